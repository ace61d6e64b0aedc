from austomo.start.predicted_maps import *  # noqa: F403
