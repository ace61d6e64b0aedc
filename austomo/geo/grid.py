"""Regions, the grid of columns over one, and its tiles."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from austomo.geo.sphere import wrap
from austomo.support import limits
from austomo.support.errors import InputError

Tile = tuple[slice, slice]

_ROUNDING = 1e-6  # degrees, km or steps: what lies this near an edge is on it
_COLUMN_BYTES = 5e3  # of a model, for the estimate that comes with a refusal
_HIGH_SHARE = 0.1  # of the columns; fewer peaks than this are left to a model's layers
_DEPTH_BYTES = 1e5  # likewise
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
        reach = np.add(margin, _ROUNDING)
        in_latitude = abs(np.subtract(lat, middle)) <= self.north - middle + reach
        in_longitude = abs(wrap(lon, meridian) - meridian) <= self.east - meridian + reach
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

    def one_value_a_place(self, values: np.ndarray) -> np.ndarray:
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


def depth_axis(deepest: float = 400.0, step: float | None = None) -> np.ndarray:
    """Depths (km) at which a model is stored: every `step`, or else closer near the surface."""
    if step:
        limits.refuse_above(limits.LAYERS, deepest / step, "depths", _DEPTH_BYTES, "Use a larger depth_step.")
        depth = np.arange(0, deepest, step, dtype=float)
    else:
        depth = np.concatenate([np.arange(0, 10, 1.0), np.arange(10, 60, 2.5), np.arange(60, deepest, 5.0)])
    return np.append(depth[depth < deepest - _ROUNDING], deepest)


def raised_axis(depth: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """A depth axis (km), continued upward to the highest ground if much of the ground is over one step high.

    Otherwise it starts at sea level, as programs that read the model may expect. `heights` are in km.
    """
    step = depth[1] - depth[0]
    heights = heights[np.isfinite(heights)]
    if not len(heights) or np.mean(heights >= step) < _HIGH_SHARE:
        return depth
    count = int(heights.max() / step + _ROUNDING)
    limits.refuse_above(limits.LAYERS, count + len(depth), "depths", _DEPTH_BYTES, "Use a larger depth_step.")
    return np.append(-step * np.arange(count, 0, -1), depth)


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
