"""Stations in a table: one with a header, the FDSN's text, MSNoise's, or a bare list."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from austomo.formats.seismic.assumptions import note_units, tell_assumptions
from austomo.formats.seismic.channel import Channel, Epoch
from austomo.formats.seismic.response import from_gain
from austomo.formats.text.cells import number
from austomo.formats.text.header import COMMENT, Column
from austomo.formats.text.table import Table, check_coordinates, read_table
from austomo.formats.text.times import time_column
from austomo.support.errors import InputError

_COLUMNS = [
    Column("station", "text", "sta code name station_code station_name kstnm"),
    Column("latitude", "latitude", "lat stla station_lat"),
    Column("longitude", "longitude", "lon long lng stlo station_lon"),
    Column("network", "text", "net network_code knetwk", required=False),
    Column("elevation", "length", "elev stel height altitude station_elevation", required=False),
    Column("channel", "text", "cha chan channel_code kcmpnm", required=False),
    Column("azimuth", "number", "cmpaz", required=False),
    Column("dip", "number", required=False),
]
# An FDSN station service's text, of stations or of channels, has a row for each epoch.
_FDSN_HEADER = re.compile(r"(?im)^(?=.*\bstart.?time\b).*\b(scale.?units|sitename)\b")
_FDSN_COLUMNS = [
    *_COLUMNS,
    Column("scale", "number", required=False),
    *(Column(name, "text", required=False) for name in ("location", "scale_units", "start_time", "end_time")),
]
# MSNoise's own table has X and Y, and says whether they are degrees or UTM.
_MSNOISE_HEADER = re.compile(r"(?im)^(?=.*\bsta\b)(?=.*\bx\b)(?=.*\by\b).*\bcoordinates\b")
_MSNOISE_COLUMNS = [
    *(column for column in _COLUMNS if column.name not in ("latitude", "longitude")),
    Column("y", "number"),
    Column("x", "number"),
    Column("coordinates", "text"),
]
# The lists of MSNoise-TOMO and SPECFEM have no header: station, network, latitude, longitude, elevation (m), and in
# SPECFEM's a depth of burial.
_BARE_ROW = re.compile(r"[\w-]+\s+(?:[A-Za-z]\w?|\d[A-Za-z])(?:\s+[-+−]?[\d.,]+(?:[eE][-+]?\d+)?){3,4}")
_BARE_WIDTHS = (5, 6)
# A commented header may give the columns another order.
_COMMENTED_HEADER = re.compile(
    r"(?im)^\s*[^\w\s].*(?<![a-z])(lat|latitude|stla|lon|longitude|stlo|x\W+y|y\W+x)(?![a-z])"
)
_HIGHEST_STATION = 12  # km above or below sea level


def read_station_table(path: Path, text: str) -> Iterator[Epoch]:
    """A row for each station, or with a column `channel`, for each channel and its direction."""
    table = _table(path, text)
    table = table.without(table["station"] == "", "the station has no name")
    table.require_filled("latitude", "longitude")
    is_fdsn = "start_time" in table
    elevation = table.get("elevation", math.nan)
    if is_fdsn:  # whose units are fixed, and where a number such as -12345 stands for no elevation
        table.notes.remarks.clear()
        elevation = np.where(abs(elevation) > _HIGHEST_STATION, math.nan, elevation)
    table.require(~(abs(elevation) > _HIGHEST_STATION), "an elevation of {:g} km is impossible; give metres", elevation)
    azimuth, dip, channels = table.get("azimuth", math.nan), table.get("dip", math.nan), table.get("channel", "")
    table.require(~(abs(dip) > 90), "a dip of {:g}° is impossible; it is down from horizontal, so that up is -90", dip)

    starts, ends = _times(table, "start_time", -math.inf), _times(table, "end_time", math.inf)
    locations, gains, units = table.get("location", "*"), table.get("scale", math.nan), table.get("scale_units", "")

    places: dict[str, Channel] = {}
    for row, (network, name) in enumerate(zip(table.get("network", ""), table["station"], strict=True)):
        network, name = name.split(".")[:2] if "." in name else (network, name)
        station = unicodedata.normalize("NFKC", f"{network.rstrip('.') or '*'}.{name}").upper()
        code = f"{station}.{locations[row].strip('-')}.{channels[row]}".upper()
        place = Channel(table["latitude"][row], table["longitude"][row], elevation[row])
        if not is_fdsn and places.setdefault(station, place).is_elsewhere(place):
            table.fail(row, f"the station {name} is given twice, in different places")
        yield Epoch(f"{station}.*.*", starts[row], ends[row], place)
        if channels[row]:
            directed = replace(place, azimuth=azimuth[row], dip=dip[row])
            if not is_fdsn and (difference := places.setdefault(code, directed).disagreement(directed)):
                table.fail(row, f"the channel {channels[row]} of {name} is given twice, and differs in {difference}")
            response = functools.partial(from_gain, gains[row], units[row]) if abs(gains[row]) > 0 else None
            yield Epoch(code, starts[row], ends[row], directed, response and functools.cache(response))
    tell_assumptions(table)


def _times(table: Table, name: str, default: float) -> np.ndarray:
    """Seconds since 1970. An empty cell or a far year, such as 2599, is no limit."""
    cells = table.get(name, "")
    given = np.array([bool(re.search(r"(?<![\d.:])(19|20)\d\d|\.(19|20)\d\d |^\d{5}", cell)) for cell in cells])
    times = np.full(len(table), default)
    times[given] = time_column(table.take(given), [cell if ":" in cell else f"{cell} 00:00" for cell in cells[given]])
    return times


def _table(path: Path, text: str) -> Table:
    lines = ((line, words.partition("#")[0].strip()) for line, words in enumerate(text.split("\n"), start=1))
    rows = [(line, words) for line, words in lines if words and not words.startswith(COMMENT)]
    if _MSNOISE_HEADER.search(text):
        return _msnoise_table(path, text)
    if rows and _BARE_ROW.fullmatch(rows[0][1]) and not _COMMENTED_HEADER.search(text):
        return _bare_table(path, rows)
    return _in_metres(path, text, _FDSN_COLUMNS if _FDSN_HEADER.search(text) else _COLUMNS)


def _in_metres(path: Path, text: str, columns: list[Column]) -> Table:
    """A table whose elevations are in metres unless it says otherwise."""
    table = read_table(path, columns, text=text)
    if "elevation" in table and "elevation" not in table.units:
        table.columns["elevation"] /= 1000
    note_units(table, elevation="m")
    return table


def _msnoise_table(path: Path, text: str) -> Table:
    table = _in_metres(path, text, _MSNOISE_COLUMNS)
    in_degrees = np.array([kind.upper() == "DEG" for kind in table["coordinates"]])
    table.require(in_degrees, "the coordinates are {}, with no zone. Give degrees, as DEG", table["coordinates"])
    table.columns |= {"latitude": table["y"], "longitude": table["x"]}
    check_coordinates(table, [column for column in _COLUMNS if column.name in table])
    return table


def _bare_table(path: Path, rows: list[tuple[int, str]]) -> Table:
    names, places = [], []
    for line, words in rows:
        cells = words.split()
        try:
            if len(cells) not in _BARE_WIDTHS:
                raise ValueError("a row needs a station, network, latitude, longitude and elevation")
            if "," in words and "." in words:
                raise ValueError("a comma among decimal points is ambiguous. Take it out of the number")
            places.append([number(cell) for cell in cells[2:5]])
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        names.append(cells[:2])
    station, network = np.array(names, object).T
    latitude, longitude, metres = np.array(places).T
    columns = {"station": station, "network": network, "latitude": latitude, "longitude": longitude}
    table = Table(path, np.array([line for line, _ in rows]), columns | {"elevation": metres / 1000})
    table.notes.remarks.append(
        "the columns are taken to be station, network, latitude, longitude and elevation (m), unless they are headed"
    )
    check_coordinates(table, [column for column in _COLUMNS if column.name in table])
    return table
