"""Listing the data centres' events and channels, and selecting those to download."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeVar

from obspy import UTCDateTime

from austomo.formats.seismic.events import Event, event_from_obspy
from austomo.formats.seismic.stations import epoch_times
from austomo.geo.grid import Region
from austomo.geo.sphere import wrap
from austomo.measure.fetch import fdsn
from austomo.measure.fetch.fdsn import DataCentre, DataKind, FdsnRequest, Query, ReplyCache, RetryQueue
from austomo.measure.settings import FetchSettings
from austomo.support.errors import DataUnavailableError, warn
from austomo.support.files import fingerprint

Item = TypeVar("Item")

# A list that is over a service's limit is halved along this coordinate, down to this width (s, or degrees).
_BISECTION = {"events": ("starttime", "endtime", 3600.0), "stations": ("minlongitude", "maxlongitude", 0.01)}
# Samples a second, by the band code of a channel that does not state them (SEED manual, appendix A).
_NOMINAL_RATES = {"V": 0.1, "L": 1.0, "M": 5.0, "B": 40.0, "S": 50.0}


class ChannelEpoch(NamedTuple):
    """A vertical channel that a data centre lists, from `start` to `end` (s since 1970).

    `band` is the first two letters of its code, and `rate` its samples a second.
    """

    centre: DataCentre
    network: str
    station: str
    location: str
    band: str
    latitude: float
    longitude: float
    start: float
    end: float
    rate: float
    restricted: bool


Inventory = dict[str, list[ChannelEpoch]]  # by NET.STA, in order of preference


def time_span(settings: FetchSettings) -> dict[str, UTCDateTime]:
    """The FDSN time limits. An end in the future is cut to the present hour, so that a later run asks again."""
    present = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    return {"starttime": UTCDateTime(settings.start), "endtime": UTCDateTime(min(settings.end, present))}


def _boxes(region: Region, margin: float) -> list[Query]:
    """The region as FDSN limits: two boxes if it crosses the antimeridian."""
    west = float(wrap(region.west - margin))
    width = region.east - region.west + 2 * margin
    spans = [(-180.0, 180.0)] if width >= 360 else [(west, min(west + width, 180)), (-180.0, west + width - 360)]
    latitudes = {"minlatitude": max(region.south - margin, -90), "maxlatitude": min(region.north + margin, 90)}
    return [latitudes | {"minlongitude": low, "maxlongitude": high} for low, high in spans if high > low]


class Listings:
    """The events and channels that match a recipe's `[fetch]` section."""

    def __init__(self, settings: FetchSettings, centres: dict[str, DataCentre], cache: ReplyCache, queue: RetryQueue):
        self._settings = settings
        self._centres = centres
        self._cache = cache
        self._queue = queue
        self._too_large: set[str] = set()  # requests that a retry should not repeat

    def events(self, region: Region) -> list[Event]:
        """In order of time. They are requested a year at a time."""
        settings = self._settings
        start, end = time_span(settings).values()
        new_years = [UTCDateTime(year, 1, 1) for year in range(start.year + 1, end.year + 1)]
        limits = {"minmagnitude": settings.min_magnitude, "maxdepth": settings.max_depth}
        queries = [
            (self._centres[settings.event_service], {"starttime": first, "endtime": last} | box | limits)
            for first, last in itertools.pairwise([start, *new_years, end])
            for box in _boxes(region, settings.margin)
            if first < last
        ]
        found = (event_from_obspy(event) for _, event in self._list("events", queries, "Events"))
        by_time = sorted(filter(None, found), key=lambda event: (event.source.time, event.source.latitude))
        distinct = {event.name: event for event in by_time}.values()
        return [event for event in distinct if not event.magnitude > settings.max_magnitude]

    def inventory(self, region: Region) -> Inventory:
        """The vertical channels of the stations in the region."""
        settings = self._settings
        services = settings.waveform_services
        bands = [band.upper() for band in settings.channels]
        query = time_span(settings) | {
            "network": ",".join(settings.networks),
            "station": ",".join(settings.stations),
            "channel": ",".join(f"{band}Z" for band in bands),
            "level": "channel",
        }
        queries = [(self._centres[name], query | box) for name in services for box in _boxes(region, 0)]
        found = {
            _channel_epoch(centre, network, station, channel)
            for centre, network in self._list("stations", queries, "Station lists")
            for station in network
            for channel in station
            if channel.code[:2] in bands and channel.code.endswith("Z")
        }

        def preference(channel: ChannelEpoch) -> tuple:
            return bands.index(channel.band), services.index(channel.centre.name), channel.location, channel.start

        inventory = defaultdict(list)
        for channel in sorted(found, key=preference):
            inventory[f"{channel.network}.{channel.station}"].append(channel)
        return dict(sorted(inventory.items()))

    def _list(self, kind: DataKind, queries: list[tuple[DataCentre, Query]], label: str) -> Iterator[tuple]:
        """Each of ObsPy's events or networks that the queries give, with its data centre."""
        not_found: set[str] = set()

        def items(centre: DataCentre, query: Query) -> list[tuple[DataCentre, Any]]:
            request = FdsnRequest(centre, kind, query, self._cache.folder / f"{fingerprint(centre.name, query)}.xml")
            low, high, narrowest = _BISECTION[kind]
            width = query[high] - query[low]
            if request.key not in self._too_large:
                try:
                    read = fdsn.read_quakeml if kind == "events" else fdsn.read_stationxml
                    return [(centre, item) for item in self._cache.get(request, read)]
                except fdsn.NoData:
                    return []
                except fdsn.NotFound as refusal:
                    not_found.add(str(refusal))
                    return []
                except fdsn.NotServed as refusal:
                    if not isinstance(refusal, fdsn.TooLarge) or width < narrowest:
                        raise DataUnavailableError(f"the list of {kind} is among the data that {refusal}") from None
                    self._too_large.add(request.key)
            middle = query[low] + width / 2
            return items(centre, query | {high: middle}) + items(centre, query | {low: middle})

        for reply in self._queue.map(lambda job: items(*job), queries, label, len(queries)):
            yield from reply
        for refusal in sorted(not_found):
            warn(f"a list of {kind} is taken to be empty: it is among the data that {refusal}")


