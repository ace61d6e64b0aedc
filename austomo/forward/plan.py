from austomo.forward.solver import *  # noqa: F403
