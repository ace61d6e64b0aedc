"""From the counts of one channel to ground motion, sampled at given times."""

import functools
import math
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft

from austomo.formats.seismic.channel import Channel
from austomo.formats.seismic.response import Response, from_gain
from austomo.formats.seismic.waveforms import Segment, read_samples
from austomo.measure.records.samples import Piece, in_counts, is_clipped, joined, runs
from austomo.support.errors import UnusableError

Quantity = Literal["displacement", "velocity", "acceleration"]
Correction = Literal["response", "stated", "assumed", "gain", "none"]

_UNITS = {"displacement": "M", "velocity": "M/S", "acceleration": "M/S**2"}
_DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}  # of displacement, in time
_NANOMETRES = 1e9  # in a metre

# A digitiser's anti-alias filter passes nothing above this share of the sample rate. Our band ends there, after a taper
# over its last fifth, so a record holds whole only the frequencies up to 0.8 of that.
_ALIAS_LIMIT = 0.45
WHOLE_BAND = 0.36
_HIGHEST_FREQUENCY = 1.25  # times that of the shortest period wanted, which the same taper then leaves whole

_LONGEST_MARGIN = 300.0  # s read beyond each end of the window
_LONGEST_TAPER = 50.0  # s at each end of a piece
_FEWEST_SAMPLES = 16  # in a piece that is worth correcting
_PADDING = 4  # longest periods of zeros after a piece, so that the filter does not wrap round
_ON_SAMPLE = 1e-6  # of a sample interval: times this close are the same
_LARGEST_DENOMINATOR = 2000  # of the ratio between two sample intervals
_LARGEST_DRIFT = 0.01  # samples over a whole piece, that such a ratio may be wrong by


class Sampling(NamedTuple):
    """What is wanted of a record.

    Attributes
    ----------
    shortest, longest
        The band of periods that is kept whole, s. It tapers to nothing at 0.8 of `shortest` and at twice `longest`.
    delta
        The sample interval, s. It should be at most 0.4 of `shortest`.
    quantity
        Of the ground motion.
    corrected
        The quantity, in SI units, of files that the user has already corrected.
    """

    shortest: float
    longest: float
    delta: float
    quantity: Quantity = "displacement"
    corrected: Quantity | None = None


class Motion(NamedTuple):
    """Samples in SI units, NaN where there are no data, and how far they can be trusted.

    `correction` is one of:

    - "response": the response was removed in full.
    - "stated": they were corrected before, as the user, the SAC header or the file's name says.
    - "assumed": they are not counts, so they are taken as corrected velocity.
    - "gain": only a gain is known, and the sensor is taken as flat in velocity, or an accelerometer in acceleration.
    - "none": they are counts with no gain, taken likewise.
    """

    data: np.ndarray
    correction: Correction
    clipped: bool


def ramp(x: np.ndarray) -> np.ndarray:
    """A cosine step from 0 at x ≤ 0 to 1 at x ≥ 1."""
    return np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2


def ground_motion(segments: Sequence[Segment], channel: Channel, start: float, count: int, wanted: Sampling) -> Motion:
    """One channel at the times `start + wanted.delta * arange(count)`, from any files and sample rates.

    Gaps of up to half the shortest period are bridged. Each unbroken piece is tapered at its ends, so data beyond the
    window are read, where there are any, to keep the tapers outside it. Where rates overlap, the fastest is kept.

    Parameters
    ----------
    segments, channel
        The channel's data and metadata.
    start
        Seconds since 1970.
    """
    data = np.full(count, np.nan)
    correction: Correction = "none"
    clipped = False
    margin = min(wanted.longest, _LONGEST_MARGIN)
    earliest = start - margin
    latest = start + count * wanted.delta + margin
    for delta in sorted({segment.delta for segment in segments}, reverse=True):
        chosen = [one for one in segments if one.delta == delta and one.start < latest and one.end > earliest]
        for piece in _unbroken_pieces(chosen, earliest, latest, bridge=wanted.shortest / 2):
            piece_end = piece.start + (len(piece.samples) - 1) * delta
            begin = max(math.ceil((piece.start - start) / wanted.delta - _ON_SAMPLE), 0)
            end = min(math.floor((piece_end - start) / wanted.delta + _ON_SAMPLE) + 1, count)
            if end - begin < 2 or len(piece.samples) < _FEWEST_SAMPLES or np.ptp(piece.samples) == 0:
                continue
            response, correction = _response(chosen[0], channel, piece.samples, wanted.corrected)
            clipped = clipped or is_clipped(piece.samples)
            offset = start + begin * wanted.delta - piece.start
            data[begin:end] = _deconvolved(piece.samples, delta, response, offset, wanted)[: end - begin]
    return Motion(data, correction, clipped)


def _unbroken_pieces(segments: list[Segment], start: float, end: float, bridge: float) -> Iterator[Piece]:
    """What segments of one sample rate hold between two times, with gaps of up to `bridge` seconds closed."""
    pieces = [Piece(*piece) for segment in segments for piece in read_samples(segment, start, end)]
    if not pieces:
        return
    delta = segments[0].delta
    whole = joined(pieces, delta, bridge)
    for first, last in runs(~np.isnan(whole.samples)):
        yield Piece(whole.start + first * delta, whole.samples[first:last])


