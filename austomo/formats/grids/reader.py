from austomo.formats.grids.conventions import *  # noqa: F403
from austomo.formats.grids.models import *  # noqa: F403
