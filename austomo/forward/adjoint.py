"""Partial derivatives of phase velocity, by implicit differentiation of the secular function at its root.

One sweep up stores the state under each step, and one sweep down brings the adjoint state to its top. The change
of the secular function with a layer's parameter is then the change of that step alone, so no root is searched.
"""

import numpy as np

from austomo.forward.lanes import WIDTH, Lanes, largest, load, spread, store, where
from austomo.forward.roots import LOVE, OMEGA, SOFTENING, SPEED
from austomo.forward.secular import (
    DENSITY,
    THICKNESS,
    VP,
    VS,
    State,
    cross,
    deepest_layer,
    free_surface,
    half_space,
    magnitude,
    mismatch,
    scaled,
    sound,
    squared_speeds,
    steps,
    water_layers,
)
from austomo.jit import compiled, inlined

_NUDGE = 1e-7


@compiled
def _carry(
    layers: np.ndarray,
    index: int,
    bottom: int,
    love: bool,
    state: State,
    c: Lanes,
    kd: Lanes,
    softening: Lanes,
    size: float,
    nudged: int,
) -> State:
    """One step of water, rock or half-space, with the parameter `nudged` slightly raised (−1 for none)."""
    vp2, vs2 = squared_speeds(layers, index, softening)
    more = 1.0 + _NUDGE
    vp2, vs2 = vp2 * (more**2 if nudged == VP else 1.0), vs2 * (more**2 if nudged == VS else 1.0)
    kd, density = (
        kd * (more if nudged == THICKNESS else 1.0),
        layers[index, DENSITY] * (more if nudged == DENSITY else 1.0),
    )
    if index == bottom:
        return half_space(love, c * c, vp2, vs2, density)
    if layers[index, VS] == 0.0:
        return sound(state, c * c, kd, vp2, density, size)
    return cross(love, state, c * c, kd, vp2, vs2, density, size)[0]


@inlined
def _stored(states: np.ndarray, row: int) -> State:
    return (
        load(states, row, 0),
        load(states, row, WIDTH),
        load(states, row, 2 * WIDTH),
        load(states, row, 3 * WIDTH),
        load(states, row, 4 * WIDTH),
    )


@compiled
def _seabed(layers: np.ndarray, wet: int, c: Lanes, omega: Lanes, softening: Lanes, layer: int, nudged: int) -> State:
    """The state at the foot of `wet` water layers, with one parameter of `layer` slightly raised."""
    state = free_surface()
    for index in range(wet):
        pieces, size = steps(layers[index, THICKNESS], layers[index, VP], largest(omega / c), largest(omega))
        kd = omega / c * (layers[index, THICKNESS] / pieces)
        for _ in range(pieces):
            state = _carry(layers, index, wet, False, state, c, kd, softening, size, nudged if index == layer else -1)
            state = scaled(state, 1.0 / magnitude(state))
    return state


@inlined
def _block(layers: np.ndarray, targets: np.ndarray, roots: np.ndarray, start: int, out: np.ndarray) -> None:
    love = targets[LOVE, start] > 0
    omega, softening, root = load(targets, OMEGA, start), load(targets, SOFTENING, start), load(roots, SPEED, start)
    c = where(root > 0.0, root, 0.9 * layers[-1, VS])
    k = omega / c
    bottom = deepest_layer(layers, largest(c), -largest(-omega), 13.0)
    wet, n, plain = water_layers(layers), len(layers), np.int64(-1)
    pieces, sizes = np.ones(n, np.int64), np.zeros(n)
    for index in range(wet, bottom):
        pieces[index], sizes[index] = steps(layers[index, THICKNESS], layers[index, VS], largest(k), largest(omega))

    # Row i: the state on top of step i, counted from the half-space up, and the scale that it was given.
    states = np.empty((pieces.sum(), 6 * WIDTH))
    below, row = free_surface(), -1
    for index in range(bottom, wet - 1, -1):
        kd = k * (layers[index, THICKNESS] / pieces[index])
        for _ in range(pieces[index]):
            below = _carry(layers, index, bottom, love, below, c, kd, softening, sizes[index], plain)
            scale = 1.0 / magnitude(below)
            below, row = scaled(below, scale), row + 1
            for part in range(5):
                store(states, row, part * WIDTH, below[part])
            store(states, row, 5 * WIDTH, scale)

    water = 0 if love else wet
    above = _seabed(layers, water, c, omega, softening, plain, plain)
    for index in range(water):
        for nudged in range(4):
            changed = _seabed(layers, water, c, omega, softening, index, nudged)
            store(out, nudged * n + index, start, mismatch(changed, below) - mismatch(above, below))
    for index in range(wet, bottom + 1):
        kd = k * (layers[index, THICKNESS] / pieces[index])
        for _ in range(pieces[index]):
            value = mismatch(above, _stored(states, row))
            above = scaled(above, load(states, row, 5 * WIDTH))
            row = max(row - 1, 0)
            below = _stored(states, row)
            for nudged in range(4):
                if not (love and nudged == VP or index == bottom and nudged == THICKNESS):
                    changed = _carry(layers, index, bottom, love, below, c, kd, softening, sizes[index], nudged)
                    at = nudged * n + index
                    store(out, at, start, load(out, at, start) + (mismatch(above, changed) - value))
            above = _carry(layers, index, bottom, love, above, c, kd, softening, sizes[index], plain)

    # Scaling c, every thickness and every velocity together changes nothing, which gives the slope in c.
    slope = spread(0.0)
    for at in range(DENSITY * n):
        slope += load(out, at, start)
    for at in range(4 * n):
        store(out, at, start, load(out, at, start) * (root / slope))


@compiled
def log_derivatives(rayleigh: np.ndarray, love: np.ndarray, targets: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """∂c/∂ln(parameter) of the flat layers, shaped (thickness | vp | vs | density, layer, lane)."""
    out = np.zeros((4 * len(rayleigh), targets.shape[1]))
    for start in range(0, targets.shape[1], WIDTH):
        _block(love if targets[LOVE, start] > 0 else rayleigh, targets, roots, start, out)
    return out.reshape((4, len(rayleigh), targets.shape[1]))
