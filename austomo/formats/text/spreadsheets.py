"""What spreadsheets write: Excel's workbooks, and the quotation marks in their CSV."""

import contextlib
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from pathlib import Path
from typing import Any

from austomo.support import limits
from austomo.support.errors import AustomoError, InputError, warn

_LONGEST_CELL = 50  # lines; a quotation mark that is not closed within them is just a character
_OPEN_CELL = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*$')
_CLOSING = re.compile(r'(?:[^"]|"")*"(?:$|[,;\t])')
_ONE_CELL = re.compile(r'"((?:[^"]|"")*)"[,;\t ]*')


def is_workbook(path: Path, start: bytes) -> bool:
    """Whether a file whose bytes begin with `start` is an .xlsx, whatever its name."""
    if not start.startswith(b"PK"):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except zipfile.BadZipFile:
        return False


@contextlib.contextmanager
def _filled_sheets(path: Path, formulas: bool = False) -> Iterator[list[Any]]:
    """The sheets that are shown and hold anything. Their cells have the last computed values, or else `formulas`."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    limits.refuse_above(limits.TEXT_BYTES, unpacked, "bytes of text", 4, "Save it as CSV.", path)
    try:
        # It warns of each style and extension that it does not keep.
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=not formulas)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in shown:
                sheet.reset_dimensions()  # some writers state them wrongly
            filled = [sheet for sheet in shown if any(cell is not None for row in sheet.values for cell in row)]
            if not filled:
                raise InputError(f"{path}: is empty")
            yield filled
    except AustomoError:
        raise
    except Exception as error:  # damage to the archive or its XML fails in any way
        raise InputError(f"{path}: is a damaged Excel workbook ({str(error)[:100]})") from None


def sheet_name(path: Path) -> str:
    """That of the sheet which is read. It is empty for any other kind of file."""
    with path.open("rb") as stream:
        if not is_workbook(path, stream.read(2)):
            return ""
    with _filled_sheets(path) as sheets:
        return str(sheets[0].title)


def sheet_text(path: Path) -> str:
    """A workbook's first sheet, a row to a line, with tabs between the cells."""
    with _filled_sheets(path) as sheets, _filled_sheets(path, formulas=True) as as_typed:
        names = [sheet.title for sheet in sheets]
        typed = next(sheet for sheet in as_typed if sheet.title == names[0])
        rows = [list(map(_cell_text, *pair)) for pair in zip(sheets[0].rows, typed.rows, strict=True)]
    if len(names) > 1:
        warn(f"{path}: only the sheet '{names[0]}' is read, and not {', '.join(map(repr, names[1:]))}")

    filled = [position for row in rows for position, cell in enumerate(row) if cell]
    first, width = min(filled, default=0), max(filled, default=0) + 1
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows((row + [""] * width)[first:width] for row in rows)
    return text.getvalue()


def _cell_text(cell: Any, typed: Any) -> str:
    """A cell as it is shown, with all its figures. A formula that was never computed is left as it was typed."""
    value = cell.value
    if value is None:
        is_uncomputed = typed.data_type == "f" and cell.data_type == "n"
        return str(typed.value) if is_uncomputed else ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float) and "%" in cell.number_format:
        return f"{100 * value:.12g}%"
    return " ".join(str(value).split())


def unquoted_lines(text: str) -> list[str]:
    """The lines of a table. Each keeps its number, though a cell in quotation marks may have run over several."""
    lines = text.split("\n")
    if '"' not in text:
        return lines
    for index in range(len(lines)):
        if lines[index].count('"') % 2 and _OPEN_CELL.search(lines[index]):
            _join_cell(lines, index)
    return unwrapped_rows(lines)


def unwrapped_rows(lines: list[str]) -> list[str]:
    """A table that was pasted into one column is saved with each row as one cell. Any other is left as it is."""
    whole = [_ONE_CELL.fullmatch(line) for line in lines]
    if all(found or not re.search(r"[,;\t]", line.rstrip(",;\t")) for found, line in zip(whole, lines, strict=True)):
        return [found[1].replace('""', '"') if found else line for found, line in zip(whole, lines, strict=True)]
    return lines


def _join_cell(lines: list[str], first: int) -> None:
    """Bring the rest of a row up to its `first` line, and leave empty lines in its place."""
    is_open = True
    for last in range(first + 1, min(first + _LONGEST_CELL, len(lines))):
        if '"' in lines[last].replace('""', ""):
            if not _CLOSING.match(lines[last]):
                return
            is_open = lines[last].count('"') % 2 == 0  # it closes one cell and opens another
        if not is_open:
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)
            return
