"""The headers and data records of a SEED volume, full or dataless (SEED Reference Manual 2.4, chapters 2 and 3)."""

import io
import re
from pathlib import Path

import numpy as np
from obspy.io.mseed.util import get_record_information

SIGNATURE = re.compile(rb"\d{6}V")  # a record's number, and its type: a volume header

# Blockette 10: its length, the version of SEED, and the length of a record as a power of two.
_IDENTIFIER = re.compile(rb"010([ \d]{4})[ \d]\d\.\d([ \d]\d)")
_SEARCHED = 2**16  # bytes; the index of the stations may come before it
_NUMBER_BYTES = 6
_CONTROL_TYPES = list(b"VAST")  # volume, abbreviation, station and time-span headers
_DATA_HEADER = re.compile(rb"\d{6}[DRQM][ \0]")
_SHORTEST_RECORD = 128  # bytes


def station_headers(path: Path) -> bytes:
    """A dataless volume with this one's stations; empty if it is from a field recorder, and has none.

    ObsPy would hold all the samples in memory, and needs blockette 10 first, where GEOFON has the index of stations.
    """
    with path.open("rb") as file:
        head = file.read(_SEARCHED)
        identifier = _IDENTIFIER.search(head)
        if identifier is None:
            return b""
        blockette = head[identifier.start() :][: int(identifier[1])]
        length = 2 ** min(int(identifier[2]), 16)
        records = [(b"V " + blockette).ljust(length - _NUMBER_BYTES)]
        file.seek(0)
        while (record := file.read(length)[_NUMBER_BYTES:]).startswith((b"V", b"A", b"S")):
            if not record.startswith(b"V"):  # abbreviations and stations
                records.append(record)
    return b"".join(b"%06d%s" % numbered for numbered in enumerate(records, start=1))


def data_records(path: Path) -> np.ndarray:
    """The bytes of a full volume without its control headers.

    ObsPy steps over those by the length of a data record, and so lands inside them if the volume's blocks are longer.
    """
    volume = np.memmap(path, np.int8, "c")
    identifier = _IDENTIFIER.search(volume[:_SEARCHED].tobytes())
    if identifier is None:
        return volume
    length = 2 ** min(int(identifier[2]), 16)
    is_data = ~np.isin(volume[_NUMBER_BYTES::length], _CONTROL_TYPES)
    if not is_data.any():
        raise ValueError("the volume has no data records")
    first = int(is_data.argmax())
    if is_data[first:].all():
        return volume[first * length :]
    return np.concatenate([volume[block * length :][:length] for block in np.flatnonzero(is_data)])


def ends_within_record(path: Path) -> bool:
    """Whether SEED or miniSEED 2 is cut short. ObsPy drops a last record in silence if over half of it is there."""
    size = path.stat().st_size
    if size % _SHORTEST_RECORD:
        return True
    with path.open("rb") as file:
        file.seek(max(size - _SEARCHED, 0))
        tail = file.read()
    for start in reversed(range(0, len(tail), _SHORTEST_RECORD)):
        if _DATA_HEADER.match(tail, start):
            try:
                return bool(start + get_record_information(io.BytesIO(tail[start:]))["record_length"] > len(tail))
            except Exception:  # a record that does not state its length
                return False
    return False
