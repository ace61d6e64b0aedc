from austomo.formats.text.output import *  # noqa: F403
