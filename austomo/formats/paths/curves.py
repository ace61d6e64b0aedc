"""The dispersion curve: velocities and their errors by wave, kind, mode and period."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from austomo.earth.column import ProblemScale
from austomo.formats.paths.labels import LABEL_COLUMNS, rows_with
from austomo.formats.text.header import ColumnSpec
from austomo.formats.text.table import Table
from austomo.support import limits

ASSUMED_ERROR = 0.01  # relative error of a velocity that states none; our own choice

DATUM_COLUMNS = [
    *LABEL_COLUMNS,
    ColumnSpec("period", "time", "t per periods"),
    ColumnSpec("velocity", "velocity", "v c u vel speed phase_velocity group_velocity phase_vel group_vel"),
    ColumnSpec("error", "velocity", "err sigma σ std stdev sd std_dev uncertainty velocity_error", required=False),
]


@dataclass(frozen=True)
class Curve:
    """Any mix of waves, kinds and modes, with one entry for each datum. `error` is NaN where it is unknown."""

    love: np.ndarray
    group: np.ndarray
    mode: np.ndarray
    period: np.ndarray
    velocity: np.ndarray
    error: np.ndarray

    def __len__(self) -> int:
        return len(self.period)

    def scale(self, derived_start: bool = False) -> ProblemScale:
        """The range of depths that these data are sensitive to."""
        return ProblemScale.of(self.period, self.velocity, self.mode, derived_start)

    def take(self, chosen: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def with_errors(self) -> Self:
        """The same data, with `ASSUMED_ERROR` in place of each error that is unknown or zero."""
        return replace(self, error=np.where(self.error > 0, self.error, ASSUMED_ERROR * self.velocity))

    def branch(self) -> np.ndarray:
        """For each datum, the number (from 0) of its wave, kind and mode."""
        return np.unique(self.mode * 4 + self.love * 2 + self.group, return_inverse=True)[1]

    def frame(self) -> pd.DataFrame:
        labels = {"wave": np.where(self.love, "love", "rayleigh"), "kind": np.where(self.group, "group", "phase")}
        return pd.DataFrame(labels | {name: getattr(self, name) for name in ("mode", "period", "velocity", "error")})


def branch_label(wave: str, kind: str, mode: int) -> str:
    """As in "Love phase, overtone 1"."""
    return f"{wave.title()} {kind}" + (f", overtone {mode}" if mode else "")


def checked_data(table: Table) -> Curve:
    """The data in a table of `DATUM_COLUMNS`. Raises InputError at the first impossible value."""
    period, velocity, error, mode = table["period"], table["velocity"], table.get("error", np.nan), table.get("mode", 0)
    table.require_filled("period")
    table.require((period >= 1e-3) & (period <= 1e4), "period {:g} is outside 0.001–10000 s", period)
    is_mode = (mode >= 0) & (mode <= 100) & (mode % 1 == 0)
    table.require(is_mode, "mode {:g} is not a whole number from 0 (the fundamental) to 100", mode)
    table.require(
        ~((velocity < 0.05) | (velocity > np.where((mode > 0) | (period > 500), 15, 10))),
        "velocity {:g} is outside 0.05–10 km/s. If the file is in m/s, write (m/s) in the header, "
        'or in a recipe set units = "m/s".',
        velocity,
    )
    table.require(~(error < 0), "error {:g} is negative", error)
    table.require(~(error >= velocity), "error {:g} is not less than the velocity. Give both in the same unit.", error)
    advice = "Resample the curves to common periods."
    limits.refuse_above(limits.PERIODS, len(np.unique(period)), "different periods", 1e6, advice, table.path)
    love, group = rows_with(table, "wave", "love"), rows_with(table, "kind", "group")
    return Curve(love, group, mode.astype(int), period, velocity, error)
