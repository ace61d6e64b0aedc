"""Bilinear interpolation between the columns of a model, and the extent within which that is possible."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from austomo.geo.grid import Region, at_pole
from austomo.geo.sphere import wrap
from austomo.query.columns import FLOOR_TOLERANCE, Columns
from austomo.query.variables import Values, depth_limits, from_components, ground_is_datum, is_between
from austomo.store.model_file import block_of, read_nodes
from austomo.support import limits
from austomo.support.errors import OutsideModelError

# From a model and the indices of some of its nodes in latitude and longitude, to values at those nodes.
NodeFunction = Callable[[xr.Dataset, np.ndarray, np.ndarray], Values]

_BATCH_VALUES = 100_000  # of one 3-D variable, interpolated at once; this bounds the memory
_MAX_LONGITUDE = 540.0  # degrees; a larger one is a mistake, not another turn of the Earth


def _longitudes(dataset: xr.Dataset) -> np.ndarray:
    """The longitudes of the nodes. Where they circle the Earth, the first comes again at the end."""
    lon = dataset["longitude"].values
    gap = lon[0] + 360 - lon[-1]
    return np.append(lon, lon[0] + 360) if 1e-6 < gap <= 1.01 * np.diff(lon).max(initial=0) else lon


def extent(dataset: xr.Dataset) -> Region:
    """The box that a model covers."""
    west, east = _longitudes(dataset)[[0, -1]].tolist()
    south, north = dataset["latitude"].values[[0, -1]].tolist()
    return Region(west, east, south, north)


def circles_the_earth(region: Region) -> bool:
    return region.east - region.west > 359.999


def are_inside(dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Whether each point is inside the model. A pole is one place, whatever its longitude."""
    region = extent(dataset)
    return region.contains(lat, np.where(at_pole(lat), region.centre[1], lon)) & (abs(lon) <= _MAX_LONGITUDE)


