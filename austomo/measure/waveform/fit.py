"""The waveform fit of one seismogram from seven starting models (Fishwick et al. 2005, section 2.1)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from austomo.earth.column import Column
from austomo.forward.curves import Solver
from austomo.forward.synthetics import ModeSum
from austomo.invert.linear.parameters import Parameters
from austomo.invert.prior import Prior
from austomo.measure.waveform.inversion import Attempt, Inversion, rayleigh_jacobian
from austomo.measure.waveform.seismogram import Seismogram
from austomo.support.errors import UnusableError

# The crust is taken as known (Debayle & Kennett 2000, section 3.2). The mantle's error is in km/s, its length in km.
PRIOR = Prior(mantle_error=0.2, correlation_length=75.0).with_fixed_crust()

# The starts of Fishwick et al.: Vs is changed at 50–200 km, and returns to the reference at 500 km.
STARTS = (0, -1.5, 1.5, -3, 3, -4.5, 4.5)  # percent
_CHANGE_BEGINS = 35  # km, or at the Moho if that is deeper
_FULL_CHANGE_TOP = 50  # km, or just under the Moho
_FULL_CHANGE_BASE = 200  # km
_CHANGE_ENDS = 500  # km

# Which fits are averaged.
_LEAST_CORRELATION = 0.8  # with the record
_BEHIND_BEST = 0.05  # of correlation
_SAME_CYCLE = np.pi / 2  # rad: fits agree if their fundamental modes are closer in phase
_BEYOND_PERFECT = 1.01  # a fit's weight is 1 / (this − its correlation), which stays finite


class Profile(NamedTuple):
    """Vsv, its 1σ error, and the starting model's Vsv (km/s)."""

    vs: np.ndarray
    vs_error: np.ndarray
    vs_start: np.ndarray


@dataclass
class WaveformFit:
    """The average model along one path.

    Attributes
    ----------
    parameters, vector, root
        The model is the `vector` of the `parameters`, and `root` is a square root of its covariance.
    fitted
        Shaped (mode, band): what was measured.
    before, after
        The synthetics (m) of the starting model and of the best fit.
    correlation
        Of the best fit with the record.
    agreeing
        How many of the starts led to this model.
    """

    parameters: Parameters
    vector: np.ndarray
    root: np.ndarray
    fitted: np.ndarray
    before: np.ndarray
    after: np.ndarray
    correlation: float
    agreeing: int

    def profile(self, depth: np.ndarray) -> Profile:
        """The model at each `depth` (km)."""
        parameters = self.parameters
        column, _ = parameters.columns(self.vector)
        by_layer = column.sampler(depth) * column.vs  # also the derivative of Vs at a depth by a layer's ln Vs
        error = np.linalg.norm(by_layer[:, parameters.free] @ self.root[: parameters.count], axis=1)
        return Profile(by_layer.sum(axis=1), error, parameters.start.sampler(depth) @ parameters.start.vs)

    def dispersion(self, period: np.ndarray, mode: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The model's phase velocity and its error (km/s), for each `period` (s) and its `mode`."""
        column, _ = self.parameters.columns(self.vector)
        kernels = Solver(period, mode=mode).kernels(column.layers)
        jacobian = rayleigh_jacobian(self.parameters, kernels, column.layers)
        return kernels.velocity, np.linalg.norm(jacobian @ self.root, axis=1)


def fit_waveform(record: Seismogram, modes: ModeSum, start: Column) -> WaveformFit:
    """Fit from each of `STARTS`, and average the fits that agree. Fewer of them make for larger errors.

    Parameters
    ----------
    modes
        The synthetics of the record's source and station, at its frequencies.
    start
        The path's average crust over the reference mantle.

    Raises
    ------
    UnusableError
        If no start leads to a good fit.
    """
    parameters = Parameters(start, PRIOR, anisotropic=False)
    attempts = []
    for percent in STARTS:
        try:
            attempts.append(Inversion(record, modes, parameters, _starting_vector(parameters, percent)).run())
        except UnusableError:
            continue
    agreeing = _largest_agreement(attempts)

    weights = np.array([1 / (_BEYOND_PERFECT - attempt.correlation) for attempt in agreeing])
    weights /= weights.sum()
    best = agreeing[int(np.argmax(weights))]
    vectors = np.array([attempt.vector for attempt in agreeing])
    mean = weights @ vectors
    # The covariance is the best fit's plus that between the fits, over the share of the starts that agree.
    between_fits = (vectors - mean).T * np.sqrt(weights)
    root = np.hstack([best.root, between_fits]) * np.sqrt(len(STARTS) / len(agreeing))
    share_fitted = np.average([attempt.fitted for attempt in agreeing], axis=0, weights=weights)
    return WaveformFit(
        parameters=parameters,
        vector=mean,
        root=root,
        fitted=share_fitted > 0.5,
        before=record.in_time(modes.spectra(start.layers).sum(axis=0)),
        after=best.synthetic,
        correlation=best.correlation,
        agreeing=len(agreeing),
    )


def _starting_vector(parameters: Parameters, percent: float) -> np.ndarray:
    """The vector of the model whose upper mantle is faster by `percent`."""
    start = parameters.start
    depths = [max(start.moho, _CHANGE_BEGINS), max(start.moho + 1, _FULL_CHANGE_TOP), _FULL_CHANGE_BASE, _CHANGE_ENDS]
    share = np.interp(start.middles[parameters.free], depths, [0, 1, 1, 0])
    moho_shift = 0
    return np.append(np.log1p(0.01 * percent * share), moho_shift)


def _largest_agreement(attempts: list[Attempt]) -> list[Attempt]:
    """The most of the good fits that are on one cycle."""
    best = max((attempt.correlation for attempt in attempts), default=0.0)
    good = [attempt for attempt in attempts if attempt.correlation >= max(_LEAST_CORRELATION, best - _BEHIND_BEST)]
    if not good:
        raise UnusableError(f"no model fits the waveform: the best correlation is {best:.2f}")
    groups = [[other for other in good if abs(other.phase - attempt.phase) < _SAME_CYCLE] for attempt in good]
    return max(groups, key=len)
