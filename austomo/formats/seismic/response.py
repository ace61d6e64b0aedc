from austomo.formats.seismic.responses import *  # noqa: F403
