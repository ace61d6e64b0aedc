"""The WGS84 ellipsoid: the lengths of paths, and map projections such as the zones of the Map Grid of Australia.

Wherever a time becomes a velocity or a velocity a time, a path's length is its geodesic. On a sphere, with the same
latitudes, a path over Australia is 0.4% too long if it runs north and 0.2% too short if it runs east, which would pass
for anisotropy. The sphere serves only to say where a path runs.
"""

import functools
import re
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from austomo.support.errors import InputError

if TYPE_CHECKING:
    import pyproj

Degrees = TypeVar("Degrees", float, np.ndarray)


@functools.cache
def _wgs84() -> "pyproj.Geod":
    from pyproj import Geod  # slow to load, and a table of velocities has no need of it

    return Geod(ellps="WGS84")


def geodesic(lat1: Degrees, lon1: Degrees, lat2: Degrees, lon2: Degrees) -> tuple[Degrees, Degrees, Degrees]:
    """Length (km), azimuth and back azimuth (degrees) between geographic coordinates: numbers, or arrays alike."""
    azimuth, back_azimuth, metres = _wgs84().inv(lon1, lat1, lon2, lat2)
    return metres / 1000, azimuth % 360, back_azimuth % 360


def geographic_latitude(geocentric: np.ndarray) -> np.ndarray:
    """Degrees, on WGS84."""
    return np.degrees(np.arctan(np.tan(np.radians(geocentric)) / (1 - _wgs84().es)))


CRS_ADVICE = (
    "Give their system with --crs (crs= in Python). MGA zone 51 is EPSG:7851 on GDA2020 and EPSG:28351 on GDA94; "
    "the last two digits are the zone."
)
_WGS84 = "EPSG:4326"
_ZONE = re.compile(
    r"(?:(?:MGA|AMG|UTM|GDA|AGD|WGS)[\W_]*(?:66|84|94|2020)?|zone|(?<![a-z])z)[\W_]*([0-5]?\d|60)(?!\d)", re.IGNORECASE
)


def reference_system(code: object) -> "pyproj.CRS":
    """The geographic or projected system that an EPSG code, PROJ string or WKT names."""
    import pyproj  # slow to load

    text = str(code).strip()
    try:
        system = pyproj.CRS(f"EPSG:{text}" if text.isdigit() else text)
    except (pyproj.exceptions.CRSError, ValueError):
        system = None
    if system is None or not (system.is_geographic or system.is_projected):
        raise InputError(f"crs: '{text[:60]}' names no system of map coordinates. Give a code such as EPSG:7851.")
    return system


def to_degrees(system: "pyproj.CRS", x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude on WGS84, from coordinates to the east and north; NaN where there is no such place."""
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(system, _WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"crs: '{system.name}' cannot be turned into latitude and longitude on the Earth") from None
    degrees = np.array(transformer.transform(x.tolist(), y.tolist()), float).reshape(2, -1)
    lon, lat = np.where(np.isfinite(degrees), degrees, np.nan)
    return lon, lat


def zone_in(text: str) -> int | None:
    """The number of the MGA, AMG or UTM zone in a name such as "MGA94_50", "Zone 50J" or "EPSG:28350"."""
    if code := re.fullmatch(r"\s*(?:EPSG\W*)?(\d{4,5})(\.0)?\s*", text, re.IGNORECASE):
        try:
            text = reference_system(code[1]).name
        except InputError:
            return None
    named = _ZONE.search(text)
    return int(named[1]) if named else None
