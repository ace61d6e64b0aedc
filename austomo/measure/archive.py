"""A user's seismograms, indexed by their headers and matched with events and station metadata."""

import bisect
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from austomo.formats import registry
from austomo.formats.seismic import seed
from austomo.formats.seismic.events import Event, read_events, same_event
from austomo.formats.seismic.stations import Channel, Stations
from austomo.formats.seismic.waveforms import FULL_SEED, Segment, scan
from austomo.geo.ellipsoid import geodesic
from austomo.measure import correlation_files
from austomo.measure.method import RecordMethod
from austomo.measure.rejections import Rejection, Rejections
from austomo.support.errors import InputError, UnusableError
from austomo.support.files import expand
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers

Item = TypeVar("Item")

# The highest frequency that preprocessing leaves untapered, as a fraction of the sample rate.
USABLE_BANDWIDTH = 0.36

# The limits for matching records with events are our own choice.
_BEFORE_EVENT = 600  # s of data that belong to an event's record
_AFTER_EVENT = 12_000  # s within which the first surface waves arrive anywhere
_LATEST_START = 6000  # s after the event, by which a record must have begun
_SAME_ORIGIN = 120  # s by which a SAC header's origin time may differ from the catalogue's
_SAME_EPICENTRE = 200  # km, likewise

# The three letters of a SEED channel code give the band, the instrument and the orientation.
_INSTRUMENTS = "HLNPX"  # seismometers of high and low gain, accelerometers, geophones and synthetics
_ORIENTATIONS = {"rayleigh": ("Z", "3"), "love": ("T", "NE", "12", "XY")}  # the sets that can give each wave
_NOMINAL_ORIENTATION = {"Z": Channel(dip=-90.0), "N": Channel(azimuth=0.0), "E": Channel(azimuth=90.0)}


@dataclass(frozen=True)
class Sensor:
    """One instrument's vertical or transverse channel, or its two horizontals. Each has its metadata and its data."""

    channels: tuple[Channel, ...]
    segments: tuple[tuple[Segment, ...], ...]

    @property
    def first_segment(self) -> Segment:
        return self.segments[0][0]

    @property
    def code(self) -> str:
        return self.first_segment.code


@dataclass(frozen=True)
class Request:
    """One event at one station. It holds no samples, so it is small enough to send to a worker.

    Attributes
    ----------
    sensors
        The station's instruments that record the wave, the best first.
    latitude, longitude
        Of the station, degrees.
    distance
        Epicentral distance, km.
    azimuth, back_azimuth
        From the event to the station and back, degrees clockwise from north.
    """

    event: Event
    station: str
    wave: str
    sensors: tuple[Sensor, ...]
    latitude: float
    longitude: float
    distance: float
    azimuth: float
    back_azimuth: float

    @property
    def ends(self) -> tuple[float, float, float, float]:
        """Latitude and longitude of the source, and then of the station."""
        return self.event.source.latitude, self.event.source.longitude, self.latitude, self.longitude

    def rejection(self, reason: object, period: float = math.nan) -> Rejection:
        return Rejection(str(reason), self.event.name, self.station, period, self.sensors[0].first_segment.path)


