"""Signal processing that the measurement methods share: tapers, Gaussian filters, noise levels and ridges."""

import math

import numpy as np
from scipy import fft

_SMALLEST_EXPONENT = -30  # of a Gaussian gain; the floor avoids subnormal numbers, which are slow
_RAYLEIGH_MEDIAN = math.sqrt(2 * math.log(2))  # the median envelope of Gaussian noise of unit RMS


def cosine_ramp(x: np.ndarray) -> np.ndarray:
    """Half a Hann window: 0 up to x = 0, sin²(πx / 2) between, and 1 from x = 1."""
    return np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2


def cosine_taper(count: int, fraction: float) -> np.ndarray:
    """A Tukey window of `count` samples, which falls to zero over a `fraction` of its length at each end."""
    position = np.linspace(0, 1, count)
    return cosine_ramp(np.minimum(position, 1 - position) / fraction)


def gaussian_filter(frequency: np.ndarray, centre: np.ndarray | float, alpha: np.ndarray | float) -> np.ndarray:
    """The gain of the narrow-band Gaussian filter of Dziewonski et al. (1969) about the frequency `centre`, f₀:

        H(f) = exp(−α (f / f₀ − 1)²).

    A filter whose standard deviation is σ f₀ has α = 1 / 2σ².
    """
    return np.exp(np.maximum(-alpha * (frequency / centre - 1) ** 2, _SMALLEST_EXPONENT))


def pulse_width(period: np.ndarray, alpha: np.ndarray | float) -> np.ndarray:
    """The standard deviation (s) of the envelope of an impulse, after a `gaussian_filter` about `period` (s)."""
    return np.sqrt(2 * alpha) * period / (2 * np.pi)


def analytic_signal(spectrum: np.ndarray, size: int) -> np.ndarray:
    """Σ S(ω) exp(iωt) over the positive frequencies on the last axis, at `size` times. Its modulus is the envelope.

    If S is 2 / N times the `rfft` of N samples, the real part is those samples.
    """
    return fft.ifft(spectrum, size, norm="forward")


def phase_from_group_time(group_time: np.ndarray, duration: float) -> np.ndarray:
    """The phase lag φ(ω) = ∫ t dω (rad), for a `group_time` (s) at each frequency of a transform `duration` s long."""
    increment = 2 * np.pi * group_time / duration
    return np.cumsum(increment) - (increment + increment[0]) / 2  # the trapezium rule, from ω = 0


def noise_window(envelope: np.ndarray, times: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Which samples of each row of `envelope` are over three pulse widths from its peak.

    `times` and each row's pulse `width` are in s. If the record is too short for that, the window starts 60% of the
    way from the peak to the record's farther end.
    """
    from_peak = abs(times - times[envelope.argmax(axis=1), None])
    return from_peak >= np.minimum(3 * width, 0.6 * from_peak.max(axis=1))[:, None]


def noise_rms(envelope: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The RMS of the noise in each row of `envelope`, from the samples where `window` is true.

    The envelope of Gaussian noise has a Rayleigh distribution. Its median gives the RMS, and is robust against other
    arrivals in the window. The signal-to-noise ratio is the envelope's peak over this RMS.
    """
    ascending = np.sort(np.where(window, envelope, np.inf), axis=1)
    return ascending[np.arange(len(envelope)), window.sum(axis=-1) // 2] / _RAYLEIGH_MEDIAN


def follow_ridge(score: np.ndarray, penalty: float) -> np.ndarray:
    """The column in each row of `score` along the path with the greatest total, by dynamic programming (Viterbi).

    The `penalty` is taken off the total for each column moved between one row and the next, so the path follows a
    continuous ridge and does not jump to an isolated higher peak.
    """
    cost = penalty * np.arange(score.shape[1])

    # The best total of any path that ends in each cell. The penalty is linear, so two running maxima find it.
    total = score.astype(float)
    for row in range(1, len(total)):
        previous = total[row - 1]
        from_left = np.maximum.accumulate(previous + cost) - cost
        from_right = np.maximum.accumulate((previous - cost)[::-1])[::-1] + cost
        total[row] += np.maximum(from_left, from_right)

    backwards = [int(total[-1].argmax())]
    for previous in total[-2::-1]:
        backwards.append(int((previous - abs(cost - cost[backwards[-1]])).argmax()))
    return np.array(backwards[::-1])
