"""The part of a record that is fitted, and the papers' rules on which bands of it are good enough."""

from dataclasses import dataclass

import numpy as np

from austomo.measure.records.ground import ramp
from austomo.support.errors import UnusableError

BANDS = np.array([160, 120, 90, 70, 52, 40.0])  # s, across the range of Debayle & Kennett (2000), section 3.2
BAND_WIDTH = 0.18  # 1σ of a band's Gaussian filter, as a share of its frequency
CORNERS = (1 / 260, 1 / 190, 1 / 36, 1 / 29)  # Hz, of the trapezium that passes all the bands
_JUDGED_CORNERS = (0.8 / 130, 1 / 130, 1 / 50, 1.2 / 50)  # Hz: a fit is judged, and drawn, at 50–130 s

_FEWEST_BANDS = 2  # Fishwick et al. (2005), section 2.1
_VELOCITY_BY_PERIOD = {40: 3.9, 160: 4.35}  # s: km/s. Rough phase velocities, for counting wavelengths

# The waves run from the fastest overtones to the slowest fundamental mode.
_FASTEST = 5.4  # km/s
_SLOWEST = 3.2  # km/s
MARGIN = 60  # s that a record must have on each side of them
_CODA = 120  # s after the slowest that are fitted too
_TAPER = 90  # s, which end one margin outside what is fitted

# Noise is what comes before the P wave or, if that is quieter, well after the surface waves.
_P_VELOCITY = 14  # km/s along the surface
_BEFORE_P = 150  # s, so that the filters do not spread the P wave into the noise
_LATE_FACTOR = 1.5  # the late noise starts at this multiple of the waves' last time,
_LATE_DELAY = 200  # and so many seconds more
_SHORTEST_NOISE = 200  # s
_NOISE_PERCENTILE = 90  # of the envelope

# A synthetic repeats after 1 / (the spacing of its frequencies), which must hold all its modes.
_FASTEST_MODE = 9  # km/s
_WRAP_ROOM = 900  # s


@dataclass
class Seismogram:
    """A band-passed, tapered record. Spectra are for a time dependence exp(−iωt), as those of `ModeSum`.

    Attributes
    ----------
    times, data
        Seconds after the source time, and displacement (m).
    window
        The taper that `data` has had.
    frequency, passband
        Evenly spaced frequencies (Hz) at which synthetics are made, and the gain that `data` has had at each.
    bands
        The periods (s) of the bands that can be fitted, longest first.
    noise
        In each of them, as a share of the signal.
    """

    times: np.ndarray
    data: np.ndarray
    window: np.ndarray
    frequency: np.ndarray
    passband: np.ndarray
    bands: np.ndarray
    noise: np.ndarray

    def __post_init__(self) -> None:
        self.filters = _band_filters(self.frequency, self.bands)
        # There are few frequencies, so the Fourier transforms are matrices.
        self.to_spectrum = np.exp(2j * np.pi * self.frequency[:, None] * self.times)
        self._spacing = self.frequency[1] - self.frequency[0]
        self._to_time = 2 * self._spacing * self.window[:, None] * self.to_spectrum.conj().T * self.passband

    def in_time(self, spectrum: np.ndarray) -> np.ndarray:
        """A synthetic from its `spectrum`, filtered and tapered as the record is."""
        return (self._to_time @ spectrum).real

    def band_passed(self, series: np.ndarray) -> np.ndarray:
        """The record or a synthetic at 50–130 s."""
        gain = np.interp(self.frequency, _JUDGED_CORNERS, [0, 1, 1, 0])
        delta = self.times[1] - self.times[0]
        spectrum = gain * (self.to_spectrum @ series)
        return 2 * self._spacing * delta * (self.to_spectrum.conj().T @ spectrum).real

    def correlation(self, synthetic: np.ndarray) -> float:
        """The correlation coefficient of a `synthetic` with the record, at 50–130 s."""
        observed = self.band_passed(self.data)
        predicted = self.band_passed(synthetic)
        return float(observed @ predicted / (np.linalg.norm(observed) * np.linalg.norm(predicted) + 1e-300))


