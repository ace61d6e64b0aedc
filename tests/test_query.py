"""Profiles, slices, sections, surfaces and comparisons against closed forms."""

import analytic
import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pyproj import Geod
from scipy.integrate import quad
from scipy.optimize import brentq

import austomo
from austomo import products
from austomo.errors import InputError, OutsideModelError
from austomo.geo.grid import Grid, Region

SPHERE = Geod(a=6371e3, f=0)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return austomo.open_model(analytic.write(tmp_path_factory.mktemp("query") / "analytic.nc"))


@pytest.fixture
def variant(tmp_path):
    return lambda name="variant", **changes: austomo.open_model(analytic.write(tmp_path / f"{name}.nc", **changes))


def nodes(result):
    return np.meshgrid(result["latitude"], result["longitude"], indexing="ij")


@given(st.floats(-30, -10), st.floats(170, 190), st.sampled_from([0, -360]))
def test_profiles_keep_water_crust_and_mantle_apart(model, lat, lon, turn):
    depth = np.concatenate([np.arange(0.013, 60, 0.37), np.arange(60, 400, 5.0)])
    clear = (abs(depth - analytic.moho(lat, lon)) > 0.02) & (abs(depth - analytic.floor(lat, lon)) > 0.002)
    profile = model.profile(lat, lon + turn, depth[clear])
    assert_allclose(profile["vs"], analytic.vs(depth[clear], lat, lon), atol=2e-4)
    assert_allclose(profile["vs_error"].dropna("depth"), analytic.ERROR, atol=1e-4)
    assert float(profile["moho"]) == pytest.approx(analytic.moho(lat, lon), abs=0.01)
    assert profile["vs"].attrs["units"] == "km s-1" and profile.attrs["data_origin"] == "synthetic"


def test_the_shipped_model_at_its_nodes_and_in_its_mantle():
    model, stored = austomo.open_model(products.MODEL), xr.load_dataset(products.MODEL)
    lat, lon = nodes(stored)
    profiles = model.profile(lat, lon)
    for name in ("vs", "vs_error", "vs_start"):
        assert_allclose(profiles[name].values.T.reshape(stored[name].shape), stored[name], atol=1e-6)
    points = np.random.default_rng(0).uniform([-45, 110], [0, 160], (300, 2)).T
    peer = stored["vs"].interp(depth=123.4).interp(latitude=("point", points[0]), longitude=("point", points[1]))
    assert_allclose(model.profile(*points, depth=123.4)["vs"][:, 0], peer, atol=1e-5)


@pytest.mark.parametrize(("rounded", "expected"), [(35.002, 3.5), (34.998, 4.5)])
def test_a_moho_that_rounds_onto_a_stored_depth(variant, rounded, expected):
    model = variant(vs=lambda z, *_: np.where(z < rounded, 3.5, 4.5), moho=lambda z, *_: rounded + 0 * z[0])
    assert_allclose(model.profile(-21, 171, [34, 35, 36])["vs"], [3.5, expected, 4.5])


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


def test_a_depth_outside(model):
    with pytest.raises(OutsideModelError, match="0 to 400 km. Depth is in km"):
        model.slice(100_000)


@pytest.mark.parametrize("depth", [0, 2.2, 31.1, 132.3, 400])
def test_slices(model, depth):
    result = model.slice(depth)
    assert_allclose(result["vs"], analytic.vs(depth, *nodes(result)), atol=1e-4)


@pytest.mark.parametrize(("top", "bottom"), [(0, 50), (93, 217.5)])
def test_a_range_is_the_mean_of_its_rock(model, top, bottom):
    result = model.slice((top, bottom))
    for lat, lon in [(-30, 170), (-20, 180), (-12.5, 187.5)]:
        start, kinks = max(top, analytic.floor(lat, lon)), analytic.lab(lat, lon) + np.array([0, 50, 90])
        total = quad(analytic.vs, start, bottom, (lat, lon), points=[analytic.moho(lat, lon), *kinks])[0]
        assert float(result["vs"].sel(latitude=lat, longitude=lon)) == pytest.approx(total / (bottom - start), abs=3e-4)


