"""Compiled geometry: which cell holds a point, and the exact length of a great circle in each cell.

A point is a unit vector (x, y, z), with z towards the north pole. A heading is a unit vector (u, v, w) at right angles
to it. After an arc whose tangent is t, the great circle has reached (x + ut, y + vt, z + wt) / √(1 + t²).
"""

import math
from typing import NamedTuple

import numpy as np

from austomo.support import limits
from austomo.support.jit import compiled, inlined

Vector = tuple[float, float, float]
Angle = tuple[float, float]  # its cosine and sine
Edges = tuple[Angle, Angle, Angle, Angle]  # of a cell, in the order of `Tree.box`

_WEST, _EAST, _SOUTH, _NORTH = range(4)  # the columns of `Tree.box`
_SHARE, _COS_2THETA, _SIN_2THETA = range(3)  # the columns of `Crossings.values`

_NUDGE = 1e-8  # radians past a boundary: 6 cm
_NUDGE_SHARE = 1e-5  # of a path's length, where that is less
_ROUNDING = 1e-12  # more than that of a unit vector's components
_LONGEST_STEP = 0.2  # tangent of the arc, about 11°
_FIRST_ROOM = 64  # crossings for each path. If they are too few, the tracing starts again with more.
_BYTES_A_CROSSING = 50  # for a map with its errors


class Tree(NamedTuple):
    """Cells over the globe. Angles are in radians.

    Attributes
    ----------
    bands
        The edges of the bands of latitude. All bands but the two caps are equally high.
    first
        Band i has the equal root cells `first[i]` to `first[i + 1]`, from west to east.
    child
        Where each node's four children start, or -1 for a leaf. They run south-west, south-east, north-west and
        north-east. A child at a pole is as wide as its parent, and leaves the one to its east no width.
    box
        Each node's west, east, south and north.
    """

    bands: np.ndarray
    first: np.ndarray
    child: np.ndarray
    box: np.ndarray


class Crossings(NamedTuple):
    """Sparse rows: path i has the entries `pointers[i]` to `pointers[i + 1]` of `leaves` and `values`.

    The first column of `values` is the path's share in the leaf. Any others are that times cos 2θ and sin 2θ, with
    θ the path's heading there.
    """

    pointers: np.ndarray
    leaves: np.ndarray
    values: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        return self.values[:, _SHARE]


def crossings(tree: Tree, start: np.ndarray, end: np.ndarray, azimuthal: bool) -> Crossings:
    """The leaves that each minor arc crosses, from `start` to `end`, which are rows of unit vectors."""
    pointers = np.zeros(len(start) + 1, np.int64)
    cosines, sines = np.cos(tree.box), np.sin(tree.box)
    last_beyond = np.zeros(tree.box.shape, np.int32)
    room = _FIRST_ROOM * (len(start) + 1)
    while True:
        room = min(room, limits.CROSSINGS)
        found = Crossings(pointers, np.empty(room, np.int32), np.zeros((room, 3 if azimuthal else 1)))
        used = _trace(tree, cosines, sines, last_beyond, start, end, found)
        if used >= 0:
            return Crossings(pointers, found.leaves[:used], found.values[:used])
        if room == limits.CROSSINGS:
            expected = room * len(start) / max(int(np.count_nonzero(pointers)), 1)  # by the paths that found room
            advice = "Set a larger cell under [maps], or use fewer paths."
            limits.refuse_above(limits.CROSSINGS, expected, "crossings of a cell by a path", _BYTES_A_CROSSING, advice)
        room *= 4


# Time any change to the branches below. Some make numba count its references to the arrays, at twice the cost.


