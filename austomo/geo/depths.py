"""The stored depths of a local model, which follow its wavelengths and its ground."""

import numpy as np

from austomo.geo.grid import depth_axis
from austomo.support import limits

USUAL_MAX_DEPTH = 400.0  # km
CONTINENTAL_REACH = 35.0  # km; data that see this deep get `USUAL_MAX_DEPTH`

_STEPS_IN_WAVELENGTH = 6  # at least, near the ground, in the shortest one
_LEAST_STEPS = 20  # in all
_MOST_STEPS_IN_RELIEF = 200  # between the highest ground and the lowest
_STEP_OVER_BURIAL = 0.125  # at most, further down
_CONTINENTAL_STEP = 1.0  # km; where the steps have grown to this, a continent's depths follow
_ROUND = np.array([1, 2, 5, 10])
_DECIMALS = 9  # of a depth in km; they clear the rounding of sums
_DEPTH_BYTES = 1e5  # of a model, for the estimate that comes with a refusal


def _round_below(length: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that does not exceed `length`."""
    candidates = _ROUND * 10 ** np.floor(np.log10(length))
    return float(candidates[candidates <= length * (1 + 1e-9)][-1])


def _next_multiple(depth: float, interval: float) -> float:
    """The first multiple of `interval` below `depth`."""
    count = int(np.floor(round(depth / interval, _DECIMALS))) + 1
    return round(count * interval, _DECIMALS)


def _deepest_seen(reach: float, lowest_ground: float) -> float:
    """A round depth (km) that data of this `reach` do not pass."""
    if reach >= CONTINENTAL_REACH:
        return USUAL_MAX_DEPTH
    unit = _round_below(reach / 4)
    return _next_multiple(lowest_ground + reach, unit)


def local_depths(
    shortest_wavelength: float, reach: float, ground: np.ndarray, max_depth: float | None, step: float | None = None
) -> np.ndarray:
    """Round depths below sea level (km): close from the highest ground to the lowest, and ever wider below.

    Parameters
    ----------
    shortest_wavelength, reach
        Of the data, and the depth below the ground to which they see, km.
    ground
        The depths of the land surface or sea floor, km.
    max_depth
        The last depth, km. Default: as far as the data see below the lowest ground.
    step
        An even step, km, in place of those that the wavelength sets.
    """
    highest = float(np.nanmin(ground))
    lowest = float(np.nanmax(ground))
    deepest = max_depth or _deepest_seen(reach, lowest)
    if deepest <= highest:  # all in water
        return depth_axis(deepest, step)
    if step:
        count = (deepest - highest) / step
        limits.refuse_above(limits.LAYERS, count, "depths", _DEPTH_BYTES, "Use a larger depth_step.")

    wanted = min(shortest_wavelength / _STEPS_IN_WAVELENGTH, (deepest - highest) / _LEAST_STEPS, _CONTINENTAL_STEP)
    finest = step or _round_below(max(wanted, (lowest - highest) / _MOST_STEPS_IN_RELIEF))
    depths = [_next_multiple(highest - finest / 2, finest)]
    if depths[0] > 0:
        depths.insert(0, 0.0)  # the sea's surface
    while depths[-1] < deepest:
        interval = step or _round_below(max(_STEP_OVER_BURIAL * (depths[-1] - lowest), finest))
        if not step and interval >= _CONTINENTAL_STEP and depths[-1] >= 0:
            usual = depth_axis(deepest)
            return np.append(depths, usual[usual > depths[-1]])
        depths.append(_next_multiple(depths[-1], interval))
    return np.array([*depths[:-1], deepest])
