"""The one reader of delimited text. Every table format is a list of columns handed to `read_table`."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, NoReturn, Self, get_args

import numpy as np

from austomo.formats.text.cells import angle, number, read_text
from austomo.formats.text.coordinates import Coordinate, find_coordinates
from austomo.formats.text.header import (
    COMMENT,
    DELIMITERS,
    UNITS,
    Column,
    Quantity,
    header_cells,
    name_and_unit,
    plain,
    recognise,
    split,
    unit_factor,
    unit_in_title,
)
from austomo.formats.text.spreadsheets import unquoted_lines
from austomo.support import limits
from austomo.support.errors import InputError, suggest, warn
from austomo.support.progress import say

_HEADER_WITHIN = 500  # lines
_FAILED_CELLS = ("#DIV/0!", "#N/A", "#NAME?", "#NUM!", "#REF!", "#VALUE!")  # a spreadsheet's, and no comment
_ENDLESS = ("inf", "infinity", "∞", "half-space", "halfspace")
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_BATCH = 50_000  # rows split at once
# A comment that heads a column with one of these is not describing any column that is taken by its position.
_OTHER_QUANTITIES = re.compile(r"depth|radius|top|omega|angular|wavenumber|colat|ellipt|atten|gamma|^k$|^z$")
_UNIT_HEADING = re.compile(r"units?(?:of)?(.*)|(.*?)units?")
_A_UNIT = re.compile(r"(?i)(?:[kc]?m|ft|feet|mi)(?:/s)?|k?g/c?m\^?[3³]|[mk]?hz|min")  # and not a unit of rock
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass
class Notes:
    """What a reader has to tell of a file, in sentences that do not name it.

    `remarks` say how it was understood, `doubts` what may be wrong, and `left_out` counts rows by their reason.
    """

    remarks: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)

    def include(self, other: "Notes") -> None:
        self.remarks += [text for text in other.remarks if text not in self.remarks]
        self.doubts += [text for text in other.doubts if text not in self.doubts]
        self.left_out.update(other.left_out)

    def tell(self, path: Path | str) -> None:
        for text in self.remarks:
            say(f"{path}: {text}")
        for reason, count in self.left_out.items():
            say(f"{path}: {count:,} left out: {reason}")
        for text in self.doubts:
            warn(f"{path}: {text}")


class _Header(NamedTuple):
    """`start` is the number of lines above the rows. Unless `is_named`, the columns were taken by their position."""

    start: int
    delimiter: str
    cells: list[str]
    is_named: bool = True


class _Choice(NamedTuple):
    """Where a column is, and the unit that the file or the caller gives it."""

    position: int
    column: Column
    unit: str | None


@dataclass
class Table:
    """Columns by name, in austomo's units, with the line of each row. Missing numbers are NaN.

    An error names its place by `path`, `row_word` and the row's entry in `lines`, as in "paths.csv, line 7".
    `preamble` holds the lines above the rows, the last being the header if `has_header`. `comments` holds those among
    the rows, by line. `units` are those that were stated, which have been applied unless a column is a mere number.
    `unread` are the headings of the other columns. The columns in `shares` were typed as percentages, and hold shares.
    """

    path: Path | str
    lines: np.ndarray
    columns: dict[str, np.ndarray]
    headings: dict[str, str] = field(default_factory=dict)
    preamble: list[str] = field(default_factory=list)
    row_word: str = "line"
    has_header: bool = True
    comments: dict[int, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)
    shares: set[str] = field(default_factory=set)

    @property
    def title(self) -> list[str]:
        """The lines above the header."""
        return self.preamble[:-1] if self.has_header else self.preamble

    def take(self, rows: np.ndarray) -> Self:
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, lines=self.lines[rows], columns=columns)

    def without(self, unwanted: np.ndarray, reason: str) -> Self:
        """The other rows. These are counted under their `reason`."""
        if not unwanted.any():
            return self
        if unwanted.all():
            self.fail(0, f"no row can be used: {reason}")
        self.notes.left_out[reason] += int(unwanted.sum())
        return self.take(~unwanted)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.lines)

    def get(self, name: str, default: object) -> np.ndarray:
        """An optional column, or else `default` for every row."""
        return self.columns[name] if name in self else np.full(len(self), default)

    def fail(self, row: int, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, {self.row_word} {self.lines[row]}: {cause}")

    def require(self, fine: np.ndarray, cause: str, values: np.ndarray | None = None) -> None:
        """Fail at the first row that is not `fine`. `cause` may format that row's entry in `values`."""
        if not fine.all():
            row = int(np.argmin(fine))
            self.fail(row, cause if values is None else cause.format(values[row]))

    def require_filled(self, *names: str) -> None:
        for name in names:
            self.require(~np.isnan(self[name]), f"{name} is missing")


