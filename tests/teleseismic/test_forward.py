"""Wavefronts against TauP, and their derivatives against finite differences."""

import functools

import numpy as np
import pytest
from obspy.taup import TauPyModel

from austomo.geo.grid import Region
from austomo.support.errors import UnusableError
from austomo.teleseismic import ak135
from austomo.teleseismic.forward import incoming, propagate
from austomo.teleseismic.spline import Volume

VOLUME = Volume(Region(143, 150, -43.2, -39.4), 190, 10)
PLACES = np.array([(-0.8, lat, lon) for lat in (-41.8, -41.0) for lon in (145.0, 146.3, 147.8)])


@pytest.mark.parametrize(
    ("phase", "source"),
    [
        ("P", (-20.5, 162.2, 33)),  # 25° away, where P has three branches
        ("P", (-17.9, -178.7, 569)),
        ("P", (-55.7, -26.9, 0)),
        ("pP", (-4.8, 102.2, 51)),
        ("PP", (13.1, 144.6, 85)),
        ("PcP", (-19.0, 168.7, 33)),
        ("ScP", (-6.5, 129.9, 148)),
        ("PKiKP", (35.6, 49.1, 10)),
    ],
)
def test_times_in_ak135_are_those_of_taup(phase, source):
    found, taup = propagate(incoming(VOLUME, phase, source, PLACES), VOLUME, ak135.velocity), TauPyModel("ak135")
    angles = np.degrees(ak135.epicentral(*source[:2], *PLACES.T[1:]))
    expected = [taup.get_travel_times(source[2], angle, [phase])[0] for angle in angles]
    error = found.at_sea_level - [one.time for one in expected]
    assert np.ptp(error) < 0.02 and abs(error.mean()) < 0.05
    climb = [0.8 * np.cos(np.radians(one.incident_angle)) / 5.8 for one in expected]
    assert np.allclose(found.times - found.at_sea_level, climb, atol=0.004)


@pytest.mark.parametrize(("source", "cause"), [((35.6, 49.1, 10), "no P at"), ((-33, 150, 10), "too near")])
def test_sources_out_of_range_say_why(source, cause):
    with pytest.raises(UnusableError, match=cause):
        incoming(VOLUME, "P", source, PLACES)


def test_derivatives_match_finite_differences():
    k, j, i = np.indices(VOLUME.shape)
    nodes = (0.02 * np.sin(i / 3) * np.cos(j / 3) * np.cos(k / 6)).ravel()
    front = incoming(VOLUME, "P", (1.4, 128.1, 115), PLACES)
    start = propagate(front, VOLUME, ak135.velocity)
    change = propagate(front, VOLUME, ak135.velocity, functools.partial(VOLUME.evaluate, nodes)).times - start.times
    assert abs(start.derivatives @ nodes - change).max() < 0.04 * abs(change).max()
