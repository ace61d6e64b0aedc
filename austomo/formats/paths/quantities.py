"""The ways in which a table of dispersion gives its periods, velocities and errors, each brought to ours."""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from austomo.formats.paths.labels import Asked, is_second, settle
from austomo.formats.text.header import Column, name_and_unit, recognise, unit_factor
from austomo.formats.text.table import Notes, Table
from austomo.support.errors import InputError

_WAVE_WORDS = {"": "", "rayleigh": "rayleigh rayleighwave ray r", "love": "love lovewave l"}
_KIND_WORDS = {"": "", "phase": "phase ph c", "group": "group gr grp g u"}
_VELOCITY_WORDS = "velocity vel speed v"
_ERROR_WORDS = "error errors err sigma σ std stderr stdev stddev sd standard_deviation uncertainty unc"
_BARE_WORDS = ("phase", "group", "rayleigh", "love")  # as headings, these may also be labels or angles
_NOT_VELOCITIES = {"r", "l", "g", "ph", "gr", "grp", "ray", "gl", "lg", "rg", "rc", "lc"}
SLOWEST_IN_S_PER_M = 0.02  # 50 m/s; a slowness in s/km is at least 0.1
_FINEST_ERROR = 1e-4  # share of the velocity; a smaller error is in another unit
_ABOUT_VELOCITY = re.compile(r"vel|speed|phase|group|love|rayl|err|std|sigma", re.IGNORECASE)
_HERTZ = re.compile(r"freq|(?<![\d.])(?<!\d )hz\b", re.IGNORECASE)  # and not "4.5 Hz geophones"


class _Series(NamedTuple):
    """A column of velocities, with what its heading says of them."""

    wave: str
    kind: str

    def name(self, role: str) -> str:
        return "_".join(filter(None, (self.wave, self.kind, role)))

    def columns(self) -> list[Column]:
        """That of the velocities and that of their errors, under any order of their words."""
        parts = [words.split() for words in (_WAVE_WORDS[self.wave], _KIND_WORDS[self.kind]) if words]
        velocity = _in_any_order(parts) | _in_any_order([*parts, [*_VELOCITY_WORDS.split(), "mean"]])
        if self.wave:
            velocity.discard("vgr")  # the group velocity of any wave
        error = _in_any_order([sorted(velocity), _ERROR_WORDS.split()])
        velocity -= _NOT_VELOCITIES
        return [
            Column(self.name("velocity"), "velocity", " ".join(velocity), required=False, stands_for="velocity"),
            Column(self.name("error"), "velocity", " ".join(error), required=False, stands_for="error", percent=True),
        ]


def _in_any_order(parts: list[list[str]]) -> set[str]:
    return {"".join(words) for order in itertools.permutations(parts) for words in itertools.product(*order)}


