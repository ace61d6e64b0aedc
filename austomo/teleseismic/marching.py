"""Mixed-order fast marching (Rawlinson, Reading & Kennett 2006, section 5.1) on a spherical grid."""

import numpy as np

from austomo.geo.sphere import EARTH_RADIUS
from austomo.jit import compiled, inlined

Axes = tuple[np.ndarray, np.ndarray, np.ndarray]  # evenly spaced depth (km), latitude and longitude
_FAR, _CLOSED = -1, -2  # any other slot is a place in the heap


def steps(axes: Axes) -> np.ndarray:
    """Lengths (km) of a step along each axis, on (depth, latitude, axis)."""
    depth, lat, lon = axes
    arc = np.radians(EARTH_RADIUS - depth)[:, None]
    lengths = depth[1] - depth[0], arc * (lat[1] - lat[0]), arc * np.cos(np.radians(lat)) * (lon[1] - lon[0])
    return np.stack(np.broadcast_arrays(*lengths), axis=-1)


def march(axes: Axes, slowness: np.ndarray, known: np.ndarray) -> np.ndarray:
    """First-arrival times (s), spreading from the finite ones in `known`.

    The front does not enter nodes whose `slowness` (s/km) is NaN; their times stay infinite.
    """
    times, slowness = np.pad(known, 2, constant_values=np.inf), np.pad(slowness, 2, constant_values=np.nan)
    slot = np.where(np.isnan(slowness) | np.isfinite(times), np.int32(_CLOSED), np.int32(_FAR))
    weights = np.pad(steps(axes) ** -2.0, ((2, 2), (2, 2), (0, 0))).reshape(-1, 3)
    _march(times.ravel(), slowness.ravel(), slot.ravel(), weights, times.shape[1] * times.shape[2], times.shape[2])
    return times[2:-2, 2:-2, 2:-2]


@inlined
def _upwind(times: np.ndarray, node: int, stride: int, weight: float) -> tuple[float, float]:
    """`t` and `w` such that the squared derivative along one axis is w (T - t)²; second order where it can be."""
    before, after = times[np.uint64(node - stride)], times[np.uint64(node + stride)]
    near, far = min(before, after), times[np.uint64(node - 2 * stride if before < after else node + 2 * stride)]
    return (near + (near - far) * (1 / 3), 2.25 * weight) if far < near else (near, weight)


@inlined
def _arrival(a: tuple[float, float], b: tuple[float, float], c: tuple[float, float], slowness: float) -> float:
    """Solve the eikonal equation with as many of the three axes as lie upwind of the answer."""
    a, b = (a, b) if a[0] < b[0] else (b, a)
    b, c = (b, c) if b[0] < c[0] else (c, b)
    a, b = (a, b) if a[0] < b[0] else (b, a)
    total, linear, constant = a[1], 0.0, -slowness * slowness
    for time, weight in (b, c):
        lag = time - a[0]
        if not (total * lag - 2 * linear) * lag + constant < 0:
            break
        total, linear, constant = total + weight, linear + weight * lag, constant + weight * lag * lag
    return a[0] + (linear + np.sqrt(linear * linear - total * constant)) / total


@inlined
def _rise(keys: np.ndarray, nodes: np.ndarray, slot: np.ndarray, at: int, key: float, node: int) -> None:
    """Put `node` in the heap at `at`, or as far above as its `key` takes it."""
    while at > 1 and keys[np.uint64(at >> 1)] > key:
        here, above = np.uint64(at), np.uint64(at >> 1)
        keys[here], nodes[here], slot[nodes[above]] = keys[above], nodes[above], at
        at >>= 1
    keys[at], nodes[at], slot[node] = key, node, at


@compiled
def _march(
    times: np.ndarray, slowness: np.ndarray, slot: np.ndarray, weights: np.ndarray, plane: int, row: int
) -> None:
    # Trial times live in the heap alone, so a finite entry of `times` is final.
    keys, nodes, size = np.empty(len(times) + 2), np.empty(len(times) + 2, np.uint32), 0
    seeds, seeded = np.flatnonzero(np.isfinite(times)), 0
    while seeded < len(seeds) or size:
        if seeded < len(seeds):
            node, seeded = seeds[seeded], seeded + 1
        else:
            node = np.int64(nodes[1])
            times[node], key, last, at = keys[1], keys[size], np.int64(nodes[size]), 1
            keys[size], size = np.inf, size - 1
            while 2 * at <= size:
                child = 2 * at + (keys[np.uint64(2 * at + 1)] < keys[np.uint64(2 * at)])
                here, below = np.uint64(at), np.uint64(child)
                keys[here], nodes[here], slot[nodes[below]] = keys[below], nodes[below], at
                at = child
            _rise(keys, nodes, slot, at, key, last)
            slot[node] = _CLOSED
        for other in (node - plane, node + plane, node - row, node + row, node - 1, node + 1):
            at = slot[np.uint64(other)]
            if at == _CLOSED:
                continue
            line = np.uint32(other) // np.uint32(row)
            time = _arrival(
                _upwind(times, other, plane, weights[line, 0]),
                _upwind(times, other, row, weights[line, 1]),
                _upwind(times, other, 1, weights[line, 2]),
                slowness[np.uint64(other)],
            )
            if at == _FAR:
                size += 1
                _rise(keys, nodes, slot, size, time, other)
            elif time < keys[at]:
                _rise(keys, nodes, slot, at, time, other)
