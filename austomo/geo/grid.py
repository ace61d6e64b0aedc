"""Regions, the grid of columns over one, its default spacing, its poles and its tiles. The constants are our own."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from austomo.geo.azimuthal import TERMS
from austomo.geo.sphere import KM_PER_DEGREE, distance, unit_vector, wrap
from austomo.support import limits
from austomo.support.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Tile = tuple[slice, slice]

_ROUNDING = 1e-6  # degrees, km or steps: what lies this near an edge is on it
_COLUMN_BYTES = 5e3  # of a model, for the estimate that comes with a refusal
# Degrees. The least is about half a metre.
ROUND_SPACINGS = np.array(
    [5e-6, 1e-5, 2e-5, 5e-5, 1e-4, 2e-4, 5e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 2.5, 5]
)
NODES_ACROSS = 40  # of a grid whose spacing is not given
_POLAR = 45  # degrees of latitude. Ends that are all beyond it, and span half the longitudes, surround a pole.


class Region(NamedTuple):
    """A box in degrees. `east` exceeds `west`, and so passes 180 where the box crosses the antimeridian."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def checked(cls, west: float, east: float, south: float, north: float) -> Self:
        """The region with these edges. An `east` below `west` lies a turn further on: 358 to 2 is 358 to 362."""
        unwrapped = east + 360 if east < west else east
        latitudes_fit = -90 <= south < north <= 90
        longitudes_fit = abs(west) <= 360 and west < unwrapped <= west + 360
        if not latitudes_fit or not longitudes_fit:
            raise InputError(
                f"{west:g}, {east:g}, {south:g}, {north:g} is not a region: give west, east, south, north, in degrees"
            )
        return cls(west, unwrapped, south, north)

    @property
    def centre(self) -> tuple[float, float]:
        """Latitude and longitude of the middle."""
        return (self.south + self.north) / 2, (self.west + self.east) / 2

    @property
    def extent(self) -> float:
        """The longer side, in degrees of arc. Round a pole, the width is that across the pole."""
        nearest_equator = np.clip(0, self.south, self.north)
        half_turn = np.radians(min(self.east - self.west, 180))
        width = 2 * np.arcsin(np.cos(np.radians(nearest_equator)) * np.sin(half_turn / 2))
        return max(float(np.degrees(width)), self.north - self.south)

    def overlaps(self, lat: np.ndarray, lon: np.ndarray, height: np.ndarray, width: np.ndarray) -> np.ndarray:
        """Whether each box, given by its centre and its sides in degrees, touches the region."""
        middle, meridian = self.centre
        in_latitude = abs(lat - middle) <= self.north - middle + height / 2 + _ROUNDING
        in_longitude = abs(wrap(lon, meridian) - meridian) <= self.east - meridian + width / 2 + _ROUNDING
        holds_pole = abs(lat) + height / 2 > 90 - _ROUNDING
        reaches_pole = np.where(lat < 0, self.south == -90, self.north == 90)
        return (in_latitude & in_longitude) | (holds_pole & reaches_pole)

    def contains(self, lat: ArrayLike, lon: ArrayLike, margin: ArrayLike = 0.0) -> np.ndarray:
        """Whether each point is inside, or within `margin` degrees of latitude and longitude."""
        middle, meridian = self.centre
        tolerance = np.add(margin, _ROUNDING)
        in_latitude = abs(np.subtract(lat, middle)) <= self.north - middle + tolerance
        in_longitude = abs(wrap(lon, meridian) - meridian) <= self.east - meridian + tolerance
        return in_latitude & in_longitude

    def __str__(self) -> str:
        return f"latitude {self.south:g} to {self.north:g}, longitude {self.west:g} to {self.east:g}"