_SERIES = [_Series(wave, kind) for wave in _WAVE_WORDS for kind in _KIND_WORDS]
_LABELLED = [column for series in _SERIES[1:] for column in series.columns()]
_PERIODS = [
    Column("period", "time", "t per periods"),
    Column("frequency", "frequency", "f freq frq hz frequencies", required=False, stands_for="period"),
    Column("wavelength", "length", "lambda λ", required=False, stands_for="period"),
]
_VELOCITY = Column("velocity", "velocity", "v vel speed velocities v_mean mean_velocity")
_SLOWNESS = Column("slowness", "slowness", "slow mean_slowness", required=False, stands_for="velocity")
_TIME = Column("travel_time", "time", "ttime tt", required=False, stands_for="velocity")
_OF_VELOCITY = " ".join(_in_any_order([_VELOCITY_WORDS.split(), _ERROR_WORDS.split()]))
_ERROR = Column("error", "velocity", f"{_ERROR_WORDS} {_OF_VELOCITY}", required=False, percent=True)
_BOUNDS = [
    Column(name, "velocity", " ".join(_in_any_order([["c", "u", "v", "vel", "velocity"], words.split()])), False)
    for name, words in (("lower_bound", "low lower min"), ("upper_bound", "up upper high max"))
]
_OTHER_ERRORS = [
    Column(
        "percent_error",
        "number",
        "error_percent error_pct err_percent err_pct",
        False,
        stands_for="error",
        percent=True,
    ),
    Column("relative_error", "number", "rel_error rel_err cov", required=False, stands_for="error", percent=True),
    Column("time_error", "time", "travel_time_error tt_error tt_err", required=False, stands_for="error"),
    Column("slowness_error", "slowness", "slowness_std slostd", required=False, stands_for="error"),
]
LABEL_COLUMNS = [
    Column("wave", "text", "wave_type", required=False),
    Column("kind", "text", "type velocity_type", required=False),
    Column("mode", "number", "overtone mode_number", required=False),
]
_BESIDE = [
    Column("component", "text", "comp cmp", required=False),
    Column("rayleigh_mode", "number", "rmode", required=False),  # as CPS heads its tables of eigenfunctions
    Column("love_mode", "number", "lmode", required=False),
    Column("weight", "number", required=False, percent=True),
]
CURVE_COLUMNS = [*LABEL_COLUMNS, *_PERIODS, _VELOCITY, _SLOWNESS, _ERROR, *_OTHER_ERRORS, *_LABELLED, *_BESIDE]
PATH_COLUMNS = [replace(column, required=False) for column in (*CURVE_COLUMNS, _TIME)]
CURVE_COLUMNS += _BOUNDS


def roles(cells: list[str]) -> list[str]:
    """What each heading gives: "period", "velocity", "error", another column's name, or "" if it is unknown."""
    return [known[0].role if (known := recognise(cell, PATH_COLUMNS)) else "" for cell in cells]


def chosen_headings(cells: list[str], notes: Notes) -> list[str]:
    """A header with one way left of giving the periods, and one of giving the velocities. The rest are blanked."""
    cells = [_with_error_named(cell) for cell in cells]
    names = [known[0].name if (known := recognise(cell, PATH_COLUMNS)) else "" for cell in cells]
    given = roles(cells)
    velocities = [index for index, role in enumerate(given) if role == "velocity"]
    labelled = [index for index in velocities if names[index].endswith("_velocity")]
    spelled_out = [index for index in labelled if name_and_unit(cells[index])[0] not in _BARE_WORDS]
    plain_velocity = [index for index in velocities if names[index] == "velocity"]
    kept = plain_velocity or spelled_out or [index for index in velocities if index not in labelled][:1] or labelled

    unused = [index for index in velocities if index not in kept]
    for index in unused:
        if index in labelled:
            notes.remarks.append(f"the column '{cells[index]}' is not used, since '{cells[kept[0]]}' is")
    first = next((column.name for column in _PERIODS if column.name in names), None)
    unused += [index for index, role in enumerate(given) if role == "period" and names[index] != first]
    return ["" if index in unused else cell for index, cell in enumerate(cells)]


def _with_error_named(cell: str) -> str:
    """The heading of an error, renamed if its unit is not a velocity's."""
    known = recognise(cell, [_ERROR, replace(_ERROR, quantity="time")])
    if known is None:
        return cell
    unit = (known[1] or "").strip().lower()
    if "%" in cell or unit in ("percent", "pct"):
        return "percent_error"
    if unit in ("s", "sec") or cell.lower().endswith("_s") and not unit:
        return "time_error (s)"
    return f"slowness_error ({unit})" if unit in ("s/m", "s/km") else cell


