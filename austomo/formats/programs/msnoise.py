"""The tables that MSNoise-TOMO prepares: one of group velocities for each period, and one of the stations."""

import re
from pathlib import Path

import numpy as np

from austomo.formats.paths.settings import PathInput
from austomo.formats.programs.text_file import TextFile
from austomo.formats.text.header import LATITUDE, LONGITUDE, Column
from austomo.formats.text.table import Table, check_coordinates, read_table
from austomo.geo.ellipsoid import geodesic
from austomo.support.errors import InputError

_FORM = "station station period velocity error distance"
_STATION_FORM = "station network latitude longitude elevation"
_STATION_COLUMNS = [
    Column("station", "text", "sta code name"),
    Column("network", "text", "net", required=False),
    LATITUDE,
    LONGITUDE,
]
_SAME_LENGTH = 0.02  # share; a sphere and the ellipsoid differ by at most 0.005
_SAME_PLACE = 1e-3  # degrees


def matches(file: TextFile) -> bool:
    rows = file.first_rows
    has_its_name = file.path.name.startswith("TestGroupVel")
    is_described = file.has_header or re.search(r"\blat|period|freq", " ".join(file.title), re.IGNORECASE)
    names_coordinates = re.search(r"\blat|_lat|evla", " ".join(file.title), re.IGNORECASE)
    if not rows or names_coordinates or (is_described and not has_its_name):
        return False
    is_pair = len(rows[0].cells) == len(_FORM.split()) and bool(rows[0].numbers(2))
    return is_pair and (has_its_name or not rows[0].numbers(0, 2))  # stations may be called by numbers


def companions(path: Path) -> list[Path]:
    """The lists of stations beside it."""
    return sorted(path.parent.glob("*STACoord*"))


def paths(file: TextFile, hints: PathInput) -> Table:
    """Pairs whose stations are not listed, or are not as far apart as the table says, are counted."""
    lists = [hints.stations] if hints.stations else companions(file.path)
    if not lists:
        raise InputError(f"{file.path}: names its stations. Give stations, or keep GLISN_STACoord.dat beside it.")
    places = _places(lists)
    listed = " or ".join(one.name for one in lists)

    table = file.table(file.rows, {"period": 2, "velocity": 3, "error": 4, "distance": 5}, _FORM)
    for position, end in enumerate(("source", "station")):
        found = [places.get(row.cells[position].upper().replace("_", "."), (np.nan, np.nan)) for row in file.rows]
        table.columns[f"{end}_lat"], table.columns[f"{end}_lon"] = np.array(found).T
    table = table.without(np.isnan(table["source_lat"] + table["station_lat"]), f"a station is not in {listed}")

    length, _, _ = geodesic(table["source_lat"], table["source_lon"], table["station_lat"], table["station_lon"])
    # Some versions write km, and some m.
    agrees = [np.isclose(table["distance"] * factor, length, rtol=_SAME_LENGTH) for factor in (1, 1e-3)]
    table = table.without(~np.any(agrees, axis=0), f"its distance is not that between its stations in {listed}")
    table.columns["error"] = np.where(table["error"] > 0, table["error"], np.nan)  # 0 stands for none
    table.columns["kind"] = np.full(len(table), "group")
    return table


def _places(lists: list[Path]) -> dict[str, tuple[float, float]]:
    """Latitude and longitude, by STA and by NET.STA. A name that is given two places has none."""
    places: dict[str, tuple[float, float]] = {}
    for table in map(_stations, lists):
        for row, (name, network) in enumerate(zip(table["station"], table.get("network", ""), strict=True)):
            place = table["latitude"][row], table["longitude"][row]
            station = name.replace("_", ".").split(".")[-1]
            for code in {name.replace("_", "."), station, f"{network}.{station}"}:
                if not np.allclose(places.setdefault(code.upper(), place), place, rtol=0, atol=_SAME_PLACE):
                    places[code.upper()] = np.nan, np.nan
    return places


def _stations(path: Path) -> Table:
    """From MSNoise-TOMO's own list, or from a table with a header."""
    file = TextFile.read(path)
    if re.search(r"(?i)\blat(itude)?\b", file.head):
        return read_table(path, _STATION_COLUMNS, text=file.text)
    rows = file.rows
    table = file.table(rows, {"latitude": 2, "longitude": 3}, _STATION_FORM)
    check_coordinates(table, [LATITUDE, LONGITUDE])
    table.columns["station"] = np.array([row.cells[0] for row in rows])
    table.columns["network"] = np.array([row.cells[1] for row in rows])
    return table
