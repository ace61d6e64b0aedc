"""SEED volumes, full or dataless (SEED Reference Manual 2.4, chapters 2 and 3), and miniSEED 2 and 3."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from obspy.io.mseed.util import get_record_information

SIGNATURE = re.compile(rb"\d{6}V")  # a record's sequence number, and its type: a volume header

# Blockette 10: its length, the version of SEED, and the length of a record as a power of two.
_VOLUME_IDENTIFIER = re.compile(rb"010([ \d]{4})[ \d]\d\.\d([ \d]\d)")
_DATA_HEADER = re.compile(rb"\d{6}[DRQM][ \0]")
_TYPE_BYTE = 6  # after the sequence number
_SHORTEST_RECORD = 128  # bytes
_LONGEST_RECORD = 2**16


def station_headers(path: Path) -> bytes:
    """A dataless volume with this one's stations; empty if it is from a field recorder, and has none.

    ObsPy would hold all the samples in memory, and needs blockette 10 first, where GEOFON has the index of stations.
    """
    with path.open("rb") as file:
        head = file.read(_LONGEST_RECORD)
        identifier = _VOLUME_IDENTIFIER.search(head)
        if identifier is None:
            return b""
        blockette = head[identifier.start() :][: int(identifier[1])]
        length = min(2 ** int(identifier[2]), _LONGEST_RECORD)
        records = [(b"V " + blockette).ljust(length - _TYPE_BYTE)]
        file.seek(0)
        while (record := file.read(length)[_TYPE_BYTE:]).startswith((b"V", b"A", b"S")):
            if not record.startswith(b"V"):  # abbreviations and stations
                records.append(record)
    return b"".join(b"%06d%s" % numbered for numbered in enumerate(records, start=1))


def data_records(path: Path) -> np.ndarray:
    """The bytes of a full volume without its volume, abbreviation, station and time-span headers.

    ObsPy steps over those by the length of a data record, and so lands inside them if the volume's blocks are longer.
    """
    volume = np.memmap(path, np.int8, "c")
    identifier = _VOLUME_IDENTIFIER.search(volume[:_LONGEST_RECORD].tobytes())
    if identifier is None:
        return volume
    length = min(2 ** int(identifier[2]), _LONGEST_RECORD)
    is_data = ~np.isin(volume[_TYPE_BYTE::length], list(b"VAST"))
    if not is_data.any():
        raise ValueError("the volume has no data records")
    first = int(is_data.argmax())
    if is_data[first:].all():  # a view, which takes no memory
        return volume[first * length :]
    return np.concatenate([volume[block * length :][:length] for block in np.flatnonzero(is_data)])


def ends_within_record(path: Path) -> bool:
    """Whether SEED or miniSEED 2 is truncated. ObsPy silently drops a last record if over half of it is there."""
    size = path.stat().st_size
    if size % _SHORTEST_RECORD:
        return True
    with path.open("rb") as file:
        file.seek(max(size - _LONGEST_RECORD, 0))
        tail = file.read()
    for start in reversed(range(0, len(tail), _SHORTEST_RECORD)):
        if _DATA_HEADER.match(tail, start):
            try:
                return bool(start + get_record_information(io.BytesIO(tail[start:]))["record_length"] > len(tail))
            except Exception:  # a record that does not state its length
                return False
    return False


def read_mseed3(path: Path, headonly: bool = False, starttime: Any = None, endtime: Any = None) -> Stream:
    """A trace for each run of records that follow on within half a sample. A damaged record raises an error."""
    import pymseed

    runs: dict[tuple[str, float], list[tuple[dict, list[np.ndarray]]]] = {}
    for record in pymseed.MS3Record.from_file(str(path), unpack_data=not headonly):
        start, rate = UTCDateTime(ns=record.starttime), record.samprate
        too_early = starttime is not None and record.endtime < starttime.ns
        too_late = endtime is not None and start > endtime
        if too_early or too_late or not (rate > 0 and record.samplecnt):  # a log has no rate
            continue
        own = runs.setdefault((record.sourceid, rate), [])
        if not own or abs((start - own[-1][0]["starttime"]) * rate - own[-1][0]["npts"]) > 0.5:
            network, station, location, channel = pymseed.sourceid2nslc(record.sourceid)
            codes = {"network": network, "station": station, "location": location, "channel": channel}
            own.append((codes | {"starttime": start, "sampling_rate": rate, "npts": 0}, []))
        header, samples = own[-1]
        header["npts"] += record.samplecnt
        if not headonly:
            samples.append(np.array(record.np_datasamples))  # a copy, since libmseed reuses its buffer
    every_run = (run for own in runs.values() for run in own)
    return Stream([Trace(np.concatenate(samples or [np.empty(0)]), header) for header, samples in every_run])
