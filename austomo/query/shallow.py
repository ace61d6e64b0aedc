from austomo.query.columns import *  # noqa: F403
