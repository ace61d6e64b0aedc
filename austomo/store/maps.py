"""The maps file: a velocity map with errors for each wave, kind, mode and period."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from austomo import __version__
from austomo.errors import InputError
from austomo.geo.azimuthal import TERMS
from austomo.geo.grid import Grid
from austomo.store import netcdf
from austomo.store.schema import AXES, CRS

FORMAT_VERSION = 1
LABELS = ("wave", "kind", "mode", "period")
VARIABLES = {
    "period": ("s", "period"),
    "mode": ("1", "mode number, 0 for the fundamental"),
    "velocity": ("km s-1", "surface-wave velocity; missing where paths do not constrain it"),
    "error": ("km s-1", "posterior standard deviation of velocity"),
    "data_share": ("1", "share of the prior variance that the paths removed"),
    "path_count": ("1", "paths through the cell that holds the node"),
    "resolution_length": ("km", "width of the disc over which the map blurs a point"),
    "resolution_matrix": ("1", "response of each Fourier coefficient to each true one"),
    **{name: ("percent", f"{name[:3]} 2 theta term of velocity") for name in TERMS},
    **{f"{name}_error": ("percent", f"standard deviation of {name}") for name in (*TERMS, "anisotropy")},
    "anisotropy": ("percent", "peak-to-peak azimuthal anisotropy"),
    "fast_azimuth": ("degree", "direction of fastest propagation, clockwise from north"),
    "fast_azimuth_error": ("degree", "standard deviation of fast_azimuth"),
    "paths": ("1", "paths used"),
    "paths_in_region": ("1", "paths that cross the region"),
    "outliers": ("1", "paths more than 4 standard deviations from the map, which carry little weight"),
    "reference_velocity": ("km s-1", "median path velocity, the mean of the prior"),
    "smoothing": ("1", "reciprocal of the prior standard deviation in percent"),
    "path_error": ("percent", "median error of a path, as used"),
    "variance_reduction": ("percent", "of the paths that cross the region"),
}


def maps_dataset(maps: list[dict[str, Any]], grid: Grid) -> xr.Dataset:
    """Stack maps, each a dictionary of `LABELS` and `VARIABLES`, along the dimension `map`."""
    maps = sorted(maps, key=lambda one: (one["wave"] == "love", one["kind"], one["mode"], one["period"]))
    dataset = xr.Dataset(coords={name: (name, getattr(grid, name), AXES[name]) for name in ("latitude", "longitude")})
    for name in maps[0]:
        values = np.array([one[name] for one in maps])
        attributes = dict(zip(("units", "long_name"), VARIABLES.get(name, ()), strict=False))
        if name == "resolution_matrix":
            dataset[name] = ("map", "coefficient", "true_coefficient"), values.astype(np.float32), attributes
            continue
        if values.ndim == 3:
            values = values.astype(np.float32 if values.dtype.kind == "f" else np.int32)
            attributes["grid_mapping"] = "crs"
        dataset[name] = ("map", "latitude", "longitude")[: values.ndim], values, attributes
    dataset["crs"] = (), np.int32(0), CRS
    return dataset.set_coords(LABELS).assign_attrs(
        title="Surface-wave velocity maps",
        Conventions="CF-1.8",
        format_version=FORMAT_VERSION,
        austomo_version=__version__,
    )


def read_maps(path: str | Path) -> xr.Dataset:
    maps = netcdf.load(path)
    netcdf.check_version(path, maps.attrs, FORMAT_VERSION)
    for name in (*LABELS, "latitude", "longitude", "velocity", "error"):
        if name not in maps.variables:
            raise InputError(f"{path}: is not a file of maps: it has no variable '{name}'")
    if set(maps["velocity"].dims) != {"map", "latitude", "longitude"}:
        raise InputError(f"{path}: velocity must have the dimensions map, latitude and longitude")
    for name, choices in (("wave", {"rayleigh", "love"}), ("kind", {"phase", "group"})):
        if not set(maps[name].values) <= choices:
            raise InputError(f"{path}: each {name} must be {' or '.join(sorted(choices))}")
    if not (maps["period"] > 0).all() or not 0.05 <= maps["velocity"].min() <= maps["velocity"].max() <= 15:
        raise InputError(f"{path}: periods must be positive, and velocities within 0.05–15 km/s")
    return maps.set_coords(LABELS).sortby(["latitude", "longitude"]).transpose("map", "latitude", "longitude", ...)
