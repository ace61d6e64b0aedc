"""What the data centres list: the events, and the channels that were running."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from obspy import UTCDateTime

from austomo.formats.seismic.events import Event, from_obspy
from austomo.formats.seismic.stations import epoch
from austomo.geo.grid import Region
from austomo.geo.sphere import wrap
from austomo.measure.fetch.fdsn import Centre, LeftOut, NoData, NotFound, Query, Subject, TooLarge
from austomo.measure.fetch.replies import Replies, Request, read_quakeml, read_stationxml
from austomo.measure.fetch.rounds import Rounds
from austomo.measure.fetch.settings import FetchSettings
from austomo.support.errors import DataUnavailableError
from austomo.support.files import fingerprint

# A listing that is over a service's limit is halved along this coordinate, down to this width (s, or degrees).
_HALVED = {"events": ("starttime", "endtime", 3600.0), "stations": ("minlongitude", "maxlongitude", 0.01)}


class Offer(NamedTuple):
    """A vertical channel that a centre lists, from `start` to `end` (s since 1970).

    `band` is the first two letters of its code, and `rate` its samples a second.
    """

    centre: Centre
    network: str
    station: str
    location: str
    band: str
    latitude: float
    longitude: float
    start: float
    end: float
    rate: float
    closed: bool


Offers = dict[str, list[Offer]]  # by NET.STA, the most preferred first

# Samples a second, by the first letter of a channel that does not state them (SEED manual, appendix A).
_USUAL_RATES = {"V": 0.1, "L": 1.0, "M": 5.0, "B": 40.0, "S": 50.0}
_HIGH_RATE = 100.0


def time_span(settings: FetchSettings) -> dict[str, UTCDateTime]:
    """As FDSN limits. An end in the future is cut to the present hour, so that a later run asks again."""
    present = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    return {"starttime": UTCDateTime(settings.start), "endtime": UTCDateTime(min(settings.end, present))}


def _boxes(region: Region, margin: float) -> list[Query]:
    """The region as FDSN limits: two boxes if it crosses the antimeridian."""
    west = float(wrap(region.west - margin))
    width = region.east - region.west + 2 * margin
    spans = [(-180.0, 180.0)] if width >= 360 else [(west, min(west + width, 180)), (-180.0, west + width - 360)]
    rows = {"minlatitude": max(region.south - margin, -90), "maxlatitude": min(region.north + margin, 90)}
    return [rows | {"minlongitude": low, "maxlongitude": high} for low, high in spans if high > low]


def _is_closed(network: Any, station: Any, channel: Any) -> bool:
    """By the lowest level that says. What is `partial` is asked for, and the centre decides."""
    return (channel.restricted_status or station.restricted_status or network.restricted_status) == "closed"


class Listings:
    """`doubts` says which lists may be missing, though no request failed."""

    def __init__(self, settings: FetchSettings, centres: dict[str, Centre], replies: Replies, rounds: Rounds) -> None:
        self.doubts: set[str] = set()
        self._settings = settings
        self._centres = centres
        self._replies = replies
        self._rounds = rounds
        self._too_large: set[str] = set()

    def _items(self, centre: Centre, subject: Subject, query: Query) -> Iterator[Any]:
        """ObsPy's events or networks. A listing that is too large is asked for in halves."""
        request = Request(centre, subject, query, self._replies.folder / f"{fingerprint(centre.name, query)}.xml")
        low, high, narrowest = _HALVED[subject]
        width = query[high] - query[low]
        if request.key not in self._too_large:
            try:
                yield from self._replies.get(request, read_quakeml if subject == "events" else read_stationxml)
                return
            except NoData:
                return
            except NotFound as absence:
                self.doubts.add(f"a list of {subject} is taken to be empty: it is among the data that {absence}")
                return
            except LeftOut as refusal:
                if not isinstance(refusal, TooLarge) or width < narrowest:
                    raise DataUnavailableError(f"the list of {subject} is among the data that {refusal}") from None
                self._too_large.add(request.key)
        middle = query[low] + width / 2
        yield from self._items(centre, subject, query | {high: middle})
        yield from self._items(centre, subject, query | {low: middle})

    def events(self, region: Region) -> list[Event]:
        """In order of time. They are asked for a year at a time."""
        settings = self._settings
        start, end = time_span(settings).values()
        new_years = [UTCDateTime(year, 1, 1) for year in range(start.year + 1, end.year + 1)]
        size = {"minmagnitude": settings.min_magnitude, "maxdepth": settings.max_depth}
        queries = [
            {"starttime": first, "endtime": last} | box | size
            for first, last in itertools.pairwise([start, *new_years, end])
            for box in _boxes(region, settings.margin)
            if first < last
        ]

        def listed(query: Query) -> list[Event | None]:
            return [from_obspy(one) for one in self._items(self._centres[settings.event_service], "events", query)]

        found = itertools.chain.from_iterable(self._rounds.results("Events", listed, queries, len(queries)))
        in_order = sorted(filter(None, found), key=lambda event: (event.source.time, event.source.latitude))
        once = {event.name: event for event in in_order}.values()
        return [event for event in once if not event.magnitude > settings.max_magnitude]

    def offers(self, region: Region) -> Offers:
        """The vertical channels of the stations in the region."""
        settings = self._settings
        bands = [band.upper() for band in settings.channels]
        query = time_span(settings) | {
            "network": ",".join(settings.networks),
            "station": ",".join(settings.stations),
            "channel": ",".join(f"{band}Z" for band in bands),
            "level": "channel",
        }
        jobs = [(self._centres[name], query | box) for name in settings.waveform_services for box in _boxes(region, 0)]

        def listed(job: tuple[Centre, Query]) -> list[Offer]:
            centre, query = job
            return [
                _offer(centre, network, station, channel)
                for network in self._items(centre, "stations", query)
                for station in network
                for channel in station
                if channel.code[:2] in bands and channel.code.endswith("Z")
            ]

        def preference(offer: Offer) -> tuple:
            centre = settings.waveform_services.index(offer.centre.name)
            return bands.index(offer.band), centre, offer.location, offer.start

        found = set(itertools.chain.from_iterable(self._rounds.results("Station lists", listed, jobs, len(jobs))))
        offers = defaultdict(list)
        for offer in sorted(found, key=preference):
            offers[f"{offer.network}.{offer.station}"].append(offer)
        return dict(sorted(offers.items()))


def _offer(centre: Centre, network: Any, station: Any, channel: Any) -> Offer:
    return Offer(
        centre,
        network.code,
        station.code,
        channel.location_code,
        channel.code[:2],
        float(channel.latitude),
        float(channel.longitude),
        *epoch(channel),
        rate=float(channel.sample_rate or _USUAL_RATES.get(channel.code[0], _HIGH_RATE)),
        closed=_is_closed(network, station, channel),
    )
