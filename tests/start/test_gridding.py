"""Kriging against closed forms, and variograms of synthetic fields."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from austomo.geo.grid import Grid, Region
from austomo.geo.sphere import distance
from austomo.start.gridding import KrigingData, Variogram, fit_variogram, krige, positions

GRID = Grid(Region(175, 185, -5, 5), 1.0)
VARIOGRAM = Variogram(sill=16, length=200, nugget=4)


def points_at(lat, lon, value, variance=0.0, scale=1.0):
    lat, lon, value, variance, scale = np.broadcast_arrays(*np.atleast_1d(lat, lon, value, variance, scale))
    return KrigingData(positions(lat, lon), value.astype(float), variance.astype(float), scale.astype(float))


@pytest.mark.parametrize(("count", "scale"), [(1, 1.0), (5, 1.0), (1, 0.4)])
def test_points_at_one_place(count, scale):
    field, error = krige(points_at(0.3, -179.2, [6.0] * count, 1.0, scale), VARIOGRAM, GRID)
    covariance = scale * 16 * np.exp(-distance(0.3, -179.2, *GRID.nodes()) / 200)
    of_mean = scale**2 * 16 + (4 + 1) / count
    assert_allclose(field.ravel(), 6 * covariance / of_mean, rtol=5e-3)
    assert_allclose(error.ravel(), np.sqrt(16 - covariance**2 / of_mean), rtol=1e-3)


def test_an_exact_point_screens_those_behind_it():
    """Along a line, the exponential covariance is that of a Markov process."""
    field, error = krige(points_at(0, [178, 180], [50, 3]), Variogram(16, 200, 1e-9), GRID)
    correlation = np.exp(-distance(0, 180, 0, np.arange(180, 186)) / 200)
    assert_allclose(field[5, 5:], 3 * correlation, atol=5e-3)
    assert_allclose(error[5, 5:], 4 * np.sqrt(1 - correlation**2), atol=5e-3)


@pytest.fixture(scope="module")
def synthetic():
    """Noisy points of a field with the `VARIOGRAM`, and that field at the nodes."""
    random = np.random.default_rng(1)
    lat, lon = random.uniform([-10, 170], [10, 190], (1200, 2)).T
    places = np.vstack([positions(lat, lon), positions(*GRID.nodes())])
    field = np.linalg.cholesky(16 * np.exp(-cdist(places, places) / 200)) @ random.normal(size=len(places))
    return points_at(lat, lon, field[:1200] + random.normal(0, 2, 1200)), field[1200:]


def test_neighbourhoods_give_what_all_points_do(synthetic):
    points, truth = synthetic
    with_nodes = 16 * np.exp(-cdist(points.position, positions(*GRID.nodes())) / 200)
    weights = np.linalg.solve(
        16 * np.exp(-cdist(points.position, points.position) / 200) + 4 * np.eye(1200), with_nodes
    )
    field, error = (array.ravel() for array in krige(points, VARIOGRAM, GRID))
    assert_allclose(field, points.value @ weights, atol=0.02)
    assert_allclose(error, np.sqrt(16 - (weights * with_nodes).sum(axis=0)), atol=0.005)
    assert 0.8 < np.std((field - truth) / error) < 1.2


def test_the_variogram_comes_back(synthetic):
    found = fit_variogram(synthetic[0], Variogram(sill=50, length=600, nugget=1))
    assert_allclose(found, VARIOGRAM, rtol=0.35)


@pytest.mark.slow
def test_ten_thousand_points():
    random = np.random.default_rng(2)
    lat, lon = random.uniform([-6, 174], [6, 186], (10_000, 2)).T
    points = points_at(lat, lon, 5 * np.sin(lat / 2) + random.normal(0, 2, len(lat)))
    variogram = fit_variogram(points, Variogram(16, 200, 9))
    field, _ = krige(points, variogram, GRID)
    assert variogram.nugget == pytest.approx(4, rel=0.15)
    assert np.sqrt(np.mean((field - 5 * np.sin(GRID.latitude[:, None] / 2)) ** 2)) < 0.5
