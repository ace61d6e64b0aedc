"""The forward problem: one source's travel times through the 3-D model, and their Fréchet derivatives.

This is the scheme of Rawlinson, Reading & Kennett (2006), figure 8: the Earth is spherically symmetric outside the
volume, and fast marching starts from ak135's times on its base. Rays follow −∇T from each station back to the base.

The velocity is v = v₀ + Σ mₙ Bₙ, for node values mₙ and their splines Bₙ. The time is T = ∫ dl / v, and by Fermat's
principle the ray's own shift does not change it to first order, so

    ∂T/∂mₙ = −∫ Bₙ / v² dl.

A position (z, y, x) is in fractional indices of depth, latitude and longitude.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from austomo.geo.marching import SEED_LEVELS, Axes, march, steps
from austomo.geo.sphere import EARTH_RADIUS, along, wrap
from austomo.support import limits
from austomo.support.errors import UnusableError
from austomo.support.jit import compiled, inlined
from austomo.teleseismic import ak135
from austomo.teleseismic.spline import Volume

Profile = Callable[[np.ndarray], np.ndarray]  # P velocity (km/s) by depth (km)
Anomaly = Callable[[Axes], np.ndarray]  # km/s to add to a profile, on a grid

MARCHING_NODES = 50_000_000  # the most in one wavefront's grid
_BYTES_PER_NODE = 60
_REFINEMENT = 10 / 3  # marching steps to a node spacing: the paper's 3 km for nodes 10 km apart
_MIN_LEVELS = 40  # marching steps from the base to the surface
_MARGIN = 11  # marching steps kept around the rays of ak135, so that the rays have room to bend
_FLATTEST_RAY = 72.0  # degrees from the vertical, at the base
_HIGHEST_LATITUDE = 88.0  # degrees; the grid's meridians meet at the poles
_SAMPLES_PER_LEVEL = 20  # of the profile, for the mean slowness of a level
_MIN_VELOCITY_FRACTION = 0.3  # of the profile's velocity; keeps a wild anomaly from making the velocity negative


class Span(NamedTuple):
    """The first and last index along one horizontal axis, at each depth."""

    first: np.ndarray
    last: np.ndarray

    def at(self, level: int) -> slice:
        return slice(self.first[level], self.last[level] + 1)


@dataclass(frozen=True)
class Wavefront:
    """A wave that enters a grid from below. Only a sloping tube around the rays to the stations is marched."""

    axes: Axes
    rows: Span  # of the tube, in latitude
    columns: Span  # of the tube, in longitude
    entry: np.ndarray  # ak135's times (s) on the deepest levels
    places: np.ndarray  # depth (km), latitude and longitude of each station


class Arrivals(NamedTuple):
    """Travel times from the source, one for each station."""

    times: np.ndarray  # s, to the station at its own elevation
    at_sea_level: np.ndarray  # s
    derivatives: sparse.csr_array  # of `times` by the velocity of each node, s per km/s


def incoming(volume: Volume, phase: str, source: tuple[float, float, float], places: np.ndarray) -> Wavefront:
    """Lay out the marching grid for one wave, and find its times of entry.

    Parameters
    ----------
    volume
        The model beneath the array.
    phase
        As TauP names it.
    source
        Latitude, longitude and depth (km).
    places
        A row for each station: depth (km, negative above sea level), latitude and longitude.

    Raises
    ------
    UnusableError
        If the wave does not reach the stations through the base of the volume.
    """
    source_lat, source_lon, source_depth = source
    station_depth, station_lat, station_lon = places.T
    curve = ak135.curve(phase, source_depth)
    angle = ak135.epicentral(source_lat, source_lon, station_lat, station_lon)
    ray_parameter = curve.first(angle).ray_parameter
    if np.isnan(ray_parameter).any():
        raise UnusableError(f"ak135 has no {phase} at this distance")

    step_length = min(volume.spacing / _REFINEMENT, volume.bottom / _MIN_LEVELS)
    depth_step, lat_step, lon_step = volume.step / volume.spacing * step_length
    depth = _levels(min(station_depth.min(), 0), volume.bottom, depth_step)
    sine_at_base = ray_parameter.max() * ak135.velocity(depth[-1]) / (EARTH_RADIUS - depth[-1])
    if sine_at_base > np.sin(np.radians(_FLATTEST_RAY)):
        raise UnusableError("the source is too near for its rays to enter through the base of the volume")

    # Where the ray of ak135 to each station crosses each level, on (level, station).
    offset = np.array([ak135.last_leg(ray_parameter, max(level, 0)).distance for level in depth])
    ray_lat, ray_lon = along(station_lat, station_lon, source_lat, source_lon, offset / angle)
    lat, rows = _around(ray_lat, lat_step)
    lon, columns = _around(wrap(ray_lon, volume.region.centre[1]), lon_step)
    if abs(lat).max() > _HIGHEST_LATITUDE:
        raise UnusableError("the rays pass beneath a pole")
    count = float(len(depth) * len(lat) * len(lon))
    limits.refuse_above(MARCHING_NODES, count, "marching nodes", _BYTES_PER_NODE, "Use a larger node_spacing (km).")

    node_angles = ak135.epicentral(source_lat, source_lon, lat[:, None], lon)
    entry = np.array([curve.at_depth(level).first(node_angles).time for level in depth[-SEED_LEVELS:]])
    if np.isinf(entry[:, rows.at(-1), columns.at(-1)]).any():
        raise UnusableError(f"ak135's {phase} ends too near this distance")
    return Wavefront((depth, lat, lon), rows, columns, entry, places)


def _levels(top: float, base: float, step: float) -> np.ndarray:
    """Depths (km) from above `top` downward. The levels that seed the front start at `base`."""
    above_base = int((base - top) / step) + 1
    return base + step * np.arange(-above_base, SEED_LEVELS)


def _around(track: np.ndarray, step: float) -> tuple[np.ndarray, Span]:
    """An axis that holds the rays' latitudes or longitudes, on (level, station), and its span at each level."""
    first = np.floor(track.min(axis=1) / step).astype(int) - _MARGIN
    last = np.ceil(track.max(axis=1) / step).astype(int) + _MARGIN
    axis = step * np.arange(first.min(), last.max() + 1)
    return axis, Span(first - first.min(), last - first.min())


