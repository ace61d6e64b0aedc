"""The starting model's map as the prior mean, on SYNTHETIC paths across a sharp coast."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from worlds import points_along, random_ends

import austomo

REGION = (120, 132, -30, -20)
COAST = 126.5  # longitude
PERIODS = [20, 30, 45, 70]
LAND = austomo.LayeredModel([40], [6.15, 8.04], [3.6, 4.48], [2.75, 3.37], qs=[600, 100])
SEA = austomo.LayeredModel([12], [6.15, 8.04], [3.6, 4.48], [2.75, 3.37], qs=[600, 100])


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    depth, longitude = np.arange(1, 60, 2.0), np.arange(120, 133.0)
    moho = np.tile(np.where(longitude < COAST, 40.0, 12.0), (11, 1))
    vs = np.where(depth[:, None, None] < moho, 3.6, 4.48)
    model = xr.Dataset(
        {"vs": (("depth", "latitude", "longitude"), vs), "moho": (("latitude", "longitude"), moho)},
        {"depth": depth, "latitude": np.arange(-30, -19.0), "longitude": longitude},
    )
    path = tmp_path_factory.mktemp("start") / "start.nc"
    model.to_netcdf(path)
    return path


@pytest.fixture(scope="module")
def paths():
    ends = random_ends(60, REGION, shortest=600)
    on_land = (points_along(ends, 400)[1] < COAST).mean(axis=1)[:, None]
    velocity = 1 / (on_land / austomo.dispersion(LAND, PERIODS) + (1 - on_land) / austomo.dispersion(SEA, PERIODS))
    velocity *= 1 + 0.005 * np.random.default_rng(0).standard_normal(velocity.shape)
    table = pd.DataFrame(
        np.repeat(ends, len(PERIODS), axis=0), columns=["source_lat", "source_lon", "station_lat", "station_lon"]
    )
    return table.assign(period=np.tile(PERIODS, len(ends)), velocity=velocity.ravel())


def test_a_map_keeps_the_coast_that_its_paths_cannot_resolve(paths, start):
    true_step = (austomo.dispersion(SEA, 20) - austomo.dispersion(LAND, 20)).item()
    steps = []
    for given in (start, None):
        maps = austomo.make_maps(paths, region=REGION, spacing=1, cell=0.5, start=given, workers=1)
        steps.append(maps.velocity[0].sel(latitude=-25, longitude=[126, 127]).diff("longitude").item())
    assert steps[0] == pytest.approx(true_step, rel=0.15) and steps[1] < 0.7 * true_step


@pytest.mark.slow
@pytest.mark.parametrize("with_start", [True, False])
def test_the_maps_are_inverted_as_they_are_and_the_coast_leaves_no_false_mantle(paths, start, with_start, recwarn):
    maps = austomo.make_maps(paths, region=REGION, spacing=1, start=start if with_start else None, workers=1)
    model = austomo.invert_maps(maps, start=start, workers=1)
    np.testing.assert_array_equal(model.fit.velocity, maps.velocity)
    across = model.dataset.vs.sel(depth=slice(50, 100), latitude=-25, longitude=[126, 127]).mean("depth")
    assert abs(across.diff("longitude")) < (0.05 if with_start else 0.15)
