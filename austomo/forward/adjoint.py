"""Partial derivatives of phase velocity, by implicit differentiation of the secular function at its root.

Where F(c, m) = 0, a parameter m has ∂c/∂m = −(∂F/∂m) / (∂F/∂c), so no root is searched. F is the `determinant` of the
states from above and below, at any depth. One sweep up stores the state under each step, and one sweep down brings the
adjoint state to its top. The change of F with a layer's parameter is then the change of that step alone.

Scaling c, every thickness and every velocity together changes nothing, which gives the slope in c for free:

    c ∂F/∂c = −Σ ∂F/∂ln m, over the thickness, Vp and Vs of all layers.
"""

import numpy as np

from austomo.earth.layered import DENSITY, THICKNESS, VP, VS
from austomo.forward.lanes import WIDTH, Lanes, broadcast, largest, load, store, where
from austomo.forward.propagators import (
    State,
    determinant,
    free_surface,
    half_space,
    magnitude,
    scaled,
    solid_step,
    water_step,
)
from austomo.forward.roots import LOG_FREQUENCY, LOVE, OMEGA, SPEED
from austomo.forward.secular import deepest_layer, squared_speeds, steps, water_layers
from austomo.support.jit import compiled, inlined

PARAMETERS = 4  # the first columns of `layers`: thickness, Vp, Vs and density
_PERTURBATION = 1e-7  # relative change of a parameter, for the finite difference of one step
_NOTHING = np.int64(-1)  # in place of a parameter or a layer to perturb; typed, so that `_step` is compiled only once
_DECAY = 13.0  # nepers; layers where the mode has fallen by more have derivatives of zero
_PLACEHOLDER = 0.9  # of the half-space's Vs: a harmless velocity for a lane whose mode is absent
# A row of the table of states holds the five fields of one, and then the scale that it was given.
_SCALE_COLUMN = 5 * WIDTH


@compiled
def _step(
    layers: np.ndarray,
    index: int,
    bottom: int,
    love: bool,
    state: State,
    c: Lanes,
    kd: Lanes,
    log_frequency: Lanes,
    size: float,
    perturbed: int,
) -> State:
    """One step in layer `index` (water, rock or the half-space `bottom`), with parameter `perturbed` raised."""
    more = 1.0 + _PERTURBATION
    vp2, vs2 = squared_speeds(layers, index, log_frequency)
    vp2 = vp2 * (more**2 if perturbed == VP else 1.0)
    vs2 = vs2 * (more**2 if perturbed == VS else 1.0)
    kd = kd * (more if perturbed == THICKNESS else 1.0)
    density = layers[index, DENSITY] * (more if perturbed == DENSITY else 1.0)
    if index == bottom:
        return half_space(love, c * c, vp2, vs2, density)
    if layers[index, VS] == 0.0:
        return water_step(state, c * c, kd, vp2, density, size)
    top, _ = solid_step(love, state, c * c, kd, vp2, vs2, density, size)
    return top


@inlined
def _store_state(states: np.ndarray, row: int, state: State, scale: Lanes) -> None:
    for field in range(len(state)):
        store(states, row, field * WIDTH, state[field])
    store(states, row, _SCALE_COLUMN, scale)


@inlined
def _load_state(states: np.ndarray, row: int) -> State:
    return State(
        load(states, row, 0),
        load(states, row, WIDTH),
        load(states, row, 2 * WIDTH),
        load(states, row, 3 * WIDTH),
        load(states, row, 4 * WIDTH),
    )


@compiled
def _seabed(
    layers: np.ndarray, wet: int, c: Lanes, omega: Lanes, log_frequency: Lanes, layer: int, perturbed: int
) -> State:
    """The state at the foot of `wet` water layers, with parameter `perturbed` of `layer` slightly raised."""
    k = omega / c
    state = free_surface()
    love = wet < 0  # never; numba would compile `_step` once more for a literal
    for index in range(wet):
        pieces, size = steps(layers[index, THICKNESS], layers[index, VP], largest(k), largest(omega))
        kd = k * (layers[index, THICKNESS] / pieces)
        perturbed_here = perturbed if index == layer else _NOTHING
        for _ in range(pieces):
            state = _step(layers, index, wet, love, state, c, kd, log_frequency, size, perturbed_here)
            state = scaled(state, 1.0 / magnitude(state))
    return state


