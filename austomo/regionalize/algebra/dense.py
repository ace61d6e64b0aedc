"""A dense Cholesky factor: for small problems, and where long paths join most unknowns to each other."""

import functools

import numpy as np
from scipy import linalg

from austomo.regionalize.algebra.latest import Latest
from austomo.regionalize.algebra.problem import Structure
from austomo.regionalize.algebra.products import compact, normal_matrix, normal_times

# A large factor is made in single precision, which is twice as fast, unless that misses a known solution.
_SINGLE_FROM = 1500  # unknowns
_LARGEST_MISS = 3e-4  # relative
_NORMALS_KEPT = 5  # as many as cross-validation has folds
_VARIANCES_AT_ONCE = 1024  # bounds the memory for them


def dense_operations(size: int) -> float:
    """The multiplications that a factor takes."""
    return size**3 / 6


class Dense:
    """Puts the unknowns that are shown last. Their variance then needs only the last block of the factor.

    Attributes
    ----------
    order
        For each unknown of the factor, its place as it was given.
    shown
        On the unknowns of that last block.
    """

    def __init__(self, structure: Structure):
        self._structure = structure
        is_shown = np.bincount(structure.shown.indices, minlength=structure.size) > 0
        self.order = np.argsort(is_shown, kind="stable")
        self.shown = structure.shown[:, np.flatnonzero(is_shown)]
        self._kernel = compact(structure.kernel[:, self.order].sorted_indices())
        new_place = np.argsort(self.order)
        self._prior_entries = tuple(new_place[axis] for axis in structure.prior.tocoo().coords)
        # A small problem keeps GᵀWG for its latest weights, since each fold's are tried with several priors.
        self._normals: Latest[np.ndarray] = Latest(_NORMALS_KEPT)

    def inverse(self, weights: np.ndarray, prior: np.ndarray) -> "DenseInverse":
        if self._structure.size >= _SINGLE_FROM:
            return self._in_single_precision(weights, prior) or self._of(normal_matrix(self._kernel, weights), prior)
        normal = self._normals.get(weights.tobytes(), lambda: normal_matrix(self._kernel, weights))
        return self._of(normal.copy(), prior)

    def _in_single_precision(self, weights: np.ndarray, prior: np.ndarray) -> "DenseInverse | None":
        """None if that is too coarse for the problem."""
        try:
            inverse = self._of(normal_matrix(self._kernel, weights, np.float32), prior)
        except np.linalg.LinAlgError:
            return None
        structure = self._structure
        known = np.random.default_rng(0).random(structure.size)  # both smooth, in its mean, and rough
        found = inverse.times(normal_times(structure.kernel, weights, known) + structure.prior_with(prior) @ known)
        return inverse if abs(found - known).max() < _LARGEST_MISS else None

    def _of(self, normal: np.ndarray, prior: np.ndarray) -> "DenseInverse":
        """From the upper triangle of GᵀWG, which is overwritten."""
        normal[self._prior_entries] += prior
        factor, _ = linalg.cho_factor(normal.T, lower=True, overwrite_a=True, check_finite=False)
        return DenseInverse(self, factor)


class DenseInverse:
    """Q⁻¹, by Q's lower Cholesky `factor`. What lies above its diagonal means nothing."""

    def __init__(self, way: Dense, factor: np.ndarray):
        self._way = way
        self._factor = factor

    @functools.cached_property
    def _shown_root(self) -> np.ndarray:
        """L⁻ᵀ for the factor's last block L. The shown unknowns have the covariance L⁻ᵀ L⁻¹."""
        hidden = len(self._factor) - self._way.shown.shape[1]
        invert_triangle = linalg.get_lapack_funcs("trtri", [self._factor])
        inverse, _ = invert_triangle(self._factor[hidden:, hidden:], lower=True)
        return np.triu(inverse.T)

    def _halfway(self, vectors: np.ndarray) -> np.ndarray:
        """The factor's inverse times them."""
        in_order = vectors[self._way.order].astype(self._factor.dtype)
        return linalg.solve_triangular(self._factor, in_order, lower=True, check_finite=False)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        halfway = self._halfway(vectors)
        solved = np.empty(vectors.shape)
        solved[self._way.order] = linalg.solve_triangular(self._factor, halfway, "T", lower=True, check_finite=False)
        return solved

    def shown_times(self, vectors: np.ndarray) -> np.ndarray:
        root = self._shown_root
        return self._way.shown @ (root @ self._halfway(vectors)[-len(root) :])

    def variance(self) -> np.ndarray:
        shown = self._way.shown.astype(self._factor.dtype)
        variances = []
        for first in range(0, shown.shape[0], _VARIANCES_AT_ONCE):
            roots = shown[first : first + _VARIANCES_AT_ONCE] @ self._shown_root
            variances.append(np.einsum("ij,ij->i", roots, roots))
        return np.concatenate(variances, dtype=float)
