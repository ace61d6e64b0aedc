"""The sampler's proposals: the four of Magrini et al. (2023, section 5.1), and a few that speed the chain up.

A move from m to m′ is accepted with probability min(1, α), where

    α = [p(d|m′) / p(d|m)] × [p(m′) q(m|m′) |J| / (p(m) q(m′|m))]

with q the density of the proposal and J its Jacobian. Each move changes a state in place and returns the log of the
second bracket, or −∞ outside the prior. The prior is uniform, so that is 0 for all but births and deaths.
Sizes are on the state's scale of 0–1.
"""

import math

import numpy as np

from austomo.invert.bayes.states import COUNT, MOHO, PER_LAYER, RATIO, SPEED, TOP, VP_VS, layer_start
from austomo.support.jit import inlined

MOVE_COUNT = 8
SPEED_MOVE, SEESAW, DEPTH_MOVE, BIRTH, DEATH, RATIO_MOVE, VP_VS_MOVE, MOHO_MOVE = range(MOVE_COUNT)

# How often each is chosen, relative to the others. Births and deaths must be equally frequent.
FREQUENCY = {SPEED_MOVE: 4, SEESAW: 3, DEPTH_MOVE: 3, BIRTH: 3, DEATH: 3, RATIO_MOVE: 2, VP_VS_MOVE: 1, MOHO_MOVE: 1}

# The contrast across a new boundary comes from a narrow or a wide Gaussian, equally often. Standard deviations:
NARROW_SPEED_CONTRAST = 0.04
NARROW_RATIO_CONTRAST = 0.12
WIDE_CONTRAST = 0.35

# Layers differ widely in how well they are known, so each step is scaled by a factor between e^−1.5 and e^1.5.
STEP_SPREAD = 1.5
# A thin layer is less well known than a thick one: its step is scaled by USUAL_WIDTH / (its width + LEAST_WIDTH).
USUAL_WIDTH = 0.1
LEAST_WIDTH = 0.02

# In burn-in, each step grows when accepted and shrinks when not, until this share of them is accepted.
STEP_ACCEPTANCE = 0.35  # Magrini et al. aim at 40–45%
STEP_LIMITS = (1e-5, 0.5)


def menu(anisotropic: bool, moho_moves: bool) -> np.ndarray:
    """The moves that apply, each as often as it is to be chosen."""
    frequency = dict(FREQUENCY)
    if not anisotropic:
        del frequency[RATIO_MOVE]
    if not moho_moves:
        del frequency[MOHO_MOVE]
    return np.repeat(list(frequency), list(frequency.values()))


@inlined
def draw_index(count: int, random: np.random.Generator) -> int:
    """One of 0 to `count` − 1, all equally likely."""
    return int(random.random() * count)


@inlined
def accepts(log_alpha: float, random: np.random.Generator) -> bool:
    """True with probability min(1, α): minus an exponential variate is the log of a uniform one."""
    return log_alpha > -random.standard_exponential()


@inlined
def adapted(size: float, accepted: bool, share: float, rate: float, limits: tuple[float, float]) -> float:
    """The `size` of a proposal, grown or shrunk so that a `share` of them comes to be accepted.

    The `rate` is the relative change for each unit of (outcome − share).
    """
    outcome = 1.0 if accepted else 0.0
    return min(max(size * (1 + rate * (outcome - share)), limits[0]), limits[1])


@inlined
def adapt_step(steps: np.ndarray, move: int, accepted: bool, rate: float) -> None:
    if move not in (BIRTH, DEATH):
        steps[move] = adapted(steps[move], accepted, STEP_ACCEPTANCE, rate, STEP_LIMITS)


@inlined
def free_parts(anisotropic: bool) -> int:
    """How many of each layer's entries, from SPEED on, are free: Vs, and perhaps Vsh/Vs."""
    return 2 if anisotropic else 1


@inlined
def _log_prior(value: float) -> float:
    return 0.0 if 0.0 <= value <= 1.0 else -np.inf


@inlined
def _narrow_contrast(entry: int) -> float:
    return NARROW_SPEED_CONTRAST if entry == SPEED else NARROW_RATIO_CONTRAST


@inlined
def _log_contrast_density(contrast: float, narrow: float) -> float:
    """ln q(δ), where q is the mean of the narrow and the wide Gaussian."""
    from_narrow = math.exp(-0.5 * (contrast / narrow) ** 2) / narrow
    from_wide = math.exp(-0.5 * (contrast / WIDE_CONTRAST) ** 2) / WIDE_CONTRAST
    return math.log((from_narrow + from_wide) / (2 * math.sqrt(2 * math.pi)))


@inlined
def _upper_share(state: np.ndarray, at: int) -> float:
    """Of the layer whose entries begin `at` and the one above it, the share of their width that the upper has."""
    upper_top = state[at - PER_LAYER + TOP]
    return (state[at + TOP] - upper_top) / (state[at + PER_LAYER + TOP] - upper_top)


