"""From residuals to the contents of a model, without a recipe."""

import pytest
from late_station import GRID, MAX_DEPTH, settings_for

from austomo.geo.depths import depth_axis
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers
from austomo.teleseismic.model import input_files, invert_residuals, model_contents


def test_a_late_station_has_slow_rock_beneath_and_the_result_says_what_it_used(tmp_path):
    settings = settings_for(tmp_path)
    found = invert_residuals(settings, GRID, MAX_DEPTH, None, Workers(1))
    provenance = Provenance.of(found.attrs)
    assert input_files(settings) == [tmp_path / "residuals.csv"]
    assert list(provenance.checksums) == [str(tmp_path / "residuals.csv")]
    assert provenance.rejected == {
        "residual: the station is outside the region": 5,
        "residual: ak135 has no P at this distance": 9,
    }
    assert provenance.summary[0].startswith("Residuals: 36 from 4 arrivals")

    contents = model_contents(found, settings, GRID, depth_axis(MAX_DEPTH, 10), None)
    [(_, arrays)] = contents.tiles
    at_10_km = arrays["vp_perturbation"][1]
    middle = len(GRID.latitude) // 2, len(GRID.longitude) // 2
    assert at_10_km[middle] == at_10_km.min() < -2


def test_a_start_of_ones_own_lies_over_ak135(tmp_path):
    settings = settings_for(tmp_path)
    crust = tmp_path / "crust.txt"
    crust.write_text("thickness vp vs density\n25 6.2 3.6 2.7\n0 8 4.5 3.3\n")
    found = invert_residuals(settings, GRID, MAX_DEPTH, crust, Workers(1))
    assert str(crust) in Provenance.of(found.attrs).checksums
    [(_, arrays)] = model_contents(found, settings, GRID, depth_axis(MAX_DEPTH, 10), crust).tiles
    assert arrays["vp_start"][[0, 2, 3, 4], 0, 0] == pytest.approx([6.2, 6.2, 6.5, 8.04], abs=0.002)
