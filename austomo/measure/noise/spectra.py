"""One worker's job: the correlations of all pairs over one block of time.

These are steps (b) and (c) of Magrini et al. (2023), section 3.1. Records are cut into windows that overlap by half,
and the cross-spectrum of stations a and b is the sum over windows of Uₐ*(ω) U_b(ω), where each U is whitened.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from austomo.measure.phase.ladder import HIGHEST_USABLE
from austomo.measure.records.archive import Sensor
from austomo.measure.records.ground import Sampling, ramp
from austomo.measure.records.prepare import sensor_motion
from austomo.support.errors import UnusableError

_MOST_MISSING = 0.1  # the share of a window's samples
_WINDOW_TAPER = 0.05  # the share of a window, at each end
_BAND_TOP = 1.25  # times the highest frequency that is wanted: where the band has tapered to nothing
_TOP_TAPER = 0.1  # the share of that frequency over which it does so
_WHITENING_BINS = 9  # in the running mean of amplitude by which a spectrum is divided
_STATIONS_PER_TILE = 32  # stations are multiplied so many by so many, which bounds the memory
_BINS_PER_PRODUCT = 32  # few enough to stay in the processor's cache


class Plan(NamedTuple):
    """How records are cut up.

    Attributes
    ----------
    sampling
        The band, and the sample interval.
    size
        Samples in a window; an even number.
    lags
        Samples of correlation that are kept on each side of zero.
    windows
        Windows in a block of time, each half a window after the last.
    """

    sampling: Sampling
    size: int
    lags: int
    windows: int

    @property
    def hop(self) -> float:
        """Seconds from one window to the next."""
        return self.size // 2 * self.sampling.delta


class BlockSums(NamedTuple):
    """For each pair, its sum of correlations and its count of windows. Sensors are named by their place in the job."""

    sums: np.ndarray
    windows: np.ndarray
    faults: dict[int, str]  # why a sensor could not be used
    uncorrected: list[int]  # the sensors with no response


class _Whitened(NamedTuple):
    spectra: np.ndarray  # shaped (component, window, frequency)
    has_data: np.ndarray  # for each window
    corrected: bool


def correlate_block(
    start: float, sensors: list[Sensor], pairs: np.ndarray, rotations: np.ndarray, plan: Plan
) -> BlockSums:
    """Correlate the block of time from `start` (s since 1970). Each sensor's spectra are computed once.

    Parameters
    ----------
    pairs
        Rows of two indices into `sensors`.
    rotations
        Shaped (pair, end, component): the weights that turn a sensor's components into the one that is correlated.
    """
    spectra = None  # shaped (frequency, sensor, component, window)
    has_data = np.zeros((len(sensors), plan.windows), bool)
    faults = {}
    uncorrected = []
    for index, sensor in enumerate(sensors):
        try:
            whitened = _whitened(sensor, start, plan)
        except UnusableError as error:
            faults[index] = str(error)
            continue
        if spectra is None:
            components, windows, bins = whitened.spectra.shape
            spectra = np.zeros((bins, len(sensors), components, windows), np.complex64)
        spectra[:, index] = whitened.spectra.transpose(2, 0, 1)
        has_data[index] = whitened.has_data
        if not whitened.corrected:
            uncorrected.append(index)

    sums = np.zeros((len(pairs), 2 * plan.lags + 1), np.float32)
    if spectra is not None:
        tiles = pairs // _STATIONS_PER_TILE
        for tile in np.unique(tiles, axis=0):
            chosen = np.flatnonzero((tiles == tile).all(axis=1))
            cross_spectra = _cross_spectra(spectra, tile, pairs[chosen], rotations[chosen])
            sums[chosen] = fft.irfft(cross_spectra, plan.size)[:, np.arange(-plan.lags, plan.lags + 1)]
    return BlockSums(sums, has_data[pairs].all(axis=1).sum(axis=1), faults, uncorrected)


def _whitened(sensor: Sensor, start: float, plan: Plan) -> _Whitened:
    """The spectra of one sensor's windows. A window with too many gaps is zero."""
    half = plan.size // 2
    motion = sensor_motion(sensor, start, (plan.windows + 1) * half, plan.sampling)
    missing = np.isnan(motion.data).any(axis=0)
    data = motion.data.astype(np.float32)
    data[:, missing] = 0
    data /= abs(data).max() or 1  # ground motion in SI units is too small to square in single precision
    missing_by_half = missing.reshape(-1, half).mean(axis=1)
    has_data = (missing_by_half[1:] + missing_by_half[:-1]) / 2 <= _MOST_MISSING

    windows = np.lib.stride_tricks.sliding_window_view(data, plan.size, axis=1)[:, ::half]
    from_edge = np.minimum(np.arange(plan.size), np.arange(plan.size)[::-1])
    taper = ramp(from_edge / (_WINDOW_TAPER * plan.size)).astype(np.float32)
    gain = _band_gain(sensor, plan)
    spectra = fft.rfft(windows * taper)[..., : len(gain)]

    # Both horizontals share one weight, so that they can be rotated after stacking.
    level = uniform_filter1d(abs(spectra).sum(axis=0), _WHITENING_BINS, mode="nearest")
    spectra *= gain / np.maximum(level, np.float32(1e-12))
    spectra[:, ~has_data] = 0
    return _Whitened(spectra, has_data, motion.correction not in ("gain", "none"))


def _band_gain(sensor: Sensor, plan: Plan) -> np.ndarray:
    """The amplitude of a whitened spectrum. It rises over the octave below the longest period."""
    sampling = plan.sampling
    frequency = fft.rfftfreq(plan.size, sampling.delta)
    top = _BAND_TOP / sampling.shortest
    frequency = frequency[frequency < top]
    coarsest = max(segment.delta for segments in sensor.segments for segment in segments)
    stop = min(top, HIGHEST_USABLE / coarsest)
    rising = ramp(2 * sampling.longest * frequency - 1)
    falling = ramp((1 - frequency / stop) / _TOP_TAPER)
    return (rising * falling).astype(np.float32)


def _cross_spectra(spectra: np.ndarray, tile: np.ndarray, pairs: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    """Σ Uₐ* U_b over windows, shaped (pair, frequency), for `pairs` whose ends are in the two groups of a `tile`."""
    bins, _, components, windows = spectra.shape

    def channels(group: int) -> np.ndarray:
        stations = slice(group * _STATIONS_PER_TILE, (group + 1) * _STATIONS_PER_TILE)
        return spectra[:, stations].reshape(bins, -1, windows)

    # At each frequency, one matrix product gives every channel with every other.
    left = channels(tile[0])
    right = channels(tile[1])
    products = np.empty((left.shape[1], right.shape[1], bins), np.complex64)
    for lowest in range(0, bins, _BINS_PER_PRODUCT):
        part = slice(lowest, lowest + _BINS_PER_PRODUCT)
        products[..., part] = (left[part].conj() @ right[part].transpose(0, 2, 1)).transpose(1, 2, 0)

    left_channel, right_channel = (pairs % _STATIONS_PER_TILE * components).T
    cross_spectra = np.zeros((len(pairs), bins), np.complex64)
    for one, other in np.ndindex(components, components):
        weight = rotations[:, 0, one] * rotations[:, 1, other]
        cross_spectra += products[left_channel + one, right_channel + other] * weight[:, None]
    return cross_spectra
