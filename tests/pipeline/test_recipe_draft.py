"""`austomo init` on synthetic data."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wavefields
from hypothesis import given
from hypothesis import strategies as st
from worlds import SPHERE

import austomo
from austomo.pipeline.recipe import load_recipe
from austomo.pipeline.recipe_draft import grid_for

ENDS = ["source_lat", "source_lon", "station_lat", "station_lon"]
BASIN = austomo.LayeredModel([0.5, 2], [2.8, 4.8, 6.0], [1.4, 2.7, 3.5], [2.1, 2.5, 2.7])


def pairs_round(lat, lon, radius, count=12):
    """The paths between stations within `radius` km of a place."""
    random = np.random.default_rng(0)
    azimuth, metres = random.uniform(0, 360, count), 1000 * radius * np.sqrt(random.uniform(size=count))
    lons, lats, _ = SPHERE.fwd(np.full(count, lon), np.full(count, lat), azimuth, metres)
    return np.array([(*one, *other) for one, other in itertools.combinations(zip(lats, lons, strict=True), 2)])


def write_paths(path, count=12):
    """A basin 20 km wide, which is faster to the north."""
    periods = [0.5, 0.8, 1.2, 2, 3]
    curve = pd.DataFrame({"period": periods, "velocity": austomo.dispersion(BASIN, periods)})
    paths = pd.DataFrame(pairs_round(48, 2, 10, count), columns=ENDS).merge(curve, how="cross")
    paths["velocity"] *= 1 + 0.3 * (paths["source_lat"] + paths["station_lat"] - 96)
    Path(path).parent.mkdir(exist_ok=True)
    paths.assign(data_origin="synthetic").to_csv(path, index=False)


@given(st.floats(-89.9, 89.9), st.floats(-180, 180), st.floats(-1.5, 3.3))
def test_the_grid_holds_any_array(lat, lon, power):
    ends = pairs_round(lat, lon, 10**power)
    grid = grid_for(ends)
    assert grid.region.contains(ends[:, ::2], ends[:, 1::2]).all()
    assert (grid.longitude[-1], grid.latitude[-1]) == pytest.approx((grid.region.east, grid.region.north), abs=1e-8)
    assert np.prod(grid.shape) >= 100
    assert np.prod(grid.shape) <= 12_000 or abs(lat) > 85


def test_a_small_array_at_a_pole_gets_a_warning(tmp_path):
    paths = pd.DataFrame(pairs_round(-90, 0, 5), columns=ENDS).assign(period=1, velocity=1.8)
    paths.to_csv(tmp_path / "paths.csv", index=False)
    with pytest.warns(UserWarning, match="near a pole"):
        austomo.write_recipe(tmp_path / "pole", tmp_path / "paths.csv")


def test_distant_earthquakes_do_not_widen_the_region():
    ends = pairs_round(-25, 135, 500)
    ends[:, :2] = 35, 140
    assert -32 < grid_for(ends).region.south < grid_for(ends).region.north < -18


def test_a_blank_recipe_builds_nothing(run):
    run("init")
    assert "has no data" in run("build", "recipe.toml", fails=True)[1]


def test_files_are_named_from_the_recipe(run, monkeypatch):
    monkeypatch.delenv("AUSTOMO_DATA", raising=False)
    write_paths("my data/é.csv")
    Path("models").mkdir()
    assert "0.5–3 s, on 66 paths" in run("init", "models/basin", "--data", "my data/é.csv")[1]
    recipe = load_recipe("models/basin.toml")
    assert recipe.paths[0].file.samefile("my data/é.csv")
    assert (recipe.data_origin, recipe.start.crust) == ("synthetic", "ak135")


def test_correlations_get_periods_that_suit_their_paths(run):
    for seed, distance in enumerate(np.linspace(5, 30, 12)):
        wavefields.write_correlation(Path(f"stacks/{seed}.sac"), distance, seed=seed, delta=0.05, size=1024)
    wavefields.write_correlation(Path("stacks/love.sac"), 20, seed=1, delta=0.05, component="TT", size=1024)
    run("init", "--data", "stacks")
    records = load_recipe("recipe.toml").records
    assert {(one.wave, one.method) for one in records} == set(
        itertools.product(["rayleigh", "love"], ["noise", "group"])
    )
    assert records[0].periods[0] <= 0.5 and 3 <= records[0].periods[-1] <= 8


def test_events_and_stations_are_found_among_the_records(run):
    wavefields.write_events(Path("survey"), wavefields.scattered(6, 300), [(10, 150, 20), (-40, -170, 20)])
    run("init", "--data", "survey")
    run(
        "init", "named", "--data", "survey/records", "--event", "survey/events.csv", "--stations", "survey/stations.csv"
    )
    for name in ("recipe.toml", "named.toml"):
        [records] = load_recipe(name).records
        assert (records.method, records.events, records.stations) == (
            "group",
            [Path("survey/events.csv")],
            [Path("survey/stations.csv")],
        )
        assert records.periods[0] == 8 and records.periods[-1] >= 150  # there is a sample every 2 s
    assert "name no earthquake" in run("init", "bare", "--data", "survey/records", fails=True)[1]


def test_continuous_records_are_for_noise(run):
    places = wavefields.scattered(5, 200)
    for index in range(len(places)):
        samples = np.random.default_rng(index).standard_normal(86400)
        wavefields.write_record(Path(f"days/{index}.mseed"), f"S{index}", "LHZ", wavefields.START, samples)
    assert "Give their stations" in run("init", "--data", "days", fails=True)[1]
    wavefields.write_stations(Path("days/stations.csv"), places)
    run("init", "--data", "days")
    assert [one.method for one in load_recipe("recipe.toml").records] == ["noise"]


def test_data_that_give_no_recipe(run):
    write_paths("few.csv", count=4)
    Path("empty").mkdir()
    Path("notes").mkdir()
    Path("notes/a.txt").write_text("no seismogram")
    for arguments, words in {
        "--data few.csv": "6 paths",
        "--data empty": "empty: holds no files",
        "--data notes": "notes: holds no seismogram",
        "--data missing": "missing: no such file",
        "--data few.csv --stations notes": "are for records",
        "few.csv": "austomo init --data few.csv",
    }.items():
        assert words in run("init", *arguments.split(), fails=True)[1]
    assert not Path("recipe.toml").exists()


@pytest.mark.slow
def test_the_recipe_for_a_path_table_builds_as_it_is(run):
    write_paths("paths.csv")
    run("init", "basin", "--data", "paths.csv")
    run("build", "basin.toml", "--workers", 1)
    model = austomo.open_model("basin.nc")
    assert model.dataset["depth"][-1] < 20
    assert model.profile(48, 2, [0.2, 1.5], below_ground=True)["vs"].values == pytest.approx([1.4, 2.7], rel=0.15)
