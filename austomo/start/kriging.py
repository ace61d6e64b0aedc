from austomo.start.gridding import *  # noqa: F403
