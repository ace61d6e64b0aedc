"""The two-station method, on synthetic events and on the 2017 Loyalty Islands earthquake."""

import numpy as np
import pandas as pd
import pytest
from wavefields import truth, write_events

import austomo

LINE = [(0, 170), (0.2, 176), (-0.2, -175)]
SOURCES = [(1, 100, 20), (-2, 115, 10), (2, 130, 33), (0, 140, 15), (1, -150, 20), (-1, -130, 20), (2, -110, 20)]


@pytest.fixture
def measured(run):
    def call(*args, fails=False):
        inputs = "records", "--event", "events.csv", "--stations", "stations.csv"
        error = run("measure", "two-station", *inputs, *args, "-o", "paths.csv", "--workers", 1, fails=fails)[1]
        return error if fails else pd.read_csv("paths.csv")

    return call


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_events_from_both_sides_give_the_true_curve(measured, tmp_path, wave):
    write_events(tmp_path, LINE, SOURCES, wave)
    rows = measured("--wave", wave, *["--plot", "picks.svg"] * (wave == "love"))
    assert len(rows) == 3 * 13 and rows.events.median() == 7
    apart = abs(rows.velocity / truth(rows.period, wave) - 1).max()
    print(f"synthetic {wave} events: at most {apart:.2%} from the truth")
    assert apart < 0.005
    assert (abs(rows.velocity - truth(rows.period, wave)) < rows.error).all()
    assert wave != "love" or (tmp_path / "picks.svg").exists()


def test_the_mode_of_the_events_ignores_a_reversed_and_a_mistimed_record(measured, tmp_path):
    def spoil(event, station, data):
        return {(0, 1): -data, (4, 1): np.roll(data, 9)}.get((event, station), data)

    write_events(tmp_path, LINE[:2], SOURCES, spoil=spoil)
    rows = measured("--periods", "20,30,40,50,60")
    assert len(rows) == 5 and rows.events.min() == 5
    assert np.allclose(rows.velocity, truth(rows.period), rtol=0.005)


def test_errors_grow_with_scatter_and_shrink_with_events(measured, tmp_path):
    def error(sources, **options):
        write_events(tmp_path, LINE[:2], sources, **options)
        return measured("--periods", "40").error.item()

    steady = error(SOURCES)
    assert error(SOURCES, spoil=lambda event, station, data: np.roll(data, station * (event % 5 - 2))) > 1.2 * steady
    assert error(SOURCES[:1]) > 2 * steady


def test_only_aligned_shallow_distant_events_are_used(measured, tmp_path):
    others = [(50, 173, 10), (25, 130, 10), (0, 120, 500), (0, 168, 10)]
    write_events(tmp_path, [*LINE[:2], (20, 173)], [*SOURCES[:2], *others])
    rows = measured("--periods", "30,60")
    assert rows[["source", "station", "events"]].drop_duplicates().values.tolist() == [["XX.S0", "XX.S1", 2]]
    reasons = set(pd.read_csv("paths-rejected.csv").reason)
    assert {"no other station is in line with the event", "the event is deeper than 100 km"} < reasons
    assert "too few events in line" in measured("--min-events", 3, fails=True)
    assert "no other station" in measured("--max-distance", 100, fails=True)


def test_counts_with_no_response_stop_at_50_s(measured, tmp_path):
    write_events(tmp_path, LINE[:2], SOURCES[:2], counts=True)
    assert measured().period.max() == 50
    assert measured("--corrected", "velocity").period.max() == 150


def test_noise_gives_nothing(measured, tmp_path):
    write_events(tmp_path, LINE, SOURCES[:3], noise=100)
    assert "too few events with a clear wave" in measured(fails=True)


def test_loyalty_pairs_agree_with_gdm52(run, data):
    folder = data / "records/loyalty2017"
    inputs = "--event", folder / "C201711191509A", "--stations", folder / "data/stations", "--workers", 1
    run("measure", "two-station", folder / "data/waveforms", *inputs, "--periods", "30,40,50,60,80,100", "-o", "x.csv")
    rows = pd.read_csv("x.csv")
    gdm52 = {
        "IU.CTAO": [3.851, 3.958, 4.017, 4.056, 4.112, 4.164],
        "IU.MBWA": [3.876, 4.013, 4.083, 4.123, 4.18, 4.222],
    }
    for station, expected in gdm52.items():
        apart = abs(rows.query("source == 'II.WRAB' and station == @station").velocity / expected - 1).max()
        print(f"WRAB and {station}: at most {apart:.2%} from GDM52")
        assert apart < 0.02


@pytest.mark.slow
def test_a_recipe_builds_from_pairs(run, tmp_path):
    write_events(tmp_path, [*LINE, (0.1, 173), (0, -179)], SOURCES)
    records = 'method = "two-station"\nfiles = "records"\nevents = "events.csv"\nstations = "stations.csv"'
    (tmp_path / "line.toml").write_text(f"[grid]\nregion = [170, 186, -2, 2]\nspacing = 2\n[[records]]\n{records}\n")
    assert "130 two-station measurements" in "".join(run("build", "line.toml", "--workers", 1))
    assert (tmp_path / "line.nc").exists()


def test_few_events_are_measured_and_keep_their_warning(tmp_path):
    write_events(tmp_path, [(0, 170), (0.2, 176)], [(1, 100, 20), (-2, 115, 10), (0, 120, 500)])
    inputs = {"events": tmp_path / "events.csv", "stations": tmp_path / "stations.csv"}
    with pytest.warns(austomo.AustomoWarning, match="No pair has more than 2 of the 8 events"):
        paths = austomo.measure_two_station(tmp_path / "records", periods=[30, 60], workers=1, **inputs)
    assert len(paths) == 2 and np.allclose(paths.velocity, truth(paths.period), rtol=0.005)
    assert "2 of the 8 events" in paths.attrs["provenance"]
    assert set(austomo.list_rejections(paths).reason) == {"the event is deeper than 100 km"}
