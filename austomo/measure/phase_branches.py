"""The 2π ambiguity of phase velocity, and the reference curves that resolve it.

In c = ωΔ / (φ + 2πn) (Magrini et al. 2023, equation 1), each integer n is a branch. A path's slowness is taken to
differ from a reference curve by a smooth Gaussian process, which gives each branch a probability. The reference is
ak135's, the user's, one derived from all the paths, or one that a path's neighbours predict for it.

The constants are our own choices. Standard deviations of slowness are relative.
"""

import functools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.ndimage import gaussian_filter1d

from austomo.formats.curve_files import curve_table, may_be_in_hertz, one_curve
from austomo.geo.sphere import unit_vector
from austomo.measure.phase_delay import FAR_FIELD_SHIFT, PhaseDelays, log_separation
from austomo.measure.signal import follow_ridge
from austomo.support.errors import InputError

NODE_STEP = 0.1  # between the frequencies of a derived curve, in ln f
MIN_PATHS_FOR_MAP = 40  # at one frequency
_MIN_PATHS_FOR_CURVE = 6

# The scatter of the Earth's paths about ak135. Period (s): standard deviation of slowness.
_SIGMA_BY_PERIOD = {1: 0.25, 3: 0.14, 10: 0.08, 20: 0.06, 50: 0.04, 100: 0.025}
_REGIONAL_FRACTION = 0.6  # of that scatter, which remains about a curve for the paths' own region
_MIN_SIGMA = 0.015  # of a scatter that is estimated from the paths

_MIN_PROBABILITY = 0.95  # of a branch that is accepted
_REVERSED_POLARITY = 0.01  # the prior odds that a phase is half a cycle out
# The prior is a mixture of two Gaussians: one path in ten departs three times as far from the reference.
_OUTLIER_FRACTION = 0.1
_OUTLIER_SCALE = 3.0


class ReferenceCurve(NamedTuple):
    """An approximate phase-velocity curve, and the prior covariance of paths about it.

    Attributes
    ----------
    frequency, velocity
        Ascending, in Hz, and km/s.
    sigma
        The standard deviation of the paths' slowness about the curve.
    origin
        Where it came from, in a few words.
    correlation_length
        Of a path's departure from the curve, in ln f.
    """

    frequency: np.ndarray
    velocity: np.ndarray
    sigma: np.ndarray
    origin: str
    correlation_length: float = 1.5

    def velocity_at(self, frequency: np.ndarray) -> np.ndarray:
        return np.interp(np.log(frequency), np.log(self.frequency), self.velocity)

    def sigma_at(self, frequency: np.ndarray) -> np.ndarray:
        return np.interp(np.log(frequency), np.log(self.frequency), self.sigma)

    def covariance(self, frequency: np.ndarray) -> np.ndarray:
        """The Matérn 3/2 covariance of a path's departures from the curve at each `frequency` (Hz)."""
        sigma = self.sigma_at(frequency)
        lag = np.sqrt(3) * log_separation(frequency, frequency) / self.correlation_length
        return np.outer(sigma, sigma) * (1 + lag) * np.exp(-lag)


@functools.cache
def ak135_reference(wave: str) -> ReferenceCurve:
    """The fundamental-mode curve of ak135's crust and mantle."""
    # Imported here, so that workers which only correlate start without numba and xarray.
    from austomo.earth.column import Column
    from austomo.earth.layered import LayeredModel
    from austomo.earth.stacks import ak135_crust, stack_from_layers
    from austomo.forward.curves import dispersion

    period = np.geomspace(500, 1, 200)
    earth = Column.from_stack(*stack_from_layers(ak135_crust()), deepest=1500)
    elastic = LayeredModel(earth.thickness, earth.vp, earth.vs, earth.density)
    velocity = dispersion(elastic, period, "love" if wave == "love" else "rayleigh")
    sigma = np.interp(np.log(period), np.log(list(_SIGMA_BY_PERIOD)), list(_SIGMA_BY_PERIOD.values()))
    return ReferenceCurve(1 / period, velocity, sigma, "ak135")


