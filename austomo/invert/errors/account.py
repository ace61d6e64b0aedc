"""The covariance of an estimated column less the true one."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from austomo.earth.column import Column
from austomo.invert.errors.data import DataErrors
from austomo.invert.errors.earths import Q_ERROR, SURPLUS_DEPTHS, Sizes, covariance_of, parts_of, unknown_to_start
from austomo.invert.parameterization import Parameters
from austomo.invert.prior import moho_error

DRAWS = 64  # profiles from which the errors of surfaces are picked
_LEAST_SHARE = 0.05  # of the variance that is recovered; with less, a resolution length means nothing
_LEAST_LOCAL_MOHO = 0.05  # of the variance of the Moho's broad relief
_TINY = 1e-12  # keeps a denominator from zero
_JITTER = 1e-9  # (km/s)²; keeps a covariance's factor from failing by rounding


@dataclass(frozen=True)
class Linearised:
    """One column's problem, near its answer.

    Attributes
    ----------
    parameters
        The unknowns. Here they are the changes in ln Vs themselves, the Moho's shift and ln(Vsh / Vs).
    column, vsh
        The answer, and the Vsh of its layers (km/s).
    kernel
        K: derivatives of the data (km/s) with respect to the unknowns.
    q_kernel
        Derivatives of the data with respect to ln(1/Q).
    inverse
        B: how the answer changes with the data.
    anomaly
        What the data say of the unknowns: K times the answer, plus the residual.
    excess
        For each datum, the variance by which the residuals exceed the stated errors.
    wrong_vp
        The covariance of what a wrong Vp does to local data, (km/s)².
    """

    parameters: Parameters
    column: Column
    vsh: np.ndarray
    kernel: np.ndarray
    q_kernel: np.ndarray
    inverse: np.ndarray
    anomaly: np.ndarray
    excess: np.ndarray
    wrong_vp: np.ndarray | float = 0.0


def _through(matrix: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The covariance of `matrix` times a vector."""
    return matrix @ covariance @ matrix.T


