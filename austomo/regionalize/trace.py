"""Compiled geometry: which cell holds a point, and the exact length of a great circle in each cell.

A tree is the tuple (bands, first, child, box). The globe is cut into bands of latitude with edges `bands`; band i
has the equal root cells `first[i]` to `first[i + 1]`. A split node's four children start at `child[node]`, which
is -1 for a leaf. `box` holds each node's west, east, south and north, in radians.
"""

import math

import numpy as np

from austomo.jit import compiled, inlined

Tree = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
_STRIP = 128
_NUDGE = 1e-8  # radians past a boundary


@inlined
def _leaf(tree: Tree, lat: float, lon: float) -> int:
    bands, first, child, box = tree
    band = min(max(int((lat - bands[1]) / (bands[2] - bands[1]) + 1), 0), len(bands) - 2)  # all but the caps are equal
    turn = lon - box[0, 0]
    turn -= 2 * math.pi * math.floor(turn / (2 * math.pi))
    count = first[band + 1] - first[band]
    node = first[band] + min(int(turn / (2 * math.pi) * count), count - 1)
    while child[node] >= 0:
        corner = child[node]
        node = corner + (turn + box[0, 0] > box[corner, 1]) + 2 * (lat > box[corner, 3])
    return node


@compiled
def leaves_at(tree: Tree, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    found = np.empty(len(lat), np.int64)
    for index in range(len(lat)):
        found[index] = _leaf(tree, lat[index], lon[index])
    return found


@inlined
def _exit(edges: np.ndarray, node: int, x: float, y: float, z: float, u: float, v: float, w: float) -> float:
    """The tangent of the arc from the point (x, y, z), heading (u, v, w), to the first of a cell's edges."""
    nearest = 0.2
    for side in (0, 2):  # meridians
        across = edges[node, side] * v - edges[node, side + 1] * u
        step = (edges[node, side + 1] * x - edges[node, side] * y) / across
        if 0 < step < nearest:
            nearest = step
    for side in (4, 5):  # parallels: (z + w t)² = sin²(latitude) (1 + t²)
        sine = edges[node, side]
        a, b, c = w * w - sine * sine, z * w, (z - sine) * (z + sine)
        square = sine * sine * (z * z + w * w - sine * sine)
        if square >= 0:
            q = -b - math.copysign(math.sqrt(square), b)
            for step in (q / a, c / q):
                if 0 < step < nearest and (z + w * step) * sine >= -1e-12:
                    nearest = step
    return nearest


@compiled
def _trace(
    tree: Tree, start: np.ndarray, end: np.ndarray, pointers: np.ndarray, leaves: np.ndarray, values: np.ndarray
) -> int:
    """Fill the rows; gives the entries used, or -1 if there is not room."""
    box = tree[3]
    edges = np.empty((len(box), 6))
    for node in range(len(box)):
        for side in range(2):
            edges[node, 2 * side], edges[node, 2 * side + 1] = math.cos(box[node, side]), math.sin(box[node, side])
            edges[node, 4 + side] = math.sin(box[node, 2 + side])
    used = 0
    for path in range(len(start)):
        x, y, z = start[path, 0], start[path, 1], start[path, 2]
        cosine = x * end[path, 0] + y * end[path, 1] + z * end[path, 2]
        u, v, w = end[path, 0] - cosine * x, end[path, 1] - cosine * y, end[path, 2] - cosine * z
        sine = math.sqrt(u * u + v * v + w * w)
        u, v, w = u / sine, v / sine, w / sine
        arc = math.atan2(sine, cosine)
        left = arc
        while left > 0:
            # Looking a little ahead decides on which side of an edge the path goes on.
            a, b, c = x + _NUDGE * u, y + _NUDGE * v, z + _NUDGE * w
            node = _leaf(tree, math.asin(min(max(c, -1.0), 1.0)), math.atan2(b, a))
            step = _exit(edges, node, a, b, c, u, v, w) + _NUDGE
            length = min(math.atan(step), left)
            if used == pointers[path] or leaves[used - 1] != node:
                if used == len(leaves):
                    return -1
                leaves[used] = node
                used += 1
            values[used - 1, 0] += length / arc
            if values.shape[1] > 1:
                north, east = w * math.cos(length / 2) - z * math.sin(length / 2), x * v - y * u
                weight = length / arc / (north * north + east * east + 1e-30)
                values[used - 1, 1] += weight * (north * north - east * east)
                values[used - 1, 2] += weight * 2 * north * east
            left -= length
            shrink = 1 / math.sqrt(1 + step * step)
            x, u = (x + step * u) * shrink, (u - step * x) * shrink
            y, v = (y + step * v) * shrink, (v - step * y) * shrink
            z, w = (z + step * w) * shrink, (w - step * z) * shrink
        pointers[path + 1] = used
    return used


def crossings(
    tree: Tree, start: np.ndarray, end: np.ndarray, azimuthal: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sparse rows (pointers, leaves, values) of each path's share in each leaf; ends are unit vectors.

    With `azimuthal`, values have two more columns: the share times cos 2θ and sin 2θ of the path's heading.
    """
    pointers, room = np.zeros(len(start) + 1, np.int64), 64 * len(start) + 64
    while True:
        leaves, values = np.empty(room, np.int32), np.zeros((room, 3 if azimuthal else 1))
        if (used := _trace(tree, start, end, pointers, leaves, values)) >= 0:
            return pointers, leaves[:used], values[:used]
        room *= 4


@compiled
def normal_matrix(
    pointers: np.ndarray, columns: np.ndarray, values: np.ndarray, weights: np.ndarray, size: int
) -> np.ndarray:
    """The upper triangle of GᵀWG, dense, for a sparse G whose rows have sorted columns."""
    normal = np.zeros((size, size))
    reached = np.where(weights > 0, pointers[:-1], pointers[1:])
    for first in range(0, size, _STRIP):  # a strip of the result at a time stays in the processor's cache
        for row in range(len(weights)):
            one, end = reached[row], pointers[row + 1]
            while one < end and columns[one] < first + _STRIP:
                scaled, line = weights[row] * values[one], np.uint32(columns[one])
                for other in range(np.uint64(one), np.uint64(end)):
                    normal[line, np.uint32(columns[other])] += scaled * values[other]
                one += 1
            reached[row] = one
    return normal
