"""Frequency–time analysis (FTAN): the group velocities of one record, by the scheme of Corchete (2014, Figure 2).

1. The multiple filter technique (Dziewonski et al. 1969), in `multiple_filter`, passes the record through Gaussian
   filters H(f) = exp(−α (f / f₀ − 1)²), and picks the group time t at the peak of each envelope.
2. A time-variable filter (Cara 1973) keeps, at each period, only what arrives near that time.
3. The multiple filter is applied again. The group velocity is U = distance / t.

The paper gives no thresholds, so those here are our own choices.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from austomo.measure.multiple_filter import FILTER_SPACING, FilterBank, filter_bank, on_continuous_ridge, ridge_peaks
from austomo.measure.signal import cosine_ramp, phase_from_group_time
from austomo.support.errors import UnusableError

TOO_SHORT = "the record is too short, or sampled too slowly, for these periods"
_NEAR_FIELD = "too few wavelengths travelled"
_SPECTRAL_HOLE = "no energy at this period"


class Criteria(NamedTuple):
    """Which picks are kept. A segment of the ridge must somewhere attain `peak_snr`, and is kept down to `min_snr`."""

    wave: str = "rayleigh"
    min_snr: float = 5.0
    min_wavelengths: float = 3.0
    velocity_range: tuple[float, float] | None = None
    peak_snr: float = 0.0

    def velocities(self, period: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slowest and fastest group velocity (km/s) to search at each `period` (s).

        With no `velocity_range`, they are generous bounds on the Earth's fundamental modes.
        """
        if self.velocity_range:
            return np.full(len(period), self.velocity_range[0]), np.full(len(period), self.velocity_range[1])
        slowest = np.interp(period, [1, 4, 15, 40, 100], [0.3, 1.5, 1.5, 2.2, 2.9])
        fastest = np.interp(period, [5, 15], [4.5, 4.9] if self.wave == "love" else [3.8, 4.3])
        return slowest, fastest


class Picks(NamedTuple):
    """For each filter: the group time (s), the instantaneous period (s), and the reason for rejecting it, if any."""

    time: np.ndarray
    period: np.ndarray
    reason: np.ndarray

    @property
    def kept(self) -> np.ndarray:
        return self.reason == ""

    def kept_by_period(self) -> np.ndarray:
        """The indices of the kept picks, from the shortest instantaneous period to the longest."""
        kept = np.flatnonzero(self.kept)
        return kept[np.argsort(self.period[kept])]


class GroupCurve(NamedTuple):
    """Group velocities (km/s), which are NaN where there is a `reason`. The `error` is from the noise alone."""

    period: np.ndarray
    velocity: np.ndarray
    error: np.ndarray
    snr: np.ndarray
    reason: np.ndarray


@dataclass(frozen=True)
class FrequencyTimeAnalysis:
    """A record before and after the time-variable filter, and the picks on each.

    Attributes
    ----------
    distance
        km.
    start, count
        The time of the record's first sample after the source (s), and the number of its samples.
    spectrum, filtered
        Its transforms before and after the time-variable filter.
    snr
        The signal-to-noise ratio in each Gaussian filter.
    first, final
        The picks before and after the time-variable filter.
    """

    distance: float
    start: float
    count: int
    criteria: Criteria
    filters: FilterBank
    spectrum: np.ndarray
    filtered: np.ndarray
    snr: np.ndarray
    first: Picks
    final: Picks

    def curve(self, periods: np.ndarray, picks: Picks | None = None) -> GroupCurve:
        """The group velocity at `periods` (s), interpolated between the final picks, or those given."""
        picks = picks or self.final
        reason = self._reasons_if_unmeasured(periods, picks)
        time, time_error, snr = np.full((3, len(periods)), np.nan)
        kept = picks.kept_by_period()
        if len(kept) > 1:
            wanted = np.log(periods)
            known = np.log(picks.period[kept])
            above = np.clip(np.searchsorted(known, wanted), 1, len(kept) - 1)
            gap = known[above] - known[above - 1]
            measured = (wanted >= known[0]) & (wanted <= known[-1]) & (gap < 3 * FILTER_SPACING)

            # Noise shifts the peak of a Gaussian envelope by its width / (√2 SNR).
            pick_error = self.filters.width[kept] / (math.sqrt(2) * self.snr[kept])
            time = np.interp(wanted, known, picks.time[kept])
            time_error = np.interp(wanted, known, pick_error)
            snr = np.interp(wanted, known, self.snr[kept])
            reason[measured] = ""
            reason[measured & (time < self.criteria.min_wavelengths * periods)] = _NEAR_FIELD

        rejected = reason != ""
        time[rejected] = snr[rejected] = np.nan
        velocity = self.distance / time
        return GroupCurve(periods, velocity, velocity * time_error / time, snr, reason)

    def _reasons_if_unmeasured(self, periods: np.ndarray, picks: Picks) -> np.ndarray:
        """The reason to give at each period if no kept picks bracket it: usually that of the nearest filter."""
        centres = self.filters.period
        nearest = abs(np.log(periods[:, None] / centres)).argmin(axis=1)
        reason = picks.reason[nearest]
        reason[picks.kept[nearest]] = _SPECTRAL_HOLE  # that filter's pick is good, but is at another period
        reason[(periods < centres[0]) | (periods > centres[-1])] = "outside the band of the record"
        slowest, _ = self.criteria.velocities(periods)
        reason[periods * self.criteria.min_wavelengths > self.distance / slowest] = _NEAR_FIELD
        return reason


