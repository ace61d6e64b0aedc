from austomo.earth.boundaries import *  # noqa: F403
