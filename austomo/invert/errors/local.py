from austomo.invert.errors.earths import *  # noqa: F403
