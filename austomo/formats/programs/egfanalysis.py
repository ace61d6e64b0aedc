"""The curves of EGFAnalysisTimeFreq (H. Yao) and EGFAnalysisPy (S. Yang): `CDisp` for phase, `GDisp` for group.

Two lines give the stations' longitude and latitude. Each row then has a period and a velocity, and may go on with an
error and a flag. A velocity or a flag of 0 marks a period with no pick.
"""

import re

import numpy as np

from austomo.formats.paths.settings import PathInput
from austomo.formats.programs.text_file import TextFile
from austomo.formats.text.table import Table

_NAME = re.compile(r"[CG]Disp(?![a-z])", re.IGNORECASE)
_NEAR = 30.0  # degrees, within which the two stations lie in each coordinate
_FASTEST = 10.0  # km/s


def matches(file: TextFile) -> bool:
    """By its name, or else by two places that cannot be the first two rows of the curve below them."""
    rows = [row.numbers() for row in file.first_rows]
    if len(rows) < 2 or not all(rows) or not all(len(place) in (2, 3) and abs(place[1]) <= 90 for place in rows[:2]):
        return False
    if any(re.search(r"period|freq", line, re.IGNORECASE) for line in file.title):
        return False
    first, second, *picks = rows
    are_velocities = all(0 < place[1] < _FASTEST for place in (first, second))
    if not picks or not all(len(pick) in (2, 3, 4) and pick[0] > 0 and 0 <= pick[1] < _FASTEST for pick in picks):
        return bool(_NAME.match(file.path.name)) and not picks and not are_velocities
    steps = np.diff([row[0] for row in rows])
    is_one_curve = (steps > 0).all() or (steps < 0).all()
    if _NAME.match(file.path.name):
        return not (is_one_curve and are_velocities and len(first) == len(picks[0]))
    are_near = abs(first[1] - second[1]) < _NEAR
    return are_near and all(not 0 <= place[1] < _FASTEST for place in (first, second))


def curve(file: TextFile) -> Table:
    picks = file.rows[2:]
    names = ["period", "velocity", "error", "flag"][: max(len(picks[0].cells), 2) if picks else 2]
    table = file.table(picks, {name: position for position, name in enumerate(names)}, " ".join(names))
    table = table.without((table["velocity"] == 0) | (table.get("flag", 1) == 0), "no pick")
    if "error" in table:
        table.columns["error"] = np.where(table["error"] > 0, table["error"], np.nan)
    return table


def paths(file: TextFile, _: PathInput) -> Table:
    table = curve(file)
    for end, row in zip(("source", "station"), file.rows, strict=False):
        longitude, latitude = row.numbers(0, 2)
        table.columns[f"{end}_lon"] = np.full(len(table), longitude)
        table.columns[f"{end}_lat"] = np.full(len(table), latitude)
    return table
