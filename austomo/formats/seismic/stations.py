"""Station metadata, from StationXML, full or dataless SEED, RESP, SAC pole-zero files or a table."""

import functools
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from austomo.formats.seismic import seed
from austomo.formats.seismic.reading import (
    decompressed,
    detect_format,
    note_default_units,
    one_line,
    parse_with_obspy,
    report_notes,
)
from austomo.formats.seismic.responses import Response, response_from_gain, response_from_obspy, response_from_poles
from austomo.formats.text.header import ColumnSpec
from austomo.formats.text.lines import COMMENT, read_text
from austomo.formats.text.table import Table, check_coordinates, read_table
from austomo.formats.text.times import parse_time, time_column
from austomo.support.errors import InputError, UnusableError
from austomo.support.files import expand
from austomo.support.numerals import number

# Two listings agree if they differ by no more than these, which are our own choices.
_POSITION_TOLERANCE = 0.011  # degrees, which allows for a table with two decimals
_ORIENTATION_TOLERANCE = 5  # degrees
_PHASE_TOLERANCE = 0.3  # rad, at 50 s, where short-period and broadband sensors differ
_EPOCH_TOLERANCE = 86400  # s


def angular_difference(one: float, other: float) -> float:
    """The angle between two longitudes or azimuths, 0 to 180 degrees."""
    return abs((one - other + 180) % 360 - 180)


@dataclass(frozen=True, slots=True)
class Channel:
    """A channel's metadata at one time; NaN or None if unknown. `dip` is down from horizontal, as in SEED."""

    latitude: float = math.nan
    longitude: float = math.nan
    elevation: float = math.nan  # km
    azimuth: float = math.nan
    dip: float = math.nan
    response: Response | None = None

    def filled(self, other: "Channel") -> "Channel":
        """With what it lacks taken from `other`. A full response replaces a mere gain."""
        numbers = ("latitude", "longitude", "elevation", "azimuth", "dip")
        lacking = {name: getattr(other, name) for name in numbers if math.isnan(getattr(self, name))}
        if self.response is None or (self.response.gain_only and other.response and not other.response.gain_only):
            lacking["response"] = other.response
        return replace(self, **lacking)

    def is_elsewhere(self, other: "Channel") -> bool:
        """Whether both have coordinates, and these differ."""
        north, east = abs(self.latitude - other.latitude), angular_difference(self.longitude, other.longitude)
        return north > _POSITION_TOLERANCE or east > _POSITION_TOLERANCE

    def disagreement(self, other: "Channel") -> str:
        """The first item on which the two disagree, with both values; empty if there is none."""
        if self.is_elsewhere(other):
            return f"the place, {self.latitude:g}, {self.longitude:g} against {other.latitude:g}, {other.longitude:g}"
        if abs(self.dip - other.dip) > _ORIENTATION_TOLERANCE:
            return f"the dip, {self.dip:g}° against {other.dip:g}°"
        is_vertical = abs(self.dip) > 45 or abs(other.dip) > 45
        if angular_difference(self.azimuth, other.azimuth) > _ORIENTATION_TOLERANCE and not is_vertical:
            return f"the azimuth, {self.azimuth:g}° against {other.azimuth:g}°"
        if self.response and other.response and not (self.response.gain_only or other.response.gain_only):
            frequency = np.array([1 / 50])
            phase = abs(np.angle(self.response(frequency) / other.response(frequency))[0])
            if phase > _PHASE_TOLERANCE:
                return f"the response, by {math.degrees(phase):.0f}° of phase at 50 s"
        return ""


@dataclass(frozen=True, slots=True)
class Epoch:
    """A channel between two times, in seconds since 1970."""

    code: str  # NET.STA.LOC.CHA, where * stands for any
    start: float
    end: float
    channel: Channel
    response: Callable[[], Response | None] | None = None  # evaluated only if the channel is used


def _deferred(evaluate: Callable[..., Response | None], *arguments: object) -> Callable[[], Response | None]:
    return functools.cache(functools.partial(evaluate, *arguments))


