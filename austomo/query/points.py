"""A model between its nodes."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from austomo import limits
from austomo.errors import OutsideModelError
from austomo.geo.grid import Region
from austomo.geo.sphere import wrap
from austomo.query.columns import Columns, Values, from_components
from austomo.store.reader import block_of, read_nodes

_BATCH = 100_000  # values of one variable that are interpolated at once
_NEAREST = ("status", "path_count", "data_count")


def longitudes(dataset: xr.Dataset) -> np.ndarray:
    """The longitudes of the nodes. Where they circle the Earth, the first comes again at the end."""
    lon = dataset["longitude"].values
    closes = 1e-6 < lon[0] + 360 - lon[-1] <= 1.01 * np.diff(lon).max(initial=0)
    return np.append(lon, lon[0] + 360) if closes else lon


def extent(dataset: xr.Dataset) -> Region:
    return Region(*longitudes(dataset)[[0, -1]].tolist(), *dataset["latitude"].values[[0, -1]].tolist())


def require_inside(
    dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray, where: Callable[[int], str] | None = None
) -> None:
    """Refuse the first point outside the model. `where` names a point by its index."""
    region = extent(dataset)
    outside = np.flatnonzero(~(region.contains(lat, lon) & (abs(lon) <= 540)))
    if not len(outside):
        return
    y, x = float(lat[outside[0]]), float(lon[outside[0]])
    slips = {
        f"Is the latitude's sign wrong? South is negative: try {-y:g}.": (-y, x),
        f"Are latitude and longitude swapped? Try latitude {x:g}, longitude {y:g}.": (x, y),
        f"Is the longitude's sign wrong? West is negative: try {-x:g}.": (y, -x),
        f"Are the order and the latitude's sign wrong? Try latitude {-x:g}, longitude {y:g}.": (-x, y),
    }
    hint = next((text for text, point in slips.items() if region.contains(*point) and abs(x) <= 540), "")
    others = f" So are {len(outside) - 1:,} more points." if len(outside) > 1 else ""
    raise OutsideModelError(
        f"{where(outside[0]) if where else ''}latitude {y:g}, longitude {x:g} is outside the model, "
        f"which covers {region}.{others} {hint}".rstrip()
    )


class Corners(NamedTuple):
    """Some points (`index`), the nodes round them (`rows`, `columns`), and each point's four nodes and weights."""

    points: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    node: np.ndarray
    weight: np.ndarray

    def blend(self, values: np.ndarray, excused: np.ndarray | bool = False) -> np.ndarray:
        """Bilinear mean of values on (corner, point, ...). NaN where those missing carry over half the weight."""
        weight = self.weight.reshape(self.weight.shape + (1,) * (values.ndim - 2))
        known = np.isfinite(values)
        if known.all():
            return (weight * values).sum(axis=0)
        total = (weight * known).sum(axis=0)
        enough = ((weight * (known | excused)).sum(axis=0) >= 0.5 - 1e-9) & (total > 0)
        return (weight * np.where(known, values, 0)).sum(axis=0) / np.where(enough, total, np.nan)


def _bracket(axis: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    place = np.interp(values, axis, np.arange(len(axis))).round(9)
    low = place.astype(int)
    return np.stack([low, low + (place > low)]), np.stack([1 - (place - low), place - low])


def corners(dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray, size: int) -> Iterator[Corners]:
    """The points that lie in the model, in batches of neighbours."""
    region, width = extent(dataset), dataset.sizes["longitude"]
    inside = np.flatnonzero(region.contains(lat, lon))
    rows, north = _bracket(dataset["latitude"].values, lat[inside])
    columns, east = _bracket(longitudes(dataset), wrap(lon[inside], region.centre[1]))
    nodes = (rows[:, None] * width + columns % width).reshape(4, -1)
    weight = (north[:, None] * east).reshape(4, -1)
    order = np.argsort(block_of(rows[0], columns[0]), kind="stable")
    for start in range(0, len(order), size):
        batch = order[start : start + size]
        distinct, node = np.unique(nodes[:, batch], return_inverse=True)
        yield Corners(inside[batch], *np.divmod(distinct, width), node.reshape(4, -1), weight[:, batch])


def sample_volume(
    dataset: xr.Dataset, names: Sequence[str], lat: np.ndarray, lon: np.ndarray, depth: np.ndarray
) -> Values:
    """Variables on (point, depth); NaN in water and outside the model.

    The sea floor and Moho are interpolated first. Each node then gives a value from the same side of its own Moho.
    """
    limits.refuse_above(
        5 * limits.ROWS, len(lat) * len(depth), "values", 4 * len(names), "Ask for fewer points or depths."
    )
    result = {name: np.full((len(lat), len(depth)), np.nan, np.float32) for name in names}
    covered = (depth >= dataset["depth"].values[0] - 1e-6) & (depth <= dataset["depth"].values[-1] + 1e-6)
    for batch in corners(dataset, lat, lon, _BATCH // max(len(depth), dataset.sizes["depth"]) + 1):
        columns = Columns(dataset, names, batch.rows, batch.columns)
        moho = {kind: np.tile(batch.blend(level[batch.node]), 4)[:, None] for kind, level in columns.moho.items()}
        rock = covered & (depth >= batch.blend(columns.floor[batch.node])[:, None] - 1e-9)
        values, lacking = columns.at(names, batch.node.ravel(), depth, moho)
        shape = 4, len(batch.points), len(depth)
        blended = {name: batch.blend(array.reshape(shape), lacking.reshape(shape)) for name, array in values.items()}
        for name, array in from_components(blended).items():
            result[name][batch.points] = np.where(rock, array, np.nan)
    return result


def sample_plane(
    dataset: xr.Dataset,
    at_nodes: Callable[[np.ndarray, np.ndarray], Values],
    names: Sequence[str],
    lat: np.ndarray,
    lon: np.ndarray,
) -> Values:
    """Quantities that `at_nodes(rows, columns)` gives, at points. Flags and counts are those of the nearest node."""
    result = {name: np.full(len(lat), np.nan) for name in names}
    for batch in corners(dataset, lat, lon, 1000):
        values = at_nodes(batch.rows, batch.columns)
        nearest = np.take_along_axis(batch.node, np.argmax(batch.weight, axis=0)[None], 0)[0]
        for name in names:
            result[name][batch.points] = (
                values[name][nearest] if name in _NEAREST else batch.blend(values[name][batch.node])
            )
    return result


def sample_stored(dataset: xr.Dataset, names: Sequence[str], lat: np.ndarray, lon: np.ndarray) -> Values:
    """The model's own 2-D variables at points."""
    return sample_plane(dataset, lambda rows, columns: read_nodes(dataset, names, rows, columns), names, lat, lon)
