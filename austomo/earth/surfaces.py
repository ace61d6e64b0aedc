"""Depths read from the shape of Vs profiles. Depth (km) runs along the last axis; where there is none, it is NaN.

`mantle` is Vs (km/s) with NaN above the Moho. `earth.boundaries` judges whether such a depth is to be believed.
"""

from typing import NamedTuple

import numpy as np

LEAST_CHANGE = 0.03  # km/s; a smaller fall or rise in Vs is a wiggle, not an asthenosphere
DEEPEST_LID = 350.0  # km; further down, the 410 km discontinuity shapes a profile
NORMAL_MANTLE = 4.48  # km/s; ak135's below the Moho. Slower mantle is a low-velocity zone even with no lid above it

_WIGGLE = 0.2  # the share of the whole fall that does not yet count as falling or rising
_PLATEAU = 0.8  # share of the steepest gradient that counts toward its depth
_MOHO_BLUR = 25.0  # km below the Moho in which slow mantle may be only crust, smeared down
_RECOVERY_SPAN = 75.0  # km over which Vs rises out of a channel: about what surface waves resolve at 200 km


def at_index(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """One value of each profile."""
    profiles = values.reshape(-1, values.shape[-1])
    return profiles[np.arange(len(profiles)), index.ravel()].reshape(index.shape)


def crossing(
    depth: np.ndarray, values: np.ndarray, level: np.ndarray | float, allowed: np.ndarray | None = None
) -> np.ndarray:
    """The first depth at which `values` rise through `level`, among the `allowed` nodes."""
    excess = values - np.asarray(level)[..., None]
    rises = (excess[..., :-1] < 0) & (excess[..., 1:] >= 0)
    if allowed is not None:
        rises &= allowed[..., :-1]
    index = rises.argmax(axis=-1)
    above = at_index(excess, index)
    below = at_index(excess, index + 1)
    share = np.divide(above, above - below, out=np.full(above.shape, np.nan), where=rises.any(axis=-1))
    return depth[index] + share * (depth[index + 1] - depth[index])


def top_of(depth: np.ndarray, mantle: np.ndarray) -> np.ndarray:
    """The first depth with a value."""
    is_known = np.isfinite(mantle)
    return np.where(is_known.any(axis=-1), depth[np.argmax(is_known, axis=-1)], np.nan)


def isotherm(depth: np.ndarray, mantle: np.ndarray, hot_vs: np.ndarray) -> np.ndarray:
    """The shallowest depth at which Vs falls through `hot_vs`; the top of the mantle if it has no colder lid."""
    top = top_of(depth, mantle)
    has_lid = ((mantle > hot_vs) & (depth <= top[..., None] + _MOHO_BLUR)).any(axis=-1)
    return np.where(has_lid, crossing(depth, hot_vs - mantle, 0.0), top)


class Fall(NamedTuple):
    """The largest drop in Vs from any depth to a greater one: its ends as indices, and Vs there (km/s)."""

    peak: np.ndarray
    trough: np.ndarray
    high: np.ndarray
    low: np.ndarray


def main_fall(depth: np.ndarray, mantle: np.ndarray) -> Fall:
    ceiling = np.fmax.accumulate(np.where(depth <= DEEPEST_LID, mantle, np.nan), axis=-1)
    trough = np.argmax(np.fmax(ceiling - mantle, 0), axis=-1)
    high = at_index(ceiling, trough)
    peak = np.argmax(mantle == high[..., None], axis=-1)
    return Fall(peak, trough, high, at_index(mantle, trough))


def _start_of_rise(depth: np.ndarray, values: np.ndarray, first: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Where `values` start to rise by `size` from their level at the index `first`.

    So that wiggles and flat stretches do not decide, it is where the straight line through the 20% and 50% points of
    the rise meets the level that it left. That is exact for a profile of straight segments.
    """
    level = at_index(values, first)
    is_below = np.arange(len(depth)) >= first[..., None]
    early = crossing(depth, values, level + _WIGGLE * size, is_below)
    late = crossing(depth, values, level + 0.5 * size, is_below)
    return np.maximum(early - (late - early) * _WIGGLE / (0.5 - _WIGGLE), depth[first])


def _drop(fall: Fall) -> np.ndarray:
    drop = fall.high - fall.low
    return np.where(drop >= LEAST_CHANGE, drop, np.nan)


def fall_onset(depth: np.ndarray, mantle: np.ndarray) -> np.ndarray:
    """Corchete's (2014) LAB: where Vs starts its main fall."""
    fall = main_fall(depth, mantle)
    return _start_of_rise(depth, -mantle, fall.peak, _drop(fall))


def rise_onset(depth: np.ndarray, mantle: np.ndarray) -> np.ndarray:
    """Where Vs starts to rise again after its main fall."""
    fall = main_fall(depth, mantle)
    is_below = np.arange(len(depth)) >= fall.trough[..., None]
    fastest_below = np.fmax.reduce(np.where(is_below, mantle, np.nan), axis=-1)
    rise = np.minimum(_drop(fall), fastest_below - fall.low)
    return _start_of_rise(depth, mantle, fall.trough, np.where(rise >= LEAST_CHANGE / 2, rise, np.nan))


def steepest_fall(depth: np.ndarray, mantle: np.ndarray) -> np.ndarray:
    """The middle of the steepest stretch of the main fall."""
    fall = main_fall(depth, mantle)
    step = np.diff(depth)
    interval = np.arange(len(step))
    within = (interval >= fall.peak[..., None]) & (interval < fall.trough[..., None])
    gradient = np.where(within & np.isfinite(_drop(fall))[..., None], -np.diff(mantle) / step, 0)

    steepest = np.argmax(gradient, axis=-1)
    excess = gradient - _PLATEAU * at_index(gradient, steepest)[..., None]
    stretch = np.cumsum(excess <= 0, axis=-1)  # the same number all along a run of steep intervals
    in_steepest_stretch = stretch == at_index(stretch, steepest)[..., None]
    weight = np.where(in_steepest_stretch, np.maximum(excess, 0) * step, 0)
    total = weight.sum(axis=-1)
    middles = (depth[1:] + depth[:-1]) / 2
    return weight @ middles / np.where(total > 0, total, np.nan)


def slowest_below(depth: np.ndarray, mantle: np.ndarray, lab: np.ndarray) -> np.ndarray:
    """The index of the least Vs between the LAB and `DEEPEST_LID`; 0 where there is no such depth."""
    shallowest = np.maximum(lab, top_of(depth, mantle) + _MOHO_BLUR)
    in_asthenosphere = (depth >= shallowest[..., None]) & (depth <= DEEPEST_LID) & np.isfinite(mantle)
    return np.argmin(np.where(in_asthenosphere, mantle, np.inf), axis=-1)


def recovery(depth: np.ndarray, mantle: np.ndarray, trough: np.ndarray) -> np.ndarray:
    """Where Vs has recovered from the channel whose slowest depth has the index `trough`.

    The rise is measured over `_RECOVERY_SPAN` from where Vs leaves the floor of the channel. The depth is where half
    of it is made, since that is where a sharp base lies once it has been blurred.
    """
    low = at_index(mantle, trough)
    is_below = np.arange(len(depth)) >= trough[..., None]
    ceiling = np.fmax.accumulate(np.where(is_below, mantle, np.nan), axis=-1)
    leaves_floor = crossing(depth, ceiling, low + LEAST_CHANGE / 2)

    end = np.interp(np.nan_to_num(leaves_floor) + _RECOVERY_SPAN, depth, np.arange(len(depth)))  # a fractional index
    above = at_index(ceiling, np.floor(end).astype(int))
    below = at_index(ceiling, np.ceil(end).astype(int))
    rise = above + (end % 1) * (below - above) - low
    has_risen = np.isfinite(leaves_floor) & (rise >= LEAST_CHANGE)
    return crossing(depth, ceiling, np.where(has_risen, low + rise / 2, np.nan))


def spread(samples: np.ndarray) -> np.ndarray:
    """Half the width of the central 68% of picks along the first axis. NaN if under a quarter are found."""
    low, high = quantiles(samples, 0.16, 0.84)
    return (high - low) / 2


def quantiles(samples: np.ndarray, *shares: float) -> np.ndarray:
    """Along the first axis, of the picks that are found: one for each share. NaN if under a quarter are found."""
    ordered = np.sort(samples, axis=0)  # NaN goes last
    found = np.isfinite(samples).sum(axis=0)
    ranks = np.rint(np.multiply.outer(shares, np.maximum(found - 1, 0))).astype(int)
    return np.where(found >= len(samples) / 4, np.take_along_axis(ordered, ranks, 0), np.nan)
