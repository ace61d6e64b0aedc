"""What every way of making maps shares: its recipe keys, and what it tells the solver."""

from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from austomo.support import limits
from austomo.support.settings import Method, Positive

if TYPE_CHECKING:
    import xarray as xr

    from austomo.geo.grid import Grid
    from austomo.regionalize.basis import Basis
    from austomo.regionalize.mesh import Mesh
    from austomo.regionalize.solve import System
    from austomo.regionalize.tune import Tuning


class MapMethod(Method):
    """A way to parameterise a map. One needs only a name and a `basis`; tuning, errors and resolution come with it."""

    cell: Positive | None = None
    """Smallest cell, degrees. Default: the grid spacing."""
    smoothing: Positive | None = None
    """Larger is smoother: 1/smoothing is the prior standard deviation in percent. Default: by cross-validation."""
    correlation_length: Positive | None = None
    """Of the prior, km. Default: from the lengths of the paths."""
    errors: Literal["scaled", "given"] = "scaled"
    """Scale the paths' errors to match their scatter about the map, or take them as given."""
    station_terms: bool = True
    """Solve for a delay at each station, in any map whose data show such delays."""
    min_paths: int = Field(10, ge=1)
    """A period with fewer paths in the region gets no map."""
    min_share: float = Field(0.3, ge=0, lt=1)
    """A map has no value where the paths remove less than this share of the prior variance."""
    rays: Literal["great-circle", "bent"] = "great-circle"
    """Bent rays are traced through the phase-velocity map, in turns with making it. They suit contrasts above 10%."""
    azimuthal_anisotropy: bool = False
    """Also solve for the cos 2θ and sin 2θ terms."""
    anisotropy_error: Positive = 0.3
    """Prior standard deviation of each 2θ term, percent."""
    anisotropy_length: Positive | None = None
    """Gaussian correlation length of the 2θ terms, km. Default: from the lengths of the paths."""

    # How many times wider than the smallest cell one in the region may be, where paths are sparse.
    coarsening: ClassVar[int] = 1
    # How many cells the mesh may have.
    most_cells: ClassVar[int] = limits.FUNCTIONS
    # Whether a node has a value only if a path crosses its own cell.
    needs_path_in_cell: ClassVar[bool] = False

    def basis(self, mesh: "Mesh", grid: "Grid", path_length: float) -> "Basis":
        """The functions whose weighted sum is a map, and the prior of their weights.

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

    def extras(self, system: "System", tuning: "Tuning", grid: "Grid") -> "dict[str, xr.Variable]":
        """Variables of the method's own to keep with a map, which was solved from `system` with `tuning`."""
        return {}
