"""Downloading the events, stations and waveforms of a recipe.

The folder gets `stations/*.xml`; for earthquakes, `events.csv` and `waveforms/EVENT/*.mseed`; and for noise,
`continuous/DAY/*.mseed`.
"""

import functools
import itertools
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from obspy import UTCDateTime

from austomo.formats.registry import offline
from austomo.formats.seismic.events import Event
from austomo.formats.text.output import csv_text, write_text
from austomo.geo.grid import Region
from austomo.geo.sphere import distance
from austomo.measure.fetch.choice import choose_events, choose_stations
from austomo.measure.fetch.fdsn import Centre, Subject, host_of
from austomo.measure.fetch.listings import Listings, Offers, time_span
from austomo.measure.fetch.records import Instrument, fetch_record, fetch_response
from austomo.measure.fetch.replies import Replies
from austomo.measure.fetch.rounds import Rounds
from austomo.measure.fetch.settings import FetchSettings
from austomo.measure.fetch.windows import Window, day_windows, event_windows
from austomo.measure.method import MeasureMethod
from austomo.measure.noise.method import NoiseMethod
from austomo.measure.records.ground import WHOLE_BAND
from austomo.measure.scale import Scale
from austomo.measure.waveform.method import WaveformMethod
from austomo.support.errors import AustomoError, DataUnavailableError, InputError, warn
from austomo.support.locks import sole_use
from austomo.support.progress import say

_CAUSES_SHOWN = 8


@dataclass
class _Estimate:
    """The records that are wanted; and of those still to ask for, the number, size and preferred instruments."""

    records: int = 0
    to_fetch: int = 0
    size: float = 0.0  # bytes
    instruments: set[Instrument] = field(default_factory=set)


def fetch_records(settings: FetchSettings, region: Region, methods: list[MeasureMethod], dry_run: bool) -> None:
    """Say how much the `methods` need from the stations in the `region`, download what is missing, and say what came.

    If a request fails, the rest go on, and AustomoError is raised at the end.
    """
    if offline():
        raise DataUnavailableError("fetch needs the network, and AUSTOMO_OFFLINE is set")
    if any(isinstance(method, WaveformMethod) and not method.events for method in methods):
        warn("the waveform method needs moment tensors, which fetch does not get: give it a CMT catalogue as events")
    with sole_use(settings.notes, f"{settings.folder}: another fetch is writing it. Wait for that one."):
        for leftover in settings.folder.glob("**/.*.part.*"):
            leftover.unlink()
        download = _Download(settings, region, methods)
        estimate = download.estimate()
        if dry_run:
            download.require_no_failures()
            return
        settings.unfinished.touch()
        download.run(estimate)
        settings.unfinished.unlink()
    say(f"The files are in {settings.folder}.")


