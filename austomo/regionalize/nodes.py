"""From the cells of a mesh to the nodes of a grid: each node takes a mean of the cells about it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from austomo.regionalize.trace import Tree, is_within, leaf_at
from austomo.support.jit import compiled

_SAMPLES_A_SIDE = 8  # of the box over which a node takes its mean
_SAMPLES = _SAMPLES_A_SIDE**2
_STEPS = (np.arange(_SAMPLES_A_SIDE) + 0.5) / _SAMPLES_A_SIDE - 0.5  # from its centre, in its own size
_POLE = math.pi / 2


class CellFinder(NamedTuple):
    """What it takes to tell which cell of a mesh holds a point.

    Attributes
    ----------
    of_node
        For each node of the `tree`, the cell that it lies in, or -1.
    box
        Each cell's west, east, south and north, radians.
    """

    tree: Tree
    of_node: np.ndarray
    box: np.ndarray


def box_means(cells: CellFinder, boxes: np.ndarray, own_cell: np.ndarray) -> sparse.csr_array:
    """The share of each box in each cell.

    Parameters
    ----------
    boxes
        A row for each: the latitude and longitude of its centre, its height and its width, radians.
    own_cell
        Of each box. It stands in for any part that is beyond the mesh.
    """
    pointers = np.zeros(len(boxes) + 1, np.int32)
    columns = np.empty(len(boxes) * _SAMPLES, np.int32)
    counts = np.zeros(len(columns), np.uint8)
    _count_samples(cells, boxes, own_cell, pointers, columns, counts)
    entries = counts[: pointers[-1]] / _SAMPLES, columns[: pointers[-1]], pointers
    means = sparse.csr_array(entries, (len(boxes), len(cells.box)), copy=True)
    means.sum_duplicates()
    return means


@compiled
def _count_samples(
    cells: CellFinder,
    boxes: np.ndarray,
    own_cell: np.ndarray,
    pointers: np.ndarray,
    columns: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill the compressed rows of a matrix with how many of each box's samples fall in each cell."""
    used = 0
    for row in range(len(boxes)):
        centre_lat, centre_lon, height, width = boxes[row, 0], boxes[row, 1], boxes[row, 2], boxes[row, 3]
        for sample in range(_SAMPLES):
            lat = min(max(centre_lat + height * _STEPS[sample % _SAMPLES_A_SIDE], -_POLE), _POLE)
            lon = centre_lon + width * _STEPS[sample // _SAMPLES_A_SIDE]
            if abs(centre_lat) == _POLE:  # its samples go round it
                lat, lon = centre_lat, 2 * math.pi * sample / _SAMPLES

            # Most samples are in a cell that the row has already. The rest are looked up in the tree.
            entry = pointers[row]
            while entry < used and not is_within(cells.box, columns[entry], lat, lon):
                entry += 1
            if entry == used:
                cell = cells.of_node[leaf_at(cells.tree, lat, lon)]
                columns[entry] = cell if cell >= 0 else own_cell[row]
                used += 1
            counts[entry] += 1
        pointers[row + 1] = used
