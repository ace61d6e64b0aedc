"""Tomography along bent rays: rays are traced through a map, and give a better map, until the two agree.

By Fermat's principle a shift of a ray does not change its time to first order, so each round is a Gauss–Newton step.
Rays are bent by the isotropic part of the phase velocity, and a wave group travels along the rays of the phase.

First-arrival times come from fast marching, and each ray runs back down their gradient. A wavefront near a point source
is too sharply curved for finite differences, so it starts on a finer grid. For the same reason a ray follows the
gradient of T², which has the direction of ∇T but is smooth at the source. The constants are our own choices.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from austomo.formats.paths.sets import Datum, PathSet
from austomo.geo.marching import march_surface, surface_steps
from austomo.geo.sphere import KM_PER_DEGREE, distance, wrap
from austomo.regionalize.method import MapMethod
from austomo.regionalize.rays import SEGMENTS, BentRays, great_circles, segment_lengths
from austomo.regionalize.regionalizer import Regionalizer
from austomo.start.predicted_maps import StartMap
from austomo.support.errors import UnusableError
from austomo.support.jit import compiled, inlined

MOST_ROUNDS = 12
_CONVERGED = 0.1  # the RMS change in the paths' times, in their errors, at which the rounds stop
_ACCEPTABLE = 0.3  # the same, if the rounds run out. In quadrature it adds under 5% to the errors.

_MARCHING_STEPS = 150  # along the longer side of a map, or one for each of its nodes if they are more
_POLAR = 85  # degrees of latitude, beyond which the meridians are too close for marching
_SOURCE_STEPS = 16  # marching steps from a source to the edge of its finer grid
_SOURCE_REFINEMENT = 4  # fine steps to a marching step
_STRAIGHT_STEPS = 8  # fine steps from the source, within which rays are taken to be straight
_RAY_STEP = 0.5  # marching steps
_SOUTH_TO_NORTH, _WEST_TO_EAST = 1, 2  # columns of `surface_steps`


class PhaseData(NamedTuple):
    """The phase velocities whose map bends the rays of a set of paths, and the prior mean of that map."""

    paths: PathSet
    start: StartMap | None


def phase_data_of(sets: list[PathSet], method: MapMethod, prior_means: Mapping[Any, StartMap]) -> dict[Any, PhaseData]:
    """By label, for each set whose rays can be bent: its own paths or, for a group, those of the nearest phase."""
    if method.rays == "great-circle":
        return {}
    waves = [paths for paths in sets if isinstance(paths.label, Datum)]
    phases = {paths.datum: paths for paths in waves if paths.datum.kind == "phase" and len(paths) >= method.min_paths}
    nearest = {paths.datum: nearest_phase(paths.datum, phases) for paths in waves}
    return {datum: PhaseData(phases[phase], prior_means.get(phase)) for datum, phase in nearest.items() if phase}


def nearest_phase(datum: Datum, known: Collection[Datum]) -> Datum | None:
    """Among the `known` data, the phase whose rays `datum` follows: itself or, for a group, the nearest within 10%."""
    if datum.kind == "phase":
        return datum if datum in known else None
    alike = [one for one in known if (one.wave, one.kind, one.mode) == (datum.wave, "phase", datum.mode)]
    ratios = [max(one.period / datum.period, datum.period / one.period) for one in alike]
    return alike[np.argmin(ratios)] if ratios and min(ratios) <= 1.1 else None


def along_rays(straight: Regionalizer, paths: PathSet, phase: PhaseData | None) -> Regionalizer:
    """The geometry of `paths` along the rays of the `phase` map; without one, the given one of great circles."""
    if phase is None:
        return straight
    try:
        same_paths = np.array_equal(phase.paths.ends, paths.ends)
        of_phase = straight if same_paths else Regionalizer(phase.paths.ends, straight.grid, straight.method)
        medium, converged = _iterate_map_and_rays(of_phase, phase)
        rays = replace(trace_rays(medium, paths.ends), converged=converged)
        return Regionalizer(paths.ends, straight.grid, straight.method, rays)
    except (UnusableError, np.linalg.LinAlgError):  # the phase gives no map, as when too few paths cross the region
        return straight


def _iterate_map_and_rays(straight: Regionalizer, phase: PhaseData) -> tuple["SlownessMap", bool]:
    """The map whose rays give that map back, starting from great circles; and whether the iteration converged."""
    axes = straight.grid.latitude, straight.grid.longitude
    slowness, _ = _slowness(straight, phase)
    for _ in range(MOST_ROUNDS - 1):  # the caller's map is the last
        medium = SlownessMap(*axes, slowness)
        rays = trace_rays(medium, straight.ends)
        if not len(rays):
            return medium, True
        newest, error = _slowness(Regionalizer(straight.ends, straight.grid, straight.method, rays), phase)
        change = SlownessMap(*axes, newest).time_along(rays.lat, rays.lon) / medium.time_along(rays.lat, rays.lon) - 1
        # Rays avoid what is slow, which then seems less slow and draws them back. Half steps damp that oscillation.
        slowness = (slowness + newest) / 2
        rms_change = float(np.sqrt(np.mean((change / error[rays.paths]) ** 2)))
        if rms_change < _CONVERGED:
            break
    return SlownessMap(*axes, slowness), rms_change < _ACCEPTABLE


def _slowness(geometry: Regionalizer, phase: PhaseData) -> tuple[np.ndarray, np.ndarray]:
    """The isotropic slowness (s/km) at every node, covered or not, and the relative error of each path."""
    observed = geometry.observe(phase.paths, phase.start)
    tuning = geometry.tune(observed)
    model = tuning.system.solve(observed.slowness, tuning.weights, tuning.amplitude, [tuning.rough]).model
    relative = 1 + geometry.at_nodes(tuning.system.output @ model)[0]
    if observed.prior_mean is not None:
        relative += observed.prior_mean - observed.clipped
    # A node beyond five times the reference, or a fifth of it, is an artefact, and must not attract the rays.
    return np.clip(relative, 0.2, 5) / observed.reference, tuning.error


class SlownessMap:
    """A map of slowness, bilinear between its nodes, on a grid that is fine enough for marching.

    Parameters
    ----------
    latitude, longitude
        The ascending axes of the map, degrees.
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
        step = min(max(height, width) / _MARCHING_STEPS, np.median(np.diff(latitude)))
        self.lat = np.linspace(south, north, max(math.ceil(height / step), 2) + 1)
        self.lon = np.linspace(west, east, max(math.ceil(width / step), 2) + 1)
        self._slowness = self.slowness(self.lat[:, None], self.lon)

    def _wrapped(self, lon: np.ndarray) -> np.ndarray:
        return wrap(lon, (self._map_lon[0] + self._map_lon[-1]) / 2)

    def slowness(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """At any points. Beyond the map it is that of the edge."""
        row = np.interp(lat, self._map_lat, np.arange(len(self._map_lat)))
        column = np.interp(self._wrapped(lon), self._map_lon, np.arange(len(self._map_lon)))
        return ndimage.map_coordinates(self._on_map, np.broadcast_arrays(row, column), order=1, mode="nearest")

    def holds(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Whether each point is on the marching grid."""
        lon = self._wrapped(lon)
        has_height = self.lat[0] < self.lat[-1]
        return has_height & (self.lat[0] <= lat) & (lat <= self.lat[-1]) & (self.lon[0] <= lon) & (lon <= self.lon[-1])

    def time_along(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The time (s) along lines through points that are shaped (line, point), by the trapezium rule."""
        slowness = self.slowness(lat, lon)
        return np.sum(segment_lengths(lat, lon) * (slowness[:, 1:] + slowness[:, :-1]) / 2, axis=1)

    def _position(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Row and column, along a new last axis."""
        row = (lat - self.lat[0]) / (self.lat[1] - self.lat[0])
        column = (self._wrapped(lon) - self.lon[0]) / (self.lon[1] - self.lon[0])
        return np.stack([row, column], axis=-1)

    def times_from(self, source: np.ndarray) -> np.ndarray:
        """The first arrival (s) at each node of the marching grid, from a `source` at a latitude and a longitude."""
        row, column = np.rint(self._position(*source)).astype(int)
        rows = slice(max(row - _SOURCE_STEPS, 0), row + _SOURCE_STEPS + 1)
        columns = slice(max(column - _SOURCE_STEPS, 0), column + _SOURCE_STEPS + 1)
        near = self._times_near(source, self.lat[rows], self.lon[columns])

        # Once the front has left the finer grid it might come back by a faster path, so later times are not kept.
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
        """The latitudes and longitudes of the fastest rays, shaped (station, `SEGMENTS` + 1), from station to source.

        `source`, and each row of `stations`, is a latitude and a longitude that the grid `holds`. A ray that does not
        reach the source ends in a straight line to it.
        """
        by_row, by_column = np.gradient(self.times_from(source) ** 2, edge_order=2)
        lengths = surface_steps(self.lat, self.lon)
        aspect = lengths[:, _WEST_TO_EAST] / lengths[:, _SOUTH_TO_NORTH]
        positions = _descend_gradient(by_row, by_column, aspect, self._position(*stations.T), self._position(*source))
        row, column = np.moveaxis(positions, -1, 0)
        return self.lat[0] + row * (self.lat[1] - self.lat[0]), self.lon[0] + column * (self.lon[1] - self.lon[0])


def trace_rays(medium: SlownessMap, ends: np.ndarray) -> BentRays:
    """The fastest ray of each path that has both `ends` (rows of lat, lon, lat, lon) in the medium.

    A ray fails if the great circle is faster, as it may be when that passes outside the medium or the ray goes astray.
    """
    paths = np.flatnonzero(medium.holds(ends[:, ::2], ends[:, 1::2]).all(axis=1))
    places, place, uses = np.unique(ends[paths].reshape(-1, 2), axis=0, return_inverse=True, return_counts=True)

    # A ray is reciprocal, so fronts start from whichever end serves more paths.
    one, other = place.reshape(-1, 2).T
    one_is_source = uses[one] >= uses[other]
    sources = np.where(one_is_source, one, other)
    stations = np.where(one_is_source, other, one)

    lat = np.empty((len(paths), SEGMENTS + 1))
    lon = np.empty_like(lat)
    kept = np.empty(len(paths), bool)
    for source in np.unique(sources):
        rows = np.flatnonzero(sources == source)
        lat[rows], lon[rows] = medium.rays_from(places[source], places[stations[rows]])
        straight_time = medium.time_along(*great_circles(ends[paths[rows]]))
        kept[rows] = medium.time_along(lat[rows], lon[rows]) < 1.001 * straight_time  # more than the tracing's error
    return BentRays(paths[kept], lat[kept], lon[kept], failed=int(np.count_nonzero(~kept)))


# Below, a position is a fractional row and column of the marching grid.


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
def _ray_step(by_row: np.ndarray, by_column: np.ndarray, aspect: float, row: float, column: float) -> tuple:
    """The rows and columns in one step of a ray from a position."""
    north = -_bilinear(by_row, row, column)
    east = -_bilinear(by_column, row, column) / aspect
    size = math.hypot(north, east) + 1e-300  # never quite zero
    return _RAY_STEP * north / size, _RAY_STEP * east / size / aspect


@compiled
def _descend_gradient(
    by_row: np.ndarray, by_column: np.ndarray, aspect: np.ndarray, starts: np.ndarray, source: np.ndarray
) -> np.ndarray:
    """Positions along rays, shaped (ray, `SEGMENTS` + 1, 2), by the midpoint rule.

    `by_row` and `by_column` are the derivatives of T². `aspect` is the width of each row's cells over their height.
    """
    most_steps = int(4 * (by_row.shape[0] + by_row.shape[1]) / _RAY_STEP)  # two perimeters; it ends a lost ray
    rows = np.empty(most_steps + 2)
    columns = np.empty(most_steps + 2)
    rays = np.empty((len(starts), SEGMENTS + 1, 2))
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
            up, across = _ray_step(by_row, by_column, here, row, column)
            middle_row, middle_column = _moved(by_row, row, column, up / 2, across / 2)
            up, across = _ray_step(by_row, by_column, here, middle_row, middle_column)
            row, column = _moved(by_row, row, column, up, across)
            count += 1

        # `count` whole steps were taken, and `steps_left` lead straight to the source.
        rows[count + 1] = source[0]
        columns[count + 1] = source[1]
        for point in range(SEGMENTS + 1):
            travelled = (count + steps_left) * point / SEGMENTS
            step = min(int(travelled), count)
            fraction = travelled - step if step < count else (travelled - count) / (steps_left + 1e-300)
            rays[ray, point, 0] = rows[step] + fraction * (rows[step + 1] - rows[step])
            rays[ray, point, 1] = columns[step] + fraction * (columns[step + 1] - columns[step])
    return rays
