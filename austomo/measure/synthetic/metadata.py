from austomo.measure.synthetic_survey import *  # noqa: F403
