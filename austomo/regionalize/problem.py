"""The linear problem d = G m + noise of one map: its unknowns, and its data.

The unknown is relative slowness, m = v₀ / v − 1, about a reference velocity v₀. A path's datum is the mean of m along
its ray. With azimuthal anisotropy, m also has a term in cos 2θ and one in sin 2θ of the ray's azimuth.

Where there is a starting model, the map that it predicts is the prior mean, so that coasts and basins stay sharp where
the paths cannot resolve them. Only its pattern is used: the mean velocity comes from the paths.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from austomo.formats.paths.sets import PathSet
from austomo.geo.grid import Grid
from austomo.geo.sphere import distance, unit_vector
from austomo.regionalize.basis import Basis, gaussian_functions
from austomo.regionalize.mesh import Mesh
from austomo.regionalize.method import MapMethod
from austomo.regionalize.rays import BentRays
from austomo.regionalize.regularization import default_correlation_length
from austomo.regionalize.solver import LeastSquares
from austomo.regionalize.station_terms import StationIndex
from austomo.start.predicted_maps import StartMap
from austomo.support.errors import UnusableError

# At short periods deep water is twice as slow as land, and a path between two shore stations may cross a cell that
# is half sea without touching it. So the prior mean is clipped at whichever of these relative slownesses fits best.
_CLIPPING_LEVELS = (np.inf, 0.4, 0.2, 0.1)

# A path averages what it crosses, so a map's range is wider than its paths'; but by more than this fraction of
# velocity only where a small body is very unlike its surroundings, or where the map fits noise.
MAX_OVERSHOOT = 0.3


@dataclass(frozen=True)
class Observations:
    """One set of paths as data.

    Attributes
    ----------
    reference
        v₀, km/s.
    slowness
        d: the relative slowness of each path, less what the prior mean predicts.
    error
        Its stated standard deviation, or NaN.
    prior_mean
        Relative slowness at the grid's nodes, from the starting model; or None for a uniform one.
    clipped
        The part of `prior_mean` beyond its clipping level. The paths do not test it, so it adds to the map's error.
    """

    paths: PathSet
    reference: float
    slowness: np.ndarray
    error: np.ndarray
    prior_mean: np.ndarray | None = None
    clipped: np.ndarray | float = 0.0

    def plausible_range(self, is_inlier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on m at each node that keep its velocity within `MAX_OVERSHOOT` of the paths and the prior mean."""
        of_paths = self.reference / self.paths.velocity[is_inlier if is_inlier.any() else slice(None)]
        mean = 1.0 if self.prior_mean is None else 1 + self.prior_mean
        least = np.minimum(of_paths.min(), mean) / (1 + MAX_OVERSHOOT)
        most = np.maximum(of_paths.max(), mean) / (1 - MAX_OVERSHOOT)
        return least - mean, most - mean


