from austomo.store.netcdf import *  # noqa: F403
