"""Times at stations, and their derivatives along rays that follow a time field back down."""

import numpy as np
from scipy import sparse

from austomo.jit import compiled, inlined
from austomo.teleseismic.marching import Axes, steps
from austomo.teleseismic.spline import Volume


def positions(axes: Axes, places: np.ndarray) -> np.ndarray:
    """Rows of depth, latitude and longitude as fractional indices."""
    return (places - [axis[0] for axis in axes]) / [axis[1] - axis[0] for axis in axes]


def derivatives(
    axes: Axes, times: np.ndarray, slowness: np.ndarray, places: np.ndarray, volume: Volume
) -> sparse.csr_array:
    """Of the time at each place (s) by each node's velocity (km/s)."""
    scale = np.array([axis[1] - axis[0] for axis in axes]) / volume.step
    shift = (np.array([axis[0] for axis in axes]) - volume.origin) / volume.step
    times, lengths, row = np.ascontiguousarray(times), steps(axes), np.zeros(volume.shape)
    flat, touched, values, columns = row.ravel(), np.empty(row.size, np.int32), [], []
    for start in positions(axes, places):
        columns.append(touched[: _follow(times, slowness, lengths, start, scale, shift, row, touched)].copy())
        values.append(flat[columns[-1]])
        flat[columns[-1]] = 0
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return sparse.csr_array((np.concatenate(values), np.concatenate(columns), starts), (len(places), row.size))


@inlined
def _basis(gap: float) -> float:
    return (max(2 - abs(gap), 0.0) ** 3 - 4 * max(1 - abs(gap), 0.0) ** 3) / 6


@compiled
def _follow(
    times: np.ndarray,
    slowness: np.ndarray,
    lengths: np.ndarray,
    start: np.ndarray,
    scale: np.ndarray,
    shift: np.ndarray,
    row: np.ndarray,
    touched: np.ndarray,
) -> int:
    """Add -∫ B s² dl to `row` for each spline B that the ray meets, list those in `touched`, and count them."""
    z, y, x, count, floor = start[0], start[1], start[2], 0, times.shape[0] - 2
    for _ in range(40 * floor):
        if not (0 <= z < floor - 1e-9 and 0 <= y < times.shape[1] - 1 and 0 <= x < times.shape[2] - 1):
            break
        k, j, i = int(z), int(y), int(x)
        down = north = east = here = 0.0
        for corner in range(8):
            a, b, c = corner >> 2, (corner >> 1) & 1, corner & 1
            u, v, w = 1 - abs(z - k - a), 1 - abs(y - j - b), 1 - abs(x - i - c)
            time = times[k + a, j + b, i + c] - times[k, j, i]
            down += (1 - 2 * a) * v * w * time / lengths[k, j, 0]
            north += (1 - 2 * b) * u * w * time / lengths[k, j, 1]
            east += (1 - 2 * c) * u * v * time / lengths[k, j, 2]
            here += u * v * w * slowness[k + a, j + b, i + c]
        norm = np.sqrt(down**2 + north**2 + east**2)
        if not 0 < norm < np.inf:
            break
        length = lengths[k, j, 0] * min(0.5, (floor - z) * norm / max(down, 1e-9))
        dz, dy, dx = down / lengths[k, j, 0], north / lengths[k, j, 1], east / lengths[k, j, 2]
        dz, dy, dx = dz * length / norm, dy * length / norm, dx * length / norm
        u, v, w = (
            (z + dz / 2) * scale[0] + shift[0],
            (y + dy / 2) * scale[1] + shift[1],
            (x + dx / 2) * scale[2] + shift[2],
        )
        for a in range(max(int(u) - 1, 0), min(int(u) + 3, row.shape[0])):
            for b in range(max(int(v) - 1, 0), min(int(v) + 3, row.shape[1])):
                outer = length * here**2 * _basis(u - a) * _basis(v - b)
                for c in range(max(int(w) - 1, 0), min(int(w) + 3, row.shape[2])):
                    share = outer * _basis(w - c)
                    if share > 1e-6 * length * here**2:
                        if row[a, b, c] == 0:
                            touched[count], count = (a * row.shape[1] + b) * row.shape[2] + c, count + 1
                        row[a, b, c] -= share
        z, y, x = z + dz, y + dy, x + dx
    return count