class Stations:
    """The metadata in some files and folders. Files complete each other: RESP has no coordinates, a table no response.

    `unreadable` lists the files in those folders that hold no metadata, each with the cause. `on_conflict` is called
    with the code of a channel on which two files disagree, and what each says.
    """

    def __init__(self, names: Iterable[Path] = (), on_conflict: Callable[[str, str], None] | None = None) -> None:
        self.unreadable: list[tuple[Path, str]] = []
        self.on_conflict = on_conflict
        self._epochs: dict[str, list[tuple[Epoch, Path]]] = defaultdict(list)
        names = list(names)
        for path in expand(names):
            try:
                self.add(path)
            except InputError as error:
                if path in names:
                    raise
                self.unreadable.append((path, str(error)))
        if names and not self._epochs:
            raise InputError(self.unreadable[0][1] if self.unreadable else f"{names[0]}: holds no stations")

    def add(self, path: Path) -> None:
        """Read one more file. Raises InputError."""
        for entry in list(_read_epochs(path)):  # nothing is kept of a file that fails
            self._epochs[entry.code.split(".")[1]].append((entry, path))

    def places(self) -> list[Channel]:
        """Every station and channel that has coordinates, at any time."""
        channels = (entry.channel for epochs in self._epochs.values() for entry, _ in epochs)
        return [channel for channel in channels if not math.isnan(channel.latitude)]

    def place_of(self, name: str) -> Channel:
        """Where the station STA or NET.STA is, for data with no date. Raises UnusableError if it has moved."""
        network, _, station = name.upper().rpartition(".")
        places = [
            entry.channel
            for entry, _ in self._epochs.get(station, [])
            if not math.isnan(entry.channel.latitude) and (not network or entry.code.split(".")[0] in (network, "*"))
        ]
        if any(place.is_elsewhere(places[0]) for place in places):
            raise UnusableError(f"the station files give a station more than one place: {name}")
        return places[0] if places else Channel()

    def find(self, code: str, time: float) -> Channel:
        """The channel NET.STA.LOC.CHA at `time`. Raises UnusableError if every listing of its response is faulty.

        The most specific listing takes precedence, and then the latest.
        """
        code = code.upper()
        current = [(one, path) for one, path in self._epochs.get(code.split(".")[1], []) if one.start <= time < one.end]
        by_file: dict[Path, Channel] = {}
        found = Channel()
        fault, faulty_since = "", -math.inf
        for entry, path in sorted(current, key=lambda pair: (pair[0].code.count("*"), -pair[0].start)):
            pattern = "." + entry.code.partition(".")[2] if code.startswith(".") else entry.code
            if not fnmatchcase(code, pattern):
                continue
            channel = entry.channel
            # An earlier epoch that was left open may be another sensor's, so it does not replace a faulty response.
            if entry.response and not -math.inf < entry.start < faulty_since - _EPOCH_TOLERANCE:
                try:
                    channel = replace(channel, response=entry.response())
                except UnusableError as error:
                    if not fault:
                        fault, faulty_since = f"{error}, in {path}", entry.start
            found = found.filled(channel)
            by_file[path] = by_file[path].filled(channel) if path in by_file else channel
        if fault:
            if found.response is None or found.response.gain_only:
                raise UnusableError(fault)
            conflict = f"a response is listed twice, and the valid one is used: {fault.partition(': ')[2]}"
            found = replace(found, response=replace(found.response, conflict=conflict))
        if self.on_conflict and len(by_file) > 1:
            for path, channel in by_file.items():
                if difference := found.disagreement(channel):
                    self.on_conflict(code, f"{difference} in {path}")
        return found


def _read_epochs(path: Path) -> Iterable[Epoch]:
    """The content of a file decides its format."""
    try:
        with decompressed(path) as plain, plain.open("rb") as stream:
            headers = seed.station_headers(plain) if seed.SIGNATURE.match(stream.read(7)) else None
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {one_line(error)}") from None
    if headers is not None:
        return _read_inventory(path, "SEED", headers) if headers else []

    text = read_text(path)
    if text.lstrip().startswith("<"):
        others = ["XSEED", "SCML", "SC3ML", "INVENTORYXML"]
        form = "STATIONXML" if "FDSNStationXML" in text[:5000] else detect_format("inventory", path, others)
        if form is None:
            raise InputError(f"{path}: is XML, but not StationXML")
        return _read_inventory(path, form, text)
    if re.search(r"(?m)^B050F03", text):
        return _read_inventory(path, "RESP", text)
    if re.search(r"(?im)^\s*(zeros|poles)\s+\d+\s*$", text):
        return _read_pole_zero(path, text)
    return _read_station_table(path, text)


def epoch_times(item: Any) -> tuple[float, float]:
    """When an ObsPy station or channel began and ended."""
    start, end = item.start_date, item.end_date
    return -math.inf if start is None else start.timestamp, math.inf if end is None else end.timestamp


