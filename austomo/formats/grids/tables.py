from austomo.formats.grids.xyz import *  # noqa: F403
