"""Mixed-order fast marching in a spherical volume or on the surface (Rawlinson, Reading & Kennett 2006, section 5.1).

It solves the eikonal equation |∇T| = s for the travel time T in slowness s. A node is *alive* when its time is final,
*close* when it has a trial time from its alive neighbours, and otherwise *far*. The close node with the least time
becomes alive, its neighbours' trial times are found anew, and so on until no node is close.

The close nodes lie in a binary heap, counted from 1: `keys` holds their trial times, `nodes` their flat indices, and
`slot` the place in the heap of each node of the grid. Indices are cast to unsigned in the inner loops, which spares
numba's test for a negative one.
"""

import numpy as np

from austomo.geo.sphere import EARTH_RADIUS
from austomo.support.jit import compiled, inlined

Axes = tuple[np.ndarray, np.ndarray, np.ndarray]  # evenly spaced depth (km), latitude and longitude
Upwind = tuple[float, float]  # t (s) and w (1/km²), such that the squared derivative along one axis is w (T − t)²

SEED_LEVELS = 2  # levels of known times that a front needs in order to start at second order
_BORDER = 2  # nodes added around the grid, so that the second-order operator never reads outside it
# The slot of a node that is not in the heap.
_FAR = -1
_CLOSED = -2  # alive, or outside the region that is marched


def steps(axes: Axes) -> np.ndarray:
    """Lengths (km) of a step along each axis, on (depth, latitude, axis)."""
    depth, lat, lon = axes
    km_per_degree = np.radians(EARTH_RADIUS - depth)[:, None]
    down = depth[1] - depth[0]
    north = km_per_degree * (lat[1] - lat[0])
    east = km_per_degree * np.cos(np.radians(lat)) * (lon[1] - lon[0])
    return np.stack(np.broadcast_arrays(down, north, east), axis=-1)


def march(axes: Axes, slowness: np.ndarray, known: np.ndarray) -> np.ndarray:
    """First-arrival times (s) on a grid.

    Parameters
    ----------
    axes
        Of the grid.
    slowness
        At each node, s/km. The front does not enter nodes where it is NaN; their times stay infinite.
    known
        The times (s) from which the front spreads, and infinity at all other nodes.
    """
    return _travel_times(steps(axes), slowness, known)


