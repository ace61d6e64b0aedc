from austomo.invert.diagnostics import *  # noqa: F403
