"""A model between its nodes."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from austomo.geo.grid import Region
from austomo.geo.poles import at_pole
from austomo.geo.sphere import wrap
from austomo.query.columns import FLOOR_TOLERANCE, Columns
from austomo.query.datum import wants_ground
from austomo.query.variables import Values, covers, from_components
from austomo.store.reader import block_of, read_nodes
from austomo.support import limits
from austomo.support.errors import OutsideModelError

_CORNERS = 4  # nodes round a point
_VALUES_A_BATCH = 100_000  # of one 3-D variable, interpolated at once
_FEWEST_DEPTHS = 10  # that a point counts for in a batch, since the layers near the ground take room too
_POINTS_A_BATCH = 50_000  # of a 2-D quantity
_CELLS_A_BATCH = 1000  # of the same, which may have to be picked from the whole columns round them
_LEAST_WEIGHT = 0.5 - 1e-9  # that the nodes with a value must carry, for a point to have one
_LARGEST_LONGITUDE = 540.0  # degrees; a larger one is a slip, not another turn of the Earth
_FROM_NEAREST_NODE = ("path_count", "data_count")  # counts, which cannot be blended


def longitudes(dataset: xr.Dataset) -> np.ndarray:
    """The longitudes of the nodes. Where they circle the Earth, the first comes again at the end."""
    lon = dataset["longitude"].values
    gap = lon[0] + 360 - lon[-1]
    widest_step = np.diff(lon).max(initial=0)
    gap_is_one_step = 1e-6 < gap <= 1.01 * widest_step
    return np.append(lon, lon[0] + 360) if gap_is_one_step else lon


def extent(dataset: xr.Dataset) -> Region:
    """The box that a model covers."""
    west, east = longitudes(dataset)[[0, -1]].tolist()
    south, north = dataset["latitude"].values[[0, -1]].tolist()
    return Region(west, east, south, north)


def circles_the_earth(region: Region) -> bool:
    return region.east - region.west > 359.999


def _one_at_poles(region: Region, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The longitudes of points, with the model's middle meridian for any at a pole, which is one place."""
    return np.where(at_pole(lat), region.centre[1], lon)


