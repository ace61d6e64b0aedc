"""Computer Programs in Seismology (Herrmann 2013): SURF96 dispersion files, and model96 layers."""

import re

import numpy as np
import pandas as pd

from austomo.earth.anelasticity import period_factor
from austomo.formats.paths.curves import ASSUMED_ERROR
from austomo.formats.programs.text_file import Row, TextFile
from austomo.formats.text.table import Table
from austomo.support.errors import InputError

_SURF96_FORM = "SURF96, R or L, C or U, a flag, then mode, period, velocity and error"
_SURF96_LINE = re.compile(r'(?im)^[ \t"]*SURF96[\s",;]+\w[\s",;]')
_MODEL_START = re.compile(r'(?im)^[ \t"]*MODEL\S*\s*\n.*\n(?=\W*(?:ISO|TRA|ANI))')
_MODEL_COLUMNS = ["thickness", "vp", "vs", "density", "qp", "qs", "etap", "etas", "frefp", "frefs"]
# The lines after the title, as far as CPS reads them: how each must start, and what that means.
_MODEL_HEADER = [
    (("ISO",), "isotropic"),
    (("KGS",), "in km, g and s (KGS)"),
    (("FLA", "SPH"), "of a FLAT EARTH or a SPHERICAL EARTH"),
    (("1-D",), "1-D"),
    (("CON",), "of constant velocity in each layer"),
]


def is_surf96(file: TextFile) -> bool:
    return bool(_SURF96_LINE.search(file.head))


def surf96_curve(file: TextFile) -> Table:
    """The lines of phase (C) and group (U) velocity. Those of attenuation (G) are counted, and so are useless picks."""
    rows = []
    others = 0
    for line, content in enumerate(file.text.split("\n"), start=1):
        if _SURF96_LINE.match(content):
            has_only_commas = len(content.split()) == 1 and ";" not in content
            cells = re.findall(r'[^\s;",]+' if has_only_commas else r'[^\s;"]+', content)
            rows.append(Row(line, [cell.rstrip(",") for cell in cells] + [""]))  # the error may be left out
        elif rows and re.match(r"\s*\w", content):
            others += 1

    table = file.table(rows, {"mode": 4, "period": 5, "velocity": 6, "error": 7}, _SURF96_FORM)
    table.preamble = []
    table.columns["wave"] = np.array([row.cells[1] for row in rows])
    table.columns["kind"] = np.array([row.cells[2].upper() for row in rows])
    table.require(np.isin(table["kind"], ["C", "U", "G"]) & ~np.isnan(table["velocity"]), f"expected {_SURF96_FORM}")
    if others:
        table.notes.left_out["a line that does not start with SURF96"] = others
    table = table.without(table["kind"] == "G", "attenuation (G), which is not inverted")
    table = table.without(table["error"] >= table["velocity"], "the error is not less than the velocity")
    if count := np.count_nonzero(table["error"] == 0):  # as on a theoretical curve
        table.notes.remarks.append(f"{count:,} errors of 0 are taken to be unknown")
        table["error"][table["error"] == 0] = np.nan
    table.require(~(table["error"] < 0), "error {:g} is negative", table["error"])
    return _merged(table)


def _merged(table: Table) -> Table:
    """One datum for each period of a curve: the mean of its picks, weighted by their inverse variances.

    Its error is the mean's, times the square root of the picks' reduced χ² if that is above 1 (the Birge ratio).
    """
    rows = pd.DataFrame(table.columns).assign(wave=np.char.upper(table["wave"]))
    datum = rows.groupby(["wave", "kind", "mode", "period"], dropna=False).ngroup().to_numpy()
    _, first, count = np.unique(datum, return_index=True, return_counts=True)
    if len(first) == len(table):
        return table
    velocity, error = table["velocity"], table["error"]
    table.require(velocity > 0, "velocity {:g} is not positive", velocity)
    weight = np.where(error > 0, error, ASSUMED_ERROR * velocity) ** -2.0
    total = np.bincount(datum, weight)
    mean = np.bincount(datum, weight * velocity) / total
    misfit = np.bincount(datum, weight * (velocity - mean[datum]) ** 2) / np.maximum(count - 1, 1)
    merged = table.take(first)
    merged.columns["velocity"] = mean
    merged.columns["error"] = np.where(
        np.bincount(datum, error > 0) > 0, np.sqrt(np.maximum(misfit, 1) / total), np.nan
    )
    picks, periods = count[count > 1].sum(), np.count_nonzero(count > 1)
    merged.notes.remarks.append(f"{picks:,} picks that repeat a period are merged into {periods:,} weighted means")
    return merged


def is_model96(file: TextFile) -> bool:
    return bool(_MODEL_START.search(file.head))


def model96_layers(file: TextFile) -> Table:
    """The layers, with Q and not its inverse, and with velocities at 1 s. The title is the Earth's shape."""
    start = _MODEL_START.search(file.text)
    assert start
    above = file.text.count("\n", 0, start.end())
    header = (file.text[start.end() :].split("\n") + [""] * len(_MODEL_HEADER))[: len(_MODEL_HEADER)]
    for offset, (content, (starts, meaning)) in enumerate(zip(header, _MODEL_HEADER, strict=True), start=1):
        if not content.strip(' \t"').upper().startswith(starts):
            raise InputError(
                f"{file.path}, line {above + offset}: says '{content.strip()[:40]}', but only a model96 file that is "
                f"{meaning} is read"
            )

    below = [row for row in file.rows if row.line > above + len(header)]
    first = next((index for index, row in enumerate(below) if len(row.numbers()) > 1), len(below))
    width = max(len(below[first].cells), 4) if first < len(below) else 4
    positions = {name: position for position, name in enumerate(_MODEL_COLUMNS[:width])}
    table = file.table(below[first:], positions, " ".join(positions))
    table.preamble = ["flat Earth" if "FLA" in header[2].upper() else "spherical Earth"]

    if (table["thickness"] < 0).any():
        table.notes.remarks.append("layers of negative thickness lie above CPS's datum; depths are now from their top")
        table.columns["thickness"] = abs(table["thickness"])
    for wave in "ps":
        if f"q{wave}" in table:
            _with_our_q(table, wave)
    return table


def _with_our_q(table: Table, wave: str) -> None:
    """CPS takes a Q of 1 or less as 1/Q, and one below zero as no loss. Its velocities hold at the frequency FREF."""
    given = np.maximum(table[f"q{wave}"], 0)
    with np.errstate(divide="ignore"):
        loss = np.where(given > 1, 1 / given, given)
        table.columns[f"q{wave}"] = np.where(loss > 0, 1 / loss, 0.0)
    frequency = table.get(f"fref{wave}", 1.0)
    reference_period = 1 / np.where(frequency > 0, frequency, 1.0)
    # A layer's velocity at 1 s is that which our own law of dispersion brings to the given one.
    table.columns[f"v{wave}"] = table[f"v{wave}"] / period_factor(loss, 1.0, reference_period)
    if (table.get(f"eta{wave}", 0.0) * loss).any():
        table.notes.doubts.append(f"ETA{wave.upper()} makes Q vary with frequency, but Q is taken to be constant")
