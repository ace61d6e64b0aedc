from austomo.formats.path_files import *  # noqa: F403
