"""The three solvers for a map's normal matrix, against NumPy's inverse."""

import numpy as np
import pytest
from map_world import BOX, GRID, mapped, synthetic_table, velocity
from scipy import sparse
from worlds import path_set, random_ends

import austomo
from austomo.geo.grid import Grid, Region
from austomo.regionalize import cholesky, solver
from austomo.regionalize.methods import MAP_METHODS
from austomo.regionalize.regionalizer import Regionalizer


def inverse_by(name, matrices, weights, precision):
    if name == "sampled":
        return solver.SampledInverse(solver.ConjugateGradients(matrices), weights, precision)
    factorization = {"dense": cholesky.DenseCholesky, "sparse": cholesky.SparseCholesky}[name]
    return factorization(matrices).factor(weights, precision)


def short_paths(count, region, longest, seed=0):
    random = np.random.default_rng(seed)
    start = random.uniform([region.south, region.west], [region.north, region.east], (count, 2))
    return np.hstack([start, start + random.uniform(-longest, longest, (count, 2))])


def problem(ends, amplitude=0.03, grid=GRID, **keys):
    """The matrices, weights of which some are zero, the prior's precision, and the inverse of the whole."""
    system = Regionalizer(ends, grid, MAP_METHODS.from_options(**keys)).system
    weights = np.random.default_rng(1).choice([0, 1e4, 1e5], len(ends))
    matrices, prior = system.matrices, system.precision_at(amplitude)
    normal = (matrices.kernel.T @ (matrices.kernel * weights[:, None]) + prior).toarray()
    return matrices, weights, prior, np.linalg.inv(normal)


def exact_variance(matrices, covariance):
    return np.sum(matrices.output @ covariance * matrices.output.toarray(), axis=1)


CASES = {
    "short paths": lambda: problem(short_paths(2000, BOX, 2)),
    "few long paths": lambda: problem(random_ends(80, (160, 200, -48, -16)), correlation_length=600),
    "half uncovered": lambda: problem(short_paths(600, Region(170, 179, -40, -24), 2), correlation_length=400),
    "anisotropy": lambda: problem(short_paths(1500, BOX, 3), azimuthal_anisotropy=True),
    "splines": lambda: problem(short_paths(500, BOX, 4), method="splines"),
}
SLOW = ("anisotropy", "splines")


@pytest.fixture(
    scope="module", params=[pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CASES]
)
def case(request):
    return CASES[request.param]()


@pytest.fixture
def small_tiles(monkeypatch):
    """So that most of a small map lies beyond each neighbourhood, and much of the variance must be sampled."""
    monkeypatch.setattr(solver, "_TILE", 16)
    monkeypatch.setattr(solver, "_NEIGHBOURS", 6)


@pytest.mark.parametrize(("name", "in_models", "in_errors"), [("dense", 1e-8, 1e-8), ("sparse", 1e-8, 1e-8), ("sampled", 0.03, 0.1)])  # fmt: skip
def test_models_and_errors_match_the_whole_inverse(case, small_tiles, name, in_models, in_errors):
    matrices, weights, prior, covariance = case
    inverse = inverse_by(name, matrices, weights, prior)
    vectors = matrices.kernel.T @ (weights[:, None] * np.random.default_rng(2).normal(0, 0.01, (len(weights), 3)))
    vectors[:, 2] = 0
    models = covariance @ vectors
    np.testing.assert_allclose(inverse.solve(vectors), models, atol=in_models * abs(models).max())
    np.testing.assert_allclose(
        inverse.solve_for_output(vectors), matrices.output @ models, atol=in_models * abs(models).max()
    )
    np.testing.assert_allclose(inverse.solve(vectors[:, 0]), models[:, 0], atol=1e-4 * abs(models).max())
    np.testing.assert_allclose(inverse.variance() ** 0.5, exact_variance(matrices, covariance) ** 0.5, rtol=in_errors)


@pytest.mark.parametrize(("amplitude", "precision"), [(0.03, np.float32), (100, np.float64)])
def test_single_precision_is_used_only_where_it_is_enough(monkeypatch, amplitude, precision):
    monkeypatch.setattr(cholesky, "_SINGLE_PRECISION_FROM", 0)
    matrices, weights, prior, covariance = problem(random_ends(100, BOX), amplitude)
    inverse = inverse_by("dense", matrices, weights, prior)
    assert inverse.lower.dtype == precision
    np.testing.assert_allclose(inverse.variance(), exact_variance(matrices, covariance), rtol=1e-3)


@pytest.mark.parametrize("name", ["dense", "sampled"])
def test_products_of_precise_data_survive_a_rough_inverse(monkeypatch, name):
    monkeypatch.setattr(cholesky, "_SINGLE_PRECISION_FROM", 0)
    system = Regionalizer(random_ends(800, BOX), GRID, MAP_METHODS.from_options()).system
    weights, precision = np.full(800, 1e6), system.precision_at(0.05)
    inverse = inverse_by(name, system.matrices, weights, precision)
    kernel = system.kernel.toarray()
    columns = np.column_stack([np.ones(800), kernel @ np.linspace(-1, 1, system.size)])
    covariance = 0.05**2 * kernel @ np.linalg.solve(system.precision.toarray(), kernel.T) + 1e-6 * np.eye(800)
    products = solver.Posterior(system.kernel, weights, 0.05, precision, inverse).data_space_products(
        sparse.csr_array(columns)
    )
    expected = columns.T @ np.linalg.solve(covariance, columns)
    np.testing.assert_allclose(products, expected, atol=1e-3 * expected.diagonal().min())


