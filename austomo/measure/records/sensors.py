"""Choosing, among the channels of one station, the instrument that best records a wave."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from austomo.formats.seismic.channel import Channel
from austomo.formats.seismic.waveforms import Segment
from austomo.measure.records.ground import WHOLE_BAND
from austomo.support.errors import UnusableError

# A SEED channel's three letters give its band, its instrument and its orientation.
_SHORT_PERIOD_BANDS = ("E", "S")
_INSTRUMENTS = "HLNPX"  # seismometers of high and low gain, accelerometers, geophones and synthetics
_INSENSITIVE_INSTRUMENTS = "LNP"
_ORIENTATIONS = {"rayleigh": ("Z", "3"), "love": ("T", "NE", "12", "XY")}  # the sets that can give each wave
_IMPLIED = {"Z": Channel(dip=-90.0), "N": Channel(azimuth=0.0), "E": Channel(azimuth=90.0)}

_LEAST_DIP = 85  # degrees, of a channel "3" that counts as vertical
_STEEP = 45  # degrees of dip, between a vertical channel and a horizontal one
_LEAST_SINE = 0.5  # of the angle between two horizontals; nearer to parallel, rotating them magnifies the noise


def _channel_name(code: str) -> str:
    """CHA of NET.STA.LOC.CHA."""
    return code.rpartition(".")[2]


def is_short_period(code: str) -> bool:
    """Whether the channel NET.STA.LOC.CHA is that of a short-period sensor."""
    return _channel_name(code)[:1] in _SHORT_PERIOD_BANDS


def implied_by_name(code: str) -> Channel:
    """The orientation that the last letter of a channel's code implies, if any."""
    return _IMPLIED.get(code[-1].upper(), Channel())


@dataclass(frozen=True)
class Sensor:
    """The one or two channels of one instrument that give a component: for each, its metadata and its data."""

    channels: tuple[Channel, ...]
    segments: tuple[tuple[Segment, ...], ...]

    @property
    def first_segment(self) -> Segment:
        return self.segments[0][0]

    @property
    def code(self) -> str:
        return self.first_segment.code


def ranked_sensors(
    segments: Iterable[Segment], metadata: Callable[[Segment], Channel], wave: str, shortest: float
) -> list[Sensor]:
    """The instruments among one station's segments that record `wave`, best first. Raises UnusableError if none.

    Parameters
    ----------
    metadata
        Gives what is known of a segment's channel.
    shortest
        The shortest period that is wanted, s.
    """
    sensors = []
    fault = "no vertical channel" if wave == "rayleigh" else "no pair of horizontal channels"
    for instrument, letters in itertools.product(_instruments(segments), _ORIENTATIONS[wave]):
        if not all(letter in instrument for letter in letters):
            continue
        try:
            channels = tuple(metadata(instrument[letter][0]) for letter in letters)
            _check_geometry(channels, letters)
        except UnusableError as error:
            fault = str(error)
        else:
            sensors.append(Sensor(channels, tuple(tuple(instrument[letter]) for letter in letters)))
    if not sensors:
        raise UnusableError(fault)
    return sorted(sensors, key=lambda sensor: _drawbacks(sensor, shortest))


def _instruments(segments: Iterable[Segment]) -> list[dict[str, list[Segment]]]:
    """For each instrument that records ground motion, its segments by orientation. A nameless channel is vertical."""
    instruments: dict[str, dict[str, list[Segment]]] = defaultdict(lambda: defaultdict(list))
    for segment in segments:
        name = _channel_name(segment.code).upper()
        if not name:
            instruments[segment.code]["Z"].append(segment)
        elif len(name) != 3 or name[1] in _INSTRUMENTS:
            instruments[segment.code[:-1]][name[-1]].append(segment)
    return list(instruments.values())


def _check_geometry(channels: tuple[Channel, ...], letters: str) -> None:
    """Refuse channels that have no place, or whose directions cannot give the wave."""
    if math.isnan(channels[0].latitude) or math.isnan(channels[0].longitude):
        raise UnusableError("no station coordinates: give --stations, or stations in a recipe, for this date")
    if letters == "3" and not abs(channels[0].dip) > _LEAST_DIP:
        raise UnusableError("no vertical channel")
    for channel, letter in zip(channels, letters, strict=True):
        is_wrong = abs(channel.dip) < _STEEP if letter in "Z3" else abs(channel.dip) > _STEEP  # false if it is unknown
        if is_wrong:
            raise UnusableError(
                f"a channel's name and dip disagree: {letter} is {channel.dip:g}° down from horizontal."
                " Mend the station file's dip, or SAC's cmpinc"
            )
    if len(letters) == 2:
        angle = channels[1].azimuth - channels[0].azimuth
        if math.isnan(angle):
            raise UnusableError("the horizontal channels have no azimuths")
        if abs(math.sin(math.radians(angle))) < _LEAST_SINE:
            raise UnusableError(f"the horizontal channels are not at right angles: {abs(angle):g}° apart")


def _drawbacks(sensor: Sensor, shortest: float) -> tuple:
    """What counts against a sensor, the gravest first. Of equal ones, that with the fewest samples is quickest."""
    delta = sensor.first_segment.delta
    name = _channel_name(sensor.code)
    lacks_response = any(channel.response is None or channel.response.gain_only for channel in sensor.channels)
    too_slow = delta > WHOLE_BAND * shortest
    is_broadband = len(name) > 1 and not is_short_period(sensor.code) and name[1] not in _INSENSITIVE_INSTRUMENTS
    return lacks_response, too_slow, not is_broadband, -delta, sensor.code
