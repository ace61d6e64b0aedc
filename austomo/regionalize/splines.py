"""Maps made of spherical B-splines in two scales, after Fishwick et al. (2005)."""

from typing import TYPE_CHECKING

import numpy as np

from austomo.geo.sphere import KM_PER_DEGREE
from austomo.regionalize.method import MapMethod
from austomo.support.settings import Positive

if TYPE_CHECKING:
    from austomo.geo.grid import Grid
    from austomo.regionalize.basis import Basis
    from austomo.regionalize.mesh import Mesh

_KNOT_SPACINGS = (8, 2)  # degrees, of the coarse and the fine scale (Fishwick et al., 2005)
_COARSE_SHARE = 0.8  # of the prior variance; the fine scale has the rest
_REACH = 1.9  # knot spacings. A spline ends at 2, and here is already below 0.03% of its peak.


def _cubic_spline(distance: np.ndarray) -> np.ndarray:
    """The cubic B-spline at a `distance` from its knot, in knot spacings."""
    return np.maximum(2 - distance, 0) ** 3 / 4 - np.maximum(1 - distance, 0) ** 3


class Splines(MapMethod):
    """Spherical cubic B-splines in two scales. The fine ones add to the coarse map, and so are damped towards it."""

    method: str = "splines"
    knot_spacing: tuple[Positive, Positive] | None = None
    """Of the coarse and the fine scale, degrees. Default: 8 and 2, less on grids finer than 1°."""

    def basis(self, mesh: "Mesh", grid: "Grid", path_length: float) -> "Basis":
        from scipy import sparse

        from austomo.regionalize.basis import default_length, with_cells_outside
        from austomo.regionalize.radial import radial_functions

        spacings = self.knot_spacing or [min(grid.spacing, 1) * degrees for degrees in _KNOT_SPACINGS]
        scales = []
        for degrees, share in zip(spacings, (_COARSE_SHARE, 1 - _COARSE_SHARE), strict=True):
            spacing = degrees * KM_PER_DEGREE
            splines = radial_functions(mesh, mesh.inside, _cubic_spline, spacing, spacing, _REACH * spacing)
            scales.append(np.sqrt(share) * splines)
        cell_length = self.correlation_length or default_length(mesh, path_length)
        return with_cells_outside(mesh, sparse.hstack(scales), cell_length)
