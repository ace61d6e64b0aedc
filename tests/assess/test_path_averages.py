"""Means along paths, against closed forms and pyproj's great circles."""

import numpy as np
import pytest
from worlds import points_along, random_ends

from austomo.assess.path_averages import NodeGrid
from austomo.geo.grid import Grid, Region


@pytest.mark.parametrize("region", [(110, 160, -45, 0), (170, 200, -20, 10), (-30, 60, 50, 85)])
def test_the_fraction_inside_is_that_of_the_great_circle(region):
    ends = random_ends(400, (0, 360, -80, 80))
    lat, lon, _ = points_along(ends, 2000)
    expected = Region(*region).contains(lat, lon).mean(axis=1)
    fraction = NodeGrid.of(Grid(Region(*region), 1)).averaging_matrix(ends).sum(axis=1)
    assert (expected > 0).sum() > 20
    np.testing.assert_allclose(fraction, expected, atol=0.02)


def test_a_global_grid_has_no_seam():
    grid = NodeGrid(np.arange(-88.0, 89, 2), np.arange(0.0, 359, 2))
    _, lon = grid.coordinates()
    mean = grid.averaging_matrix(np.array([[0.0, -30, 0, 30]])) @ np.cos(np.radians(lon))
    assert mean == pytest.approx(3 / np.pi, rel=3e-4)  # the mean of cos x between ±30°
