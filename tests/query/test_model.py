"""A model in memory, what it says of itself, and wrong arguments."""

import analytic
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import austomo
from austomo import InputError
from austomo.support import products

# A call that works for each method, and the optional arguments that it leaves out.
CALLS = {
    "profile": ({"lat": -20, "lon": 175}, ["depth", "points", "crs"]),
    "layers": ({"lat": -20, "lon": 175}, []),
    "slice": ({"depth": 100}, ["relative", "variable", "region", "polygon"]),
    "section": (
        {"start": (-20, 175), "end": (-19, 175)},
        ["via", "parallel", "step", "variable", "lab_method", "line"],
    ),
    "surface": ({"name": "moho"}, ["method", "threshold", "lat", "points", "region", "polygon"]),
    "compare": (
        {"reference": "ak135"},
        ["depth", "variable", "surface", "method", "threshold", "region", "polygon"],
    ),
    "statistics": (
        {"polygons": {"box": shapely.box(174, -21, 181, -19)}},
        ["variable", "surface", "method", "threshold"],
    ),
}
NONSENSE = [object(), "nonsense", {"a": 1}, [[1, 2], [3]], np.nan, 1j, [None], b"bytes", np.ones((3, 3))]


@pytest.mark.parametrize("method", CALLS)
def test_any_wrong_argument_is_an_input_error(model, method):
    ask = getattr(model, method)
    given, optional = CALLS[method]
    ask(**given)
    for name in [*given, *optional, "colour"]:
        for wrong in NONSENSE:
            with pytest.raises(InputError):
                ask(**given | {name: wrong})
    for name in given:
        with pytest.raises(InputError):
            ask(**given | {name: None})
    with pytest.raises(InputError):
        ask()


@pytest.mark.parametrize("wrong", [*NONSENSE, 0, xr.Dataset(), pd.DataFrame()])
def test_what_is_no_model(wrong):
    with pytest.raises(InputError):
        austomo.open_model(wrong)


def test_numbers_as_they_are_typed(model):
    xr.testing.assert_identical(model.profile("21.5S", "175W", "50, 100"), model.profile(-21.5, -175, [50, 100]))
    typed = model.slice("60-90", region="175,185,-25,-15")
    xr.testing.assert_identical(typed, model.slice((60, 90), region=(175, 185, -25, -15)))


def test_a_table_of_points(model):
    sites = pd.DataFrame({"name": ["a", "b"], "latitude": [-21, -12], "longitude": [171, -172]})
    result = model.surface("moho", points=sites)
    assert result["name"].values.tolist() == ["a", "b"]
    assert_allclose(result["moho"], analytic.moho(sites["latitude"], sites["longitude"]), atol=0.01)
    with pytest.raises(InputError, match="no column 'longitude'"):
        model.profile(points=sites.drop(columns="longitude"))


def test_remarks(model):
    assert model.profile(-30, 190).attrs["remarks"].splitlines()[0] == "Sea floor 4.3 km; Moho 17.3 ± 2.0 km"
    assert "the model has no vs here" in model.profile(-30, 190, depth=1).attrs["remarks"]
    assert "None found at 81 of 81 places" in model.surface("moho", threshold=5.9).attrs["remarks"]
    assert model.caveat == "SYNTHETIC DATA."


def test_a_dataset_in_other_units_is_converted_and_left_alone(model, tmp_path):
    theirs = xr.load_dataset(model.path)[["vs", "moho"]]
    theirs["vs"] = (theirs["vs"] * 1000).assign_attrs(units="m/s")
    theirs = theirs.assign_coords(depth=("depth", theirs["depth"].values * 1000, {"units": "m"}))
    before = theirs.copy(deep=True)
    in_memory = austomo.Model(theirs)
    assert (in_memory.path, in_memory.maps, in_memory.fit) == (None, None, None)
    in_memory.save(tmp_path / "saved.nc")
    xr.testing.assert_identical(theirs, before)

    for one in (in_memory, austomo.open_model(tmp_path / "saved.nc")):
        profile = one.profile(-21, 171, [20, 130])
        assert_allclose(profile["vs"], analytic.vs(np.array([20, 130]), -21, 171), atol=2e-4)
        assert profile.attrs["data_origin"] == "synthetic"
    assert float(model.compare(in_memory, depth=130)["rms"][0]) < 1e-5


def test_saving_loses_nothing(model, tmp_path):
    model.save(tmp_path / "copy.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "copy.nc"), xr.load_dataset(model.path))
    with pytest.raises(InputError, match="cannot hold"):
        austomo.Model(model.dataset.assign_attrs(note=None)).save(tmp_path / "copy.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["copy.nc"]
    assert austomo.open_model(tmp_path / "copy.nc").info()["title"] == "Analytic"


def test_maps_come_from_the_stage_folder(tmp_path):
    shipped = austomo.open_model(products.MODEL)
    assert "predicted" in shipped.fit
    (tmp_path / "model.stages").mkdir()
    austomo.export(shipped.maps.isel(map=[3]), tmp_path / "model.stages" / "maps.nc")
    model = austomo.open_model(analytic.write(tmp_path / "model.nc"))
    xr.testing.assert_equal(model.maps, shipped.maps.isel(map=[3]))
    assert model.fit is None


def test_layers_keep_the_sea_floor_and_moho(model):
    layers = model.layers(-20, 187)
    assert_allclose([layers.thickness[0], layers.vs[0]], [analytic.floor(-20, 187), 0], atol=2e-3)
    assert layers.thickness[layers.vs < 4].sum() == pytest.approx(analytic.moho(-20, 187), abs=0.01)
    assert layers.vs[1] == pytest.approx(analytic.crust(-20, 187), abs=1e-4)
    assert (layers.qs[1:] > 50).all() and (layers.qp[1:] > layers.qs[1:]).all()
