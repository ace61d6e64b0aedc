import numpy as np
import pytest

from austomo.earth.layered import DENSITY, THICKNESS, VP, VS
from austomo.earth.stacks import ak135_crust, stack_from_layers
from austomo.formats.paths.curves import Curve
from austomo.invert.bayes.prior import prior_space
from austomo.invert.bayes.states import draw_prior, layers_of, profiles
from austomo.invert.methods import Bayes


def drawn(settings):
    no = np.zeros(2, bool)
    curve = Curve(no, no, np.zeros(2, int), np.array([10.0, 100.0]), np.array([3.3, 4.1]), np.full(2, 0.02))
    start = settings.start_column(stack_from_layers(ak135_crust()), curve)
    return prior_space(start, curve, settings), draw_prior(2000, settings.layers, np.random.default_rng(0))


def test_the_wide_prior_is_that_of_magrini():
    space, states = drawn(Bayes())
    layers = np.vstack([layers_of(state, space)[0] for state in states])
    vp, vs = layers[:, VP], layers[:, VS]
    assert (vs.min(), vs.max()) == pytest.approx((1.5, 5.5), abs=0.01)
    np.testing.assert_allclose(layers[:, DENSITY], 0.32 * vp + 0.77)
    np.testing.assert_allclose((vp / vs)[vs > 4.3], 1.8)
    crust = (vp / vs)[vs < 4]
    assert (crust.min(), crust.max()) == pytest.approx((1.4, 2.1), abs=0.01)


def test_the_bounded_prior_keeps_the_mantle_near_the_start():
    space, states = drawn(Bayes(bounds=8))
    vs = profiles(states, space, np.array([100.0])).vs
    assert (vs.min(), vs.max()) == pytest.approx((0.92 * 4.495, 1.08 * 4.495), abs=0.02)  # ak135 at 100 km
    depths = [layers_of(state, space)[0, :, THICKNESS].sum() for state in states]
    assert np.ptp(depths) < 1e-6  # a moving Moho takes from the mantle what it gives to the crust
