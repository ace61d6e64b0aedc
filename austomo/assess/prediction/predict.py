from austomo.assess.predict import *  # noqa: F403