class PathGeometry:
    """All that depends on where the paths are, and not on their velocities.

    Parameters
    ----------
    ends
        A row for each path: latitude and longitude of one end, then of the other, degrees.
    rays
        Of the paths that do not follow great circles.

    Attributes
    ----------
    length, crossing
        Of each path: its length in km, and whether it crosses the region.
    ray_matrix
        G, on the cells of the `mesh`.
    output_cells
        The cells from which the grid's nodes take their values, by the matrix `to_nodes`.
    system
        The least-squares problem. Its output is the isotropic part on those cells, and then any 2θ terms.
    path_count
        The paths through each node's cell, shaped as the grid.
    stations
        Those that may have station terms.
    """

    def __init__(self, ends: np.ndarray, grid: Grid, method: MapMethod, rays: BentRays | None = None):
        self.rays = rays
        self.ends = ends
        self.grid = grid
        self.method = method
        self.length = distance(*ends.T)
        self.smallest_cell = method.cell or grid.spacing
        largest_cell = method.coarsening * self.smallest_cell
        self.mesh = Mesh(grid.region, ends, self.smallest_cell, largest_cell, method.most_cells)

        ray_matrices = self.mesh.ray_matrices(method.azimuthal_anisotropy, rays)
        self.ray_matrix = ray_matrices[0]
        self.crossing = self.ray_matrix @ self.mesh.inside.astype(float) > 0
        if self.crossing.sum() < method.min_paths:
            raise UnusableError(f"{self.crossing.sum()} paths cross the region, and min_paths is {method.min_paths}")

        interpolation = self.mesh.at_nodes(grid)
        self.output_cells = np.unique(interpolation.indices)
        self.to_nodes = interpolation[:, self.output_cells]
        self.system = self._least_squares(ray_matrices)

        paths_in_cell = np.bincount(self.ray_matrix.indices, minlength=len(self.mesh))
        self.path_count = self.mesh.count_at_nodes(paths_in_cell, grid)
        self.stations = StationIndex(ends, self.length, grid.region)

    def _least_squares(self, ray_matrices: list[sparse.csr_array]) -> LeastSquares:
        """The problem whose unknowns are the coefficients of the method's basis, and then those of any 2θ terms."""
        mesh, method = self.mesh, self.method
        path_length = float(np.median(self.length[self.crossing]))
        bases = [method.basis(mesh, self.grid, path_length)]
        if method.azimuthal_anisotropy:  # each term is a Gaussian field over the whole mesh, with a fixed prior
            length = method.anisotropy_length or default_correlation_length(mesh, path_length)
            functions = gaussian_functions(mesh, np.ones(len(mesh), bool), length)
            bases += 2 * [Basis(functions, sparse.eye_array(functions.shape[1]) / (method.anisotropy_error / 100) ** 2)]

        blocks = [matrix @ basis.on_cells for matrix, basis in zip(ray_matrices, bases, strict=True)]
        magnitude = abs(sparse.hstack([basis.on_cells for basis in bases], format="csr")).T
        return LeastSquares(
            kernel=sparse.hstack(blocks, format="csr"),
            precision=sparse.block_diag([basis.precision for basis in bases], format="csr"),
            output=sparse.block_diag([basis.on_cells[self.output_cells] for basis in bases], format="csr"),
            positions=magnitude @ unit_vector(mesh.lat, mesh.lon) / (magnitude.sum(axis=1)[:, None] + 1e-30),
            damped=bases[0].precision.shape[0],
        )

    def at_nodes(self, output: np.ndarray) -> np.ndarray:
        """The system's `output` on the grid, shaped (term, latitude, longitude): isotropic, then any 2θ terms."""
        terms = output.reshape(-1, len(self.output_cells))
        return (self.to_nodes @ terms.T).T.reshape(len(terms), *self.grid.shape)

    def observe(self, paths: PathSet, start: StartMap | None = None) -> Observations:
        """One set of paths as data, about the starting model's map or else a uniform one."""
        if start is None:
            return _relative_to(paths, self.ray_matrix.sum(axis=1))
        boxes = self.mesh.boxes
        north, east = (np.indices((4, 4)).reshape(2, -1) + 0.5) / 4  # the points at which each cell is averaged
        in_cells = start.slowness(
            boxes.south[:, None] + np.outer(boxes.height, north), boxes.west[:, None] + np.outer(boxes.width, east)
        )
        typical = np.median(self.ray_matrix @ in_cells.mean(axis=1))
        trials = {
            level: _relative_to(paths, self.ray_matrix @ np.clip(in_cells / typical, 1 - level, 1 + level).mean(axis=1))
            for level in _CLIPPING_LEVELS
        }
        best = min(trials, key=lambda level: abs(trials[level].slowness).mean())
        at_nodes = start.inside / typical - 1
        return replace(trials[best], prior_mean=at_nodes, clipped=at_nodes - np.clip(at_nodes, -best, best))


def _relative_to(paths: PathSet, predicted: np.ndarray) -> Observations:
    """The paths as data, given the slowness that the prior mean predicts along each, as a multiple of 1 / v₀."""
    reference = float(np.median(paths.velocity * predicted))
    error = paths.error * reference / paths.velocity**2
    return Observations(paths, reference, reference / paths.velocity - predicted, error)
