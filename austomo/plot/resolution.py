from austomo.plot.assessment import *  # noqa: F403
