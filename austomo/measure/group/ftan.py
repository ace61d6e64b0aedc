"""The group times of one record: multiple filter, time-variable filter, multiple filter again.

This is the scheme of Corchete (2014, Figure 2). The paper gives no thresholds, so those here are our own.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from austomo.measure.group import ridge
from austomo.measure.group.analysis import Analysis, Criteria, Fault, Picks
from austomo.measure.group.filters import STEP, Bank, Peaks, bank
from austomo.support.errors import UnusableError

TOO_SHORT = "the record is too short, or sampled too slowly, for these periods"

# Longer paths spread a wave out, and so can bear narrower filters: α = 20 √(distance / 1000 km), within limits.
_ALPHA_AT_1000_KM = 20
_ALPHA_LIMITS = (10, 50)
_LOCAL_ALPHA = 5.0
_FEWEST_STEPS = 10  # from the shortest filter to the longest
_PADDING = 5  # longest periods of zeros after the record, so that the filters do not wrap round
_LEAST_NOISE = 1e-5  # of the highest peak, for records that have none

# A filter counts in full towards the choice of ridge once its highest peak has travelled so far and is so clear.
_FULL_WEIGHT_WAVELENGTHS = 3
_FULL_WEIGHT_SNR = 10

_NEAR_ALLOWANCE = 0.7  # of `min_wavelengths`: picks are kept somewhat beyond it, to interpolate right up to it
_END_MARGIN = 1.5  # filter widths, between a pick and an end of the record
_OFF_CENTRE = 1.3  # over √α, in ln T: how far a pick's period may be from its filter's, whose gain there is a fifth

# Other peaks of a filter interfere with the ridge's. These are their heights over its own.
_LIKE_HEIGHT = 0.6
_MOST_ALIKE = 3  # peaks of such a height, with the ridge's own
_OVERWHELMING_HEIGHT = 3
_LIKE_HEIGHT_BEHIND = 0.8

# The spectrum is levelled before the time-variable filter.
_LEVEL_REACH = 3.0  # filters over which its level is smoothed
_GREATEST_BOOST = 7  # in the logarithm of amplitude
_REJECTED_GAIN = 0.05  # where there is no sound pick
_GAIN_BLUR = np.hanning(9) / 4  # over neighbouring filters; it sums to 1

# The time-variable filter follows a smooth guide through the picks.
_ROUNDS = 2  # the second is guided by a curve that no longer has the plain filter's bias
_GUIDE_REACH = 2.0  # filters over which it is smoothed
_FULL_TRUST_SNR = 20
_TRUST_BY_CYCLES = (25, 100)  # periods travelled, between which the trust in a pick grows
_SEARCH = 2  # periods on either side of the guide, in which the pulse is looked for
_LARGEST_LAG = 0.5  # periods, of the pulse behind or ahead of the guide
_LARGEST_CHANGE = 0.02  # of the travel time, from the first pass to the last; or, if that is more,
_LARGEST_CHANGE_IN_PERIODS = 0.25


@dataclass(frozen=True)
class _Wave:
    """The wave that the first multiple filter followed, and the rules for picks on it. Arrays are by filter.

    Attributes
    ----------
    start, end
        Of the record, s after the source.
    early, late
        The times between which the wave was looked for, likewise.
    height, noise
        Of its envelope, and the standard deviation of the noise.
    weight
        How much the filter counts towards the choice of ridge.
    crowded
        Whether other arrivals interfere.
    """

    filters: Bank
    criteria: Criteria
    start: float
    end: float
    early: np.ndarray
    late: np.ndarray
    height: np.ndarray
    noise: np.ndarray
    weight: np.ndarray
    crowded: np.ndarray

    @property
    def snr(self) -> np.ndarray:
        return self.height / self.noise

    def judged(self, time: np.ndarray, period: np.ndarray, strayed: np.ndarray | bool = False) -> Picks:
        """Picks at these times and periods (s), each with its first fault. Those that `strayed` met interference."""
        margin = _END_MARGIN * self.filters.width
        near_an_end = time > self.end - margin
        if self.start > 0:  # a record that starts with its source has cut nothing off
            near_an_end |= time < self.start + margin
        tests = {
            Fault.ABSENT: (self.height == 0) | (time < self.early) | (time > self.late),
            Fault.NEAR: time < _NEAR_ALLOWANCE * self.criteria.min_wavelengths * period,
            Fault.EDGE: near_an_end,
            Fault.WEAK: self.snr < self.criteria.min_snr,
            Fault.HOLE: abs(np.log(period / self.filters.period)) > _OFF_CENTRE / math.sqrt(self.filters.alpha),
            Fault.RIVAL: self.crowded | strayed,
        }
        picks = Picks(time, period, np.select(list(tests.values()), [one.value for one in tests], Fault.NONE.value))
        usable = picks.kept
        clear = self.snr >= self.criteria.peak_snr
        picks.fault[usable & ~ridge.continuous(time, period, usable, clear, self.weight)] = Fault.BROKEN
        return picks


class _Refined(NamedTuple):
    """After the time-variable filter: the spectrum, each filter's time and period, and if the wave left the guide."""

    spectrum: np.ndarray
    time: np.ndarray
    period: np.ndarray
    strayed: np.ndarray


