"""Earthquakes from QuakeML, CMTSOLUTION, NDK or a table."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from austomo.formats.seismic.assumptions import note_units, tell_assumptions
from austomo.formats.seismic.plugins import brief, plugin, recognise
from austomo.formats.text.cells import number, read_text
from austomo.formats.text.header import LATITUDE, LONGITUDE, Column
from austomo.formats.text.table import Table, read_table
from austomo.formats.text.times import iso, time_column
from austomo.support.errors import InputError, warn
from austomo.support.files import expand

_TENSOR = ("rr", "tt", "pp", "rt", "rp", "tp")
_NDK_LINES = 5  # for each event; the third is its centroid
_NDK_START = re.compile(r".{4} \d{4}/")  # a catalogue's name and a date
_NOT_READ = ["NORDIC", "NLLOC_HYP", "IMS10BULLETIN", "GSE2", "MCHEDR", "FNETMT", "HYPODDPHA", "ZMAP"]  # ObsPy's names
_MOST_LISTED = 5
_ZONE_OFFSET = re.compile(r"(?i)(?:UTC?|GMT) ?([+-])(\d\d?)(?::?(\d\d))?")
_ZONE_NAME = re.compile(r"(?i:local)|[(\[](?!GMT|UT)[A-Z]{1,3}T[)\]]")  # as in (AEST)
_ZONE_CELL = re.compile(r"(?i)(?:UTC?|GMT|Z)? ?(?:([+-]?)(1[0-4]|0?\d)(?::?([0-5]\d)|([.,]\d+))?)?")
_OWN_ZONE = re.compile(r":\d\d[\d.,]* ?(?i:[AP]M ?)?(Z|UTC|GMT|[+-]\d)")
_UTC_ASSUMED = "times are taken to be UTC, unless they are headed as in time (UTC+10)"
_CLOCK = {"year": "yr yyyy", "month": "mo mon", "day": "dy dd", "hour": "hr hh", "minute": "min mi", "second": "sec ss"}
_COLUMNS = [
    LATITUDE,
    LONGITUDE,
    Column("time", "text", "origin_time origin datetime utc time_utc utc_time event_time otime timestamp", False),
    Column("date", "text", "origin_date event_date utc_date", required=False),
    *(Column(name, "number", synonyms, required=False) for name, synonyms in _CLOCK.items()),
    Column("millisecond", "number", "msec milliseconds", required=False),
    Column("am_pm", "text", required=False),
    Column("time_zone", "text", "tz utc_offset gmt_offset", required=False),
    Column("zone", "text", required=False),  # of time, or else a region
    Column("depth", "length", "dep evdp z", required=False),
    Column("magnitude", "number", "mag mw", required=False),
    Column("name", "text", "id event event_id evid event_name", required=False),
]


@dataclass(frozen=True, slots=True)
class Origin:
    """Seconds since 1970, degrees, and km (NaN if unknown)."""

    time: float
    latitude: float
    longitude: float
    depth: float = math.nan


@dataclass(frozen=True, slots=True)
class Event:
    """`tensor` is Mrr, Mtt, Mpp, Mrt, Mrp, Mtp in N·m (up, south, east). Unknown numbers are NaN."""

    name: str
    hypocentre: Origin
    magnitude: float = math.nan
    centroid: Origin | None = None
    half_duration: float = math.nan
    tensor: tuple[float, ...] | None = None

    @property
    def source(self) -> Origin:
        """Where and when long waves start: the centroid if it is known."""
        return self.centroid or self.hypocentre


def read_events(names: Iterable[Path], tell: Callable[[str], None] = warn) -> list[Event]:
    """The events in these files and folders, by time. One given twice is kept once, with its tensor if it has one.

    `tell` takes a warning for each file of which some events are left out.
    """
    events: list[Event] = []
    given = [event for path in expand(names) for event in _read(path, tell)]
    for event in sorted(given, key=lambda one: one.hypocentre.time):
        if events and same_event(events[-1].hypocentre, event.hypocentre):
            events[-1] = event if event.tensor and not events[-1].tensor else events[-1]
        else:
            events.append(event)
    return events


def same_event(one: Origin, other: Origin) -> bool:
    """Whether two origins are as close as two agencies' solutions for one earthquake."""
    turn = (one.longitude - other.longitude + 180) % 360 - 180
    return abs(one.time - other.time) < 10 and abs(one.latitude - other.latitude) < 1 and abs(turn) < 1


