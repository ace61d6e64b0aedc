"""A quadtree of cells over the globe, and the search for the cell that holds a point."""

import math
from typing import NamedTuple

import numpy as np

from austomo.support.jit import compiled, inlined

WEST, EAST, SOUTH, NORTH = range(4)  # the columns of `TreeArrays.box`


class Boxes(NamedTuple):
    """The edges of cells, degrees."""

    west: np.ndarray
    east: np.ndarray
    south: np.ndarray
    north: np.ndarray

    @property
    def lat(self) -> np.ndarray:
        """Of the centres."""
        return (self.south + self.north) / 2

    @property
    def lon(self) -> np.ndarray:
        """Of the centres."""
        return (self.west + self.east) / 2

    @property
    def width(self) -> np.ndarray:
        """In degrees of longitude."""
        return self.east - self.west

    @property
    def height(self) -> np.ndarray:
        return self.north - self.south

    def take(self, chosen: np.ndarray) -> "Boxes":
        return Boxes(*(edge[chosen] for edge in self))


class TreeArrays(NamedTuple):
    """A `Quadtree` as compiled code takes it. Angles are in radians.

    Attributes
    ----------
    bands
        The edges of the bands of latitude. All bands but the two polar caps are equally high.
    first
        Band i has the equal root cells `first[i]` to `first[i + 1]`, from west to east.
    child
        The first of each node's four children, or -1 for a leaf.
    box
        Each node's west, east, south and north.
    """

    bands: np.ndarray
    first: np.ndarray
    child: np.ndarray
    box: np.ndarray


class Quadtree:
    """Root cells of nearly equal area in bands of latitude, any of which may be split into quarters, and so on.

    Parameters
    ----------
    size
        The height of a root cell, degrees.
    west, south
        A meridian and a parallel on which cells have edges, degrees.

    Attributes
    ----------
    boxes, size
        The edges and the nominal height of each node, degrees.
    child
        The first of each node's four children, or -1 for a leaf.
    """

    def __init__(self, size: float, west: float, south: float):
        parallels = np.arange((south + 90) % size - 90, 90, size)
        parallels = parallels[abs(parallels) < 90 - size / 2]  # no polar cap is a sliver
        self._bands = np.concatenate([[-90], parallels, [90]])
        middles = np.radians(self._bands[1:] + self._bands[:-1]) / 2
        counts = np.maximum(np.rint(360 * np.cos(middles) / size), 3).astype(int)  # none spans half the globe
        self._first = np.append(0, np.cumsum(counts))

        band = np.repeat(np.arange(len(counts)), counts)
        place_in_band = np.arange(len(band)) - self._first[band]
        west_edge = west + place_in_band * 360 / counts[band]
        self.boxes = Boxes(west_edge, west_edge + 360 / counts[band], self._bands[band], self._bands[band + 1])
        self.child = np.full(len(band), -1)
        self.size = np.full(len(band), size)

    def __len__(self) -> int:
        return len(self.child)

    @property
    def is_root(self) -> np.ndarray:
        """For each node. The roots come first."""
        return np.arange(len(self)) < self._first[-1]

    @property
    def is_leaf(self) -> np.ndarray:
        """Whether each node is a cell: it has no children, and has a width."""
        return (self.child < 0) & (self.boxes.width > 0)

    def split(self, nodes: np.ndarray) -> None:
        """Give each of these leaves four children: south-west, south-east, north-west and north-east.

        The half of a cell that touches a pole stays whole, so that polar cells do not become slivers.
        """
        parent = self.boxes.take(nodes)
        southern_cut = np.where(parent.south == -90, parent.east, parent.lon)
        northern_cut = np.where(parent.north == 90, parent.east, parent.lon)
        quarters = Boxes(
            west=np.column_stack([parent.west, southern_cut, parent.west, northern_cut]),
            east=np.column_stack([southern_cut, parent.east, northern_cut, parent.east]),
            south=np.column_stack([parent.south, parent.south, parent.lat, parent.lat]),
            north=np.column_stack([parent.lat, parent.lat, parent.north, parent.north]),
        )
        self.child[nodes] = len(self) + 4 * np.arange(len(nodes))
        self.child = np.append(self.child, np.full(4 * len(nodes), -1))
        self.size = np.append(self.size, np.repeat(self.size[nodes] / 2, 4))
        self.boxes = Boxes._make(np.append(old, new) for old, new in zip(self.boxes, quarters, strict=True))

    def children(self, nodes: np.ndarray) -> np.ndarray:
        """Shaped (node, 4)."""
        return self.child[nodes, None] + np.arange(4)

    def parents_by_level(self) -> list[np.ndarray]:
        """The nodes that have children: the roots among them, then those of half the size, and so on."""
        parents = np.flatnonzero(self.child >= 0)
        sizes = self.size[parents]
        return [parents[sizes == size] for size in np.unique(sizes)[::-1]]

    def totals(self, of_leaves: np.ndarray) -> np.ndarray:
        """For each node, the sum of the values of the leaves in it."""
        totals = of_leaves.copy()
        for parents in reversed(self.parents_by_level()):
            totals[parents] = totals[self.children(parents)].sum(axis=1)
        return totals

    def numbers_within(self, chosen: np.ndarray) -> np.ndarray:
        """For each node, which of the `chosen` ones it is or lies in, counted from 0; or -1. Those do not overlap."""
        number = np.where(chosen, np.cumsum(chosen, dtype=np.int32) - 1, -1)
        for parents in self.parents_by_level():
            within_chosen = parents[number[parents] >= 0]
            number[self.children(within_chosen)] = number[within_chosen, None]
        return number

    def arrays(self) -> TreeArrays:
        return TreeArrays(np.radians(self._bands), self._first, self.child, np.radians(np.column_stack(self.boxes)))


@inlined
def leaf_at(tree: TreeArrays, lat: float, lon: float) -> int:
    """The leaf that holds a point, given in radians."""
    bands, first, child, box = tree
    band_height = bands[2] - bands[1]
    band = min(max(int((lat - bands[1]) / band_height + 1), 0), len(bands) - 2)

    first_meridian = box[0, WEST]
    eastward = lon - first_meridian
    eastward -= 2 * math.pi * math.floor(eastward / (2 * math.pi))
    count = first[band + 1] - first[band]
    node = first[band] + min(int(eastward / (2 * math.pi) * count), count - 1)

    while child[node] >= 0:
        south_west = child[node]
        western = south_west + 2 if lat > box[south_west, NORTH] else south_west
        is_halved = box[western, EAST] < box[node, EAST]
        node = western + 1 if is_halved and eastward + first_meridian > box[western, EAST] else western
    return node


@compiled
def leaves_at(tree: TreeArrays, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The leaf that holds each point, given in radians."""
    leaves = np.empty(len(lat), np.int64)
    for index in range(len(lat)):
        leaves[index] = leaf_at(tree, lat[index], lon[index])
    return leaves
