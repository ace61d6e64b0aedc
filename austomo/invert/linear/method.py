from austomo.invert.linear.inversion import *  # noqa: F403