def test_slices_in_percent(model):
    lat, lon = nodes(model.dataset)
    vs = analytic.vs(120, lat, lon)
    levels = {"mean": np.average(vs, weights=np.cos(np.radians(lat))), "ak135": 4.5, "start": vs / 1.02, model.path: vs}
    for against, level in levels.items():
        result = model.slice(120, relative=against)
        assert_allclose(result["vs_perturbation"], 100 * (vs / level - 1), atol=3e-3)
        assert_allclose(result["vs_perturbation_error"], 100 * analytic.ERROR / level + 0 * vs, atol=3e-3)


def test_cutting_across_the_antimeridian(model):
    box = model.slice(100, region=(177, -177, -21, -14))
    assert box["longitude"].values.tolist() == [177.5, 180, 182.5] and box.sizes["latitude"] == 3
    triangle = model.slice(100, polygon=shapely.Polygon([(-180, -20), (-175, -20), (-180, -15)]))
    assert triangle["vs"].notnull().values.tolist() == [[1, 1, 1], [1, 1, 0], [1, 0, 0]]
    with pytest.raises(OutsideModelError, match="no node"):
        model.slice(100, region=(0, 10, 0, 10))


def test_a_section_with_a_waypoint(model):
    section = model.section((-28, 171), (-24, -172), via=[(-12, 179)], step=40)
    lat, lon, distance = (section[name].values for name in ("latitude", "longitude", "distance"))
    legs = SPHERE.line_lengths([171, 179, -172], [-28, -12, -24])
    assert_allclose(section.attrs["waypoint_distances"], np.cumsum([0, *legs]) / 1e3)
    assert_allclose(np.diff(distance), np.divide(SPHERE.line_lengths(lon, lat), 1e3), rtol=1e-6)
    assert np.diff(distance).max() <= 40 and (np.diff(lon) > 0).all()
    depth = section["depth"].values[:, None]
    clear = (abs(depth - analytic.moho(lat, lon)) > 0.02) & (abs(depth - analytic.floor(lat, lon)) > 0.002)
    assert_allclose(section["vs"].values[clear], analytic.vs(depth, lat, lon)[clear], atol=2e-4)
    assert_allclose(section["moho"], analytic.moho(lat, lon), atol=0.01)
    assert_allclose(section["lab"], analytic.lab(lat, lon), atol=0.05)
    assert_allclose(section["asthenosphere_base"], analytic.lab(lat, lon) + 90, atol=0.05)


def test_a_parallel_is_not_a_great_circle(model):
    parallel, circle = (model.section((-30, 170), (-30, -170), parallel=choice) for choice in (True, False))
    assert (parallel["latitude"] == -30).all() and parallel["moho"].notnull().all()
    assert float(parallel["distance"][-1]) == pytest.approx(6371 * np.radians(20) * np.cos(np.radians(30)))
    assert "leaves the model" in circle.attrs["comment"] and circle["vs"][:, 1:-1].isnull().all()
    for ends, cause in [([(-30, 170), (-20, 180)], "one latitude"), ([(-20, 180), (-20, -180)], "same place")]:
        with pytest.raises(InputError, match=cause):
            model.section(*ends, parallel=True)


