import numba
import numpy as np
import pytest

from austomo.earth.stacks import ak135_crust, stack_from_layers
from austomo.formats.paths.curves import Curve
from austomo.forward.solver import Solver
from austomo.invert.bayes import guide
from austomo.invert.bayes.moves import MOVE_COUNT, propose
from austomo.invert.bayes.sampler import pose
from austomo.invert.bayes.states import draw_prior, layers_of
from austomo.invert.bayes.surrogate import fill_changed_residuals, no_response, residuals_of
from austomo.invert.methods import Bayes


@pytest.mark.slow
@pytest.mark.parametrize("anisotropic", [False, True])
def test_the_change_that_any_move_makes_is_that_of_the_whole_sum(anisotropic):
    @numba.njit
    def moved(old, old_residual, move, surrogate, random):
        state, residual = old.copy(), old_residual.copy()
        allowed = propose(state, move, 0.02, 1, 6, surrogate.anisotropic, random) > -np.inf
        if allowed:
            fill_changed_residuals(residual, state, old_residual, old, surrogate)
        return allowed, state, residual

    random = np.random.default_rng(0)
    surrogate = no_response(3, anisotropic)
    surrogate.summed[:] = random.normal(size=surrogate.summed.shape)
    surrogate.bulk[:] = random.normal(size=surrogate.bulk.shape)
    olds, made = draw_prior(100, (1, 6), random), set()
    for old, old_residual in zip(olds, residuals_of(olds, surrogate), strict=True):
        for move in range(MOVE_COUNT):
            allowed, state, residual = moved(old, old_residual, move, surrogate, random)
            if allowed:
                made.add(move)
                np.testing.assert_allclose(residual, residuals_of(state[None], surrogate)[0], atol=1e-12)
    assert len(made) == MOVE_COUNT


def test_the_corrections_bring_the_guide_nearer_to_the_solver_on_models_that_it_has_not_seen(monkeypatch):
    love = np.arange(12) >= 6
    period = np.tile(np.geomspace(10, 150, 6), 2)
    curve = Curve(love, love & False, 0 * love, period, np.full(12, 4.0), np.full(12, 0.02))
    settings = Bayes(bounds=5, moho_error=0)
    problem = pose(curve, settings.start_column(stack_from_layers(ak135_crust()), curve), settings)
    states = draw_prior(800, (10, 20), np.random.default_rng(0))
    solver = Solver(period, love)
    exact = np.array([(4.0 - solver.velocity(*layers_of(state, problem.space))) / 0.02 for state in states])

    def missed():
        fitted = guide.fit_guide(problem, curve, states[:600], exact[:600])
        return np.mean((residuals_of(states[600:], fitted.curved) - exact[600:]) ** 2), fitted.missed_variance.mean()

    corrected, stated = missed()
    monkeypatch.setattr(guide, "RIDGES", (1e12,))
    assert corrected < 0.7 * missed()[0]
    assert 0.5 < stated / corrected < 2


def test_noise_is_not_taken_for_a_correction():
    random = np.random.default_rng(0)
    factors, variance = guide._regression(random.normal(size=(80, 50)), random.normal(size=(80, 20)))
    assert abs(factors).max() < 1e-6
    assert variance.mean() == pytest.approx(1, abs=0.15)
