"""DSurfTomo's paths: for each source and period a line that starts with #, then a line for each station."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from austomo.formats.paths.settings import PathInput
from austomo.formats.programs.text_file import TextFile
from austomo.formats.text.cells import read_text
from austomo.formats.text.header import unit_factor
from austomo.formats.text.table import Notes, Table, numeric_cells
from austomo.support.errors import InputError

_SOURCE_FORM = "# lat lon period-number wave-type velocity-type"
_STATION_FORM = "lat lon velocity"
_FILE_NAME = re.compile(r"(?m)^[ \t'\"]*(\S*[A-Za-z]\S*\.[A-Za-z]\w*|\S+(?=\s+c: *data ?file))")
_STARTS_WITH_SOURCE = re.compile(r"\A\s*#(?:[ \t]+[-+\d.,DdEe]+){2}(?:[ \t]+\d+){3}[ \t]*\n")


class _Branch(NamedTuple):
    """`key` names the list of its periods in the parameter file."""

    wave: str
    kind: str
    key: str


# By wave type and velocity type.
_BRANCHES: dict[tuple[float, float], _Branch] = {
    (2, 0): _Branch("rayleigh", "phase", "kmaxRc"),
    (2, 1): _Branch("rayleigh", "group", "kmaxRg"),
    (1, 0): _Branch("love", "phase", "kmaxLc"),
    (1, 1): _Branch("love", "group", "kmaxLg"),
}


class _Source(NamedTuple):
    """What a source's line says of the rows below it, named as the path table's columns."""

    source_lat: float
    source_lon: float
    wave: str
    kind: str
    period: float


def matches(file: TextFile) -> bool:
    return bool(_STARTS_WITH_SOURCE.match(file.head))


def companions(path: Path) -> list[Path]:
    """The parameter files beside the data."""
    return sorted(one for one in path.parent.glob("*.in") if one.is_file())


def paths(file: TextFile, hints: PathInput) -> Table:
    """The long form."""
    path = file.path
    notes = Notes()
    periods: dict[_Branch, list[float]] = {}
    sources: list[_Source] = []
    source_of_row, stations, lines = [], [], []
    for line, content in enumerate(file.text.split("\n"), start=1):
        if not content.strip():
            continue
        place = f"{path}, line {line}"
        if not content.lstrip().startswith("#"):
            stations.append(_numbers(content, 3, place, _STATION_FORM))
            source_of_row.append(len(sources) - 1)
            lines.append(line)
            continue

        lat, lon, period_number, wave_type, velocity_type = _numbers(content, 5, place, _SOURCE_FORM)
        branch = _BRANCHES.get((wave_type, velocity_type))
        if branch is None:
            raise InputError(f"{place}: the wave type must be 2 (Rayleigh) or 1 (Love), then 0 (phase) or 1 (group)")
        if branch not in periods:
            periods[branch] = _periods(path, branch, hints, place, notes)
        listed = periods[branch]
        if period_number not in range(1, len(listed) + 1):
            raise InputError(f"{place}: period number {period_number:g}, but {len(listed)} periods are given")
        sources.append(_Source(lat, lon, branch.wave, branch.kind, listed[int(period_number) - 1]))
    if not stations:
        raise InputError(f"{path}: has sources but no stations")

    columns = {name: np.array([getattr(one, name) for one in sources])[source_of_row] for name in _Source._fields}
    columns["station_lat"], columns["station_lon"], velocity = np.array(stations).T
    columns["velocity"] = velocity * unit_factor("velocity", hints.units)
    return Table(path, np.array(lines), columns, notes=notes)


def _numbers(content: str, count: int, place: str, form: str) -> list[float]:
    """The `count` numbers of a line, of which the first is a latitude."""
    _, values = numeric_cells(content.lstrip("# \t")) or ("", [])
    if len(values) != count or not abs(values[0]) <= 90:
        raise InputError(f"{place}: expected '{form}'")
    return values


def _periods(path: Path, branch: _Branch, hints: PathInput, place: str, notes: Notes) -> list[float]:
    """The user's periods, or those of the parameter file that names the data, or else of one that names none."""
    texts = {one.name: text for one in companions(path) if "kmax" in (text := read_text(one)).lower()}
    data_of = {name: [Path(data).name for data in _FILE_NAME.findall(text)] for name, text in texts.items()}
    own = [name for name in texts if path.name in data_of[name]] or [name for name in texts if not data_of[name]]
    listed = {name: _listed(texts[name], branch) for name in own}
    if hints.periods:
        differing = [name for name, periods in listed.items() if periods != hints.periods]
        notes.doubts += [f"the periods given are used, though {name} has others for {branch.key}" for name in differing]
        return hints.periods
    if not listed:
        others = "".join(f" {name} is for {data[0]}." for name, data in data_of.items())
        raise InputError(
            f"{place}: DSurfTomo data number their periods.{others} "
            f"Give periods, or put beside the file a DSurfTomo.in that names {path.name}."
        )
    if len({tuple(periods) for periods in listed.values()}) > 1:
        raise InputError(f"{place}: {' and '.join(listed)} give it different periods. Give periods, or remove one.")
    return listed[own[0]]


def _listed(parameters: str, branch: _Branch) -> list[float]:
    """The periods (s) below the line that has the branch's key. That line starts with their number."""
    found = re.search(rf"^\s*(\d+).*{branch.key}.*\n([^a-z]*)", parameters, re.IGNORECASE | re.MULTILINE)
    if not found:
        return []
    numbers = found[2].split("\n")
    own_lines = numbers[:-1] or numbers  # the last ends at the comment of the next setting
    return [float(word) for word in re.findall(r"\d*\.?\d+", " ".join(own_lines))][: int(found[1])]
