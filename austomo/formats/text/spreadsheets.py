from austomo.formats.text.lines import *  # noqa: F403
