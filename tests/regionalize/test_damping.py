from dataclasses import replace

import numpy as np
import pytest
from map_world import BOX, FIELD, mapped, truth, velocity
from worlds import path_set, random_ends

import austomo
from austomo.formats.paths.sets import path_sets
from austomo.geo.grid import Grid, Region
from austomo.regionalize import damping, solver
from austomo.support.provenance import Provenance

SMALL = Grid(BOX, 2.0)


@pytest.mark.slow
def test_outliers_and_wrong_error_bars_do_little_harm():
    paths = path_set(random_ends(1500, BOX), velocity)
    spoilt = replace(paths, velocity=paths.velocity * np.where(np.arange(1500) % 20, 1, 1.3), error=paths.error * 30)
    clean, dirty = mapped(paths), mapped(spoilt)
    assert 75 <= dirty.outliers < 100
    assert np.nanstd(dirty.velocity - truth()) < 1.25 * np.nanstd(clean.velocity - truth())


def test_smoothing_follows_the_data_unless_fixed():
    ends = random_ends(800, BOX)
    weak = path_set(ends, lambda lat, lon, _: 3.5 * (1 + 0.003 * FIELD(lat, lon)))
    assert mapped(weak, SMALL).smoothing > 4 * mapped(path_set(ends, velocity), SMALL).smoothing
    assert mapped(weak, SMALL, smoothing=0.7).smoothing == pytest.approx(0.7)


@pytest.mark.parametrize("current", [0.002, 0.015, 0.07])
def test_the_minimum_of_the_score_is_found_from_any_first_estimate(current):
    def residuals(amplitude):
        """Their sum of squares is a parabola in the logarithm of the amplitude, which is least at 0.011."""
        return np.full(10_000, np.sqrt(0.5 + 0.01 * np.log2(amplitude / 0.011) ** 2))

    assert damping.cross_validated_amplitude(residuals, current, scatter=0.01, noise=0.001) == pytest.approx(0.011)


def test_a_flat_map_takes_the_largest_amplitude_that_is_not_significantly_worse():
    candidates, scores = np.array([1.0, 2, 4, 8]), np.array([100.0, 101, 103, 120])
    assert damping.best_amplitude(candidates, scores, noise=20) == 4
    assert damping.best_amplitude(candidates, scores, noise=1) == 1


def assert_the_solvers_agree(monkeypatch, paths, grid):
    monkeypatch.setattr(solver, "_ITERATIVE_FROM", 0)
    iterative = mapped(paths, grid)
    monkeypatch.setattr(solver, "_ITERATIVE_FROM", 10_000)
    direct = mapped(paths, grid)
    assert iterative.smoothing == pytest.approx(direct.smoothing, rel=0.01)
    assert np.nanmax(abs(iterative.velocity - direct.velocity) / direct.error) < 0.1


def test_the_iterative_and_the_direct_solver_choose_the_same_smoothing_and_map(monkeypatch):
    """Between clustered stations the rays leave much unresolved, and conjugate gradients converge slowly."""
    random = np.random.default_rng(0)
    stations = random.uniform([-38, 172], [-26, 188], (14, 1, 2)) + random.normal(0, 0.4, (14, 5, 2))
    ends = stations.reshape(-1, 2)[np.column_stack(np.triu_indices(70, 1))].reshape(-1, 4)
    assert_the_solvers_agree(monkeypatch, path_set(ends, velocity), Grid(BOX, 1.0))


@pytest.mark.slow
def test_the_two_solvers_agree_on_the_5_s_map(monkeypatch, data):
    [paths] = path_sets([austomo.read_paths("magrini2023")], Provenance())
    assert_the_solvers_agree(monkeypatch, paths, Grid(Region(112, 155, -44, -10), 0.5))
