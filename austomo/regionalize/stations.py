"""Station terms: a delay that all the paths to one station share, as from its site or its instrument.

A table need not name its stations, so they are told by their coordinates. The constants are our own choices.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import cg
from scipy.spatial import KDTree

from austomo.geo.grid import Region
from austomo.geo.sphere import EARTH_RADIUS, unit_vector
from austomo.regionalize.solve import Solved, System

_SAME_PLACE = 1e-3  # of the median path's length: ends that are closer are one place
_SHARED_ENDS = 0.5  # paths are between stations if more than this share of their sources are also receivers
_FEWEST_PATHS = 3  # to a station. With fewer, its delay is no different from their noise.

# Delays are solved for if they are both sure and large enough to matter.
_LEAST_EVIDENCE = 10.0  # ln of the ratio of likelihoods with and without them.
_LEAST_EFFECT = 0.5  # on the median path, over its noise
_TRIAL_EFFECTS = np.geomspace(0.05, 500, 200)  # likewise: the sizes among which the likeliest is sought

# Real arrays have a few stations that are far worse than the rest, so the delays' prior is Student's distribution.
_DEGREES_OF_FREEDOM = 2
_FITTING_ROUNDS = 15

_CHANCE = (2, 3)  # standard errors: the mean of the delays is put down to chance below the first, and not past the last

_FORETASTE_TOLERANCE = 0.01  # of its delays, relative
_FORETASTE_MAP_TOLERANCE = 0.05  # of its maps, in their errors
_LEVEL_PRIOR = 0.2  # standard deviation of the map's mean relative slowness


class Stations:
    """The places in the region where several paths end. A source counts only if paths are between stations.

    Parameters
    ----------
    ends, length
        Of each path: latitude and longitude of one end and then of the other (degrees), and its length (km).

    Attributes
    ----------
    are_sources
        Whether the paths run between stations, and not from events.
    lat, lon
        Of each station, degrees.
    kernel
        What a delay of 1 km at each station adds to each path's relative slowness. A delay in km is one in s times
        the reference velocity.
    """

    def __init__(self, ends: np.ndarray, length: np.ndarray, region: Region):
        points = ends.reshape(-1, 2)
        place = _places(points, _SAME_PLACE * float(np.median(length)))
        source, receiver = place.reshape(-1, 2).T
        paths_there = np.bincount(place)
        is_shared = paths_there >= _FEWEST_PATHS
        self.are_sources = bool(np.mean(np.isin(source, receiver) & is_shared[source]) > _SHARED_ENDS)

        first_point = np.full(len(paths_there), len(points))
        np.minimum.at(first_point, place, np.arange(len(points)))
        lat, lon = points[first_point].T
        is_station = is_shared & region.contains(lat, lon)
        if not self.are_sources:
            is_station &= np.isin(np.arange(len(lat)), receiver)
        self.lat = lat[is_station]
        self.lon = lon[is_station]

        path = np.repeat(np.arange(len(ends)), 2)
        self.kernel = sparse.csr_array((1 / length[path], (path, place)))[:, np.flatnonzero(is_station)]

    def __len__(self) -> int:
        return len(self.lat)

    def paths_where_most(self, is_marked: np.ndarray) -> np.ndarray:
        """Whether each path ends at a station most of whose paths are marked."""
        ends_at = self.kernel.sign()
        is_mostly_marked = is_marked @ ends_at > ends_at.sum(axis=0) / 2
        return ends_at @ is_mostly_marked > 0


def _places(points: np.ndarray, within: float) -> np.ndarray:
    """A number for each point (latitude and longitude, degrees), which is the same for those `within` km."""
    of_point, distinct = pd.factorize(points[:, 0] + 1j * points[:, 1], sort=True)  # faster than sorting rows
    tree = KDTree(EARTH_RADIUS * unit_vector(distinct.real, distinct.imag))
    first, second = tree.query_pairs(within, output_type="ndarray").T
    links = sparse.coo_array((np.ones(len(first)), (first, second)), (len(distinct), len(distinct)))
    _, place = csgraph.connected_components(links, directed=False)
    return place[of_point]


@dataclass(frozen=True)
class Delays:
    """The delays of some `stations`, km.

    Attributes
    ----------
    prior
        The standard deviation that each is given.
    value, error
        Of each one.
    """

    stations: Stations
    prior: np.ndarray
    value: np.ndarray
    error: np.ndarray

    @property
    def size(self) -> float:
        """The root mean square of the true delays, as far as it is known."""
        return float(np.sqrt(np.mean(self.value**2 + self.error**2)))

    @property
    def common(self) -> float:
        """The part of each delay that all share, beyond what chance gives.

        It is no fault of any station. Short paths disagree with long ones, and the data cannot tell which are right.
        """
        if not self.stations.are_sources:
            return 0.0
        effect = self.stations.kernel.sum(axis=0)
        share = effect / effect.sum()  # of each station in the average path
        mean = float(share @ self.value)
        standard_error = np.sqrt(share @ (self.value - mean) ** 2) * np.linalg.norm(share)
        return mean * float(np.interp(abs(mean), standard_error * np.array(_CHANCE), [0, 1]))

    @property
    def common_slowness(self) -> float:
        """What the `common` delay adds to the relative slowness of the average path."""
        return self.common * float(self.stations.kernel.sum(axis=1).mean())

    def added_to(self, system: System, cells: int) -> System:
        """The problem of a map, with these delays as further unknowns.

        They bias the median velocity, about which the map is made, so the map's level becomes an unknown too. It adds
        to the isotropic part, which is the first `cells` values that the system shows.
        """
        kernel = self.stations.kernel
        level = sparse.csr_array(np.ones((kernel.shape[0], 1)))
        is_isotropic = np.arange(system.shown.shape[0]) < cells
        level_shown = np.where(is_isotropic, 1.0, 0.0)[:, None]
        places = unit_vector(self.stations.lat, self.stations.lon)
        with_delays = system.with_unknowns(kernel, self.prior, places)
        return with_delays.with_unknowns(level, _LEVEL_PRIOR, places[:1], level_shown)

    def removed_from(self, residual: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The `residual` of each path, less the delays that best explain it."""
        kernel = self.stations.kernel
        normal = (kernel.T @ sparse.diags_array(weights) @ kernel).toarray() + np.diag(self.prior**-2)
        return residual - kernel @ linalg.solve(normal, kernel.T @ (weights * residual), assume_a="pos")


