"""From the phase delays between pairs of stations to phase-velocity curves, for the noise and two-station methods.

Each pair's branch is chosen against a reference curve. A smooth curve is fitted to its velocities by Gaussian-process
regression in ln f, and is sampled at the periods that are asked for. The constants are our own choices.
"""

import itertools
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from austomo.formats.paths.sets import ENDS
from austomo.measure.archive import batches, in_order
from austomo.measure.method import Run
from austomo.measure.phase_branches import (
    MIN_PATHS_FOR_MAP,
    NODE_STEP,
    ReferenceCurve,
    ak135_reference,
    derive_reference,
    path_anomaly,
    references_from_maps,
    resolve_cycles,
)
from austomo.measure.phase_delay import FREQUENCY_STEP, PhaseDelays, frequency_grid, log_separation
from austomo.measure.rejections import Rejection
from austomo.measure.settings import PairSettings
from austomo.support.progress import say

Result = TypeVar("Result")

_MAX_PHASE_ERROR = 0.8  # rad: with more, a cycle may be skipped
_MAX_VELOCITY_ERROR = 0.05  # relative
_PAIRS_PER_JOB = 200
_MAX_DRAWN = 500  # curves


class Site(NamedTuple):
    """A station at one position (degrees). A station that is moved becomes another site."""

    name: str
    latitude: float
    longitude: float


class StationPair(NamedTuple):
    """Two stations and the phase delays between them.

    Attributes
    ----------
    names, ends
        The stations, and the latitude and longitude of the first and then of the second.
    reasons
        Why each period that is asked for is rejected; "" if it is not, so far.
    columns
        The method's own columns of the path table: one value, or one for each period.
    systematic_error
        At each period, the relative error of velocity that the scatter of the phases cannot reveal.
    file
        The source of the phases, if that is a file.
    """

    names: tuple[str, str]
    ends: tuple[float, float, float, float]
    delays: PhaseDelays
    reasons: np.ndarray
    columns: dict[str, np.ndarray | float]
    systematic_error: np.ndarray
    file: str = ""


class PhaseCriteria(NamedTuple):
    """The settings that workers need, and the grid of `frequency` (Hz) on which phases are measured."""

    wave: str
    periods: np.ndarray
    frequency: np.ndarray
    min_snr: float
    min_wavelengths: float
    velocity_range: tuple[float, float]
    max_distance: float

    @classmethod
    def of(cls, settings: PairSettings) -> Self:
        return cls(
            wave=settings.wave,
            periods=np.array(settings.period_list(), float),
            frequency=frequency_grid(*settings.band()),
            min_snr=settings.min_snr,
            min_wavelengths=settings.min_wavelengths,
            velocity_range=settings.velocities(),
            max_distance=settings.max_distance,
        )

    def at_periods(self, values: np.ndarray) -> np.ndarray:
        """Of `values` on the frequency grid, the nearest to each period."""
        return values[log_separation(1 / self.periods, self.frequency).argmin(axis=1)]

    def travel_times(self, distance: float) -> tuple[float, float]:
        """The travel times (s) of the fastest and the slowest wave over a `distance` in km."""
        slowest, fastest = self.velocity_range
        return distance / fastest, distance / slowest


@dataclass
class PickedCurves:
    """What a figure shows: the reference, a sample of the curves, and the best-measured pair with its curve."""

    reference: ReferenceCurve
    curves: list[pd.DataFrame] = field(default_factory=list)
    best: tuple[StationPair, pd.DataFrame] | None = None


def pair_name(first: str, second: str) -> str:
    return f"{first or '?'}-{second or '?'}"


def pair_ends(first: Site, second: Site) -> tuple[float, float, float, float]:
    return first.latitude, first.longitude, second.latitude, second.longitude


def first_reason(tests: dict[str, np.ndarray]) -> np.ndarray:
    """At each period, the first reason for rejection whose test is true; "" where none is."""
    return np.select(list(tests.values()), list(tests), "").astype(object)


def map_in_batches(
    run: Run, function: Callable[..., Result], calls: Iterable[tuple], label: str, size: int = _PAIRS_PER_JOB
) -> Iterator[Result]:
    """`function(*call)` for each of the `calls`, in order. A worker takes `size` of them at a time."""
    jobs = [(function, batch) for batch in batches(calls, size)]
    return itertools.chain.from_iterable(in_order(run.workers.map(_call_each, jobs, label, len(jobs))))


def _call_each(function: Callable[..., Result], calls: list[tuple]) -> list[Result]:
    return [function(*call) for call in calls]


