"""Waveform files: their headers are scanned first, and only the samples that are needed are read later."""

import math
import platform
import struct
import sys
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from obspy import Stream, UTCDateTime

from austomo.formats.seismic import correlations, seed
from austomo.formats.seismic.correlations import Correlation, CorrelationHeader
from austomo.formats.seismic.events import DEEPEST_EVENT, Event, Origin
from austomo.formats.seismic.file_names import FileName, parse_file_name
from austomo.formats.seismic.reading import decompressed, detect_format, header_number, one_line, plugin
from austomo.formats.seismic.stations import Channel
from austomo.formats.text.times import iso
from austomo.support.errors import InputError, UnusableError
from austomo.support.files import existing

NO_COORDINATES = "no coordinates: a correlation needs the SAC headers evla, evlo, stla and stlo, or --stations"
FULL_SEED = "SEED"  # miniSEED's records, after the stations

_MINISEED_2 = ("MSEED", FULL_SEED)
_LONGEST_GAP = 3600  # s within one segment
_DAMAGE_WARNINGS = ("end of file", "last record", "integrity check", "not a seed record", "will not be read")
# Formats that are recognised by their first bytes and not read: their names, and the cure.
_UNSUPPORTED = {
    b"CDF": "NetCDF, as MSNoise 2 writes. Export it as SAC",
    b"MATLAB": "a MATLAB file. Export it as SAC",
    b"\x93NUMPY": "a NumPy array. Export it as SAC",
    b"PK\x03\x04": "a ZIP archive, or NumPy's .npz. Unpack it, or export it as SAC",
}


@dataclass(frozen=True, slots=True)
class SacHeader:
    """What SAC adds to a record: the station, the event, a gain (NaN if none), and the quantity if it names one."""

    channel: Channel
    event: Event | None
    gain: float
    quantity: str | None
    in_volts: bool = False


@dataclass(frozen=True, slots=True)
class Segment:
    """The span of one channel in one file, gaps included, or one correlation."""

    path: str  # as the user named it
    folder: str  # that a relative path starts from, since a worker may be in another
    form: str  # the file's format
    code: str  # NET.STA.LOC.CHA
    start: float  # seconds since 1970
    end: float
    delta: float
    sac: SacHeader | None = None
    correlation: CorrelationHeader | None = None
    is_only_channel: bool = False  # in its file, whose name may then give the channel's code
    named_quantity: str | None = None  # displacement, velocity or acceleration, if the file is named for one
    remark: str = ""  # a conflict within the file that does not stop its use: a fixed phrase, ": " and details

    @property
    def station(self) -> str:
        return self.code.rsplit(".", 2)[0].lstrip(".")

    @property
    def file(self) -> Path:
        return Path(self.folder, self.path)


def scan(path: Path, folder: str | None = None) -> list[Segment]:
    """The channels or correlations in a file, from its headers. Raises UnusableError.

    A relative `path` starts from `folder`, or else from the current one.
    """
    folder = folder or str(Path.cwd())
    file = Path(folder, path)
    form, stream = _read_stream(file, headonly=True)
    if len(stream) == 1:
        correlations.add_msnoise_headers(stream[0], file)
    is_only_channel = len({trace.id for trace in stream}) == 1

    found = []
    spans: dict[tuple[str, float], list[Segment]] = {}
    for trace in sorted(stream, key=lambda one: one.stats.starttime):
        stats = trace.stats
        if stats.npts < 2 or stats.sampling_rate <= 0:
            continue
        times = stats.starttime.timestamp, stats.endtime.timestamp, stats.delta
        name = parse_file_name(file, [stats.network, stats.station, str(stats.get("sac", {}).get("kevnm", ""))])
        if correlations.is_correlation(trace, name):
            header = correlations.correlation_header(trace, name)
            remark = correlations.header_conflict(trace, header, name)
            found.append(Segment(str(path), folder, form, _code(trace), *times, correlation=header, remark=remark))
            continue
        remark = _component_conflict(stats.channel.strip(), name) if is_only_channel else ""
        if is_only_channel:
            stats.channel = stats.channel.strip() or name.channel()
        sac = _sac_header(trace) if "sac" in stats else None
        if sac and sac.quantity:
            remark = _quantity_conflict(stats.sac, sac.quantity, name.quantity()) or remark
        segment = Segment(
            str(path), folder, form, _code(trace), *times, sac, None, is_only_channel, name.quantity(), remark
        )
        same = spans.setdefault((segment.code, segment.delta), [])
        if same and segment.start - same[-1].end < _LONGEST_GAP:
            earlier = same.pop()
            segment = replace(segment, start=earlier.start, end=max(earlier.end, segment.end))
        same.append(segment)
    found += [segment for same in spans.values() for segment in same]
    if not found:
        raise UnusableError("the file holds no samples")
    return found


