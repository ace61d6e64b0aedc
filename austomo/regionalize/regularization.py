"""The regularization matrix P: norm damping and Laplacian smoothing, combined as a Matérn prior.

A field m that obeys (1/L² − ∇²) m = white noise has a Matérn covariance (Lindgren et al., 2011), whose correlation
falls to 0.6 at the distance L. For a variance of 1 its inverse covariance, or precision, is the sparse matrix P of

    mᵀ P m = L²/4π ∫ (m/L² − ∇²m)² dA

The integral is over area, so the smoothing per km is the same whatever the sizes of the cells. The weight of this
term against the data is chosen in `damping`.
"""

import numpy as np
from scipy import sparse

from austomo.geo.sphere import EARTH_RADIUS, KM_PER_DEGREE, unit_vector
from austomo.regionalize.mesh import Mesh

_EDGE_SEGMENTS = 4  # into which a cell's edge is divided, since it may border several cells


def default_correlation_length(mesh: Mesh, path_length: float) -> float:
    """L in km: a tenth of the median `path_length`, since long paths see broad structure, but at least two cells."""
    return max(path_length / 10, 2 * mesh.size.min() * KM_PER_DEGREE)


def matern_precision(mesh: Mesh, length: float) -> sparse.csr_array:
    """P, for a correlation `length` in km."""
    operator = sparse.diags_array(mesh.area / length**2) + laplacian(mesh)  # integrated over each cell
    noise_precision = sparse.diags_array(length**2 / (4 * np.pi * mesh.area))
    return (operator @ noise_precision @ operator).tocsr()


def laplacian(mesh: Mesh) -> sparse.csr_array:
    """−∇² integrated over each cell: the matrix D for which mᵀ D m = ∫ |∇m|² dA.

    By finite volumes, two neighbours add (mᵢ − mⱼ)² × the length of their common edge / the distance between their
    centres.
    """
    edges = _common_edges(mesh)
    cell, neighbour = edges.coords
    # An edge is measured from its smaller cell, or half from each of two equals.
    weight = np.select([mesh.size[neighbour] > mesh.size[cell], mesh.size[neighbour] == mesh.size[cell]], [1, 0.5])
    centres = unit_vector(mesh.lat, mesh.lon)
    chord = np.linalg.norm(centres[cell] - centres[neighbour], axis=1).clip(1e-12, 2)
    separation = 2 * EARTH_RADIUS * np.arcsin(chord / 2)
    links = sparse.csr_array((weight * edges.data / separation, edges.coords), edges.shape)
    links = links + links.T
    return (sparse.diags_array(links.sum(axis=1)) - links).tocsr()


def _common_edges(mesh: Mesh) -> sparse.coo_array:
    """The length (km) of each cell's outline (rows) that borders each other cell (columns)."""
    west, east, south, north = (edge[:, None] for edge in mesh.boxes)
    just_beyond = 1e-6 * mesh.size[:, None]
    fraction = (np.arange(_EDGE_SEGMENTS) + 0.5) / _EDGE_SEGMENTS
    lat = south + fraction * (north - south)
    lon = west + fraction * (east - west)
    neighbours, arcs = [], []
    for meridian in (west - just_beyond, east + just_beyond):
        neighbours.append(mesh.cell_at(lat, meridian))
        arcs.append(north - south)
    for parallel in (south - just_beyond, north + just_beyond):
        neighbours.append(mesh.cell_at(parallel, lon))
        arcs.append((east - west) * abs(np.cos(np.radians(parallel))))

    neighbour = np.hstack(neighbours)
    length = np.repeat(np.hstack(arcs) * KM_PER_DEGREE / _EDGE_SEGMENTS, _EDGE_SEGMENTS, axis=1)
    cell = np.indices(neighbour.shape)[0]
    is_common = (neighbour >= 0) & (neighbour != cell)
    segments = length[is_common], (cell[is_common], neighbour[is_common])
    return sparse.csr_array(segments, (len(mesh), len(mesh))).tocoo()  # this sums the segments of each edge
