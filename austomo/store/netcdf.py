"""Loading and saving whole NetCDF files, with errors that a user can act on."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from austomo.support.errors import InputError
from austomo.support.files import NETCDF_LOCK, existing, intact, replacing

if TYPE_CHECKING:
    import xarray as xr

    from austomo.geo.grid import Grid

# GMT takes a grid's limits and colour scale from this attribute. It is computed when a file is written, and dropped
# when one is read, since it would be wrong for a subset of the values.
ACTUAL_RANGE = "actual_range"


def load(path: str | Path) -> "xr.Dataset":
    """A whole file, in memory."""
    import xarray as xr

    with intact(path), NETCDF_LOCK:
        dataset = xr.load_dataset(existing(path), engine="netcdf4", decode_times=False, decode_timedelta=False)
    return without_ranges(dataset)


def load_on_grid(path: Path, grid: "Grid") -> "xr.Dataset | None":
    """The shipped maps or starting model at its nearest nodes to those of `grid`, or None if it does not cover them."""
    shipped = load(path)
    nodes = grid.axes_like(shipped["longitude"].values)
    try:
        nearest = shipped.sel(nodes, method="nearest", tolerance=0.51)  # degrees: just over half the shipped spacing
    except KeyError:
        return None
    return nearest.assign_coords({axis: (axis, getattr(grid, axis), shipped[axis].attrs) for axis in nodes})


def save(dataset: "xr.Dataset", path: str | Path) -> None:
    """Write a compressed file, whole or not at all."""
    encoding: dict = {
        name: {"zlib": True} for name, array in dataset.data_vars.items() if array.dtype.kind in "fiu" and array.ndim
    }
    encoding |= {name: {"_FillValue": None} for name, array in dataset.coords.items() if array.dtype.kind == "f"}
    dataset = with_ranges(dataset.drop_encoding().compute())
    with replacing(path) as temporary, NETCDF_LOCK:
        dataset.to_netcdf(temporary, engine="netcdf4", encoding=encoding)


def finite_range(values: np.ndarray) -> np.ndarray:
    """The least and the greatest finite value, in their own type; empty if there is none."""
    finite = values[np.isfinite(values)]
    return np.array([finite.min(), finite.max()]) if finite.size else finite


def without_ranges(dataset: "xr.Dataset") -> "xr.Dataset":
    """Drop `actual_range` from each variable, in place."""
    for variable in dataset.variables.values():
        variable.attrs.pop(ACTUAL_RANGE, None)
    return dataset


def with_ranges(dataset: "xr.Dataset") -> "xr.Dataset":
    """A copy in which each array of numbers has its `actual_range`."""
    dataset = without_ranges(dataset.copy())
    for variable in dataset.variables.values():
        if variable.ndim and variable.dtype.kind in "fiu" and len(ends := finite_range(variable.values)):
            variable.attrs[ACTUAL_RANGE] = ends
    return dataset


def check_version(path: object, attributes: dict, known: int) -> None:
    """Refuse a file from a later release than this one."""
    version = attributes.get("format_version", 1)
    if str(version).isdigit() and int(version) > known:
        raise InputError(
            f"{path}: has format version {version}, and this austomo reads up to {known}. Upgrade austomo."
        )


def stage_folder(model: Path) -> Path:
    """Where the build of `model` keeps its maps, tiles and other stage files."""
    return model.with_suffix(".stages")
