"""A move of every velocity and the Moho at once, along their trade-offs, under a linear surrogate of the likelihood.

With the boundaries held, the residuals are r = r₀ + Gx in the other entries x, and the energy is rᵀWr. Were the
prior Gaussian, with the uniform prior's mean μ and precision λ, the posterior would be Gaussian too:

    precision  LLᵀ = λI + 2GᵀWG,    mean  L⁻ᵀc,    where  Lc = λμ − 2GᵀWr₀

So z = Lᵀx − c would be standard normal, and the Crank–Nicolson step z′ = √(1 − β²) z + βξ, with ξ standard normal,
would keep it so. The step is therefore accepted at the ratio of the uniform prior to the Gaussian one.
"""

import math
from typing import NamedTuple

import numpy as np

from austomo.invert.bayes.moves import accepts, free_parts
from austomo.invert.bayes.settings import MOST_LAYERS
from austomo.invert.bayes.states import COUNT, MOHO, SPEED, TOP, VP_VS, layer_start
from austomo.invert.bayes.surrogate import AT_ZERO, BY_MOHO, BY_RATIO, BY_SPEED, BY_VP_VS, Surrogate, level_of
from austomo.support.jit import inlined

PRIOR_MEAN = 0.5  # μ, of a uniform distribution on 0–1
PRIOR_PRECISION = 12.0  # λ, one over its variance
STEPS = 6  # for each factorisation, which costs more than a step
SMALLEST_TURN = 0.1  # β is log-uniform from this
TURN_SPREAD = 2.3  # to e^2.3 times as much, which is just under 1
LEAST_PIVOT = 1e-9  # guards the square root against rounding

BULK_UNKNOWNS = 2  # x begins with Vp/Vs and the Moho, and goes on with each layer's free entries
MOST_UNKNOWNS = BULK_UNKNOWNS + 2 * MOST_LAYERS


class Gaussian(NamedTuple):
    """Room for the terms above, so that the chain allocates nothing."""

    slots: np.ndarray  # where the state keeps each entry of x
    design: np.ndarray  # Gᵀ
    factor: np.ndarray  # L
    centre: np.ndarray  # c
    trial: np.ndarray  # x′


def room_for_gaussian(data: int) -> Gaussian:
    return Gaussian(
        slots=np.empty(MOST_UNKNOWNS, np.int64),
        design=np.empty((MOST_UNKNOWNS, data)),
        factor=np.empty((MOST_UNKNOWNS, MOST_UNKNOWNS)),
        centre=np.empty(MOST_UNKNOWNS),
        trial=np.empty(MOST_UNKNOWNS),
    )


@inlined
def _fill_design(gaussian: Gaussian, state: np.ndarray, linear: Surrogate) -> int:
    """Fill `slots` and `design`; gives the length of x."""
    slots = gaussian.slots
    design = gaussian.design
    slots[0] = VP_VS
    slots[1] = MOHO
    for datum in range(design.shape[1]):
        design[0, datum] = linear.bulk[BY_VP_VS, datum]
        design[1, datum] = linear.bulk[BY_MOHO, datum]
    row = BULK_UNKNOWNS
    for layer in range(int(state[COUNT])):
        top = level_of(state[layer_start(layer) + TOP])
        foot = level_of(state[layer_start(layer + 1) + TOP])
        for part in range(free_parts(linear.anisotropic)):
            term = BY_RATIO if part else BY_SPEED
            slots[row] = layer_start(layer) + SPEED + part
            for datum in range(design.shape[1]):
                design[row, datum] = linear.summed[foot, term, datum] - linear.summed[top, term, datum]
            row += 1
    return row


@inlined
def _fill_factor(gaussian: Gaussian, size: int, weight: np.ndarray) -> None:
    """Cholesky's factor L of λI + 2GᵀWG, a row at a time."""
    design = gaussian.design
    factor = gaussian.factor
    for row in range(size):
        for column in range(row + 1):
            total = PRIOR_PRECISION if column == row else 0.0
            for datum in range(len(weight)):
                total += 2 * weight[datum] * design[row, datum] * design[column, datum]
            for inner in range(column):
                total -= factor[row, inner] * factor[column, inner]
            if column == row:
                factor[row, row] = math.sqrt(max(total, LEAST_PIVOT))
            else:
                factor[row, column] = total / factor[column, column]


@inlined
def _fill_centre(gaussian: Gaussian, size: int, weight: np.ndarray, linear: Surrogate) -> None:
    """Solve Lc = λμ − 2GᵀWr₀ by forward substitution."""
    for row in range(size):
        total = PRIOR_PRECISION * PRIOR_MEAN
        for datum in range(len(weight)):
            total -= 2 * weight[datum] * gaussian.design[row, datum] * linear.bulk[AT_ZERO, datum]
        for inner in range(row):
            total -= gaussian.factor[row, inner] * gaussian.centre[inner]
        gaussian.centre[row] = total / gaussian.factor[row, row]


@inlined
def _fill_trial(gaussian: Gaussian, size: int, state: np.ndarray, random: np.random.Generator) -> None:
    """One Crank–Nicolson step: form c + z′, then solve Lᵀx′ = c + z′ in place by back substitution."""
    factor = gaussian.factor
    trial = gaussian.trial
    turn = SMALLEST_TURN * math.exp(TURN_SPREAD * random.random())
    for row in range(size):
        standardised = -gaussian.centre[row]
        for inner in range(row, size):
            standardised += factor[inner, row] * state[gaussian.slots[inner]]
        trial[row] = gaussian.centre[row] + standardised * math.sqrt(1 - turn * turn) + turn * random.standard_normal()
    for row in range(size - 1, -1, -1):
        total = trial[row]
        for inner in range(row + 1, size):
            total -= factor[inner, row] * trial[inner]
        trial[row] = total / factor[row, row]


@inlined
def _log_prior_ratio(gaussian: Gaussian, size: int, state: np.ndarray) -> float:
    """ln α = ½λ (|x′ − μ|² − |x − μ|²) inside the prior."""
    total = 0.0
    for row in range(size):
        new = gaussian.trial[row]
        if not 0 <= new <= 1:
            return -np.inf
        old = state[gaussian.slots[row]]
        total += 0.5 * PRIOR_PRECISION * ((new - PRIOR_MEAN) ** 2 - (old - PRIOR_MEAN) ** 2)
    return total


@inlined
def redraw(
    state: np.ndarray,
    linear: Surrogate,
    weight: np.ndarray,
    gaussian: Gaussian,
    random: np.random.Generator,
) -> None:
    """Move `state` so that the posterior is unchanged, for a surrogate that is `linear`."""
    size = _fill_design(gaussian, state, linear)
    _fill_factor(gaussian, size, weight)
    _fill_centre(gaussian, size, weight, linear)
    for _ in range(STEPS):
        _fill_trial(gaussian, size, state, random)
        if accepts(_log_prior_ratio(gaussian, size, state), random):
            for row in range(size):
                state[gaussian.slots[row]] = gaussian.trial[row]
