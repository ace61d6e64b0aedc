"""What a method supplies to the shared solver, and the cells that every method uses outside the region."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from austomo.geo.sphere import KM_PER_DEGREE
from austomo.regionalize.mesh import Mesh

# The default correlation length. Long paths see broad structure, and no map shows less than its cells do.
_LENGTHS_A_PATH = 10
_FEWEST_CELLS_A_LENGTH = 2


class Basis(NamedTuple):
    """Maps as weighted sums of functions.

    Attributes
    ----------
    on_cells
        The functions' values on the mesh, shaped (cell, function).
    precision
        The inverse prior covariance of their weights, for a map whose standard deviation is 1.
    """

    on_cells: sparse.csr_array
    precision: sparse.csr_array

    def kernel(self, of_cells: sparse.csr_array) -> sparse.csr_array:
        """What each function adds to each path. If they are the cells themselves, that is no copy."""
        cells, functions = self.on_cells.shape
        are_cells = cells == functions == self.on_cells.nnz and (self.on_cells.diagonal() == 1).all()
        return of_cells if are_cells else of_cells @ self.on_cells


def default_length(mesh: Mesh, path_length: float) -> float:
    """The prior's correlation length (km) for paths whose median length is `path_length` km."""
    return max(path_length / _LENGTHS_A_PATH, _FEWEST_CELLS_A_LENGTH * mesh.size.min() * KM_PER_DEGREE)


def matern_precision(mesh: Mesh, length: float) -> sparse.csr_array:
    """The prior of a field of unit variance whose correlation falls to 0.6 at `length` km (Lindgren et al., 2011).

    Such a field m obeys (1/L² − ∇²) m = white noise, and has the variance L²/4π for noise of unit power.
    """
    operator = sparse.diags_array(mesh.area / length**2) + mesh.laplacian()  # integrated over each cell
    noise_precision = sparse.diags_array(length**2 / (4 * np.pi * mesh.area))
    return (operator @ noise_precision @ operator).tocsr()


def cell_basis(mesh: Mesh, length: float) -> Basis:
    """One value a cell, correlated over `length` km whatever the cells' sizes."""
    return Basis(sparse.eye_array(len(mesh), format="csr"), matern_precision(mesh, length))


def with_cells_outside(mesh: Mesh, functions: sparse.sparray, length: float) -> Basis:
    """Functions that describe the region only, joined to ordinary cells outside it.

    Those cells are solved for alongside, so that a delay gathered outside is not put inside. Given the map inside,
    they follow their usual prior, and so carry on from its edge.

    Parameters
    ----------
    functions
        Their values on the cells that are `mesh.inside`, shaped (cell, function). Their weights are independent,
        with a prior variance of 1.
    length
        The correlation length of the cells outside, km.
    """
    cells = cell_basis(mesh, length)
    count = functions.shape[1]
    on_cells = cells.on_cells[:, np.flatnonzero(mesh.inside)] @ functions
    outside = np.flatnonzero(~mesh.inside)
    if not len(outside):
        return Basis(on_cells.tocsr(), sparse.eye_array(count, format="csr"))

    # With Q the cells' precision and w the weights, the cells outside have the precision Qₒₒ and the mean
    # −Qₒₒ⁻¹ C w, where C = Qₒᵢ functions. So the joint precision is [[I + Cᵀ Qₒₒ⁻¹ C, Cᵀ], [C, Qₒₒ]].
    among_outside = cells.precision[outside][:, outside]
    coupling = cells.precision[outside] @ on_cells
    among_weights = coupling.T @ splu(among_outside.tocsc()).solve(coupling.toarray()) + np.eye(count)
    precision = sparse.block_array(
        [[sparse.csr_array(among_weights), coupling.T], [coupling, among_outside]], format="csr"
    )
    return Basis(sparse.hstack([on_cells, cells.on_cells[:, outside]], format="csr"), precision)