def read_reference(path: Path, wave: str) -> ReferenceCurve:
    """The fundamental-mode phase velocities of `wave` in a table by period or frequency.

    Beyond the table the curve keeps its last ratio to ak135's, and within an octave its scatter returns to ak135's.
    """
    table = curve_table(path, wave)
    if may_be_in_hertz(table):
        table.require(table["period"] > 0, "a period or frequency must be above zero, not {:g}", table["period"])
        table.columns["frequency"] = table["period"]
        table.columns["period"] = 1 / table["frequency"]
    table.columns.pop("error", None)
    curve = one_curve(table)
    table.notes.report(path)
    curve = curve.take((curve.love == (wave == "love")) & ~curve.group & (curve.mode == 0))
    if len(curve) < 2:
        raise InputError(
            f"{path}: a reference needs fundamental {wave.title()} phase velocities at two periods or more"
        )

    ak135 = ak135_reference(wave)
    given = 1 / curve.period[::-1]
    frequency = np.union1d(given, ak135.frequency)
    ratio = np.interp(np.log(frequency), np.log(given), curve.velocity[::-1] / ak135.velocity_at(given))
    corners = [given[0] / 2, given[0], given[-1], 2 * given[-1]]
    fraction = np.interp(np.log(frequency), np.log(corners), [1, _REGIONAL_FRACTION, _REGIONAL_FRACTION, 1])
    origin = f"{path.name}, in Hz" if "frequency" in table else path.name
    return ReferenceCurve(frequency, ak135.velocity_at(frequency) * ratio, ak135.sigma_at(frequency) * fraction, origin)


def resolve_cycles(delays: PhaseDelays, reference: ReferenceCurve, velocity_range: tuple[float, float]) -> np.ndarray:
    """The number of whole cycles n that each phase lacks; NaN where it is ambiguous.

    Segments are resolved one at a time, the longest first, each conditional on those before it, so that the certainty
    at long periods carries to short ones. The branches within `velocity_range` (km/s), and one beyond, are tried.
    """
    frequency = delays.frequency
    omega_distance = 2 * np.pi * frequency * delays.distance
    expected_kr = omega_distance / reference.velocity_at(frequency)
    prior = reference.covariance(frequency)
    noise = delays.covariance(delays.error / expected_kr)
    cycles = np.full(len(frequency), np.nan)

    def likeliest_branch(segment: np.ndarray) -> tuple[float, float, float]:
        """Its whole or half cycles, its probability, and its χ² as an outlier, with the segments that are resolved."""
        first = segment.argmax()
        most, fewest = (omega_distance[first] / np.array(velocity_range) - delays.phase[first]) / np.pi
        trials = np.arange(np.floor(fewest), np.ceil(most) + 1) / 2
        used = segment | np.isfinite(cycles)
        among_used = np.ix_(used, used)
        departure = (delays.kr(np.where(segment, trials[:, None], cycles)) / expected_kr - 1)[:, used]

        typical, _ = _log_likelihood(departure, (prior + noise)[among_used])
        outlier, chi_squared = _log_likelihood(departure, (_OUTLIER_SCALE**2 * prior + noise)[among_used])
        log_posterior = np.logaddexp(np.log(1 - _OUTLIER_FRACTION) + typical, np.log(_OUTLIER_FRACTION) + outlier)
        log_posterior[trials % 1 > 0] += np.log(_REVERSED_POLARITY)
        best = log_posterior.argmax()
        return trials[best], 1 / np.exp(log_posterior - log_posterior[best]).sum(), chi_squared[best]

    unresolved = [delays.segment == label for label in np.unique(delays.segment)]
    unresolved.sort(key=lambda segment: -np.ptp(np.log(frequency[segment])))
    misfit = 0.0
    index = 0
    while index < len(unresolved):
        count, probability, chi_squared = likeliest_branch(unresolved[index])
        fits = chi_squared - misfit < 6 + 2 * unresolved[index].sum()  # even the likeliest branch may fit badly
        if probability >= _MIN_PROBABILITY and count % 1 == 0 and fits:
            cycles[unresolved.pop(index)] = count
            misfit = chi_squared
            index = 0  # this segment may resolve those that were ambiguous
        else:
            index += 1
    return np.where(np.isfinite(delays.velocity(cycles)), cycles, np.nan)