def analyse(
    data: np.ndarray,
    start: float,
    delta: float,
    distance: float,
    band: tuple[float, float],
    criteria: Criteria,
    is_local: bool = False,
) -> Analysis:
    """Pick the group times of one record. Raises UnusableError if it is too short.

    Parameters
    ----------
    data
        Ground motion, in any unit.
    start, delta
        The time of the first sample after the source, and the sample interval, s.
    distance
        km.
    band
        The shortest and longest period to filter at, s.
    is_local
        Whether it is a correlation on a local path, which has a narrow band and travels few cycles. Its filters are
        then wider, its weak periods are not muted, and its picks are smoothed.
    """
    end = start + (len(data) - 1) * delta
    filters = _filters_for(len(data), delta, end - start, _LOCAL_ALPHA if is_local else _alpha(distance), band)
    if not data.any():
        raise UnusableError(TOO_SHORT)
    spectrum = fft.rfft(data / abs(data).max(), filters.size)
    wave, first = _first_pass(filters, spectrum, start, end, distance, criteria)
    filtered, final = _later_passes(wave, spectrum, first, is_local)
    if is_local:
        final = _smoothed(final)
    return Analysis(distance, start, len(data), criteria, filters, spectrum, filtered, wave.snr, first, final)


def _alpha(distance: float) -> float:
    """For a path of `distance` km, which is rounded to half an octave."""
    half_octaves = round(2 * math.log2(distance / 1000))
    return float(np.clip(_ALPHA_AT_1000_KM * 2 ** (half_octaves / 4), *_ALPHA_LIMITS))


def _filters_for(count: int, delta: float, duration: float, alpha: float, band: tuple[float, float]) -> Bank:
    """The filters for a record of `count` samples. Every choice is rounded, so that records can share their banks."""
    first = math.floor(math.log(band[0]) / STEP)
    last = math.ceil(math.log(band[1]) / STEP)
    while last > first and math.exp(STEP * last) > duration:
        last -= _FEWEST_STEPS
    if last - first < _FEWEST_STEPS:
        raise UnusableError(TOO_SHORT)

    padded = count + min(_PADDING * math.exp(STEP * last) / delta, count)
    # The least power of two, or three times one, that holds so many.
    size = min(base * 2 ** max(math.ceil(math.log2(padded / base)), 1) for base in (2, 3))
    return bank(size, delta, first, last, alpha)


def _first_pass(
    filters: Bank, spectrum: np.ndarray, start: float, end: float, distance: float, criteria: Criteria
) -> tuple[_Wave, Picks]:
    """The plain multiple filter: find every filter's peaks, and follow the strongest ridge through them."""
    slowest, fastest = criteria.velocities(filters.period)
    early = np.maximum(distance / fastest, start)
    late = np.minimum(distance / slowest, end)
    peaks, noise = filters.peaks(spectrum, early - start, late - start, span=end - start)
    noise = np.maximum(noise, _LEAST_NOISE * peaks.height.max() + 1e-300)
    travel_time = peaks.time + start

    wavelengths = travel_time[:, 0] / filters.period
    highest_snr = peaks.height[:, 0] / noise
    weight = np.clip(wavelengths / _FULL_WEIGHT_WAVELENGTHS, 0, 1) ** 2
    weight *= np.clip(highest_snr / _FULL_WEIGHT_SNR, 0, 1) ** 2
    chosen = np.arange(len(filters.period)), ridge.follow(travel_time, peaks, weight)

    wave = _Wave(
        filters, criteria, start, end, early, late, peaks.height[chosen], noise, weight, _crowded(peaks, chosen)
    )
    return wave, wave.judged(travel_time[chosen], peaks.period[chosen])


