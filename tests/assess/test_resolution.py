"""Resolution tests of maps, of whole builds and of teleseismic tomography."""

import io

import late_station
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from map_world import BOX, GRID, velocity
from worlds import path_set, random_ends

from austomo.assess.resolution import LEVELS, ResolutionTest, recover_anomaly, recover_maps, teleseismic_l_curves
from austomo.geo.depths import depth_axis
from austomo.geo.grid import Grid, Region
from austomo.geo.patterns import pattern
from austomo.regionalize.methods import Cells
from austomo.support.workers import Workers
from austomo.teleseismic.model import set_up
from austomo.teleseismic.settings import TeleseismicSettings


def test_dense_paths_recover_a_checkerboard_and_give_an_l_curve():
    paths = path_set(random_ends(1500, BOX), velocity)
    test = ResolutionTest(patterns=["checkerboard"], size=5, amplitude=2, noise=False)
    ((_, result),) = recover_maps([paths], [None], GRID, Cells(), test, {paths.datum: 0.01 * LEVELS}, seed=0)
    true = pattern("checkerboard", *GRID.nodes(), BOX, 5)
    straight, through_model = (np.polyfit(true, part.ravel(), 1)[0] for part in result.recovered)
    assert straight == pytest.approx(-0.02, rel=0.4) and through_model == pytest.approx(0.01, rel=0.4)
    _, misfit, model_norm = np.transpose(result.l_curve)
    assert (np.diff(misfit) < 0).all() and (np.diff(model_norm) > 0).all()


@pytest.mark.slow
def test_recovery_ends_at_the_depth_of_sensitivity(build, run, tmp_path):
    build()
    out, _ = run(
        "resolution", "small.toml", "--size", 5, "--pattern", "checkerboard", "--format", "csv", "--workers", 1
    )
    scores = pd.read_csv(io.StringIO(out)).set_index("depth")
    assert scores.correlation[100] > 0.85 and scores.amplitude[100] > 0.5 > 2 * scores.amplitude[325]
    curve = (
        pd.read_csv(tmp_path / "small.stages/resolution-l-curves.csv")
        .groupby("parameter")
        .get_group("Rayleigh phase 10 s")
    )
    assert curve.misfit.is_monotonic_decreasing and curve.model_norm.is_monotonic_increasing
    run("report", "--model", "small.nc", "-o", "r.html")
    assert "Checkerboard, through to the 3-D model" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_stronger_regularization_trades_misfit_for_model_norm(tmp_path):
    settings = late_station.settings_for(tmp_path)
    problem = set_up(settings, late_station.GRID, late_station.MAX_DEPTH, None, Workers(1))
    table = teleseismic_l_curves(problem, settings)
    curves = dict(list(table.groupby("parameter")))
    assert set(curves) == {"damping", "smoothing"}
    for curve in curves.values():
        assert curve["misfit"].is_monotonic_increasing and curve["model_norm"].is_monotonic_decreasing


@pytest.mark.slow
def test_a_checkerboard_is_recovered_under_the_array(data):
    """Steep rays smear the pattern vertically, and damping shrinks it, so recovery falls with depth.

    Rawlinson et al. (2006) also find its amplitude underestimated. The looser limits are for the whole depth range.
    """

    def board(depth, lat, lon):
        return 5 * np.sin(np.pi * depth / 50) * np.sin(np.pi * lat * 111.2 / 50) * np.sin(np.pi * lon * 83.5 / 50)

    settings = TeleseismicSettings(dataset="tigger-residuals", iterations=2)
    grid = Grid(Region(143, 150, -43.2, -39.4), 0.05)
    axes = depth_axis(190, 5), grid.latitude, grid.longitude
    with Workers() as workers:
        problem = set_up(settings, grid, 190.0, None, workers)
        recovered, coverage = recover_anomaly(problem, settings, axes, board, noise=0.077, seed=0)
    coordinates = dict(zip(["depth", "latitude", "longitude"], axes, strict=True))
    arrays = {"true": board(*np.ix_(*axes)), "recovered": recovered, "coverage": coverage}
    found = xr.Dataset({name: (list(coordinates), array) for name, array in arrays.items()}, coordinates)
    under = found.sel(latitude=slice(-41.8, -41), longitude=slice(145, 147.8), depth=slice(10, 150))
    for deepest, correlation, amplitude in ((50, 0.8, 0.5), (150, 0.6, 0.3)):
        part = under.sel(depth=slice(None, deepest))
        assert xr.corr(part["true"], part["recovered"]) > correlation
        assert amplitude < part["recovered"].std() / part["true"].std() < 1
    assert abs(found["recovered"].where(found["coverage"] == 0)).mean() < 0.1