def wave_times(distance: float) -> tuple[float, float]:
    """When the first overtones and the last of the fundamental mode arrive (s), at a `distance` in km."""
    return distance / _FASTEST, distance / _SLOWEST


def seismogram(
    times: np.ndarray, data: np.ndarray, distance: float, min_snr: float = 3.0, min_wavelengths: float = 3.0
) -> Seismogram:
    """The surface waves of a record, in the bands that pass the papers' rules.

    Parameters
    ----------
    times, data
        Evenly spaced seconds after the source time, and vertical displacement (m).
    distance
        From the source (km).
    min_snr
        A band's signal-to-noise ratio must be above this: As / An > 3 in Fishwick et al. (2005), section 2.1.
    min_wavelengths
        The path must be so many wavelengths long in a band: 3 in Debayle & Kennett (2000), section 3.2.

    Raises
    ------
    UnusableError
        If fewer than two bands pass.
    """
    earliest, latest = wave_times(distance)
    first = earliest - MARGIN
    last = latest + _CODA
    window = ramp(np.minimum(times - first + MARGIN, last + MARGIN - times) / _TAPER)

    # The analytic signal: twice the positive frequencies, and none of the negative.
    size = 2 * len(times)
    frequency = np.fft.fftfreq(size, times[1] - times[0])
    spectrum = np.fft.fft(data, size) * np.interp(frequency, CORNERS, [0, 2, 2, 0])
    envelopes = abs(np.fft.ifft(spectrum * _band_filters(frequency, BANDS)))[:, : len(times)]
    noise = _noise_level(envelopes, times, distance, last) / (envelopes * window).max(axis=1)
    usable = _usable_bands(noise, distance, min_snr, min_wavelengths)

    tapered = np.fft.ifft(spectrum).real[: len(times)] * window
    kept = window > 0
    repeat_time = times[kept][-1] - distance / _FASTEST_MODE + _WRAP_ROOM
    fitted_frequency = np.arange(CORNERS[0], CORNERS[-1], 1 / repeat_time)
    return Seismogram(
        times=times[kept],
        data=tapered[kept],
        window=window[kept],
        frequency=fitted_frequency,
        passband=np.interp(fitted_frequency, CORNERS, [0, 1, 1, 0]),
        bands=BANDS[usable],
        noise=noise[usable],
    )


def _band_filters(frequency: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Gaussian gains, shaped (band, frequency), about the periods `bands`."""
    return np.exp(-0.5 * ((frequency * bands[:, None] - 1) / BAND_WIDTH) ** 2)


def _noise_level(envelopes: np.ndarray, times: np.ndarray, distance: float, last: float) -> np.ndarray:
    """The envelope of the noise in each band, where the surface waves end at the time `last` (s)."""
    delta = times[1] - times[0]
    early = times < distance / _P_VELOCITY - _BEFORE_P
    late = times > _LATE_FACTOR * last + _LATE_DELAY
    stretches = [stretch for stretch in (early, late) if stretch.sum() * delta >= _SHORTEST_NOISE]
    if not stretches:
        raise UnusableError("no stretch of noise before or after the waves, to judge them by")
    return np.min([np.percentile(envelopes[:, stretch], _NOISE_PERCENTILE, axis=1) for stretch in stretches], axis=0)


def _usable_bands(noise: np.ndarray, distance: float, min_snr: float, min_wavelengths: float) -> np.ndarray:
    velocity = np.interp(BANDS, list(_VELOCITY_BY_PERIOD), list(_VELOCITY_BY_PERIOD.values()))
    in_far_field = distance >= min_wavelengths * BANDS * velocity
    if in_far_field.sum() < _FEWEST_BANDS:
        raise UnusableError("too few wavelengths")
    usable = in_far_field & (noise * min_snr < 1)
    if usable.sum() < _FEWEST_BANDS:
        raise UnusableError(f"signal-to-noise is above {min_snr:g} in fewer than two bands")
    return usable
