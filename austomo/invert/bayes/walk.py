"""A proposal that is the end of a walk on a surrogate of the likelihood, whose steps cost a fraction of a microsecond.

The walk is itself a Markov chain, for the posterior with the surrogate's energy E*. Its end m′ is accepted with

    ln α = [E(m) − E(m′)] + [E*(m′) − E*(m)]

which corrects for the surrogate, so that the exact posterior is sampled (surrogate transitions: Liu, 2001,
Monte Carlo Strategies in Scientific Computing, 9.4).
"""

from typing import NamedTuple

import numpy as np

from austomo.invert.bayes.fall import log_prior
from austomo.invert.bayes.guide import Guide
from austomo.invert.bayes.likelihood import Problem, energy_of
from austomo.invert.bayes.moves import accepts, adapt_step, draw_index, propose
from austomo.invert.bayes.redraw import Gaussian, redraw, room_for_gaussian
from austomo.invert.bayes.states import SIZE, copy_state, copy_values
from austomo.invert.bayes.surrogate import Surrogate, fill_changed_residuals, fill_residuals
from austomo.support.jit import inlined

STEP_ADAPTATION = 0.003  # as for a single move, but slower, since a walk makes many
LEAST_WEIGHT = 1e-30  # stands for 0 where the likelihood is switched off


class WalkRoom(NamedTuple):
    """The arrays that a walk works in."""

    trial: np.ndarray
    trial_residual: np.ndarray
    residual: np.ndarray
    weight: np.ndarray
    gaussian: Gaussian


def room_for_walk(data: int) -> WalkRoom:
    return WalkRoom(np.zeros(SIZE), np.empty(data), np.empty(data), np.empty(data), room_for_gaussian(data))


@inlined
def _loosen(weight: np.ndarray, exact_weight: np.ndarray, missed_variance: np.ndarray) -> None:
    """Add the variance that the surrogate misses to each datum's own. A weight is 1 / (2 variance)."""
    for datum in range(len(weight)):
        weight[datum] = 1 / (1 / (exact_weight[datum] + LEAST_WEIGHT) + 2 * missed_variance[datum])


@inlined
def _redraw(state: np.ndarray, tangent: Surrogate, room: WalkRoom, random: np.random.Generator) -> float:
    """Redraw `room.trial`, a copy of `state`. Gives its log ratio: the rise in the `tangent`'s energy."""
    redraw(room.trial, tangent, room.weight, room.gaussian, random)
    fill_residuals(room.trial_residual, state, tangent)
    before = energy_of(room.trial_residual, room.weight)
    fill_residuals(room.trial_residual, room.trial, tangent)
    return energy_of(room.trial_residual, room.weight) - before


@inlined
def walk(
    state: np.ndarray,
    problem: Problem,
    guide: Guide,
    length: int,
    steps: np.ndarray,
    adapting: bool,
    exact_weight: np.ndarray,
    room: WalkRoom,
    random: np.random.Generator,
) -> float:
    """Walk `state` in place, for `length` moves of the sizes in `steps`. Gives E*(m′) − E*(m)."""
    trial, trial_residual, residual, weight, _ = room
    _loosen(weight, exact_weight, guide.missed_variance)
    fill_residuals(residual, state, guide.curved)
    first_energy = energy_of(residual, weight)
    energy = first_energy
    prior = log_prior(state, problem.fall)
    for _ in range(length):
        copy_state(trial, state)
        move = problem.menu[draw_index(len(problem.menu), random)]
        redrawing = random.random() < guide.redraw_share
        if redrawing:
            log_ratio = _redraw(state, guide.tangent, room, random)
        else:
            log_ratio = propose(trial, move, steps[move], problem.least, problem.most, problem.anisotropic, random)
        trial_prior = log_prior(trial, problem.fall)
        log_ratio += trial_prior - prior

        accepted = False
        if log_ratio > -np.inf:
            fill_changed_residuals(trial_residual, trial, residual, state, guide.curved)
            trial_energy = energy_of(trial_residual, weight)
            accepted = accepts(log_ratio + energy - trial_energy, random)
            if accepted:
                copy_state(state, trial)
                copy_values(residual, trial_residual, len(residual))
                energy = trial_energy
                prior = trial_prior
        if adapting and not redrawing:
            adapt_step(steps, move, accepted, STEP_ADAPTATION)
    return energy - first_energy
