from austomo.measure.methods import *  # noqa: F403
from austomo.measure.settings import *  # noqa: F403
