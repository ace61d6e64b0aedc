from austomo.earth.rock_physics import *  # noqa: F403
