"""The `[maps]` section of a recipe."""

from typing import Literal, Self

from pydantic import Field, model_validator

from austomo.settings import Positive, RecipePath, Settings


class MapSettings(Settings):
    method: Literal["cells", "fourier", "montagner", "splines"] = "cells"
    """How a map is parameterised."""
    file: RecipePath | None = None
    """Ready-made maps to invert, in place of paths and records. They are interpolated to the grid."""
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
    harmonics: int | None = Field(None, ge=1, le=30)
    """For `fourier`, the highest harmonic along each side. Default: from the grid, at most 12."""
    resolution_matrix: bool = False
    """For `fourier`, keep the resolution matrix of the coefficients in the maps file."""
    knot_spacing: tuple[Positive, Positive] | None = None
    """For `splines`, of the coarse and the fine scale, degrees. Default: 8 and 2, less on grids finer than 1°."""
    azimuthal_anisotropy: bool = False
    """Also solve for the cos 2θ and sin 2θ terms."""
    anisotropy_error: Positive = 0.3
    """Prior standard deviation of each 2θ term, percent."""
    anisotropy_length: Positive | None = None
    """Gaussian correlation length of the 2θ terms, km. Default: from the lengths of the paths."""

    @model_validator(mode="after")
    def _fits_method(self) -> Self:
        for key, method in (("harmonics", "fourier"), ("resolution_matrix", "fourier"), ("knot_spacing", "splines")):
            if getattr(self, key) and self.method != method:
                raise ValueError(f'{key} needs method = "{method}"')
        return self
