"""The time windows to download, for earthquakes or days of noise, each from the best of a station's channels."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from obspy import UTCDateTime

from austomo.formats.seismic.events import Event
from austomo.formats.text.times import iso
from austomo.geo.ellipsoid import geodesic
from austomo.measure.fetch import fdsn
from austomo.measure.fetch.fdsn import DataCentre, FdsnRequest, NoData, NotServed, Query, ReplyCache
from austomo.measure.fetch.selection import ChannelEpoch, Inventory, time_covered
from austomo.support.errors import DataUnavailableError
from austomo.support.files import fingerprint, safe_name

_DAY = 86400  # s


@dataclass(frozen=True, slots=True)
class Window:
    """One record to download. Times are in s since 1970.

    Attributes
    ----------
    folder
        Where its file goes.
    channels
        Those of the station that were running, in order of preference.
    components
        1 for the vertical alone, or 3.
    span
        The time that is requested.
    needed
        The part that will be measured. If more than `max_gap` s of it are missing, the next channel is tried.
    """

    folder: Path
    channels: list[ChannelEpoch]
    components: int
    span: tuple[float, float]
    needed: tuple[float, float]
    max_gap: float

    def requests(self) -> Iterator[tuple[ChannelEpoch, FdsnRequest]]:
        """One for each channel and data centre. A second centre's copy of a channel has a number in its file name."""
        start, end = (UTCDateTime(round(time)) for time in self.span)
        copies: Counter[str] = Counter()
        for one in {(one.centre, one.location, one.band): one for one in self.channels}.values():
            channel = one.band + ("Z" if self.components == 1 else "?")
            codes = {"network": one.network, "station": one.station, "location": one.location, "channel": channel}
            name = safe_name(".".join(codes.values()))
            copies[name] += 1
            path = self.folder / (f"{name}.mseed" if copies[name] == 1 else f"{name}.{copies[name]}.mseed")
            yield one, FdsnRequest(one.centre, "waveforms", codes | {"starttime": start, "endtime": end}, path)

    def gap_length(self, spans: fdsn.Spans) -> float:
        """How much of the needed time a reply lacks, as a mean over the components, s."""
        start, end = self.needed
        covered = sorted((time_covered(traces, start, end) for traces in spans.values()), reverse=True)
        return end - start - sum(covered[: self.components]) / self.components

    def estimated_bytes(self, channel: ChannelEpoch) -> float:
        """At 2 bytes a sample, a round figure for compressed miniSEED, which takes 1 to 4."""
        start, end = self.span
        return 2 * (end - start) * channel.rate * self.components


def event_windows(folder: Path, events: list[Event], inventory: Inventory, components: int) -> Iterator[Window]:
    """Each event at each station that was running.

    A window runs from 10 minutes before the event to 10 minutes after waves of 1.5 km/s, and for at least 40 minutes
    after the event. It needs the surface waves at 5–2.5 km/s, with no more of a gap than a measurement interpolates.
    """
    for event, channels in itertools.product(events, inventory.values()):
        source = event.source
        if running := [channel for channel in channels if channel.start <= source.time < channel.end]:
            distance, _, _ = geodesic(source.latitude, source.longitude, running[0].latitude, running[0].longitude)
            span = source.time - 600, source.time + max(distance / 1.5 + 600, 2400)
            needed = source.time + distance / 5, source.time + distance / 2.5 + 100
            yield Window(folder / safe_name(event.name.replace(":", "")), running, components, span, needed, max_gap=2)


def day_windows(folder: Path, start: float, end: float, inventory: Inventory, components: int) -> Iterator[Window]:
    """Each UTC day between two times, at each station that was running, unless it was the only one.

    A day that lacks less than a fifth is not worth a second download at a higher sample rate.
    """
    for midnight in range(int(start // _DAY) * _DAY, int(end), _DAY):
        span = max(midnight, start), min(midnight + _DAY, end)
        stations = ([one for one in own if one.start < span[1] and one.end > span[0]] for own in inventory.values())
        running = list(filter(None, stations))
        if len(running) > 1:
            for channels in running:
                yield Window(folder / iso(midnight).partition("T")[0], channels, components, span, span, _DAY / 5)


class Instrument(NamedTuple):
    """A station's channels of one band at one data centre. They share a file of responses."""

    centre: DataCentre
    network: str
    station: str
    channels: str

    @classmethod
    def of(cls, request: FdsnRequest) -> Self:
        return cls(request.centre, *(request.query[key] for key in ("network", "station", "channel")))


class Outcome(NamedTuple):
    """The instrument that gave a record, and whether the record is complete; or else the data centre's `refusal`."""

    instrument: Instrument | None = None
    complete: bool = False
    refusal: str = ""


def fetch_window(cache: ReplyCache, window: Window) -> Outcome:
    """Request channel after channel until one is complete, and keep the one with the least missing.

    Raises TryAgain, or DataUnavailableError if none is complete and a data centre did not answer.
    """
    best, best_gap = None, 0.0
    failure = None
    refusal: NotServed = NoData()
    for _, request in window.requests():
        try:
            gap = _fetch_channel(cache, window, request)
        except NoData:
            continue
        except NotServed as error:
            refusal = error
            continue
        except DataUnavailableError as error:
            failure = error
            continue
        is_complete = gap <= window.max_gap
        worse: FdsnRequest | None = request
        if best is None or is_complete or gap < best_gap - window.max_gap:
            best, best_gap, worse = request, gap, best
        if worse:  # if it stayed, a measurement might choose it for its lower sample rate
            cache.skip(worse)
            worse.path.unlink()
        if is_complete:
            return Outcome(Instrument.of(request), complete=True)
    if failure:
        raise failure
    return Outcome(Instrument.of(best)) if best else Outcome(refusal=str(refusal))


def _fetch_channel(cache: ReplyCache, window: Window, request: FdsnRequest) -> float:
    """Get one channel's file, and return the length of its gaps, s.

    A cached file with gaps is downloaded again if it was fetched before all its data need have been archived.
    """
    was_cached = request.path.exists()
    gap = window.gap_length(cache.get(request, fdsn.read_spans))
    if was_cached and gap > window.max_gap and request.path.stat().st_mtime < window.span[1] + fdsn.ARCHIVE_DELAY:
        return window.gap_length(cache.refresh(request, fdsn.read_spans))
    return gap


def fetch_response(cache: ReplyCache, folder: Path, span: Query, instrument: Instrument) -> bool:
    """Get an instrument's StationXML into `folder`, for the `span` of time. False if the centre will not give it."""
    centre, network, station, channels = instrument
    query = span | {"network": network, "station": station, "channel": channels}
    name = f"{safe_name(f'{network}.{station}.{channels[:2]}')}.{fingerprint(centre.name, query)[:6]}.xml"
    request = FdsnRequest(centre, "stations", query | {"level": "response"}, folder / name)
    try:
        if not request.path.exists():
            cache.get(request, fdsn.read_stationxml)
    except NotServed:
        return False
    return True
