"""From continuous records or correlations to rows of the path table."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from austomo.measure.method import Run
from austomo.measure.noise.correlate import SAMPLES_PER_PERIOD, correlate
from austomo.measure.noise.crossings import ELEVATIONS, zero_crossings
from austomo.measure.noise.method import NoiseMethod
from austomo.measure.noise.sites import station_distances
from austomo.measure.noise.stacks import Source, Stack, correlations_in, files_by_pair, loaded, save_correlations
from austomo.measure.phase.curves import Evidence, measure_pairs
from austomo.measure.phase.ladder import HIGHEST_USABLE
from austomo.measure.phase.pairs import Limits, Pair, pair_name
from austomo.measure.phase.reference_curve import read_reference
from austomo.measure.records.archive import Archive, batches, in_order
from austomo.measure.records.correlations import Given
from austomo.measure.records.rejections import Rejection
from austomo.measure.scale import Scale, some_of, surveyed
from austomo.support.errors import InputError, UnusableError
from austomo.support.files import not_inputs
from austomo.support.progress import say

_PAIRS_PER_JOB = 200
_MOST_DRAWN = 40  # correlations


def noise_rows(given: NoiseMethod, run: Run) -> Iterator[pd.DataFrame]:
    """Path-table rows from continuous records, from correlations in files, or from both."""
    reference = read_reference(given.reference, given.wave) if given.reference else None
    sources = _sources(given, run)
    method = given.fitted_to(surveyed(correlations_in(some_of(sources))))
    method.report_scale(given, run.provenance)
    limits = Limits.of(method)

    jobs = [(batch, limits) for batch in batches(sources, _PAIRS_PER_JOB)]
    found = itertools.chain.from_iterable(in_order(run.workers.map(_pairs, jobs, "Zero crossings", len(jobs))))
    pairs = []
    usable = []
    for (pair, rejections), source in zip(found, sources, strict=True):
        run.rejections.extend(rejections)
        if pair is not None:
            pairs.append(pair)
            usable.append(source)

    pairs = _with_elevations_if_known(pairs)
    evidence = Evidence()
    if pairs:
        run.figure_data = functools.partial(_figure_data, evidence, pairs, usable)
    yield from measure_pairs(pairs, reference, limits, run, evidence)


def _sources(method: NoiseMethod, run: Run) -> list[Source]:
    """The stacks of the continuous records, which are saved if the method asks, and then those in files."""
    folder = method.save_correlations
    if folder and folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; the correlations need a folder")
    archive = Archive(method, run.rejections, run.workers, run.provenance)
    files = archive.correlations

    stacks = []
    if archive.segments:
        if folder:
            folder.mkdir(parents=True, exist_ok=True)  # before the long work, in case it fails
        finest = min(segment.delta for segments in archive.segments.values() for segment in segments)
        roughly = method.fitted_to(Scale.guessed(station_distances(archive), finest))
        stacks = correlate(archive, roughly, _recorded_band(Limits.of(roughly), finest), run)
    if folder and stacks:
        # Those that an earlier run saved there would be measured twice.
        earlier = {segment.file for segment in files if segment.file.resolve().parent == folder.resolve()}
        files = [segment for segment in files if segment.file not in earlier]
        not_inputs(earlier.difference(method.files))
        save_correlations(stacks, folder)
        say(f"Wrote {folder}: {len(stacks):,} {'correlation' if len(stacks) == 1 else 'correlations'}")
    given = Given(method.component, method.zero_lag_offset, method.greens_functions)
    return [*stacks, *files_by_pair(files, method.wave, given, run)]


def _recorded_band(limits: Limits, finest: float) -> tuple[float, float]:
    """The shortest and longest period (s) that are both wanted and in records sampled every `finest` s."""
    if limits.periods[-1] * HIGHEST_USABLE <= finest:
        raise InputError(f"periods: all are too short for records that are sampled every {finest:g} s")
    return max(float(limits.periods[0]), SAMPLES_PER_PERIOD * finest), 1 / limits.frequency[0]


def _pairs(sources: list[Source], limits: Limits) -> list[tuple[Pair | None, list[Rejection]]]:
    return [_pair(source, limits) for source in sources]


def _pair(source: Source, limits: Limits) -> tuple[Pair | None, list[Rejection]]:
    stack, rejections = loaded(source)
    if stack is None:
        return None, rejections
    file = "" if isinstance(source, Stack) else source[0].path
    try:
        return zero_crossings(stack, limits)._replace(file=file), rejections
    except UnusableError as error:
        return None, [*rejections, Rejection(str(error), station=pair_name(*stack.correlation.names), file=file)]


def _with_elevations_if_known(pairs: list[Pair]) -> list[Pair]:
    """The pairs, less their columns of elevation if all of those are empty."""
    if any(np.isfinite(pair.columns[name]) for pair in pairs for name in ELEVATIONS):
        return pairs
    return [
        pair._replace(columns={name: value for name, value in pair.columns.items() if name not in ELEVATIONS})
        for pair in pairs
    ]


def _figure_data(evidence: Evidence, pairs: list[Pair], sources: list[Source]) -> tuple:
    """The figure, with some of the pairs' correlations at even steps of distance."""
    distance = np.array([pair.phases.distance for pair in pairs])
    order = np.argsort(distance, kind="stable")
    steps = np.linspace(distance.min(), distance.max(), _MOST_DRAWN)
    chosen = order[np.unique(np.searchsorted(distance[order], steps))]
    return evidence, correlations_in(sources[index] for index in chosen)
