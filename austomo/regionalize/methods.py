"""The four parameterizations of a map: cells, a Fourier series, a Gaussian field and spherical splines.

Reading a recipe imports this module, so SciPy and numba are imported only when a basis is made.
"""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from austomo.geo.sphere import KM_PER_DEGREE, wrap
from austomo.regionalize.method import MapMethod
from austomo.support import limits
from austomo.support.settings import Positive, Registry

if TYPE_CHECKING:
    import xarray as xr

    from austomo.geo.grid import Grid
    from austomo.regionalize.basis import Basis
    from austomo.regionalize.mesh import Mesh
    from austomo.regionalize.solver import LeastSquares

_PADDING = 1.4  # the Fourier series' period over the region's side, so that opposite edges are not tied


def _correlation_length(method: MapMethod, mesh: "Mesh", path_length: float) -> float:
    from austomo.regionalize.regularization import default_correlation_length

    return method.correlation_length or default_correlation_length(mesh, path_length)


class Cells(MapMethod):
    """Cells that are split where paths are dense (Magrini et al., 2023, section 4.1), with a Matérn prior."""

    method: str = "cells"

    coarsening: ClassVar[int] = 2
    most_cells: ClassVar[int] = limits.CELLS
    needs_path_in_cell: ClassVar[bool] = True

    def basis(self, mesh: "Mesh", grid: "Grid", path_length: float) -> "Basis":
        from austomo.regionalize.basis import cell_basis

        return cell_basis(mesh, _correlation_length(self, mesh, path_length))


class Fourier(MapMethod):
    """A Fourier series in longitude and latitude, found by the damped generalized inverse (Corchete, 2014)."""

    method: str = "fourier"
    harmonics: int | None = Field(None, ge=1, le=30)
    """The highest harmonic along each side. Default: from the grid, at most 12."""
    resolution_matrix: bool = False
    """Keep the resolution matrix of the coefficients in the maps file."""

    def highest_harmonic(self, grid: "Grid") -> int:
        """N. By default the shortest wavelength spans three nodes."""
        return self.harmonics or int(np.clip(round(_PADDING * max(grid.shape) / 3), 2, 12))

    def basis(self, mesh: "Mesh", grid: "Grid", path_length: float) -> "Basis":
        """Corchete's equation 2: S(x, y) = Σₙ Σₘ aₙₘ cos(2nπx/X) cos(2mπy/Y), and the like with sines.

        x and y are counted from the region's south-west corner. Along each axis the terms run cos 0, cos 1 … cos N,
        sin 1 … sin N, and longitude is the slower index.
        """
        from austomo.regionalize.basis import with_cells_outside

        region = grid.region
        middle_lat, middle_lon = region.centre
        x = wrap(mesh.lon[mesh.inside], middle_lon) - region.west
        y = mesh.lat[mesh.inside] - region.south
        x_terms, x_wavenumber = self._series(x, region.east - region.west, grid)
        y_terms, y_wavenumber = self._series(y, region.north - region.south, grid)
        x_wavenumber = x_wavenumber / np.cos(np.radians(middle_lat))  # degrees of longitude are shorter

        # The series would ring if all terms were damped alike. So a term of wavenumber k has a prior standard
        # deviation in proportion to 1 / (1 + L²k²), which is the spectrum of the cells' Matérn prior.
        length = _correlation_length(self, mesh, path_length)
        spectrum = 1 / (1 + length**2 * (x_wavenumber[:, None] ** 2 + y_wavenumber**2))
        functions = x_terms[:, :, None] * y_terms[:, None, :] * spectrum / np.linalg.norm(spectrum)
        return with_cells_outside(mesh, functions.reshape(len(x), -1), length)

    def _series(self, position: np.ndarray, side: float, grid: "Grid") -> tuple[np.ndarray, np.ndarray]:
        """The terms along one axis, each with a mean square of 1, and their wavenumbers in radians per km of arc.

        `position` and the region's `side` are in degrees. The terms are shaped (position, term).
        """
        highest = self.highest_harmonic(grid)
        order = np.concatenate([np.arange(highest + 1), np.arange(1, highest + 1)])
        is_sine = np.arange(len(order)) > highest
        period = min(_PADDING * side + grid.spacing, 360)
        per_degree = 2 * np.pi * order / period
        phase = position[:, None] * per_degree - np.where(is_sine, np.pi / 2, 0)
        terms = np.cos(phase) * np.where(order > 0, np.sqrt(2), 1)
        return terms, per_degree / KM_PER_DEGREE

    def extras(
        self, system: "LeastSquares", weights: np.ndarray, amplitude: float, grid: "Grid"
    ) -> "dict[str, xr.Variable]":
        """The resolution matrix (Corchete's equation 7), if it is asked for."""
        import xarray as xr

        if not self.resolution_matrix:
            return {}
        matrix = system.posterior(weights, amplitude).resolution_matrix((2 * self.highest_harmonic(grid) + 1) ** 2)
        attributes = {"units": "1", "long_name": "response of each Fourier coefficient to each true one"}
        return {"resolution_matrix": xr.Variable(("coefficient", "true_coefficient"), matrix, attributes)}


class Montagner(MapMethod):
    """A continuous field with a Gaussian prior covariance (Debayle & Kennett, 2000, equation 4)."""

    method: str = "montagner"

    def basis(self, mesh: "Mesh", grid: "Grid", path_length: float) -> "Basis":
        from austomo.regionalize.basis import gaussian_functions, with_cells_outside

        length = _correlation_length(self, mesh, path_length)
        # A Gaussian covariance has no power at short wavelengths, so its default length is half the Matérn one.
        functions = gaussian_functions(mesh, mesh.inside, self.correlation_length or length / 2)
        return with_cells_outside(mesh, functions, length)


class Splines(MapMethod):
    """Spherical cubic B-splines at two scales, after Fishwick et al. (2005). The fine ones add to the coarse map."""

    method: str = "splines"
    knot_spacing: tuple[Positive, Positive] | None = None
    """Of the coarse and the fine scale, degrees. Default: 8 and 2, less on grids finer than 1°."""

    def basis(self, mesh: "Mesh", grid: "Grid", path_length: float) -> "Basis":
        from scipy import sparse

        from austomo.regionalize.basis import spline_functions, with_cells_outside

        spacings = self.knot_spacing or [min(grid.spacing, 1) * degrees for degrees in (8, 2)]
        coarse, fine = (spline_functions(mesh, degrees * KM_PER_DEGREE) for degrees in spacings)
        functions = sparse.hstack([np.sqrt(0.8) * coarse, np.sqrt(0.2) * fine])  # 80% and 20% of the prior variance
        return with_cells_outside(mesh, functions, _correlation_length(self, mesh, path_length))


MAP_METHODS: Registry[MapMethod] = Registry("map", Cells, Fourier, Montagner, Splines)
