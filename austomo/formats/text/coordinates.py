from austomo.formats.text.header import *  # noqa: F403
