"""One reversible-jump chain, compiled whole.

A chain is a *ladder* of models, whose *rungs* see the likelihood raised to falling powers (parallel tempering).
The hotter rungs cross between distant models, and hand them down to the first, which alone is kept. An iteration
costs each rung one forward solution, for a single move or for the end of a walk.
"""

import math
from typing import NamedTuple

import numpy as np

from austomo.invert.bayes.fall import log_prior
from austomo.invert.bayes.guide import Guide
from austomo.invert.bayes.likelihood import Problem, energy_of, exact_residuals, fill_weights, log_likelihood
from austomo.invert.bayes.moves import accepts, adapt_step, adapted, draw_index, propose
from austomo.invert.bayes.states import SIZE, copy_state, copy_values
from austomo.invert.bayes.walk import WalkRoom, room_for_walk, walk
from austomo.support.jit import compiled, inlined

SINGLE_MOVE_EVERY = 3  # iterations; the others walk
SINGLE_MOVE_EVERY_OF_LENGTH = 0.2  # or this share of a walk's moves, if more: long walks show that the guide is good
EXCHANGE_EVERY = 2  # iterations

# In burn-in, a walk grows when accepted and shrinks when not, until this share of them is accepted.
WALK_ACCEPTANCE = 0.5
STEP_ADAPTATION = 0.08  # how fast: the relative change for each unit of (outcome − share)
WALK_ADAPTATION = 0.04
WALK_LIMITS = (2.0, 250.0)  # moves

# The log of a noise factor is known to about 1/√(2n) from n data. Its step is NOISE_STEP / √n, up to a limit.
NOISE_STEP = 1.5
LARGEST_NOISE_STEP = 2.0


class Ladder(NamedTuple):
    """One row for each rung, coldest first."""

    states: np.ndarray
    roots: np.ndarray  # the solver's answers for the state, from which it starts the next search
    residuals: np.ndarray
    noise: np.ndarray  # a factor for each branch
    steps: np.ndarray  # a size for each move
    walk_lengths: np.ndarray


class Samples(NamedTuple):
    """What is kept of the first rung. The leading axis is the sample; for several chains, the chain and the sample."""

    states: np.ndarray
    residuals: np.ndarray
    noise: np.ndarray
    log_likelihood: np.ndarray


class Room(NamedTuple):
    """The arrays that a chain works in."""

    trial: np.ndarray
    roots: np.ndarray
    layers: np.ndarray
    weight: np.ndarray
    walk: WalkRoom


def advance(
    ladder: Ladder,
    problem: Problem,
    guide: Guide,
    powers: np.ndarray,
    iterations: int,
    count: int,
    adapting: bool,
    random: np.random.Generator,
) -> tuple[Samples, int]:
    """Run a chain on, changing `ladder` in place.

    Parameters
    ----------
    powers
        Of the likelihood, on each rung.
    count
        How many samples to keep, at even intervals. No more than `iterations`.
    adapting
        Whether the proposals change size. That is for burn-in only, since it disturbs the balance of the chain.

    Returns
    -------
    The samples, and how many forward solutions they took.
    """
    data = len(problem.velocity)
    branches = ladder.noise.shape[1]
    kept = Samples(np.empty((count, SIZE)), np.empty((count, data)), np.empty((count, branches)), np.empty(count))
    room = Room(
        trial=np.zeros(SIZE),
        roots=ladder.roots[0].copy(),
        layers=problem.space.room_for_layers(),
        weight=np.empty(data),
        walk=room_for_walk(data),
    )
    solutions = _iterate(ladder, problem, guide, powers, iterations, adapting, kept, room, random)
    return kept, solutions


