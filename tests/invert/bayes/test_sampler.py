from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from austomo.earth.stacks import ak135_crust, stack_from_layers
from austomo.formats.paths.curves import Curve
from austomo.forward.solver import Solver
from austomo.invert.bayes.sampler import pose, sample
from austomo.invert.bayes.states import (
    COUNT,
    FIRST,
    MOHO,
    RATIO,
    SIZE,
    SPEED,
    TOP,
    VP_VS,
    draw_prior,
    layers_of,
    profiles,
)
from austomo.invert.methods import Bayes


def posed(settings, periods):
    love = np.arange(2 * len(periods)) >= len(periods)
    curve = Curve(love, love & False, 0 * love, np.tile(periods, 2), np.full(len(love), 4.0), np.full(len(love), 0.02))
    start = settings.start_column(stack_from_layers(ak135_crust()), curve)
    return pose(curve, start, settings), curve, start


def predicted(state, problem, curve):
    return Solver(curve.period, curve.love).velocity(*layers_of(state, problem.space))


def test_without_the_likelihood_it_returns_the_prior():
    settings = Bayes(bounds=8, iterations=3000, temperatures=1, layers=(3, 12))
    problem, curve, start = posed(settings, [20.0, 60.0])
    ensemble = sample(problem, curve, start, settings, np.random.default_rng(0), power=0.0)
    states = ensemble.states[:, ::2].reshape(-1, SIZE)
    assert stats.chisquare(np.bincount(states[:, COUNT].astype(int))[3:]).pvalue > 1e-3 and states[:, COUNT].max() == 12
    layers, index = states[:, FIRST:].reshape(len(states), -1, 3), np.arange((SIZE - FIRST) // 3)
    real = index < states[:, :1]
    uniform = [
        layers[real & (index > 0), TOP],
        layers[real, SPEED],
        layers[real, RATIO],
        states[:, VP_VS],
        states[:, MOHO],
    ]
    for values in [*uniform, np.log10(ensemble.noise.ravel()) / 2 + 0.5]:
        assert stats.kstest(values, "uniform").statistic < 0.05


def test_warm_roots_never_slip_to_another_mode():
    settings = Bayes(iterations=1500, chains=2)
    problem, curve, start = posed(settings, np.geomspace(4, 100, 8))
    ensemble = sample(problem, curve, start, settings, np.random.default_rng(0), power=0.0)  # wild models
    for state, kept in zip(ensemble.states[0, ::5], ensemble.predicted[0, ::5], strict=True):
        cold = predicted(state, problem, curve)
        np.testing.assert_allclose(kept, np.where(np.isnan(cold), 4 - 30 * 0.02, cold), atol=1e-3)


@pytest.mark.slow
def test_intervals_cover_truths_drawn_from_the_prior():
    settings = Bayes(bounds=8, iterations=7500, extensions=2, chains=2, temperatures=1, noise_range=(0.5, 3))
    problem, curve, start = posed(settings, np.geomspace(8, 150, 8))
    random, depth, ranks, noises = np.random.default_rng(4), np.array([5.0, 25, 60, 120, 220]), [], []
    for state in draw_prior(120, settings.layers, random):
        noise = np.exp(random.uniform(*np.log(settings.noise_range), 2))
        data = replace(
            curve, velocity=predicted(state, problem, curve) + random.normal(0, noise[problem.branch] * curve.error)
        )
        ensemble = sample(pose(data, start, settings, space=problem.space), data, start, settings, random)
        vs = profiles(np.vstack([state, ensemble.states.reshape(-1, SIZE)]), problem.space, depth).vs
        ranks.append(np.append((vs[1:] < vs[0]).mean(axis=0), (ensemble.noise < noise).mean(axis=(0, 1))))
        noises.append([noise, np.median(ensemble.noise, axis=(0, 1))])
    for name, part in (("vs", np.array(ranks)[:, :5]), ("noise", np.array(ranks)[:, 5:])):
        for level in (0.68, 0.95):
            covered = np.mean(abs(part - 0.5) < level / 2)
            print(f"{name}: the {level:.0%} interval covers {covered:.1%}")
            assert abs(covered - level) < 3 * np.sqrt(level * (1 - level) / part.size)
    assert np.corrcoef(np.log(noises).transpose(1, 0, 2).reshape(2, -1))[0, 1] > 0.7


def test_the_shortest_chain_keeps_only_samples_that_it_drew():
    settings = Bayes(iterations=200, extensions=0, chains=2)
    problem, curve, start = posed(settings, [20.0, 60.0])
    first, second = (sample(problem, curve, start, settings, np.random.default_rng(0)) for _ in range(2))
    assert first.history.shape == (2, 200)  # one sample for each iteration, and no more
    np.testing.assert_array_equal(first.history, second.history)
