"""The periods and velocities to look for on a local array, from its path lengths and its correlations.

The usual defaults suit stations that are 100 km or more apart. On a smaller array the waves may be of any period and,
in soft sediments, ten times slower. The constants are our own choices.
"""

import contextlib
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np
from scipy import fft

from austomo.formats.seismic.correlations import Correlation
from austomo.formats.seismic.waveforms import Segment, read_correlation
from austomo.geo.ellipsoid import geodesic
from austomo.measure.ftan import Criteria
from austomo.measure.multiple_filter import FILTER_SPACING, filter_bank
from austomo.measure.preprocessing import taper_correlation, true_runs
from austomo.measure.settings import LOCAL_PATH, SHORTEST_PERIOD, SLOWEST_WAVE
from austomo.support.errors import UnusableError

Item = TypeVar("Item")

MIN_SAMPLES_PER_PERIOD = 2.5
_ROUND_PERIODS = (1, 1.2, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8)  # times a power of ten, s
_LONGEST_PERIOD = 50.0  # s: the noise field is weak beyond it
_MAX_CYCLES = 50  # travelled, beyond which scattering leaves no direct wave
_VELOCITY_BY_DISTANCE = {0.03: 0.2, 1: 0.6, 10: 1.8, 100: 3.0}  # km: km/s. Short paths sample only shallow layers.
_PHASE_TO_GROUP = 4  # in soft sediments, phase velocity can be so many times group velocity
_MIN_SNR = 4.5  # of an arrival that is detected
_MIN_DETECTIONS = 0.08  # the fraction of the correlations, for a period to be measured


class ArrayScale(NamedTuple):
    """The `shortest` and `longest` period (s), and the `slowest` and `fastest` velocity (km/s), of an array's waves."""

    shortest: float
    longest: float
    slowest: float
    fastest: float

    @classmethod
    def guessed(cls, distances: Iterable[float], delta: float) -> Self | None:
        """Wide limits for paths of these `distances` (km), sampled every `delta` s. None if the array is not local.

        They allow for velocities three times lower or higher than is typical of the median distance.
        """
        lengths = [distance for distance in distances if distance > 0]
        if not lengths or (median := float(np.median(lengths))) >= LOCAL_PATH:
            return None
        velocity = math.exp(np.interp(math.log(median), *np.log(list(_VELOCITY_BY_DISTANCE.items())).T))
        shortest = max(median / velocity / _MAX_CYCLES, MIN_SAMPLES_PER_PERIOD * delta, SHORTEST_PERIOD)
        longest = min(3 * max(lengths) / velocity, _LONGEST_PERIOD)
        if longest < 2 * shortest:
            return None
        return cls(shortest, longest, velocity / 3, _PHASE_TO_GROUP * 3 * velocity)

    def periods(self) -> list[float]:
        """Round periods from the shortest to the longest, s."""
        decades = range(math.floor(math.log10(self.shortest)), math.floor(math.log10(self.longest)) + 1)
        periods = [round(step * 10.0**decade, 4) for decade in decades for step in _ROUND_PERIODS]
        return [period for period in periods if self.shortest <= period <= self.longest]

    def velocity_range(self, wave: str, longest: float) -> tuple[float, float]:
        """The velocities (km/s) to two figures, within those of a fundamental mode at periods up to `longest` (s)."""
        _, possible = Criteria(wave).velocities(np.array([longest]))
        return float(f"{max(self.slowest, SLOWEST_WAVE):.2g}"), float(f"{min(self.fastest, possible[0]):.2g}")


def subsample(correlations: Sequence[Item]) -> Sequence[Item]:
    """Up to 80 of the correlations, evenly through the list, which are enough for `estimate_scale`."""
    return correlations[:: max(math.ceil(len(correlations) / 80), 1)]


def readable(files: Sequence[Segment]) -> list[Correlation]:
    """The correlations in some files. One that is damaged is left for the measurement to reject."""
    correlations = []
    for file in files:
        with contextlib.suppress(UnusableError):
            correlations.append(read_correlation(file))
    return correlations


def estimate_scale(correlations: Sequence[Correlation]) -> ArrayScale | None:
    """The band in which an array's correlations have arrivals, and limits about their velocities.

    It is None if the array is not local. If too few arrivals are detected, it is guessed from the path lengths.
    """
    distances = [geodesic(*correlation.ends)[0] for correlation in correlations]
    guess = ArrayScale.guessed(distances, min((correlation.delta for correlation in correlations), default=0))
    if guess is None:
        return None
    steps = range(
        math.floor(math.log(guess.shortest) / FILTER_SPACING), math.ceil(math.log(guess.longest) / FILTER_SPACING) + 1
    )
    paths = [(one, distance) for one, distance in zip(correlations, distances, strict=True) if distance > 0]
    velocity = np.array([_group_velocities(one, distance, steps) for one, distance in paths])
    detected = np.isfinite(velocity).mean(axis=0)
    bands = [slice(first, stop) for first, stop in true_runs(detected >= _MIN_DETECTIONS, 5)]  # of five filters or more
    if not bands:
        return guess

    band = max(bands, key=lambda band: detected[band].sum())
    periods = np.exp(FILTER_SPACING * np.array(steps))[band]
    median = np.nanmedian(velocity[:, band], axis=0)
    # The closest pairs record shorter periods than most, and paths that stay within a basin are slower.
    scale = ArrayScale(
        shortest=max(0.55 * periods[0], guess.shortest),
        longest=min(periods[-1], guess.longest),
        slowest=0.5 * median.min(),
        fastest=_PHASE_TO_GROUP * median.max(),
    )
    return scale if scale.periods() else guess


def _group_velocities(correlation: Correlation, distance: float, steps: range) -> np.ndarray:
    """The group velocity (km/s) of the strongest arrival in the filters at exp(STEP × `steps`); NaN if undetected."""
    data = taper_correlation(correlation.folded()[:20_000])  # more samples would only take longer
    if not data.any():
        return np.full(len(steps), np.nan)
    size = 2 ** math.ceil(math.log2(2 * len(data) + 64))
    filters = filter_bank(size, correlation.delta, steps[0], steps[-1], 10.0)
    span = len(data) * correlation.delta
    # A surface wave is slower than 4.5 km/s. It must travel a wavelength, and arrive four periods before the last lag.
    early = np.maximum(distance / 4.5, filters.period)
    late = np.minimum(span - 4 * filters.period, _MAX_CYCLES * filters.period)
    peaks, noise = filters.peaks(fft.rfft(data / abs(data).max(), size), early, late, span)

    time, period, height = (values[:, 0] for values in peaks)
    strong = (height > _MIN_SNR * noise) & (height > height.max() / 300)  # a weaker peak may be spectral leakage
    centred = abs(np.log(period / filters.period)) < 0.15  # otherwise the peak belongs to another filter
    return distance / np.where(strong & centred & (time < distance / SLOWEST_WAVE), time, np.nan)