@compiled
def _iterate(
    ladder: Ladder,
    problem: Problem,
    guide: Guide,
    powers: np.ndarray,
    iterations: int,
    adapting: bool,
    kept: Samples,
    room: Room,
    random: np.random.Generator,
) -> int:
    solutions = 0
    filled = 0
    lengths = ladder.walk_lengths
    for iteration in range(iterations):
        for rung in range(len(powers)):
            single_move_every = max(SINGLE_MOVE_EVERY, int(lengths[rung] * SINGLE_MOVE_EVERY_OF_LENGTH))
            walking = iteration % single_move_every > 0
            for branch in range(ladder.noise.shape[1]):
                _move_noise(problem, branch, ladder.residuals[rung], ladder.noise[rung], powers[rung], random)
            fill_weights(room.weight, problem, ladder.noise[rung], powers[rung])

            copy_state(room.trial, ladder.states[rung])
            steps = ladder.steps[rung]
            move = problem.menu[draw_index(len(problem.menu), random)]
            if walking:
                length = int(lengths[rung])
                log_ratio = walk(room.trial, problem, guide, length, steps, adapting, room.weight, room.walk, random)
            else:
                log_ratio = propose(
                    room.trial, move, steps[move], problem.least, problem.most, problem.anisotropic, random
                )
                log_ratio += log_prior(room.trial, problem.fall) - log_prior(ladder.states[rung], problem.fall)

            accepted = False
            if log_ratio > -np.inf:
                accepted = _judge_trial(ladder, rung, problem, log_ratio, room, random)
                solutions += 1
            if adapting and walking:
                lengths[rung] = adapted(lengths[rung], accepted, WALK_ACCEPTANCE, WALK_ADAPTATION, WALK_LIMITS)
            elif adapting:
                adapt_step(steps, move, accepted, STEP_ADAPTATION)

        if len(powers) > 1 and (iteration + 1) % EXCHANGE_EVERY == 0:
            _exchange(ladder, problem, powers, random)
        sample_is_due = (iteration + 1) * len(kept.states) >= (filled + 1) * iterations
        if sample_is_due:
            _keep(kept, filled, ladder, problem)
            filled += 1
    return solutions


@inlined
def _move_noise(
    problem: Problem, branch: int, residual: np.ndarray, noise: np.ndarray, power: float, random: np.random.Generator
) -> None:
    """Propose a new noise factor s′ for one branch: the hierarchical step of Magrini et al. (2023, section 5.1).

    The prior and the proposal are both even in ln s, so for the n residuals r of the branch

        ln α = power × [ ½ Σr² (1/s² − 1/s′²) − n ln(s′/s) ]
    """
    count = 0
    sum_of_squares = 0.0
    for datum in range(len(residual)):
        if problem.branch[datum] == branch:
            count += 1
            sum_of_squares += residual[datum] ** 2

    step = min(NOISE_STEP / math.sqrt(power * count + 1e-9), LARGEST_NOISE_STEP)  # the power may be 0
    log_change = random.standard_normal() * step
    old = noise[branch]
    new = old * math.exp(log_change)
    log_alpha = power * (0.5 * sum_of_squares * (old**-2 - new**-2) - count * log_change)
    if problem.noise_low <= new <= problem.noise_high and accepts(log_alpha, random):
        noise[branch] = new


@inlined
def _judge_trial(
    ladder: Ladder, rung: int, problem: Problem, log_ratio: float, room: Room, random: np.random.Generator
) -> bool:
    """Solve for `room.trial`, and put it on the rung if it is accepted: ln α = `log_ratio` + E(m) − E(m′)."""
    rung_roots = ladder.roots[rung].ravel()
    trial_roots = room.roots.ravel()
    copy_values(trial_roots, rung_roots, len(rung_roots))
    residual = exact_residuals(room.trial, problem, room.roots, room.layers)

    log_alpha = log_ratio + energy_of(ladder.residuals[rung], room.weight) - energy_of(residual, room.weight)
    if not accepts(log_alpha, random):
        return False
    copy_state(ladder.states[rung], room.trial)
    copy_values(ladder.residuals[rung], residual, len(residual))
    copy_values(rung_roots, trial_roots, len(rung_roots))
    return True


@inlined
def _swap(first: np.ndarray, second: np.ndarray) -> None:
    for index in range(len(first)):
        first[index], second[index] = second[index], first[index]


@inlined
def _exchange(ladder: Ladder, problem: Problem, powers: np.ndarray, random: np.random.Generator) -> None:
    """Propose that two neighbouring rungs swap models: ln α = (cold power − hot power) ln[p(d|hot) / p(d|cold)]."""
    cold = draw_index(len(powers) - 1, random)
    hot = cold + 1
    cold_fit = log_likelihood(problem, ladder.residuals[cold], ladder.noise[cold])
    hot_fit = log_likelihood(problem, ladder.residuals[hot], ladder.noise[hot])
    if accepts((powers[cold] - powers[hot]) * (hot_fit - cold_fit), random):
        _swap(ladder.states[cold], ladder.states[hot])
        _swap(ladder.roots[cold].ravel(), ladder.roots[hot].ravel())
        _swap(ladder.residuals[cold], ladder.residuals[hot])
        _swap(ladder.noise[cold], ladder.noise[hot])


@inlined
def _keep(kept: Samples, index: int, ladder: Ladder, problem: Problem) -> None:
    """Copy the first rung to the sample of this `index`."""
    residual = ladder.residuals[0]
    noise = ladder.noise[0]
    copy_values(kept.states[index], ladder.states[0], SIZE)
    copy_values(kept.residuals[index], residual, len(residual))
    copy_values(kept.noise[index], noise, len(noise))
    kept.log_likelihood[index] = log_likelihood(problem, residual, noise)
