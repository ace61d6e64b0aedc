"""Ordinary tables of paths: long, with a row for each path and period, or wide, with a column for each period."""

import re

import numpy as np

from austomo.formats.paths.labels import Selection
from austomo.formats.paths.quantities import PATH_COLUMNS, column_roles, without_redundant
from austomo.formats.paths.sets import ELEVATION_COLUMNS, END_COLUMNS, ENDS, REMOVED_COLUMN, ends_of
from austomo.formats.paths.settings import PathInput
from austomo.formats.text.header import ColumnSpec, unit_factor, unit_in_title
from austomo.formats.text.lines import numeric_cells
from austomo.formats.text.rows import TextFile
from austomo.formats.text.table import Notes, Table, read_table
from austomo.geo.ellipsoid import geodesic
from austomo.support.errors import InputError
from austomo.support.numerals import number

_COLUMNS = [
    *END_COLUMNS,
    *PATH_COLUMNS,
    ColumnSpec("data_origin", "text", "", False),
    REMOVED_COLUMN,
    *ELEVATION_COLUMNS,
]
# As in "20", "20 s", "T20", "vel_12.5" and "0.1 Hz".
_PERIOD_HEADING = re.compile(
    r"(?:(?P<prefix>[tcuvpf]|tt|ttime|time|vel|per|period|phase|group)[ _=]*)?"
    r"(?P<number>\d+(?:[.,]\d*)?(?:e[+-]?\d\d?)?)[ _]*(?P<unit>s|sec|hz)?",
    re.IGNORECASE | re.ASCII,
)
# What the prefix of such a heading says.
_KINDS = {"c": "phase", "phase": "phase", "u": "group", "group": "group"}
_VALUES = dict.fromkeys(["tt", "ttime", "time"], "time") | dict.fromkeys(["v", "vel", "c", "u"], "velocity")


def read_path_table(file: TextFile, source: PathInput, selection: Selection) -> Table:
    """A long or a wide table, with a row for each path and period."""
    notes = Notes()

    def compare(stated: list[str], given: list[str]) -> None:
        """The user's periods override as many of the file's. Any other conflict is an error."""
        if stated and given and stated != given:
            conflict = f"says that its periods are {', '.join(stated)} s, not {', '.join(given)} s"
            if not source.periods or len(stated) != len(given):
                raise InputError(f"{file.path}: {conflict}")
            notes.warnings.append(f"it {conflict}; --periods is followed")

    listed = [f"{period:g}" for period in source.periods or []]
    if comment := re.search(r"(?im)^\W*(periods|frequencies)\b[^:=\n]*[:=](.*)$", file.head):  # "# Periods: 5 10 20"
        _, values = numeric_cells(comment[2].strip(' \t,;"')) or ("", [])
        in_comment = [_period_text(value, comment[1].lower() == "frequencies") for value in values]
        compare(in_comment, listed)
        listed = listed or in_comment

    def edit_header(headings: list[str]) -> list[str]:
        roles = column_roles(headings)
        named = [period for heading in headings if (period := _period_of(heading))]
        has_period = any(
            role == "period" and headings.count(one) == 1 for one, role in zip(headings, roles, strict=True)
        )
        if has_period or (roles.count("velocity") == 1 and len(listed) < 2 and not named):
            # The table is long, so a heading such as "t1" is no period.
            return without_redundant(["" if _period_of(heading) else heading for heading in headings], notes)
        if listed and named == [str(count + 1) for count in range(len(named))]:  # as v1, v2, v3; or unnamed
            return headings[: len(ENDS)] + listed
        compare(named, listed)
        if source.periods and named != listed and named:
            given = iter(listed)
            headings = [_prefix(one) + next(given) if _period_of(one) else one for one in headings]
        if "error" in roles:
            notes.warnings.append("a wide table's errors are not read. To give them, write a row for each period.")
        return ["" if role in ("velocity", "error") else one for one, role in zip(headings, roles, strict=True)]

    table = read_table(
        file.path,
        _COLUMNS,
        order=[*ENDS, *listed] if listed else (),
        others=lambda heading: ColumnSpec(f"{period} s") if (period := _period_of(heading)) else None,
        units={"velocity": source.units} if source.units else None,
        edit_header=edit_header,
        text=file.text,
    )
    notes.include(table.notes)
    table.notes = notes
    if source.units:
        _override_units(table, source.units)
    if period_columns := [name for name in table.columns if name.endswith(" s")]:
        return _wide_to_long(table, period_columns, source, selection)
    found = re.findall(r"(?i)\b(?:period|T)\s*[:=]?\s*(\d+(?:\.\d+)?)\s*(?:s|sec)\b", " ".join(table.title))
    in_title = [f"{float(period):g}" for period in found]
    if not {"period", "frequency", "wavelength"} & set(table.columns) and len(listed or in_title) == 1:
        compare(in_title, listed)
        table["period"] = float((listed or in_title)[0])
    return table