def read_table(
    path: str | Path,
    columns: Sequence[Column],
    order: Sequence[str] = (),
    others: Callable[[str], Column | None] | None = None,
    units: dict[str, str] | None = None,
    mend_header: Callable[[list[str]], list[str]] | None = None,
    text: str | None = None,
) -> Table:
    """Read the named columns of a table with any usual delimiter, below any title or comments.

    `order` names the columns of a file with no header; without it a header is needed. `others` may claim headings
    that are not in `columns`. `units` gives, by quantity, the unit of columns whose heading has none. `text`
    is the file's content, if the caller has already had it from `read_text`.
    """
    path = Path(path)
    lines = unquoted_lines(read_text(path) if text is None else text)
    limits.refuse_above(limits.ROWS, len(lines), "rows", 300, "Split the file, or average repeated rows.", path)
    start, delimiter, cells, is_named = find_header(path, lines, columns, order)
    cells = mend_header(cells) if mend_header else cells
    chosen = _choices(f"{path}, line {start}", cells, columns, others)
    rows = [index for index in range(start, len(lines)) if holds_data(lines[index])]
    if rows and (second := _unit_row(lines[rows[0]], delimiter, chosen)):
        chosen, rows = second, rows[1:]
    if not rows:
        raise InputError(f"{path}: has a header but no rows")

    headings = {name: cells[choice.position] for name, choice in chosen.items()}
    table = Table(path, np.array(rows) + 1, {}, headings, lines[:start], has_header=is_named)
    angles = {one.position: one.column.quantity for one in chosen.values() if one.column.quantity in _HEMISPHERES}
    coordinates = {place: one for place, one in find_coordinates(cells, angles).items() if one.neighbours}
    used = [*headings.values(), *(cells[place] for one in coordinates.values() for place in one.neighbours)]
    table.unread = [cell for cell in cells if cell and cell not in used]
    for position, cell in enumerate(cells):
        if cell in table.unread and (of := _UNIT_HEADING.fullmatch(plain(cell))):
            texts = ["".join(split(lines[index], delimiter)[position : position + 1]).strip() for index in rows]
            if with_units := _column_of_units(table, chosen, position, of[1] or of[2], texts):
                chosen |= with_units
                table.unread.remove(cell)
    for index in np.setdiff1d(np.arange(start, rows[-1]), rows, assume_unique=True).tolist():
        table.comments[index + 1] = lines[index]
    factors = {}
    for name, (_, column, unit) in chosen.items():
        unit = unit or unit_in_title(table.title, column) or (units or {}).get(column.quantity)
        try:
            factors[name] = unit_factor(column.quantity, unit)
        except ValueError as error:
            raise InputError(f"{path}, line {start}: {headings[name]}: {error}") from None
        if unit:
            table.units[name] = unit

    parts: dict[str, list[np.ndarray]] = {name: [] for name in chosen}
    for first in range(0, len(rows), _BATCH):
        batch = [split(lines[index], delimiter) for index in rows[first : first + _BATCH]]
        numeric = {one.position: factors[name] for name, one in chosen.items() if one.column.quantity != "text"}
        _refuse_thousands(table, first, batch, numeric, delimiter)
        for offset, row in enumerate(batch):
            if len(row) != len(cells):
                batch[offset] = _fit_row(table, first + offset, row, cells, delimiter)
        for name, (position, column, _) in chosen.items():
            if position in coordinates:
                parts[name].append(_joined(table, first, batch, name, coordinates[position]) * factors[name])
            else:
                parts[name].append(_convert(table, first, [row[position] for row in batch], column, factors[name]))
    table.columns = {name: np.concatenate(values) for name, values in parts.items()}
    check_coordinates(table, [choice.column for choice in chosen.values()])
    return table


