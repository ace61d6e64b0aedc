"""Resolution length, from how much of a small spike a map returns."""

import numpy as np
from scipy import sparse

from austomo.regionalize.mesh import Mesh

_APART = 8  # blocks between the spikes of one pattern
_LEAST_RETURN = 1e-3  # share of a spike, which bounds the length where there are no paths
_POLAR = 85  # degrees of latitude, beyond which blocks get no wider in longitude

# In blocks. Cells are half a block high and centred on the region's edge, so blocks start a quarter beyond it; a
# little more, so that no cell's centre is on the line between two.
_OVERHANG = 0.26


class Spikes:
    """Patterns of well separated square blocks, that together cover the `shown` cells once.

    A map that returns the share R of a block of area A has spread it over a disc of area A / R.

    Parameters
    ----------
    shown
        The cells of the `mesh` at which a length is wanted.
    size
        Of a block's side, degrees of arc.
    kernel
        Each path's share in each cell.

    Attributes
    ----------
    data
        What each pattern does to the paths, shaped (path, pattern).
    """

    def __init__(self, mesh: Mesh, shown: np.ndarray, size: float, kernel: sparse.csr_array):
        region = mesh.region
        row = np.floor((mesh.lat[shown] - region.south) / size + _OVERHANG).astype(int)
        row_lat = np.clip(region.south + (row + 0.25) * size, -_POLAR, _POLAR)  # of its middle
        width = size / np.cos(np.radians(row_lat))
        column = np.floor((mesh.lon[shown] - region.west) / width + _OVERHANG).astype(int)

        _, self._block = np.unique(row * 2**24 + column, return_inverse=True)  # two indices packed in one number
        self._area = mesh.area[shown]
        self._pattern = (row % _APART) * _APART + column % _APART
        # Neighbouring spikes of a pattern have opposite signs, so that their tails cancel.
        is_odd = (row // _APART + column // _APART) % 2 == 1
        self._sign = np.where(is_odd, -1.0, 1.0)
        patterns = sparse.csr_array((self._sign, (shown, self._pattern)), (len(mesh), _APART**2))
        self.data = kernel @ patterns

    def lengths(self, returned: np.ndarray) -> np.ndarray:
        """The disc's width (km) at each shown cell, given the maps of `data` there, shaped (shown cell, pattern)."""
        of_own_spike = returned[np.arange(len(returned)), self._pattern] * self._sign
        block_area = np.bincount(self._block, self._area)
        share = np.bincount(self._block, of_own_spike * self._area) / block_area
        disc_area = block_area / np.clip(share, _LEAST_RETURN, 1)
        return 2 * np.sqrt(disc_area / np.pi)[self._block]
