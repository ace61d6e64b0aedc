"""Where columns start, for each kind of start and each source of the ground. All inputs but the relief are synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import austomo
from austomo.earth.stacks import start_from_profiles
from austomo.geo.grid import Grid, Region
from austomo.start.crust import Crust
from austomo.start.starting_model import start_from_arguments
from austomo.support.provenance import Provenance

TIBET = Grid(Region(89.3, 89.6, 30.6, 30.9), 0.05)
LAYERS = austomo.LayeredModel([1, 29], [3.4, 6.2, 8.1], [1.8, 3.6, 4.6], [2.2, 2.75, 3.35])


def height(lat, lon):
    """km."""
    return 4 + 2 * (lon - 89.3) + (lat - 30.6)


def heights_of_nodes():
    return height(*TIBET.nodes()).reshape(TIBET.shape)


def summary(start):
    return "\n".join(Provenance.of(start.attrs).summary)


@pytest.fixture
def no_relief(monkeypatch, tmp_path):
    monkeypatch.delenv("AUSTOMO_DATA", raising=False)
    monkeypatch.setenv("AUSTOMO_CACHE", str(tmp_path))


def test_layers_ride_on_a_users_grid(no_relief):
    lat, lon = np.arange(30, 31.5, 0.01), np.arange(89, 90, 0.01)
    relief = xr.DataArray(1000 * height(lat[:, None], lon), {"y": lat, "x": lon}, name="z", attrs={"units": "m"})
    start = start_from_arguments(LAYERS, None, TIBET, relief=relief)
    assert_allclose(start["top"], -heights_of_nodes(), atol=0.002)
    assert_allclose(start["moho"] - start["top"], 30)
    assert_allclose(Crust.of(start).sediment_thickness, 1)


def test_the_ground_passes_through_stations(no_relief, tmp_path):
    lat, lon = (axis[::2] for axis in TIBET.nodes())
    stations = pd.DataFrame({"station": [f"S{at}" for at in range(len(lat))], "latitude": lat, "longitude": lon})
    stations.assign(elevation=1000 * height(lat, lon)).to_csv(tmp_path / "stations.csv", index=False)
    start = start_from_arguments("ak135", None, TIBET, stations=tmp_path / "stations.csv")
    assert_allclose(start["top"].values.ravel()[::2], -height(lat, lon), atol=1e-3)
    assert_allclose(start["top"], -heights_of_nodes(), atol=0.1)
    assert "from the elevations of 25 stations" in summary(start)


def test_an_unknown_ground_is_a_warning(no_relief):
    with pytest.warns(UserWarning, match="height of the ground is unknown"):
        start = start_from_arguments(LAYERS, None, TIBET)
    assert not start["top"].any()


@pytest.mark.parametrize("base", ["crust1", "ak135", LAYERS])
def test_every_start_stands_on_the_published_relief(data, base):
    start = start_from_arguments(base, None, TIBET)
    assert ((start["top"] < -4.5) & (start["top"] > -5.5)).all()  # the plateau west of Nam Co
    assert "from SRTM15+" in summary(start)


def test_a_3d_start_keeps_its_ground_and_its_ice():
    depth = np.arange(-4.0, 60)
    vs = np.select([depth < -3, depth < -0.5, depth < 40], [np.nan, 1.9, 3.6], 4.5)
    vs = np.tile(vs, (*TIBET.shape, 1))
    plane = np.ones(TIBET.shape)
    crust = Crust.of(start_from_profiles(TIBET, depth, vs, 40 * plane, "synthetic", 3.2 * plane, vs < 2))
    assert_allclose(crust.floor, -3.2)
    assert_allclose(crust.basement, -0.5)
    assert not crust.sediment_thickness.any()
