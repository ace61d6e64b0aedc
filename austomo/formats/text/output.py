"""Writing tables: CSV that is safe to open in a spreadsheet, JSON, and aligned text."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from austomo.support.files import replacing

TableFormat = Literal["table", "csv", "json"]
_BATCH = 10_000  # rows
_SIGNED_NUMBER = re.compile(r"""\s*[+-]+[\d .,:°º'′"″]*([eE][+-]?\d+)?\s*""")


def escape_formula(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula. A signed number or angle needs none."""
    may_run = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n"))
    return f"'{cell}" if may_run and not _SIGNED_NUMBER.fullmatch(str(cell)) else cell


def csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    """CSV with one header row; a missing value is an empty cell."""
    text = {name: frame[name].map(escape_formula) for name in frame if not pd.api.types.is_numeric_dtype(frame[name])}
    escaped = frame.assign(**text).rename(columns=escape_formula)
    return escaped.to_csv(index=False, header=header, float_format="%.7g", lineterminator="\n")


def table_text(frame: pd.DataFrame, form: TableFormat, units: dict[str, str] | None = None) -> str:
    """A table as `csv`, as `json` (a list of rows, null for missing) or aligned for reading, with its units."""
    if form == "csv":
        return csv_text(frame)
    if form == "json":
        rows = json.loads(frame.to_json(orient="records", double_precision=6))
        return "[\n" + ",\n".join(json.dumps(row) for row in rows) + "\n]\n"
    columns = []
    for name in frame:
        unit = [units.get(name, "")] if units else []
        cells = [str(name), *unit, *_readable_cells(frame[name], unit == ["km"])]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) for cell in cells])
    return "".join("  ".join(row) + "\n" for row in zip(*columns, strict=True))


def _readable_cells(values: pd.Series, is_in_km: bool) -> list[str]:
    """Floats get at most three decimals, or one if they are tens of km, and up to six to tell depths apart."""
    if not pd.api.types.is_float_dtype(values):
        return ["-" if pd.isna(value) else " ".join(str(value).splitlines()) for value in values.astype(object)]
    decimals = next((count for count in range(3) if (abs(values.round(count) - values).dropna() < 1e-9).all()), 3)
    if decimals == 3 and is_in_km and values.abs().max() > 20:
        decimals = 1
    while values.name == "depth" and values.round(decimals).nunique() < values.nunique() and decimals < 6:
        decimals += 1
    return ["-" if pd.isna(value) else f"{value:.{decimals}f}" for value in values]


def csv_parts(frame: pd.DataFrame) -> Iterator[str]:
    """The text of `csv_text` in pieces, for tables of millions of rows. The first piece is the header."""
    yield csv_text(frame[:0])
    formats = ["{:.7g}".format if pd.api.types.is_float_dtype(frame[name]) else _csv_cell for name in frame]
    for rows in _batches(frame, formats, [""] * len(formats)):
        yield "\n".join(map(",".join, rows)) + "\n"


def json_parts(frame: pd.DataFrame) -> Iterator[str]:
    """A list of rows in pieces, with null for what is missing. The last piece closes the list."""
    keys = [json.dumps(name) + ": " for name in frame]
    formats = [lambda value, key=key: key + json.dumps(value) for key in keys]
    batches = _batches(frame, formats, [key + "null" for key in keys])
    parts = (",\n{" + "},\n{".join(map(", ".join, rows)) + "}" for rows in batches)
    yield "[" + next(parts, ",")[1:]
    yield from parts
    yield "\n]\n"


def _csv_cell(value: object) -> str:
    text = str(escape_formula(value))
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,"\r\n]', text) else text


def _batches(frame: pd.DataFrame, formats: Sequence[Callable], missing: list[str]) -> Iterator[Iterator[tuple]]:
    """The rows as text. Formatting each distinct value once makes an export several times faster than pandas is."""
    columns = []
    for name, as_text, if_missing in zip(frame, formats, missing, strict=True):
        codes, distinct = pd.factorize(frame[name])  # a missing value has the code -1
        columns.append((np.array([*map(as_text, distinct.tolist()), if_missing], object), codes.astype(np.int32)))
    for start in range(0, len(frame), _BATCH):
        yield zip(*(texts[codes[start : start + _BATCH]].tolist() for texts, codes in columns), strict=True)


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_csv(path: str | Path, frame: pd.DataFrame) -> None:
    write_text(path, csv_text(frame))
