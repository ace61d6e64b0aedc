from austomo.invert.derived_start import *  # noqa: F403
