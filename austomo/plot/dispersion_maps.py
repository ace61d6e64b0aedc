from austomo.plot.maps import *  # noqa: F403
