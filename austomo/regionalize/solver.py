"""Weighted, damped least squares, and its posterior covariance.

With G the kernel, W the weights and P / σ² the inverse prior covariance, the normal matrix is Q = GᵀWG + P / σ². The
solution is m = Q⁻¹ GᵀW d, and its covariance is Q⁻¹ (Tarantola, 2005, chapter 3). Where P = I, this is the damped
generalized inverse of Corchete (2014, equation 5). σ is called the amplitude.

The many trial solutions of a large map, as in cross-validation, are found by preconditioned conjugate gradients. The
final one and its errors come from a Cholesky factor of Q or, if that is too large, from Monte Carlo sampling.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from austomo.regionalize.cholesky import (
    DenseCholesky,
    Matrices,
    SparseCholesky,
    SparseFactor,
    bisect,
    compact,
    normal_matrix,
)
from austomo.support.jit import compiled

_ITERATIVE_FROM = 1200  # unknowns. With fewer, a dense factor is fastest even for trial solutions.
_TOLERANCE = 0.01  # the RMS error of a trial solution, in posterior standard deviations
_MOST_ITERATIONS = 3000

_SPARSE_COST = 6  # of an operation of a sparse factor, with its selected inversion, in those of a dense one
_MOST_OPERATIONS = 3e11  # those of a dense factor of 12,000 unknowns; beyond this, sampling is faster

_BLOCK = 32  # right-hand sides that conjugate gradients solve for at once
_TILE = 256  # values of the output, at most, that share a neighbourhood
_NEIGHBOURS = 80  # the unknowns nearest to each value, which all belong to its neighbourhood
_SAMPLING_ERROR = 0.025  # relative, of 99.9% of the standard deviations


class MapSolution(NamedTuple):
    """A model m, and the data G m that it predicts."""

    model: np.ndarray
    predicted: np.ndarray


class Inverse(Protocol):
    """Q⁻¹, as a Cholesky factor or conjugate gradients apply it."""

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        """Q⁻¹ times one vector, or each column of a matrix."""

    def solve_for_output(self, vectors: np.ndarray) -> np.ndarray:
        """S Q⁻¹ times them."""

    def variance(self) -> np.ndarray:
        """The diagonal of S Q⁻¹ Sᵀ."""


class LeastSquares:
    """Minimizes Σ weight (data − kernel m)² + mᵀ precision m / amplitude².

    Parameters
    ----------
    kernel
        G: the ray matrix times the basis functions, and the columns of any further unknowns.
    precision
        P: the inverse prior covariance of the unknowns, for an amplitude of 1.
    output
        S: from a model to the values that are wanted.
    positions
        Of each unknown, roughly, as a row of Cartesian coordinates.
    damped
        The amplitude applies to this many unknowns, the first. The prior of the rest is fixed.
    """

    def __init__(
        self,
        kernel: sparse.csr_array,
        precision: sparse.csr_array,
        output: sparse.csr_array,
        positions: np.ndarray,
        damped: int,
    ):
        self.size = kernel.shape[1]
        self.kernel = compact(kernel)
        self.precision = compact(precision).sorted_indices()  # so that nothing reorders its entries later
        self.output = compact(output)
        self.matrices = Matrices(self.kernel, self.precision, self.output, positions)
        self._damped = damped
        self._last_posterior: Posterior | None = None

    def with_unknowns(
        self, kernel: sparse.csr_array, deviation: np.ndarray, output: sparse.csr_array, positions: np.ndarray
    ) -> "LeastSquares":
        """This problem with further columns, whose unknowns are independent and have a fixed prior `deviation`."""
        return LeastSquares(
            kernel=sparse.hstack([self.kernel, kernel], format="csr"),
            precision=sparse.block_diag([self.precision, sparse.diags_array(deviation**-2)], format="csr"),
            output=sparse.hstack([self.output, output], format="csr"),
            positions=np.vstack([self.matrices.positions, positions]),
            damped=self._damped,
        )

    def precision_at(self, amplitude: float) -> sparse.csr_array:
        """P / σ²."""
        values, indices, pointers = self.precision.data.copy(), self.precision.indices, self.precision.indptr
        values[: pointers[self._damped]] /= amplitude**2
        return sparse.csr_array((values, indices, pointers), self.precision.shape)

    def solve(
        self, data: np.ndarray, weights: np.ndarray, amplitude: float, earlier: Sequence[MapSolution] = ()
    ) -> MapSolution:
        """A trial solution. An iteration starts from the last of any `earlier` ones, of similar problems."""
        return self.solver(data, weights, _TOLERANCE, earlier)(amplitude)

    def solver(
        self, data: np.ndarray, weights: np.ndarray, tolerance: float, earlier: Sequence[MapSolution] = ()
    ) -> Callable[[float], MapSolution]:
        """`solve` as a function of the amplitude alone, which shares the work that does not depend on it.

        The `tolerance` is the RMS error at which an iteration stops, in posterior standard deviations.
        """
        right_side = (weights * data) @ self.kernel
        normal = self._dense.normal_matrix(weights) if self.size < _ITERATIVE_FROM else None
        squared_error = tolerance**2 * self.size
        model = earlier[-1].model if earlier else None

        def solve(amplitude: float) -> MapSolution:
            nonlocal model
            precision = self.precision_at(amplitude)
            if normal is not None:
                model = self._dense.factor_with(normal.copy(), precision).solve(right_side)
            else:
                preconditioner = self._shared_preconditioner(weights, amplitude)
                model = self._gradients.solve(weights, precision, preconditioner, right_side, squared_error, model)
            return MapSolution(model, self.kernel @ model)

        return solve

    def posterior(self, weights: np.ndarray, amplitude: float) -> "Posterior":
        """The last one is kept, since the checks that end the tuning need the same one as the map."""
        last = self._last_posterior
        if last is None or last.amplitude != amplitude or not np.array_equal(last.weights, weights):
            last = self._last_posterior = None  # frees its memory first
            precision = self.precision_at(amplitude)
            inverse: Inverse
            if self._cholesky is None:
                inverse = SampledInverse(self._gradients, weights, precision)
            else:
                inverse = self._cholesky.factor(weights, precision)
            last = self._last_posterior = Posterior(self.kernel, weights, amplitude, precision, inverse)
        return last

    @functools.cached_property
    def prior_variance(self) -> np.ndarray:
        """Of the output, for an amplitude of 1."""
        if self.size < _ITERATIVE_FROM:
            return self._dense.factor_with(np.zeros((self.size, self.size)), self.precision).variance()
        return self._gradients.factor_prior(self.precision).variance()

    @functools.cached_property
    def _dense(self) -> DenseCholesky:
        return DenseCholesky(self.matrices)

    @functools.cached_property
    def _gradients(self) -> "ConjugateGradients":
        return ConjugateGradients(self.matrices)

    @functools.cached_property
    def _cholesky(self) -> DenseCholesky | SparseCholesky | None:
        """The faster factorization, or None if both are too slow."""
        if self.size < _ITERATIVE_FROM:
            return self._dense
        multifrontal = SparseCholesky(self.matrices)
        dense_cost, sparse_cost = self.size**3 / 6, _SPARSE_COST * multifrontal.operations
        if min(dense_cost, sparse_cost) > _MOST_OPERATIONS:
            return None
        return self._dense if dense_cost < sparse_cost else multifrontal

    def _shared_preconditioner(self, weights: np.ndarray, amplitude: float) -> SparseFactor:
        """One for the mean weight and σ² rounded to powers of 16, so that it serves many solves.

        Its weights grow with the paths' lengths, as real ones mostly do, and are doubled to stand in for the rest of
        GᵀWG. It does not depend on which solve first asks for it, so neither does any map.
        """
        scale = amplitude**2 if self._damped == self.size else 1.0  # then only the ratio of the two matters
        sizes = np.array([2 * (weights.mean() or 1.0) * scale, amplitude**2 / scale])
        weight, variance = 16 ** np.rint(np.log2(sizes) / 4)
        kept = self._gradients.preconditioners
        if (weight, variance) not in kept:
            if len(kept) == 4:  # bounds the memory
                del kept[next(iter(kept))]
            cells = np.diff(self.kernel.indptr)
            precision = self.precision_at(variance**0.5)
            kept[weight, variance] = self._gradients.preconditioner(weight * cells / cells.mean(), precision)
        return kept[weight, variance]


class Posterior(NamedTuple):
    """The posterior of a `LeastSquares` problem, for given weights and damping."""

    kernel: sparse.csr_array
    weights: np.ndarray
    amplitude: float
    precision: sparse.csr_array
    inverse: Inverse

    def model(self, data: np.ndarray) -> np.ndarray:
        """m = Q⁻¹ GᵀW d."""
        return self.inverse.solve(self._backprojected(data))

    def output(self, data: np.ndarray | sparse.csr_array) -> np.ndarray:
        """S m for each column of `data`."""
        return self.inverse.solve_for_output(self._backprojected(data))

    def variance(self) -> np.ndarray:
        """Of the output."""
        return self.inverse.variance()

    @property
    def is_sampled(self) -> bool:
        """Whether the problem is too large for exact variances."""
        return isinstance(self.inverse, SampledInverse)

    def resolution_matrix(self, count: int) -> np.ndarray:
        """R = Q⁻¹ GᵀWG = I − Q⁻¹ P / σ², for the first `count` unknowns."""
        return np.eye(count) - self.inverse.solve(self.precision[:, :count].toarray())[:count]

    def data_space_products(self, columns: sparse.csr_array) -> np.ndarray:
        """XᵀC⁻¹X for the `columns` X, where C = σ² G P⁻¹ Gᵀ + W⁻¹ is the prior covariance of the data.

        By Woodbury's identity, C⁻¹ = W − WG Q⁻¹ GᵀW. For precise data the two terms nearly cancel, so each solution
        has one step of iterative refinement.
        """
        weighted = sparse.diags_array(self.weights) @ columns
        backprojected = sparse.csr_array(weighted.T) @ self.kernel
        products = (columns.T @ weighted).toarray()
        for first in range(0, len(products), 256):  # bounds the memory
            some = slice(first, first + 256)
            right_sides = backprojected[some].T.toarray()
            models = self.inverse.solve(right_sides)
            models += self.inverse.solve(right_sides - _normal_times(self.kernel, self.weights, self.precision, models))
            products[:, some] -= backprojected @ models
        return (products + products.T) / 2

    def _backprojected(self, data: np.ndarray | sparse.csr_array) -> np.ndarray:
        """GᵀW d."""
        if sparse.issparse(data):
            return (sparse.csr_array(data.T * self.weights) @ self.kernel).toarray().T
        return self.kernel.T @ (self.weights * data.T).T


class ConjugateGradients:
    """Solves Q m = b. The preconditioner has all of P but only the diagonal of GᵀWG, so it is as sparse as P.

    Attributes
    ----------
    kernel
        G with its rows in `path_order`: by district, so that the cells they cross stay in the processor's cache, and
        there by length.
    """

    def __init__(self, matrices: Matrices):
        self.matrices = matrices
        self.preconditioners: dict[tuple[float, float], SparseFactor] = {}
        self._of_prior = SparseCholesky(replace(matrices, kernel=compact(sparse.csr_array((0, matrices.size)))))
        district = self._of_prior.first_front(matrices.kernel) // 128  # some thousands of unknowns
        self.path_order = np.lexsort([np.diff(matrices.kernel.indptr), district])
        self.kernel = compact(matrices.kernel[self.path_order])

    def factor_prior(self, precision: sparse.csr_array) -> SparseFactor:
        """The Cholesky factor of a matrix that has the entries of P."""
        return self._of_prior.factor(np.empty(0), precision)

    def preconditioner(self, weights: np.ndarray, precision: sparse.csr_array) -> SparseFactor:
        kernel = self.matrices.kernel
        of_data = weights @ sparse.csr_array((kernel.data**2, kernel.indices, kernel.indptr), kernel.shape)
        matrix = precision.copy()
        matrix.setdiag(precision.diagonal() + of_data)
        return self.factor_prior(matrix)

    def solve(
        self,
        weights: np.ndarray,
        precision: sparse.csr_array,
        preconditioner: SparseFactor,
        right_sides: np.ndarray,
        tolerance: np.ndarray | float,
        start: np.ndarray | None = None,
    ) -> np.ndarray:
        """Q⁻¹ times one vector or each column of a matrix, until the error e of each has eᵀQe within the `tolerance`.

        That is the sum of the squared errors, in posterior standard deviations. A small residual is no proof of it,
        since what the rays barely resolve converges last. But it equals all that the objective function has yet to
        fall (Hestenes & Stiefel, 1952). If that fell by a and then by b in the last two thirds of the iterations, a
        geometric series leaves b² / (a − b).
        """
        times_q = functools.partial(_normal_times, self.kernel, weights[self.path_order], precision)
        solution = np.zeros(right_sides.shape) if start is None else start.copy()
        residual = right_sides.copy() if start is None else right_sides - times_q(start)
        direction = preconditioner.solve(residual)
        norm = _dot(residual, direction)
        falls = []
        for iteration in range(_MOST_ITERATIONS):
            change = times_q(direction)
            step = _ratio(norm, _dot(direction, change))
            solution += step * direction
            falls.append(step * norm)
            if third := iteration // 3:
                earlier, latest = np.sum(falls[-2 * third : -third], axis=0), np.sum(falls[-third:], axis=0)
                if np.all(latest**2 <= tolerance * (earlier - latest)):
                    return solution
            residual -= step * change
            preconditioned = preconditioner.solve(residual)
            last_norm, norm = norm, _dot(residual, preconditioned)
            direction *= _ratio(norm, last_norm)
            direction += preconditioned
        raise np.linalg.LinAlgError(f"the solver did not converge in {_MOST_ITERATIONS:,} steps; try more smoothing")


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each column."""
    return np.einsum("i...,i...->...", one, other)


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Zero for a column that is already solved exactly."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