def _read(path: Path, tell: Callable[[str], None]) -> list[Event]:
    text = read_text(path)
    left_out: list[str] = []
    if text.lstrip().startswith("<"):
        events, left_out = _xml(path, text)
    elif re.search(r"(?im)^\s*time shift\s*:", text):
        events = _cmtsolution(path, text)
    elif re.search(r"(?m)^CENTROID:", text):
        events, left_out = _ndk(text)
    else:
        events = _table(path, text)
    listed = "; ".join(left_out[:_MOST_LISTED]) + ("; …" if len(left_out) > _MOST_LISTED else "")
    if not events:
        raise InputError(f"{path}: holds no event with a time and a place" + (f" ({listed})" if listed else ""))
    if left_out:
        tell(f"{path}: {len(left_out):,} of {len(events) + len(left_out):,} events left out: {listed}")
    return events


def _table(path: Path, text: str) -> list[Event]:
    try:
        return _catalogue(read_table(path, _COLUMNS, text=text))
    except InputError:
        if form := recognise("event", path, _NOT_READ):
            raise InputError(
                f"{path}: is a catalogue in the format {form}, which is not read. Save it as QuakeML."
            ) from None
        raise


def _through_obspy(form: str, text: str) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return plugin("event", form, "readFormat")(io.BytesIO(text.encode()))


def _xml(path: Path, text: str) -> tuple[list[Event], list[str]]:
    """The events, and what is wrong with each of the others."""
    form = "QUAKEML" if "quakeml" in text[:5000].lower() else recognise("event", path, ["SCML", "SC3ML"])
    if form is None:
        raise InputError(f"{path}: is XML, but not QuakeML")
    try:
        catalogue = _through_obspy(form, re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except Exception as error:
        raise InputError(f"{path}: is damaged or cut short ({brief(error)})") from None
    events, left_out = [], []
    for one in catalogue:
        if one.event_type == "not existing":
            left_out.append(f"{one.resource_id} is marked as not existing")
        elif event := from_obspy(one):
            events.append(event)
        else:
            left_out.append(f"{one.resource_id} has no time and place")
    written = len(re.findall(r"<(?:\w+:)?event[\s>]", re.sub(r"(?s)<!--.*?-->", "", text)))
    return events, left_out + ["one has a type that QuakeML does not define"] * (written - len(catalogue))


def _ndk(text: str) -> tuple[list[Event], list[str]]:
    """The events, and the line of each of the others.

    ObsPy takes any five lines as an event, so that one line too many or too few would spoil all that follow.
    """
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip() and line[0] != "#"]
    blocks, faulty = [], []
    at = 0
    is_lost = False
    while at < len(lines):
        block = lines[at : at + _NDK_LINES]
        is_centroid = [line.startswith("CENTROID:") for _, line in block]
        if is_centroid == [False, False, True, False, False] and not _NDK_START.match(block[-1][1]):
            blocks.append(block)
            at += _NDK_LINES
            is_lost = False
            continue
        if not is_lost or _NDK_START.match(block[0][1]):
            faulty.append((block[0][0], "does not have an event's five lines"))
        at += 1
        is_lost = True
    events = _ndk_events(blocks, faulty) if blocks else []
    return events, [f"that at line {number} {cause}" for number, cause in sorted(faulty)]


