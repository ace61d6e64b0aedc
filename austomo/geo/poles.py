from austomo.geo.grid import *  # noqa: F403
