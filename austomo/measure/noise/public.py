from austomo.pipeline.measure import *  # noqa: F403