def _slowness(front: Wavefront, profile: Profile, anomaly: Anomaly | None) -> np.ndarray:
    """Slowness (s/km) on the grid of a front; NaN outside its tube."""
    depth, lat, lon = front.axes
    shape = len(depth), len(lat), len(lon)
    # Slowness is averaged over each step, so that a discontinuity delays the wave wherever it falls between levels.
    samples = np.arange(_SAMPLES_PER_LEVEL)
    offsets = (depth[1] - depth[0]) * (samples - samples.mean()) / _SAMPLES_PER_LEVEL
    mean_slowness = (1 / profile(depth[:, None] + offsets)).mean(axis=1)
    layered = 1 / mean_slowness[:, None, None]
    change = anomaly(front.axes) if anomaly else np.zeros(shape)
    speed = np.maximum(layered + change, _MIN_VELOCITY_FRACTION * layered)

    slowness = np.full(shape, np.nan)
    for level in range(len(depth)):
        tube = level, front.rows.at(level), front.columns.at(level)
        slowness[tube] = 1 / speed[tube]
    return slowness


def propagate(front: Wavefront, volume: Volume, profile: Profile, anomaly: Anomaly | None = None) -> Arrivals:
    """Travel times from the source through `profile` plus `anomaly`, with derivatives by the nodes of `volume`."""
    slowness = _slowness(front, profile, anomaly)
    known = np.full(slowness.shape, np.inf)
    known[-SEED_LEVELS:] = front.entry
    times = march(front.axes, slowness, known)

    def times_at(places: np.ndarray) -> np.ndarray:
        return ndimage.map_coordinates(times, positions(front.axes, places).T, order=1, mode="nearest")

    at_sea_level = front.places.copy()
    at_sea_level[:, 0] = 0.0
    kernel = derivatives(front.axes, times, slowness, front.places, volume)
    return Arrivals(times_at(front.places), times_at(at_sea_level), kernel)


Position = tuple[float, float, float]

_STEP = 0.5  # along a ray, in vertical steps of the marching grid
_MAX_STEPS_PER_LEVEL = 40  # ends a ray that wanders
_NEGLIGIBLE = 1e-6  # value of a spline below which it is left out, to keep the matrix sparse
_TINY = 1e-9  # allows for rounding at the base, and keeps a level ray from dividing by zero


def _origin_and_step(axes: Axes) -> tuple[np.ndarray, np.ndarray]:
    return np.array([axis[0] for axis in axes]), np.array([axis[1] - axis[0] for axis in axes])


def positions(axes: Axes, places: np.ndarray) -> np.ndarray:
    """Rows of depth (km), latitude and longitude as fractional indices."""
    origin, step = _origin_and_step(axes)
    return (places - origin) / step


