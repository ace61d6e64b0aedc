"""Correlations from synthetic continuous records, and their SAC files."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from obspy.io.sac import SACTrace
from wavefields import START, diffuse, scattered, truth, write_noise, write_record, write_stations

from austomo.formats.seismic.waveforms import read_correlation


@pytest.mark.slow
@pytest.mark.parametrize("wave, days", [("rayleigh", 30), ("love", 15)])
def test_a_diffuse_field_gives_its_velocity(noise, tmp_path, wave, days):
    write_noise(tmp_path, scattered(4, 300), days, wave)
    rows = noise("records", "--stations", "stations.csv", "--wave", wave, "--min-wavelengths", 3)
    assert len(rows) > 60 and np.allclose(rows.days, days)
    residual = abs(rows.velocity / truth(rows.period, wave) - 1).max()
    print(f"synthetic {wave} field: at most {residual:.2%} from the truth")
    assert residual < 0.005
    assert (abs(rows.velocity - truth(rows.period, wave)) < 2 * rows.error).all()


def test_gaps_earthquakes_and_rotated_sensors_do_no_harm(noise, tmp_path):
    places, rng = scattered(4, 200, seed=3), np.random.default_rng(0)
    for day in range(3):
        for index, (north, east) in enumerate(diffuse(places, 86400, rng, "love", delta=0.5)):
            turn = np.radians(50 * index)
            for letter, angle in (("1", turn), ("2", turn + np.pi / 2)):
                data, name = north * np.cos(angle) + east * np.sin(angle), f"S{index}"
                data[40000:41000] += 1e-4 * rng.standard_normal(1000)
                pieces = [(1, 60000), (81601, None)] if index == 1 else [(0, None)]
                for first, last in pieces[: 2 * (index < 3 or day == 0)]:
                    header = {"stla": places[index, 0], "stlo": places[index, 1], "cmpaz": np.degrees(angle)}
                    trace = SACTrace(kstnm=name, kcmpnm=f"MH{letter}", delta=0.5, cmpinc=90, **header)
                    trace.data = data[first:last].astype(np.float32)
                    trace.reftime, trace.b = START + 86400 * day, first / 2
                    trace.write(str(tmp_path / f"{name}.{letter}.{day}.{first}.sac"))
    rows = noise(*tmp_path.glob("*.sac"), "--wave", "love", "--periods", "4,6,8,12", "--min-days", 2)
    assert len(rows) == 12 and np.allclose(rows.velocity, truth(rows.period, "love"), rtol=0.005)
    assert pd.read_csv("paths-rejected.csv").query("period.isna()").reason.tolist() == ["too few days in common"] * 3
    assert rows.days.max() == 3 and rows.days.min() == 2.5  # 8 of 48 windows meet the gap


def test_positive_lags_are_waves_from_the_first_station(run, tmp_path):
    data = 1e-7 * np.random.default_rng(0).standard_normal(20000)
    write_record(tmp_path / "in/a.mseed", "S0", "LHZ", START, data)
    write_record(tmp_path / "in/b.mseed", "S1", "LHZ", START + 37, data)
    write_stations(tmp_path / "stations.csv", [(0, 0), (0, 1)])
    options = "--stations", "stations.csv", "--save-correlations", "stacks", "--min-snr", 1e9, "-o", "paths.csv"
    run("measure", "noise", "in", *options, fails=True)
    one = read_correlation("stacks/XX.S0_XX.S1_ZZ.sac")
    assert one.start + one.delta * one.data.argmax() == 37 and one.ends == (0, 0, 0, 1)


@pytest.mark.parametrize(
    "options, cause",
    [
        (["--window", 100], "window: 100 s is too short|too far apart"),
        (["--periods", "0.5,1"], "sampled every 1 s"),
        (["--wave", "love"], "no pair of horizontal channels"),
        (["--min-days", 5], "too few days"),
        (["--max-distance", 1], "too far apart"),
        (["--save-correlations", "stations.csv"], "need a folder"),
    ],
)
def test_impossible_requests_say_why(run, tmp_path, options, cause):
    write_noise(tmp_path, scattered(2, 100), 1)
    error = run("measure", "noise", "records", "--stations", "stations.csv", "-o", "x.csv", *options, fails=True)[1]
    assert any(part in error for part in cause.split("|"))


@pytest.mark.slow
def test_memory_does_not_grow_with_the_days_and_workers_change_nothing(noise, tmp_path):
    peaks = []
    for days in (4, 16):
        write_noise(tmp_path, scattered(3, 200), days)
        spread = noise("records", "--stations", "stations.csv", workers=2)
        tracemalloc.start()
        rows = noise("records", "--stations", "stations.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
    assert spread.equals(rows)


def test_saved_correlations_are_read_back(noise, run, tmp_path):
    write_noise(tmp_path, scattered(3, 300), 3)
    options = "records", "--stations", "stations.csv", "--save-correlations", "records/stacks"
    rows = noise(*options, "--plot", "picks.png")
    assert len(noise(*options)) == len(rows) > 30  # the saved ones are not measured twice
    again = noise("records/stacks")
    assert np.allclose(again[["period", "velocity", "error"]], rows[["period", "velocity", "error"]], atol=1e-4)
    run("measure", "group", "records/stacks", "--periods", "6,8,10", "-o", "group.csv", "--workers", 1)
    group = pd.read_csv("group.csv")
    slowness = (1.001 / truth(group.period / 1.001) - 0.999 / truth(group.period / 0.999)) / 0.002
    assert len(group) >= 6 and np.allclose(group.velocity, 1 / slowness, rtol=0.03)


def test_station_codes_cannot_steer_the_saved_files(run, tmp_path):
    for index, name in enumerate(["../../a", "=b/c"]):
        data = np.random.default_rng(0).standard_normal(9000).astype(np.float32)
        SACTrace(kstnm=name, kcmpnm="LHZ", stla=0, stlo=index, nzyear=2020, data=data).write(f"{index}.sac")
    options = "--save-correlations", "a/b/c", "--min-snr", 1e9, "-o", "paths.csv"
    run("measure", "noise", "0.sac", "1.sac", *options, fails=True)
    assert [path.parent for path in tmp_path.glob("**/*ZZ.sac")] == [tmp_path / "a/b/c"]
