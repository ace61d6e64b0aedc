"""Teleseismic arrival-time residuals: austomo's table, and the files of Nick Rawlinson's programs.

His adaptive stacking reads gathers (.aq) and writes picks (.ttr). FMTOMO reads residuals in another kind of .ttr.
"""

import datetime
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from austomo.formats.seismic.events import DEEPEST_EVENT
from austomo.formats.seismic.reading import note_default_units, report_notes
from austomo.formats.text.header import ColumnSpec
from austomo.formats.text.lines import COMMENT, read_text
from austomo.formats.text.table import Table, read_table
from austomo.support.errors import InputError
from austomo.support.files import existing, expand
from austomo.support.numerals import number

PHASES = ("P", "pP", "PP", "PcP", "ScP", "PKiKP")
_COLUMNS = [
    ColumnSpec("event", "text", "event_id evid source_id origin_time", required=False),
    ColumnSpec("source_lat", "latitude", "source_latitude event_lat event_latitude evla src_lat"),
    ColumnSpec("source_lon", "longitude", "source_longitude source_long event_lon event_longitude evlo src_lon"),
    ColumnSpec("source_depth", "length", "event_depth evdp src_depth depth"),
    ColumnSpec("phase", "text", "phase_name", required=False),
    ColumnSpec("station", "text", "sta station_code station_name", required=False),
    ColumnSpec("station_lat", "latitude", "station_latitude stla sta_lat receiver_lat"),
    ColumnSpec("station_lon", "longitude", "station_longitude station_long stlo sta_lon receiver_lon"),
    ColumnSpec("station_elevation", "length", "elevation elev stel station_elev height", required=False),
    ColumnSpec("residual", "time", "delay dt res relative_residual"),
    ColumnSpec("error", "time", "err sigma uncertainty std residual_error"),
]
COLUMNS = [column.name for column in _COLUMNS]
_DEFAULTS = {"event": "", "phase": "P", "station": "", "station_elevation": 0.0}
_LARGEST_RESIDUAL = 20.0  # s
# FMTOMO's file starts with the number of stations alone on a line, and then the source's latitude.
_FMTOMO_START = re.compile(r"(?:[ \t]*(?:#.*)?\n)*[ \t]*\d+\s*\n\s*[-+]?[\d.]+[\s,;]+[-+]?[\d.]")


def phase_name(text: str) -> str:
    """One of `PHASES`. Letter case counts only where it distinguishes two."""
    matches = [text] if text in PHASES else [phase for phase in PHASES if phase.lower() == text.lower()]
    if len(matches) != 1:
        raise InputError(f"the phase '{text[:20]}' is not one of {', '.join(PHASES)}")
    return matches[0]


def residual_files(given: Iterable[Path]) -> list[Path]:
    """Each file once, with a folder or a wildcard standing for its .csv and .ttr files."""

    def holds_residuals(path: Path) -> bool:
        return path.suffix.lower() in (".csv", ".ttr") and not path.stem.endswith("-rejected")

    files = []
    for path in given:
        found = [existing(path)] if path.is_file() else list(filter(holds_residuals, expand([path])))
        if not found:
            raise InputError(f"{path}: holds no .csv or .ttr file")
        files += found
    return list({path.resolve(): path for path in files}.values())


def read_residuals(path: str | Path) -> pd.DataFrame:
    """The rows of one file, with all of `COLUMNS`."""
    return read_gathers([Path(path)]).drop(columns="gather")


def read_gathers(files: list[Path]) -> pd.DataFrame:
    """The rows of all files. `gather` numbers the sets that share a file, an event and a phase, and so a mean."""
    frames, reported = [], set()
    for index, path in enumerate(files):
        table = _residual_table(path)
        frames.append(_checked_residuals(table).assign(gather=index))
        table.notes.remarks = [remark for remark in table.notes.remarks if remark not in reported]
        reported.update(table.notes.remarks)
        report_notes(table)
    rows = pd.concat(frames, ignore_index=True)
    return rows.assign(gather=rows.groupby(["gather", *COLUMNS[:5]], sort=False).ngroup())


