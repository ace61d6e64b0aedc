from austomo.query.results import *  # noqa: F403
