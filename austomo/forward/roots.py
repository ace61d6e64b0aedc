"""Phase velocities of chosen modes: a bracketed search, eight periods at a time, steered by the mode count.

`targets` and `roots` have one column a lane, and the rows named below. `roots` is read as the first guess (NaN for
none) and overwritten with the answer, so a call after a small change of model needs only two or three evaluations.
Every trial is counted, so a bad guess costs time but cannot lead to another mode.
"""

import math
from typing import NamedTuple

import numpy as np

from austomo.earth.layered import THICKNESS, VP, VS
from austomo.forward.lanes import WIDTH, Lanes, anywhere, broadcast, largest, load, maximum, minimum, sqrt, store, where
from austomo.forward.secular import deepest_layer, secular_function, squared_speeds
from austomo.support.jit import compiled, inlined

# Rows of `targets`: radians/s; 0 for the fundamental; as in `squared_speeds`; 1 for Love waves and 0 for Rayleigh.
OMEGA, MODE, LOG_FREQUENCY, LOVE = range(4)
# Rows of `roots`: phase velocity (km/s), and the slope of the secular function there.
SPEED, SLOPE = range(2)

# The first guess. These affect only the time that a search takes.
_FUNDAMENTAL_TIME = 0.45  # periods of vertical S-wave travel to the depth that the fundamental mode feels
_OVERTONE_TIME = 1.6  # more periods for each overtone
_RAYLEIGH_FRACTION = 0.92  # of Vs: the speed of a Rayleigh wave on a Poisson solid

# The bracket.
_LOWER_BOUND = 0.2  # of the slowest body wave: no mode is sought below this
_UPPER_BOUND = 1.0 - 1e-13  # of the half-space's Vs: a faster wave is not trapped
_MAX_TRIALS = 200

# The steps.
_FIRST_STRIDE = 0.02  # of the velocity, for a search that has to scan
_LONGEST_STEP = 0.2  # of the velocity, for a step to a fitted root
_LEAST_SHRINKAGE = 0.6  # such a step must be shorter than this fraction of the last but one
_HEADROOM = 1.02  # the layers are cut off for a velocity this much above the trial's, so that the next can use them

# A search ends with a step shorter than the first of these, if it leaves an error below the second. Both in tolerances.
_LONGEST_LAST_STEP = 100.0
_ERROR_LEFT = 0.3


class Trial(NamedTuple):
    """A point of the secular function."""

    c: Lanes  # km/s
    value: Lanes


@inlined
def _slowest_wave(layers: np.ndarray, index: int) -> float:
    """Vs of a layer of rock, or Vp of water."""
    return layers[index, VS] if layers[index, VS] > 0 else layers[index, VP]


@inlined
def _first_guess(layers: np.ndarray, love: bool, omega: float, mode: float) -> float:
    """The mean S velocity (km/s) down to the depth that the mode feels."""
    budget = (_FUNDAMENTAL_TIME + _OVERTONE_TIME * mode) * 2 * math.pi / omega  # s
    time = depth = 0.0
    for index in range(len(layers)):
        speed = _slowest_wave(layers, index)
        spent = budget - time
        if index < len(layers) - 1:
            spent = min(spent, layers[index, THICKNESS] / speed)
        time += spent
        depth += spent * speed
        if time >= budget:
            break
    return depth / time * (1.0 if love or mode > 0 else _RAYLEIGH_FRACTION)


@inlined
def _chord(one: Trial, other: Trial) -> Lanes:
    """The slope between two trials."""
    return (one.value - other.value) / (one.c - other.c)


@inlined
def _step_to_root(latest: Trial, previous: Trial, oldest: Trial, slope: Lanes) -> Lanes:
    """From the latest trial to the zero of (a + b c) / (1 + d c), fitted to all three.

    That form follows a nearby pole. Where there are not yet three trials, a line of this `slope` serves.
    """
    weighted_chords = previous.value * _chord(latest, oldest) - oldest.value * _chord(latest, previous)
    rational_slope = weighted_chords / (previous.value - oldest.value)
    return -latest.value / where(abs(rational_slope) < np.inf, rational_slope, slope)


