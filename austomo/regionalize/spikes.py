"""Resolution length, from how much of a small spike a map returns."""

import numpy as np
from scipy import sparse

from austomo.regionalize.mesh import Mesh

_APART = 8  # blocks between the spikes of one pattern


class Spikes:
    """Patterns of well separated blocks, `size` degrees a side, that together cover the `shown` cells once.

    A map that returns the share R of a block of area A has spread it over a disc of area A / R.
    """

    def __init__(self, mesh: Mesh, shown: np.ndarray, size: float, kernel: sparse.csr_array):
        lat, lon = mesh.lat[shown], mesh.lon[shown]
        row = np.floor((lat - mesh.region.south) / size + 0.26).astype(int)
        width = size / np.cos(np.radians(np.clip(mesh.region.south + (row + 0.25) * size, -85, 85)))
        column = np.floor((lon - mesh.region.west) / width + 0.26).astype(int)
        self._block = np.unique(row * 2**24 + column, return_inverse=True)[1]
        self._pattern, self._area = row % _APART * _APART + column % _APART, mesh.area[shown]
        self._sign = 1.0 - 2 * ((row // _APART + column // _APART) % 2)
        patterns = sparse.csr_array((self._sign, (shown, self._pattern)), (len(mesh), _APART**2))
        self.data = (kernel @ patterns).toarray()

    def lengths(self, returned: np.ndarray) -> np.ndarray:
        """Resolution length (km) at each shown cell, given the map of each column of `data` there."""
        own = returned[np.arange(len(returned)), self._pattern] * self._sign
        area = np.bincount(self._block, self._area)
        share = np.clip(np.bincount(self._block, own * self._area) / area, 1e-3, 1)
        return 2 * np.sqrt(area / share / np.pi)[self._block]
