"""Cells of nearly equal area over the globe, split into quarters where paths are dense (Magrini et al., 4.1)."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from austomo import limits
from austomo.errors import InputError
from austomo.geo.grid import Grid, Region
from austomo.geo.sphere import EARTH_RADIUS, KM_PER_DEGREE, unit_vector, wrap
from austomo.regionalize.trace import Crossings, crossings, leaves_at
from austomo.regionalize.tree import Quadtree

_SMALLEST_ROOT = 3.5  # degrees; root cells are one to two times this, unless the finest cells are larger
_LARGEST_ROOT = 45  # degrees
_DENSE = 4.0  # a cell is split when it holds this many paths' worth of length
_SPLIT_WITHIN = 1.5  # of its own sizes from the region
_KEPT_FOR_OUTSIDE = 10_000  # cells, of the most that there may be. Once the rest are used, only the busiest are split.
_BYTES_A_CELL = 25_000  # for a map with its errors
_ROUNDING = 1.01  # allows for rounding where sizes are compared
_JUST_BEYOND = 1e-6  # of a cell's size past an edge, to find the cell on its other side
_EDGE_PIECES = 4  # in which an edge is measured, since it may border several cells
_SAMPLES_A_SIDE = 8  # of the square over which a node takes its mean
_NODES_AT_ONCE = 1000  # whose samples then stay in the processor's cache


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
        self._refine(ends, root_size, finest, coarsest)
        self._arrays = self._tree.arrays()
        crossed = crossings(self._arrays, self._start, self._end, azimuthal=False)

        kept = self._needed(self._load(crossed))
        self._cell_of_node = np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, -1)
        self.boxes = self._tree.boxes.take(kept)
        self.size = self._tree.size[kept]
        self.inside = self._touches_region()[kept]
        self.lat = self.boxes.lat
        self.lon = self.boxes.lon
        _refuse_too_many(len(self), most)
        self._kernel = self._on_cells(crossed, crossed.shares)

    def __len__(self) -> int:
        return len(self.size)

    def _refine(self, ends: np.ndarray, size: float, finest: float, coarsest: float) -> None:
        """Halve cells, a level at a time from the roots' `size`."""
        tree = self._tree
        may_leave = self._may_leave_region(ends)
        may_matter = np.ones(len(ends), bool)  # until a path crosses no cell that is split
        while size >= _ROUNDING * finest:
            # While cells in the region must split anyway, only paths that may leave it need be traced.
            too_coarse = size > _ROUNDING * coarsest
            traced = np.flatnonzero(may_matter & may_leave if too_coarse else may_matter)
            crossed = crossings(tree.arrays(), self._start[traced], self._end[traced], azimuthal=False)
            load = self._load(crossed)

            at_this_level = tree.is_leaf & (tree.size == size)
            split = at_this_level & self._touches_region() & too_coarse
            near = self.region.contains(tree.boxes.lat, tree.boxes.lon, _SPLIT_WITHIN * size)
            busy = np.flatnonzero(at_this_level & ~split & near & (load > _DENSE))
            busiest_first = busy[np.argsort(-load[busy], kind="stable")]
            cells_left = self._most - _KEPT_FOR_OUTSIDE - self._needed(load).sum()
            affordable = cells_left // 3  # a split adds three cells
            split[busiest_first[: max(affordable - split.sum(), 0)]] = True

            may_matter[traced] = crossed.any_of(split)
            tree.split(np.flatnonzero(split))
            size /= 2

    def _may_leave_region(self, ends: np.ndarray) -> np.ndarray:
        """Whether each path has an end outside the region, or near enough to its edge to bulge out of it."""
        arc = np.linalg.norm(self._start - self._end, axis=1) * np.pi / 2  # radians; at least the true one
        poleward = min(max(-self.region.south, self.region.north), 89)
        bulge = np.degrees(arc**2 / 4) * np.tan(np.radians(poleward))  # twice a great circle's, from a parallel
        lat = ends[:, ::2]
        lon = ends[:, 1::2]
        well_inside = self.region.contains(lat, lon, -bulge[:, None])
        return ~(well_inside[:, 0] & well_inside[:, 1])

    def _load(self, crossed: Crossings) -> np.ndarray:
        """The sum of the paths' shares in each node of the tree."""
        return np.bincount(crossed.leaves, crossed.shares, len(self._tree))

    def _touches_region(self) -> np.ndarray:
        """For each node of the tree."""
        boxes = self._tree.boxes
        overlaps = self.region.overlaps(boxes.lat, boxes.lon, boxes.height, boxes.width)
        # A node on the region's edge takes its mean from the cells just beyond, too.
        half_width = self._tree.size / 2 / np.cos(np.radians(np.minimum(abs(boxes.lat), 80)))  # bounded at the poles
        return overlaps | self.region.contains(boxes.lat, boxes.lon, half_width)

    def _needed(self, load: np.ndarray) -> np.ndarray:
        """Whether each node of the tree is a cell of the mesh."""
        return self._tree.is_leaf & (self._touches_region() | (load > 0))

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
        neighbour, length = (np.concatenate(of_each) for of_each in zip(*self._edge_pieces(), strict=True))
        cell = np.resize(np.arange(len(self)), len(neighbour))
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

    def _edge_pieces(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each piece of the cells' outlines: the cell beyond it (or -1), and its length in km."""
        west, east, south, north = self.boxes
        beyond = _JUST_BEYOND * self.size
        for piece in range(_EDGE_PIECES):
            share = (piece + 0.5) / _EDGE_PIECES
            lat = south + share * (north - south)
            lon = west + share * (east - west)
            for meridian in (west - beyond, east + beyond):
                yield self.cell_at(lat, meridian), (north - south) * KM_PER_DEGREE / _EDGE_PIECES
            for parallel in (south - beyond, north + beyond):
                arc = (east - west) * abs(np.cos(np.radians(parallel)))
                yield self.cell_at(parallel, lon), arc * KM_PER_DEGREE / _EDGE_PIECES

    def at_nodes(self, grid: Grid) -> sparse.csr_array:
        """The matrix from cells to grid nodes: a mean over one local cell's area, which interpolates between cells."""
        lat, lon = _places(grid)
        batches = np.array_split(np.arange(len(lat)), len(lat) // _NODES_AT_ONCE + 1)
        return sparse.vstack([self._means_about(lat[rows], lon[rows]) for rows in batches], format="csr")

    def count_at_nodes(self, counts: np.ndarray, grid: Grid) -> np.ndarray:
        """The count of the cell that holds each node, shaped as the grid. A pole has the largest of its cells'."""
        lat, lon = _places(grid)
        at_nodes = counts[self.cell_at(lat, lon)]
        at_nodes[lat == -90] = counts[self.boxes.south == -90].max(initial=0)
        at_nodes[lat == 90] = counts[self.boxes.north == 90].max(initial=0)
        return at_nodes.reshape(grid.shape)

    def _means_about(self, lat: np.ndarray, lon: np.ndarray) -> sparse.csr_array:
        """The rows of `at_nodes` for some points."""
        steps = (np.arange(_SAMPLES_A_SIDE) + 0.5) / _SAMPLES_A_SIDE - 0.5
        northward, eastward = (offset.ravel() for offset in np.meshgrid(steps, steps))
        own_cell = self.cell_at(lat, lon)[:, None]
        width = self.boxes.east[own_cell] - self.boxes.west[own_cell]
        sample_lat = np.clip(lat[:, None] + self.size[own_cell] * northward, -90, 90)
        sample_lon = lon[:, None] + width * eastward
        at_pole = abs(lat) == 90  # its samples go round it
        sample_lat[at_pole] = lat[at_pole, None]
        sample_lon[at_pole] = np.linspace(0, 360, _SAMPLES_A_SIDE**2, endpoint=False)

        cells = self.cell_at(sample_lat, sample_lon)
        cells = np.where(cells < 0, own_cell, cells)  # a sample beyond the mesh
        # Each run of samples in one cell is one entry.
        starts_run = np.ones(cells.shape, bool)
        starts_run[:, 1:] = cells[:, 1:] != cells[:, :-1]
        starts = np.flatnonzero(starts_run)
        shares = np.diff(starts, append=cells.size) / _SAMPLES_A_SIDE**2
        return sparse.csr_array((shares, (starts // _SAMPLES_A_SIDE**2, cells.ravel()[starts])), (len(lat), len(self)))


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