def _ndk_events(blocks: list[list[tuple[int, str]]], faulty: list[tuple[int, str]]) -> list[Event]:
    """ObsPy does not say which event is faulty, so the blocks are halved until it is found, and added to `faulty`."""
    try:
        catalogue = _through_obspy("NDK", "\n".join(line for block in blocks for _, line in block))
    except Exception:
        catalogue = []
    if len(catalogue) == len(blocks):
        return [event for one in catalogue if (event := from_obspy(one))]
    if len(blocks) == 1:
        faulty.append((blocks[0][0][0], "has a faulty date or number"))
        return []
    half = len(blocks) // 2
    return _ndk_events(blocks[:half], faulty) + _ndk_events(blocks[half:], faulty)


def _known(value: Any, scale: float = 1.0) -> float:
    return math.nan if value is None else float(value) * scale


def from_obspy(event: Any) -> Event | None:
    """An ObsPy event, unless it has no origin."""
    whole = [one for one in event.origins if None not in (one.time, one.latitude, one.longitude)]
    whole.sort(key=lambda one: one.resource_id != event.preferred_origin_id)
    if not whole:
        return None
    mechanisms = sorted(event.focal_mechanisms, key=lambda one: one.resource_id != event.preferred_focal_mechanism_id)
    moment = next((one.moment_tensor for one in mechanisms if one.moment_tensor and one.moment_tensor.tensor), None)
    centroids = [one for one in whole if moment and one.resource_id == moment.derived_origin_id]
    centroids += [one for one in whole if one.origin_type == "centroid"]
    first = next((one for one in whole if not any(one is other for other in centroids)), whole[0])
    hypocentre, *centroid = (
        Origin(one.time.timestamp, float(one.latitude), float(one.longitude), _known(one.depth, 1e-3))
        for one in (first, *centroids)
    )
    tensor = tuple(_known(moment.tensor[f"m_{part}"]) for part in _TENSOR) if moment else (math.nan,)
    function = moment.source_time_function if moment else None
    sizes = sorted(event.magnitudes, key=lambda one: one.resource_id != event.preferred_magnitude_id)
    return Event(
        iso(hypocentre.time),
        hypocentre,
        _known(sizes[0].mag if sizes else None),
        centroid[0] if centroid else None,
        _known(function.duration if function else None, 0.5),
        None if np.isnan(tensor).any() else tensor,
    )


def _cmtsolution(path: Path, text: str) -> list[Event]:
    blocks: list[tuple[int, str, dict[str, tuple[int, str]]]] = []
    for line, words in enumerate(text.split("\n"), start=1):
        if field := re.match(
            r"\s*(event name|time shift|half duration|lat\w*|long\w*|depth|m[rtp]{2})\s*:(.*)", words, re.I
        ):
            key = field[1].lower()[:3]
            if not blocks or key in blocks[-1][2]:
                raise InputError(
                    f"{path}, line {line}: the line with this event's date and hypocentre is missing or faulty"
                )
            blocks[-1][2][key] = line, field[2].strip()
        elif re.search(r"\d{4}(\s+[\d.,+-]+){8}", words) and not words.lstrip().startswith("#"):
            blocks.append((line, words, {}))
    events = []
    for line, head, fields in blocks:
        try:
            cells = re.split(r"(?=\d{4}\s)", head, maxsplit=1)[1].split()
            *clock, second, lat, lon, depth = (number(cell) for cell in cells[:9])
            year, month, day, hour, minute = map(int, clock)
            start = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second
            values = {}
            for key in ("tim", "hal", "lat", "lon", "dep", *(f"m{part}" for part in _TENSOR)):
                if key not in fields:
                    raise ValueError("this CMTSOLUTION is cut short")
                line, cell = fields[key]
                values[key] = number(cell)
                if math.isnan(values[key]) or (key == "lat" and abs(values[key]) > 90):
                    raise ValueError(f"'{cell}' is missing or out of range")
        except (ValueError, IndexError, OverflowError) as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        tensor = tuple(values[f"m{part}"] * 1e-7 for part in _TENSOR)  # from dyne·cm
        moment = math.hypot(*tensor, *tensor[3:]) / math.sqrt(2)
        events.append(
            Event(
                fields.get("eve", (0, ""))[1] or iso(start),
                Origin(start, lat, lon, depth),
                (math.log10(moment) - 9.1) / 1.5 if moment else math.nan,
                Origin(start + values["tim"], values["lat"], values["lon"], values["dep"]),
                values["hal"],
                tensor,
            )
        )
    return events


