"""What a grid's attributes, title and name say of it is obeyed. All the grids here are synthetic."""

import numpy as np
import pytest
import xarray as xr
from small_grid import DEPTH, LAT, LON, assert_tidy, tidy

import austomo
from austomo.formats.grids.crustal_models import read_surface
from austomo.formats.grids.models import open_grid
from austomo.geo.grid import Grid, Region
from austomo.support.errors import AustomoWarning, InputError


def volume(path, name, value, **attributes):
    xr.Dataset({name: xr.full_like(tidy()["vs"], value).drop_attrs().assign_attrs(attributes)}).to_netcdf(path)
    return path


def plane(path, value, **attributes):
    axes = {"x": np.arange(120.0, 131), "y": np.arange(-30.0, -19)}
    xr.Dataset({"z": (("y", "x"), np.full((11, 11), value), attributes)}, axes).to_netcdf(path)
    return path


@pytest.mark.parametrize(("name", "value", "attributes", "ours", "expected"), [
    ("v", 1, {"long_name": "Perturbation of S-wave velocity", "display_name": "dVs (%)"}, "vs_perturbation", 1),
    ("vs", 1, {"long_name": "Shear velocity anomaly in percent"}, "vs_perturbation", 1),
    ("dlnvs", 0.01, {"units": "1"}, "vs_perturbation", 1),
    ("v", 1, {"display_name": "dVp (%)"}, "vp_perturbation", 1),
    ("vs", 4.6, {"long_name": "Horizontally polarized shear velocity"}, "vsh", 4.6),
    ("vsh", 4.6, {"long_name": "Shear velocity"}, "vsh", 4.6),
    ("v", 4.5, {"long_name": "Voigt average of Vsv and Vsh"}, "vs", 4.5),
    ("v", 8, {"long_name": "P-wave velocity, scaled from Vs"}, "vp", 8),
    ("vs", 4.5, {"long_name": "Shear velocity from phase velocity maps, with radial anisotropy"}, "vs", 4.5),
    ("v", 4500, {"display_name": "Vs (m/s)"}, "vs", 4.5),
    ("v", 4.5, {"units": "vs in km/s, made from dvs (%) and a reference Earth"}, "vs", 4.5),
    ("vs", 4500, {"units": "m/s, Voigt average"}, "vs", 4.5),
    ("vs", 4.5, {"long_name": "Shear velocity, corrected for Q"}, "vs", 4.5),
])  # fmt: skip
def test_the_attributes_say_what_a_variable_is(tmp_path, name, value, attributes, ours, expected):
    with open_grid(volume(tmp_path / "m.nc", name, value, **attributes)) as grid:
        assert list(grid) == [ours] and float(grid[ours].mean()) == pytest.approx(expected)


@pytest.mark.parametrize(("name", "attributes", "words"), [
    ("v", {"long_name": "Radial anisotropy", "display_name": "xi (Vsh^2/Vsv^2)"}, r"v \(Radial anisotropy, a ratio\)"),
    ("v", {"long_name": "Vp/Vs"}, "a ratio"),
    ("v", {"long_name": "Shear Q"}, "attenuation"),
    ("v", {"long_name": "S-wave 1000/Q"}, "attenuation"),
    ("vs", {"long_name": "Shear wave attenuation"}, "attenuation"),
    ("v", {"long_name": "Standard deviation of Vs", "units": "km/s"}, "no seismic velocity"),
    ("v", {"long_name": "Vs perturbation", "units": "km/s"}, "must be in percent"),
    ("v", {"long_name": "Vs perturbation"}, "must be in percent"),
])  # fmt: skip
def test_what_is_no_velocity_is_not_shown_as_one(tmp_path, name, attributes, words):
    with pytest.raises(InputError, match=words):
        austomo.open_model(volume(tmp_path / "m.nc", name, 1.05, **attributes))


@pytest.mark.parametrize(("axis", "values", "attributes"), [
    ("depth", 6371 - DEPTH, {"long_name": "radius", "units": "km"}),
    ("depth", -1000 * DEPTH, {"long_name": "Elevation (m)"}),
    ("latitude", -LAT, {"units": "degrees_south"}),
    ("latitude", 90 - LAT, {"long_name": "colatitude"}),
    ("latitude", np.degrees(np.arctan(0.99330562 * np.tan(np.radians(LAT)))), {"long_name": "geocentric latitude"}),
    ("longitude", -LON, {"units": "degrees_west"}),
    ("longitude", np.radians(LON), {"units": "radians"}),
])  # fmt: skip
@pytest.mark.filterwarnings("ignore:.*turned over")
def test_axes_run_as_they_say(tmp_path, axis, values, attributes):
    tidy().assign_coords({axis: (axis, values, attributes)}).to_netcdf(tmp_path / "m.nc")
    assert_tidy(tmp_path / "m.nc")


def test_signed_degrees_south_give_a_warning(tmp_path):
    tidy().assign_coords(latitude=("latitude", LAT, {"units": "degrees_south"})).to_netcdf(tmp_path / "m.nc")
    with pytest.warns(AustomoWarning, match="turned over.*degrees_north"), open_grid(tmp_path / "m.nc") as grid:
        assert list(grid["latitude"]) == [10, 15, 20]


