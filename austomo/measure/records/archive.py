"""A user's seismograms, indexed by their headers and matched with events and stations."""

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
from austomo.formats.seismic.channel import Channel
from austomo.formats.seismic.events import Event, read_events, same_event
from austomo.formats.seismic.readers import FULL_SEED
from austomo.formats.seismic.stations import Stations
from austomo.formats.seismic.waveforms import Segment, scan
from austomo.geo.ellipsoid import geodesic
from austomo.measure.method import RecordMethod
from austomo.measure.records import correlations
from austomo.measure.records.rejections import Rejection, Rejections
from austomo.measure.records.sensors import Sensor, implied_by_name, ranked_sensors
from austomo.support.errors import InputError, UnusableError
from austomo.support.files import expand
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers

Item = TypeVar("Item")

_FILES_PER_JOB = 500

# An event's record is the data from the first of these times to the last. It must start before the second.
_BEFORE_EVENT = 600  # s
_LATEST_START = 6000  # s after the event
_AFTER_EVENT = 12_000  # s within which its first surface waves arrive anywhere
_SAME_ORIGIN = 120  # s by which a SAC header's origin time may differ from the catalogue's
_SAME_EPICENTRE = 200  # km, likewise


@dataclass(frozen=True)
class Request:
    """One event at one station, small enough to send to a worker.

    Attributes
    ----------
    sensors
        Alternatives, the best first.
    latitude, longitude
        Of the station, degrees.
    distance
        km.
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


def _scan_all(paths: list[Path], folder: str) -> list[Segment | Rejection]:
    found: list[Segment | Rejection] = []
    for path in paths:
        try:
            found += scan(path, folder)
        except UnusableError as error:
            found.append(Rejection(str(error), file=str(path)))
    return found


def _is_full_seed(path: Path) -> bool:
    """Whether a file of stations holds seismograms too."""
    try:
        with path.open("rb") as file:
            return bool(seed.SIGNATURE.match(file.read(7)) and scan(path))
    except (OSError, UnusableError):
        return False


def _place_in_headers(segments: list[Segment]) -> Channel:
    """The first coordinates in a station's SAC headers; an empty `Channel` if there are none."""
    for segment in segments:
        if segment.sac and not math.isnan(segment.sac.channel.latitude):
            return Channel(segment.sac.channel.latitude, segment.sac.channel.longitude)
    return Channel()


def _event_in_header(segment: Segment) -> Event | None:
    return segment.sac.event if segment.sac else None


def _may_record(segment: Segment, time: float) -> bool:
    """A SAC file that names an event is a record of that one alone, whatever else happened at the `time`."""
    named = _event_in_header(segment)
    return named is None or abs(named.source.time - time) < _SAME_ORIGIN


