"""The phase of a dispersed wave train, freed from what arrives before and after it.

A bank of Gaussian filters gives the group time t(ω), and its integral φ(ω) = ∫ t dω is a first model of the phase.
Taking that phase out of the spectrum compresses the train to a pulse at time zero: this is the phase-matched filter.
An average over neighbouring frequencies then acts as a short window about the pulse, and the phase that is left
corrects the model.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from austomo.measure.phase.ladder import HIGHEST_USABLE, STEP, filter_width
from austomo.measure.phase.ridge import best_path
from austomo.support.errors import UnusableError

# The spectrum and its filters.
_PADDING = 8  # longest periods of zeros after the record, so that filtered waves do not wrap round
_HEADROOM = 1.3  # the spectrum is kept to this multiple of the highest frequency, for the tail of its filter
_MOST_GAINS = 20_000_000  # in one bank of filters, which bounds the memory
_FARTHEST_TAIL = 60  # squared widths from a filter's centre; a floor on the gain avoids slow subnormal numbers
_WHITENING_SMOOTHING = 4  # steps of the ladder, 1σ
_DYNAMIC_RANGE = 9  # nepers (78 dB) under the spectrum's peak; what is weaker may have leaked from that peak

# The group arrival.
_COARSE = 3  # it is sought at every third frequency
_TIME_STEP = 0.005  # between trial times, in their logarithm
_RIDGE_TOLL = 0.015  # for each such step that the ridge moves; a clear peak scores 1
_CLEAR_SNR = 8  # a filter with a lower signal-to-noise ratio has less say in where the ridge goes
_RIDGE_SMOOTHING = 1.2  # coarse frequencies, 1σ
_RIDGE_SLACK = 0.02  # share of the group time by which the ridge may leave its smoothed self, besides a pulse's width

# The noise is what lies some pulse widths from the peak, or in a short record, some share of the way to its far end.
_NOISE_WIDTHS_AWAY = 3
_NOISE_SHARE_AWAY = 0.6
_MEDIAN_ENVELOPE = math.sqrt(2 * math.log(2))  # of Gaussian noise of unit RMS: the median of Rayleigh's distribution
_LEAST_NOISE = 1e-4  # of the whitened spectrum, so that a noise-free record has a finite ratio

_CORRECTION_SMOOTHING = 5  # steps of the ladder, 1σ, for the first correction to the model of the phase


class Arrival(NamedTuple):
    """One wave train, at each frequency of the ladder.

    Attributes
    ----------
    phase
        The phase lag (rad): unwrapped, but known only up to whole cycles.
    time
        The group time (s).
    snr
        The signal-to-noise ratio.
    steady
        Where the phase follows one arrival. Elsewhere it may slip a cycle.
    """

    phase: np.ndarray
    time: np.ndarray
    snr: np.ndarray
    steady: np.ndarray


class _Spectrum(NamedTuple):
    """A record's whitened spectrum, and the filters that carry it to the ladder."""

    values: np.ndarray
    start: float  # s, the time of the first sample
    duration: float  # s, with the padding
    frequency: np.ndarray  # Hz, of `values`
    ladder: np.ndarray  # Hz, of the filters' centres
    width: np.ndarray  # 1σ of each filter, as a share of its frequency
    filters: np.ndarray  # shaped (ladder, frequency)
    level: np.ndarray  # on the ladder: the logarithm of the amplitude before whitening

    def compressed(self, phase: np.ndarray) -> np.ndarray:
        """On the ladder, the complex amplitude at time zero once a `phase` lag (rad, by `frequency`) is taken out."""
        pulse = self.values * np.exp(1j * (phase - 2 * np.pi * self.frequency * self.start))
        real = self.filters @ pulse.real.astype(np.float32)
        imaginary = self.filters @ pulse.imag.astype(np.float32)
        return real + 1j * imaginary


class _GroupArrival(NamedTuple):
    """On the ladder: the smoothed group time (s), whether it can be trusted, and the RMS of the filtered noise."""

    time: np.ndarray
    trusted: np.ndarray
    noise: np.ndarray


def isolate(
    data: np.ndarray,
    start: float,
    delta: float,
    frequency: np.ndarray,
    window: tuple[float, float],
    filter_time: float = math.inf,
) -> Arrival:
    """Follow the strongest arrival in a window of time, and take its phase by a phase-matched filter.

    Parameters
    ----------
    data
        The samples, tapered at their ends.
    start, delta
        The time of the first sample, and the sample interval (s).
    frequency
        From `ladder.frequencies` (Hz).
    window
        The earliest and latest group time (s).
    filter_time
        A rough travel time (s), for `ladder.filter_width`. By default all the filters are the narrowest.
    """
    spectrum = _whitened_spectrum(data, start, delta, frequency, filter_time)
    group = _group_arrival(spectrum, start + len(data) * delta, window)

    # φ(ω) = ∫ t dω, by the trapezium rule.
    increment = 2 * np.pi * np.interp(spectrum.frequency, frequency, group.time) / spectrum.duration
    model = np.cumsum(increment) - increment / 2

    first_residual = -np.unwrap(np.angle(spectrum.compressed(model)))
    correction = gaussian_filter1d(first_residual, _CORRECTION_SMOOTHING, mode="nearest")
    model += np.interp(spectrum.frequency, frequency, correction)
    pulse = spectrum.compressed(model)
    residual = -np.unwrap(np.angle(pulse))

    # The residual's slope is the pulse's distance from time zero, which must be less than the pulse's width.
    centred = abs(np.gradient(residual)) < STEP / spectrum.width
    recorded = (frequency < HIGHEST_USABLE / delta) & (spectrum.level > spectrum.level.max() - _DYNAMIC_RANGE)
    return Arrival(
        phase=np.interp(frequency, spectrum.frequency, model) + residual,
        time=group.time,
        snr=abs(pulse) / group.noise,
        steady=centred & group.trusted & recorded,
    )


