"""The model file: writing it tile by tile, reading its columns, and the layers that it holds beside its grid."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from austomo import __version__
from austomo.earth.column import Column
from austomo.earth.layered import THICKNESS
from austomo.geo.grid import Grid, Tile
from austomo.store import schema
from austomo.store.netcdf import ACTUAL_RANGE, finite_range
from austomo.store.schema import AXES, DIMENSIONS, LAYER_CHECK, LAYER_VARIABLES
from austomo.support.files import NETCDF_LOCK, intact, replacing

PROPERTIES = ("vs", "vsh", "vp", "density")  # held by both the grid and the layers
FIRST_VALUE_COMMENT = "In sediment, a column's first value is from mid-interval; thinner beds are in layer_vs."

# A change that exceeds these is an edit. Each is a few times the rounding of the file.
CHECK_TOLERANCE = 2e-4  # km/s
ENSEMBLE_TOLERANCE = 3e-3
MOHO_ROUNDING = 0.01  # km
_TOP_ROUNDING = 1e-3  # km, of the elevation and of the tops of layers
_RELATIVE_TOLERANCE = 1e-3  # of a velocity or a density

_BLOCK = 32  # columns a side that are read together: a multiple of the file's chunks


@dataclass(frozen=True)
class ModelContents:
    """A model that is ready for `write_model`, whose arguments these are. `summary` describes it in a sentence."""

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
    """Write a model whole or not at all, with one tile in memory at a time.

    A tile maps names in `VARIABLES` to arrays on (depth, latitude, longitude) or (latitude, longitude). Those in
    `LAYER_VARIABLES` are on (layer, latitude, longitude), with as many layers in every tile. `attributes` must give
    `title`, `summary`, `model` and `data_origin`; `notes` adds attributes to variables. `error_correlation` is that
    of the error of Vs between depths, pooled over the columns.
    """
    with replacing(path) as temporary, NETCDF_LOCK, netCDF4.Dataset(temporary, "w", format="NETCDF4_CLASSIC") as file:
        ranges = {}
        for name, values in zip(DIMENSIONS, (depth, grid.latitude, grid.longitude), strict=True):
            _create_axis(file, name, "f8", values, AXES[name])
            ranges[name] = finite_range(np.asarray(values))
        file.createVariable("crs", "i4").setncatts(schema.CRS)
        file["crs"].assignValue(0)
        file.setncatts(_global_attributes(grid, depth) | attributes)

        for tile, arrays in tiles:
            for name, values in arrays.items():
                if name in LAYER_VARIABLES and "layer" not in file.dimensions:
                    _create_axis(file, "layer", "i4", np.arange(len(values)), schema.LAYER_AXIS)
                if name not in file.variables:
                    _create_variable(file, name, values.ndim, depth).setncatts((notes or {}).get(name, {}))
                file[name][(..., *tile)] = values
                rounded = np.ma.compressed(file[name][(..., *tile)])
                ranges[name] = finite_range(np.append(ranges.get(name, []), rounded))

        for name, ends in ranges.items():
            if len(ends):
                file[name].setncattr(ACTUAL_RANGE, ends.astype(file[name].dtype))
        if error_correlation is not None:
            _create_axis(file, "other_depth", "f8", depth, {"units": "km", "long_name": "a second depth"})
            correlation = file.createVariable("vs_error_correlation", "f4", ("other_depth", "depth"), zlib=True)
            correlation.units = "1"
            correlation.long_name = "correlation of the error of vs between depths, over all columns"
            correlation[:] = error_correlation
        for name in file.variables:
            if f"{name}_error" in file.variables:
                file[name].ancillary_variables = f"{name}_error"


def _create_axis(file: netCDF4.Dataset, name: str, dtype: str, values: np.ndarray, attributes: dict) -> None:
    file.createDimension(name, len(values))
    file.createVariable(name, dtype, (name,)).setncatts(attributes)
    file[name][:] = values


def _create_variable(file: netCDF4.Dataset, name: str, rank: int, depth: np.ndarray) -> netCDF4.Variable:
    units, decimals, long_name = (schema.VARIABLES | schema.LAYERS_AND_CHECKS)[name]
    if units == "km":  # depths less than 1 km apart need more decimals; the last step is only a remainder
        decimals += int(np.ceil(-np.log10(np.diff(depth[:-1]).min(initial=1.0)) - 1e-6))
    dimensions = ("layer", *DIMENSIONS[1:]) if name in LAYER_VARIABLES else DIMENSIONS[-rank:]

    # A chunk has every depth of a few columns, so that a profile reads little of the file.
    *levels, rows, columns = (len(file.dimensions[axis]) for axis in dimensions)
    side = 8 if levels else 64
    storage = {"dimensions": dimensions, "zlib": True, "chunksizes": [*levels, min(rows, side), min(columns, side)]}
    if name == "status":
        variable = file.createVariable(name, "i1", **storage)
    else:
        variable = file.createVariable(name, "f4", fill_value=np.nan, least_significant_digit=decimals, **storage)
        variable.units = units
    variable.set_var_chunk_cache(4_000_000)  # bytes, so that memory does not grow with the model

    variable.setncatts({"long_name": long_name, "display_name": name, "grid_mapping": "crs"})
    variable.setncatts(schema.meaning_attributes(name, variable.dtype))
    if name in schema.COMMENTS:
        variable.comment = schema.COMMENTS[name]
    is_assumed = name == "elevation" or name.endswith(("_start", "qs", "qp", "_thickness"))
    variable.source = "model-derived" if is_assumed else "data-derived"
    return variable


def _global_attributes(grid: Grid, depth: np.ndarray) -> dict[str, Any]:
    """Those that CF and EarthScope's EMC ask for."""
    attributes: dict[str, Any] = {
        "Conventions": "CF-1.8",
        "source": f"austomo {__version__}",
        "history": f"Built by austomo {__version__}",
        "austomo_version": __version__,
        "format_version": np.int32(schema.FORMAT_VERSION),
        "grid_ref": "latitude_longitude",
        "grid_dimensions": np.int32(3),
        "data_layout": "vertex",
        "geospatial_vertical_positive": "down",
    }
    axes = {"latitude": ("lat", grid.latitude), "longitude": ("lon", grid.longitude), "depth": ("vertical", depth)}
    for name, (short, values) in axes.items():
        attributes[f"geospatial_{short}_min"] = values[0]
        attributes[f"geospatial_{short}_max"] = values[-1]
        attributes[f"geospatial_{short}_units"] = AXES[name]["units"]
    return attributes | {"geospatial_lat_resolution": grid.spacing, "geospatial_lon_resolution": grid.spacing}


