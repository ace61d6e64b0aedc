"""The places that a question is about, however they are given."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from austomo.formats.grids.points import PointList, read_points
from austomo.query.carried import with_columns
from austomo.query.points import are_inside, extent, likely_slip, require_inside
from austomo.store.schema import FLAGS, meaning_of
from austomo.support import arguments
from austomo.support.errors import InputError, OutsideModelError


@dataclass(frozen=True)
class Places:
    """Points inside a model, in degrees.

    Attributes
    ----------
    is_single
        Whether one was given as plain numbers, and not in a list.
    listed, rows
        The user's table, if they came from one, and which of its rows they are.
    warnings
        About its other rows.
    """

    latitude: np.ndarray
    longitude: np.ndarray
    is_single: bool = False
    listed: PointList | None = None
    rows: np.ndarray | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def coordinates(self) -> dict[str, tuple[str, np.ndarray]]:
        return {"latitude": ("point", self.latitude), "longitude": ("point", self.longitude)}

    def shaped(self, result: xr.Dataset) -> xr.Dataset:
        """An answer along `point`; or without that dimension if the question had none."""
        return result.isel(point=0) if self.is_single else result

    def completed(self, result: xr.Dataset) -> xr.Dataset:
        """A finished answer with every row and column of the user's table. Rows with no answer are empty."""
        if self.listed is None:
            return result
        if self.warnings:
            every_row = np.arange(len(self.listed.lines))
            result = result.assign_coords(point=self.rows).reindex(point=every_row).drop_vars("point")
            result["latitude"].values[:] = self.listed.latitude
            result["longitude"].values[:] = self.listed.longitude
            for name in set(FLAGS) & set(result.data_vars):
                result[name].attrs |= meaning_of(name, result[name].dtype)
            for key in ("remarks", "warnings"):
                result.attrs[key] = "\n".join([*result.attrs.get(key, "").splitlines(), *self.warnings])
        return with_columns(result, self.listed)


def places_in(dataset: xr.Dataset, lat: Any, lon: Any, points: Any = None, crs: Any = None) -> Places:
    """From `lat` and `lon`, which must be inside the model; or else from `points`, of which some must."""
    if points is None:
        if crs is not None:
            raise InputError("crs: is the system of a list of points, and none is given")
        return _from_coordinates(dataset, lat, lon)
    if lat is not None or lon is not None:
        raise InputError("give either lat and lon, or points; not both")
    source = points if isinstance(points, pd.DataFrame) else arguments.file_name("points", points)
    return _from_list(dataset, read_points(source, crs))


def _from_coordinates(dataset: xr.Dataset, lat: Any, lon: Any) -> Places:
    if isinstance(lat, str):
        lat = arguments.latitude("lat", lat)
    if isinstance(lon, str):
        lon = arguments.longitude("lon", lon)
    wanted = "give a latitude and a longitude in degrees, or two lists of one length"
    if lat is None or lon is None or isinstance(lat, bool) or isinstance(lon, bool):
        raise InputError(wanted)
    try:
        latitude, longitude = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
    except (TypeError, ValueError, OverflowError):
        raise InputError(wanted) from None
    places = Places(latitude.ravel(), longitude.ravel(), is_single=latitude.ndim == 0)
    require_inside(dataset, places.latitude, places.longitude)
    return places


def _from_list(dataset: xr.Dataset, listed: PointList) -> Places:
    lat = listed.latitude
    lon = listed.longitude
    is_inside = are_inside(dataset, lat, lon)
    outside = np.flatnonzero(~is_inside & np.isfinite(lat))
    warnings = []
    if len(outside):
        first = int(outside[0])
        region = extent(dataset)
        slip = likely_slip(region, float(lat[first]), float(lon[first]))
        example = f"{listed.where(first)}: latitude {lat[first]:g}, longitude {lon[first]:g}. {slip}".rstrip()
        if not is_inside.any():
            raise OutsideModelError(f"every point is outside the model, which covers {region}. The first is {example}")
        count = f"{len(outside):,} of {len(lat):,} points"
        warnings.append(f"Warning: empty rows for {count}, outside the model ({region}). The first is {example}")
    if listed.faults:
        first = min(listed.faults)
        count = f"{len(listed.faults):,} of {len(lat):,} points"
        example = f"{listed.where(first)}: {listed.faults[first]}."
        warnings.append(f"Warning: empty rows for {count}, which could not be placed. The first is {example}")
    rows = np.flatnonzero(is_inside)
    return Places(lat[rows], lon[rows], listed=listed, rows=rows, warnings=warnings)
