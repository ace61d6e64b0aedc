"""First arrivals through a map: fronts from each source by fast marching, and rays back down their gradient.

A front is too sharply curved near a point source for the marching's differences, so it starts on a finer grid. For the
same reason a ray follows the gradient of T², which has the direction of ∇T but is smooth at the source.

A position is a fractional row and column of the marching grid. The constants are our own choices.
"""

import math

import numpy as np
from scipy import ndimage

from austomo.geo.marching import march_surface, surface_steps
from austomo.geo.sphere import KM_PER_DEGREE, distance, wrap
from austomo.support.jit import compiled, inlined

PIECES = 128  # of equal length, in which a ray is given

_STEPS_ACROSS = 150  # marching steps along the longer side of a map, or one for each of its nodes if they are more
_POLAR = 85  # degrees of latitude, beyond which the meridians are too close for marching
_SOURCE_STEPS = 16  # marching steps from a source to the edge of its finer grid
_SOURCE_REFINEMENT = 4  # fine steps to a marching step
_STRAIGHT_STEPS = 8  # fine steps from the source, within which rays are taken to be straight
_RAY_STEP = 0.5  # marching steps
_LONGEST_RAY = 2  # perimeters of the grid; it ends a ray that wanders
_SOUTH_TO_NORTH, _WEST_TO_EAST = 1, 2  # columns of `surface_steps`


