"""Synthetic grids and points, laid over starts whose every layer is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import austomo
from austomo.earth.column import Column
from austomo.earth.layered import LayeredModel
from austomo.earth.stacks import stacks_of, start_from_crust1, start_from_profiles
from austomo.geo.grid import Grid, Region
from austomo.invert.prior import moho_error
from austomo.start.crust import Crust
from austomo.start.starting_model import start_from_arguments
from austomo.support.errors import InputError
from austomo.support.provenance import Provenance

GRID = Grid(Region(170, 190, -30, -10), 1.0)
MIDDLE = {"latitude": -20, "longitude": 180}


def grid_of(value, name="z", region=(160, 200, -40, 0), step=0.25, **attributes):
    """`value` is a number, or a function of latitude and longitude."""
    lon = np.arange(region[0], region[1] + step / 2, step)
    lat = np.arange(region[2], region[3] + step / 2, step)
    values = value(lat[:, None], lon) if callable(value) else value
    values = np.broadcast_to(values, (len(lat), len(lon))).astype(float)
    return xr.DataArray(values, {"y": lat, "x": lon}, name=name, attrs=attributes)


def start(base="ak135", **known):
    return start_from_arguments(base, None, GRID, **known)


def middle_column(columns):
    return Column.from_stack(*dict(stacks_of(columns))[10, 10])


@pytest.fixture(scope="module")
def icy():
    """In CRUST1.0's form: 2 km of ice up to 1 km above the sea, 1 km of soft sediment, and a Moho at 38 km."""
    cell = {
        "bnds": [1, 1, -1, -2, -2, -2, -14, -26, -38],
        "vp": [1.5, 3.81, 1.6, 0, 0, 6, 6.5, 7, 8],
        "vs": [0, 1.94, 0.2, 0, 0, 3.5, 3.7, 4, 4.5],
        "rho": [1.02, 0.92, 1.7, 0, 0, 2.7, 2.8, 3, 3.3],
    }
    return start_from_crust1(GRID, {name: np.tile(values, (180, 360, 1)) * 1.0 for name, values in cell.items()})


def test_the_crystalline_crust_stretches_to_the_moho(icy):
    column = start(icy, moho=grid_of(47)).sel(MIDDLE)
    assert_allclose(column["thickness"], [0, 2, 1, 15, 15, 15])
    assert_allclose([column["top"], column["moho"], column["moho_error"]], [-1, 47, 3])


@pytest.mark.filterwarnings("ignore:.*positive upward")
def test_a_thickness_is_measured_from_the_ground(icy):
    assert_allclose(start(icy, moho=grid_of(40, "crustal_thickness"))["moho"], 39)
    assert_allclose(start(icy, moho=grid_of(40), moho_below="surface", relief=grid_of(-2.0))["moho"], 42)
    assert_allclose(start(icy, moho=grid_of(40, "thickness"), moho_below="sea-level")["moho"], 40)


def test_a_grid_is_averaged_over_each_node():
    ripple = grid_of(lambda lat, lon: 40 + 0.2 * (lon - 180) + 5 * np.cos(2 * np.pi * lon), step=0.05)
    assert_allclose(start(moho=ripple)["moho"][7], 40 + 0.2 * (GRID.longitude - 180), atol=1e-6)


def test_a_coarse_global_grid_is_interpolated_across_the_antimeridian():
    coarse = grid_of(lambda lat, lon: 40 + 0.2 * (lon % 360 - 180), region=(-178, 178, -88, 88), step=4)
    assert_allclose(start(moho=coarse.clip(10, 70))["moho"][7], 40 + 0.2 * (GRID.longitude - 180), atol=1e-6)


def test_a_grid_blends_into_the_start_where_it_ends(icy):
    row = start(icy, moho=grid_of(50, region=(160, 180, -40, 0)), moho_grid_error=1).sel(latitude=-20)
    for name, inside, outside in (("moho", 50, 38), ("moho_error", 1, 4)):
        share = ((row[name] - outside) / (inside - outside)).values
        assert_allclose(share[:11], 1)
        assert_allclose(share[14:], 0, atol=1e-9)
        assert (np.diff(share) < 1e-9).all() and np.diff(share).min() > -0.55


