"""The depth axis of a model. That of a local model follows its wavelengths and its topography."""

import numpy as np

from austomo.support import limits

USUAL_MAX_DEPTH = 400.0  # km
_CONTINENTAL_DEPTH = 35.0  # km; data with this depth of sensitivity get `USUAL_MAX_DEPTH`

_STEPS_IN_WAVELENGTH = 6  # at least, near the surface, in the shortest one
_MIN_STEPS = 20  # in all
_MAX_STEPS_IN_RELIEF = 200  # between the highest ground and the lowest
_STEP_OVER_BURIAL = 0.125  # at most, further down
_CONTINENTAL_STEP = 1.0  # km; where the steps have grown to this, a continent's depths follow
_HIGH_FRACTION = 0.1  # of the columns; fewer peaks than this are left to a model's layers
_ROUNDING = 1e-6  # km
_ROUND = np.array([1, 2, 5, 10])
_DECIMALS = 9  # of a depth in km; they clear the rounding of sums
_DEPTH_BYTES = 1e5  # of a model, for the estimate that comes with a refusal


def depth_axis(deepest: float = 400.0, step: float | None = None) -> np.ndarray:
    """Depths (km) at which a model is stored: every `step`, or else closer near the surface."""
    if step:
        limits.refuse_above(limits.LAYERS, deepest / step, "depths", _DEPTH_BYTES, "Use a larger depth_step.")
        depth = np.arange(0, deepest, step, dtype=float)
    else:
        depth = np.concatenate([np.arange(0, 10, 1.0), np.arange(10, 60, 2.5), np.arange(60, deepest, 5.0)])
    return np.append(depth[depth < deepest - _ROUNDING], deepest)


def raised_axis(depth: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """A depth axis (km), continued upward to the highest ground if much of the ground is over one step high.

    Otherwise it starts at sea level, as programs that read the model may expect. `heights` are in km.
    """
    step = depth[1] - depth[0]
    heights = heights[np.isfinite(heights)]
    if not len(heights) or np.mean(heights >= step) < _HIGH_FRACTION:
        return depth
    count = int(heights.max() / step + _ROUNDING)
    limits.refuse_above(limits.LAYERS, count + len(depth), "depths", _DEPTH_BYTES, "Use a larger depth_step.")
    return np.append(-step * np.arange(count, 0, -1), depth)


def _round_below(length: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that does not exceed `length`."""
    candidates = _ROUND * 10 ** np.floor(np.log10(length))
    return float(candidates[candidates <= length * (1 + 1e-9)][-1])


def _next_multiple(depth: float, interval: float) -> float:
    """The first multiple of `interval` below `depth`."""
    count = int(np.floor(round(depth / interval, _DECIMALS))) + 1
    return round(count * interval, _DECIMALS)


def _default_max_depth(sensitivity_depth: float, lowest_ground: float) -> float:
    """A round depth (km) that data of this `sensitivity_depth` do not pass."""
    if sensitivity_depth >= _CONTINENTAL_DEPTH:
        return USUAL_MAX_DEPTH
    unit = _round_below(sensitivity_depth / 4)
    return _next_multiple(lowest_ground + sensitivity_depth, unit)


def local_depths(
    shortest_wavelength: float,
    sensitivity_depth: float,
    ground: np.ndarray,
    max_depth: float | None,
    step: float | None = None,
) -> np.ndarray:
    """Round depths below sea level (km): close from the highest ground to the lowest, and ever wider below.

    Parameters
    ----------
    shortest_wavelength, sensitivity_depth
        Of the data, and their depth of sensitivity below the surface, km.
    ground
        The depths of the land surface or sea floor, km.
    max_depth
        The last depth, km. Default: the depth of sensitivity below the lowest ground.
    step
        An even step, km, in place of those that the wavelength sets.
    """
    highest = float(np.nanmin(ground))
    lowest = float(np.nanmax(ground))
    deepest = max_depth or _default_max_depth(sensitivity_depth, lowest)
    if deepest <= highest:  # all in water
        return depth_axis(deepest, step)
    if step:
        count = (deepest - highest) / step
        limits.refuse_above(limits.LAYERS, count, "depths", _DEPTH_BYTES, "Use a larger depth_step.")

    wanted = min(shortest_wavelength / _STEPS_IN_WAVELENGTH, (deepest - highest) / _MIN_STEPS, _CONTINENTAL_STEP)
    finest = step or _round_below(max(wanted, (lowest - highest) / _MAX_STEPS_IN_RELIEF))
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