class Archive:
    """The headers and metadata of a measurement's files. Times are in seconds since 1970.

    Attributes
    ----------
    events
        From the catalogues or else the SAC headers, in order of time.
    stations
        The station metadata.
    segments
        By station, in order of time.
    correlations
        The noise correlations, each with its coordinates.
    """

    def __init__(
        self, settings: RecordMethod, rejections: Rejections, workers: Workers, provenance: Provenance | None = None
    ) -> None:
        """`provenance` gets a warning for each kind of conflict between files. Without it, there are no warnings."""
        self.rejections = rejections
        self._provenance = provenance
        self._conflicts: set[str] = set()
        self._corrected = getattr(settings, "corrected", None)
        self.events = read_events(settings.events, self._warn)
        self.stations = Stations(settings.stations, self._report_station_conflict)
        self.segments: dict[str, list[Segment]] = defaultdict(list)
        self.correlations: list[Segment] = []
        self._read_headers(self._seismogram_files(settings), workers)
        self._starts = {name: np.array([one.start for one in own]) for name, own in self.segments.items()}
        self._ends = {name: np.array([one.end for one in own]) for name, own in self.segments.items()}
        self._sac_coordinates = {name: _sac_coordinates(own) for name, own in self.segments.items()}
        self.events = self.events or _sac_events(itertools.chain.from_iterable(self.segments.values()))

    def requests(self, wave: str, shortest: float) -> Iterator[Request]:
        """Each event at each station that recorded it, event by event. What cannot be matched is rejected.

        `shortest` is the shortest period to be measured, s.
        """
        self._reject_records_without_event()
        for event, station, segments in self._event_records():
            source = event.source
            self._compare_epicentres(event, segments[0])
            try:
                sensors = self.sensors(segments, wave, source.time, shortest)
            except UnusableError as error:
                self.rejections.add(Rejection(str(error), event.name, station, file=segments[0].path))
                continue
            site = sensors[0].channels[0]
            path = geodesic(source.latitude, source.longitude, site.latitude, site.longitude)
            yield Request(event, station, wave, tuple(sensors), site.latitude, site.longitude, *path)

    def count(self) -> int:
        """The number of event–station pairs with data. `requests` yields at most so many."""
        return sum(1 for _ in self._event_records())

    def between(self, station: str, start: float, end: float) -> list[Segment]:
        """A station's segments that have data between two times."""
        overlapping = (self._starts[station] < end) & (self._ends[station] > start)
        return [self.segments[station][index] for index in np.flatnonzero(overlapping)]

    def channel(self, segment: Segment, time: float) -> Channel:
        """A segment's metadata: from the station files, else its SAC header, else its channel code.

        The coordinates in a station's SAC files also serve for its other files.
        """
        channel = self.stations.find(segment.code, time)
        if segment.form == FULL_SEED:  # whose epochs may begin at its first sample, after the event
            channel = channel.filled(self.stations.find(segment.code, segment.start + segment.delta))
        if channel.response and channel.response.conflict:
            self._report_conflict(channel.response.conflict, segment.code)
        if segment.sac:
            if difference := channel.disagreement(segment.sac.channel):
                conflict = (
                    f"the station files, which are used, disagree with a SAC header on {difference.split(',')[0]}"
                )
                self._report_conflict(f"{conflict}: {difference}", segment.path)
            channel = channel.filled(segment.sac.channel)
        if math.isnan(channel.latitude):
            channel = channel.filled(self._sac_coordinates[segment.station])
        return channel.filled(_NOMINAL_ORIENTATION.get(segment.code[-1].upper(), Channel()))

    def sensors(self, segments: Iterable[Segment], wave: str, time: float, shortest: float) -> list[Sensor]:
        """The instruments among one station's segments that record `wave`, best first. Raises UnusableError if none.

        The metadata are those at `time`. `shortest` is the shortest period to be measured, s.
        """
        sensors = []
        reason = "no vertical channel" if wave == "rayleigh" else "no pair of horizontal channels"
        for instrument, letters in itertools.product(_by_instrument(segments), _ORIENTATIONS[wave]):
            if not all(letter in instrument for letter in letters):
                continue
            try:
                channels = tuple(self.channel(instrument[letter][0], time) for letter in letters)
                _check_geometry(channels, letters)
            except UnusableError as error:
                reason = str(error)
            else:
                sensors.append(Sensor(channels, tuple(tuple(instrument[letter]) for letter in letters)))
        if not sensors:
            raise UnusableError(reason)
        return sorted(sensors, key=lambda sensor: _sensor_rank(sensor, shortest))

    def keep_correlations_of(self, wave: str) -> None:
        """Reject the correlations that do not record this wave, or that duplicate others."""
        groups = correlation_files.group_by_pair(self.correlations, wave, self.rejections)
        self.correlations = list(itertools.chain.from_iterable(groups))

    def reject_correlations(self) -> None:
        """Reject every correlation, for a method that measures only earthquakes."""
        for segment in self.correlations:
            self.rejections.add(Rejection("a noise correlation: measure it by the noise method", file=segment.path))

    def _seismogram_files(self, settings: RecordMethod) -> list[Path]:
        """One folder may be given for both seismograms and metadata. Only full SEED is read as both."""
        not_metadata = {path for path, _ in self.stations.unreadable}
        metadata = set(expand([*settings.events, *settings.stations])) - not_metadata
        files = [path for path in expand(settings.files) if path not in metadata or _is_full_seed(path)]
        if dataset := settings.published_records():
            files += registry.fetch_all(dataset)
        if not files:
            raise InputError(f"{settings.files[0] if settings.files else 'records'}: holds no seismograms")
        neither = not_metadata.difference(files)
        for path, cause in self.stations.unreadable:
            if path in neither:
                self.rejections.add(Rejection(f"a station file cannot be read: {cause}", file=str(path)))
        return files

    def _read_headers(self, files: list[Path], workers: Workers) -> None:
        jobs = [(batch, str(Path.cwd())) for batch in batches(files, 500)]
        for found in itertools.chain.from_iterable(in_order(workers.map(_scan_files, jobs, "Headers", len(jobs)))):
            if isinstance(found, Rejection):
                self.rejections.add(found)
                continue
            if found.remark:
                self._report_conflict(found.remark, found.path)
            if found.correlation:
                self._add_correlation(found)
            else:
                self._add_record(found)
        for segments in self.segments.values():
            segments.sort(key=lambda segment: segment.start)
        for path in sorted({one.path for own in self.segments.values() for one in own if one.form == FULL_SEED}):
            try:
                self.stations.add(Path(path))
            except InputError as error:
                self._report_conflict(f"the stations in a full SEED file cannot be read: {error}", path)

    def _add_correlation(self, segment: Segment) -> None:
        try:
            self.correlations.append(correlation_files.with_coordinates(segment, self.stations))
        except UnusableError as error:
            self.rejections.add(correlation_files.correlation_rejection(segment, error))
        if difference := correlation_files.coordinate_conflict(segment, self.stations):
            conflict = "the station files disagree with a correlation's header, which is used"
            self._report_conflict(f"{conflict}: {difference}", segment.path)

    def _add_record(self, segment: Segment) -> None:
        self.segments[segment.station].append(segment)
        quantity = (segment.sac and segment.sac.quantity) or segment.named_quantity
        if self._corrected and quantity and quantity != self._corrected:
            conflict = "corrected, which is used, disagrees with a file"
            self._report_conflict(f"{conflict}: {self._corrected} against {quantity}", segment.path)

    def _event_records(self) -> Iterator[tuple[Event, str, list[Segment]]]:
        """Each event, with each station that recorded it and that station's segments."""
        for event, station in itertools.product(self.events, sorted(self.segments)):
            time = event.source.time
            around = self.between(station, time - _BEFORE_EVENT, time + _AFTER_EVENT)
            segments = [segment for segment in around if not _names_another_event(segment, time)]
            if any(segment.end > time and segment.start < time + _LATEST_START for segment in segments):
                yield event, station, segments

    def _compare_epicentres(self, event: Event, segment: Segment) -> None:
        if in_header := _sac_event(segment):
            one, other = event.hypocentre, in_header.hypocentre
            apart, _, _ = geodesic(one.latitude, one.longitude, other.latitude, other.longitude)
            if apart > _SAME_EPICENTRE:
                conflict = "the event that is used is not where a SAC header puts it"
                self._report_conflict(f"{conflict}: {event.name} is {apart:.0f} km from its epicentre", segment.path)

    def _reject_records_without_event(self) -> None:
        """Channels that start in the same minute are one record, and are rejected once."""
        times = sorted(event.source.time for event in self.events)
        advice = "none is at the time of this record" if times else "give --event, or events in a recipe"
        for station, segments in self.segments.items():
            rejected_minute = None
            for segment in segments:
                if in_header := _sac_event(segment):
                    earliest, latest = in_header.source.time - _SAME_ORIGIN, in_header.source.time + _SAME_ORIGIN
                else:
                    earliest, latest = segment.start - _LATEST_START, segment.end
                has_event = bisect.bisect(times, earliest) != bisect.bisect(times, latest)
                minute = round(segment.start / 60)
                if not has_event and minute != rejected_minute:
                    has_no_channel = segment.sac and segment.code.endswith(".")
                    hint = ". If it is a correlation, put ZZ, RR or TT in its name" if has_no_channel else ""
                    self.rejections.add(Rejection(f"no event: {advice}{hint}", station=station, file=segment.path))
                    rejected_minute = minute

    def _warn(self, text: str) -> None:
        if self._provenance:
            self._provenance.warn(text)

    def _report_conflict(self, conflict: str, where: str) -> None:
        """Warn of the first conflict of each kind. A `conflict` is a fixed phrase, then ": " and the details."""
        kind, _, details = conflict.partition(": ")
        if kind not in self._conflicts:
            self._conflicts.add(kind)
            self._warn(f"{kind[0].upper()}{kind[1:]}. The first case is {where}: {details}.")

    def _report_station_conflict(self, code: str, difference: str) -> None:
        conflict = (
            f"station files disagree on {difference.split(',')[0]}, and the most detailed or else the first is used"
        )
        self._report_conflict(f"{conflict}: {difference}", code)


