"""The prior for slow ground, sampled with the likelihood off."""

import numpy as np

from austomo.earth.stacks import ak135_crust, stack_from_layers
from austomo.formats.paths.curves import Curve
from austomo.invert.bayes.ensemble import is_piled
from austomo.invert.bayes.fall import limited_to
from austomo.invert.bayes.sampler import pose, sample
from austomo.invert.bayes.states import COUNT, profiles
from austomo.invert.methods import Bayes


def test_without_any_fall_the_weights_are_those_of_ordered_draws():
    """One order in k! is allowed. Over a range of e, the volume in ln Vs is 1."""
    weights = limited_to(1.0, 1.0, np.e, 0.0).log_weight
    np.testing.assert_allclose(np.exp(weights[1:6]), [1, 2, 6, 24, 120], rtol=0.01)


def test_all_numbers_of_layers_stay_equally_likely_and_none_falls_too_far():
    none = np.zeros(2, bool)
    curve = Curve(none, none, none.astype(int), np.array([1.0, 3]), np.array([1.0, 1.6]), np.full(2, 0.02))
    settings = Bayes(iterations=6000, extensions=0, temperatures=1, layers=(2, 6))
    start = settings.start_column(stack_from_layers(ak135_crust()), curve)
    ensemble = sample(pose(curve, start, settings), curve, start, settings, np.random.default_rng(0), power=0)
    counts = ensemble.states[..., COUNT].astype(int).ravel()
    np.testing.assert_allclose(np.bincount(counts)[2:] / len(counts), 0.2, atol=0.04)
    vs = profiles(ensemble.states, ensemble.problem.space, np.linspace(0, 3, 60)).vs
    kept = vs / np.maximum.accumulate(vs, axis=1)
    assert 0.75 <= kept.min() < 0.77


def test_only_samples_that_press_on_a_bound_are_a_pile():
    random = np.random.default_rng(0)
    cut_off = abs(random.normal(0, 0.05, 2000))
    close_but_free = random.normal(0.06, 0.01, 2000)
    unconstrained = random.random(2000)
    assert is_piled(np.column_stack([cut_off, close_but_free, unconstrained])).tolist() == [True, False, False]
