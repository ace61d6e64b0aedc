"""Records are preprocessed as their files say, and conflicts between files are named."""

import io
from pathlib import Path

import numpy as np
import obspy
import pytest
from obspy.core.util import get_example_file
from obspy.geodetics import gps2dist_azimuth
from seismograms import GAIN, ORIGIN, PLACE, SOURCE, catalogue, group_slowness, inventory, trace

import austomo
from austomo.formats.seismic.waveforms import read_samples
from austomo.measure.archive import Archive
from austomo.measure.methods import GroupMethod
from austomo.measure.preprocessing import Sampling, preprocess
from austomo.measure.rejections import Rejections
from austomo.support.provenance import Provenance
from austomo.support.workers import pool_of


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def archive_of(*files, **settings):
    method = GroupMethod(files=list(files), events=[catalogue(Path("events.csv"))], **settings)
    with pool_of(1) as workers:
        return Archive(method, Rejections(), workers, Provenance())


def ratio_to_truth(archive, wave="rayleigh", corrected=None):
    """The prepared record over the true displacement at 20–100 s, which is 1 if size and sign are right."""
    (request,) = archive.requests(wave, shortest=10)
    record = preprocess(request, Sampling(5, 300, 1.0, corrected=corrected), (-200, 3000), (800, 1500))
    first = round(record.start + 300)
    true = trace(raw=False).data[first : first + len(record.data)]
    band = slice(len(true) // 100, len(true) // 20)
    taper = np.hanning(len(true))
    ratio = np.fft.rfft(record.data * taper)[band] / np.fft.rfft(true * taper)[band]
    return ratio.mean()


def write_sac(name, one, **header):
    one.stats.sac = {"stla": PLACE[0], "stlo": PLACE[1], "b": 0.0} | header
    one.write(name, "SAC")
    return name


def in_velocity(one):
    s = 2j * np.pi * np.fft.rfftfreq(one.stats.npts, one.stats.delta)
    one.data = np.fft.irfft(np.fft.rfft(one.data) * s).astype(np.float32)
    return one


@pytest.mark.parametrize("form", ["SACPZ", "STATIONXML"])
@pytest.mark.parametrize(("dip", "sign"), [(-90, 1), (90, -1)])
def test_a_reversed_vertical_gets_the_right_polarity(form, dip, sign):
    trace(share=sign).write("a", "MSEED")
    inventory(("XX.AAA..LHZ", 0, dip)).write("s", form)
    assert ratio_to_truth(archive_of("a", stations=["s"])) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("with_response", [False, True])
@pytest.mark.parametrize("metres", [1, 1e9])
def test_data_that_idep_calls_corrected_are_not_scaled_again(metres, with_response):
    write_sac("a", trace(raw=False, share=metres), idep=6, scale=GAIN)
    inventory().write("s", "STATIONXML")
    assert ratio_to_truth(archive_of("a", stations=["s"] * with_response)) == pytest.approx(1, abs=0.02)


def test_the_quantity_may_be_in_the_name():
    assert ratio_to_truth(archive_of(write_sac("AAA.disp.sac", trace(raw=False)))) == pytest.approx(1, abs=0.02)
    velocity = in_velocity(trace(raw=False))
    assert ratio_to_truth(archive_of(write_sac("AAA.vel.sac", velocity))) == pytest.approx(1, abs=0.02)


def test_an_accelerometer_with_a_bare_gain_records_acceleration():
    counts = in_velocity(in_velocity(trace("XX.AAA..LNZ", raw=False, share=1e12)))
    counts.data = counts.data.round()
    assert ratio_to_truth(archive_of(write_sac("a", counts, scale=1e12))) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("turn", "sign"), [(270, 1), (90, -1)])
def test_a_transverse_channels_azimuth_gives_its_sign(turn, sign):
    back_azimuth = gps2dist_azimuth(*SOURCE, *PLACE)[2]
    write_sac("a", trace("XX.AAA..LHT", raw=False, share=sign), idep=6, cmpaz=(back_azimuth + turn) % 360)
    assert ratio_to_truth(archive_of("a"), "love") == pytest.approx(1, abs=0.02)