def _written_times(table: Table) -> list[str]:
    dates, clocks = table.get("date", ""), table.get("time", "")
    if all(name in table for name in ("year", "month", "day")) and "date" not in table:
        table.require_filled("year", "month", "day")
        if not any(re.search(r"\d{4}[-/]|[/.]\d{4} ", clock) for clock in clocks):
            dates = np.array(
                [
                    f"{y:.0f}-{m:02.0f}-{d:02.0f}"
                    for y, m, d in zip(*map(table.__getitem__, list(_CLOCK)[:3]), strict=True)
                ]
            )
    elif "date" not in table and "time" not in table:
        raise InputError(f"{table.path}: no column is named time. A catalogue needs time, latitude and longitude.")
    if "time" not in table and all(name in table for name in ("hour", "minute", "second")):
        table.require_filled("hour", "minute", "second")
        clocks = np.array(
            [
                f"{h:02.0f}:{m:02.0f}:{s:09.6f}"
                for h, m, s in zip(*map(table.__getitem__, list(_CLOCK)[3:]), strict=True)
            ]
        )
    elif "second" in table and "minute" not in table:
        clocks = np.array(
            [
                f"{clock}:{second:09.6f}" if re.search(r"(^|[T ])\d\d?:\d\d$", clock) and second >= 0 else clock
                for clock, second in zip(clocks, table["second"], strict=True)
            ]
        )
    parts = zip(dates, clocks, table.get("am_pm", ""), strict=True)
    times = [" ".join(part for part in row if part) for row in parts]
    return [time if _OWN_ZONE.search(time) else time + _offset(table, row) for row, time in enumerate(times)]


def _offset(table: Table, row: int) -> str:
    """A row's time zone, as in +10:00, from a heading or else a column; empty for UTC. A mere name is refused."""
    headings = [table.headings.get(name, "") for name in ("time", "date", "hour")]
    if offset := _ZONE_OFFSET.search(" ".join(headings)):
        return f"{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}"
    local = next(filter(_ZONE_NAME.search, headings), None)
    if not local and re.search(r"(?i)utc|gmt", " ".join(headings)):
        return ""
    zone = table["time_zone"][row] if "time_zone" in table else ""
    if not zone and "zone" in table and re.match(r"UTC|GMT|[+-]\d|[A-Z]{1,2}[SD]T$", table["zone"][row]):
        zone = table["zone"][row]
    if zone:
        if not (parts := _ZONE_CELL.fullmatch(zone)):
            table.fail(row, f"the time zone '{zone[:40]}' is not an offset from UTC. Write it as +10:00")
        minutes = int(parts[3] or round(60 * number(parts[4] or "0")))
        return f"{parts[1] or '+'}{int(parts[2] or 0):02}:{minutes:02}"
    if local:
        raise InputError(f"{table.path}: '{local}' is not UTC. Give its offset, as in: time (UTC+10)")
    if _UTC_ASSUMED not in table.notes.remarks:
        table.notes.remarks.append(_UTC_ASSUMED)
    return ""


def _catalogue(table: Table) -> list[Event]:
    times, depth = time_column(table, _written_times(table)), table.get("depth", np.nan)
    table.require_filled("latitude", "longitude")
    table.require(~(abs(depth) > 800), "depth {:g} km is too deep. If it is in metres, head it depth (m).", depth)
    times += np.nan_to_num(table.get("millisecond", 0.0)) / 1000 * (times % 1 == 0)
    note_units(table, depth="km")
    tell_assumptions(table)
    rows = times, table["latitude"], table["longitude"], depth, table.get("magnitude", np.nan)
    return [
        Event(str(name) or iso(time), Origin(time, lat, lon, deep), size)
        for name, (time, lat, lon, deep, size) in zip(table.get("name", ""), np.transpose(rows).tolist(), strict=True)
    ]
