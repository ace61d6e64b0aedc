"""The multiple filter technique (MFT) of Dziewonski et al. (1969).

A record is passed through a bank of narrow Gaussian filters,

    H(f) = exp(−α (f / f₀ − 1)²).

The envelope of each output peaks at the group time of its instantaneous period. From filter to filter, those peaks form
a ridge in the period–time plane, which is the dispersion curve. The filter itself is `signal.gaussian_filter`, and
`ftan` chooses α. The thresholds are our own choices.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from austomo.measure.preprocessing import true_runs
from austomo.measure.signal import analytic_signal, follow_ridge, gaussian_filter, noise_rms, pulse_width

FILTER_SPACING = 0.05  # in ln T
_PEAKS = 5  # envelope maxima kept for each filter
_FILTERS_PER_BLOCK = 10  # neighbouring filters share one length of inverse transform


class Peaks(NamedTuple):
    """The highest maxima of each filter's envelope, shaped (filter, peak), highest first.

    `time` is in s from the first sample, and `period` is the instantaneous period, s. A missing peak has zero `height`.
    """

    time: np.ndarray
    period: np.ndarray
    height: np.ndarray


class FilterBank:
    """Gaussian filters at the periods exp(k × FILTER_SPACING), for each integer k from `first` to `last`.

    Each filter's passband is shifted to zero frequency (complex demodulation), and transformed back with only as many
    samples as its bandwidth needs. The envelope is that of a full-length transform.

    Parameters
    ----------
    size, delta
        The number of samples in the record's transform, and their interval (s).
    alpha
        The α of every filter. A larger one is narrower in frequency and wider in time.

    Attributes
    ----------
    period, width
        Each filter's centre period, and the standard deviation of its impulse response's envelope (s).
    """

    def __init__(self, size: int, delta: float, first: int, last: int, alpha: float) -> None:
        self.size = size
        self.delta = delta
        self.alpha = alpha
        self.duration = size * delta
        self.period = np.exp(FILTER_SPACING * np.arange(first, last + 1))
        self.width = pulse_width(self.period, alpha)

        centre_bin = self.duration / self.period
        half_band = np.sqrt(8 / alpha)  # relative to the centre frequency: where the gain is exp(−8)
        nyquist_bin = size // 2
        self._lowest_bin = np.maximum(np.floor(centre_bin * (1 - half_band)), 1).astype(int)
        self._blocks = []
        for start in range(0, len(self.period), _FILTERS_PER_BLOCK):
            rows = slice(start, start + _FILTERS_PER_BLOCK)
            count = int(2 * half_band * centre_bin[start]) + 2  # the first filter's band is the widest
            bins = self._lowest_bin[rows, None] + np.arange(count)
            gain = gaussian_filter(bins, centre_bin[rows, None], alpha)
            gain[bins >= nyquist_bin] = 0
            length = fft.next_fast_len(max(int(1.5 * count), 64))  # oversampled, to interpolate the peaks
            self._blocks.append((rows, np.minimum(bins, nyquist_bin), gain.astype(np.float32), length))

    def apply(self, spectrum: np.ndarray) -> Iterator[tuple[slice, float, np.ndarray]]:
        """For each block of filters: its rows in the bank, its sample interval (s), and its complex envelopes."""
        spectrum = (spectrum * 2 / self.size).astype(np.complex64)
        for rows, bins, gain, length in self._blocks:
            yield rows, self.duration / length, analytic_signal(spectrum[bins] * gain, length)

    def peaks(
        self, spectrum: np.ndarray, early: np.ndarray, late: np.ndarray, span: float = 0.0
    ) -> tuple[Peaks, np.ndarray]:
        """The maxima of each filter's envelope, and the RMS of its noise.

        Parameters
        ----------
        early, late
            For each filter, the times between which to search, in s from the first sample.
        span
            The length of the record without its padding (s). If it is zero, the noise is not estimated. The noise
            window is the whole span: leaving out the peak would raise the ratio of a peak that is only noise.
        """
        count = len(self.period)
        triples = np.zeros((3, count, _PEAKS), np.complex128)
        samples = np.zeros((count, _PEAKS))
        intervals = np.zeros((count, 1))
        noise = np.zeros(count)
        for rows, interval, signal in self.apply(spectrum):
            if span:
                envelope = abs(signal[:, : int(span / interval) + 1])
                noise[rows] = noise_rms(envelope, np.ones(envelope.shape[1], bool))
            samples[rows], triples[:, rows] = _local_maxima(signal, interval, early[rows], late[rows])
            intervals[rows] = interval
        return self._interpolate_peaks(samples, triples, intervals), noise

    def _interpolate_peaks(self, samples: np.ndarray, triples: np.ndarray, intervals: np.ndarray) -> Peaks:
        """Parabolic interpolation of the `_local_maxima`, for filters whose outputs are sampled at `intervals` (s).

        The parabola goes through the complex logarithms of three samples, which is exact for a Gaussian pulse with
        linear dispersion. Its real part gives the time and height, and its imaginary slope the instantaneous frequency.
        """
        present = (triples != 0).all(axis=0)
        triples[:, ~present] = np.array([[0.5], [1], [0.5]])  # a dummy peak keeps the logarithms finite
        before, top, after = triples
        centre = 1 / self.period[:, None]
        # Remove the phase that the filter's centre frequency gains in one sample, so that the rest cannot wrap.
        demodulation = np.exp(-2j * np.pi * (centre - self._lowest_bin[:, None] / self.duration) * intervals)
        rise = np.log(top / before * demodulation)
        fall = np.log(after / top * demodulation)
        slope = (rise + fall) / 2
        curvature = fall - rise

        shift = -slope.real / np.minimum(curvature.real, -1e-12)  # in samples
        height = np.where(present, abs(top) * np.exp(slope.real * shift / 2), 0)
        frequency = centre + (slope + curvature * shift).imag / (2 * np.pi * intervals)
        return Peaks((samples + shift) * intervals, 1 / np.clip(frequency, centre / 2, 2 * centre), height)

    def by_frequency(self, values: np.ndarray) -> np.ndarray:
        """The `values` of the filters, interpolated to each frequency of the record's transform."""
        log_period = -np.log(np.maximum(fft.rfftfreq(self.size, self.delta), 1e-12))
        return np.interp(log_period, np.log(self.period), values)