def batches(items: Iterable[Item], size: int) -> Iterator[list[Item]]:
    """Lists of up to `size` items."""
    items = iter(items)
    while batch := list(itertools.islice(items, size)):
        yield batch


def in_order(results: Iterable[tuple[int, Item]]) -> Iterator[Item]:
    """The results of `Workers.map` in the order of the jobs, so that output does not depend on the workers."""
    waiting = {}
    following = 0
    for index, result in results:
        waiting[index] = result
        while following in waiting:
            yield waiting.pop(following)
            following += 1


def _scan_files(paths: list[Path], folder: str) -> list[Segment | Rejection]:
    found: list[Segment | Rejection] = []
    for path in paths:
        try:
            found += scan(path, folder)
        except UnusableError as error:
            found.append(Rejection(str(error), file=str(path)))
    return found


def _is_full_seed(path: Path) -> bool:
    """Whether a file of station metadata holds seismograms too."""
    try:
        with path.open("rb") as file:
            return bool(seed.SIGNATURE.match(file.read(7)) and scan(path))
    except (OSError, UnusableError):
        return False


def _sac_coordinates(segments: list[Segment]) -> Channel:
    """The first coordinates in a station's SAC headers; an empty `Channel` if there are none."""
    for segment in segments:
        if segment.sac and not math.isnan(segment.sac.channel.latitude):
            return Channel(segment.sac.channel.latitude, segment.sac.channel.longitude)
    return Channel()