class Medium:
    """A map of slowness, bilinear between its nodes, on a grid that is fine enough for marching.

    Parameters
    ----------
    latitude, longitude
        The rising axes of the map, degrees.
    slowness
        At its nodes, s/km or any multiple of that. A node with NaN takes the value of the nearest that has one.

    Attributes
    ----------
    lat, lon
        The axes of the marching grid, degrees. Its steps are about square in the middle.
    """

    def __init__(self, latitude: np.ndarray, longitude: np.ndarray, slowness: np.ndarray):
        self._map_lat = latitude
        self._map_lon = longitude
        nearest = ndimage.distance_transform_edt(np.isnan(slowness), return_distances=False, return_indices=True)
        self._on_map = slowness[tuple(nearest)]
        south, north = np.clip(latitude[[0, -1]], -_POLAR, _POLAR)
        west, east = longitude[[0, -1]]
        height = north - south
        width = (east - west) * np.cos(np.radians((south + north) / 2))
        step = min(max(height, width) / _STEPS_ACROSS, np.median(np.diff(latitude)))
        self.lat = np.linspace(south, north, max(math.ceil(height / step), 2) + 1)
        self.lon = np.linspace(west, east, max(math.ceil(width / step), 2) + 1)
        self._slowness = self.slowness(self.lat[:, None], self.lon)

    def _counted_as_grid(self, lon: np.ndarray) -> np.ndarray:
        return wrap(lon, (self._map_lon[0] + self._map_lon[-1]) / 2)

    def slowness(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """At any points. Beyond the map it is that of the edge."""
        row = np.interp(lat, self._map_lat, np.arange(len(self._map_lat)))
        column = np.interp(self._counted_as_grid(lon), self._map_lon, np.arange(len(self._map_lon)))
        return ndimage.map_coordinates(self._on_map, np.broadcast_arrays(row, column), order=1, mode="nearest")

    def holds(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Whether each point is on the marching grid."""
        lon = self._counted_as_grid(lon)
        has_height = self.lat[0] < self.lat[-1]
        return has_height & (self.lat[0] <= lat) & (lat <= self.lat[-1]) & (self.lon[0] <= lon) & (lon <= self.lon[-1])

    def time_along(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The time (s) along lines through points that are shaped (line, point), by the trapezium rule."""
        slowness = self.slowness(lat, lon)
        return np.sum(piece_lengths(lat, lon) * (slowness[:, 1:] + slowness[:, :-1]) / 2, axis=1)

    def _position(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Row and column, along a new last axis."""
        row = (lat - self.lat[0]) / (self.lat[1] - self.lat[0])
        column = (self._counted_as_grid(lon) - self.lon[0]) / (self.lon[1] - self.lon[0])
        return np.stack([row, column], axis=-1)

    def times_from(self, source: np.ndarray) -> np.ndarray:
        """The first arrival (s) at each node of the marching grid, from a `source` at a latitude and a longitude."""
        row, column = np.rint(self._position(*source)).astype(int)
        rows = slice(max(row - _SOURCE_STEPS, 0), row + _SOURCE_STEPS + 1)
        columns = slice(max(column - _SOURCE_STEPS, 0), column + _SOURCE_STEPS + 1)
        near = self._times_near(source, self.lat[rows], self.lon[columns])

        # Once the front has left the finer grid it might come back by a faster way, so later times are not kept.
        known = np.full(self._slowness.shape, np.inf)
        known[rows, columns] = near
        is_near = np.isfinite(known)
        on_rim = is_near & ~ndimage.minimum_filter(is_near, 3, mode="nearest")
        known[known > known[on_rim].min()] = np.inf
        return march_surface(self.lat, self.lon, self._slowness, known)

    def _times_near(self, source: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The times on a small part of the marching grid, found on a finer one."""
        lat, lon = (np.linspace(axis[0], axis[-1], _SOURCE_REFINEMENT * (len(axis) - 1) + 1) for axis in (lat, lon))
        slowness = self.slowness(lat[:, None], lon)
        radius = _STRAIGHT_STEPS * surface_steps(lat, lon)[:, [_SOUTH_TO_NORTH, _WEST_TO_EAST]].max()
        rows = abs(lat - source[0]) * KM_PER_DEGREE <= radius
        away = distance(source[0], source[1], lat[rows, None], lon)
        straight = away * (slowness[rows] + self.slowness(source[:1], source[1:])) / 2
        known = np.full(slowness.shape, np.inf)
        known[rows] = np.where(away <= radius, straight, np.inf)
        times = march_surface(lat, lon, slowness, known)
        return times[::_SOURCE_REFINEMENT, ::_SOURCE_REFINEMENT]

    def rays_from(self, source: np.ndarray, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The latitudes and longitudes of the fastest rays, shaped (station, `PIECES` + 1), from station to source.

        `source`, and each row of `stations`, is a latitude and a longitude that the grid `holds`. A ray that does not
        reach the source ends in a straight line to it.
        """
        by_row, by_column = np.gradient(self.times_from(source) ** 2, edge_order=2)
        lengths = surface_steps(self.lat, self.lon)
        aspect = lengths[:, _WEST_TO_EAST] / lengths[:, _SOUTH_TO_NORTH]
        positions = _descend(by_row, by_column, aspect, self._position(*stations.T), self._position(*source))
        row, column = np.moveaxis(positions, -1, 0)
        return self.lat[0] + row * (self.lat[1] - self.lat[0]), self.lon[0] + column * (self.lon[1] - self.lon[0])


def piece_lengths(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """In km, between successive points of lines that are shaped (line, point)."""
    return distance(lat[:, :-1], lon[:, :-1], lat[:, 1:], lon[:, 1:])


@inlined
def _bilinear(values: np.ndarray, row: float, column: float) -> float:
    j = min(int(row), values.shape[0] - 2)
    i = min(int(column), values.shape[1] - 2)
    south = values[j, i] + (column - i) * (values[j, i + 1] - values[j, i])
    north = values[j + 1, i] + (column - i) * (values[j + 1, i + 1] - values[j + 1, i])
    return south + (row - j) * (north - south)


@inlined
def _moved(values: np.ndarray, row: float, column: float, rows: float, columns: float) -> tuple[float, float]:
    """A position so many `rows` and `columns` on, but no farther than the edge of the grid of `values`."""
    return min(max(row + rows, 0.0), values.shape[0] - 1.0), min(max(column + columns, 0.0), values.shape[1] - 1.0)


@inlined
def _downhill(by_row: np.ndarray, by_column: np.ndarray, aspect: float, row: float, column: float) -> tuple:
    """The rows and columns in one step of a ray from a position."""
    north = -_bilinear(by_row, row, column)
    east = -_bilinear(by_column, row, column) / aspect
    size = math.hypot(north, east) + 1e-300  # never quite zero
    return _RAY_STEP * north / size, _RAY_STEP * east / size / aspect


@compiled
def _descend(
    by_row: np.ndarray, by_column: np.ndarray, aspect: np.ndarray, starts: np.ndarray, source: np.ndarray
) -> np.ndarray:
    """Positions along rays, shaped (ray, `PIECES` + 1, 2), by the midpoint rule.

    `by_row` and `by_column` are the derivatives of T². `aspect` is the width of each row's cells over their height.
    """
    most_steps = int(_LONGEST_RAY * 2 * (by_row.shape[0] + by_row.shape[1]) / _RAY_STEP)
    rows = np.empty(most_steps + 2)
    columns = np.empty(most_steps + 2)
    rays = np.empty((len(starts), PIECES + 1, 2))
    for ray in range(len(starts)):
        row, column = starts[ray, 0], starts[ray, 1]
        count = 0
        while True:
            rows[count] = row
            columns[count] = column
            here = aspect[int(row + 0.5)]
            steps_left = math.hypot(row - source[0], (column - source[1]) * here) / _RAY_STEP
            if steps_left < 2 or count == most_steps:
                break
            up, across = _downhill(by_row, by_column, here, row, column)
            middle_row, middle_column = _moved(by_row, row, column, up / 2, across / 2)
            up, across = _downhill(by_row, by_column, here, middle_row, middle_column)
            row, column = _moved(by_row, row, column, up, across)
            count += 1

        # `count` whole steps were taken, and `steps_left` lead straight to the source.
        rows[count + 1] = source[0]
        columns[count + 1] = source[1]
        for point in range(PIECES + 1):
            travelled = (count + steps_left) * point / PIECES
            step = min(int(travelled), count)
            share = travelled - step if step < count else (travelled - count) / (steps_left + 1e-300)
            rays[ray, point, 0] = rows[step] + share * (rows[step + 1] - rows[step])
            rays[ray, point, 1] = columns[step] + share * (columns[step + 1] - columns[step])
    return rays
