import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from map_world import BOX, GRID, synthetic_table, velocity
from scipy import sparse
from worlds import path_set, random_ends

import austomo
from austomo import AustomoWarning
from austomo.geo.sphere import distance
from austomo.regionalize.basis import Basis, gaussian_functions
from austomo.regionalize.mesh import Mesh
from austomo.regionalize.method import MapMethod
from austomo.regionalize.methods import MAP_METHODS, Fourier
from austomo.regionalize.regionalizer import Regionalizer


def test_a_method_needs_only_a_name_and_a_basis(monkeypatch):
    class Uniform(MapMethod):
        method: str = "uniform"

        def basis(self, mesh, grid, path_length):
            return Basis(sparse.csr_array(np.ones((len(mesh), 1))), sparse.eye_array(1, format="csr"))

    monkeypatch.setattr(MAP_METHODS, "methods", dict(MAP_METHODS.methods))
    MAP_METHODS.add(Uniform)
    paths = path_set(random_ends(200, BOX), lambda lat, lon, heading: np.full(lat.shape, 3.7)).frame()
    maps = austomo.make_maps(paths, region=BOX, spacing=2, method="uniform", workers=1)
    assert maps.attrs["method"] == "uniform" and np.ptp(maps["velocity"].values) < 1e-6
    assert float(maps["velocity"].mean()) == pytest.approx(3.7, abs=0.005)


def test_another_methods_key_is_ignored_with_a_warning():
    options = {"region": BOX, "spacing": 2, "workers": 1}
    with pytest.warns(AustomoWarning, match="harmonics does not apply to the map method 'cells'"):
        maps = austomo.make_maps(synthetic_table(), harmonics=3, **options)
    xr.testing.assert_identical(maps, austomo.make_maps(synthetic_table(), **options))


@pytest.mark.slow
def test_the_settings_load_no_compiler():
    script = "import sys, austomo.regionalize.methods, austomo.formats.paths.settings; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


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
    anomaly = regionalizer.at_nodes(regionalizer.system.output @ (vt.T * damped @ u.T @ (data * root)))[0]
    expected = (result.reference_velocity / (1 + anomaly)).reshape(GRID.shape)
    assert np.nanmax(abs(result.velocity - expected)) < 1e-8


def test_the_resolution_matrix_is_kept_only_if_asked_for():
    options = {"region": BOX, "spacing": 2, "method": "fourier", "harmonics": 2, "workers": 1}
    kept = austomo.make_maps(synthetic_table(), resolution_matrix=True, **options)["resolution_matrix"]
    assert dict(kept.sizes) == {"map": 1, "coefficient": 25, "true_coefficient": 25}
    assert "resolution_matrix" not in austomo.make_maps(synthetic_table(), **options)


def test_montagner_prior_is_gaussian():
    mesh = Mesh(BOX, random_ends(10, BOX), 1.0, 1.0)
    root, lat, lon = gaussian_functions(mesh, mesh.inside, 200.0), mesh.lat[mesh.inside], mesh.lon[mesh.inside]
    expected = np.exp(-(distance(lat[:, None], lon[:, None], lat, lon) ** 2) / (2 * 200**2))
    assert abs((root @ root.T).toarray() - expected).max() < 0.04