def surface_steps(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """`steps` at sea level, on (latitude, axis). The step down means nothing."""
    return steps((np.array([0.0, 1.0]), lat, lon))[0]


def march_surface(lat: np.ndarray, lon: np.ndarray, slowness: np.ndarray, known: np.ndarray) -> np.ndarray:
    """As `march`, for a wave that keeps to the surface, on evenly spaced latitudes and longitudes."""
    return _travel_times(surface_steps(lat, lon), slowness, known)


def _travel_times(lengths: np.ndarray, slowness: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The times in a volume or on a surface, whose steps have these `lengths` (km)."""
    times = np.pad(known, _BORDER, constant_values=np.inf)
    slowness = np.pad(slowness, _BORDER, constant_values=np.nan)
    slot = np.where(np.isnan(slowness) | np.isfinite(times), np.int32(_CLOSED), np.int32(_FAR))
    borders = [(_BORDER, _BORDER)] * (times.ndim - 1)
    weights = np.pad(lengths**-2.0, [*borders, (0, 0)]).reshape(-1, 3)
    rows, columns = times.shape[-2:]
    # On a surface each node is its own neighbour in depth, which is never upwind of it.
    plane = rows * columns if times.ndim == 3 else 0
    _march(times.ravel(), slowness.ravel(), slot.ravel(), weights, plane, columns)
    return times[(slice(_BORDER, -_BORDER),) * times.ndim]


@inlined
def _upwind(times: np.ndarray, node: int, stride: int, weight: float) -> Upwind:
    """The difference operator at `node` along the axis of this `stride`, whose step h has `weight` = 1/h².

    With T₁ and T₂ the times one and two steps upwind, the operators of equation (2) are

        D₁T = (T − T₁) / h
        D₂T = (3T − 4T₁ + T₂) / 2h = (3/2) (T − [T₁ + (T₁ − T₂)/3]) / h.

    The second is used wherever T₂ is known and earlier than T₁.
    """
    before = times[np.uint64(node - stride)]
    after = times[np.uint64(node + stride)]
    near = min(before, after)
    far = times[np.uint64(node - 2 * stride if before < after else node + 2 * stride)]
    if far < near:
        return near + (near - far) * (1 / 3), (3 / 2) ** 2 * weight
    return near, weight


@inlined
def _in_order(one: Upwind, other: Upwind) -> tuple[Upwind, Upwind]:
    """The earlier, then the later."""
    return (one, other) if one[0] < other[0] else (other, one)


@inlined
def _arrival(first: Upwind, second: Upwind, third: Upwind, slowness: float) -> float:
    """Solve equation (1), Σ w (T − t)² = s², summing over as many of the three axes as have t < T."""
    first, second = _in_order(first, second)
    second, third = _in_order(second, third)
    first, second = _in_order(first, second)

    # For the delay x = T − earliest, the equation is: quadratic x² − 2 linear x + constant = 0.
    earliest, quadratic = first
    linear = 0.0
    constant = -slowness * slowness
    for time, weight in (second, third):
        lag = time - earliest
        is_upwind = (quadratic * lag - 2 * linear) * lag + constant < 0  # the root so far lies beyond `lag`
        if not is_upwind:
            break
        quadratic += weight
        linear += weight * lag
        constant += weight * lag * lag
    return earliest + (linear + np.sqrt(linear * linear - quadratic * constant)) / quadratic


@inlined
def _sift_up(keys: np.ndarray, nodes: np.ndarray, slot: np.ndarray, at: int, key: float, node: int) -> None:
    """Put `node` in the heap at `at`, or as far above as its `key` takes it."""
    while at > 1 and keys[np.uint64(at >> 1)] > key:
        parent = np.uint64(at >> 1)
        moved = nodes[parent]
        keys[np.uint64(at)] = keys[parent]
        nodes[np.uint64(at)] = moved
        slot[moved] = at
        at >>= 1
    keys[at] = key
    nodes[at] = node
    slot[node] = at


@inlined
def _remove_earliest(keys: np.ndarray, nodes: np.ndarray, slot: np.ndarray, size: int) -> None:
    """Take the top from a heap of `size` nodes. The gap sinks to the bottom, and the last node rises from there."""
    last_key = keys[size]
    last_node = np.int64(nodes[size])
    keys[size] = np.inf
    gap = 1
    while 2 * gap < size:
        left = 2 * gap
        right_is_earlier = keys[np.uint64(left + 1)] < keys[np.uint64(left)]
        child = left + int(right_is_earlier)  # a sum, because the processor would mispredict a branch half the time
        moved = nodes[np.uint64(child)]
        keys[np.uint64(gap)] = keys[np.uint64(child)]
        nodes[np.uint64(gap)] = moved
        slot[moved] = gap
        gap = child
    _sift_up(keys, nodes, slot, gap, last_key, last_node)


@compiled
def _march(
    times: np.ndarray, slowness: np.ndarray, slot: np.ndarray, weights: np.ndarray, plane: int, row: int
) -> None:
    """Fill in `times`. Trial times live in the heap alone, so a finite entry of `times` is final.

    The grid is flattened, with strides of `plane` nodes in depth, `row` in latitude and 1 in longitude. `weights` holds
    1/h² along the three axes for each line of nodes that runs east.
    """
    keys = np.empty(len(times) + 2)
    nodes = np.empty(len(times) + 2, np.uint32)
    size = 0
    seeds = np.flatnonzero(np.isfinite(times))
    seeded = 0
    while seeded < len(seeds) or size:
        if seeded < len(seeds):
            alive = seeds[seeded]
            seeded += 1
        else:
            alive = np.int64(nodes[1])
            times[alive] = keys[1]
            _remove_earliest(keys, nodes, slot, size)
            size -= 1
            slot[alive] = _CLOSED
        for neighbour in (alive - plane, alive + plane, alive - row, alive + row, alive - 1, alive + 1):
            at = slot[np.uint64(neighbour)]
            if at == _CLOSED:
                continue
            line = np.uint32(neighbour) // np.uint32(row)
            time = _arrival(
                _upwind(times, neighbour, plane, weights[line, 0]),
                _upwind(times, neighbour, row, weights[line, 1]),
                _upwind(times, neighbour, 1, weights[line, 2]),
                slowness[np.uint64(neighbour)],
            )
            if at == _FAR:
                size += 1
                _sift_up(keys, nodes, slot, size, time, neighbour)
            elif time < keys[at]:
                _sift_up(keys, nodes, slot, at, time, neighbour)
