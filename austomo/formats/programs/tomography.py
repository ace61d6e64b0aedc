"""The path measurements of AFTAN, EGFAnalysis, MSNoise-TOMO, DSurfTomo and Barmin's tomography program."""

import re
from pathlib import Path

import numpy as np

from austomo.formats.paths.labels import wave_of_component
from austomo.formats.paths.quantities import without_weights
from austomo.formats.paths.sets import END_COLUMNS, ENDS, ends_of
from austomo.formats.paths.settings import PathInput
from austomo.formats.text.header import LATITUDE, LONGITUDE, ColumnSpec, unit_factor
from austomo.formats.text.lines import numeric_cells, read_text
from austomo.formats.text.rows import Row, TextFile
from austomo.formats.text.table import Notes, Table, check_coordinates, read_table
from austomo.geo.ellipsoid import geodesic
from austomo.support.errors import InputError
from austomo.support.files import existing

_MAX_VELOCITY = 10.0  # km/s


# AFTAN (Levshin and Barmin) writes a `_DISP` file for each correlation, pass and stage. A row has its number, the
# filter's period, the observed period, the group and phase velocities at that, and then measures of quality.

_AFTAN_NAME = re.compile(r"(?P<record>.*?)(?:_(?P<filtering>[12]))?_DISP\.(?P<stage>[01])")
# These are our own choices.
_ROUND_PERIODS = np.outer([0.01, 0.1, 1, 10, 100], [1, 1.2, 1.4, 1.6, 1.8, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9]).ravel()
_MAX_PERIOD_RATIO = 1.25  # of neighbouring observed periods; a wider gap is not interpolated across


def is_aftan(file: TextFile) -> bool:
    has_five_columns = all(len(row.cells) >= 5 for row in file.first_rows[:1])
    return bool(_AFTAN_NAME.fullmatch(file.path.name)) and has_five_columns and not file.has_header


def aftan_records(path: Path) -> list[Path]:
    """The SAC file that was measured, if it is beside the curve."""
    name = _AFTAN_NAME.fullmatch(path.name)
    return [record for record in [path.parent / (name["record"] if name else "")] if record.is_file()]


def aftan_superseded(paths: list[Path]) -> set[Path]:
    """The files that repeat another's measurement. The last stage is best, and then the phase-matched pass."""
    names = {path: name for path in paths if (name := _AFTAN_NAME.fullmatch(path.name))}
    in_order = sorted(names, key=lambda path: (names[path]["stage"], names[path]["filtering"] or ""))
    best = {(path.parent, names[path]["record"]): path for path in in_order}
    return set(names) - set(best.values())


def aftan_curve(file: TextFile) -> Table:
    return _stack_kinds(_aftan_velocities(file), _sac_header(file.path))


def aftan_paths(file: TextFile, source: PathInput) -> Table:
    """The curve at the periods asked for, or else at round ones, on the path in its SAC file's header."""
    header = _sac_header(file.path)
    ends = [header.get(key) for key in ("evla", "evlo", "stla", "stlo")]
    if None in ends:
        raise InputError(f"{file.path}: AFTAN writes no coordinates. Keep beside it the SAC file that has them.")

    curve = _aftan_velocities(file)
    observed, periods = curve["period"], np.array(source.periods or _ROUND_PERIODS)
    periods = periods[(periods >= observed[0]) & (periods <= observed[-1])]
    above, below = np.searchsorted(observed, periods), np.searchsorted(observed, periods, side="right") - 1
    is_measured = observed[above] <= _MAX_PERIOD_RATIO * observed[below]
    if not is_measured.any():
        curve.fail(0, "the curve has none of the common periods")
    table = curve.take(above[is_measured])
    table.columns = {name: np.interp(periods[is_measured], observed, curve[name]) for name in curve.columns}

    table = _stack_kinds(table, header)
    for name, value in zip(ENDS, np.array(ends, float), strict=True):
        table[name] = value
    table.remark("AFTAN's curves are resampled from their observed periods to common ones")
    return table


