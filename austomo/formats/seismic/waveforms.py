"""Waveform files: their headers first, and later only the samples that are needed."""

import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from obspy import UTCDateTime

from austomo.formats.seismic import mseed3
from austomo.formats.seismic.correlations import (
    Correlation,
    CorrelationHeader,
    correlation_header,
    is_correlation,
    with_samples,
)
from austomo.formats.seismic.msnoise import label_if_msnoise
from austomo.formats.seismic.names import FileName, channel_remark, file_name
from austomo.formats.seismic.readers import MINISEED_FORMS, read_traces
from austomo.formats.seismic.sac import SacHeader, header_number, sac_header
from austomo.geo.ellipsoid import geodesic
from austomo.support.errors import UnusableError
from austomo.support.files import existing

NO_COORDINATES = "no coordinates: a correlation needs the SAC headers evla, evlo, stla and stlo, or --stations"

_LONGEST_GAP = 3600  # s within one segment
_DISTANCE_SHARE = 0.01  # by which a header's distance may differ from ours, since it may be on a sphere,
_DISTANCE_ROUNDING = 0.005  # and km more, since its coordinates have 32 bits


@dataclass(frozen=True, slots=True)
class Segment:
    """The span of one channel in one file, gaps included, or one correlation. Times are seconds since 1970.

    Attributes
    ----------
    path, folder
        The file as the user named it, and the folder that a relative name starts from. A worker may be in another.
    code
        NET.STA.LOC.CHA.
    is_only_channel
        Whether the file holds no other. The channel's code may then come from the file's name.
    named_quantity
        The ground motion that the file is named for, if any.
    remark
        A conflict within the file that does not stop its use: a fixed phrase, ": " and details.
    """

    path: str
    folder: str
    form: str
    code: str
    start: float
    end: float
    delta: float
    sac: SacHeader | None = None
    correlation: CorrelationHeader | None = None
    is_only_channel: bool = False
    named_quantity: str | None = None
    remark: str = ""

    @property
    def station(self) -> str:
        return self.code.rsplit(".", 2)[0].lstrip(".")

    @property
    def file(self) -> Path:
        return Path(self.folder, self.path)


def _code(trace: Any) -> str:
    parts = (trace.stats[key].strip().replace(".", "_") for key in ("network", "station", "location", "channel"))
    return sys.intern(".".join(part.strip("-") for part in parts))


def scan(path: Path, folder: str | None = None) -> list[Segment]:
    """The channels or correlations in a file, from its headers. Raises UnusableError.

    A relative `path` starts from `folder`, or else from the current one.
    """
    folder = folder or str(Path.cwd())
    file = Path(folder, path)
    form, stream = read_traces(file, headonly=True)
    if len(stream) == 1:
        label_if_msnoise(stream[0], file)
    is_one_channel = len({trace.id for trace in stream}) == 1

    correlations = []
    spans: dict[tuple[str, float], list[Segment]] = {}
    for trace in sorted(stream, key=lambda one: one.stats.starttime):
        stats = trace.stats
        if stats.npts < 2 or stats.sampling_rate <= 0:
            continue
        start, end = stats.starttime.timestamp, stats.endtime.timestamp
        name = file_name(file, [stats.network, stats.station, str(stats.get("sac", {}).get("kevnm", ""))])
        source = str(path), folder, form
        if is_correlation(trace, name):
            header = correlation_header(trace, name)
            remark = _distance_remark(trace.stats.sac, header) or _pair_remark(header, name)
            correlations.append(
                Segment(*source, _code(trace), start, end, stats.delta, correlation=header, remark=remark)
            )
            continue
        remark = ""
        if is_one_channel:
            remark = channel_remark(stats.channel.strip(), name)
            stats.channel = stats.channel.strip() or name.channel()
        same = spans.setdefault((_code(trace), stats.delta), [])
        if same and start - same[-1].end < _LONGEST_GAP:
            start, end = same[-1].start, max(same.pop().end, end)
        sac = sac_header(trace) if "sac" in stats else None
        remark = (_quantity_remark(stats.sac, sac, name.quantity()) if sac else "") or remark
        same.append(
            Segment(
                *source,
                _code(trace),
                start,
                end,
                stats.delta,
                sac,
                is_only_channel=is_one_channel,
                named_quantity=name.quantity(),
                remark=remark,
            )
        )
    if not (spans or correlations):
        raise UnusableError("the file holds no samples")
    return correlations + [segment for same in spans.values() for segment in same]


def _distance_remark(sac: Any, header: CorrelationHeader) -> str:
    stated = header_number(sac, "dist")
    if not (stated > 0 and np.isfinite(header.ends).all()):
        return ""
    distance, _, _ = geodesic(*header.ends)
    if abs(stated - distance) <= _DISTANCE_SHARE * distance + _DISTANCE_ROUNDING:
        return ""
    return f"a header's distance is not that of its coordinates, which are used: {stated:g} against {distance:.5g} km"


def _pair_remark(header: CorrelationHeader, name: FileName) -> str:
    def stations(pair: tuple[str, str]) -> set[str]:
        return {one.rpartition(".")[2].upper() for one in pair}

    if name.pair is None or stations(name.pair) == stations(header.names):
        return ""
    details = f"{'-'.join(header.names)} against {'-'.join(name.pair)}"
    return f"a correlation's header, which is used, gives other stations than its name: {details}"


def _quantity_remark(sac: Any, header: SacHeader, named: str | None) -> str:
    if header.quantity is None:
        return ""
    extremes = header_number(sac, "depmin"), header_number(sac, "depmax")
    if all(extreme.is_integer() for extreme in extremes) and any(extremes):
        return (
            f"whole numbers are taken as counts unless corrected is set, though idep says otherwise: {header.quantity}"
        )
    if named and named != header.quantity:
        return f"idep, which is used, disagrees with the file's name: {header.quantity} against {named}"
    return ""


def read_samples(segment: Segment, start: float, end: float) -> list[tuple[float, np.ndarray]]:
    """The unbroken pieces of a segment between two times, each as its first time and its samples."""
    options: dict[str, object] = {}
    if segment.form in (*MINISEED_FORMS, mseed3.FORM):
        options = {"starttime": UTCDateTime(start), "endtime": UTCDateTime(end)}
    network, station, _, channel = segment.code.split(".")
    if segment.form in MINISEED_FORMS and segment.code.replace(".", "").isalnum() and not segment.is_only_channel:
        options["sourcename"] = f"{network}.{station}.*.{channel}"
    pieces = []
    for trace in read_traces(segment.file, segment.form, **options)[1]:
        if (segment.is_only_channel or _code(trace) == segment.code) and trace.stats.delta == segment.delta:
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
    _, stream = read_traces(segment.file, segment.form, **options)
    return with_samples(header, segment.delta, stream[0].data)
