"""The table of profiles beneath a list of points, written a batch at a time so that it is never held whole."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, TextIO

import xarray as xr

from austomo.formats.text.bulk import csv_parts, json_parts
from austomo.formats.text.output import table_text
from austomo.query.export import _READABLE_ROWS, _units_remark
from austomo.query.tables import as_table, units_of
from austomo.store.schema import SURFACES
from austomo.support.files import replacing
from austomo.support.progress import say

_BESIDE = ["status", *(name + ending for name in SURFACES for ending in ("", "_error", "_flag"))]


def write_profiles(
    whole: xr.Dataset, batches: Iterator[xr.Dataset], target: Path | TextIO, form: Literal["csv", "json"] | None
) -> None:
    """Write what `profile_batches` gives. With no `form`, an open file gets an aligned table if that is short."""
    if not isinstance(target, Path):
        target.writelines(_text_parts(whole, batches, form))
        return
    with replacing(target) as temporary, temporary.open("w", encoding="utf-8") as stream:
        stream.writelines(_text_parts(whole, batches, form or ("json" if target.suffix.lower() == ".json" else "csv")))


def _text_parts(whole: xr.Dataset, batches: Iterator[xr.Dataset], form: str | None) -> Iterator[str]:
    names = [name for name in whole.data_vars if "depth" in whole[name].dims]
    names += [name for name in whole.data_vars if name in _BESIDE]
    units = units_of(whole)
    for number, batch in enumerate(batches):
        frame = as_table(batch[names], keeps_types=form == "json", whole=whole)
        if form is None and whole.sizes["point"] * batch.sizes["depth"] <= _READABLE_ROWS:
            yield table_text(frame, "table", units)
            return
        if not number:
            say(_units_remark(frame, units))
        if form == "json":  # the lists of the batches are joined into one
            first, *others, _ = json_parts(frame)
            yield from ("," + first.removeprefix("[") if number else first, *others)
        else:
            yield from itertools.islice(csv_parts(frame), 1 if number else 0, None)  # the header comes once
    if form == "json":
        yield "\n]\n"
