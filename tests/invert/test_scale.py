"""The data set the scale: SYNTHETIC curves and surveys from a 50 m site to 500 km, and real curves from Taipei."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from surveys import SETTINGS, Survey
from worlds import points_along

import austomo
from austomo.earth.boundaries import SurfaceFlag
from austomo.earth.column import Column, ProblemScale
from austomo.earth.stacks import ak135_crust, stack_from_layers
from austomo.formats.paths.sets import ENDS
from austomo.store.schema import Status

pytestmark = pytest.mark.filterwarnings("ignore:The starting model predicts")

BASIN = austomo.LayeredModel(
    [1, 2, 3, 29], [2.5, 3.5, 4.4, 6.2, 8.04], [1.2, 2, 2.5, 3.6, 4.48], [2.1, 2.3, 2.4, 2.8, 3.32]
)
SITE = austomo.LayeredModel([0.005, 0.015], [0.3, 0.6, 1.2], [0.15, 0.3, 0.6], [1.8, 1.9, 2.0])
SITE_START = austomo.LayeredModel([0.005, 0.015], [0.4, 0.6, 1.0], [0.2, 0.3, 0.5], [1.8, 1.9, 2.0])
SITE_PERIODS = np.geomspace(0.025, 0.25, 14)
SURVEY_PERIODS = np.array([0.5, 0.7, 1, 1.5, 2, 3, 4, 5])


def local_rock(*vs):
    vs = np.array([*vs, 3.6, 4.6])
    return austomo.LayeredModel([0.3, 0.7, 2, 30], 1.78 * vs, vs, np.interp(vs, [1, 3.6, 4.6], [2.1, 2.75, 3.35]))


WEST = local_rock(1.2, 1.9, 2.9)
EAST = local_rock(2.4, 2.9, 3.3)


def inverted(model, periods, **keys):
    curve = pd.DataFrame({"period": periods, "velocity": austomo.dispersion(model, periods)})
    return austomo.invert_curve(curve, attenuation=False, **keys)


def sigmas(column, depth, true):
    found = column.sel(depth=depth, method="nearest")
    return abs(found.vs.values - true) / found.vs_error.values


def test_continental_data_leave_the_layers_as_they_are():
    period = np.geomspace(5, 250, 20)
    column = Column.from_stack(*stack_from_layers(ak135_crust()))
    scaled = column.at_scale(ProblemScale.of(period, np.linspace(3, 5, 20), np.zeros(20)))
    np.testing.assert_array_equal(scaled.layers, column.layers)
    np.testing.assert_array_equal(scaled.stretch(), column.stretch())


def test_the_moho_of_a_local_column_does_not_thin_its_top():
    column = Column.from_stack(*stack_from_layers(ak135_crust())).at_scale(ProblemScale(1, 1.0, 50))
    assert column.thickness[0] < 0.2
    assert not column.stretch()[column.edges < 14].any()
    assert column.stretch()[column.in_crust].sum() == pytest.approx(1)


@pytest.mark.parametrize("keys", [{}, {"method": "bayes", "iterations": 3000, "extensions": 0}])
def test_short_periods_leave_the_moho_and_the_deep_crust_at_the_prior(keys):
    column = inverted(BASIN, np.linspace(1, 4, 13), max_depth=40, **keys)
    assert (column.moho, column.moho_error, column.moho_flag) == (35, pytest.approx(8), SurfaceFlag.unconstrained)
    deep = column.sel(depth=slice(15, 30))
    np.testing.assert_allclose(deep.vs, deep.vs_start, atol=0.01)
    assert (deep.data_share < 0.05).all() and (sigmas(column, deep.depth, 3.6) < 1.5).all()
    assert column.misfit < 1 and (sigmas(column, [0.5, 2, 4.5], [1.2, 2, 2.5]) < 2).all()
    for words in ("moho: 35.0 ± 8.0 km (it is not constrained", "Vs is not constrained below", "derived from the data"):
        assert words in column.remarks


def test_a_moho_within_reach_is_found_beneath_a_basin():
    deeper = austomo.LayeredModel([1, 2, 3, 36], BASIN.vp, BASIN.vs, BASIN.density)
    column = inverted(deeper, np.geomspace(1, 60, 30))
    assert column.moho_flag == SurfaceFlag.found and column.status == Status.ok
    assert abs(column.moho - 42) < min(2 * column.moho_error, 5)


@pytest.mark.parametrize("start", [SITE_START, None])
def test_a_site_of_fifty_metres(start):
    column = inverted(SITE, SITE_PERIODS, start=start)
    assert column.status == Status.ok and column.misfit < 1
    assert column.depth[-1] <= 0.12 and np.diff(column.depth)[0] <= 0.001
    depths, true = [0.002, 0.012, 0.05], [0.15, 0.3, 0.6]
    np.testing.assert_allclose(column.vs.sel(depth=depths, method="nearest"), true, rtol=0.05 if start else 0.15)
    assert (sigmas(column, depths, true) < 1.5).all()
    assert ("derived from the data" in column.remarks) == (start is None)


def test_printed_depths_differ_at_a_site(run, tmp_path):
    austomo.predict_curve(SITE, SITE_PERIODS).to_csv(tmp_path / "curve.csv", index=False)
    out, _ = run("invert", "curve.csv", "--max-depth", 0.02)
    depths = [float(row.split()[0]) for row in out.splitlines()[2:]]
    assert depths[-1] == 0.02 and (np.diff(depths) > 0).all()


def test_the_ensemble_s_bounds_follow_the_data_and_a_pile_is_reported():
    keys = {"method": "bayes", "iterations": 6000, "extensions": 0, "max_depth": 5}
    free = inverted(WEST, SURVEY_PERIODS, **keys)
    assert free.vs.sel(depth=0) == pytest.approx(1.2, abs=0.1) and "Vs piles" not in free.remarks
    bound = inverted(WEST, SURVEY_PERIODS, vs_range=(1.5, 5.5), **keys)
    assert "Vs piles on the lower bound of its prior (1.5 km/s)" in bound.remarks
    assert bound.piled_share > 0 == free.piled_share


def test_a_site_that_lies_wholly_above_sea_level_is_read_back_upright():
    velocity = austomo.dispersion(SITE, SITE_PERIODS)[:, None, None] * np.ones((2, 2))
    axes = {"latitude": [-27.0, -26.999], "longitude": [133.0, 133.001]}
    labels = {"period": SITE_PERIODS, "wave": ["rayleigh"] * 14, "kind": ["phase"] * 14, "mode": [0] * 14}
    maps = xr.Dataset(
        {"velocity": (("map", *axes), velocity), "error": (("map", *axes), 0.01 * velocity)},
        axes | {name: ("map", values) for name, values in labels.items()},
    )
    relief = xr.DataArray(np.full((2, 2), 0.8), {"latitude": [-28.0, -26], "longitude": [132.0, 134]})
    model = austomo.invert_maps(maps, crust="ak135", relief=relief.assign_attrs(units="km"), workers=1).dataset
    assert model.depth[0] == -0.8 and -0.72 < model.depth[-1] < -0.65
    found = model.vs.sel(depth=[-0.798, -0.788], method="nearest").mean(list(axes))
    np.testing.assert_allclose(found, [0.15, 0.3], rtol=0.15)


@pytest.mark.slow
def test_a_build_counts_the_columns_that_pile_on_a_bound():
    survey = Survey("30 km", 0, stations=10)
    maps = austomo.make_maps(survey.paths(nodes=3), workers=1)
    middle = maps.isel({axis: maps.sizes[axis] // 2 + np.arange(2) for axis in ("latitude", "longitude")})
    keys = {"method": "bayes", "vs_range": (2, 5), "iterations": 1500, "extensions": 0, "chains": 2}
    with pytest.warns(austomo.AustomoWarning, match="In 4 columns Vs piles on a bound"):
        model = austomo.invert_maps(middle, workers=1, **keys)
    assert (model.dataset.moho_flag == SurfaceFlag.unconstrained).all()
    assert "piles on a bound" in model.profile(float(middle.latitude[0]), float(middle.longitude[0])).remarks


def test_real_curves_from_taipei_give_no_moho(data):
    files = sorted((data / "formats" / "egfanalysis").glob("CDisp.*"))
    assert len(files) == 5
    for file in files:
        curve = pd.DataFrame(np.loadtxt(file, skiprows=2, usecols=(0, 1)), columns=["period", "velocity"])
        column = austomo.invert_curve(curve[curve.velocity > 0])
        assert column.moho_flag == SurfaceFlag.unconstrained and column.moho_error > 7.9
        is_reversed = column.velocity[-1] < column.velocity[0]  # one is, and asks for a slow channel
        assert column.status == Status.ok and ("slower than above" in column.remarks) == is_reversed


@pytest.mark.slow
def test_a_local_survey_across_a_fault_fits_with_no_start(run, tmp_path):
    stations = np.random.default_rng(0).uniform([-30.88, 121.32], [-30.64, 121.6], (22, 2))
    ends = np.array([np.concatenate(pair) for pair in itertools.combinations(stations, 2)])
    western = np.mean(points_along(ends)[1] < 121.455, axis=1, keepdims=True)
    slowness = western / austomo.dispersion(WEST, SURVEY_PERIODS) + (1 - western) / austomo.dispersion(
        EAST, SURVEY_PERIODS
    )
    paths = pd.DataFrame(np.repeat(ends, len(SURVEY_PERIODS), axis=0), columns=ENDS)
    paths = paths.assign(period=np.tile(SURVEY_PERIODS, len(ends)), velocity=1 / slowness.ravel())
    paths.assign(error=0.005 * paths.velocity).to_csv(tmp_path / "paths.csv", index=False)
    (tmp_path / "local.toml").write_text(
        'data_origin = "synthetic"\n[grid]\nregion = [121.3, 121.62, -30.9, -30.62]\nspacing = 0.02\nmax_depth = 5\n'
        '[[paths]]\nfile = "paths.csv"\n'
    )
    _, err = run("build", "local.toml", "--workers", 1)
    assert "derived from the data" in err and "the Moho is not constrained" in err

    model = austomo.open_model(tmp_path / "local.nc").dataset
    assert model.sizes["depth"] > 25 and set(np.unique(model.status)) == {Status.ok, Status.no_data}
    assert (model.moho_flag == SurfaceFlag.unconstrained).all() and (model.moho == model.moho_start).all()
    for longitude, true in ((121.4, [1.2, 1.9, 2.9]), (121.52, [2.4, 2.9, 3.3])):
        column = model.sel(latitude=-30.76, longitude=longitude, method="nearest")
        found = column.vs.sel(depth=np.array([0.15, 0.65, 2]) - float(column.elevation), method="nearest")
        np.testing.assert_allclose(found, true, rtol=0.12)
    _, err = run("query", "surface", "moho", "--model", "local.nc", "--lat", -30.76, "--lon", 121.4)
    assert "not constrained" in err


@pytest.mark.slow
@pytest.mark.parametrize("size", SETTINGS)
def test_surveys_fit_and_their_errors_cover_the_truth(size):
    """Over three kinds of Earth, with seeds that no constant was chosen on."""
    fits, covered = [], []
    for seed, style in enumerate(["basin", "layered", "smooth"], start=10):
        fit, within = Survey(size, seed, style).recovery(columns_a_side=5)
        fits.append(fit)
        covered.append(within)
    assert np.mean(np.concatenate(fits)) >= 0.95
    assert 0.55 <= np.mean(np.concatenate(covered)) <= 0.85
