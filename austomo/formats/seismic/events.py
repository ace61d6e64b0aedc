"""Earthquakes from QuakeML, CMTSOLUTION, NDK or a table."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from austomo.formats.seismic.reading import detect_format, note_default_units, parse_with_obspy, report_notes
from austomo.formats.text.header import LATITUDE, LONGITUDE, ColumnSpec
from austomo.formats.text.lines import read_text
from austomo.formats.text.table import Table, read_table
from austomo.formats.text.times import iso, time_column
from austomo.support.errors import InputError, warn
from austomo.support.files import expand
from austomo.support.numerals import number

DEEPEST_EVENT = 800  # km; a larger number is in metres
_TENSOR = ("rr", "tt", "pp", "rt", "rp", "tp")


@dataclass(frozen=True, slots=True)
class Origin:
    """Seconds since 1970, degrees, and km (NaN if unknown)."""

    time: float
    latitude: float
    longitude: float
    depth: float = math.nan


@dataclass(frozen=True, slots=True)
class Event:
    """An earthquake. `tensor` is Mrr, Mtt, Mpp, Mrt, Mrp, Mtp in N·m (up, south, east). Unknown numbers are NaN."""

    name: str
    hypocentre: Origin
    magnitude: float = math.nan
    centroid: Origin | None = None
    half_duration: float = math.nan
    tensor: tuple[float, ...] | None = None

    @property
    def source(self) -> Origin:
        """The point source of long-period waves: the centroid, if it is known."""
        return self.centroid or self.hypocentre


def read_events(names: Iterable[Path], report: Callable[[str], None] = warn) -> list[Event]:
    """The events in these files and folders, by time. One given twice is kept once, with its tensor if it has one.

    `report` is called with a warning for each file of which some events are left out.
    """
    events: list[Event] = []
    given = [event for path in expand(names) for event in _read_catalogue(path, report)]
    for event in sorted(given, key=lambda one: one.hypocentre.time):
        if not (events and same_event(events[-1].hypocentre, event.hypocentre)):
            events.append(event)
        elif event.tensor and not events[-1].tensor:
            events[-1] = event
    return events


def same_event(one: Origin, other: Origin) -> bool:
    """Whether two origins are as close as two agencies' solutions for one earthquake: within 10 s and 1°."""
    east = (one.longitude - other.longitude + 180) % 360 - 180
    return abs(one.time - other.time) < 10 and abs(one.latitude - other.latitude) < 1 and abs(east) < 1


def _read_catalogue(path: Path, report: Callable[[str], None]) -> list[Event]:
    text = read_text(path)
    left_out: list[str] = []
    if text.lstrip().startswith("<"):
        events, left_out = _read_quakeml(path, text)
    elif re.search(r"(?im)^\s*time shift\s*:", text):
        events = _read_cmtsolution(path, text)
    elif re.search(r"(?m)^CENTROID:", text):
        events, left_out = _read_ndk(path, text)
    else:
        try:
            events = _table_events(read_table(path, _COLUMNS, text=text))
        except InputError:
            others = ["NORDIC", "NLLOC_HYP", "IMS10BULLETIN", "GSE2", "MCHEDR", "FNETMT", "HYPODDPHA", "ZMAP"]
            if form := detect_format("event", path, others):
                cause = f"is a catalogue in the format {form}, which is not read. Save it as QuakeML."
                raise InputError(f"{path}: {cause}") from None
            raise
    listed = "; ".join(left_out[:5]) + ("; …" if len(left_out) > 5 else "")
    if not events:
        raise InputError(f"{path}: holds no event with a time and a place" + (f" ({listed})" if listed else ""))
    if left_out:
        report(f"{path}: {len(left_out):,} of {len(events) + len(left_out):,} events left out: {listed}")
    return events


