from austomo.regionalize.maps import *  # noqa: F403
