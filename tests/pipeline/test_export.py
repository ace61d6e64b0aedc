"""Results as files and text, read back by other programs."""

import io
import json

import analytic
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

import austomo
from austomo import InputError
from austomo.store import netcdf
from austomo.support import products


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return austomo.open_model(analytic.write(tmp_path_factory.mktemp("export") / "analytic.nc"))


@pytest.fixture(scope="module")
def maps():
    return austomo.open_model(products.MODEL).maps.isel(map=[2, 5])


def test_a_whole_model_as_a_table(model):
    austomo.export(model, "model.csv")
    rows = pd.read_csv("model.csv")
    assert len(rows) == model.dataset["vs"].size and set(rows["data_origin"]) == {"synthetic"}
    assert_allclose(rows["vs"], analytic.vs(rows["depth"], rows["latitude"], rows["longitude"]), atol=2e-4)


def test_maps_are_saved_as_a_build_saves_them(maps, tmp_path):
    austomo.export(maps, "exported.nc")
    netcdf.save(maps, "saved.nc")
    assert (tmp_path / "exported.nc").read_bytes() == (tmp_path / "saved.nc").read_bytes()


def test_maps_as_a_raster_and_a_table(maps):
    expected = maps["velocity"].sel(latitude=-25, longitude=131).values
    austomo.export(maps, "maps.tif")
    with rasterio.open("maps.tif") as raster:
        assert raster.count == 4 and raster.descriptions[0].endswith(f"at {float(maps['period'][0]):g} s")
        assert_allclose(next(raster.sample([(131, -25)]))[:2], expected)
    austomo.export(maps, "maps.csv")
    rows = pd.read_csv("maps.csv").query("latitude == -25 and longitude == 131")
    assert_allclose(rows["velocity"], expected, atol=1e-4)
    assert_allclose(rows["period"], maps["period"])


def test_a_column_with_a_curve_beside_it(tmp_path):
    column = xr.Dataset(
        {"vs": ("depth", [3.5, 3.6, 4.5]), "predicted": ("period", [3.1, 3.9])},
        {"depth": [0.0, 20, 40], "period": [10.0, 50]},
    )
    assert austomo.format_table(column, "csv") == "depth,vs\n0,3.5\n20,3.6\n40,4.5\n"
    assert austomo.format_table(column, "csv", variable="predicted") == "period,predicted\n10,3.1\n50,3.9\n"
    austomo.export(column, "column.nd")
    assert "\nmantle\n   30.000   8.1000   4.5000" in (tmp_path / "column.nd").read_text()


def test_a_data_frame(tmp_path):
    frame = pd.DataFrame({"period": [10.0, 20.0], "name": ["=a", "b"]})
    assert austomo.format_table(frame, units={"period": "s"}).split()[:3] == ["period", "name", "s"]
    frame.attrs["data_origin"] = "synthetic"
    for suffix in ("csv", "json", "nc"):
        austomo.export(frame, f"table.{suffix}")
    assert (tmp_path / "table.csv").read_text() == "period,name,data_origin\n10,'=a,synthetic\n20,b,synthetic\n"
    assert json.loads((tmp_path / "table.json").read_text())[1]["period"] == 20
    saved = xr.load_dataset("table.nc")
    assert saved["name"].values.tolist() == ["=a", "b"] and saved.attrs["data_origin"] == "synthetic"


def test_a_long_table_is_streamed_as_csv(model):
    short, long = io.StringIO(), io.StringIO()
    austomo.export(model.slice(100), short)
    austomo.export(model.profile(-20, np.linspace(170, 190, 3000), np.arange(10.0, 400, 50)), long)
    assert "," not in short.getvalue()
    assert long.getvalue().startswith("latitude,longitude,depth,vs,") and long.getvalue().count("\n") == 24_001


@pytest.mark.parametrize(
    ("path", "options", "cause"),
    [
        ("kept.xlsx", {}, "end the name"),
        ("kept.mod", {}, "one whole column"),
        ("kept.nc", {"format": "csv"}, "has its own"),
        ("kept.csv", {"format": "cvs"}, "Did you mean 'csv'"),
        ("kept.csv", {"interval": 5}, "for contours"),
        ("kept.geojson", {"interval": "wide"}, "finite number"),
        ("kept.tif", {"variable": "vss"}, "Did you mean 'vs'"),
        ("kept.csv", {"units": "km"}, "must be a dict"),
        ("kept.csv", {"fromat": "csv"}, "Did you mean 'format'"),
    ],
)
def test_a_mistake_leaves_the_old_file(model, tmp_path, path, options, cause):
    (tmp_path / path).write_text("old")
    with pytest.raises(InputError, match=cause):
        austomo.export(model.slice(100), path, **options)
    assert [one.read_text() for one in tmp_path.iterdir()] == ["old"]


def test_what_cannot_be_exported(model):
    for result, path in [([1, 2], "a.csv"), (xr.Dataset(), "a.csv"), (model, 3), (model, io.BytesIO())]:
        with pytest.raises(InputError):
            austomo.export(result, path)
