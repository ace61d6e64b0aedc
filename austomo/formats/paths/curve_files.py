from austomo.formats.curve_files import *  # noqa: F403
