"""The path table: a velocity averaged along a great circle, one row for each path and period."""

import numpy as np
import pandas as pd

from austomo.formats.paths.curves import Curve, checked_data
from austomo.formats.text.header import Column, plain
from austomo.formats.text.table import Table

ENDS = ["source_lat", "source_lon", "station_lat", "station_lon"]
WAVES = ["rayleigh", "love"]
KINDS = ["phase", "group"]
PERIOD_DECIMALS = 4  # periods (s) that agree to this many decimals share a map
ZERO_LENGTH = 1e-4  # km; the ends of a shorter path are one place

REMOVED_COLUMN = Column("anisotropy_removed", "text", required=False)
# The height of the ground at each end, km above sea level. It is empty where it is unknown, as for an earthquake.
ELEVATION_COLUMNS = [
    Column("source_elevation", "length", "source_elev", required=False),
    Column("station_elevation", "length", "station_elev", required=False),
]
_LARGEST_ELEVATION = 11.5  # km, up or down; a column that passes it is in metres
_TRUE = ("true", "yes", "1", "10")  # as `plain` spells them: 1.0 loses its point
_FALSE = ("false", "no", "0", "00", "")


def _end_columns(end: str, other_names: str, sac_prefix: str, digit: int) -> list[Column]:
    """The latitude and longitude of one `end`, also known as in `event_lat`, `lat_event`, `evla` and `lat1`."""

    def synonyms(*spellings: str) -> str:
        names = [end, *other_names.split()]
        named = [f"{name}{spelling} {spelling}{name}" for name in names for spelling in spellings]
        numbered = [f"{spelling}{digit}" for spelling in spellings]
        return " ".join(named + numbered)

    return [
        Column(f"{end}_lat", "latitude", f"{sac_prefix}la " + synonyms("lat", "latitude")),
        Column(f"{end}_lon", "longitude", f"{sac_prefix}lo " + synonyms("lon", "long", "longitude")),
    ]


END_COLUMNS = [
    *_end_columns("source", "event ev evt eq src", "ev", 1),
    *_end_columns("station", "sta st receiver rec rcv", "st", 2),
]


def ends_of(table: Table) -> np.ndarray:
    """The columns `ENDS`, side by side."""
    return np.column_stack([table[name] for name in ENDS])


def anisotropy_removed(table: Table) -> np.ndarray:
    """Whether each row says that azimuthal anisotropy was subtracted from it. An empty cell says that it was not."""
    if REMOVED_COLUMN.name not in table:
        return np.zeros(len(table), bool)
    codes, words = pd.factorize(table[REMOVED_COLUMN.name])
    understood = np.array([plain(word) in _TRUE + _FALSE for word in words])
    table.require(understood[codes], "anisotropy_removed must be true or false")
    return np.array([plain(word) in _TRUE for word in words])[codes]


def path_table(ends: np.ndarray, data: Curve, removed: np.ndarray) -> pd.DataFrame:
    """Rows of a path table.

    Parameters
    ----------
    ends
        The columns `ENDS`, degrees.
    data
        What was measured on each path.
    removed
        Whether azimuthal anisotropy was subtracted from each. The table has this column only if it was from some.
    """
    columns = dict(zip(ENDS, ends.T, strict=True)) | {
        "wave": pd.Categorical.from_codes(data.love.astype(np.int8), WAVES),
        "kind": pd.Categorical.from_codes(data.group.astype(np.int8), KINDS),
        "mode": data.mode,
        "period": data.period.round(PERIOD_DECIMALS),
        "velocity": data.velocity,
        "error": data.error,
    }
    if removed.any():
        columns[REMOVED_COLUMN.name] = removed
    return pd.DataFrame(columns, copy=False)


def checked_paths(table: Table) -> pd.DataFrame:
    """A table in the long form as a path table."""
    paths = path_table(ends_of(table), checked_data(table), anisotropy_removed(table))
    for column in ELEVATION_COLUMNS:
        if column.name in table:
            paths[column.name] = elevation_in_km(table[column.name])
            if (abs(table[column.name]) > _LARGEST_ELEVATION).any():
                table.notes.remarks.append(f"{column.name} is read as metres, by its size")
    return paths


def elevation_in_km(elevation: np.ndarray) -> np.ndarray:
    """Elevations that should be in km. If any is too large for that, all are taken to be metres."""
    in_metres = (abs(elevation) > _LARGEST_ELEVATION).any()
    return elevation / 1000 if in_metres else elevation
