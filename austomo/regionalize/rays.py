"""The ray matrix G: Gᵢⱼ is the length of ray i in cell j, over the great-circle distance L between its ends.

A path's velocity v is L over its travel time, whichever way the wave went. So v₀ / v = Σⱼ Gᵢⱼ (1 + mⱼ), where m is
relative slowness. A row of G sums to 1 for a great circle, and to more for a bent ray. For azimuthal anisotropy there
are two more matrices, in which each length is multiplied by cos 2θ or sin 2θ of the ray's azimuth θ.

Great circles are intersected exactly with the edges of the cells. Bent rays are sampled at points.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from austomo.geo.sphere import KM_PER_DEGREE, along, azimuth, distance, unit_vector
from austomo.regionalize.quadtree import EAST, NORTH, SOUTH, WEST, TreeArrays, leaf_at
from austomo.support import limits
from austomo.support.jit import compiled, inlined

SEGMENTS = 128  # of equal length, into which a bent ray is divided

Vector = tuple[float, float, float]


def ray_matrices(tree: TreeArrays, ends: np.ndarray, azimuthal: bool = False) -> list[sparse.csr_array]:
    """G for great circles, shaped (path, node of the `tree`); with `azimuthal`, also those of cos 2θ and sin 2θ.

    `ends` has a row for each path: latitude and longitude of one end, then of the other, degrees.
    """
    start, end = unit_vector(*ends[:, :2].T), unit_vector(*ends[:, 2:].T)
    pointers = np.zeros(len(ends) + 1, np.int32)
    capacity = 64 * (len(ends) + 1)  # entries. If they are too few, the tracing starts again with more.
    while True:
        capacity = min(capacity, limits.CROSSINGS)
        leaves, values = np.empty(capacity, np.int32), np.zeros((capacity, 3 if azimuthal else 1))
        used = _trace_great_circles(tree, np.cos(tree.box), np.sin(tree.box), start, end, pointers, leaves, values)
        if used >= 0:
            shape = len(ends), len(tree.child)
            return [sparse.csr_array((term, leaves[:used], pointers), shape) for term in values[:used].T]
        if capacity == limits.CROSSINGS:
            expected = capacity * len(ends) / max(int(np.count_nonzero(pointers)), 1)  # from the paths that fitted
            advice = "Set a larger cell under [maps], or use fewer paths."
            limits.refuse_above(limits.CROSSINGS, expected, "crossings of a cell by a path", 50, advice)
        capacity *= 4


class RayPoints(NamedTuple):
    """Points along bent rays.

    Attributes
    ----------
    path
        The number of each point's path.
    lat, lon, azimuth
        Degrees. The azimuth is the ray's, clockwise from north.
    weight
        The length of ray that each point stands for, over that of the path's great circle.
    """

    path: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    azimuth: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class BentRays:
    """The rays of those paths of a set that are bent. The others are great circles.

    Attributes
    ----------
    paths
        The number of each ray's path.
    lat, lon
        The ends of each ray's `SEGMENTS`, shaped (ray, point), degrees. A ray may run in either direction.
    failed
        How many other paths were traced, but gave no ray as fast as their great circle.
    converged
        False if the map that bent them was still changing with its own rays.
    """

    paths: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    failed: int
    converged: bool = True

    def __len__(self) -> int:
        return len(self.paths)

    def samples(self, least_count: int) -> Iterator[RayPoints]:
        """At least so many points along each ray, in batches that bound the memory."""
        per_segment = math.ceil(least_count / SEGMENTS)
        fractions = (np.arange(per_segment) + 0.5) / per_segment
        for rays in np.array_split(np.arange(len(self)), len(self) * SEGMENTS * per_segment // 500_000 + 1):
            lat, lon = self.lat[rays], self.lon[rays]
            great_circle = distance(lat[:, :1], lon[:, :1], lat[:, -1:], lon[:, -1:])
            yield RayPoints(
                path=np.repeat(self.paths[rays], SEGMENTS * per_segment),
                lat=(lat[:, :-1, None] + np.diff(lat)[..., None] * fractions).ravel(),
                lon=(lon[:, :-1, None] + np.diff(lon)[..., None] * fractions).ravel(),
                azimuth=np.repeat(azimuth(lat[:, :-1], lon[:, :-1], lat[:, 1:], lon[:, 1:]), per_segment),
                weight=np.repeat(segment_lengths(lat, lon) / great_circle / per_segment, per_segment),
            )

    def ray_matrices(
        self, straight: list[sparse.csr_array], cell_at: Callable[..., np.ndarray], smallest_cell: float
    ) -> list[sparse.csr_array]:
        """The ray matrices of the great circles, `straight`, with the rows of the bent paths replaced.

        `cell_at` gives the column for latitudes and longitudes. A ray has 8 points in the `smallest_cell` (degrees).
        """
        shape = straight[0].shape
        is_straight = np.ones(shape[0])
        is_straight[self.paths] = 0
        matrices = [sparse.diags_array(is_straight) @ matrix for matrix in straight]

        longest = distance(self.lat[:, 0], self.lon[:, 0], self.lat[:, -1], self.lon[:, -1]).max(initial=0)
        for points in self.samples(int(8 * longest / KM_PER_DEGREE / smallest_cell) + 1):
            entries = points.path.astype(np.int32), cell_at(points.lat, points.lon).astype(np.int32)
            two_theta = 2 * np.radians(points.azimuth)
            factors = [1.0, np.cos(two_theta), np.sin(two_theta)] if len(matrices) > 1 else [1.0]
            for term, factor in enumerate(factors):
                matrices[term] = matrices[term] + sparse.csr_array((points.weight * factor, entries), shape)
        return [matrix.tocsr() for matrix in matrices]


def great_circles(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes along great circles, shaped as those of `BentRays`."""
    lat1, lon1, lat2, lon2 = ends.T[:, :, None]
    return along(lat1, lon1, lat2, lon2, np.linspace(0, 1, SEGMENTS + 1))


