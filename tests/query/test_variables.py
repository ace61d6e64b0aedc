"""Depths outside a model, and the averaging of anisotropy."""

import analytic
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import austomo
from austomo.support.errors import OutsideModelError


def test_a_depth_outside(model):
    with pytest.raises(OutsideModelError, match="0 to 400 km. Depth is in km"):
        model.slice(100_000)


def test_directions_are_averaged_as_axes(tmp_path):
    model = austomo.open_model(analytic.write_anisotropic_ensemble(tmp_path / "model.nc"))
    between, node = (model.profile(-20, lon, 100).squeeze() for lon in (171.25, 170))
    assert float(between["fast_azimuth"]) == pytest.approx(0, abs=1e-3)
    assert float(between["anisotropy"]) == pytest.approx(2 * np.cos(np.radians(20)), abs=1e-4)
    assert float(between["fast_azimuth_error"]) == pytest.approx(8 / np.cos(np.radians(20)), abs=1e-3)
    assert_allclose([node["fast_azimuth"], node["anisotropy"], node["fast_azimuth_error"]], [170, 2, 8], atol=1e-4)
    assert_allclose(model.slice((100, 150))["fast_azimuth"][0, :2], [170, 10], atol=1e-3)
    mean = model.statistics({"pair": shapely.box(169, -21, 173, -19)}, variable="fast_azimuth").sel(depth=100)
    assert_allclose([mean["fast_azimuth"], mean["fast_azimuth_spread"]], [[0], [10]], atol=1e-3)