def test_x_may_be_latitude(tmp_path):
    grid = tidy().rename(latitude="x", longitude="y")
    grid["x"].attrs["units"], grid["y"].attrs["units"] = "degrees_north", "degrees_east"
    grid.to_netcdf(tmp_path / "m.nc")
    assert_tidy(tmp_path / "m.nc")


@pytest.mark.parametrize(("name", "value", "attributes", "subject", "expected"), [
    ("vp_100km.grd", 8, {}, None, "vp"), ("100km.grd", 4.6, {"long_name": "Vsh"}, None, "vsh"),
    ("100km.grd", 2, {"units": "%"}, None, "vs_perturbation"), ("lab.grd", 90, {}, None, "lab"),
    ("vp_100km.grd", 4.6, {"long_name": "Vsh"}, None, "vsh"), ("lab.grd", 40, {"long_name": "Moho"}, None, "moho"),
])  # fmt: skip
def test_a_gmt_grid_is_what_it_says(tmp_path, name, value, attributes, subject, expected):
    with open_grid(plane(tmp_path / name, value, **attributes), subject=subject) as grid:
        assert list(grid) == [expected]


@pytest.mark.parametrize(("name", "subject"), [("xi_100km.grd", None), ("density_100km.grd", None), ("sediments.grd", None)])  # fmt: skip
def test_a_gmt_grid_of_something_else_is_refused(tmp_path, name, subject):
    with pytest.raises(InputError, match="no seismic velocity"):
        open_grid(plane(tmp_path / name, 3.3), subject=subject)


def test_a_starting_model_is_not_given_another_surface(tmp_path):
    grid = Grid(Region(122, 128, -28, -22), 1)
    with pytest.raises(InputError, match="holds sediment_thickness, not moho"):
        read_surface(plane(tmp_path / "a.grd", 8, long_name="Sediment thickness"), "moho", grid)
    with pytest.warns(AustomoWarning, match="its name suggests moho"):
        assert read_surface(plane(tmp_path / "moho.grd", 20), "sediment_thickness", grid).data["value"].mean() == 20


@pytest.mark.parametrize(("name", "subject"), [("vp_100km.grd", "vs"), ("lab.grd", "moho"), ("moho_error.grd", "moho"), ("sediments.grd", "moho")])  # fmt: skip
def test_an_option_outranks_a_name(tmp_path, name, subject):
    with (
        pytest.warns(AustomoWarning, match="as was asked"),
        open_grid(plane(tmp_path / name, 4), None, subject) as grid,
    ):
        assert list(grid) == [subject]


def rows(value):
    return "".join(f"{lon} {lat} {depth} {value}\n" for lon in (1, 2) for lat in (3, 4) for depth in (50, 100))


@pytest.mark.parametrize(("text", "name", "ours", "expected"), [
    ("# P-wave velocity\n" + rows(8), "m.txt", "vp", 8),
    (rows(4.6), "model_vsh.txt", "vsh", 4.6),
    ("# dVs (%)\nlon lat depth value\n" + rows(2), "m.txt", "vs_perturbation", 2),
    ("> 1\n" + rows(4.5).replace("\n", "\n> next\n", 1), "m.txt", "vs", 4.5),
    ("lon lat depth vs unit\n" + rows("4.5 Yilgarn"), "m.txt", "vs", 4.5),
    (rows(4.5), "text.nc", "vs", 4.5),
    ("lon lat depth vs unit\n" + rows("4500 m/s"), "m.txt", "vs", 4.5),
    ("# vs_valid_range: [3 6]\nlon lat depth vs\n" + rows(4.5).replace("4.5", "9.9", 1), "m.txt", "vs", 4.5),
    ("lon lat depth dlnvs(fraction)\n" + rows(0.02), "m.txt", "vs_perturbation", 2),
    ("# vs_units: m/s\n# vs_display_name: Vs (m/s)\nlon lat depth vs\n" + rows(4500), "m.txt", "vs", 4.5),
])  # fmt: skip
def test_a_table_is_what_it_says(write, text, name, ours, expected):
    with open_grid(write(text, name)) as grid:
        assert list(grid) == [ours] and float(grid[ours].mean()) == pytest.approx(expected)


def test_what_was_assumed_is_said(write, caplog):
    with caplog.at_level("INFO", "austomo"), pytest.warns(AustomoWarning, match="name suggests"):
        assert list(open_grid(write(rows(4.5), "vs_ratio_test.txt"))) == ["vs"]
    for words in ("taken as longitude, latitude, depth, value", "taken to be vs", "--variable", "taken to be in km"):
        assert words in caplog.text


def test_a_column_of_units_is_used(write):
    path = write("lon,lat,sediment,units\n" + "".join(f"{x},{y},20,m\n" for x in (123, 127) for y in (-27, -23)))
    assert read_surface(path, "sediment_thickness", Grid(Region(122, 128, -28, -22), 1)).data["value"].max() == 0.02


def test_a_small_perturbation_needs_its_unit(write):
    with pytest.raises(InputError, match="percent or a fraction"):
        open_grid(write("lon lat depth dlnvs\n" + rows(0.02)))
