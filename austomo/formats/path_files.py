"""Reading a user's paths."""

from pathlib import Path

import numpy as np

from austomo.formats.curves import DATUM_COLUMNS, checked_data
from austomo.formats.header import Column
from austomo.formats.paths import ENDS, PathSet, split_by_datum
from austomo.formats.table import read_table


def _end(name: str, words: str, sac: str, digit: int) -> list[Column]:
    def synonyms(*forms: str) -> str:
        return " ".join(f"{word}{form} {form}{word}" for word in (name, *words.split()) for form in forms) + "".join(
            f" {form}{digit}" for form in forms
        )

    return [
        Column(f"{name}_lat", "latitude", f"{sac}la " + synonyms("lat", "latitude")),
        Column(f"{name}_lon", "longitude", f"{sac}lo " + synonyms("lon", "long", "longitude")),
    ]


END_COLUMNS = [*_end("source", "event ev evt eq src", "ev", 1), *_end("station", "sta st receiver rec rcv", "st", 2)]


def read_paths(
    path: str | Path, wave: str | None = None, kind: str | None = None, mode: int = 0, units: str | None = None
) -> list[PathSet]:
    """Read a path table. The other arguments stand in for what the file does not say."""
    table = read_table(path, [*END_COLUMNS, *DATUM_COLUMNS], units={"velocity": units} if units else None)
    return split_by_datum(np.column_stack([table[name] for name in ENDS]), checked_data(table, wave, kind, mode))
