from austomo.invert.bayes.ensemble import *  # noqa: F403
