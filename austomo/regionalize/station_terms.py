"""Station terms: a delay that all the paths to one station share, as from its site or its instrument.

With them the data are d = G m + Z t + noise, where t holds the delays. These are in km: seconds times the reference
velocity. A table need not name its stations, which are identified by their coordinates. The constants are our own
choices.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import cg
from scipy.spatial import KDTree

from austomo.geo.grid import Region
from austomo.geo.sphere import EARTH_RADIUS, unit_vector
from austomo.regionalize.solver import LeastSquares, MapSolution, Posterior

_FEWEST_PATHS = 3  # to a station. With fewer, its delay cannot be told from their noise.

# Station terms are solved for if they are both significant and large enough to matter.
_LEAST_EVIDENCE = 10.0  # ln of the ratio of the marginal likelihoods with and without them
_LEAST_EFFECT = 0.5  # on the median path, over its noise
_TRIAL_EFFECTS = np.geomspace(0.05, 500, 200)  # likewise: the sizes among which the likeliest is sought

# Real arrays have a few stations that are far worse than the rest, so the delays' prior is Student's t distribution.
_DEGREES_OF_FREEDOM = 2
_MEAN_PRIOR = 0.2  # the standard deviation of the map's mean relative slowness


class StationIndex:
    """The places in the region where several paths end. A source counts only if paths are between stations.

    Parameters
    ----------
    ends, length
        Of each path: latitude and longitude of one end and then of the other (degrees), and its length (km).

    Attributes
    ----------
    are_sources
        Whether the paths run between stations, and not from events: whether most sources are also receivers.
    lat, lon
        Of each station, degrees.
    kernel
        Z: what a delay of 1 km at each station adds to each path's relative slowness.
    """

    def __init__(self, ends: np.ndarray, length: np.ndarray, region: Region):
        points = ends.reshape(-1, 2)
        site = _sites(points, 1e-3 * float(np.median(length)))
        source, receiver = site.reshape(-1, 2).T
        _, first_point, path_count = np.unique(site, return_index=True, return_counts=True)
        has_paths = path_count >= _FEWEST_PATHS
        self.are_sources = bool(np.mean(np.isin(source, receiver) & has_paths[source]) > 0.5)

        lat, lon = points[first_point].T
        is_station = has_paths & region.contains(lat, lon)
        if not self.are_sources:
            is_station &= np.isin(np.arange(len(lat)), receiver)
        self.lat = lat[is_station]
        self.lon = lon[is_station]

        path = np.repeat(np.arange(len(ends)), 2)
        self.kernel = sparse.csr_array((1 / length[path], (path, site)))[:, np.flatnonzero(is_station)]

    def __len__(self) -> int:
        return len(self.lat)

    def paths_to_marked(self, is_marked: np.ndarray) -> np.ndarray:
        """Whether each path ends at a station most of whose paths are marked."""
        ends_at = self.kernel.sign()
        return ends_at @ (is_marked @ ends_at > ends_at.sum(axis=0) / 2) > 0


def _sites(points: np.ndarray, within: float) -> np.ndarray:
    """A number for each point (latitude and longitude, degrees), which is the same for those `within` km."""
    distinct, of_point = np.unique(points @ [1, 1j], return_inverse=True)
    tree = KDTree(EARTH_RADIUS * unit_vector(distinct.real, distinct.imag))
    first, second = tree.query_pairs(within, output_type="ndarray").T
    links = sparse.coo_array((np.ones(len(first)), (first, second)), (len(distinct), len(distinct)))
    return csgraph.connected_components(links, directed=False)[1][of_point]


@dataclass(frozen=True)
class StationTerms:
    """The delays of some `stations`, km: the standard deviation of each one's `prior`, its `value` and its `error`."""

    stations: StationIndex
    prior: np.ndarray
    value: np.ndarray
    error: np.ndarray

    @property
    def rms(self) -> float:
        """The expected root mean square of the true delays."""
        return float(np.sqrt(np.mean(self.value**2 + self.error**2)))

    @property
    def common(self) -> float:
        """The mean delay, if it is significant: it is tapered to zero between three and two standard errors.

        It is no fault of any station. Short paths disagree with long ones, and the data cannot tell which are right.
        """
        if not self.stations.are_sources:
            return 0.0
        weights = self.stations.kernel.sum(axis=0) / self.stations.kernel.sum()  # of each station in the average path
        mean = float(weights @ self.value)
        standard_error = np.sqrt(weights @ (self.value - mean) ** 2) * np.linalg.norm(weights)
        return mean * float(np.interp(abs(mean), [2 * standard_error, 3 * standard_error], [0, 1]))

    @property
    def common_slowness(self) -> float:
        """What the `common` delay adds to the relative slowness of the average path."""
        return self.common * float(self.stations.kernel.sum(axis=1).mean())

    def added_to(self, system: LeastSquares, cells: int) -> LeastSquares:
        """The problem of a map, with these delays as further unknowns.

        They bias the reference velocity, so the map's mean becomes an unknown too. It adds to the isotropic part,
        which is the first `cells` values of the output.
        """
        count = len(self.stations)
        positions = unit_vector(self.stations.lat, self.stations.lon)
        of_mean = np.ones(cells), (np.arange(cells), np.full(cells, count))
        return system.with_unknowns(
            kernel=_with_mean(self.stations.kernel),
            deviation=np.append(self.prior, _MEAN_PRIOR),
            output=sparse.csr_array(of_mean, (system.output.shape[0], count + 1)),
            positions=np.vstack([positions, positions[:1]]),
        )

    def removed_from(self, residual: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The `residual` of each path, less the delays that best explain it."""
        kernel = self.stations.kernel
        weighted = kernel.copy()
        weighted.data *= np.repeat(weights, np.diff(kernel.indptr))
        normal = (weighted.T @ kernel).toarray() + np.diag(self.prior**-2)
        return residual - kernel @ np.linalg.solve(normal, residual @ weighted)


def _with_mean(columns: sparse.csr_array) -> sparse.csr_array:
    """With a last column of ones, for the mean of the map."""
    return sparse.hstack([columns, np.ones((columns.shape[0], 1))], format="csr")


def preliminary_residuals(
    stations: StationIndex,
    system: LeastSquares,
    data: np.ndarray,
    weights: np.ndarray,
    amplitude: float,
    earlier: Sequence[MapSolution],
) -> tuple[np.ndarray, np.ndarray]:
    """The residuals without station terms, and after a quick fit of undamped terms, the map, and the terms again.

    The second are corrected for the degrees of freedom that the terms take. `earlier` solutions start the solves.
    """
    kernel = _with_mean(stations.kernel)
    normal = kernel.T @ sparse.diags_array(weights) @ kernel
    jacobi = sparse.diags_array(1 / normal.diagonal())

    def explained(residual: np.ndarray) -> np.ndarray:
        return kernel @ cg(normal, (weights * residual) @ kernel, rtol=0.01, M=jacobi)[0]

    first = system.solve(data, weights, amplitude, earlier)
    without = data - first.predicted
    residual = data - system.solve(data - explained(without), weights, amplitude, [first]).predicted
    return without, (residual - explained(residual)) / np.sqrt(1 - len(stations) / len(data))


def estimate_station_terms(
    stations: StationIndex, posterior: Posterior, data: np.ndarray, noise: np.ndarray
) -> StationTerms | None:
    """The delays that the data show, or None if they show none. Their size is that of greatest marginal likelihood.

    `posterior` is that of the map alone, and `noise` is the standard deviation of each path. With C the covariance
    that the map, its mean and the noise give the data, the normal equations of the delays are ZᵀC⁻¹Z t = ZᵀC⁻¹d.
    """
    products = posterior.data_space_products(_with_mean(sparse.hstack([stations.kernel, data[:, None]])))
    with_mean = products[:-1, -1]
    products = products[:-1, :-1] - np.outer(with_mean, with_mean) / (products[-1, -1] + _MEAN_PRIOR**-2)
    normal, right_side = products[:-1, :-1], products[-1, :-1]

    # If the normal matrix has the eigenvalues λ, and the right side the components u along its eigenvectors, Gaussian
    # delays of variance s² raise the log likelihood by ½ Σ (s² u² / (1 + s² λ) − ln(1 + s² λ)).
    effect_of_a_km = np.sqrt(stations.kernel.power(2).sum(axis=1)) / noise
    variances = (_TRIAL_EFFECTS[:, None] / np.median(effect_of_a_km[effect_of_a_km > 0])) ** 2
    eigenvalues, eigenvectors = linalg.eigh(normal)
    growth = 1 + variances * np.maximum(eigenvalues, 0)
    evidence = 0.5 * np.sum(variances * (right_side @ eigenvectors) ** 2 / growth - np.log(growth), axis=1)
    best = np.argmax(evidence)
    if evidence[best] < _LEAST_EVIDENCE or _TRIAL_EFFECTS[best] < _LEAST_EFFECT:
        return None

    # From that Gaussian prior to Student's, by expectation–maximization.
    variance = np.full(len(stations), variances[best])
    for _ in range(15):
        covariance = linalg.inv(normal + np.diag(1 / variance))
        value = covariance @ right_side
        expected_square = value**2 + np.diag(covariance)
        squared_scale = np.average(expected_square, weights=1 / variance)
        variance = (_DEGREES_OF_FREEDOM * squared_scale + expected_square) / (_DEGREES_OF_FREEDOM + 1)
    return StationTerms(stations, np.sqrt(variance), value, np.sqrt(np.diag(covariance)))
