"""The `noise` method and its recipe keys."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from austomo.measure.method import NotNegative, Periods, Run, ScaledMethod, VelocityRange
from austomo.measure.phase.method import PairMethod
from austomo.support.settings import RecipePath

if TYPE_CHECKING:
    import pandas as pd

_USUAL_VELOCITIES = (1.5, 5.0)  # km/s
_BAND_MARGIN = 0.8  # the ratio of periods by which the band passes each end of those asked for
_ANCHOR_PERIOD = 62.5  # s: the band reaches here to fix the branch,
_ANCHOR_RATIO = 25  # or on a small array, to this multiple of the shortest period


class NoiseMethod(ScaledMethod, PairMethod):
    """Phase velocity between stations, from the zero crossings of the cross-spectrum of ambient noise."""

    usual_periods = (3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 35, 40, 50)

    method: str = "noise"
    periods: Periods | None = None
    """To measure at, s. Default: 15 from 3 to 50 s, or those at which a local array has waves."""
    min_snr: NotNegative = 4.0
    """The least signal-to-noise ratio that is kept."""
    min_wavelengths: NotNegative = 1.0
    """The fewest wavelengths between the stations."""
    velocity_range: VelocityRange | None = None
    """The slowest and fastest velocity to look for, km/s. Default: 1.5 to 5, or those of a local array."""
    window: float | None = Field(default=None, ge=1, le=86400)
    """The length of the windows that are correlated, s. Default: an hour, or what suits the paths."""
    min_days: NotNegative | None = None
    """The fewest days that two stations must record together. Default: 15, or half the most of any."""
    save_correlations: RecipePath | None = None
    """A folder for the stacked correlations, as SAC."""
    component: Literal["zz", "rr", "tt"] | None = None
    """Of the correlations in files. Default: what their headers say, or else their names, or else that of the wave."""
    zero_lag_offset: int | None = Field(default=None, ge=-10, le=10)
    """Samples by which zero lag comes after where the files put it. Default: 1 for NoisePy's and SeisGo's, else 0."""
    greens_functions: bool | None = None
    """Whether the files hold Green's functions (−d/dt), not correlations. Default: SeisGo's do, and those named so."""

    def velocities(self) -> tuple[float, float]:
        return self.velocity_range or _USUAL_VELOCITIES

    def band(self) -> tuple[float, float]:
        periods = self.period_list()
        anchor = min(_ANCHOR_PERIOD, _ANCHOR_RATIO * periods[0])
        return _BAND_MARGIN * periods[0], max(periods[-1] / _BAND_MARGIN, anchor)

    def rows(self, run: Run) -> "Iterator[pd.DataFrame]":
        from austomo.measure.noise.survey import noise_rows

        return noise_rows(self, run)