def _response(
    segment: Segment, channel: Channel, samples: np.ndarray, stated: Quantity | None
) -> tuple[Response, Correction]:
    """What to remove from these samples, and how well that is known. A record is never corrected twice."""
    if stated:
        return from_gain(1.0, _UNITS[stated]), "stated"
    sac = segment.sac
    in_volts = sac is not None and sac.in_volts
    # No digitiser gives so little, and no distant earthquake so much.
    in_si_units = abs(samples).max() < 1 and not in_volts
    if sac and sac.quantity and not in_counts(samples):  # `scale` stays in the header when a response is removed
        gain = 1.0 if in_si_units else _NANOMETRES  # SAC's own unit is the nanometre; ObsPy writes metres
        return from_gain(gain, _UNITS[sac.quantity]), "stated"
    if in_si_units and segment.named_quantity:
        return from_gain(1.0, _UNITS[segment.named_quantity]), "stated"
    if in_si_units:
        return from_gain(1.0), "assumed"
    if channel.response:
        return channel.response, "gain" if channel.response.gain_only else "response"
    is_accelerometer = re.search(r"\.\wN\w$", segment.code)  # by its SEED code, as in HNZ
    recorded = _UNITS["acceleration" if is_accelerometer else "velocity"]
    if sac and math.isfinite(sac.gain):
        return from_gain(sac.gain, recorded), "gain"
    if in_volts or in_counts(samples):
        return from_gain(1.0, recorded), "none"
    return from_gain(1.0, _UNITS[segment.named_quantity or "velocity"]), "assumed"


def _detrended_and_tapered(samples: np.ndarray, delta: float, taper: float) -> np.ndarray:
    """Without its least-squares line, and brought to zero over `taper` seconds at each end, or half its length."""
    time = np.arange(len(samples)) * delta
    centred = time - time.mean()
    trend = centred * (centred @ samples) / (centred @ centred)
    samples = samples - samples.mean() - trend

    tapered = min(len(time) // 2, round(taper / delta))
    edge = ramp(time[:tapered] / min(taper, time[-1] / 2))
    samples[:tapered] *= edge
    samples[len(samples) - tapered :] *= edge[::-1]
    return samples


@functools.lru_cache(4)
def _band(count: int, duration: float, delta: float, wanted: Sampling) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frequencies above zero, their logarithms, and the gain of the band's taper and of the time derivative.

    Parameters
    ----------
    count
        Frequencies in the transform, with zero.
    duration, delta
        Of the transform, and between its raw samples, s.
    """
    frequency = np.arange(1, count) / duration
    nyquist = 0.5 / wanted.delta
    highest = min(_HIGHEST_FREQUENCY / wanted.shortest, nyquist, _ALIAS_LIMIT / delta)
    low_cut = ramp(2 * wanted.longest * frequency - 1)  # over the octave below the band
    high_cut = ramp(5 * (1 - frequency / highest))  # over the last fifth
    derivative = (2 * np.pi * frequency) ** _DERIVATIVES[wanted.quantity]
    return frequency, np.log(frequency), low_cut * high_cut * derivative


def _deconvolved(samples: np.ndarray, delta: float, response: Response, offset: float, wanted: Sampling) -> np.ndarray:
    """Filter, remove the response, shift and resample in one transform. The band's taper replaces a water level.

        U(f) = S(f) × band(f) × (2πi f)ⁿ × exp(2πi f × offset) / R(f),

    for the samples S, the response to displacement R, and the n-th time derivative of displacement U.

    Parameters
    ----------
    delta
        Between the `samples`, s.
    offset
        From the first of the `samples` to the first that is wanted, s.
    """
    samples = _detrended_and_tapered(samples, delta, taper=min(wanted.longest / 2, _LONGEST_TAPER))

    # Two transforms of one duration, whose sizes are in the ratio of the two sample rates.
    ratio = Fraction(wanted.delta / delta).limit_denominator(_LARGEST_DENOMINATOR)
    if not ratio:
        raise UnusableError(f"sampled too slowly: every {delta:g} s")
    padded = len(samples) + _PADDING * wanted.longest / delta
    blocks = fft.next_fast_len(math.ceil(padded / ratio.numerator), real=True)
    size = blocks * ratio.numerator
    new_size = blocks * ratio.denominator
    spectrum = fft.rfft(samples, size)[: min(size, new_size) // 2 + 1]

    frequency, log_frequency, band = _band(len(spectrum), size * delta, delta, wanted)
    log_response = np.interp(log_frequency, np.log(response.frequency), response.logarithm)
    phase = 2 * np.pi * offset * frequency + _DERIVATIVES[wanted.quantity] * np.pi / 2 - log_response.imag
    phase = phase.astype(np.float32)  # sines are several times faster in single precision, which is ample for a filter
    spectrum[0] = 0
    spectrum[1:] *= np.cos(phase) + 1j * np.sin(phase)
    spectrum[1:] *= band * np.exp(-log_response.real) * (new_size / size)
    data = fft.irfft(spectrum, new_size)

    stretch = wanted.delta / delta / float(ratio)
    if abs(stretch - 1) * new_size > _LARGEST_DRIFT:  # a rate such as 19.9998 Hz
        from scipy.ndimage import map_coordinates

        data = map_coordinates(data, [np.arange(new_size) * stretch], order=5, mode="grid-wrap")
    return data