def test_halves_are_equal_and_compact():
    places = np.random.default_rng(0).random((1000, 2)) * [4, 1]
    part = cholesky.bisect(places, 250)
    assert np.bincount(part).tolist() == [250] * 4
    assert max(np.ptp(places[part == number, 0]) for number in range(4)) < 1.2


def test_a_factor_of_short_paths_costs_far_less_than_a_dense_one():
    system = Regionalizer(short_paths(20_000, BOX, 0.6), Grid(BOX, 0.25), MAP_METHODS.from_options()).system
    assert system.size > 4000 and isinstance(system._cholesky, cholesky.SparseCholesky)
    assert system._cholesky.operations < system.size**3 / 6 / 20


def test_a_map_too_large_to_factor_has_the_same_values_and_says_that_its_errors_are_sampled(monkeypatch):
    table = path_set(short_paths(5000, BOX, 2), velocity).frame()
    keys = {"region": BOX, "spacing": 0.5, "smoothing": 0.3, "workers": 1}
    exact = austomo.make_maps(table, **keys)
    monkeypatch.setattr(solver, "_MOST_OPERATIONS", 0)
    maps = austomo.make_maps(table, **keys)
    assert (exact["errors_sampled"].item(), maps["errors_sampled"].item()) == (0, 1)
    assert "Errors: sampled" in maps.attrs["provenance"] and "Errors: sampled" not in exact.attrs["provenance"]
    for name, limit in (("velocity", 1e-5), ("error", 0.1), ("resolution_length", 0.02)):
        assert abs(maps[name] / exact[name] - 1).max() < limit


@pytest.mark.slow
def test_a_map_is_the_same_whatever_was_solved_before_it():
    ends, grid = short_paths(5000, BOX, 2), Grid(BOX, 0.5)
    geometry = Regionalizer(ends, grid, MAP_METHODS.from_options())
    geometry.make(path_set(ends, velocity, noise=0.02))
    paths = path_set(ends, velocity)
    np.testing.assert_array_equal(geometry.make(paths)[0].error, mapped(paths, grid).error)


def test_velocity_only_gives_the_same_map_and_cannot_pass_for_one_with_errors(run, tmp_path):
    table = path_set(short_paths(5000, BOX, 2), velocity).frame()
    keys = {"region": BOX, "spacing": 0.5, "workers": 1}
    full, quick = austomo.make_maps(table, **keys), austomo.make_maps(table, velocity_only=True, **keys)
    assert (abs(quick["velocity"] - full["velocity"]) / full["error"]).max() < 0.1
    assert quick["velocity"].count() >= full["velocity"].count() > 1000
    assert quick["error"].isnull().all() and quick["data_share"].isnull().all()
    with pytest.raises(austomo.InputError, match="no errors"):
        austomo.invert_maps(quick, crust="ak135", workers=1)

    synthetic_table().to_csv(tmp_path / "paths.csv", index=False)
    _, err = run("regionalize", "paths.csv", "--velocity-only", "--plot", "maps.png", "--workers", 1)
    assert "Errors: not computed" in err and (tmp_path / "maps.png").exists()
    assert austomo.read_maps(tmp_path / "maps.nc")["error"].isnull().all()


def test_too_many_crossings_are_refused_with_their_number(monkeypatch):
    monkeypatch.setattr("austomo.support.limits.CROSSINGS", 1000)
    with pytest.raises(austomo.InputError, match=r"[\d,]+ crossings of a cell by a path would need .* larger cell"):
        austomo.make_maps(synthetic_table(), spacing=0.5, workers=1)


def test_a_solver_that_does_not_converge_gives_no_map(monkeypatch):
    monkeypatch.setattr("austomo.regionalize.solver._MOST_ITERATIONS", 2)
    with pytest.raises(austomo.InputError, match="did not converge"):
        austomo.make_maps(path_set(short_paths(5000, BOX, 2), velocity).frame(), region=BOX, spacing=0.5, workers=1)


@pytest.mark.parametrize(("method", "spacing", "limit"), [("cells", 0.01, "250,000"), ("splines", 0.1, "20,000")])
def test_too_many_cells_are_refused_at_once(method, spacing, limit):
    with pytest.raises(austomo.InputError, match=f"map cells would need .* the limit is {limit}"):
        austomo.make_maps(synthetic_table(), region=BOX, spacing=1, cell=spacing, method=method, workers=1)


@pytest.mark.parametrize("amplitude", [0.003, 0.1])
@pytest.mark.parametrize("anisotropy", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_tolerance_is_in_posterior_standard_deviations_whatever_the_prior(monkeypatch, amplitude, anisotropy):
    monkeypatch.setattr(solver, "_TOLERANCE", 0.1)
    ends = short_paths(3000, BOX, 3)
    method = MAP_METHODS.from_options(azimuthal_anisotropy=anisotropy)
    system = Regionalizer(ends, Grid(BOX, 0.5), method).system
    weights = np.full(len(ends), (3 / amplitude) ** 2)
    data = amplitude * np.random.default_rng(0).standard_normal(len(ends))
    normal = system.kernel.T @ (system.kernel * weights[:, None]) + system.precision_at(amplitude)
    error = system.solve(data, weights, amplitude).model - system.posterior(weights, amplitude).model(data)
    # It is neither rougher than was asked, nor slow for being far finer.
    assert 0.01 < np.sqrt(error @ normal @ error / system.size) < 0.3
