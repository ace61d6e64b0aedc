"""Paths sorted into sets, one for each map."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd

from austomo.formats.paths.columns import (
    END_COLUMNS,
    PERIOD_DECIMALS,
    REMOVED_COLUMN,
    ZERO_LENGTH,
    anisotropy_removed,
    ends_of,
    path_table,
)
from austomo.formats.paths.columns import ENDS as ENDS
from austomo.formats.paths.curves import DATUM_COLUMNS, Curve, checked_data
from austomo.formats.text.frames import frame_table
from austomo.geo.sphere import KM_PER_DEGREE, distance
from austomo.support.arguments import require_type
from austomo.support.provenance import Provenance

if TYPE_CHECKING:
    import xarray as xr

LONGEST = 179 * KM_PER_DEGREE  # km; nearer the antipode, many great circles fit the ends about equally


class Datum(NamedTuple):
    """What a map of surface-wave velocity shows. The period is in s."""

    wave: str
    kind: str
    mode: int
    period: float

    def __str__(self) -> str:
        overtone = f" overtone {self.mode}" if self.mode else ""
        return f"{self.wave.title()} {self.kind}{overtone} {self.period:.4g} s"

    def sort_key(self) -> tuple:
        """Rayleigh waves come before Love waves."""
        return self.wave == "love", self.kind, self.mode, self.period


class Level(NamedTuple):
    """What a map of Vs shows: one depth, in km."""

    depth: float

    def __str__(self) -> str:
        return f"Vs at {self.depth:g} km"

    def sort_key(self) -> tuple:
        return (self.depth,)


def labels_of(maps: "xr.Dataset") -> list[Datum | Level]:
    """What each map of a Dataset shows, in order. One map that was picked out gives a list of one."""
    label: type[Datum | Level] = Datum if "period" in maps.variables else Level
    columns = [np.atleast_1d(maps[name].values).tolist() for name in label._fields]
    return [label(*row) for row in zip(*columns, strict=True)]


@dataclass(frozen=True)
class PathSet:
    """All the paths for one map.

    Attributes
    ----------
    label
        What the velocities are.
    ends
        A row for each path, with the columns `ENDS`, degrees.
    velocity, error
        Of each path, km/s. The error is NaN where it is unknown.
    origin
        The number of the input that each path came from, since the size of the errors is judged for each input.
    anisotropy_removed
        Whether azimuthal anisotropy has been subtracted from some of the data.
    """

    label: Datum | Level
    ends: np.ndarray
    velocity: np.ndarray
    error: np.ndarray
    origin: np.ndarray
    anisotropy_removed: bool = False

    def __len__(self) -> int:
        return len(self.velocity)

    @property
    def datum(self) -> Datum:
        """The label, of a set that is known to hold surface-wave velocities."""
        assert isinstance(self.label, Datum)
        return self.label

    @property
    def length(self) -> np.ndarray:
        """Of each path, km."""
        return distance(*self.ends.T)

    def take(self, chosen: np.ndarray) -> Self:
        return replace(
            self,
            ends=self.ends[chosen],
            velocity=self.velocity[chosen],
            error=self.error[chosen],
            origin=self.origin[chosen],
        )

    def frame(self) -> pd.DataFrame:
        """These paths as rows of a path table."""
        return as_path_table([self])


def as_path_table(sets: Sequence[PathSet]) -> pd.DataFrame:
    """The rows of sets of surface-wave velocities, one set after another."""
    counts = [len(paths) for paths in sets]
    data = Curve(
        love=np.repeat([paths.datum.wave == "love" for paths in sets], counts),
        group=np.repeat([paths.datum.kind == "group" for paths in sets], counts),
        mode=np.repeat([paths.datum.mode for paths in sets], counts),
        period=np.repeat([paths.datum.period for paths in sets], counts),
        velocity=np.concatenate([paths.velocity for paths in sets]),
        error=np.concatenate([paths.error for paths in sets]),
    )
    ends = np.concatenate([paths.ends for paths in sets])
    return path_table(ends, data, np.repeat([paths.anisotropy_removed for paths in sets], counts))


def path_sets(tables: Sequence[pd.DataFrame], provenance: Provenance) -> list[PathSet]:
    """Check path tables as strictly as files, and sort their rows into one set for each wave, kind, mode and period.

    Parameters
    ----------
    tables
        Each needs the columns `ENDS`, `period` and `velocity`, and may have `error`, `wave`, `kind`, `mode` and
        `anisotropy_removed`. Each is one `origin`, but for the files of one other program, which has a file for each
        path or period. Rows keep their order within a set.
    provenance
        Gains that of each table, and a count of the paths that cannot be used, as "path: reason".
    """
    pieces: dict[Datum, list[PathSet]] = defaultdict(list)
    origins: dict[object, int] = {}
    for index, frame in enumerate(tables):
        name = "paths" if len(tables) == 1 else f"paths[{index}]"
        require_type(name, frame, pd.DataFrame, "a DataFrame of paths")
        provenance.include(Provenance.of(frame.attrs))
        origin = origins.setdefault(frame.attrs.get("form", index), len(origins))
        for paths in _sets_of(frame, name, origin):
            usable = _usable(paths, provenance)
            if len(usable):
                pieces[usable.datum].append(usable)
    return [_joined(pieces[datum]) for datum in sorted(pieces, key=Datum.sort_key)]


def _sets_of(frame: pd.DataFrame, name: str, origin: int) -> Iterator[PathSet]:
    """The rows of one table, checked, and sorted by what they measure."""
    if frame.empty and all(end in frame for end in ENDS):  # as from a measurement that kept nothing
        return
    table = frame_table(frame, [*END_COLUMNS, *DATUM_COLUMNS, REMOVED_COLUMN], name)
    ends = ends_of(table)
    data = checked_data(table)
    removed = anisotropy_removed(table)

    for datum, rows in _rows_by_datum(data):
        velocity = data.velocity[rows]
        origins = np.full(len(velocity), origin, np.int16)
        yield PathSet(datum, ends[rows], velocity, data.error[rows], origins, bool(removed[rows].any()))


def _rows_by_datum(data: Curve) -> Iterator[tuple[Datum, slice | np.ndarray]]:
    """The rows of each datum, in order. Only runs of like rows are sorted, so that a sorted table is not copied."""
    starts_run = np.zeros(len(data), bool)
    starts_run[0] = True
    for column in (data.love, data.group, data.mode, data.period):
        starts_run[1:] |= column[1:] != column[:-1]
    starts = np.flatnonzero(starts_run)
    lengths = np.diff(starts, append=len(data))

    first = data.take(starts)
    keys = np.column_stack([first.love, first.group, first.mode, first.period.round(PERIOD_DECIMALS)])
    order = np.lexsort(keys.T[::-1])
    for runs in np.split(order, np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1):
        love, group, mode, period = keys[runs[0]]
        datum = Datum("love" if love else "rayleigh", "group" if group else "phase", int(mode), float(period))
        if len(runs) == 1:
            yield datum, slice(starts[runs[0]], starts[runs[0]] + lengths[runs[0]])
        else:
            rows_before = np.cumsum(lengths[runs]) - lengths[runs]  # of this datum, in its earlier runs
            yield datum, np.arange(lengths[runs].sum()) + np.repeat(starts[runs] - rows_before, lengths[runs])


def _usable(paths: PathSet, provenance: Provenance) -> PathSet:
    """The paths that can be mapped. Each of the others is counted under its first fault."""
    # Ends can be one place, or antipodes, only if they are about equally far from the equator. Only those paths are
    # measured; the rest have a length of NaN here.
    source_lat, _, station_lat, _ = paths.ends.T
    suspect = abs(abs(source_lat) - abs(station_lat)) <= 180 - LONGEST / KM_PER_DEGREE
    length = np.full(len(paths), np.nan)
    length[suspect] = distance(*paths.ends[suspect].T)

    faults = {
        "no velocity": np.isnan(paths.velocity),
        "a coordinate is missing": np.isnan(paths.ends).any(axis=1),
        "zero length": length < ZERO_LENGTH,
        "antipodal, so the great circle is unknown": length > LONGEST,
        "zero error": paths.error == 0,
    }
    keep = np.ones(len(paths), bool)
    for reason, faulty in faults.items():
        count = int(np.count_nonzero(faulty & keep))
        if count:
            provenance.rejected[f"path: {reason}"] += count
        keep &= ~faulty
    return paths if keep.all() else paths.take(keep)


def _joined(parts: list[PathSet]) -> PathSet:
    """Sets of one datum from several tables, as one."""
    if len(parts) == 1:
        return parts[0]
    return PathSet(
        label=parts[0].label,
        ends=np.concatenate([part.ends for part in parts]),
        velocity=np.concatenate([part.velocity for part in parts]),
        error=np.concatenate([part.error for part in parts]),
        origin=np.concatenate([part.origin for part in parts]),
        anisotropy_removed=any(part.anisotropy_removed for part in parts),
    )