def _whitened_spectrum(
    data: np.ndarray, start: float, delta: float, ladder: np.ndarray, filter_time: float
) -> _Spectrum:
    """Whitening stops a sloping spectrum from pulling each filter off its centre."""
    size = 2 ** math.ceil(math.log2(len(data) + _PADDING / (ladder[0] * delta)))
    duration = size * delta
    bins = _HEADROOM * ladder[-1] * duration
    if min(bins, size / 2) * len(ladder) > _MOST_GAINS:
        raise UnusableError("the periods span too wide a range for this distance: leave out the shortest")

    values = fft.rfft(data / abs(data).max(), size)[: math.ceil(bins)]
    frequency = np.arange(len(values)) / duration
    filters = _filter_bank(duration, len(values), ladder[0], len(ladder), filter_time)
    amplitude = filters @ abs(values).astype(np.float32)
    level = gaussian_filter1d(np.log(amplitude + 1e-20), _WHITENING_SMOOTHING, mode="nearest")
    whitened = values * np.exp(-np.interp(frequency, ladder, level))
    width = filter_width(ladder, filter_time)
    return _Spectrum(whitened.astype(np.complex64), start, duration, frequency, ladder, width, filters, level)


@functools.lru_cache(16)
def _filter_bank(duration: float, bins: int, lowest: float, count: int, filter_time: float) -> np.ndarray:
    """The gains of `count` filters from `lowest` Hz up the ladder, for a record of `duration` s. Each sums to 1."""
    centre = lowest * np.exp(STEP * np.arange(count))[:, None]
    width = np.maximum(filter_width(centre, filter_time) * centre, 0.5 / duration)  # at least half a bin
    widths_away = (np.arange(bins) / duration - centre) / width
    gain = np.exp(-0.5 * np.minimum(widths_away**2, _FARTHEST_TAIL)).astype(np.float32)
    return gain / gain.sum(axis=1, keepdims=True)


def _group_arrival(spectrum: _Spectrum, end: float, window: tuple[float, float]) -> _GroupArrival:
    """The ridge of the filtered envelopes within `window`, in a record that stops at `end` (all in s)."""
    ladder = spectrum.ladder
    coarse = ladder[::_COARSE]
    size = fft.next_fast_len(len(spectrum.values))
    envelope = abs(fft.ifft(spectrum.filters[::_COARSE] * spectrum.values, size, norm="forward"))
    times = spectrum.start + spectrum.duration * np.arange(size) / size
    envelope = envelope[:, times <= end]
    times = times[times <= end]

    pulse_width = 1 / (2 * np.pi * spectrum.width * ladder)  # s, 1σ of a filter's response
    noise = _noise(envelope, times, pulse_width[::_COARSE])
    ridge, off_the_edges = _ridge(envelope, times, noise, window)
    smoothed = gaussian_filter1d(np.log(ridge), _RIDGE_SMOOTHING, mode="nearest")
    time = np.exp(np.interp(ladder, coarse, smoothed))

    jumps = abs(np.interp(ladder, coarse, ridge) - time) > pulse_width + _RIDGE_SLACK * time
    on_an_edge = np.interp(ladder, coarse, off_the_edges) < 1
    # A pulse that is wider than its travel time peaks at the window's edge without lying beyond it.
    beyond_window = on_an_edge & (window[0] > pulse_width)
    return _GroupArrival(time, ~jumps & ~beyond_window, np.exp(np.interp(ladder, coarse, np.log(noise))))


def _noise(envelope: np.ndarray, times: np.ndarray, pulse_width: np.ndarray) -> np.ndarray:
    """The RMS of each filtered trace, from its median envelope away from its peak."""
    from_peak = abs(times - times[envelope.argmax(axis=1), None])
    nearest = np.minimum(_NOISE_WIDTHS_AWAY * pulse_width, _NOISE_SHARE_AWAY * from_peak.max(axis=1))
    is_noise = from_peak >= nearest[:, None]
    ascending = np.sort(np.where(is_noise, envelope, np.inf), axis=1)
    median = ascending[np.arange(len(envelope)), is_noise.sum(axis=1) // 2]
    return np.maximum(median / _MEDIAN_ENVELOPE, _LEAST_NOISE)


def _ridge(
    envelope: np.ndarray, times: np.ndarray, noise: np.ndarray, window: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The group time (s) in each filter, and whether it is off the window's edges."""
    trial_times = np.exp(np.arange(math.log(window[0]), math.log(window[1]) + _TIME_STEP, _TIME_STEP))
    height = np.array([np.interp(trial_times, times, row, left=0, right=0) for row in envelope]) + 1e-12
    peak = height.max(axis=1, keepdims=True)
    clarity = np.minimum(peak / noise[:, None] / _CLEAR_SNR, 1)
    path = best_path((height / peak) ** 2 * clarity**2, _RIDGE_TOLL)
    return trial_times[path], (path > 0) & (path < len(trial_times) - 1)
