from austomo.query.variables import *  # noqa: F403
