"""The `[inversion]` section of a recipe."""

from typing import Literal

from pydantic import Field

from austomo.earth.reference import Reference
from austomo.settings import Positive, Settings


class InversionSettings(Settings):
    method: Literal["linear"] = "linear"
    """How each column is inverted."""
    mantle: Reference = "ak135"
    """The reference Earth below the starting model."""
    radial_anisotropy: bool = True
    """Give Love data a velocity of their own, `vsh`. If false, one isotropic velocity must fit both waves."""
    attenuation: bool = True
    """Correct velocities to a period of 1 s with PREM's Q."""
    mantle_error: Positive = 0.2
    """Prior standard deviation of Vs in the upper mantle, km/s. It falls to half by 400 km."""
    crust_error: Positive = 5.0
    """Prior standard deviation of Vs in the crystalline crust, percent. It rises fourfold to the surface."""
    moho_error: float | None = Field(None, ge=0)
    """Prior standard deviation of Moho depth, km; 0 holds it fixed. Default: 4 from CRUST1.0, else 8."""
    correlation_length: Positive = 75.0
    """Vertical, in the upper mantle, km."""
    error_floor: float = Field(0.15, ge=0)
    """Added in quadrature to the error of each datum from a map, percent, for what ray theory and Q leave out."""
    max_iterations: int = Field(20, ge=1, le=1000)
    """A column that has not settled after this many steps is flagged."""