def require_inside(dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> None:
    """Refuse the first point outside the model."""
    outside = np.flatnonzero(~are_inside(dataset, lat, lon))
    if len(outside):
        region = extent(dataset)
        first = outside[0]
        point = f"latitude {lat[first]:g}, longitude {lon[first]:g}"
        others = f" So are {len(outside) - 1:,} more points." if len(outside) > 1 else ""
        hint = likely_mistake(region, float(lat[first]), float(lon[first]))
        raise OutsideModelError(f"{point} is outside the model, which covers {region}.{others} {hint}".rstrip())


def likely_mistake(region: Region, lat: float, lon: float) -> str:
    """A hint at the first common mistake whose correction would bring a point inside, if there is one."""
    if not abs(lon) <= _MAX_LONGITUDE:
        return ""
    if region.contains(-lat, lon):
        return f"Is the latitude's sign wrong? South is negative: try {-lat:g}."
    if region.contains(lon, lat):
        return f"Are latitude and longitude swapped? Try latitude {lon:g}, longitude {lat:g}."
    if region.contains(lat, -lon):
        return f"Is the longitude's sign wrong? West is negative: try {-lon:g}."
    if region.contains(-lon, lat):
        return f"Are the order and the latitude's sign wrong? Try latitude {-lon:g}, longitude {lat:g}."
    return ""


class Stencil(NamedTuple):
    """A batch of points, and the four nodes at the corners of each one's cell."""

    points: np.ndarray  # which of the points asked for are in the batch
    rows: np.ndarray  # the distinct nodes, by their indices in latitude
    columns: np.ndarray  # and in longitude
    node: np.ndarray  # on (corner, point): which of those nodes
    weight: np.ndarray  # on (corner, point): the bilinear weights, which sum to 1

    def mean(self, values: np.ndarray, ignored: np.ndarray | bool = False) -> np.ndarray:
        """The weighted mean of `values` on (corner, point, ...), leaving out those that are missing.

        It is NaN where the missing ones, other than those `ignored`, carry over half the weight.
        """
        weight = np.expand_dims(self.weight, tuple(range(2, values.ndim)))
        known = np.isfinite(values)
        known_weight = np.where(known, weight, 0).sum(axis=0)
        has_value = (np.where(known | ignored, weight, 0).sum(axis=0) >= 0.5 - 1e-9) & (known_weight > 0)
        return (weight * np.where(known, values, 0)).sum(axis=0) / np.where(has_value, known_weight, np.nan)

    def bilinear(self, at_nodes: np.ndarray) -> np.ndarray:
        return self.mean(at_nodes[self.node])

    def nearest(self, at_nodes: np.ndarray) -> np.ndarray:
        return at_nodes[self.node[np.argmax(self.weight, axis=0), np.arange(len(self.points))]]


def _bracket(axis: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes before and after each value, and their weights, on (2, value). A value on a node has it twice."""
    position = np.interp(values, axis, np.arange(len(axis))).round(9)
    fraction = position % 1
    return np.stack([np.floor(position), np.ceil(position)]).astype(int), np.stack([1 - fraction, fraction])


def stencils(
    dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray, max_points: int = 50_000, max_cells: int = 1000
) -> Iterator[Stencil]:
    """The points that lie in the model, in batches of neighbours, so that each batch reads little of the file."""
    region = extent(dataset)
    width = dataset.sizes["longitude"]
    lon = np.where(at_pole(lat), region.centre[1], lon)
    inside = np.flatnonzero(region.contains(lat, lon))
    rows, row_weights = _bracket(dataset["latitude"].values, lat[inside])
    columns, column_weights = _bracket(_longitudes(dataset), wrap(lon[inside], region.centre[1]))

    # Nodes are numbered row by row. On a global grid, the column after the last is the first.
    node_numbers = (rows[:, None] * width + columns % width).reshape(4, -1)
    weight = (row_weights[:, None] * column_weights).reshape(4, -1)
    cell = node_numbers[0]
    order = np.lexsort([cell, block_of(rows[0], columns[0])])
    cell_starts = np.flatnonzero(np.diff(cell[order], prepend=-1))
    starts = np.union1d(cell_starts[::max_cells], np.arange(0, len(order), max_points))
    for batch in np.split(order, starts)[1:]:
        distinct, node = np.unique(node_numbers[:, batch], return_inverse=True)
        yield Stencil(inside[batch], distinct // width, distinct % width, node.reshape(4, -1), weight[:, batch])


def sample_volume(
    dataset: xr.Dataset, names: Sequence[str], lat: np.ndarray, lon: np.ndarray, depth: np.ndarray, refine: bool = False
) -> Values:
    """3-D variables on (point, depth); NaN in water and outside the model. `depth` is in km below the datum.

    The sea floor and Moho are interpolated first. Each node then gives a value from the same side of its own Moho.
    With `refine`, or below ground, values near the surface come from the model's layers, at the same burial depth.
    """
    advice = "Ask for fewer points or depths."
    limits.refuse_above(5 * limits.ROWS, len(lat) * len(depth), "values", 4 * len(names), advice)
    result = {name: np.full((len(lat), len(depth)), np.nan, np.float32) for name in names}
    below_ground = ground_is_datum(dataset)
    refine_at = depth.min() if refine or below_ground else np.inf
    max_points = _BATCH_VALUES // max(len(depth), 10) + 1  # the shallow layers take room even for one depth

    for stencil in stencils(dataset, lat, lon, max_points, _BATCH_VALUES // dataset.sizes["depth"] + 1):
        columns = Columns(dataset, names, stencil.rows, stencil.columns, refine_at)
        floor = stencil.bilinear(columns.floor)
        below_sea = depth + stencil.bilinear(columns.datum)[:, None] if below_ground else depth
        in_model = is_between(below_sea, *depth_limits(dataset, below_sea))
        in_rock = in_model & (below_sea >= floor[:, None] - FLOOR_TOLERANCE)

        # All four corners of a point are asked for that point's depths, and on the same side of its Moho.
        node = stencil.node.ravel()
        asked = np.tile(below_sea, (4, 1)) if below_ground else depth
        moho = {which: np.tile(stencil.bilinear(own), 4)[:, None] for which, own in columns.moho.items()}
        at_corners, lacks_side = columns.on_side_of_moho(names, node, asked, moho)
        if columns.shallow is not None:
            thickness = np.tile(stencil.bilinear(columns.shallow.thickness), 4)
            at_corners = columns.shallow.refined(at_corners, node, asked - np.tile(floor, 4)[:, None], thickness)

        shape = (4, len(stencil.points), len(depth))
        means = {name: stencil.mean(one.reshape(shape), lacks_side.reshape(shape)) for name, one in at_corners.items()}
        for name, array in from_components(means).items():
            result[name][stencil.points] = np.where(in_rock, array, np.nan)
    return result


def sample_map(
    dataset: xr.Dataset, names: Sequence[str], lat: np.ndarray, lon: np.ndarray, at_nodes: NodeFunction | None = None
) -> Values:
    """2-D variables at points: stored, or as `at_nodes` gives them. Counts are the nearest node's; flags, the worst."""
    result = {name: np.full(len(lat), np.nan) for name in names}
    for stencil in stencils(dataset, lat, lon):
        nodes = stencil.rows, stencil.columns
        values = read_nodes(dataset, names, *nodes) if at_nodes is None else at_nodes(dataset, *nodes)
        for name in names:
            if name == "status" or name.endswith("_flag"):
                result[name][stencil.points] = np.fmax.reduce(values[name][stencil.node], axis=0)
            elif name in ("path_count", "data_count"):
                result[name][stencil.points] = stencil.nearest(values[name])
            else:
                result[name][stencil.points] = stencil.bilinear(values[name])
    return result
