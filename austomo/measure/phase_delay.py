"""The phase delay of a dispersed surface wave, measured with a phase-matched filter.

Gaussian filters give the group time t(ω), and its integral φ(ω) = ∫ t dω is a first estimate of the phase. Removing
that phase from the spectrum compresses the wave train to a pulse at time zero. An average over neighbouring frequencies
is then a short time window about the pulse, which excludes other arrivals. The residual phase corrects the estimate.

The constants are our own choices.
"""

import functools
import math
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft, special
from scipy.ndimage import gaussian_filter1d

from austomo.measure import signal
from austomo.measure.preprocessing import true_runs
from austomo.support.errors import UnusableError

FREQUENCY_STEP = 0.02  # of the frequency grid, in ln f
HIGHEST_USABLE = 0.45  # of the sampling rate: a little under the Nyquist frequency, where anti-alias filters cut
FAR_FIELD_SHIFT = np.pi / 4  # J0(kr) ≈ √(2 / πkr) cos(kr − π/4), so a diffuse field's phase is kr − π/4

_NARROWEST_FILTER = 0.07  # standard deviation, as a fraction of the centre frequency
_WIDEST_FILTER = 0.16  # a wider one would smooth away the bends of a dispersion curve
_MAX_GAINS = 20_000_000  # in one filter bank, which bounds the memory
_DYNAMIC_RANGE = 9  # nepers (78 dB) below the spectral peak; anything weaker may be leakage from that peak
_RIDGE_DECIMATION = 3  # the group time is picked at every third frequency
_BESSEL_ZEROS = 200  # beyond so many, the far-field approximation is good to 0.002 rad

Wavefield = Literal["plane", "vertical", "horizontal"]


class PhaseDelays(NamedTuple):
    """The phase delays over one path, by ascending frequency.

    Attributes
    ----------
    distance
        Over which the delay accumulates, km.
    wavefield
        A plane wave, or a diffuse field on the vertical or the horizontal components.
    frequency
        Hz.
    phase, error
        The delay, less an unknown number of whole cycles, and its standard deviation, rad.
    segment
        Labels the continuous segments of the curve, from 1. The phases of a segment lack the same number of cycles.
    travel_time
        The approximate travel time (s) that was given to `filter_width`.
    """

    distance: float
    wavefield: Wavefield
    frequency: np.ndarray
    phase: np.ndarray
    error: np.ndarray
    segment: np.ndarray
    travel_time: float = math.inf

    def kr(self, cycles: np.ndarray | float) -> np.ndarray:
        """Wavenumber times distance (rad) on the branch that adds `cycles`; for noise, a Bessel function's zero."""
        phase = self.phase + 2 * np.pi * cycles
        if self.wavefield == "plane":
            return phase
        far_field = phase + FAR_FIELD_SHIFT
        far_field_zeros = np.pi * (np.arange(_BESSEL_ZEROS) + 0.75)  # of cos(kr − π/4)
        return far_field + np.interp(far_field, far_field_zeros, _bessel_zeros(self.wavefield) - far_field_zeros)

    def velocity(self, cycles: np.ndarray | float) -> np.ndarray:
        """c = ωΔ / kr in km/s, or NaN if negative. For a plane wave kr = φ + 2πn (Magrini et al. 2023, equation 1)."""
        kr = self.kr(cycles)
        return 2 * np.pi * self.frequency * self.distance / np.where(kr > 0, kr, np.nan)

    def covariance(self, error: np.ndarray) -> np.ndarray:
        """The covariance of measurement errors whose standard deviations are `error`.

        70% of the variance is correlated between frequencies, as far as their filters overlap. The rest is white.
        """
        width = filter_width(self.frequency, self.travel_time)
        joint_variance = width[:, None] ** 2 + width**2
        overlap = np.sqrt(2 * np.outer(width, width) / joint_variance)
        overlap *= np.exp(-(log_separation(self.frequency, self.frequency) ** 2) / (2 * joint_variance))
        return np.outer(error, error) * (0.7 * overlap + 0.3 * np.eye(len(error)))

    def select(self, chosen: np.ndarray) -> "PhaseDelays":
        """The delays at the `chosen` frequencies."""
        arrays = self.frequency[chosen], self.phase[chosen], self.error[chosen], self.segment[chosen]
        return PhaseDelays(self.distance, self.wavefield, *arrays, self.travel_time)


