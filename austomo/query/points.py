from austomo.query.interpolation import *  # noqa: F403