@dataclass(frozen=True)
class _Ridge:
    """The ridge that the first multiple filter followed. The arrays have a value for each filter.

    Attributes
    ----------
    start, end
        Of the record, s after the source.
    early, late
        The times that were searched, likewise.
    height, noise
        The envelope's peak, and the RMS of the noise.
    weight
        The filter's weight in the choice of ridge.
    interference
        Whether other arrivals interfere.
    """

    filters: FilterBank
    criteria: Criteria
    start: float
    end: float
    early: np.ndarray
    late: np.ndarray
    height: np.ndarray
    noise: np.ndarray
    weight: np.ndarray
    interference: np.ndarray

    @property
    def snr(self) -> np.ndarray:
        return self.height / self.noise

    def check_picks(self, time: np.ndarray, period: np.ndarray, inconsistent: np.ndarray | bool = False) -> Picks:
        """Picks at these times and periods (s), each with the first test that it fails as its reason."""
        filters = self.filters
        margin = 1.5 * filters.width
        near_an_end = time > self.end - margin
        if self.start > 0:  # a record that starts with its source has cut nothing off
            near_an_end |= time < self.start + margin
        failures = {
            "no arrival within the velocity range": (self.height == 0) | (time < self.early) | (time > self.late),
            # Picks are kept somewhat beyond this limit, so that the curve can be interpolated right up to it.
            _NEAR_FIELD: time < 0.7 * self.criteria.min_wavelengths * period,
            "the arrival is too near an end of the record": near_an_end,
            "low signal-to-noise ratio": self.snr < self.criteria.min_snr,
            # The instantaneous period is so far from the filter's centre that its gain is under a fifth.
            _SPECTRAL_HOLE: abs(np.log(period / filters.period)) > 1.3 / math.sqrt(filters.alpha),
            "other arrivals interfere": self.interference | inconsistent,
        }
        reason = np.select(list(failures.values()), list(failures), "").astype(object)
        usable = reason == ""
        continuous = on_continuous_ridge(time, period, usable, self.snr >= self.criteria.peak_snr, self.weight)
        reason[usable & ~continuous] = "off the continuous ridge"
        return Picks(time, period, reason)


def analyse(
    data: np.ndarray,
    start: float,
    delta: float,
    distance: float,
    band: tuple[float, float],
    criteria: Criteria,
    is_local: bool = False,
) -> FrequencyTimeAnalysis:
    """Pick the group times of one record. Raises UnusableError if it is too short.

    Parameters
    ----------
    data
        Ground motion, in any unit.
    start, delta
        The time of the first sample after the source, and the sample interval (s).
    distance
        km.
    band
        The shortest and longest period to filter at (s).
    is_local
        Whether it is a correlation on a local path, which has a narrow band and travels few cycles. Its filters are
        then wider, its rejected periods are not muted, and its picks are smoothed.
    """
    filters = _filters_for(len(data), delta, 5.0 if is_local else _alpha(distance), band)
    if not data.any():
        raise UnusableError(TOO_SHORT)
    spectrum = fft.rfft(data / abs(data).max(), filters.size)
    ridge, first = _first_picks(filters, spectrum, start, start + (len(data) - 1) * delta, distance, criteria)
    filtered, final = _refined_picks(ridge, spectrum, first, mute=not is_local)
    if is_local:
        final = _smoothed_to_resolution(final)
    return FrequencyTimeAnalysis(
        distance, start, len(data), criteria, filters, spectrum, filtered, ridge.snr, first, final
    )


def _alpha(distance: float) -> float:
    """α = 20 √(distance / 1000 km), within 10–50: a longer path disperses a wave more, and allows narrower filters.

    The distance is rounded to half an octave, so that records share their filters.
    """
    half_octaves = round(2 * math.log2(distance / 1000))
    return float(np.clip(20 * 2 ** (half_octaves / 4), 10, 50))