@pytest.mark.filterwarnings("ignore:.*positive upward")
def test_a_grid_may_state_its_error_and_is_doubted_at_sea(icy):
    both = xr.Dataset({"moho": grid_of(42_000, units="m"), "error": grid_of(1500)})
    assert_allclose(start(icy, moho=both, moho_grid_error=5)["moho_error"], 1.5)
    assert_allclose(start(icy, moho=grid_of(44), relief=grid_of(-1.0))["moho_error"], np.hypot(4, 6 / 2))


@pytest.mark.parametrize(
    "sea",
    [grid_of(-3000), grid_of(-3), grid_of(3000, positive="down"), grid_of(3, "depth"), grid_of(-3000, units="metres")],
)
def test_water_follows_the_relief(sea):
    columns = start(relief=sea)
    column = middle_column(columns)
    assert_allclose([column.top, column.floor, column.moho, column.vs[0]], [0, 3, 35, 0])
    assert "moho_error" not in columns


def test_low_land_in_stated_metres_replaces_the_sea():
    wet = LayeredModel([4, 6], [1.5, 6.5, 8], [0, 3.7, 4.5], [1.02, 2.9, 3.3])
    column = middle_column(start(wet, relief=grid_of(8, long_name="elevation (m)")))
    assert_allclose([column.top, column.floor, column.moho, column.vs[0]], [-0.008, -0.008, 10, 3.7])
    with pytest.warns(UserWarning, match="positive upward"):
        start(wet, relief=grid_of(4000))


def test_ice_is_not_sediment(icy):
    for thickness in (0, 0.4, 6):
        crust = Crust.of(start(icy, sediment_thickness=grid_of(thickness)))
        assert_allclose(crust.ice[3, 3], [[2, 3.81, 1.94, 0.92]])
        assert_allclose(crust.sediment_thickness, thickness)
        assert_allclose(crust.basement + crust.crystalline[..., 0].sum(axis=-1), 38)


def test_added_sediments_are_compacted():
    column = middle_column(start(sediment_thickness=grid_of(8000)))
    sediment = column.vs < 3
    assert column.thickness[sediment].sum() == pytest.approx(8) and column.moho == pytest.approx(35)
    assert (np.diff(column.vs[sediment]) >= 0).all()
    assert 0.5 < column.vs[0] < 0.7 and column.vs[sediment][-1] > 2.9


def test_a_moho_above_the_basement_is_lowered_and_reported():
    columns = start(moho=grid_of(9), relief=grid_of(-5), sediment_thickness=grid_of(4))
    assert_allclose(columns["moho"], 12)
    assert "lowered at 441 nodes, by up to 3.0 km" in Provenance.of(columns.attrs).summary[-1]


def test_the_mantle_of_a_3d_start_keeps_its_base():
    depth = np.arange(2.5, 300, 5)
    vs = np.broadcast_to(np.where(depth < 30, 3.6, 4.6), (*GRID.shape, len(depth)))
    columns = start(start_from_profiles(GRID, depth, vs, np.full(GRID.shape, np.nan), "synthetic"), moho=grid_of(45))
    column = middle_column(columns)
    assert_allclose(columns["thickness"].sum("layer"), 300)
    assert_allclose([column.moho, column.vs[column.mantle - 1], column.vs[column.mantle]], [45, 3.6, 4.6])


