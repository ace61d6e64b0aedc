"""The one reader of delimited text. Every table format is a list of `ColumnSpec`s handed to `read_table`."""

import contextlib
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
import pandas as pd

from austomo.formats.text.header import (
    HEMISPHERES,
    UNITS,
    ColumnSpec,
    find_coordinates,
    find_header,
    name_and_unit,
    normalized,
    recognise,
    unit_factor,
    unit_in_title,
)
from austomo.formats.text.lines import COMMENT, holds_data, read_text, split, table_lines
from austomo.support import limits
from austomo.support.arguments import require_names
from austomo.support.errors import InputError, warn
from austomo.support.numerals import angle, number
from austomo.support.progress import say

_BATCH = 50_000  # rows that are split into cells at once, to bound the memory
_INFINITE = ("inf", "infinity", "∞", "half-space", "halfspace")
_ANY_UNIT = re.compile(r"(?i)(?:[kc]?m|ft|feet|mi)(?:/s)?|k?g/c?m\^?[3³]|[mk]?hz|min")  # as against a rock unit


@dataclass
class Notes:
    """How a file was understood, what may be wrong with it, and how many rows were left out for each reason."""

    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)

    def include(self, other: "Notes") -> None:
        self.remarks += [text for text in other.remarks if text not in self.remarks]
        self.warnings += [text for text in other.warnings if text not in self.warnings]
        self.left_out.update(other.left_out)

    def report(self, path: Path | str) -> None:
        for text in self.remarks:
            say(f"{path}: {text}")
        for reason, count in self.left_out.items():
            say(f"{path}: {count:,} left out: {reason}")
        for text in self.warnings:
            warn(f"{path}: {text}")


@dataclass
class Table:
    """Columns by name, in austomo's units. Missing numbers are NaN.

    An error names its place by `path`, `row_word` and the row's entry in `lines`, as in "paths.csv, line 7".
    """

    path: Path | str
    lines: np.ndarray
    columns: dict[str, np.ndarray]
    headings: dict[str, str] = field(default_factory=dict)
    preamble: list[str] = field(default_factory=list)  # the lines above the rows; the last is the header, if any
    row_word: str = "line"
    has_header: bool = True
    comments: dict[int, str] = field(default_factory=dict)  # those among the rows, by line number
    units: dict[str, str] = field(default_factory=dict)  # as stated; applied, unless the quantity is "number"
    unread: list[str] = field(default_factory=list)  # the headings of the other columns
    notes: Notes = field(default_factory=Notes)
    fractions: set[str] = field(default_factory=set)  # columns that were typed as percentages, and divided by 100

    @property
    def title(self) -> list[str]:
        """The lines above the header."""
        return self.preamble[:-1] if self.has_header else self.preamble

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __setitem__(self, name: str, values: Any) -> None:
        """Set a column. A single value fills it."""
        dtype = object if isinstance(values, str) else None
        self.columns[name] = np.full(len(self), values, dtype) if np.isscalar(values) else values

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.lines)

    def get(self, name: str, default: object) -> np.ndarray:
        """An optional column, or else `default` for every row."""
        return self.columns[name] if name in self else np.full(len(self), default)

    def take(self, rows: np.ndarray) -> Self:
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, lines=self.lines[rows], columns=columns)

    def without(self, unwanted: np.ndarray, reason: str) -> Self:
        """The table without some rows, which are counted under their `reason`."""
        if not unwanted.any():
            return self
        if unwanted.all():
            self.fail(0, f"no row can be used: {reason}")
        self.notes.left_out[reason] += int(unwanted.sum())
        return self.take(~unwanted)

    def remark(self, text: str) -> None:
        if text not in self.notes.remarks:
            self.notes.remarks.append(text)

    def warn(self, text: str) -> None:
        self.notes.warnings.append(text)

    def fail(self, row: int | None, cause: str) -> NoReturn:
        """Raise an InputError that names a row's line, or the header's if `row` is None."""
        line = len(self.preamble) if row is None else self.lines[row]
        raise InputError(f"{self.path}, {self.row_word} {line}: {cause}") from None

    def require(self, valid: np.ndarray, cause: str, values: np.ndarray | None = None) -> None:
        """Fail at the first row that is not `valid`. `cause` may format that row's entry in `values`."""
        if not valid.all():
            row = int(np.argmin(valid))
            self.fail(row, cause if values is None else cause.format(values[row]))

    def require_filled(self, *names: str) -> None:
        for name in names:
            self.require(~np.isnan(self[name]), f"{name} is missing")

    def parse(self, parser: Callable[[Any], float], cells: Iterable, prefix: str = "") -> np.ndarray:
        """Apply `parser` to each row's entry in `cells`, and fail at the first that raises ValueError."""
        values = np.empty(len(self))
        for row, cell in enumerate(cells):
            try:
                values[row] = parser(cell)
            except ValueError as error:
                self.fail(row, f"{prefix}{error}")
        return values


