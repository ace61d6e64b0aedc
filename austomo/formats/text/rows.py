"""Files as rows of unconverted cells: other programs' files with no header, and tables that are handed back."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from austomo.formats.text.header import ColumnSpec, find_header
from austomo.formats.text.lines import COMMENT, holds_data, joined_rows, read_text, split, table_lines
from austomo.formats.text.table import Table, width_fault
from austomo.support import limits
from austomo.support.errors import InputError
from austomo.support.numerals import number
from austomo.support.progress import say


class Row(NamedTuple):
    """The cells of a line that is neither empty nor a comment."""

    line: int
    cells: list[str]

    def numbers(self, first: int = 0, last: int | None = None) -> list[float]:
        """The cells from `first` to before `last` as numbers, or an empty list if any is not one."""
        try:
            return [number(cell) for cell in self.cells[first:last]]
        except ValueError:
            return []


@dataclass(frozen=True)
class TextFile:
    """A file's text. Its format is identified from `head`, `title` and `first_rows` alone."""

    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(path, read_text(path))

    @property
    def head(self) -> str:
        return self.text[:50_000]

    @cached_property
    def first_rows(self) -> list[Row]:
        return _rows(self.text if self.text == self.head else self.head.rpartition("\n")[0])[:20]

    @cached_property
    def rows(self) -> list[Row]:
        return _rows(self.text)

    @property
    def title(self) -> list[str]:
        """The lines above the first row."""
        return self.head.split("\n")[: self.first_rows[0].line - 1] if self.first_rows else []

    def title_has(self, pattern: str, lines: int | None = None) -> bool:
        """Whether the title, or its last few `lines`, match a regular expression in either case."""
        return bool(re.search(pattern, " ".join(self.title[-lines:] if lines else self.title), re.IGNORECASE))

    @property
    def has_header(self) -> bool:
        """Whether the line above the first row is no comment, and has a word for each cell."""
        above = "".join(self.title[-1:])
        return holds_data(above) and len(_cells(above)) >= len(self.first_rows[0].cells)

    def table(self, rows: list[Row], names: Sequence[str], first: int = 0, layout: str = "") -> Table:
        """The numeric columns `names`, from position `first` on. The error for a bad row quotes the `layout`."""
        layout = layout or " ".join(names)
        if not rows:
            raise InputError(f"{self.path}: has no rows of '{layout}'")
        table = Table(self.path, np.array([row.line for row in rows]), {}, {}, self.title, has_header=False)
        values = [row.numbers(first, first + len(names)) for row in rows]
        table.require(np.array([len(row) == len(names) for row in values]), f"expected '{layout}'")
        table.columns = dict(zip(names, np.array(values).T, strict=True))
        among_rows = enumerate(self.text.split("\n")[rows[0].line : rows[-1].line], start=rows[0].line + 1)
        table.comments = {line: content for line, content in among_rows if not holds_data(content)}
        return table


def _cells(line: str) -> list[str]:
    """Blanks separate the cells, unless a spreadsheet has put something else between them."""
    line = re.split(r"\s[#!%]", line)[0].strip(" \t,;|")
    commas_separate = "," in line and (re.search(r",\s|\s,", line) or len(line.split()) == 1)
    return [cell.strip() for cell in split(line, ";" if ";" in line else "," if commas_separate else " ")]


def _rows(text: str) -> list[Row]:
    """The rows, below any title of a few lines that are mostly words."""
    rows = [Row(index + 1, _cells(line)) for index, line in enumerate(table_lines(text)) if holds_data(line)]
    for first, row in enumerate(rows[:5]):
        if 2 * sum(bool(row.numbers(position, position + 1)) for position in range(len(row.cells))) >= len(row.cells):
            return rows[first:]
    return rows


@dataclass
class TypedTable:
    """Every cell as it was typed: an array for each heading, the line of each row, and the faults of bad rows."""

    headings: list[str]
    columns: list[np.ndarray]
    lines: np.ndarray
    faults: dict[int, str] = field(default_factory=dict)


def has_header(path: Path, lines: list[str], columns: Sequence[ColumnSpec]) -> bool:
    """Whether a line names all these columns."""
    try:
        return find_header(path, lines, columns, ()).is_named
    except InputError:
        return False


def read_typed(path: Path, lines: list[str], columns: Sequence[ColumnSpec], order: Sequence[str]) -> TypedTable:
    """The table in `lines` whose header names `columns`. With no header, its columns are those of `order`."""
    limits.refuse_above(limits.ROWS, len(lines), "rows", 1000, "Split the file.", path)
    start, delimiter, headings, _ = find_header(path, lines, columns, order)
    width = len(headings)
    is_padded = start > 0 and re.search(rf" [{delimiter}]|[{delimiter}] ", lines[start - 1])
    rows: dict[int, list[str]] = {}  # by line number
    faults = {}
    commented_out = 0
    for line_number, line in enumerate(joined_rows(lines[start:], delimiter.strip(" "), "\n", width), start=start + 1):
        cells = split(line, delimiter)
        if not holds_data(line) and not (len(cells) == width and re.match(r'#\d|"#\S', line)):  # a name such as #12
            commented_out += len(cells) == width and line.startswith(COMMENT) and delimiter != " "
            continue
        if len(cells) != width:
            if fault := width_fault(cells, headings):
                faults[len(rows)] = fault
            cells = [*(cells + [""] * width)[: width - 1], delimiter.join(cells[width - 1 :]).rstrip(f"{delimiter} ")]
        rows[line_number] = [cell.strip() for cell in cells] if is_padded else cells
    if not rows:
        raise InputError(f"{path}: has a header but no rows")
    if commented_out:
        say(f"{path}: rows left out because they start with a comment mark: {commented_out:,}")
    return TypedTable(headings, list(np.array(list(rows.values()), object).T), np.array(list(rows)), faults)
