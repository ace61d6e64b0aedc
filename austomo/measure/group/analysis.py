from austomo.measure.ftan import *  # noqa: F403