@inlined
def _search(
    layers: np.ndarray, targets: np.ndarray, roots: np.ndarray, start: int, tolerance: float, floor: float
) -> None:
    """Solve the eight lanes from column `start` on, for velocities above `floor` (km/s)."""
    love = targets[LOVE, start] > 0
    omega = load(targets, OMEGA, start)
    mode = load(targets, MODE, start)
    log_frequency = load(targets, LOG_FREQUENCY, start)
    omega_min = -largest(-omega)
    # Layers below an amplitude of exp(−decay) change the velocity by about its square, less than the tolerance.
    decay = 1.0 - 0.5 * math.log(tolerance)
    _, half_space_vs2 = squared_speeds(layers, len(layers) - 1, log_frequency)
    ceiling = sqrt(half_space_vs2) * _UPPER_BOUND

    low = broadcast(floor)
    high = broadcast(np.inf)
    c = minimum(load(roots, SPEED, start), ceiling)
    slope = load(roots, SLOPE, start)
    unknown = broadcast(np.nan)
    answer = unknown
    previous = oldest = Trial(unknown, unknown)
    # Lengths of the last two steps to a fitted root. After a scan, `last_step` sets no limit and `fitted_step` is NaN.
    last_step = step_before = broadcast(np.inf)
    fitted_step = unknown
    stride = _FIRST_STRIDE * c
    searching = c > 0.0
    planned_speed = 0.0
    bottom = 0
    for _ in range(_MAX_TRIALS):
        fastest = largest(c)
        if fastest > planned_speed:
            planned_speed = _HEADROOM * fastest
            bottom = deepest_layer(layers, planned_speed, omega_min, decay)
        value, slower_modes = secular_function(layers, bottom, love, omega, log_frequency, c)
        latest = Trial(c, value)

        # The count, not the function's sign, tells on which side the wanted root lies.
        too_slow = slower_modes <= mode
        low = where(too_slow, c, low)
        high = where(too_slow, high, c)
        absent = too_slow & (c >= ceiling)

        # Step to a fitted root, if no other mode lies between and the steps are converging.
        secant = _chord(latest, previous)
        slope = where(searching & (abs(secant) < np.inf), secant, slope)
        step = _step_to_root(latest, previous, oldest, slope)
        length = abs(step)
        fitted = c + step
        beside_root = (slower_modes >= mode) & (slower_modes <= mode + 1.0)
        in_bracket = (fitted >= low) & (fitted <= minimum(high, ceiling))
        converging = (length < _LEAST_SHRINKAGE * step_before) & (length < _LONGEST_STEP * c)
        good = beside_root & in_bracket & converging
        # The next step would shrink at least as this one did, which leaves an error of length² / trusted_step.
        accurate = length * length < _ERROR_LEFT * tolerance * fitted_step
        settled = good & accurate & (length < _LONGEST_LAST_STEP * tolerance)

        # Otherwise scan the way the count points, in growing strides, but never past the bracket's middle.
        middle = 0.5 * (low + high)
        scan_up = minimum(minimum(c + stride, middle), ceiling)
        scan_down = maximum(c - stride, middle)
        narrow = high - low < tolerance

        answer = where(searching & settled, fitted, where(searching & narrow, middle, answer))
        searching = searching & ~(settled | narrow | absent)
        if not anywhere(searching):
            break
        following = where(good, fitted, where(too_slow, scan_up, scan_down))
        stride = where(good, stride, 2.0 * stride)
        fitted_step = where(good, length, unknown)
        step_before = last_step
        last_step = where(good, length, np.inf)
        oldest = previous
        previous = latest
        c = where(searching, following, c)
    store(roots, SPEED, start, answer)
    store(roots, SLOPE, start, slope)


@compiled
def find_roots(
    rayleigh: np.ndarray, love: np.ndarray, targets: np.ndarray, roots: np.ndarray, tolerance: float
) -> None:
    """Solve every lane to `tolerance` (km/s), in the flat layers given for its wave. NaN where the mode is absent."""
    for start in range(0, targets.shape[1], WIDTH):
        is_love = targets[LOVE, start] > 0
        layers = love if is_love else rayleigh
        slowest = np.inf
        for index in range(len(layers)):
            slowest = min(slowest, _slowest_wave(layers, index))
        floor = _LOWER_BOUND * slowest
        for lane in range(start, start + WIDTH):
            has_guess = roots[SPEED, lane] > floor
            if not has_guess:
                roots[SPEED, lane] = _first_guess(layers, is_love, targets[OMEGA, lane], targets[MODE, lane])
                roots[SLOPE, lane] = np.nan
        _search(layers, targets, roots, start, tolerance, floor)
