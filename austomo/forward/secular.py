"""The secular function of a flat layered model, with the number of modes slower than the trial velocity.

The state that decays into the half-space is carried up to the top of the rock. There it meets the state that is free at
the surface, carried down through any water. A mode is a phase velocity at which the two share a solution.

The count is Wittrick and Williams's. The modes below a trial frequency are as many as the negative pivots of the
dynamic stiffness matrix, provided that no step, if clamped on both faces, has such a mode of its own. The minors give
those pivots for a few more operations. For Love waves this is Sturm's count.

`layers` is an array as from `layer_array`. Velocities are in km/s, `omega` in radians/s and wavenumbers in radians/km.
"""

import math

import numpy as np

from austomo.earth.layered import DENSITY, P_LOSS, S_LOSS, THICKNESS, VP, VS
from austomo.forward.lanes import Lanes, broadcast, largest, where
from austomo.forward.propagators import determinant, free_surface, half_space, magnitude, scaled, solid_step, water_step
from austomo.support.jit import inlined

_MAX_PHASE = 3.0  # radians of vertical phase in a step; below π, a clamped step has no mode
_MAX_DECAY = 48.0  # nepers in a step, so that the products of its propagators stay finite
# Attenuation makes a layer slower than its tabled velocity, at periods above 1 s. These two allow for that.
_PHASE_MARGIN = 1.05
_ANELASTIC_MARGIN = 0.96
# A state is scaled back when it may have grown by this many nepers.
_MAX_GROWTH = 100.0
_GROWTH_BY_BASIS = 10.0  # nepers allowed in each step for the change to potentials and back


@inlined
def squared_speeds(layers: np.ndarray, index: int, log_frequency: Lanes) -> tuple[Lanes, Lanes]:
    """Vp² and Vs² of a layer at each lane's frequency f.

    For a constant Q, v²(f) = v²(f₀) (1 + softening / Q), where `log_frequency` = (2/π) ln(f/f₀).
    """
    vp2 = layers[index, VP] ** 2
    vs2 = layers[index, VS] ** 2
    return vp2 + log_frequency * (vp2 * layers[index, P_LOSS]), vs2 + log_frequency * (vs2 * layers[index, S_LOSS])


@inlined
def water_layers(layers: np.ndarray) -> int:
    """How many layers of water lie on top."""
    count = 0
    while layers[count, VS] == 0.0:
        count += 1
    return count


@inlined
def steps(thickness: float, speed: float, wavenumber: float, omega: float) -> tuple[int, float]:
    """Cut a layer so that no step holds half a vertical wavelength or overflows.

    Parameters
    ----------
    thickness, speed
        Of the layer (km), and of its slowest body wave (km/s).
    wavenumber, omega
        The largest among the lanes.

    Returns
    -------
    The number of steps, and a bound on |r kd| in each.
    """
    vertical_phase = _PHASE_MARGIN * thickness * omega / speed  # of a wave that travels straight down
    decay = thickness * wavenumber  # of a wave far slower than the layer
    if vertical_phase < _MAX_PHASE and decay < _MAX_DECAY:
        return 1, max(vertical_phase, decay)
    count = int(max(vertical_phase / _MAX_PHASE, decay / _MAX_DECAY)) + 1
    return count, max(vertical_phase, decay) / count


@inlined
def deepest_layer(layers: np.ndarray, c: float, omega: float, decay: float) -> int:
    """The layer to use as the half-space for waves no faster than `c` and no lower in frequency than `omega`.

    There they have fallen by exp(−decay) below the last layer in which they can propagate.
    """
    last = len(layers) - 1
    index = last
    while index > 0 and _ANELASTIC_MARGIN * layers[index - 1, VS] > c:
        index -= 1
    nepers = 0.0
    while index < last and nepers < decay:
        vertical_slowness = math.sqrt(1.0 / (c * c) - 1.0 / layers[index, VS] ** 2)
        nepers += layers[index, THICKNESS] * omega * vertical_slowness
        index += 1
    return index


@inlined
def secular_function(
    layers: np.ndarray, bottom: int, love: bool, omega: Lanes, log_frequency: Lanes, c: Lanes
) -> tuple[Lanes, Lanes]:
    """The secular function at phase velocity `c`, and the number of slower modes. Layer `bottom` is the half-space.

    The function is the surface stiffness (its determinant, for Rayleigh waves): nearly linear in c, with poles.
    """
    c2 = c * c
    k = omega / c
    k_max = largest(k)
    omega_max = largest(omega)
    first_rock = water_layers(layers)

    # Up through the rock.
    vp2, vs2 = squared_speeds(layers, bottom, log_frequency)
    below = half_space(love, c2, vp2, vs2, layers[bottom, DENSITY])
    slower_modes = broadcast(0.0)
    growth = 0.0
    for index in range(bottom - 1, first_rock - 1, -1):
        vp2, vs2 = squared_speeds(layers, index, log_frequency)
        pieces, size = steps(layers[index, THICKNESS], layers[index, VS], k_max, omega_max)
        kd = k * (layers[index, THICKNESS] / pieces)
        for _ in range(pieces):
            below, added = solid_step(love, below, c2, kd, vp2, vs2, layers[index, DENSITY], size)
            slower_modes += added
            growth += 2.0 * size + _GROWTH_BY_BASIS  # a minor grows as the P and the S wave together
            if growth > _MAX_GROWTH:
                below = scaled(below, 1.0 / magnitude(below))
                growth = 0.0

    # Down through the water, which Love waves do not enter. Each zero of the displacement is one slower mode.
    above = free_surface()
    for index in range(0 if love else first_rock):
        vp2, _ = squared_speeds(layers, index, log_frequency)
        pieces, size = steps(layers[index, THICKNESS], layers[index, VP], k_max, omega_max)
        for _ in range(pieces):
            deeper = water_step(above, c2, k * (layers[index, THICKNESS] / pieces), vp2, layers[index, DENSITY], size)
            slower_modes += where(deeper.uw * above.uw < 0.0, 1.0, 0.0)
            above = scaled(deeper, 1.0 / magnitude(deeper))

    # The stiffness where the two meet is the last pivot.
    stiffness = determinant(above, below) / (above.uw * below.uw)
    both_negative = below.wt * below.uw < 0.0
    slower_modes += where(stiffness < 0.0, 1.0, where(both_negative, 2.0, 0.0))
    # A power of c straightens the function, so that the search needs fewer trials.
    return stiffness * (c2 if love else c2 * c), slower_modes