@pytest.mark.parametrize(
    ("name", "method", "form", "offset"),
    [
        ("moho", "interface", analytic.moho, 0),
        ("moho", "iso-velocity", analytic.moho, 0),
        ("lab", "onset", analytic.lab, 0),
        ("lab", "steepest", analytic.lab, 25),
        ("asthenosphere-base", "onset", analytic.lab, 90),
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
    result = model.surface("moho", threshold=threshold)
    assert_allclose(result["moho"], (threshold - analytic.crust(*nodes(result))) / 0.02, atol=0.01)
    assert_allclose(result["moho_error"], analytic.ERROR / 0.02, atol=0.01)


def test_the_steepest_point_of_a_smooth_fall(variant):
    model = variant(vs=lambda z, lat, lon: 4.5 - 0.15 * np.tanh((z - 151 - lat) / 20))
    result = model.surface("lab", "steepest")
    assert_allclose(result["lab"], 151 + nodes(result)[0], atol=0.7)


@pytest.mark.parametrize("celsius", [1300, 1200])
def test_the_isotherm_of_a_linear_geotherm(variant, celsius):
    def velocity(depth, lat, lon):  # Magrini et al. (2023), equation 5, in their units
        kelvin, z = 273 + np.minimum(1300 * depth / analytic.lab(lat, lon), 1450), depth * 1e3
        loss = -1.8e16 * np.exp(-(409e3 + 3300 * 9.81 * z * 1e-5) / (8.314462 * kelvin))
        return (1 + 3.84e-7 * (z - 50e3)) * (-0.28 * (kelvin - 273) + 4720 + loss) / 1e3

    result = variant(vs=velocity).surface("lab", "thermal", threshold=celsius)
    assert_allclose(result["lab"], analytic.lab(*nodes(result)) * celsius / 1300, atol=0.4)
    assert "reference period of 1 s" in result["lab"].attrs["comment"]


def test_the_error_of_the_isotherm(model):
    from austomo.query.surfaces import hot_velocity

    up, middle, down = (
        brentq(lambda z, by=by: analytic.vs(z, -20, 180) + by - hot_velocity(z, 1300), 100, 170)
        for by in (analytic.ERROR, 0, -analytic.ERROR)
    )
    result = model.surface("lab", "thermal", lat=-20, lon=180)
    assert_allclose([result["lab"], result["lab_error"]], [middle, (up - down) / 2], atol=0.02)


def test_errors_of_a_pick_grow_with_those_of_vs(model, variant):
    doubled = variant(vs_error=lambda z, *_: 2 * analytic.ERROR + 0 * z)
    ratio = doubled.surface("lab")["lab_error"] / model.surface("lab")["lab_error"]
    assert 1.6 < float(ratio.median()) < 2.6


def test_no_boundary_is_missing(variant):
    rising = variant("rising", vs=lambda z, *at: np.where(z < analytic.moho(*at), 3.5, 4.7 + z / 400))
    unseen = variant("unseen", data_share=lambda z, *_: 0 * z)
    for model in (rising, unseen):
        for name, method in [("lab", "onset"), ("lab", "steepest"), ("lab", "thermal"), ("asthenosphere_base", None)]:
            assert model.surface(name, method).to_dataarray().isnull().all()
    assert rising.surface("moho", threshold=5.9)["moho"].isnull().all()


def test_a_model_of_the_mantle_has_no_moho(model, tmp_path):
    model.dataset[["vs"]].sel(depth=slice(50, None)).to_netcdf(tmp_path / "mantle.nc")
    mantle = austomo.open_model(tmp_path / "mantle.nc")
    with pytest.raises(InputError, match="no Moho.*50 to 400 km"):
        mantle.surface("moho")
    assert_allclose(mantle.section((-20, 175), (-15, 175))["lab"], analytic.lab(-20, 175), atol=0.05)


def test_an_unnamed_value_is_the_variable_asked_for(tmp_path):
    model = austomo.open_model(analytic.write_teleseismic(tmp_path / "p.nc"))
    (tmp_path / "table").write_text("".join(f"{lon} {lat} 100 7.9\n" for lon in (170, 190) for lat in (-30, -10)))
    assert float(model.compare(tmp_path / "table", variable="vp")["bias"][0]) == pytest.approx(0.14, abs=1e-3)


def test_directions_are_averaged_as_axes(tmp_path):
    model = austomo.open_model(analytic.write_anisotropic_ensemble(tmp_path / "model.nc"))
    between, node = (model.profile(-20, lon, 100).squeeze() for lon in (171.25, 170))
    assert float(between["fast_azimuth"]) == pytest.approx(0, abs=1e-3)
    assert float(between["anisotropy"]) == pytest.approx(2 * np.cos(np.radians(20)), abs=1e-4)
    assert float(between["fast_azimuth_error"]) == pytest.approx(8 / np.cos(np.radians(20)), abs=1e-3)
    assert_allclose([node["fast_azimuth"], node["anisotropy"], node["fast_azimuth_error"]], [170, 2, 8], atol=1e-4)
    assert_allclose(model.slice((100, 150))["fast_azimuth"][0, :2], [170, 10], atol=1e-3)
    mean = model.statistics({"pair": shapely.box(169, -21, 173, -19)}, variable="fast_azimuth").sel(depth=100)
    assert_allclose([mean["fast_azimuth"], mean["fast_azimuth_spread"]], [[0], [10]], atol=1e-3)


def test_comparison_with_a_shifted_copy(model, variant):
    shift = lambda lat: np.where(lat > -19, 0.03, 0.01)  # noqa: E731
    other = variant(vs=lambda z, lat, lon: analytic.vs(z, lat, lon) - shift(lat))
    result = model.compare(other.path, depth=[130, 300]).sel(depth=130)
    lat, lon = (array.ravel() for array in nodes(result))
    weight, ours = np.cos(np.radians(lat)), analytic.vs(130, lat, lon)
    moments = np.cov(ours, ours - shift(lat), aweights=weight)
    expected = {
        "count": 81,
        "bias": np.average(shift(lat), weights=weight),
        "rms": np.average(shift(lat) ** 2, weights=weight) ** 0.5,
        "correlation": moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1]),
        "within_1_sigma": np.average(lat < -19, weights=weight),
        "within_2_sigma": 1,
    }
    assert {name: float(result[name]) for name in expected} == pytest.approx(expected, abs=1e-4)
    assert_allclose(result["difference"].values.ravel(), shift(lat), atol=2e-4)
    assert float(model.compare(other, surface="lab", method="steepest")["rms"]) < 0.1