class Archive:
    """The files of a method. Only their headers are held. Times are in seconds since 1970.

    Attributes
    ----------
    events
        From the catalogues or else the SAC headers, in order of time.
    stations
        Their metadata.
    segments
        By station, in order of time.
    correlations
        The noise correlations, each with its coordinates.
    """

    def __init__(
        self, settings: RecordMethod, rejections: Rejections, workers: Workers, provenance: Provenance | None = None
    ) -> None:
        """The `provenance` takes a warning of each kind of conflict between files. Without it, none is given."""
        self.rejections = rejections
        self._provenance = provenance
        self._remarked: set[str] = set()
        self._corrected = getattr(settings, "corrected", None)
        self.events = read_events(settings.events, self._warn)
        self.stations = Stations(settings.stations, self._stations_disagree)
        self.segments: dict[str, list[Segment]] = defaultdict(list)
        self.correlations: list[Segment] = []
        self._read_headers(self._seismogram_files(settings), workers)
        self._starts = {name: np.array([one.start for one in own]) for name, own in self.segments.items()}
        self._ends = {name: np.array([one.end for one in own]) for name, own in self.segments.items()}
        self._places = {name: _place_in_headers(own) for name, own in self.segments.items()}
        if not self.events:
            self.events = self._events_in_headers()

    def _warn(self, text: str) -> None:
        if self._provenance:
            self._provenance.warn(text)

    def _remark(self, remark: str, where: str) -> None:
        """Warn of the first conflict of each kind. A `remark` is a fixed phrase, ": " and details."""
        kind, _, details = remark.partition(": ")
        if kind not in self._remarked:
            self._remarked.add(kind)
            self._warn(f"{kind[0].upper()}{kind[1:]}. The first case is {where}: {details}.")

    def _stations_disagree(self, code: str, difference: str) -> None:
        what = difference.partition(",")[0]
        self._remark(
            f"station files disagree on {what}, and the most detailed or else the first is used: {difference}", code
        )

    def _seismogram_files(self, settings: RecordMethod) -> list[Path]:
        """One folder may be named for both seismograms and metadata. Only full SEED is read as both."""
        not_metadata = {path for path, _ in self.stations.unreadable}
        metadata = set(expand([*settings.events, *settings.stations])) - not_metadata
        files = [path for path in expand(settings.files) if path not in metadata or _is_full_seed(path)]
        if dataset := settings.published_records():
            files += registry.fetch_all(dataset)
        if not files:
            raise InputError(f"{settings.files[0] if settings.files else 'records'}: holds no seismograms")
        neither = not_metadata.difference(files) if not_metadata else set()
        for path, cause in self.stations.unreadable:
            if path in neither:
                self.rejections.add(Rejection(f"a station file cannot be read: {cause}", file=str(path)))
        return files

    def _read_headers(self, files: list[Path], workers: Workers) -> None:
        jobs = [(batch, str(Path.cwd())) for batch in batches(files, _FILES_PER_JOB)]
        for found in itertools.chain.from_iterable(in_order(workers.map(_scan_all, jobs, "Headers", len(jobs)))):
            if isinstance(found, Rejection):
                self.rejections.add(found)
                continue
            if found.remark:
                self._remark(found.remark, found.path)
            if found.correlation:
                self._add_correlation(found)
            else:
                self._add_record(found)
        for segments in self.segments.values():
            segments.sort(key=lambda segment: segment.start)
        every_segment = itertools.chain.from_iterable(self.segments.values())
        for path in sorted({segment.path for segment in every_segment if segment.form == FULL_SEED}):
            try:
                self.stations.add(Path(path))
            except InputError as error:
                self._remark(f"the stations in a full SEED file cannot be read: {error}", path)

    def _add_correlation(self, segment: Segment) -> None:
        try:
            self.correlations.append(correlations.placed(segment, self.stations))
        except UnusableError as error:
            self.rejections.add(correlations.rejection_of(segment, error))
        if difference := correlations.misplaced(segment, self.stations):
            self._remark(
                f"the station files disagree with a correlation's header, which is used: {difference}", segment.path
            )

    def _add_record(self, segment: Segment) -> None:
        self.segments[segment.station].append(segment)
        own = (segment.sac and segment.sac.quantity) or segment.named_quantity
        if self._corrected and own and own != self._corrected:
            self._remark(
                f"corrected, which is used, disagrees with a file: {self._corrected} against {own}", segment.path
            )

    def _events_in_headers(self) -> list[Event]:
        named = (_event_in_header(segment) for segments in self.segments.values() for segment in segments)
        events: list[Event] = []
        for event in sorted(filter(None, named), key=lambda one: one.source.time):
            if not (events and same_event(events[-1].source, event.source)):
                events.append(event)
        return events

    def keep_correlations_of(self, wave: str) -> None:
        """Reject the correlations that do not record this wave, or repeat others."""
        groups = correlations.by_pair(self.correlations, wave, self.rejections)
        self.correlations = list(itertools.chain.from_iterable(groups))

    def reject_correlations(self) -> None:
        """For a method that measures only earthquakes."""
        for segment in self.correlations:
            self.rejections.add(Rejection("a noise correlation: measure it by the noise method", file=segment.path))

    def between(self, station: str, start: float, end: float) -> list[Segment]:
        """A station's segments that have data between two times."""
        overlapping = (self._starts[station] < end) & (self._ends[station] > start)
        return [self.segments[station][index] for index in np.flatnonzero(overlapping)]

    def channel(self, segment: Segment, time: float) -> Channel:
        """A segment's metadata: from the station files, else its SAC header, else what its name implies.

        A station's SAC files lend their coordinates to its other files.
        """
        channel = self.stations.find(segment.code, time)
        if segment.form == FULL_SEED:  # whose stations may be dated from its first sample, after the event
            channel = channel.filled(self.stations.find(segment.code, segment.start + segment.delta))
        if channel.response and channel.response.conflict:
            self._remark(channel.response.conflict, segment.code)
        if segment.sac:
            if difference := channel.disagreement(segment.sac.channel):
                what = difference.partition(",")[0]
                self._remark(
                    f"the station files, which are used, disagree with a SAC header on {what}: {difference}",
                    segment.path,
                )
            channel = channel.filled(segment.sac.channel)
        if math.isnan(channel.latitude):
            channel = channel.filled(self._places[segment.station])
        return channel.filled(implied_by_name(segment.code))

    def sensors(self, segments: Iterable[Segment], wave: str, time: float, shortest: float) -> list[Sensor]:
        """The instruments among one station's segments that record `wave`, best first. Raises UnusableError if none.

        Best is a whole response at the `time`, then a rate that holds the period `shortest` (s), then broadband, and
        then the fewest samples.
        """
        return ranked_sensors(segments, lambda segment: self.channel(segment, time), wave, shortest)

    def count(self) -> int:
        """The number of event and station pairs with data: `requests` yields at most so many."""
        return sum(1 for _ in self._records())

    def _records(self) -> Iterator[tuple[Event, str, list[Segment]]]:
        """Each event, with each station that recorded it and that station's segments."""
        for event, station in itertools.product(self.events, sorted(self.segments)):
            time = event.source.time
            around = self.between(station, time - _BEFORE_EVENT, time + _AFTER_EVENT)
            segments = [segment for segment in around if _may_record(segment, time)]
            if any(segment.end > time and segment.start < time + _LATEST_START for segment in segments):
                yield event, station, segments

    def requests(self, wave: str, shortest: float) -> Iterator[Request]:
        """Each event at each station that recorded it, event by event. What cannot be matched is rejected.

        `shortest` is the shortest period that is wanted, s.
        """
        self._reject_records_of_no_event()
        for event, station, segments in self._records():
            source = event.source
            self._compare_epicentres(event, segments[0])
            try:
                sensors = self.sensors(segments, wave, source.time, shortest)
            except UnusableError as error:
                self.rejections.add(Rejection(str(error), event.name, station, file=segments[0].path))
                continue
            place = sensors[0].channels[0]
            line = geodesic(source.latitude, source.longitude, place.latitude, place.longitude)
            yield Request(event, station, wave, tuple(sensors), place.latitude, place.longitude, *line)

    def _compare_epicentres(self, event: Event, segment: Segment) -> None:
        if named := _event_in_header(segment):
            one, other = event.hypocentre, named.hypocentre
            apart, _, _ = geodesic(one.latitude, one.longitude, other.latitude, other.longitude)
            if apart > _SAME_EPICENTRE:
                details = f"{event.name} is {apart:.0f} km from its epicentre"
                self._remark(f"the event that is used is not where a SAC header puts it: {details}", segment.path)

    def _reject_records_of_no_event(self) -> None:
        """Channels that start in the same minute are one record, and are rejected once."""
        times = sorted(event.source.time for event in self.events)
        cure = "none is at the time of this record" if times else "give --event, or events in a recipe"
        for station, segments in self.segments.items():
            rejected_minute = None
            for segment in segments:
                named = _event_in_header(segment)
                if named:
                    earliest, latest = named.source.time - _SAME_ORIGIN, named.source.time + _SAME_ORIGIN
                else:
                    earliest, latest = segment.start - _LATEST_START, segment.end
                has_event = bisect.bisect(times, earliest) != bisect.bisect(times, latest)
                minute = round(segment.start / 60)
                if not has_event and minute != rejected_minute:
                    is_nameless = segment.sac and segment.code.endswith(".")
                    hint = ". If it is a correlation, put ZZ, RR or TT in its name" if is_nameless else ""
                    self.rejections.add(Rejection(f"no event: {cure}{hint}", station=station, file=segment.path))
                    rejected_minute = minute
