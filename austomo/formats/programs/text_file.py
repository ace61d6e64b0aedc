from austomo.formats.text.rows import *  # noqa: F403
