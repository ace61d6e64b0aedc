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
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
from obspy import UTCDateTime

from austomo.formats.registry import offline
from austomo.formats.seismic.events import Event
from austomo.formats.text.output import csv_text, write_text
from austomo.geo.grid import Region
from austomo.geo.sphere import distance
from austomo.measure.archive import USABLE_BANDWIDTH
from austomo.measure.fetch.fdsn import DataCentre, DataKind, ReplyCache, RetryQueue, service_url
from austomo.measure.fetch.selection import Inventory, Listings, select_events, select_stations, time_span
from austomo.measure.fetch.windows import Instrument, Window, day_windows, event_windows, fetch_response, fetch_window
from austomo.measure.local_array import ArrayScale
from austomo.measure.method import MeasureMethod
from austomo.measure.settings import FetchSettings, NoiseSettings, WaveformSettings
from austomo.support.errors import AustomoError, DataUnavailableError, InputError, warn
from austomo.support.locks import sole_use
from austomo.support.progress import say


@dataclass
class _Estimate:
    """The records that are wanted; and of those still to download, the number, size and preferred instruments."""

    records: int = 0
    to_fetch: int = 0
    size: float = 0.0  # bytes
    instruments: set[Instrument] = field(default_factory=set)


def fetch_records(settings: FetchSettings, region: Region, methods: list[MeasureMethod], dry_run: bool) -> None:
    """Download the records that the `methods` need from the stations in the `region`, unless they are there already.

    If a request fails, the rest go on, and AustomoError is raised at the end.
    """
    if offline():
        raise DataUnavailableError("fetch needs the network, and AUSTOMO_OFFLINE is set")
    if any(isinstance(method, WaveformSettings) and not method.events for method in methods):
        warn("the waveform method needs moment tensors, which fetch does not get: give it a CMT catalogue as events")
    with sole_use(settings.cache, f"{settings.folder}: another fetch is writing it. Wait for that one."):
        for leftover in settings.folder.glob("**/.*.part.*"):
            leftover.unlink()
        download = _Download(settings, region, methods)
        estimate = download.estimate()
        if dry_run:
            download.queue.require_no_failures()
            return
        settings.unfinished.touch()
        download.run(estimate)
        settings.unfinished.unlink()
    say(f"The files are in {settings.folder}.")


