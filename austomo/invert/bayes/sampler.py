"""Sampling the posterior p(m|d) ∝ p(d|m) p(m) of one column: the chains' start, their burn-in, and when to stop."""

from dataclasses import dataclass

import numpy as np

from austomo.earth.column import Column, ProblemScale
from austomo.formats.paths.curves import Curve
from austomo.forward.solver import Solver
from austomo.geo.depths import depth_axis
from austomo.invert.bayes.chain import Ladder, Samples, advance
from austomo.invert.bayes.convergence import convergence
from austomo.invert.bayes.guide import Guide, fit_guide
from austomo.invert.bayes.likelihood import Problem, exact_residuals, from_residuals
from austomo.invert.bayes.moves import MOVE_COUNT, menu
from austomo.invert.bayes.prior import allowed_fall, prior_space, softness_of
from austomo.invert.bayes.settings import BayesSettings
from austomo.invert.bayes.states import SIZE, SPEED, TOP, Space, draw_prior, of_layers, profiles, slice_middles

# How closely the solver finds a phase velocity, as a share of the smallest error. A group velocity is a small
# difference between two of them, and needs more digits.
PHASE_TOLERANCE = 2e-3
GROUP_TOLERANCE = 1e-6

# A chain's first models, on the state's scale of 0–1.
FIRST_SCATTER = 0.1  # standard deviation of Vs about the start's
FIRST_SPEED_LIMITS = (0.02, 0.98)  # just inside the prior
DEEPEST_MIDDLE = 0.999  # just above the base
FIRST_STEP = 0.05
FIRST_WALK_LENGTH = 10.0  # moves

# The schedule. Burn-in is cut into stretches, over which the likelihood is switched on by degrees.
BURN_IN_PARTS = 3  # burn-in is one of this many equal parts of the iterations
WARMING = (0.05, 0.1, 0.2, 0.4, 0.7, 1, 1, 1, 1, 1)  # the likelihood's power in each stretch
POOLED_STRETCHES = 3  # the last guide is fitted to the samples of this many stretches
LOST = 7.0  # log-likelihood; in burn-in, a chain trapped this far below the best starts again from another
POWER_RATIO = 0.65  # of the likelihood's power on one rung to that on the colder rung before it
KEPT = 500  # samples of each chain
KEPT_IN_STRETCH = 75  # and of each stretch, for the guide
COMPARED_DEPTHS = 30  # at which the chains of a local column must agree
AGREED = 1.07  # R-hat that ends the sampling; stricter than the flag, so that a run seldom stops on a lucky figure


@dataclass
class Ensemble:
    """Samples of the posterior.

    Attributes
    ----------
    states, predicted, noise
        Shaped (chain, sample, ...): the models, their velocities (km/s) and each branch's noise factor.
    history
        The log-likelihood along each chain, burn-in included.
    solutions
        How many times the forward problem was solved.
    """

    problem: Problem
    states: np.ndarray
    predicted: np.ndarray
    noise: np.ndarray
    history: np.ndarray
    solutions: int


def pose(
    curve: Curve,
    start: Column,
    settings: BayesSettings,
    *,
    from_maps: bool = False,
    space: Space | None = None,
    spherical: bool = True,
) -> Problem:
    """The problem that the chains solve.

    Parameters
    ----------
    from_maps
        Whether the data are a node's values on maps, whose errors are not taken to be too large.
    space
        A prior in place of the one that `settings` describe.
    spherical
        Whether to allow for the Earth's curvature.
    """
    if space is None:
        space = prior_space(start, curve, settings)
    anisotropic = settings.is_anisotropic(curve)
    solver = Solver(curve.period, curve.love, curve.group, curve.mode)
    tolerance = GROUP_TOLERANCE if curve.group.any() else PHASE_TOLERANCE
    least, most = settings.layers
    noise_low, noise_high = settings.noise_limits(from_maps, is_soft=softness_of(start, curve) > 0)
    return Problem(
        space=space,
        fall=allowed_fall(start, curve, settings, space),
        velocity=curve.velocity.astype(float),
        error=curve.error.astype(float),
        branch=curve.branch(),
        targets=solver.targets,
        lanes=solver.lanes,
        spherical=spherical,
        tolerance=float(curve.error.min()) * tolerance,
        anisotropic=anisotropic,
        menu=menu(anisotropic, moho_moves=bool(space.background.moho_shift.any())),
        least=least,
        most=most,
        noise_low=float(noise_low),
        noise_high=float(noise_high),
    )


