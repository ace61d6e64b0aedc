"""Geopsy's text files (Wathelet et al. 2020), which are in SI units and have no header but a comment.

A curve has rows of frequency and slowness, which may go on with the slowness's spread and a weight. Comments part its
waves and modes. A model has the number of its layers, then rows of thickness, Vp, Vs and density.
"""

import re

import numpy as np

from austomo.formats.paths.quantities import SLOWEST_IN_S_PER_M
from austomo.formats.programs.text_file import TextFile
from austomo.formats.text.table import Table
from austomo.support.errors import InputError

_CURVE_COLUMNS = ["frequency", "slowness", "error", "weight"]
_LAYER_COLUMNS = ["thickness", "vp", "vs", "density"]
_LEAST_VP = 20.0  # m/s; no Vp in km/s is as large
_OWN_HEADER = re.compile(r"#\W*\| Frequency \(Hz\) \| Slowness \(s/m\) \| Stddev")
_MODEL_NUMBER = re.compile(r"(?m)^\W*Layered model (\d+)")


def is_curve(file: TextFile) -> bool:
    """A header that names the columns makes it an ordinary table, unless it is Dinver's own."""
    rows = [row.numbers(0, 4) for row in file.first_rows]
    above = " ".join(file.title[-2:])
    if rows and _OWN_HEADER.search(" ".join(file.title)):
        return True
    if not rows or re.search(r"period|wavelength|(freq|hz).*(slow|vel)", above, re.IGNORECASE):
        return False
    are_slownesses = all(len(row) > 1 and row[0] > 0 and 0 < row[1] <= SLOWEST_IN_S_PER_M for row in rows[:2])
    return are_slownesses and len(file.first_rows[0].cells) <= len(_CURVE_COLUMNS) + 1  # and whether it is valid


def curve(file: TextFile) -> Table:
    """With the columns of a table of slownesses."""
    models = set(_MODEL_NUMBER.findall(file.text))
    if len(models) > 1:
        raise InputError(f"{file.path}: holds the curves of {len(models)} models from Geopsy. Keep one.")
    names = _CURVE_COLUMNS[: len(file.rows[0].cells)]
    table = file.table(file.rows, {name: position for position, name in enumerate(names)}, " ".join(names))
    is_invalid = np.array([row.cells[4:5] in (["0"], ["false"]) for row in file.rows])
    table.notes.remarks.append("read as Geopsy's frequency (Hz) and slowness (s/m)")
    return table.without(is_invalid, "marked as not valid")


def is_model(file: TextFile) -> bool:
    if len(file.first_rows) < 2:
        return False
    count, layer = (row.numbers() for row in file.first_rows[:2])
    return len(count) == 1 and count[0] % 1 == 0 and len(layer) in (4, 6) and layer[1] > _LEAST_VP


def layers(file: TextFile) -> Table:
    first, *rows = file.rows
    models = 1 + sum(len(row.cells) == 1 for row in rows)
    if models > 1:
        raise InputError(f"{file.path}: holds {models} layered models from Geopsy. Keep one.")
    if first.numbers() != [len(rows)]:
        raise InputError(f"{file.path}, line {first.line}: says {first.cells[0]} layers, but {len(rows)} follow")
    table = file.table(rows, {name: position for position, name in enumerate(_LAYER_COLUMNS)}, " ".join(_LAYER_COLUMNS))
    table.columns = {name: values / 1000 for name, values in table.columns.items()}
    if any(len(row.cells) > len(_LAYER_COLUMNS) for row in rows):
        table.notes.doubts.append(
            "its Q is not read, so the layers are elastic. To use it, name the columns in a header."
        )
    return table
