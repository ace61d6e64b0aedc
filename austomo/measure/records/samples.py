from austomo.measure.preprocessing import *  # noqa: F403
