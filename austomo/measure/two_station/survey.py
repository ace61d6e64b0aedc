from austomo.measure.two_stations import *  # noqa: F403
