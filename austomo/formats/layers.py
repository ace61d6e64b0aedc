from austomo.formats.layer_files import *  # noqa: F403