def _read_inventory(path: Path, form: str, content: str | bytes) -> Iterator[Epoch]:
    def metadata(item: Any, *angles: Any) -> Channel:
        if form == "RESP":  # ObsPy invents its coordinates
            return Channel()
        return Channel(*np.array([item.latitude, item.longitude, item.elevation / 1000, *angles], float).tolist())

    for network in parse_with_obspy("inventory", form, path, content):
        for station in network:
            name = f"{network.code}.{station.code}".upper()
            yield Epoch(f"{name}.*.*", *epoch_times(station), metadata(station))
            for one in station:
                code = f"{name}.{one.location_code.strip('- ')}.{one.code}".upper()
                response = _deferred(response_from_obspy, one.response, one.sample_rate) if one.response else None
                yield Epoch(code, *epoch_times(one), metadata(one, one.azimuth, one.dip), response)


# SAC pole-zero files

_KEY_SYNONYMS = {
    "COMPONENT": "CHANNEL",
    "EFFECTIVE": "START",
    "ENDDATE": "END",
    "LAT-SEED": "LATITUDE",
    "LONG-SEED": "LONGITUDE",
    "ELEV-SEED": "ELEVATION",
}
# A comment's key, any qualifier in brackets, and its value: "* DIP (SEED) : -90". The USGS writes no colon.
_KEY_AND_VALUE = re.compile(r"\s*[*#]\s*([A-Z ]+?)\s*(?:\((.*?)\))?\s*:(.*)")
_KEY_WITHOUT_COLON = re.compile(
    rf"\s*[*#]\s*(NETWORK|STATION|LOCATION|DIP|AZIMUTH|INPUT UNIT|{'|'.join(_KEY_SYNONYMS)})()\s\s+([^\s:(].*)"
)


def _read_pole_zero(path: Path, text: str) -> Iterator[Epoch]:
    """Poles and zeros are in rad/s, the input is displacement, and zeros that are not listed lie at the origin."""
    header: dict[str, str] = {}
    roots: dict[str, list[complex]] = {}
    counts: dict[str, int] = {}
    constant, line = math.nan, 0
    lines = text.upper().split("\n")
    try:
        for line, words in enumerate([*lines, "* END:"], start=1):  # noqa: B007
            cells = words.split()
            if cells and len(roots) == 2 and not math.isnan(constant) and cells[0][0] in "*#ZPC":
                zeros, poles = (roots[key] + [0j] * (counts[key] - len(roots[key])) for key in ("ZEROS", "POLES"))
                response = _deferred(response_from_poles, zeros, poles, constant, header.get("INPUT UNIT") or "M")
                yield _pole_zero_epoch(path, header, response)
                header, roots, constant = {}, {}, math.nan
            if comment := _KEY_WITHOUT_COLON.match(words) or _KEY_AND_VALUE.match(words):
                key, qualifier, value = comment.groups()
                header[_KEY_SYNONYMS.get(key, key)] = value.strip()
                header[f"{key} CONVENTION"] = qualifier or ""
            elif not cells or cells[0][0] in "*#":
                continue
            elif cells[0] in ("ZEROS", "POLES"):
                roots[cells[0]], counts[cells[0]] = [], min(int(cells[1]), 100)
            elif cells[0] == "CONSTANT":
                constant = number(cells[1])
            else:
                list(roots.values())[-1].append(complex(number(cells[0]), number(cells[1])))
        if roots:
            raise ValueError("ZEROS, POLES or CONSTANT is missing")
    except (ValueError, IndexError) as error:
        cause = "a number is missing" if isinstance(error, IndexError) else error
        raise InputError(f"{path}, line {min(line, len(lines))}: {cause}") from None


