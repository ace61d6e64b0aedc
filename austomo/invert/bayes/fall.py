"""A limit on how far Vs may fall with depth, for the wide prior in slow ground.

A slow bed under fast rock guides a wave of its own, which is the solver's fundamental mode but never reaches the
surface. If nothing forbade it, such beds would explain slow data in far more ways than slow ground does.

The limit is a ratio, so with it the prior is even in ln Vs: one that is even in Vs would favour fast columns. And the
first layer must be thick enough for the waves to feel, or the order of the layers alone would make it slow.
"""

import math
from typing import NamedTuple

import numpy as np

from austomo.invert.bayes.settings import MOST_LAYERS
from austomo.invert.bayes.states import COUNT, SPEED, TOP, layer_start
from austomo.support.jit import inlined

LEVELS = 2000  # at which the prior is summed over ln Vs


class Fall(NamedTuple):
    """The limit, as the chain needs it.

    Attributes
    ----------
    least_share
        Of the fastest Vs above it, that a layer must have; 0 for no limit.
    offset
        Vs is in proportion to a SPEED plus this.
    least_foot
        Of the first layer, on the 0–1 of a state's tops.
    log_weight
        For each number of layers, what is added to the log of the prior so that all numbers stay equally likely.
    """

    least_share: float
    offset: float
    least_foot: float
    log_weight: np.ndarray


def no_limit() -> Fall:
    return Fall(0.0, 0.0, 0.0, np.zeros(MOST_LAYERS + 1))


def limited_to(least_share: float, low: float, high: float, least_foot: float) -> Fall:
    """For a prior from `low` to `high` km/s."""
    vs = np.geomspace(low, high, LEVELS)
    # With one more layer the fastest Vs so far either stays, or rises to the new layer's.
    ways_to_stay = np.arange(1, LEVELS + 1) - np.searchsorted(vs, least_share * vs)
    chance_of_fastest = np.full(LEVELS, 1 / LEVELS)
    allowed = [1.0]
    for _ in range(MOST_LAYERS):
        allowed.append(chance_of_fastest.sum())
        chance_of_slower = np.cumsum(chance_of_fastest) - chance_of_fastest
        chance_of_fastest = (ways_to_stay * chance_of_fastest + chance_of_slower) / LEVELS
    count = np.arange(MOST_LAYERS + 1)
    volume = np.array(allowed) * np.log(high / low) ** count * (1 - least_foot) ** (count - 1)
    return Fall(least_share, low / (high - low), least_foot, -np.log(volume))


@inlined
def log_prior(state: np.ndarray, fall: Fall) -> float:
    """The log of a state's prior density over the uniform one."""
    if fall.least_share == 0:
        return 0.0
    if state[layer_start(1) + TOP] < fall.least_foot:
        return -np.inf
    count = int(state[COUNT])
    fastest = 0.0
    product = 1.0
    for layer in range(count):
        speed = state[layer_start(layer) + SPEED] + fall.offset
        if speed <= 0 or speed < fall.least_share * fastest:
            return -np.inf
        fastest = max(fastest, speed)
        product *= speed
    return fall.log_weight[count] - math.log(product)