def long_form(table: Table, asked: Asked, from_time: Callable[[Table, np.ndarray], np.ndarray] | None = None) -> Table:
    """A row for each datum, with `period`, `velocity`, and whatever the file gives of `error`, `wave`, `kind`, `mode`.

    `from_time` turns the rows' travel times into velocities.
    """
    for name in ("rayleigh", "love"):
        if f"{name}_mode" in table:
            table.columns["mode"] = table.columns.pop(f"{name}_mode")
            table.columns.setdefault("wave", np.full(len(table), name, object))
    table = by_weight(table)
    for name in table.shares & {"error", "percent_error"}:
        table.columns["relative_error"] = table.columns.pop(name)
    if "slowness" in table:
        _from_slowness(table)
    elif "travel_time" in table and "velocity" not in table and from_time:
        _from_times(table, from_time)
    elif "time_error" in table and "error" not in table:
        raise InputError(f"{table.path}, line {len(table.preamble)}: its errors are times, but its data are velocities")

    unread = [heading for heading in table.unread if _ABOUT_VELOCITY.search(heading)]
    if unread and "source_lat" not in table:
        table.notes.remarks.append(f"not understood, and not used: {', '.join(unread)}")
    table = _stacked(table, asked)
    if "percent_error" in table:
        table.columns["relative_error"] = table["percent_error"] / 100
    if "relative_error" in table and "error" not in table:
        table.columns["error"] = table["relative_error"] * table["velocity"]
    if "lower_bound" in table or "upper_bound" in table:
        _error_from_bounds(table)
    _with_periods(table)
    return table


def _error_from_bounds(table: Table) -> None:
    """Half the distance between the bounds, which MASWavesPy sets one standard deviation from the mean by default."""
    names = [column.name for column in _BOUNDS]
    unit = next((unit for name, unit in table.units.items() if name.endswith("velocity")), None)
    low, high = (
        table.get(name, np.nan) * unit_factor("velocity", None if name in table.units else unit) for name in names
    )
    headings = " and ".join(table.headings[name] for name in names if name in table)
    if "error" in table or not (high > low).any() or ((low > table["velocity"]) | (high < table["velocity"])).any():
        table.notes.remarks.append(f"not used: {headings}")
        return
    table.columns["error"] = np.where(high > low, (high - low) / 2, np.nan)
    table.notes.remarks.append(f"{headings} are taken to be one standard deviation below and above the velocity")


def by_weight(table: Table) -> Table:
    """Without the rows that have no weight. Other weights are not errors, so they cannot be followed."""
    if "weight" not in table:
        return table
    table = table.without(table["weight"] == 0, "zero weight")
    weights = table.columns.pop("weight")
    has_errors = any(name.endswith("error") for name in table.columns)
    if len(np.unique(weights)) > 1 and not has_errors:
        table.notes.doubts.append("its weights differ, and are not used. To weigh the rows, give their errors.")
    return table


def _from_times(table: Table, from_time: Callable[[Table, np.ndarray], np.ndarray]) -> None:
    """An error of a travel time is a time too, unless its heading has the unit of a velocity."""
    table.columns["velocity"] = from_time(table, table["travel_time"])
    known = recognise(table.headings.get("error", ""), [_ERROR])
    unit = (known[1] or "").lower() if known else ""
    if "error" in table and unit in ("", "ms"):
        assumed = 1.0 if unit else unit_factor("velocity", table.units.get("error"))
        table.columns.setdefault("time_error", table.columns.pop("error") / assumed)
    if "time_error" in table:
        table.columns["relative_error"] = table["time_error"] / table["travel_time"]


def _from_slowness(table: Table) -> None:
    """Without a unit, the size of a slowness tells s/m from s/km."""
    slowness = table.columns.pop("slowness")
    table.require(~(slowness <= 0), "slowness {:g} is not positive", slowness)
    factor = unit_factor("slowness", table.units.get("slowness"))
    if "slowness" not in table.units and (slowness <= SLOWEST_IN_S_PER_M).any():
        factor = unit_factor("slowness", "s/m")
        slowness = slowness * factor
        if table.has_header:
            table.notes.remarks.append("its slownesses are read as s/m, by their size")
    table.columns["velocity"] = 1 / slowness

    if "slowness_error" in table:
        stated = "slowness_error" in table.units
        table.columns["relative_error"] = table["slowness_error"] * (1 if stated else factor) / slowness
    elif "error" in table and "error" not in table.units:
        spread = table.columns.pop("error")
        spread = np.where(spread == 0, np.nan, spread)
        # Geopsy 3 gives the factor by which the slowness is uncertain; Geopsy 2, its standard deviation.
        is_factor = (spread >= 1) & (spread * factor > slowness)
        table.columns["relative_error"] = np.where(is_factor, share_of_factor(spread), spread * factor / slowness)


