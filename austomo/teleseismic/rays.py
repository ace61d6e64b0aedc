"""Fréchet derivatives of travel times, along rays that follow the time's gradient from each station to the base.

The velocity is v = v₀ + Σ mₙ Bₙ, for node values mₙ and their splines Bₙ. The time is T = ∫ dl / v, and by Fermat's
principle the ray's own shift does not change it to first order, so

    ∂T/∂mₙ = −∫ Bₙ / v² dl.

A position (z, y, x) is in fractional indices of depth, latitude and longitude.
"""

import numpy as np
from scipy import sparse

from austomo.geo.marching import SEED_LEVELS, Axes, steps
from austomo.support.jit import compiled, inlined
from austomo.teleseismic.spline import Volume

Position = tuple[float, float, float]

_STEP = 0.5  # along a ray, in vertical steps of the marching grid
_MOST_STEPS_PER_LEVEL = 40  # ends a ray that wanders
_NEGLIGIBLE = 1e-6  # value of a spline below which it is left out, to keep the matrix sparse
_TINY = 1e-9  # allows for rounding at the base, and keeps a level ray from dividing by zero


def _origin_and_step(axes: Axes) -> tuple[np.ndarray, np.ndarray]:
    return np.array([axis[0] for axis in axes]), np.array([axis[1] - axis[0] for axis in axes])


def positions(axes: Axes, places: np.ndarray) -> np.ndarray:
    """Rows of depth (km), latitude and longitude as fractional indices."""
    origin, step = _origin_and_step(axes)
    return (places - origin) / step


def derivatives(
    axes: Axes, times: np.ndarray, slowness: np.ndarray, places: np.ndarray, volume: Volume
) -> sparse.csr_array:
    """Derivatives of the time at each place by the velocity of each node, in s per km/s.

    Parameters
    ----------
    axes, times, slowness
        The marching grid, with its times (s) and slowness (s/km).
    places
        Rows of depth (km), latitude and longitude.
    volume
        Its nodes are the columns of the result.
    """
    origin, step = _origin_and_step(axes)
    scale = step / volume.step
    shift = (origin - volume.origin) / volume.step
    times = np.ascontiguousarray(times)
    lengths = steps(axes)

    # One dense row serves all the rays. Only the entries that a ray touched are read and cleared.
    row = np.zeros(volume.shape)
    flat_row = row.ravel()
    touched = np.empty(row.size, np.int32)
    values, columns = [], []
    for start in positions(axes, places):
        count = _follow(times, slowness, lengths, start, scale, shift, row, touched)
        nodes = touched[:count].copy()
        columns.append(nodes)
        values.append(flat_row[nodes])
        flat_row[nodes] = 0
    row_starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return sparse.csr_array((np.concatenate(values), np.concatenate(columns), row_starts), (len(places), row.size))


@inlined
def _basis(gap: float) -> float:
    """`spline.basis` for one number, in compiled code."""
    return (max(2 - abs(gap), 0.0) ** 3 - 4 * max(1 - abs(gap), 0.0) ** 3) / 6


@inlined
def _heading(
    times: np.ndarray, slowness: np.ndarray, lengths: np.ndarray, position: Position
) -> tuple[float, float, float, float]:
    """−∇T (down, north and east) and the slowness, all in s/km, by trilinear interpolation within a cell."""
    z, y, x = position
    k, j, i = int(z), int(y), int(x)
    down = north = east = local_slowness = 0.0
    for dk in range(2):
        for dj in range(2):
            for di in range(2):
                weight_z = 1 - abs(z - k - dk)
                weight_y = 1 - abs(y - j - dj)
                weight_x = 1 - abs(x - i - di)
                time = times[k + dk, j + dj, i + di] - times[k, j, i]
                # Along each axis, the difference is the near face (offset 0) less the far face (offset 1).
                down += (1 - 2 * dk) * weight_y * weight_x * time / lengths[k, j, 0]
                north += (1 - 2 * dj) * weight_z * weight_x * time / lengths[k, j, 1]
                east += (1 - 2 * di) * weight_z * weight_y * time / lengths[k, j, 2]
                local_slowness += weight_z * weight_y * weight_x * slowness[k + dk, j + dj, i + di]
    return down, north, east, local_slowness


@inlined
def _deposit(row: np.ndarray, touched: np.ndarray, count: int, position: Position, amount: float) -> int:
    """Subtract `amount` × B from each of the 4 × 4 × 4 nodes around a position among the nodes.

    A node that is met for the first time joins the `count` already in `touched`. Gives the new count.
    """
    z, y, x = position
    levels, rows, columns = row.shape
    for k in range(max(int(z) - 1, 0), min(int(z) + 3, levels)):
        for j in range(max(int(y) - 1, 0), min(int(y) + 3, rows)):
            line_share = amount * _basis(z - k) * _basis(y - j)
            for i in range(max(int(x) - 1, 0), min(int(x) + 3, columns)):
                share = line_share * _basis(x - i)
                if share > _NEGLIGIBLE * amount:
                    if row[k, j, i] == 0:
                        touched[count] = (k * rows + j) * columns + i
                        count += 1
                    row[k, j, i] -= share
    return count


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
    """Add −∫ B / v² dl to `row` for each spline B that one ray meets, list those in `touched`, and count them.

    `lengths` is from `steps`. A position in the marching grid, times `scale` plus `shift`, is one among the nodes.
    """
    z, y, x = start[0], start[1], start[2]
    levels, rows, columns = times.shape
    base = levels - SEED_LEVELS
    count = 0
    for _ in range(_MOST_STEPS_PER_LEVEL * base):
        if not (0 <= z < base - _TINY and 0 <= y < rows - 1 and 0 <= x < columns - 1):
            break
        down, north, east, local_slowness = _heading(times, slowness, lengths, (z, y, x))
        norm = np.sqrt(down**2 + north**2 + east**2)
        if not 0 < norm < np.inf:  # the ray has left the tube that was marched
            break

        k, j = int(z), int(y)
        to_base = (base - z) * norm / max(down, _TINY)
        length = lengths[k, j, 0] * min(_STEP, to_base)  # km
        dz = down / lengths[k, j, 0] * length / norm
        dy = north / lengths[k, j, 1] * length / norm
        dx = east / lengths[k, j, 2] * length / norm
        midpoint = (
            (z + dz / 2) * scale[0] + shift[0],
            (y + dy / 2) * scale[1] + shift[1],
            (x + dx / 2) * scale[2] + shift[2],
        )
        count = _deposit(row, touched, count, midpoint, length * local_slowness**2)
        z, y, x = z + dz, y + dy, x + dx
    return count
