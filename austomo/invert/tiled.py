from austomo.invert.tiling import *  # noqa: F403