def sample(
    problem: Problem,
    curve: Curve,
    start: Column,
    settings: BayesSettings,
    random: np.random.Generator,
    power: float = 1.0,
) -> Ensemble:
    """Run the chains. With `power` 0 the likelihood is off, and they sample the prior."""
    stretch = settings.iterations // BURN_IN_PARTS // len(WARMING)
    iterations = settings.iterations - stretch * len(WARMING)
    count = min(KEPT, iterations)
    count_in_stretch = min(KEPT_IN_STRETCH, stretch)

    ladders = [_first_ladder(problem, start, settings.temperatures, random) for _ in range(settings.chains)]
    chains = _Chains(problem, ladders, power * POWER_RATIO ** np.arange(settings.temperatures), random)
    burn_in, guide = _burn_in(chains, curve, stretch, count_in_stretch)

    kept = chains.run(guide, iterations, count)
    for _ in range(settings.extensions):
        if _chains_agree(kept, problem.space, start.scale):
            break
        # A chain is mostly held up where the guide is poor, among models that burn-in did not meet.
        guide = fit_guide(problem, curve, kept.states.reshape(-1, SIZE), kept.residuals.reshape(-1, len(curve)))
        kept = _every_other(kept, chains.run(guide, iterations, count))
        iterations *= 2

    predicted = problem.velocity - from_residuals(kept.residuals, problem)
    of_burn_in = np.hstack([samples.log_likelihood for samples in burn_in])
    length = of_burn_in.shape[1]
    shown = np.linspace(0, length - 1, min(count // (BURN_IN_PARTS - 1), length)).astype(int)  # as dense as the rest
    history = np.hstack([of_burn_in[:, shown], kept.log_likelihood])
    return Ensemble(problem, kept.states, predicted, kept.noise, history, chains.solutions)


@dataclass
class _Chains:
    """Independent chains, which take turns with one source of random numbers."""

    problem: Problem
    ladders: list[Ladder]
    powers: np.ndarray
    random: np.random.Generator
    solutions: int = 0

    def run(self, guide: Guide, iterations: int, count: int, warming: float | None = None) -> Samples:
        """Run each chain on, and keep `count` samples of it. In burn-in, `warming` scales the likelihood's power."""
        adapting = warming is not None
        powers = self.powers if warming is None else warming * self.powers
        of_chains = []
        for ladder in self.ladders:
            samples, solutions = advance(ladder, self.problem, guide, powers, iterations, count, adapting, self.random)
            of_chains.append(samples)
            self.solutions += solutions
        return Samples(*(np.stack(field) for field in zip(*of_chains, strict=True)))

    def restart(self, lost: np.ndarray) -> None:
        """Replace each `lost` chain by a copy of one of the others."""
        for chain in np.flatnonzero(lost):
            other = self.ladders[self.random.choice(np.flatnonzero(~lost))]
            self.ladders[chain] = Ladder(*(field.copy() for field in other))


def _first_ladder(problem: Problem, start: Column, rungs: int, random: np.random.Generator) -> Ladder:
    """Random layers, with velocities scattered about the start's."""
    space = problem.space
    states = draw_prior(rungs, (problem.least, problem.most), random)
    tops = of_layers(states, TOP)
    tops[:, 1:] += problem.fall.least_foot * (1 - tops[:, 1:])
    feet = np.roll(tops, -1, axis=1)
    middles = space.depth_of(np.minimum((tops + feet) / 2, DEEPEST_MIDDLE))
    fixed = space.fixed_layers_at(middles)
    start_vs = start.vs[np.searchsorted(start.edges, middles, side="right") - 1]
    start_speed = (start_vs - fixed.vs_low) / (fixed.vs_high - fixed.vs_low + 1e-9)  # the range may be empty
    scatter = FIRST_SCATTER * random.standard_normal(tops.shape)
    speed = start_speed + scatter
    if problem.fall.least_share:  # slow layers are scattered less, and none is slower than the one above it
        speed = np.maximum.accumulate(start_speed * (1 + scatter), axis=1)
    of_layers(states, SPEED)[:] = np.clip(speed, *FIRST_SPEED_LIMITS)

    roots = np.zeros((rungs, 2, problem.targets.shape[1]))
    layers = space.room_for_layers()
    residuals = np.array([exact_residuals(states[rung], problem, roots[rung], layers) for rung in range(rungs)])
    middle_noise = np.sqrt(problem.noise_low * problem.noise_high)
    return Ladder(
        states=states,
        roots=roots,
        residuals=residuals,
        noise=np.full((rungs, problem.branch.max() + 1), middle_noise),
        steps=np.full((rungs, MOVE_COUNT), FIRST_STEP),
        walk_lengths=np.full(rungs, FIRST_WALK_LENGTH),
    )


def _burn_in(chains: _Chains, curve: Curve, stretch: int, count: int) -> tuple[list[Samples], Guide]:
    """Run the stretches of burn-in, each of `stretch` iterations, fitting the guide anew after each.

    Gives `count` samples of each stretch, and the guide to go on with.
    """
    states = np.array([ladder.states[0] for ladder in chains.ladders])
    residuals = np.array([ladder.residuals[0] for ladder in chains.ladders])
    guide = fit_guide(chains.problem, curve, states, residuals)

    stretches = []
    for index, warming in enumerate(WARMING):
        stretches.append(chains.run(guide, stretch, count, warming))
        lost = np.zeros(len(chains.ladders), bool)
        if index < len(WARMING) - 1:  # copies made after the last stretch would not be independent
            lost = _lost_chains(stretches[-1], chains.powers[0] * warming)
            chains.restart(lost)

        recent = stretches[min(index, len(WARMING) - POOLED_STRETCHES) :]
        states = np.hstack([samples.states[~lost] for samples in recent]).reshape(-1, SIZE)
        residuals = np.hstack([samples.residuals[~lost] for samples in recent]).reshape(-1, len(curve))
        guide = fit_guide(chains.problem, curve, states, residuals)
    return stretches, guide


def _lost_chains(samples: Samples, power: float) -> np.ndarray:
    """Which chains fit far worse than the best, over the last two thirds of a stretch."""
    settled = samples.log_likelihood[:, samples.log_likelihood.shape[1] // 3 :]
    fit = power * np.median(settled, axis=1)
    return fit < fit.max() - LOST


def _chains_agree(samples: Samples, space: Space, scale: ProblemScale) -> bool:
    """Whether the chains give the same Vs at every depth above the base."""
    if scale.is_local:
        depth = space.depth_of(slice_middles(COMPARED_DEPTHS))
    else:
        depth = space.floor + depth_axis(space.base - space.floor)[:-1]
    vs = profiles(samples.states, space, depth).vs
    r_hat, _ = convergence(vs.reshape(*samples.log_likelihood.shape, len(depth)))
    return bool(r_hat.max() < AGREED)


def _every_other(first: Samples, second: Samples) -> Samples:
    """Two equally long runs of the chains as one, with as many samples as each had."""
    joined = (np.concatenate(field, axis=1) for field in zip(first, second, strict=True))
    return Samples(*(field[:, 1::2].copy() for field in joined))
