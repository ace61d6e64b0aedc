from austomo.query.compare import *  # noqa: F403
