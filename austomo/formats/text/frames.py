from austomo.formats.text.table import *  # noqa: F403
