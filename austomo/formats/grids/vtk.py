from austomo.formats.grids.writers import *  # noqa: F403
