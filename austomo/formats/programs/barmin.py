"""The input of Barmin's tomo_sp_cu_s (Barmin, Ritzwoller & Levshin 2001): a file for each period, a row for each path.

A row has a number, the latitude and longitude of both ends, a velocity, perhaps a weight, and in the later versions the
orbit: 1 for the minor arc and 2 for the major. Anything may follow. The period is an argument of the program.
"""

import re

import numpy as np

from austomo.formats.paths.columns import END_COLUMNS, ENDS
from austomo.formats.paths.quantities import by_weight
from austomo.formats.paths.settings import PathInput
from austomo.formats.programs.text_file import Row, TextFile
from austomo.formats.text.table import Table, check_coordinates
from austomo.support.errors import InputError

_COLUMNS = [*ENDS, "velocity", "weight"]
_FORM = "number lat lon lat lon velocity [weight]"
_FASTEST = 10.0  # km/s
_ROWS_NUMBERED = 3  # whose numbers are looked at
_IN_SECONDS = re.compile(r"(?<![\d.])(\d+(?:\.\d+)?)_?s(?:ec)?(?![a-z])", re.IGNORECASE)
_ALONE = re.compile(r"(?<=[_.-])(?<!\d\.)(\d{1,3}(?:\.\d+)?)(?![^_.])")  # as in data_50 and raytomo_in_12.5_ZZ_ph.lst


def _is_path(row: Row) -> bool:
    values = row.numbers(0, 6)
    if len(values) < 6 or values[0] % 1:
        return False
    _, source_lat, _, station_lat, _, velocity = values
    return max(abs(source_lat), abs(station_lat)) <= 90 and 0 < velocity < _FASTEST


def matches(file: TextFile) -> bool:
    """A table that has a header, or whose title names coordinates or lists periods, is an ordinary one."""
    if file.has_header or re.search(r"\blat|evla|periods", " ".join(file.title), re.IGNORECASE):
        return False
    rows = file.first_rows
    if not rows or not _is_path(rows[0]):
        return False
    if not all(row.cells[0].isdigit() for row in rows[:_ROWS_NUMBERED]) or all(map(_has_only_velocities, rows)):
        return False
    # With no weights, only its numbering tells it from a wide table of two periods.
    numbers = [number for row in rows for number in row.numbers(0, 1)]
    return bool(rows[0].numbers(6, 7)) or bool((np.diff(numbers) > 0).all())


def _has_only_velocities(row: Row) -> bool:
    """Whether it could be a row of a wide table whose first latitude is a whole number."""
    values = row.numbers(4, 7)
    return bool(values) and 0 < max(values) < min(2 * min(values), _FASTEST)


def paths(file: TextFile, hints: PathInput) -> Table:
    names = _COLUMNS if file.rows[0].numbers(6, 7) else _COLUMNS[:-1]
    table = file.table(file.rows, {name: position for position, name in enumerate(names, start=1)}, _FORM)
    check_coordinates(table, END_COLUMNS)
    table.columns["period"] = np.full(len(table), _period(file, hints, table))
    # The earlier versions have no orbit, and names may follow the weight.
    has_orbits = all(row.numbers(7, 8) in ([1], [2]) for row in file.rows)
    if has_orbits:
        table = table.without(np.array([row.numbers(7, 8) == [2] for row in file.rows]), "on the major arc")
    return by_weight(table)


def _period(file: TextFile, hints: PathInput, table: Table) -> float:
    """The user's, or else the one in the title or the file's name."""
    name = file.path.name
    stated = _IN_SECONDS.findall(name) or re.findall(r"(?i)period\W+(\d+(?:\.\d+)?)", " ".join(file.title))
    found = [float(word) for word in stated or _ALONE.findall(name)]
    if hints.periods and len(hints.periods) == 1:
        if stated and hints.periods != found:
            table.notes.doubts.append(
                f"it says {found[0]:g} s, but is read at the period given, {hints.periods[0]:g} s"
            )
        return hints.periods[0]
    if len(found) != 1 or (hints.periods and found[0] not in hints.periods):
        raise InputError(
            f"{file.path}: a path file for Barmin's program does not hold its period. Give one as periods, "
            "or name the file as in paths_20s.txt."
        )
    table.notes.remarks.append(
        f"read at {found[0]:g} s" + ("" if stated else ", the number in its name") + "; to override, give --periods"
    )
    return found[0]