@dataclass(frozen=True)
class Grid:
    """Nodes every `spacing` degrees from the south-west corner of a region."""

    region: Region
    spacing: float

    def __post_init__(self) -> None:
        width = self.region.east - self.region.west
        height = self.region.north - self.region.south
        columns = (width / self.spacing + 1) * (height / self.spacing + 1)
        advice = "Use a wider spacing or a smaller region."
        limits.refuse_above(limits.COLUMNS, columns, "grid columns", _COLUMN_BYTES, advice)
        if min(self.shape) < 2:
            raise InputError(f"a spacing of {self.spacing:g}° is wider than the region; the spacing is in degrees")

    def _axis(self, low: float, high: float) -> np.ndarray:
        steps = int((high - low) / self.spacing + _ROUNDING)
        nodes = low + self.spacing * np.arange(steps + 1, dtype=float)
        return np.round(nodes, 9)  # so that three steps of 0.1 are 0.3

    @property
    def latitude(self) -> np.ndarray:
        return self._axis(self.region.south, self.region.north)

    @property
    def longitude(self) -> np.ndarray:
        return self._axis(self.region.west, self.region.east)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.latitude), len(self.longitude)

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude of every node, row by row from the south."""
        lat, lon = np.meshgrid(self.latitude, self.longitude, indexing="ij")
        return lat.ravel(), lon.ravel()

    def merge_duplicate_nodes(self, values: np.ndarray) -> np.ndarray:
        """Values on (latitude, longitude), with their mean at nodes that are one place: a pole, or 360° apart."""
        values = values.copy()
        if abs(self.longitude[-1] - self.longitude[0] - 360) < _ROUNDING:
            values[:, [0, -1]] = values[:, [0, -1]].mean(axis=1, keepdims=True)
        at_pole = abs(self.latitude) == 90
        values[at_pole] = values[at_pole].mean(axis=1, keepdims=True)
        return values

    def axes_like(self, longitude: np.ndarray) -> dict[str, np.ndarray]:
        """The grid's axes by name, with longitudes counted as another grid counts its `longitude`."""
        return {"latitude": self.latitude, "longitude": wrap(self.longitude, float(longitude.mean()))}

    def tiles(self, size: int) -> list[Tile]:
        """Blocks of at most `size` × `size` columns."""
        height, width = self.shape
        rows = [slice(first, min(first + size, height)) for first in range(0, height, size)]
        columns = [slice(first, min(first + size, width)) for first in range(0, width, size)]
        return [(row, column) for row in rows for column in columns]


GLOBE = Grid(Region(-179.5, 179.5, -89.5, 89.5), 1.0)


def fitting_spacing(extent: float) -> float:
    """A round spacing that gives about forty nodes across `extent` degrees."""
    ideal_over_round = max(abs(extent), _ROUNDING) / (ROUND_SPACINGS * NODES_ACROSS)
    return float(ROUND_SPACINGS[np.argmin(abs(np.log(ideal_over_round)))])


def _longitude_span(longitudes: np.ndarray) -> tuple[float, float]:
    """West and east of the shortest arc that holds all `longitudes`: the circle less its widest empty gap."""
    ordered = np.unique(longitudes % 360)
    before_gap = np.argmax(np.diff(ordered, append=ordered[0] + 360))
    after_gap = (before_gap + 1) % len(ordered)
    west = float(wrap(ordered[after_gap]))
    return west, west + (ordered[before_gap] - west) % 360


def _widened(low: float, high: float, step: float) -> tuple[float, float]:
    """The range taken out to multiples of `step`, with at least one step to spare at each end."""
    first = np.floor(low / step) - 1
    last = np.floor(high / step) + 2
    return float(np.round(step * first, 9)), float(np.round(step * last, 9))


