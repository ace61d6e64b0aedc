"""Maps of published paths across the Taipei basin, the Island of Hawaii and the Feidong array."""

import numpy as np
import pandas as pd
import pytest
from held_out_stations import held_out_misses, rms

import austomo
from austomo.formats import registry
from austomo.formats.paths.sets import ENDS

pytestmark = [pytest.mark.usefixtures("data"), pytest.mark.filterwarnings("ignore:.*short paths disagree")]


def at_periods(name, periods):
    paths = austomo.read_paths(name)
    return paths[paths["period"].round(1).isin(periods)]


def assert_within_30_percent_of_the_paths(paths):
    maps = austomo.make_maps(paths, workers=1)
    of_paths = paths.groupby("period")["velocity"]
    assert (maps["velocity"].max(["latitude", "longitude"]).values < 1.3 * of_paths.max()).all()
    assert (maps["velocity"].min(["latitude", "longitude"]).values > 0.7 * of_paths.min()).all()
    assert not maps["extreme_nodes"].any()
    return maps


@pytest.mark.slow
def test_hawaii_keeps_to_the_range_of_its_paths():
    maps = assert_within_30_percent_of_the_paths(austomo.read_paths("hawaii"))
    assert maps["station_delay_size"][maps["period"] == 7.5] > 0


@pytest.mark.slow
def test_hawaii_predicts_held_out_stations_better_than_a_uniform_map():
    residuals = held_out_misses(austomo.read_paths("hawaii"), spacing=0.05)
    assert residuals["maps"].abs().median() < 0.7 * residuals["uniform"].abs().median()
    assert rms(residuals["maps"]) < rms(residuals["uniform"])


@pytest.mark.slow
def test_taipei_predicts_held_out_stations_better_than_a_uniform_map():
    residuals = held_out_misses(at_periods("taipei", [0.8, 1.2, 1.6, 2.0]))
    assert residuals["maps"].abs().median() < 0.9 * residuals["uniform"].abs().median()
    assert rms(residuals["maps"]) < 0.95 * rms(residuals["uniform"])


def test_taipei_shows_its_slow_basin():
    """The basin is deepest in its west, by the Shanchiao fault. Hills of older rock bound it to the south-east."""
    maps = assert_within_30_percent_of_the_paths(at_periods("taipei", [0.7, 1.0, 1.3]))
    basin = maps.sel(latitude=slice(25.05, 25.10), longitude=slice(121.44, 121.48)).mean(["latitude", "longitude"])
    hills = maps.sel(latitude=slice(24.99, 25.03), longitude=slice(121.55, 121.58)).mean(["latitude", "longitude"])
    assert (basin["velocity"] < 0.75 * hills["velocity"]).all()
    assert (hills["velocity"] - basin["velocity"] > np.hypot(basin["error"], hills["error"])).all()
    assert maps["restrained"].any() and "Smoothing: raised" in maps.attrs["provenance"]


def test_the_feidong_pairs_give_back_a_synthetic_uniform_earth():
    lon_lat = [np.loadtxt(path, max_rows=2, usecols=(0, 1)) for path in registry.fetch_all("feidong")]
    paths = pd.DataFrame([pair[:, ::-1].ravel() for pair in lon_lat], columns=ENDS).assign(period=2.0)
    paths["velocity"] = np.random.default_rng(0).normal(2.5, 0.05, len(paths))
    maps = austomo.make_maps(paths, region=(117.3, 117.9, 31.55, 32.05), spacing=0.025, workers=1)
    assert maps["velocity"].notnull().mean() > 0.3 and abs(maps["velocity"] - 2.5).max() < 0.05
