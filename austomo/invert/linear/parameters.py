from austomo.invert.parameterization import *  # noqa: F403