def _code(trace: Any) -> str:
    parts = (trace.stats[key].strip().replace(".", "_") for key in ("network", "station", "location", "channel"))
    return sys.intern(".".join(part.strip("-") for part in parts))


def _component_conflict(in_header: str, name: FileName) -> str:
    components = {in_header[-1:].upper(), name.channel()[-1:]}
    if len(components) == 2 and components <= set("ZRTNE"):
        return f"the header is used where the file's name gives another component: {in_header}, not {name.channel()}"
    return ""


def _quantity_conflict(sac: Any, stated: str, named: str | None) -> str:
    extremes = header_number(sac, "depmin"), header_number(sac, "depmax")
    if all(extreme.is_integer() for extreme in extremes) and any(extremes):
        return f"whole numbers are taken as counts unless corrected is set, though idep says otherwise: {stated}"
    if named and named != stated:
        return f"idep, which is used, disagrees with the file's name: {stated} against {named}"
    return ""


def read_samples(segment: Segment, start: float, end: float) -> list[tuple[float, np.ndarray]]:
    """The gap-free pieces of a segment between two times, each as its first time and its samples."""
    options: dict[str, object] = {}
    if segment.form in (*_MINISEED_2, "MSEED3"):
        options = {"starttime": UTCDateTime(start), "endtime": UTCDateTime(end)}
    network, station, _, channel = segment.code.split(".")
    if segment.form in _MINISEED_2 and segment.code.replace(".", "").isalnum() and not segment.is_only_channel:
        options["sourcename"] = f"{network}.{station}.*.{channel}"
    pieces = []
    for trace in _read_stream(segment.file, segment.form, **options)[1]:
        if (segment.is_only_channel or _code(trace) == segment.code) and trace.stats.delta == segment.delta:
            if trace.data.dtype.kind == "S":
                raise UnusableError("not a seismogram: its records hold text")
            first = trace.stats.starttime.timestamp
            low, high = (max(math.ceil((time - first) / segment.delta), 0) for time in (start, end))
            if len(samples := trace.data[low : high + 1]):
                pieces.append((first + low * segment.delta, np.asarray(samples, float)))
    return pieces


def read_correlation(source: Segment | str | Path) -> Correlation:
    """The correlation that `scan` found, or the first in a file. Raises UnusableError."""
    segment = source if isinstance(source, Segment) else scan(existing(source))[0]
    header = segment.correlation
    if header is None:
        raise UnusableError("not a correlation")
    if not np.isfinite(header.ends).all():
        raise UnusableError(NO_COORDINATES)
    options = {"part": header.part} if header.part else {}
    _, stream = _read_stream(segment.file, segment.form, **options)
    return correlations.correlation_from_samples(header, segment.delta, stream[0].data)


def _read_stream(path: Path, form: str | None = None, **options: Any) -> tuple[str, Stream]:
    """A file's format, which is detected unless it is given, and its traces. Raises UnusableError."""
    try:
        path.open("rb").close()
    except FileNotFoundError:
        cause = f"{platform.node()} has no {path}. Every worker needs the files at the same path"
        raise UnusableError(f"the file is missing: {cause}") from None
    except OSError as error:
        raise UnusableError(f"the file cannot be read: {error.strerror}") from None
    try:
        with decompressed(path) as plain, warnings.catch_warnings(record=True, action="always") as caught:
            form = form or _waveform_format(plain)
            stream = _read_format(plain, path, form, options)
            damage = [one.message for one in caught if any(s in str(one.message).lower() for s in _DAMAGE_WARNINGS)]
            if damage or (form in _MINISEED_2 and seed.ends_within_record(plain)):
                raise ValueError(damage[0] if damage else "it ends in a record")
    except (UnusableError, ImportError):
        raise
    except InputError as error:
        raise UnusableError(f"the file cannot be read: {error}") from None
    except Exception as error:
        raise UnusableError(f"the file is damaged or cut short: {one_line(error)}") from None
    return form, stream


