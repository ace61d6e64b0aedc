from austomo.formats.grids.conventions import *  # noqa: F403
