"""What a regionalization method supplies to the shared solver, and the method of cells."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from austomo.geo.grid import Grid
from austomo.geo.sphere import KM_PER_DEGREE
from austomo.regionalize.mesh import Mesh
from austomo.regionalize.settings import MapSettings


class Basis(NamedTuple):
    """Maps as weighted sums of functions.

    `on_cells` gives the functions' values on the mesh. `precision` is the inverse prior covariance of their
    weights, for a map whose standard deviation is 1.
    """

    on_cells: sparse.csr_array
    precision: sparse.csr_array


def matern_precision(mesh: Mesh, length: float) -> sparse.csr_array:
    """The prior of a field of unit variance whose correlation falls to 0.6 at `length` km (Lindgren et al., 2011)."""
    operator = sparse.diags_array(mesh.area / length**2) + mesh.laplacian()
    return (operator @ sparse.diags_array(length**2 / (4 * np.pi * mesh.area)) @ operator).tocsr()


def correlation_length(mesh: Mesh, path_length: float) -> float:
    """The default, in km: long paths see broad structure."""
    return max(path_length / 10, 2 * mesh.size.min() * KM_PER_DEGREE)


def cells(mesh: Mesh, grid: Grid, settings: MapSettings, path_length: float) -> Basis:
    """One value a cell, smoothed alike per km whatever the cells' sizes."""
    length = settings.correlation_length or correlation_length(mesh, path_length)
    return Basis(sparse.eye_array(len(mesh), format="csr"), matern_precision(mesh, length))