def phase_velocity_rows(
    pairs: list[StationPair], reference: ReferenceCurve | None, criteria: PhaseCriteria, run: Run
) -> Generator[pd.DataFrame, None, PickedCurves]:
    """Yield the pairs' curves as parts of the path table, and return a sample. With no `reference`, one is derived."""
    reference = reference or derive_reference([pair.delays for pair in pairs], criteria.wave, criteria.velocity_range)
    say(f"Reference curve: {reference.origin}")
    from_maps = _references_from_neighbours(pairs, reference, criteria, run)
    references = from_maps or [reference] * len(pairs)
    calls = [(pair, own, criteria, bool(from_maps)) for pair, own in zip(pairs, references, strict=True)]

    def quality(candidate: tuple[StationPair, pd.DataFrame]) -> tuple[int, float]:
        """More periods are better, and then smaller errors."""
        return len(candidate[1]), -candidate[1]["error"].to_numpy().mean()

    picked = PickedCurves(reference)
    for batch in batches(zip(pairs, map_in_batches(run, _pair_curve, calls, "Curves"), strict=True), _PAIRS_PER_JOB):
        run.rejections.extend(rejection for _, (_, rejections) in batch for rejection in rejections)
        if measured := [(pair, rows) for pair, (rows, _) in batch if rows is not None]:
            curves = [rows for _, rows in measured]
            picked.curves += curves[:: math.ceil(len(pairs) / _MAX_DRAWN)]
            picked.best = max([picked.best, *measured] if picked.best else measured, key=quality)
            yield pd.concat(curves, ignore_index=True)
    return picked


def _references_from_neighbours(
    pairs: list[StationPair], reference: ReferenceCurve, criteria: PhaseCriteria, run: Run
) -> list[ReferenceCurve]:
    """A reference for each pair, from maps of the other pairs. Empty if they are too few."""
    if len(pairs) < MIN_PATHS_FOR_MAP:
        return []
    lowest, highest = np.log(criteria.frequency[[0, -1]])
    nodes = np.exp(np.arange(lowest, highest + NODE_STEP, NODE_STEP))
    regional = ReferenceCurve(nodes, reference.velocity_at(nodes), reference.sigma_at(nodes), reference.origin)
    ends = np.array([pair.ends for pair in pairs])
    from_maps: list[ReferenceCurve] = []
    for _ in range(3):  # each iteration resolves more paths, which improve the maps
        references = from_maps or [regional] * len(pairs)
        calls = [(pair.delays, own, criteria.velocity_range) for pair, own in zip(pairs, references, strict=True)]
        anomaly = list(map_in_batches(run, path_anomaly, calls, "Branches"))
        improved = references_from_maps(ends, np.exp(anomaly) * [own.velocity for own in references], regional)
        if not improved:
            break
        from_maps = improved
    return from_maps


def _pair_curve(
    pair: StationPair, reference: ReferenceCurve, criteria: PhaseCriteria, from_maps: bool
) -> tuple[pd.DataFrame | None, list[Rejection]]:
    """One pair's rows of the path table, if it has any, and its rejected periods."""
    delays = pair.delays
    frequency = 1 / criteria.periods
    cycles = resolve_cycles(delays, reference, criteria.velocity_range)
    known = np.isfinite(cycles)
    resolved = delays.select(known)
    if known.any():
        velocity, error = _smooth_curve(resolved, cycles[known], criteria.wave, frequency)
    else:
        velocity = error = np.full(len(frequency), np.nan)

    measured = _within_segments(resolved, frequency)
    expected = reference.velocity_at(frequency)
    wavelength = criteria.periods * np.where(measured, velocity, expected)
    slowest, fastest = criteria.velocity_range
    # A curve that is both 3σ and a quarter of a cycle from the maps may be on another branch, or have a clock error.
    sigmas = abs(np.log(velocity / expected)) / reference.sigma_at(frequency)
    cycles_apart = delays.distance * frequency * abs(1 / velocity - 1 / expected)
    reasons = first_reason(
        {
            "too few wavelengths between the stations": delays.distance < criteria.min_wavelengths * wavelength,
            **{reason: pair.reasons == reason for reason in np.unique(pair.reasons) if reason},
            "no steady phase around this period": ~_within_segments(delays, frequency),
            "the branch is ambiguous": ~measured,
            "outside the velocity range": (velocity < slowest) | (velocity > fastest),
            "at odds with the neighbouring paths": from_maps & (sigmas > 3) & (cycles_apart > 0.25),
            f"the error is over {_MAX_VELOCITY_ERROR:.0%}": error > _MAX_VELOCITY_ERROR * velocity,
        }
    )
    kept = reasons == ""
    rejections = [
        Rejection(reason, station=pair_name(*pair.names), period=period, file=pair.file)
        for reason, period in zip(reasons[~kept], criteria.periods[~kept], strict=True)
    ]
    columns: dict = {
        **dict(zip(ENDS, pair.ends, strict=True)),
        "wave": criteria.wave,
        "kind": "phase",
        "mode": 0,
        "period": criteria.periods,
        "velocity": velocity,
        "error": np.hypot(error, pair.systematic_error * velocity),
        "source": pair.names[0],
        "station": pair.names[1],
        "distance": delays.distance,
        **pair.columns,
    }
    rows = {name: values[kept] if np.ndim(values) else values for name, values in columns.items()}
    return pd.DataFrame(rows) if kept.any() else None, rejections


