"""Sections against closed forms and pyproj."""

import analytic
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod

from austomo.support.errors import InputError

SPHERE = Geod(a=6371e3, f=0)


def test_a_section_with_a_waypoint(model):
    section = model.section((-28, 171), (-24, -172), via=[(-12, 179)], step=40, lab_method="onset")
    lat, lon, distance = (section[name].values for name in ("latitude", "longitude", "distance"))
    legs = SPHERE.line_lengths([171, 179, -172], [-28, -12, -24])
    assert_allclose(section.attrs["waypoint_distances"], np.cumsum([0, *legs]) / 1e3)
    assert_allclose(np.diff(distance), np.divide(SPHERE.line_lengths(lon, lat), 1e3), rtol=1e-6)
    assert np.diff(distance).max() <= 40 and (np.diff(lon) > 0).all()
    depth = section["depth"].values[:, None]
    clear = (abs(depth - analytic.moho(lat, lon)) > 0.02) & (abs(depth - analytic.floor(lat, lon)) > 0.002)
    assert_allclose(section["vs"].values[clear], analytic.vs(depth, lat, lon)[clear], atol=2e-4)
    assert_allclose(section["moho"], analytic.moho(lat, lon), atol=0.01)
    assert_allclose(section["lab"], analytic.lab(lat, lon), atol=0.05)
    assert_allclose(section["asthenosphere_base"], analytic.lab(lat, lon) + 129, atol=0.05)


def test_a_parallel_is_not_a_great_circle(model):
    parallel, circle = (model.section((-30, 170), (-30, -170), parallel=choice) for choice in (True, False))
    assert (parallel["latitude"] == -30).all() and parallel["moho"].notnull().all()
    assert float(parallel["distance"][-1]) == pytest.approx(6371 * np.radians(20) * np.cos(np.radians(30)))
    assert "leaves the model" in circle.attrs["comment"] and circle["vs"][:, 1:-1].isnull().all()
    for ends, cause in [([(-30, 170), (-20, 180)], "one latitude"), ([(-20, 180), (-20, -180)], "same place")]:
        with pytest.raises(InputError, match=cause):
            model.section(*ends, parallel=True)


def test_a_section_ends_at_max_depth(model):
    section = model.section((-20, 171), (-20, 175), max_depth=52)
    lat, lon = section["latitude"].values, section["longitude"].values
    assert float(section["depth"][-1]) == 52
    assert_allclose(section["vs"][-1], analytic.lid(lat, lon), atol=2e-4)
    with pytest.raises(InputError, match="max_depth: -5 km is not below the top"):
        model.section((-20, 171), (-20, 175), max_depth=-5)


def test_a_section_in_percent(model):
    ends = (-20, 171), (-20, 185)
    against_start = model.section(*ends, relative="start")["vs_perturbation"].sel(depth=[10, 200])
    assert_allclose(against_start, 2, atol=0.02)

    against_ak135 = model.section(*ends, parallel=True, relative="ak135").sel(depth=10)
    crust = analytic.crust(-20, against_ak135["longitude"].values)
    assert_allclose(against_ak135["vs_perturbation"], 100 * (crust / 3.46 - 1), atol=0.02)

    across_the_moho = model.section(*ends, parallel=True, relative="mean").sel(depth=35)
    assert across_the_moho["vs"].min() < 3.6 and across_the_moho["vs"].max() > 4.6
    assert 0.5 < abs(across_the_moho["vs_perturbation"]).max() < 1.5
