"""Converting a dispersion table to periods, velocities and errors.

A table may give frequencies or wavelengths; slownesses or travel times; relative errors or bounds; and a column of
velocities for each wave and kind.
"""

import itertools
import re
from dataclasses import replace

import numpy as np

from austomo.formats.paths.labels import DEFAULTS, LABEL_COLUMNS, Selection, assign_labels, rows_with
from austomo.formats.paths.sets import ZERO_LENGTH, ends_of
from austomo.formats.text.header import ColumnSpec, name_and_unit, recognise, unit_factor
from austomo.formats.text.table import Notes, Table
from austomo.geo.ellipsoid import geodesic

MAX_SLOWNESS_IN_S_PER_M = 0.02  # 50 m/s; a slowness in s/km is at least 0.1
_MIN_RELATIVE_ERROR = 1e-4  # a smaller error is in another unit than its velocity

_WAVE_WORDS = {"": "", "rayleigh": "rayleigh rayleighwave ray r", "love": "love lovewave l"}
_KIND_WORDS = {"": "", "phase": "phase ph c", "group": "group gr grp g u"}
_VELOCITY_WORDS = "velocity vel speed v"
_ERROR_WORDS = "error errors err sigma σ std stderr stdev stddev sd standard_deviation uncertainty unc"
_PERCENT_WORDS = "error_percent error_pct err_percent err_pct"
_NOT_VELOCITIES = {"r", "l", "g", "ph", "gr", "grp", "ray", "gl", "lg", "rg", "rc", "lc"}
_BRANCHES = list(itertools.product(_WAVE_WORDS, _KIND_WORDS))  # the wave and kind that a heading names, or ""


def _name(*words: str) -> str:
    return "_".join(filter(None, words))


def _combinations(*choices: str) -> str:
    """Every heading that is made of one word from each of the `choices`, in any order."""
    orders = itertools.permutations(words.split() for words in choices if words)
    return " ".join({"".join(words) for order in orders for words in itertools.product(*order)})


def _branch_columns(wave: str, kind: str) -> list[ColumnSpec]:
    """The columns of velocities and of errors whose headings name a wave, a kind or both."""
    words = _WAVE_WORDS[wave], _KIND_WORDS[kind]
    names = {*_combinations(*words).split(), *_combinations(*words, f"{_VELOCITY_WORDS} mean").split()}
    names -= {"vgr"} if wave else set()  # the group velocity of any wave
    velocities, errors = " ".join(names - _NOT_VELOCITIES), _combinations(" ".join(names), _ERROR_WORDS)
    return [
        ColumnSpec(_name(wave, kind, "velocity"), "velocity", velocities, False, stands_for="velocity"),
        ColumnSpec(_name(wave, kind, "error"), "velocity", errors, False, stands_for="error", percent=True),
    ]


_BY_BRANCH = [column for branch in _BRANCHES[1:] for column in _branch_columns(*branch)]
_ERROR = ColumnSpec(
    "error", "velocity", f"{_ERROR_WORDS} {_combinations(_VELOCITY_WORDS, _ERROR_WORDS)}", False, percent=True
)
_COLUMNS = [
    *LABEL_COLUMNS,
    ColumnSpec("period", "time", "t per periods"),
    ColumnSpec("frequency", "frequency", "f freq frq hz frequencies", False, stands_for="period"),
    ColumnSpec("wavelength", "length", "lambda λ", False, stands_for="period"),
    ColumnSpec("velocity", "velocity", "v vel speed velocities v_mean mean_velocity"),
    ColumnSpec("slowness", "slowness", "slow mean_slowness", False, stands_for="velocity"),
    _ERROR,
    ColumnSpec("percent_error", "number", _PERCENT_WORDS, False, stands_for="error", percent=True),
    ColumnSpec("relative_error", "number", "rel_error rel_err cov", False, stands_for="error", percent=True),
    ColumnSpec("time_error", "time", "travel_time_error tt_error tt_err", False, stands_for="error"),
    ColumnSpec("slowness_error", "slowness", "slowness_std slostd", False, stands_for="error"),
    *_BY_BRANCH,
    ColumnSpec("component", "text", "comp cmp", False),
    ColumnSpec("rayleigh_mode", "number", "rmode", False),  # as CPS heads its tables of eigenfunctions
    ColumnSpec("love_mode", "number", "lmode", False),
    ColumnSpec("weight", "number", required=False, percent=True),
]
CURVE_COLUMNS = [
    *_COLUMNS,
    ColumnSpec("lower_bound", "velocity", _combinations("c u v vel velocity", "low lower min"), False),
    ColumnSpec("upper_bound", "velocity", _combinations("c u v vel velocity", "up upper high max"), False),
]
PATH_COLUMNS = [
    *(replace(column, required=False) for column in _COLUMNS),
    ColumnSpec("travel_time", "time", "ttime tt", False, stands_for="velocity"),
]


def column_roles(headings: list[str]) -> list[str]:
    """What each heading gives: "period", "velocity", "error", another column's name, or "" if it is unknown."""
    return [known[0].role if (known := recognise(heading, PATH_COLUMNS)) else "" for heading in headings]


