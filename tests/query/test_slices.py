"""Slices, and means over polygons, against closed forms."""

import analytic
import numpy as np
import pytest
import shapely
from analytic import nodes
from numpy.testing import assert_allclose


@pytest.mark.parametrize("depth", [0, 2.2, 31.1, 132.3, 400])
def test_slices(model, depth):
    result = model.slice(depth)
    assert_allclose(result["vs"], analytic.vs(depth, *nodes(result)), atol=1e-4)


def test_slices_in_percent(model):
    lat, lon = nodes(model.dataset)
    vs = analytic.vs(120, lat, lon)
    levels = {"mean": np.average(vs, weights=np.cos(np.radians(lat))), "ak135": 4.5, "start": vs / 1.02, model.path: vs}
    for against, level in levels.items():
        result = model.slice(120, relative=against)
        assert_allclose(result["vs_perturbation"], 100 * (vs / level - 1), atol=3e-3)
        assert_allclose(result["vs_perturbation_error"], 100 * analytic.ERROR / level + 0 * vs, atol=3e-3)


def test_statistics_by_polygon(model):
    polygons = {
        "row": shapely.box(174, -21, 181, -19),
        "speck": shapely.Point(171, -21).buffer(0.1),
        "far": shapely.box(0, 0, 1, 1),
    }
    profiles, surface = model.statistics(polygons).sel(depth=130), model.statistics(polygons, surface="moho")
    row = analytic.vs(130, -20, np.array([175, 177.5, 180]))
    assert profiles["count"].values.tolist() == [3, 1, 0]
    assert_allclose(profiles["vs"], [row.mean(), analytic.vs(130, -21, 171), np.nan], atol=1e-4)
    assert float(profiles["vs_spread"][0]) == pytest.approx(row.std(), abs=1e-4)
    assert_allclose(surface["moho"], [analytic.moho(-20, 177.5), analytic.moho(-21, 171), np.nan], atol=0.01)
