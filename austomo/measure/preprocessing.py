"""From raw counts to ground motion: merging, gaps and clipping, response removal, resampling and rotation.

The limits that detect gaps and clipping are our own choice.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy import fft

from austomo.formats.seismic.responses import Response, response_from_gain
from austomo.formats.seismic.stations import Channel, angular_difference
from austomo.formats.seismic.waveforms import Segment, read_samples
from austomo.measure.archive import USABLE_BANDWIDTH, Request, Sensor
from austomo.measure.method import Quantity
from austomo.measure.signal import cosine_ramp
from austomo.support.errors import UnusableError

Correction = Literal["response", "stated", "assumed", "gain", "none"]  # the most reliable first

FULL_SCALE = 2**23  # counts, of a 24-bit digitiser

_UNITS = {"displacement": "M", "velocity": "M/S", "acceleration": "M/S**2"}
_TIME_DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}
_LOW_PASS_START = 0.8  # the pre-filter starts to fall at this fraction of the frequency at which it reaches zero
_ANTI_ALIAS = USABLE_BANDWIDTH / _LOW_PASS_START  # 0.45 of the sample rate: a digitiser passes nothing above it


class Sampling(NamedTuple):
    """The passband, sample interval and physical quantity that preprocessing should give.

    Attributes
    ----------
    shortest, longest
        The periods between which the pre-filter is flat, s. It falls to zero at 0.8 `shortest` and at 2 `longest`.
    delta
        The sample interval, s. It should be at most 0.4 `shortest`.
    quantity
        Of the ground motion.
    corrected
        The quantity, in SI units, in files from which the user has already removed the response.
    """

    shortest: float
    longest: float
    delta: float
    quantity: Quantity = "displacement"
    corrected: Quantity | None = None


class GroundMotion(NamedTuple):
    """Samples in SI units, with NaN where there are no data. `correction` says how the instrument was accounted for:

    - "response": the full response was removed.
    - "stated": it was removed before, according to the user, the SAC header or the file's name.
    - "assumed": the samples are not counts, so they are taken as corrected velocity.
    - "gain": only a gain is known, and the sensor is taken as flat in velocity, or an accelerometer in acceleration.
    - "none": the samples are counts with no gain, and the sensor is taken as flat likewise.
    """

    data: np.ndarray
    correction: Correction
    clipped: bool


@dataclass(frozen=True)
class Record:
    """Ground motion with no gaps, in SI units: up for Rayleigh waves, and 90° clockwise from radial for Love waves.

    Attributes
    ----------
    code
        Of the sensor's first channel, as NET.STA.LOC.CHA.
    start, delta
        The time of the first sample after `event.source.time`, and the sample interval, s.
    correction
        As in `GroundMotion`.
    shortest
        The shortest period that the sensor's sample rate allows, s.
    """

    code: str
    start: float
    delta: float
    data: np.ndarray
    correction: Correction
    shortest: float

    @property
    def times(self) -> np.ndarray:
        return self.start + self.delta * np.arange(len(self.data))


def preprocess(
    request: Request, sampling: Sampling, window: tuple[float, float], needed: tuple[float, float] | None = None
) -> Record:
    """An earthquake's record from the best sensor that is not clipped and has no gap in `needed`.

    Raises UnusableError with the best sensor's defect if none passes.

    Parameters
    ----------
    window
        Start and end, s after the source time. The record is as much of it as has no gap, sampled at multiples of
        `sampling.delta`.
    needed
        Likewise, the part that the record must cover. Default: all of `window`.
    """
    errors = []
    for sensor in request.sensors:
        try:
            return _sensor_record(request, sensor, sampling, window, needed or window)
        except UnusableError as error:
            errors.append(error)
    raise errors[0]


def _sensor_record(
    request: Request, sensor: Sensor, sampling: Sampling, window: tuple[float, float], needed: tuple[float, float]
) -> Record:
    first = math.floor(window[0] / sampling.delta)
    last = math.ceil(window[1] / sampling.delta)
    motion = sensor_motion(sensor, request.event.source.time + first * sampling.delta, last - first + 1, sampling)
    if len(motion.data) == 2:
        north, east = motion.data
        back_azimuth = math.radians(request.back_azimuth)
        data = north * math.sin(back_azimuth) - east * math.cos(back_azimuth)
    else:
        data = -motion.data[0] if _is_reversed_transverse(request, sensor) else motion.data[0]

    begin, end = _run_that_covers(data, first, sampling.delta, needed)
    if motion.clipped:
        raise UnusableError(f"clipped: {sensor.code}")
    shortest = max(segment.delta for segments in sensor.segments for segment in segments) / USABLE_BANDWIDTH
    start = (first + begin) * sampling.delta
    return Record(sensor.code, start, sampling.delta, data[begin:end], motion.correction, shortest)


def _is_reversed_transverse(request: Request, sensor: Sensor) -> bool:
    """Whether a channel T points 90° anticlockwise from radial, to within 2°.

    Any other azimuth is ignored, since ObsPy leaves that of north or east in the header when it rotates a record.
    """
    azimuth = sensor.channels[0].azimuth
    return (
        request.wave == "love" and azimuth not in (0, 90) and angular_difference(azimuth, request.back_azimuth + 90) < 2
    )


def _run_that_covers(data: np.ndarray, first: int, delta: float, needed: tuple[float, float]) -> tuple[int, int]:
    """The slice of `data` without NaN that covers the `needed` times (s), to within a sample. Raises UnusableError.

    The data start `first` samples after the source time, and are `delta` seconds apart.
    """
    with_data = true_runs(np.isfinite(data))
    if not with_data:
        raise UnusableError("no signal: the channel is flat or has no data at the time of the event")

    def covers(begin: int, end: int) -> bool:
        return begin <= needed[0] / delta - first + 1 and end >= needed[1] / delta - first

    for begin, end in with_data:
        if covers(begin, end):
            return begin, end
    reason = "a gap in the data" if covers(with_data[0][0], with_data[-1][1]) else "the record does not cover the waves"
    raise UnusableError(f"{reason}: they are needed from {needed[0]:.0f} to {needed[1]:.0f} s after the event")


def sensor_motion(sensor: Sensor, start: float, count: int, sampling: Sampling) -> GroundMotion:
    """As `channel_motion`, with a row for each direction: up, or transverse, or north and east."""
    motions = [
        channel_motion(segments, channel, start, count, sampling)
        for segments, channel in zip(sensor.segments, sensor.channels, strict=True)
    ]
    data = np.array([motion.data for motion in motions])
    if len(motions) == 2:
        # A channel at the azimuth θ records north × cos θ + east × sin θ. The two need not be orthogonal.
        azimuths = np.radians([channel.azimuth for channel in sensor.channels])
        data = np.linalg.inv(np.column_stack([np.cos(azimuths), np.sin(azimuths)])) @ data
    elif sensor.channels[0].dip > 45:  # it points down
        data = -data
    least_reliable = max((motion.correction for motion in motions), key=get_args(Correction).index)
    return GroundMotion(data, least_reliable, any(motion.clipped for motion in motions))


def channel_motion(
    segments: Sequence[Segment], channel: Channel, start: float, count: int, sampling: Sampling
) -> GroundMotion:
    """One channel's ground motion at the times `start + sampling.delta * arange(count)`, s since 1970.

    The `segments` may come from any files and have any sample rates; where rates overlap, the highest is kept. Gaps of
    up to half the shortest period are interpolated. Each continuous trace is tapered at its ends, so any data beyond
    the window are read too, to keep the tapers outside it.
    """
    data = np.full(count, np.nan)
    correction: Correction = "none"
    clipped = False
    margin = min(sampling.longest, 300.0)  # s
    earliest, latest = start - margin, start + count * sampling.delta + margin
    for delta in sorted({segment.delta for segment in segments}, reverse=True):
        chosen = [one for one in segments if one.delta == delta and one.start < latest and one.end > earliest]
        for trace_start, samples in _continuous_traces(chosen, earliest, latest, max_gap=sampling.shortest / 2):
            trace_end = trace_start + (len(samples) - 1) * delta
            begin = max(math.ceil((trace_start - start) / sampling.delta - 1e-6), 0)  # 1e-6 allows for rounding
            end = min(math.floor((trace_end - start) / sampling.delta + 1e-6) + 1, count)
            if end - begin < 2 or len(samples) < 16 or np.ptp(samples) == 0:
                continue
            response, correction = _response_to_remove(chosen[0], channel, samples, sampling.corrected)
            clipped = clipped or is_clipped(samples)
            offset = start + begin * sampling.delta - trace_start
            data[begin:end] = _remove_response(samples, delta, response, offset, sampling)[: end - begin]
    return GroundMotion(data, correction, clipped)


def _response_to_remove(
    segment: Segment, channel: Channel, samples: np.ndarray, corrected: Quantity | None
) -> tuple[Response, Correction]:
    """The response that is still in these samples, and how well it is known. A record is never corrected twice."""
    if corrected:
        return response_from_gain(1.0, _UNITS[corrected]), "stated"
    sac = segment.sac
    in_volts = sac is not None and sac.in_volts
    in_si_units = abs(samples).max() < 1 and not in_volts  # no digitiser gives so little, and no distant event so much
    if sac and sac.quantity and not _are_counts(samples):  # `scale` stays in the header when a response is removed
        gain = 1.0 if in_si_units else 1e9  # SAC's own unit is the nanometre, but ObsPy writes metres
        return response_from_gain(gain, _UNITS[sac.quantity]), "stated"
    if in_si_units and segment.named_quantity:
        return response_from_gain(1.0, _UNITS[segment.named_quantity]), "stated"
    if in_si_units:
        return response_from_gain(1.0), "assumed"
    if channel.response:
        return channel.response, "gain" if channel.response.gain_only else "response"
    is_accelerometer = re.search(r"\.\wN\w$", segment.code)  # by its SEED code, as in HNZ
    recorded = _UNITS["acceleration" if is_accelerometer else "velocity"]
    if sac and math.isfinite(sac.gain):
        return response_from_gain(sac.gain, recorded), "gain"
    if in_volts or _are_counts(samples):
        return response_from_gain(1.0, recorded), "none"
    return response_from_gain(1.0, _UNITS[segment.named_quantity or "velocity"]), "assumed"


def _remove_response(
    samples: np.ndarray, delta: float, response: Response, offset: float, sampling: Sampling
) -> np.ndarray:
    """Deconvolve the instrument, band-pass, shift and resample, in one Fourier transform:

        U(f) = S(f) F(f) (2πi f)ⁿ exp(2πi f × offset) / R(f).

    S is the spectrum of the `samples`, which are `delta` s apart, R the response to displacement, and U the n-th time
    derivative of displacement, starting `offset` s after the first sample. The cosine pre-filter F keeps the division
    stable, so there is no water level.
    """
    samples = _detrend_and_taper(samples, delta, taper=min(sampling.longest / 2, 50.0))

    # The forward and inverse transforms have one duration, so their sizes are in the ratio of the two sample rates.
    ratio = Fraction(sampling.delta / delta).limit_denominator(2000)
    if not ratio:
        raise UnusableError(f"sampled too slowly: every {delta:g} s")
    padded = len(samples) + 4 * sampling.longest / delta  # so that the filter does not wrap round
    blocks = fft.next_fast_len(math.ceil(padded / ratio.numerator), real=True)
    size, new_size = blocks * ratio.numerator, blocks * ratio.denominator
    spectrum = fft.rfft(samples, size)[: min(size, new_size) // 2 + 1]

    frequency = np.arange(1, len(spectrum)) / (size * delta)
    highest = min(1 / (_LOW_PASS_START * sampling.shortest), 0.5 / sampling.delta, _ANTI_ALIAS / delta)
    high_pass = cosine_ramp(2 * sampling.longest * frequency - 1)
    low_pass = cosine_ramp((1 - frequency / highest) / (1 - _LOW_PASS_START))
    log_response = np.interp(np.log(frequency), np.log(response.frequency), response.logarithm)
    s = 2j * np.pi * frequency
    spectrum[0] = 0
    spectrum[1:] *= high_pass * low_pass * s ** _TIME_DERIVATIVES[sampling.quantity] * np.exp(s * offset - log_response)
    data = fft.irfft(spectrum, new_size) * (new_size / size)

    stretch = sampling.delta / delta / float(ratio)
    if abs(stretch - 1) * new_size > 0.01:  # samples of drift, from a rate such as 19.9998 Hz
        from scipy.ndimage import map_coordinates

        data = map_coordinates(data, [np.arange(new_size) * stretch], order=5, mode="grid-wrap")
    return data


def _detrend_and_taper(samples: np.ndarray, delta: float, taper: float) -> np.ndarray:
    """Remove the least-squares line, and taper over `taper` seconds at each end, or over half the length."""
    # SciPy's detrend takes seven times as long, which slows the correlation of continuous records by a third.
    time = np.arange(len(samples)) - (len(samples) - 1) / 2
    samples = samples - samples.mean() - time * (time @ samples) / (time @ time)

    count = min(len(samples) // 2, round(taper / delta))
    edge = cosine_ramp(np.arange(count) * delta / min(taper, (len(samples) - 1) * delta / 2))
    samples[:count] *= edge
    samples[len(samples) - count :] *= edge[::-1]
    return samples


def taper_correlation(folded: np.ndarray) -> np.ndarray:
    """A correlation from zero lag on, with no baseline and no step at its end, which would ring at every period."""
    data = folded - folded[len(folded) // 2 :].mean(dtype=float)  # the baseline, from after the waves
    data *= cosine_ramp(np.arange(len(data))[::-1] / (0.05 * len(data)))
    data[0] /= 2  # zero lag belongs to both sides
    return data


def true_runs(flags: np.ndarray, least: int = 1) -> list[tuple[int, int]]:
    """The start and end of each run of at least `least` true values, as for a slice."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(begin, end) for begin, end in edges[edges[:, 1] - edges[:, 0] >= least].tolist()]