def segment_lengths(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The distances (km) between successive points of lines that are shaped (line, point)."""
    return distance(lat[:, :-1], lon[:, :-1], lat[:, 1:], lon[:, 1:])


# Below, a point is a unit vector (x, y, z), with z towards the north pole, and a heading is a unit vector (u, v, w) at
# right angles to it. After an arc whose tangent is t, the great circle is at (x + ut, y + vt, z + wt) / √(1 + t²).


@inlined
def _to_meridian(cosine: float, sine: float, point: Vector, heading: Vector) -> float:
    """The tangent t of the arc to the meridian λ, where (y + vt) cos λ = (x + ut) sin λ; infinite if it is behind."""
    x, y, _ = point
    u, v, _ = heading
    step = (sine * x - cosine * y) / (cosine * v - sine * u)
    return step if step > 0 else math.inf


@inlined
def _to_parallel(cosine: float, sine: float, point: Vector, heading: Vector) -> float:
    """The tangent t of the arc to the parallel φ, where (z + wt)² = sin²φ (1 + t²), or at² + 2bt + c = 0."""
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
    nearest = math.inf
    for step in (q / a, c / q):
        if 0 < step < nearest and (z + w * step) * sine >= -1e-12:  # squaring also admits the parallel −φ
            nearest = step
    return nearest


@inlined
def _start_of_path(start: np.ndarray, end: np.ndarray, path: int) -> tuple[Vector, Vector, float]:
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
def _two_theta(point: Vector, heading: Vector, arc: float) -> tuple[float, float]:
    """cos 2θ and sin 2θ of the azimuth θ, an `arc` (radians) farther on."""
    x, y, z = point
    u, v, w = heading
    north = w * math.cos(arc) - z * math.sin(arc)
    east = x * v - y * u  # constant along a great circle, by Clairaut's relation
    square = north * north + east * east + 1e-30  # both are zero at a pole
    return (north * north - east * east) / square, 2 * north * east / square


@compiled
def _trace_great_circles(
    tree: TreeArrays,
    cos: np.ndarray,
    sin: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    pointers: np.ndarray,
    leaves: np.ndarray,
    values: np.ndarray,
) -> int:
    """Fill the compressed rows of G, stepping from edge to edge. Gives the number of entries, or -1 if they overflow.

    `cos` and `sin` are of the edges of the tree's nodes. `values` has one column, or three with the 2θ terms.
    """
    used = 0
    for path in range(len(start)):
        point, heading, arc = _start_of_path(start, end, path)
        nudge = min(1e-8, 1e-5 * arc)  # radians: 6 cm at most
        remaining = arc
        while remaining > 0:
            # Looking a little ahead decides on which side of an edge the path continues.
            ahead = _moved(point, nudge, heading, 1.0)
            x, y, z = ahead
            leaf = leaf_at(tree, math.atan(z / math.sqrt(x * x + y * y)), math.atan2(y, x))
            step = nudge + min(
                _to_meridian(cos[leaf, WEST], sin[leaf, WEST], ahead, heading),
                _to_meridian(cos[leaf, EAST], sin[leaf, EAST], ahead, heading),
                _to_parallel(cos[leaf, SOUTH], sin[leaf, SOUTH], ahead, heading),
                _to_parallel(cos[leaf, NORTH], sin[leaf, NORTH], ahead, heading),
                0.2,  # about 11°
            )
            length = min(math.atan(step), remaining)

            if used == pointers[path] or leaves[used - 1] != leaf:
                if used == len(leaves):
                    return -1
                leaves[used] = leaf
                used += 1
            values[used - 1, 0] += length / arc
            if values.shape[1] > 1:
                cos_2theta, sin_2theta = _two_theta(point, heading, length / 2)
                values[used - 1, 1] += length / arc * cos_2theta
                values[used - 1, 2] += length / arc * sin_2theta

            remaining -= length
            to_unit = 1 / math.sqrt(1 + step * step)
            point, heading = _moved(point, step, heading, to_unit), _moved(heading, -step, point, to_unit)
        pointers[path + 1] = used
    return used
