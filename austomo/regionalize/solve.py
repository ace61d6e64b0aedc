"""Weighted, regularized least squares for one set of path geometry, whatever the basis."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, cg, splu

from austomo.regionalize.trace import normal_matrix

_WIDE_ROW = 300  # entries, above which a dense product is faster; Fourier series have such rows
_DIRECT_BELOW = 900  # unknowns
_NARROW_BAND = 300


def _inverse_of(matrix: sparse.csr_array) -> Callable[[np.ndarray], np.ndarray]:
    """Of a positive definite matrix. A regional mesh reorders into a narrow band, which factors fastest."""
    order = csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
    place, entries = np.argsort(order), matrix.tocoo()
    below, column = place[entries.row] - place[entries.col], place[entries.col]
    if below.max() > _NARROW_BAND:
        return splu(
            matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        ).solve
    band = np.zeros((below.max() + 1, len(order)), order="F")
    band[below[below >= 0], column[below >= 0]] = entries.data[below >= 0]
    factor = linalg.cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
    return lambda vector: linalg.cho_solve_banded((factor, True), vector[order], check_finite=False)[place]


class System:
    """Minimises Σ weight (data − kernel m)² + mᵀ precision m / amplitude².

    The amplitude applies to the first `scaled` unknowns; the prior of the rest is fixed.
    `shown` turns a model into the values that are wanted. Unknowns are reordered so that those which it uses come
    last; their posterior then needs only the last block of one Cholesky factor.
    """

    def __init__(self, kernel: sparse.csr_array, precision: sparse.csr_array, shown: sparse.csr_array, scaled: int):
        used = np.bincount(shown.indices, minlength=kernel.shape[1]) > 0
        self.order = np.argsort(used, kind="stable")
        self.kernel, self.shown = kernel[:, self.order], shown[:, self.order]
        self.kernel.sort_indices()
        self.precision = precision[self.order][:, self.order].tocoo()
        self._scaled = self.order[self.precision.row] < scaled
        self.size, self.hidden = len(used), int((~used).sum())
        self._normal: tuple[np.ndarray, np.ndarray] | None = None

    def _prior(self, amplitude: float) -> sparse.coo_array:
        entries = self.precision.data * np.where(self._scaled, amplitude**-2, 1.0)
        return sparse.coo_array((entries, self.precision.coords), self.precision.shape)

    def _gram(self, weights: np.ndarray) -> np.ndarray:
        """At least the upper triangle of kernelᵀ weights kernel."""
        kernel, wide = self.kernel, np.diff(self.kernel.indptr) > _WIDE_ROW
        matrix = normal_matrix(kernel.indptr, kernel.indices, kernel.data, weights * ~wide, self.size)
        rows = np.flatnonzero(wide & (weights > 0))
        for first in range(0, len(rows), 2000):
            part = kernel[rows[first : first + 2000]]
            used = np.unique(part.indices)
            dense = part[:, used].toarray() * np.sqrt(weights[rows[first : first + 2000], None])
            matrix[np.ix_(used, used)] += dense.T @ dense
        return matrix

    def _factor(self, weights: np.ndarray, amplitude: float) -> np.ndarray:
        """The lower Cholesky factor of the posterior precision."""
        if self._normal is not None and np.array_equal(self._normal[0], weights):
            matrix = self._normal[1].copy()
        else:
            matrix = self._gram(weights)
            self._normal = (weights, matrix.copy()) if self.size < _DIRECT_BELOW else None
        matrix[self.precision.row, self.precision.col] += self._prior(amplitude).data
        return linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)[0]

    def solve(
        self,
        data: np.ndarray,
        weights: np.ndarray,
        amplitude: float,
        guess: np.ndarray | None = None,
        tolerance: float = 1e-3,
    ) -> np.ndarray:
        """The best model; for a large system only to `tolerance`, by conjugate gradients from `guess`."""
        pull = self.kernel.T @ (weights * data)
        if self.size < _DIRECT_BELOW:
            return linalg.cho_solve((self._factor(weights, amplitude), True), pull, check_finite=False)
        prior, shape = self._prior(amplitude).tocsr(), (self.size, self.size)
        squares = sparse.csr_array((self.kernel.data**2, self.kernel.indices, self.kernel.indptr), self.kernel.shape)
        rough = _inverse_of(prior + sparse.diags_array(squares.T @ weights))
        operator = LinearOperator(
            shape, lambda m: self.kernel.T @ (weights * (self.kernel @ m)) + prior @ m, dtype=float
        )
        return cg(operator, pull, guess, rtol=tolerance, maxiter=500, M=LinearOperator(shape, rough, dtype=float))[0]

    def posterior(self, data: np.ndarray, weights: np.ndarray, amplitude: float) -> tuple[np.ndarray, np.ndarray]:
        """The exact best model for each column of `data`, and the variance of its shown values."""
        factor = self._factor(weights, amplitude)
        model = linalg.cho_solve((factor, True), self.kernel.T @ (weights[:, None] * data), check_finite=False)
        root = np.triu(linalg.lapack.dtrtri(factor[self.hidden :, self.hidden :], lower=True)[0].T)
        seen = self.shown[:, self.hidden :]
        blocks = (seen[first : first + 1024] @ root for first in range(0, seen.shape[0], 1024))
        return model, np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])

    def resolution(self, weights: np.ndarray, amplitude: float, count: int) -> np.ndarray:
        """The resolution matrix (Corchete's equation 7) of the first `count` unknowns, in their given order."""
        chosen = np.argsort(self.order)[:count]
        pull = self._prior(amplitude).tocsc()[:, chosen].toarray()
        return np.eye(count) - linalg.cho_solve((self._factor(weights, amplitude), True), pull)[chosen]
