"""The `[grid]` section of a recipe."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from austomo.geo.depths import USUAL_MAX_DEPTH, depth_axis, local_depths, raised_axis
from austomo.geo.grid import Grid, Region, default_spacing
from austomo.support.settings import Positive, Settings

_DEFAULT_SPACING = 1.0  # degrees


class GridSettings(Settings):
    region: tuple[float, float, float, float]
    """West, east, south, north, degrees. It may cross the antimeridian."""
    spacing: Positive | None = None
    """Between columns, degrees. Default: 1, or about a fortieth of a region that is narrower than 1°."""
    max_depth: float | None = Field(default=None, gt=0, le=1000)
    """Of the stored model, km. Default: 400, or as deep as the data see if that is under 35 km."""
    depth_step: Positive | None = None
    """Between stored depths, km. Default: 1 down to 10 km, 2.5 down to 60 km, then 5; finer with periods under 5 s."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self.grid()
        return self

    def grid(self) -> Grid:
        region = Region.checked(*self.region)
        narrower_side = round(min(region.east - region.west, region.north - region.south), 6)
        default = _DEFAULT_SPACING if narrower_side >= _DEFAULT_SPACING else default_spacing(region)
        return Grid(region, self.spacing or default)

    @property
    def deepest(self) -> float:
        """The `max_depth` of a model whose data do not set it, km."""
        return self.max_depth or USUAL_MAX_DEPTH

    def local_depth(self, shortest_wavelength: float, sensitivity_depth: float, ground: np.ndarray) -> np.ndarray:
        """The stored depths, km, for local data. The arguments are those of `local_depths`."""
        return local_depths(shortest_wavelength, sensitivity_depth, ground, self.max_depth, self.depth_step)

    def depth(self, tops: ArrayLike = ()) -> np.ndarray:
        """The stored depths, km, for columns that begin at the depths `tops` (km; negative on land)."""
        return raised_axis(depth_axis(self.deepest, self.depth_step), -np.ravel(tops))
