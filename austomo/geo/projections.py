from austomo.geo.ellipsoid import *  # noqa: F403
