from austomo.assess.resolution import *  # noqa: F403
