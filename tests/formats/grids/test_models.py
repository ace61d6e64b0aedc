"""Other people's gridded models: NetCDF, GMT's grids and missing values. Unpublished grids here are synthetic."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from small_grid import DEPTH, LON, assert_tidy, field, tidy

import austomo
from austomo.formats.grids.crustal_models import read_surface
from austomo.formats.grids.models import open_grid, read_grid
from austomo.geo.grid import Grid, Region
from austomo.query.compare import find_reference
from austomo.support.errors import InputError


@settings(max_examples=15)
@given(st.permutations(["depth", "latitude", "longitude"]), st.lists(st.booleans(), min_size=8, max_size=8))
def test_netcdf_as_people_save_it(tmp_path_factory, order, choices):
    grid, path = tidy().transpose(*order), tmp_path_factory.mktemp("grid") / "model.nc"
    split, metres, upward, renamed, packed, *flips = choices
    if split:
        grid = grid.assign_coords(longitude=(LON + 180) % 360 - 180).sortby("longitude")
    if metres:
        grid["vs"] = (grid["vs"] * 1000).assign_attrs(units="meters per second")
    about = {"units": "m" if metres else "kilometer", "positive": "up" if upward else "down"}
    grid = grid.assign_coords(depth=("depth", DEPTH * (1000 if metres else 1) * (-1 if upward else 1), about))
    grid = grid.isel({axis: slice(None, None, -1) for axis, flip in zip(order, flips, strict=True) if flip})
    if packed:
        grid["vs"].encoding = {"dtype": "i2", "scale_factor": 0.2 if metres else 2e-4, "_FillValue": -1}
    if renamed:
        grid = grid.rename(vs="VSV", latitude="lat", longitude="Lon", depth="z").expand_dims("time")
    grid.to_netcdf(path, format="NETCDF3_CLASSIC" if packed else "NETCDF4")
    assert_tidy(path)


def test_a_global_model_has_no_seam(tmp_path):
    lon = np.arange(0, 360, 30.0)
    grid = tidy().isel(longitude=0, drop=True).expand_dims(longitude=lon)
    (grid + xr.DataArray(lon / 3300, dims="longitude")).to_netcdf(tmp_path / "global.nc")
    model = austomo.open_model(tmp_path / "global.nc")
    assert float(model.profile(-15, -15, 100)["vs"][0]) == pytest.approx(field(100, -15, 170) + 0.05)
    cut = model.slice(100, region=(-60, 30, -20, -10))
    assert cut["longitude"].values.tolist() == [-60, -30, 0, 30]
    assert_allclose(cut["vs"][1] - field(100, -15, 170), np.array([300, 330, 0, 30]) / 3300, atol=1e-6)
    assert (np.diff(model.section((-15, -20), (-15, 20), parallel=True)["longitude"]) > 0).all()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda grid: (grid * 1000).drop_attrs(), "cannot be km s-1"),
        (lambda grid: grid.assign(vs=grid["vs"].assign_attrs(units="furlongs")), "furlongs"),
        (lambda grid: grid.assign_coords(depth=DEPTH * 1000), "metres"),
        (lambda grid: grid.rename(latitude="longitude", longitude="latitude"), "swapped"),
        (lambda grid: grid.assign_coords(latitude=[-20, -20, -10]), "all different"),
        (lambda grid: grid.rename(vs="temperature"), "no seismic velocity.*temperature"),
        (lambda grid: grid.rename(vs="vp"), "no absolute vs"),
        (lambda grid: grid.assign(vs=grid["vs"].assign_attrs(units="%")), "no absolute vs"),
        (lambda grid: grid.isel(depth=0, drop=True), "no seismic velocity against depth"),
        (lambda grid: grid.rename(latitude="row"), "no axis named latitude"),
    ],
)
def test_netcdf_that_cannot_be_used(tmp_path, spoil, cause):
    spoil(tidy()).to_netcdf(tmp_path / "bad.nc")
    with pytest.raises(InputError, match=f"bad.nc.*{cause}"):
        read_grid(tmp_path / "bad.nc")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("lost", [8, 200])
def test_a_file_cut_short(tmp_path, form, lost):
    tidy()[["depth", "latitude", "longitude", "vs"]].to_netcdf(tmp_path / "whole.nc", format=form)
    (tmp_path / "cut.nc").write_bytes((tmp_path / "whole.nc").read_bytes()[:-lost])
    with pytest.raises(InputError, match="cut short"):
        read_grid(tmp_path / "cut.nc")


@pytest.mark.parametrize(
    ("file", "theirs", "ours"),
    [
        ("cam2022/CAM2022-vs-tmp.r0.0.nc", "vs", "vs"),
        ("cam2022/CAM2022-vs-tmp.r0.0.nc", "tmp", "tmp"),
        ("cam2022/CAM2022-lithosphere.r0.0.nc", "thickness", "lab"),
        ("sglobe/SGLOBE-rani_vsv.nc", "v", "vs"),
        ("sglobe/SGLOBE-rani_vsh.nc", "v", "vsh"),
        ("emc/emc-jnp-PNW10-S_kmps.nc", "vs", "vs"),
        ("emc/Crustal_Thickness_Error.nc", "thickness", "moho"),
        ("emc/Crustal_Thickness_Error.nc", "error", "moho_error"),
        ("emc/Crustal_Thickness_Error.csv", "thickness", "moho"),
        ("emc/Crustal_Thickness_Error.csv", "error", "moho_error"),
    ],
)
def test_published_models(data, file, theirs, ours):
    path, random = data / "models" / file, np.random.default_rng(0)
    with netCDF4.Dataset(path.with_suffix(".nc")) as raw:
        rows, columns = (random.integers(len(raw[axis]), size=200) for axis in ("latitude", "longitude"))
        lat, lon = (
            raw[axis][:].astype(float).round(4)[at] for axis, at in (("latitude", rows), ("longitude", columns))
        )
        expected = raw[theirs][:].filled(np.nan)[..., rows, columns].T
    model = austomo.open_model(path)
    if expected.ndim == 1:
        with pytest.raises(InputError, match="no velocity against depth"):
            model.profile(lat, lon)
    result = model.profile(lat, lon) if expected.ndim == 2 else model.surface(ours.split("_")[0], lat=lat, lon=lon)
    assert np.isfinite(expected).sum() > 50
    assert_allclose(result[ours], expected, atol=1e-4)


def test_a_published_model_with_no_velocity(data):
    with pytest.raises(InputError, match=r"no seismic velocity.*sigma \(electrical conductivity\)"):
        austomo.open_model(data / "models/emc/emc-jnp-SRPY-MT.nc")


def gmt_grid(path, value, **attributes):
    x, y = np.arange(120.0, 131), np.arange(-30.0, -19)
    z = np.broadcast_to(value + 0.01 * (x - 125), (len(y), len(x)))
    xr.Dataset({"z": (("y", "x"), z, {"long_name": "z"} | attributes)}, {"x": x, "y": y}).to_netcdf(path)
    return path


@pytest.mark.parametrize(
    ("name", "attributes", "subject", "expected"),
    [
        ("my_moho.grd", {}, None, "moho"),
        ("east_LAB.grd", {}, None, "lab"),
        ("a.grd", {}, "lab", "lab"),
        ("a.grd", {"long_name": "Moho depth"}, "lab", "moho"),
    ],
)
def test_z_is_named_for_what_it_holds(tmp_path, name, attributes, subject, expected):
    with open_grid(gmt_grid(tmp_path / name, 40, **attributes), subject=subject) as grid:
        assert list(grid) == [expected]
        assert float(grid[expected].sel(latitude=-22, longitude=130)) == pytest.approx(40.05)


def test_a_grid_named_for_a_depth_is_a_slice_of_vs(tmp_path):
    path = gmt_grid(tmp_path / "112.5km.grd", 4.5)
    result = austomo.open_model().compare(path, region=(124, 126, -26, -24))
    assert list(result["depth"]) == [112.5]
    assert_allclose(result["reference"].sel(latitude=-25).squeeze(), [4.49, 4.5, 4.51], atol=1e-5)


@pytest.mark.parametrize("name", ["a.grd", "smoothed_100km.grd"])
def test_a_grid_of_something_unknown_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="Say what a GMT grid holds"):
        open_grid(gmt_grid(tmp_path / name, 40))


def test_fr12_is_a_volume_of_its_grids(data):
    reference = find_reference("FR12")
    assert list(reference.data["depth"]) == list(range(50, 351, 25))
    for depth in (75, 200):
        published = xr.load_dataset(data / f"models/fr12/{depth}km.grd")["z"].sel(x=120, y=-27, method="nearest")
        assert_allclose(reference.sample("vs", np.array([-27.0]), np.array([120.0]), np.array([depth])), published)
    result = austomo.open_model().compare("fr12", depth=150)
    assert result["correlation"].item() > 0.8
    assert "Fishwick" in result.attrs["reference_credit"]


def test_ausmoho_is_compared_as_a_moho(data):
    result = austomo.open_model().compare("ausmoho2023")
    published = xr.load_dataset(data / "models/ausmoho2023/AusMoho2023_0.1.grd")["z"]
    expected = float(published.sel(x=134, y=-24, method="nearest"))
    assert float(result["reference"].sel(longitude=134, latitude=-24)) == pytest.approx(expected, abs=1e-3)
    assert "Kennett" in result.attrs["reference_credit"]


AXES = {"depth": [50, 100], "latitude": [-26, -24, -22], "longitude": [130, 132, 134]}


def write_with_gap(path, name, axes, kind, value, odd, attributes):
    """All `value`, but for one `odd` column, which None leaves unwritten."""
    with netCDF4.Dataset(path, "w") as file:
        for axis in axes:
            file.createDimension(axis, len(AXES[axis]))
            file.createVariable(axis, "f4", axis)[:] = AXES[axis]
        variable = file.createVariable(name, kind, axes)
        variable[..., 1:, :] = variable[..., 0, 1:] = value
        if odd is not None:
            variable[..., 0, 0] = odd
        variable.setncatts(attributes)
    return path


@pytest.mark.parametrize(("kind", "value", "odd", "attributes"), [
    ("f4", 4.5, None, {}),
    ("f4", 4.5, 9.999, {"valid_range": np.float32([3, 6])}),
    ("f4", 4.5, 0, {"valid_min": 4.5}),
    ("f8", 4500, 9999, {"valid_max": "6000", "units": "m/s"}),
    ("i2", 500, None, {"scale_factor": 0.001, "add_offset": 4.0}),
    ("i2", 500, 2001, {"scale_factor": 0.001, "add_offset": 4.0, "valid_range": np.int16([0, 2000])}),
    ("i2", 500, 2001, {"scale_factor": 0.001, "add_offset": 4.0, "valid_range": [3.0, 6.0]}),
    ("i1", -31, -1, {"scale_factor": 0.02, "_Unsigned": "true", "valid_max": np.int16(250)}),
])  # fmt: skip
def test_a_missing_node_is_masked(tmp_path, kind, value, odd, attributes):
    path = write_with_gap(tmp_path / "m.nc", "vs", list(AXES), kind, value, odd, attributes)
    for model in (austomo.open_model(path), austomo.Model(xr.load_dataset(path))):
        with model:
            assert model.dataset["vs"].isnull().sum() == 2
            assert model.profile(-25, 131, 100)["vs"].item() == pytest.approx(4.5)


def test_a_surface_is_masked_too(tmp_path):
    path = write_with_gap(tmp_path / "m.nc", "moho", list(AXES)[1:], "f4", 40, 99, {"valid_range": [5.0, 80.0]})
    values = read_surface(path, "moho", Grid(Region(130, 134, -26, -22), 1)).data["value"]
    assert values.count() == 8 and values.max() == 40
