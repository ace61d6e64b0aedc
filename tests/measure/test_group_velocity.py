"""`austomo.measure_group`, what all the public measurements have in common, and the averaging over zones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from seismograms import catalogue, group_slowness, inventory, trace

import austomo
from austomo.formats.paths.sets import ENDS
from austomo.measure.group_velocity import PathAverages, RecordCurve, Zones
from austomo.support.provenance import Provenance


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    """The keywords for one good record, one from an unknown station, and their metadata."""
    monkeypatch.chdir(tmp_path)
    trace().write("a.mseed", "MSEED")
    trace("XX.BBB..LHZ").write("b.mseed", "MSEED")
    inventory().write("s.xml", "STATIONXML")
    return {"files": "*.mseed", "events": catalogue(Path("e.csv")), "stations": "s.xml", "workers": 1}


@pytest.mark.parametrize("periods", [np.array([100, 25, 900]), "25,100,900", (25.0, 100, 100, 900)])
def test_velocities_and_rejections_need_no_output_file(inputs, periods):
    before = set(Path().iterdir())
    paths = austomo.measure_group(**inputs | {"files": Path().glob("*.mseed")}, periods=periods)
    assert set(Path().iterdir()) == before
    assert list(paths.columns[:4]) == list(ENDS)
    assert paths.period.tolist() == [25, 100]
    assert paths.velocity.tolist() == pytest.approx(1 / group_slowness(1 / paths.period), rel=0.003)

    rejected = austomo.list_rejections(paths).set_index("station")
    assert rejected.reason.to_dict() == {"XX.BBB": "no station coordinates", "XX.AAA": "too few wavelengths travelled"}
    assert rejected.period["XX.AAA"] == 900
    provenance = Provenance.of(paths.attrs)
    assert provenance.rejected.total() == 2
    assert set(provenance.checksums) == {"e.csv", "s.xml"}
    assert not provenance.synthetic
    assert len(pd.concat([paths, paths])) == 4  # pandas compares their attrs


def test_files_hold_what_is_returned(inputs):
    paths = austomo.measure_group(**inputs, output="out/p.csv", plot="p.png", record="aaa")
    pd.testing.assert_frame_equal(pd.read_csv("out/p.csv"), paths, check_dtype=False)
    assert Path("out/p-rejected.csv").is_file()
    assert Path("p.png").stat().st_size > 50_000
    without_files = austomo.measure_group(**inputs)
    pd.testing.assert_frame_equal(austomo.list_rejections(paths), austomo.list_rejections(without_files))


@pytest.mark.parametrize(("events", "output"), [("e.csv", "e.csv"), ("p-rejected.csv", "p.csv"), ("e*.csv", "e.csv")])
def test_an_input_is_never_overwritten(inputs, events, output):
    text = catalogue(Path("p-rejected.csv")).read_text()
    with pytest.raises(austomo.InputError, match="is one of the inputs"):
        austomo.measure_group(**inputs | {"events": events}, output=output)
    assert Path("e.csv").read_text() == Path("p-rejected.csv").read_text() == text


@pytest.mark.parametrize("plot", [None, pytest.param("p.svg", marks=pytest.mark.slow)])
def test_a_folder_keeps_its_seismograms_but_not_an_earlier_result(inputs, plot):
    inputs |= {"files": ".", "periods": 50}
    with pytest.raises(austomo.InputError, match="is one of the inputs"):
        austomo.measure_group(**inputs, output="a.mseed")
    for _ in range(2):
        assert len(austomo.measure_group(**inputs, output="p.csv", plot=plot)) == 1


def test_an_empty_result_is_an_error_that_says_why(inputs):
    with pytest.raises(austomo.InputError, match="(?s)nothing could be measured.*no station coordinates"):
        austomo.measure_group(**inputs | {"files": "b.mseed"})


def test_another_methods_key_is_ignored_with_a_warning(inputs):
    with pytest.warns(austomo.AustomoWarning, match="max_angle does not apply to the measurement method 'group'"):
        assert len(austomo.measure_group(**inputs, periods=50, max_angle=5)) == 1


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"files": 5}, "files"),
        ({"files": None}, "no seismograms"),
        ({"files": "absent"}, "absent: no such file"),
        ({"events": pd.DataFrame({"time": [0]})}, "events: should be file names"),
        ({"periods": "ten"}, "periods"),
        ({"periods": [-1]}, "periods"),
        ({"periods": []}, "periods"),
        ({"wave": "lvoe"}, "Did you mean 'love'"),
        ({"velocity_range": (4, 2)}, "the slowest, then the fastest"),
        ({"velocity_range": 3}, "velocity_range"),
        ({"min_snr": "high"}, "min_snr"),
        ({"zones": 1}, "Did you mean 'zone'"),
        ({"method": "noise"}, "method"),
        ({"output": 5}, "output must be a file name"),
        ({"plot": True}, "plot must be a file name"),
        ({"plot": "p.png", "record": 3}, "record must be"),
        ({"workers": 0}, "workers"),
    ],
)
def test_wrong_arguments(inputs, wrong, cause):
    with pytest.raises(austomo.InputError, match=cause):
        austomo.measure_group(**inputs | wrong)


@pytest.mark.parametrize("wrong", ["paths.csv", pd.DataFrame()])
def test_only_a_measurement_has_rejections(wrong):
    with pytest.raises(austomo.InputError, match="measurements must be"):
        austomo.list_rejections(wrong)


def test_zones_do_not_chain_and_cross_the_antimeridian():
    zones = Zones(1.0)
    assert [zones.assign(0, 0.6 * step) for step in range(6)] == [0, 0, 1, 1, 2, 2]
    assert zones.assign(-20, 179.7) == zones.assign(-20.5, -179.8) != zones.assign(-20, -179.2)


def test_paths_take_the_mean_and_the_scatter_or_their_neighbours():
    averages, one = PathAverages(np.array([50.0]), 1.0), np.ones(1)
    speeds = [3.8, 3.9, 3.85, 3.95]
    sources = [(-20, 179.8), (-20, -179.8), (-20.4, 179.8), (-20.4, -179.8), (-30, 175)]
    for speed, source in zip([*speeds, 3.875], sources, strict=True):
        averages.add(RecordCurve("", "", (*source, -25, 130), 5000, speed * one, 0.001 * one, one, one))
    many, single = pd.concat(averages.frames("rayleigh")).itertuples()
    assert (abs(many.source_lon), many.source_lat) == pytest.approx((180, -20.2), abs=0.001)
    assert (many.records, many.velocity, many.error) == pytest.approx((4, 3.875, np.std(speeds, ddof=1)), abs=1e-5)
    assert (single.error_from, single.error) == ("neighbours", many.error)
