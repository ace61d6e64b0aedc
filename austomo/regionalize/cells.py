from austomo.regionalize.methods import *  # noqa: F403