def _sac_event(segment: Segment) -> Event | None:
    return segment.sac.event if segment.sac else None


def _sac_events(segments: Iterable[Segment]) -> list[Event]:
    """The distinct events in SAC headers, in order of time."""
    events: list[Event] = []
    for event in sorted(filter(None, map(_sac_event, segments)), key=lambda one: one.source.time):
        if not (events and same_event(events[-1].source, event.source)):
            events.append(event)
    return events


def _names_another_event(segment: Segment, time: float) -> bool:
    """A SAC file that names an event is a record of that one alone, whatever else happened at `time`."""
    in_header = _sac_event(segment)
    return in_header is not None and abs(in_header.source.time - time) >= _SAME_ORIGIN


def _channel_code(code: str) -> str:
    """CHA of NET.STA.LOC.CHA."""
    return code.rpartition(".")[2]


def is_short_period(code: str) -> bool:
    """Whether the channel NET.STA.LOC.CHA is that of a short-period sensor."""
    return _channel_code(code).startswith(("E", "S"))


def _by_instrument(segments: Iterable[Segment]) -> list[dict[str, list[Segment]]]:
    """For each instrument that records ground motion, its segments by orientation. With no code, it is vertical."""
    instruments: dict[str, dict[str, list[Segment]]] = defaultdict(lambda: defaultdict(list))
    for segment in segments:
        code = _channel_code(segment.code).upper()
        if not code:
            instruments[segment.code]["Z"].append(segment)
        elif len(code) != 3 or code[1] in _INSTRUMENTS:
            instruments[segment.code[:-1]][code[-1]].append(segment)
    return list(instruments.values())


def _check_geometry(channels: tuple[Channel, ...], letters: str) -> None:
    """Refuse channels that have no coordinates, or whose orientations cannot give the wave."""
    if math.isnan(channels[0].latitude) or math.isnan(channels[0].longitude):
        raise UnusableError("no station coordinates: give --stations, or stations in a recipe, for this date")
    if letters == "3" and not abs(channels[0].dip) > 85:
        raise UnusableError("no vertical channel")
    for channel, letter in zip(channels, letters, strict=True):
        if abs(channel.dip) < 45 if letter in "Z3" else abs(channel.dip) > 45:  # false if the dip is unknown
            raise UnusableError(
                f"a channel's name and dip disagree: {letter} is {channel.dip:g}° down from horizontal."
                " Correct the station file's dip, or SAC's cmpinc"
            )
    if len(letters) == 2:
        angle = channels[1].azimuth - channels[0].azimuth
        if math.isnan(angle):
            raise UnusableError("the horizontal channels have no azimuths")
        if abs(math.sin(math.radians(angle))) < 0.5:  # within 30° of parallel, rotating them amplifies the noise
            raise UnusableError(f"the horizontal channels are not at right angles: {abs(angle):g}° apart")


def _sensor_rank(sensor: Sensor, shortest: float) -> tuple:
    """A sort key that prefers a full response, then a sufficient sample rate, broadband, and the fewest samples."""
    delta = sensor.first_segment.delta
    code = _channel_code(sensor.code)
    lacks_response = any(channel.response is None or channel.response.gain_only for channel in sensor.channels)
    is_undersampled = delta > USABLE_BANDWIDTH * shortest
    is_broadband = len(code) > 1 and not is_short_period(code) and code[1] not in "LNP"
    return lacks_response, is_undersampled, not is_broadband, -delta, sensor.code
