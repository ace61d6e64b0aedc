"""Stations and their responses, from StationXML, full or dataless SEED, RESP, SAC pole-zero files or a table."""

import functools
import io
import math
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from austomo.formats.seismic import pole_zero, response, seed
from austomo.formats.seismic.channel import Channel, Epoch
from austomo.formats.seismic.plugins import brief, plugin, recognise, unpacked
from austomo.formats.seismic.station_table import read_station_table
from austomo.formats.text.cells import read_text
from austomo.support.errors import InputError, UnusableError
from austomo.support.files import expand

_SAME_START = 86400  # s by which two listings of one epoch may differ


class Stations:
    """The metadata in some files and folders. Files complete each other: RESP has no coordinates, a table no more.

    Attributes
    ----------
    unreadable
        The files in those folders that hold no metadata, each with the cause.
    on_conflict
        Is given the code of a channel on which two files disagree, and what each says.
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
        """Take in one more file. Raises InputError."""
        for entry in _read(path):
            self._epochs[entry.code.split(".")[1]].append((entry, path))

    def places(self) -> list[Channel]:
        """Every station and channel that has coordinates, at any time."""
        channels = (entry.channel for epochs in self._epochs.values() for entry, _ in epochs)
        return [channel for channel in channels if not math.isnan(channel.latitude)]

    def place_of(self, name: str) -> Channel:
        """Where the station STA or NET.STA is, for data with no date. Raises UnusableError if it has several places."""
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
        """The channel NET.STA.LOC.CHA at `time`. Raises UnusableError if no listing of its response is sound."""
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
            if entry.response and not -math.inf < entry.start < faulty_since - _SAME_START:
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
            remark = f"a response is listed twice, and the sound one is used: {fault.partition(': ')[2]}"
            found = replace(found, response=replace(found.response, conflict=remark))
        if self.on_conflict and len(by_file) > 1:
            for path, channel in by_file.items():
                if difference := found.disagreement(channel):
                    self.on_conflict(code, f"{difference} in {path}")
        return found


def _read(path: Path) -> list[Epoch]:
    try:
        with unpacked(path) as plain:
            with plain.open("rb") as stream:
                is_seed = seed.SIGNATURE.match(stream.read(7))
            if is_seed:
                headers = seed.station_headers(plain)
                return list(_through_obspy(path, "SEED", io.BytesIO(headers))) if headers else []
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {brief(error)}") from None
    return list(_from_text(path, read_text(path)))


def _from_text(path: Path, text: str) -> Iterator[Epoch]:
    if text.lstrip().startswith("<"):
        other = ["XSEED", "SCML", "SC3ML", "INVENTORYXML"]
        form = "STATIONXML" if "FDSNStationXML" in text[:5000] else recognise("inventory", path, other)
        if form is None:
            raise InputError(f"{path}: is XML, but not StationXML")
        return _through_obspy(path, form, io.BytesIO(re.sub(r"^\s*<\?xml[^>]*>", "", text).encode()))
    if re.search(r"(?m)^B050F03", text):
        return _through_obspy(path, "RESP", io.BytesIO(text.encode()))
    if pole_zero.SIGNATURE.search(text):
        return pole_zero.read_pole_zero(path, text)
    return read_station_table(path, text)


def epoch(item: Any) -> tuple[float, float]:
    """When an ObsPy station or channel began and ended."""
    start, end = item.start_date, item.end_date
    return -math.inf if start is None else start.timestamp, math.inf if end is None else end.timestamp


def _through_obspy(path: Path, form: str, source: object) -> Iterator[Epoch]:
    def place(item: Any, *angles: Any) -> Channel:
        if form == "RESP":  # ObsPy invents its coordinates
            return Channel()
        values = item.latitude, item.longitude, item.elevation / 1000, *angles
        return Channel(*(math.nan if value is None else float(value) for value in values))  # type: ignore[arg-type]

    try:
        with warnings.catch_warnings(action="ignore"):
            inventory = plugin("inventory", form, "readFormat")(source)
    except Exception as error:
        raise InputError(f"{path}: is damaged or cut short ({brief(error)})") from None
    for network in inventory:
        for station in network:
            name = f"{network.code}.{station.code}".upper()
            yield Epoch(f"{name}.*.*", *epoch(station), place(station))
            for one in station:
                later = functools.partial(response.from_obspy, one.response, one.sample_rate)
                yield Epoch(
                    f"{name}.{one.location_code.strip('- ')}.{one.code}".upper(),
                    *epoch(one),
                    place(one, one.azimuth, one.dip),
                    functools.cache(later) if one.response else None,
                )
