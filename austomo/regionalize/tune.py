from austomo.regionalize.tuning import *  # noqa: F403