def _period_text(value: float, in_hertz: bool) -> str:
    return f"{1 / value if in_hertz and value else value:g}"


def _period_of(heading: str) -> str:
    """The period (s) that a heading names, or ""."""
    found = _PERIOD_HEADING.fullmatch(heading)
    in_hertz = heading.lower().endswith("hz")
    return _period_text(number(found["number"]), in_hertz) if found and (in_hertz or heading[0] not in "fF") else ""


def _prefix(heading: str) -> str:
    """The letters before the number in a period's heading, unless they say that it is a frequency."""
    return re.split(r"[^a-zA-Z]", heading)[0].lstrip("fF")


def _override_units(table: Table, unit: str) -> None:
    """The user's unit overrides a heading's only if that makes every velocity impossible."""
    velocities = [name for name in table.units if name.endswith("velocity")]
    if not velocities or any(((table[name] > 0.05) & (table[name] < 15)).any() for name in velocities):
        return
    wrong = table.units[velocities[0]]
    for name in (column.name for column in _COLUMNS if column.quantity == "velocity"):
        if table.units.get(name) == wrong and name not in table.fractions:
            table[name] *= unit_factor("velocity", unit) / unit_factor("velocity", wrong)
            table.units[name] = unit
    table.warn(f"it says {wrong}, but is read in {unit}, according to --units")


def _wide_to_long(wide: Table, names: list[str], source: PathInput, selection: Selection) -> Table:
    """A row with a period and a velocity or travel time for each filled cell of the columns `names`."""
    prefixes = [_prefix(wide.headings[name]).lower() for name in names]
    cells = np.column_stack([wide.columns.pop(name) for name in names])
    row, column = np.nonzero(~np.isnan(cells))
    if not len(row):
        wide.fail(0, "no row has a value")
    table, values = wide.take(row), cells[row, column]
    table["period"] = np.array([float(name.removesuffix(" s")) for name in names])[column]
    if table.unread:
        table.remark(f"not taken for periods, and not used: {', '.join(table.unread)}")

    kinds = [_KINDS.get(prefix) for prefix in prefixes]
    if any(kinds) and "kind" not in table:
        if source.kind and all(kinds) and source.kind not in kinds and selection.overrides == "header":
            table.warn(f"its headings say {kinds[0]} velocity, but it is read according to --kind")
            kinds = [None] * len(kinds)
        table["kind"] = np.array([kind or source.kind or "phase" for kind in kinds], object)[column]

    meanings = {_VALUES.get(prefix) for prefix in prefixes}
    stated = meanings.pop() if len(meanings) == 1 else None
    if stated and source.values not in (None, stated):
        table.warn(f"its headings say {stated}, but it is read as {source.values}, according to --values")
    holds = source.values or stated or ("velocity" if source.units else None)
    if holds is None:
        holds = "time" if _are_times(values, table) else "velocity"
        table.remark(f"each cell is read as a {holds}, by their scatter; to override, give --values")
    if holds == "time":
        table["travel_time"] = values
    else:
        unit = unit_in_title(table.title, ColumnSpec("velocity", "velocity")) or source.units
        table["velocity"] = values * unit_factor("velocity", unit)
    return table


def _are_times(values: np.ndarray, table: Table) -> bool:
    """Whether `values` are travel times: the right reading has the smaller 10–90% range of log velocity."""
    length, _, _ = geodesic(*ends_of(table).T)
    with np.errstate(divide="ignore", invalid="ignore"):
        as_velocities, as_times = (np.ptp(np.nanpercentile(np.log(one), [10, 90])) for one in (values, length / values))
    if 0.67 * as_times <= as_velocities <= 1.5 * as_times:
        table.fail(0, 'these could be velocities or travel times. Set values = "velocity" or "time".')
    return bool(as_times < as_velocities)
