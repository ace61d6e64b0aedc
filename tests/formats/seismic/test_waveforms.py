"""Detecting waveform formats, and the samples of those that ObsPy does not read."""

import gzip
import io
import struct
import tarfile
from pathlib import Path

import numpy as np
import obspy
import pymseed
import pytest
from obspy.core.util import get_example_file
from obspy.io.sac import SACTrace
from scipy.io import netcdf_file, savemat
from seismograms import ORIGIN, trace

from austomo.formats.seismic.stations import Stations
from austomo.formats.seismic.waveforms import read_samples, scan
from austomo.support.errors import InputError, UnusableError


def whole(segment):
    return read_samples(segment, segment.start - 1, segment.end + 1)


def write_mseed3(path, *traces):
    records = pymseed.MS3TraceList()
    for one in traces:
        source = pymseed.nslc2sourceid(*one.id.split("."))
        records.add_data(source, one.data.copy(), "i", one.stats.sampling_rate, starttime=one.stats.starttime.ns)
    records.to_file(path, max_record_length=512, format_version=3)
    return path


def test_miniseed_3_with_two_channels_and_a_gap(tmp_path):
    vertical, north = trace("XX.AAA.00.LHZ"), trace("XX.AAA.00.BHN", rate=2.0)
    pieces = vertical.slice(None, ORIGIN + 1000), vertical.slice(ORIGIN + 1100)
    segments = {one.code: one for one in scan(write_mseed3(tmp_path / "a", *pieces, north))}
    assert sorted(segments) == ["XX.AAA.00.BHN", "XX.AAA.00.LHZ"]
    read = [(start, data.tolist()) for start, data in whole(segments["XX.AAA.00.LHZ"])]
    assert read == [(one.stats.starttime.timestamp, one.data.tolist()) for one in pieces]
    ((start, data),) = read_samples(segments["XX.AAA.00.BHN"], ORIGIN.timestamp + 1000, ORIGIN.timestamp + 1200)
    assert (start, data.tolist()) == (ORIGIN.timestamp + 1000, north.data[2600:3001].tolist())


@pytest.mark.parametrize("damage", [lambda raw: raw[:-30], lambda raw: raw[:200] + b"\xff\xfe" + raw[202:]])
def test_damaged_miniseed_3_is_refused(tmp_path, damage):
    path = write_mseed3(tmp_path / "a", trace())
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(UnusableError, match="damaged or cut short"):
        whole(scan(path)[0])


@pytest.mark.parametrize(("order", "sign"), [("little", "<"), ("big", ">")])
def test_sac_version_7_takes_its_footers_precision(tmp_path, order, sign):
    delta, first, longitude = 0.0250000123, 86_000.0123, 125.123456789
    data = np.arange(50, dtype=np.float32)
    header = {"delta": delta, "b": first, "stla": -25.0, "stlo": longitude, "nzyear": 2020, "kcmpnm": "BHZ"}
    SACTrace(data=data, **header).write(str(tmp_path / "a"), byteorder=order)
    raw = bytearray((tmp_path / "a").read_bytes())
    raw[304:308] = struct.pack(f"{sign}i", 7)
    footer = [delta, first, first + 49 * delta, *[-12345] * 15, longitude, -25.0, -12345, -12345]
    (tmp_path / "a").write_bytes(raw + struct.pack(f"{sign}22d", *footer))

    (segment,) = scan(tmp_path / "a")
    assert (segment.delta, segment.sac.channel.longitude) == (pytest.approx(delta, rel=1e-12), longitude)
    assert segment.start - obspy.UTCDateTime(2020, 1, 1).timestamp == pytest.approx(first, abs=1e-5)
    assert whole(segment)[0][1].tolist() == data.tolist()


def test_miniseed_that_holds_text_is_no_seismogram(tmp_path):
    obspy.Trace(np.frombuffer(b"clock locked", "S1")).write(tmp_path / "a", "MSEED", encoding="ASCII")
    with pytest.raises(UnusableError, match="hold text"):
        whole(scan(tmp_path / "a")[0])