def event_from_obspy(event: Any) -> Event | None:
    """An ObsPy event, unless it has no origin with a time and an epicentre."""

    def preferred_first(items: list, preferred: Any) -> list:
        return sorted(items, key=lambda one: one.resource_id != preferred)

    def known(value: Any, scale: float = 1.0) -> float:
        return math.nan if value is None else float(value) * scale

    origins = preferred_first(event.origins, event.preferred_origin_id)
    origins = [one for one in origins if None not in (one.time, one.latitude, one.longitude)]
    if not origins:
        return None
    mechanisms = preferred_first(event.focal_mechanisms, event.preferred_focal_mechanism_id)
    moment = next((one.moment_tensor for one in mechanisms if one.moment_tensor and one.moment_tensor.tensor), None)
    centroids = [one for one in origins if moment and one.resource_id == moment.derived_origin_id]
    centroids += [one for one in origins if one.origin_type == "centroid"]
    first = next((one for one in origins if not any(one is other for other in centroids)), origins[0])
    hypocentre, *centroid = (
        Origin(one.time.timestamp, float(one.latitude), float(one.longitude), known(one.depth, 1e-3))
        for one in (first, *centroids)
    )
    tensor = tuple(known(moment.tensor[f"m_{part}"]) for part in _TENSOR) if moment else (math.nan,)
    time_function = moment.source_time_function if moment else None
    magnitudes = preferred_first(event.magnitudes, event.preferred_magnitude_id)
    return Event(
        iso(hypocentre.time),
        hypocentre,
        known(magnitudes[0].mag if magnitudes else None),
        centroid[0] if centroid else None,
        known(time_function.duration if time_function else None, 0.5),
        None if np.isnan(tensor).any() else tensor,
    )


def _read_quakeml(path: Path, text: str) -> tuple[list[Event], list[str]]:
    """The usable events, and why each of the others is left out."""
    form = "QUAKEML" if "quakeml" in text[:5000].lower() else detect_format("event", path, ["SCML", "SC3ML"])
    if form is None:
        raise InputError(f"{path}: is XML, but not QuakeML")
    catalogue = parse_with_obspy("event", form, path, text)
    events, left_out = [], []
    for one in catalogue:
        if one.event_type == "not existing":
            left_out.append(f"{one.resource_id} is marked as not existing")
        elif event := event_from_obspy(one):
            events.append(event)
        else:
            left_out.append(f"{one.resource_id} has no time and place")
    written = len(re.findall(r"<(?:\w+:)?event[\s>]", re.sub(r"(?s)<!--.*?-->", "", text)))
    return events, left_out + ["one has a type that QuakeML does not define"] * (written - len(catalogue))