def _choices(
    place: str, cells: list[str], columns: Sequence[Column], others: Callable[[str], Column | None] | None
) -> dict[str, _Choice]:
    """The heading of each column. Of two that could be it, the one with its exact name is."""
    chosen: dict[str, _Choice] = {}
    for position, cell in enumerate(cells):
        column, unit = recognise(cell, columns) or (others(cell) if others else None, None)
        if column is None:
            continue
        if column.name in chosen:
            rival = cells[chosen[column.name].position]
            exact = [name_and_unit(name)[0] == plain(column.name) for name in (rival, cell)]
            if exact[0] == exact[1]:
                raise InputError(f"{place}: both '{rival}' and '{cell}' could be {column.name}; rename one")
            if exact[0]:
                continue
        chosen[column.name] = _Choice(position, column, unit)
    return chosen


def _column_of_units(
    table: Table, chosen: dict[str, _Choice], position: int, of: str | None, texts: list[str]
) -> dict[str, _Choice]:
    """The columns that the `texts` of a column headed `unit`, or `vs_unit`, give a unit to.

    It is `of` the column that it names. Otherwise it is of the nearest on its left that can have such a unit, and of
    the others of that quantity.
    """
    unit = next(filter(plain, texts), "")
    measured = [one for one in chosen.values() if one.column.quantity not in ("text", "number", *_HEMISPHERES)]
    measured.sort(key=lambda one: (one.position > position, abs(one.position - position)))
    if of:
        owners = [one for one in measured if of in one.column.names or of == one.column.quantity]
    else:
        quantity = next((one.column.quantity for one in measured if _is_unit_of(one.column.quantity, unit)), None)
        owners = [one for one in measured if one.column.quantity == quantity]
        is_foreign = _A_UNIT.fullmatch(unit) and not any(_is_unit_of(other, unit) for other in get_args(Quantity))
        owners = measured[:1] if is_foreign else owners
    if not unit or not owners:
        return {}
    name, quantity = owners[0].column.name, owners[0].column.quantity
    factors = {}
    for text in filter(plain, dict.fromkeys(texts)):
        try:
            factors[text] = unit_factor(quantity, text)
        except ValueError as error:
            table.fail(texts.index(text), f"{name}: {error}")
        if factors[text] != unit_factor(quantity, owners[0].unit or unit):
            cause = f"{name} is in {text} here, and in {owners[0].unit or unit} above. Give the column one unit."
            table.fail(texts.index(text), cause)
    return {one.column.name: one._replace(unit=one.unit or unit) for one in owners}


def _is_unit_of(quantity: str, unit: str) -> bool:
    """Without their strokes, m/s and ms are spelled alike."""
    return plain(unit) in UNITS.get(quantity, ()) and not (quantity == "time" and "/" in unit)


def _joined(table: Table, first: int, batch: list[list[str]], name: str, coordinate: Coordinate) -> np.ndarray:
    """Degrees, with the minutes, seconds and hemisphere of their neighbouring columns."""
    values = np.empty(len(batch))
    for offset, row in enumerate(batch):
        try:
            values[offset] = coordinate.read(row)
        except ValueError as error:
            table.fail(first + offset, f"{name} {error}")
    return values


