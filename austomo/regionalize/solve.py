"""Weighted, regularized least squares for one set of path geometry, whatever the basis.

With G the kernel, W the weights and P the prior's precision, the best model is m = (GᵀWG + P)⁻¹ GᵀW d, and its
covariance is (GᵀWG + P)⁻¹. Where P is α I, this is the damped generalized inverse of Corchete's equation 5.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from austomo.regionalize.algebra.dense import Dense, dense_operations
from austomo.regionalize.algebra.dissection import Dissection
from austomo.regionalize.algebra.frontal import Frontal, FrontalInverse
from austomo.regionalize.algebra.gradients import Gradients
from austomo.regionalize.algebra.latest import Latest
from austomo.regionalize.algebra.problem import Inverse, Structure, Way
from austomo.regionalize.algebra.products import compact, normal_times
from austomo.regionalize.algebra.sampled import Sampled

_SMALL = 900  # unknowns, below which a dense factor is the fastest way to anything
_FRONTAL_COST = 6  # of an operation of a sparse factor, with its selected inversion, in those of a dense one
_MOST_OPERATIONS = 3e11  # those of a dense factor of 12,000 unknowns; beyond this, sampling is faster
_LEAST_EIGENVALUE = 1e-12  # of the largest; models that differ by less are one
_COLUMNS_AT_ONCE = 256  # bounds the memory for the products of the data

# Solves whose weights and amplitudes are alike share a preconditioner.
_PRECONDITIONER_STEP = 16.0  # between their mean weights, and between their priors' variances
_PRECONDITIONERS_KEPT = 4
_DIAGONAL_RAISED = 2.0  # of GᵀWG, to stand in for the rest of it


class Solved(NamedTuple):
    """A model, and the data that it predicts."""

    model: np.ndarray
    predicted: np.ndarray


@dataclass
class _Inverted:
    """An inverse, what it is for, and the last data that it solved for, with their model."""

    weights: np.ndarray
    amplitude: float
    inverse: Inverse
    data: np.ndarray = field(default_factory=lambda: np.empty(0))
    model: np.ndarray = field(default_factory=lambda: np.empty(0))


class System:
    """Minimises Σ weight (data − kernel m)² + mᵀ precision m / amplitude².

    Parameters
    ----------
    kernel
        From a model to the data.
    precision
        The inverse prior covariance of the unknowns, for an amplitude of 1.
    shown
        From a model to the values that are wanted.
    places
        Roughly where each unknown acts, as a row of Cartesian coordinates.
    scaled
        The amplitude applies to this many unknowns, the first. The prior of the rest is fixed.
    """

    def __init__(
        self,
        kernel: sparse.csr_array,
        precision: sparse.csr_array,
        shown: sparse.csr_array,
        places: np.ndarray,
        scaled: int,
    ):
        self.size = kernel.shape[1]
        self.kernel = compact(kernel)
        self.precision = compact(precision).sorted_indices()  # so that nothing reorders its entries later
        self.shown = compact(shown)
        self._structure = Structure(self.kernel, self.precision, self.shown, places)
        self._scaled = scaled
        self._preconditioners: Latest[FrontalInverse] = Latest(_PRECONDITIONERS_KEPT)
        # The last inverse is kept, since the checks that end a tuning need the same one, and model, as the map.
        self._inverted: _Inverted | None = None

    def with_unknowns(
        self,
        kernel: sparse.csr_array,
        deviation: np.ndarray | float,
        places: np.ndarray,
        shown: np.ndarray | None = None,
    ) -> "System":
        """This problem with further unknowns, which are independent and have a fixed prior standard `deviation`.

        `kernel` and `shown` are their further columns. By default they add nothing to what is shown.
        """
        count = kernel.shape[1]
        more_shown = sparse.csr_array((self.shown.shape[0], count) if shown is None else shown)
        more_precision = sparse.diags_array(np.ones(count) / deviation**2)
        return System(
            kernel=sparse.hstack([self.kernel, kernel], format="csr"),
            precision=sparse.block_diag([self.precision, more_precision], format="csr"),
            shown=sparse.hstack([self.shown, more_shown], format="csr"),
            places=np.vstack([self._structure.places, places]),
            scaled=self._scaled,
        )

    @property
    def is_sampled(self) -> bool:
        """Whether it is too large for exact variances."""
        return isinstance(self._way, Sampled)

    def solve(
        self,
        data: np.ndarray,
        weights: np.ndarray,
        amplitude: float,
        earlier: Sequence[Solved] = (),
        tolerance: float = 0.005,
    ) -> Solved:
        """The best model. A large system finds it by conjugate gradients, from any `earlier` ones of like problems.

        They stop when the typical unknown seems to be within `tolerance` times its error.
        """
        if self.size < _SMALL:
            model = self.solve_exactly(data, weights, amplitude)
        else:
            preconditioner, factor = self._preconditioner(weights, amplitude)
            model = self._gradients.solve(
                weights,
                self._prior(amplitude),
                preconditioner,
                self._pulls(data, weights),
                small_enough=tolerance**2 * self.size / factor,
                guess=self._best_mixture(earlier, data, weights, amplitude) if earlier else None,
            )
        return Solved(model, self.kernel @ model)

    def _best_mixture(
        self, models: Sequence[Solved], data: np.ndarray, weights: np.ndarray, amplitude: float
    ) -> np.ndarray:
        """The best weighted sum of some `models`. If they solved like problems, it is a close guess."""
        unknowns, predicted = (np.array(of_each) for of_each in zip(*models, strict=True))
        weighted = predicted * weights
        normal = weighted @ predicted.T + unknowns @ (self._structure.prior_with(self._prior(amplitude)) @ unknowns.T)
        shares, *_ = np.linalg.lstsq(normal, weighted @ data, rcond=_LEAST_EIGENVALUE)
        return shares @ unknowns

    def solve_exactly(self, data: np.ndarray, weights: np.ndarray, amplitude: float) -> np.ndarray:
        """The best model, by the inverse that also gives the variance."""
        inverted = self._inverted_for(weights, amplitude)
        if not np.array_equal(inverted.data, data):
            inverted.model = inverted.inverse.times(self._pulls(data, weights))
            inverted.data = data.copy()
        return inverted.model.copy()

    def shown_of(self, data: np.ndarray | sparse.csr_array, weights: np.ndarray, amplitude: float) -> np.ndarray:
        """The shown values of the best model, or of one for each column of `data`."""
        return self._inverse(weights, amplitude).shown_times(self._pulls(data, weights))

    def variance(self, weights: np.ndarray, amplitude: float) -> np.ndarray:
        """Of the shown values."""
        return self._inverse(weights, amplitude).variance()

    def prior_variance(self) -> np.ndarray:
        """Of the shown values, for an amplitude of 1."""
        if self.size < _SMALL:
            return self._way.inverse(np.zeros(self.kernel.shape[0]), self._prior(1.0)).variance()
        return self._gradients.prior_inverse(self._prior(1.0)).variance()

    def data_products(self, columns: sparse.csr_array, weights: np.ndarray, amplitude: float) -> np.ndarray:
        """XᵀC⁻¹X for the `columns` X, where C is the covariance that the prior and the noise give the data.

        By Woodbury's identity, C⁻¹ = W − WG (GᵀWG + P)⁻¹ GᵀW. For precise data the two terms nearly cancel, so each
        solution is refined once.
        """
        weighted = sparse.diags_array(weights) @ columns
        pulls = sparse.csr_array(weighted.T) @ self.kernel
        inverse = self._inverse(weights, amplitude)
        prior = self._structure.prior_with(self._prior(amplitude))
        products = (columns.T @ weighted).toarray()
        for first in range(0, len(products), _COLUMNS_AT_ONCE):
            some = slice(first, first + _COLUMNS_AT_ONCE)
            wanted = pulls[some].T.toarray()
            models = inverse.times(wanted)
            models += inverse.times(wanted - normal_times(self.kernel, weights, models) - prior @ models)
            products[:, some] -= pulls @ models
        return (products + products.T) / 2

    def resolution(self, weights: np.ndarray, amplitude: float, count: int) -> np.ndarray:
        """The resolution matrix of the first `count` unknowns.

        It is (GᵀWG + P)⁻¹ GᵀWG = I − (GᵀWG + P)⁻¹ P, which is Corchete's equation 7.
        """
        prior_columns = self._structure.prior_with(self._prior(amplitude))[:, :count].toarray()
        return np.eye(count) - self._inverse(weights, amplitude).times(prior_columns)[:count]

    def _pulls(self, data: np.ndarray | sparse.csr_array, weights: np.ndarray) -> np.ndarray:
        """GᵀW d."""
        if sparse.issparse(data):
            return (sparse.csr_array(data.T * weights) @ self.kernel).toarray().T
        return self.kernel.T @ (weights * data.T).T

    def _prior(self, amplitude: float) -> np.ndarray:
        """The values of P's entries."""
        values = self.precision.data.copy()
        values[: self.precision.indptr[self._scaled]] /= amplitude**2
        return values

    @functools.cached_property
    def _gradients(self) -> Gradients:
        return Gradients(self._structure)

    def _preconditioner(self, weights: np.ndarray, amplitude: float) -> tuple[FrontalInverse, float]:
        """One that serves for Q times some factor, and that factor.

        It is made for rounded sizes, and for weights that grow with the paths' lengths as real ones mostly do, so that
        no solve depends on those before it.
        """
        factor = amplitude**2 if self._scaled == self.size else 1.0  # if so, one serves all like ratios of the two
        sizes = np.array([_DIAGONAL_RAISED * (weights.mean() or 1.0) * factor, amplitude**2 / factor])
        weight, variance = _PRECONDITIONER_STEP ** np.rint(np.log(sizes) / np.log(_PRECONDITIONER_STEP))

        def make() -> FrontalInverse:
            crossed = np.diff(self.kernel.indptr)
            return self._gradients.preconditioner(weight * crossed / crossed.mean(), self._prior(variance**0.5))

        return self._preconditioners.get((weight, variance), make), factor

    @functools.cached_property
    def _way(self) -> Way:
        """The fastest."""
        if self.size < _SMALL:
            return Dense(self._structure)
        dissection = Dissection(self._structure)
        if_dense = dense_operations(self.size)
        if_frontal = _FRONTAL_COST * dissection.operations
        if min(if_dense, if_frontal) > _MOST_OPERATIONS:
            return Sampled(self._gradients)
        return Dense(self._structure) if if_dense < if_frontal else Frontal(self._structure, dissection)

    def _inverse(self, weights: np.ndarray, amplitude: float) -> Inverse:
        return self._inverted_for(weights, amplitude).inverse

    def _inverted_for(self, weights: np.ndarray, amplitude: float) -> _Inverted:
        last = self._inverted
        if last is None or last.amplitude != amplitude or not np.array_equal(last.weights, weights):
            last = self._inverted = None  # frees its memory first
            last = self._inverted = _Inverted(weights, amplitude, self._way.inverse(weights, self._prior(amplitude)))
        return last
