"""A cheap stand-in for the forward solver, on which the sampler walks to find good proposals.

With s and r for a layer's Vs and Vsh/Vs on the state's scale, its *terms* are s, s², r, sr and r². The residuals are
a sum over the layers of each term times a response. Summing by parts, each boundary adds the contrast in each term
times the response of all that lies above it. So a move costs only as much as the boundaries that it changes.
"""

from typing import NamedTuple

import numpy as np

from austomo.invert.bayes.states import COUNT, MOHO, PER_LAYER, RATIO, SPEED, TOP, VP_VS, layer_start
from austomo.support.jit import compiled, inlined

LEVELS = 512  # evenly spaced tops at which the response is tabulated

TERMS = 5
BY_SPEED, BY_SPEED_SQUARED, BY_RATIO, BY_PRODUCT, BY_RATIO_SQUARED = range(TERMS)
AT_ZERO, BY_VP_VS, BY_MOHO = range(3)  # the rows of `Surrogate.bulk`


class Surrogate(NamedTuple):
    """Residuals as a function of a state. The data run along the last axis.

    Attributes
    ----------
    summed
        `summed[level, term]` is the response to raising a term by 1, from the surface down to a level.
    bulk
        The residuals of a state of zeros, and the responses to Vp/Vs and to the Moho.
    anisotropic
        Whether the terms in Vsh/Vs count.
    """

    summed: np.ndarray
    bulk: np.ndarray
    anisotropic: bool


def no_response(data: int, anisotropic: bool) -> Surrogate:
    return Surrogate(np.zeros((LEVELS + 1, TERMS, data)), np.zeros((3, data)), anisotropic)


@inlined
def level_of(top: float) -> int:
    """The level of `Surrogate.summed` that is nearest to a top."""
    return int(top * LEVELS + 0.5)


@inlined
def _add_foot(residual: np.ndarray, sign: float, state: np.ndarray, layer: int, surrogate: Surrogate) -> None:
    """Add what the foot of a `layer` contributes, or take it away if the `sign` is −1."""
    summed = surrogate.summed
    at = layer_start(layer)
    below = at + PER_LAYER
    foot = level_of(state[below + TOP])
    has_below = 1.0 if layer + 1 < state[COUNT] else 0.0
    speed, speed_below = state[at + SPEED], has_below * state[below + SPEED]
    ratio, ratio_below = state[at + RATIO], has_below * state[below + RATIO]

    in_speed = sign * (speed - speed_below)
    in_speed_squared = in_speed * (speed + speed_below)
    if not surrogate.anisotropic:
        for datum in range(len(residual)):
            residual[datum] += (
                in_speed * summed[foot, BY_SPEED, datum] + in_speed_squared * summed[foot, BY_SPEED_SQUARED, datum]
            )
        return
    in_ratio = sign * (ratio - ratio_below)
    in_ratio_squared = in_ratio * (ratio + ratio_below)
    in_product = sign * (speed * ratio - speed_below * ratio_below)
    for datum in range(len(residual)):
        residual[datum] += (
            in_speed * summed[foot, BY_SPEED, datum]
            + in_speed_squared * summed[foot, BY_SPEED_SQUARED, datum]
            + in_ratio * summed[foot, BY_RATIO, datum]
            + in_product * summed[foot, BY_PRODUCT, datum]
            + in_ratio_squared * summed[foot, BY_RATIO_SQUARED, datum]
        )


@inlined
def fill_residuals(residual: np.ndarray, state: np.ndarray, surrogate: Surrogate) -> None:
    bulk = surrogate.bulk
    vp_vs, moho = state[VP_VS], state[MOHO]
    for datum in range(len(residual)):
        residual[datum] = bulk[AT_ZERO, datum] + vp_vs * bulk[BY_VP_VS, datum] + moho * bulk[BY_MOHO, datum]
    for layer in range(int(state[COUNT])):
        _add_foot(residual, 1.0, state, layer, surrogate)


@inlined
def _same_foot(state: np.ndarray, layer: int, other: np.ndarray, other_layer: int) -> bool:
    """Whether two feet have the same depth, and the same rock above and below them."""
    at = layer_start(layer)
    other_at = layer_start(other_layer)
    same = True
    for entry in range(SPEED, 2 * PER_LAYER):
        same &= state[at + entry] == other[other_at + entry]
    return same


@inlined
def fill_changed_residuals(
    residual: np.ndarray, state: np.ndarray, old_residual: np.ndarray, old: np.ndarray, surrogate: Surrogate
) -> None:
    """As `fill_residuals`, but quicker, for a `state` that differs from an `old` one in a few neighbouring layers."""
    bulk = surrogate.bulk
    vp_vs, moho = state[VP_VS] - old[VP_VS], state[MOHO] - old[MOHO]
    for datum in range(len(residual)):
        residual[datum] = old_residual[datum] + vp_vs * bulk[BY_VP_VS, datum] + moho * bulk[BY_MOHO, datum]

    first = 0
    end, old_end = int(state[COUNT]), int(old[COUNT])
    while first < min(end, old_end) and _same_foot(state, first, old, first):
        first += 1
    while first < min(end, old_end) and _same_foot(state, end - 1, old, old_end - 1):
        end -= 1
        old_end -= 1
    for layer in range(first, old_end):
        _add_foot(residual, -1.0, old, layer, surrogate)
    for layer in range(first, end):
        _add_foot(residual, 1.0, state, layer, surrogate)


def residuals_of(states: np.ndarray, surrogate: Surrogate) -> np.ndarray:
    """On (state, datum)."""
    residuals = np.empty((len(states), surrogate.bulk.shape[1]))
    _fill_for_each(residuals, np.ascontiguousarray(states), surrogate)
    return residuals


@compiled
def _fill_for_each(residuals: np.ndarray, states: np.ndarray, surrogate: Surrogate) -> None:
    for index in range(len(states)):
        fill_residuals(residuals[index], states[index], surrogate)
