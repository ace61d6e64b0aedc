import numpy as np
import pytest
import xarray as xr
from map_world import BOX, GRID, mapped, truth, velocity
from worlds import path_set, random_ends

import austomo
from austomo.formats.paths.sets import path_sets
from austomo.geo.grid import Grid, Region
from austomo.regionalize.methods import Cells
from austomo.regionalize.regionalizer import Regionalizer
from austomo.support.provenance import Provenance


@pytest.mark.parametrize("method", ["cells", pytest.param("fourier", marks=pytest.mark.slow), "montagner", "splines"])
def test_recovers_a_field_with_honest_errors_from_paths_that_leave_the_region(method):
    paths = path_set(random_ends(2500, (162, 198, -46, -18)), velocity)
    result = mapped(paths, method=method)
    difference = result.velocity - truth()
    assert np.sqrt(np.mean(difference**2)) < 0.3 * truth().std()
    assert 0.6 < np.mean(abs(difference) < result.error) < 0.97
    assert result.path_error == pytest.approx(0.3, rel=0.35)


def test_no_coverage_gives_no_datum_and_dense_coverage_resolves_more():
    ends = np.vstack([random_ends(1500, (170, 176, -40, -24)), random_ends(60, (176, 183, -40, -24))])
    result = mapped(path_set(ends, velocity))
    assert np.isnan(result.velocity[:, 17:]).all() and not result.path_count[:, 17:].any()
    assert np.isfinite(result.velocity[2:-2, 1:6]).all()
    assert np.nanmedian(result.resolution_length[:, 1:5]) < np.nanmedian(result.resolution_length[:, 9:13])


@pytest.mark.slow
def test_anisotropy_on_real_paths(data):
    ends, grid = (
        path_sets([austomo.read_paths("ekstrom1997")], Provenance())[1].ends,
        Grid(Region(110, 160, -45, 0), 2.5),
    )
    regionalizer = Regionalizer(ends, grid, Cells(azimuthal_anisotropy=True))

    def isotropic(lat, lon, heading):
        return 4 * (1 + 0.02 * np.sin(np.radians(lat) * 9) * np.cos(np.radians(lon) * 8))

    def fast(lat, lon):
        return 2 * lon + 1.5 * lat

    def anisotropic(lat, lon, heading):
        return isotropic(lat, lon, 0) * (1 + 0.01 * np.cos(2 * np.radians(heading - fast(lat, lon))))

    found, leaked = (regionalizer.make(path_set(ends, field))[0] for field in (anisotropic, isotropic))
    turn = abs((found.azimuthal["fast_azimuth"].ravel() - fast(*grid.nodes()) + 90) % 180 - 90)
    covered = found.azimuthal["anisotropy_error"].ravel() < 0.45
    print(
        f"covered {covered.mean():.2f}, turn {np.percentile(turn[covered], [50, 95])}, leak {np.nanpercentile(leaked.azimuthal['anisotropy'], [50, 95])}"
    )
    assert covered.mean() > 0.5 and np.median(turn[covered]) < 8 and np.mean(turn[covered] < 15) > 0.9
    assert np.nanmedian(found.azimuthal["anisotropy"]) == pytest.approx(2, abs=0.5)
    assert np.nanpercentile(leaked.azimuthal["anisotropy"], 95) < 0.5
    clean = regionalizer.observe(path_set(ends, isotropic, noise=0))
    tuning = regionalizer.tune(regionalizer.observe(path_set(ends, isotropic)))
    leak = regionalizer.solve(clean, tuning).map.azimuthal["anisotropy"]
    print(
        f"without the noise, at most {np.nanmax(leak):.2f}; found {np.nanmedian(found.azimuthal['anisotropy']):.2f} of 2"
    )
    assert np.nanmax(leak) < 0.5


@pytest.mark.slow
def test_5_s_map_matches_the_published_one(data):
    """The published map is more heavily damped than cross-validation would choose, so the smoothing is fixed."""
    grid = Grid(Region(112, 155, -44, -10), 0.5)
    ours = xr.DataArray(
        mapped(path_sets([austomo.read_paths("magrini2023")], Provenance())[0], grid, smoothing=1.0).velocity,
        [("lat", grid.latitude), ("lon", grid.longitude)],
    )
    with np.load(data / "paths/magrini2023/sw_tomography.npz") as file:
        lat, lon = (xr.DataArray(file["grid_mesh"][:, pair].mean(axis=1)) for pair in ([0, 1], [2, 3]))
        assert xr.corr(ours.interp(lat=lat, lon=lon), xr.DataArray(1e-3 / file["model"])) >= 0.9
    assert np.isnan(ours.sel(lat=-42, lon=120))


def test_other_data_are_mapped_as_the_real_ones():
    paths = path_set(random_ends(300, BOX), velocity)
    regionalizer = Regionalizer(paths.ends, GRID, Cells())
    observed = regionalizer.observe(paths)
    result = regionalizer.solve(observed, regionalizer.tune(observed), np.outer(observed.slowness, [1, -2]))
    slowness = observed.reference / result.map.velocity - 1
    covered = np.isfinite(slowness)
    assert covered.mean() > 0.5
    np.testing.assert_allclose(result.recovered[:, covered], np.outer([1, -2], slowness[covered]), atol=1e-10)
