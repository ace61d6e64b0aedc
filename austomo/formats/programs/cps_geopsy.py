"""The dispersion curves and layered models of Computer Programs in Seismology (CPS) and of Geopsy."""

import re
from itertools import dropwhile

import numpy as np
import pandas as pd

from austomo.earth.rock_physics import anelastic_factor
from austomo.formats.paths.curves import ASSUMED_ERROR
from austomo.formats.paths.quantities import MAX_SLOWNESS_IN_S_PER_M
from austomo.formats.text.rows import Row, TextFile
from austomo.formats.text.table import Table
from austomo.support.errors import InputError

# CPS (Herrmann 2013) keeps dispersion in SURF96 files, and layers in model96 files.

SURF96_LINE = re.compile(r'(?im)^[ \t"]*SURF96[\s",;]+\w[\s",;]')
MODEL96_START = re.compile(r'(?im)^[ \t"]*MODEL\S*\s*\n.*\n(?=\W*(?:ISO|TRA|ANI))')
_MODEL96_COLUMNS = ["thickness", "vp", "vs", "density", "qp", "qs", "etap", "etas", "frefp", "frefs"]
_MODEL96_HEADER = [  # the lines after the title, as far as CPS reads them: how each must start, and what that means
    ("ISO", "isotropic"),
    ("KGS", "in km, g and s (KGS)"),
    ("FLA|SPH", "of a FLAT EARTH or a SPHERICAL EARTH"),
    ("1-D", "1-D"),
    ("CON", "of constant velocity in each layer"),
]


def surf96_curve(file: TextFile) -> Table:
    """The phase (C) and group (U) velocities. Attenuation (G) and picks that carry no information are left out."""
    layout = "SURF96, R or L, C or U, a flag, then mode, period, velocity and error"
    rows = []
    others = 0
    for line, content in enumerate(file.text.split("\n"), start=1):
        if SURF96_LINE.match(content):
            has_only_commas = len(content.split()) == 1 and ";" not in content
            cells = re.findall(r'[^\s;",]+' if has_only_commas else r'[^\s;"]+', content)
            rows.append(Row(line, [cell.rstrip(",") for cell in cells] + [""]))  # the error may be left out
        elif rows and re.match(r"\s*\w", content):
            others += 1

    table = file.table(rows, ["mode", "period", "velocity", "error"], 4, layout)
    table.preamble = []
    table["wave"] = np.array([row.cells[1] for row in rows])
    table["kind"] = np.array([row.cells[2].upper() for row in rows])
    table.require(np.isin(table["kind"], ["C", "U", "G"]) & ~np.isnan(table["velocity"]), f"expected {layout}")
    if others:
        table.notes.left_out["a line that does not start with SURF96"] = others
    table = table.without(table["kind"] == "G", "attenuation (G), which is not inverted")
    table = table.without(table["error"] >= table["velocity"], "the error is not less than the velocity")
    if count := np.count_nonzero(table["error"] == 0):  # as on a theoretical curve
        table.remark(f"{count:,} errors of 0 are taken to be unknown")
        table["error"][table["error"] == 0] = np.nan
    table.require(~(table["error"] < 0), "error {:g} is negative", table["error"])
    return _average_repeats(table)


def _average_repeats(table: Table) -> Table:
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
    chi_squared = np.bincount(datum, weight * (velocity - mean[datum]) ** 2) / np.maximum(count - 1, 1)
    table = table.take(first)
    table["velocity"] = mean
    table["error"] = np.where(np.bincount(datum, error > 0), np.sqrt(np.maximum(chi_squared, 1) / total), np.nan)
    repeats = count[count > 1]
    table.remark(f"{repeats.sum():,} picks that repeat a period are merged into {len(repeats):,} weighted means")
    return table