@inlined
def leaf_at(tree: Tree, lat: float, lon: float) -> int:
    """The leaf that holds a point, given in radians."""
    bands, first, child, box = tree
    band_height = bands[2] - bands[1]
    band = min(max(int((lat - bands[1]) / band_height + 1), 0), len(bands) - 2)

    first_meridian = box[0, _WEST]
    eastward = lon - first_meridian
    eastward -= 2 * math.pi * math.floor(eastward / (2 * math.pi))
    count = first[band + 1] - first[band]
    node = first[band] + min(int(eastward / (2 * math.pi) * count), count - 1)

    while child[node] >= 0:
        south_west = child[node]
        western = south_west + 2 if lat > box[south_west, _NORTH] else south_west
        is_halved = box[western, _EAST] < box[node, _EAST]
        node = western + 1 if is_halved and eastward + first_meridian > box[western, _EAST] else western
    return node


@inlined
def is_within(box: np.ndarray, node: int, lat: float, lon: float) -> bool:
    """Whether a point is well inside one row of `box`. That is quicker than to look for its leaf."""
    west, east, south, north = box[node, _WEST], box[node, _EAST], box[node, _SOUTH], box[node, _NORTH]
    return min(lon - west, east - lon, lat - south, north - lat) > _NUDGE


@compiled
def leaves_at(tree: Tree, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The leaf that holds each point, given in radians."""
    found = np.empty(len(lat), np.int64)
    leaf = -1
    for index in range(len(lat)):
        # A point is often in the same leaf as the one before.
        if leaf < 0 or not is_within(tree.box, leaf, lat[index], lon[index]):
            leaf = leaf_at(tree, lat[index], lon[index])
        found[index] = leaf
    return found


@inlined
def _edge(cosines: np.ndarray, sines: np.ndarray, node: int, side: int) -> Angle:
    return cosines[node, side], sines[node, side]


@inlined
def _edges(cosines: np.ndarray, sines: np.ndarray, node: int) -> Edges:
    return (
        _edge(cosines, sines, node, _WEST),
        _edge(cosines, sines, node, _EAST),
        _edge(cosines, sines, node, _SOUTH),
        _edge(cosines, sines, node, _NORTH),
    )


@inlined
def _surely_holds(edges: Edges, point: Vector) -> bool:
    """Whether a point is within a cell by more than rounding. It needs no arctangent, and so is quick."""
    (cos_west, sin_west), (cos_east, sin_east), (_, sin_south), (_, sin_north) = edges
    x, y, z = point
    return min(cos_west * y - sin_west * x, sin_east * x - cos_east * y, z - sin_south, sin_north - z) > _ROUNDING


@inlined
def _to_meridian(meridian: Angle, point: Vector, heading: Vector) -> float:
    """The tangent t of the arc to the meridian λ, where (y + vt) cos λ = (x + ut) sin λ; infinite if it is behind."""
    cosine, sine = meridian
    x, y, _ = point
    u, v, _ = heading
    step = (sine * x - cosine * y) / (cosine * v - sine * u)
    return step if step > 0 else math.inf


@inlined
def _to_parallel(parallel: Angle, point: Vector, heading: Vector) -> float:
    """Likewise to the parallel φ, where (z + wt)² = sin²φ (1 + t²), or at² + 2bt + c = 0."""
    cosine, sine = parallel
    x, y, z = point
    w = heading[2]
    a = w * w - sine * sine
    b = z * w
    # c = z² − sin²φ. Towards a pole both are nearly 1, and only the cosines keep the digits of the difference.
    c = (z - sine) * (z + sine) if abs(sine) < cosine else cosine * cosine - (x * x + y * y)
    discriminant = sine * sine * (w * w + c)  # b² − ac
    if discriminant < 0:
        return math.inf
    q = -b - math.copysign(math.sqrt(discriminant), b)  # gives both roots with no loss of digits
    return min(_if_ahead(q / a, z, w, sine), _if_ahead(c / q, z, w, sine))


@inlined
def _if_ahead(step: float, z: float, w: float, sine: float) -> float:
    same_hemisphere = (z + w * step) * sine >= -_ROUNDING  # squaring let in the parallel −φ
    return step if (step > 0) & same_hemisphere else math.inf


@inlined
def _exit(edges: Edges, point: Vector, heading: Vector) -> tuple[float, int]:
    """The tangent of the arc from a point to the first of a cell's edges, at most `_LONGEST_STEP`; and which it is."""
    west = _to_meridian(edges[_WEST], point, heading)
    east = _to_meridian(edges[_EAST], point, heading)
    south = _to_parallel(edges[_SOUTH], point, heading)
    north = _to_parallel(edges[_NORTH], point, heading)
    nearest = min(west, east, south, north)
    side = _WEST if nearest == west else _EAST if nearest == east else _SOUTH if nearest == south else _NORTH
    return min(nearest, _LONGEST_STEP), side


@inlined
def _setting_out(start: np.ndarray, end: np.ndarray, path: int) -> tuple[Vector, Vector, float]:
    """A path's first point, its heading there, and its length in radians."""
    x, y, z = start[path, 0], start[path, 1], start[path, 2]
    cosine = x * end[path, 0] + y * end[path, 1] + z * end[path, 2]
    u, v, w = end[path, 0] - cosine * x, end[path, 1] - cosine * y, end[path, 2] - cosine * z
    sine = math.sqrt(u * u + v * v + w * w)
    return (x, y, z), (u / sine, v / sine, w / sine), math.atan2(sine, cosine)


@inlined
def _moved(vector: Vector, step: float, direction: Vector, scale: float) -> Vector:
    """(vector + step × direction) × scale."""
    return (
        (vector[0] + step * direction[0]) * scale,
        (vector[1] + step * direction[1]) * scale,
        (vector[2] + step * direction[2]) * scale,
    )


@inlined
def _north_and_east(point: Vector, heading: Vector, arc: float) -> tuple[float, float]:
    """The heading's two components, times the cosine of the latitude, after an `arc` in radians."""
    x, y, z = point
    u, v, w = heading
    north = w * math.cos(arc) - z * math.sin(arc)
    east = x * v - y * u  # the same all along a great circle
    return north, east


@compiled
def _trace(
    tree: Tree,
    cosines: np.ndarray,
    sines: np.ndarray,
    last_beyond: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    found: Crossings,
) -> int:
    """Fill the arrays of `found`; gives the entries used, or -1 if there is not room.

    `cosines` and `sines` are of the nodes' edges. `last_beyond` keeps the leaf that was last found beyond each edge,
    which is mostly the right one for the next path too.
    """
    pointers, leaves, values = found
    azimuthal = values.shape[1] > 1
    used = 0
    node = side = 0
    for path in range(len(start)):
        point, heading, arc = _setting_out(start, end, path)
        nudge = min(_NUDGE, _NUDGE_SHARE * arc)
        left = arc
        while left > 0:
            # Looking a little ahead decides on which side of an edge the path goes on.
            ahead = _moved(point, nudge, heading, 1.0)
            behind, node = node, last_beyond[node, side]
            if tree.child[node] >= 0 or not _surely_holds(_edges(cosines, sines, node), ahead):
                x, y, z = ahead
                node = leaf_at(tree, math.atan(z / math.sqrt(x * x + y * y)), math.atan2(y, x))
                if left < arc:
                    last_beyond[behind, side] = node
            step, side = _exit(_edges(cosines, sines, node), ahead, heading)
            step += nudge
            length = min(math.atan(step), left)

            enters_leaf = used == pointers[path] or leaves[used - 1] != node
            if enters_leaf:
                if used == len(leaves):
                    return -1
                leaves[used] = node
                used += 1
            values[used - 1, _SHARE] += length / arc
            if azimuthal:
                north, east = _north_and_east(point, heading, length / 2)
                weight = length / arc / (north * north + east * east + 1e-30)  # both are zero at a pole
                values[used - 1, _COS_2THETA] += weight * (north * north - east * east)
                values[used - 1, _SIN_2THETA] += weight * 2 * north * east

            left -= length
            to_unit = 1 / math.sqrt(1 + step * step)
            point, heading = _moved(point, step, heading, to_unit), _moved(heading, -step, point, to_unit)
        pointers[path + 1] = used
    return used