def without_redundant(headings: list[str], notes: Notes) -> list[str]:
    """A header that gives the periods in only one way, and the velocities in one. The other headings are blanked."""
    headings = [_error_heading(heading) for heading in headings]
    names = [known[0].name if (known := recognise(heading, PATH_COLUMNS)) else "" for heading in headings]
    plain = [index for index, name in enumerate(names) if name == "velocity"]
    indirect = [index for index, name in enumerate(names) if name in ("slowness", "travel_time")]
    by_branch = [index for index, name in enumerate(names) if name.endswith("_velocity")]
    # A heading that is only "phase" or "group" may also be an angle or a label.
    explicit = [index for index in by_branch if name_and_unit(headings[index])[0] not in (*_WAVE_WORDS, *_KIND_WORDS)]
    kept = plain or explicit or indirect[:1] or by_branch
    for index in by_branch:
        if index not in kept:
            notes.remarks.append(f"the column '{headings[index]}' is not used, since '{headings[kept[0]]}' is")

    periods = [name for name in ("period", "frequency", "wavelength") if name in names]
    unused = {*indirect, *by_branch} - {*kept} | {index for index, name in enumerate(names) if name in periods[1:]}
    return ["" if index in unused else heading for index, heading in enumerate(headings)]


def _error_heading(heading: str) -> str:
    """The heading of an error, renamed if its unit is not a velocity's."""
    known = recognise(heading, [_ERROR, replace(_ERROR, quantity="time")])
    if known is None:
        return heading
    unit = (known[1] or "").strip().lower()
    if "%" in heading or unit in ("percent", "pct"):
        return "percent_error"
    if unit in ("s", "sec") or heading.lower().endswith("_s") and not unit:
        return "time_error (s)"
    return f"slowness_error ({unit})" if unit in ("s/m", "s/km") else heading


def standard_columns(table: Table, selection: Selection) -> Table:
    """A row for each datum, with `period`, `velocity`, and whatever the file gives of `error` and the labels."""
    for wave in ("rayleigh", "love"):
        if f"{wave}_mode" in table:
            table["mode"] = table.columns.pop(f"{wave}_mode")
            table["wave"] = table.columns.get("wave", wave)
    table = without_weights(table)
    for name in table.fractions & {"error", "percent_error"}:
        table["relative_error"] = table.columns.pop(name)
    if "slowness" in table:
        _velocity_from_slowness(table)
    elif "travel_time" in table and "velocity" not in table:
        _velocity_from_time(table)
    elif "time_error" in table and "error" not in table:
        table.fail(None, "its errors are times, but its data are velocities")

    unread = [one for one in table.unread if re.search(r"(?i)vel|speed|phase|group|love|rayl|err|std|sigma", one)]
    if unread and "source_lat" not in table:
        table.remark(f"not understood, and not used: {', '.join(unread)}")
    table = _stack_branches(table, selection)
    if "percent_error" in table:
        table["relative_error"] = table["percent_error"] / 100
    if "relative_error" in table and "error" not in table:
        table["error"] = table["relative_error"] * table["velocity"]
    if "lower_bound" in table or "upper_bound" in table:
        _error_from_bounds(table)
    _add_periods(table)
    return table


def without_weights(table: Table) -> Table:
    """Leave out the rows of zero weight. Other weights have no scale, so they cannot serve as errors."""
    if "weight" not in table:
        return table
    table = table.without(table["weight"] == 0, "zero weight")
    if len(np.unique(table.columns.pop("weight"))) > 1 and not any(name.endswith("error") for name in table.columns):
        table.warn("its weights differ, and are not used. To weigh the rows, give their errors.")
    return table


def _velocity_from_time(table: Table) -> None:
    """Along the WGS84 geodesic. The error of a travel time is a time too, unless its heading has a velocity's unit."""
    time = table["travel_time"]
    table.require(~(time <= 0), "travel time {:g} is not positive; leave a missing one empty, or write nan", time)
    length, _, _ = geodesic(*ends_of(table).T)
    table["velocity"] = np.where(length < ZERO_LENGTH, np.nan, length / time)

    known = recognise(table.headings.get("error", ""), [_ERROR])
    unit = (known[1] or "").lower() if known else ""
    if "error" in table and unit in ("", "ms"):
        applied = 1.0 if unit else unit_factor("velocity", table.units.get("error"))
        table.columns.setdefault("time_error", table.columns.pop("error") / applied)
    if "time_error" in table:
        table["relative_error"] = table["time_error"] / time


