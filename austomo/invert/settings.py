"""The recipe keys on how the columns of a model are worked through."""

from pydantic import Field

from austomo.support.settings import Settings


class TileSettings(Settings):
    tile: int = Field(default=8, ge=1, le=64)
    """Columns along the side of a tile, the unit of work and of restart."""


class SeedSettings(Settings):
    seed: int = Field(default=0, ge=0)
    """Of all random numbers. One seed gives one model, on any number of workers."""
