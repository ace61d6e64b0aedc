"""The maps file: a velocity map with errors for each wave, kind, mode and period, or for each depth."""

import os
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from austomo import __version__
from austomo.geo.azimuthal import TERMS
from austomo.geo.grid import Grid, maps_joined_at_poles
from austomo.store import netcdf
from austomo.store.schema import AXES, CRS
from austomo.support.arguments import checked_call, file_name, require_type
from austomo.support.errors import InputError

FORMAT_VERSION = 1
LABELS = ("wave", "kind", "mode", "period")
DIMENSIONS = ("map", "latitude", "longitude")
_SLOWEST, _FASTEST = 0.05, 15  # km/s: from soft mud to overtones that reach the lower mantle

# Name: units and long name.
VARIABLES = {
    "period": ("s", "period"),
    "mode": ("1", "mode number, 0 for the fundamental"),
    "velocity": ("km s-1", "surface-wave velocity; missing where paths do not constrain it"),
    "error": ("km s-1", "posterior standard deviation of velocity"),
    "start_velocity": ("km s-1", "prior mean: the map of the starting model, scaled to fit the paths"),
    "data_share": ("1", "fraction of the prior variance that the paths removed"),
    "path_count": ("1", "paths through the cell that holds the node"),
    "resolution_length": ("km", "diameter of the disc over which a point anomaly is smeared"),
    **{name: ("percent", f"{name[:3]} 2 theta term of velocity") for name in TERMS},
    **{f"{name}_error": ("percent", f"standard deviation of {name}") for name in (*TERMS, "anisotropy")},
    "anisotropy": ("percent", "peak-to-peak azimuthal anisotropy"),
    "fast_azimuth": ("degree", "direction of fastest propagation, clockwise from north"),
    "fast_azimuth_error": ("degree", "standard deviation of fast_azimuth"),
    "paths": ("1", "paths used"),
    "paths_in_region": ("1", "paths that cross the region"),
    "outliers": ("1", "paths more than 4 standard deviations from the map, which carry little weight"),
    "reference_velocity": ("km s-1", "typical path velocity; the prior mean, unless there is a start_velocity"),
    "smoothing": ("1", "reciprocal of the prior standard deviation in percent"),
    "path_error": ("percent", "median error of a path, as used"),
    "variance_reduction": ("percent", "variance reduction of the paths that cross the region"),
    "extreme_nodes": ("1", "nodes more than 30 percent beyond the velocities of the paths and the starting model"),
    "restrained": ("1", "1 if the map is smoother than cross-validation chose, which gave impossible velocities"),
    "errors_sampled": ("1", "1 if the errors of a large map are Monte Carlo estimates, good to a few percent"),
    "station_delay_size": ("s", "root mean square of the stations' delays; 0 if the paths show none"),
    "common_delay": ("s", "part of station_delay that all stations share; it is left in velocity, and added to error"),
    "station_delay": ("s", "time that a station adds to each of its paths; missing if it was not solved for"),
    "station_delay_error": ("s", "posterior standard deviation of station_delay"),
    "station_latitude": ("degree", "latitude of the station"),
    "station_longitude": ("degree", "longitude of the station"),
}


class MapLabel(Protocol):
    """What a map shows: a `Datum` or a `Level`. Its fields become coordinates along `map`."""

    def _asdict(self) -> dict[str, Any]: ...

    def sort_key(self) -> tuple: ...


class StationDelays(NamedTuple):
    """For each station of one map: its position (degrees), and its delay and that delay's error (s)."""

    latitude: np.ndarray
    longitude: np.ndarray
    delay: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class Map:
    """One map. `VARIABLES` gives the meaning and units of its fields. Arrays are shaped (latitude, longitude)."""

    label: MapLabel
    velocity: np.ndarray
    error: np.ndarray
    resolution_length: np.ndarray
    data_share: np.ndarray
    path_count: np.ndarray
    paths: int
    paths_in_region: int
    outliers: int
    reference_velocity: float
    smoothing: float
    path_error: float
    variance_reduction: float
    extreme_nodes: int = 0
    restrained: int = 0
    errors_sampled: int = 0
    station_delay_size: float = 0.0
    common_delay: float = 0.0
    station_delays: StationDelays | None = None
    start_velocity: np.ndarray | None = None
    azimuthal: dict[str, np.ndarray] = field(default_factory=dict)  # the 2θ terms and their errors, if solved for
    extras: dict[str, xr.Variable] = field(default_factory=dict)  # further variables of the mapping method


def maps_dataset(maps: list[Map], grid: Grid) -> xr.Dataset:
    """Stack maps along the dimension `map`, in the order of their labels' `sort_key`."""
    maps = sorted(maps, key=lambda one: one.label.sort_key())
    first = maps[0]
    coordinates = {name: xr.Variable(name, getattr(grid, name), AXES[name]) for name in DIMENSIONS[1:]}
    coordinates |= {name: _stacked(name, [one.label._asdict()[name] for one in maps]) for name in first.label._asdict()}
    names = [name for name, value in vars(first).items() if name in VARIABLES and value is not None]
    variables = {name: _stacked(name, [getattr(one, name) for one in maps]) for name in names}
    variables |= {name: _stacked(name, [one.azimuthal[name] for one in maps]) for name in first.azimuthal}
    for name, extra in first.extras.items():
        values = np.array([one.extras[name].values for one in maps], np.float32)
        variables[name] = xr.Variable(("map", *extra.dims), values, extra.attrs)
    variables.update(_station_variables([one.station_delays for one in maps]))
    variables["crs"] = xr.Variable((), np.int32(0), CRS)
    return maps_joined_at_poles(xr.Dataset(variables, coordinates)).assign_attrs(
        title="Surface-wave velocity maps",
        Conventions="CF-1.8",
        format_version=FORMAT_VERSION,
        austomo_version=__version__,
    )


