"""Phase velocity from ambient noise, by the zero crossings of the cross-spectrum (Aki 1957; Ekström et al. 2009).

In a diffuse field the real part of the cross-spectrum follows J0(ωΔ/c) on verticals and J0 − J2 on horizontals, so at
each crossing ωΔ/c is one of that function's zeros (Magrini et al. 2023, section 3.1).

The real part is the spectrum of the symmetric correlation. It is zero where the phase of the folded correlation is an
odd multiple of π/2. Crossings are counted from that phase, so that noise can neither add nor hide a pair of them.
"""

import dataclasses
import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from austomo.formats.paths.sets import ELEVATION_COLUMNS
from austomo.formats.seismic.correlations import Correlation
from austomo.formats.seismic.waveforms import Segment, read_correlation
from austomo.geo import sphere
from austomo.geo.ellipsoid import geodesic
from austomo.measure.archive import Archive
from austomo.measure.correlation_files import (
    HeaderOverrides,
    apply_overrides,
    correlation_rejection,
    group_by_pair,
    report_assumptions,
)
from austomo.measure.cross_correlation import (
    StackedCorrelation,
    check_distance,
    cross_correlate,
    max_lag,
    save_correlations,
)
from austomo.measure.local_array import ArrayScale, estimate_scale, subsample
from austomo.measure.method import Run
from austomo.measure.phase_branches import read_reference
from austomo.measure.phase_delay import (
    FREQUENCY_STEP,
    HIGHEST_USABLE,
    PhaseDelays,
    Wavefield,
    WaveTrain,
    filter_width,
    label_segments,
    phase_matched_filter,
)
from austomo.measure.phase_velocity import (
    PhaseCriteria,
    StationPair,
    first_reason,
    map_in_batches,
    pair_name,
    phase_velocity_rows,
    screen_delays,
)
from austomo.measure.preprocessing import taper_correlation
from austomo.measure.rejections import Rejection
from austomo.measure.settings import LOCAL_PATH, NoiseSettings
from austomo.support.errors import InputError, UnusableError
from austomo.support.files import not_inputs
from austomo.support.progress import say

# Uneven noise sources shift whole segments of a curve, so its scatter cannot reveal them. These standard deviations
# were tuned so that the travel times along three stations in a line add up within their errors.
_SOURCE_PHASE_ERROR = 0.15  # rad, on the Swedish correlations
_LOCAL_SOURCE_PHASE_ERROR = 0.35  # rad, on those of Feidong
_SOURCE_VELOCITY_ERROR = 0.002  # relative, on the Swedish correlations

_MIN_CROSSING_ERROR = 0.1  # rad; our own choice
_MAX_DRAWN = 40  # correlations
_ELEVATIONS = [column.name for column in ELEVATION_COLUMNS]

_Source = StackedCorrelation | list[Segment]  # a correlation in memory, or the files whose sum it is


def noise_rows(given: NoiseSettings, run: Run) -> Iterator[pd.DataFrame]:
    """Rows of the path table from continuous records, from correlations in files, or from both."""
    reference = read_reference(given.reference, given.wave) if given.reference else None
    sources = _gather_correlations(given, run)
    settings = given.fitted_to(estimate_scale(_readable(subsample(sources))))
    settings.report_scale(given, run.provenance)
    criteria = PhaseCriteria.of(settings)

    pairs = []
    usable = []
    results = map_in_batches(run, _measure_source, [(source, criteria) for source in sources], "Zero crossings")
    for (pair, rejections), source in zip(results, sources, strict=True):
        run.rejections.extend(rejections)
        if pair:
            pairs.append(pair)
            usable.append(source)
    if not pairs:
        return
    if not any(np.isfinite(pair.columns[name]) for pair in pairs for name in _ELEVATIONS):
        for pair in pairs:
            for name in _ELEVATIONS:
                del pair.columns[name]
    picked = yield from phase_velocity_rows(pairs, reference, criteria, run)

    # The figure shows correlations at even steps of distance.
    distance = np.array([pair.delays.distance for pair in pairs])
    order = np.argsort(distance, kind="stable")
    drawn = order[np.unique(np.searchsorted(distance[order], np.linspace(distance.min(), distance.max(), _MAX_DRAWN)))]
    run.figure_data = lambda: (picked, _readable(usable[index] for index in drawn))


