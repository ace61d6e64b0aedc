"""Group velocities of a whole archive of earthquake records and noise correlations, as a path table."""

import bisect
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from austomo.formats.seismic.events import Event
from austomo.geo.ellipsoid import geodesic
from austomo.measure.group.method import GroupMethod
from austomo.measure.group.record import Examined, Source, examine, measure_record, rejection_of
from austomo.measure.group.zones import Measured, PathAverages
from austomo.measure.method import Run
from austomo.measure.records.archive import Archive, Request, batches, in_order
from austomo.measure.records.correlations import Given, as_given, report_assumptions
from austomo.measure.records.rejections import Rejection, Rejections
from austomo.measure.scale import readable, some_of, surveyed
from austomo.support.errors import InputError, UnusableError
from austomo.support.workers import Workers

_RECORDS_PER_JOB = 40

# Another earthquake spoils a record if their surface waves overlap, unless it is much smaller.
_RIVAL_WITHIN = 7200  # s of the event
_MUCH_SMALLER = 0.7  # in magnitude, which is a fifth of the amplitude
_FIRST_WAVES = 4.5  # km/s
_LAST_WAVES = 3.0  # km/s


def group_rows(given: GroupMethod, run: Run) -> Iterator[pd.DataFrame]:
    """Measure every record. Earthquake paths are averaged by zone; each correlation is a path of its own."""
    archive = Archive(given, run.rejections, run.workers, run.provenance)
    _choose_correlations(archive, given)
    report_assumptions(archive.correlations, _of_files(given), given.wave, run.provenance)
    method = _fitted(given, archive)
    method.report_scale(given, run.provenance)
    periods = np.array(method.period_list(), float)
    earthquakes = PathAverages(periods, method.zone)
    correlations = PathAverages(periods, size=0)

    # Records are matched only as the workers need them, so some of the jobs that are counted here may be empty.
    total = math.ceil((archive.count() + len(archive.correlations)) / _RECORDS_PER_JOB)
    batched = batches(_sources(archive, method), _RECORDS_PER_JOB)
    jobs = ((next(batched, []), method) for _ in range(total))
    for results in in_order(run.workers.map(_measure_batch, jobs, f"Records, by {_RECORDS_PER_JOB}s", total)):
        for curve, rejected in results:
            run.rejections.extend(rejected)
            if curve is not None:
                averages = correlations if curve.correlation else earthquakes
                averages.add(curve)
    next(batched, None)  # lets the archive reject what follows its last record, or all if it has none

    yield from earthquakes.frames(method.wave)
    yield from correlations.frames(method.wave)


def _of_files(method: GroupMethod) -> Given:
    """A Green's function has the group times of its correlation, so it is measured as it is."""
    return Given(method.component, method.zero_lag_offset, greens_functions=False)


def _choose_correlations(archive: Archive, method: GroupMethod) -> None:
    archive.correlations = as_given(archive.correlations, _of_files(method))
    archive.keep_correlations_of(method.wave)


def _fitted(method: GroupMethod, archive: Archive) -> GroupMethod:
    """The method with the scale of the archive's correlations, unless there are earthquakes to measure too."""
    if archive.events and archive.segments:
        return method
    return method.fitted_to(surveyed(readable(some_of(archive.correlations))))


def find_record(method: GroupMethod, words: str, workers: Workers) -> tuple[Examined, np.ndarray]:
    """The first usable record whose event, station or file name holds all the `words`, and the periods (s)."""
    archive = Archive(method, Rejections(), workers)
    _choose_correlations(archive, method)
    method = _fitted(method, archive)
    faults = []
    for source in _sources(archive, method):
        label = rejection_of(source, "")
        name = f"{label.event} {label.station} {Path(label.file).name}".lower()
        if all(word in name for word in words.lower().split()):
            try:
                return examine(source, method), np.array(method.period_list(), float)
            except UnusableError as error:
                faults.append(f"{label.station}: {error}")
    cause = faults[0] if faults else f"none that can be measured matches {words!r}"
    raise InputError(f"no record to draw: {cause}")


def _measure_batch(sources: list[Source], method: GroupMethod) -> list[tuple[Measured | None, list[Rejection]]]:
    return [measure_record(source, method) for source in sources]


def _sources(archive: Archive, method: GroupMethod) -> Iterator[Source]:
    """The earthquake records that no other earthquake spoils, and then the correlations."""
    for request in archive.requests(method.wave, shortest=method.period_list()[0]):
        rival = _rival(request, archive.events)
        if rival:
            archive.rejections.add(request.rejection(f"another earthquake's waves arrive with these: {rival.name}"))
        else:
            yield request
    yield from archive.correlations


def _rival(request: Request, events: list[Event]) -> Event | None:
    """Another of the `events`, which are in order of time, whose surface waves reach the station with this one's."""
    event = request.event
    time = event.source.time
    first = bisect.bisect(events, time - _RIVAL_WITHIN, key=lambda one: one.source.time)
    last = bisect.bisect(events, time + _RIVAL_WITHIN, key=lambda one: one.source.time)
    for other in events[first:last]:
        is_much_smaller = other.magnitude < event.magnitude - _MUCH_SMALLER  # false if either is unknown
        if other is event or is_much_smaller:
            continue
        distance, _, _ = geodesic(other.source.latitude, other.source.longitude, request.latitude, request.longitude)
        lag = other.source.time - time
        starts_before_our_end = lag + distance / _FIRST_WAVES < request.distance / _LAST_WAVES
        ends_after_our_start = lag + distance / _LAST_WAVES > request.distance / _FIRST_WAVES
        if starts_before_our_end and ends_after_our_start:
            return other
    return None
