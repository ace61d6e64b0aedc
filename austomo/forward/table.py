from austomo.forward.curves import *  # noqa: F403
