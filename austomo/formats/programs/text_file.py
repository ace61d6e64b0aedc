"""A file of text that has no header, as the readers of other programs' files see it."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from austomo.formats.text.cells import number, read_text
from austomo.formats.text.header import split
from austomo.formats.text.spreadsheets import unquoted_lines
from austomo.formats.text.table import Table, holds_data
from austomo.support.errors import InputError

HEAD = 50_000  # characters, in which a file shows its form
_ROWS_SEEN = 20  # likewise
_TITLE_LINES = 5  # at most, of those that are not marked as comments


class Row(NamedTuple):
    """The cells of a line that is neither empty nor a comment."""

    line: int
    cells: list[str]

    def numbers(self, first: int = 0, last: int | None = None) -> list[float]:
        """The cells from `first` to before `last`, if all are numbers. Otherwise there are none."""
        try:
            return [number(cell) for cell in self.cells[first:last]]
        except ValueError:
            return []


@dataclass(frozen=True)
class TextFile:
    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(path, read_text(path))

    @property
    def head(self) -> str:
        return self.text[:HEAD]

    @cached_property
    def first_rows(self) -> list[Row]:
        is_whole = len(self.text) <= HEAD
        return _rows(self.text if is_whole else self.head.rpartition("\n")[0])[:_ROWS_SEEN]

    @cached_property
    def rows(self) -> list[Row]:
        return _rows(self.text)

    @property
    def title(self) -> list[str]:
        """The lines above the first row."""
        return self.head.split("\n")[: self.first_rows[0].line - 1] if self.first_rows else []

    @property
    def has_header(self) -> bool:
        """Whether the line above the first row is no comment, and has a word for each cell."""
        above = self.title[-1] if self.title else ""
        return holds_data(above) and len(_cells(above)) >= len(self.first_rows[0].cells)

    def table(self, rows: list[Row], positions: dict[str, int], form: str) -> Table:
        """The numbers at some `positions` of each row, by name. A row without them is told its `form`."""
        if not rows:
            raise InputError(f"{self.path}: has no rows of '{form}'")
        values = np.empty((len(rows), len(positions)))
        for index, row in enumerate(rows):
            try:
                values[index] = [number(row.cells[position]) for position in positions.values()]
            except (ValueError, IndexError):
                raise InputError(f"{self.path}, line {row.line}: expected '{form}'") from None
        lines = np.array([row.line for row in rows])
        table = Table(self.path, lines, dict(zip(positions, values.T, strict=True)), {}, self.title, has_header=False)
        for line, content in enumerate(self.text.split("\n")[: lines[-1]], start=1):
            if line > lines[0] and not holds_data(content):
                table.comments[line] = content
        return table


def _cells(line: str) -> list[str]:
    """Blanks part the cells, unless a spreadsheet has put something else between them."""
    line = re.split(r"\s[#!%]", line)[0].strip(" \t,;|")
    if ";" in line:
        delimiter = ";"
    elif "," in line and (re.search(r",\s|\s,", line) or len(line.split()) == 1):
        delimiter = ","
    else:
        delimiter = " "
    return [cell.strip() for cell in split(line, delimiter)]


def _rows(text: str) -> list[Row]:
    """All rows but those of a title, which come first and are mostly words."""
    rows = [Row(index + 1, _cells(line)) for index, line in enumerate(unquoted_lines(text)) if holds_data(line)]
    for first, row in enumerate(rows[:_TITLE_LINES]):
        numeric = [position for position in range(len(row.cells)) if row.numbers(position, position + 1)]
        if 2 * len(numeric) >= len(row.cells):
            return rows[first:]
    return rows
