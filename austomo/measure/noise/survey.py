from austomo.measure.zero_crossings import *  # noqa: F403
