"""Dispersion data at one place, and the columns that say what a velocity is."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from austomo.earth.scale import Scale
from austomo.formats.paths.labels import is_second
from austomo.formats.paths.quantities import LABEL_COLUMNS
from austomo.formats.text.header import Column
from austomo.formats.text.table import Table
from austomo.support import limits

ASSUMED_ERROR = 0.01  # share of its velocity that is taken as the error of a datum that states none

DATUM_COLUMNS = [
    *LABEL_COLUMNS,
    Column("period", "time", "t per periods"),
    Column("velocity", "velocity", "v c u vel speed phase_velocity group_velocity phase_vel group_vel"),
    Column("error", "velocity", "err sigma σ std stdev sd std_dev uncertainty velocity_error", required=False),
]


@dataclass(frozen=True)
class Curve:
    """Any mix of waves, kinds and modes, one entry a datum. `error` is NaN where it is unknown."""

    love: np.ndarray
    group: np.ndarray
    mode: np.ndarray
    period: np.ndarray
    velocity: np.ndarray
    error: np.ndarray

    def __len__(self) -> int:
        return len(self.period)

    def scale(self, derived_start: bool = False) -> Scale:
        """What these data can see."""
        return Scale.of(self.period, self.velocity, self.mode, derived_start)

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
    label = f"{wave.title()} {kind}"
    return f"{label}, overtone {mode}" if mode else label


def checked_data(table: Table) -> Curve:
    """The data in a table of `DATUM_COLUMNS`."""
    period = table["period"]
    velocity = table["velocity"]
    error = table.get("error", np.nan)
    modes = table.get("mode", 0)
    table.require_filled("period")
    table.require((period >= 1e-3) & (period <= 1e4), "period {:g} is outside 0.001–10000 s", period)
    table.require(
        (modes >= 0) & (modes <= 100) & (modes % 1 == 0),
        "mode {:g} is not a whole number from 0 (the fundamental) to 100",
        modes,
    )
    ceiling = np.where((modes > 0) | (period > 500), 15, 10)
    table.require(
        ~((velocity < 0.05) | (velocity > ceiling)),
        "velocity {:g} is outside 0.05–10 km/s. If the file is in m/s, write (m/s) in the header, "
        'or in a recipe set units = "m/s".',
        velocity,
    )
    table.require(~(error < 0), "error {:g} is negative", error)
    table.require(~(error >= velocity), "error {:g} is not less than the velocity. Give both in the same unit.", error)
    limits.refuse_above(
        limits.PERIODS,
        len(np.unique(period)),
        "different periods",
        1e6,
        "Resample the curves to common periods.",
        table.path,
    )
    return Curve(
        is_second(table, "wave", "rayleigh"),
        is_second(table, "kind", "phase"),
        modes.astype(int),
        period,
        velocity,
        error,
    )
