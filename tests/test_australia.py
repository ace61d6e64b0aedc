"""The shipped model against independent data, and against what the present code builds."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import refit
import xarray as xr
from moho_points import at_points, seiscrust

import austomo
from austomo.earth.column import Column
from austomo.earth.stacks import stacks_of
from austomo.support import products


@pytest.fixture(scope="module")
def model():
    return xr.load_dataset(products.MODEL)


@pytest.fixture(scope="module")
def fit():
    return xr.load_dataset(products.FIT)


def test_products_are_small_and_observed(model):
    assert sum(path.stat().st_size for path in products.FOLDER.glob("*.nc")) < 12e6
    assert model.data_origin == "observed" and "shipped" not in model.comment


def test_columns_fit_their_data(model):
    assert model.misfit.median() <= 1.5 and (model.status == 0).mean() >= 0.99


def test_the_model_fits_the_maps_far_better_than_the_start(fit):
    start = xr.load_dataset(products.MAPS).start_velocity

    def rms(predicted):
        return np.sqrt((((predicted - fit.velocity) / fit.error) ** 2).mean())

    assert rms(fit.predicted) < 0.6 * rms(start)


def test_the_upper_crust_fits_the_5_s_map_far_better_than_the_start(fit):
    shortest = int(fit.period.argmin("map"))
    observed = fit.velocity[shortest]
    start = xr.load_dataset(products.MAPS).start_velocity[shortest]
    assert abs(fit.predicted[shortest] - observed).mean() < 0.5 * abs(start - observed).mean()


@pytest.mark.parametrize(("depth", "least", "bias"), [(100, 0.9, 0.06), (150, 0.95, 0.06), (200, 0.88, 0.1)])
def test_against_cam2022(model, data, depth, least, bias):
    ours = model.vs.sel(depth=depth)
    theirs = xr.load_dataset(data / "models/cam2022/CAM2022-vs-tmp.r0.0.nc").vs.interp(ours.coords)
    assert xr.corr(ours, theirs) >= least and abs((ours - theirs).mean()) < bias


def test_the_moho_is_nearer_seiscrust_than_its_start(model, data):
    points = seiscrust(data)

    def rms(moho):
        return np.sqrt(np.mean((at_points(moho, points) - points["moho"].to_numpy()) ** 2))

    assert len(points) > 1000 and rms(model.moho) <= 4.0 and rms(model.moho) < rms(model.moho_start)


@pytest.mark.slow
def test_no_25_s_group_velocity_is_far_below_the_starts_unless_the_data_ask(fit):
    start = xr.load_dataset(products.START)
    at_25_s = int(np.flatnonzero((fit.wave == "rayleigh") & (fit["mode"] == 0) & (abs(fit.period - 25) < 0.5))[0])
    layers_at = refit.read_by_xarray(products.MODEL)
    for node, stack in stacks_of(start):
        column = Column.from_stack(*stack)
        qs, qp = np.nan_to_num([column.qs, column.qp])  # water has none
        before = austomo.LayeredModel(column.thickness, column.vp, column.vs, column.density, qs, qp)
        after = layers_at(float(start.latitude[node[0]]), float(start.longitude[node[1]]))
        group_before, group_after = (austomo.dispersion(one, [25], kind="group")[0] for one in (before, after))
        if not group_after >= 0.85 * group_before:
            needed = austomo.dispersion(before, [25])[0] - fit.velocity[at_25_s, *node]
            assert needed > 3 * fit.error[at_25_s, *node], (node, group_before, group_after)


def test_no_stored_rock_is_slower_than_mud(model):
    assert model.vs.min() >= 0.3
    assert model.layer_vs.where(model.layer_vs > 0).min() >= 0.3


@pytest.mark.slow
def test_layers_from_the_file_reproduce_the_fit(fit):
    misses = refit.misses(None, fit, refit.read_by_xarray(products.MODEL))
    is_close = (misses < 0.003).sum(axis=1)
    assert (is_close >= 0.99 * np.isfinite(misses).sum(axis=1)).all()


@pytest.mark.slow
def test_file_follows_cf():
    checker = Path(sys.executable).with_name("compliance-checker")
    result = subprocess.run([checker, "-t", "cf:1.8", products.MODEL], capture_output=True, text=True)
    assert result.returncode == 0 and "All tests passed" in result.stdout, result.stdout


@pytest.mark.slow
def test_products_are_what_the_code_builds(model, data, run, tmp_path):
    run("build")
    built = xr.load_dataset(tmp_path / "australia.nc")
    assert set(built) == set(model) and built.recipe == model.recipe
    for name in ("vs", "vs_error", "vsh"):  # another processor may round otherwise, and stop a column a step apart
        assert abs(built[name] - model[name]).quantile(0.98) < 0.003
    for shipped in (products.MAPS, products.START):
        xr.testing.assert_allclose(
            xr.load_dataset(tmp_path / "australia.stages" / shipped.name.split("-")[1]),
            xr.load_dataset(shipped),
            rtol=0.05,
            atol=0.02,
        )