def _sac_header(path: Path) -> dict:
    from obspy.io.sac import SACTrace

    for record in aftan_records(path):
        try:
            with existing(record).open("rb") as stream:
                trace = SACTrace.read(stream, headonly=True)
        except Exception:  # on a file of another kind, ObsPy can raise anything
            raise InputError(f"{path}: its record {record.name} is not a SAC file") from None
        return {key: getattr(trace, key) for key in ("evla", "evlo", "stla", "stlo", "kcmpnm")}
    return {}


def _aftan_velocities(file: TextFile) -> Table:
    """`period`, `group` and perhaps `phase`, in order of period."""
    table = file.table(file.rows, ["period", "group", "phase"], 2, "number filter-period observed-period group phase")
    table = table.without(~((table["period"] > 0) & (table["group"] > 0)), "AFTAN found no arrival")
    distinct = np.unique(table["period"], return_index=True)[1]
    if len(distinct) < len(table):
        table.notes.left_out["two filters observed the same period"] += len(table) - len(distinct)
    table = table.take(distinct)
    ratio = table["phase"] / table["group"]
    if not ((ratio > 0.7) & (ratio < 3)).all():  # without a predicted curve, AFTAN puts no velocity in that column
        del table.columns["phase"]
        table.warn("the fifth column cannot be a phase velocity, so only group velocities are read")
    if file.path.name.endswith(".0"):
        table.warn("_DISP.0 is AFTAN's raw curve, with its jumps; _DISP.1 is the final one")
    return table


def _stack_kinds(curve: Table, header: dict) -> Table:
    """The phase velocities above the group velocities, with the wave of the record's component."""
    kinds = [kind for kind in ("phase", "group") if kind in curve]
    table = curve.take(np.tile(np.arange(len(curve)), len(kinds)))
    velocity = np.concatenate([curve[kind] for kind in kinds])
    table.columns = {"period": table["period"], "velocity": velocity, "kind": np.repeat(kinds, len(curve))}
    component = (header.get("kcmpnm") or "").strip()
    if wave := wave_of_component(component):
        table["wave"] = wave
    elif re.fullmatch(r"[ZRTNE12]{2}|([BHLES][HLNP][ZRTNE12]){1,2}", component.upper()):
        raise InputError(f"{table.path}: was measured on the component {component}, which holds no single wave")
    return table


# EGFAnalysisTimeFreq (H. Yao) and EGFAnalysisPy (S. Yang) write `CDisp` for phase and `GDisp` for group velocity. Two
# lines give the stations' longitude and latitude. Each row then has a period and a velocity, and may go on with an
# error and a flag. A velocity or a flag of 0 marks a period with no pick.


def is_egfanalysis(file: TextFile) -> bool:
    """By its name, or else by two nearby stations that cannot be the first two rows of the curve below them."""
    rows = [row.numbers() for row in file.first_rows]
    if len(rows) < 2 or not all(rows) or not all(len(place) in (2, 3) and abs(place[1]) <= 90 for place in rows[:2]):
        return False
    first, second, *picks = rows
    are_picks = all(len(pick) in (2, 3, 4) and pick[0] > 0 and 0 <= pick[1] < _MAX_VELOCITY for pick in picks)
    if not are_picks or file.title_has("period|freq"):
        return False
    if not re.match(r"(?i)[CG]Disp(?![a-z])", file.path.name):
        are_latitudes = not any(0 <= place[1] < _MAX_VELOCITY for place in (first, second))
        return bool(picks) and are_latitudes and abs(first[1] - second[1]) < 30
    steps = np.diff([row[0] for row in rows])
    continues = not picks or (((steps > 0).all() or (steps < 0).all()) and len(first) == len(picks[0]))
    return not (continues and all(0 < place[1] < _MAX_VELOCITY for place in (first, second)))


