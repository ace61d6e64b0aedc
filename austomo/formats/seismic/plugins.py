from austomo.formats.seismic.reading import *  # noqa: F403
