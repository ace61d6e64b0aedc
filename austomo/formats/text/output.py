"""Tables out: CSV that is safe to open in a spreadsheet, JSON, and aligned text."""

import json
import re
from pathlib import Path
from typing import Literal

import pandas as pd

from austomo.support.files import replacing

TableFormat = Literal["table", "csv", "json"]
_MOST_DIGITS = 6  # decimals that may be shown to tell depths apart
_SIGNED = re.compile(r"""\s*[+-]+[\d .,:°º'′"″]*([eE][+-]?\d+)?\s*""")


def defused(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. A signed number or angle is none."""
    may_run = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n"))
    return f"'{cell}" if may_run and not _SIGNED.fullmatch(str(cell)) else cell


def _defused(frame: pd.DataFrame) -> pd.DataFrame:
    text = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    return frame.assign(**{name: frame[name].map(defused) for name in text}).rename(columns=defused)


def csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    """CSV with one header row; a missing value is an empty cell."""
    return _defused(frame).to_csv(index=False, header=header, float_format="%.7g", lineterminator="\n")


def table_text(frame: pd.DataFrame, form: TableFormat, units: dict[str, str] | None = None) -> str:
    """A table as `csv`, as `json` (a list of rows, null for missing) or aligned for reading, with its units."""
    if form == "csv":
        return csv_text(frame)
    if form == "json":
        rows = json.loads(frame.to_json(orient="records", double_precision=6))
        return "[\n" + ",\n".join(json.dumps(row) for row in rows) + "\n]\n"
    shown = {}
    for name in frame:
        cells = frame[name]
        if pd.api.types.is_float_dtype(cells):
            digits = next((count for count in range(3) if (abs(cells.round(count) - cells).dropna() < 1e-9).all()), 3)
            digits = 1 if digits == 3 and (units or {}).get(name) == "km" and cells.abs().max() > 20 else digits
            while name == "depth" and cells.round(digits).nunique() < cells.nunique() and digits < _MOST_DIGITS:
                digits += 1
            cells = cells.map(lambda value, digits=digits: "-" if pd.isna(value) else f"{value:.{digits}f}")
        else:
            cells = cells.astype(object).map(lambda value: "-" if pd.isna(value) else " ".join(str(value).splitlines()))
        column = [str(name), *([units.get(name, "")] if units else []), *map(str, cells)]
        width = max(map(len, column))
        shown[name] = [cell.rjust(width) for cell in column]
    return "".join("  ".join(row) + "\n" for row in zip(*shown.values(), strict=True))


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_csv(path: str | Path, frame: pd.DataFrame) -> None:
    write_text(path, csv_text(frame))