def region_around(ends: np.ndarray) -> Region:
    """The smallest round box that holds the ends of paths (rows of lat, lon, lat, lon), and any pole among them."""
    latitudes = ends[:, ::2]
    west, east = _longitude_span(ends[:, 1::2])
    south, north = latitudes.min(), latitudes.max()
    round_a_pole = east - west >= 180
    if round_a_pole and south > _POLAR:
        west, east, north = -180.0, 180.0, 90.0
    elif round_a_pole and north < -_POLAR:
        west, east, south = -180.0, 180.0, -90.0
    step = fitting_spacing(Region(west, east, south, north).extent)
    west, east = _widened(west, east, step)
    south, north = _widened(south, north, step)
    if east - west >= 360:
        west, east = -180.0, 180.0
    elif east > 360:
        west, east = west - 360, east - 360
    return Region(west, east, max(south, -90.0), min(north, 90.0))


_MIN_NODES_ACROSS = 20  # nodes along the region's longer side, however few the stations
_MAX_NODES = 10_000  # however short the paths, and however close the meridians
_NODES_BETWEEN_STATIONS = 3  # more would show nothing more
_NODES_PER_PATH = 4  # along the median path; fewer would waste what short paths resolve


def default_spacing(region: Region, ends: np.ndarray | None = None) -> float:
    """A round spacing, degrees: about a fortieth of the region, more for few stations, and less for short paths.

    Parameters
    ----------
    ends
        A row for each path: latitude and longitude of one end, then of the other, degrees.
    """
    ideal = region.extent / NODES_ACROSS
    if ends is not None:
        for_stations = _station_spacing(region, ends) / _NODES_BETWEEN_STATIONS
        ideal = np.clip(for_stations, ideal, region.extent / _MIN_NODES_ACROSS)
        ideal = min(ideal, np.median(distance(*ends.T)) / KM_PER_DEGREE / _NODES_PER_PATH)

    width = region.east - region.west
    height = region.north - region.south
    ideal = max(ideal, np.sqrt(width * height / _MAX_NODES))
    fitting = ROUND_SPACINGS[min(width, height) / 2 >= ROUND_SPACINGS]  # these give at least three nodes each way
    if not len(fitting):
        return float(ROUND_SPACINGS[0])
    return float(fitting[np.argmin(abs(np.log(fitting / ideal)))])


def _station_spacing(region: Region, ends: np.ndarray) -> float:
    """The median arc (degrees) from an end in the region to the nearest other, or 0 if there are not two."""
    from scipy.spatial import KDTree

    lat, lon = ends.reshape(-1, 2).T
    inside = region.contains(lat, lon)
    stations = np.unique(unit_vector(lat[inside], lon[inside]), axis=0)
    if len(stations) < 2:
        return 0.0
    chord, _ = KDTree(stations).query(stations, k=[2])  # the first is the station itself
    return float(np.degrees(np.median(chord)))


def at_pole(lat: ArrayLike) -> np.ndarray:
    """A pole is one point, though a grid has a whole row of nodes there."""
    return abs(abs(np.asarray(lat)) - 90) <= _ROUNDING


def maps_joined_at_poles(maps: "xr.Dataset") -> "xr.Dataset":
    """Maps with their mean over longitude at each node of a pole.

    Azimuthal terms are left as they are, since each node measures directions from its own meridian.
    """
    is_pole = maps["latitude"].copy(data=at_pole(maps["latitude"].values))
    if not is_pole.values.any():
        return maps
    joined = maps.copy()
    for name, field in maps.data_vars.items():
        if {"latitude", "longitude"} <= set(field.dims) and name not in TERMS:
            mean = field.mean("longitude").astype(field.dtype)
            joined[name] = field.copy(data=field.where(~is_pole, mean).transpose(*field.dims).values)
    return joined


def start_joined_at_poles(start: "xr.Dataset") -> "xr.Dataset":
    """A starting model with one column at each node of a pole: the one whose Moho is the median there."""
    for row in np.flatnonzero(at_pole(start["latitude"].values)):
        by_moho = np.argsort(start["moho"].values[row], kind="stable")
        typical = start.isel(latitude=row, longitude=by_moho[len(by_moho) // 2], drop=True)
        start = start.where(start["latitude"] != start["latitude"].values[row], typical)
    return start
