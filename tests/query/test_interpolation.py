"""Interpolation between nodes and between stored depths, against closed forms."""

import analytic
import numpy as np
import pytest
import xarray as xr
from analytic import nodes
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import austomo
from austomo.geo.grid import Grid, Region
from austomo.support import products
from austomo.support.errors import OutsideModelError


@given(st.floats(-30, -10), st.floats(170, 190), st.sampled_from([0, -360]))
def test_profiles_keep_water_crust_and_mantle_apart(model, lat, lon, turn):
    depth = np.concatenate([np.arange(0.013, 60, 0.37), np.arange(60, 400, 5.0)])
    clear = (abs(depth - analytic.moho(lat, lon)) > 0.02) & (abs(depth - analytic.floor(lat, lon)) > 0.002)
    profile = model.profile(lat, lon + turn, depth[clear])
    assert_allclose(profile["vs"], analytic.vs(depth[clear], lat, lon), atol=2e-4)
    assert_allclose(profile["vs_error"].dropna("depth"), analytic.ERROR, atol=1e-4)
    assert float(profile["moho"]) == pytest.approx(analytic.moho(lat, lon), abs=0.01)
    assert profile["vs"].attrs["units"] == "km s-1" and profile.attrs["data_origin"] == "synthetic"


def test_the_shipped_model_near_the_ground_is_its_own_layers():
    model, stored = austomo.open_model(products.MODEL), xr.load_dataset(products.MODEL)
    depths = [0.0, 0.15, 0.55]
    found = model.profile(*nodes(stored), depth=depths)["vs"].values
    for at_depth, depth in zip(found.T, depths, strict=True):
        layer = ((stored["layer_top"] <= depth).sum("layer") - 1).clip(0)
        expected = stored["layer_vs"].isel(layer=layer).values.ravel()
        off_boundaries = abs(stored["layer_top"] - depth).min("layer") > 1e-3
        on_land = (off_boundaries & (stored["elevation"] > 0)).values.ravel()
        assert on_land.sum() > 700
        assert_allclose(at_depth[on_land], expected[on_land], atol=1e-3)


@pytest.mark.slow
def test_the_shipped_model_at_its_nodes_and_in_its_mantle():
    model, stored = austomo.open_model(products.MODEL), xr.load_dataset(products.MODEL)
    below_basins = stored.sel(depth=slice(15, None))
    profiles = model.profile(*nodes(stored), depth=below_basins["depth"].values)
    for name in ("vs", "vs_error", "vs_start"):
        assert_allclose(profiles[name].values.T.reshape(below_basins[name].shape), below_basins[name], atol=1e-6)
    points = np.random.default_rng(0).uniform([-45, 110], [0, 160], (300, 2)).T
    peer = stored["vs"].interp(depth=123.4).interp(latitude=("point", points[0]), longitude=("point", points[1]))
    assert_allclose(model.profile(*points, depth=123.4)["vs"][:, 0], peer, atol=1e-5)


def test_a_failed_column_is_left_out_until_it_is_the_nearest(variant):
    model = variant(vs=lambda z, lat, lon: np.where((lat == -20) & (lon == 180), np.nan, 4.5))
    assert_allclose(model.profile(-20, [178.5, 179, 180], 100)["vs"][:, 0], [4.5, np.nan, np.nan])


@pytest.mark.parametrize(
    ("lat", "lon", "hint"),
    [(20, 175, "latitude's sign"), (175, -20, "swapped"), (50, 50, "190.$"), (np.nan, 175, "190.$")],
)
def test_a_point_outside(model, lat, lon, hint):
    with pytest.raises(OutsideModelError, match=f"latitude -30 to -10, longitude 170 to .*{hint}"):
        model.profile(lat, lon)


def test_a_profile_reads_only_its_own_nodes(variant, monkeypatch):
    from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper

    model, sizes = variant(grid=Grid(Region(170, 190, -30, -10), 0.5)), []
    read = NetCDF4ArrayWrapper._getitem
    monkeypatch.setattr(NetCDF4ArrayWrapper, "_getitem", lambda *at: sizes.append((got := read(*at)).size) or got)
    model.profile(-20.2, 180.2)
    assert max(sizes) == 4 * model.dataset.sizes["depth"]


@pytest.mark.parametrize(("rounded", "expected"), [(35.002, 3.5), (34.998, 4.5)])
def test_a_moho_that_rounds_onto_a_stored_depth(variant, rounded, expected):
    model = variant(vs=lambda z, *_: np.where(z < rounded, 3.5, 4.5), moho=lambda z, *_: rounded + 0 * z[0])
    assert_allclose(model.profile(-21, 171, [34, 35, 36])["vs"], [3.5, expected, 4.5])


@pytest.mark.parametrize(("top", "bottom"), [(0, 50), (93, 217.5)])
def test_a_range_is_the_mean_of_its_rock(model, top, bottom):
    result = model.slice((top, bottom))
    for lat, lon in [(-30, 170), (-20, 180), (-12.5, 187.5)]:
        start, kinks = max(top, analytic.floor(lat, lon)), analytic.lab(lat, lon) + np.array([0, 50, 90])
        total = quad(analytic.vs, start, bottom, (lat, lon), points=[analytic.moho(lat, lon), *kinks])[0]
        assert float(result["vs"].sel(latitude=lat, longitude=lon)) == pytest.approx(total / (bottom - start), abs=3e-4)