def holds_data(line: str) -> bool:
    """Whether a line is neither empty nor a comment."""
    line = line.lstrip(' \t"')
    return bool(line.strip(' \t,;|"-=`')) and (not line.startswith(COMMENT) or line.startswith(_FAILED_CELLS))


def numeric_cells(line: str) -> tuple[str, list[float]] | None:
    """The delimiter and the values of a line that holds only numbers."""
    blank_separated = len(line.split()) > 1 and not re.search(r",\s|\s,", line)
    for delimiter in DELIMITERS:
        if (delimiter in line or delimiter == " ") and not (delimiter == "," and blank_separated):
            try:
                return delimiter, [number(cell) for cell in split(line.strip().rstrip(",;|"), delimiter)]
            except ValueError:
                continue
    return None


def find_header(path: Path, lines: list[str], columns: Sequence[Column], order: Sequence[str]) -> _Header:
    required = [column.name for column in columns if column.required]
    best: tuple = ((False, False, 0), 0, "", [], set())
    first_row = None
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        if holds_data(line) and (values := numeric_cells(line)) and len(values[1]) >= max(len(required), 2):
            first_row = index, values[0], len(values[1])
            break
        for delimiter in DELIMITERS:
            cells = header_cells(line[:100_000], delimiter, columns) if delimiter in line or delimiter == " " else []
            if delimiter == "|" and line.lstrip().startswith(COMMENT):  # as in "# | period | velocity |"
                cells = [cell for cell in cells if cell] if "|" not in "".join(lines[index + 1 : index + 2]) else cells
            found = {known[0].role for cell in cells if (known := recognise(cell, columns))}
            complete = bool(found) and found >= set(required)
            score = complete, complete and holds_data(line), len(found)
            if found and (score > best[0] or (score == best[0] and index + 1 > best[1])):
                best = score, index + 1, delimiter, cells, found
        if best[0][1]:
            break
    (complete, *_), start, delimiter, cells, found = best
    # A sentence such as "# Velocity against period, for Love waves" has more words than the rows have cells.
    is_wordy = first_row is not None and len(cells) > max(first_row[2], len(found) + 1)
    is_sentence = bool(order) and complete and is_wordy and not holds_data(lines[start - 1])
    if complete and not is_sentence:
        row = next((line for line in lines[start : start + _HEADER_WITHIN] if holds_data(line)), "")
        if delimiter not in row and len(cells) > 1:  # a commented header may be spaced otherwise than its rows
            delimiter = next((other for other in DELIMITERS if len(split(row, other)) == len(cells)), delimiter)
        elif delimiter == "\t" and len(split(row, "\t")) != len(cells):  # tabs that only align
            delimiter, cells = " ", [cell for cell in cells if cell]
        return _Header(start, delimiter, cells)
    if (
        order
        and first_row
        and (is_sentence or len(found & set(order)) < 2)
        and not (found and holds_data(lines[start - 1]) and len(cells) == first_row[2])
    ):
        index, delimiter, width = first_row
        if width > len(order):
            other = next((one.name for one in columns if one.stands_for == order[0]), None)
            names = ", ".join([f"{order[0]} (or {other})" if other else order[0], *order[1:]])
            raise InputError(f"{path}, line {index + 1}: {width} columns and no header; name them, as in: {names}")
        while index and _is_faulty_row(lines[index - 1], delimiter, width):  # so that its fault is told
            index -= 1
        above = next((line for line in reversed(lines[:index]) if line.strip()), "")
        return _Header(index, delimiter, _by_position(f"{path}, line {index}", above, columns, order[:width]), False)
    if not any(map(holds_data, lines)):
        raise InputError(f"{path}: is empty")
    if not found:
        raise InputError(f"{path}, line 1: no header found. It must name the columns {', '.join(required)}")
    missing = next(name for name in required if name not in found)
    others = [column.name for column in columns if column.stands_for == missing]
    unknown = [cell.lower() for cell in cells if not recognise(cell, columns)]
    guess = suggest(missing, unknown)
    hint = (
        f"Is '{guess.split(chr(39))[1]}' meant for it?"
        if guess.startswith("Did")
        else f"The columns needed are {', '.join(required)}."
    )
    raise InputError(f"{path}, line {start}: no column is named {' or '.join([missing, *others[:1]])}. {hint}")


