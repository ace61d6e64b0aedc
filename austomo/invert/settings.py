"""The `[inversion]` section of a recipe."""

from typing import Literal, Self

from pydantic import Field, model_validator

from austomo.earth.reference import Reference
from austomo.settings import Positive, Settings

MOST_LAYERS = 30


class InversionSettings(Settings):
    method: Literal["linear", "bayes"] = "linear"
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
    """Prior standard deviation of Vs in the crystalline crust, percent. Four to seven times that in basins."""
    moho_error: float | None = Field(None, ge=0)
    """Prior standard deviation of Moho depth, km; 0 holds it fixed. Default: 4 from CRUST1.0, else 8."""
    correlation_length: Positive = 75.0
    """Vertical, in the upper mantle, km."""
    error_floor: float = Field(0.15, ge=0)
    """Added in quadrature to the error of each datum from a map, percent, for what ray theory and Q leave out."""
    max_iterations: int = Field(20, ge=1, le=1000)
    """A column that has not settled after this many steps is flagged."""
    iterations: int = Field(40_000, ge=200, le=10**9)
    """For `bayes`, forward solutions in each chain. The first third are burn-in."""
    extensions: int = Field(2, ge=0, le=10)
    """For `bayes`, a column whose chains still disagree has its sampling doubled, up to this many times."""
    chains: int = Field(4, ge=2, le=100)
    """For `bayes`, independent chains in each column."""
    temperatures: int = Field(2, ge=1, le=20)
    """For `bayes`, each chain exchanges models with this many less one hotter chains."""
    layers: tuple[int, int] = (3, 20)
    """For `bayes`, the least and most layers."""
    bounds: float | None = Field(None, gt=0, le=30)
    """For `bayes`, keep mantle Vs within this percent of the start, more in the crust. Default: use `vs_range`."""
    vs_range: tuple[Positive, Positive] = (1.5, 5.5)
    """For `bayes` without `bounds`, the uniform prior of Vs at every depth, km/s."""
    vp_vs_range: tuple[Positive, Positive] = (1.4, 2.1)
    """For `bayes` without `bounds`, the uniform prior of the crust's Vp/Vs."""
    noise_range: tuple[Positive, Positive] | None = None
    """For `bayes`, the log-uniform prior of the factor on each curve's errors. Default: 1–10 for maps, else 0.1–10."""

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        allowed = {
            "layers": (1, MOST_LAYERS),
            "vs_range": (0.05, 7),
            "vp_vs_range": (1.3, 5),
            "noise_range": (1e-3, 1e3),
        }
        for key, (least, most) in allowed.items():
            if (given := getattr(self, key)) and not least <= given[0] <= given[1] <= most:
                raise ValueError(f"{key} must be a rising pair within {least:g} to {most:g}")
        return self
