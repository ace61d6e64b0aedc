"""Builds from seismograms."""

import re
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
import xarray as xr
from seismograms import ORIGIN, catalogue, group_slowness, inventory, trace

from austomo.measure.synthetic_survey import random_stations, write_stationxml
from austomo.pipeline.recipe import load_recipe
from austomo.pipeline.stages import open_job, paths_stage
from austomo.support import products


def measured(recipe):
    with open_job(recipe, "m.nc", None, None) as job:
        paths = paths_stage(job)
        return paths.sources[0].file, paths.provenance.rejected


def test_records_are_measured_once_until_they_change(run, tmp_path):
    (tmp_path / "mine/data").mkdir(parents=True)
    trace().write("mine/data/a.mseed", "MSEED")
    inventory().write("mine/s.xml", "STATIONXML")
    catalogue(tmp_path / "mine/e.csv", (ORIGIN, (-10, 160)), (ORIGIN + 86400, (-10.5, 160.5)))
    Path("mine/r.toml").write_text(
        '[grid]\nregion = [110, 160, -45, 0]\n[[records]]\nfiles = "data/*.mseed"\nevents = "e.csv"\n'
        'stations = "s.xml"\nperiods = [50, 900]\n[run]\nworkers = 1'
    )
    table, rejected = measured("mine/r.toml")
    written = table.stat().st_mtime_ns
    assert rejected.total() == 1
    assert measured("mine/r.toml") == (table, rejected)
    assert table.stat().st_mtime_ns == written
    trace(origin=ORIGIN + 86400, source=(-10.5, 160.5), scale=1.02).write("mine/data/b.mseed", "MSEED")
    (path,) = pd.read_csv(measured("mine/r.toml")[0]).itertuples()
    speeds = np.array([1, 1.02]) / group_slowness(1 / 50)
    assert (path.records, path.velocity, path.error) == pytest.approx((2, speeds.mean(), speeds.std(ddof=1)), abs=0.004)


def test_the_commented_sections_of_a_new_recipe_are_valid(run):
    run("init", "r.toml")
    Path("r.toml").write_text(re.sub(r"(?m)^# (?=\[|\w+ = )", "", Path("r.toml").read_text().split("[maps]")[0]))
    recipe = load_recipe("r.toml")
    assert (recipe.records[0].files, recipe.fetch.start.year) == ([Path("waveforms")], 2015)


def test_synthetic_data_cannot_pass_as_observed(run):
    Path("r.toml").write_text(
        'data_origin = "observed"\n[grid]\nregion = [110, 160, -45, 0]\n[synthetic]\n[start]\ncrust = "ak135"'
    )
    assert 'data_origin = "synthetic"' in run("build", "r.toml", fails=True)[1]


def test_synthetic_instruments_are_those_of_their_stationxml(tmp_path):
    stations = random_stations(np.array([[-25.0, 130], [-30, 140]]), 3, np.random.default_rng(0))
    write_stationxml(tmp_path / "s.xml", stations)
    frequency = np.geomspace(0.003, 0.3, 9)
    for ours, theirs in zip(stations, obspy.read_inventory(tmp_path / "s.xml")[0], strict=True):
        expected = theirs[0].response.get_evalresp_response_for_frequencies(frequency, "DISP")
        assert ours.seismometer.counts_per_metre(frequency) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_the_demo_recovers_its_truth_with_no_data_folder(run, monkeypatch):
    monkeypatch.delenv("AUSTOMO_DATA", raising=False)
    err = run("build", "demo", "--offline")[1]
    model, truth = xr.load_dataset("demo.nc"), xr.load_dataset(products.MODEL)
    assert model.attrs["data_origin"] == "synthetic"
    assert len(obspy.read_events("demo.stages/synthetic/events.xml")) == 230
    covered = model.where(model.path_count >= 10)
    assert covered.misfit.count() > 0.75 * model.misfit.size
    for depth in (100, 150):
        level = covered.sel(depth=depth)
        assert level.vs_start.std() < 1e-3
        correlation = float(xr.corr(level.vs, truth.vs.sel(depth=depth).interp_like(level.vs)))
        assert correlation >= 0.9
        assert re.search(rf"{depth} +{correlation:.2f} ", err)