class _Download:
    """One run of `fetch_records`. The constructor lists and selects the events and stations."""

    def __init__(self, settings: FetchSettings, region: Region, methods: list[MeasureMethod]) -> None:
        self.settings = settings
        self.noise_methods = [method for method in methods if isinstance(method, NoiseSettings)]
        self.event_methods = [method for method in methods if not isinstance(method, NoiseSettings)]
        self.span = time_span(settings)
        self.start, self.end = (time.timestamp for time in self.span.values())
        if self.start >= self.end:
            raise InputError("fetch.start: is in the future")

        self.centres = centres = _data_centres(settings)
        self.cache = ReplyCache(settings.cache)
        self.queue = RetryQueue(centres.values(), settings.connections)
        listings = Listings(settings, centres, self.cache, self.queue)
        events = self._events(listings, region) if self.event_methods else []
        self.inventory = self._stations(listings, region)
        self.events = select_events(events, settings.max_events, self.inventory)

    def _events(self, listings: Listings, region: Region) -> list[Event]:
        events = listings.events(region)
        self.queue.require_no_failures()
        self._report_missing_services("events", is_fatal=not events)
        if not events:
            raise InputError(f"{self.settings.event_service} has no such events: widen the dates, magnitude or margin")
        return events

    def _stations(self, listings: Listings, region: Region) -> Inventory:
        listed = listings.inventory(region)
        if self.settings.max_stations or not listed:  # a choice from part of the list would differ from a later run's
            self.queue.require_no_failures()
        self._report_missing_services("stations", is_fatal=not listed)
        open_channels = {name: [channel for channel in own if not channel.restricted] for name, own in listed.items()}
        inventory = {name: own for name, own in open_channels.items() if own}
        if not inventory:
            cause = "only restricted" if listed else "no such"
            raise DataUnavailableError(f"there are {cause} stations at {region} on these dates")
        if restricted := len(listed) - len(inventory):
            say(f"Restricted stations, which are left out: {restricted:,}")
        return select_stations(inventory, self.settings.max_stations, self.start, self.end)

    def _report_missing_services(self, kind: DataKind, is_fatal: bool) -> None:
        """Name the centres that have no service for this `kind` of data."""
        messages = [one.missing_services[kind] for one in self.centres.values() if kind in one.missing_services]
        if messages and is_fatal:
            raise DataUnavailableError("\n".join(messages))
        for message in messages:
            warn(message)

    def windows(self) -> Iterator[Window]:
        """Every record that is wanted. They are made as they are needed, since there may be millions."""
        settings = self.settings
        if self.event_methods:
            inventory = _undersampled_last(self.inventory, self.event_methods)
            yield from event_windows(settings.waveforms, self.events, inventory, _components(self.event_methods))
        if self.noise_methods:
            inventory = _undersampled_last(self.inventory, self.noise_methods)
            components = _components(self.noise_methods)
            yield from day_windows(settings.continuous, self.start, self.end, inventory, components)

    def estimate(self) -> _Estimate:
        """Count and report what is still to download."""
        estimate = _Estimate()
        for window in self.windows():
            estimate.records += 1
            requests = list(window.requests())
            untried = [(channel, request) for channel, request in requests if not self.cache.is_skipped(request)]
            if untried and not any(request.path.exists() for _, request in requests):
                channel, request = untried[0]
                estimate.to_fetch += 1
                estimate.size += window.estimated_bytes(channel)
                estimate.instruments.add(Instrument.of(request))
        if not estimate.records:
            self.queue.require_no_failures()
            cause = "no station ran at the time of an event" if self.event_methods else "no two stations ran on one day"
            raise DataUnavailableError(f"there is nothing to fetch: {cause}")

        kinds = [f"{len(self.events):,} events"] if self.event_methods else []
        kinds += ["whole days"] if self.noise_methods else []
        say(f"Wanted: {estimate.records:,} records of {' and '.join(kinds)} at {len(self.inventory):,} stations")
        seconds = (estimate.to_fetch + len(estimate.instruments)) / self.settings.requests_per_second
        size, duration = _format_size(estimate.size), _format_duration(seconds)
        amount = f"{estimate.to_fetch:,} records, about {size}, in {duration} or more"
        say(f"To download: {amount if estimate.to_fetch else 'nothing new'}")
        free = shutil.disk_usage(self.settings.folder).free
        if estimate.size > free:
            warn(f"{self.settings.folder}: has only {_format_size(free)} free")
        return estimate

    def _fetch_responses(self, instruments: set[Instrument]) -> int:
        """Fetch the instruments' responses, and count those that have none."""
        work = functools.partial(fetch_response, self.cache, self.settings.responses, self.span)
        jobs = sorted(instruments, key=lambda one: (one.network, one.station, one.channels))
        return list(self.queue.map(work, jobs, "Responses", len(jobs))).count(False)

    def run(self, estimate: _Estimate) -> None:
        """Download, and report. Responses come first, so that the records of a stopped run can be used."""
        if self.event_methods:
            _write_events(self.settings.catalogue, self.events)
        self.settings.responses.mkdir(exist_ok=True)
        listing_failures = self.queue.failures.copy()
        self._fetch_responses(estimate.instruments)
        self.queue.failures = listing_failures  # the responses that turn out to be needed are asked for again below

        work = functools.partial(fetch_window, self.cache)
        outcomes = Counter(self.queue.map(work, self.windows(), "Waveforms", estimate.records))
        used = {outcome.instrument for outcome in outcomes if outcome.instrument}
        without_response = self._fetch_responses(used)

        tally = Counter({"events": len(self.events)})
        tally["stations with records"] = len({(one.network, one.station) for one in used})
        tally["records"] = sum(count for outcome, count in outcomes.items() if outcome.instrument)
        left_out: Counter[str] = Counter()
        for outcome, count in outcomes.items():
            if outcome.refusal:
                left_out[f"records that {outcome.refusal}"] += count
            elif not outcome.complete:
                tally["of them with gaps on every channel"] += count
        tally["stations with no response"] = without_response
        say("\n".join([*_format_counts(+tally), *_format_counts(_commonest(left_out))]))

        self._report_missing_services("waveforms", is_fatal=not (used or self.queue.failures))
        if self.queue.failures:
            causes = "\n".join(_format_counts(_commonest(self.queue.failures)))
            raise AustomoError(f"some requests failed. Run the command again to fetch what is missing.\n{causes}")
        if not used:
            raise DataUnavailableError("the data centres gave none of the records")


def _data_centres(settings: FetchSettings) -> dict[str, DataCentre]:
    """By name. Those whose waveforms are on one server, as EARTHSCOPE's and IRISPH5's are, share its rate limit."""
    names = settings.event_service, *settings.waveform_services
    host = {name: urlsplit(service_url(name, "waveforms")).netloc for name in names}
    sharing = Counter(host[name] for name in set(settings.waveform_services))
    return {name: DataCentre(name, settings.requests_per_second / max(sharing[host[name]], 1)) for name in names}


def _components(methods: Sequence[MeasureMethod]) -> int:
    return 3 if any(method.wave == "love" for method in methods) else 1


def _shortest_period(method: MeasureMethod, inventory: Inventory) -> float:
    """The shortest that a method will measure, s. For noise at a local array, it follows the station spacing."""
    if isinstance(method, NoiseSettings):
        positions = np.array([(own[0].latitude, own[0].longitude) for own in inventory.values()])
        first, second = np.triu_indices(len(positions), 1)
        smallest_delta = 1 / max(channel.rate for channel in itertools.chain(*inventory.values()))
        scale = ArrayScale.guessed(distance(*positions[first].T, *positions[second].T), smallest_delta)
        return method.fitted_to(scale).period_list()[0]
    return min(getattr(method, "periods", None) or [np.inf])


def _undersampled_last(inventory: Inventory, methods: Sequence[MeasureMethod]) -> Inventory:
    """Channels whose rate is too low for the methods' shortest period become the last choice."""
    longest_interval = USABLE_BANDWIDTH * min(_shortest_period(method, inventory) for method in methods)
    return {
        name: sorted(own, key=lambda channel: 1 / channel.rate > longest_interval) for name, own in inventory.items()
    }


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
    shown = Counter(dict(counts.most_common(8)))
    shown["for other reasons"] = counts.total() - shown.total()
    return +shown


def _format_counts(counts: Counter[str]) -> list[str]:
    return [f"{count:>7,}  {what}" for what, count in counts.items()]


def _format_size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


def _format_duration(seconds: float) -> str:
    if seconds >= 7200:
        return f"{seconds / 3600:.0f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.0f} s"
