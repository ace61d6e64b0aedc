"""One source's wavefront, from ak135 at the base of the volume up through the 3-D model to the stations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from austomo import limits
from austomo.errors import UnusableError
from austomo.geo.sphere import EARTH_RADIUS, along, wrap
from austomo.teleseismic import ak135
from austomo.teleseismic.marching import Axes, march
from austomo.teleseismic.rays import derivatives, positions
from austomo.teleseismic.spline import Volume

Profile = Callable[[np.ndarray], np.ndarray]  # P velocity by depth
Anomaly = Callable[[Axes], np.ndarray]  # km/s to add to a profile, on a grid
MARCHING_NODES = 50_000_000
_REFINEMENT = 10 / 3  # marching steps to a node spacing
_COARSEST = 40  # fewest marching steps from the base to the surface
_MARGIN = 11  # marching steps kept around the rays of ak135
_FLATTEST = np.sin(np.radians(72))


@dataclass(frozen=True)
class Front:
    """A wave that enters a grid from below. Only a sloping tube around the rays to the stations is marched."""

    axes: Axes
    tube: np.ndarray  # at each depth, the first and last index of latitude, then of longitude
    entry: np.ndarray  # ak135 times on the two deepest levels
    places: np.ndarray  # depth, latitude and longitude of each station


class Arrivals(NamedTuple):
    times: np.ndarray
    at_sea_level: np.ndarray
    derivatives: sparse.csr_array


def incoming(volume: Volume, phase: str, source: tuple[float, float, float], places: np.ndarray) -> Front:
    """The front of `phase` from a `source` (latitude, longitude, depth) to stations (depth, latitude, longitude)."""
    curve, (lat, lon) = ak135.curve(phase, source[2]), places.T[1:]
    angle = ak135.epicentral(*source[:2], lat, lon)
    ray_parameter = curve.first(angle)[1]
    if np.isnan(ray_parameter).any():
        raise UnusableError(f"ak135 has no {phase} at this distance")
    step = volume.step / volume.spacing * min(volume.spacing / _REFINEMENT, volume.bottom / _COARSEST)
    levels = int((volume.bottom - min(places[:, 0].min(), 0)) / step[0]) + 1
    depth = volume.bottom + step[0] * np.arange(-levels, 2)
    if ray_parameter.max() * ak135.velocity(depth[-1]) / (EARTH_RADIUS - depth[-1]) > _FLATTEST:
        raise UnusableError("the source is too near for its rays to enter through the base of the volume")

    reach = np.array([ak135.last_leg(ray_parameter, max(level, 0))[0] for level in depth])
    ray_lat, ray_lon = along(lat, lon, *source[:2], reach / angle)
    axes, tube = [depth], []
    for track, size in ((ray_lat, step[1]), (wrap(ray_lon, volume.region.centre[1]), step[2])):
        low, high = np.floor(track.min(axis=1) / size) - _MARGIN, np.ceil(track.max(axis=1) / size) + _MARGIN
        axes.append(size * np.arange(low.min(), high.max() + 1))
        tube += [low - low.min(), high - low.min()]
    if abs(axes[1]).max() > 88:
        raise UnusableError("the rays pass beneath a pole")
    count = float(np.prod([len(axis) for axis in axes]))
    limits.refuse_above(MARCHING_NODES, count, "marching nodes", 60, "Use a larger node_spacing (km).")
    angles = ak135.epicentral(*source[:2], axes[1][:, None], axes[2])
    entry = np.array([curve.at_depth(level).first(angles)[0] for level in depth[-2:]])
    south, north, west, east = (int(side[-1]) for side in tube)
    if np.isinf(entry[:, south : north + 1, west : east + 1]).any():
        raise UnusableError(f"ak135's {phase} ends too near this distance")
    return Front((depth, axes[1], axes[2]), np.array(tube, int).T, entry, places)


def propagate(front: Front, volume: Volume, profile: Profile, anomaly: Anomaly | None = None) -> Arrivals:
    """Travel times (s) from the source through `profile` plus `anomaly`, with their derivatives."""
    depth = front.axes[0]
    # Slowness is averaged over each step, so that a discontinuity delays the wave wherever it falls between levels.
    within = (depth[1] - depth[0]) * (np.arange(20) - 9.5) / 20
    layered = 1 / (1 / profile(depth[:, None] + within)).mean(axis=1)[:, None, None]
    shape = len(depth), *front.entry.shape[1:]
    speed = np.maximum(layered + (anomaly(front.axes) if anomaly else np.zeros(shape)), 0.3 * layered)
    slowness, known = np.full(shape, np.nan), np.full(shape, np.inf)
    for level, (south, north, west, east) in enumerate(front.tube):
        inside = level, slice(south, north + 1), slice(west, east + 1)
        slowness[inside] = 1 / speed[inside]
    known[-2:] = front.entry
    times = march(front.axes, slowness, known)
    at_station, at_sea_level = (
        ndimage.map_coordinates(times, positions(front.axes, places).T, order=1, mode="nearest")
        for places in (front.places, front.places * [0, 1, 1])
    )
    return Arrivals(at_station, at_sea_level, derivatives(front.axes, times, slowness, front.places, volume))
