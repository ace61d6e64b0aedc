"""The LAB and the asthenosphere's base of the shipped model, against what is known of Australia."""

import numpy as np
import pytest

import austomo
from austomo.earth.boundaries import SurfaceFlag
from austomo.support import products

EAST_COAST = {"lat": [-17, -23.4, -27.5, -33.9, -37.8], "lon": [145.8, 150.5, 153, 151.2, 145]}
YILGARN_AND_PILBARA = {"lat": [-28, -30, -22, -23.4, -21.2], "lon": [120, 119, 120, 119.7, 119.7]}


@pytest.fixture(scope="module")
def model():
    return austomo.open_model(products.MODEL)


@pytest.fixture(scope="module")
def lab(model):
    return model.surface("lab")


@pytest.fixture(scope="module")
def base(model):
    return model.surface("asthenosphere-base")


@pytest.fixture(scope="module")
def land(model):
    return (model.dataset["elevation"] > 0) & (model.dataset["latitude"] < -10.5)


def test_the_lab_is_thermal_and_lies_under_nearly_all_the_land(lab, land):
    assert lab["lab"].attrs["method"] == "thermal"
    assert lab["lab"].notnull().values[land].mean() >= 0.98


def test_cratons_are_thick_and_the_east_coast_is_thin(model):
    assert (model.surface("lab", **YILGARN_AND_PILBARA)["lab"] > 150).all()
    assert (model.surface("lab", **EAST_COAST)["lab"] < 110).all()


def test_the_lab_correlates_with_cam2022(model, land, data):
    both = model.compare("cam2022", surface="lab")
    shared = (land & both["difference"].notnull()).values
    assert np.corrcoef(both["lab"].values[shared], both["reference"].values[shared])[0, 1] >= 0.85
    assert both["correlation"] >= 0.75  # with the arcs to the north, where CAM2022 is thick and ours is thin


def test_a_missing_surface_has_a_reason(lab, base):
    for result, name in ((lab, "lab"), (base, "asthenosphere_base")):
        assert (result[name].isnull() == (result[f"{name}_flag"] > SurfaceFlag.at_moho)).all()


def test_the_base_is_below_the_lab(lab, base):
    depth = base["asthenosphere_base"]
    assert depth.notnull().mean() > 0.5 and ((depth > lab["lab"]) | depth.isnull()).all()


def test_the_base_is_well_below_the_slowest_depth_in_the_east(model, base, land):
    east = (land & (model.dataset["longitude"] >= 145)).values
    slowest = model.dataset["vs"].sel(depth=slice(60, 350)).idxmin("depth")
    below = (base["asthenosphere_base"] - slowest).values[east]
    assert np.isfinite(below).mean() > 0.9 and np.nanmin(below) >= 40
