from austomo.formats.grids.crustal_models import *  # noqa: F403
