from austomo.measure.group_velocity import *  # noqa: F403
