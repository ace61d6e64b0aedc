"""Writing the model file tile by tile."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from austomo import __version__
from austomo.geo.grid import Grid, Tile
from austomo.store.ranges import ACTUAL_RANGE, range_of
from austomo.store.schema import (
    AXES,
    COMMENTS,
    CRS,
    DIMENSIONS,
    FORMAT_VERSION,
    LAYER_AXIS,
    LAYER_VARIABLES,
    OF_LAYERS,
    VARIABLES,
    meaning_of,
)
from austomo.support.files import NETCDF_LOCK, replacing

_VOLUME_CHUNK = 8  # columns a side that are compressed together, each with all its depths
_SURFACE_CHUNK = 64  # the same for a variable without depth
_CHUNK_CACHE = 4_000_000  # bytes for each variable, so that memory does not grow with the model


@dataclass(frozen=True)
class ModelContents:
    """A model that is ready to be written, by whatever route it was made.

    Attributes
    ----------
    grid, depth
        Its nodes, and its depths in km.
    tiles
        Each tile with its variables, as `write_model` takes them. They are gone through once.
    summary
        What the model is, in a sentence or two.
    notes
        Attributes to add to variables, by their names.
    error_correlation
        Of the error of Vs between depths, pooled over the columns.
    """

    grid: Grid
    depth: np.ndarray
    tiles: Iterable[tuple[Tile, dict[str, np.ndarray]]]
    summary: str
    notes: dict[str, dict[str, str]] = field(default_factory=dict)
    error_correlation: np.ndarray | None = None


def write_model(
    path: Path,
    grid: Grid,
    depth: np.ndarray,
    tiles: Iterable[tuple[Tile, dict[str, np.ndarray]]],
    attributes: dict[str, Any],
    notes: dict[str, dict[str, str]] | None = None,
    error_correlation: np.ndarray | None = None,
) -> None:
    """Write a model whole or not at all, holding one tile at a time.

    A tile maps names in `VARIABLES` to arrays on (depth, latitude, longitude) or (latitude, longitude). Those in
    `LAYER_VARIABLES` are on (layer, latitude, longitude), with as many layers in every tile. `attributes`
    must give `title`, `summary`, `model` and `data_origin`; `notes` adds attributes to variables.
    """
    ranges: dict[str, np.ndarray] = {}
    with replacing(path) as temporary, NETCDF_LOCK, netCDF4.Dataset(temporary, "w", format="NETCDF4_CLASSIC") as file:
        for name, values in zip(DIMENSIONS, (depth, grid.latitude, grid.longitude), strict=True):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,)).setncatts(AXES[name])
            file[name][:] = values
            ranges[name] = range_of(np.asarray(values))
        file.createVariable("crs", "i4").setncatts(CRS)
        file["crs"].assignValue(0)
        file.setncatts(_description(grid, depth) | attributes)
        for tile, arrays in tiles:
            for name, values in arrays.items():
                if name in LAYER_VARIABLES and "layer" not in file.dimensions:
                    file.createDimension("layer", len(values))
                    file.createVariable("layer", "i4", ("layer",)).setncatts(LAYER_AXIS)
                    file["layer"][:] = np.arange(len(values))
                if name not in file.variables:
                    _create(file, name, values.ndim, depth).setncatts((notes or {}).get(name, {}))
                ranges[name] = _store(file[name], tile, values, ranges.get(name, np.empty(0)))
        for name, ends in ranges.items():
            if len(ends):
                file[name].setncattr(ACTUAL_RANGE, ends.astype(file[name].dtype))
        if error_correlation is not None:
            _write_correlation(file, depth, error_correlation)
        for name in file.variables:
            if f"{name}_error" in file.variables:
                file[name].ancillary_variables = f"{name}_error"


def _store(variable: netCDF4.Variable, tile: Tile, values: np.ndarray, range_so_far: np.ndarray) -> np.ndarray:
    """Write one tile of a variable. Gives the range of all that it now holds, as stored after rounding."""
    variable[(..., *tile)] = values
    ends = range_of(np.append(range_so_far, range_of(values)))
    if np.array_equal(ends, range_so_far):
        return range_so_far
    return range_of(np.append(range_so_far, np.ma.compressed(variable[(..., *tile)])))


def _chunk_shape(file: netCDF4.Dataset, dimensions: tuple[str, ...]) -> list[int]:
    """The block that is stored as one, so that a profile reads little of the file."""
    *levels, rows, columns = (len(file.dimensions[axis]) for axis in dimensions)
    if levels:
        return [*levels, min(rows, _VOLUME_CHUNK), min(columns, _VOLUME_CHUNK)]
    return [min(rows, _SURFACE_CHUNK), min(columns, _SURFACE_CHUNK)]


def _write_correlation(file: netCDF4.Dataset, depth: np.ndarray, correlation: np.ndarray) -> None:
    file.createDimension("other_depth", len(depth))
    file.createVariable("other_depth", "f8", ("other_depth",)).setncatts({"units": "km", "long_name": "a second depth"})
    file["other_depth"][:] = depth
    variable = file.createVariable("vs_error_correlation", "f4", ("other_depth", "depth"), zlib=True)
    variable.setncatts({"units": "1", "long_name": "correlation of the error of vs between depths, over all columns"})
    variable[:] = correlation


def _further_decimals(depth: np.ndarray) -> int:
    """For lengths, in a model whose depths are less than 1 km apart."""
    finest_step = np.diff(depth[:-1]).min(initial=1.0)  # the last step is whatever was left
    return int(np.ceil(-np.log10(finest_step) - 1e-6))


def _create(file: netCDF4.Dataset, name: str, rank: int, depth: np.ndarray) -> netCDF4.Variable:
    units, decimals, long_name = (VARIABLES | OF_LAYERS)[name]
    if units == "km":
        decimals += _further_decimals(depth)
    dimensions = ("layer", *DIMENSIONS[1:]) if name in LAYER_VARIABLES else DIMENSIONS[-rank:]
    chunks = _chunk_shape(file, dimensions)
    if name == "status":
        variable = file.createVariable(name, "i1", dimensions, zlib=True, chunksizes=chunks)
    else:
        variable = file.createVariable(
            name,
            "f4",
            dimensions,
            zlib=True,
            chunksizes=chunks,
            fill_value=np.float32("nan"),
            least_significant_digit=decimals,
        )
        variable.units = units
    variable.set_var_chunk_cache(_CHUNK_CACHE)
    variable.setncatts({"long_name": long_name, "display_name": name, "grid_mapping": "crs"})
    variable.setncatts(meaning_of(name, variable.dtype))
    if name in COMMENTS:
        variable.comment = COMMENTS[name]
    from_the_start = name.endswith(("_start", "qs", "qp")) or name in (
        "elevation",
        "sediment_thickness",
        "ice_thickness",
    )
    variable.source = "model-derived" if from_the_start else "data-derived"
    return variable


def _description(grid: Grid, depth: np.ndarray) -> dict[str, Any]:
    """The attributes that CF and EarthScope's EMC ask for."""
    attributes: dict[str, Any] = {
        "Conventions": "CF-1.8",
        "source": f"austomo {__version__}",
        "history": f"Built by austomo {__version__}",
        "austomo_version": __version__,
        "format_version": np.int32(FORMAT_VERSION),
        "grid_ref": "latitude_longitude",
        "grid_dimensions": np.int32(3),
        "data_layout": "vertex",
        "geospatial_vertical_positive": "down",
    }
    for axis, name, values in (
        ("lat", "latitude", grid.latitude),
        ("lon", "longitude", grid.longitude),
        ("vertical", "depth", depth),
    ):
        attributes |= {
            f"geospatial_{axis}_min": values[0],
            f"geospatial_{axis}_max": values[-1],
            f"geospatial_{axis}_units": AXES[name]["units"],
        }
    return attributes | {"geospatial_lat_resolution": grid.spacing, "geospatial_lon_resolution": grid.spacing}
