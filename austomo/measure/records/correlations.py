from austomo.measure.correlation_files import *  # noqa: F403
