"""From the phases between pairs of stations to rows of the path table."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from austomo.formats.paths.sets import ENDS
from austomo.measure.method import Run
from austomo.measure.phase.branches import resolve
from austomo.measure.phase.derived_reference import NODE_STEP, departure_of, derive_reference
from austomo.measure.phase.ladder import STEP
from austomo.measure.phase.neighbours import FEWEST_PATHS, own_references
from austomo.measure.phase.pairs import Limits, Pair, first_fault
from austomo.measure.phase.phases import Phases
from austomo.measure.phase.reference_curve import Reference
from austomo.measure.phase.smoothing import smooth_curve
from austomo.measure.records.archive import batches, in_order
from austomo.measure.records.rejections import Rejection
from austomo.support.progress import say

_LARGEST_ERROR = 0.05  # as a share of velocity
_NEIGHBOUR_ROUNDS = 3  # each settles more paths, which then guide others
# A velocity is refused if it is this far from what the neighbouring paths predict, by both measures.
_FARTHEST_SPREADS = 3.0
_FARTHEST_CYCLES = 0.25
_PAIRS_PER_JOB = 200
_MOST_DRAWN = 500  # curves


class Measured(NamedTuple):
    """A pair, and its rows of the path table."""

    pair: Pair
    rows: pd.DataFrame

    def merit(self) -> tuple[int, float]:
        """More periods are better, and then smaller errors."""
        return len(self.rows), -self.rows["error"].to_numpy().mean()


@dataclass
class Evidence:
    """What a figure shows of a measurement: the reference, some of the curves, and the best-measured pair."""

    reference: Reference | None = None
    curves: list[pd.DataFrame] = field(default_factory=list)
    best: Measured | None = None


class _Outcome(NamedTuple):
    rows: pd.DataFrame | None
    rejections: list[Rejection]


def measure_pairs(
    pairs: list[Pair], reference: Reference | None, limits: Limits, run: Run, evidence: Evidence
) -> Iterator[pd.DataFrame]:
    """Choose each pair's branch, yield its curve, and fill in the `evidence`. With no `reference`, one is derived."""
    if not pairs:
        return
    reference = reference or derive_reference([pair.phases for pair in pairs], limits.wave, limits.velocity_range)
    say(f"Reference curve: {reference.origin}")
    evidence.reference = reference
    stride = math.ceil(len(pairs) / _MOST_DRAWN)

    groups = list(batches(pairs, _PAIRS_PER_JOB))
    own = _references_from_neighbours(pairs, reference, limits, run)
    references = batches(own or [reference] * len(pairs), _PAIRS_PER_JOB)
    jobs = [(group, some, limits, own is not None) for group, some in zip(groups, references, strict=True)]
    for group, outcomes in zip(groups, in_order(run.workers.map(_curves, jobs, "Curves", len(jobs))), strict=True):
        curves = []
        for pair, outcome in zip(group, outcomes, strict=True):
            run.rejections.extend(outcome.rejections)
            if outcome.rows is None:
                continue
            curves.append(outcome.rows)
            measured = Measured(pair, outcome.rows)
            if evidence.best is None or measured.merit() > evidence.best.merit():
                evidence.best = measured
        if curves:
            evidence.curves += curves[::stride]
            yield pd.concat(curves, ignore_index=True)


def _references_from_neighbours(
    pairs: list[Pair], reference: Reference, limits: Limits, run: Run
) -> list[Reference] | None:
    """A reference for each pair, from the others that are settled; None if they are too few."""
    if len(pairs) < FEWEST_PATHS:
        return None
    nodes = np.exp(np.arange(math.log(limits.frequency[0]), math.log(limits.frequency[-1]) + NODE_STEP, NODE_STEP))
    common = Reference(nodes, reference.velocity_at(nodes), reference.spread_at(nodes), reference.origin)
    ends = np.array([pair.ends for pair in pairs])
    own = None
    for _ in range(_NEIGHBOUR_ROUNDS):
        guided = zip((pair.phases for pair in pairs), own or [common] * len(pairs), strict=True)
        jobs = [(batch, limits.velocity_range) for batch in batches(guided, _PAIRS_PER_JOB)]
        found = in_order(run.workers.map(_settled_velocities, jobs, "Branches", len(jobs)))
        velocity = np.array(list(itertools.chain.from_iterable(found)))
        improved = own_references(ends, np.log(velocity / common.velocity), common)
        if improved is None:
            break
        own = improved
    return own


