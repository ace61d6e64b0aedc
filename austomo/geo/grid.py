"""Regions, the grid of columns over one, and its tiles."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from austomo import limits
from austomo.errors import InputError
from austomo.geo.sphere import wrap

Tile = tuple[slice, slice]


class Region(NamedTuple):
    """A box in degrees. `east` exceeds `west`, and so passes 180 where the box crosses the antimeridian."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def checked(cls, west: float, east: float, south: float, north: float) -> Self:
        if not -90 <= south < north <= 90 or not -360 <= min(west, east) < max(west, east) <= 360 or east - west > 360:
            raise InputError(
                f"{west:g}, {east:g}, {south:g}, {north:g} is not a region: give west, east, south, north, in degrees"
            )
        return cls(west, east if east > west else east + 360, south, north)

    @property
    def centre(self) -> tuple[float, float]:
        """Latitude and longitude of the middle."""
        return (self.south + self.north) / 2, (self.west + self.east) / 2

    def contains(self, lat: ArrayLike, lon: ArrayLike, margin: ArrayLike = 0.0) -> np.ndarray:
        """Whether each point is inside, or within `margin` degrees of latitude and longitude."""
        middle, meridian = self.centre
        reach = np.add(margin, 1e-6)
        return (abs(np.subtract(lat, middle)) <= self.north - middle + reach) & (
            abs(wrap(lon, meridian) - meridian) <= self.east - meridian + reach
        )

    def __str__(self) -> str:
        return f"latitude {self.south:g} to {self.north:g}, longitude {self.west:g} to {self.east:g}"


@dataclass(frozen=True)
class Grid:
    """Nodes every `spacing` degrees from the south-west corner of a region."""

    region: Region
    spacing: float

    def __post_init__(self) -> None:
        width, height = self.region.east - self.region.west, self.region.north - self.region.south
        columns = (width / self.spacing + 1) * (height / self.spacing + 1)
        limits.refuse_above(limits.COLUMNS, columns, "grid columns", 5e3, "Use a wider spacing or a smaller region.")
        if min(self.shape) < 2:
            raise InputError(f"a spacing of {self.spacing:g}° is wider than the region; the spacing is in degrees")

    def _axis(self, low: float, high: float) -> np.ndarray:
        return np.round(low + self.spacing * np.arange(int((high - low) / self.spacing + 1e-6) + 1, dtype=float), 9)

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

    def axes_like(self, longitude: np.ndarray) -> dict[str, np.ndarray]:
        """The grid's axes by name, with longitudes counted as another grid counts its `longitude`."""
        return {"latitude": self.latitude, "longitude": wrap(self.longitude, float(longitude.mean()))}

    def tiles(self, size: int) -> list[Tile]:
        """Blocks of at most `size` × `size` columns."""
        rows, columns = (
            [slice(start, min(start + size, count)) for start in range(0, count, size)] for count in self.shape
        )
        return [(row, column) for row in rows for column in columns]


GLOBE = Grid(Region(-179.5, 179.5, -89.5, 89.5), 1.0)


def depth_axis(deepest: float = 400.0, step: float | None = None) -> np.ndarray:
    """Depths (km) at which a model is stored: every `step`, or else closer near the surface."""
    if step:
        limits.refuse_above(limits.LAYERS, deepest / step, "depths", 1e5, "Use a larger depth_step.")
        depth = np.arange(0, deepest, step, dtype=float)
    else:
        depth = np.concatenate([np.arange(0, 10, 1.0), np.arange(10, 60, 2.5), np.arange(60, deepest, 5.0)])
    return np.append(depth[depth < deepest - 1e-6], deepest)


def fitting_spacing(extent: float) -> float:
    """A round spacing that gives about forty nodes across `extent` degrees."""
    choices = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 2.5, 5])
    return float(choices[np.argmin(abs(np.log(choices * 40 / max(abs(extent), 1e-6))))])


def region_around(ends: np.ndarray) -> Region:
    """The smallest round box that holds the ends of paths (rows of lat, lon, lat, lon)."""
    lat, lon = ends[:, ::2], np.unique(ends[:, 1::2] % 360)
    gap = np.argmax(np.diff(lon, append=lon[0] + 360))
    west = float(wrap(lon[(gap + 1) % len(lon)]))
    box = np.array([west, west + (lon[gap] - west) % 360, lat.min(), lat.max()])
    step = fitting_spacing(max(box[1] - box[0], box[3] - box[2]))
    box = np.round(step * (np.floor(box / step) + [-1, 2, -1, 2]), 6)
    if box[1] - box[0] >= 360:
        box[:2] = -180, 180
    return Region(*(box[:2] - 360 * (box[1] > 360)).tolist(), *np.clip(box[2:], -90, 90).tolist())
