"""The `[maps]` section of a recipe."""

from typing import Literal

from pydantic import Field

from austomo.settings import Positive, Settings


class MapSettings(Settings):
    method: Literal["cells"] = "cells"
    """How a map is parameterised."""
    cell: Positive | None = None
    """Smallest cell, degrees. Default: the grid spacing."""
    smoothing: Positive | None = None
    """Larger is smoother: 1/smoothing is the prior standard deviation in percent. Default: by cross-validation."""
    correlation_length: Positive | None = None
    """Of the prior, km. Default: from the lengths of the paths."""
    errors: Literal["scaled", "given"] = "scaled"
    """Scale the paths' errors to match their scatter about the map, or take them as given."""
    min_paths: int = Field(10, ge=1)
    """A period with fewer paths in the region gets no map."""
    min_share: float = Field(0.3, ge=0, lt=1)
    """A map has no value where the paths remove less than this share of the prior variance."""
