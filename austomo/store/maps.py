from austomo.store.maps_file import *  # noqa: F403