def model96_layers(file: TextFile) -> Table:
    """The layers, with Q and not its inverse, and with velocities at 1 s. The table's title is the Earth's shape."""
    start = MODEL96_START.search(file.text)
    assert start
    above = file.text.count("\n", 0, start.end())
    header = file.text[start.end() :].split("\n") + [""] * len(_MODEL96_HEADER)
    for line, (content, (pattern, meaning)) in enumerate(zip(header, _MODEL96_HEADER, strict=False), start=above + 1):
        if not re.match(pattern, content.strip(' \t"').upper()):
            cause = f"says '{content.strip()[:40]}', but only a model96 file that is {meaning} is read"
            raise InputError(f"{file.path}, line {line}: {cause}")

    rows = list(dropwhile(lambda row: row.line <= line or len(row.numbers()) < 2, file.rows))
    table = file.table(rows, _MODEL96_COLUMNS[: max(len(rows[0].cells) if rows else 0, 4)])
    table.preamble = ["flat Earth" if "FLA" in header[2].upper() else "spherical Earth"]
    if (table["thickness"] < 0).any():
        table.remark("layers of negative thickness lie above CPS's datum; depths are measured from their top")
        table["thickness"] = abs(table["thickness"])

    # CPS takes a Q of 1 or less as 1/Q, and a negative one as elastic. Its velocities hold at the frequency FREF.
    for wave in (wave for wave in "ps" if f"q{wave}" in table):
        given = np.maximum(table[f"q{wave}"], 0)
        with np.errstate(divide="ignore"):
            inverse_q = np.where(given > 1, 1 / given, given)
            table[f"q{wave}"] = np.where(inverse_q > 0, 1 / inverse_q, 0.0)
        frequency = table.get(f"fref{wave}", 1.0)
        table[f"v{wave}"] /= anelastic_factor(inverse_q, 1.0, 1 / np.where(frequency > 0, frequency, 1.0))
        if (table.get(f"eta{wave}", 0.0) * inverse_q).any():
            table.warn(f"ETA{wave.upper()} makes Q vary with frequency, but Q is taken to be constant")
    return table


# Geopsy's files (Wathelet et al. 2020) are in SI units, and have no header but a comment. A curve has rows of frequency
# and slowness, which may go on with the slowness's spread, a weight and a flag. Comments separate its waves and modes.
# A model has the number of its layers, then rows of thickness, Vp, Vs and density.


def is_geopsy_curve(file: TextFile) -> bool:
    """A header that names the columns makes it an ordinary table, unless it is Dinver's own."""
    rows = [row.numbers(0, 4) for row in file.first_rows[:2]]
    if file.title_has(r"(?-i:#\W*\| Frequency \(Hz\) \| Slowness \(s/m\) \| Stddev)"):
        return True
    if not rows or file.title_has(r"period|wavelength|(freq|hz).*(slow|vel)", lines=2):
        return False
    are_slownesses = all(len(row) > 1 and row[0] > 0 and 0 < row[1] <= MAX_SLOWNESS_IN_S_PER_M for row in rows)
    return are_slownesses and len(file.first_rows[0].cells) <= 5


def geopsy_curve(file: TextFile) -> Table:
    models = set(re.findall(r"(?m)^\W*Layered model (\d+)", file.text))
    if len(models) > 1:
        raise InputError(f"{file.path}: holds the curves of {len(models)} models from Geopsy. Keep one.")
    table = file.table(file.rows, ["frequency", "slowness", "error", "weight"][: len(file.rows[0].cells)])
    table.remark("read as Geopsy's frequency (Hz) and slowness (s/m)")
    return table.without(np.array([row.cells[4:5] in (["0"], ["false"]) for row in file.rows]), "marked as not valid")


def is_geopsy_model(file: TextFile) -> bool:
    if len(file.first_rows) < 2:
        return False
    count, layer = (row.numbers() for row in file.first_rows[:2])
    return len(count) == 1 and count[0] % 1 == 0 and len(layer) in (4, 6) and layer[1] > 20  # Vp in m/s


def geopsy_layers(file: TextFile) -> Table:
    first, *rows = file.rows
    models = 1 + sum(len(row.cells) == 1 for row in rows)
    if models > 1:
        raise InputError(f"{file.path}: holds {models} layered models from Geopsy. Keep one.")
    if first.numbers() != [len(rows)]:
        raise InputError(f"{file.path}, line {first.line}: says {first.cells[0]} layers, but {len(rows)} follow")
    table = file.table(rows, ["thickness", "vp", "vs", "density"])
    table.columns = {name: values / 1000 for name, values in table.columns.items()}
    if any(len(row.cells) > 4 for row in rows):
        table.warn("its Q is not read, so the layers are elastic. To use it, name the columns in a header.")
    return table
