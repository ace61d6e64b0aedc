"""The Cara–Lévêque inversion of one seismogram from one starting model (Debayle & Kennett 2000, section 3).

Envelopes change slowly with the model, so they are fitted first. Phases follow, long periods before short.

The unknowns are in units of their prior errors, so that their prior is a standard normal. Those of the Earth come
first, and then those of the source and of the amplitudes, which are solved for and thrown away.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from austomo.forward.curves import Kernels
from austomo.forward.synthetics import MODES, ModeSum
from austomo.invert.linear.parameters import Parameters
from austomo.invert.linear.solve import generalized_inverse
from austomo.measure.waveform.observables import Observables, secondary_observables
from austomo.measure.waveform.seismogram import Seismogram
from austomo.support.errors import UnusableError

# Prior errors of what is thrown away. Each mode's gain and tilt stand in for focusing.
_MOMENT_ERROR = 1.0  # of ln(moment)
_Q_ERROR = 0.4  # of ln(Q)
_SOURCE_TIME_ERROR = 2.5  # s
_GAIN_ERROR = 0.25  # of a mode's ln(amplitude)
_TILT_ERROR = 0.25  # of the slope of that against ln(frequency)
_TILT_PIVOT = 75  # s: the period at which a tilt changes nothing
_NUISANCE_ERRORS = np.array(
    [_MOMENT_ERROR, _Q_ERROR, _SOURCE_TIME_ERROR, *np.repeat([_GAIN_ERROR, _TILT_ERROR], MODES)]
)

_ENVELOPE_STAGES = 2  # before any phase is fitted
_STEPS_PER_STAGE = 2
_OUTLIER = 2.5  # σ: a larger misfit pulls no harder than this (Huber's weights)
_LONGEST_STEP = 2.5  # prior σ
_LARGEST_OVERTONE_TURN = 1.5  # rad in one step, so that no overtone skips a cycle
_MATCHED = 0.8  # rad: a mode is measured in a band if its phase misfit and its phase error are both smaller


@dataclass(frozen=True)
class Attempt:
    """The fit from one start.

    Attributes
    ----------
    vector, root
        The model, as `Parameters` defines it, and a square root of its covariance.
    synthetic, correlation
        Its seismogram (m), and how well that matches the record.
    phase
        Of the fundamental mode in the shortest band (rad, unwrapped). Fits that are a cycle apart differ in it.
    fitted
        Shaped (mode, band): what was measured.
    """

    vector: np.ndarray
    root: np.ndarray
    synthetic: np.ndarray
    correlation: float
    phase: float
    fitted: np.ndarray


class _Synthetic(NamedTuple):
    spectra: np.ndarray  # shaped (mode, frequency)
    derivatives: np.ndarray  # of the modes' sum, shaped (frequency, unknown)
    phase: np.ndarray  # rad along the path, shaped (mode, frequency)


class _Linearized(NamedTuple):
    """The problem about one model. Misfits and their derivatives are in units of the data's errors."""

    misfit: np.ndarray  # of the envelopes, then of the phases
    sensitivity: np.ndarray  # shaped (misfit, unknown)
    phase_misfit: np.ndarray  # rad, of each correlogram
    phase_derivatives: np.ndarray  # rad, shaped (correlogram, unknown)


def rayleigh_jacobian(parameters: Parameters, kernels: Kernels, layers: np.ndarray) -> np.ndarray:
    """Derivatives of Rayleigh velocities with respect to the vector of `parameters`, from the `kernels` of `layers`."""
    is_love = np.zeros(len(kernels.velocity), bool)
    return parameters.jacobian(kernels, layers, layers, is_love)


