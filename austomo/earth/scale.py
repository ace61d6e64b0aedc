from austomo.earth.column import *  # noqa: F403
