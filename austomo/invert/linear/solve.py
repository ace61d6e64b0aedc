"""The iterated generalized inverse of one column's dispersion data (Corchete 2014, section 5).

The unknowns are whitened: the vector of `Parameters` is `root @ white`, and `white` has a unit prior. Residuals are
in errors. Each step then minimises |residual − S step|² + |white + step|², where S is the sensitivity.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from austomo.earth.column import Column
from austomo.earth.layered import P_LOSS, S_LOSS, VS
from austomo.formats.paths.curves import Curve
from austomo.forward.solver import Solver
from austomo.invert.errors.account import Linearised
from austomo.invert.errors.earths import wrong_vp
from austomo.invert.parameterization import Parameters
from austomo.invert.prior import Prior
from austomo.store.schema import Status
from austomo.support.errors import UnusableError
from austomo.support.statistics import huber_loss, huber_weights

_ROBUST = 2.5  # σ, beyond which a datum pulls no harder (Huber's loss)
_ABSENT_MODE = 2 * _ROBUST  # σ, by which a mode that the model lacks counts as missed
_REWEIGHTINGS = 2  # of the data within one step
_HALVINGS = 7  # of a step that does not help, before it is given up

# The steps end when the curve fits and the last one gained little, or when it gained next to nothing.
_LEAST_STEPS = 2
_SMALL_GAIN = 0.2  # share of the cost
_NO_GAIN = 0.003  # share of the cost,
_NO_GAIN_FLOOR = 0.01  # and this much more

# Of the search for a phase velocity, km/s. Group velocity is a difference of two, and needs them closer.
_PHASE_TOLERANCE = 1e-7
_GROUP_TOLERANCE = 1e-9
_Q_STEP = 0.1  # relative


@dataclass(frozen=True)
class Solution:
    """The best column.

    Attributes
    ----------
    linearised
        The column, and the linear problem about it.
    predicted
        Velocities, km/s; NaN for a mode that the column lacks.
    misfit
        Reduced χ².
    """

    linearised: Linearised
    predicted: np.ndarray
    misfit: float
    status: Status


def _over_gram(sensitivity: np.ndarray, data: np.ndarray) -> np.ndarray:
    """(S Sᵀ + I)⁻¹ times `data`, by Cholesky's factor."""
    gram = sensitivity @ sensitivity.T + np.eye(len(sensitivity))
    _, solution, failure = lapack.dposv(gram, data, lower=True)  # scipy.linalg's checks take longer than this does
    if failure:
        raise np.linalg.LinAlgError("the damped inverse has no Cholesky factor")
    return solution


def generalized_inverse(sensitivity: np.ndarray) -> np.ndarray:
    """Sᵀ (S Sᵀ + I)⁻¹: the damped inverse of a matrix S from unit-variance parameters to unit-variance data."""
    return _over_gram(sensitivity, sensitivity).T


def _known(values: np.ndarray) -> np.ndarray:
    """With zero for a mode that the model lacks."""
    return np.where(np.isnan(values), 0, values)


def _cost(residual: np.ndarray, white: np.ndarray) -> float:
    """Huber's loss of the residuals, which is their square within `_ROBUST` and linear beyond, plus the prior's."""
    loss = huber_loss(np.where(np.isnan(residual), _ABSENT_MODE, residual), _ROBUST)
    return float(loss.sum() + white @ white)


def _pull(residual: np.ndarray) -> np.ndarray:
    """The square root of Huber's weight; nothing for a mode that the model lacks."""
    return _known(np.sqrt(huber_weights(residual, _ROBUST)))


def _linear_optimum(sensitivity: np.ndarray, residual: np.ndarray, white: np.ndarray, first: bool) -> np.ndarray:
    """The whitened vector of least cost, were the problem linear about `white`."""
    absent = np.isnan(residual)
    against_start = _known(residual) + sensitivity @ white
    # Before the first step, a large residual tells of a poor start and not of a wild datum.
    expected = np.where(absent, np.nan, 0.0) if first else residual
    last_pull = None
    for _ in range(_REWEIGHTINGS):
        pull = _pull(expected)
        if last_pull is not None and (pull == last_pull).all():
            break
        pulled = sensitivity * pull[:, None]
        optimum = pulled.T @ _over_gram(pulled, against_start * pull)
        expected = np.where(absent, np.nan, against_start - sensitivity @ optimum)
        last_pull = pull
    return optimum


