"""The two-station method: phase velocity between stations on one great circle with an earthquake.

Each event gives the phase difference φ in c = ωΔ / (φ + 2πn), where Δ is the difference of the two epicentral distances
(Magrini et al. 2023, section 3.2 and equation 1). A pair's phase is the mode of the distribution over its events, so
that a record with a wrong clock or polarity has no influence. Constants that cite no paper are our own choices.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from austomo.geo.ellipsoid import geodesic
from austomo.geo.sphere import KM_PER_DEGREE
from austomo.measure.archive import Archive, Request
from austomo.measure.method import Run
from austomo.measure.phase_branches import ReferenceCurve, ak135_reference, read_reference
from austomo.measure.phase_delay import FREQUENCY_STEP, PhaseDelays, label_segments, phase_matched_filter
from austomo.measure.phase_velocity import (
    PhaseCriteria,
    Site,
    StationPair,
    first_reason,
    map_in_batches,
    pair_ends,
    pair_name,
    phase_velocity_rows,
    screen_delays,
)
from austomo.measure.preprocessing import Sampling, preprocess
from austomo.measure.rejections import Rejection, Rejections
from austomo.measure.settings import TwoStationSettings
from austomo.measure.signal import cosine_taper
from austomo.support.errors import UnusableError

_MIN_EVENTS = 8  # for a pair (Magrini et al. 2023)
_MIN_DISTANCE = 10  # degrees from the event; nearer, overtones have not separated from the fundamental mode
_MAX_DISTANCE = 150  # degrees; farther, the major arc arrives with the minor arc
_MAX_DEPTH = 100.0  # km; deeper events excite overtones more than the fundamental mode
_MAX_UNCORRECTED_PERIOD = 50.0  # s, for a record with no instrument response
_MAJORITY = 0.6  # the fraction of the usable events that must be within a quarter of a cycle of the mode

# The standard deviations of one event's measurement.
_SCATTERING_ERROR = 0.15  # rad, of the phase difference
_WAVEFRONT_ERROR = 0.01  # of velocity, relative, from the curvature of the wavefront
_ARRIVAL_ANGLE_ERROR = 0.05  # rad, of the wave's direction about the great circle


class _RecordPhase(NamedTuple):
    """One record's epicentral `distance` (km), and its `phase` delay (rad) and `snr` on the frequency grid.

    The signal-to-noise ratio is 0 where the phase is unusable. `corrected` says whether the response was removed.
    """

    distance: float
    phase: np.ndarray
    snr: np.ndarray
    corrected: bool


class _EventDelays(NamedTuple):
    """For each event of a pair: Δ (km), φ and its error (rad) by frequency, and whether both records are `corrected`.

    The error is infinite where either record is unusable.
    """

    distance: np.ndarray
    phase: np.ndarray
    error: np.ndarray
    corrected: np.ndarray


_Sites = tuple[Site, Site]
_Events = list[tuple[_RecordPhase, _RecordPhase]]  # at the nearer station, and at the farther


def two_station_rows(settings: TwoStationSettings, run: Run) -> Iterator[pd.DataFrame]:
    """Rows of the path table: one curve for each pair of stations, from all the events in line with it."""
    criteria = PhaseCriteria.of(settings)
    reference = read_reference(settings.reference, settings.wave) if settings.reference else None
    events_by_pair = _measure_records(settings, criteria, run)

    most = max(map(len, events_by_pair.values()), default=0)
    min_events = settings.min_events or max(min(_MIN_EVENTS, math.ceil(most / 2)), 1)
    if not settings.min_events and 0 < most < _MIN_EVENTS:
        run.provenance.warn(f"No pair has more than {most} of the {_MIN_EVENTS} events that a reliable curve takes.")

    pairs = []
    approximate = reference or ak135_reference(settings.wave)
    for sites, events in events_by_pair.items():
        if len(events) >= min_events:
            pairs.append(_combine_events(sites, events, approximate, criteria, math.ceil(min_events / 2)))
        else:
            reason = f"too few events in line: {len(events)}, where {min_events} are needed"
            run.rejections.add(Rejection(reason, station=pair_name(sites[0].name, sites[1].name)))
    if not pairs:
        return
    picked = yield from phase_velocity_rows(pairs, reference, criteria, run)

    if picked.best:  # the figure shows each event of the best-measured pair
        best, _ = picked.best
        sites = Site(best.names[0], *best.ends[:2]), Site(best.names[1], *best.ends[2:])
        each = []
        for distance, phase, error, _ in zip(*_event_delays(events_by_pair[sites], criteria), strict=True):
            delays = PhaseDelays(distance, "plane", criteria.frequency, phase, error, np.ones(len(phase), int))
            each.append(delays.select(np.isfinite(error)))
        run.figure_data = lambda: (picked, each)


def _measure_records(settings: TwoStationSettings, criteria: PhaseCriteria, run: Run) -> dict[_Sites, _Events]:
    """For each pair, the phases of the events in line with it. Each record is measured once, for all its pairs."""
    archive = Archive(settings, run.rejections, run.workers, run.provenance)
    archive.reject_correlations()
    shortest = criteria.periods[0]

    records: list[Request] = []
    indices_by_pair = defaultdict(list)
    for _, group in itertools.groupby(archive.requests(settings.wave, shortest), lambda request: id(request.event)):
        candidates = _shallow_and_distant(group, run.rejections)
        aligned = _aligned_pairs(candidates, settings.max_angle, settings.max_distance)
        in_line = set(itertools.chain.from_iterable(aligned))
        index_in_records = {}
        for index, record in enumerate(candidates):
            if index in in_line:
                index_in_records[index] = len(records)
                records.append(record)
            else:
                run.rejections.add(record.rejection("no other station is in line with the event"))
        for near, far in aligned:
            ends = candidates[near], candidates[far]
            first, second = sorted(Site(end.station, end.latitude, end.longitude) for end in ends)
            indices_by_pair[first, second].append((index_in_records[near], index_in_records[far]))

    sampling = Sampling(settings.band()[0], 1 / criteria.frequency[0], shortest / 4, corrected=settings.corrected)
    calls = [(record, sampling, criteria) for record in records]
    phases = {}
    for index, result in enumerate(map_in_batches(run, _record_phase, calls, "Records", size=50)):
        if isinstance(result, Rejection):
            run.rejections.add(result)
        else:
            phases[index] = result
    return {
        sites: [(phases[near], phases[far]) for near, far in indices if near in phases and far in phases]
        for sites, indices in sorted(indices_by_pair.items())
    }


def _shallow_and_distant(records: Iterable[Request], rejections: Rejections) -> list[Request]:
    kept = []
    for record in records:
        degrees = record.distance / KM_PER_DEGREE
        depth = record.event.source.depth
        if depth > _MAX_DEPTH:
            rejections.add(record.rejection(f"the event is deeper than {_MAX_DEPTH:g} km: {depth:g} km"))
        elif not _MIN_DISTANCE <= degrees <= _MAX_DISTANCE:
            rejections.add(record.rejection(f"not {_MIN_DISTANCE}–{_MAX_DISTANCE}° from the event: {degrees:.1f}°"))
        else:
            kept.append(record)
    return kept


def _aligned_pairs(records: list[Request], max_angle: float, max_distance: float) -> list[tuple[int, int]]:
    """The indices of the nearer and the farther record of each pair that is in line with one event.

    The azimuths from the epicentre differ by at most `max_angle` (degrees). That holds for close stations even when
    they are side by side, so the wave must also pass the nearer station within 2.5 times that angle of their path.
    """
    distance = np.array([record.distance for record in records])
    azimuth = np.array([record.azimuth for record in records])
    difference = distance - distance[:, None]
    at_epicentre = abs((azimuth - azimuth[:, None] + 180) % 360 - 180)
    candidates = (difference > 0) & (difference <= max_distance) & (at_epicentre <= max_angle)

    aligned = []
    for near_index, far_index in np.argwhere(candidates).tolist():
        near, far = records[near_index], records[far_index]
        length, heading, _ = geodesic(near.latitude, near.longitude, far.latitude, far.longitude)
        at_station = abs((heading - near.back_azimuth) % 360 - 180)
        if length <= max_distance and at_station <= 2.5 * max_angle:
            aligned.append((near_index, far_index))
    return aligned


def _record_phase(request: Request, sampling: Sampling, criteria: PhaseCriteria) -> _RecordPhase | Rejection:
    """The phase of the surface wave in one record, or why it has none."""
    distance = request.distance
    earliest, latest = criteria.travel_times(distance)
    # The record must have no gap between 4.6 and 3.2 km/s, which hold most of the wave. The rest gives a noise window.
    needed = np.clip([distance / 4.6, distance / 3.2], earliest, latest)
    wanted = earliest - 4 * sampling.longest, latest + 6 * sampling.longest
    try:
        record = preprocess(request, sampling, wanted, tuple(needed))
        times = record.times
        if len(times) < 32 or not record.data.any():
            raise UnusableError("no signal: the record is flat or too short")
        data = record.data * cosine_taper(len(times), 0.03)
        window = max(earliest, times[0]), min(latest, times[-1])
        train = phase_matched_filter(data, record.start, record.delta, criteria.frequency, window)
    except UnusableError as error:
        return request.rejection(error)

    period = 1 / criteria.frequency
    in_record = (train.group_time - period > times[0]) & (train.group_time + period < times[-1])
    in_far_field = train.group_time > 2 * period
    usable = train.stable & (train.snr >= criteria.min_snr) & (period >= record.shortest) & in_record & in_far_field
    return _RecordPhase(
        distance=distance,
        phase=(train.phase % (2 * np.pi)).astype(np.float32),
        snr=np.where(label_segments(usable) > 0, train.snr, 0).astype(np.float32),
        corrected=record.correction not in ("gain", "none"),
    )


def _event_delays(events: _Events, criteria: PhaseCriteria) -> _EventDelays:
    with np.errstate(divide="ignore"):
        error = np.sqrt([1 / near.snr**2 + 1 / far.snr**2 + _SCATTERING_ERROR**2 for near, far in events], dtype=float)
    corrected = np.array([near.corrected and far.corrected for near, far in events])
    error[np.ix_(~corrected, criteria.frequency < (1 - FREQUENCY_STEP) / _MAX_UNCORRECTED_PERIOD)] = np.inf
    distance = np.array([far.distance - near.distance for near, far in events])
    return _EventDelays(distance, np.array([far.phase - near.phase for near, far in events], float), error, corrected)


def _combine_events(
    sites: _Sites, events: _Events, reference: ReferenceCurve, criteria: PhaseCriteria, min_agreeing: int
) -> StationPair:
    """A pair's phase delays, at the frequencies where `min_agreeing` events agree.

    The `reference` only reduces events of slightly different Δ to one distance, and eases unwrapping.
    """
    each = _event_delays(events, criteria)
    ends = pair_ends(*sites)
    length, _, _ = geodesic(*ends)
    # A wave that crosses the path at an angle θ turns an error δθ of its direction into an error δθ tan θ of velocity.
    tangent = np.sqrt(np.maximum((length / each.distance) ** 2 - 1, 0))
    obliquity = np.hypot(1, _ARRIVAL_ANGLE_ERROR * tangent / _WAVEFRONT_ERROR)[:, None]  # the factor on that error

    wavenumber = 2 * np.pi * criteria.frequency / reference.velocity_at(criteria.frequency)
    weight = 1 / (each.error**2 * obliquity)
    mode, error, inliers = _circular_mode(np.exp(1j * (each.phase - np.outer(each.distance, wavenumber))), weight)
    usable = (weight > 0).sum(axis=0)
    agreeing = inliers.sum(axis=0)
    agreed = (agreeing >= min_agreeing) & (agreeing > _MAJORITY * usable)

    # A second difference of over 0.6 rad along the grid is a jump to another mode of the distribution.
    jumps = np.pad((abs(np.diff(np.angle(mode[1:] / mode[:-1]))) > 0.6) & agreed[2:] & agreed[:-2], 1)
    segment = label_segments(agreed & ~jumps)
    distance = float(each.distance.mean())
    phase = np.unwrap(np.angle(mode)) + distance * wavenumber
    delays = PhaseDelays(distance, "plane", criteria.frequency, phase, error, segment).select(segment > 0)

    needs_response = (criteria.periods > _MAX_UNCORRECTED_PERIOD) & ~each.corrected.any()
    reasons = first_reason(
        {
            f"no response, so no phase beyond {_MAX_UNCORRECTED_PERIOD:g} s": needs_response,
            "too few events with a clear wave": criteria.at_periods(usable) < min_agreeing,
            "the events disagree": ~criteria.at_periods(agreed),
        }
    )
    effective_events = criteria.at_periods(np.where(inliers, 1 / obliquity**2, 0).sum(axis=0))
    wavefront_error = _WAVEFRONT_ERROR / np.sqrt(np.maximum(effective_events, 1e-6))
    columns: dict[str, np.ndarray | float] = {"distance": length, "events": criteria.at_periods(agreeing)}
    return StationPair((sites[0].name, sites[1].name), ends, screen_delays(delays), reasons, columns, wavefront_error)


def _circular_mode(phasors: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each frequency: the mode of the `phasors` exp(iφ), its error (rad), and the events within π/2 of it.

    The phasors and their `weight` are shaped (event, frequency). The peak of a kernel density estimate, with the
    von Mises kernel exp(4 cos θ), is refined by a mean with Tukey's biweight.
    """
    trials = np.exp(2j * np.pi * np.arange(24) / 24)
    mode = trials[np.argmax([(weight * np.exp(4 * (phasors / trial).real)).sum(axis=0) for trial in trials], axis=0)]
    for _ in range(4):
        residual = np.angle(phasors / mode)
        robust_weight = weight * np.maximum(1 - (residual / (np.pi / 2)) ** 2, 0) ** 2
        total_weight = np.maximum(robust_weight.sum(axis=0), 1e-30)
        mode = mode * np.exp(1j * (robust_weight * residual).sum(axis=0) / total_weight)

    # The error of a weighted mean, scaled by the reduced χ². A few events cannot show their own scatter, so the
    # expected scatter counts as three more.
    inliers = robust_weight > 0
    freedom = np.maximum(inliers.sum(axis=0) - 1, 0)
    chi_squared = np.where(inliers & (freedom > 0), weight * residual**2, 0).sum(axis=0)
    return mode, np.sqrt((chi_squared + 3) / (freedom + 3) / total_weight), inliers
