"""Multimode waveform inversion of one Rayleigh-wave seismogram for the average Vsv along its path.

This is the Cara–Lévêque method, as automated by Debayle & Kennett (2000, section 3). The seismogram s is
cross-correlated with the synthetic ŝₚ of one mode p, which enhances that mode, and filtered by the Gaussian H of one
band q:

    g_pq(τ) = ∫ s(ω) ŝₚ*(ω) H_q(ω) exp(−iωτ) dω.

The secondary observables are the envelope |g| at its peak and on either flank, and the phase of g at the peak. The
envelope is almost linear in the model, so it is fitted first; phases follow, long periods before short. The inversion
is repeated from seven starting models, and the results are averaged (Fishwick et al. 2005, section 2.1).

Errors and thresholds that cite no paper are our own choices.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from austomo.earth.column import Column
from austomo.forward.solver import Kernels, Solver
from austomo.forward.synthetics import MODES, ModeSum
from austomo.invert.linear.solve import generalized_inverse
from austomo.invert.parameterization import Parameters
from austomo.invert.prior import Prior
from austomo.measure.signal import gaussian_filter, pulse_width
from austomo.support.errors import UnusableError
from austomo.support.statistics import huber_weights

BAND_ALPHA = 0.5 / 0.18**2  # of each band's Gaussian filter, whose standard deviation is 18% of its frequency
STARTING_PERTURBATIONS = (0, -1.5, 1.5, -3, 3, -4.5, 4.5)  # percent of upper-mantle Vs, from Fishwick et al.

# The crust is fixed (Debayle & Kennett 2000, section 3.2). The mantle's error is in km/s, and its length in km.
_PRIOR = Prior(mantle_error=0.2, correlation_length=75.0).with_fixed_crust()

# Prior standard deviations of the nuisance parameters. Each mode's gain and spectral slope allow for focusing.
_NUISANCE_ERRORS = np.array(
    [
        1.0,  # ln(moment)
        0.4,  # ln(Q)
        2.5,  # source time, s
        *[0.25] * MODES,  # gain: each mode's ln(amplitude) at 75 s
        *[0.25] * MODES,  # slope: its derivative with respect to ln(frequency)
    ]
)


@dataclass
class Seismogram:
    """A band-passed, tapered record. Spectra have the time dependence exp(−iωt), as do those of `ModeSum`.

    Attributes
    ----------
    times, data
        Seconds after the source time, and displacement (m).
    taper
        The window that was applied to `data`.
    frequency, passband
        Evenly spaced frequencies (Hz) of the synthetics, and the gain that was applied to `data` at each.
    bands, noise
        The periods (s) of the bands to fit, longest first, and the ratio of noise to signal in each.
    """

    times: np.ndarray
    data: np.ndarray
    taper: np.ndarray
    frequency: np.ndarray
    passband: np.ndarray
    bands: np.ndarray
    noise: np.ndarray

    def __post_init__(self) -> None:
        self.filters = gaussian_filter(self.frequency, 1 / self.bands[:, None], BAND_ALPHA)
        # There are few frequencies, so the Fourier transforms are matrices.
        self.transform = np.exp(2j * np.pi * self.frequency[:, None] * self.times)
        self._inverse_transform = 2 * (self.frequency[1] - self.frequency[0]) * self.transform.conj().T
        self._synthesis = self.taper[:, None] * self._inverse_transform * self.passband

    def synthetic(self, spectrum: np.ndarray) -> np.ndarray:
        """The time series of a `spectrum`, filtered and tapered as the record is."""
        return (self._synthesis @ spectrum).real

    def band_passed(self, series: np.ndarray) -> np.ndarray:
        """The record or a synthetic at 50–130 s, where fits are compared and drawn."""
        gain = np.interp(self.frequency, [0.8 / 130, 1 / 130, 1 / 50, 1.2 / 50], [0, 1, 1, 0])
        spectrum = (self.times[1] - self.times[0]) * (self.transform @ series)
        return (self._inverse_transform @ (gain * spectrum)).real

    def correlation(self, synthetic: np.ndarray) -> float:
        """The correlation coefficient of a `synthetic` with the record, at 50–130 s."""
        observed = self.band_passed(self.data)
        predicted = self.band_passed(synthetic)
        return float(observed @ predicted / (np.linalg.norm(observed) * np.linalg.norm(predicted) + 1e-300))


@dataclass(frozen=True)
class WaveformFit:
    """A path-average model, and its fit to the record.

    Attributes
    ----------
    parameters, vector, covariance_root
        The model is the `vector` of the `parameters`. Its posterior covariance is R Rᵀ, where R is `covariance_root`.
    fitted
        Shaped (mode, band): where the phase was matched.
    synthetic, correlation
        The synthetic seismogram (m), and its correlation with the record.
    phase
        Of the fundamental mode in the shortest band (rad, unwrapped). It shows if two fits are a cycle apart.
    agreeing
        How many starting models led to this one.
    """

    parameters: Parameters
    vector: np.ndarray
    covariance_root: np.ndarray
    fitted: np.ndarray
    synthetic: np.ndarray
    correlation: float
    phase: float
    agreeing: int = 1

    def profile(self, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Vsv, its standard deviation, and the starting model's Vsv (km/s), at each `depth` (km)."""
        parameters = self.parameters
        column, _ = parameters.columns(self.vector)
        by_layer = column.sampler(depth) * column.vs  # also ∂Vs(depth) / ∂ln Vs(layer)
        error = np.linalg.norm(by_layer[:, parameters.free] @ self.covariance_root[: parameters.count], axis=1)
        return by_layer.sum(axis=1), error, parameters.start.sampler(depth) @ parameters.start.vs

    def dispersion(self, period: np.ndarray, mode: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The model's phase velocity and its standard deviation (km/s), for each `period` (s) and its `mode`."""
        column, _ = self.parameters.columns(self.vector)
        kernels = Solver(period, mode=mode).kernels(column.layers)
        jacobian = _rayleigh_jacobian(self.parameters, kernels, column.layers)
        return kernels.velocity, np.linalg.norm(jacobian @ self.covariance_root, axis=1)


def fit_waveform(record: Seismogram, modes: ModeSum, start: Column) -> WaveformFit:
    """Invert from each starting model, and average the results that agree. Raises UnusableError if none fits.

    Parameters
    ----------
    modes
        The mode summation for the record's source and station, at its frequencies.
    start
        The path's average crust over the reference mantle.
    """
    parameters = Parameters(start, _PRIOR, anisotropic=False)
    # The perturbation is whole at 50–200 km, and tapers to zero at the Moho and at 500 km.
    depths = [max(start.moho, 35), max(start.moho + 1, 50), 200, 500]
    shape = np.interp(start.middles[parameters.free], depths, [0, 1, 1, 0])
    fits = []
    for percent in STARTING_PERTURBATIONS:
        prior_mean = np.append(np.log1p(0.01 * percent * shape), 0)  # the last parameter is the Moho's shift
        try:
            fits.append(_CaraLeveque(record, modes, parameters, prior_mean).solve())
        except UnusableError:
            continue

    # Of the good fits, keep the largest set whose fundamental modes are within a quarter of a cycle.
    highest = max((fit.correlation for fit in fits), default=0.0)
    good = [fit for fit in fits if fit.correlation >= max(0.8, highest - 0.05)]
    if not good:
        raise UnusableError(f"no model fits the waveform: the best correlation is {highest:.2f}")
    agreeing = max(([other for other in good if abs(other.phase - fit.phase) < np.pi / 2] for fit in good), key=len)

    weights = np.array([1 / (1.01 - fit.correlation) for fit in agreeing])  # finite even for a perfect fit
    weights /= weights.sum()
    best = agreeing[int(np.argmax(weights))]
    vectors = np.array([fit.vector for fit in agreeing])
    mean = weights @ vectors
    # The covariance is the best fit's plus that between the fits, over the fraction of the starting models that agree.
    between_fits = (vectors - mean).T * np.sqrt(weights)
    root = np.hstack([best.covariance_root, between_fits]) * np.sqrt(len(STARTING_PERTURBATIONS) / len(agreeing))
    fitted = np.average([fit.fitted for fit in agreeing], axis=0, weights=weights) > 0.5
    return WaveformFit(parameters, mean, root, fitted, best.synthetic, best.correlation, best.phase, len(agreeing))


def _rayleigh_jacobian(parameters: Parameters, kernels: Kernels, layers: np.ndarray) -> np.ndarray:
    """Derivatives of Rayleigh velocities with respect to the vector of `parameters`, from the `kernels` of `layers`."""
    is_love = np.zeros(len(kernels.velocity), bool)
    return parameters.jacobian(kernels, layers, layers, is_love)


class _Observables(NamedTuple):
    """The cross-correlograms g_pq of one record.

    Attributes
    ----------
    present
        Shaped (mode, band): which have a correlogram. The other arrays have a row for each that does.
    mode, period
        The correlogram's mode, and the period (s) of its band.
    operator
        Shaped (correlogram, lag, time): gives g(τ) of any time series. The first lag is that of the peak.
    observed
        Shaped (correlogram, lag): g(τ) of the record.
    envelope_error, phase_error
        Standard deviations, in the units of g and in radians.
    """

    present: np.ndarray
    mode: np.ndarray
    period: np.ndarray
    operator: np.ndarray
    observed: np.ndarray
    envelope_error: np.ndarray
    phase_error: np.ndarray


def _secondary_observables(record: Seismogram, spectra: np.ndarray, distance: float) -> _Observables:
    """Correlate a `record`, `distance` km from its source, with single-mode `spectra` shaped (mode, frequency)."""
    omega = 2 * np.pi * record.frequency
    record_spectrum = record.transform @ record.data
    energy = abs(spectra * record.passband) ** 2 @ record.filters.T**2
    present = energy > 0.01 * energy.sum(axis=0)  # Debayle & Kennett (2000), section 3.4
    modes, bands = np.nonzero(present)

    rows = []
    noise = []
    for mode, band in zip(modes, bands, strict=True):
        period = record.bands[band]
        mode_filter = spectra[mode].conj() * record.filters[band]
        mode_filter /= abs(mode_filter).max()
        cross_spectrum = mode_filter * record_spectrum

        # The fundamental mode's peak is sought within a tenth of its travel time. An overtone's is sought within half
        # a period, or the search would find a stronger mode's.
        trial_lags = np.linspace(-1, 1, 41) * (0.025 * distance if mode == 0 else period / 2)
        envelope = abs(np.exp(-1j * trial_lags[:, None] * omega) @ cross_spectrum)
        lags = trial_lags[np.argmax(envelope)] + np.array([0, -1, 1]) * pulse_width(period, BAND_ALPHA)
        rows.append(np.exp(-1j * lags[:, None] * omega) * mode_filter @ record.transform)
        # Besides the noise, 4% of a band's whole signal is taken to be beyond any 1-D model.
        noise.append(np.hypot(0.04, record.noise[band]) * abs(cross_spectrum).sum())

    operator = np.array(rows)
    observed = operator @ record.data
    envelope_error = np.hypot(0.12 * abs(observed).max(axis=1), noise)
    phase_error = np.hypot(0.15, np.array(noise) / abs(observed[:, 0]))
    return _Observables(present, modes, record.bands[bands], operator, observed, envelope_error, phase_error)


class _ModeSpectra(NamedTuple):
    spectra: np.ndarray  # shaped (mode, frequency)
    derivatives: np.ndarray  # of their sum, shaped (frequency, unknown)
    phase: np.ndarray  # rad along the path, shaped (mode, frequency)


class _LinearizedFit(NamedTuple):
    residual: np.ndarray  # of the envelopes and then of the phases, weighted
    jacobian: np.ndarray  # likewise, shaped (residual, unknown)
    phase_residual: np.ndarray  # rad, of each correlogram
    phase_jacobian: np.ndarray  # rad, shaped (correlogram, unknown)


class _CaraLeveque:
    """The Gauss–Newton inversion of a `record` from one starting model, which is the vector `prior_mean`.

    The unknowns x are whitened, so that their prior is a standard normal distribution. Those of the Earth come first,
    and then the nuisance parameters. With the weighted residuals r and their Jacobian G, each step is towards

        x ← G⁻ᵍ (r + G x),    where G⁻ᵍ = (GᵀG + I)⁻¹ Gᵀ.
    """

    def __init__(self, record: Seismogram, modes: ModeSum, parameters: Parameters, prior_mean: np.ndarray):
        self.record = record
        self.modes = modes
        self.parameters = parameters
        self.prior_mean = prior_mean
        self.earth_count = len(parameters.root)

    def solve(self) -> WaveformFit:
        """Iterate to a fit. Raises UnusableError if the model becomes unphysical."""
        record = self.record
        unknowns = np.zeros(self.earth_count + len(_NUISANCE_ERRORS))
        # Start with the moment that gives the record's amplitude.
        synthetic = record.synthetic(self._forward(unknowns).spectra.sum(axis=0))
        log_moment = np.log(np.linalg.norm(record.data) / np.linalg.norm(synthetic))
        unknowns[self.earth_count] = log_moment / _NUISANCE_ERRORS[0]
        predicted = self._forward(unknowns)

        # Two stages fit envelopes alone. Each later one adds the phases of a band, and the last is repeated.
        for shortest_phase in [np.inf, np.inf, *record.bands, record.bands[-1]]:
            observables = _secondary_observables(record, predicted.spectra, self.modes.distance)
            fits_phase = observables.period >= shortest_phase
            for _ in range(2):
                problem = self._linearize(observables, fits_phase, predicted)
                inverse = generalized_inverse(problem.jacobian)
                step = inverse @ (problem.residual + problem.jacobian @ unknowns) - unknowns
                # A step is at most 2.5 prior σ, and moves no overtone by over 1.5 rad, lest it skip a cycle.
                step_length = min(1, 2.5 / np.linalg.norm(step))
                if fits_phase.any():
                    overtone_shifts = abs(problem.phase_jacobian @ step)[observables.mode > 0]
                    step_length = min(step_length, 1.5 / overtone_shifts.max(initial=1e-9))
                unknowns = unknowns + step_length * step
                if not self.parameters.allows(self._vector(unknowns)):
                    raise UnusableError("the inversion diverged")
                predicted = self._forward(unknowns)

        # The posterior error is the unresolved part of the prior, I − G⁻ᵍG, and the data's noise through G⁻ᵍ.
        unresolved = np.eye(len(unknowns)) - inverse @ problem.jacobian
        root = self.parameters.root @ np.hstack([unresolved, inverse])[: self.earth_count]
        fitted = observables.present.copy()
        fitted[observables.present] = (abs(problem.phase_residual) < 0.8) & (observables.phase_error < 0.8)  # rad
        synthetic = record.synthetic(predicted.spectra.sum(axis=0))
        phase = np.average(predicted.phase[0], weights=record.filters[-1])
        correlation = record.correlation(synthetic)
        return WaveformFit(self.parameters, self._vector(unknowns), root, fitted, synthetic, correlation, float(phase))

    def _vector(self, unknowns: np.ndarray) -> np.ndarray:
        return self.prior_mean + self.parameters.root @ unknowns[: self.earth_count]

    def _forward(self, unknowns: np.ndarray) -> _ModeSpectra:
        """Each mode is source × exp(i (phase + ω delay) − attenuation + ln moment + gain + slope × ln frequency)."""
        modes = self.modes
        column, _ = self.parameters.columns(self._vector(unknowns))
        phase, attenuation, kernels = modes.propagation(column.layers)
        log_moment, log_q, delay, *by_mode = unknowns[self.earth_count :] * _NUISANCE_ERRORS
        gain, slope = np.reshape(by_mode, (2, MODES, 1))
        attenuation = attenuation * np.exp(-log_q)
        log_frequency = np.log(75 * self.record.frequency)
        log_amplitude = log_moment - attenuation + gain + slope * log_frequency
        spectra = modes.source * np.exp(log_amplitude + 1j * (phase + modes.omega * delay))
        total = spectra.sum(axis=0)

        jacobian = _rayleigh_jacobian(self.parameters, kernels, column.layers) @ self.parameters.root
        by_earth = 1j * np.einsum("mf,mfp->fp", spectra, modes.phase_derivatives(kernels, jacobian))
        by_nuisance = np.vstack(  # in the order of _NUISANCE_ERRORS
            [total, (attenuation * spectra).sum(axis=0), 1j * modes.omega * total, spectra, spectra * log_frequency]
        )
        return _ModeSpectra(spectra, np.hstack([by_earth, by_nuisance.T * _NUISANCE_ERRORS]), phase)

    def _linearize(self, observables: _Observables, fits_phase: np.ndarray, modes: _ModeSpectra) -> _LinearizedFit:
        observed = observables.observed
        predicted = observables.operator @ self.record.synthetic(modes.spectra.sum(axis=0))
        # δg / g = δ ln|g| + i δ(phase), shaped (correlogram, lag, unknown).
        relative_change = observables.operator @ self.record.synthetic(modes.derivatives) / predicted[..., None]

        envelope_error = observables.envelope_error[:, None]
        envelope_residual = (abs(observed) - abs(predicted)) / envelope_error
        envelope_jacobian = relative_change.real * (abs(predicted) / envelope_error)[..., None]

        # A phase is downweighted until the envelopes match, and near half a cycle, where its sign is ambiguous.
        phase_residual = np.angle(observed[:, 0] / predicted[:, 0])
        phase_jacobian = relative_change[:, 0].imag
        envelope_match = np.minimum(abs(predicted[:, 0] / observed[:, 0]), 1)
        phase_weight = np.where(fits_phase, envelope_match / observables.phase_error * np.cos(phase_residual / 2), 0)

        residual = np.concatenate([envelope_residual.ravel(), phase_residual * phase_weight])
        jacobian = np.vstack([*envelope_jacobian, phase_jacobian * phase_weight[:, None]])
        weight = np.sqrt(huber_weights(residual, 2.5))
        return _LinearizedFit(residual * weight, jacobian * weight[:, None], phase_residual, phase_jacobian)
