"""Resolution tests of teleseismic tomography."""

import numpy as np
import pytest
import xarray as xr
from late_station import GRID, MAX_DEPTH, settings_for

from austomo.assess.teleseismic import recover, trade_off
from austomo.geo.grid import Grid, Region, depth_axis
from austomo.support.workers import Workers
from austomo.teleseismic.settings import TeleseismicSettings


def test_stronger_penalties_trade_fit_for_size(tmp_path):
    table = trade_off(settings_for(tmp_path), GRID, MAX_DEPTH, None, Workers(1))
    curves = dict(list(table.groupby("parameter")))
    assert set(curves) == {"damping", "smoothing"}
    for curve in curves.values():
        assert curve["misfit"].is_monotonic_increasing and curve["model_norm"].is_monotonic_decreasing


@pytest.mark.slow
def test_a_checkerboard_comes_back_under_the_array(data):
    def board(depth, lat, lon):
        return 5 * np.sin(np.pi * depth / 50) * np.sin(np.pi * lat * 111.2 / 50) * np.sin(np.pi * lon * 83.5 / 50)

    settings = TeleseismicSettings(dataset="tigger-residuals", iterations=2)
    grid = Grid(Region(143, 150, -43.2, -39.4), 0.05)
    with Workers() as workers:
        found = recover(settings, grid, depth_axis(190, 5), None, workers, board, noise=0.077, seed=0)
    under = found.sel(latitude=slice(-41.8, -41), longitude=slice(145, 147.8), depth=slice(10, 150))
    assert xr.corr(under["true"], under["recovered"]) > 0.6
    assert 0.3 < under["recovered"].std() / under["true"].std() < 1
    assert abs(found["recovered"].where(found["coverage"] == 0)).mean() < 0.1