def _are_counts(samples: np.ndarray) -> bool:
    """Whether the samples are whole numbers, as a digitiser gives them."""
    return bool((samples == np.rint(samples)).all())


def _continuous_traces(
    segments: list[Segment], start: float, end: float, max_gap: float
) -> Iterator[tuple[float, np.ndarray]]:
    """The start time and samples of each stretch without gaps between two times. The segments have one sample rate."""
    traces = [trace for segment in segments for trace in read_samples(segment, start, end)]
    if traces:
        delta = segments[0].delta
        first_time, samples = merge_traces(traces, delta, max_gap)
        for begin, stop in true_runs(~np.isnan(samples)):
            yield first_time + begin * delta, samples[begin:stop]


def merge_traces(traces: list[tuple[float, np.ndarray]], delta: float, max_gap: float) -> tuple[float, np.ndarray]:
    """One trace from many, with NaN in its gaps. Each is a start time and samples `delta` s apart.

    Runs of filled-in zeros are gaps too, and so are overlaps that differ by over 5% of the standard deviation. Gaps of
    up to `max_gap` seconds, or of one sample, are interpolated linearly.
    """
    start = min(time for time, _ in traces)
    indexed = [(round((time - start) / delta), samples) for time, samples in traces]
    merged = np.full(max(begin + len(samples) for begin, samples in indexed), np.nan)
    inconsistent = np.zeros(len(merged), bool)
    for begin, samples in indexed:
        span = slice(begin, begin + len(samples))
        if len(traces) > 1:
            inconsistent[span] |= abs(merged[span] - samples) > 0.05 * samples.std()
        merged[span] = samples
    merged[inconsistent | np.isinf(merged)] = np.nan
    _mask_zero_fill(merged, max(round(4 * max_gap / delta), 10))

    for begin, end in true_runs(np.isnan(merged)):
        if begin > 0 and end < len(merged) and (end - begin) * delta <= max(max_gap, delta):
            line = np.linspace(merged[begin - 1], merged[end], end - begin + 2)
            merged[begin - 1 : end + 1] = line.round() if _are_counts(line[[0, -1]]) else line
    return start, merged