class _Search:
    """Gauss–Newton steps from the start.

    The present model is `white`, or `vector`, or `column` with `love_layers`. Its `residual` is in errors.
    """

    def __init__(self, curve: Curve, start: Column, prior: Prior, anisotropic: bool):
        tolerance = _GROUP_TOLERANCE if curve.group.any() else _PHASE_TOLERANCE
        self.curve = curve
        self.solver = Solver(curve.period, curve.love, curve.group, curve.mode, tolerance=tolerance)
        self.residual = (curve.velocity - self.solver.velocity(start.layers)) / curve.error
        if np.isnan(self.residual).all():
            raise UnusableError("the starting model has none of the modes that were measured")
        shortest_wavelength = float(np.min(curve.period * curve.velocity))
        self.parameters = Parameters(start, prior, anisotropic, shortest_wavelength)
        self.white = self.vector = np.zeros(len(self.parameters.root))
        self.column, self.love_layers = self.parameters.columns(self.vector)
        self.cost = _cost(self.residual, self.white)

    def linearise(self) -> tuple[np.ndarray, np.ndarray]:
        """At the model just reached: the kernel of `Linearised`, and the matrix from `white` to its unknowns."""
        kernels = self.solver.kernels_of(self.predicted(), self.column.layers, self.love_layers)
        kernel = self.parameters.jacobian(kernels, self.column.layers, self.love_layers, self.curve.love)
        _, slopes = self.parameters.changes(self.vector)
        return _known(kernel), slopes[:, None] * self.parameters.root

    def q_kernel(self) -> np.ndarray:
        """Derivatives of the data with respect to ln(1/Q) of all layers, by a finite difference."""
        lossier = np.ones(self.love_layers.shape[1])
        lossier[[P_LOSS, S_LOSS]] += _Q_STEP
        velocity = self.solver.velocity(self.column.layers * lossier, self.love_layers * lossier)
        return _known(velocity - self.predicted()) / _Q_STEP

    def wrong_vp(self) -> np.ndarray | float:
        """The covariance of what the error of the crust's Vp does to local data, (km/s)²."""
        if not self.parameters.start.scale.is_local:
            return 0.0
        return wrong_vp(self.parameters, self.column, self.solver.kernels(self.column.layers, self.love_layers).vp)

    def predicted(self) -> np.ndarray:
        return self.curve.velocity - self.residual * self.curve.error

    def step_towards(self, target: np.ndarray) -> float:
        """Take the longest of ever shorter steps that lowers the cost. Gives the gain, or 0 if none does."""
        for share in 0.5 ** np.arange(_HALVINGS):
            white = self.white + share * (target - self.white)
            vector = self.parameters.root @ white
            if not self.parameters.allows(vector):
                continue
            column, love_layers = self.parameters.columns(vector)
            residual = (self.curve.velocity - self.solver.velocity(column.layers, love_layers)) / self.curve.error
            cost = _cost(residual, white)
            gain = self.cost - cost
            if gain > 0:
                self.white, self.vector = white, vector
                self.column, self.love_layers = column, love_layers
                self.residual, self.cost = residual, cost
                return gain
        return 0.0

    def run(self, max_iterations: int) -> tuple[np.ndarray, np.ndarray, bool]:
        """Step until settled. Gives the last result of `linearise`, and whether it did settle."""
        for step in range(1, max_iterations + 1):
            kernel, from_white = self.linearise()
            sensitivity = kernel @ from_white / self.curve.error[:, None]
            cost = self.cost
            target = _linear_optimum(sensitivity, self.residual, self.white, first=step == 1)
            gain = self.step_towards(target)
            fits = step >= _LEAST_STEPS and gain < _SMALL_GAIN * cost and np.nanmean(self.residual**2) <= 1
            stalled = gain < _NO_GAIN * cost + _NO_GAIN_FLOOR
            if fits or stalled:
                return kernel, from_white, True
        return kernel, from_white, False


def _unmoved(parameters: Parameters) -> Solution:
    """Without data, the answer is the start."""
    start = parameters.start
    none = np.zeros(0)
    kernel = np.zeros((0, len(parameters.root)))
    return Solution(
        Linearised(parameters, start, start.vs, kernel, none, kernel.T, none, none), none, np.nan, Status.no_data
    )


def solve(
    curve: Curve,
    start: Column,
    prior: Prior,
    anisotropic: bool = False,
    max_iterations: int = 20,
) -> Solution:
    """Step from `start` until the curve fits within its errors, or no step helps.

    Parameters
    ----------
    curve
        The data, each with its error.
    start, prior
        The mean and the spread of the prior.
    anisotropic
        Whether Love waves have a velocity of their own.
    max_iterations
        The most steps.
    """
    if not len(curve):
        return _unmoved(Parameters(start, prior, anisotropic))
    search = _Search(curve, start, prior, anisotropic)
    kernel, from_white, converged = search.run(max_iterations)
    parameters = search.parameters

    pull = _pull(search.residual)
    weight = pull / curve.error
    pulled_residual = _known(search.residual) * pull
    scatter = np.mean(pulled_residual**2)  # data that scatter more than they claim count as noisier
    linearised = Linearised(
        parameters=parameters,
        column=search.column,
        vsh=search.love_layers[:, VS],
        kernel=kernel,
        q_kernel=search.q_kernel(),
        inverse=from_white @ generalized_inverse(weight[:, None] * kernel @ from_white) * weight,
        anomaly=kernel @ parameters.changes(search.vector)[0] + pulled_residual * curve.error,
        excess=max(scatter - 1, 0) * curve.error**2,
        wrong_vp=search.wrong_vp(),
    )
    misfit = float(np.nanmean(search.residual**2))
    return Solution(linearised, search.predicted(), misfit, Status.of(converged, misfit))
