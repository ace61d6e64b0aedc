"""The Moho, LAB and asthenosphere base against closed forms."""

import analytic
import numpy as np
import pytest
from analytic import nodes
from numpy.testing import assert_allclose

import austomo
from austomo.earth.boundaries import FLAG_MEANINGS, SurfaceFlag
from austomo.geo.grid import Grid, Region
from austomo.support.errors import InputError

COARSE = Grid(Region(170, 190, -30, -10), 10)  # 9 columns, where the grid does not matter


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return austomo.open_model(analytic.write(tmp_path_factory.mktemp("surfaces") / "analytic.nc", grid=COARSE))


@pytest.mark.parametrize(
    ("name", "method", "form", "offset"),
    [
        ("moho", "interface", analytic.moho, 0),
        ("moho", "iso-velocity", analytic.moho, 0),
        ("lab", "onset", analytic.lab, 0),
        ("lab", "steepest", analytic.lab, 25),
        ("asthenosphere-base", "onset", analytic.lab, 90),
        ("asthenosphere-base", "recovery", analytic.lab, 90 + (3 + 75) / 2),  # Vs is up by 0.015 km/s after 3 km
    ],
)
def test_surfaces(model, name, method, form, offset):
    result, key = model.surface(name, method), name.replace("-", "_")
    assert_allclose(result[key], form(*nodes(result)) + offset, atol=0.1)
    assert (result[f"{key}_error"] > 0).all() and (result[f"{key}_error"] < 15).all()
    point = model.surface(name, method, lat=-17.3, lon=-176.1)
    assert float(point[key]) == pytest.approx(form(-17.3, -176.1) + offset, abs=0.1)


@pytest.mark.parametrize("threshold", [4.0, 4.2])
def test_an_iso_velocity_in_a_gradient(variant, threshold):
    model = variant(vs=lambda z, *at: analytic.crust(*at) + 0.02 * np.minimum(z, 60), moho=None, moho_error=None)
    result = austomo.Model(analytic.with_correlation(model.dataset, 1.0)).surface("moho", threshold=threshold)
    assert_allclose(result["moho"], (threshold - analytic.crust(*nodes(result))) / 0.02, atol=0.01)
    assert_allclose(result["moho_error"], analytic.ERROR / 0.02, atol=0.01)


def test_the_steepest_point_of_a_smooth_fall(variant):
    model = variant(grid=COARSE, vs=lambda z, lat, lon: 4.5 - 0.15 * np.tanh((z - 151 - lat) / 20))
    result = model.surface("lab", "steepest")
    assert_allclose(result["lab"], 151 + nodes(result)[0], atol=0.7)


def test_errors_of_a_pick_grow_with_those_of_vs(model, variant):
    doubled = variant(grid=COARSE, vs_error=lambda z, *_: 2 * analytic.ERROR + 0 * z)
    usual, larger = (one.surface("lab") for one in (model, doubled))
    of_smoothing = (0.08 * usual["lab"]) ** 2
    ratio = np.sqrt((larger["lab_error"] ** 2 - of_smoothing) / (usual["lab_error"] ** 2 - of_smoothing))
    assert 1.6 < float(ratio.median()) < 2.6


def test_no_boundary_is_missing(variant):
    rising = variant("rising", grid=COARSE, vs=lambda z, *at: np.where(z < analytic.moho(*at), 3.5, 4.7 + z / 400))
    unseen = variant("unseen", grid=COARSE, data_share=lambda z, *_: 0 * z)
    for model in (rising, unseen):
        for name, method in [("lab", "onset"), ("lab", "steepest"), ("lab", "thermal"), ("asthenosphere_base", None)]:
            result = model.surface(name, method)
            assert result[[name, f"{name}_error"]].to_dataarray().isnull().all()
            assert (result[f"{name}_flag"] > SurfaceFlag.at_moho).all()
    assert rising.surface("moho", threshold=5.9)["moho"].isnull().all()


