"""SAC files: version 7, and what a header says of an earthquake's record."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from obspy import Stream

from austomo.formats.seismic.channel import Channel
from austomo.formats.seismic.events import Event, Origin
from austomo.formats.seismic.plugins import plugin
from austomo.formats.text.times import iso
from austomo.support.errors import UnusableError

# From the chapter "SAC Data File Format" of the SAC manual.
_HEADER_BYTES = 632
_INTEGERS_AT = 280  # bytes
_INTEGERS = {"nvhdr": 6, "npts": 9, "iftype": 15, "leven": 35}  # the place of each among them
_FOOTER = ["delta", "b", "e", "o", "a", *(f"t{digit}" for digit in range(10)), "f", "evlo", "evla", "stlo", "stla"]
_FOOTER_BYTES = 176  # those and two more, in double precision, after the samples of version 7
_UNDEFINED = -12345
_NOT_TIME_SERIES = {2: "a spectrum", 3: "a spectrum", 51: "a grid"}  # by iftype
_QUANTITIES = {6: "displacement", 7: "velocity", 8: "acceleration"}  # by idep
_VOLTS = 50  # idep
_FROM_ORIGIN = 11  # iztype
_DEEPEST_EVENT = 800  # km


@dataclass(frozen=True, slots=True)
class SacHeader:
    """What SAC adds: the station, the event, a gain (NaN if none), and the quantity if it names one."""

    channel: Channel
    event: Event | None
    gain: float
    quantity: str | None
    in_volts: bool = False


def read_sac(path: Path, **options: Any) -> Stream:
    """Version 6 or 7, in either byte order. Raises UnusableError."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order, integers = _integers(header)
        if integers["iftype"] in _NOT_TIME_SERIES:
            raise UnusableError(f"not a seismogram: its SAC header says {_NOT_TIME_SERIES[integers['iftype']]}")
        end = _HEADER_BYTES + 4 * integers["npts"]
        if integers["leven"] == 0 and path.stat().st_size >= end + 4 * integers["npts"]:
            raise UnusableError("the samples are not evenly spaced, as its SAC header says")
        file.seek(max(end, 0))
        footer = file.read(_FOOTER_BYTES + 1)

    # ObsPy keeps the version when it rewrites a file, but not the footer.
    has_footer = integers["nvhdr"] == 7 and len(footer) == _FOOTER_BYTES
    stream = plugin("waveform", "SAC", "readFormat")(str(path), fsize=not has_footer, **options)
    stream[0].stats.is_big_endian = order == ">"
    if has_footer:
        _refine(stream[0].stats, dict(zip(_FOOTER, np.frombuffer(footer, f"{order}f8").tolist(), strict=False)))
    return stream


def _integers(header: bytes) -> tuple[str, dict[str, int]]:
    """The byte order, and the integers of the header that say what follows it."""
    for order in "<>":
        values = struct.unpack_from(f"{order}40i", header, _INTEGERS_AT)
        if 0 < values[_INTEGERS["nvhdr"]] < 256:
            break
    return order, {name: values[place] for name, place in _INTEGERS.items()}


def _refine(stats: Any, precise: dict[str, float]) -> None:
    """Put the footer's values in place of the header's. One that a program has since changed in the header stays."""
    first = float(stats.sac.get("b", 0))
    for key, value in precise.items():
        if key in stats.sac and value != _UNDEFINED and np.float32(value) == stats.sac[key]:
            stats.sac[key] = value
    stats.starttime += float(stats.sac.get("b", 0)) - first
    if precise["delta"] != float(np.float32(precise["delta"])) and float(stats.sac["delta"]) == precise["delta"]:
        stats.delta = precise["delta"]  # else it came from 32 bits, and ObsPy's rounding of those is better


def header_number(sac: Any, key: str) -> float:
    """NaN if it is not set; else the shortest decimal that gives the same bits."""
    return float(str(sac.get(key, "nan")))


def sac_header(trace: Any) -> SacHeader:
    """The header of a record of ground motion."""
    sac = trace.stats.sac

    def value(key: str) -> float:
        return header_number(sac, key)

    event = None
    origin = 0.0 if "o" not in sac and sac.get("iztype") == _FROM_ORIGIN else value("o")
    if abs(value("evla")) <= 90 and abs(value("evlo")) <= 360 and abs(origin) < 1e9:
        time = round(trace.stats.starttime.timestamp - value("b") + origin, 2)
        depth = value("evdp") / 1000 if value("evdp") > _DEEPEST_EVENT else value("evdp")  # older files give metres
        event = Event(iso(time), Origin(time, value("evla"), value("evlo"), depth), value("mag"))
    place = (value("stla"), value("stlo")) if abs(value("stla")) <= 90 else (math.nan, math.nan)
    # The inclination is from the upward vertical. A negative one is SEED's dip, copied as it stood.
    dip = value("cmpinc") if value("cmpinc") < 0 else value("cmpinc") - 90
    channel = Channel(*place, value("stel") / 1000, value("cmpaz"), dip)
    gain = value("scale") if value("scale") not in (0, 1) else math.nan
    return SacHeader(channel, event, gain, _QUANTITIES.get(sac.get("idep")), sac.get("idep") == _VOLTS)
