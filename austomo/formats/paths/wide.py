"""The wide form of paths: a row for each path, and a column of velocities or travel times for each period."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from austomo.formats.paths.columns import ZERO_LENGTH, ends_of
from austomo.formats.paths.settings import PathInput
from austomo.formats.text.cells import number
from austomo.formats.text.header import Column, unit_factor, unit_in_title
from austomo.formats.text.table import Notes, Table, numeric_cells
from austomo.geo.ellipsoid import geodesic
from austomo.support.errors import InputError

# As in "20", "20 s", "T20", "vel_12.5" and "0.1 Hz".
_PERIOD_HEADING = re.compile(
    r"(?:(?P<prefix>[tcuvpf]|tt|ttime|time|vel|per|period|phase|group)[ _=]*)?"
    r"(?P<number>\d+(?:[.,]\d*)?(?:e[+-]?\d\d?)?)[ _]*(?P<unit>s|sec|hz)?",
    re.IGNORECASE | re.ASCII,
)
_PERIOD_COMMENT = re.compile(r"(?im)^\W*(periods|frequencies)\b[^:=\n]*[:=](.*)$")  # as in "# Periods: 5 10 20"
_KINDS = {"c": "phase", "phase": "phase", "u": "group", "group": "group"}  # by the prefix of a heading
_VALUES = dict.fromkeys(["tt", "ttime", "time"], "time") | dict.fromkeys(["v", "vel", "c", "u"], "velocity")
_VELOCITY = Column("velocity", "velocity")
_SECONDS = " s"  # ends the name of each period's column in a `Table`
_ALIKE = (0.67, 1.5)  # ratios between which two scatters are too close to tell velocities from times


def period_column(heading: str) -> Column | None:
    """The column that a heading stands for, if it names a period."""
    found = _PERIOD_HEADING.fullmatch(heading)
    if not found:
        return None
    value = number(found["number"])
    in_hertz = (found["unit"] or "").lower() == "hz"
    if not in_hertz and (found["prefix"] or "").lower() == "f":
        return None
    return Column(f"{1 / value if in_hertz and value else value:g}{_SECONDS}")


def listed_periods(path: Path, head: str, hints: PathInput, notes: Notes) -> list[str]:
    """Headings for the periods, where the user or a comment in the file's `head` lists them."""
    given = [f"{period:g}" for period in hints.periods or []]
    comment = _PERIOD_COMMENT.search(head)
    if not comment:
        return given
    _, values = numeric_cells(comment[2].strip(' \t,;"')) or ("", [])
    in_hertz = comment[1].lower() == "frequencies"
    stated = [f"{1 / value if in_hertz and value else value:g}" for value in values]
    compare_periods(path, stated, given, notes)
    return given or stated


def compare_periods(path: Path, stated: list[str], given: list[str], notes: Notes | None) -> None:
    """Refuse a conflict, unless there are `notes` to say that as many of the user's periods overrule the file's."""
    if stated and given and stated != given:
        conflict = f"says that its periods are {', '.join(stated)} s, not {', '.join(given)} s"
        if notes is None or len(stated) != len(given):
            raise InputError(f"{path}: {conflict}")
        notes.doubts.append(f"it {conflict}; --periods is followed")


def at_period(heading: str, period: str) -> str:
    """A period's heading, with another period in it."""
    found = _PERIOD_HEADING.fullmatch(heading)
    prefix = (found["prefix"] or "") if found else ""
    return period if prefix.lower() == "f" else prefix + period


def periods_in(cells: list[str]) -> list[str]:
    """Those that a header names."""
    return [column.name.removesuffix(_SECONDS) for cell in cells if (column := period_column(cell))]


def is_wide(table: Table) -> bool:
    return any(name.endswith(_SECONDS) for name in table.columns)


def _said_by_headings(wide: Table, meanings: dict[str, str]) -> list[str | None]:
    """What the prefix of each period's heading means."""
    headings = [_PERIOD_HEADING.fullmatch(wide.headings[name]) for name in wide.columns if name.endswith(_SECONDS)]
    return [meanings.get((found["prefix"] or "").lower()) if found else None for found in headings]


def velocity_from_time(table: Table, time: np.ndarray) -> np.ndarray:
    """Velocity (km/s) along each row's WGS84 geodesic, from its travel `time` (s)."""
    table.require(~(time <= 0), "travel time {:g} is not positive; leave a missing one empty, or write nan", time)
    length, _, _ = geodesic(*ends_of(table).T)
    return np.where(length < ZERO_LENGTH, np.nan, length / time)


def long_form(wide: Table, hints: PathInput, overrules: bool) -> Table:
    """A row with a period and a velocity or travel time for each filled cell.

    `overrules` is whether the user's kind of velocity replaces that of the headings.
    """
    names = [name for name in wide.columns if name.endswith(_SECONDS)]
    periods = np.array([float(name.removesuffix(_SECONDS)) for name in names])
    cells = np.column_stack([wide[name] for name in names])
    row, column = np.nonzero(~np.isnan(cells))
    if not len(row):
        wide.fail(0, "no row has a value")

    if wide.unread:
        wide.notes.remarks.append(f"not taken for periods, and not used: {', '.join(wide.unread)}")
    of_path = [name for name in wide.columns if name not in names]
    long = replace(wide, lines=wide.lines[row], columns={name: wide[name][row] for name in of_path})
    long.columns["period"] = periods[column]
    kinds = _said_by_headings(wide, _KINDS)
    if hints.kind and all(kinds) and hints.kind not in kinds and "kind" not in long and overrules:
        wide.notes.doubts.append(f"its headings say {kinds[0]} velocity, but it is read according to --kind")
        kinds = [hints.kind] * len(kinds)
    if any(kinds) and "kind" not in long:
        long.columns["kind"] = np.array([kind or hints.kind or "phase" for kind in kinds], object)[column]

    values = cells[row, column]
    unit = unit_in_title(wide.title, _VELOCITY) or hints.units
    said = set(_said_by_headings(wide, _VALUES))
    holds = said.pop() if len(said) == 1 else None
    if holds and hints.values not in (None, holds):
        wide.notes.doubts.append(f"its headings say {holds}, but it is read as {hints.values}, according to --values")
    holds = hints.values or holds or ("velocity" if hints.units else None)
    if holds is None:
        holds = "time" if _are_times(values, long) else "velocity"
        wide.notes.remarks.append(f"each cell is read as a {holds}, by their scatter; to override, give --values")
    if holds == "time":
        long.columns["travel_time"] = values
    else:
        long.columns["velocity"] = values * unit_factor("velocity", unit)
    return long


def _are_times(values: np.ndarray, long: Table) -> bool:
    """Whether `values` are travel times. The true reading gives the steadier velocities."""
    length, _, _ = geodesic(*ends_of(long).T)
    with np.errstate(divide="ignore", invalid="ignore"):
        as_velocities = _scatter(values)
        as_times = _scatter(length / values)
    low, high = _ALIKE
    if low * as_times <= as_velocities <= high * as_times:
        long.fail(0, 'these could be velocities or travel times. Set values = "velocity" or "time".')
    return as_times < as_velocities


def _scatter(velocity: np.ndarray) -> float:
    """The spread of log velocity, from its 10th to its 90th percentile."""
    low, high = np.nanpercentile(np.log(velocity), [10, 90])
    return float(high - low)
