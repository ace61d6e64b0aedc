from austomo.teleseismic.forward import *  # noqa: F403