def _is_faulty_row(line: str, delimiter: str, width: int) -> bool:
    """Whether a line above the first row of numbers is itself mostly numbers, and so no title."""
    cells = split(line.strip(), delimiter)
    count = sum(bool(cell.strip() and numeric_cells(cell)) for cell in cells)
    return holds_data(line) and len(cells) == width and 2 * count >= width


def _by_position(place: str, above: str, columns: Sequence[Column], order: Sequence[str]) -> list[str]:
    """Headings for columns that are taken in `order`. The line `above` them may describe them, and must then agree."""
    splits = (header_cells(above[:1000], delimiter, columns) for delimiter in DELIMITERS)
    cells = next((cells for cells in splits if len(cells) == len(order)), [])
    known = [found[0] if (found := recognise(cell, columns)) else None for cell in cells]
    in_place = [column is not None and column.role == expected for column, expected in zip(known, order, strict=False)]
    roles = [column.role for column in known if column]
    starts_with_unit = any(name_and_unit(cell)[1] for cell in cells[:1])
    if len(set(roles)) < len(roles) or not (any(in_place) or starts_with_unit):  # it is a title
        return list(order)

    headings = []
    for cell, fits, expected in zip(cells, in_place, order, strict=True):
        name, unit = name_and_unit(cell)
        if not fits and _OTHER_QUANTITIES.search(name):
            raise InputError(f"{place}: '{cell}' stands in the place of {expected}. Give a header: {' '.join(order)}")
        if not fits:
            warn(f"{place}: '{cell}' is taken to be {expected}")
        headings.append(cell if fits else f"{expected} ({unit})" if unit else expected)
    return headings


def _unit_row(line: str, delimiter: str, chosen: dict[str, _Choice]) -> dict[str, _Choice] | None:
    """The columns with their units, if `line` gives those below the header."""
    cells = [cell.strip(" ()[]") for cell in split(line, delimiter)]
    with_units = {}
    for name, (position, column, unit) in chosen.items():
        if column.quantity in ("text", "number"):
            continue
        try:
            unit_factor(column.quantity, cells[position])
        except (ValueError, IndexError):
            return None
        with_units[name] = _Choice(position, column, cells[position] if plain(cells[position]) else unit)
    return chosen | with_units if any(plain(cells[choice.position]) for choice in with_units.values()) else None


def _fit_row(table: Table, index: int, row: list[str], cells: list[str], delimiter: str) -> list[str]:
    """A row that differs from the header only by empty cells or a comment at its end."""
    extra = "".join(row[len(cells) :]).strip()
    if (extra and not extra.startswith(COMMENT)) or any(cells[len(row) :]):
        hint = ". With decimal commas, put semicolons between the columns" if extra and delimiter == "," else ""
        table.fail(index, f"{len(row)} values where the header has {len(cells)}{hint}")
    return (row + [""] * len(cells))[: len(cells)]