def _settled_velocities(paths: list[tuple[Phases, Reference]], velocity_range: tuple[float, float]) -> list[np.ndarray]:
    """Each path's velocity (km/s) at the frequencies of its reference; NaN where the branch is in doubt."""
    return [guide.velocity * np.exp(departure_of(phases, guide, velocity_range)) for phases, guide in paths]


def _curves(pairs: list[Pair], references: list[Reference], limits: Limits, from_neighbours: bool) -> list[_Outcome]:
    return [_curve(pair, own, limits, from_neighbours) for pair, own in zip(pairs, references, strict=True)]


def _strays(velocity: np.ndarray, frequency: np.ndarray, distance: float, reference: Reference) -> np.ndarray:
    """Where a curve is so far from its reference that it may be on another branch, or have a wrong clock."""
    expected = reference.velocity_at(frequency)
    spreads = abs(np.log(velocity / expected)) / reference.spread_at(frequency)
    cycles = distance * frequency * abs(1 / velocity - 1 / expected)
    return (spreads > _FARTHEST_SPREADS) & (cycles > _FARTHEST_CYCLES)


def _curve(pair: Pair, reference: Reference, limits: Limits, from_neighbours: bool) -> _Outcome:
    phases = pair.phases
    frequency = 1 / limits.periods
    cycles = resolve(phases, reference, limits.velocity_range)
    settled = np.isfinite(cycles)
    if settled.any():
        velocity, error = smooth_curve(phases, cycles, limits.wave, frequency)
    else:
        velocity = error = np.full(len(frequency), np.nan)

    measured = _within_pieces(phases, settled, frequency)
    wavelength = limits.periods * np.where(measured, velocity, reference.velocity_at(frequency))
    slowest, fastest = limits.velocity_range
    strays = _strays(velocity, frequency, phases.distance, reference)
    faults = first_fault(
        {
            "too few wavelengths between the stations": phases.distance < limits.min_wavelengths * wavelength,
            **{fault: pair.faults == fault for fault in np.unique(pair.faults) if fault},
            "no steady phase around this period": ~_within_pieces(phases, phases.piece > 0, frequency),
            "the branch is in doubt": ~measured,
            "outside the velocity range": (velocity < slowest) | (velocity > fastest),
            "at odds with the neighbouring paths": strays & from_neighbours,
            f"the error is over {_LARGEST_ERROR:.0%}": error > _LARGEST_ERROR * velocity,
        }
    )
    kept = faults == ""
    rejections = [
        Rejection(fault, station=pair.name, period=period, file=pair.file)
        for fault, period in zip(faults[~kept], limits.periods[~kept], strict=True)
    ]
    return _Outcome(_rows(pair, limits, velocity, error, kept) if kept.any() else None, rejections)


def _within_pieces(phases: Phases, chosen: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """Whether each `frequency` lies within a piece of the `chosen` phases, or a step of the ladder beyond one."""
    inside = np.zeros(len(frequency), bool)
    for piece in np.unique(phases.piece[chosen]):
        own = phases.frequency[chosen & (phases.piece == piece)]
        inside |= (frequency >= own[0] * (1 - STEP)) & (frequency <= own[-1] * (1 + STEP))
    return inside


def _rows(pair: Pair, limits: Limits, velocity: np.ndarray, error: np.ndarray, kept: np.ndarray) -> pd.DataFrame:
    """The path table at the periods that are `kept`."""
    source, station = pair.names
    columns: dict = {
        **dict(zip(ENDS, pair.ends, strict=True)),
        "wave": limits.wave,
        "kind": "phase",
        "mode": 0,
        "period": limits.periods,
        "velocity": velocity,
        "error": np.hypot(error, pair.bias * velocity),
        "source": source,
        "station": station,
        "distance": pair.phases.distance,
        **pair.columns,
    }
    return pd.DataFrame({name: values[kept] if np.ndim(values) else values for name, values in columns.items()})
