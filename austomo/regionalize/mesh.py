"""Cells of nearly equal area over the globe, split into quarters where paths are dense (Magrini et al., 4.1)."""

import numpy as np
from scipy import sparse

from austomo import limits
from austomo.errors import InputError
from austomo.geo.grid import Grid, Region
from austomo.geo.sphere import EARTH_RADIUS, KM_PER_DEGREE, unit_vector
from austomo.regionalize.trace import Tree, crossings, leaves_at

_COARSEST = 3.5  # degrees; root cells are one to two times this
_DENSE = 4.0  # a cell is split when it holds this many paths' worth of length
_ENOUGH_CELLS = 8000  # beyond this, only the busiest cells are split


class Mesh:
    """The cells that lie in the region or under a path. `box` has their west, east, south and north, in degrees.

    Cells in the region are at most `coarsest` degrees, and down to `finest` where paths are dense. Outside it
    they double in size with each step away, so that paths of any length are modelled whole.
    """

    def __init__(self, region: Region, ends: np.ndarray, finest: float, coarsest: float):
        self.region = region
        self._start, self._end = unit_vector(ends[:, 0], ends[:, 1]), unit_vector(ends[:, 2], ends[:, 3])
        area = (region.east - region.west) * (np.sin(np.radians(region.north)) - np.sin(np.radians(region.south)))
        least = np.degrees(area) / coarsest**2
        limits.refuse_above(limits.CELLS, least, "map cells", 8 * least, "Set a larger cell under [maps].")
        size = finest * 2 ** max(np.ceil(np.log2(_COARSEST / finest)), 0)
        if size > 45:
            raise InputError(f"map cells of {finest:g}° are too large; the most is 45°")
        self._plant(size, finest)
        # While cells in the region must split anyway, only paths that may bulge out of it need be traced.
        arc = np.linalg.norm(self._start - self._end, axis=1) * np.pi / 2  # at least the true one
        margin = -np.degrees(arc**2 / 4) * np.tan(np.radians(min(max(-region.south, region.north), 89)))
        leaving = ~region.contains(ends[:, ::2], ends[:, 1::2], margin[:, None]).all(axis=1)
        while True:
            chosen = leaving if size > 1.01 * coarsest else slice(None)
            self._traced = crossings(self._tree(), self._start[chosen], self._end[chosen], False)
            load = np.bincount(self._traced[1], self._traced[2][:, 0], len(self._child))
            lat, lon = self._centres(self._box)
            leaf, latest = self._child < 0, np.isclose(self._size, size)
            inside = region.contains(lat, lon, self._size / 2 / np.cos(np.radians(np.minimum(abs(lat), 80))))
            kept = leaf & (inside | (load > 0))
            if size < 1.01 * finest:
                break
            split = latest & inside & (size > 1.01 * coarsest)
            busy = np.flatnonzero(latest & ~split & region.contains(lat, lon, 1.5 * size) & (load > _DENSE))
            room = max((_ENOUGH_CELLS - kept.sum()) // 3 - split.sum(), 0)
            split[busy[np.argsort(-load[busy], kind="stable")[:room]]] = True
            self._split(np.flatnonzero(split))
            size /= 2
        self._cell = np.where(kept, np.cumsum(kept) - 1, -1)
        self.box, self.size, self.inside = self._box[kept], self._size[kept], inside[kept]
        self.lat, self.lon = self._centres(self.box)
        limits.refuse_above(limits.CELLS, len(self), "map cells", 8 * len(self), "Set a larger cell under [maps].")

    def __len__(self) -> int:
        return len(self.box)

    @staticmethod
    def _centres(box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return box[:, 2:].mean(axis=1), box[:, :2].mean(axis=1)

    def _plant(self, size: float, finest: float) -> None:
        parallels = np.arange((self.region.south - finest / 2 + 90) % size - 90, 90, size)
        self._bands = np.concatenate([[-90], parallels[abs(parallels) < 90 - size / 2], [90]])
        middles = np.radians(self._bands[1:] + self._bands[:-1]) / 2
        counts = np.maximum(np.rint(360 * np.cos(middles) / size), 3).astype(int)
        self._first = np.append(0, np.cumsum(counts))
        band = np.repeat(np.arange(len(counts)), counts)
        west = self.region.west - finest / 2 + (np.arange(len(band)) - self._first[band]) * 360 / counts[band]
        self._box = np.column_stack([west, west + 360 / counts[band], self._bands[band], self._bands[band + 1]])
        self._child, self._size = np.full(len(band), -1), np.full(len(band), size)

    def _split(self, nodes: np.ndarray) -> None:
        west, east, south, north = self._box[nodes].T
        lat, lon = self._centres(self._box[nodes])
        quarters = np.array(
            [[west, lon, south, lat], [lon, east, south, lat], [west, lon, lat, north], [lon, east, lat, north]]
        )
        self._child[nodes] = len(self._child) + 4 * np.arange(len(nodes))
        self._child = np.append(self._child, np.full(4 * len(nodes), -1))
        self._size = np.append(self._size, np.repeat(self._size[nodes] / 2, 4))
        self._box = np.vstack([self._box, quarters.transpose(2, 0, 1).reshape(-1, 4)])

    def _tree(self) -> Tree:
        return np.radians(self._bands), self._first, self._child, np.radians(self._box)

    def kernels(self, azimuthal: bool = False) -> list[sparse.csr_array]:
        """Each path's share in each cell; with `azimuthal`, also that times cos 2θ and times sin 2θ."""
        pointers, leaves, values = crossings(self._tree(), self._start, self._end, True) if azimuthal else self._traced
        kernels = []
        for column in values.T:
            parts = column.copy(), self._cell[leaves].astype(np.int32), pointers.astype(np.int32)
            kernels.append(sparse.csr_array(parts, (len(self._start), len(self))))
            kernels[-1].sum_duplicates()
        return kernels

    def cell_at(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The cell that holds each point, or -1."""
        return self._cell[leaves_at(self._tree(), np.radians(lat).ravel(), np.radians(lon).ravel())].reshape(lat.shape)

    @property
    def area(self) -> np.ndarray:
        """In km²."""
        box = np.radians(self.box)
        return EARTH_RADIUS**2 * (box[:, 1] - box[:, 0]) * (np.sin(box[:, 3]) - np.sin(box[:, 2]))

    def laplacian(self) -> sparse.csr_array:
        """L such that mᵀLm is the integral of the squared gradient of m."""
        west, east, south, north = self.box.T
        cells, gap, links = np.arange(len(self)), 1e-6, []
        centres = unit_vector(self.lat, self.lon)
        for share in (0.125, 0.375, 0.625, 0.875):
            lat, lon = south + share * (north - south), west + share * (east - west)
            sides = [(lat, edge, north - south) for edge in (west - gap, east + gap)]
            sides += [(edge, lon, (east - west) * np.cos(np.radians(edge))) for edge in (south - gap, north + gap)]
            for at_lat, at_lon, length in sides:
                other = self.cell_at(at_lat, at_lon)
                # An edge is measured from its smaller cell, or half from each of two equals.
                claim = (1 + np.sign(self.size[other] - self.size)) / 2 * (other >= 0) * (other != cells)
                chord = centres - centres[other]
                apart = 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.einsum("ij,ij->i", chord, chord)).clip(1e-12, 2) / 2)
                links.append((claim * abs(length) * KM_PER_DEGREE / 4 / apart, cells, np.maximum(other, 0)))
        weight, rows, columns = map(np.concatenate, zip(*links, strict=True))
        joined = sparse.csr_array((weight, (rows, columns)), (len(self), len(self)))
        joined = joined + joined.T
        return (sparse.diags_array(joined.sum(axis=1)) - joined).tocsr()

    def at_nodes(self, grid: Grid) -> sparse.csr_array:
        """The matrix from cells to grid nodes: a mean over one local cell's area, which interpolates between cells."""
        lat, lon = grid.nodes()
        own = self.cell_at(lat, lon)
        steps = (np.arange(8) + 0.5) / 8 - 0.5
        north, east = (offset.ravel() for offset in np.meshgrid(steps, steps))
        west_edge, east_edge = self.box[own, :2].T
        blocks = []
        for rows in np.array_split(np.arange(len(lat)), len(lat) // 20_000 + 1):
            cells = self.cell_at(
                np.clip(lat[rows, None] + self.size[own[rows], None] * north, -90, 90),
                lon[rows, None] + (east_edge - west_edge)[rows, None] * east,
            )
            cells = np.where(cells < 0, own[rows, None], cells)
            entries = np.full(cells.size, 1 / len(north)), (np.repeat(np.arange(len(rows)), len(north)), cells.ravel())
            blocks.append(sparse.csr_array(entries, (len(rows), len(self))))
        return sparse.vstack(blocks, format="csr")