def egfanalysis_curve(file: TextFile) -> Table:
    picks = file.rows[2:]
    table = file.table(picks, ["period", "velocity", "error", "flag"][: len(picks[0].cells) if picks else 2])
    table = table.without((table["velocity"] == 0) | (table.get("flag", 1) == 0), "no pick")
    if "error" in table:
        table["error"] = np.where(table["error"] > 0, table["error"], np.nan)
    return table


def egfanalysis_paths(file: TextFile, _: PathInput) -> Table:
    table = egfanalysis_curve(file)
    table["source_lon"], table["source_lat"] = file.rows[0].numbers(0, 2)
    table["station_lon"], table["station_lat"] = file.rows[1].numbers(0, 2)
    return table


# MSNoise-TOMO prepares a table of group velocities between named stations for each period, and a list of the stations.


def is_msnoise(file: TextFile) -> bool:
    rows = file.first_rows
    if not rows or len(rows[0].cells) != 6 or not rows[0].numbers(2) or file.title_has(r"\blat|_lat|evla"):
        return False
    if file.path.name.startswith("TestGroupVel"):  # its stations may then be called by numbers
        return True
    return not (rows[0].numbers(0, 2) or file.has_header or file.title_has("period|freq"))


def msnoise_station_lists(path: Path) -> list[Path]:
    return sorted(path.parent.glob("*STACoord*"))


def msnoise_paths(file: TextFile, source: PathInput) -> Table:
    """Pairs whose stations are not listed, or are not as far apart as the table says, are left out."""
    lists = [source.stations] if source.stations else msnoise_station_lists(file.path)
    if not lists:
        raise InputError(f"{file.path}: names its stations. Give stations, or keep GLISN_STACoord.dat beside it.")
    places = _station_places(lists)
    listed = " or ".join(path.name for path in lists)

    names = ["period", "velocity", "error", "distance"]
    table = file.table(file.rows, names, 2, "station station period velocity error distance")
    for position, end in enumerate(("source", "station")):
        found = [places.get(row.cells[position].upper().replace("_", "."), (np.nan, np.nan)) for row in file.rows]
        table[f"{end}_lat"], table[f"{end}_lon"] = np.array(found).T
    table = table.without(np.isnan(table["source_lat"] + table["station_lat"]), f"a station is not in {listed}")

    # Some versions write km, and some m. Distances on a sphere and on the ellipsoid differ by at most 0.5%.
    length, _, _ = geodesic(*ends_of(table).T)
    agrees = [np.isclose(table["distance"] * factor, length, rtol=0.02) for factor in (1, 1e-3)]
    table = table.without(~np.any(agrees, axis=0), f"its distance is not that between its stations in {listed}")
    table["error"] = np.where(table["error"] > 0, table["error"], np.nan)  # 0 stands for none
    table["kind"] = "group"
    return table


def _station_places(lists: list[Path]) -> dict[str, tuple[float, float]]:
    """Latitude and longitude by STA and by NET.STA, from MSNoise-TOMO's lists or from tables with a header."""
    places: dict[str, tuple[float, float]] = {}
    for file in map(TextFile.read, lists):
        if re.search(r"(?i)\blat(itude)?\b", file.head):
            columns = [ColumnSpec("station", "text", "sta code name"), ColumnSpec("network", "text", "net", False)]
            table = read_table(file.path, [*columns, LATITUDE, LONGITUDE], text=file.text)
        else:
            table = file.table(file.rows, ["latitude", "longitude"], 2, "station network latitude longitude elevation")
            check_coordinates(table, [LATITUDE, LONGITUDE])
            table["station"], table["network"] = np.array([row.cells[:2] for row in file.rows]).T
        for row, (name, network) in enumerate(zip(table["station"], table.get("network", ""), strict=True)):
            place = table["latitude"][row], table["longitude"][row]
            station = name.replace("_", ".").split(".")[-1]
            for code in map(str.upper, {name.replace("_", "."), station, f"{network}.{station}"}):
                if not np.allclose(places.setdefault(code, place), place, rtol=0, atol=1e-3):
                    places[code] = np.nan, np.nan  # a name that is given two places has none
    return places


