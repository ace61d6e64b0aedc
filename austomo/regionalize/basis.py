"""Basis functions: a map is m = B c, with B the functions' values on the cells and c their coefficients."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from austomo.geo.sphere import EARTH_RADIUS, KM_PER_DEGREE, unit_vector, wrap
from austomo.regionalize.mesh import Mesh
from austomo.regionalize.regularization import matern_precision
from austomo.support import limits

_ROW_SPACING = 0.866  # √3/2: between the rows of a triangular lattice, in knot spacings


class Basis(NamedTuple):
    """Basis functions, and the prior of their coefficients.

    Attributes
    ----------
    on_cells
        B, shaped (cell, function).
    precision
        The inverse prior covariance of the coefficients, for a map whose standard deviation is 1.
    """

    on_cells: sparse.csr_array
    precision: sparse.csr_array


def cell_basis(mesh: Mesh, length: float) -> Basis:
    """One value for each cell, correlated over `length` km."""
    return Basis(sparse.eye_array(len(mesh), format="csr"), matern_precision(mesh, length))


def with_cells_outside(mesh: Mesh, functions: sparse.sparray | np.ndarray, length: float) -> Basis:
    """Functions that cover the region only, joined to ordinary cells outside it.

    Those cells are solved for too, so that a delay that arises outside is not mapped inside. Their prior is the
    Matérn one, conditional on the map inside, so they continue the map beyond its edge.

    Parameters
    ----------
    functions
        Their values on the cells that are `mesh.inside`, shaped (cell, function). Their coefficients are independent,
        with a prior variance of 1.
    length
        The correlation length of the cells outside, km.
    """
    cells = cell_basis(mesh, length)
    count = functions.shape[1]
    on_cells = cells.on_cells[:, np.flatnonzero(mesh.inside)] @ sparse.csr_array(functions)
    outside = np.flatnonzero(~mesh.inside)
    if not len(outside):
        return Basis(on_cells.tocsr(), sparse.eye_array(count, format="csr"))

    # With P the cells' precision and c the coefficients, the cells outside have the precision Pₒₒ and the mean
    # −Pₒₒ⁻¹ K c, where K = Pₒᵢ B. So the joint precision is [[I + Kᵀ Pₒₒ⁻¹ K, Kᵀ], [K, Pₒₒ]].
    of_outside = cells.precision[outside][:, outside]
    coupling = cells.precision[outside] @ on_cells
    of_coefficients = coupling.T @ splu(of_outside.tocsc()).solve(coupling.toarray()) + np.eye(count)
    blocks = [[sparse.csr_array(of_coefficients), coupling.T], [coupling, of_outside]]
    on_cells = sparse.hstack([on_cells, cells.on_cells[:, outside]], format="csr")
    return Basis(on_cells, sparse.block_array(blocks, format="csr"))


def gaussian_functions(mesh: Mesh, cells: np.ndarray, length: float) -> sparse.csr_array:
    """B such that B Bᵀ is the covariance exp(−Δ² / 2L²) between `cells` that are Δ apart, with L the `length` in km.

    That covariance is the convolution of exp(−Δ² / L²) with itself, so B holds these narrower Gaussians. Spaced at
    0.9 L and cut off at 2.2 L, they give it to about 2%.
    """
    return _radial_functions(mesh, cells, lambda km: np.exp(-((km / length) ** 2)), 0.9 * length, 2.2 * length)


def spline_functions(mesh: Mesh, spacing: float) -> sparse.csr_array:
    """Cubic B-splines over the region, about knots that are `spacing` km apart."""

    def spline(km: np.ndarray) -> np.ndarray:
        return np.maximum(2 - km / spacing, 0) ** 3 / 4 - np.maximum(1 - km / spacing, 0) ** 3

    return _radial_functions(mesh, mesh.inside, spline, spacing, 1.9 * spacing)  # there under 0.03% of its peak


def _radial_functions(
    mesh: Mesh, cells: np.ndarray, shape: Callable[[np.ndarray], np.ndarray], spacing: float, cutoff: float
) -> sparse.csr_array:
    """A function about each knot of a triangular lattice, as a matrix shaped (chosen cell, knot).

    `shape` is its value at a distance from the knot, up to the `cutoff`. That and the knots' `spacing` are in km. The
    functions are scaled so that coefficients of unit variance give each of the chosen `cells` unit variance.
    """
    knot_count = mesh.area[cells].sum() / (_ROW_SPACING * spacing**2)
    advice = "Use longer correlation lengths or knot spacings."
    limits.refuse_above(limits.FUNCTIONS, knot_count, "basis functions", 8 * knot_count, advice)

    _, meridian = mesh.region.centre
    lat = mesh.lat[cells]
    lon = wrap(mesh.lon[cells], meridian)
    knots = KDTree(_lattice(lat, lon, meridian, spacing / KM_PER_DEGREE, cutoff / KM_PER_DEGREE))
    pairs = KDTree(unit_vector(lat, lon)).sparse_distance_matrix(knots, cutoff / EARTH_RADIUS, output_type="ndarray")
    cell, knot, chord = pairs["i"], pairs["j"], pairs["v"]

    values = shape(2 * EARTH_RADIUS * np.arcsin(chord / 2))
    values /= np.sqrt(np.bincount(cell, values**2))[cell]
    used_knots, column = np.unique(knot, return_inverse=True)
    return sparse.csr_array((values, (cell, column)), (len(lat), len(used_knots)))


def _lattice(lat: np.ndarray, lon: np.ndarray, meridian: float, step: float, margin: float) -> np.ndarray:
    """Unit vectors of knots `step` apart that cover some points with a `margin`. All angles are in degrees.

    Rows of knots follow parallels. Every other row has a knot on the `meridian`, and the rest are half a step off.
    """
    south = max(lat.min() - margin, step / 4 - 90)  # no row is on the pole itself
    north = min(lat.max() + margin, 90)
    rows = []
    for row, parallel in enumerate(np.arange(south, north, _ROW_SPACING * step)):
        stretch = 1 / np.cos(np.radians(parallel))  # degrees of longitude to one of arc
        round_the_globe = max(round(360 / step / stretch), 1)
        lon_step = 360 / round_the_globe
        first = np.floor((lon.min() - margin * stretch - meridian) / lon_step)
        last = np.ceil((lon.max() + margin * stretch - meridian) / lon_step)
        stagger = 0.5 if row % 2 else 0.0
        steps = np.arange(first, last)[:round_the_globe] + stagger
        rows.append(unit_vector(parallel, meridian + lon_step * steps))
    return np.vstack(rows)