def test_a_sac_spectrum_is_no_seismogram(tmp_path):
    SACTrace(data=np.ones(50, np.float32), iftype="iamph").write(str(tmp_path / "a"))
    with pytest.raises(UnusableError, match="says a spectrum"):
        scan(tmp_path / "a")


@pytest.mark.parametrize("name", ["a.seed", "a.seed.gz"])
def test_full_seed_holds_samples_and_stations(tmp_path, name):
    example = get_example_file("fullseed.mseed")
    raw = Path(example).read_bytes()
    (tmp_path / name).write_bytes(gzip.compress(raw) if name.endswith("gz") else raw)
    theirs = obspy.read(example).select(component="Z")[0]
    segment = next(one for one in scan(tmp_path / name) if one.code == theirs.id)
    assert whole(segment)[0][1].tolist() == theirs.data.tolist()
    channel = Stations([tmp_path / name]).find(theirs.id, segment.end)
    assert (channel.latitude, channel.longitude) == pytest.approx((37.07, 25.53), abs=0.01)  # GE.APE, on Naxos


def test_a_field_recorders_seed_has_samples_and_no_stations():
    path = Path(get_example_file("blockette008.mseed"))
    assert whole(scan(path)[0])[0][1].tolist() == obspy.read(path)[0].data.tolist()
    with pytest.raises(InputError, match="holds no stations"):
        Stations([path])


def write_tar(path):
    with tarfile.open(path, "w") as archive:
        archive.addfile(tarfile.TarInfo("a"), io.BytesIO())


@pytest.mark.parametrize(
    ("name", "write", "called"),
    [
        ("a.mat", lambda path: savemat(path, {"a": [1.0]}), "a MATLAB file"),
        ("a.npy", lambda path: np.save(path, [1.0]), "a NumPy array"),
        ("a.npz", lambda path: np.savez(path, [1.0]), "a ZIP archive"),
        ("a.nc", lambda path: netcdf_file(path, "w").close(), "NetCDF"),
        ("a.tar", write_tar, "a tar archive"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, write, called):
    write(tmp_path / name)
    with pytest.raises(UnusableError, match=f"a format that is not read: {called}"):
        scan(tmp_path / name)


def test_a_missing_file_is_not_called_damaged(tmp_path):
    trace().write(tmp_path / "a", "MSEED")
    (segment,) = scan(tmp_path / "a")
    (tmp_path / "a").unlink()
    with pytest.raises(UnusableError, match="the file is missing: .* Every worker needs"):
        whole(segment)


def short_records():
    """A trace, and its records of 512 bytes."""
    original, written = trace(), io.BytesIO()
    original.write(written, "MSEED", reclen=512)
    raw = written.getvalue()
    return original, [raw[at : at + 512] for at in range(0, len(raw), 512)]


def control_header(kind, text):
    return (b"000001" + kind + b" " + text).ljust(4096)


VOLUME = control_header(b"V", b"010001802.412~~~~~") + control_header(b"S", b"050" + b"x" * 3000)


@pytest.mark.parametrize("between", [b"", control_header(b"T", b"074" + b"x" * 3000)], ids=["one span", "many"])
@pytest.mark.parametrize("in_block", [1, 3, 8])
def test_full_seed_with_short_records_padded_to_its_blocks(tmp_path, in_block, between):
    original, records = short_records()
    blocks = [b"".join(records[at : at + in_block]).ljust(4096) for at in range(0, len(records), in_block)]
    (tmp_path / "a").write_bytes(VOLUME + between.join(blocks))
    (segment,) = scan(tmp_path / "a")
    assert whole(segment)[0][1].tolist() == original.data.tolist()


@pytest.mark.parametrize("head", [b"", VOLUME], ids=["miniSEED", "full"])
@pytest.mark.parametrize("lost", [30, 128, 256, 384])
def test_seed_that_ends_within_a_record_is_refused(tmp_path, head, lost):
    (tmp_path / "a").write_bytes(head + b"".join(short_records()[1])[:-lost])
    with pytest.raises(UnusableError, match="damaged or cut short"):
        scan(tmp_path / "a")
