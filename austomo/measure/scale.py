from austomo.measure.local_array import *  # noqa: F403