# DSurfTomo's data have, for each source and period, a line that starts with # and then a line for each station. They
# number their periods, which a parameter file lists for each wave and kind under one of these keys.

_DSURFTOMO_BRANCHES: dict[tuple[float, float], tuple[str, str, str]] = {  # by wave type and velocity type
    (2, 0): ("rayleigh", "phase", "kmaxRc"),
    (2, 1): ("rayleigh", "group", "kmaxRg"),
    (1, 0): ("love", "phase", "kmaxLc"),
    (1, 1): ("love", "group", "kmaxLg"),
}


def is_dsurftomo(file: TextFile) -> bool:
    return bool(re.match(r"\s*#(?:[ \t]+[-+\d.,DdEe]+){2}(?:[ \t]+\d+){3}[ \t]*\n", file.head))


def dsurftomo_parameter_files(path: Path) -> list[Path]:
    return sorted(filter(Path.is_file, path.parent.glob("*.in")))


def dsurftomo_paths(file: TextFile, source: PathInput) -> Table:
    notes = Notes()
    periods: dict[str, list[float]] = {}
    rows = []
    for line, content in enumerate(file.text.split("\n"), start=1):
        if not content.strip():
            continue
        place = f"{file.path}, line {line}"
        is_source = content.lstrip().startswith("#")
        _, values = numeric_cells(content.lstrip("# \t")) or ("", [])
        if len(values) != (5 if is_source else 3) or not abs(values[0]) <= 90:
            layout = "# lat lon period-number wave-type velocity-type" if is_source else "lat lon velocity"
            raise InputError(f"{place}: expected '{layout}'")
        if is_source:  # as the first line is
            lat, lon, index, wave_type, velocity_type = values
            if (wave_type, velocity_type) not in _DSURFTOMO_BRANCHES:
                cause = "the wave type must be 2 (Rayleigh) or 1 (Love), then 0 (phase) or 1 (group)"
                raise InputError(f"{place}: {cause}")
            wave, kind, key = _DSURFTOMO_BRANCHES[wave_type, velocity_type]
            if key not in periods:
                periods[key] = _dsurftomo_periods(file.path, key, source.periods, place, notes)
            if index not in range(1, len(periods[key]) + 1):
                raise InputError(f"{place}: period number {index:g}, but {len(periods[key])} periods are given")
        else:
            rows.append((line, wave, kind, periods[key][int(index) - 1], lat, lon, *values))
    if not rows:
        raise InputError(f"{file.path}: has sources but no stations")

    lines, *columns = map(np.array, zip(*rows, strict=True))
    named = dict(zip(["wave", "kind", "period", *ENDS, "velocity"], columns, strict=True))
    named["velocity"] *= unit_factor("velocity", source.units)
    return Table(file.path, lines, named, notes=notes)


def _dsurftomo_periods(path: Path, key: str, given: list[float] | None, place: str, notes: Notes) -> list[float]:
    """The user's periods, or those of the parameter file that names the data, or else of one that names none."""
    texts = {one.name: text for one in dsurftomo_parameter_files(path) if "kmax" in (text := read_text(one)).lower()}
    file_name = re.compile(r"(?m)^[ \t'\"]*(\S*[A-Za-z]\S*\.[A-Za-z]\w*|\S+(?=\s+c: *data ?file))")
    data_of = {name: [Path(data).name for data in file_name.findall(text)] for name, text in texts.items()}
    own = [name for name in texts if path.name in data_of[name]] or [name for name in texts if not data_of[name]]
    listed = {name: _periods_under(key, texts[name]) for name in own}
    if given:
        differing = [name for name, periods in listed.items() if periods != given]
        notes.warnings += [f"the periods given are used, though {name} has others for {key}" for name in differing]
        return given
    if not listed:
        others = "".join(f" {name} is for {data[0]}." for name, data in data_of.items())
        raise InputError(
            f"{place}: DSurfTomo data number their periods.{others} "
            f"Give periods, or put beside the file a DSurfTomo.in that names {path.name}."
        )
    if len({tuple(periods) for periods in listed.values()}) > 1:
        raise InputError(f"{place}: {' and '.join(listed)} give it different periods. Give periods, or remove one.")
    return listed[own[0]]


