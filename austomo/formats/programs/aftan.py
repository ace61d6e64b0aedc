"""The `_DISP` files of AFTAN (Levshin and Barmin), one for each correlation, pass and stage.

A row has its number, the filter's period, the observed period, the group and phase velocities, and then measures of
quality. The velocities belong to the observed period.
"""

import re
from pathlib import Path

import numpy as np

from austomo.formats.paths.labels import wave_of_component
from austomo.formats.paths.settings import PathInput
from austomo.formats.programs.text_file import TextFile
from austomo.formats.text.table import Table
from austomo.support.errors import InputError
from austomo.support.files import existing

_NAME = re.compile(r"(?P<record>.*?)(?:_(?P<filtering>[12]))?_DISP\.(?P<stage>[01])")
_FORM = "number filter-period observed-period group phase"
_PHASE_OVER_GROUP = (0.7, 3.0)  # limits; without a predicted curve, AFTAN puts no velocity in the column for phase
_LONGEST_STEP = 1.25  # ratio of neighbouring observed periods, beyond which nothing was measured between them
# Our choice of periods for all curves to share: these times each power of ten, s.
_ROUND_PERIODS = np.outer([0.01, 0.1, 1, 10, 100], [1, 1.2, 1.4, 1.6, 1.8, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9]).ravel()


def matches(file: TextFile) -> bool:
    is_a_table = file.has_header or any(len(row.cells) < len(_FORM.split()) for row in file.first_rows[:1])
    return bool(_NAME.fullmatch(file.path.name)) and not is_a_table


def companions(path: Path) -> list[Path]:
    """The SAC file that was measured."""
    name = _NAME.fullmatch(path.name)
    records = [path.with_name(name["record"])] if name and name["record"] else []
    return [record for record in records if record.is_file()]


def superseded(paths: list[Path]) -> set[Path]:
    """Those that repeat another's measurement. The last stage is best, and then the phase-matched pass."""
    names = {path: name for path in paths if (name := _NAME.fullmatch(path.name))}
    in_order = sorted(names, key=lambda path: (names[path]["stage"], names[path]["filtering"] or ""))
    best = {(path.parent, names[path]["record"]): path for path in in_order}
    return set(names) - set(best.values())


def curve(file: TextFile) -> Table:
    return _both_kinds(file, _measured(file), _header(file))


def paths(file: TextFile, hints: PathInput) -> Table:
    """The curve at the periods asked for, or else at round ones, on the path in its SAC file's header."""
    header = _header(file)
    ends = {"source_lat": "evla", "source_lon": "evlo", "station_lat": "stla", "station_lon": "stlo"}
    if not all(key in header for key in ends.values()):
        raise InputError(f"{file.path}: AFTAN writes no coordinates. Keep beside it the SAC file that has them.")
    table = _both_kinds(file, _resampled(_measured(file), np.array(hints.periods or _ROUND_PERIODS)), header)
    for name, key in ends.items():
        table.columns[name] = np.full(len(table), float(header[key]))
    table.notes.remarks.append("AFTAN's curves are resampled from their observed periods to common ones")
    return table


def _header(file: TextFile) -> dict:
    """What is set in the header of the SAC file. It is empty if there is none."""
    from obspy.io.sac import SACTrace

    for record in companions(file.path):
        try:
            with existing(record).open("rb") as stream:
                trace = SACTrace.read(stream, headonly=True)
        except Exception:  # on a foreign file, ObsPy fails in any way
            raise InputError(f"{file.path}: its record {record.name} is not a SAC file") from None
        values = {key: getattr(trace, key) for key in ("evla", "evlo", "stla", "stlo", "kcmpnm")}
        return {key: value for key, value in values.items() if value is not None}
    return {}


def _measured(file: TextFile) -> Table:
    """`period`, `group` and perhaps `phase`, in order of period."""
    table = file.table(file.rows, {"period": 2, "group": 3, "phase": 4}, _FORM)
    table = table.without(~((table["period"] > 0) & (table["group"] > 0)), "AFTAN found no arrival")
    distinct = np.unique(table["period"], return_index=True)[1]
    if len(distinct) < len(table):
        table.notes.left_out["two filters observed the same period"] += len(table) - len(distinct)
    table = table.take(distinct)
    low, high = _PHASE_OVER_GROUP
    ratio = table["phase"] / table["group"]
    if not ((ratio > low) & (ratio < high)).all():
        del table.columns["phase"]
        table.notes.doubts.append("the fifth column cannot be a phase velocity, so only group velocities are read")
    if file.path.name.endswith(".0"):
        table.notes.doubts.append("_DISP.0 is AFTAN's raw curve, with its jumps; _DISP.1 is the final one")
    return table


def _resampled(table: Table, periods: np.ndarray) -> Table:
    observed = table["period"]
    periods = periods[(periods >= observed[0]) & (periods <= observed[-1])]
    above = np.searchsorted(observed, periods)
    below = np.searchsorted(observed, periods, side="right") - 1
    is_measured = observed[above] <= _LONGEST_STEP * observed[below]
    if not is_measured.any():
        table.fail(0, "the curve has none of the common periods")
    resampled = table.take(above[is_measured])
    resampled.columns = {name: np.interp(periods[is_measured], observed, table[name]) for name in table.columns}
    return resampled


def _both_kinds(file: TextFile, table: Table, header: dict) -> Table:
    """The long form, with the wave of the record's component."""
    kinds = [kind for kind in ("phase", "group") if kind in table]
    long = table.take(np.tile(np.arange(len(table)), len(kinds)))
    long.columns = {
        "period": long["period"],
        "velocity": np.concatenate([table[kind] for kind in kinds]),
        "kind": np.repeat(kinds, len(table)),
    }
    component = header.get("kcmpnm", "").strip()
    if wave := wave_of_component(component):
        long.columns["wave"] = np.full(len(long), wave)
    elif re.fullmatch(r"[ZRTNE12]{2}|([BHLES][HLNP][ZRTNE12]){1,2}", component.upper()):
        raise InputError(f"{file.path}: was measured on the component {component}, which holds no single wave")
    return long
