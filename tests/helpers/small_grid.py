"""A small synthetic grid whose velocity is linear, to be saved as people save theirs."""

import numpy as np
import pytest
import xarray as xr

import austomo
from austomo.formats.grids.models import read_grid

DEPTH, LAT, LON = np.array([50.0, 100, 150]), np.array([-20.0, -15, -10]), np.array([170.0, 175, 180, 185])


def field(depth, lat, lon):
    return 4 + depth / 500 + lat / 200 + (lon - 170) / 1000


def tidy():
    values = field(*np.meshgrid(DEPTH, LAT, LON, indexing="ij"))
    axes = {"depth": DEPTH, "latitude": LAT, "longitude": LON}
    return xr.Dataset({"vs": (tuple(axes), values, {"units": "km/s"})}, axes)


def assert_tidy(path):
    grid = read_grid(path)
    assert grid["vs"].dims == ("depth", "latitude", "longitude")
    xr.testing.assert_allclose(grid["vs"].reset_coords(drop=True), tidy()["vs"], atol=2e-4)
    assert float(austomo.open_model(path).profile(-12, -178, 70)["vs"][0]) == pytest.approx(
        field(70, -12, 182), abs=2e-4
    )