def _within_segments(delays: PhaseDelays, frequency: np.ndarray) -> np.ndarray:
    """Whether each `frequency` lies within a segment of the `delays`, or one step of the grid beyond it."""
    inside = np.zeros(len(frequency), bool)
    for label in np.unique(delays.segment):
        own = delays.frequency[delays.segment == label]
        inside |= (frequency >= own[0] * (1 - FREQUENCY_STEP)) & (frequency <= own[-1] * (1 + FREQUENCY_STEP))
    return inside


def _curve_covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The prior covariance of ln c between two sets of frequencies.

    The level of a curve is almost free. Its shape is Matérn 5/2, with σ = 12% and a correlation length of 1.2 in ln f.
    """
    lag = np.sqrt(5) * log_separation(first, second) / 1.2
    return 1 + 0.12**2 * (1 + lag + lag**2 / 3) * np.exp(-lag)


def _smooth_curve(
    delays: PhaseDelays, cycles: np.ndarray, wave: str, frequency: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The velocity and its standard deviation (km/s) at each `frequency` (Hz), on the branch that adds `cycles`.

    The data d are ln(c / ak135's c), so the reference that chose the branch has no part in the curve. With the prior
    covariance K and the data covariance C, the mean is K*ᵀ (K + C)⁻¹ d and the variance is K** − K*ᵀ (K + C)⁻¹ K*.
    """
    ak135 = ak135_reference(wave)
    anomaly = np.log(delays.velocity(cycles) / ak135.velocity_at(delays.frequency))
    data_covariance = delays.covariance(delays.error / delays.kr(cycles))
    cross_covariance = _curve_covariance(delays.frequency, frequency)
    weights = np.linalg.solve(_curve_covariance(delays.frequency, delays.frequency) + data_covariance, cross_covariance)
    variance = _curve_covariance(frequency, frequency).diagonal() - (weights * cross_covariance).sum(axis=0)
    velocity = ak135.velocity_at(frequency) * np.exp(anomaly @ weights)
    return velocity, velocity * np.sqrt(np.maximum(variance, 1e-8))  # rounding may leave the variance negative


def screen_delays(delays: PhaseDelays) -> PhaseDelays:
    """Raise the errors to the scatter about a smooth curve, and split segments where a cycle may have been skipped."""
    error = delays.error.copy()
    for label in np.unique(delays.segment):
        own = delays.segment == label
        if own.sum() >= 4:
            error[own] = _error_from_scatter(delays.select(own))

    precise = error < _MAX_PHASE_ERROR
    segment = np.cumsum((np.diff(delays.segment, prepend=0) != 0) | ~precise)
    size = np.bincount(segment, weights=precise)
    return delays._replace(error=error, segment=segment).select(precise & (size[segment] > 1))


def _error_from_scatter(delays: PhaseDelays) -> np.ndarray:
    """The errors (rad) of one segment, from a running RMS of its residuals over 0.12 in ln f."""
    frequency = delays.frequency
    phase = delays.phase - delays.phase[0]
    kr = frequency * abs(phase[-1]) / np.ptp(frequency)  # roughly, from the slope
    prior = np.outer(kr, kr) * _curve_covariance(frequency, frequency) + 1e4  # the unknown cycles are a free offset
    window = np.exp(-0.5 * (log_separation(frequency, frequency) / 0.12) ** 2)

    error = delays.error
    for _ in range(3):
        smooth = prior @ np.linalg.solve(prior + delays.covariance(error), phase)
        scatter = np.sqrt(window @ (phase - smooth) ** 2 / window.sum(axis=1))
        error = np.maximum(delays.error, 1.3 * scatter)  # the curve follows part of the noise, so the scatter is low
    return error
