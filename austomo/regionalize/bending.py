from austomo.regionalize.bent_rays import *  # noqa: F403
