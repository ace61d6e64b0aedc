"""Axes that say, in their attributes, that they run another way than ours."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from austomo.formats.grids import names as grid_names
from austomo.formats.text.header import plain
from austomo.geo.ellipsoid import geographic_latitude
from austomo.geo.sphere import EARTH_RADIUS
from austomo.support.errors import InputError, warn
from austomo.support.progress import say

AXES = ("depth", "latitude", "longitude")
DISCONTINUITY_WIDTH = 1e-4  # km by which the upper side is raised, where a depth is given twice
_UPWARD = re.compile(r"^(elevation|height|altitude)|\bup(ward)?\b")
_USUAL = {"latitude": r"^latitude|degrees? north", "longitude": r"^longitude|degrees? east"}
_REVERSED = {"latitude": r"(degrees?|positive) south", "longitude": r"(degrees?|positive) west"}
_LENGTHS = ("m", "km", "meter", "metre", "meters", "metres", "kilometers", "kilometres")


def oriented(path: str | Path, raw: xr.Dataset) -> xr.Dataset:
    """A grid whose axes have our names, now with depth downward in km, and geographic degrees north and east."""
    if "austomo_version" in raw.attrs:
        return raw
    others = {"latitude": "longitude", "longitude": "latitude"}
    if all(re.search(_USUAL[other], grid_names.description(raw[axis].attrs)) for axis, other in others.items()):
        raw = raw.rename(others)
    for axis in AXES:
        if axis not in raw.variables or raw[axis].dtype.kind not in "fiu":
            continue
        packed = xr.Dataset({"given": raw[axis].variable.to_base_variable()})
        given = xr.decode_cf(packed, decode_times=False)["given"]
        values = _depths(path, given, raw.attrs) if axis == "depth" else _degrees(path, axis, given)
        if not np.array_equal(values, given.values, equal_nan=True):
            attributes = {"units": "km", "positive": "down"} if axis == "depth" else {}
            raw = raw.assign_coords({axis: (raw[axis].dims, values, attributes)})
    return raw


def _depths(path: str | Path, axis: xr.DataArray, whole: dict) -> np.ndarray:
    """What the axis does not say may be in the attributes of the `whole` file."""
    words = grid_names.description(axis.attrs)
    unit = grid_names.stated_unit(axis.attrs) or str(whole.get("geospatial_vertical_units", ""))
    try:
        lengths = grid_names.factor("length", unit) * axis.values.astype(float)
    except ValueError as error:
        raise InputError(f"{path}: depth: {error}") from None
    if not unit and axis.size > 1:
        say(f"{path}: its depths have no unit, so they are taken to be in km. A stated unit overrides that.")
    if re.match(r"radius|radial distance", words):
        return EARTH_RADIUS - lengths
    usual = "up" if _UPWARD.search(words) else "down" if words else whole.get("geospatial_vertical_positive")
    return -lengths if str(axis.attrs.get("positive", usual)).lower() == "up" else lengths


def _degrees(path: str | Path, name: str, axis: xr.DataArray) -> np.ndarray:
    words = grid_names.description(axis.attrs)
    unit = str(axis.attrs.get("units", ""))
    if plain(unit) in _LENGTHS:
        raise InputError(f"{path}: its {name} is in {unit}; a projected grid must first be put in degrees")
    if re.search(r"rotated|grid l(at|ong)itude", words):
        raise InputError(f"{path}: its {name} is about a rotated pole; it must first be put on geographic coordinates")
    values = axis.values.astype(float)
    if plain(unit) in ("rad", "radian", "radians"):
        values = np.degrees(values)
    if reversal := re.search(_REVERSED[name], words):
        usual = "degrees_north" if name == "latitude" else "degrees_east"
        tell = warn if (values < 0).any() else say  # numbers with a sign are seldom counted south or west
        advice = f"If the label is wrong, make it {usual}."
        tell(f"{path}: its {name} is labelled '{reversal[0]}', so the axis was turned over. {advice}")
        values = -values
    if name == "latitude" and re.search(r"co-?latitude", words):
        values = 90 - values
    if name == "latitude" and "geocentric" in words:
        values = geographic_latitude(values)
    return values
