from austomo.measure.archive import *  # noqa: F403
from austomo.measure.preprocessing import *  # noqa: F403
