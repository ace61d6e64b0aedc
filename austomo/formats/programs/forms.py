from austomo.formats.programs.identify import *  # noqa: F403