def _pole_zero_epoch(path: Path, header: dict[str, str], response: Callable[[], Response | None]) -> Epoch:
    """The channel and its dates come from the comments, or else from the file's name, as rdseed writes it."""
    if "STATION" in header:
        parts = [header.get(key, "*") for key in ("NETWORK", "STATION", "LOCATION", "CHANNEL")]
    elif named := re.match(r"SAC_PZS_([^_]*)_([^_]+)_([^_.]+)(?:_([^_.]*))?", path.name.upper()):
        parts = [named[1], named[2], "*" if named[4] is None else named[4], named[3]]
    elif named := re.search(r"(\w{1,2})\.(\w+)\.([\w-]{0,2})\.(\w{3})\b", path.name.upper()):
        parts = list(named.groups())
    else:
        raise ValueError("no comment names the channel; name the file as in SACPZ.IU.CTAO.00.BHZ")
    code = ".".join(part.strip("-?") for part in parts)

    keys = "LATITUDE", "LONGITUDE", "ELEVATION", "AZIMUTH", "DIP"
    latitude, longitude, elevation, azimuth, dip = (number("".join(header.get(key, "").split()[:1])) for key in keys)
    dip = _seed_dip(dip, header.get("DIP CONVENTION", ""), code)

    def time(written: str, unlimited: float) -> float:
        if not re.match(r"(19|20)\d\d", written):  # a far year, such as 2599, is no limit
            return unlimited
        return parse_time(written if ":" in written else f"{written} 00:00")

    dates = re.findall(r"_(\d{4}\.\d{3})\.(\d\d)\.(\d\d)\.(\d\d)", path.name)
    first, last, *_ = ["{} {}:{}:{}".format(*date) for date in dates] + ["", ""]
    start, end = time(header.get("START", first), -math.inf), time(header.get("END", last), math.inf)
    return Epoch(code, start, end, Channel(latitude, longitude, elevation / 1000, azimuth, dip), response)


def _seed_dip(dip: float, convention: str, code: str) -> float:
    """Degrees down from horizontal; NaN if the file is ambiguous.

    ObsPy writes SEED's dip, on which up is −90 and down is 90. EarthScope and rdseed write SAC's inclination, on which
    up is 0 and down is 180. Where the comment does not say which, only one suits the channel's name.
    """
    if convention == "SEED" or dip < 0:
        return dip
    if convention == "SAC" or dip > 135:
        return dip - 90
    if code.endswith("Z"):
        return max(dip, dip - 90, key=abs)
    return min(dip, dip - 90, key=abs) if code[-1] in "NE12RT" else math.nan


# Tables

_POSITION = [
    ColumnSpec("latitude", "latitude", "lat stla station_lat"),
    ColumnSpec("longitude", "longitude", "lon long lng stlo station_lon"),
]
_STATION = ColumnSpec("station", "text", "sta code name station_code station_name kstnm")
_OPTIONAL = [
    ColumnSpec("network", "text", "net network_code knetwk", required=False),
    ColumnSpec("elevation", "length", "elev stel height altitude station_elevation", required=False),
    ColumnSpec("channel", "text", "cha chan channel_code kcmpnm", required=False),
    ColumnSpec("azimuth", "number", "cmpaz", required=False),
    ColumnSpec("dip", "number", required=False),
]
# An FDSN station service's text, of stations or of channels, has a row for each epoch.
_FDSN_HEADER = re.compile(r"(?im)^(?=.*\bstart.?time\b).*\b(scale.?units|sitename)\b")
_FDSN_COLUMNS = [
    ColumnSpec("scale", "number", required=False),
    *(ColumnSpec(name, "text", required=False) for name in ("location", "scale_units", "start_time", "end_time")),
]
# MSNoise's own table has X and Y, and says whether they are degrees or UTM.
_MSNOISE_HEADER = re.compile(r"(?im)^(?=.*\bsta\b)(?=.*\bx\b)(?=.*\by\b).*\bcoordinates\b")
_MSNOISE_COLUMNS = [ColumnSpec("y", "number"), ColumnSpec("x", "number"), ColumnSpec("coordinates", "text")]
# The lists of MSNoise-TOMO and SPECFEM have no header, unless a comment gives the columns another order.
_HEADERLESS_ROW = re.compile(r"[\w-]+\s+(?:[A-Za-z]\w?|\d[A-Za-z])(?:\s+[-+−]?[\d.,]+(?:[eE][-+]?\d+)?){3,4}")
_HEADER_COMMENT = re.compile(r"(?im)^\s*[^\w\s].*(?<![a-z])(lat|latitude|stla|lon|longitude|stlo|x\W+y|y\W+x)(?![a-z])")


