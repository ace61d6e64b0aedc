"""One source's wavefront, from ak135 at the base of the volume up through the 3-D model to the stations.

This is the scheme of Rawlinson, Reading & Kennett (2006), figure 8: the Earth is spherically symmetric outside the
volume, and fast marching starts from ak135's times on its base.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from austomo.geo.marching import SEED_LEVELS, Axes, march
from austomo.geo.sphere import EARTH_RADIUS, along, wrap
from austomo.support import limits
from austomo.support.errors import UnusableError
from austomo.teleseismic import ak135
from austomo.teleseismic.rays import derivatives, positions
from austomo.teleseismic.spline import Volume

Profile = Callable[[np.ndarray], np.ndarray]  # P velocity (km/s) by depth (km)
Anomaly = Callable[[Axes], np.ndarray]  # km/s to add to a profile, on a grid

MARCHING_NODES = 50_000_000  # the most in one wavefront's grid
_BYTES_PER_NODE = 60
_REFINEMENT = 10 / 3  # marching steps to a node spacing: the paper's 3 km for nodes 10 km apart
_FEWEST_LEVELS = 40  # marching steps from the base to the surface
_MARGIN = 11  # marching steps kept around the rays of ak135, so that the rays have room to bend
_FLATTEST_RAY = 72.0  # degrees from the vertical, at the base
_HIGHEST_LATITUDE = 88.0  # degrees; the grid's meridians meet at the poles
_SAMPLES_PER_LEVEL = 20  # of the profile, for the mean slowness of a level
_SLOWEST_SHARE = 0.3  # of the profile's velocity; keeps a wild anomaly from making the velocity negative


class Span(NamedTuple):
    """The first and last index along one horizontal axis, at each depth."""

    first: np.ndarray
    last: np.ndarray

    def at(self, level: int) -> slice:
        return slice(self.first[level], self.last[level] + 1)


@dataclass(frozen=True)
class Front:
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


def incoming(volume: Volume, phase: str, source: tuple[float, float, float], places: np.ndarray) -> Front:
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

    step_length = min(volume.spacing / _REFINEMENT, volume.bottom / _FEWEST_LEVELS)
    depth_step, lat_step, lon_step = volume.step / volume.spacing * step_length
    depth = _levels(min(station_depth.min(), 0), volume.bottom, depth_step)
    sine_at_base = ray_parameter.max() * ak135.velocity(depth[-1]) / (EARTH_RADIUS - depth[-1])
    if sine_at_base > np.sin(np.radians(_FLATTEST_RAY)):
        raise UnusableError("the source is too near for its rays to enter through the base of the volume")

    # Where the ray of ak135 to each station crosses each level, on (level, station).
    reach = np.array([ak135.last_leg(ray_parameter, max(level, 0)).distance for level in depth])
    ray_lat, ray_lon = along(station_lat, station_lon, source_lat, source_lon, reach / angle)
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
    return Front((depth, lat, lon), rows, columns, entry, places)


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


def _slowness(front: Front, profile: Profile, anomaly: Anomaly | None) -> np.ndarray:
    """Slowness (s/km) on the grid of a front; NaN outside its tube."""
    depth, lat, lon = front.axes
    shape = len(depth), len(lat), len(lon)
    # Slowness is averaged over each step, so that a discontinuity delays the wave wherever it falls between levels.
    samples = np.arange(_SAMPLES_PER_LEVEL)
    offsets = (depth[1] - depth[0]) * (samples - samples.mean()) / _SAMPLES_PER_LEVEL
    mean_slowness = (1 / profile(depth[:, None] + offsets)).mean(axis=1)
    layered = 1 / mean_slowness[:, None, None]
    change = anomaly(front.axes) if anomaly else np.zeros(shape)
    speed = np.maximum(layered + change, _SLOWEST_SHARE * layered)

    slowness = np.full(shape, np.nan)
    for level in range(len(depth)):
        tube = level, front.rows.at(level), front.columns.at(level)
        slowness[tube] = 1 / speed[tube]
    return slowness


def propagate(front: Front, volume: Volume, profile: Profile, anomaly: Anomaly | None = None) -> Arrivals:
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