def block_of(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A number that is the same for nodes that are read together."""
    return (rows // _BLOCK) * 1_000_000 + columns // _BLOCK


def blocks(dataset: xr.Dataset, wanted: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rows and columns of the `wanted` nodes, a block at a time."""
    for south in range(0, dataset.sizes["latitude"], _BLOCK):
        for west in range(0, dataset.sizes["longitude"], _BLOCK):
            rows, columns = np.nonzero(wanted[south : south + _BLOCK, west : west + _BLOCK])
            if len(rows):
                yield rows + south, columns + west


def read_nodes(
    dataset: xr.Dataset, names: Iterable[str], rows: np.ndarray, columns: np.ndarray
) -> dict[str, np.ndarray]:
    """Variables at the given nodes, on (node) or (node, depth). Only the blocks that hold them are read."""
    variables = {name: dataset.variables[name] for name in names}
    values = {name: np.empty((len(rows), *variable.shape[:-2])) for name, variable in variables.items()}
    block = block_of(rows, columns)
    with intact(dataset.encoding.get("source", "the model")):
        for number in np.unique(block):
            nodes = np.flatnonzero(block == number)
            row, column = rows[nodes], columns[nodes]
            south, west = row.min(), column.min()
            for name, variable in variables.items():
                box = variable[..., south : row.max() + 1, west : column.max() + 1].values
                values[name][nodes] = box[..., row - south, column - west].T
    return values


def sampled_depths(depth: np.ndarray, start: Column) -> np.ndarray:
    """Where a column is sampled for each stored `depth` (km), so that thin sediment does not pass for a thick layer.

    The first depth in rock represents everything from the surface to halfway to the next depth. If it lies in sediment
    above the middle of that interval, it is moved down to the middle, or to the basement if that comes first.
    """
    first = int(np.searchsorted(depth, start.floor))
    if first + 1 >= len(depth):
        return depth
    middle = (start.floor + (depth[first] + depth[first + 1]) / 2) / 2
    basement = start.floor if start.is_ice.any() else start.basement  # ice is sampled where it is
    sampled = depth.copy()
    sampled[first] = max(depth[first], min(middle, basement))
    return sampled


def stored_layers(column: Column, vsh: np.ndarray | None, start: Column) -> dict[str, np.ndarray]:
    """The variables along `layer` for one column, with its Vsh (km/s) if that was solved for.

    The inverted column ends below the depth of sensitivity of its data. The starting model, `start`, continues it to
    the core, so that it serves longer periods too.
    """
    half_space = int(np.argmin(abs(start.edges - column.edges[-1])))
    layers = np.vstack([column.layers, start.layers[half_space + 1 :]])
    layers[len(column.layers) - 1, THICKNESS] = start.thickness[half_space]
    column = Column(layers, column.top, column.mantle)

    start_crust = np.clip(np.searchsorted(start.edges, column.middles) - 1, 0, start.mantle - 1)
    variables = {"layer_top": column.edges}
    variables |= {f"layer_{name}": getattr(column, name) for name in ("vp", "vs", "density", "qp", "qs")}
    variables["layer_vs_start"] = np.where(column.in_crust, start.vs[start_crust], np.nan)
    if vsh is not None:
        variables["layer_vsh"] = np.append(vsh, start.vs[half_space + 1 :])
    return variables


def restored_column(values: Mapping[str, np.ndarray], moho: float) -> tuple[Column, np.ndarray]:
    """The inverse of `stored_layers`: a column and its Vsh (km/s). The mantle begins at the top nearest `moho` (km)."""
    is_layer = np.isfinite(values["layer_top"])

    def stored(name: str) -> np.ndarray:
        return np.asarray(values[f"layer_{name}"], float)[is_layer]

    top = stored("top")
    inverse_q = [np.nan_to_num(1 / stored(name)) for name in ("qp", "qs")]
    layers = np.column_stack([np.append(np.diff(top), 0), stored("vp"), stored("vs"), stored("density"), *inverse_q])
    column = Column(layers, float(top[0]), int(np.argmin(abs(top - moho))))
    vsh = stored("vsh") if "layer_vsh" in values else column.vs
    return column, np.where(np.isnan(vsh), column.vs, vsh)


def column_checksum(values: np.ndarray) -> np.ndarray:
    """The mean along the last axis, or 0 where there are no values. That of `vs` is stored as `layer_check`."""
    return np.nansum(values, axis=-1) / np.maximum(np.isfinite(values).sum(axis=-1), 1)


def ensemble_checksum(values: Mapping[str, Any]) -> np.ndarray:
    """A checksum of the other variables of a Bayesian model, whose grid is a mean that its layers only approximate."""
    means = [column_checksum(np.asarray(values[name])) for name in PROPERTIES[1:] if name in values]
    return np.sum(means, axis=0) + values["moho"] / 10


def checksum_matches(values: Mapping[str, np.ndarray], vs: np.ndarray) -> np.ndarray:
    """Whether each column has layers, and its `vs` has been neither edited nor cut since they were stored."""
    return np.asarray(abs(column_checksum(vs) - values[LAYER_CHECK]) < CHECK_TOLERANCE)


def layers_match_grid(values: Mapping[str, np.ndarray], depth: np.ndarray) -> np.ndarray:
    """Whether each node's `PROPERTIES` at each `depth` (km), its Moho and its elevation are still those of its layers.

    A depth was sampled as its layer's value, or by linear interpolation between the middles of two layers.
    """
    top = values["layer_top"]
    layer = np.array([np.searchsorted(tops, depth) for tops in top]).clip(1, top.shape[1] - 1) - 1

    def at(array: np.ndarray, index: np.ndarray) -> np.ndarray:
        return np.take_along_axis(array, index, axis=1)

    middle = (top + np.append(top[:, 1:], top[:, -1:], axis=1)) / 2
    neighbour = np.where(depth > at(middle, layer), layer + 1, np.maximum(layer - 1, 0))
    separation = at(middle, neighbour) - at(middle, layer)
    fraction = (depth - at(middle, layer)) / np.where(separation == 0, np.inf, separation)
    on_boundary = np.minimum(depth - at(top, layer), at(top, layer + 1) - depth) < _TOP_ROUNDING
    is_compared = np.cumsum(np.isfinite(values["vs"]), axis=1) > 1  # see `sampled_depths` for the first value

    top_of_rock = top[np.arange(len(top)), np.argmax(values["layer_vs"] > 0, axis=1)]
    is_edited = abs(top_of_rock + values.get("elevation", np.nan)) > _TOP_ROUNDING
    is_edited |= np.fmin.reduce(abs(top - values["moho"][:, None]), axis=1) > MOHO_ROUNDING
    for name in set(PROPERTIES) & set(values):
        layered = values.get(f"layer_{name}", values["layer_vs"])
        layered = np.where(np.isnan(layered), values["layer_vs"], layered)
        own, adjacent = at(layered, layer), at(layered, neighbour)
        possible = np.array([own, own + fraction * (adjacent - own), np.where(on_boundary, adjacent, own)])
        difference = np.fmin.reduce(abs(possible - values[name]))
        is_edited |= (is_compared & (difference > _RELATIVE_TOLERANCE * own)).any(axis=1)
    return ~is_edited