def test_comparison_with_a_reference_earth(model):
    result = model.compare("AK135", depth=120)
    assert_allclose(result["reference"], 4.5, atol=1e-6)
    assert result["correlation"].isnull().all()
    with pytest.raises(InputError, match="Did you mean 'cam2022'"):
        model.compare("cam202")


def test_comparison_with_points(model, tmp_path):
    points = [(-21.2, 172.3), (-11, -171), (-25, 180), (40, 10)]
    rows = [f"{lon},{lat},{analytic.moho(lat, lon) + 3 if lat < 0 else 30}" for lat, lon in points]
    (tmp_path / "named.csv").write_text("\n".join(["Lon,Lat,Moho (km)", *rows]))
    (tmp_path / "bare.xyz").write_text("\n".join(rows))
    for result in (model.compare(tmp_path / "named.csv"), model.compare(tmp_path / "bare.xyz", surface="moho")):
        found = [result[name] for name in ("count", "bias", "rms", "correlation", "within_1_sigma", "within_2_sigma")]
        assert_allclose(found, [3, -3, 3, 1, 0, 1], atol=0.01)
    with pytest.raises(InputError, match="say which"):
        model.compare(tmp_path / "bare.xyz")


def test_comparison_with_a_perturbation(model, tmp_path):
    vs = model.dataset["vs"].sel(depth=[120.0])
    (100 * (vs / 4.45 - 1)).assign_attrs(units="%").rename("dvs").to_netcdf(tmp_path / "dvs.nc")
    result = model.compare(tmp_path / "dvs.nc").squeeze()
    assert float(result["correlation"]) > 0.9999 and abs(float(result["bias"])) < 1e-4 and float(result["rms"]) < 0.05


def test_statistics_by_polygon(model):
    polygons = {
        "row": shapely.box(174, -21, 181, -19),
        "speck": shapely.Point(171, -21).buffer(0.1),
        "far": shapely.box(0, 0, 1, 1),
    }
    profiles, surface = model.statistics(polygons).sel(depth=130), model.statistics(polygons, surface="moho")
    row = analytic.vs(130, -20, np.array([175, 177.5, 180]))
    assert profiles["count"].values.tolist() == [3, 1, 0]
    assert_allclose(profiles["vs"], [row.mean(), analytic.vs(130, -21, 171), np.nan], atol=1e-4)
    assert float(profiles["vs_spread"][0]) == pytest.approx(row.std(), abs=1e-4)
    assert_allclose(surface["moho"], [analytic.moho(-20, 177.5), analytic.moho(-21, 171), np.nan], atol=0.01)


def test_a_profile_reads_only_its_own_nodes(variant, monkeypatch):
    from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper

    model, sizes = variant(grid=Grid(Region(170, 190, -30, -10), 0.5)), []
    read = NetCDF4ArrayWrapper._getitem
    monkeypatch.setattr(NetCDF4ArrayWrapper, "_getitem", lambda *at: sizes.append((got := read(*at)).size) or got)
    model.profile(-20.2, 180.2)
    assert max(sizes) == 4 * model.dataset.sizes["depth"]


def test_the_thermal_lab_of_australia(data):
    model = austomo.open_model(products.MODEL)
    assert float(model.compare("cam2022", surface="lab", method="thermal")["correlation"]) >= 0.8
    cratons = model.surface("lab", "thermal", lat=[-28, -30, -22, -17], lon=[120, 119, 120, 127])
    coast = model.surface("lab", "thermal", lat=[-17, -23.4, -27.5, -33.9, -37.8], lon=[145.8, 150.5, 153, 151.2, 145])
    assert (cratons["lab"] > 170).all() and (coast["lab"] < 130).all()