@inlined
def _insert_boundary(state: np.ndarray, top: float) -> int:
    """Make room for a layer that begins at `top`; gives where its entries begin."""
    at = layer_start(int(state[COUNT]))
    for entry in range(PER_LAYER):
        state[at + PER_LAYER + entry] = state[at + entry]
    while state[at - PER_LAYER + TOP] > top:
        at -= PER_LAYER
        for entry in range(PER_LAYER):
            state[at + PER_LAYER + entry] = state[at + entry]
    state[COUNT] += 1
    state[at + TOP] = top
    state[at + RATIO] = 0.5  # isotropic
    return at


@inlined
def _birth(state: np.ndarray, anisotropic: bool, random: np.random.Generator) -> float:
    """Split a layer with a contrast δ, keeping its mean, which the data know better than the contrast.

    From k layers to k + 1, the prior density of the ordered tops rises k times, and the death that undoes this birth
    picks one of k boundaries. Those cancel and |J| = 1, which leaves 1 / q(δ) for each free entry.
    """
    at = _insert_boundary(state, random.random())
    above = at - PER_LAYER
    upper_share = _upper_share(state, at)
    log_ratio = 0.0
    for entry in range(SPEED, SPEED + free_parts(anisotropic)):
        narrow = _narrow_contrast(entry)
        contrast = random.standard_normal()
        contrast *= narrow if random.random() < 0.5 else WIDE_CONTRAST
        state[at + entry] = state[above + entry] + contrast * upper_share
        state[above + entry] -= contrast * (1 - upper_share)
        log_ratio += _log_prior(state[at + entry]) + _log_prior(state[above + entry])
        log_ratio -= _log_contrast_density(contrast, narrow)
    return log_ratio


@inlined
def _death(state: np.ndarray, at: int, anisotropic: bool) -> float:
    """Merge a layer with the one above, keeping their mean. This undoes a birth, so its ratio is q(δ)."""
    above = at - PER_LAYER
    upper_share = _upper_share(state, at)
    log_ratio = 0.0
    for entry in range(SPEED, SPEED + free_parts(anisotropic)):
        contrast = state[at + entry] - state[above + entry]
        state[above + entry] += contrast * (1 - upper_share)
        log_ratio += _log_contrast_density(contrast, _narrow_contrast(entry))
    for index in range(at, layer_start(int(state[COUNT]))):
        state[index] = state[index + PER_LAYER]
    state[COUNT] -= 1
    return log_ratio


@inlined
def _move_boundary(state: np.ndarray, at: int, change: float) -> float:
    """Move a layer's top, but not past its neighbours."""
    state[at + TOP] += change
    in_order = state[at - PER_LAYER + TOP] < state[at + TOP] < state[at + PER_LAYER + TOP]
    return 0.0 if in_order else -np.inf


@inlined
def _seesaw(state: np.ndarray, at: int, change: float) -> float:
    """Change the contrast in Vs across a layer's top, keeping the mean of the two layers."""
    above = at - PER_LAYER
    upper_share = _upper_share(state, at)
    state[at + SPEED] += change * upper_share
    state[above + SPEED] -= change * (1 - upper_share)
    return _log_prior(state[at + SPEED]) + _log_prior(state[above + SPEED])


@inlined
def _nudge(state: np.ndarray, move: int, at: int, change: float) -> float:
    """Change one entry: the crust's Vp/Vs, the Moho, or a layer's Vs or Vsh/Vs."""
    if move == VP_VS_MOVE:
        index = VP_VS
    elif move == MOHO_MOVE:
        index = MOHO
    else:
        index = at + (SPEED if move == SPEED_MOVE else RATIO)
        width = state[at + PER_LAYER + TOP] - state[at + TOP]
        change = change * USUAL_WIDTH / (width + LEAST_WIDTH)
    state[index] += change
    return _log_prior(state[index])


@inlined
def propose(
    state: np.ndarray, move: int, step: float, least: int, most: int, anisotropic: bool, random: np.random.Generator
) -> float:
    """Make a `move` on `state`, in place. Gives the log of its prior and proposal ratio.

    Parameters
    ----------
    step
        The typical size of the change.
    least, most
        The range of the number of layers.
    anisotropic
        Whether Vsh/Vs is free.
    """
    count = int(state[COUNT])
    if move == BIRTH:
        return _birth(state, anisotropic, random) if count < most else -np.inf

    # A move of a boundary acts on the layer below it, which cannot be the first.
    first = 1 if move in (SEESAW, DEPTH_MOVE, DEATH) else 0
    if first == count:
        return -np.inf
    at = layer_start(first + draw_index(count - first, random))
    if move == DEATH:
        return _death(state, at, anisotropic) if count > least else -np.inf

    change = step * random.standard_normal()
    change *= math.exp(2 * STEP_SPREAD * random.random() - STEP_SPREAD)
    if move == DEPTH_MOVE:
        return _move_boundary(state, at, change)
    if move == SEESAW:
        return _seesaw(state, at, change)
    return _nudge(state, move, at, change)
