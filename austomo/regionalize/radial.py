"""Radial functions about the knots of a triangular lattice on the sphere."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from austomo.geo.sphere import EARTH_RADIUS, KM_PER_DEGREE, unit_vector, wrap
from austomo.regionalize.mesh import Mesh
from austomo.support import limits

_ROW_SPACING = 0.866  # √3/2: between the rows of a triangular lattice, in knot spacings

# In correlation lengths. With these, the sum of Gaussians has a Gaussian covariance to about 2%.
_GAUSSIAN_SPACING = 0.9
_GAUSSIAN_REACH = 2.2


def gaussian_field(mesh: Mesh, chosen: np.ndarray, length: float) -> sparse.csr_array:
    """B such that B Bᵀ is exp(−Δ² / 2L²) between `chosen` cells that are Δ apart, with L the `length` in km.

    That covariance is the convolution of exp(−Δ² / L²) with itself, so B holds these narrower Gaussians.
    """
    return radial_functions(mesh, chosen, _gaussian, length, _GAUSSIAN_SPACING * length, _GAUSSIAN_REACH * length)


def _gaussian(distance: np.ndarray) -> np.ndarray:
    return np.exp(-(distance**2))


def radial_functions(
    mesh: Mesh,
    chosen: np.ndarray,
    shape: Callable[[np.ndarray], np.ndarray],
    width: float,
    spacing: float,
    reach: float,
) -> sparse.csr_array:
    """A function for each knot near the `chosen` cells, as a matrix shaped (chosen cell, knot).

    They are scaled so that weights of unit variance give each cell unit variance.

    Parameters
    ----------
    shape
        A function's value at a distance from its knot, which is given in units of `width`.
    width, spacing, reach
        In km: the unit of that distance, the distance between knots, and that beyond which a function is zero.
    """
    knot_count = mesh.area[chosen].sum() / (_ROW_SPACING * spacing**2)
    advice = "Use longer correlation lengths or knot spacings."
    limits.refuse_above(limits.FUNCTIONS, knot_count, "basis functions", 8 * knot_count, advice)

    _, meridian = mesh.region.centre
    lat = mesh.lat[chosen]
    lon = wrap(mesh.lon[chosen], meridian)
    knots = _lattice(lat, lon, meridian, spacing / KM_PER_DEGREE, reach / KM_PER_DEGREE)
    pairs = KDTree(unit_vector(lat, lon)).sparse_distance_matrix(
        KDTree(knots), reach / EARTH_RADIUS, output_type="ndarray"
    )
    cell, knot, chord = pairs["i"], pairs["j"], pairs["v"]

    distance = 2 * EARTH_RADIUS * np.arcsin(chord / 2)
    values = shape(distance / width)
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
