"""Cutting by a box or polygon."""

import analytic
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from austomo.support.errors import OutsideModelError


def test_cutting_across_the_antimeridian(model):
    box = model.slice(100, region=(177, -177, -21, -14))
    assert box["longitude"].values.tolist() == [177.5, 180, 182.5] and box.sizes["latitude"] == 3
    triangle = model.slice(100, polygon=shapely.Polygon([(-180, -20), (-175, -20), (-180, -15)]))
    assert triangle["vs"].notnull().values.tolist() == [[1, 1, 1], [1, 1, 0], [1, 0, 0]]
    with pytest.raises(OutsideModelError, match="no node"):
        model.slice(100, region=(0, 10, 0, 10))


def test_polygons_between_the_nodes_are_each_sampled(model):
    lat, lon = np.array([-21.0, -13.0]), np.array([171.0, 186.0])
    specks = shapely.MultiPolygon(list(shapely.box(lon - 0.1, lat - 0.1, lon + 0.1, lat + 0.1)))
    just_in_crust = analytic.moho(lat[0], lon[0]) - 0.05
    for depth in (130, just_in_crust):
        assert_allclose(model.slice(depth, polygon=specks)["vs"], analytic.vs(depth, lat, lon), atol=2e-4)
    mean = analytic.vs(np.linspace(300.5, 349.5, 50)[:, None], lat, lon).mean(axis=0)
    assert_allclose(model.slice((300, 350), polygon=specks)["vs"], mean, atol=2e-4)
    surface = model.surface("moho", polygon=specks)
    assert_allclose(surface["moho"], analytic.moho(lat, lon), atol=0.01)
    assert "each of the 2 is sampled" in surface.attrs["remarks"]
    compared = model.compare("ak135", depth=120, polygon=specks)
    assert_allclose(compared["difference"][0], analytic.vs(120, lat, lon) - 4.5, atol=2e-4)
    with pytest.raises(OutsideModelError, match="no node"):
        model.slice(100, polygon=shapely.box(0, 0, 1, 1))


def test_a_speck_beside_a_larger_polygon_is_not_lost_in_silence(model):
    both = shapely.union(shapely.box(170.9, -21.1, 171.1, -20.9), shapely.box(-181, -21, -174, -14))
    assert "holding no node: 1 of 2 separate" in model.slice(100, polygon=both).attrs["remarks"]