class _Match(NamedTuple):
    """Where a column is in the file, and the unit that the file gives it."""

    position: int
    column: ColumnSpec
    unit: str | None


def read_table(
    path: str | Path,
    columns: Sequence[ColumnSpec],
    order: Sequence[str] = (),
    others: Callable[[str], ColumnSpec | None] | None = None,
    units: dict[str, str] | None = None,
    edit_header: Callable[[list[str]], list[str]] | None = None,
    text: str | None = None,
) -> Table:
    """Read the named columns of a table with any usual delimiter, below any title or comments.

    `order` names the columns of a file with no header; without it a header is needed. `others` may claim headings
    that are not in `columns`, and `edit_header` may change the headings first. `text` is the file's content, if the
    caller has already read it. A column's unit comes from a row below the header, its heading, a column of units, the
    title, or else `units`, which is by quantity.
    """
    path = Path(path)
    lines = table_lines(read_text(path) if text is None else text)
    limits.refuse_above(limits.ROWS, len(lines), "rows", 300, "Split the file, or average repeated rows.", path)
    start, delimiter, headings, is_named = find_header(path, lines, columns, order)
    headings = edit_header(headings) if edit_header else headings
    matches = _match_headings(f"{path}, line {start}", headings, columns, others)
    rows = [index for index in range(start, len(lines)) if holds_data(lines[index])]
    if rows and (with_units := _row_of_units(split(lines[rows[0]], delimiter), matches)):
        matches, rows = matches | with_units, rows[1:]
    if not rows:
        raise InputError(f"{path}: has a header but no rows")

    used = {name: headings[match.position] for name, match in matches.items()}
    table = Table(path, np.array(rows) + 1, {}, used, lines[:start], has_header=is_named)
    skipped = np.setdiff1d(np.arange(start, rows[-1]), rows, assume_unique=True).tolist()
    table.comments = {index + 1: lines[index] for index in skipped}
    angles = {one.position: one.column.quantity for one in matches.values() if one.column.quantity in HEMISPHERES}
    coordinates = {place: one for place, one in find_coordinates(headings, angles).items() if one.neighbours}
    neighbours = [headings[place] for one in coordinates.values() for place in one.neighbours]
    table.unread = [heading for heading in headings if heading not in ("", *used.values(), *neighbours)]
    for position, heading in enumerate(headings):
        if heading in table.unread and (of := re.fullmatch(r"units?(?:of)?(.*)|(.*?)units?", normalized(heading))):
            cells = ["".join(split(lines[index], delimiter)[position : position + 1]).strip() for index in rows]
            if with_units := _column_of_units(table, matches, position, of[1] or of[2], cells):
                matches |= with_units
                table.unread.remove(heading)

    factors = {}
    for name, (position, column, unit) in matches.items():
        if unit := unit or unit_in_title(table.title, column) or (units or {}).get(column.quantity):
            table.units[name] = unit
        try:
            factors[position] = unit_factor(column.quantity, unit)
        except ValueError as error:
            table.fail(None, f"{used[name]}: {error}")
    numeric = {one.position: factors[one.position] for one in matches.values() if one.column.quantity != "text"}

    batches = []
    for first in range(0, len(rows), _BATCH):
        batch = replace(table, lines=table.lines[first : first + _BATCH], columns={})
        cell_rows = [split(lines[index], delimiter) for index in rows[first : first + _BATCH]]
        _check_thousands(batch, cell_rows, numeric, delimiter)
        _pad_rows(batch, cell_rows, headings, delimiter)
        for name, (position, column, _) in matches.items():
            cells = [row[position] for row in cell_rows]
            if column.percent and not first and "%" in "".join(cells) and _are_percentages(cells):
                table.fractions.add(name)
            if position in coordinates:
                batch[name] = batch.parse(coordinates[position].read, cell_rows, f"{name} ") * factors[position]
            else:
                batch[name] = _convert(batch, cells, column, factors[position])
        batches.append(batch)
    table.columns = {name: np.concatenate([batch[name] for batch in batches]) for name in matches}
    check_coordinates(table, [match.column for match in matches.values()])
    return table


def _match_headings(
    place: str, headings: list[str], columns: Sequence[ColumnSpec], others: Callable[[str], ColumnSpec | None] | None
) -> dict[str, _Match]:
    """The heading of each column. Of two candidates, the one with the column's exact name wins."""
    matches: dict[str, _Match] = {}
    for position, heading in enumerate(headings):
        column, unit = recognise(heading, columns) or (others(heading) if others else None, None)
        if column is None:
            continue
        if column.name in matches:
            earlier = headings[matches[column.name].position]
            exact = [name_and_unit(one)[0] == normalized(column.name) for one in (earlier, heading)]
            if exact[0] == exact[1]:
                raise InputError(f"{place}: both '{earlier}' and '{heading}' could be {column.name}; rename one")
            if exact[0]:
                continue
        matches[column.name] = _Match(position, column, unit)
    return matches


