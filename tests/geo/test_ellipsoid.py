"""One length for every path: isotropic travel times must not come back as anisotropy."""

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod
from worlds import SPHERE, random_ends

from austomo import make_maps, read_paths
from austomo.formats.paths.sets import ENDS
from austomo.geo.ellipsoid import geodesic

AUSTRALIA = (112, 154, -40, -10)
VELOCITY = 3.8  # km/s


def test_geodesics_of_known_length():
    assert geodesic(0.0, 0.0, 90.0, 0.0)[0] == pytest.approx(10_001.9657, abs=1e-3)  # WGS84's quarter meridian
    assert geodesic(0.0, 10.0, 0.0, 11.0) == pytest.approx((6378.137 * np.pi / 180, 90, 270))


@pytest.fixture(scope="module")
def times():
    """Synthetic travel times over a uniform, isotropic Earth."""
    ends = random_ends(1500, AUSTRALIA, shortest=500)
    metres = Geod(ellps="WGS84").inv(*ends[:, [1, 0, 3, 2]].T)[2]
    return pd.DataFrame(ends, columns=ENDS).assign(period=40, travel_time=metres / 1000 / VELOCITY)


def anisotropy(paths):
    maps = make_maps(paths, region=AUSTRALIA, spacing=3, azimuthal_anisotropy=True, workers=1)
    assert maps["anisotropy"].notnull().mean() > 0.7
    return maps["anisotropy"]


def test_isotropic_travel_times_give_no_anisotropy(times, tmp_path):
    times.to_csv(tmp_path / "long.csv", index=False)
    assert anisotropy(read_paths(tmp_path / "long.csv")).max() < 0.1

    times.drop(columns="period").rename(columns={"travel_time": "40 s"}).to_csv(tmp_path / "wide.csv", index=False)
    np.testing.assert_allclose(read_paths(tmp_path / "wide.csv")["velocity"], VELOCITY, rtol=1e-9)


def test_lengths_on_a_sphere_would_give_some(times):
    metres = SPHERE.inv(*times[ENDS].to_numpy()[:, [1, 0, 3, 2]].T)[2]
    assert anisotropy(times.assign(velocity=metres / 1000 / times["travel_time"])).median() > 0.4