def _crowded(peaks: Peaks, chosen: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Where other arrivals interfere with the `chosen` peaks. A like one ahead does no harm: it is an overtone."""
    relative_height = peaks.height / np.maximum(peaks.height[chosen], 1e-300)[:, None]
    behind = peaks.time > peaks.time[chosen][:, None]
    one_of_many = np.count_nonzero(relative_height > _LIKE_HEIGHT, axis=1) > _MOST_ALIKE
    mere_ripple = relative_height[:, 0] > _OVERWHELMING_HEIGHT
    like_one_behind = (behind & (relative_height > _LIKE_HEIGHT_BEHIND)).any(axis=1)
    return one_of_many | mere_ripple | like_one_behind


def _later_passes(wave: _Wave, spectrum: np.ndarray, first: Picks, is_local: bool) -> tuple[np.ndarray, Picks]:
    """The spectrum after the time-variable filter, and the picks on it. What the `first` pass rejected stays so."""
    if not first.kept.any():
        return np.zeros_like(spectrum), first
    gain = _levelling(wave, first.kept, 1.0 if is_local else _REJECTED_GAIN)
    by_period = first.kept_by_period()
    picks = first
    for _ in range(_ROUNDS):
        refined = _refine(wave, spectrum * gain, picks)
        first_time = np.interp(refined.period, first.period[by_period], first.time[by_period])
        allowed = np.maximum(_LARGEST_CHANGE * first_time, _LARGEST_CHANGE_IN_PERIODS * refined.period)
        disagrees = abs(refined.time - first_time) > allowed
        picks = wave.judged(refined.time, refined.period, refined.strayed | disagrees)
        picks = picks._replace(fault=np.where(first.kept, picks.fault, first.fault))
        if not picks.kept.any():
            break
    return refined.spectrum / gain, picks


def _smoothed(picks: Picks) -> Picks:
    """The kept times, each averaged with those at periods that its wave is too short to tell apart.

    Lags up to twice the travel time resolve 1 / 2N in ln T, where N is the cycles travelled. What is finer comes from
    noise or from other arrivals.
    """
    kept = picks.kept
    time = picks.time[kept]
    period = picks.period[kept]
    resolution = period / (2 * time)
    separation = np.log(period)[:, None] - np.log(period)
    weight = np.exp(-0.5 * (separation / resolution[:, None]) ** 2)
    smooth = picks.time.copy()
    smooth[kept] = weight @ time / weight.sum(axis=1)
    return picks._replace(time=smooth)


def _levelling(wave: _Wave, sound: np.ndarray, rejected_gain: float) -> np.ndarray:
    """Gains by frequency that level the wave's spectrum, so that strong periods do not leak into weak ones.

    Where the picks are not `sound` they fall to `rejected_gain`, so as not to raise the noise there.
    """
    filters = wave.filters
    nodes = np.log(filters.period)
    amplitude = np.maximum(wave.height, wave.noise) * filters.period  # a filter's bandwidth goes as 1 / period
    level = ridge.smooth(nodes, nodes, np.log(amplitude), np.ones(len(nodes)), _LEVEL_REACH)
    level = np.maximum(level, level[sound].max() - _GREATEST_BOOST)
    share_sound = np.convolve(np.where(sound, 1.0, 0.0), _GAIN_BLUR, "same")
    return filters.along(np.exp(-level) * (rejected_gain + share_sound))


def _guide(wave: _Wave, picks: Picks) -> np.ndarray:
    """A smooth curve through the kept picks, as the travel time (s) at each filter's own period.

    It must be right to within a period, which asks more of it the more periods the wave has travelled.
    """
    kept = picks.kept
    fewest, most = _TRUST_BY_CYCLES
    trust = np.minimum(wave.snr / _FULL_TRUST_SNR, 1) * np.clip(picks.time / picks.period, fewest, most) / fewest
    nodes = np.log(wave.filters.period)
    log_period = np.log(picks.period[kept])
    return np.exp(ridge.smooth(nodes, log_period, np.log(picks.time[kept]), trust[kept] ** 2, _GUIDE_REACH))


def _refine(wave: _Wave, spectrum: np.ndarray, picks: Picks) -> _Refined:
    """Filter about a guide through `picks`, and measure how far the wave lags behind that guide.

    The paper measures the filtered record with its dispersion in place. Here the guide's dispersion is divided out
    first, and measuring the pulse that is left removes most of the bias of a filter's width where the curve bends.
    """
    filters = wave.filters
    guide = _guide(wave, picks)
    dispersion = filters.dispersion(guide - wave.start)
    pulse = filters.isolate(spectrum / dispersion)

    middle = filters.duration / 2
    peaks, _ = filters.peaks(pulse, middle - _SEARCH * filters.period, middle + _SEARCH * filters.period)
    highest = Peaks(*(values[:, 0] for values in peaks))
    lag = highest.time - middle
    time = np.interp(np.log(highest.period), np.log(filters.period), guide) + lag
    strayed = (highest.height == 0) | (abs(lag) > _LARGEST_LAG * highest.period)
    return _Refined(pulse * dispersion, time, highest.period, strayed)
