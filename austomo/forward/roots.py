"""Phase velocities of chosen modes: a bracketed search, eight periods at a time, steered by the mode count.

`targets` has one column a lane and the rows named below. `roots` holds the phase velocity and the slope of the
secular function there. It is read as the first guess (NaN for none) and overwritten with the answer, so a call
after a small change of model needs only two or three evaluations. Every trial is counted, so a bad guess costs
time but cannot lead to another mode.
"""

import math

import numpy as np

from austomo.forward.lanes import WIDTH, anywhere, largest, load, minimum, spread, sqrt, store, where
from austomo.forward.secular import THICKNESS, VP, VS, deepest_layer, evaluate, squared_speeds
from austomo.jit import compiled, inlined

OMEGA, MODE, SOFTENING, LOVE = range(4)
SPEED, SLOPE = range(2)


@inlined
def _first_guess(layers: np.ndarray, love: bool, omega: float, mode: float) -> float:
    """The mean S velocity down to the depth that a vertical S wave reaches in about half a period a mode."""
    budget = (0.45 + 1.6 * mode) * 2 * math.pi / omega
    time = depth = 0.0
    for index in range(len(layers)):
        speed = layers[index, VS] if layers[index, VS] > 0 else layers[index, VP]
        spent = budget - time
        if index < len(layers) - 1:
            spent = min(spent, layers[index, THICKNESS] / speed)
        time += spent
        depth += spent * speed
        if time >= budget:
            break
    return depth / time * (1.0 if love or mode > 0 else 0.92)


@inlined
def _search(
    layers: np.ndarray, targets: np.ndarray, roots: np.ndarray, start: int, tolerance: float, slowest: float
) -> None:
    love = targets[LOVE, start] > 0
    omega, mode, softening = load(targets, OMEGA, start), load(targets, MODE, start), load(targets, SOFTENING, start)
    omega_min, decay = -largest(-omega), 1.0 - 0.5 * math.log(tolerance)
    ceiling = sqrt(squared_speeds(layers, len(layers) - 1, softening)[1]) * (1.0 - 1e-13)
    low, high = spread(0.2 * slowest), spread(np.inf)
    c, slope = minimum(load(roots, SPEED, start), ceiling), load(roots, SLOPE, start)
    nan = spread(np.nan)
    c1 = f1 = c2 = f2 = trusted = answer = nan
    step1 = step2 = spread(np.inf)
    reach = 0.02 * c
    searching = c > 0.0
    planned, bottom = 0.0, 0
    for _ in range(200):
        fastest = largest(c)
        if fastest > planned:
            planned = 1.02 * fastest
            bottom = deepest_layer(layers, planned, omega_min, decay)
        f, count = evaluate(layers, bottom, love, omega, softening, c)
        under = count <= mode
        low, high = where(under, c, low), where(under, high, c)
        absent = under & (c >= ceiling)

        # Fit (a + b c) / (1 + d c), which follows a nearby pole, to three points; with fewer, a line.
        secant = (f - f1) / (c - c1)
        slope = where(searching & (abs(secant) < np.inf), secant, slope)
        wide = (f - f2) / (c - c2)
        rational = (f1 * wide - f2 * secant) / (f1 - f2)
        step = -f / where(abs(rational) < np.inf, rational, slope)
        size, guess = abs(step), c + step
        beside = (count >= mode) & (count <= mode + 1.0)
        good = beside & (guess >= low) & (guess <= minimum(high, ceiling)) & (size < 0.6 * step2) & (size < 0.2 * c)
        settled = good & (size * size < 0.3 * tolerance * trusted) & (size < 100.0 * tolerance)

        # Otherwise walk the way the count points, in growing strides, but never past the bracket's middle.
        middle = 0.5 * (low + high)
        walk = where(under, minimum(minimum(c + reach, middle), ceiling), -minimum(reach - c, -middle))
        narrow = high - low < tolerance
        answer = where(searching & settled, guess, where(searching & narrow, middle, answer))
        searching = searching & ~(settled | narrow | absent)
        if not anywhere(searching):
            break
        following = where(good, guess, walk)
        reach = where(good, reach, 2.0 * reach)
        trusted = where(good, size, nan)
        step2, step1 = step1, where(good, size, np.inf)
        c2, f2, c1, f1 = c1, f1, c, f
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
            slowest = min(slowest, layers[index, VS] if layers[index, VS] > 0 else layers[index, VP])
        for lane in range(start, start + WIDTH):
            if not roots[SPEED, lane] > 0.2 * slowest:
                roots[SPEED, lane] = _first_guess(layers, is_love, targets[OMEGA, lane], targets[MODE, lane])
                roots[SLOPE, lane] = np.nan
        _search(layers, targets, roots, start, tolerance, slowest)
