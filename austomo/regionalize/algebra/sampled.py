"""For a problem too large to factor: conjugate gradients, and variances that are part exact and part sampled.

The variance of a value is that which it has when all beyond its neighbourhood is known, plus that of its mean given
what lies beyond. The first is exact, from a small dense factor. Only the second is estimated, from draws of the
posterior, and it is the smaller where paths are dense (Sidén et al., 2018).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from austomo.regionalize.algebra.dissection import halved
from austomo.regionalize.algebra.gradients import Gradients, squared_size
from austomo.regionalize.algebra.products import compact, normal_matrix

_AT_ONCE = 32  # vectors
_ONE_TOLERANCE = 1e-6  # relative; for one vector, which is a map
_MANY_TOLERANCE = 1e-4  # for several, which are draws and test patterns

_TILE = 256  # shown values, at most, that share a neighbourhood
_NEIGHBOURS = 80  # of each value: the nearest unknowns, which all belong to it

# N draws miss a standard deviation by f / √(2N) of it, where f is the sampled share of the variance. They are added
# until that is below this figure for all but the worst values: at most some 800 draws.
_PRECISION = 0.025
_PERCENTILE = 99.9


class _Tile(NamedTuple):
    """Shown `values` that lie together, the `unknowns` round them, and S Q⁻¹ if there were no others."""

    values: np.ndarray
    unknowns: np.ndarray
    gain: np.ndarray


class Sampled:
    def __init__(self, gradients: Gradients):
        self._gradients = gradients

    def inverse(self, weights: np.ndarray, prior: np.ndarray) -> "SampledInverse":
        return SampledInverse(self._gradients, weights, prior)


class SampledInverse:
    def __init__(self, gradients: Gradients, weights: np.ndarray, prior: np.ndarray):
        self._gradients = gradients
        self._structure = gradients.structure
        self._weights = weights
        self._prior = prior
        self._preconditioner = gradients.preconditioner(weights, prior)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        if vectors.ndim == 1:
            return self._solve(vectors, _ONE_TOLERANCE)
        solved = np.empty(vectors.shape)
        for first in range(0, vectors.shape[1], _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            solved[:, some] = self._solve(vectors[:, some], _MANY_TOLERANCE)
        return solved

    def shown_times(self, vectors: np.ndarray) -> np.ndarray:
        return self._structure.shown @ self.times(vectors)

    def _solve(self, vectors: np.ndarray, tolerance: float) -> np.ndarray:
        small_enough = tolerance**2 * squared_size(vectors, self._preconditioner)
        return self._gradients.solve(self._weights, self._prior, self._preconditioner, vectors, small_enough)

    def variance(self) -> np.ndarray:
        exact, tiles = self._within_neighbourhoods()
        squares = np.zeros(len(exact))
        draws = 0
        for pulls in self._random_pulls():
            means = self.shown_times(pulls)
            for tile in tiles:
                means[tile.values] -= tile.gain @ pulls[tile.unknowns]
            squares += np.einsum("ij,ij->i", means, means)
            draws += _AT_ONCE

            variance = exact + squares / draws
            sampled_share = 1 - exact[variance > 0] / variance[variance > 0]
            if np.percentile(sampled_share, _PERCENTILE) < _PRECISION * np.sqrt(2 * draws):
                break
        return variance

    def _random_pulls(self) -> Iterator[np.ndarray]:
        """Columns with the covariance Q, without end. Q⁻¹ times one is a draw of the posterior, about its mean."""
        random = np.random.default_rng(0)
        prior = self._structure.prior_with(self._prior)
        prior_inverse = self._gradients.prior_inverse(self._prior)
        root_weights = np.sqrt(self._weights[self._gradients.path_order, None])
        while True:
            pulls = self._gradients.kernel.T @ (root_weights * random.standard_normal((len(root_weights), _AT_ONCE)))
            yield pulls + prior @ prior_inverse.root_times(random.standard_normal(pulls.shape))

    def _within_neighbourhoods(self) -> tuple[np.ndarray, list[_Tile]]:
        """The exact part of each variance, and the tiles."""
        shown = self._structure.shown
        prior = self._structure.prior_with(self._prior)
        by_column = self._gradients.kernel.tocsc()
        weights = self._weights[self._gradients.path_order]
        exact = np.empty(shown.shape[0])
        tiles = []
        for values, unknowns in self._neighbourhoods():
            crossed = by_column[:, unknowns]
            paths, path_of_entry = np.unique(crossed.indices, return_inverse=True)
            kernel = sparse.csc_array((crossed.data, path_of_entry, crossed.indptr), (len(paths), len(unknowns)))
            matrix = normal_matrix(compact(kernel), weights[paths]) + prior[unknowns][:, unknowns].toarray()
            factor = linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)

            local = shown[values][:, unknowns].toarray()
            gain = linalg.cho_solve(factor, local.T, check_finite=False).T
            exact[values] = np.einsum("ij,ij->i", gain, local)
            tiles.append(_Tile(values, unknowns, gain.astype(np.float32)))
        return exact, tiles

    def _neighbourhoods(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The values and the unknowns of each tile."""
        shown, places = abs(self._structure.shown), self._structure.places
        shown_places = shown @ places / np.maximum(shown.sum(axis=1), np.finfo(float).tiny)[:, None]
        tile = halved(shown_places, _TILE)
        tree = KDTree(places)
        for values in np.split(np.argsort(tile, kind="stable"), np.cumsum(np.bincount(tile))[:-1]):
            _, nearest = tree.query(shown_places[values], min(_NEIGHBOURS, len(places)))
            yield values, np.unique(nearest)
