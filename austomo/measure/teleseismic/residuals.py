from austomo.measure.adaptive_stacking import *  # noqa: F403