def test_a_response_with_two_units_is_named():
    trace().write("a", "MSEED")
    stations = inventory()
    stations[0][0][0].response.instrument_sensitivity.input_units = "M/S**2"
    stations.write("s", "STATIONXML")
    with pytest.warns(austomo.AustomoWarning, match="M/S against M/S\\*\\*2"):
        assert ratio_to_truth(archive_of("a", stations=["s"])) == pytest.approx(1, abs=0.02)


def test_the_header_outranks_the_name():
    write_sac("XX.AAA..LHE.sac", trace(raw=False), idep=6)
    with pytest.warns(austomo.AustomoWarning, match="The header is used"):
        assert ratio_to_truth(archive_of("XX.AAA..LHE.sac"), "rayleigh") == pytest.approx(1, abs=0.02)


def test_the_channel_may_be_in_the_name():
    write_sac("quake.AAA.t", trace("XX.AAA..", raw=False), idep=6)
    archive = archive_of("quake.AAA.t")
    assert list(archive.requests("rayleigh", 10)) == []
    assert ratio_to_truth(archive, "love") == pytest.approx(1, abs=0.02)


def test_a_record_that_contradicts_itself_is_rejected():
    write_sac("a.sac", trace(), cmpinc=90)
    with pytest.raises(austomo.InputError, match="name and dip disagree"):
        austomo.measure_group("a.sac", events=catalogue(Path("events.csv")), workers=1)


@pytest.mark.parametrize(
    ("header", "settings", "conflict"),
    [
        ({"stla": -26.0}, {}, "disagree with a SAC header on the place"),
        ({"cmpinc": 180}, {}, "disagree with a SAC header on the dip"),
        ({"idep": 7}, {}, "taken as counts .* idep says otherwise"),
        ({"evla": 20.0, "evlo": SOURCE[1], "o": 300.0, "evdp": 10.0}, {}, "not where a SAC header puts it"),
        ({}, {"stations": ["s", "reversed"]}, "Station files disagree on the dip"),
    ],
)
def test_a_conflict_between_files_is_named(header, settings, conflict):
    write_sac("a", trace(), **header)
    inventory().write("s", "STATIONXML")
    inventory(("XX.AAA..LHZ", 0, 90)).write("reversed", "SACPZ")
    with pytest.warns(austomo.AustomoWarning, match=conflict):
        assert ratio_to_truth(archive_of("a", **{"stations": ["s"]} | settings)) == pytest.approx(1, abs=0.02)


def test_a_setting_that_overrides_idep_is_named():
    write_sac("a", trace(raw=False), idep=7)
    with pytest.warns(austomo.AustomoWarning, match="displacement against velocity"):
        archive = archive_of("a", corrected="displacement")
    assert ratio_to_truth(archive, corrected="displacement") == pytest.approx(1, abs=0.02)


def test_full_seed_needs_no_station_file():
    dataless = get_example_file("dataless.seed.BW_FURT")
    channel = obspy.read_inventory(dataless).select(channel="EHZ")[0][0][0]
    record = trace("BW.FURT..EHZ", raw=False, place=(channel.latitude, channel.longitude), source=(20.0, 40.0))
    response = channel.response.get_evalresp_response_for_frequencies(np.fft.rfftfreq(3600), "DISP")
    counts = np.fft.irfft(np.fft.rfft(record.data) * response)
    record.data = np.rint(1e6 * counts / abs(counts).max()).astype(np.int32)
    samples = io.BytesIO()
    record.write(samples, "MSEED", reclen=4096)
    Path("a.seed").write_bytes(Path(dataless).read_bytes() + samples.getvalue())

    events = catalogue(Path("events.csv"), (ORIGIN, (20.0, 40.0)))
    rows = austomo.measure_group("a.seed", events=events, periods=[15, 25], workers=1)
    assert rows.station_lat.tolist() == pytest.approx([channel.latitude] * 2)
    assert rows.velocity.to_numpy() == pytest.approx(1 / group_slowness(1 / rows.period.to_numpy()), rel=0.003)


def test_a_worker_in_another_folder_finds_a_relative_path(monkeypatch):
    trace().write("a", "MSEED")
    (segment,) = archive_of("a").segments["XX.AAA"]
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    ((_, samples),) = read_samples(segment, segment.start, segment.end)
    assert samples.tolist() == trace().data.tolist()
