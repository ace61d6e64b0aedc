"""The LAB and the asthenosphere's base of synthetic Earths, through the whole inversion."""

import numpy as np
import pandas as pd
import pytest

import austomo
from austomo.earth.boundaries import SurfaceFlag
from austomo.earth.reference import smooth_mantle

SHORT = [4, 6, 8, 10, 15, 20, 30, 40, 60]
LONG = [*SHORT, 80, 100, 125, 150, 200]


def inverted(earth, periods, **keys):
    curve = pd.DataFrame({"period": periods, "velocity": austomo.dispersion(earth, periods)})
    if "error" in keys:
        curve["error"] = keys.pop("error")
    return austomo.invert_curve(curve, attenuation=False, **keys)


def lid_over_channel(lab, base, lid_vs, channel_vs):
    """ak135's crust, a uniform lid and channel, and ak135's mantle below them."""
    tops = np.array([35, lab, *np.arange(base, 800, 20.0)])
    vp, usual_vs, density, *_ = smooth_mantle("ak135", (tops + np.append(tops[1:], 820)) / 2).T
    vs = np.array([lid_vs, channel_vs, *usual_vs[2:]])
    return austomo.LayeredModel(
        [20, 15, *np.diff(tops)],
        vp=[5.8, 6.5, *(vp * vs / usual_vs)],
        vs=[3.46, 3.85, *vs],
        density=[2.72, 2.92, *density],
    )


def test_a_known_lid_and_channel_come_back_within_their_errors():
    misses = []
    for lab, base, *speeds in [(80, 200, 4.55, 4.2), (120, 220, 4.65, 4.3), (180, 280, 4.7, 4.4)]:
        column = inverted(lid_over_channel(lab, base, *speeds), LONG, error=0.01)
        for name, truth in (("lab", lab), ("asthenosphere_base", base)):
            assert column[f"{name}_flag"] == SurfaceFlag.found and abs(column[name] - truth) < 25
            misses.append(float(abs(column[name] - truth) / column[f"{name}_error"]))
    assert max(misses) < 2 and np.mean(np.less(misses, 1)) >= 2 / 3


@pytest.mark.parametrize("max_depth", [100, 200, 400])
def test_a_uniform_mantle_has_no_lab(max_depth):
    earth = austomo.LayeredModel([3, 32], vp=[4.6, 6.4, 8.1], vs=[2.6, 3.7, 4.6], density=[2.4, 2.8, 3.35])
    column = inverted(earth, SHORT, max_depth=max_depth)
    assert np.isnan(column["lab"]) and column["lab_flag"] == SurfaceFlag.uniform_mantle
    assert np.isnan(column["asthenosphere_base"]) and column["asthenosphere_base_flag"] == SurfaceFlag.no_lab
    assert "the mantle is uniform" in column.attrs["remarks"]


def test_short_periods_do_not_give_the_lab_of_the_starting_model():
    column = inverted(lid_over_channel(180, 280, 4.7, 4.4), [4, 6, 8, 10, 15])
    assert np.isnan(column["lab"]) and column["lab_flag"] in (SurfaceFlag.unresolved, SurfaceFlag.uniform_mantle)
