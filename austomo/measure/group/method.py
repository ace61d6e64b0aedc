"""The `group` method and its recipe keys."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from austomo.measure.method import NotNegative, Periods, Run, ScaledMethod, VelocityRange

if TYPE_CHECKING:
    import pandas as pd

# s: the range of Corchete (2014), in steps of 10 to 25%.
PERIODS = (
    5, 6, 7, 8, 10, 12, 14, 16, 18, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100, 125, 150, 175, 200, 225, 250,
)  # fmt: skip


class GroupMethod(ScaledMethod):
    """Group velocity of earthquake records or noise correlations, by multiple and time-variable filtering."""

    usual_periods = PERIODS

    method: str = "group"
    periods: Periods | None = None
    """To measure at, s. Default: 27 from 5 to 250 s, or those at which a local array's correlations have waves."""
    min_snr: NotNegative | None = None
    """The least signal-to-noise ratio that is kept. Default: 5; on a local path, 3 if the ridge reaches 4.5."""
    min_wavelengths: NotNegative | None = None
    """The fewest wavelengths travelled. Default: 3, or 2 for correlations."""
    velocity_range: VelocityRange | None = None
    """The slowest and fastest velocity to look for, km/s. Default: those of the Earth, or of a local array."""
    zone: float = Field(default=1.0, ge=0, le=10)
    """Events or stations within so many degrees share one averaged path. 0 keeps each record apart."""
    component: Literal["zz", "rr", "tt"] | None = None
    """Of the correlations in files. Default: what their headers say, or else their names, or else that of the wave."""
    zero_lag_offset: int | None = Field(default=None, ge=-10, le=10)
    """Samples by which zero lag comes after where the files put it. Default: 1 for NoisePy's and SeisGo's, else 0."""

    def rows(self, run: Run) -> "Iterator[pd.DataFrame]":
        from austomo.measure.group.survey import group_rows

        return group_rows(self, run)