def _periods_under(key: str, parameters: str) -> list[float]:
    """The periods (s) below the line that has the `key`. That line starts with their number."""
    found = re.search(rf"(?im)^\s*(\d+).*{key}.*\n([^a-z]*)", parameters)
    if not found:
        return []
    numbers = found[2].rsplit("\n", 1)[0]  # the match ends within the line of the next setting
    return [float(word) for word in re.findall(r"\d*\.?\d+", numbers)][: int(found[1])]


# tomo_sp_cu_s (Barmin, Ritzwoller & Levshin 2001) takes a file for each period. A row has a number, the latitude and
# longitude of both ends, a velocity, perhaps a weight, and in later versions the orbit: 1 for the minor arc and 2 for
# the major. Anything may follow. The period is an argument of the program.


def is_barmin(file: TextFile) -> bool:
    """A table that has a header, or whose title names coordinates or lists periods, is an ordinary one."""
    rows = file.first_rows
    if not rows or file.has_header or file.title_has(r"\blat|evla|periods"):
        return False
    values = rows[0].numbers(0, 6)
    if len(values) < 6 or not (max(abs(values[1]), abs(values[3])) <= 90 and 0 < values[5] < _MAX_VELOCITY):
        return False
    if not all(row.cells[0].isdigit() for row in rows[:3]) or all(map(_could_be_wide, rows)):
        return False
    # With no weights, only its numbering tells it from a wide table of two periods.
    numbers = [number for row in rows for number in row.numbers(0, 1)]
    return bool(rows[0].numbers(6, 7) or (np.diff(numbers) > 0).all())


def _could_be_wide(row: Row) -> bool:
    """Whether a row has only velocities after its fourth cell, as that of a wide table has."""
    values = row.numbers(4, 7)
    return bool(values) and 0 < max(values) < min(2 * min(values), _MAX_VELOCITY)


def barmin_paths(file: TextFile, source: PathInput) -> Table:
    names = [*ENDS, "velocity", *(["weight"] if file.rows[0].numbers(6, 7) else [])]
    table = file.table(file.rows, names, 1, "number lat lon lat lon velocity [weight]")
    check_coordinates(table, END_COLUMNS)
    table["period"] = _barmin_period(file, source.periods or [], table)
    orbits = [row.numbers(7, 8) for row in file.rows]
    if all(orbit in ([1], [2]) for orbit in orbits):  # in earlier versions, names may follow the weight
        table = table.without(np.ravel(orbits) == 2, "on the major arc")
    return without_weights(table)


def _barmin_period(file: TextFile, given: list[float], table: Table) -> float:
    """The user's period, or else the one in the file's name or title."""
    name = file.path.name
    stated = re.findall(r"(?i)(?<![\d.])(\d+(?:\.\d+)?)_?s(?:ec)?(?![a-z])", name)  # as in paths_20s.txt
    stated = stated or re.findall(r"(?i)period\W+(\d+(?:\.\d+)?)", " ".join(file.title))
    bare = re.findall(r"(?<=[_.-])(?<!\d\.)(\d{1,3}(?:\.\d+)?)(?![^_.])", name)  # data_50, raytomo_in_12.5_ZZ_ph.lst
    found = [float(word) for word in stated or bare]
    if len(given) == 1:
        if stated and given != found:
            table.warn(f"it says {found[0]:g} s, but is read at the period given, {given[0]:g} s")
        return given[0]
    if len(found) != 1 or (given and found[0] not in given):
        raise InputError(
            f"{file.path}: a path file for Barmin's program does not hold its period. Give one as periods, "
            "or name the file as in paths_20s.txt."
        )
    table.remark(f"read at {found[0]:g} s{'' if stated else ', the number in its name'}; to override, give --periods")
    return found[0]