def _mask_zero_fill(samples: np.ndarray, fewest: int) -> None:
    """Put NaN in place of each run of more than `fewest` zeros that has a step at one of its ends.

    Noise-free synthetics have runs of zeros too, but with no step: under 0.1% of the peak, or 2 counts.
    """
    for first, last in true_runs(samples[1:] == samples[:-1], fewest):
        if samples[first] == 0:
            neighbours = abs(samples[[max(first - 1, 0), min(last + 1, len(samples) - 1)]])
            if neighbours.max() > max(1e-3 * np.nanmax(abs(samples)), 2 if _are_counts(neighbours) else 0):
                samples[first : last + 1] = np.nan


def is_clipped(samples: np.ndarray) -> bool:
    """Whether the largest peaks are flat-topped, or reach both ends of the range of a 24-bit digitiser."""
    top, bottom = samples.max(), samples.min()
    # Digitisers saturate a little short of full scale, and their filters overshoot.
    if all(0.95 < peak / FULL_SCALE < 1.05 for peak in (top, -bottom)) and _are_counts(samples):
        return True
    return _is_flat_topped(samples, top) or _is_flat_topped(samples, bottom)


def _is_flat_topped(samples: np.ndarray, extreme: float) -> bool:
    """Whether the `extreme` value repeats, and the trace falls steeply two samples away from it.

    A smooth peak can repeat its value too, but only through quantization, so it falls away slowly.
    """
    repeats = np.flatnonzero(samples[2:-2] == extreme) + 2
    if len(repeats) < 3 or (len(repeats) == 3 and np.ptp(repeats) > 2):  # three separate peaks may agree by chance
        return False
    fall = abs(samples[np.concatenate([repeats - 2, repeats + 2])] - extreme).max()
    quantization = 1.0 if _are_counts(samples) else 1e-6 * np.ptp(samples)
    return bool(fall > 30 * quantization)