@inlined
def _secular_changes(layers: np.ndarray, targets: np.ndarray, roots: np.ndarray, start: int, out: np.ndarray) -> None:
    """Write the change of F with each perturbation to `out`, for the eight lanes from column `start` on.

    `out` has a row for each layer's thickness, then for each one's Vp, Vs and density.
    """
    love = targets[LOVE, start] > 0
    omega = load(targets, OMEGA, start)
    log_frequency = load(targets, LOG_FREQUENCY, start)
    root = load(roots, SPEED, start)
    c = where(root > 0.0, root, _PLACEHOLDER * layers[-1, VS])
    k = omega / c
    count = len(layers)
    first_rock = water_layers(layers)
    bottom = deepest_layer(layers, largest(c), -largest(-omega), _DECAY)
    pieces = np.ones(count, np.int64)
    sizes = np.zeros(count)
    for index in range(first_rock, bottom):
        pieces[index], sizes[index] = steps(layers[index, THICKNESS], layers[index, VS], largest(k), largest(omega))

    # Up through the rock. Row i is the state on top of step i, where step 0 is the half-space.
    states = np.empty((pieces.sum(), _SCALE_COLUMN + WIDTH))
    below = free_surface()  # any state will do: the half-space ignores it
    row = -1
    for index in range(bottom, first_rock - 1, -1):
        kd = k * (layers[index, THICKNESS] / pieces[index])
        for _ in range(pieces[index]):
            below = _step(layers, index, bottom, love, below, c, kd, log_frequency, sizes[index], _NOTHING)
            scale = 1.0 / magnitude(below)
            below = scaled(below, scale)
            row += 1
            _store_state(states, row, below, scale)

    # Water has few layers, so all of it is crossed again for each perturbation.
    wet = 0 if love else first_rock
    above = _seabed(layers, wet, c, omega, log_frequency, _NOTHING, _NOTHING)
    for index in range(wet):
        for perturbed in range(PARAMETERS):
            changed = _seabed(layers, wet, c, omega, log_frequency, index, perturbed)
            store(out, perturbed * count + index, start, determinant(changed, below) - determinant(above, below))

    # Down through the rock. `above` takes on the scales of the way up, so that F keeps one scale at all depths.
    for index in range(first_rock, bottom + 1):
        kd = k * (layers[index, THICKNESS] / pieces[index])
        for _ in range(pieces[index]):
            unchanged = determinant(above, _load_state(states, row))
            above = scaled(above, load(states, row, _SCALE_COLUMN))
            row = max(row - 1, 0)
            below = _load_state(states, row)
            for perturbed in range(PARAMETERS):
                has_no_effect = (love and perturbed == VP) or (index == bottom and perturbed == THICKNESS)
                if has_no_effect:
                    continue
                changed = _step(layers, index, bottom, love, below, c, kd, log_frequency, sizes[index], perturbed)
                at = perturbed * count + index
                store(out, at, start, load(out, at, start) + (determinant(above, changed) - unchanged))
            above = _step(layers, index, bottom, love, above, c, kd, log_frequency, sizes[index], _NOTHING)


@compiled
def log_derivatives(rayleigh: np.ndarray, love: np.ndarray, targets: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """∂c/∂ln(parameter) in km/s, shaped (thickness | vp | vs | density, layer, lane); NaN where the mode is absent.

    The arguments are those of `find_roots`, after it has run.
    """
    count = len(rayleigh)
    out = np.zeros((PARAMETERS * count, targets.shape[1]))
    for start in range(0, targets.shape[1], WIDTH):
        layers = love if targets[LOVE, start] > 0 else rayleigh
        _secular_changes(layers, targets, roots, start, out)
        # −c ∂F/∂c is the sum of the rows before those of density. The size of the perturbation cancels in the ratio.
        slope = broadcast(0.0)
        for row in range(DENSITY * count):
            slope += load(out, row, start)
        factor = load(roots, SPEED, start) / slope
        for row in range(len(out)):
            store(out, row, start, load(out, row, start) * factor)
    return out.reshape((PARAMETERS, count, targets.shape[1]))
