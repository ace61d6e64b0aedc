"""Depths read from profiles of straight segments."""

import numpy as np
import pytest

from austomo.earth import boundaries
from austomo.geo.depths import depth_axis

DEPTH = depth_axis()


def mantle(vs):
    return np.where(DEPTH > 39.5, vs, np.nan)


def onsets(vs):
    return boundaries.drop_onset(DEPTH, mantle(vs)), boundaries.rise_onset(DEPTH, mantle(vs))


def test_boundaries_ignore_wiggles_and_are_missing_without_a_channel():
    vs = np.interp(DEPTH, [0, 39, 40, 120, 180, 230, 400], [3.4, 3.8, 4.6, 4.6, 4.35, 4.35, 4.8])
    np.testing.assert_allclose(onsets(vs), [120, 230], atol=1e-6)
    np.testing.assert_allclose(onsets(vs + 0.008 * np.sin(DEPTH / 4)), [120, 230], atol=12)
    assert np.isnan(onsets(4.4 + DEPTH / 1000 + 0.01 * np.sin(DEPTH / 4))).all()


@pytest.mark.parametrize("blur", [3, 15, 25])
def test_recovery_finds_a_sharp_base_however_it_is_blurred(blur):
    vs = mantle(4.3 + 0.15 * (2 + np.tanh((DEPTH - 230) / blur) - np.tanh((DEPTH - 90) / blur)))
    trough = boundaries.slowest_below(DEPTH, vs, np.array(90.0))
    assert boundaries.recovery(DEPTH, vs, trough) == pytest.approx(230, abs=2)


def test_slow_mantle_just_below_the_moho_is_not_the_isotherm():
    hot = np.full(len(DEPTH), 4.4)
    smeared = np.interp(DEPTH, [40, 50, 100, 200], [4.2, 4.6, 4.6, 4.2])
    assert boundaries.isotherm_depth(DEPTH, mantle(smeared), hot) == pytest.approx(150)
    assert boundaries.isotherm_depth(DEPTH, mantle(hot - 0.1), hot) == 40