@functools.cache
def _bessel_zeros(wavefield: Wavefield) -> np.ndarray:
    """The values of kr at which the real cross-spectrum of a diffuse field is zero (Aki 1957)."""
    if wavefield == "vertical":
        return special.jn_zeros(0, _BESSEL_ZEROS)
    return special.jnp_zeros(1, _BESSEL_ZEROS)  # horizontals follow J0 − J2 = 2 J1′


def frequency_grid(shortest: float, longest: float) -> np.ndarray:
    """The frequencies exp(`FREQUENCY_STEP` × integers), in Hz, that span two periods (s)."""
    lowest = math.floor(-math.log(longest) / FREQUENCY_STEP)
    highest = math.ceil(-math.log(shortest) / FREQUENCY_STEP)
    return np.exp(FREQUENCY_STEP * np.arange(lowest, highest + 1))


def log_separation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """|ln(f₁ / f₂)| between two sets of frequencies, shaped (first, second)."""
    return abs(np.log(first)[:, None] - np.log(second))


def filter_width(frequency: np.ndarray, travel_time: float) -> np.ndarray:
    """The standard deviation of the Gaussian filter at each `frequency` (Hz), as a fraction of that frequency.

    Dispersion spreads a wave over a time that grows with the number of cycles N in its `travel_time` (s). The filter
    that gives the shortest pulse, and so the best signal-to-noise ratio, has a width proportional to 1 / √N. Beyond
    about 60 cycles, the narrowest filter is used.
    """
    return np.clip(0.55 / np.sqrt(frequency * travel_time), _NARROWEST_FILTER, _WIDEST_FILTER)


def label_segments(usable: np.ndarray, width: np.ndarray | float = _NARROWEST_FILTER) -> np.ndarray:
    """Label the runs of `usable` frequencies on the grid from 1, and all else 0.

    A run must span 2.8 times the filters' `width`, since noise alone can have a stable phase over less.
    """
    step_in_widths = np.broadcast_to(FREQUENCY_STEP / width, usable.shape)
    segment = np.zeros(len(usable), int)
    for start, stop in true_runs(usable):
        if step_in_widths[start:stop].sum() >= 2.8:
            segment[start:stop] = segment.max() + 1
    return segment


class WaveTrain(NamedTuple):
    """One surface wave, at each frequency of the grid.

    Attributes
    ----------
    phase
        The phase delay, rad. It is unwrapped, but known only up to whole cycles.
    group_time
        s.
    snr
        The signal-to-noise ratio.
    stable
        Where the phase follows one arrival. Elsewhere it may skip a cycle.
    """

    phase: np.ndarray
    group_time: np.ndarray
    snr: np.ndarray
    stable: np.ndarray