def _read_ndk(path: Path, text: str) -> tuple[list[Event], list[str]]:
    """The usable events, and the line of each of the others. An event has five lines; the third is its centroid.

    ObsPy takes any five lines as an event, so that one line too many or too few would spoil all that follow.
    """
    first_line = re.compile(r".{4} \d{4}/")  # a catalogue's name and a date
    lines = [(count, line) for count, line in enumerate(text.split("\n"), 1) if line.strip() and line[0] != "#"]
    blocks, faulty = [], []
    at, in_step = 0, True
    while at < len(lines):
        block = lines[at : at + 5]
        is_centroid = [line.startswith("CENTROID:") for _, line in block]
        if is_centroid == [False, False, True, False, False] and not first_line.match(block[-1][1]):
            blocks.append(block)
            at, in_step = at + 5, True
            continue
        if in_step or first_line.match(block[0][1]):
            faulty.append((block[0][0], "does not have an event's five lines"))
        at, in_step = at + 1, False

    def parse(blocks: list[list[tuple[int, str]]]) -> list[Event]:
        """ObsPy does not say which event is faulty, so it is found by bisection."""
        try:
            catalogue = parse_with_obspy("event", "NDK", path, "\n".join(line for one in blocks for _, line in one))
        except InputError:
            catalogue = []
        if len(catalogue) == len(blocks):
            return [event for one in catalogue if (event := event_from_obspy(one))]
        if len(blocks) == 1:
            faulty.append((blocks[0][0][0], "has a faulty date or number"))
            return []
        return parse(blocks[: len(blocks) // 2]) + parse(blocks[len(blocks) // 2 :])

    events = parse(blocks) if blocks else []
    return events, [f"that at line {line} {cause}" for line, cause in sorted(faulty)]


def _read_cmtsolution(path: Path, text: str) -> list[Event]:
    """The magnitude is Mw = (log₁₀ M₀ − 9.1) / 1.5, with the scalar moment M₀ = √(Σ Mᵢⱼ² / 2) in N·m."""
    named = re.compile(r"(?i)\s*(event name|time shift|half duration|lat\w*|long\w*|depth|m[rtp]{2})\s*:(.*)")
    blocks: list[tuple[int, str, dict[str, tuple[int, str]]]] = []
    for line, words in enumerate(text.split("\n"), start=1):
        if field := named.match(words):
            key = field[1].lower()[:3]
            if not blocks or key in blocks[-1][2]:
                cause = "the line with this event's date and hypocentre is missing or faulty"
                raise InputError(f"{path}, line {line}: {cause}")
            blocks[-1][2][key] = line, field[2].strip()
        elif re.search(r"\d{4}(\s+[\d.,+-]+){8}", words) and not words.lstrip().startswith("#"):
            blocks.append((line, words, {}))
    events = []
    for line, head, fields in blocks:
        try:
            cells = re.split(r"(?=\d{4}\s)", head, maxsplit=1)[1].split()
            *clock, second, lat, lon, depth = (number(cell) for cell in cells[:9])
            year, month, day, hour, minute = map(int, clock)
            time = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second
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
        magnitude = (math.log10(moment) - 9.1) / 1.5 if moment else math.nan
        centroid = Origin(time + values["tim"], values["lat"], values["lon"], values["dep"])
        name = fields.get("eve", (0, ""))[1] or iso(time)
        events.append(Event(name, Origin(time, lat, lon, depth), magnitude, centroid, values["hal"], tensor))
    return events


# Tables

_CLOCK = {"year": "yr yyyy", "month": "mo mon", "day": "dy dd", "hour": "hr hh", "minute": "min mi", "second": "sec ss"}
_COLUMNS = [
    LATITUDE,
    LONGITUDE,
    ColumnSpec("time", "text", "origin_time origin datetime utc time_utc utc_time event_time otime timestamp", False),
    ColumnSpec("date", "text", "origin_date event_date utc_date", required=False),
    *(ColumnSpec(name, "number", synonyms, required=False) for name, synonyms in _CLOCK.items()),
    ColumnSpec("millisecond", "number", "msec milliseconds", required=False),
    ColumnSpec("am_pm", "text", required=False),
    ColumnSpec("time_zone", "text", "tz utc_offset gmt_offset", required=False),
    ColumnSpec("zone", "text", required=False),  # of time, or else a region
    ColumnSpec("depth", "length", "dep evdp z", required=False),
    ColumnSpec("magnitude", "number", "mag mw", required=False),
    ColumnSpec("name", "text", "id event event_id evid event_name", required=False),
]
_OFFSET_IN_HEADING = re.compile(r"(?i)(?:UTC?|GMT) ?([+-])(\d\d?)(?::?(\d\d))?")
_LOCAL_TIME_IN_HEADING = re.compile(r"(?i:local)|[(\[](?!GMT|UT)[A-Z]{1,3}T[)\]]")  # as in (AEST)
_OFFSET_IN_CELL = re.compile(r"(?i)(?:UTC?|GMT|Z)? ?(?:([+-]?)(1[0-4]|0?\d)(?::?([0-5]\d)|([.,]\d+))?)?")
_TIME_WITH_ZONE = re.compile(r":\d\d[\d.,]* ?(?i:[AP]M ?)?(Z|UTC|GMT|[+-]\d)")


def _table_events(table: Table) -> list[Event]:
    times, depth = time_column(table, _origin_times(table)), table.get("depth", np.nan)
    table.require_filled("latitude", "longitude")
    too_deep = abs(depth) > DEEPEST_EVENT
    table.require(~too_deep, "depth {:g} km is too deep. If it is in metres, head it depth (m).", depth)
    times += np.nan_to_num(table.get("millisecond", 0.0)) / 1000 * (times % 1 == 0)
    note_default_units(table, depth="km")
    report_notes(table)
    origins = [Origin(*row) for row in np.column_stack([times, table["latitude"], table["longitude"], depth]).tolist()]
    rows = zip(table.get("name", ""), origins, table.get("magnitude", np.nan).tolist(), strict=True)
    return [Event(str(name) or iso(origin.time), origin, magnitude) for name, origin, magnitude in rows]


def _origin_times(table: Table) -> list[str]:
    """Each row's time as text, put together from whichever columns of date, time and zone the table has."""

    def joined(template: str, *names: str) -> np.ndarray:
        table.require_filled(*names)
        return np.array([template.format(*row) for row in zip(*(table[name] for name in names), strict=True)])

    dates, clocks = table.get("date", ""), table.get("time", "")
    if "date" not in table and {"year", "month", "day"} <= set(table.columns):
        from_parts = joined("{:.0f}-{:02.0f}-{:02.0f}", "year", "month", "day")
        dates = dates if any(re.search(r"\d{4}[-/]|[/.]\d{4} ", clock) for clock in clocks) else from_parts
    elif "date" not in table and "time" not in table:
        raise InputError(f"{table.path}: no column is named time. A catalogue needs time, latitude and longitude.")
    if "time" not in table and {"hour", "minute", "second"} <= set(table.columns):
        clocks = joined("{:02.0f}:{:02.0f}:{:09.6f}", "hour", "minute", "second")
    elif "second" in table and "minute" not in table:
        clocks = clocks.astype(object)
        for row, second in enumerate(table["second"]):
            if re.search(r"(^|[T ])\d\d?:\d\d$", clocks[row]) and second >= 0:
                clocks[row] += f":{second:09.6f}"
    times = [" ".join(filter(None, row)) for row in zip(dates, clocks, table.get("am_pm", ""), strict=True)]
    return [time if _TIME_WITH_ZONE.search(time) else time + _utc_offset(table, row) for row, time in enumerate(times)]


def _utc_offset(table: Table, row: int) -> str:
    """A row's time zone, as in +10:00, from a heading or else a column; empty for UTC. A zone's name is refused."""
    headings = [table.headings.get(name, "") for name in ("time", "date", "hour")]
    if offset := _OFFSET_IN_HEADING.search(" ".join(headings)):
        return f"{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}"
    local = next(filter(_LOCAL_TIME_IN_HEADING.search, headings), None)
    if not local and re.search(r"(?i)utc|gmt", " ".join(headings)):
        return ""
    zone = table["time_zone"][row] if "time_zone" in table else ""
    if not zone and "zone" in table and re.match(r"UTC|GMT|[+-]\d|[A-Z]{1,2}[SD]T$", table["zone"][row]):
        zone = table["zone"][row]
    if zone:
        if not (parts := _OFFSET_IN_CELL.fullmatch(zone)):
            table.fail(row, f"the time zone '{zone[:40]}' is not an offset from UTC. Write it as +10:00")
        minutes = int(parts[3] or round(60 * number(parts[4] or "0")))
        return f"{parts[1] or '+'}{int(parts[2] or 0):02}:{minutes:02}"
    if local:
        raise InputError(f"{table.path}: '{local}' is not UTC. Give its offset, as in: time (UTC+10)")
    assumption = "times are taken to be UTC, unless they are headed as in time (UTC+10)"
    if assumption not in table.notes.remarks:
        table.notes.remarks.append(assumption)
    return ""