def test_a_model_of_the_mantle_has_no_moho(model, tmp_path):
    model.dataset[["vs"]].sel(depth=slice(50, None)).to_netcdf(tmp_path / "mantle.nc")
    mantle = austomo.open_model(tmp_path / "mantle.nc")
    with pytest.raises(InputError, match="no Moho.*50 to 400 km"):
        mantle.surface("moho")
    assert_allclose(
        mantle.section((-20, 175), (-15, 175), lab_method="onset")["lab"], analytic.lab(-20, 175), atol=0.05
    )


def cooling(z, *at):
    """A lid that is far from uniform."""
    return analytic.vs(z, *at) + np.maximum(80 - z, 0) / 200


@pytest.mark.parametrize(
    ("changes", "finding"),
    [
        ({"vs": lambda z, *at: np.where(z < analytic.moho(*at), 3.5, 4.6)}, SurfaceFlag.uniform_mantle),
        ({"vs": lambda z, *at: np.where(z < analytic.moho(*at), 3.5, 4.7 + z / 400)}, SurfaceFlag.not_reached),
        ({"data_share": lambda z, *_: np.where(z < 80, 0.8, 0.05), "vs": cooling}, SurfaceFlag.unresolved),
        ({"status": lambda z, *_: np.full(z[0].shape, 3)}, SurfaceFlag.no_data),
    ],
)
def test_a_missing_lab_gives_its_reason(variant, changes, finding):
    model = variant(grid=COARSE, **changes)
    for result in (model.surface("lab"), model.surface("lab", lat=-21, lon=176), model.section((-20, 175), (-15, 175))):
        assert result["lab"].isnull().all() and (result["lab_flag"] == finding).all()
        assert FLAG_MEANINGS[finding] in result.attrs["remarks"]
        assert result["lab_flag"].attrs["flag_meanings"].split()[finding] == finding.name


def test_mantle_that_is_hot_at_the_moho_has_its_lab_there(variant):
    def hot(z, *at):
        return np.where(z < analytic.moho(*at), 3.5, 3.8 + z / 400)

    result = variant(vs=hot).surface("lab", region=(170, 175, -30, -10))
    below_moho = result["lab"] - analytic.moho(*nodes(result))
    assert (result["lab_flag"] == SurfaceFlag.at_moho).all() and (abs(below_moho - 1.25) <= 1.26).all()


def test_a_fall_within_its_errors_has_no_onset(variant):
    result = variant(grid=COARSE, vs_error=lambda z, *_: np.full(z.shape, 0.3)).surface("lab", "onset")
    assert result["lab"].isnull().all() and (result["lab_flag"] == SurfaceFlag.no_significant_fall).all()


def test_the_base_is_below_the_lab_that_is_shown(variant):
    model = variant(lab=lambda _, lat, lon: 200 + 100 * analytic.shares(lat, lon)[0][0])
    section = model.section((-20, 170), (-20, 190), parallel=True)
    is_above = section["asthenosphere_base_flag"] == SurfaceFlag.above_lab
    assert 0.2 < is_above.mean() < 0.8 and section["asthenosphere_base"][is_above].isnull().all()
    assert (section["asthenosphere_base"] > section["lab"])[~is_above].all()


def test_a_stored_lab_is_used_only_if_it_is_thermal(model, variant):
    stored = variant(lab=lambda z, *_: np.full(z[0].shape, 77.0))
    assert (stored.surface("lab")["lab"] == 77).all()
    version_1 = stored.dataset.copy()
    del version_1["lab"].attrs["method"]
    old = austomo.Model(version_1)
    for result in (old.surface("lab", lat=-20, lon=180), old.profile(-20, 180)):
        assert result["lab"].attrs["method"] == "thermal"
        assert float(result["lab"]) == pytest.approx(float(model.surface("lab", lat=-20, lon=180)["lab"]))
    assert float(old.surface("lab", "onset", lat=-20, lon=180)["lab"]) == pytest.approx(120, abs=0.1)
