from austomo.earth.stacks import *  # noqa: F403