def _waveform_format(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(2000)
    if head.startswith(b"MS\x03"):
        return "MSEED3"
    if head.startswith(b"\x89HDF"):
        return "ASDF"
    for signature, description in _UNSUPPORTED.items():
        if head.startswith(signature):
            raise UnusableError(f"a format that is not read: {description}")
    if head[257:262] == b"ustar":
        raise UnusableError("a format that is not read: a tar archive. Unpack it")
    form = "EGFANALYSIS" if correlations.is_egfanalysis(head) else detect_format("waveform", path)
    if form is None:
        raise UnusableError("the file is not a seismogram in a known format, or is cut short")
    return FULL_SEED if form == "MSEED" and seed.SIGNATURE.match(head) else form


def _read_format(path: Path, original: Path, form: str, options: dict[str, Any]) -> Stream:
    """`original` is the file before it was decompressed, whose name may give the stations."""
    if form == "EGFANALYSIS":
        return correlations.read_egfanalysis(path, parse_file_name(original))
    if form == "ASDF":
        return correlations.read_noisepy(path, parse_file_name(original), **options)
    if form == "MSEED3":
        return seed.read_mseed3(path, **options)
    if form == "SAC":
        return _read_sac(path, **options)
    if form == FULL_SEED:
        return plugin("waveform", "MSEED", "readFormat")(seed.data_records(path), **options)
    return plugin("waveform", form, "readFormat")(str(path), **options)


# SAC, by the chapter "SAC Data File Format" of its manual. Version 7 repeats these headers and two more, in double
# precision, after the samples.

_SAC_FOOTER = ["delta", "b", "e", "o", "a", *(f"t{digit}" for digit in range(10)), "f", "evlo", "evla", "stlo", "stla"]
_SAC_HEADER_BYTES, _SAC_FOOTER_BYTES = 632, 176
_SAC_IFTYPE = {2: "a spectrum", 3: "a spectrum", 51: "a grid"}
_SAC_IDEP = {6: "displacement", 7: "velocity", 8: "acceleration"}
_SAC_IVOLTS, _SAC_IO, _SAC_UNDEFINED = 50, 11, -12345


def _read_sac(path: Path, **options: Any) -> Stream:
    """Version 6 or 7, in either byte order. Raises UnusableError."""
    with path.open("rb") as file:
        header = file.read(_SAC_HEADER_BYTES)
        for order in "<>":
            integers = struct.unpack_from(f"{order}40i", header, 280)
            nvhdr, npts, iftype, leven = (integers[index] for index in (6, 9, 15, 35))
            if 0 < nvhdr < 256:
                break
        if iftype in _SAC_IFTYPE:
            raise UnusableError(f"not a seismogram: its SAC header says {_SAC_IFTYPE[iftype]}")
        if leven == 0 and path.stat().st_size >= _SAC_HEADER_BYTES + 8 * npts:
            raise UnusableError("the samples are not evenly spaced, as its SAC header says")
        file.seek(max(_SAC_HEADER_BYTES + 4 * npts, 0))
        footer = file.read(_SAC_FOOTER_BYTES + 1)

    has_footer = nvhdr == 7 and len(footer) == _SAC_FOOTER_BYTES  # ObsPy rewrites the version, but not the footer
    stream = plugin("waveform", "SAC", "readFormat")(str(path), fsize=not has_footer, **options)
    stats = stream[0].stats
    stats.is_big_endian = order == ">"
    if has_footer:
        precise = dict(zip(_SAC_FOOTER, np.frombuffer(footer, f"{order}f8").tolist(), strict=False))
        first = float(stats.sac.get("b", 0))
        for key, value in precise.items():  # a header that a program has changed since stays as it is
            if key in stats.sac and value != _SAC_UNDEFINED and np.float32(value) == stats.sac[key]:
                stats.sac[key] = value
        stats.starttime += float(stats.sac.get("b", 0)) - first
        if float(stats.sac["delta"]) == precise["delta"] != float(np.float32(precise["delta"])):
            stats.delta = precise["delta"]  # else it came from 32 bits, and ObsPy's rounding of those is better
    return stream


def _sac_header(trace: Any) -> SacHeader:
    sac = trace.stats.sac

    def value(key: str) -> float:
        return header_number(sac, key)

    event = None
    origin = 0.0 if "o" not in sac and sac.get("iztype") == _SAC_IO else value("o")
    if abs(value("evla")) <= 90 and abs(value("evlo")) <= 360 and abs(origin) < 1e9:
        time = round(trace.stats.starttime.timestamp - value("b") + origin, 2)
        depth = value("evdp") / 1000 if value("evdp") > DEEPEST_EVENT else value("evdp")  # older files give metres
        event = Event(iso(time), Origin(time, value("evla"), value("evlo"), depth), value("mag"))
    position = (value("stla"), value("stlo")) if abs(value("stla")) <= 90 else (math.nan, math.nan)
    # The inclination is from the upward vertical. A negative one is SEED's dip, copied as it stood.
    dip = value("cmpinc") if value("cmpinc") < 0 else value("cmpinc") - 90
    channel = Channel(*position, value("stel") / 1000, value("cmpaz"), dip)
    gain = value("scale") if value("scale") not in (0, 1) else math.nan
    return SacHeader(channel, event, gain, _SAC_IDEP.get(sac.get("idep")), sac.get("idep") == _SAC_IVOLTS)