def _read_station_table(path: Path, text: str) -> Iterator[Epoch]:
    """A row for each station, or with a column `channel`, for each channel and its orientation."""
    table = _station_table(path, text)
    table = table.without(table["station"] == "", "the station has no name")
    table.require_filled("latitude", "longitude")
    is_fdsn = "start_time" in table
    elevation = table.get("elevation", math.nan)
    is_impossible = abs(elevation) > 12  # km
    if is_fdsn:  # whose units are fixed, and where a number such as -12345 stands for no elevation
        table.notes.remarks.clear()
        elevation = np.where(is_impossible, math.nan, elevation)
    else:
        table.require(~is_impossible, "an elevation of {:g} km is impossible; give metres", elevation)
    azimuth, dip, channels = table.get("azimuth", math.nan), table.get("dip", math.nan), table.get("channel", "")
    table.require(~(abs(dip) > 90), "a dip of {:g}° is impossible; it is down from horizontal, so that up is -90", dip)
    starts, ends = _epoch_column(table, "start_time", -math.inf), _epoch_column(table, "end_time", math.inf)
    locations, gains, units = table.get("location", "*"), table.get("scale", math.nan), table.get("scale_units", "")

    seen: dict[str, Channel] = {}
    for row, (network, name) in enumerate(zip(table.get("network", ""), table["station"], strict=True)):
        network, name = name.split(".")[:2] if "." in name else (network, name)
        station = unicodedata.normalize("NFKC", f"{network.rstrip('.') or '*'}.{name}").upper()
        place = Channel(table["latitude"][row], table["longitude"][row], elevation[row])
        if not is_fdsn and seen.setdefault(station, place).is_elsewhere(place):
            table.fail(row, f"the station {name} is given twice, in different places")
        yield Epoch(f"{station}.*.*", starts[row], ends[row], place)
        if channels[row]:
            code = f"{station}.{locations[row].strip('-')}.{channels[row]}".upper()
            channel = replace(place, azimuth=azimuth[row], dip=dip[row])
            if not is_fdsn and (difference := seen.setdefault(code, channel).disagreement(channel)):
                table.fail(row, f"the channel {channels[row]} of {name} is given twice, and differs in {difference}")
            response = _deferred(response_from_gain, gains[row], units[row]) if abs(gains[row]) > 0 else None
            yield Epoch(code, starts[row], ends[row], channel, response)
    report_notes(table)


def _epoch_column(table: Table, name: str, unlimited: float) -> np.ndarray:
    """Seconds since 1970. An empty cell or a far year, such as 2599, is no limit."""
    cells = table.get(name, "")
    given = np.array([bool(re.search(r"(?<![\d.:])(19|20)\d\d|\.(19|20)\d\d |^\d{5}", cell)) for cell in cells])
    times = np.full(len(table), unlimited)
    times[given] = time_column(table.take(given), [cell if ":" in cell else f"{cell} 00:00" for cell in cells[given]])
    return times


def _station_table(path: Path, text: str) -> Table:
    """Elevations are in metres, unless the table says otherwise."""
    lines = ((line, words.partition("#")[0].strip()) for line, words in enumerate(text.split("\n"), start=1))
    rows = [(line, words) for line, words in lines if words and not words.startswith(COMMENT)]
    if _MSNOISE_HEADER.search(text):
        table = read_table(path, [_STATION, *_OPTIONAL, *_MSNOISE_COLUMNS], text=text)
        in_degrees = np.array([kind.upper() == "DEG" for kind in table["coordinates"]])
        table.require(in_degrees, "the coordinates are {}, with no zone. Give degrees, as DEG", table["coordinates"])
        table.columns |= {"latitude": table["y"], "longitude": table["x"]}
    elif rows and _HEADERLESS_ROW.fullmatch(rows[0][1]) and not _HEADER_COMMENT.search(text):
        table = _headerless_table(path, rows)
    else:
        fdsn = _FDSN_COLUMNS if _FDSN_HEADER.search(text) else []
        table = read_table(path, [_STATION, *_POSITION, *_OPTIONAL, *fdsn], text=text)
    check_coordinates(table, _POSITION)
    note_default_units(table, elevation="m")
    if "elevation" in table and "elevation" not in table.units:
        table.columns["elevation"] /= 1000
    return table


def _headerless_table(path: Path, rows: list[tuple[int, str]]) -> Table:
    """Station, network, latitude, longitude, elevation (m), and in SPECFEM's list a depth of burial."""
    values = []
    for line, words in rows:
        cells = words.split()
        try:
            if len(cells) not in (5, 6):
                raise ValueError("a row needs a station, network, latitude, longitude and elevation")
            if "," in words and "." in words:
                raise ValueError("a comma among decimal points is ambiguous. Take it out of the number")
            values.append([*cells[:2], number(cells[2]), number(cells[3]), number(cells[4]) / 1000])
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    station, network, *position = np.array(values, object).T
    columns = dict(zip(("latitude", "longitude", "elevation"), np.array(position, float), strict=True))
    table = Table(path, np.array([line for line, _ in rows]), {"station": station, "network": network} | columns)
    table.units["elevation"] = "m"
    table.notes.remarks.append(
        "the columns are taken to be station, network, latitude, longitude and elevation (m), unless they are headed"
    )
    return table