def phase_matched_filter(
    data: np.ndarray,
    start: float,
    delta: float,
    frequency: np.ndarray,
    window: tuple[float, float],
    travel_time: float = math.inf,
) -> WaveTrain:
    """Isolate the strongest wave train within a window of group time, and measure its phase.

    Parameters
    ----------
    data
        The samples, tapered at their ends.
    start, delta
        The time of the first sample, and the sample interval, s.
    frequency
        From `frequency_grid`, Hz.
    window
        The earliest and latest group time, s.
    travel_time
        An approximate one (s), for `filter_width`. By default all the filters are the narrowest.
    """
    # Eight of the longest periods of padding stop wrap-around. The highest filter's tail ends at 1.3 times its centre.
    size = 2 ** math.ceil(math.log2(len(data) + 8 / (frequency[0] * delta)))
    duration = size * delta
    bins = min(math.ceil(1.3 * frequency[-1] * duration), size // 2 + 1)
    if bins * len(frequency) > _MAX_GAINS:
        raise UnusableError("the periods span too wide a range for this distance: leave out the shortest")
    spectrum = fft.rfft(data / abs(data).max(), size)[:bins]
    fft_frequency = np.arange(bins) / duration
    filters = _filter_bank(duration, bins, frequency[0], len(frequency), travel_time)
    width = filter_width(frequency, travel_time)

    def interpolated(values: np.ndarray) -> np.ndarray:
        return np.interp(fft_frequency, frequency, values)

    def pulse_after_removing(phase: np.ndarray) -> np.ndarray:
        """The complex amplitude at time zero in each filter."""
        compressed = spectrum * np.exp(1j * (phase - 2 * np.pi * fft_frequency * start))
        return filters @ compressed.real.astype(np.float32) + 1j * (filters @ compressed.imag.astype(np.float32))

    # Whitening stops a sloping spectrum from shifting each filter's effective frequency.
    log_amplitude = gaussian_filter1d(np.log(filters @ abs(spectrum).astype(np.float32) + 1e-20), 4, mode="nearest")
    spectrum = (spectrum * np.exp(-interpolated(log_amplitude))).astype(np.complex64)

    envelope = abs(signal.analytic_signal(filters[::_RIDGE_DECIMATION] * spectrum, fft.next_fast_len(bins)))
    times = start + duration * np.arange(envelope.shape[1]) / envelope.shape[1]
    in_record = times <= start + len(data) * delta
    group_time, on_ridge, noise = _pick_group_times(envelope[:, in_record], times[in_record], frequency, width, window)

    # One smooth correction to the first estimate, and then the residual phase as it is.
    phase = signal.phase_from_group_time(interpolated(group_time), duration)
    phase -= interpolated(gaussian_filter1d(np.unwrap(np.angle(pulse_after_removing(phase))), 5, mode="nearest"))
    pulse = pulse_after_removing(phase)
    residual = -np.unwrap(np.angle(pulse))

    # The residual's slope is the pulse's offset from time zero, which must be less than the pulse's width.
    centred = abs(np.gradient(residual)) < FREQUENCY_STEP / width
    in_band = (frequency < HIGHEST_USABLE / delta) & (log_amplitude > log_amplitude.max() - _DYNAMIC_RANGE)
    phase = np.interp(frequency, fft_frequency, phase) + residual
    return WaveTrain(phase, group_time, abs(pulse) / noise, centred & on_ridge & in_band)


@functools.lru_cache(16)
def _filter_bank(duration: float, bins: int, lowest: float, count: int, travel_time: float) -> np.ndarray:
    """The gains of `count` filters from `lowest` Hz up the grid, for a transform of `duration` s. Each sums to 1."""
    centre = lowest * np.exp(FREQUENCY_STEP * np.arange(count))[:, None]
    width = np.maximum(filter_width(centre, travel_time), 0.5 / (duration * centre))  # at least half a bin
    gain = signal.gaussian_filter(np.arange(bins) / duration, centre, 0.5 / width**2).astype(np.float32)
    return gain / gain.sum(axis=1, keepdims=True)


def _pick_group_times(
    envelope: np.ndarray, times: np.ndarray, frequency: np.ndarray, width: np.ndarray, window: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each frequency: the smoothed group time (s) within `window`, whether it is reliable, and the RMS of the noise.

    `envelope` has a row for every `_RIDGE_DECIMATION`th frequency, and a column for each of the `times` (s).
    """
    picked_at = frequency[::_RIDGE_DECIMATION]
    pulse_width = signal.pulse_width(1 / frequency, 0.5 / width**2)
    noise_window = signal.noise_window(envelope, times, pulse_width[::_RIDGE_DECIMATION])
    noise = np.maximum(signal.noise_rms(envelope, noise_window), 1e-4)  # a noise-free record gets a finite ratio

    # A peak scores 1 if its signal-to-noise ratio is 8 or more. A step of 0.5% in time costs 0.015.
    step = 0.005
    trial_times = np.exp(np.arange(math.log(window[0]), math.log(window[1]) + step, step))
    height = np.array([np.interp(trial_times, times, row, left=0, right=0) for row in envelope]) + 1e-12
    score = (height / np.maximum(height.max(axis=1), 8 * noise)[:, None]) ** 2
    column = signal.follow_ridge(score, penalty=0.015)
    ridge = trial_times[column]
    group_time = np.exp(np.interp(frequency, picked_at, gaussian_filter1d(np.log(ridge), 1.2, mode="nearest")))

    jumps = abs(np.interp(frequency, picked_at, ridge) - group_time) > pulse_width + 0.02 * group_time
    on_an_edge = np.interp(frequency, picked_at, (column == 0) | (column == len(trial_times) - 1)) > 0
    # A pulse that is wider than its travel time peaks at the window's edge without lying beyond it.
    beyond_window = on_an_edge & (window[0] > pulse_width)
    return group_time, ~jumps & ~beyond_window, np.exp(np.interp(frequency, picked_at, np.log(noise)))