def _convert(table: Table, first: int, cells: list[str], column: Column, factor: float) -> np.ndarray:
    if column.quantity == "text":
        distinct = {cell: re.sub(r"^'(?=[=+@-])", "", cell.strip()) for cell in set(cells)}
        return np.array([distinct[cell] for cell in cells], object)
    joined = " ".join(cells)
    if column.name in table.shares or (column.percent and not first and _are_percentages(cells)):
        table.shares.add(column.name)
        if not _are_percentages([*cells, "%"]):
            table.fail(first, f"{column.name} is a percentage in the rows above, but not in all from here on")
        cells, factor = [cell.replace("%", "") for cell in cells], 0.01
    if joined.isascii() and "_" not in joined:
        try:
            values = np.array(cells, float)
            if not np.isinf(values).any():
                return values * factor
        except ValueError:
            pass
    values = np.empty(len(cells))
    hemispheres = _HEMISPHERES.get(column.quantity)
    mixed = "." in joined and "," in joined
    for offset, cell in enumerate(cells):
        cell = "" if column.endless and cell.strip().lower() in _ENDLESS else cell.split(" #")[0]
        try:
            if mixed and "," in cell:
                raise ValueError(f"'{cell.strip()}' has a comma where other rows have a decimal point")
            values[offset] = angle(cell, hemispheres) if hemispheres else number(_without_unit(cell, column, factor))
        except ValueError as error:
            table.fail(first + offset, f"{column.name} {error}")
    return values * factor


def _without_unit(cell: str, column: Column, factor: float) -> str:
    """A cell such as "2.5 m" without its unit, if that is the column's."""
    value, _, unit = cell.strip().partition(" ")
    return value if _is_unit_of(column.quantity, unit) and unit_factor(column.quantity, unit) == factor else cell


def _are_percentages(cells: list[str]) -> bool:
    return any("%" in cell for cell in cells) and all("%" in cell for cell in cells if re.search(r"\d", cell))


def _refuse_thousands(
    table: Table, first: int, batch: list[list[str]], factors: dict[int, float], delimiter: str
) -> None:
    """Refuse 1,250 if the other columns' decimal mark is a point, and 1.250 if it is a comma.

    In m, m/s or kg/m³ thousands are common, so there 1,250 is also refused among whole numbers. `factors` are those of
    the columns' units, by position.
    """
    in_small_units = [position for position, factor in factors.items() if factor == 1e-3]
    if "," not in "".join(map("".join, batch)) and not (in_small_units and delimiter == ";"):
        return

    def cells_at(positions: Iterable[int]) -> list[tuple[int, str]]:
        return [
            (first + offset, row[position].split(" #")[0].strip())
            for offset, row in enumerate(batch)
            for position in positions
            if position < len(row)
        ]

    cells, small = cells_at(factors), cells_at(in_small_units)
    among_whole_numbers = any(re.fullmatch(r"[1-9]\d*", cell) for _, cell in small)
    names = {",": "comma", ".": "point"}
    for mark, other in (",.", ".,"):
        marked = [(row, cell) for row, cell in cells if mark in cell]
        all_may_be = all(_THOUSANDS.fullmatch(cell) for _, cell in marked)
        if not marked or not all_may_be:
            continue
        row, cell = marked[0]
        if any(other in cell for _, cell in cells):
            cause = f"it has a {names[mark]} where other rows or columns have a decimal {names[other]}"
            table.fail(row, f"'{cell}' may be in thousands: {cause}")
        if among_whole_numbers and set(marked) <= set(small):
            whole = cell.replace(mark, "")
            if mark == ",":
                table.fail(row, f"'{cell}' may be in thousands. Write {whole}, or else {number(cell):g}.")
            table.notes.doubts.append(f"'{cell}' is read as {number(cell):g}. If it is in thousands, write {whole}.")


def check_coordinates(table: Table, columns: list[Column]) -> None:
    """Fail at the first latitude or longitude that is impossible."""
    for column in columns:
        values = table[column.name]
        if column.quantity == "latitude":
            table.require(
                ~(abs(values) > 90), column.name + " {:g} is outside ±90°. Are latitude and longitude swapped?", values
            )
        elif column.quantity == "longitude":
            table.require(~(abs(values) > 360), column.name + " {:g} is outside ±360°. Give degrees.", values)