def zero_crossings(stack: StackedCorrelation, criteria: PhaseCriteria) -> StationPair:
    """The zero crossings of a correlation's real spectrum, once the surface wave is isolated.

    Raises UnusableError if the correlation is too short or empty, or its stations are too far apart.
    """
    correlation = stack.correlation
    distance, _, _ = geodesic(*correlation.ends)
    check_distance(distance, criteria.max_distance)
    earliest, latest = criteria.travel_times(distance)
    samples = math.ceil(max_lag(latest, 1 / criteria.frequency[0]) / correlation.delta)
    data = correlation.folded()[:samples].astype(float)
    last_lag = (len(data) - 1) * correlation.delta
    if last_lag < 1.5 * earliest or len(data) < 32:
        raise UnusableError(f"the correlation is too short: it ends at {last_lag:g} s, for {distance:.4g} km")
    if np.ptp(data) <= 1e-6 * abs(correlation.data).max():
        raise UnusableError("no signal: the samples are constant, or the two sides cancel")

    # A local path needs wider filters. Its travel time is rounded to an octave, so that paths share filter banks.
    local = distance < LOCAL_PATH
    travel_time = 2.0 ** round(math.log2(earliest * latest) / 2) if local else math.inf
    window = earliest, min(latest, last_lag)
    train = phase_matched_filter(
        taper_correlation(data), 0.0, correlation.delta, criteria.frequency, window, travel_time
    )
    horizontal = correlation.component in ("TT", "RR") or criteria.wave == "love"
    delays = _crossings(train, distance, "horizontal" if horizontal else "vertical", travel_time, criteria)

    snr = criteria.at_periods(train.snr)
    reasons = first_reason(
        {
            "sampled too slowly for this period": criteria.periods * HIGHEST_USABLE <= correlation.delta,
            "low signal-to-noise ratio": snr < criteria.min_snr,
        }
    )
    kr = 2 * np.pi * criteria.at_periods(train.group_time) / criteria.periods  # roughly
    source_error = np.hypot((_LOCAL_SOURCE_PHASE_ERROR if local else _SOURCE_PHASE_ERROR) / kr, _SOURCE_VELOCITY_ERROR)
    columns: dict[str, np.ndarray | float] = {"snr": snr.round(1), "days": stack.days}
    columns.update(zip(_ELEVATIONS, correlation.elevations, strict=True))
    return StationPair(correlation.names, correlation.ends, screen_delays(delays), reasons, columns, source_error)


