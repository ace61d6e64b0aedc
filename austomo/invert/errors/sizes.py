"""How large and how rough the true Earth is, from a sample of its columns.

The anomalies y of a column's data have the covariance C = (K P Kᵀ) ∘ (returned returnedᵀ + blur) + noise,
where P is that of the true column. The factors in P are the most probable ones, given all the columns' y and the
factors' own prior.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from austomo.invert.errors.account import Account, Linearised
from austomo.invert.errors.data import DataErrors
from austomo.invert.errors.earths import FACTORS, SURPLUS_DEPTHS, Sizes, covariance_of, parts_of

SAMPLED_COLUMNS = 64
# Neighbours are alike, and the account is only roughly right, so the sample counts as at most this many columns.
_MOST_INDEPENDENT = 20
_DEGREES_OF_FREEDOM = 12.0  # of Student's t, so that a few odd columns do not set the sizes
_LARGEST_LOG_FACTOR = 3.0
_LEAST_STRENGTH = 2.0  # of the prior's signal over the noise, for a combination of data to count
_MOST_COMBINATIONS = 10
_LEAST_NOISE = 1e-4  # km/s

# Before the data, what all columns share is taken to be smaller than the prior, by these factors.
_REGIONAL_CENTRE = {"shallow": 0.35, "crust": 0.35, "moho": 0.5, "mantle": 0.35, "radial": 0.35}


@dataclass(frozen=True)
class Sampled:
    """One column of the sample. `known` says which maps its data are from."""

    problem: Linearised
    errors: DataErrors
    known: np.ndarray


class _Evidence:
    """The `anomaly` of one column's data, in the few combinations of them that tell of the Earth.

    The others hold only the errors of the maps, which are known too roughly to learn anything from.
    """

    def __init__(self, anomaly: np.ndarray, problem: Linearised, errors: DataErrors):
        noise = errors.noise + np.diag(errors.scatter + _LEAST_NOISE**2)
        weight = 1 / np.sqrt(np.diag(noise))
        directions, strengths, _ = np.linalg.svd(weight[:, None] * problem.kernel @ problem.parameters.root, False)
        count = np.clip(np.count_nonzero(strengths > _LEAST_STRENGTH), 1, _MOST_COMBINATIONS)
        self.combine = directions[:, :count].T * weight
        self.anomaly = self.combine @ anomaly
        self.noise = self.combine @ noise @ self.combine.T
        self.kernel = problem.kernel
        self.passed = np.outer(errors.returned, errors.returned) + errors.blur
        self.parts = parts_of(problem.parameters)

    def cost(self, log_factors: np.ndarray) -> tuple[float, np.ndarray]:
        """Less the log-likelihood, and its gradient."""
        signal = (self.kernel @ covariance_of(self.parts, log_factors) @ self.kernel.T) * self.passed
        covariance = self.combine @ signal @ self.combine.T + self.noise
        precision = np.linalg.inv(covariance)
        weighted = precision @ self.anomaly
        misfit = self.anomaly @ weighted
        freedom = _DEGREES_OF_FREEDOM + len(self.anomaly)
        cost = 0.5 * freedom * np.log1p(misfit / _DEGREES_OF_FREEDOM) + 0.5 * np.linalg.slogdet(covariance).logabsdet

        by_covariance = 0.5 * (precision - freedom / (_DEGREES_OF_FREEDOM + misfit) * np.outer(weighted, weighted))
        by_signal = self.combine.T @ by_covariance @ self.combine
        by_earth = self.kernel.T @ (by_signal * self.passed) @ self.kernel
        gradient = np.zeros(len(FACTORS))
        for part in self.parts:
            scale = np.exp(part.powers @ log_factors)
            gradient += 2 * scale * ((by_earth[part.place, part.place] * part.covariance) @ scale) @ part.powers
        return cost, gradient


def _most_probable(evidence: list[_Evidence], worth: float, centre: np.ndarray) -> np.ndarray:
    """The log factors, where all the `evidence` is `worth` so many independent columns."""
    spread = np.array(list(FACTORS.values()))

    def cost(departure: np.ndarray) -> tuple[float, np.ndarray]:
        costs, gradients = zip(*(one.cost(centre + spread * departure) for one in evidence), strict=True)
        total = worth * np.mean(costs) + 0.5 * departure @ departure
        return float(total), worth * spread * np.mean(gradients, axis=0) + departure

    bounds = [(-limit, limit) for limit in _LARGEST_LOG_FACTOR / spread]
    best = optimize.minimize(cost, np.zeros(len(spread)), jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-6)
    return centre + spread * best.x


def _surplus(column: Sampled, sizes: Sizes) -> np.ndarray:
    """At `SURPLUS_DEPTHS`: the square of the change in ln Vs that was found, less its expected value."""
    problem = column.problem
    parameters = problem.parameters
    change = np.log(problem.column.vs[parameters.free] / parameters.start.vs[parameters.free])
    expected = Account(problem, column.errors, sizes).found_variance[: parameters.count]
    return np.interp(SURPLUS_DEPTHS, problem.column.middles[parameters.free], change**2 - expected)


def sizes_from(sample: list[Sampled]) -> Sizes:
    """The sizes of what the sampled columns share, and of how they differ."""
    regional_centre = np.log([_REGIONAL_CENTRE.get(name, 1.0) for name in FACTORS])
    if not sample:
        return replace(Sizes.of_prior(), regional=regional_centre)
    known = np.array([one.known for one in sample])
    anomalies = np.zeros(known.shape)
    anomalies[known] = np.concatenate([one.problem.anomaly for one in sample])
    mean = anomalies.sum(axis=0) / np.maximum(known.sum(axis=0), 1)

    evidence = [_Evidence(one.problem.anomaly - mean[one.known], one.problem, one.errors) for one in sample]
    lateral = _most_probable(evidence, min(len(sample) - 1, _MOST_INDEPENDENT), np.zeros(len(FACTORS)))

    # The mean is one more curve, which no map blurs. It is put to the column of the median Moho.
    middle = int(np.argsort([one.problem.column.moho for one in sample])[len(sample) // 2])
    errors = sample[middle].errors
    unblurred = replace(errors, returned=np.ones_like(errors.returned), blur=np.zeros_like(errors.blur))
    of_mean = _Evidence(mean[sample[middle].known], sample[middle].problem, unblurred)
    regional = _most_probable([of_mean], 1, regional_centre)

    # Rounded, so that the last digits of the search cannot change a model.
    sizes = replace(Sizes.of_prior(), lateral=lateral.round(3), regional=regional.round(3))
    return replace(sizes, surplus=np.mean([_surplus(one, sizes) for one in sample], axis=0).round(6))
