from austomo.start.crust import *  # noqa: F403
