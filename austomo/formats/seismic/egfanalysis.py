"""Noise correlations in the text format of EGFAnalysisTimeFreq (H. Yao) and EGFAnalysisPy (S. Yang).

Two lines give the longitude, latitude and optionally the elevation (m) of stations A and B. Each row then holds a lag
(s, from zero), the side for waves from A to B, and the side for waves from B to A.

That program also takes Green's functions in this format, whose phase is a quarter of a cycle from a correlation's. The
file does not say which it holds, but only a correlation's two sides must share their sample at zero lag.

NoisePy exports this format, with the stations' networks in the file's name and elevations of zero.
"""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from obspy import Stream, Trace

from austomo.formats.seismic.names import CORRELATION_WORDS, GREENS_FUNCTION_WORDS, FileName, file_name
from austomo.formats.text.cells import read_text
from austomo.formats.text.table import holds_data, numeric_cells
from austomo.support.errors import UnusableError

FORM = "EGFANALYSIS"
_UNEVEN_LAGS = 0.1  # of the sample interval; a smaller departure is rounding
_UNEQUAL_SIDES = 1e-3  # of the largest sample; likewise
_COMPONENT = re.compile(r"[ZRTNE]{2}")
_NOT_STATIONS = CORRELATION_WORDS | GREENS_FUNCTION_WORDS


def _numeric_lines(lines: list[str]) -> Iterator[tuple[int, str, list[float]]]:
    """The index, delimiter and values of each line of numbers, which passes over titles and comments."""
    for index, line in enumerate(lines):
        cells = numeric_cells(line.partition("#")[0]) if holds_data(line) else None
        if cells and np.isfinite(cells[1]).sum() > 1:
            yield index, *cells


def _starts_lags(rows: list[list[float]]) -> bool:
    return [len(row) for row in rows] == [3, 3] and rows[0][0] == 0 < rows[1][0]


def is_egfanalysis(head: bytes) -> bool:
    """Whether the `head` of a file is two places, one perhaps faulty, and then rows whose lag rises from zero."""
    text = head.replace(b"\0", b"").decode("ascii", "ignore")  # digits are the same in all usual encodings
    rows = [values for _, _, values in islice(_numeric_lines(text.splitlines()), 4)]
    return (_starts_lags(rows[2:]) or _starts_lags(rows[1:3])) and len(rows[0]) <= 3


def _lags_and_sides(lines: list[str], first: int, delimiter: str) -> np.ndarray:
    """The three columns, from the line of index `first` on. Raises UnusableError."""
    try:
        return np.loadtxt(lines[first:], delimiter=delimiter.strip() or None, unpack=True)
    except ValueError:  # numbers in another spelling, or a fault: both take the slower way
        rows = {index: values for index, _, values in _numeric_lines(lines) if len(values) == 3}
    for index in range(first, len(lines)):
        if index not in rows and holds_data(lines[index]):
            raise UnusableError(f"the file is damaged or cut short: line {index + 1} is not a lag and two samples")
    return np.array([values for index, values in rows.items() if index >= first]).T


def read_egfanalysis(path: Path, origin: Path) -> Stream:
    """One two-sided trace with SAC's headers, in which A is the event. Raises UnusableError or ValueError.

    The stations come from the name of the `origin`, which is the file before it was unpacked, as in FD01_FD16.dat or
    ZZ_FD01-FD16_30d.dat.
    """
    lines = read_text(path).split("\n")
    numeric = list(islice(_numeric_lines(lines), 4))
    rows = [values for _, _, values in numeric]
    if not _starts_lags(rows[2:]) or not all(len(row) <= 3 and np.isfinite(row[:2]).all() for row in rows[:2]):
        raise UnusableError("no coordinates: the two lines above the lags must each be longitude, latitude, elevation")
    first, second = rows[:2]
    index, delimiter, _ = numeric[2]
    lag, a_to_b, b_to_a = _lags_and_sides(lines, index, delimiter)
    delta = float(f"{lag[-1] / (len(lag) - 1):.7g}")
    if not np.allclose(lag, delta * np.arange(len(lag)), rtol=0, atol=_UNEVEN_LAGS * delta):
        raise UnusableError("the lags are not evenly spaced")
    data = np.concatenate([b_to_a[:0:-1], a_to_b])
    sides_differ = bool(abs(a_to_b[0] - b_to_a[0]) > _UNEQUAL_SIDES * abs(data).max())

    name = file_name(origin)
    source, station = _stations(name)
    is_noisepy = first[2:] == second[2:] == [0] and name.pair and "." in name.stem and name.components()
    sac = {"b": -lag[-1], "e": lag[-1], "delta": delta, "kevnm": source}
    sac |= dict(zip(("evlo", "evla", "evel"), first, strict=False))
    sac |= dict(zip(("stlo", "stla", "stel"), second, strict=False))
    header = {"delta": delta, "station": station, "sac": sac, "sides_differ": sides_differ}
    return Stream([Trace(data, header | {"program": "NoisePy" if is_noisepy else ""})])


def _stations(name: FileName) -> tuple[str, str]:
    """The two stations in a file's name. One that it does not give is empty."""
    if name.pair:
        return name.pair
    words = re.split(r"[-_.]+", name.stem)
    others = [word for word in words if not _COMPONENT.fullmatch(word.upper()) and word.upper() not in _NOT_STATIONS]
    return (others[0], others[1]) if len(others) > 1 else ("", "".join(others))
