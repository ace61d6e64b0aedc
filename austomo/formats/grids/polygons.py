from austomo.formats.grids.features import *  # noqa: F403
