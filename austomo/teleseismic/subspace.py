from austomo.teleseismic.tomography import *  # noqa: F403