def are_inside(dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    region = extent(dataset)
    return region.contains(lat, _one_at_poles(region, lat, lon)) & (abs(lon) <= _LARGEST_LONGITUDE)


def require_inside(dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> None:
    """Refuse the first point outside the model."""
    region = extent(dataset)
    outside = np.flatnonzero(~are_inside(dataset, lat, lon))
    if not len(outside):
        return
    first = outside[0]
    sentences = [f"latitude {lat[first]:g}, longitude {lon[first]:g} is outside the model, which covers {region}."]
    if len(outside) > 1:
        sentences.append(f"So are {len(outside) - 1:,} more points.")
    sentences.append(likely_slip(region, float(lat[first]), float(lon[first])))
    raise OutsideModelError(" ".join(sentences).rstrip())


def likely_slip(region: Region, lat: float, lon: float) -> str:
    """A question about the first common slip whose mending would bring a point inside, if there is one."""
    if not abs(lon) <= _LARGEST_LONGITUDE:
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


class Corners(NamedTuple):
    """A batch of points, and the nodes round them.

    Attributes
    ----------
    points
        Which of the points asked for are in the batch.
    rows, columns
        The distinct nodes, by their indices along latitude and longitude.
    node
        On (corner, point): which of those nodes.
    weight
        On (corner, point): the bilinear weights, which sum to 1.
    """

    points: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    node: np.ndarray
    weight: np.ndarray

    def blend(self, values: np.ndarray, excused: np.ndarray | bool = False) -> np.ndarray:
        """The bilinear mean of `values` on (corner, point, ...), leaving out those that are missing.

        It is NaN where the missing ones carry over half the weight. Those that are `excused` do not count so.
        """
        weight = np.expand_dims(self.weight, tuple(range(2, values.ndim)))
        known = np.isfinite(values)
        if known.all():
            return (weight * values).sum(axis=0)
        known_weight = np.where(known, weight, 0).sum(axis=0)
        accepted_weight = np.where(known | excused, weight, 0).sum(axis=0)
        has_value = (accepted_weight >= _LEAST_WEIGHT) & (known_weight > 0)
        weighted_sum = (weight * np.where(known, values, 0)).sum(axis=0)
        return weighted_sum / np.where(has_value, known_weight, np.nan)

    def between(self, at_nodes: np.ndarray) -> np.ndarray:
        """The bilinear mean at each point of a quantity given at each node."""
        return self.blend(at_nodes[self.node])

    def nearest(self, at_nodes: np.ndarray) -> np.ndarray:
        """The value at each point's nearest node."""
        heaviest_corner = np.argmax(self.weight, axis=0)
        return at_nodes[self.node[heaviest_corner, np.arange(len(self.points))]]

    def worst(self, at_nodes: np.ndarray) -> np.ndarray:
        """The greatest of a flag among the nodes that contribute to each point."""
        return np.fmax.reduce(at_nodes[self.node], axis=0)


def _bracket(axis: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of an axis before and after each value, and their weights, both on (2, value).

    A value on a node has that node twice.
    """
    position = np.interp(values, axis, np.arange(len(axis))).round(9)
    before = np.floor(position).astype(int)
    after = np.ceil(position).astype(int)
    share_after = position - before
    return np.stack([before, after]), np.stack([1 - share_after, share_after])


def corners(
    dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray, most_points: int, most_cells: int
) -> Iterator[Corners]:
    """The points that lie in the model, in batches of neighbours, so that each reads little of the file."""
    region = extent(dataset)
    width = dataset.sizes["longitude"]
    lon = _one_at_poles(region, lat, lon)
    inside = np.flatnonzero(region.contains(lat, lon))
    rows, row_weights = _bracket(dataset["latitude"].values, lat[inside])
    columns, column_weights = _bracket(longitudes(dataset), wrap(lon[inside], region.centre[1]))

    # Nodes are numbered row by row. On a global grid, the column after the last is the first.
    node_numbers = (rows[:, None] * width + columns % width).reshape(_CORNERS, -1)
    weight = (row_weights[:, None] * column_weights).reshape(_CORNERS, -1)
    cell = node_numbers[0]
    by_block = np.lexsort([cell, block_of(rows[0], columns[0])])
    cell_starts = np.flatnonzero(np.diff(cell[by_block], prepend=-1))
    starts = np.union1d(cell_starts[::most_cells], np.arange(0, len(by_block), most_points))
    for batch in np.split(by_block, starts)[1:]:
        distinct, node = np.unique(node_numbers[:, batch], return_inverse=True)
        node_rows, node_columns = np.divmod(distinct, width)
        yield Corners(inside[batch], node_rows, node_columns, node.reshape(_CORNERS, -1), weight[:, batch])


def sample_volume(
    dataset: xr.Dataset, names: Sequence[str], lat: np.ndarray, lon: np.ndarray, depth: np.ndarray, refine: bool = False
) -> Values:
    """Variables on (point, depth); NaN in water and outside the model. `depth` is in km below the datum.

    The sea floor and Moho are interpolated first. Each node then gives a value from the same side of its own Moho.
    With `refine`, or below ground, values near the ground come from the model's layers, each node's from as far below
    its own ground.
    """
    bytes_a_value = 4 * len(names)
    limits.refuse_above(
        5 * limits.ROWS, len(lat) * len(depth), "values", bytes_a_value, "Ask for fewer points or depths."
    )
    result = {name: np.full((len(lat), len(depth)), np.nan, np.float32) for name in names}
    refine_at = depth.min() if refine or wants_ground(dataset) else np.inf
    cells_a_batch = _VALUES_A_BATCH // dataset.sizes["depth"] + 1
    points_a_batch = _VALUES_A_BATCH // max(len(depth), _FEWEST_DEPTHS) + 1

    for batch in corners(dataset, lat, lon, points_a_batch, cells_a_batch):
        columns = Columns(dataset, names, batch.rows, batch.columns, refine_at)
        floor = batch.between(columns.floor)
        below_sea = depth + batch.between(columns.datum)[:, None] if wants_ground(dataset) else depth
        in_rock = covers(dataset, below_sea) & (below_sea >= floor[:, None] - FLOOR_TOLERANCE)
        asked = np.tile(below_sea, (_CORNERS, 1)) if wants_ground(dataset) else depth

        # All four corners of a point are asked about that point's Moho.
        moho = {kind: np.tile(batch.between(own), _CORNERS)[:, None] for kind, own in columns.moho.items()}
        at_corners, side_is_absent = columns.at(names, batch.node.ravel(), asked, moho)
        if columns.shallow is not None:
            burial = asked - np.tile(floor, _CORNERS)[:, None]
            thickness = np.tile(batch.between(columns.shallow.thickness), _CORNERS)
            at_corners = columns.shallow.refined(at_corners, batch.node.ravel(), burial, thickness)

        shape = (_CORNERS, len(batch.points), len(depth))
        excused = side_is_absent.reshape(shape)
        blended = {name: batch.blend(array.reshape(shape), excused) for name, array in at_corners.items()}
        for name, array in from_components(blended).items():
            result[name][batch.points] = np.where(in_rock, array, np.nan)
    return result


def sample_plane(
    dataset: xr.Dataset,
    at_nodes: Callable[[np.ndarray, np.ndarray], Values],
    names: Sequence[str],
    lat: np.ndarray,
    lon: np.ndarray,
) -> Values:
    """Quantities that `at_nodes(rows, columns)` gives, at points. Counts are the nearest node's; flags, the worst."""
    result = {name: np.full(len(lat), np.nan) for name in names}
    for batch in corners(dataset, lat, lon, _POINTS_A_BATCH, _CELLS_A_BATCH):
        values = at_nodes(batch.rows, batch.columns)
        for name in names:
            interpolate = batch.nearest if name in _FROM_NEAREST_NODE else batch.between
            if name == "status" or name.endswith("_flag"):
                interpolate = batch.worst
            result[name][batch.points] = interpolate(values[name])
    return result


def sample_stored(dataset: xr.Dataset, names: Sequence[str], lat: np.ndarray, lon: np.ndarray) -> Values:
    """The model's own 2-D variables at points."""
    return sample_plane(dataset, lambda rows, columns: read_nodes(dataset, names, rows, columns), names, lat, lon)
