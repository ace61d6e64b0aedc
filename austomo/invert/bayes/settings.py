"""The recipe keys of the inversion method `bayes`."""

from typing import Self

from pydantic import Field, model_validator

from austomo.invert.method import InversionMethod
from austomo.support.settings import Positive

MOST_LAYERS = 30

# The least and greatest value that each pair of numbers may hold.
LIMITS_OF_RANGES = {
    "layers": (1, MOST_LAYERS),
    "vs_range": (0.01, 7),
    "vp_vs_range": (1.3, 5),
    "noise_range": (1e-3, 1e3),
}

# The default prior of the factor on the stated errors. A measured curve's errors may be too large or too small.
CURVE_NOISE_RANGE = (0.1, 10.0)
# Maps of neighbouring periods are blurred alike, so a smooth curve is no evidence that their errors are too large.
# Nor is a close fit in slow ground, which one Vp/Vs for all depths describes only roughly.
MAP_NOISE_RANGE = (1.0, 10.0)


class BayesSettings(InversionMethod):
    """The prior and the length of the chains. `methods.Bayes` runs them."""

    method: str = "bayes"
    iterations: int = Field(default=40_000, ge=200, le=10**9)
    """Forward solutions in each chain. The first third are burn-in."""
    extensions: int = Field(default=2, ge=0, le=10)
    """A column whose chains still disagree has its sampling doubled, up to this many times."""
    chains: int = Field(default=4, ge=2, le=100)
    """Independent chains in each column."""
    temperatures: int = Field(default=2, ge=1, le=20)
    """Each chain exchanges models with this many less one hotter chains."""
    layers: tuple[int, int] = (3, 20)
    """The least and most layers."""
    bounds: float | None = Field(default=None, gt=0, le=30)
    """Keep mantle Vs within this percent of the starting model, more in the crust. Default: use `vs_range`."""
    vs_range: tuple[Positive, Positive] | None = None
    """Without `bounds`, the uniform prior of Vs at every depth, km/s. Default: 1.5–5.5, or lower for soft sites, which
    are those with local data slower than 2.5 km/s."""
    vp_vs_range: tuple[Positive, Positive] | None = None
    """Without `bounds`, the uniform prior of the crust's Vp/Vs. Default: 1.4–2.1, or up to 1.65–3.5 for soft sites."""
    largest_fall: float | None = Field(default=None, gt=0, le=100)
    """Without `bounds`, the largest decrease of Vs with depth, percent. Default: 100, or 25 for soft sites."""
    noise_range: tuple[Positive, Positive] | None = None
    """The log-uniform prior of the factor on the errors. Default: 1–10 for maps or soft sites, else 0.1–10."""

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for key, (least, most) in LIMITS_OF_RANGES.items():
            given = getattr(self, key)
            if given is not None and not least <= given[0] <= given[1] <= most:
                raise ValueError(f"{key} must be a rising pair within {least:g} to {most:g}")
        return self

    def noise_limits(self, from_maps: bool, is_soft: bool = False) -> tuple[float, float]:
        """The least and greatest factor on the stated errors."""
        if self.noise_range is not None:
            return self.noise_range
        return MAP_NOISE_RANGE if from_maps or is_soft else CURVE_NOISE_RANGE

    def notes(self) -> dict[str, dict[str, str]]:
        comment = (
            "The ensemble's mean, adjusted until it predicts the mean of the ensemble's curves. It is one model that "
            "fits, and differs a little from vs. Where there is a Q, velocities are those at a period of 1 s."
        )
        return {"layer_vs": {"comment": comment}}