def _variance_through(matrix: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The diagonal alone of `_through`."""
    return np.einsum("ij,ij->i", matrix @ covariance, matrix)


@functools.lru_cache(maxsize=8)
def _white_noise(length: int, count: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((length, count))


def draws_of(covariance: np.ndarray, count: int = DRAWS) -> np.ndarray:
    """`count` rows with this covariance, and NaN where it is.

    Every column gets the same random numbers, in pairs of opposite sign, so that a map of errors has no speckle.
    """
    known = np.isfinite(np.diag(covariance))
    root = np.linalg.cholesky(covariance[known][:, known] + _JITTER * np.eye(known.sum()))
    half = root @ _white_noise(len(known), (count + 1) // 2)[known]
    draws = np.full((len(known), count), np.nan)
    draws[known] = np.hstack([half, -half])[:, :count]
    return draws.T


class Account:
    """All the error of one column.

    Parameters
    ----------
    problem, errors
        The inversion, and how its data differ from the truth.
    sizes
        Of the Earths that the truth may be.

    Attributes
    ----------
    earth
        The covariance of the true unknowns.
    total
        The covariance of their estimate less them.
    """

    def __init__(self, problem: Linearised, errors: DataErrors, sizes: Sizes):
        self.problem = problem
        self.errors = errors
        self.sizes = sizes
        kernel = problem.kernel
        inverse = problem.inverse
        parts = parts_of(problem.parameters)
        self.lateral = covariance_of(parts, sizes.lateral)
        self._regional = unknown_to_start(problem.parameters, problem.column, from_maps=sizes.regional is not None)
        if sizes.regional is not None:
            self._regional += covariance_of(parts, sizes.regional)
        self.earth = self.lateral + self._regional

        # What the data hold that the column does not.
        self._shared_with_data = self.lateral @ kernel.T
        self._signal = kernel @ self._shared_with_data
        self._wrong_q = Q_ERROR**2 * np.outer(problem.q_kernel, problem.q_kernel)
        self._foreign = self._signal * errors.blur + errors.noise + self._wrong_q
        self._false = _through(inverse, self._foreign + problem.wrong_vp + np.diag(errors.scatter + problem.excess))

        # What the column holds comes back through the maps and the depth kernels, and the rest of it is lost.
        identity = np.eye(len(self.earth))
        self._of_lateral = inverse @ (errors.returned[:, None] * kernel)
        self._of_regional = inverse @ kernel
        self._lost_of_regional = _through(self._of_regional - identity, self._regional)
        self.total = _through(self._of_lateral - identity, self.lateral) + self._lost_of_regional + self._false

        # Some of the Moho's relief is too narrow for any map. Where the start knows its error, that is all the rest.
        parameters = problem.parameters
        broad = self.earth[parameters.count, parameters.count]
        self.local_moho_variance = _LEAST_LOCAL_MOHO * broad if sizes.regional is not None else 0.0
        is_known = parameters.prior.moho_error is not None or parameters.start.moho_error is not None
        if is_known or not parameters.start.senses_moho:
            known = moho_error(parameters.start, parameters.prior.moho_error) ** 2
            self.local_moho_variance = max(known - broad, self.local_moho_variance)

    @property
    def found_variance(self) -> np.ndarray:
        """The variance of the estimate itself."""
        lateral = _variance_through(self._of_lateral, self.lateral)
        regional = _variance_through(self._of_regional, self._regional)
        return lateral + regional + np.diag(self._false)

    @property
    def from_outside(self) -> np.ndarray:
        """The part of the `total` that comes from the maps and from Q, and would remain in any inversion."""
        damping = np.outer(1 - self.errors.returned, 1 - self.errors.returned)
        return _through(self.problem.inverse, self._foreign + self._signal * damping)

    @property
    def from_q(self) -> np.ndarray:
        """The part from Q alone."""
        return _through(self.problem.inverse, self._wrong_q)

    def _to_vs(self, depth: np.ndarray, horizontal: bool = False) -> np.ndarray:
        """The matrix from the changes in ln Vs to Vs, or Vsh, at `depth`. Its rows are NaN in water and air."""
        parameters = self.problem.parameters
        column = self.problem.column
        # A fast mantle is no less sure than a slow one, while the error of a sediment goes with its velocity.
        vs = np.where(column.in_crust, column.vs, parameters.start.vs)
        if horizontal:
            vs = vs * self.problem.vsh / np.maximum(column.vs, _TINY)
        return column.sampler(depth)[:, parameters.free] * vs[parameters.free]

    def _of_vs(self, covariance: np.ndarray) -> np.ndarray:
        """From a covariance of the unknowns, that of the changes in ln Vs."""
        count = self.problem.parameters.count
        return covariance[:count, :count]

    def moho_error(self, covariance: np.ndarray | None = None) -> float:
        """In km, from the `total` or from a part of it."""
        place = self.problem.parameters.count
        return float(
            np.sqrt((self.total if covariance is None else covariance)[place, place] + self.local_moho_variance)
        )

    def at_depths(self, covariance: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """A covariance of the unknowns as one of Vs between depths; (km/s)²."""
        return _through(self._to_vs(depth), self._of_vs(covariance))

    def vsh_variance(self, depth: np.ndarray) -> np.ndarray:
        """The `total` as a variance of Vsh, (km/s)². Layers with radial anisotropy are the first of the free ones."""
        to_vsh = self._to_vs(depth, horizontal=True)
        radial_count = len(self.total) - self.problem.parameters.count - 1
        from_unknowns = np.hstack([to_vsh, np.zeros((len(depth), 1)), to_vsh[:, :radial_count]])
        return _variance_through(from_unknowns, self.total)

    def crossing_variance(self, depth: np.ndarray) -> np.ndarray:
        """What Vs gains near the Moho, where a depth may truly lie on the other side of it."""
        column = self.problem.column
        other_side = ndtr(-abs(depth - column.moho) / (self.moho_error() + _TINY))
        jump = column.vs[column.mantle] - column.vs[column.mantle - 1]
        return other_side * jump**2

    def data_share(self, depth: np.ndarray) -> np.ndarray:
        """The share of the variance of the true Vs about the start that is recovered."""
        to_vs = self._to_vs(depth)
        left = _variance_through(to_vs, self._of_vs(self.total))
        modelled = _variance_through(to_vs, self._of_vs(self.earth))
        vs = to_vs.sum(axis=1)
        surplus = np.interp(depth, SURPLUS_DEPTHS, self.sizes.surplus) * vs**2
        start = self.problem.parameters.start
        surplus[depth < start.moho] *= 1 - start.scale.locality  # its depths are too far apart for a local crust
        least = _variance_through(to_vs, self._of_vs(self.lateral) + self._of_vs(self._lost_of_regional))
        before = np.maximum(modelled + surplus, least)
        return np.clip(1 - (left + _TINY) / (before + _TINY), 0, 1 if len(self.problem.anomaly) else 0)

    def resolution_length(self, depth: np.ndarray, data_share: np.ndarray | None = None) -> np.ndarray:
        """The width (km) over which Vs is blurred sideways: that of the maps, each by its part in the estimate.

        Give the `data_share` at `depth` if it is at hand.
        """
        data_share = self.data_share(depth) if data_share is None else data_share
        count = self.problem.parameters.count
        to_vs = self._to_vs(depth)
        by_datum = to_vs @ self.problem.inverse[:count]
        shared_with_datum = to_vs @ self._shared_with_data[:count]
        weight = np.maximum(by_datum * shared_with_datum * self.errors.returned, 0)
        length = weight @ self.errors.resolution_length / (weight.sum(axis=1) + _TINY**2)
        return np.where(data_share > _LEAST_SHARE, length, np.nan)
