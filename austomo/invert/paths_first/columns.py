from austomo.invert.paths_first.depth_maps import *  # noqa: F403