def _channel_epoch(centre: DataCentre, network: Any, station: Any, channel: Any) -> ChannelEpoch:
    """The lowest level that states a restriction counts. What is `partial` is requested, and the centre decides."""
    return ChannelEpoch(
        centre,
        network.code,
        station.code,
        channel.location_code,
        channel.code[:2],
        float(channel.latitude),
        float(channel.longitude),
        *epoch_times(channel),
        rate=float(channel.sample_rate or _NOMINAL_RATES.get(channel.code[0], 100)),
        restricted=(channel.restricted_status or station.restricted_status or network.restricted_status) == "closed",
    )


def time_covered(spans: Iterable[tuple[float, float]], start: float, end: float) -> float:
    """How much of the time from `start` to `end` lies in any of the spans, s."""
    total = 0.0
    for first, last in sorted(spans):
        first, last = max(first, start), min(last, end)
        if last > first:
            total += last - first
            start = last
    return total


def _spread_over_map(best_first: list[Item], position: Callable[[Item], Any], side: float) -> list[Item]:
    """The best of every square of `side` degrees, then the second best of every square, and so on."""
    seen: Counter[tuple[int, int]] = Counter()
    ranks = []
    for where in map(position, best_first):
        square = math.floor(where.latitude / side), math.floor(where.longitude / side)
        ranks.append(seen[square])
        seen[square] += 1
    return [best_first[index] for index in sorted(range(len(ranks)), key=ranks.__getitem__)]


def select_stations(inventory: Inventory, count: int | None, start: float, end: float) -> Inventory:
    """The `count` stations that ran longest between two times (s since 1970), spread over the map."""

    def running_time(name: str) -> float:
        return time_covered(((channel.start, channel.end) for channel in inventory[name]), start, end)

    best_first = sorted(inventory, key=running_time, reverse=True)
    selected = _spread_over_map(best_first, lambda name: inventory[name][0], side=2.5)[:count]
    return {name: inventory[name] for name in sorted(selected)}


def select_events(events: list[Event], count: int | None, inventory: Inventory) -> list[Event]:
    """The `count` events at which most stations were running, and of those the largest, spread over the map."""
    if count is None:
        return events

    def merit(event: Event) -> tuple[int, float]:
        time = event.source.time
        running = sum(any(one.start <= time < one.end for one in channels) for channels in inventory.values())
        return running, 0.0 if math.isnan(event.magnitude) else event.magnitude

    best_first = sorted((event for event in events if merit(event)[0]), key=merit, reverse=True)
    # The squares are larger than for stations, since events lie along narrow belts over a wider area.
    selected = _spread_over_map(best_first, lambda event: event.source, side=5.0)[:count]
    return sorted(selected, key=lambda event: event.source.time)
