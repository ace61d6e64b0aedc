from austomo.start.topography import *  # noqa: F403
