"""One event at one station, as corrected vertical or transverse ground motion."""

import math
from dataclasses import dataclass

import numpy as np

from austomo.formats.seismic.channel import turn
from austomo.measure.records.archive import Request
from austomo.measure.records.ground import WHOLE_BAND, Correction, Motion, Sampling, ground_motion
from austomo.measure.records.samples import runs
from austomo.measure.records.sensors import Sensor
from austomo.support.errors import UnusableError

_MOST_TRUSTED_FIRST: list[Correction] = ["response", "stated", "assumed", "gain", "none"]
_POINTS_DOWN = 45  # degrees: a vertical channel that dips by more is upside down
_SAME_AZIMUTH = 2  # degrees


@dataclass(frozen=True)
class Record:
    """Unbroken ground motion in SI units: up for Rayleigh waves, 90° clockwise from the travel direction for Love.

    Attributes
    ----------
    code
        Of the sensor's first channel, as NET.STA.LOC.CHA.
    start, delta
        The time of the first sample after `event.source.time`, and the sample interval, s.
    correction
        As in `Motion`.
    shortest
        The shortest period that the sensor's sample rate holds, s.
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


def sensor_motion(sensor: Sensor, start: float, count: int, wanted: Sampling) -> Motion:
    """Like `ground_motion`, with a row for each direction: up, or transverse, or north and east."""
    parts = [
        ground_motion(segments, channel, start, count, wanted)
        for segments, channel in zip(sensor.segments, sensor.channels, strict=True)
    ]
    data = np.array([part.data for part in parts])
    if len(parts) == 2:
        # A channel at the azimuth θ records north × cos θ + east × sin θ. The two need not be at right angles.
        azimuths = np.radians([channel.azimuth for channel in sensor.channels])
        data = np.linalg.inv(np.column_stack([np.cos(azimuths), np.sin(azimuths)])) @ data
    elif sensor.channels[0].dip > _POINTS_DOWN:
        data = -data
    least_trusted = max((part.correction for part in parts), key=_MOST_TRUSTED_FIRST.index)
    return Motion(data, least_trusted, any(part.clipped for part in parts))


def prepare(
    request: Request, wanted: Sampling, window: tuple[float, float], needed: tuple[float, float] | None = None
) -> Record:
    """The record from the best sensor that is unclipped and has no gap in `needed`. Raises UnusableError.

    Parameters
    ----------
    window
        Start and end, s after the source time. The record is as much of it as is unbroken, on multiples of
        `wanted.delta`.
    needed
        Likewise, the part that the record must have. Default: all of `window`.
    """
    faults = []
    for sensor in request.sensors:
        try:
            return _from_sensor(request, sensor, wanted, window, needed or window)
        except UnusableError as error:
            faults.append(error)
    raise faults[0]


def _from_sensor(
    request: Request, sensor: Sensor, wanted: Sampling, window: tuple[float, float], needed: tuple[float, float]
) -> Record:
    first = math.floor(window[0] / wanted.delta)
    last = math.ceil(window[1] / wanted.delta)
    motion = sensor_motion(sensor, request.event.source.time + first * wanted.delta, last - first + 1, wanted)
    if len(motion.data) == 2:
        north, east = motion.data
        back_azimuth = math.radians(request.back_azimuth)
        data = north * math.sin(back_azimuth) - east * math.cos(back_azimuth)
    else:
        data = -motion.data[0] if _is_reversed_transverse(request, sensor) else motion.data[0]

    begin, end = _piece_that_covers(data, first, wanted.delta, needed)
    if motion.clipped:
        raise UnusableError(f"clipped: {sensor.code}")
    coarsest = max(segment.delta for segments in sensor.segments for segment in segments)
    start = (first + begin) * wanted.delta
    return Record(sensor.code, start, wanted.delta, data[begin:end], motion.correction, coarsest / WHOLE_BAND)


def _is_reversed_transverse(request: Request, sensor: Sensor) -> bool:
    """Whether a channel T points anticlockwise from the travel direction.

    Any other azimuth is not heeded, since ObsPy leaves that of north or east in the header when it rotates a record.
    """
    azimuth = sensor.channels[0].azimuth
    is_left_over = azimuth in (0, 90)
    return request.wave == "love" and not is_left_over and turn(azimuth, request.back_azimuth + 90) < _SAME_AZIMUTH


def _piece_that_covers(data: np.ndarray, first: int, delta: float, needed: tuple[float, float]) -> tuple[int, int]:
    """The slice of `data` without NaN that covers the `needed` times (s), to within a sample. Raises UnusableError.

    The data start `first` samples after the source time, and are `delta` seconds apart.
    """
    pieces = runs(np.isfinite(data))
    if not pieces:
        raise UnusableError("no signal: the channel is flat or has no data at the time of the event")

    def covers(begin: int, end: int) -> bool:
        return begin <= needed[0] / delta - first + 1 and end >= needed[1] / delta - first

    for begin, end in pieces:
        if covers(begin, end):
            return begin, end
    fault = "a gap in the data" if covers(pieces[0][0], pieces[-1][1]) else "the record does not cover the waves"
    raise UnusableError(f"{fault}: they are needed from {needed[0]:.0f} to {needed[1]:.0f} s after the event")
