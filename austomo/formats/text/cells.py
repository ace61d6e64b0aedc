from austomo.formats.text.lines import *  # noqa: F403
from austomo.support.numerals import *  # noqa: F403
