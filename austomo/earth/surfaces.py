"""Boundaries picked from Vs profiles. Depth runs along the last axis; no boundary is NaN."""

import numpy as np

LEAST_DROP = 0.03  # km/s; a smaller fall in Vs is a wiggle, not an asthenosphere
_WIGGLE = 0.2  # the share of the whole fall that does not yet count as falling or rising
_DEEPEST_LAB = 350.0


def crossing(
    depth: np.ndarray, values: np.ndarray, level: np.ndarray | float, allowed: np.ndarray | bool = True
) -> np.ndarray:
    """The first depth at which `values` rise through `level`, among the `allowed` nodes."""
    excess = values - np.asarray(level)[..., None]
    rises = (excess[..., :-1] < 0) & (excess[..., 1:] >= 0) & np.broadcast_to(allowed, excess.shape)[..., :-1]
    index = np.argmax(rises, axis=-1)
    above, below = (np.take_along_axis(excess, index[..., None] + step, -1)[..., 0] for step in (0, 1))
    share = np.divide(above, above - below, out=np.full(above.shape, np.nan), where=rises.any(axis=-1))
    return depth[index] + share * np.diff(depth)[index]


def low_velocity_zone(depth: np.ndarray, vs: np.ndarray, moho: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Corchete's LAB and asthenosphere base: where mantle Vs starts its main fall, and where it starts to rise again.

    The main fall is the largest from any depth to a greater one. So that wiggles and flat stretches do not decide,
    each boundary is where the straight line through the 20% and 50% points of the fall, or of an equal rise, meets
    the level that it left. That is exact for a profile of straight segments.
    """
    mantle = np.where(depth > np.asarray(moho)[..., None], vs, np.nan)
    ceiling = np.fmax.accumulate(np.where(depth <= _DEEPEST_LAB, mantle, np.nan), axis=-1)
    fall = np.nan_to_num(ceiling - mantle)
    trough = np.argmax(fall, axis=-1)[..., None]
    high, low = (np.take_along_axis(values, trough, -1)[..., 0] for values in (ceiling, mantle))
    drop = np.where(high - low >= LEAST_DROP, high - low, np.nan)
    index = np.arange(len(depth))
    peak = np.argmax(mantle == high[..., None], axis=-1)[..., None]
    early, late = (crossing(depth, -mantle, share * drop - high, index >= peak) for share in (_WIGGLE, 0.5))
    lab = np.maximum(early - (late - early) * _WIGGLE / (0.5 - _WIGGLE), depth[peak[..., 0]])
    rise = np.minimum(drop, np.max(np.where((index >= trough) & (mantle > 0), mantle, 0), axis=-1) - low)
    rise = np.where(rise >= LEAST_DROP / 2, rise, np.nan)
    early, late = (crossing(depth, mantle, low + share * rise, index >= trough) for share in (_WIGGLE, 0.5))
    return lab, np.maximum(early - (late - early) * _WIGGLE / (0.5 - _WIGGLE), depth[trough[..., 0]])


def spread(samples: np.ndarray) -> np.ndarray:
    """Half the width of the central 68% of picks along the first axis. NaN if under a quarter are found."""
    ordered, found = np.sort(samples, axis=0), np.isfinite(samples).sum(axis=0)
    low, high = (
        np.take_along_axis(ordered, np.rint(share * np.maximum(found - 1, 0)).astype(int)[None], 0)[0]
        for share in (0.16, 0.84)
    )
    return np.where(found >= len(samples) / 4, (high - low) / 2, np.nan)
