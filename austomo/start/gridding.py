"""Grids and points brought to the nodes of a model: area means, a cosine taper beyond their edge, and simple kriging.

In kriging, the covariance of the field between two places is sᵢ sⱼ sill exp(−d / length), where s is each place's
`scale` and d the chord between them, for which the exponential is a valid covariance on a sphere. A point adds its own
stated variance and the nugget. So the variogram of points of unit scale is nugget + sill (1 − exp(−d / length)).
The constants are our own choices.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from austomo.geo.grid import Grid
from austomo.geo.sphere import EARTH_RADIUS, KM_PER_DEGREE, unit_vector, wrap

_MIN_COVERAGE = 0.2  # the fraction of a node's area that a grid must cover; its corner covers a quarter
_MAX_BLEND = 3.0  # degrees beyond a grid's edge
_BLEND_FRACTION = 0.25  # of the side of a small grid, which should not be felt far away
_MIN_BLEND = 2.0  # node spacings
_EDGE_NODES = 6  # whose mean is carried beyond the edge


def _overlaps(offset: np.ndarray, cell_size: np.ndarray, spacing: float) -> np.ndarray:
    """The fraction of each node's width that each cell fills, on (node, cell), from the `offset` of their centres.

    A node is taken to be at least as wide as a cell, so that a coarse grid is interpolated linearly.
    """
    width = np.maximum(spacing, cell_size)
    overlap = np.minimum(offset + cell_size / 2, width / 2) - np.maximum(offset - cell_size / 2, -width / 2)
    return np.maximum(overlap, 0) / width


def node_means(values: xr.DataArray, grid: Grid) -> np.ndarray:
    """The mean of a `Surface`'s gridded variable over each node's area. It is NaN where too little is covered."""
    lat = values["latitude"].values
    north = _overlaps(lat - grid.latitude[:, None], values["cell_height"].values, grid.spacing)
    east_offset = wrap(values["longitude"].values - grid.longitude[:, None])
    east = _overlaps(east_offset, values["cell_width"].values, grid.spacing)

    is_known = np.isfinite(values.values)
    known = np.where(is_known, 1.0, 0.0)
    covered = north @ known @ east.T
    by_area = north * np.maximum(np.cos(np.radians(lat)), 1e-6)
    total = by_area @ np.where(is_known, values.values, 0) @ east.T
    area = by_area @ known @ east.T
    return np.divide(total, area, out=np.full(grid.shape, np.nan), where=covered >= _MIN_COVERAGE)


def cosine_taper(distance: np.ndarray) -> np.ndarray:
    """1 up to a `distance` of 0, and 0 from 1 on, with no kink at either."""
    return (1 + np.cos(np.pi * np.clip(distance, 0, 1))) / 2


def blended(known: np.ndarray, background: np.ndarray, grid: Grid) -> np.ndarray:
    """`known` wherever it is not NaN. Beyond, `background` plus their difference at the edge, which fades away."""
    is_known = np.isfinite(known)
    if is_known.all() or not is_known.any():
        return np.where(is_known, known, background)
    side = grid.spacing * np.sqrt(is_known.sum())
    width = KM_PER_DEGREE * max(min(_BLEND_FRACTION * side, _MAX_BLEND), _MIN_BLEND * grid.spacing)

    nodes = positions(*grid.nodes()).reshape(*grid.shape, 3)
    ranks = np.arange(min(_EDGE_NODES, is_known.sum())) + 1
    separation, nearest = KDTree(nodes[is_known]).query(nodes[~is_known], ranks)
    weights = 1 / np.maximum(separation, 1e-6) ** 2
    at_edge = np.average((known - background)[is_known][nearest], axis=1, weights=weights)

    result = known.copy()
    result[~is_known] = background[~is_known] + at_edge * cosine_taper(separation[:, 0] / width)
    return result


_NEIGHBOURS = 150  # points; further ones are screened by these, and change a node by a small part of its error
_TILE = 4  # nodes a side, which share one system of equations
_GROUP = 300  # points; the likelihood is that of separate groups of at most this many neighbours,
_MAX_GROUPS = 12  # and of no more groups than this
_PRIOR_STD = 1.5  # the standard deviation of the logarithm of each parameter about its prior
_LOG_BOUND = 7.0  # how far that logarithm may go


def positions(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Places as vectors from the Earth's centre, km."""
    return EARTH_RADIUS * unit_vector(lat, lon)


