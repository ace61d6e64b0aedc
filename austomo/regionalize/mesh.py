"""Cells of nearly equal area, split into quarters where paths are dense (Magrini et al., 2023, section 4.1).

The constants are our own choices.
"""

import numpy as np
from scipy import sparse

from austomo.geo.grid import Grid, Region
from austomo.geo.sphere import EARTH_RADIUS, wrap
from austomo.regionalize.quadtree import Quadtree, leaves_at
from austomo.regionalize.rays import BentRays, ray_matrices
from austomo.support import limits
from austomo.support.errors import InputError

_SMALLEST_ROOT = 3.5  # degrees; root cells are one to two times this, unless the finest cells are larger
_LARGEST_ROOT = 45  # degrees
_DENSE = 4.0  # a cell is split if its column of the ray matrix sums to more than this
_KEPT_FOR_OUTSIDE = 10_000  # cells, of the most that there may be. Once the rest are used, only the densest are split.
_ROUNDING = 1.01  # allows for rounding where sizes are compared
_SAMPLES = 8  # along each side of the box over which a grid node takes its mean


class Mesh:
    """The cells that lie in the region or under a path.

    Outside the region they double in size with each step away, so that paths of any length are modelled whole.

    Parameters
    ----------
    ends
        A row for each path: latitude and longitude of one end, then of the other, degrees.
    finest, coarsest
        Cells in the region are at most `coarsest` degrees high, and down to `finest` where paths are dense.
    most
        More cells than this are refused.

    Attributes
    ----------
    boxes, size, lat, lon
        Each cell's edges, nominal height and centre, degrees.
    inside
        Whether each cell touches the region.
    """

    def __init__(self, region: Region, ends: np.ndarray, finest: float, coarsest: float, most: int = limits.CELLS):
        self.region = region
        self._ends = ends
        height = np.sin(np.radians(region.north)) - np.sin(np.radians(region.south))
        _refuse_too_many(np.degrees((region.east - region.west) * height) / coarsest**2, most)
        size = finest * 2 ** max(np.ceil(np.log2(_SMALLEST_ROOT / finest)), 0)
        if size > _LARGEST_ROOT:
            raise InputError(f"map cells of {finest:g}° are too large; the most is {_LARGEST_ROOT}°")

        # The tree is first split wherever dense paths could call for it, so that they are traced only once. The
        # region's south-west node is at the centre of a cell of the finest size.
        tree = self._tree = Quadtree(size, region.west - finest / 2, region.south - finest / 2)
        while size >= _ROUNDING * finest:
            may_split = self._is_near_region() | self._is_too_coarse(coarsest)
            tree.split(np.flatnonzero(may_split & tree.is_leaf & (tree.size == size)))
            size /= 2
        self._arrays = tree.arrays()
        [on_leaves] = ray_matrices(self._arrays, ends)

        is_cell = self._choose_cells(tree.totals(on_leaves.sum(axis=0)), coarsest, most)
        self._cell_of_node = tree.numbers_within(is_cell)
        self.boxes = tree.boxes.take(is_cell)
        self.size = tree.size[is_cell]
        self.inside = self._touches_region()[is_cell]
        self.lat = self.boxes.lat
        self.lon = self.boxes.lon
        _refuse_too_many(len(self), most)
        self._ray_matrix = self._on_cells(on_leaves)

    def __len__(self) -> int:
        return len(self.size)

    def _choose_cells(self, density: np.ndarray, coarsest: float, most: int) -> np.ndarray:
        """Whether each node of the tree is a cell. From the roots down, one of high ray `density` is split."""
        tree = self._tree
        is_needed = (tree.boxes.width > 0) & (self._touches_region() | (density > 0))
        too_coarse = self._is_too_coarse(coarsest)
        is_dense = self._is_near_region() & (density > _DENSE)
        is_cell = is_needed & tree.is_root
        for parents in tree.parents_by_level():
            candidates = parents[is_cell[parents]]
            forced = candidates[too_coarse[candidates]]
            dense = candidates[is_dense[candidates] & ~too_coarse[candidates]]
            densest_first = dense[np.argsort(-density[dense], kind="stable")]
            affordable = (most - _KEPT_FOR_OUTSIDE - is_cell.sum()) // 3  # a split adds three cells
            split = np.append(forced, densest_first[: max(affordable - len(forced), 0)])

            children = tree.children(split)
            is_cell[split] = False
            is_cell[children] = is_needed[children]
        return is_cell

    def _is_near_region(self) -> np.ndarray:
        """Whether each node of the tree is within 1.5 of its own sizes of the region."""
        boxes = self._tree.boxes
        return self.region.contains(boxes.lat, boxes.lon, 1.5 * self._tree.size)

    def _touches_region(self) -> np.ndarray:
        """For each node of the tree. A grid node on the region's edge also takes its mean from cells just beyond."""
        boxes = self._tree.boxes
        overlaps = self.region.overlaps(boxes.lat, boxes.lon, boxes.height, boxes.width)
        half_width = self._tree.size / 2 / np.cos(np.radians(np.minimum(abs(boxes.lat), 80)))  # bounded at the poles
        return overlaps | self.region.contains(boxes.lat, boxes.lon, half_width)

    def _is_too_coarse(self, coarsest: float) -> np.ndarray:
        return self._touches_region() & (self._tree.size > _ROUNDING * coarsest)

    def ray_matrices(self, azimuthal: bool = False, bent: BentRays | None = None) -> list[sparse.csr_array]:
        """G, shaped (path, cell); with `azimuthal`, also those of cos 2θ and sin 2θ. See `rays`."""
        matrices = [self._ray_matrix]
        if azimuthal:
            matrices = [self._on_cells(matrix) for matrix in ray_matrices(self._arrays, self._ends, azimuthal)]
        return matrices if bent is None else bent.ray_matrices(matrices, self.cell_at, self.size.min())

    def _on_cells(self, on_leaves: sparse.csr_array) -> sparse.csr_array:
        """A matrix on the tree's leaves, with the columns of each cell summed."""
        entries = on_leaves.data.copy(), self._cell_of_node[on_leaves.indices], on_leaves.indptr.copy()
        matrix = sparse.csr_array(entries, (len(self._ends), len(self)))
        matrix.sum_duplicates()
        return matrix

    def cell_at(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The cell that holds each point (degrees), or -1."""
        lat, lon = np.broadcast_arrays(lat, lon)
        leaves = leaves_at(self._arrays, np.radians(lat).ravel(), np.radians(lon).ravel())
        return self._cell_of_node[leaves].reshape(lat.shape)

    @property
    def area(self) -> np.ndarray:
        """Of each cell, km²."""
        west, east, south, north = np.radians(self.boxes)
        # This is sin(north) − sin(south), in a form that keeps its digits for a small cell at a pole.
        rise = 2 * np.cos((north + south) / 2) * np.sin((north - south) / 2)
        return EARTH_RADIUS**2 * (east - west) * rise

    def at_nodes(self, grid: Grid) -> sparse.csr_array:
        """The matrix that interpolates from cells to grid nodes, by the mean over a box the size of the local cell."""
        lat, lon = (values[:, None] for values in _node_positions(grid))
        own_cell = self.cell_at(lat, lon)
        sample = np.arange(_SAMPLES**2)
        east, north = ((index + 0.5) / _SAMPLES - 0.5 for index in np.divmod(sample, _SAMPLES))
        at_pole = abs(lat) == 90  # its samples go round it
        lat, lon, height, width = np.radians([lat, lon, self.size[own_cell], self.boxes.width[own_cell]])
        sample_lat = np.where(at_pole, lat, np.clip(lat + north * height, -np.pi / 2, np.pi / 2))
        sample_lon = np.where(at_pole, 2 * np.pi * sample / len(sample), lon + east * width)
        leaves = leaves_at(self._arrays, sample_lat.ravel(), sample_lon.ravel())
        cells = self._cell_of_node[leaves].reshape(sample_lat.shape)
        cells = np.where(cells >= 0, cells, own_cell).ravel()
        entries = np.full(len(cells), 1 / len(sample)), cells, len(sample) * np.arange(len(lat) + 1)
        means = sparse.csr_array(entries, (len(lat), len(self)))
        means.sum_duplicates()
        return means

    def count_at_nodes(self, counts: np.ndarray, grid: Grid) -> np.ndarray:
        """The count of the cell that holds each node, shaped as the grid. A pole has the largest of its cells'."""
        lat, lon = _node_positions(grid)
        at_nodes = counts[self.cell_at(lat, lon)]
        at_nodes[lat == -90] = counts[self.boxes.south == -90].max(initial=0)
        at_nodes[lat == 90] = counts[self.boxes.north == 90].max(initial=0)
        return at_nodes.reshape(grid.shape)


def _node_positions(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The grid's nodes, with one longitude for any that coincide: at a pole, or 360° apart."""
    lat, lon = grid.nodes()
    west = grid.region.west
    return lat, np.where(abs(lat) == 90, west, wrap(lon, west + 180))


def _refuse_too_many(cell_count: float, most: int) -> None:
    advice = "Set a larger cell under [maps]" + (', or method = "cells".' if most < limits.CELLS else ".")
    limits.refuse_above(most, cell_count, "map cells", 25_000, advice)