def _row_of_units(cells: list[str], matches: dict[str, _Match]) -> dict[str, _Match]:
    """The columns that the first row gives a unit to. There are none if it is a row of data."""
    with_units = {}
    for name, (position, column, _) in matches.items():
        if column.quantity in UNITS:
            try:
                unit = cells[position].strip(" ()[]")
                unit_factor(column.quantity, unit)
            except (ValueError, IndexError):
                return {}
            if normalized(unit):
                with_units[name] = _Match(position, column, unit)
    return with_units


def _column_of_units(
    table: Table, matches: dict[str, _Match], position: int, of: str | None, cells: list[str]
) -> dict[str, _Match]:
    """The columns that a column headed `unit`, or `vs_unit`, gives a unit to.

    It is `of` the column that it names. Otherwise it is of the nearest on its left that can have such a unit, and of
    the others of that quantity.
    """
    unit = next(filter(normalized, cells), "")
    measured = [one for one in matches.values() if one.column.quantity not in ("text", "number", *HEMISPHERES)]
    measured.sort(key=lambda one: (one.position > position, abs(one.position - position)))
    if of:
        owners = [one for one in measured if of in one.column.names or of == one.column.quantity]
    elif _ANY_UNIT.fullmatch(unit) and not any(_is_unit_of(quantity, unit) for quantity in UNITS):
        owners = measured[:1]  # so that a unit such as ft is refused, and not ignored
    else:
        quantity = next((one.column.quantity for one in measured if _is_unit_of(one.column.quantity, unit)), None)
        owners = [one for one in measured if one.column.quantity == quantity]
    if not unit or not owners:
        return {}
    column, first = owners[0].column, owners[0].unit or unit
    for cell in filter(normalized, dict.fromkeys(cells)):
        try:
            is_same = unit_factor(column.quantity, cell) == unit_factor(column.quantity, first)
        except ValueError as error:
            table.fail(cells.index(cell), f"{column.name}: {error}")
        if not is_same:
            cause = f"{column.name} is in {cell} here, and in {first} above. Give the column one unit."
            table.fail(cells.index(cell), cause)
    return {one.column.name: one._replace(unit=one.unit or unit) for one in owners}


def _is_unit_of(quantity: str, unit: str) -> bool:
    """Once normalized, m/s and ms are spelled alike, so the stroke tells them apart."""
    return normalized(unit) in UNITS.get(quantity, ()) and not (quantity == "time" and "/" in unit)


def width_fault(cells: list[str], headings: list[str]) -> str:
    """Why a row does not fit its header, or "" if it differs only by empty cells or a comment at its end."""
    extra = "".join(cells[len(headings) :]).strip()
    is_faulty = (extra and not extra.startswith(COMMENT)) or any(headings[len(cells) :])
    return f"{len(cells)} values where the header has {len(headings)}" if is_faulty else ""


def _pad_rows(table: Table, rows: list[list[str]], headings: list[str], delimiter: str) -> None:
    for index, row in enumerate(rows):
        if len(row) != len(headings):
            if fault := width_fault(row, headings):
                hint = ". With decimal commas, put semicolons between the columns"
                table.fail(index, fault + (hint if len(row) > len(headings) and delimiter == "," else ""))
            row += [""] * (len(headings) - len(row))


def _convert(table: Table, cells: list[str], column: ColumnSpec, factor: float) -> np.ndarray:
    """A column's cells as text, or as numbers multiplied by the `factor` of their unit."""
    if column.quantity == "text":  # without the apostrophe of `escape_formula`
        distinct = {cell: re.sub(r"^'(?=[=+@-])", "", cell.strip()) for cell in set(cells)}
        return np.array([distinct[cell] for cell in cells], object)
    if column.name in table.fractions:
        if not _are_percentages(cells):
            table.fail(0, f"{column.name} is a percentage in the rows above, but not in all from here on")
        cells, factor = [cell.replace("%", "") for cell in cells], 0.01
    joined = " ".join(cells)
    if joined.isascii() and "_" not in joined:  # NumPy would accept 1_000, and the digits of any script
        with contextlib.suppress(ValueError):
            values = np.array(cells, float)
            if not np.isinf(values).any():
                return values * factor
    has_points = "." in joined

    def parse(cell: str) -> float:
        cell = "" if column.inf_is_empty and cell.strip().lower() in _INFINITE else cell.split(" #")[0]
        if has_points and "," in cell:
            raise ValueError(f"'{cell.strip()}' has a comma where other rows have a decimal point")
        if column.quantity in HEMISPHERES:
            return angle(cell, HEMISPHERES[column.quantity])
        value, _, unit = cell.strip().partition(" ")  # as in "2.5 m", if that is the column's unit
        has_unit = _is_unit_of(column.quantity, unit) and unit_factor(column.quantity, unit) == factor
        return number(value if has_unit else cell)

    return table.parse(parse, cells, f"{column.name} ") * factor


