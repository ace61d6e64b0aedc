"""From a list of data to the solver's lanes and back.

A phase velocity takes one lane. A group velocity takes two, at frequencies just either side, so that it includes the
dispersion that attenuation adds. With k = ω/c, and c₋ and c₊ the phase velocities at ω (1 ∓ ε),

    U = dω/dk = 2ε / [(1 + ε)/c₊ − (1 − ε)/c₋].
"""

import functools
import math

import numpy as np

from austomo.earth.layered import THICKNESS
from austomo.forward.flattening import flatten
from austomo.forward.lanes import WIDTH
from austomo.forward.roots import LOVE, MODE, OMEGA, SOFTENING, SPEED, find_roots
from austomo.support.jit import compiled

# Rows of a *request*, which has one column a datum: two flags (0 or 1), 0 for the fundamental mode, and s.
IS_LOVE, IS_GROUP, MODE_NUMBER, PERIOD = range(4)
REFERENCE_PERIOD = 1.0  # s, at which a model with Q has its tabled velocities
SIDE = 5e-4  # ε
_PLANS_KEPT = 16  # since the same periods are mostly asked of one model after another


def plan_lanes(request: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lay a request out in lanes, with like ones side by side, since a block of eight is as slow as its slowest.

    Returns
    -------
    targets
        For `find_roots`. Rayleigh waves come first, and no block holds both waves.
    lanes
        Two rows: each datum's lane of lower and of higher frequency. For a phase velocity they are the same.

    Notes
    -----
    Like requests share these arrays, which must not be changed.
    """
    return _planned(request.tobytes())


@functools.lru_cache(_PLANS_KEPT)
def _planned(packed_request: bytes) -> tuple[np.ndarray, np.ndarray]:
    request = np.frombuffer(packed_request).reshape(4, -1)
    order = np.lexsort((request[PERIOD], request[MODE_NUMBER], request[IS_LOVE]))  # numba is slow to compile a sort
    return _fill_lanes(request, order)


@compiled
def _fill_lanes(request: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = request.shape[1]
    targets = np.empty((4, 2 * count + 2 * WIDTH))
    lanes = np.empty((2, count), np.int64)
    used = 0
    for position in range(count):
        datum = order[position]
        sides = 2 if request[IS_GROUP, datum] > 0 else 1
        lanes[0, datum] = used
        lanes[1, datum] = used + sides - 1
        for side in range(sides):
            offset = 0.0 if sides == 1 else (-SIDE, SIDE)[side]
            frequency = (1.0 + offset) / request[PERIOD, datum]
            targets[OMEGA, used] = 2 * math.pi * frequency
            targets[MODE, used] = request[MODE_NUMBER, datum]
            targets[SOFTENING, used] = 2 / math.pi * math.log(frequency * REFERENCE_PERIOD)
            targets[LOVE, used] = request[IS_LOVE, datum]
            used += 1
        last_of_its_wave = position == count - 1 or request[IS_LOVE, order[position + 1]] != request[IS_LOVE, datum]
        if last_of_its_wave:
            while used % WIDTH:  # fill the block with copies
                for row in range(len(targets)):
                    targets[row, used] = targets[row, used - 1]
                used += 1
    return targets[:, :used].copy(), lanes


@compiled
def predict(
    rayleigh: np.ndarray,
    love: np.ndarray,
    spherical: bool,
    targets: np.ndarray,
    lanes: np.ndarray,
    roots: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """The velocity (km/s) of each datum; NaN where its mode does not exist.

    Parameters
    ----------
    rayleigh, love
        The layers that each wave sees, as from `layer_array`.
    spherical
        Whether they are shells of a sphere.
    targets, lanes
        From `plan_lanes`.
    roots
        Carries the first guesses in and the answers out, as for `find_roots`.
    tolerance
        Of the phase velocities, km/s.
    """
    # `flatten` is given variables, because numba would compile it once more for each literal.
    first_is_love = targets[LOVE, 0] > 0
    last_is_love = targets[LOVE, -1] > 0
    if spherical and not first_is_love:
        rayleigh = flatten(rayleigh, first_is_love)
    if spherical and last_is_love:
        love = flatten(love, last_is_love)
    find_roots(rayleigh, love, targets, roots, tolerance)

    velocity = np.empty(lanes.shape[1])
    for datum in range(len(velocity)):
        low, high = lanes[0, datum], lanes[1, datum]
        if low == high:
            velocity[datum] = roots[SPEED, low]
        else:
            velocity[datum] = 2 * SIDE / ((1 + SIDE) / roots[SPEED, high] - (1 - SIDE) / roots[SPEED, low])
    return velocity


@compiled
def derivatives_of_data(
    change: np.ndarray,
    rayleigh: np.ndarray,
    love: np.ndarray,
    spherical: bool,
    targets: np.ndarray,
    lanes: np.ndarray,
    roots: np.ndarray,
    velocity: np.ndarray,
) -> np.ndarray:
    """∂velocity/∂parameter, shaped (parameter, datum, layer), of the `velocity` that `predict` gave.

    `change` is ∂c/∂ln(parameter), shaped (parameter, layer, lane); but if `spherical`, that of thickness is per km.
    """
    parameters, count, _ = change.shape
    derivatives = np.empty((parameters, len(velocity), count))
    for datum in range(len(velocity)):
        low, high = lanes[0, datum], lanes[1, datum]
        of_low, of_high = 1.0, 0.0
        if low != high:  # from the formula for U: δU = U²/2ε × [(1 + ε) δc₊/c₊² − (1 − ε) δc₋/c₋²]
            of_low = -(1 - SIDE) / (2 * SIDE) * (velocity[datum] / roots[SPEED, low]) ** 2
            of_high = (1 + SIDE) / (2 * SIDE) * (velocity[datum] / roots[SPEED, high]) ** 2
        layers = love if targets[LOVE, low] > 0 else rayleigh
        for parameter in range(parameters):
            is_per_unit = spherical and parameter == THICKNESS
            for layer in range(count):
                value = layers[layer, parameter]
                of_datum = of_low * change[parameter, layer, low] + of_high * change[parameter, layer, high]
                derivatives[parameter, datum, layer] = of_datum if is_per_unit or value <= 0 else of_datum / value
    return derivatives
