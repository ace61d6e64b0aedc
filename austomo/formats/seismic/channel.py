from austomo.formats.seismic.stations import *  # noqa: F403