def _velocity_from_slowness(table: Table) -> None:
    """Without a unit, the size of a slowness tells s/m from s/km."""
    slowness = table.columns.pop("slowness")
    table.require(~(slowness <= 0), "slowness {:g} is not positive", slowness)
    factor = unit_factor("slowness", table.units.get("slowness"))
    if "slowness" not in table.units and (slowness <= MAX_SLOWNESS_IN_S_PER_M).any():
        factor = unit_factor("slowness", "s/m")
        slowness = slowness * factor
        if table.has_header:
            table.remark("its slownesses are read as s/m, by their size")
    table["velocity"] = 1 / slowness

    if "slowness_error" in table:
        has_unit = "slowness_error" in table.units
        table["relative_error"] = table["slowness_error"] * (1 if has_unit else factor) / slowness
    elif "error" in table and "error" not in table.units:
        # Geopsy 2 gives the standard deviation of the slowness. For a relative error e, Geopsy 3 gives the mean of
        # 1 + e and 1 / (1 − e).
        spread = table.columns.pop("error")
        is_geopsy_3 = (spread >= 1) & (spread * factor > slowness)
        relative = np.where(is_geopsy_3, spread - np.hypot(spread - 1, 1), spread * factor / slowness)
        table["relative_error"] = np.where(relative == 0, np.nan, relative)


def _error_from_bounds(table: Table) -> None:
    """Half the distance between the bounds, which MASWavesPy sets one standard deviation from the mean by default."""
    names = "lower_bound", "upper_bound"
    unit = next((unit for name, unit in table.units.items() if name.endswith("velocity")), None)
    low, high = (
        table.get(name, np.nan) * (1 if name in table.units else unit_factor("velocity", unit)) for name in names
    )
    headings = " and ".join(table.headings[name] for name in names if name in table)
    if "error" in table or not (high > low).any() or ((low > table["velocity"]) | (high < table["velocity"])).any():
        table.remark(f"not used: {headings}")
    else:
        table["error"] = np.where(high > low, (high - low) / 2, np.nan)
        table.remark(f"{headings} are taken to be one standard deviation below and above the velocity")


def _stack_branches(table: Table, selection: Selection) -> Table:
    """The columns of velocities one below another, each with its errors, wave, kind and mode."""
    branches = [branch for branch in _BRANCHES if _name(*branch, "velocity") in table]
    if not branches:
        table.fail(None, "no column is named velocity")
    by_branch = {column.name for column in _BY_BRANCH} & set(table.columns)
    common = {name: values for name, values in table.columns.items() if name not in by_branch}
    parts = []
    for branch in branches:
        name = _name(*branch, "velocity")
        part = replace(table, columns=common | {"velocity": table[name]})
        if "error" in table or any(name.endswith("error") for name in by_branch):
            part["error"] = _branch_errors(table, *branch)
        in_heading = {}
        for position, (label, value) in enumerate(zip(("wave", "kind"), branch, strict=True)):
            if value and label in part and len(branches) == 1:
                if not rows_with(part, label, value).all():
                    heading = table.headings[name]
                    table.warn(f"the heading '{heading}' disagrees with the column {label}, which is followed")
            elif value and all(other[position] == value for other in branches):
                part.columns.pop(label, None)
                in_heading[label] = value
            elif value:
                part[label] = value
        assign_labels(part, selection, in_heading)
        parts.append(part)
    if len(parts) == 1:
        return parts[0]

    for part, label in itertools.product(parts, ("wave", "kind")):
        part[label] = part.columns.get(label, DEFAULTS[label])
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0].columns}
    return replace(table, lines=np.tile(table.lines, len(parts)), columns=columns)


def _branch_errors(table: Table, wave: str, kind: str) -> np.ndarray:
    """The errors of one column of velocities. Without a unit of their own, they have the velocities'."""
    velocity = _name(wave, kind, "velocity")
    is_unlabelled = velocity == "velocity" and "kind" not in table and "wave" not in table
    candidates = _BRANCHES if is_unlabelled else [(wave, kind), (wave, ""), ("", kind), ("", "")]
    name = next((_name(*branch, "error") for branch in candidates if _name(*branch, "error") in table), None)
    if name is None:
        return np.full(len(table), np.nan)
    if name in table.fractions:
        return table[name] * table[velocity]
    factor = unit_factor("velocity", table.units.get(velocity))
    if name in table.units or factor == 1:
        return table[name]
    errors = table[name] * factor
    cause = f"{table.headings[name]} is too small to be in {table.units[velocity]}. Give its unit in the header."
    table.require(~((errors > 0) & (errors < _MIN_RELATIVE_ERROR * table[velocity])), cause)
    return errors


def _add_periods(table: Table) -> None:
    title = " ".join(table.title).lower()
    says_hertz = re.search(r"freq|(?<![\d.])(?<!\d )hz\b", title) and "period" not in title  # not "4.5 Hz geophones"
    if "period" in table and not table.has_header and says_hertz:
        table["frequency"] = table.columns.pop("period")
        table.remark("its first column is read as frequency, in Hz, from its title")
    if "frequency" in table:
        table.require_filled("frequency")
        table.require(table["frequency"] > 0, "frequency {:g} is not above zero", table["frequency"])
        table["period"] = 1 / table["frequency"]
    elif "wavelength" in table:
        table.require_filled("wavelength")
        if "wavelength" not in table.units:
            table.fail(0, "give the wavelength's unit in the header, as in: wavelength (m)")
        table.require(rows_with(table, "kind", "phase"), "a wavelength and a group velocity do not give a period")
        table["period"] = table["wavelength"] / table["velocity"]
    elif "period" not in table:
        table.fail(None, "no column is named period")
