from austomo.query.layered_models import *  # noqa: F403
