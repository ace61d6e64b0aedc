import numpy as np
import pandas as pd
import pytest
from worlds import random_ends

import austomo


@pytest.mark.parametrize("shared", [0.0, 0.5, 0.9])
def test_the_maps_noise_is_as_correlated_as_that_of_their_paths(shared):
    ends = random_ends(800, (120, 132, -30, -20))
    common, *own = np.random.default_rng(0).standard_normal((3, len(ends)))
    table = pd.DataFrame(ends, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
    tables = [
        table.assign(period=period, velocity=3.5 + 0.02 * (np.sqrt(shared) * common + np.sqrt(1 - shared) * noise))
        for period, noise in zip((20, 30), own, strict=True)
    ]
    shuffled = pd.concat([tables[0], tables[1].sample(frac=0.98, random_state=0)])  # so that they share no job
    maps = austomo.make_maps(shuffled, region=(120, 132, -30, -20), spacing=1, smoothing=0.5, workers=1)
    noise, smearing = maps.noise_factors.values, maps.blur_factors.values
    assert noise[0] @ noise[1] == pytest.approx(shared, abs=0.12) and noise[0] @ noise[0] == pytest.approx(1)
    assert smearing[0] @ smearing[1] > 0.9
    assert (maps.noise_share > 0.1).all() and (maps.noise_share < 0.9).all()