def residuals_without_and_with_delays(
    stations: Stations, system: System, data: np.ndarray, weights: np.ndarray, amplitude: float, rough: Solved
) -> tuple[np.ndarray, np.ndarray]:
    """A quick foretaste of what delays could explain: they are fitted freely, then the map, and then they again.

    The second residuals are raised by what as many unknowns would take from noise alone. `rough` is a first map.
    """
    kernel = sparse.hstack([stations.kernel, np.ones((len(data), 1))], format="csr")  # the last is the map's level
    normal = kernel.T @ sparse.diags_array(weights) @ kernel
    scaling = sparse.diags_array(1 / normal.diagonal())

    def by_delays(residual: np.ndarray) -> np.ndarray:
        delays, _ = cg(normal, (weights * residual) @ kernel, rtol=_FORETASTE_TOLERANCE, M=scaling)
        return kernel @ delays

    first = system.solve(data, weights, amplitude, [rough], _FORETASTE_MAP_TOLERANCE)
    without = data - first.predicted
    second = system.solve(data - by_delays(without), weights, amplitude, [first], _FORETASTE_MAP_TOLERANCE)
    residual = data - second.predicted
    freedom_left = 1 - len(stations) / len(data)
    return without, (residual - by_delays(residual)) / np.sqrt(freedom_left)


def likeliest_delays(
    stations: Stations, system: System, data: np.ndarray, weights: np.ndarray, amplitude: float, noise: np.ndarray
) -> Delays | None:
    """The delays that the data show, or None if they show none.

    Parameters
    ----------
    system, weights, amplitude
        The problem of the map alone, and its tuning.
    noise
        The size of each path's noise.
    """
    level = np.ones(len(data))
    columns = sparse.hstack([stations.kernel, sparse.csr_array(np.column_stack([data, level]))], format="csr")
    products = system.data_products(columns, weights, amplitude)
    with_level = products[:-1, -1]
    products = products[:-1, :-1] - np.outer(with_level, with_level) / (products[-1, -1] + _LEVEL_PRIOR**-2)
    information, pull = products[:-1, :-1], products[-1, :-1]

    effect_of_a_km = np.sqrt(stations.kernel.power(2).sum(axis=1)) / noise
    sizes = _TRIAL_EFFECTS / np.median(effect_of_a_km[effect_of_a_km > 0])
    evidence = _evidence(information, pull, sizes)
    best = np.argmax(evidence)
    if evidence[best] < _LEAST_EVIDENCE or _TRIAL_EFFECTS[best] < _LEAST_EFFECT:
        return None
    return _fitted(stations, information, pull, sizes[best])


def _evidence(information: np.ndarray, pull: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """By how much Gaussian delays of each of the `sizes` raise the logarithm of the data's likelihood.

    With Z the stations' kernel, and C the covariance that the map and the noise give the data d, the `information` is
    ZᵀC⁻¹Z and the `pull` is ZᵀC⁻¹d. If the first has the eigenvalues λ, and the second the parts u along its
    eigenvectors, the rise for a size s is ½ Σ (s² u² / (1 + s² λ) − ln(1 + s² λ)).
    """
    eigenvalues, eigenvectors = linalg.eigh(information)
    parts = pull @ eigenvectors
    variance = sizes[:, None] ** 2
    growth = 1 + variance * np.maximum(eigenvalues, 0)
    return 0.5 * np.sum(variance * parts**2 / growth - np.log(growth), axis=1)


def _fitted(stations: Stations, information: np.ndarray, pull: np.ndarray, size: float) -> Delays:
    """The delays under Student's prior, by expectation–maximization from a Gaussian one of this `size`."""
    typical_variance = size**2
    variance = np.full(len(stations), typical_variance)
    for _ in range(_FITTING_ROUNDS):
        covariance = linalg.inv(information + np.diag(1 / variance))
        value = covariance @ pull
        expected_square = value**2 + np.diag(covariance)
        typical_variance = np.average(expected_square, weights=1 / variance)
        variance = (_DEGREES_OF_FREEDOM * typical_variance + expected_square) / (_DEGREES_OF_FREEDOM + 1)
    return Delays(stations, np.sqrt(variance), value, np.sqrt(np.diag(covariance)))
