import numpy as np
from map_world import BOX, GRID, synthetic_table, velocity
from worlds import path_set, random_ends

import austomo
from austomo.regionalize.fourier import Fourier
from austomo.regionalize.regionalizer import Regionalizer


def test_fourier_is_the_damped_generalized_inverse():
    paths = path_set(random_ends(300, (172, 188, -37, -26)), velocity)
    settings = Fourier(harmonics=3, resolution_matrix=True, smoothing=0.5)
    regionalizer = Regionalizer(paths.ends, GRID, settings)
    observed = regionalizer.observe(paths)
    data, tuning = observed.slowness, regionalizer.tune(observed)
    result = regionalizer.solve(observed, tuning).map
    root = np.sqrt(tuning.weights)
    u, values, vt = np.linalg.svd(regionalizer.system.kernel.toarray() * root[:, None], full_matrices=False)
    damped = values / (values**2 + 0.02**-2)  # equations 5 and 7
    np.testing.assert_allclose(result.extras["resolution_matrix"], vt.T * (damped * values) @ vt, atol=1e-8)
    anomaly = regionalizer.at_nodes(regionalizer.system.shown @ (vt.T * damped @ u.T @ (data * root)))[0]
    expected = (result.reference_velocity / (1 + anomaly)).reshape(GRID.shape)
    assert np.nanmax(abs(result.velocity - expected)) < 1e-8


def test_the_resolution_matrix_is_kept_only_if_asked_for():
    options = {"region": BOX, "spacing": 2, "method": "fourier", "harmonics": 2, "workers": 1}
    kept = austomo.make_maps(synthetic_table(), resolution_matrix=True, **options)["resolution_matrix"]
    assert dict(kept.sizes) == {"map": 1, "coefficient": 25, "true_coefficient": 25}
    assert "resolution_matrix" not in austomo.make_maps(synthetic_table(), **options)
