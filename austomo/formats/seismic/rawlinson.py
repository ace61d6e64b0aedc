"""The files of Nick Rawlinson's programs: gathers (.aq) and picks (.ttr) of adaptive stacking, and FMTOMO's .ttr."""

import datetime
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from austomo.formats.text.cells import number, read_text
from austomo.formats.text.header import COMMENT
from austomo.formats.text.table import Table
from austomo.support.errors import InputError

PHASES = ("P", "pP", "PP", "PcP", "ScP", "PKiKP")
_LEAD = 15.0  # s from the start of a shifted .aq trace to its ak135 time


def phase_name(text: str) -> str:
    """One of `PHASES`. Letter case counts only where it tells two apart."""
    matches = [text] if text in PHASES else [phase for phase in PHASES if phase.lower() == text.lower()]
    if len(matches) != 1:
        raise InputError(f"the phase '{text[:20]}' is not one of {', '.join(PHASES)}")
    return matches[0]


class _Words:
    """A file as Fortran's list-directed input sees it: words, wherever the lines break."""

    def __init__(self, path: Path):
        lines = [line.strip() for line in read_text(path).split("\n")]
        rows = [[] if line.startswith(COMMENT) else _split(line) for line in lines]
        self.path, self.at = path, 0
        self.words = [word for row in rows for word in row]
        self.lines = np.repeat(np.arange(len(rows)) + 1, [len(row) for row in rows])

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

    def count(self, what: str, low: int = 1) -> int:
        value = self.number(what, low)
        if value % 1:
            self.fail(f"{value:g} cannot be {what}")
        return int(value)

    def place(self, whose: str, highest: float, deepest: float) -> tuple[float, float, float]:
        lat, lon = self.number(f"{whose} latitude", -90, 90), self.number(f"{whose} longitude", -360, 360)
        return lat, lon, self.number(f"{whose} depth in km", highest, deepest)

    def phase(self) -> str:
        word = self.word("the phase")
        try:
            return phase_name(word)
        except InputError as error:
            self.fail(str(error))

    def finish(self, count: int) -> None:
        if self.at < len(self.words):
            self.at += 1
            self.fail(f"there is more than the {count} stations that the first line counts")


def _split(line: str) -> list[str]:
    # A comma is a decimal mark only between digits, on a line that has no decimal point.
    return [word for word in re.split(r"[\s;,]+" if "." in line else r"[\s;]+|,(?!\d)", line) if word]


@dataclass(frozen=True)
class Arrival:
    """One phase of one event. `source` is latitude, longitude and depth; `event` is the origin time."""

    event: str
    source: tuple[float, float, float]
    phase: str


def _header(words: _Words) -> tuple[int, Arrival, float]:
    count, source = words.count("the number of stations"), words.place("the source's", -10, 800)
    year, month, day, hour, minute = (words.count("part of the date and time", 0) for _ in range(5))
    seconds = words.number("the seconds", 0, 61) - words.number("the travel time", 0, 1e4)
    try:
        origin = datetime.datetime(year, month, day, hour, minute) + datetime.timedelta(seconds=round(seconds, 2))
    except (ValueError, OverflowError):
        words.fail(f"{year}-{month}-{day} {hour}:{minute} is not a date and time")
    interval = words.number("the sample interval in s", 1e-4, 10)
    return count, Arrival(origin.isoformat(timespec="milliseconds"), source, words.phase()), interval


def read_aq(path: Path) -> tuple[Arrival, float, list[tuple[str, float, np.ndarray]]]:
    """The arrival, the sample interval (s), and each station's name, start (s after its ak135 time) and samples.

    A weight of 0 leaves a trace flat, and a negative one turns it over.
    """
    words, traces = _Words(path), []
    count, arrival, interval = _header(words)
    for _ in range(count):
        weight, length = words.number("a station's weight"), words.count("the number of samples", 0)
        shift, name = words.number("a time shift in s", -1e4, 1e4), words.word("a station's name")
        samples = np.array([words.number(f"a sample of {name}") for _ in range(length)])
        traces.append((name, shift - _LEAD, np.sign(weight) * samples))
    words.finish(count)
    return arrival, interval, traces


def holds_picks(path: Path) -> bool:
    """Whether a .ttr file is from adaptive stacking, which has a year where FMTOMO's has the phase."""
    return "".join(_Words(path).words[4:5])[:1].isdigit()


def read_picks(path: Path) -> tuple[Arrival, list[tuple[str, float, float, float]]]:
    """The arrival, and each station's name, residual (s), error (s) and weight, from adaptive stacking's .ttr."""
    words, picks = _Words(path), []
    count, arrival, _ = _header(words)
    words.count("the number of iterations", 0)
    for _ in range(count):
        words.count("a station's number")
        name, shift = words.word("a station's name"), words.number("a shift in s", -20, 20)
        error, _, weight = words.number("an error in s", 0, 20), words.number("a moveout"), words.number("a weight")
        picks.append((name, -shift, error, weight))  # the file has the shift that cancels the residual
    words.finish(count)
    return arrival, picks


def read_fmtomo(path: Path) -> Table:
    """The columns of the residual table, from FMTOMO's .ttr."""
    if holds_picks(path):
        raise InputError(
            f"{path}: has no station coordinates. Add them with: austomo measure teleseismic FILE --stations"
        )
    words, rows, lines = _Words(path), [], []
    count, source, phase = words.count("the number of stations"), words.place("the source's", -10, 800), words.phase()
    for _ in range(count):
        lat, lon, depth = words.place("a station's", -9, 11)
        rows.append((*source, lat, lon, -depth, words.number("a residual"), words.number("an error")))
        lines.append(words.lines[words.at - 1])
    words.finish(count)
    names = ["source_lat", "source_lon", "source_depth", "station_lat", "station_lon", "station_elevation"]
    columns = dict(zip([*names, "residual", "error"], np.array(rows).T, strict=True))
    return Table(path, np.array(lines), columns | {"event": np.full(count, path.stem), "phase": np.full(count, phase)})
