"""The likelihood p(d|m), after equation 4 of Magrini et al. (2023):

    ln p(d|m) = −Σ [ (dᵢ − gᵢ(m))² / 2σᵢ² + ln σᵢ ] + constant

where g is the forward solver. Their σ is one unknown for each curve. Here σᵢ is the datum's stated error times an
unknown *noise factor*, one for each branch (wave, kind and mode). A *residual* is (dᵢ − gᵢ(m)) / errorᵢ, and an
*energy* is the part of −ln p(d|m) that depends on the residuals.
"""

import math
from typing import NamedTuple

import numpy as np

from austomo.forward.solver import predict
from austomo.invert.bayes.fall import Fall
from austomo.invert.bayes.states import Space, assemble
from austomo.support.jit import compiled, inlined

ABSENT_MODE = 30.0  # errors by which a mode that the model lacks counts as missed


class Problem(NamedTuple):
    """What the compiled chain needs to predict the data and to propose models.

    Attributes
    ----------
    space, fall
        The prior.
    velocity, error
        The data and their stated errors, km/s.
    branch
        For each datum, the number of its noise factor.
    targets, lanes, spherical, tolerance
        As the forward solver takes them.
    anisotropic
        Whether Vsh is free.
    menu
        The moves, each as often as it is to be chosen.
    least, most
        The range of the number of layers.
    noise_low, noise_high
        The range of the noise factors, whose prior is log-uniform.
    """

    space: Space
    fall: Fall
    velocity: np.ndarray
    error: np.ndarray
    branch: np.ndarray
    targets: np.ndarray
    lanes: np.ndarray
    spherical: bool
    tolerance: float
    anisotropic: bool
    menu: np.ndarray
    least: int
    most: int
    noise_low: float
    noise_high: float


@compiled
def to_residuals(difference: np.ndarray, problem: Problem) -> np.ndarray:
    """Differences of velocity (km/s), with the data along the last axis, as residuals.

    Every residual is formed here, and so is every derivative of one.
    """
    return difference / problem.error


def from_residuals(residuals: np.ndarray, problem: Problem) -> np.ndarray:
    """The inverse of `to_residuals`, km/s."""
    return residuals * problem.error


@compiled
def exact_residuals(state: np.ndarray, problem: Problem, roots: np.ndarray, layers: np.ndarray) -> np.ndarray:
    """The residuals of a state, from the forward solver.

    Parameters
    ----------
    roots
        The solver's first guesses, which it replaces by its answers.
    layers
        From `Space.room_for_layers`.
    """
    used = assemble(state, problem.space, layers[0], layers[1])
    predicted = predict(
        layers[0, :used], layers[1, :used], problem.spherical, problem.targets, problem.lanes, roots, problem.tolerance
    )
    difference = np.empty(len(predicted))
    for datum in range(len(predicted)):
        if predicted[datum] > 0:
            difference[datum] = problem.velocity[datum] - predicted[datum]
        else:
            difference[datum] = ABSENT_MODE * problem.error[datum]
    return to_residuals(difference, problem)


@inlined
def fill_weights(weight: np.ndarray, problem: Problem, noise: np.ndarray, power: float) -> None:
    """The weight of each squared residual in the energy, with the likelihood raised to a `power`."""
    for datum in range(len(weight)):
        weight[datum] = 0.5 * power / noise[problem.branch[datum]] ** 2


@inlined
def energy_of(residual: np.ndarray, weight: np.ndarray) -> float:
    total = 0.0
    for datum in range(len(weight)):
        total += weight[datum] * residual[datum] ** 2
    return total


@inlined
def log_likelihood(problem: Problem, residual: np.ndarray, noise: np.ndarray) -> float:
    """ln p(d|m), but for a constant."""
    total = 0.0
    for datum in range(len(residual)):
        factor = noise[problem.branch[datum]]
        total -= 0.5 * (residual[datum] / factor) ** 2 + math.log(factor)
    return total
