"""Path tables as one checked table, in which each distinct path and datum is known once."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from austomo.formats.paths.columns import END_COLUMNS, ENDS, ZERO_LENGTH, checked_paths
from austomo.formats.paths.curves import DATUM_COLUMNS
from austomo.formats.paths.reader import read_paths
from austomo.formats.paths.sets import LONGEST, Datum
from austomo.formats.text.frames import frame_table
from austomo.geo.sphere import distance
from austomo.support.errors import InputError

PathsGiven: TypeAlias = pd.DataFrame | str | os.PathLike | Sequence[pd.DataFrame | str | os.PathLike]
DATUM = list(Datum._fields)


def tables_of(name: str, given: object) -> list[pd.DataFrame]:
    """A public function's argument as a list of path tables."""
    tables = []
    for source in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(source, pd.DataFrame | str | os.PathLike):
            raise InputError(f"{name} must be a DataFrame, a file name or a list of them, not {type(source).__name__}")
        tables.append(source if isinstance(source, pd.DataFrame) else read_paths(source))
    if not tables:
        raise InputError(f"{name} is an empty list")
    return tables


def checked(frame: pd.DataFrame) -> pd.DataFrame:
    """A user's table, row for row, with the columns of a path table. It need have no velocities."""
    if "velocity" not in frame:
        frame = frame.assign(velocity=np.nan)
    return checked_paths(frame_table(frame, [*END_COLUMNS, *DATUM_COLUMNS], "paths"))


@dataclass(frozen=True)
class Measurements:
    """Rows of path tables.

    Attributes
    ----------
    table
        All the rows, in order.
    ends, path
        The distinct paths, as rows of `ENDS`; and the number of each row's path, or -1 if its great circle is unknown.
    data, datum
        The distinct waves, kinds, modes and periods; and the number of each row's.
    """

    table: pd.DataFrame
    ends: np.ndarray
    path: np.ndarray
    data: list[Datum]
    datum: np.ndarray

    @classmethod
    def of(cls, tables: Sequence[pd.DataFrame]) -> Self:
        filled = [checked(frame) for frame in tables if len(frame)]
        if not filled:
            raise InputError("paths has no rows")
        table = pd.concat(filled, ignore_index=True)
        datum, data = _distinct(table, DATUM)
        path, paths = _distinct(table, ENDS)

        ends = paths.to_numpy()
        length = distance(*ends.T)
        usable = (length >= ZERO_LENGTH) & (length <= LONGEST)
        number = np.where(usable, np.cumsum(usable) - 1, -1)
        return cls(table, ends[usable], number[path], [Datum(*row) for row in data.itertuples(index=False)], datum)

    @property
    def velocity(self) -> np.ndarray:
        return self.table["velocity"].to_numpy()

    def of_rows(self, values: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """For each row, its value among `values`, which are shaped (one of `paths`, datum). Other paths get 0."""
        position = np.full(len(self.ends) + 1, -1)  # the last entry serves the rows that have no path
        position[paths] = np.arange(len(paths))
        padded = np.vstack([values, np.zeros(len(self.data))])
        return padded[position[self.path], self.datum]


def _distinct(table: pd.DataFrame, columns: list[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """A number for each row, which rows that agree in `columns` share; and those columns for each number."""
    number = table.groupby(columns, observed=True, dropna=False, sort=False).ngroup().to_numpy()
    example = np.zeros(number.max() + 1, int)
    example[number] = np.arange(len(table))
    return number, table[columns].iloc[example]