def _are_percentages(cells: list[str]) -> bool:
    return all("%" in cell for cell in cells if re.search(r"\d", cell))


def _check_thousands(table: Table, rows: list[list[str]], factors: dict[int, float], delimiter: str) -> None:
    """Refuse 1,250 if the other cells' decimal mark is a point, and 1.250 if it is a comma.

    In m, m/s or kg/m³ thousands are common, so there 1,250 is also refused among whole numbers. `factors` are those of
    the numeric columns' units, by position.
    """
    if "," not in "".join(map("".join, rows)) and not (1e-3 in factors.values() and delimiter == ";"):
        return
    cells = [
        (index, row[position].split(" #")[0].strip(), factor == 1e-3)
        for index, row in enumerate(rows)
        for position, factor in factors.items()
        if position < len(row)
    ]
    in_small_units = {(index, cell) for index, cell, is_small in cells if is_small}
    has_whole_numbers = any(re.fullmatch(r"[1-9]\d*", cell) for _, cell in in_small_units)
    names = {",": "comma", ".": "point"}
    for mark, other in (",.", ".,"):
        marked = [(index, cell) for index, cell, _ in cells if mark in cell]
        if not marked or not all(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell) for _, cell in marked):
            continue
        index, cell = marked[0]
        if any(other in cell for _, cell, _ in cells):
            cause = f"it has a {names[mark]} where other rows or columns have a decimal {names[other]}"
            table.fail(index, f"'{cell}' may be in thousands: {cause}")
        if has_whole_numbers and set(marked) <= in_small_units:
            whole = cell.replace(mark, "")
            if mark == ",":
                table.fail(index, f"'{cell}' may be in thousands. Write {whole}, or else {number(cell):g}.")
            table.warn(f"'{cell}' is read as {number(cell):g}. If it is in thousands, write {whole}.")


def check_coordinates(table: Table, columns: list[ColumnSpec]) -> None:
    """Fail at the first latitude or longitude that is impossible."""
    bounds = {"latitude": (90, "Are latitude and longitude swapped?"), "longitude": (360, "Give degrees.")}
    for column in columns:
        if column.quantity in bounds:
            values, (bound, hint) = table[column.name], bounds[column.quantity]
            table.require(~(abs(values) > bound), f"{column.name} {{:g}} is outside ±{bound}°. {hint}", values)


def frame_table(frame: pd.DataFrame, columns: Sequence[ColumnSpec], name: str) -> Table:
    """A user's DataFrame as a `Table`, so that it meets the same checks as a file.

    It must have the `columns` under their exact names and in austomo's units. Errors call it `name`, and count its rows
    from 0, as `iloc` does.
    """
    for heading in frame:
        # A column of Love waves or of errors that went unread would silently give a wrong answer.
        known = recognise(str(heading), columns)
        if known and known[0].name not in frame:
            raise InputError(f"{name} has no column '{known[0].name}'. If '{heading}' is meant for it, rename that.")
    require_names(name, frame, [column.name for column in columns if column.required])
    if frame.empty:
        raise InputError(f"{name} has no rows")
    table = Table(name, np.arange(len(frame)), {}, row_word="row")
    present = [column for column in columns if column.name in frame]
    for column in present:
        cells = frame[column.name]
        if isinstance(cells, pd.DataFrame):
            raise InputError(f"{name} has more than one column '{column.name}'")
        table[column.name] = _series_text(cells) if column.quantity == "text" else _series_numbers(table, cells)
    check_coordinates(table, present)
    return table


def _series_text(cells: pd.Series) -> pd.Categorical:
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # cells that hold lists or the like
        codes, distinct = pd.factorize(cells.astype(str))
    return pd.Categorical([*map(str, distinct), ""])[codes]  # a missing cell has the code -1, and so becomes ""


def _series_numbers(table: Table, cells: pd.Series) -> np.ndarray:
    if cells.dtype.kind in "bcmM":  # booleans, complex numbers and times, which NumPy would cast to floats
        table.fail(0, f"{cells.name} '{cells.iloc[0]}' is not a number")
    numeric = cells if cells.dtype.kind in "fiu" else pd.to_numeric(cells.astype(object), errors="coerce")
    values = numeric.to_numpy(float, na_value=np.nan)
    valid = np.isfinite(values) | cells.isna().to_numpy()
    table.require(valid, f"{cells.name} '{{}}' is not a number", cells.to_numpy())
    return values
