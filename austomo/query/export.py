from austomo.pipeline.export import *  # noqa: F403