def _crossings(
    train: WaveTrain, distance: float, wavefield: Wavefield, travel_time: float, criteria: PhaseCriteria
) -> PhaseDelays:
    """The frequencies at which the phase is (n + ½)π, where it is stable and the signal-to-noise ratio is high.

    On a local path the crossings are far apart, so the ends of each segment are taken too.
    """
    grid = criteria.frequency
    variance = 1 / np.maximum(train.snr, 0.1) ** 2 + _MIN_CROSSING_ERROR**2
    if wavefield == "horizontal":  # these components hold the other wave type too, which decays as 1 / kr
        variance = variance + (1 / (2 * np.pi * grid * train.group_time)) ** 2

    frequency: list[float] = []
    phase: list[float] = []
    segment: list[int] = []
    labels = label_segments(train.stable & (train.snr >= criteria.min_snr), filter_width(grid, travel_time))
    for label in range(1, labels.max() + 1):
        own = grid[labels == label]
        rising = np.maximum.accumulate(train.phase[labels == label])
        levels = np.pi * (np.arange(math.ceil(rising[0] / np.pi - 0.5), math.floor(rising[-1] / np.pi - 0.5) + 1) + 0.5)
        if not len(levels):
            continue
        crossings = np.interp(levels, rising, own)
        if distance < LOCAL_PATH:
            levels = np.concatenate([rising[:1], levels, rising[-1:]])
            crossings = np.concatenate([own[:1], crossings, own[-1:]])
        # Crossings within 1.5 steps of the grid carry the same information.
        _, distinct = np.unique(np.log(crossings) // (1.5 * FREQUENCY_STEP), return_index=True)
        frequency.extend(crossings[distinct])
        phase.extend(levels[distinct])
        segment.extend([label] * len(distinct))
    error = np.interp(frequency, grid, np.sqrt(variance))
    return PhaseDelays(
        distance, wavefield, np.array(frequency), np.array(phase), error, np.array(segment, int), travel_time
    )


def _gather_correlations(settings: NoiseSettings, run: Run) -> list[_Source]:
    """The stacks of the continuous records, which are saved if the settings ask, and then the correlations in files."""
    folder = settings.save_correlations
    if folder and folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; the correlations need a folder")
    archive = Archive(settings, run.rejections, run.workers, run.provenance)
    files = archive.correlations

    stacks = []
    if archive.segments:
        if folder:
            folder.mkdir(parents=True, exist_ok=True)  # before the long work, in case it fails
        delta = min(segment.delta for segments in archive.segments.values() for segment in segments)
        scale = ArrayScale.guessed(_station_distances(archive), delta)
        stacks = cross_correlate(archive, settings.fitted_to(scale), delta, run)
    if folder and stacks:
        # Correlations that an earlier run saved there would be measured twice.
        earlier = {segment.file for segment in files if segment.file.resolve().parent == folder.resolve()}
        files = [segment for segment in files if segment.file not in earlier]
        not_inputs(earlier.difference(settings.files))
        save_correlations(stacks, folder)
        say(f"Wrote {folder}: {len(stacks):,} {'correlation' if len(stacks) == 1 else 'correlations'}")
    return [*stacks, *_files_by_pair(files, settings, run)]


def _station_distances(archive: Archive) -> np.ndarray:
    """The distance (km) between every two stations with coordinates. Each is taken where it first records."""
    channels = [archive.channel(segments[0], segments[0].end) for segments in archive.segments.values()]
    places = np.array([(channel.latitude, channel.longitude) for channel in channels])
    places = places[np.isfinite(places).all(axis=1)]
    first, second = np.triu_indices(len(places), 1)
    return sphere.distance(*places[first].T, *places[second].T)


def _files_by_pair(files: list[Segment], settings: NoiseSettings, run: Run) -> list[list[Segment]]:
    """The files to add for each pair, component and sample rate. Those of other waves are rejected."""
    given = HeaderOverrides(settings.component, settings.zero_lag_offset, settings.greens_functions)
    groups = group_by_pair(apply_overrides(files, given), settings.wave, run.rejections)
    report_assumptions([segment for group in groups for segment in group], given, settings.wave, run.provenance)
    sums = []
    for group in groups:
        for delta in sorted({segment.delta for segment in group}):
            sums.append([segment for segment in group if segment.delta == delta])
    if several := [group for group in sums if len(group) > 1]:
        line = (
            f"Correlations of one pair and component are added: {sum(map(len, several)):,} into {len(several):,},"
            f" such as {several[0][0].path} and {several[0][1].path}"
        )
        say(line)
        run.provenance.summary.append(line)
    return sums


def _read_stack(source: _Source) -> tuple[StackedCorrelation | None, list[Rejection]]:
    """The stack itself or the sum of its files, if any can be read, and the rejections of those that cannot."""
    if isinstance(source, StackedCorrelation):
        return source, []
    total = None
    rejections = []
    for segment in source:
        try:
            correlation = read_correlation(segment)
        except UnusableError as error:
            rejections.append(correlation_rejection(segment, error))
            continue
        if total is None:
            total = correlation
        else:  # they are folded first, since either station may be the virtual source
            so_far, more = total.folded(), correlation.folded()
            length = min(len(so_far), len(more))
            total = dataclasses.replace(total, start=0.0, data=so_far[:length] + more[:length])
    return None if total is None else StackedCorrelation(total, math.nan), rejections


def _readable(sources: Iterable[_Source]) -> list[Correlation]:
    """The correlations that can be read. The others are left for the measurement to reject."""
    return [stack.correlation for stack, _ in map(_read_stack, sources) if stack]


def _measure_source(source: _Source, criteria: PhaseCriteria) -> tuple[StationPair | None, list[Rejection]]:
    stack, rejections = _read_stack(source)
    if stack is None:
        return None, rejections
    file = "" if isinstance(source, StackedCorrelation) else source[0].path
    try:
        return zero_crossings(stack, criteria)._replace(file=file), rejections
    except UnusableError as error:
        return None, [*rejections, Rejection(str(error), station=pair_name(*stack.correlation.names), file=file)]