class SampledInverse:
    """Q⁻¹ for a problem that is too large to factor, with Rao–Blackwellized Monte Carlo variances (Sidén et al., 2018).

    The variance of a value is its conditional variance, given all unknowns beyond its neighbourhood, plus the variance
    of its conditional mean. The first is exact, from a small dense factor. Only the second is estimated, from draws of
    the posterior, and it is the smaller where paths are dense.
    """

    def __init__(self, gradients: ConjugateGradients, weights: np.ndarray, precision: sparse.csr_array):
        self._gradients = gradients
        self._output = gradients.matrices.output
        self._weights = weights
        self._precision = precision
        self._preconditioner = gradients.preconditioner(weights, precision)

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        if vectors.ndim == 1:  # a map
            return self._solve(vectors, 1e-6)
        solution = np.empty(vectors.shape)  # of draws or test patterns, which need fewer digits
        for first in range(0, vectors.shape[1], _BLOCK):
            solution[:, first : first + _BLOCK] = self._solve(vectors[:, first : first + _BLOCK], 3e-4)
        return solution

    def solve_for_output(self, vectors: np.ndarray) -> np.ndarray:
        return self._output @ self.solve(vectors)

    def _solve(self, vectors: np.ndarray, relative_error: float) -> np.ndarray:
        tolerance = relative_error**2 * _dot(vectors, self._preconditioner.solve(vectors))
        return self._gradients.solve(self._weights, self._precision, self._preconditioner, vectors, tolerance)

    def variance(self) -> np.ndarray:
        conditional = np.empty(self._output.shape[0])
        tiles = []
        for values, unknowns, gain, variance in self._neighbourhoods():
            conditional[values] = variance
            tiles.append((values, unknowns, gain.astype(np.float32)))

        random = np.random.default_rng(0)
        prior_factor = self._gradients.factor_prior(self._precision)
        root_weights = np.sqrt(self._weights[self._gradients.path_order, None])
        squares = np.zeros(len(conditional))
        draws = 0
        while True:
            # These columns have the covariance Q, so Q⁻¹ times each is a draw of the posterior, about its mean.
            vectors = self._gradients.kernel.T @ (root_weights * random.standard_normal((len(root_weights), _BLOCK)))
            vectors += self._precision @ prior_factor.root_times(random.standard_normal(vectors.shape))
            means = self.solve_for_output(vectors)
            for values, unknowns, gain in tiles:
                means[values] -= gain @ vectors[unknowns]
            squares += np.einsum("ij,ij->i", means, means)
            draws += _BLOCK

            # If the fraction f of a variance is sampled, N draws give its root a relative error of f / √(2N).
            variance = conditional + squares / draws
            fraction = 1 - conditional[variance > 0] / variance[variance > 0]
            if np.percentile(fraction, 99.9) < _SAMPLING_ERROR * np.sqrt(2 * draws):
                return variance

    def _neighbourhoods(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """For each tile: its values, the unknowns round them, and S Q⁻¹ and the variance, given all the others."""
        positions = self._gradients.matrices.positions
        magnitude = abs(self._output)
        centres = magnitude @ positions / np.maximum(magnitude.sum(axis=1), np.finfo(float).tiny)[:, None]
        tile = bisect(centres, _TILE)
        tree = KDTree(positions)
        by_column = self._gradients.kernel.tocsc()
        weights = self._weights[self._gradients.path_order]
        for values in np.split(np.argsort(tile, kind="stable"), np.cumsum(np.bincount(tile))[:-1]):
            unknowns = np.unique(tree.query(centres[values], min(_NEIGHBOURS, len(positions)))[1])
            columns = by_column[:, unknowns]
            paths, rows = np.unique(columns.indices, return_inverse=True)
            kernel = compact(sparse.csc_array((columns.data, rows, columns.indptr), (len(paths), len(unknowns))))
            matrix = normal_matrix(kernel, weights[paths]) + self._precision[unknowns][:, unknowns].toarray()
            factor = linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
            output = self._output[values][:, unknowns].toarray()
            gain = linalg.cho_solve(factor, output.T, check_finite=False).T
            yield values, unknowns, gain, np.einsum("ij,ij->i", gain, output)


def _normal_times(
    kernel: sparse.csr_array, weights: np.ndarray, precision: sparse.csr_array, models: np.ndarray
) -> np.ndarray:
    """Q times one model, or each column of `models`. One pass over G is twice as fast as SciPy's two."""
    models = np.ascontiguousarray(models)
    product = precision @ models
    add = _add_product if models.ndim == 1 else _add_products
    add(product, kernel.indptr, kernel.indices, kernel.data, weights, models)
    return product


@compiled
def _add_product(
    product: np.ndarray,
    pointers: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    model: np.ndarray,
) -> None:
    for row in range(len(weights)):
        if weights[row] == 0:
            continue
        entries = range(np.uint64(pointers[row]), np.uint64(pointers[row + 1]))
        predicted = 0.0
        for entry in entries:
            predicted += values[entry] * model[np.uint32(columns[entry])]
        weighted = weights[row] * predicted
        for entry in entries:
            product[np.uint32(columns[entry])] += values[entry] * weighted


@compiled
def _add_products(
    product: np.ndarray,
    pointers: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    models: np.ndarray,
) -> None:
    count = models.shape[1]
    predicted = np.empty(count)
    for row in range(len(weights)):
        for model in range(count):
            predicted[model] = 0.0
        for entry in range(pointers[row], pointers[row + 1]):
            column = np.uint32(columns[entry])
            value = values[entry]
            for model in range(count):
                predicted[model] += value * models[column, model]
        for entry in range(pointers[row], pointers[row + 1]):
            column = np.uint32(columns[entry])
            weighted = weights[row] * values[entry]
            for model in range(count):
                product[column, model] += weighted * predicted[model]