def derivatives(
    axes: Axes, times: np.ndarray, slowness: np.ndarray, places: np.ndarray, volume: Volume
) -> sparse.csr_array:
    """Derivatives of the time at each place by the velocity of each node, in s per km/s.

    Parameters
    ----------
    axes, times, slowness
        The marching grid, with its times (s) and slowness (s/km).
    places
        Rows of depth (km), latitude and longitude.
    volume
        Its nodes are the columns of the result.
    """
    origin, step = _origin_and_step(axes)
    scale = step / volume.step
    shift = (origin - volume.origin) / volume.step
    times = np.ascontiguousarray(times)
    lengths = steps(axes)

    # One dense row serves all the rays. Only the entries that a ray touched are read and cleared.
    row = np.zeros(volume.shape)
    flat_row = row.ravel()
    touched = np.empty(row.size, np.int32)
    values, columns = [], []
    for start in positions(axes, places):
        count = _trace_ray(times, slowness, lengths, start, scale, shift, row, touched)
        nodes = touched[:count].copy()
        columns.append(nodes)
        values.append(flat_row[nodes])
        flat_row[nodes] = 0
    row_starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return sparse.csr_array((np.concatenate(values), np.concatenate(columns), row_starts), (len(places), row.size))


@inlined
def _basis(gap: float) -> float:
    """`spline.basis` for one number, in compiled code."""
    return (max(2 - abs(gap), 0.0) ** 3 - 4 * max(1 - abs(gap), 0.0) ** 3) / 6


@inlined
def _ray_direction(
    times: np.ndarray, slowness: np.ndarray, lengths: np.ndarray, position: Position
) -> tuple[float, float, float, float]:
    """−∇T (down, north and east) and the slowness, all in s/km, by trilinear interpolation within a cell."""
    z, y, x = position
    k, j, i = int(z), int(y), int(x)
    down = north = east = local_slowness = 0.0
    for dk in range(2):
        for dj in range(2):
            for di in range(2):
                weight_z = 1 - abs(z - k - dk)
                weight_y = 1 - abs(y - j - dj)
                weight_x = 1 - abs(x - i - di)
                time = times[k + dk, j + dj, i + di] - times[k, j, i]
                # Along each axis, the difference is the near face (offset 0) less the far face (offset 1).
                down += (1 - 2 * dk) * weight_y * weight_x * time / lengths[k, j, 0]
                north += (1 - 2 * dj) * weight_z * weight_x * time / lengths[k, j, 1]
                east += (1 - 2 * di) * weight_z * weight_y * time / lengths[k, j, 2]
                local_slowness += weight_z * weight_y * weight_x * slowness[k + dk, j + dj, i + di]
    return down, north, east, local_slowness


@inlined
def _deposit(row: np.ndarray, touched: np.ndarray, count: int, position: Position, amount: float) -> int:
    """Subtract `amount` × B from each of the 4 × 4 × 4 nodes around a position among the nodes.

    A node that is met for the first time joins the `count` already in `touched`. Gives the new count.
    """
    z, y, x = position
    levels, rows, columns = row.shape
    for k in range(max(int(z) - 1, 0), min(int(z) + 3, levels)):
        for j in range(max(int(y) - 1, 0), min(int(y) + 3, rows)):
            line_weight = amount * _basis(z - k) * _basis(y - j)
            for i in range(max(int(x) - 1, 0), min(int(x) + 3, columns)):
                weight = line_weight * _basis(x - i)
                if weight > _NEGLIGIBLE * amount:
                    if row[k, j, i] == 0:
                        touched[count] = (k * rows + j) * columns + i
                        count += 1
                    row[k, j, i] -= weight
    return count


@compiled
def _trace_ray(
    times: np.ndarray,
    slowness: np.ndarray,
    lengths: np.ndarray,
    start: np.ndarray,
    scale: np.ndarray,
    shift: np.ndarray,
    row: np.ndarray,
    touched: np.ndarray,
) -> int:
    """Add −∫ B / v² dl to `row` for each spline B that one ray meets, list those in `touched`, and count them.

    `lengths` is from `steps`. A position in the marching grid, times `scale` plus `shift`, is one among the nodes.
    """
    z, y, x = start[0], start[1], start[2]
    levels, rows, columns = times.shape
    base = levels - SEED_LEVELS
    count = 0
    for _ in range(_MAX_STEPS_PER_LEVEL * base):
        if not (0 <= z < base - _TINY and 0 <= y < rows - 1 and 0 <= x < columns - 1):
            break
        down, north, east, local_slowness = _ray_direction(times, slowness, lengths, (z, y, x))
        norm = np.sqrt(down**2 + north**2 + east**2)
        if not 0 < norm < np.inf:  # the ray has left the tube that was marched
            break

        k, j = int(z), int(y)
        to_base = (base - z) * norm / max(down, _TINY)
        length = lengths[k, j, 0] * min(_STEP, to_base)  # km
        dz = down / lengths[k, j, 0] * length / norm
        dy = north / lengths[k, j, 1] * length / norm
        dx = east / lengths[k, j, 2] * length / norm
        midpoint = (
            (z + dz / 2) * scale[0] + shift[0],
            (y + dy / 2) * scale[1] + shift[1],
            (x + dx / 2) * scale[2] + shift[2],
        )
        count = _deposit(row, touched, count, midpoint, length * local_slowness**2)
        z, y, x = z + dz, y + dy, x + dx
    return count
