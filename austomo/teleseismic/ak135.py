"""Times of distant P phases in ak135, at the surface and on their last leg up to it."""

import functools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from austomo.earth.reference import reference_at
from austomo.errors import UnusableError
from austomo.geo.sphere import EARTH_RADIUS, distance

_FLATTENING = 1 / 298.257223563


def velocity(depth: ArrayLike) -> np.ndarray:
    """P velocity (km/s). The upper crust goes on above sea level."""
    return reference_at("ak135", np.asarray(depth, float))[..., 0]


def epicentral(source_lat: float, source_lon: float, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """Distance (radians) between geocentric positions, as travel-time tables expect."""
    first, second = (np.degrees(np.arctan((1 - _FLATTENING) ** 2 * np.tan(np.radians(x)))) for x in (source_lat, lat))
    return distance(first, source_lon, second, lon) / EARTH_RADIUS


def last_leg(ray_parameter: np.ndarray, depth: float) -> tuple[np.ndarray, np.ndarray]:
    """Distance (radians) and time (s) from `depth` up to sea level; NaN for a ray that turns above it."""
    edges = np.append(np.arange(0, depth, 0.5), depth)
    middle = (edges[1:] + edges[:-1]) / 2
    radius, speed = EARTH_RADIUS - middle, velocity(middle)
    sine = ray_parameter[:, None] * speed / radius
    length = np.diff(edges) / np.sqrt(np.where(sine < 1, 1 - sine**2, np.nan))
    return (length * sine / radius).sum(axis=1), (length / speed).sum(axis=1)


@functools.cache
def _taup() -> Any:
    from obspy.taup import TauPyModel

    return TauPyModel("ak135").model


@dataclass(frozen=True)
class Curve:
    """A phase's rays in order, through all its branches: radians, s and s/radian."""

    distance: np.ndarray
    time: np.ndarray
    ray_parameter: np.ndarray

    def at_depth(self, depth: float) -> Self:
        """The same rays where they pass `depth` on their way up."""
        angle, time = last_leg(self.ray_parameter, depth)
        return type(self)(self.distance - angle, self.time - time, self.ray_parameter)

    def first(self, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Time and ray parameter of the earliest branch at each distance; the time is infinite where there is none."""
        time, slope = np.full(angle.shape, np.inf), np.full(angle.shape, np.nan)
        x, t, p = self.distance, self.time, self.ray_parameter
        low, high = np.minimum(x[1:], x[:-1]), np.maximum(x[1:], x[:-1])
        for i in np.flatnonzero((high >= angle.min()) & (low <= angle.max()) & (high > low)):
            width = x[i + 1] - x[i]
            u, chord = (angle - x[i]) / width, (t[i + 1] - t[i]) / width
            cubic = t[i] + width * u * (chord + (1 - u) * ((1 - u) * (p[i] - chord) - u * (p[i + 1] - chord)))
            earlier = (u >= 0) & (u <= 1) & (cubic < time)
            time[earlier], slope[earlier] = cubic[earlier], p[i] + u[earlier] * (p[i + 1] - p[i])
        return time, slope


def curve(phase: str, source_depth: float) -> Curve:
    """TauP's rays from a source (km) to sea level."""
    from obspy.taup.helper_classes import SlownessModelError, TauModelError
    from obspy.taup.seismic_phase import SeismicPhase

    if not source_depth <= 800:
        raise UnusableError("the event has no depth, or one below 800 km")
    try:  # TauP fails on a source within metres of a layer's top, and has no depth phase for one at the surface
        rays = SeismicPhase(phase, _taup().depth_correct(max(round(source_depth, 1), 0.1)))
    except (SlownessModelError, TauModelError):
        raise UnusableError(f"ak135 has no {phase} from this depth") from None
    return Curve(rays.dist, rays.time, rays.ray_param)
