from austomo.query.storage import *  # noqa: F403
