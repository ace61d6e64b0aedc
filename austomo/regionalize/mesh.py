"""Cells of nearly equal area over the globe, split into quarters where paths are dense (Magrini et al., 4.1)."""

import numpy as np
from scipy import sparse

from austomo.geo.grid import Grid, Region
from austomo.geo.sphere import EARTH_RADIUS, KM_PER_DEGREE, unit_vector, wrap
from austomo.regionalize.nodes import CellFinder, box_means
from austomo.regionalize.trace import Crossings, crossings, leaves_at
from austomo.regionalize.tree import Quadtree
from austomo.support import limits
from austomo.support.errors import InputError

_SMALLEST_ROOT = 3.5  # degrees; root cells are one to two times this, unless the finest cells are larger
_LARGEST_ROOT = 45  # degrees
_DENSE = 4.0  # a cell is split when it holds this many paths' worth of length
_SPLIT_WITHIN = 1.5  # of its own sizes from the region
_KEPT_FOR_OUTSIDE = 10_000  # cells, of the most that there may be. Once the rest are used, only the busiest are split.
_BYTES_A_CELL = 25_000  # for a map with its errors
_ROUNDING = 1.01  # allows for rounding where sizes are compared
_JUST_BEYOND = 1e-6  # of a cell's size past an edge, to find the cell on its other side
_EDGE_PIECES = 4  # in which an edge is measured, since it may border several cells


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
        self._most = most
        source_lat, source_lon, station_lat, station_lon = ends.T
        self._start = unit_vector(source_lat, source_lon)
        self._end = unit_vector(station_lat, station_lon)

        _refuse_too_many(_square_degrees(region) / coarsest**2, most)
        doublings = max(np.ceil(np.log2(_SMALLEST_ROOT / finest)), 0)
        root_size = finest * 2**doublings
        if root_size > _LARGEST_ROOT:
            raise InputError(f"map cells of {finest:g}° are too large; the most is {_LARGEST_ROOT}°")
        # The region's south-west node is at the centre of a cell of the finest size.
        self._tree = Quadtree(root_size, region.west - finest / 2, region.south - finest / 2)
        self._grow(root_size, finest, coarsest)
        self._arrays = self._tree.arrays()
        crossed = crossings(self._arrays, self._start, self._end, azimuthal=False)

        load = self._tree.totals(np.bincount(crossed.leaves, crossed.shares, len(self._tree)))
        touches = self._touches_region()
        kept = self._cells_among_nodes(load, touches, coarsest)
        self._cell_of_node = self._tree.numbers_within(kept)
        self.boxes = self._tree.boxes.take(kept)
        self.size = self._tree.size[kept]
        self.inside = touches[kept]
        self.lat = self.boxes.lat
        self.lon = self.boxes.lon
        _refuse_too_many(len(self), most)
        self._kernel = self._on_cells(crossed, crossed.shares)

    def __len__(self) -> int:
        return len(self.size)

    def _grow(self, size: float, finest: float, coarsest: float) -> None:
        """Split all that paths could call for, from the roots' `size` down. They then need be traced only once."""
        tree = self._tree
        while size >= _ROUNDING * finest:
            may_split = self._is_near_region() | _is_too_coarse(tree.size, self._touches_region(), coarsest)
            tree.split(np.flatnonzero(may_split & tree.is_leaf & (tree.size == size)))
            size /= 2

    def _cells_among_nodes(self, load: np.ndarray, touches: np.ndarray, coarsest: float) -> np.ndarray:
        """Whether each node of the tree is a cell. From the roots down, a busy one gives way to its children.

        `load` is the sum of the paths' shares in each node, and `touches` is whether it touches the region.
        """
        tree = self._tree
        is_needed = (tree.boxes.width > 0) & (touches | (load > 0))
        too_coarse = _is_too_coarse(tree.size, touches, coarsest)
        is_busy = self._is_near_region() & (load > _DENSE)
        is_cell = is_needed & tree.is_root
        for parents in tree.parents_by_level():
            candidates = parents[is_cell[parents]]
            forced = candidates[too_coarse[candidates]]
            busy = candidates[is_busy[candidates] & ~too_coarse[candidates]]
            busiest_first = busy[np.argsort(-load[busy], kind="stable")]
            affordable = (self._most - _KEPT_FOR_OUTSIDE - is_cell.sum()) // 3  # a split adds three cells
            split = np.append(forced, busiest_first[: max(affordable - len(forced), 0)])

            children = tree.children(split)
            is_cell[split] = False
            is_cell[children] = is_needed[children]
        return is_cell

    def _is_near_region(self) -> np.ndarray:
        """For each node of the tree."""
        boxes = self._tree.boxes
        return self.region.contains(boxes.lat, boxes.lon, _SPLIT_WITHIN * self._tree.size)

    def _touches_region(self) -> np.ndarray:
        """For each node of the tree."""
        boxes = self._tree.boxes
        overlaps = self.region.overlaps(boxes.lat, boxes.lon, boxes.height, boxes.width)
        # A node on the region's edge takes its mean from the cells just beyond, too.
        half_width = self._tree.size / 2 / np.cos(np.radians(np.minimum(abs(boxes.lat), 80)))  # bounded at the poles
        return overlaps | self.region.contains(boxes.lat, boxes.lon, half_width)

    def kernels(self, azimuthal: bool = False) -> list[sparse.csr_array]:
        """Each path's share in each cell; with `azimuthal`, also that times cos 2θ and times sin 2θ."""
        if not azimuthal:
            return [self._kernel]
        crossed = crossings(self._arrays, self._start, self._end, azimuthal=True)
        return [self._on_cells(crossed, values) for values in crossed.values.T]

    def _on_cells(self, crossed: Crossings, values: np.ndarray) -> sparse.csr_array:
        """A matrix with arrays of its own, since summing the duplicates changes them in place."""
        entries = values.copy(), self._cell_of_node[crossed.leaves], crossed.pointers.astype(np.int32)
        kernel = sparse.csr_array(entries, (len(self._start), len(self)))
        kernel.sum_duplicates()
        return kernel

    def cell_at(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The cell that holds each point (degrees), or -1."""
        leaves = leaves_at(self._arrays, np.radians(lat).ravel(), np.radians(lon).ravel())
        return self._cell_of_node[leaves].reshape(lat.shape)

    @property
    def area(self) -> np.ndarray:
        """Of each cell, km²."""
        west, east, south, north = np.radians(self.boxes)
        # This is sin(north) − sin(south), in a form that keeps its digits for a small cell at a pole.
        rise = 2 * np.cos((north + south) / 2) * np.sin((north - south) / 2)
        return EARTH_RADIUS**2 * (east - west) * rise

    def laplacian(self) -> sparse.csr_array:
        """L such that mᵀLm is the integral of the squared gradient of m.

        By finite volumes, two neighbours add (mᵢ − mⱼ)² × the length of their common edge / the distance between
        their centres.
        """
        neighbour, length = self._edge_pieces()
        cell = np.indices(neighbour.shape)[0]
        is_shared = (neighbour >= 0) & (neighbour != cell)
        pieces = length[is_shared], (cell[is_shared], neighbour[is_shared])
        edges = sparse.csr_array(pieces, (len(self), len(self))).tocoo()  # each is the sum of its pieces
        cell, neighbour = edges.coords

        # An edge is measured from its smaller cell, or half from each of two equals.
        claim = np.select([self.size[neighbour] > self.size[cell], self.size[neighbour] == self.size[cell]], [1, 0.5])
        centres = unit_vector(self.lat, self.lon)
        chord = np.linalg.norm(centres[cell] - centres[neighbour], axis=1).clip(1e-12, 2)
        apart = 2 * EARTH_RADIUS * np.arcsin(chord / 2)
        links = sparse.csr_array((claim * edges.data / apart, edges.coords), edges.shape)
        links = links + links.T
        return (sparse.diags_array(links.sum(axis=1)) - links).tocsr()

    def _edge_pieces(self) -> tuple[np.ndarray, np.ndarray]:
        """For each piece of the cells' outlines, shaped (cell, piece): the cell beyond it (or -1), and its km."""
        west, east, south, north = (edge[:, None] for edge in self.boxes)
        beyond = _JUST_BEYOND * self.size[:, None]
        share = (np.arange(_EDGE_PIECES) + 0.5) / _EDGE_PIECES
        lat = south + share * (north - south)
        lon = west + share * (east - west)
        neighbours, arcs = [], []
        for meridian in (west - beyond, east + beyond):
            neighbours.append(self.cell_at(*np.broadcast_arrays(lat, meridian)))
            arcs.append(north - south)
        for parallel in (south - beyond, north + beyond):
            neighbours.append(self.cell_at(*np.broadcast_arrays(parallel, lon)))
            arcs.append((east - west) * abs(np.cos(np.radians(parallel))))
        return np.hstack(neighbours), np.repeat(np.hstack(arcs) * KM_PER_DEGREE / _EDGE_PIECES, _EDGE_PIECES, axis=1)

    def at_nodes(self, grid: Grid) -> sparse.csr_array:
        """The matrix from cells to grid nodes: a mean over one local cell's area, which interpolates between cells."""
        lat, lon = _places(grid)
        own_cell = self.cell_at(lat, lon)
        boxes = np.radians(np.column_stack([lat, lon, self.size[own_cell], self.boxes.width[own_cell]]))
        cells = CellFinder(self._arrays, self._cell_of_node, np.radians(np.column_stack(self.boxes)))
        return box_means(cells, boxes, own_cell)

    def count_at_nodes(self, counts: np.ndarray, grid: Grid) -> np.ndarray:
        """The count of the cell that holds each node, shaped as the grid. A pole has the largest of its cells'."""
        lat, lon = _places(grid)
        at_nodes = counts[self.cell_at(lat, lon)]
        at_nodes[lat == -90] = counts[self.boxes.south == -90].max(initial=0)
        at_nodes[lat == 90] = counts[self.boxes.north == 90].max(initial=0)
        return at_nodes.reshape(grid.shape)


def _is_too_coarse(size: np.ndarray, touches_region: np.ndarray, coarsest: float) -> np.ndarray:
    return touches_region & (size > _ROUNDING * coarsest)


def _places(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The grid's nodes, with one longitude for any that are one place: at a pole, or 360° apart."""
    lat, lon = grid.nodes()
    west = grid.region.west
    return lat, np.where(abs(lat) == 90, west, wrap(lon, west + 180))


def _square_degrees(region: Region) -> float:
    """The region's area, in square degrees of arc."""
    height = np.sin(np.radians(region.north)) - np.sin(np.radians(region.south))
    return np.degrees((region.east - region.west) * height)


def _refuse_too_many(cell_count: float, most: int) -> None:
    advice = "Set a larger cell under [maps]" + (', or method = "cells".' if most < limits.CELLS else ".")
    limits.refuse_above(most, cell_count, "map cells", _BYTES_A_CELL, advice)
