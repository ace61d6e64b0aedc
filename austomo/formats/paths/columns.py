from austomo.formats.paths.sets import *  # noqa: F403
