"""The noise method, on synthetic correlations and on published records."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from obspy.io.sac import SACTrace
from scipy.io import loadmat
from wavefields import closure, cycles_out, scattered, truth, write_correlation, write_noise

import austomo
from austomo.formats.seismic.waveforms import read_correlation
from austomo.measure.phase_branches import read_reference


@pytest.mark.parametrize("wave, component", [("rayleigh", "ZZ"), ("rayleigh", "RR"), ("love", "TT")])
@pytest.mark.parametrize("distance", [40, 300])
def test_bessel_functions_give_their_velocity(noise, tmp_path, wave, component, distance):
    write_correlation(tmp_path / "one.sac", distance, lambda period: truth(period, wave), component=component)
    rows = noise("one.sac", "--wave", wave)
    assert len(rows) >= (6 if distance == 40 else 14)
    assert np.allclose(rows.velocity, truth(rows.period, wave), rtol=0.003)
    assert set(rows.kind) == {"phase"} and set(rows.wave) == {wave}


def test_branches_are_found_across_basins_and_in_noise(noise, tmp_path):
    def velocity(period, path):
        return truth(period) * (1 + 0.03 * np.sin(path)) * (1 - 0.3 * (path % 5 == 0) / (1 + (period / 6) ** 2))

    for path, distance in enumerate(np.geomspace(40, 900, 30)):
        write_correlation(tmp_path / f"in/{path}.sac", distance, lambda at, path=path: velocity(at, path), 0.1, path)
    rows = noise("in")
    true = velocity(rows.period, rows.station.str[1:].astype(int))
    assert len(rows) > 200 and rows.station.nunique() >= 28
    assert cycles_out(rows, true).max() < 0.25
    assert 0.3 < np.std((rows.velocity - true) / rows.error) < 1.2


def test_a_small_array_on_soft_sediments_needs_no_reference(noise, tmp_path):
    for path, distance in enumerate(np.geomspace(0.3, 5, 15)):
        write_correlation(tmp_path / f"in/{path}.sac", distance, lambda at: truth(40 * at) / 4, 0.01, path, 0.0125)
    rows = noise("in", "--periods", "0.1,0.2,0.3", "--velocity-range", "0.3,2")
    assert len(rows) > 40 and np.allclose(rows.velocity, truth(40 * rows.period) / 4, rtol=0.01)


def test_the_users_reference_chooses_the_branch(noise, run, tmp_path):
    write_correlation(tmp_path / "in/slow.sac", 30, lambda at: truth(4 * at) / 2)
    options = "in", "--velocity-range", "0.8,5", "--periods", "3,5,8"
    period = np.geomspace(1, 60, 20)
    np.savetxt("curve.txt", np.column_stack([period, 1.03 * truth(4 * period) / 2]))
    rows = noise(*options, "--reference", "curve.txt")
    assert len(rows) == 3 and np.allclose(rows.velocity, truth(4 * rows.period) / 2, rtol=0.005)
    assert "one of the inputs" in run("measure", "noise", "in", "--reference=curve.txt", "-ocurve.txt", fails=True)[1]


def test_noise_alone_and_reversed_sensors_give_nothing(run, tmp_path):
    for path in range(10):
        write_correlation(tmp_path / f"in/{path}.sac", 50 + 40 * path, noise=100, seed=path)
    write_correlation(tmp_path / "in/reversed.sac", 150, seed=20)
    trace = SACTrace.read("in/reversed.sac")
    trace.data = -trace.data
    trace.write("in/reversed.sac")
    error = run("measure", "noise", "in", "-o", "paths.csv", "--plot", "why.png", fails=True)[1]
    assert "low signal-to-noise ratio" in error and "branch is ambiguous" in error
    assert not (tmp_path / "paths.csv").exists() and (tmp_path / "why.png").exists()


def test_the_files_of_one_pair_are_stacked_and_bad_ones_counted(noise, tmp_path):
    write_correlation(tmp_path / "in/0.sac", 200)
    trace = SACTrace.read("in/0.sac")
    signal, extra = trace.data.copy(), np.random.default_rng(0).standard_normal(trace.npts).astype(np.float32)
    for day, sign in enumerate([1, -1]):
        trace.data = signal + sign * 5 * extra
        trace.write(f"in/{day}.sac")
    write_correlation(tmp_path / "in/love.sac", 200, component="TT")
    write_correlation(tmp_path / "in/self.sac", 0)
    write_correlation(tmp_path / "in/short.sac", 900, size=256)
    rows = noise("in")
    assert len(rows) > 12 and rows.period.is_unique and np.allclose(rows.velocity, truth(rows.period), rtol=0.003)
    expected = "not a component of Rayleigh waves", "the stations are at one place", "the correlation is too short"
    assert sorted(pd.read_csv("paths-rejected.csv").query("period.isna()").reason) == sorted(expected)


def test_a_short_deployment_is_measured_and_keeps_its_warning(tmp_path):
    write_noise(tmp_path, scattered(3, 300), 3)
    with pytest.warns(austomo.AustomoWarning, match="a stable stack takes weeks"):
        paths = austomo.measure_noise(
            tmp_path / "records", stations=tmp_path / "stations.csv", periods=np.array([6, 10]), workers=1
        )
    assert len(paths) == 6 and np.allclose(paths.velocity, truth(paths.period), rtol=0.01)
    assert "a stable stack takes weeks" in paths.attrs["provenance"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["records", "stations.csv"]


def test_another_methods_key_is_ignored_with_a_warning(tmp_path):
    write_correlation(tmp_path / "one.sac", 200)
    with pytest.warns(austomo.AustomoWarning, match="max_angle does not apply"):
        paths = austomo.measure_noise(tmp_path / "one.sac", periods=10, max_angle=5, workers=1)
    assert paths.velocity.item() == pytest.approx(truth(10), rel=0.003)


@pytest.mark.parametrize(
    "wrong",
    [{"min_day": 3}, {"min_days": "many"}, {"velocity_range": (5, 1)}, {"periods": []}, {"reference": 3}, {"plot": 3}],
)
def test_a_wrong_argument_is_named(tmp_path, wrong):
    write_correlation(tmp_path / "one.sac", 200)
    with pytest.raises(austomo.InputError, match=next(iter(wrong))):
        austomo.measure_noise(tmp_path / "one.sac", workers=1, **wrong)


def test_sweden_agrees_with_the_authors_picks(noise, data):
    rows = noise(data / "records/sweden/data/ZZ", "--periods", "3.5,4,5,6,7,8,10,12,15,20,25,30")
    for (first, second), own in rows.groupby(["source", "station"]):
        picks = loadmat(data / f"records/sweden/Phase_vel/ZZ/{first}_{second}_zz.mat")["Sdisp"]
        rows.loc[own.index, "theirs"] = np.interp(own.period, *picks[picks[:, 0].argsort()].T, np.nan, np.nan)
    rows = rows.dropna(subset="theirs")
    pairs, apart = rows.groupby(["source", "station"]).ngroups, abs(rows.velocity / rows.theirs - 1).median()
    wrong = (cycles_out(rows, rows.theirs) > 0.5).mean()
    print(f"{pairs} of 55 pairs, {len(rows)} values, median {apart:.2%} apart, {wrong:.1%} on another branch")
    assert pairs >= 0.85 * 55 and len(rows) > 350 and apart <= 0.007 and wrong < 0.03


@pytest.mark.slow
def test_sweden_gives_love_curves(noise, data):
    rows = noise(data / "records/sweden/data", "--wave", "love")
    middle = rows.groupby("period").velocity.median()[[3, 5, 10, 20, 30]]
    print(f"{rows.groupby(['source', 'station']).ngroups} of 55 pairs")
    assert rows.groupby(["source", "station"]).ngroups >= 47
    assert middle.is_monotonic_increasing and 3.4 < middle[3] < 3.6 and 3.8 < middle[20] < 4.1


@pytest.mark.slow
def test_times_along_a_line_of_stations_add_up_within_their_errors(noise, data):
    ratio, count = closure(noise(data / "records/sweden/data/ZZ"))
    print(f"{count} sums have residuals of {ratio:.1f} times their errors")
    assert count > 100 and 0.6 < ratio < 1.4


def test_aftan_agrees(noise, data):
    path = data / "records/aftan/ctest/COR_TA.M14A_TA.M17A.SAC"
    rows, theirs = noise(path, "--periods", "8,9,10,12,14,16,18,20,22,24"), np.loadtxt(f"{path}_2_DISP.1")
    apart = abs(rows.velocity / np.interp(rows.period, theirs[:, 2], theirs[:, 4]) - 1).max()
    print(f"at most {apart:.2%} from AFTAN")
    assert len(rows) == 10 and apart < 0.01


def test_swiss_records_show_a_rayleigh_wave(noise, data):
    folder = data / "records/swiss-noise"
    rows = noise(*folder.glob("*.processed.*"), "--save-correlations", "stacks", "--periods", "5,6,8,10,12,15,20")
    one = read_correlation("stacks/CH.SULZ_CH.VDL_ZZ.sac")
    trace = one.folded()
    speed, height = rows.distance[0] / (abs(trace).argmax() * one.delta), abs(trace).max() / trace[150:].std()
    usual = read_reference(folder / "Average_phase_velocity_rayleigh", "rayleigh").velocity_at(1 / rows.period)
    print(f"a peak at {speed:.2f} km/s, {height:.0f} times the noise; {abs(rows.velocity / usual - 1).max():.1%}")
    assert 2.5 < speed < 3.2 and height > 10 and rows.days[0] > 3.9
    assert len(rows) == 7 and np.allclose(rows.velocity, usual, rtol=0.04)


@pytest.mark.slow
def test_a_recipe_builds_from_correlations(run, data, tmp_path):
    folder = data / "records/sweden/data"
    records = "".join(
        f'[[records]]\nmethod = "noise"\nfiles = "{folder}"\nwave = "{wave}"\nperiods = [4, 8, 15, 20]\n'
        for wave in ("rayleigh", "love")
    )
    (tmp_path / "north.toml").write_text(f"[grid]\nregion = [19, 24, 66, 68]\nspacing = 1\n{records}")
    run("build", "north.toml", "--workers", 1)
    with xr.open_dataset("north.nc") as model:
        assert 3.3 < model.vs.interp(depth=8).median() < 3.9