def share_of_factor(factor: np.ndarray) -> np.ndarray:
    """The relative error e for which `factor` is the mean of 1 + e and 1 / (1 − e). A factor of 1 gives none."""
    return np.where(factor > 1, factor - np.hypot(factor - 1, 1), np.nan)


def _errors_of(table: Table, series: _Series, count: int) -> np.ndarray | None:
    """The errors of one of `count` columns of velocities. Without a unit of their own, they have the velocities'."""
    velocity = series.name("velocity")
    fitting = [series, _Series(series.wave, ""), _Series("", series.kind), _Series("", "")]
    if count == 1 and series == _SERIES[0] and "kind" not in table and "wave" not in table:
        fitting = _SERIES
    name = next((one.name("error") for one in fitting if one.name("error") in table), None)
    if name is None:
        return None
    if name in table.shares:
        return table[name] * table[velocity]
    factor = unit_factor("velocity", table.units.get(velocity))
    if name in table.units or factor == 1:
        return table[name]
    errors = table[name] * factor
    cause = f"{table.headings[name]} is too small to be in {table.units[velocity]}. Give its unit in the header."
    table.require(~((errors > 0) & (errors < _FINEST_ERROR * table[velocity])), cause)
    return errors


def _stacked(table: Table, asked: Asked) -> Table:
    """The columns of velocities one below another, each with its wave, kind and mode."""
    present = [series for series in _SERIES if series.name("velocity") in table]
    if not present:
        raise InputError(f"{table.path}, line {len(table.preamble)}: no column is named velocity")
    labelled = {column.name for column in _LABELLED}
    shared = {name: values for name, values in table.columns.items() if name not in labelled}
    parts = []
    for series in present:
        headed = {}
        part = replace(table, columns=shared | {"velocity": table[series.name("velocity")]})
        errors = _errors_of(table, series, len(present))
        if errors is not None or any(name.endswith("error") for name in labelled & set(table.columns)):
            part.columns["error"] = np.full(len(table), np.nan) if errors is None else errors
        for label, value in series._asdict().items():
            if value and label in part and len(present) == 1:
                if (is_second(part, label, value) != (value in ("love", "group"))).any():
                    heading = table.headings[series.name("velocity")]
                    table.notes.doubts.append(
                        f"the heading '{heading}' disagrees with the column {label}, which is followed"
                    )
            elif value and all(getattr(other, label) == value for other in present):
                part.columns.pop(label, None)
                headed[label] = value
            elif value:
                part.columns[label] = np.full(len(table), value, object)
        settle(part, asked, headed)
        parts.append(part)
    if len(parts) == 1:
        return parts[0]

    for part in parts:
        part.columns.setdefault("wave", np.full(len(table), "rayleigh", object))
        part.columns.setdefault("kind", np.full(len(table), "phase", object))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0].columns}
    return replace(table, lines=np.tile(table.lines, len(parts)), columns=columns)


def says_hertz(table: Table) -> bool:
    """Whether the title of a table with no header speaks of frequencies, and not of periods."""
    title = " ".join(table.title)
    return not table.has_header and bool(_HERTZ.search(title)) and "period" not in title.lower()


def _with_periods(table: Table) -> None:
    if "period" in table and says_hertz(table):
        table.columns["frequency"] = table.columns.pop("period")
        table.notes.remarks.append("its first column is read as frequency, in Hz, from its title")
    if "frequency" in table:
        table.require_filled("frequency")
        table.require(~(table["frequency"] <= 0), "frequency {:g} is not above zero", table["frequency"])
        table.columns["period"] = 1 / table["frequency"]
    elif "wavelength" in table:
        table.require_filled("wavelength")
        if "wavelength" not in table.units:
            table.fail(0, "give the wavelength's unit in the header, as in: wavelength (m)")
        table.require(~is_second(table, "kind", "phase"), "a wavelength and a group velocity do not give a period")
        table.columns["period"] = table["wavelength"] / table["velocity"]
    elif "period" not in table:
        raise InputError(f"{table.path}, line {len(table.preamble)}: no column is named period")
