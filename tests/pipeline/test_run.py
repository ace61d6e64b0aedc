import hashlib
import tomllib

import numpy as np
import pytest
import rasterio
import xarray as xr
from worlds import World

import austomo
from austomo.support import products


def correlation(model, depth):
    lat, lon = np.ix_(model.latitude, model.longitude)
    return np.corrcoef(model.vs.sel(depth=depth).values.ravel(), World().vs(lat, lon, depth).ravel())[0, 1]


def test_model_recovers_the_truth_and_says_where_it_came_from(build, tmp_path):
    model, err = build()
    assert correlation(model, 100.0) > 0.9 and "SYNTHETIC" in err and "SYNTHETIC" in model.title
    assert hashlib.sha256((tmp_path / "paths.csv").read_bytes()).hexdigest() in model.input_checksums
    assert tomllib.loads(model.recipe)["grid"]["spacing"] == 2 and model.format_version == 2
    with rasterio.open(f"netcdf:{tmp_path / 'small.nc'}:moho") as raster:
        assert raster.crs.to_epsg() == 4326 and tuple(raster.bounds) == (119, -31, 133, -19)
        assert next(raster.sample([(122, -28)]))[0] == model.moho.sel(longitude=122, latitude=-28)


def test_bad_paths_and_columns_are_counted_and_do_not_stop_the_build(build, run, tmp_path):
    start = build("[maps]\nsmoothing = 1")[0]
    with (tmp_path / "paths.csv").open("a") as stream:
        stream.write(
            "-25,125,-25,125,0,10,3,0.1\n-25,125,25,-55,0,10,3,0.1\n-25,125,-22,127,0,10,3,0\n-25,125,-22,127,0,10,,\n-25,125,-22,127,0,77,4,0.1\n"
        )
    start.vs[:, 2, 3] = np.nan
    start.to_netcdf(tmp_path / "start.nc")
    recipe = tmp_path / "small.toml"
    recipe.write_text(recipe.read_text().replace('crust = "ak135"', 'file = "start.nc"'))
    _, err = run("build", recipe, "--workers", 1)
    for reason in ("zero length", "antipodal", "zero error", "no velocity", "Rayleigh phase 77 s", "no rock"):
        assert reason in err
    model = xr.load_dataset(tmp_path / "small.nc")
    assert (model.status == 4).sum() == 1 and model.vs[:, 2, 3].isnull().all()
    assert (
        abs(model.vs_start - start.vs).sel(depth=[100, 200]).max() < 0.02
        and abs(model.moho_start - start.moho).max() < 0.01
    )


def test_the_paths_first_route_agrees_with_the_truth(build, tmp_path):
    model, err = build('order = "paths-first"\n[maps]\nmethod = "montagner"\nazimuthal_anisotropy = true')
    assert min(correlation(model, 100.0), correlation(model, 150.0)) > 0.85 and "Path models" in err
    assert model.anisotropy.sel(depth=100).median() < 1 and (model.moho == 35).all()
    assert xr.load_dataset(tmp_path / "small.stages/path-models.nc").sizes["path"] > 300


def test_without_the_inputs_it_inverts_the_shipped_maps(run, tmp_path, monkeypatch):
    monkeypatch.delenv("AUSTOMO_DATA", raising=False)
    text = products.recipes()["australia"].read_text().replace("[110, 160, -45, 0]", "[120, 123, -28, -26]")
    (tmp_path / "west.toml").write_text(text + "\n[inversion]\nmantle = 'prem'\n")
    _, err = run("build", "west.toml", "--offline", "--workers", 1)
    model = xr.load_dataset(tmp_path / "west.nc")
    assert "shipped maps" in err and "shipped maps" in model.comment and "shipped starting columns" in model.comment
    assert 0 < abs(model.vs - xr.load_dataset(products.MODEL).vs).sel(depth=100).max() < 0.05
    (tmp_path / "west.toml").write_text(text + "\n[maps]\nsmoothing = 3\n")
    assert "neither AUSTOMO_DATA nor the cache" in run("build", "west.toml", fails=True)[1]


@pytest.mark.parametrize("with_report", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_maps_from_elsewhere(build, run, tmp_path, with_report):
    first = build("[maps]\nsmoothing = 1")[0]
    maps = xr.load_dataset(tmp_path / "small.stages/maps.nc")[["velocity", "error"]].isel(
        latitude=slice(None, None, -1)
    )
    maps.to_netcdf(tmp_path / "mine.nc")
    recipe = "[grid]\nregion = [122, 130, -28, -22]\n[maps]\nfile = 'mine.nc'\n[start]\ncrust = 'ak135'"
    (tmp_path / "own.toml").write_text(recipe)
    assert "is synthetic" in run("build", "own.toml", fails=True)[1]
    (tmp_path / "own.toml").write_text("data_origin = 'synthetic'\n" + recipe)
    run("build", "own.toml", "--workers", 1)
    if with_report:
        run("report", "--model", "own.nc", "-o", "own.html")
    assert abs(xr.load_dataset(tmp_path / "own.nc").vs - first.vs).max() < 1e-3


@pytest.mark.slow
def test_python_stages_a_dictionary_and_the_command_give_one_model(build, tmp_path):
    from_command = build()[0]
    region = (120, 132, -30, -20)
    maps = austomo.make_maps(austomo.read_paths("paths.csv"), region=region, spacing=2, workers=1)
    by_stages = austomo.invert_maps(maps, crust="ak135", workers=1)
    files = set(tmp_path.iterdir())
    recipe = {"grid": {"region": region, "spacing": 2}, "paths": {"file": "paths.csv"}, "start": {"crust": "ak135"}}
    by_recipe = austomo.build_model(recipe, workers=1)
    assert set(tmp_path.iterdir()) == files and by_recipe.path is None
    for model in (by_stages, by_recipe):
        np.testing.assert_array_equal(model.dataset.vs, from_command.vs)
        assert model.dataset.input_checksums == from_command.input_checksums.replace(f"{tmp_path}/", "")
        assert abs(model.fit.predicted - model.fit.velocity).mean() < 0.02


@pytest.mark.parametrize(("arguments", "keywords", "words"), [
    ((3,), {}, "recipe must be a built-in name"),
    (("austrlia",), {}, "Did you mean 'australia'"),
    (({"grid": {"region": [1, 2, 3, 4]}, "maps": "cells"},), {}, "maps: should be a section"),
    (({"grid": {"region": [1, 2, 3, 4]}, "inversion": {"method": "bays"}},), {}, "inversion.method: cannot be 'bays'. Did you mean 'bayes'"),
    (("demo", 3), {}, "output must be a file name"),
    (("demo",), {"workers": "many"}, "workers"),
    (("demo",), {"worker": 1}, "workers"),
])  # fmt: skip
def test_wrong_arguments(arguments, keywords, words):
    with pytest.raises(austomo.InputError, match=words):
        austomo.build_model(*arguments, **keywords)
