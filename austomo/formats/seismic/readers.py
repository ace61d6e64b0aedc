from austomo.formats.seismic.waveforms import *  # noqa: F403
