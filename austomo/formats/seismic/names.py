from austomo.formats.seismic.file_names import *  # noqa: F403