def _log_likelihood(departure: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row d of `departure`: −½ ln|C| − ½ χ², and χ² = dᵀ C⁻¹ d itself."""
    factor = np.linalg.cholesky(covariance)
    whitened = linalg.solve_triangular(factor, departure.T, lower=True, check_finite=False)
    chi_squared = (whitened**2).sum(axis=0)
    return -np.log(factor.diagonal()).sum() - chi_squared / 2, chi_squared


def path_anomaly(delays: PhaseDelays, reference: ReferenceCurve, velocity_range: tuple[float, float]) -> np.ndarray:
    """ln(c / the reference's c) at the reference's frequencies; NaN where ambiguous or under a wavelength long."""
    if not len(delays.frequency):
        return np.full(len(reference.frequency), np.nan)
    expected = reference.velocity_at(delays.frequency)
    anomaly = np.log(delays.velocity(resolve_cycles(delays, reference, velocity_range)) / expected)
    anomaly[delays.distance * delays.frequency < expected] = np.nan
    return np.interp(np.log(reference.frequency), np.log(delays.frequency), anomaly, left=np.nan, right=np.nan)


def derive_reference(paths: list[PhaseDelays], wave: str, velocity_range: tuple[float, float]) -> ReferenceCurve:
    """The regional curve of the paths, within `velocity_range` (km/s); ak135's if they are too few.

    Paths of different lengths agree on the true branch, but not on the false ones. The curve starts at the maximum of
    their joint likelihood. Twice it then moves to the median of the paths that it resolves, and takes their scatter.
    """
    ak135 = ak135_reference(wave)
    paths = sorted((path for path in paths if len(path.frequency)), key=lambda path: path.distance)
    if len(paths) < _MIN_PATHS_FOR_CURVE:
        return ak135
    paths = paths[:: math.ceil(len(paths) / 200)]  # more would only take longer

    measured_at = np.log(np.concatenate([path.frequency for path in paths]))
    nodes = np.arange(measured_at.min(), measured_at.max() + NODE_STEP, NODE_STEP)
    frequency = np.exp(nodes)
    ridge = gaussian_filter1d(_likeliest_anomaly(paths, nodes, ak135, velocity_range), 1.5, mode="nearest")
    prior_sigma = _REGIONAL_FRACTION * ak135.sigma_at(frequency)
    origin = f"derived from {len(paths)} paths"
    reference = ReferenceCurve(frequency, ak135.velocity_at(frequency) * np.exp(ridge), prior_sigma, origin)

    for _ in range(2):
        anomaly = np.array([path_anomaly(path, reference, velocity_range) for path in paths])
        count = np.isfinite(anomaly).sum(axis=0)
        known = count >= _MIN_PATHS_FOR_CURVE
        if not known.any():
            break
        median = np.nanmedian(anomaly[:, known], axis=0)
        scatter = np.nanquantile(abs(anomaly[:, known] - median), 0.8, axis=0)  # a generous standard deviation
        weight = np.where(known, count / (count + 3), 0)  # the prior counts as three paths
        sigma = weight * np.interp(nodes, nodes[known], np.maximum(scatter, _MIN_SIGMA)) + (1 - weight) * prior_sigma
        shift, sigma = gaussian_filter1d([np.interp(nodes, nodes[known], median), sigma], 2, mode="nearest")
        reference = reference._replace(velocity=reference.velocity * np.exp(shift), sigma=sigma)
    return reference


def _likeliest_anomaly(
    paths: list[PhaseDelays], nodes: np.ndarray, ak135: ReferenceCurve, velocity_range: tuple[float, float]
) -> np.ndarray:
    """ln(c / ak135's c) at the `nodes` (ln Hz), along the ridge of the paths' joint likelihood.

    A phase residual θ has the wrapped Cauchy density (1 − ρ²) / (1 + ρ² − 2ρ cos θ), which ignores whole cycles. The
    coherence ρ is at most 0.7, so that no one path decides. It falls with kr, for slownesses that scatter by 4%.
    """
    slowest, fastest = velocity_range
    velocity = ak135.velocity_at(np.exp(nodes))
    trials = np.arange(np.log(slowest / velocity.max()), np.log(fastest / velocity.min()), 0.005)
    # A weak, long-tailed prior about ak135 decides where the paths do not.
    log_posterior = -np.log1p((trials / ak135.sigma_at(np.exp(nodes))[:, None]) ** 2) / 2

    for path in paths:
        nearest_node = np.rint((np.log(path.frequency) - nodes[0]) / NODE_STEP).astype(int)
        rows, chosen = np.unique(nearest_node, return_index=True)  # one phase for each node
        frequency = path.frequency[chosen]
        kr = np.outer(2 * np.pi * frequency * path.distance / ak135.velocity_at(frequency), np.exp(-trials))
        residual = kr - path.phase[chosen, None] - (0 if path.wavefield == "plane" else FAR_FIELD_SHIFT)
        coherence = 0.7 * np.exp(-0.5 * (0.04 * kr) ** 2)
        log_posterior[rows] += np.log((1 - coherence**2) / (1 + coherence**2 - 2 * coherence * np.cos(residual)))
    return trials[follow_ridge(log_posterior, penalty=0.1)]


def references_from_maps(ends: np.ndarray, velocity: np.ndarray, regional: ReferenceCurve) -> list[ReferenceCurve]:
    """A reference for each path, predicted by tomography of all the other paths. Empty if they are too few.

    Across a basin's edge the paths differ so much that one curve cannot choose all their branches, but paths that cross
    the same area must agree. The maps only choose branches and reveal wrong ones; they have no part in the velocities.

    Parameters
    ----------
    ends
        A row for each path: latitude and longitude of one end and then of the other, degrees.
    velocity
        km/s, shaped (path, frequency of the `regional` curve); NaN where the branch is ambiguous.
    """
    anomaly = np.log(velocity / regional.velocity)
    mapped = np.flatnonzero(np.isfinite(anomaly).sum(axis=0) >= MIN_PATHS_FOR_MAP)
    if not len(mapped):
        return []
    ray_matrix, length = _ray_matrix(ends)
    # Small-scale structure averages out as 1 / √length, and a timing error as 1 / length. Each has half the variance.
    ratio = np.median(length) / length
    relative_error = np.sqrt((ratio + ratio**2) / 2)
    predictions = np.array([_leave_one_out(ray_matrix, anomaly[:, node], relative_error) for node in mapped])

    # Beyond about 0.5 in ln f from the mapped frequencies, the scatter returns to that about the regional curve.
    nodes = np.log(regional.frequency)
    gap = abs(nodes[:, None] - nodes[mapped]).min(axis=1)
    unmapped_variance = (1 - np.exp(-((gap / 0.5) ** 2))) * regional.sigma**2
    prior = regional.covariance(regional.frequency)
    references = []
    for predicted, error in predictions.T:
        # Each frequency is mapped alone, so the predictions are ragged. Gaussian-process regression joins them.
        weights = np.linalg.solve(prior[np.ix_(mapped, mapped)] + np.diag(error**2), predicted)
        curve = regional.velocity * np.exp(prior[:, mapped] @ weights)
        variance = np.interp(nodes, nodes[mapped], error) ** 2 + unmapped_variance
        sigma = gaussian_filter1d(np.sqrt(variance), 2, mode="nearest")
        # A path's residual from a map is rougher in frequency than its whole anomaly.
        references.append(ReferenceCurve(regional.frequency, curve, sigma, "the neighbouring paths", 0.8))
    return references


def _ray_matrix(ends: np.ndarray, count: int = 12) -> tuple[np.ndarray, np.ndarray]:
    """The average of each of `count` × `count` Gaussian basis functions along each path, and the paths' chord lengths.

    The basis lies in the plane of the array. It is normalized so that coefficients of unit variance give a map of unit
    variance. Each path is sampled at `count` points.
    """
    first = unit_vector(ends[:, 0], ends[:, 1])
    second = unit_vector(ends[:, 2], ends[:, 3])
    stations = np.concatenate([first, second])
    middle = stations.mean(axis=0)
    plane = np.linalg.svd(stations - middle, full_matrices=False).Vh[:2].T
    half_width = abs((stations - middle) @ plane).max()
    centres, spacing = np.linspace(-half_width, half_width, count, retstep=True)

    matrix = np.zeros((len(ends), count, count))
    for fraction in (np.arange(count) + 0.5) / count:
        point = (first + fraction * (second - first) - middle) @ plane
        basis = np.exp(-0.5 * ((point[:, :, None] - centres) / spacing) ** 2)
        basis /= np.linalg.norm(basis, axis=2, keepdims=True)
        matrix += basis[:, 0, :, None] * basis[:, 1, None, :]
    return matrix.reshape(len(ends), -1) / count, np.linalg.norm(second - first, axis=1)


def _leave_one_out(ray_matrix: np.ndarray, anomaly: np.ndarray, relative_error: np.ndarray) -> np.ndarray:
    """Each path's `anomaly` as the other paths predict it, and its standard deviation, shaped (2, path).

    The map is fitted by damped least squares, iteratively reweighted with Cauchy's weights, which halve at 2.5σ. A path
    with leverage h and residual r has the residual r / (1 − h) when it is left out.
    """

    def robust_sigma(values: np.ndarray) -> float:
        return max(1.4826 * float(np.median(abs(values[known]))), _MIN_SIGMA)  # from the median absolute value

    known = np.isfinite(anomaly)
    residual = data = np.where(known, anomaly, 0)
    damping = np.eye(ray_matrix.shape[1]) / (2 * robust_sigma(data)) ** 2  # a map varies twice as much as its paths
    sigma = robust_sigma(data) * relative_error
    for _ in range(4):
        weight = np.where(known, 1 / (sigma**2 + (residual / 2.5) ** 2), 0)
        covariance = np.linalg.inv((ray_matrix.T * weight) @ ray_matrix + damping)
        fitted = ray_matrix @ (covariance @ (ray_matrix.T @ (weight * data)))
        variance = ((ray_matrix @ covariance) * ray_matrix).sum(axis=1)
        leverage = weight * variance
        residual = (data - fitted) / (1 - leverage)
        sigma = robust_sigma(residual / relative_error) * relative_error
    return np.array([data - residual, np.sqrt(sigma**2 + variance / (1 - leverage))])
