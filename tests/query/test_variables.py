"""Depth below ground, depths outside a model, and the averaging of anisotropy."""

import io

import analytic
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import austomo
from austomo.store.schema import UNKNOWN_GROUND
from austomo.support.errors import OutsideModelError

LAT, LON = -21.3, 173.9
WEST = shapely.box(169, -31, 176, -9)


def buried(burial):
    """Vs (km/s) of the crust."""
    return 3.0 + 0.02 * burial


def vs(depth, lat, lon):
    crust = buried(depth - analytic.floor(lat, lon))
    in_crust = (depth >= analytic.floor(lat, lon)) & (depth < analytic.moho(lat, lon))
    return np.where(in_crust, crust, analytic.vs(depth, lat, lon))


@pytest.fixture(scope="module")
def hilly(tmp_path_factory):
    """Its ground falls from 2.1 km above the sea to 4.3 km below it."""
    return austomo.open_model(analytic.write(tmp_path_factory.mktemp("datum") / "hilly.nc", vs=vs))


def thickness(lat, lon):
    return analytic.moho(lat, lon) - analytic.floor(lat, lon)


def test_profiles_on_land_and_at_sea(hilly):
    lat, lon = np.array([LAT, -15.2]), np.array([LON, 186.6])
    result = hilly.profile(lat, lon, [4, 7], below_ground=True)
    assert_allclose(result["vs"], [buried(np.array([4, 7]))] * 2, atol=1e-3)
    assert_allclose(result["moho"], thickness(lat, lon), atol=0.01)
    assert_allclose(hilly.profile(LAT, LON, 4)["vs"], buried(4 - analytic.floor(LAT, LON)), atol=1e-3)


def test_a_whole_profile_starts_in_rock(hilly):
    for lon in (LON, 188):
        result = hilly.profile(LAT, lon, below_ground=True)
        assert result["depth"][0] == 0 and np.isfinite(result["vs"][0])


def test_slices_follow_the_ground(hilly):
    assert_allclose(hilly.slice(5, below_ground=True)["vs"], buried(5), atol=1e-3)
    mean = hilly.slice((4, 7), below_ground=True, relative="ak135")
    assert_allclose(mean["vs"], buried(5.5), atol=1e-3)
    assert_allclose(mean["vs_perturbation"], 100 * (buried(5.5) / 3.46 - 1), atol=0.05)
    assert_allclose(mean["vs_error"], analytic.ERROR, rtol=0.01)
    assert_allclose(hilly.slice(5, below_ground=True, relative=hilly.path)["vs_perturbation"], 0, atol=1e-3)
    assert np.ptp(hilly.slice(7)["vs"].values) > 0.1


def test_nothing_is_given_beneath_the_model(hilly):
    for depth in (400, (390, 400)):
        result = hilly.slice(depth, below_ground=True)
        assert (result["vs"].isnull() == (analytic.floor(*analytic.nodes(result)) > 0)).all()
    assert np.isnan(hilly.profile(LAT, 188, 400, below_ground=True)["vs"]).all()
    for depth in (-1, 403):
        with pytest.raises(austomo.OutsideModelError, match="0 to 402.1 km below ground"):
            hilly.slice(depth, below_ground=True)


def test_sections_surfaces_and_statistics(hilly):
    section = hilly.section((-25, 171), (-15, 189), below_ground=True)
    assert_allclose(section["vs"].sel(depth=5), buried(5), atol=1e-3)
    assert_allclose(section["moho"], thickness(section["latitude"], section["longitude"]), atol=0.01)

    moho = hilly.surface("moho", below_ground=True)
    assert_allclose(moho["moho"], thickness(*analytic.nodes(moho)), atol=0.01)
    from_ground, from_sea = (hilly.surface("lab", "onset", lat=LAT, lon=LON, below_ground=one) for one in (True, False))
    assert from_ground["lab"] - from_sea["lab"] == pytest.approx(-analytic.floor(LAT, LON), abs=0.01)
    assert from_ground["lab_error"] == from_sea["lab_error"]

    areas = {"west": WEST, "speck": shapely.box(173, -21.2, 173.1, -21.1)}
    profiles = hilly.statistics(areas, below_ground=True).sel(depth=5)
    assert_allclose(profiles["vs"], buried(5), atol=1e-3)
    assert_allclose(profiles["vs_spread"], 0, atol=1e-3)
    from_ground, from_sea = (hilly.statistics(areas, surface="moho", below_ground=one)["moho"] for one in (True, False))
    assert_allclose(from_ground - from_sea, -analytic.floor(0, [172.5, 173.05]), atol=0.01)


@pytest.mark.parametrize(
    "query",
    [
        f"profile --lat {LAT} --lon {LON}",
        "profile --points points.csv --depth 5",
        "slice --depth 5",
        "section --from -25,171 --to -24,172",
        "surface moho",
        "surface moho --points points.csv",
        "statistics west.geojson",
    ],
)
def test_every_command_says_what_depth_is_from(run, tmp_path, hilly, query):
    (tmp_path / "points.csv").write_text(f"lat,lon\n{LAT},{LON}\n-15,188\n")
    (tmp_path / "west.geojson").write_text(shapely.to_geojson(WEST))
    command = ["query", *query.split(), "--model", hilly.path]
    out, err = run(*command, "--format", "csv")
    assert "Depth is below sea level" in err and "depth_below" not in out
    out, err = run(*command, "--format", "csv", "--below-ground")
    assert "Depth is below the ground" in err
    assert set(pd.read_csv(io.StringIO(out))["depth_below"]) == {"ground"}


def test_files_and_figures_say_it_too(hilly, tmp_path):
    for below_ground, datum in ((True, "ground"), (False, "sea level")):
        result = hilly.profile(LAT, LON, below_ground=below_ground)
        austomo.export(result, tmp_path / "profile.nc")
        saved = xr.load_dataset(tmp_path / "profile.nc")
        assert (saved.attrs["depth_below"], saved["depth"].attrs["long_name"]) == (datum, f"depth below {datum}")
        assert austomo.plot_profile(result).axes[0].get_ylabel() == f"Depth below {datum} (km)"


def test_what_cannot_be_counted_from_the_ground(hilly, variant):
    with pytest.raises(austomo.InputError, match="holds no elevation"):
        variant(elevation=None).slice(5, below_ground=True)
    with pytest.raises(austomo.InputError, match="1-D model"):
        austomo.format_table(hilly.profile(LAT, LON, below_ground=True), layout="layers")
    with pytest.raises(austomo.InputError, match="True or False"):
        hilly.slice(5, below_ground="no")


def test_a_model_that_did_not_know_its_ground_says_so(variant):
    model = variant(attributes={"comment": f"{UNKNOWN_GROUND}, so columns start at sea level."})
    assert "in effect below the ground" in model.slice(5).attrs["remarks"]


def test_a_depth_outside(model):
    with pytest.raises(OutsideModelError, match="0 to 400 km. Depth is in km"):
        model.slice(100_000)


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
