"""`austomo measure group` on seismograms, responses and catalogues in the forms that people have them."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from obspy.geodetics import gps2dist_azimuth
from seismograms import GAIN, ORIGIN, PLACE, SOURCE, catalogue, group_slowness, inventory, trace

PERIODS = np.array([10, 25, 50, 100, 200])


@pytest.fixture
def measure(run, tmp_path):
    """Write each trace to a file, measure them, and give the largest error or, if it `fails`, the message."""
    (tmp_path / "in").mkdir()

    def call(traces, *options, stations=None, form="MSEED", fails=False):
        for index, one in enumerate(traces):
            one.write(f"in/{index}", form)
        if form == "MSEED":
            options += ("--event", catalogue(tmp_path / "events.csv"))
            if "--stations" not in options:
                (stations or inventory()).write("stations.xml", "STATIONXML")
                options += ("--stations", "stations.xml")
        _, err = run("measure", "group", "in", "--periods", "10,25,50,100,200", *options, "--workers", 1, fails=fails)
        return err if fails else abs(pd.read_csv("paths.csv").velocity * group_slowness(1 / PERIODS) - 1).max()

    return call


def in_sac(one, **more):
    places = dict(zip(("evla", "evlo", "stla", "stlo"), (*SOURCE, *PLACE), strict=True))
    one.stats.sac = places | {"b": 0.0, "o": 300.0, "evdp": 10.0} | more
    return one


def test_gaps_overlaps_and_files_in_pieces(measure):
    whole = trace(rate=10)
    spans = (-300, 900), (880, 1100), (1100.5, 2500), (2700, 3300)
    assert measure([whole.slice(ORIGIN + a, ORIGIN + b) for a, b in spans]) < 0.003


@pytest.mark.parametrize("fault", ["gap", "zeros", "inconsistent", "clipped", "short", "flat"])
def test_a_faulty_record_is_rejected_and_another_sensor_used(measure, fault):
    bad = trace("XX.AAA.00.LHZ")
    pieces, reason = [bad], "a gap in the data"
    if fault == "gap":
        pieces = [bad.slice(None, ORIGIN + 1050), bad.slice(ORIGIN + 1100)]
    elif fault == "zeros":
        bad.data[1350:1400] = 0
    elif fault == "inconsistent":
        pieces.append(trace("XX.AAA.00.LHZ", share=-5).slice(ORIGIN + 1000, ORIGIN + 1200))
    elif fault == "clipped":
        bad.data, reason = bad.data.clip(-bad.data.max() // 2, bad.data.max() // 2), "clipped"
    elif fault == "short":
        pieces, reason = [bad.slice(None, ORIGIN + 800)], "does not cover the waves"
    else:
        bad.data[:], reason = 7, "no signal"
    stations = inventory(("XX.AAA.00.LHZ", 0, -90), ("XX.AAA.10.BHZ", 0, 90))
    assert reason in measure(pieces, stations=stations, fails=True)
    assert not Path("paths.csv").exists()
    assert reason in pd.read_csv("paths-rejected.csv").reason[0]
    assert measure([*pieces, trace("XX.AAA.10.BHZ", 20)], stations=stations) < 0.003


def test_love_waves_from_skewed_horizontals_at_two_rates(measure):
    back, traces = gps2dist_azimuth(*SOURCE, *PLACE)[2], []
    channels = ("XX.AAA..BH1", 163, 0), ("XX.AAA..BH2", 75, 0)
    for (code, azimuth, _), rate in zip(channels, (10, 20), strict=True):
        turn = np.radians(azimuth - back)
        traces.append(trace(code, rate, share=np.sin(turn)))
        traces[-1].data += trace(code, rate, scale=0.9, share=5 * np.cos(turn)).data  # a larger Rayleigh wave
    assert measure(traces, "--wave", "love", stations=inventory(*channels)) < 0.003
    assert "no vertical channel" in measure(traces, stations=inventory(*channels), fails=True)


def test_corrected_records_are_not_corrected_again(measure):
    assert measure([trace(raw=False)]) < 0.003
    assert measure([trace(raw=False, share=1e9)], "--corrected", "displacement") < 0.003
    assert measure([in_sac(trace(raw=False, share=1e9), idep=6)], "--stations", "stations.xml", form="SAC") < 0.003


def test_a_bare_gain_stops_at_50_s(run):
    in_sac(trace(), scale=GAIN).write("a.sac", "SAC")
    Path("a.sac.gz").write_bytes(gzip.compress(Path("a.sac").read_bytes()))
    run("measure", "group", "a.sac.gz")
    paths = pd.read_csv("paths.csv")
    assert paths.period.max() == 50
    assert abs(paths.velocity * group_slowness(1 / paths.period) - 1).max() < 0.006


@pytest.mark.slow
def test_a_record_with_a_bare_gain_is_drawn(run):
    in_sac(trace(), scale=GAIN).write("a.sac", "SAC")
    run("measure", "group", "a.sac", "--plot", "a.png")
    assert Path("a.png").stat().st_size > 50_000


def test_pole_zero_files(measure):
    inventory().write("with-comments", "SACPZ")
    assert measure([trace()], "--stations", "with-comments") < 0.003
    Path("SAC_PZs_XX_AAA_LHZ").write_text(f"ZEROS 3\nPOLES 2\n-0.037 0.037\n-0.037 -0.037\nCONSTANT {GAIN}\n")
    assert "no station coordinates" in measure([trace()], "--stations", "SAC_PZs_XX_AAA_LHZ", fails=True)
    Path("places.csv").write_text("Station;Lat;Lon\nAAA;-25,0;125,0\n", encoding="utf-16")
    assert measure([trace()], "--stations", "SAC_PZs_XX_AAA_LHZ", "--stations", "places.csv") < 0.003


class Marker:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_bad_files_are_counted_and_stop_nothing(measure):
    trace("XX.BBB..LHZ").write("whole", "MSEED", reclen=512)
    Path("in/cut").write_bytes(Path("whole").read_bytes()[:1400])
    Path("in/empty").touch()
    Path("in/pickle").write_bytes(pickle.dumps(("obspy.core.stream", Marker()), 2))
    assert measure([trace(), trace("XX.=1+1..LHZ"), trace(origin=ORIGIN + 86400)]) < 0.003
    rejected = pd.read_csv("paths-rejected.csv").set_index("file")
    assert "cut short" in rejected.reason["in/cut"]
    assert "not a seismogram" in rejected.reason["in/pickle"]
    assert (rejected.reason["in/1"], rejected.reason["in/2"]) == ("no station coordinates", "no event")
    assert len(rejected) == 5
    assert not Path("unpickled").exists()


def test_overlapping_earthquakes_are_rejected(run, tmp_path):
    in_sac(trace()).write("a.sac", "SAC")
    catalogue(tmp_path / "two.csv", (ORIGIN, SOURCE), (ORIGIN + 100, (-9, 158)))
    assert "another earthquake" in run("measure", "group", "a.sac", "--event", "two.csv", fails=True)[1]


def test_truncated_metadata_is_named(measure):
    inventory().write("s.xml", "STATIONXML")
    Path("s.xml").write_bytes(Path("s.xml").read_bytes()[:900])
    assert "s.xml: is damaged or cut short" in measure([trace()], "--stations", "s.xml", fails=True)


def test_a_sac_file_gives_coordinates_to_miniseed(run, tmp_path):
    in_sac(trace()).write("a.sac", "SAC")
    trace(origin=ORIGIN + 86400).write("b.mseed", "MSEED")
    events = catalogue(tmp_path / "two.csv", (ORIGIN, SOURCE), (ORIGIN + 86400, SOURCE))
    run("measure", "group", "a.sac", "b.mseed", "--event", events, "--periods", 25)
    assert pd.read_csv("paths.csv").records.tolist() == [2]
