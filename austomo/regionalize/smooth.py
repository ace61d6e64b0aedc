"""Bases of smooth functions: Corchete's Fourier series, Montagner's Gaussian prior, and spherical B-splines.

Each describes the region only. Where a path leaves the region it crosses ordinary cells, which are solved for
alongside, so that a delay gathered outside is not put inside.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from austomo import limits
from austomo.geo.grid import Grid
from austomo.geo.sphere import EARTH_RADIUS, KM_PER_DEGREE, unit_vector, wrap
from austomo.regionalize.basis import Basis, cells, correlation_length
from austomo.regionalize.mesh import Mesh
from austomo.regionalize.settings import MapSettings

_PADDING = 1.4  # of the Fourier domain, so that opposite edges of the region are not tied
_MOST_HARMONICS = 12  # unless the recipe asks for more
_COARSE_SHARE = 0.8  # of the prior variance, for the coarser B-splines


def _within(mesh: Mesh, functions: sparse.sparray, outside: Basis) -> Basis:
    """`functions` of the cells in the region, whose weights are independent, joined to the cells outside it.

    Given the map inside, the outside cells follow their usual prior, and so carry on from its edge.
    """
    away, count = np.flatnonzero(~mesh.inside), functions.shape[1]
    inside = outside.on_cells[:, np.flatnonzero(mesh.inside)] @ functions
    if not len(away):
        return Basis(inside.tocsr(), sparse.eye_array(count, format="csr"))
    own, link = outside.precision[away][:, away], outside.precision[away] @ inside
    joint = sparse.csr_array(link.T @ splu(own.tocsc()).solve(link.toarray()) + np.eye(count))
    precision = sparse.block_array([[joint, link.T], [link, own]], format="csr")
    return Basis(sparse.hstack([inside, outside.on_cells[:, away]], format="csr"), precision)


def _bumps(
    mesh: Mesh, chosen: np.ndarray, spacing: float, reach: float, shape: Callable[[np.ndarray], np.ndarray]
) -> sparse.csr_array:
    """Radial functions of distance on a triangular lattice (all in km), scaled to unit variance at each cell."""
    centre = mesh.region.centre[1]
    lat, lon, step, margin = (
        mesh.lat[chosen],
        wrap(mesh.lon[chosen], centre),
        spacing / KM_PER_DEGREE,
        reach / KM_PER_DEGREE,
    )
    count = 1.15 * mesh.area[chosen].sum() / spacing**2
    limits.refuse_above(
        limits.CELLS, count, "basis functions", 8 * count, "Use longer correlation lengths or knot spacings."
    )
    knots = []
    for row, parallel in enumerate(
        np.arange(max(lat.min() - margin, step / 4 - 90), min(lat.max() + margin, 90), 0.866 * step)
    ):
        stretch = 1 / np.cos(np.radians(parallel))
        width = 360 / max(round(360 / step / stretch), 1)
        west, east = lon.min() - margin * stretch, lon.max() + margin * stretch
        meridians = width * (
            np.arange(np.floor((west - centre) / width), np.ceil((east - centre) / width)) + row % 2 / 2
        )
        knots.append(unit_vector(parallel, centre + meridians[: round(360 / width)]))
    pairs = KDTree(unit_vector(lat, lon)).sparse_distance_matrix(
        KDTree(np.vstack(knots)), reach / EARTH_RADIUS, output_type="ndarray"
    )
    values = shape(2 * EARTH_RADIUS * np.arcsin(pairs["v"] / 2))
    values /= np.sqrt(np.bincount(pairs["i"], values**2))[pairs["i"]]
    used, column = np.unique(pairs["j"], return_inverse=True)
    return sparse.csr_array((values, (pairs["i"], column)), (len(lat), len(used)))


def gaussian_field(mesh: Mesh, chosen: np.ndarray, length: float) -> sparse.csr_array:
    """B such that B Bᵀ is exp(−Δ² / 2 length²) between the chosen cells, to about 2%."""
    return _bumps(mesh, chosen, 0.9 * length, 2.2 * length, lambda apart: np.exp(-((apart / length) ** 2)))


def montagner(mesh: Mesh, grid: Grid, settings: MapSettings, path_length: float) -> Basis:
    """Continuous regionalization: a Gaussian prior covariance (Debayle & Kennett, equation 4)."""
    length = settings.correlation_length or correlation_length(mesh, path_length) / 2
    return _within(mesh, gaussian_field(mesh, mesh.inside, length), cells(mesh, grid, settings, path_length))


def splines(mesh: Mesh, grid: Grid, settings: MapSettings, path_length: float) -> Basis:
    """Spherical cubic B-splines in two scales. The fine ones add to the coarse map, and so are damped towards it."""
    scales = []
    spacings = settings.knot_spacing or tuple(min(grid.spacing, 1) * factor for factor in (8, 2))
    for degrees, share in zip(spacings, (_COARSE_SHARE, 1 - _COARSE_SHARE), strict=True):
        km = degrees * KM_PER_DEGREE

        def cubic(apart: np.ndarray, km: float = km) -> np.ndarray:
            return np.maximum(2 - apart / km, 0) ** 3 / 4 - np.maximum(1 - apart / km, 0) ** 3

        scales.append(np.sqrt(share) * _bumps(mesh, mesh.inside, km, 1.9 * km, cubic))
    return _within(mesh, sparse.hstack(scales), cells(mesh, grid, settings, path_length))


def harmonics(grid: Grid, settings: MapSettings) -> int:
    """The highest harmonic along each side: by default, of a wavelength of three nodes."""
    return settings.harmonics or int(np.clip(round(_PADDING * max(grid.shape) / 3), 2, _MOST_HARMONICS))


def fourier(mesh: Mesh, grid: Grid, settings: MapSettings, path_length: float) -> Basis:
    """Corchete's equation 2.

    Along each axis the terms run cos 0, cos 1 … cos N, sin 1 … sin N; longitude is the slower index.
    Short wavelengths are damped more than long ones, as the cells' prior does, so that the series does not ring.
    """
    count, region = harmonics(grid, settings), grid.region
    order, length = (
        np.r_[: count + 1, 1 : count + 1],
        settings.correlation_length or correlation_length(mesh, path_length),
    )
    axes = (
        (
            wrap(mesh.lon[mesh.inside], region.centre[1]) - region.west,
            region.east - region.west,
            np.cos(np.radians(region.centre[0])),
        ),
        (mesh.lat[mesh.inside] - region.south, region.north - region.south, 1.0),
    )
    terms, wavenumbers = [], []
    for position, extent, shortening in axes:
        per_degree = 2 * np.pi * order / min(_PADDING * extent + grid.spacing, 360)
        phase = position[:, None] * per_degree - np.pi / 2 * (np.arange(len(order)) > count)
        terms.append(np.cos(phase) * np.where(order > 0, np.sqrt(2), 1))
        wavenumbers.append(per_degree / KM_PER_DEGREE / shortening)
    size = 1 / (1 + length**2 * (wavenumbers[0][:, None] ** 2 + wavenumbers[1] ** 2))
    functions = (terms[0][:, :, None] * terms[1][:, None, :] * size / np.linalg.norm(size)).reshape(len(terms[0]), -1)
    return _within(mesh, sparse.csr_array(functions), cells(mesh, grid, settings, path_length))
