import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from austomo.geo.depths import depth_axis, local_depths


@given(st.floats(-2.7, 1.1), st.floats(0.1, 2), st.floats(-5, 5), st.floats(0, 2))
def test_depths_run_from_the_highest_ground_to_the_reach(log_wavelength, log_band, highest, relief):
    wavelength = 10**log_wavelength
    reach = wavelength * 10**log_band
    ground = np.array([highest, highest + min(relief, 10 * wavelength)])
    depth = local_depths(wavelength, reach, ground, None)
    steps = np.diff(depth)
    assert (steps > 0).all() and 10 < len(depth) < 600
    assert depth[-1] >= ground[1] + min(reach, 390)
    in_top = (depth >= ground[0]) & (depth <= ground[0] + wavelength)
    assert in_top.sum() >= 5


def test_below_the_fine_top_the_depths_are_a_continent_s():
    depth = local_depths(1.0, 100, np.zeros(1), None)
    assert depth[1] == 0.1
    np.testing.assert_array_equal(depth[depth >= 10], depth_axis()[10:])


def test_a_given_step_and_depth_are_kept():
    np.testing.assert_allclose(local_depths(1.0, 3, np.array([-0.5]), 1.1, 0.25), [*np.arange(-0.5, 1.1, 0.25), 1.1])
