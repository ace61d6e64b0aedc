"""Other people's gridded models."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from small_grid import DEPTH, LON, assert_tidy, field, tidy

import austomo
from austomo.formats.grids.reader import read_grid
from austomo.support.errors import InputError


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
