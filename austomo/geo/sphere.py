"""Great circles on a sphere of the Earth's mean radius. Angles are in degrees.

They say where a path runs. A length that relates a time to a velocity comes from `ellipsoid`.
"""

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS = 6371.0  # km
KM_PER_DEGREE = EARTH_RADIUS * np.pi / 180
_MIN_ARC = 1e-12  # radians; it keeps a path of no length from having no points


def wrap(longitude: ArrayLike, centre: float = 0.0) -> np.ndarray:
    """The same longitudes, within 180° of `centre`."""
    longitude = np.asarray(longitude, float)
    return longitude - 360 * np.floor((longitude - centre + 180) / 360)


def _components(lat: ArrayLike, lon: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    phi, lam = np.radians(lat), np.radians(lon)
    from_axis = np.cos(phi)
    return from_axis * np.cos(lam), from_axis * np.sin(lam), np.sin(phi)


def unit_vector(lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """Points as vectors along a new last axis."""
    return np.stack(np.broadcast_arrays(*_components(lat, lon)), axis=-1)


def lat_lon(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `unit_vector`; the vectors may have any length."""
    x, y, z = np.moveaxis(vector, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def distance(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> np.ndarray:
    """Length (km) of the minor arc."""
    pairs = list(zip(_components(lat1, lon1), _components(lat2, lon2), strict=True))
    # For unit vectors, tan(Δ/2) = |a − b| / |a + b|, which is accurate at every distance, unlike cos Δ = a·b.
    apart = np.sqrt(sum((a - b) ** 2 for a, b in pairs))
    together = np.sqrt(sum((a + b) ** 2 for a, b in pairs))
    return 2 * EARTH_RADIUS * np.arctan2(apart, together)


def azimuth(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> np.ndarray:
    """Direction of the second point from the first, clockwise from north, 0–360."""
    phi1, phi2 = np.radians(lat1), np.radians(lat2)
    turn = np.radians(np.subtract(lon2, lon1))
    east = np.sin(turn) * np.cos(phi2)
    north = np.cos(phi1) * np.sin(phi2) - np.sin(phi1) * np.cos(phi2) * np.cos(turn)
    return np.degrees(np.arctan2(east, north)) % 360


def along(
    lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike, fraction: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude at `fraction` (0–1) of the way along the minor arc. The arguments broadcast."""
    angle = np.maximum(distance(lat1, lon1, lat2, lon2) / EARTH_RADIUS, _MIN_ARC)[..., None]
    fraction = np.asarray(fraction, float)[..., None]
    start_weight = np.sin((1 - fraction) * angle)
    end_weight = np.sin(fraction * angle)
    return lat_lon(start_weight * unit_vector(lat1, lon1) + end_weight * unit_vector(lat2, lon2))


def points_along(ends: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The middles of `count` equal steps along paths (rows of lat, lon, lat, lon), shaped (path, step)."""
    lat1, lon1, lat2, lon2 = ends.T[:, :, None]
    return along(lat1, lon1, lat2, lon2, (np.arange(count) + 0.5) / count)