def _residual_table(path: Path) -> Table:
    """The content decides the format, and the suffix only if the content does not."""
    text = read_text(path)
    if _FMTOMO_START.match(text) or (path.suffix.lower() == ".ttr" and not re.search(r"(?i)_lat|evla", text)):
        return _read_fmtomo(path)
    table = read_table(path, _COLUMNS, text=text)
    note_default_units(table, source_depth="km", station_elevation="km", residual="s", error="s")
    if "phase" not in table:
        table.notes.remarks.append("the phase is taken to be P, unless a column is headed phase")
    if "station_elevation" not in table:
        table.notes.remarks.append("the stations are taken to be at sea level, unless a column is headed elevation")
    return table


def _checked_residuals(table: Table) -> pd.DataFrame:
    if np.isnan(table["station_lat"]).all():
        table.fail(0, "the stations have no coordinates. Give --stations to `austomo measure teleseismic`.")
    table.require_filled(*(column.name for column in _COLUMNS if column.quantity != "text" and column.name in table))
    frame = pd.DataFrame({name: table.get(name, _DEFAULTS.get(name)) for name in COLUMNS})
    for name, low, high, cause in (
        ("source_depth", -10, DEEPEST_EVENT, "is not an earthquake's depth in km"),
        ("station_elevation", -11, 9, "is not in km. For metres, head it (m)."),
        ("residual", -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL, "is too large for seconds. For ms, head it (ms)."),
        ("error", 1e-6, _LARGEST_RESIDUAL, f"must be above 0 and at most {_LARGEST_RESIDUAL:g} s"),
    ):
        table.require(frame[name].between(low, high).to_numpy(), f"{name} {{:g}} {cause}", frame[name].to_numpy())
    phases = {}
    for row, given in frame["phase"].drop_duplicates().items():
        try:
            phases[given] = phase_name(given)
        except InputError as error:
            table.fail(row, str(error))
    return frame.assign(phase=frame["phase"].map(phases))


class _FortranInput:
    """A file as Fortran's list-directed input sees it: a sequence of words, wherever the lines break."""

    def __init__(self, path: Path):
        self.path, self.at = path, 0
        self.words: list[str] = []
        self.lines: list[int] = []
        for line, text in enumerate(map(str.strip, read_text(path).split("\n")), start=1):
            if not text.startswith(COMMENT):
                # A comma is a decimal mark only between digits, on a line that has no decimal point.
                words = list(filter(None, re.split(r"[\s;,]+" if "." in text else r"[\s;]+|,(?!\d)", text)))
                self.words += words
                self.lines += [line] * len(words)

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.lines[self.at - 1] if self.at else 1}: {cause}")

    def word(self, what: str) -> str:
        if self.at == len(self.words):
            self.fail(f"the file ends where {what} should be")
        self.at += 1
        return self.words[self.at - 1]

    def number(self, what: str, low: float = -math.inf, high: float = math.inf) -> float:
        word = self.word(what)
        try:
            value = number(word)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            self.fail(f"'{word[:40]}' cannot be {what}" + (f" ({low:g} to {high:g})" if high < math.inf else ""))
        return value

    def integer(self, what: str, low: int = 1) -> int:
        value = self.number(what, low)
        if value % 1:
            self.fail(f"{value:g} cannot be {what}")
        return int(value)

    def position(self, whose: str, highest: float, deepest: float) -> tuple[float, float, float]:
        lat, lon = self.number(f"{whose} latitude", -90, 90), self.number(f"{whose} longitude", -360, 360)
        return lat, lon, self.number(f"{whose} depth in km", highest, deepest)

    def count_and_source(self) -> tuple[int, tuple[float, float, float]]:
        return self.integer("the number of stations"), self.position("the source's", -10, DEEPEST_EVENT)

    def phase(self) -> str:
        word = self.word("the phase")
        try:
            return phase_name(word)
        except InputError as error:
            self.fail(str(error))

    def require_end(self, count: int) -> None:
        if self.at < len(self.words):
            self.at += 1
            self.fail(f"there is more than the {count} stations that the first line counts")