class Inversion:
    """The fit of a `record` by a sum of `modes`, from the vector `start` of `parameters`. That is the prior's mean."""

    def __init__(self, record: Seismogram, modes: ModeSum, parameters: Parameters, start: np.ndarray):
        self.record = record
        self.modes = modes
        self.parameters = parameters
        self.start = start
        self.earth_count = len(parameters.root)
        self.log_frequency = np.log(record.frequency * _TILT_PIVOT)

    def run(self) -> Attempt:
        """Iterate to a fit. Raises UnusableError if the model leaves what is possible."""
        record = self.record
        unknowns = self._first_guess()
        synthetic = self._synthetic(unknowns)

        # The shortest period whose phase is fitted at each stage. The last stage is repeated, to converge.
        stages = [np.inf] * _ENVELOPE_STAGES + [*record.bands, record.bands[-1]]
        for shortest_phase in stages:
            observables = secondary_observables(record, synthetic.spectra, self.modes.distance)
            phase_is_fitted = observables.period >= shortest_phase
            for _ in range(_STEPS_PER_STAGE):
                problem = self._linearized(observables, phase_is_fitted, synthetic)
                # Gauss–Newton with a unit prior: x ← G⁻ᵍ (misfit + G x), where G⁻ᵍ = (GᵀG + I)⁻¹ Gᵀ.
                inverse = generalized_inverse(problem.sensitivity)
                step = inverse @ (problem.misfit + problem.sensitivity @ unknowns) - unknowns
                share = min(1, _LONGEST_STEP / np.linalg.norm(step))
                if phase_is_fitted.any():
                    overtone_turns = abs(problem.phase_derivatives @ step)[observables.mode > 0]
                    share = min(share, _LARGEST_OVERTONE_TURN / overtone_turns.max(initial=1e-9))
                unknowns = unknowns + share * step
                if not self.parameters.allows(self._vector(unknowns)):
                    raise UnusableError("the fit ran away")
                synthetic = self._synthetic(unknowns)

        # The error is the part of the prior that is not resolved, I − G⁻ᵍG, and the data's noise through G⁻ᵍ.
        unresolved = np.eye(len(unknowns)) - inverse @ problem.sensitivity
        root = self.parameters.root @ np.hstack([unresolved, inverse])[: self.earth_count]
        fitted = observables.present.copy()
        fitted[observables.present] = (abs(problem.phase_misfit) < _MATCHED) & (observables.phase_error < _MATCHED)
        series = record.in_time(synthetic.spectra.sum(axis=0))
        phase = synthetic.phase[0] @ record.filters[-1] / record.filters[-1].sum()
        return Attempt(self._vector(unknowns), root, series, record.correlation(series), phase, fitted)

    def _vector(self, unknowns: np.ndarray) -> np.ndarray:
        return self.start + self.parameters.root @ unknowns[: self.earth_count]

    def _first_guess(self) -> np.ndarray:
        """The start, with the moment that gives the record's amplitude."""
        unknowns = np.zeros(self.earth_count + len(_NUISANCE_ERRORS))
        series = self.record.in_time(self._synthetic(unknowns).spectra.sum(axis=0))
        log_moment = np.log(np.linalg.norm(self.record.data) / np.linalg.norm(series))
        unknowns[self.earth_count] = log_moment / _MOMENT_ERROR
        return unknowns

    def _synthetic(self, unknowns: np.ndarray) -> _Synthetic:
        """Each mode is source × exp(i (phase + ω delay) − loss / Q + ln moment + gain + tilt × ln frequency)."""
        modes = self.modes
        column, _ = self.parameters.columns(self._vector(unknowns))
        phase, loss, kernels = modes.propagation(column.layers)
        log_moment, log_q, delay, *by_mode = unknowns[self.earth_count :] * _NUISANCE_ERRORS
        gain, tilt = np.reshape(by_mode, (2, MODES, 1))
        loss = loss * np.exp(-log_q)
        exponent = 1j * (phase + modes.omega * delay) - loss + log_moment + gain + tilt * self.log_frequency
        spectra = modes.source * np.exp(exponent)
        total = spectra.sum(axis=0)

        jacobian = rayleigh_jacobian(self.parameters, kernels, column.layers) @ self.parameters.root
        by_earth = 1j * np.einsum("mf,mfp->fp", spectra, modes.phase_derivatives(kernels, jacobian))
        by_nuisance = np.vstack(
            [
                total,  # moment
                (loss * spectra).sum(axis=0),  # Q
                1j * modes.omega * total,  # source time
                spectra,  # gains
                spectra * self.log_frequency,  # tilts
            ]
        )
        return _Synthetic(spectra, np.hstack([by_earth, by_nuisance.T * _NUISANCE_ERRORS]), phase)

    def _linearized(self, observables: Observables, phase_is_fitted: np.ndarray, synthetic: _Synthetic) -> _Linearized:
        observed = observables.observed
        predicted = observables.operator @ self.record.in_time(synthetic.spectra.sum(axis=0))
        # δg / g = δ ln|g| + i δ(phase), shaped (correlogram, lag, unknown).
        relative_change = observables.operator @ self.record.in_time(synthetic.derivatives) / predicted[..., None]

        envelope_error = observables.envelope_error[:, None]
        envelope_misfit = (abs(observed) - abs(predicted)) / envelope_error
        envelope_rows = relative_change.real * (abs(predicted) / envelope_error)[..., None]

        # A phase means little until the envelopes match, and near half a cycle its sign is in doubt.
        phase_misfit = np.angle(observed[:, 0] / predicted[:, 0])
        phase_derivatives = relative_change[:, 0].imag
        envelope_match = np.minimum(abs(predicted[:, 0] / observed[:, 0]), 1)
        phase_weight = envelope_match / observables.phase_error * np.cos(phase_misfit / 2)
        phase_weight = np.where(phase_is_fitted, phase_weight, 0)

        misfit = np.concatenate([envelope_misfit.ravel(), phase_misfit * phase_weight])
        sensitivity = np.vstack([*envelope_rows, phase_derivatives * phase_weight[:, None]])
        robust_weight = np.sqrt(np.minimum(_OUTLIER / (abs(misfit) + 1e-9), 1))
        return _Linearized(
            misfit * robust_weight, sensitivity * robust_weight[:, None], phase_misfit, phase_derivatives
        )
