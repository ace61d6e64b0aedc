"""A table with every cell as it was typed, for columns that are to be handed back."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from austomo.formats.text.header import COMMENT, Column, split
from austomo.formats.text.table import find_header, holds_data
from austomo.support import limits
from austomo.support.errors import InputError
from austomo.support.progress import say

_LONGEST_ROW = 100  # lines that a row with line breaks inside quotation marks may run over
_NO_COMMENT = re.compile(r'#\d|"#\S')  # a first cell such as the name #12


@dataclass
class TypedTable:
    """An array for each heading, and the line of each row. `faults` says, by row, why it cannot be trusted."""

    headings: list[str]
    columns: list[np.ndarray]
    lines: np.ndarray
    faults: dict[int, str] = field(default_factory=dict)


def has_header(path: Path, lines: list[str], columns: Sequence[Column]) -> bool:
    """Whether a line names all these columns."""
    try:
        find_header(path, lines, columns, ())
    except InputError:
        return False
    return True


def read_typed(path: Path, lines: list[str], columns: Sequence[Column], order: Sequence[str]) -> TypedTable:
    """The table in `lines` whose header names `columns`. With no header, its columns are those of `order`."""
    limits.refuse_above(limits.ROWS, len(lines), "rows", 1000, "Split the file.", path)
    start, delimiter, headings, _ = find_header(path, lines, columns, order)
    width = len(headings)
    rows: list[list[str]] = []
    row_lines = []
    faults = {}
    commented_out = 0
    end = start
    while end < len(lines):
        first = end
        line = lines[first]
        cells, end = _cells(lines, first, delimiter, width)
        if not holds_data(line) and not (len(cells) == width and _NO_COMMENT.match(line)):
            if len(cells) == width and line.startswith(COMMENT) and delimiter != " ":
                commented_out += 1
            continue
        if len(cells) != width:
            extra = "".join(cells[width:]).strip()
            if (extra and not extra.startswith(COMMENT)) or any(headings[len(cells) :]):
                faults[len(rows)] = f"{len(cells)} values where the header has {width}"
            last = delimiter.join(cells[width - 1 :]).rstrip(f"{delimiter} ")
            cells = [*(cells + [""] * width)[: width - 1], last]
        rows.append(cells)
        row_lines.append(first + 1)
    if not rows:
        raise InputError(f"{path}: has a header but no rows")
    if commented_out:
        say(f"{path}: rows left out because they start with a comment mark: {commented_out:,}")

    is_padded = start > 0 and re.search(rf" [{delimiter}]|[{delimiter}] ", lines[start - 1])
    if is_padded:
        rows = [[cell.strip() for cell in row] for row in rows]
    return TypedTable(headings, list(np.array(rows, object).T), np.array(row_lines), faults)


def _cells(lines: list[str], first: int, delimiter: str, width: int) -> tuple[list[str], int]:
    """The cells of the row that starts on a line, and the index of the line after it.

    A row runs on only if that closes its quotation marks and gives it the header's `width`. So a stray mark cannot
    swallow the rows below.
    """
    line = lines[first]
    if delimiter != " " and line.count('"') % 2:
        following = (f"{one}\n" for one in lines[first : first + _LONGEST_ROW])
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells = next(reader)
        except csv.Error:
            cells = []
        if len(cells) == width:
            return cells, first + reader.line_num
    return split(line, delimiter), first + 1
