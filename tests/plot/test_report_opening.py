"""The sentences that open the report."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import austomo
from austomo.earth.boundaries import SurfaceFlag
from austomo.plot.report.opening import opening
from austomo.query.area import Area
from austomo.query.results import status_in
from austomo.support import products

FROZEN = Path(__file__).parents[1] / "compatibility" / "0.1.0"


def opening_text(dataset):
    sentences = opening(dataset, status_in(Area(dataset)).get("status", np.empty(0)))
    assert len(sentences) == 3 and all(one[0].isupper() and one.endswith(".") for one in sentences)
    assert "nan" not in " ".join(sentences)
    return " ".join(sentences)


@pytest.fixture
def model():
    """Twenty columns, constrained at 20–70 km. Beyond those depths the error and the resolution length are larger."""
    axes = {"depth": np.arange(0.0, 101, 10), "latitude": np.arange(4.0), "longitude": np.arange(5.0)}
    ones = xr.DataArray(np.ones((11, 4, 5)), axes)
    plane = ones.isel(depth=0, drop=True)
    seen = (ones.depth >= 20) & (ones.depth <= 70)
    variables = {
        "vs": (4 * ones).assign_attrs(units="km s-1"),
        "vs_error": ones * xr.where(seen, 0.05, 0.3),
        "data_share": ones * xr.where(seen, 0.8, 0.2),
        "resolution_length": ones * xr.where(seen, 243, 900),
        "moho": 31 * plane,
        "moho_start": 30 * plane,
        "moho_error": 5 * plane,
        "status": 0 * plane,
    }
    return xr.Dataset(variables)


def test_a_model_with_known_resolution(model):
    assert opening_text(model) == (
        "In most places, the data constrain S-wave velocity at depths of 20–70 km, typically to ±0.05 km/s (1σ). "
        "Typically it does not resolve features narrower than about 240 km, and it is mostly the starting model at "
        "depths of 0–10 km and 80–100 km. The Moho is in effect the starting model's, since the data move it by only "
        "1 km RMS, against an error of 5 km; none of the 20 columns is flagged as unreliable."
    )


def test_the_moho_is_moved_assumed_or_absent(model):
    assert "The data move the Moho from the starting model's by 6 km" in opening_text(model.assign(moho=model.moho + 5))
    assert "Moho is assumed" in opening_text(model.assign(moho_flag=model.status + int(SurfaceFlag.unconstrained)))
    assert "no Moho" in opening_text(model.assign(moho=model.moho * np.nan))


def test_flagged_columns_give_no_evidence(model):
    is_bad = model.longitude < 3
    model["status"] = model.status + xr.where(is_bad, 1, 0)
    model["data_share"] = model.data_share.where(~is_bad, 0.9)
    model["moho"] = model.moho.where(~is_bad, 60)
    text = opening_text(model)
    assert "most of its unflagged columns" in text and "20–70 km" in text and "only 1 km" in text
    assert "12 of the 20 columns are flagged" in text


def test_patches_nothing_and_scattered_depths(model):
    patches = model.assign(data_share=model.data_share.where(model.longitude == 0, 0.1))
    assert "only in patches, which cover 20% of the area at best" in opening_text(patches)
    assert opening_text(model.assign(data_share=model.data_share / 2)).startswith("At no place or depth")
    scattered = model.assign(
        data_share=model.data_share.where(model.depth % 20 == 10, 0.9).where(model.depth % 20 == 0, 0)
    )
    assert "at 6 of the 11 depths from 0 to 100 km" in opening_text(scattered)


def test_a_site_is_in_metres(model):
    site = model.assign(resolution_length=model.resolution_length / 1e4).assign_coords(depth=model.depth / 1000)
    assert "depths of 20–70 m," in opening_text(site) and "about 24 m," in opening_text(site)


def test_another_author_s_model_claims_nothing(model):
    text = opening_text(model[["vs", "moho"]])
    assert "at depths of 0–100 km, with no errors" in text and "does not say where data constrain it" in text
    assert "measured or assumed" in text and "not recorded" in text
    assert "stated error of ±0.05 km/s" in opening_text(model[["vs", "vs_error"]])


def test_a_teleseismic_model_counts_its_rays(model):
    rays = 40 * (model.data_share > 0.5) * (model.longitude < 2)
    text = opening_text(xr.Dataset({"vp": 2 * model.vs, "vp_start": 2 * model.vs, "coverage": rays}))
    assert "Rays cover 22% of the nodes, at depths of 20–70 km" in text  # 6 of 11 depths, 2 of 5 longitudes
    assert "not resolve the mean velocity" in text and "no errors" in text


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("linear", "neither records nor counts"),
        ("bayes", "cannot be said to resolve"),
        ("teleseismic", "Rays cover"),
    ],
)
def test_files_of_version_1(name, words):
    """No column of the Bayesian one converged."""
    assert words in opening_text(austomo.open_model(FROZEN / f"{name}.nc").dataset)


def test_the_shipped_moho_is_not_claimed():
    assert "The Moho is in effect the starting model's" in opening_text(austomo.open_model(products.MODEL).dataset)