@dataclass(frozen=True)
class Arrival:
    """One phase of one event. `source` is latitude, longitude and depth; `event` is the origin time."""

    event: str
    source: tuple[float, float, float]
    phase: str


def _stacking_header(file: _FortranInput) -> tuple[int, Arrival, float]:
    """The number of stations, the arrival and the sample interval (s)."""
    count, source = file.count_and_source()
    year, month, day, hour, minute = (file.integer("part of the date and time", 0) for _ in range(5))
    seconds = file.number("the seconds", 0, 61) - file.number("the travel time", 0, 1e4)
    try:
        origin = datetime.datetime(year, month, day, hour, minute) + datetime.timedelta(seconds=round(seconds, 2))
    except (ValueError, OverflowError):
        file.fail(f"{year}-{month}-{day} {hour}:{minute} is not a date and time")
    interval = file.number("the sample interval in s", 1e-4, 10)
    return count, Arrival(origin.isoformat(timespec="milliseconds"), source, file.phase()), interval


def read_aq(path: Path) -> tuple[Arrival, float, list[tuple[str, float, np.ndarray]]]:
    """The arrival, the sample interval (s), and each station's name, start (s after its ak135 time) and samples.

    A shifted trace starts 15 s before its ak135 time. A weight of 0 mutes it, and a negative one reverses its polarity.
    """
    file, traces = _FortranInput(path), []
    count, arrival, interval = _stacking_header(file)
    for _ in range(count):
        weight, length = file.number("a station's weight"), file.integer("the number of samples", 0)
        shift, name = file.number("a time shift in s", -1e4, 1e4), file.word("a station's name")
        samples = np.array([file.number(f"a sample of {name}") for _ in range(length)])
        traces.append((name, shift - 15.0, np.sign(weight) * samples))
    file.require_end(count)
    return arrival, interval, traces


def holds_picks(path: Path) -> bool:
    """Whether a .ttr file is from adaptive stacking, which has a year where FMTOMO's has the phase."""
    return "".join(_FortranInput(path).words[4:5])[:1].isdigit()


def read_picks(path: Path) -> tuple[Arrival, list[tuple[str, float, float, float]]]:
    """The arrival, and each station's name, residual (s), error (s) and weight, from adaptive stacking's .ttr."""
    file, picks = _FortranInput(path), []
    count, arrival, _ = _stacking_header(file)
    file.integer("the number of iterations", 0)
    for _ in range(count):
        file.integer("a station's number")
        name, shift = file.word("a station's name"), file.number("a shift in s", -20, 20)
        error, _, weight = file.number("an error in s", 0, 20), file.number("a moveout"), file.number("a weight")
        picks.append((name, -shift, error, weight))  # the file has the shift that cancels the residual
    file.require_end(count)
    return arrival, picks


def _read_fmtomo(path: Path) -> Table:
    if holds_picks(path):
        cure = "Add them with: austomo measure teleseismic FILE --stations"
        raise InputError(f"{path}: has no station coordinates. {cure}")
    file, rows, lines = _FortranInput(path), [], []
    count, source = file.count_and_source()
    phase = file.phase()
    for _ in range(count):
        lat, lon, depth = file.position("a station's", -9, 11)
        rows.append((*source, lat, lon, -depth, file.number("a residual"), file.number("an error")))
        lines.append(file.lines[file.at - 1])
    file.require_end(count)
    names = [column.name for column in _COLUMNS if column.quantity != "text"]
    columns = dict(zip(names, np.array(rows).T, strict=True))
    return Table(path, np.array(lines), columns | {"event": np.full(count, path.stem), "phase": np.full(count, phase)})
