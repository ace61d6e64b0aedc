"""Solving with Q by conjugate gradients, for one vector or several at once."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from austomo.regionalize.algebra.dissection import Dissection
from austomo.regionalize.algebra.frontal import Frontal, FrontalInverse
from austomo.regionalize.algebra.problem import Structure
from austomo.regionalize.algebra.products import compact, normal_times

_MOST_ITERATIONS = 3000
_FRONTS_A_DISTRICT = 128  # some thousands of unknowns


class Gradients:
    """Its preconditioner has all of P, but only the diagonal of GᵀWG. So it is as sparse as P.

    Attributes
    ----------
    kernel
        G with its rows in `path_order`: by district, so that what they cross stays in the processor's cache, and
        there by length, so that it foresees where each ends.
    """

    def __init__(self, structure: Structure):
        self.structure = structure
        without_paths = replace(structure, kernel=compact(sparse.csr_array((0, structure.size))))
        dissection = Dissection(without_paths)
        self._of_prior = Frontal(without_paths, dissection)

        district = dissection.first_front(structure.kernel) // _FRONTS_A_DISTRICT
        self.path_order = np.lexsort([np.diff(structure.kernel.indptr), district])
        self.kernel = compact(structure.kernel[self.path_order])

    def prior_inverse(self, prior: np.ndarray) -> FrontalInverse:
        """P⁻¹, from the values of P's entries."""
        return self._of_prior.inverse(np.empty(0), prior)

    def preconditioner(self, weights: np.ndarray, prior: np.ndarray) -> FrontalInverse:
        kernel = self.structure.kernel
        of_paths = weights @ sparse.csr_array((kernel.data**2, kernel.indices, kernel.indptr), kernel.shape)
        row, column = self.structure.prior.tocoo().coords
        return self.prior_inverse(prior + np.where(row == column, of_paths[row], 0.0))

    def solve(
        self,
        weights: np.ndarray,
        prior: np.ndarray,
        preconditioner: FrontalInverse,
        vectors: np.ndarray,
        small_enough: np.ndarray | float,
        guess: np.ndarray | None = None,
    ) -> np.ndarray:
        """Q⁻¹ times one vector or each column of a matrix, until the `squared_size` of the residual is `small_enough`.

        That is about the sum of the squares of what the solution misses, each in its posterior standard deviation.
        """
        sorted_weights = weights[self.path_order]
        prior_matrix = self.structure.prior_with(prior)

        def times_q(models: np.ndarray) -> np.ndarray:
            product = normal_times(self.kernel, sorted_weights, models)
            product += prior_matrix @ models
            return product

        solution = np.zeros(vectors.shape) if guess is None else guess.copy()
        residual = vectors.copy() if guess is None else vectors - times_q(guess)
        direction = preconditioner.times(residual)
        size = _dot(residual, direction)
        for _ in range(_MOST_ITERATIONS):
            if np.all(size <= small_enough):
                return solution
            change = times_q(direction)
            step = _ratio(size, _dot(direction, change))
            solution += step * direction
            residual -= step * change
            downhill = preconditioner.times(residual)
            size_before, size = size, _dot(residual, downhill)
            direction *= _ratio(size, size_before)
            direction += downhill
        raise np.linalg.LinAlgError(f"the solver did not converge in {_MOST_ITERATIONS:,} steps; try more smoothing")


def squared_size(vectors: np.ndarray, preconditioner: FrontalInverse) -> np.ndarray:
    return _dot(vectors, preconditioner.times(vectors))


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each column."""
    return np.einsum("i...,i...->...", one, other)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Zero for a column that is already solved exactly."""
    return above / np.where(below > 0, below, np.inf)