filter_bank = functools.lru_cache(maxsize=16)(FilterBank)  # records of similar length and distance share one


def _local_maxima(
    signal: np.ndarray, interval: float, early: np.ndarray, late: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The highest local maxima of each row's envelope between its `early` and `late` times (s), highest first.

    Returns
    -------
    samples
        Their indices, shaped (row, peak).
    triples
        The signal before, at and after each, shaped (3, row, peak). It is zero where a row has no more maxima.
    """
    fewest = _PEAKS + 2  # samples to search, with one beyond each end
    first = min(max(int(early.min() / interval) - 1, 0), signal.shape[1] - fewest)
    last = max(int(late.max() / interval) + 3, first + fewest)
    envelope = abs(signal[:, first:last])
    inner = envelope[:, 1:-1]
    time = (first + np.arange(1, envelope.shape[1] - 1)) * interval
    is_maximum = (inner > envelope[:, :-2]) & (inner >= envelope[:, 2:])
    is_maximum &= (time > early[:, None] - interval / 2) & (time < late[:, None] + interval / 2)

    highest = np.argsort(-np.where(is_maximum, inner, 0), axis=1)[:, :_PEAKS]
    row = np.arange(len(signal))[:, None]
    samples = first + 1 + highest
    triples = signal[row, samples + np.array([-1, 0, 1])[:, None, None]]
    return samples, np.where(is_maximum[row, highest], triples, 0)


def ridge_peaks(time: np.ndarray, height: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """For each filter, the index of its peak on the ridge that best combines height with continuity.

    The ridge maximizes Σ weight × (height / the filter's highest) − 3 Σ |Δ ln t|. The peaks' travel `time` (s) and
    `height` are shaped (filter, peak), and each filter's `weight` is from 0 to 1.
    """
    row, peak = np.nonzero(height)
    if not len(row):
        return np.zeros(len(time), int)
    step = 0.005  # of the grid of ln t on which the ridge is followed
    column = np.rint(np.log(np.maximum(time, 1e-9)) / step).astype(int)
    column -= column[row, peak].min()
    score = np.full((len(time), column[row, peak].max() + 1), -np.inf)
    np.maximum.at(score, (row, column[row, peak]), weight[row] * height[row, peak] / height.max(axis=1)[row])
    score[~height.any(axis=1)] = 0  # the ridge may cross a filter with no peak anywhere
    ridge = follow_ridge(score, penalty=3 * step)
    return ((column == ridge[:, None]) & (height > 0)).argmax(axis=1)


def on_continuous_ridge(
    time: np.ndarray, period: np.ndarray, usable: np.ndarray, strong: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Which picks lie on the main unbroken segment of the ridge, or on segments that continue it past a spectral hole.

    Parameters
    ----------
    time, period
        Of each filter's pick, s.
    usable
        Whether it passes every other test.
    strong
        Whether it is too strong to be noise. Each segment needs one such pick.
    weight
        The main segment has the greatest sum of these.
    """
    log_time = np.log(np.maximum(time, 1e-9))
    log_period = np.log(period)
    segments = [segment for segment in _unbroken_segments(log_time, period, usable) if strong[segment].any()]
    kept = np.zeros(len(time), bool)
    if not segments:
        return kept

    def continues(shorter: slice, longer: slice) -> bool:
        # A segment's end picks are its least certain, so their inner neighbours are compared.
        hole = log_period[longer.start + 1] - log_period[shorter.stop - 2]
        jump = abs(log_time[longer.start + 1] - log_time[shorter.stop - 2])
        return hole < 0.8 and jump < 0.02 + 0.2 * hole

    main = int(np.argmax([weight[segment].sum() for segment in segments]))
    chain = [segments[main]]
    for segment in segments[main + 1 :]:
        if continues(chain[-1], segment):
            chain.append(segment)
    for segment in reversed(segments[:main]):
        if continues(segment, chain[0]):
            chain.insert(0, segment)
    for segment in chain:
        kept[segment] = True
    return kept


def _unbroken_segments(log_time: np.ndarray, period: np.ndarray, usable: np.ndarray) -> list[slice]:
    """The runs of usable picks whose periods increase, and whose times neither jump nor zigzag.

    A run needs six picks, since a shorter one lies within the bandwidth of one filter.
    """
    time_step = np.diff(log_time)
    period_step = np.diff(np.log(period))
    # |d ln t / d ln T| may be 2 below 20 s, where waves feel water and sediments, and 0.6 above 50 s.
    max_slope = np.interp(period[1:], [20, 50], [2.0, 0.6])
    gentle = abs(time_step) < max_slope * np.clip(period_step, FILTER_SPACING / 2, FILTER_SPACING)
    kink = abs(np.diff(time_step, prepend=time_step[0], append=time_step[-1]))
    smooth_at_one_end = np.minimum(kink[1:], kink[:-1]) < 0.02
    linked = usable[1:] & usable[:-1] & (period_step > 0) & gentle & smooth_at_one_end
    return [slice(first, last + 1) for first, last in true_runs(linked, 5)]
