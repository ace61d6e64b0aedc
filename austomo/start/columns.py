from austomo.start.starting_model import *  # noqa: F403
