"""The path table, with a row for each path and period, and its division into one set of paths for each map."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd

from austomo.formats.paths.curves import DATUM_COLUMNS, Curve, checked_data
from austomo.formats.text.header import ColumnSpec, normalized
from austomo.formats.text.table import Table, frame_table
from austomo.geo.sphere import KM_PER_DEGREE, distance
from austomo.support.arguments import require_type
from austomo.support.provenance import Provenance

if TYPE_CHECKING:
    import xarray as xr

ENDS = ["source_lat", "source_lon", "station_lat", "station_lon"]
PERIOD_DECIMALS = 4  # periods (s) that agree to this many decimals go into one map
ZERO_LENGTH = 1e-4  # km; the ends of a shorter path are one place
LONGEST = 179 * KM_PER_DEGREE  # km; nearer the antipode, the great circle is poorly defined
_LARGEST_ELEVATION = 11.5  # km, up or down; a column that exceeds it is in metres


def _end_columns(end: str, other_names: str, sac_prefix: str, digit: int) -> list[ColumnSpec]:
    """The latitude and longitude of one `end`, also known as in `event_lat`, `lat_event`, `evla` and `lat1`."""

    def synonyms(*words: str) -> str:
        return " ".join(f"{name}{word} {word}{name} {word}{digit}" for name in other_names.split() for word in words)

    return [
        ColumnSpec(f"{end}_lat", "latitude", f"{sac_prefix}la " + synonyms("lat", "latitude")),
        ColumnSpec(f"{end}_lon", "longitude", f"{sac_prefix}lo " + synonyms("lon", "long", "longitude")),
    ]


END_COLUMNS = [
    *_end_columns("source", "source event ev evt eq src", "ev", 1),
    *_end_columns("station", "station sta st receiver rec rcv", "st", 2),
]
REMOVED_COLUMN = ColumnSpec("anisotropy_removed", "text", required=False)
# The surface elevation at each end, km above sea level. It is empty where it is unknown, as for an earthquake.
ELEVATION_COLUMNS = [
    ColumnSpec("source_elevation", "length", "source_elev", required=False),
    ColumnSpec("station_elevation", "length", "station_elev", required=False),
]


def ends_of(table: Table) -> np.ndarray:
    """The columns `ENDS`, side by side."""
    return np.column_stack([table[name] for name in ENDS])


def elevation_in_km(elevation: np.ndarray) -> np.ndarray:
    """Elevations that should be in km. If any is too large for that, all are taken to be metres."""
    return elevation / 1000 if (abs(elevation) > _LARGEST_ELEVATION).any() else elevation


def checked_paths(table: Table) -> pd.DataFrame:
    """The path table of a `Table` with a row for each path and period."""
    data = checked_data(table)
    removed = np.zeros(len(table), bool)
    if REMOVED_COLUMN.name in table:
        codes, cells = pd.factorize(table[REMOVED_COLUMN.name])
        words = [normalized(cell) for cell in cells]  # so 1.0 becomes "10"
        removed, kept = np.isin(words, ["true", "yes", "1", "10"]), np.isin(words, ["false", "no", "0", "00", ""])
        table.require((removed | kept)[codes], "anisotropy_removed must be true or false")
        removed = removed[codes]
    paths = _path_table([table[name] for name in ENDS], data, removed)
    for name in (column.name for column in ELEVATION_COLUMNS if column.name in table):
        paths[name] = elevation_in_km(table[name])
        if (abs(table[name]) > _LARGEST_ELEVATION).any():
            table.remark(f"{name} is read as metres, by its size")
    return paths


def _path_table(ends: Sequence[np.ndarray], data: Curve, removed: np.ndarray) -> pd.DataFrame:
    """It has the column `anisotropy_removed` only if azimuthal anisotropy was `removed` from some row."""
    columns = dict(zip(ENDS, ends, strict=True)) | {
        "wave": pd.Categorical.from_codes(data.love.astype(np.int8), ["rayleigh", "love"]),
        "kind": pd.Categorical.from_codes(data.group.astype(np.int8), ["phase", "group"]),
        "mode": data.mode,
        "period": data.period.round(PERIOD_DECIMALS),
        "velocity": data.velocity,
        "error": data.error,
    }
    return pd.DataFrame(columns | ({REMOVED_COLUMN.name: removed} if removed.any() else {}), copy=False)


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


class DepthLevel(NamedTuple):
    """What a map of Vs shows: one depth, in km."""

    depth: float

    def __str__(self) -> str:
        return f"Vs at {self.depth:g} km"

    def sort_key(self) -> tuple:
        return (self.depth,)


def labels_of(maps: "xr.Dataset") -> list[Datum | DepthLevel]:
    """What each map of a Dataset shows, in order. A single selected map gives a list of one."""
    label: type[Datum | DepthLevel] = Datum if "period" in maps.variables else DepthLevel
    columns = [np.atleast_1d(maps[name].values).tolist() for name in label._fields]
    return [label(*row) for row in zip(*columns, strict=True)]


@dataclass(frozen=True)
class PathSet:
    """All the paths for one map."""

    label: Datum | DepthLevel
    ends: np.ndarray  # a row for each path, with the columns `ENDS`, degrees
    velocity: np.ndarray  # km/s
    error: np.ndarray  # km/s; NaN where it is unknown
    origin: np.ndarray  # the number of each path's input, since the errors are scaled separately for each
    anisotropy_removed: bool = False  # whether azimuthal anisotropy was subtracted from some of the data

    def __len__(self) -> int:
        return len(self.velocity)

    @property
    def datum(self) -> Datum:
        """The label of a set that is known to hold surface-wave velocities."""
        assert isinstance(self.label, Datum)
        return self.label

    @property
    def length(self) -> np.ndarray:
        """The length of each path, km."""
        return distance(*self.ends.T)

    def take(self, chosen: np.ndarray) -> Self:
        return replace(self, **{name: getattr(self, name)[chosen] for name in ("ends", "velocity", "error", "origin")})

    def frame(self) -> pd.DataFrame:
        """These paths as rows of a path table."""
        wave, kind, mode, period = self.datum
        values = wave == "love", kind == "group", mode, period, self.anisotropy_removed
        love, group, modes, periods, removed = (np.full(len(self), value) for value in values)
        data = Curve(love, group, modes, periods, self.velocity.copy(), self.error.copy())
        return _path_table(list(self.ends.T.copy()), data, removed)


def path_sets(tables: Sequence[pd.DataFrame], provenance: Provenance) -> list[PathSet]:
    """Check path tables as strictly as files, and group their rows into one set for each wave, kind, mode and period.

    Each table is one `origin`, except that the tables read from one other program's files, which hold a path or a
    period each, are one together. Rows keep their order within a set. `provenance` gains that of each table, and a
    count of the paths that cannot be used.
    """
    pieces = defaultdict(list)
    anisotropy_removed = set()
    origins: dict[object, int] = {}
    for index, frame in enumerate(tables):
        name = "paths" if len(tables) == 1 else f"paths[{index}]"
        require_type(name, frame, pd.DataFrame, "a DataFrame of paths")
        provenance.include(Provenance.of(frame.attrs))
        origin = origins.setdefault(frame.attrs.get("form", index), len(origins))
        if frame.empty and all(end in frame for end in ENDS):  # as from a measurement that kept nothing
            continue
        paths = checked_paths(frame_table(frame, [*END_COLUMNS, *DATUM_COLUMNS, REMOVED_COLUMN], name))
        for (wave, kind, mode, period), rows in paths.groupby(list(Datum._fields), observed=True).indices.items():
            datum, group = Datum(wave, kind, int(mode), float(period)), paths.take(rows)
            ends, velocity, error = (group[key].to_numpy() for key in (ENDS, "velocity", "error"))
            usable = _usable(ends, velocity, error, provenance)
            if usable.any():
                numbers = np.full(usable.sum(), origin, np.int16)
                pieces[datum].append((ends[usable], velocity[usable], error[usable], numbers))
                if np.any(group.get(REMOVED_COLUMN.name, False)):
                    anisotropy_removed.add(datum)

    sets = []
    for datum in sorted(pieces, key=Datum.sort_key):
        ends, velocity, error, numbers = map(np.concatenate, zip(*pieces.pop(datum), strict=True))
        sets.append(PathSet(datum, ends, velocity, error, numbers, datum in anisotropy_removed))
    return sets


def _usable(ends: np.ndarray, velocity: np.ndarray, error: np.ndarray, provenance: Provenance) -> np.ndarray:
    """Whether each path can be mapped. Each of the others is counted under its first fault."""
    length = distance(*ends.T)
    faults = {
        "no velocity": np.isnan(velocity),
        "a coordinate is missing": np.isnan(ends).any(axis=1),
        "zero length": length < ZERO_LENGTH,
        "antipodal, so the great circle is unknown": length > LONGEST,
        "zero error": error == 0,
    }
    usable = np.ones(len(ends), bool)
    for reason, faulty in faults.items():
        if count := int(np.count_nonzero(faulty & usable)):
            provenance.rejected[f"path: {reason}"] += count
        usable &= ~faulty
    return usable
