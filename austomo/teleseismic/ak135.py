"""Times of distant P phases in ak135, at the surface and on their last leg up to it."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from austomo.earth.reference import reference_at
from austomo.geo.sphere import EARTH_RADIUS, distance
from austomo.support.errors import UnusableError

_FLATTENING = 1 / 298.257223563  # of the WGS84 ellipsoid
_SHELL = 0.5  # km; the last leg is summed over shells this thick
_DEEPEST_SOURCE = 800  # km; deeper than any earthquake
_SHALLOWEST_SOURCE = 0.1  # km; TauP has no depth phase for a source at the surface


def velocity(depth: ArrayLike) -> np.ndarray:
    """P velocity (km/s) at each depth (km). The upper crust goes on above sea level."""
    return reference_at("ak135", np.asarray(depth, float))[..., 0]


def _geocentric(latitude: ArrayLike) -> np.ndarray:
    """tan(geocentric) = (1 − f)² tan(geographic), in degrees."""
    return np.degrees(np.arctan((1 - _FLATTENING) ** 2 * np.tan(np.radians(latitude))))


def epicentral(source_lat: float, source_lon: float, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """Distance (radians) between geographic positions, taken as geocentric ones, as travel-time tables expect."""
    return distance(_geocentric(source_lat), source_lon, _geocentric(lat), lon) / EARTH_RADIUS


class Leg(NamedTuple):
    """A part of each of several rays."""

    distance: np.ndarray  # radians
    time: np.ndarray  # s


def last_leg(ray_parameter: np.ndarray, depth: float) -> Leg:
    """The leg from `depth` (km) up to sea level for each ray parameter (s/radian); NaN if the ray turns above it."""
    edges = np.append(np.arange(0, depth, _SHELL), depth)
    middle = (edges[1:] + edges[:-1]) / 2
    radius = EARTH_RADIUS - middle
    speed = velocity(middle)
    sine = ray_parameter[:, None] * speed / radius  # Snell's law on a sphere: p = r sin(i) / v
    cosine = np.sqrt(np.where(sine < 1, 1 - sine**2, np.nan))
    length = np.diff(edges) / cosine
    return Leg(distance=(length * sine / radius).sum(axis=1), time=(length / speed).sum(axis=1))


class FirstArrival(NamedTuple):
    """The earliest branch of a phase at each of several distances."""

    time: np.ndarray  # s; infinite where the phase does not arrive
    ray_parameter: np.ndarray  # s/radian; NaN there


@dataclass(frozen=True)
class TravelTimeCurve:
    """A phase's rays in order, through all its branches."""

    distance: np.ndarray  # radians
    time: np.ndarray  # s
    ray_parameter: np.ndarray  # s/radian

    def at_depth(self, depth: float) -> Self:
        """The same rays where they pass `depth` (km) on their way up."""
        leg = last_leg(self.ray_parameter, depth)
        return type(self)(self.distance - leg.distance, self.time - leg.time, self.ray_parameter)

    def first(self, angle: np.ndarray) -> FirstArrival:
        """The earliest branch at each distance (radians)."""
        first = FirstArrival(np.full(angle.shape, np.inf), np.full(angle.shape, np.nan))
        nearer = np.minimum(self.distance[1:], self.distance[:-1])
        farther = np.maximum(self.distance[1:], self.distance[:-1])
        in_range = (farther >= angle.min()) & (nearer <= angle.max())
        for ray in np.flatnonzero(in_range & (farther > nearer)):
            time, ray_parameter = self._between(int(ray), angle)
            earlier = time < first.time
            first.time[earlier] = time[earlier]
            first.ray_parameter[earlier] = ray_parameter[earlier]
        return first

    def _between(self, ray: int, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Time and ray parameter between one ray and the next. The time is infinite at other distances.

        The ray parameter is the slope dT/dΔ, so the two rays fix a Hermite cubic for the time.
        """
        width = self.distance[ray + 1] - self.distance[ray]
        fraction = (angle - self.distance[ray]) / width
        chord = (self.time[ray + 1] - self.time[ray]) / width
        start_slope, end_slope = self.ray_parameter[ray : ray + 2]
        bend = (1 - fraction) * ((1 - fraction) * (start_slope - chord) - fraction * (end_slope - chord))
        time = self.time[ray] + width * fraction * (chord + bend)
        between = (fraction >= 0) & (fraction <= 1)
        return np.where(between, time, np.inf), start_slope + fraction * (end_slope - start_slope)


@functools.cache
def _taup() -> Any:
    from obspy.taup import TauPyModel

    return TauPyModel("ak135").model


def curve(phase: str, source_depth: float) -> TravelTimeCurve:
    """TauP's rays of a phase, such as "P" or "PcP", from a source at `source_depth` km to sea level."""
    from obspy.taup.helper_classes import SlownessModelError, TauModelError
    from obspy.taup.seismic_phase import SeismicPhase

    if not source_depth <= _DEEPEST_SOURCE:
        raise UnusableError(f"the event has no depth, or one below {_DEEPEST_SOURCE} km")
    # Rounded, because TauP fails on a source within metres of a layer's top.
    depth = max(round(source_depth, 1), _SHALLOWEST_SOURCE)
    try:
        rays = SeismicPhase(phase, _taup().depth_correct(depth))
    except (SlownessModelError, TauModelError):
        raise UnusableError(f"ak135 has no {phase} from this depth") from None
    return TravelTimeCurve(rays.dist, rays.time, rays.ray_param)