def _filters_for(count: int, delta: float, alpha: float, band: tuple[float, float]) -> FilterBank:
    """The filters for a record of `count` samples. Their band and length are rounded, so that records share them."""
    fewest = 10  # filters
    first = math.floor(math.log(band[0]) / FILTER_SPACING)
    last = math.ceil(math.log(band[1]) / FILTER_SPACING)
    while last > first and math.exp(FILTER_SPACING * last) > (count - 1) * delta:
        last -= fewest
    if last - first < fewest:
        raise UnusableError(TOO_SHORT)

    # Pad against wrap-around by five of the longest periods, and then to a length of 2ⁿ or 3 × 2ⁿ.
    padded = count + min(5 * math.exp(FILTER_SPACING * last) / delta, count)
    size = min(base * 2 ** max(math.ceil(math.log2(padded / base)), 1) for base in (2, 3))
    return filter_bank(size, delta, first, last, alpha)


def _first_picks(
    filters: FilterBank, spectrum: np.ndarray, start: float, end: float, distance: float, criteria: Criteria
) -> tuple[_Ridge, Picks]:
    """The plain multiple filter technique: find every filter's peaks, and follow the strongest ridge through them."""
    slowest, fastest = criteria.velocities(filters.period)
    early = np.maximum(distance / fastest, start)
    late = np.minimum(distance / slowest, end)
    peaks, noise = filters.peaks(spectrum, early - start, late - start, span=end - start)
    noise = np.maximum(noise, 1e-5 * peaks.height.max() + 1e-300)  # for noise-free records
    time = peaks.time + start

    # A filter has full weight if its highest peak has travelled 3 wavelengths, with a signal-to-noise ratio of 10.
    wavelengths = time[:, 0] / filters.period
    weight = (np.clip(wavelengths / 3, 0, 1) * np.clip(peaks.height[:, 0] / noise / 10, 0, 1)) ** 2
    chosen = np.arange(len(time)), ridge_peaks(time, peaks.height, weight)

    # A comparable peak ahead of the chosen one does no harm, since it is an overtone.
    relative_height = peaks.height / np.maximum(peaks.height[chosen], 1e-300)[:, None]
    one_of_many = np.count_nonzero(relative_height > 0.6, axis=1) > 3
    dwarfed = relative_height[:, 0] > 3
    comparable_behind = ((time > time[chosen][:, None]) & (relative_height > 0.8)).any(axis=1)
    interference = one_of_many | dwarfed | comparable_behind

    ridge = _Ridge(filters, criteria, start, end, early, late, peaks.height[chosen], noise, weight, interference)
    return ridge, ridge.check_picks(time[chosen], peaks.period[chosen])


def _refined_picks(ridge: _Ridge, spectrum: np.ndarray, first: Picks, mute: bool) -> tuple[np.ndarray, Picks]:
    """The spectrum after the time-variable filter, and the picks on it. What the `first` picks reject stays rejected.

    Corchete measures the filtered record with its dispersion in place. Here a phase-matched filter first removes the
    dispersion of a smooth curve through the picks, and the lag of the remaining pulse corrects that curve. This avoids
    most of the bias that a filter's bandwidth causes where the curve bends. A second iteration starts from the
    corrected curve.
    """
    if not first.kept.any():
        return np.zeros_like(spectrum), first
    filters = ridge.filters
    gain = _whitening(ridge, first.kept, mute)
    middle = filters.duration / 2
    by_period = first.kept_by_period()
    picks = first
    for _ in range(2):
        group_time = _smooth_group_times(ridge, picks)
        delay = filters.by_frequency(group_time - ridge.start) - middle
        dispersion = np.exp(-1j * phase_from_group_time(delay, filters.duration))
        pulse = _time_variable_filter(filters, spectrum * gain / dispersion)

        peaks, _ = filters.peaks(pulse, middle - 2 * filters.period, middle + 2 * filters.period)
        period = peaks.period[:, 0]
        lag = peaks.time[:, 0] - middle
        time = np.interp(np.log(period), np.log(filters.period), group_time) + lag

        first_time = np.interp(period, first.period[by_period], first.time[by_period])
        off_the_curve = (peaks.height[:, 0] == 0) | (abs(lag) > period / 2)
        far_from_first = abs(time - first_time) > np.maximum(0.02 * first_time, period / 4)
        picks = ridge.check_picks(time, period, off_the_curve | far_from_first)
        picks = picks._replace(reason=np.where(first.kept, picks.reason, first.reason))
        if not picks.kept.any():
            break
    return pulse * dispersion / gain, picks


def _time_variable_filter(filters: FilterBank, pulse: np.ndarray) -> np.ndarray:
    """Window the spectrum of a compressed `pulse` about the middle of its transform, more widely at longer periods."""
    windows, bands = _octave_windows(filters)
    samples = fft.irfft(pulse.astype(np.complex64), filters.size)
    return (fft.rfft(windows * samples) * bands).sum(axis=0)


