"""The search ends on the mode that was asked for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import slower_modes

from austomo import LayeredModel, dispersion
from austomo.earth.layered import layer_array
from austomo.forward.solver import Solver


def simple(thickness, vs, ratio=1.75):
    vp = ratio * np.array(vs)
    return LayeredModel(thickness, vp, vs, 2 if ratio == 2 else 0.32 * vp + 0.77)


def random_model(rng, water):
    count = rng.integers(2, 8)
    vs = np.r_[rng.uniform(1.5, 4.7, count), rng.uniform(4.0, 5.0)]
    rows = np.c_[
        rng.uniform(0.5, 30, count + 1), vs * rng.uniform(1.6, 2.2, count + 1), vs, rng.uniform(2, 3.5, count + 1)
    ]
    return LayeredModel(*(np.vstack([[rng.uniform(0.1, 6), 1.5, 0, 1.02], rows]) if water else rows).T)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (simple([3, 5, 4, 10, 10], [3.5, 3.4, 3.5, 3.8, 4.2, 4.5], 2), {1: 3.4479, 10: 3.7182, 100: 4.4649}),
        (simple([17.3, 83.9], [3.47, 4.16, 4.10]), {60: 4.0932, 150: 4.0992}),
        (
            simple([12.8, 3.8, 33.8, 31.3, 139.1, 38.4], [2.85, 3.29, 3.84, 3.72, 4.16, 2.89, 4.06]),
            {5: 2.9268, 6: 2.9552, 8: 3.0022},
        ),
    ],
)
def test_hard_love_models(model, expected):
    found = dispersion(model, [*expected, *np.geomspace(1, 1000, 100)], "love", spherical=False)
    np.testing.assert_allclose(found[: len(expected)], list(expected.values()), atol=6e-5)
    rest = found[len(expected) :]
    assert (np.diff(rest[np.isfinite(rest)]) > 0).all()


@given(seed=st.integers(0, 10**6), water=st.booleans(), love=st.booleans(), mode=st.integers(0, 3))
def test_no_mode_is_skipped(seed, water, love, mode):
    rng = np.random.default_rng(seed)
    model, periods = random_model(rng, water), np.exp(rng.uniform(np.log(4), np.log(80), 3))
    found = dispersion(model, periods, "love" if love else "rayleigh", mode=mode, spherical=False)
    for period, c in zip(periods, found, strict=True):
        if np.isnan(c):
            assert slower_modes(model, period, model.vs[-1] * (1 - 1e-4), love) <= mode
        elif c < model.vs[-1] * (1 - 1e-4):
            assert (
                slower_modes(model, period, c * (1 - 1e-5), love)
                <= mode
                < slower_modes(model, period, c * (1 + 1e-5), love)
            )


def test_warm_start_from_an_unrelated_model_never_slips():
    rng = np.random.default_rng(1)
    data = np.tile(np.geomspace(2, 100, 12), 4), np.repeat([0, 0, 1, 1], 12), False, np.repeat([0, 2, 0, 1], 12)
    warm = Solver(*data, tolerance=1e-6)
    for trial in range(1500):
        layers = layer_array(random_model(rng, trial % 2))
        np.testing.assert_allclose(warm.velocity(layers), Solver(*data).velocity(layers), atol=1e-4)