def _station_variables(of_each_map: list[StationDelays | None]) -> dict[str, xr.Variable]:
    """The delays along `map` and `station`, for every station that has one in any map; nothing if none has."""
    solved = {number: delays for number, delays in enumerate(of_each_map) if delays is not None}
    if not solved:
        return {}
    positions = np.vstack([np.column_stack([delays.latitude, delays.longitude]) for delays in solved.values()])
    stations, column = np.unique(positions, axis=0, return_inverse=True)
    row = np.concatenate([np.full(len(delays.delay), number) for number, delays in solved.items()])
    delay, error = np.full((2, len(of_each_map), len(stations)), np.nan, np.float32)
    delay[row, column.ravel()] = np.concatenate([delays.delay for delays in solved.values()])
    error[row, column.ravel()] = np.concatenate([delays.error for delays in solved.values()])
    variables = {
        "station_latitude": (("station",), stations[:, 0]),
        "station_longitude": (("station",), stations[:, 1]),
        "station_delay": (("map", "station"), delay),
        "station_delay_error": (("map", "station"), error),
    }
    return {name: xr.Variable(dims, values, _attributes(name)) for name, (dims, values) in variables.items()}


def _attributes(name: str) -> dict[str, str]:
    if name == "depth":
        return {"units": "km", "positive": "down"}
    return dict(zip(("units", "long_name"), VARIABLES.get(name, ()), strict=False))


def _stacked(name: str, of_each_map: list) -> xr.Variable:
    """One variable of the file, from a label, a number or a gridded field for each map."""
    values = np.array(of_each_map)
    if values.ndim == 1:
        return xr.Variable("map", values, _attributes(name))
    stored_type = np.float32 if values.dtype.kind == "f" else np.int32
    return xr.Variable(DIMENSIONS, values.astype(stored_type), _attributes(name) | {"grid_mapping": "crs"})


@checked_call
def read_maps(path: str | os.PathLike) -> xr.Dataset:
    """Read a file of surface-wave velocity maps.

    Parameters
    ----------
    path : str or path
        A NetCDF file, as `austomo regionalize` and a build write it, or one of your own with the variables below.

    Returns
    -------
    xarray.Dataset
        `velocity` and `error` (km/s) along `map`, `latitude` and `longitude` (degrees, ascending), with the
        coordinates `wave`, `kind`, `mode` and `period` (s) along `map`; and whatever else the file holds.

    Raises
    ------
    InputError
        If the file is missing or damaged, or does not hold such maps.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> import austomo
    >>> velocity = xr.DataArray(np.full((1, 2, 2), 3.5), dims=("map", "latitude", "longitude"))
    >>> labels = {"wave": ["love"], "kind": ["phase"], "mode": [0], "period": [20.0]}
    >>> synthetic = xr.Dataset({"velocity": velocity, "error": 0.01 * velocity}, attrs={"data_origin": "synthetic"})
    >>> synthetic = synthetic.assign_coords({name: ("map", values) for name, values in labels.items()})
    >>> synthetic.assign_coords(latitude=[-20, -30], longitude=[120, 130]).to_netcdf("maps.nc")
    >>> austomo.read_maps("maps.nc")["latitude"].values.tolist()
    [-30, -20]
    """
    path = file_name("path", path)
    maps = netcdf.load(path)
    netcdf.check_version(path, maps.attrs, FORMAT_VERSION)
    return checked_maps(maps, str(path))


def checked_maps(maps: object, name: str) -> xr.Dataset:
    """Maps of surface-wave velocity, with ascending axes in the order of `DIMENSIONS`. Errors call them `name`."""
    maps = require_type(name, maps, xr.Dataset, "a Dataset of maps, from make_maps or read_maps")
    for variable in (*LABELS, "latitude", "longitude", "velocity", "error"):
        if variable not in maps.variables:
            raise InputError(f"{name}: is not a file of maps: it has no variable '{variable}'")
    if set(maps["velocity"].dims) != set(DIMENSIONS):
        raise InputError(f"{name}: velocity must have the dimensions map, latitude and longitude")
    if not set(maps["error"].dims) <= set(DIMENSIONS):
        raise InputError(f"{name}: error must have the dimensions map, latitude and longitude")
    for label in LABELS:
        if maps[label].dims != ("map",):
            raise InputError(f"{name}: {label} must have one value for each map")
    for variable in ("mode", "period", "latitude", "longitude", "velocity", "error"):
        if maps[variable].dtype.kind not in "fiu":
            raise InputError(f"{name}: {variable} must hold numbers")
    for label, choices in (("wave", ["love", "rayleigh"]), ("kind", ["group", "phase"])):
        if not all(value in choices for value in maps[label].values.tolist()):
            raise InputError(f"{name}: each {label} must be {' or '.join(choices)}")

    velocity = maps["velocity"].values
    known = velocity[~np.isnan(velocity)]
    plausible = known.size > 0 and known.min() >= _SLOWEST and known.max() <= _FASTEST
    if not plausible or not (maps["period"] > 0).all():
        raise InputError(f"{name}: periods must be positive, and velocities within {_SLOWEST}–{_FASTEST} km/s")
    return maps.set_coords(LABELS).sortby(["latitude", "longitude"]).transpose(*DIMENSIONS, ...)