@functools.lru_cache(maxsize=16)
def _octave_windows(filters: FilterBank) -> tuple[np.ndarray, np.ndarray]:
    """For periods an octave apart: the window in time, and the band that it serves. The bands sum to 1.

    A window is flat for one period on each side of the pulse, and falls to zero over 1.5 more.
    """
    octaves = np.arange(np.floor(np.log2(filters.period[0])), np.log2(filters.period[-1]) + 1)[:, None]
    from_middle = abs(np.arange(filters.size) * filters.delta - filters.duration / 2)
    windows = cosine_ramp((2.5 - from_middle / 2**octaves) / 1.5)
    bands = cosine_ramp(1 - abs(filters.by_frequency(np.log2(filters.period)) - octaves))
    return windows.astype(np.float32), bands.astype(np.float32)


def _whitening(ridge: _Ridge, kept: np.ndarray, mute: bool) -> np.ndarray:
    """The gain at each frequency that flattens the wave's spectrum, so that strong periods do not leak into weak ones.

    With `mute`, it falls to a twentieth where the picks are not `kept`, so as not to amplify the noise there.
    """
    period = ridge.filters.period
    amplitude = np.maximum(ridge.height, ridge.noise) * period  # a filter's bandwidth is proportional to 1 / period
    has_peak = ridge.height > 0  # the other filters may have energy too, outside the times that were searched
    level = _smooth_curve(period, period[has_peak], np.log(amplitude[has_peak]), np.ones(has_peak.sum()), length=3)
    level = np.maximum(level, level[kept].max() - 7)  # a water level, 61 dB under the peak
    fraction_kept = np.convolve(kept, np.hanning(9) / 4, "same")  # the window sums to 1
    return ridge.filters.by_frequency(np.exp(-level) * (fraction_kept + (0.05 if mute else 1)))


def _smooth_group_times(ridge: _Ridge, picks: Picks) -> np.ndarray:
    """A smooth curve through the kept picks, as the group time (s) at each filter's centre period.

    It must be right to within a period, so picks that have travelled more periods are fitted more closely. Those with
    a signal-to-noise ratio under 20 have less weight.
    """
    kept = picks.kept
    weight = (np.minimum(ridge.snr / 20, 1) * np.clip(picks.time / picks.period / 25, 1, 4)) ** 2
    log_time = np.log(picks.time[kept])
    return np.exp(_smooth_curve(ridge.filters.period, picks.period[kept], log_time, weight[kept], length=2))


def _smooth_curve(
    centres: np.ndarray, period: np.ndarray, value: np.ndarray, weight: np.ndarray, length: float
) -> np.ndarray:
    """A penalized linear spline c through weighted values, at the filters' `centres`, smooth over `length` filters.

    It minimizes Σ weight (c(period) − value)² + length⁴ [Σ (Δ²c)² + Σ λ (Δc)²]. The slope penalty λ is negligible
    within ten filters of the data, and flattens the curve beyond.
    """
    node = np.arange(len(centres))
    position = np.interp(np.log(period), np.log(centres), node)
    basis = np.maximum(1 - abs(position[:, None] - node), 0)
    is_far = (node[:-1] < position.min() - 10) | (node[1:] > position.max() + 10)
    slope = length**4 * (0.05 * is_far + 1e-6)  # never zero, so that one point fixes a curve
    curvature = np.full(len(node) - 2, length**4)

    # The normal equations are pentadiagonal. These are the diagonal and the two bands below it.
    bands = np.zeros((3, len(node)))
    bands[0] = weight @ basis**2 + np.convolve(curvature, [1, 4, 1]) + np.convolve(slope, [1, 1])
    bands[1, :-1] = weight @ (basis[:, :-1] * basis[:, 1:]) + np.convolve(curvature, [-2, -2]) - slope
    bands[2, :-2] = curvature
    return linalg.solveh_banded(bands, (weight * value) @ basis, lower=True, check_finite=False)


def _smoothed_to_resolution(picks: Picks) -> Picks:
    """The kept times, each averaged over the periods that so short a wave train cannot resolve.

    Lags up to twice the travel time resolve 1 / 2N in ln T, where N is the number of cycles travelled. Finer detail
    comes from noise or from other arrivals.
    """
    kept = picks.kept
    time = picks.time[kept]
    period = picks.period[kept]
    resolution = period / (2 * time)
    weight = np.exp(-0.5 * (np.log(period[:, None] / period) / resolution[:, None]) ** 2)
    smoothed = picks.time.copy()
    smoothed[kept] = weight @ time / weight.sum(axis=1)
    return picks._replace(time=smoothed)
