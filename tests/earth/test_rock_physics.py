"""Sediment velocities against the published rule."""

import numpy as np
from numpy.testing import assert_allclose

from austomo.earth.rock_physics import SOFTEST_AT_1_KM, brocher, compacted_layers, with_compaction_limit


def test_thin_layers_follow_the_rule():
    _, vp, vs, _ = compacted_layers(np.array([0.5, 2, 4.3]), np.zeros(3)).T
    assert_allclose(vp, [1.80 + 1.2 * 0.5, 2.70 + 0.597 * 1.25, 4.64 + 0.417 * 0.3], atol=2e-3)
    assert_allclose(brocher(vs)[0], vp, rtol=0.06)  # his other regression, of Vp on Vs


def test_a_thick_layer_keeps_its_travel_time():
    _, vp, _, _ = compacted_layers(np.array(0.0), np.array(0.75))
    assert_allclose(0.75 / vp, np.log(2.7 / 1.8) / 1.2, rtol=1e-4)


def test_only_what_is_too_soft_is_changed():
    layers = np.array([[[thickness, 1.5, 0.06, 1.6], [2, 4.6, 2.6, 2.5]] for thickness in (0.001, 0.1, 1, 2.2)])
    firmer = with_compaction_limit(layers, np.zeros(4))
    assert_allclose(firmer[:, 1], layers[:, 1])
    thickness, vp, vs, _ = firmer[:, 0].T
    assert (vs > np.maximum(0.35, 1.2 * SOFTEST_AT_1_KM * np.sqrt(0.75 * thickness))).all()
    assert (vp > 2 * vs).all()
