"""The records to fetch: a window of time at a station, for an earthquake or for a day of noise."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from obspy import UTCDateTime

from austomo.formats.seismic.events import Event
from austomo.formats.text.times import iso
from austomo.geo.ellipsoid import geodesic
from austomo.measure.fetch.choice import covered
from austomo.measure.fetch.listings import Offer, Offers
from austomo.measure.fetch.replies import Request, Spans
from austomo.support.files import safe_name

DAY = 86400  # s

# An earthquake's record starts before it, and ends after the slowest waves.
_BEFORE = 600.0  # s
_SLOWEST = 1.5  # km/s
_AFTER_SLOWEST = 600.0  # s
_LEAST_AFTER = 2400.0  # s after the event

# It is whole if it has the main surface waves, and no more of a gap among them than a measurement bridges.
_MAIN_WAVES = (5.0, 2.5)  # km/s
_AFTER_MAIN_WAVES = 100.0  # s
_BRIDGED_GAP = 2.0  # s
_GAP_IN_A_DAY = 0.2 * DAY  # s: a day of noise that lacks less is not worth a download at a higher rate

_BYTES_A_SAMPLE = 2.0  # a round figure for compressed miniSEED, which takes 1 to 4


@dataclass(frozen=True, slots=True)
class Window:
    """One record. Times are in s since 1970.

    Attributes
    ----------
    folder
        Where its file goes.
    offers
        The station's channels that were running, the most preferred first.
    horizontals
        Whether all three components are wanted, in place of the vertical alone.
    span
        What is asked for.
    needed
        The part that matters. If more than `harmless_gap` s of it are missing, the next channel is tried.
    """

    folder: Path
    offers: list[Offer]
    horizontals: bool
    span: tuple[float, float]
    needed: tuple[float, float]
    harmless_gap: float

    @property
    def components(self) -> int:
        return 3 if self.horizontals else 1

    def requests(self) -> Iterator[tuple[Offer, Request]]:
        """One for each channel and centre. A second centre's copy of a channel has a number in its file name."""
        start, end = (UTCDateTime(round(time)) for time in self.span)
        distinct = {(offer.centre, offer.location, offer.band): offer for offer in self.offers}
        copies: Counter[str] = Counter()
        for offer in distinct.values():
            channel = offer.band + ("?" if self.horizontals else "Z")
            codes = {"network": offer.network, "station": offer.station, "location": offer.location, "channel": channel}
            name = safe_name(".".join(codes.values()))
            copies[name] += 1
            path = self.folder / (f"{name}.mseed" if copies[name] == 1 else f"{name}.{copies[name]}.mseed")
            yield offer, Request(offer.centre, "waveforms", codes | {"starttime": start, "endtime": end}, path)

    def missing(self, spans: Spans) -> float:
        """How much of the needed time a reply lacks, as a mean over the components, s."""
        start, end = self.needed
        held = sorted((covered(pieces, start, end) for pieces in spans.values()), reverse=True)
        return end - start - sum(held[: self.components]) / self.components

    def likely_bytes(self, offer: Offer) -> float:
        start, end = self.span
        return (end - start) * offer.rate * self.components * _BYTES_A_SAMPLE


def event_windows(folder: Path, events: list[Event], offers: Offers, horizontals: bool) -> Iterator[Window]:
    """Each event at each station that was running."""
    for event, listed in itertools.product(events, offers.values()):
        source = event.source
        running = [offer for offer in listed if offer.start <= source.time < offer.end]
        if not running:
            continue
        distance = geodesic(source.latitude, source.longitude, running[0].latitude, running[0].longitude)[0]
        span = source.time - _BEFORE, source.time + max(distance / _SLOWEST + _AFTER_SLOWEST, _LEAST_AFTER)
        first, last = (source.time + distance / velocity for velocity in _MAIN_WAVES)
        own_folder = folder / safe_name(event.name.replace(":", ""))
        yield Window(own_folder, running, horizontals, span, (first, last + _AFTER_MAIN_WAVES), _BRIDGED_GAP)


def day_windows(folder: Path, start: float, end: float, offers: Offers, horizontals: bool) -> Iterator[Window]:
    """Each UTC day between two times, at each station that was running, unless it was the only one."""
    for midnight in range(int(start // DAY) * DAY, int(end), DAY):
        first = max(midnight, start)
        last = min(midnight + DAY, end)
        stations = [[offer for offer in own if offer.start < last and offer.end > first] for own in offers.values()]
        running = [own for own in stations if own]
        if len(running) < 2:
            continue
        own_folder = folder / iso(midnight).partition("T")[0]
        for own in running:
            yield Window(own_folder, own, horizontals, (first, last), (first, last), _GAP_IN_A_DAY)
