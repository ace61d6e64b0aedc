"""The periods and velocities to look for on a local array, from its path lengths and its correlations.

The usual defaults suit stations that are 100 km or more apart. On a smaller array the waves may be of any period and,
on soft ground, ten times slower.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np
from scipy import fft

from austomo.formats.seismic.correlations import Correlation
from austomo.formats.seismic.waveforms import Segment, read_correlation
from austomo.geo.ellipsoid import geodesic
from austomo.measure.group.analysis import Criteria
from austomo.measure.group.filters import STEP, bank
from austomo.measure.method import LOCAL_PATH, SHORTEST_PERIOD, SLOWEST_WAVE
from austomo.measure.records.lags import tapered
from austomo.measure.records.samples import runs
from austomo.support.errors import UnusableError

Item = TypeVar("Item")

_ROUND_PERIODS = (1, 1.2, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8)  # times a power of ten, s
_LONGEST_PERIOD = 50.0  # s: the noise field is weak beyond it
_SAMPLES_PER_PERIOD = 2.5  # the fewest
_MOST_CYCLES = 50  # travelled, beyond which scattering leaves no direct wave

# A guess from the path lengths alone. Short paths see only the slow ground near the surface.
_VELOCITY_BY_DISTANCE = {0.03: 0.2, 1: 0.6, 10: 1.8, 100: 3.0}  # km: km/s
_GUESS_FACTOR = 3  # by which that velocity may be wrong

# The survey of the correlations.
_MOST_SURVEYED = 80
_MOST_SAMPLES = 20_000  # of each
_ALPHA = 10.0  # of its filters
_FASTEST_ARRIVAL = 4.5  # km/s; what is faster is not a surface wave
_END_MARGIN = 4  # periods, between an arrival and the last lag
_CLEAR_SNR = 4.5
_DYNAMIC_RANGE = 300  # a peak that is so many times lower than the record's highest may have leaked from it
_OFF_CENTRE = 0.15  # in ln T: a peak that is farther from its filter's period belongs to another filter
_CLEAR_SHARE = 0.08  # of the correlations: a period is measured if so many have a clear arrival
_NARROWEST_BAND = 5  # filters in a row
_SHORT_MARGIN = 0.55  # times the shortest such period: the nearest pairs reach so far
_SLOWEST_SHARE = 0.5  # of the slowest of the median group velocities, for paths that stay in a basin
_FASTEST_FACTOR = 4  # times the fastest of them, since phase velocity can be so much higher on soft ground


class Scale(NamedTuple):
    """The `shortest` and `longest` period (s), and the `slowest` and `fastest` velocity (km/s), of an array's waves."""

    shortest: float
    longest: float
    slowest: float
    fastest: float

    @classmethod
    def guessed(cls, distances: Iterable[float], delta: float) -> Self | None:
        """Wide limits for paths of these `distances` (km), sampled every `delta` s. None if the array is not local."""
        lengths = [distance for distance in distances if distance > 0]
        if not lengths or np.median(lengths) >= LOCAL_PATH:
            return None
        middle = float(np.median(lengths))
        known = np.log(list(_VELOCITY_BY_DISTANCE.items()))
        velocity = math.exp(np.interp(math.log(middle), *known.T))
        shortest = max(middle / velocity / _MOST_CYCLES, _SAMPLES_PER_PERIOD * delta, SHORTEST_PERIOD)
        longest = min(_GUESS_FACTOR * max(lengths) / velocity, _LONGEST_PERIOD)
        if longest < 2 * shortest:
            return None
        return cls(shortest, longest, velocity / _GUESS_FACTOR, _FASTEST_FACTOR * _GUESS_FACTOR * velocity)

    def periods(self) -> list[float]:
        """Round periods from the shortest to the longest, s."""
        decades = range(math.floor(math.log10(self.shortest)), math.floor(math.log10(self.longest)) + 1)
        ladder = [round(step * 10.0**decade, 4) for decade in decades for step in _ROUND_PERIODS]
        return [period for period in ladder if self.shortest <= period <= self.longest]

    def velocity_range(self, wave: str, longest: float) -> tuple[float, float]:
        """The velocities (km/s), held to what a fundamental mode can have at periods up to `longest` (s)."""
        _, possible = Criteria(wave).velocities(np.array([longest]))
        fastest = min(self.fastest, float(possible[0]))
        return _two_figures(max(self.slowest, SLOWEST_WAVE)), _two_figures(fastest)


def _two_figures(value: float) -> float:
    return float(f"{value:.2g}")


def some_of(items: Sequence[Item]) -> Sequence[Item]:
    """As many of the correlations as are worth surveying, from all through the list."""
    return items[:: max(math.ceil(len(items) / _MOST_SURVEYED), 1)]


def readable(files: Sequence[Segment]) -> list[Correlation]:
    """The correlations in some files. One that is damaged is left for the measurement to reject."""
    correlations = []
    for file in files:
        try:
            correlations.append(read_correlation(file))
        except UnusableError:
            continue
    return correlations


def surveyed(correlations: Sequence[Correlation]) -> Scale | None:
    """The periods at which an array has clear arrivals, and limits about their velocities. None if it is not local.

    If too few arrivals are clear, the limits are those that the path lengths suggest.
    """
    distances = [geodesic(*correlation.ends)[0] for correlation in correlations]
    guess = Scale.guessed(distances, min((correlation.delta for correlation in correlations), default=0))
    if guess is None:
        return None
    steps = range(math.floor(math.log(guess.shortest) / STEP), math.ceil(math.log(guess.longest) / STEP) + 1)
    paths = [(one, distance) for one, distance in zip(correlations, distances, strict=True) if distance > 0]
    velocity = np.array([_clear_velocities(one, distance, steps) for one, distance in paths])
    share = np.isfinite(velocity).mean(axis=0)
    bands = [slice(first, stop) for first, stop in runs(share >= _CLEAR_SHARE, _NARROWEST_BAND)]
    if not bands:
        return guess

    clearest = max(bands, key=lambda band: share[band].sum())
    periods = np.exp(STEP * np.array(steps))[clearest]
    typical = np.nanmedian(velocity[:, clearest], axis=0)
    shortest = max(_SHORT_MARGIN * periods[0], guess.shortest)
    longest = min(periods[-1], guess.longest)
    found = Scale(shortest, longest, _SLOWEST_SHARE * typical.min(), _FASTEST_FACTOR * typical.max())
    return found if found.periods() else guess


def _clear_velocities(correlation: Correlation, distance: float, steps: range) -> np.ndarray:
    """The group velocity (km/s) of the strongest arrival in the filters at exp(STEP × `steps`); NaN if not clear."""
    data = tapered(correlation.folded()[:_MOST_SAMPLES])
    if not data.any():
        return np.full(len(steps), np.nan)
    size = 2 ** math.ceil(math.log2(2 * len(data) + 64))
    filters = bank(size, correlation.delta, steps[0], steps[-1], _ALPHA)
    span = len(data) * correlation.delta
    early = np.maximum(distance / _FASTEST_ARRIVAL, filters.period)  # it has travelled a wavelength
    late = np.minimum(span - _END_MARGIN * filters.period, _MOST_CYCLES * filters.period)
    peaks, noise = filters.peaks(fft.rfft(data / abs(data).max(), size), early, late, span)

    time, period, height = (values[:, 0] for values in peaks)
    strong = (height > _CLEAR_SNR * noise) & (height > height.max() / _DYNAMIC_RANGE)
    centred = abs(np.log(period / filters.period)) < _OFF_CENTRE
    possible = time < distance / SLOWEST_WAVE
    return distance / np.where(strong & centred & possible, time, np.nan)
