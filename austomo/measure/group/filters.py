from austomo.measure.multiple_filter import *  # noqa: F403
