from austomo.measure.archive import *  # noqa: F403
