"""The base class of the map methods, with the recipe keys that they share."""

from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from austomo.support import limits
from austomo.support.settings import Method, Positive

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr

    from austomo.geo.grid import Grid
    from austomo.regionalize.basis import Basis
    from austomo.regionalize.mesh import Mesh
    from austomo.regionalize.solver import LeastSquares


class MapMethod(Method):
    """A parameterization of a map. It needs only a name and a `basis`: damping, errors and resolution are shared."""

    cell: Positive | None = None
    """Smallest cell, degrees. Default: the grid spacing."""
    smoothing: Positive | None = None
    """Larger is smoother: 1/smoothing is the prior standard deviation in percent. Default: by cross-validation."""
    correlation_length: Positive | None = None
    """Of the prior, km. Default: from the lengths of the paths."""
    errors: Literal["scaled", "given"] = "scaled"
    """Scale the paths' errors to match their residuals, or take them as given."""
    station_terms: bool = True
    """Solve for a delay at each station, in any map whose data show such delays."""
    min_paths: int = Field(10, ge=1)
    """A period with fewer paths in the region gets no map."""
    min_share: float = Field(0.3, ge=0, lt=1)
    """A map has no value where the paths remove less than this fraction of the prior variance."""
    rays: Literal["great-circle", "bent"] = "great-circle"
    """Bent rays are traced through the phase-velocity map, which is iterated. They suit contrasts above 10%."""
    azimuthal_anisotropy: bool = False
    """Also solve for the cos 2θ and sin 2θ terms."""
    anisotropy_error: Positive = 0.3
    """Prior standard deviation of each 2θ term, percent."""
    anisotropy_length: Positive | None = None
    """Gaussian correlation length of the 2θ terms, km. Default: from the lengths of the paths."""

    coarsening: ClassVar[int] = 1  # the side of the largest cell in the region, over that of the smallest
    most_cells: ClassVar[int] = limits.FUNCTIONS
    needs_path_in_cell: ClassVar[bool] = False  # whether a node has a value only if a path crosses its cell

    def basis(self, mesh: "Mesh", grid: "Grid", path_length: float) -> "Basis":
        """The functions whose weighted sum is a map, and the prior of their coefficients.

        Parameters
        ----------
        mesh
            The cells on which to give the functions: those of the region, and those under paths that leave it.
        grid
            The nodes at which the map is wanted.
        path_length
            The median length of the paths that cross the region, km.
        """
        raise NotImplementedError

    def extras(
        self, system: "LeastSquares", weights: "np.ndarray", amplitude: float, grid: "Grid"
    ) -> "dict[str, xr.Variable]":
        """Further variables to store with the map that solves the `system` for these `weights` and `amplitude`."""
        return {}
