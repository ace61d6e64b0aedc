"""Maps made of cells that are smaller where paths are dense (Magrini et al., 2023, section 4.1)."""

from typing import TYPE_CHECKING, ClassVar

from austomo.regionalize.method import MapMethod
from austomo.support import limits

if TYPE_CHECKING:
    from austomo.geo.grid import Grid
    from austomo.regionalize.basis import Basis
    from austomo.regionalize.mesh import Mesh


class Cells(MapMethod):
    """One value for each cell, smoothed alike per km; cells are split where paths are dense."""

    method: str = "cells"

    coarsening: ClassVar[int] = 2
    most_cells: ClassVar[int] = limits.CELLS
    needs_path_in_cell: ClassVar[bool] = True

    def basis(self, mesh: "Mesh", grid: "Grid", path_length: float) -> "Basis":
        from austomo.regionalize.basis import cell_basis, default_length

        return cell_basis(mesh, self.correlation_length or default_length(mesh, path_length))
