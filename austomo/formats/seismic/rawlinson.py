from austomo.formats.seismic.residuals import *  # noqa: F403