class _Download:
    """The events and stations are listed and chosen when it is made."""

    def __init__(self, settings: FetchSettings, region: Region, methods: list[MeasureMethod]) -> None:
        self.settings = settings
        self.of_noise = [method for method in methods if isinstance(method, NoiseMethod)]
        self.of_events = [method for method in methods if not isinstance(method, NoiseMethod)]
        self.span = time_span(settings)
        self.start, self.end = (time.timestamp for time in self.span.values())
        if self.start >= self.end:
            raise InputError("fetch.start: is in the future")

        self.centres = centres = _centres(settings)
        self.replies = Replies(settings.notes)
        self.rounds = Rounds(centres.values(), settings.connections)
        listings = Listings(settings, centres, self.replies, self.rounds)
        try:
            events = self._events(listings, region) if self.of_events else []
            self.offers = self._stations(listings, region)
        finally:
            for doubt in sorted(listings.doubts):
                warn(doubt)
        self.events = choose_events(events, settings.max_events, self.offers)

    def _events(self, listings: Listings, region: Region) -> list[Event]:
        events = listings.events(region)
        self.require_no_failures()
        self._tell_absent("events", is_fatal=not events)
        if not events:
            raise InputError(f"{self.settings.event_service} has no such events: widen the dates, magnitude or margin")
        return events

    def _stations(self, listings: Listings, region: Region) -> Offers:
        listed = listings.offers(region)
        if self.settings.max_stations or not listed:  # a choice from part of the list would differ from a later run's
            self.require_no_failures()
        self._tell_absent("stations", is_fatal=not listed)
        open_channels = {name: [offer for offer in own if not offer.closed] for name, own in listed.items()}
        offers = {name: own for name, own in open_channels.items() if own}
        if not offers:
            cause = "only restricted" if listed else "no such"
            raise DataUnavailableError(f"there are {cause} stations at {region} on these dates")
        if closed := len(listed) - len(offers):
            say(f"Restricted stations, which are left out: {closed:,}")
        return choose_stations(offers, self.settings.max_stations, self.start, self.end)

    def _tell_absent(self, subject: Subject, is_fatal: bool) -> None:
        """Name the centres that have no service for the `subject`."""
        messages = [centre.absent[subject] for centre in self.centres.values() if subject in centre.absent]
        if messages and is_fatal:
            raise DataUnavailableError("\n".join(messages))
        for message in messages:
            warn(message)

    def require_no_failures(self) -> None:
        if self.rounds.failures:
            raise DataUnavailableError(next(iter(self.rounds.failures)))

    def windows(self) -> Iterator[Window]:
        """Every record that is wanted. They are made as they are needed, since there may be millions."""
        settings = self.settings
        if self.of_events:
            offers = _fast_enough_first(self.offers, self.of_events)
            yield from event_windows(settings.waveforms, self.events, offers, _need_horizontals(self.of_events))
        if self.of_noise:
            offers = _fast_enough_first(self.offers, self.of_noise)
            yield from day_windows(settings.continuous, self.start, self.end, offers, _need_horizontals(self.of_noise))

    def estimate(self) -> _Estimate:
        """Count what is missing, and say so."""
        estimate = _Estimate()
        for window in self.windows():
            estimate.records += 1
            requests = list(window.requests())
            untried = [(offer, request) for offer, request in requests if not self.replies.is_useless(request)]
            if untried and not any(request.path.exists() for _, request in requests):
                offer, request = untried[0]
                estimate.to_fetch += 1
                estimate.size += window.likely_bytes(offer)
                estimate.instruments.add(Instrument.of(offer, request))
        if not estimate.records:
            self.require_no_failures()
            cause = "no station ran at the time of an event" if self.of_events else "no two stations ran on one day"
            raise DataUnavailableError(f"there is nothing to fetch: {cause}")

        kinds = [f"{len(self.events):,} events"] if self.of_events else []
        kinds += ["whole days"] if self.of_noise else []
        say(f"Wanted: {estimate.records:,} records of {' and '.join(kinds)} at {len(self.offers):,} stations")
        seconds = (estimate.to_fetch + len(estimate.instruments)) / self.settings.requests_per_second
        amount = f"{estimate.to_fetch:,} records, about {_size(estimate.size)}, in {_duration(seconds)} or more"
        say(f"To download: {amount if estimate.to_fetch else 'nothing new'}")
        free = shutil.disk_usage(self.settings.folder).free
        if estimate.size > free:
            warn(f"{self.settings.folder}: has only {_size(free)} free")
        return estimate

    def _without_response(self, instruments: set[Instrument]) -> int:
        """Fetch the instruments' responses, and count those that have none."""
        work = functools.partial(fetch_response, self.replies, self.settings.responses, self.span)
        jobs = sorted(instruments, key=lambda one: (one.network, one.station, one.channels))
        return list(self.rounds.results("Responses", work, jobs, len(jobs))).count(False)

    def run(self, estimate: _Estimate) -> None:
        """Download, and report. Responses come first, so that the records of a stopped run can be used."""
        if self.of_events:
            _write_events(self.settings.catalogue, self.events)
        self.settings.responses.mkdir(exist_ok=True)
        of_listings = self.rounds.failures.copy()
        self._without_response(estimate.instruments)
        self.rounds.failures = of_listings  # the responses that turn out to be needed are asked for again below

        work = functools.partial(fetch_record, self.replies)
        outcomes = Counter(self.rounds.results("Waveforms", work, self.windows(), estimate.records))
        used = {outcome.instrument for outcome in outcomes if outcome.instrument}
        without_response = self._without_response(used)

        tally = Counter({"events": len(self.events)})
        tally["stations with records"] = len({(one.network, one.station) for one in used})
        tally["records"] = sum(count for outcome, count in outcomes.items() if outcome.instrument)
        left_out: Counter[str] = Counter()
        for outcome, count in outcomes.items():
            if outcome.left_out:
                left_out[f"records that {outcome.left_out}"] += count
            elif not outcome.whole:
                tally["of them with gaps on every channel"] += count
        tally["stations with no response"] = without_response
        say("\n".join([*_lines(+tally), *_lines(_commonest(left_out))]))

        self._tell_absent("waveforms", is_fatal=not (used or self.rounds.failures))
        if self.rounds.failures:
            causes = "\n".join(_lines(_commonest(self.rounds.failures)))
            raise AustomoError(f"some requests failed. Run the command again to fetch what is missing.\n{causes}")
        if not used:
            raise DataUnavailableError("the data centres gave none of the records")