@dataclass(frozen=True)
class KrigingData:
    """Measurements of a field: their `positions`, values, stated variances, and the field's relative size there."""

    position: np.ndarray
    value: np.ndarray
    variance: np.ndarray
    scale: np.ndarray

    def __len__(self) -> int:
        return len(self.value)

    def take(self, chosen: np.ndarray) -> Self:
        return type(self)(self.position[chosen], self.value[chosen], self.variance[chosen], self.scale[chosen])


class Variogram(NamedTuple):
    """The variance of the field, its correlation length (km), and the points' scatter beyond their stated variance."""

    sill: float
    length: float
    nugget: float

    def covariance(self, separation: np.ndarray) -> np.ndarray:
        """Of the field at places of unit scale that are `separation` km apart."""
        return self.sill * np.exp(-separation / self.length)

    def cholesky_factor(self, points: KrigingData, separation: np.ndarray) -> np.ndarray:
        """Cholesky's lower factor of the covariance of the points' values."""
        of_field = np.outer(points.scale, points.scale) * self.covariance(separation)
        return cholesky(of_field + np.diag(points.variance + self.nugget), lower=True, check_finite=False)


def _groups(points: KrigingData) -> list[KrigingData]:
    """The points, halved across their widest extent until each part is small."""
    if len(points) <= _GROUP:
        return [points]
    widest = np.argmax(np.ptp(points.position, axis=0))
    order = np.argsort(points.position[:, widest], kind="stable")
    return [group for half in np.array_split(order, 2) for group in _groups(points.take(half))]


def fit_variogram(points: KrigingData, prior: Variogram) -> Variogram:
    """The maximum a posteriori variogram of a Gaussian field. With few points it stays near the `prior`."""
    groups = _groups(points)
    groups = groups[:: int(np.ceil(len(groups) / _MAX_GROUPS))]
    distances = [cdist(group.position, group.position) for group in groups]

    def variogram_of(log_ratios: np.ndarray) -> Variogram:
        return Variogram(*(np.array(prior) * np.exp(log_ratios)).tolist())

    def negative_log_posterior(log_ratios: np.ndarray) -> float:
        """½ vᵀ C⁻¹ v + ½ ln det C for each group, and the prior term."""
        total = np.sum((log_ratios / _PRIOR_STD) ** 2) / 2
        for group, separation in zip(groups, distances, strict=True):
            root = variogram_of(log_ratios).cholesky_factor(group, separation)
            whitened = solve_triangular(root, group.value, lower=True, check_finite=False)
            total += whitened @ whitened / 2 + np.log(np.diag(root)).sum()
        return float(total)

    bounds = [(-_LOG_BOUND, _LOG_BOUND)] * len(prior)
    return variogram_of(minimize(negative_log_posterior, np.zeros(len(prior)), method="L-BFGS-B", bounds=bounds).x)


def krige(points: KrigingData, variogram: Variogram, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The field at the nodes, and its standard deviation, both for unit scale. The nugget is in neither.

    With C the covariance of the points and c their covariance with a node, they are cᵀ C⁻¹ v and √(sill − cᵀ C⁻¹ c).
    """
    nodes = positions(*grid.nodes()).reshape(*grid.shape, 3)
    tree = KDTree(points.position)
    field = np.empty(grid.shape)
    variance = np.empty(grid.shape)
    for tile in grid.tiles(_TILE):
        targets = nodes[tile].reshape(-1, 3)
        _, nearest = tree.query(targets, min(_NEIGHBOURS, len(points)))
        near = points.take(np.unique(nearest))
        root = variogram.cholesky_factor(near, cdist(near.position, near.position))
        with_targets = near.scale[:, None] * variogram.covariance(cdist(near.position, targets))
        whitened = solve_triangular(root, with_targets, lower=True)
        shape = field[tile].shape
        field[tile] = (solve_triangular(root, near.value, lower=True) @ whitened).reshape(shape)
        variance[tile] = variogram.sill - (whitened**2).sum(axis=0).reshape(shape)
    return field, np.sqrt(np.maximum(variance, 0))