def test_points_are_kriged_and_bad_ones_counted(icy, tmp_path):
    rows = ["-20,180,46,0.5", "-21,181,,1", "-22,178,-5,1", "-23,177,40,-1", ",175,40,1", "50,10,999,1"]
    (tmp_path / "moho.csv").write_text("\n".join(["Lat,Lon,Moho depth (km),Error (km)", *rows]))
    columns = start(icy, moho=tmp_path / "moho.csv")
    assert float(columns["moho"].sel(MIDDLE)) == pytest.approx(46, abs=0.3)
    assert float(columns["moho_error"].sel(MIDDLE)) == pytest.approx(0.5, abs=0.1)
    assert_allclose([columns["moho"][0, 0], columns["moho_error"][0, 0]], [38, 4], atol=0.05)
    provenance = Provenance.of(columns.attrs)
    assert list(provenance.rejected.values()) == [1, 1, 1, 1]
    assert str(tmp_path / "moho.csv") in provenance.checksums


def test_an_island_is_honoured_and_not_magnified_on_the_continent():
    coast = start(moho=grid_of(lambda lat, lon: np.where(lon < 180.5, 10, 35)), moho_grid_error=4)
    island = pd.DataFrame({"lat": [-20], "lon": [180], "moho": [28], "error": [0.5]})
    change = start(coast, moho=island)["moho"] - coast["moho"]
    assert float(change.max()) == float(change.sel(MIDDLE))
    assert float((coast["moho"] + change).sel(MIDDLE)) == pytest.approx(28, abs=0.3)


def test_files_of_every_form_agree(tmp_path):
    slope = grid_of(lambda lat, lon: 40 + 0.3 * lat + 0.1 * (lon - 180), step=1)
    slope.to_netcdf(tmp_path / "a.grd")
    (-1000 * slope).to_netcdf(tmp_path / "height_in_metres.grd")
    slope.to_dataframe().reset_index()[["x", "y", "z"]].to_csv(tmp_path / "a.xyz", sep=" ", header=False, index=False)
    for path in tmp_path.iterdir():
        assert float(start(moho=str(path))["moho"].sel(MIDDLE)) == pytest.approx(34, abs=0.01)


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"moho": "ausmoho2032"}, "Did you mean 'ausmoho2023'"),
        ({"moho": "absent.csv"}, "absent.csv"),
        ({"moho": 35}, "must be a name"),
        ({"moho": pd.DataFrame({"lat": [-20], "moho": [30]})}, "no column is named longitude"),
        ({"moho": pd.DataFrame({"lat": [20], "lon": [180], "moho": [30]})}, "no usable point"),
        ({"moho": pd.DataFrame({"lat": [], "lon": [], "moho": []})}, "no usable point"),
        ({"moho": grid_of(30, region=(0, 10, 0, 10))}, "outside the region"),
        ({"moho": grid_of(300, units="km")}, "between 3 and 100 km"),
        ({"moho": grid_of(np.nan)}, "no value in the region"),
        ({"moho": xr.DataArray([1, 2])}, "no axis named latitude"),
        ({"relief": grid_of(30, "moho").to_dataset()}, "has no relief"),
        ({"relief": grid_of(3, units="feet")}, "feet"),
        ({"sediment_thickness": grid_of(-2)}, "between 0 and 25 km"),
        ({"moho": grid_of(30), "moho_grid_error": -1}, "moho_grid_error"),
    ],
)
def test_wrong_inputs(known, message):
    with pytest.raises(InputError, match=message):
        start(**known)


def test_the_prior_is_the_users_then_the_starts(icy):
    own = middle_column(start(icy, moho=grid_of(40), moho_grid_error=1.5))
    assert [moho_error(own, 5), moho_error(own, None), moho_error(middle_column(start()), None)] == [5, 1.5, 8]


def test_a_well_known_moho_survives_the_inversion():
    maps = austomo.open_model().maps.sel(longitude=slice(118, 119), latitude=slice(-28, -27))
    moho = grid_of(41, region=(110, 130, -35, -20))
    model = austomo.invert_maps(maps, max_depth=100, crust="ak135", moho=moho, moho_grid_error=0.3, workers=1).dataset
    assert_allclose(model["moho"], 41, atol=0.5)
    assert_allclose(model["moho_error"], 0.3, atol=0.1)
