"""A pole is one point, though a grid has a whole row of nodes there."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from austomo.geo.azimuthal import TERMS

_ROUNDING = 1e-6  # degrees


def at_pole(lat: ArrayLike) -> np.ndarray:
    return abs(abs(np.asarray(lat)) - 90) <= _ROUNDING


def maps_joined_at_poles(maps: xr.Dataset) -> xr.Dataset:
    """Maps with their mean over longitude at each node of a pole.

    Azimuthal terms are left as they are, since each node measures directions from its own meridian.
    """
    is_pole = maps["latitude"].copy(data=at_pole(maps["latitude"].values))
    if not is_pole.values.any():
        return maps
    joined = maps.copy()
    for name, field in maps.data_vars.items():
        if {"latitude", "longitude"} <= set(field.dims) and name not in TERMS:
            mean = field.mean("longitude").astype(field.dtype)
            joined[name] = field.copy(data=field.where(~is_pole, mean).transpose(*field.dims).values)
    return joined


def start_joined_at_poles(start: xr.Dataset) -> xr.Dataset:
    """A start with one column at each node of a pole: the one whose Moho is the median there."""
    for row in np.flatnonzero(at_pole(start["latitude"].values)):
        by_moho = np.argsort(start["moho"].values[row], kind="stable")
        typical = start.isel(latitude=row, longitude=by_moho[len(by_moho) // 2], drop=True)
        start = start.where(start["latitude"] != start["latitude"].values[row], typical)
    return start
