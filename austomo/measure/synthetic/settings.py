from austomo.measure.settings import *  # noqa: F403
