from austomo.plot.colour_scales import *  # noqa: F403
