"""Teleseismic builds, against known and published structure."""

import re

import numpy as np
import pytest
import xarray as xr
from late_station import write_residuals

RECIPE = """
data_origin = "synthetic"
[grid]
region = [178.5, -178.5, -1.5, 1.5]
spacing = 0.25
max_depth = 80
depth_step = 10
[teleseismic]
files = "."
node_spacing = 20
iterations = 2
[run]
workers = 1
"""


@pytest.fixture
def array(tmp_path):
    write_residuals(tmp_path)
    (tmp_path / "array.toml").write_text(RECIPE)
    return tmp_path / "array.toml"


def test_a_late_station_has_slow_rock_beneath(run, array):
    err = run("build", array)[1]
    assert "5  residual: the station is outside" in err and "9  residual: ak135 has no P" in err
    model = xr.load_dataset("array.nc")
    shallow = model["vp_perturbation"].sel(depth=10)
    assert shallow.sel(latitude=0, longitude=180) == shallow.min() < -2
    assert np.allclose(model["vp"], model["vp_start"] * (1 + model["vp_perturbation"] / 100), atol=0.002)
    assert model["coverage"].sel(depth=0, latitude=0, longitude=180) >= 4 and model["coverage"][0, 0, 0] == 0
    assert "only lateral differences" in model.attrs["summary"] and "lateral" in model["vp"].attrs["comment"]
    assert "Reusing" in run("build", array)[1]


@pytest.mark.slow
def test_a_starting_model_of_ones_own(run, array):
    (array.parent / "crust.txt").write_text("thickness vp vs density\n25 6.2 3.6 2.7\n0 8 4.5 3.3\n")
    array.write_text(RECIPE + '[start]\nfile = "crust.txt"\n')
    run("build", array)
    assert np.allclose(xr.load_dataset("array.nc")["vp_start"][[0, 2, 3, 4], 0, 0], [6.2, 6.2, 6.5, 8.04], atol=0.002)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("node_spacing = 20", "node_spacing = 0.1", "the limit is"),
        ("-1.5, 1.5", "40, 43", "outside the region"),
        ('files = "."', "", "give files or a dataset"),
    ],
)
def test_impossible_recipes(run, array, old, new, cause):
    array.write_text(RECIPE.replace(old, new))
    assert cause in run("build", array, fails=True)[1]


@pytest.mark.slow
def test_tasmania(run, data):
    run("build", "tasmania")
    comment = xr.load_dataset("tasmania.nc").attrs["comment"]
    first, last = re.search(r"([\d.]+) ms in the start.* ([\d.]+) ms after 6 iterations", comment).groups()
    assert float(first) == pytest.approx(194, abs=3) and float(last) <= 105
    anomaly = xr.load_dataset("tasmania.nc")["vp_perturbation"]
    assert -7 < anomaly.min() < -4 and 4 < anomaly.max() < 7
    crust = anomaly.sel(depth=15, latitude=slice(-41.6, -41.1)).mean("latitude")
    west, middle, east = (
        crust.sel(longitude=slice(*span)).mean() for span in ((144.8, 145.2), (146.5, 147.3), (147.5, 147.9))
    )
    assert west > 0.5 and middle < -1.5 and east > 1.5
