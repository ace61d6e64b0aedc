from austomo.measure.rejections import *  # noqa: F403