def _centres(settings: FetchSettings) -> dict[str, Centre]:
    """By name. Those whose waveforms are on one server share its rate."""
    hosts = [host_of(name) for name in set(settings.waveform_services)]
    centres = {}
    for name in (settings.event_service, *settings.waveform_services):
        sharing = max(hosts.count(host_of(name)), 1)
        centres[name] = Centre(name, settings.requests_per_second / sharing)
    return centres


def _need_horizontals(methods: Sequence[MeasureMethod]) -> bool:
    return any(method.wave == "love" for method in methods)


def _shortest_period(method: MeasureMethod, offers: Offers) -> float:
    """That a method will measure at, s. For noise at a local array, it follows the distances between the stations."""
    if isinstance(method, NoiseMethod):
        places = np.array([(own[0].latitude, own[0].longitude) for own in offers.values()])
        first, second = np.triu_indices(len(places), 1)
        finest = 1 / max(offer.rate for offer in itertools.chain(*offers.values()))
        scale = Scale.guessed(distance(*places[first].T, *places[second].T), finest)
        return method.fitted_to(scale).period_list()[0]
    return min(getattr(method, "periods", None) or [np.inf])


def _fast_enough_first(offers: Offers, methods: Sequence[MeasureMethod]) -> Offers:
    """Channels whose rate is too low for the methods' shortest period become the last choice."""
    longest_interval = WHOLE_BAND * min(_shortest_period(method, offers) for method in methods)
    return {name: sorted(own, key=lambda offer: 1 / offer.rate > longest_interval) for name, own in offers.items()}


def _write_events(path: Path, events: list[Event]) -> None:
    """An unchanged table is left alone, since a build would measure everything again after a change of its date."""
    rows = []
    for event in events:
        origin = event.source
        time = str(UTCDateTime(origin.time))
        rows.append((event.name, time, origin.latitude, origin.longitude, origin.depth, event.magnitude))
    text = csv_text(pd.DataFrame(rows, columns=["name", "time", "latitude", "longitude", "depth", "magnitude"]))
    if not path.exists() or path.read_text(encoding="utf-8", errors="replace") != text:
        write_text(path, text)


def _commonest(counts: Counter[str]) -> Counter[str]:
    """The commonest causes, and the rest as one."""
    shown = Counter(dict(counts.most_common(_CAUSES_SHOWN)))
    shown["for other reasons"] = counts.total() - shown.total()
    return +shown


def _lines(counts: Counter[str]) -> list[str]:
    return [f"{count:>7,}  {what}" for what, count in counts.items()]


def _size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


def _duration(seconds: float) -> str:
    if seconds >= 7200:
        return f"{seconds / 3600:.0f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.0f} s"
