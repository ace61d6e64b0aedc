"""From earthquake records to rows of the path table, with one curve for each pair of stations."""

import functools
import itertools
import math
from collections.abc import Iterator

import pandas as pd

from austomo.measure.method import Run
from austomo.measure.phase.curves import Evidence, measure_pairs
from austomo.measure.phase.pairs import Limits, Site, pair_name
from austomo.measure.phase.reference_curve import continental, read_reference
from austomo.measure.records.archive import Archive, batches, in_order
from austomo.measure.records.ground import Sampling
from austomo.measure.records.rejections import Rejection
from austomo.measure.two_station.alignment import find_alignments
from austomo.measure.two_station.delays import EventWaves, combine_events, phases_by_event
from austomo.measure.two_station.method import TwoStationMethod
from austomo.measure.two_station.waves import Wave, measure_waves

_MIN_EVENTS = 8  # for a pair: Magrini et al. (2023), section 3.2
_SAMPLES_PER_PERIOD = 4  # at the shortest that is asked for
_RECORDS_PER_JOB = 50

EventsByPair = dict[tuple[Site, Site], list[EventWaves]]


def two_station_rows(method: TwoStationMethod, run: Run) -> Iterator[pd.DataFrame]:
    """One curve for each pair of stations, from all the events in line with it."""
    limits = Limits.of(method)
    reference = read_reference(method.reference, method.wave) if method.reference else None
    events_by_pair = _events_by_pair(method, limits, run)
    fewest = method.min_events or _default_events(events_by_pair, run)
    fewest_agreeing = math.ceil(fewest / 2)
    guide = reference or continental(method.wave)

    pairs = []
    for (first, second), events in events_by_pair.items():
        if len(events) >= fewest:
            pairs.append(combine_events((first, second), events, guide, limits, fewest_agreeing))
        else:
            reason = f"too few events in line: {len(events)}, where {fewest} are needed"
            run.rejections.add(Rejection(reason, station=pair_name(first.name, second.name)))

    evidence = Evidence()
    run.figure_data = functools.partial(_figure_data, evidence, events_by_pair, limits)
    yield from measure_pairs(pairs, reference, limits, run, evidence)


def _events_by_pair(method: TwoStationMethod, limits: Limits, run: Run) -> EventsByPair:
    """For each pair, the waves of the events that are in line with it and that both its stations recorded."""
    archive = Archive(method, run.rejections, run.workers, run.provenance)
    archive.reject_correlations()
    alignments = find_alignments(archive.requests(method.wave, limits.periods[0]), method, run.rejections)

    shortest, _ = method.band()
    delta = limits.periods[0] / _SAMPLES_PER_PERIOD
    sampling = Sampling(shortest, 1 / limits.frequency[0], delta, corrected=method.corrected)
    jobs = [(batch, sampling, limits) for batch in batches(alignments.records, _RECORDS_PER_JOB)]
    found = itertools.chain.from_iterable(in_order(run.workers.map(measure_waves, jobs, "Records", len(jobs))))
    waves: dict[int, Wave] = {}
    for index, wave in enumerate(found):
        if isinstance(wave, Rejection):
            run.rejections.add(wave)
        else:
            waves[index] = wave
    return {
        sites: [(waves[near], waves[far]) for near, far in records if near in waves and far in waves]
        for sites, records in sorted(alignments.by_pair.items())
    }


def _default_events(events_by_pair: EventsByPair, run: Run) -> int:
    """The events that a pair needs. The paper's rule gives way to half the most that any pair has."""
    most = max(map(len, events_by_pair.values()), default=0)
    if 0 < most < _MIN_EVENTS:
        run.provenance.warn(f"No pair has more than {most} of the {_MIN_EVENTS} events that a firm curve takes.")
    return max(min(_MIN_EVENTS, math.ceil(most / 2)), 1)


def _figure_data(evidence: Evidence, events_by_pair: EventsByPair, limits: Limits) -> tuple | None:
    """The branches of each event of the best-measured pair with its curve, and all the curves."""
    if evidence.best is None:
        return None
    pair = evidence.best.pair
    sites = Site(pair.names[0], *pair.ends[:2]), Site(pair.names[1], *pair.ends[2:])
    return evidence, phases_by_event(events_by_pair[sites], limits)
