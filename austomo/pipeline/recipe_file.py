from austomo.pipeline.recipe import *  # noqa: F403
