"""The secular function of a flat layered model, with the number of modes slower than the trial velocity.

A *state* describes the solutions that decay into the half-space. For Rayleigh waves it holds the five independent
2×2 minors (p, q, r, s, t) = (UW, UT, ST, US, WT) of displacement (U, W) and traction (T, S), as in the
Buchen–Ben-Hador delta matrix; for Love waves p is displacement and r is traction. Depth is in units of 1/k and
traction in units of k c². The count is Wittrick and Williams's: negative pivots of the dynamic stiffness matrix,
which the minors give for a few more operations. For Love waves it is Sturm's count.

`layers` has one row a layer, with the columns named below. A modulus at the trial frequency is its value in the
table times 1 + softening / Q.
"""

import math

import numpy as np

from austomo.forward.lanes import Lanes, largest, maximum, spread, sqrt, where
from austomo.jit import inlined

THICKNESS, VP, VS, DENSITY, P_LOSS, S_LOSS = range(6)  # loss is 1/Q
State = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]


@inlined
def _series(z: Lanes) -> tuple[Lanes, Lanes]:
    """cosh √z and sinh √z / √z for |z| ≤ 1. Both are entire in z, so its sign needs no branch."""
    cosh = 1 / 40320 + z * (1 / 3628800 + z * (1 / 479001600 + z * (1 / 87178291200)))
    sinh = 1 / 5040 + z * (1 / 362880 + z * (1 / 39916800 + z * (1 / 6227020800)))
    return 1.0 + z * (1 / 2 + z * (1 / 24 + z * (1 / 720 + z * cosh))), 1.0 + z * (1 / 6 + z * (1 / 120 + z * sinh))


@inlined
def halvings(size: float) -> tuple[int, float]:
    """How often an argument of this size must be halved to lie within 1, and the factor that does it."""
    count, factor = 0, 1.0
    while size * factor > 1.0:
        count += 1
        factor *= 0.5
    return count, factor


@inlined
def waves(r2: Lanes, kd: Lanes, doublings: int, factor: float) -> tuple[Lanes, Lanes, Lanes]:
    """cosh(r kd), sinh(r kd) / r and r sinh(r kd), where r² = 1 − c²/v²."""
    x = kd * factor
    cosh, sinh = _series(x * x * r2)
    for _ in range(doublings):
        sinh = sinh * cosh
        cosh = 2.0 * cosh * cosh - 1.0
    sinh = sinh * kd
    return cosh, sinh, sinh * r2


@inlined
def squared_speeds(layers: np.ndarray, index: int, softening: Lanes) -> tuple[Lanes, Lanes]:
    """Vp² and Vs² of a layer at each lane's frequency."""
    vp2, vs2 = layers[index, VP] ** 2, layers[index, VS] ** 2
    return vp2 + softening * (vp2 * layers[index, P_LOSS]), vs2 + softening * (vs2 * layers[index, S_LOSS])


@inlined
def _from_potentials(e: Lanes, x11: Lanes, x12: Lanes, x21: Lanes, x22: Lanes, g: Lanes, density: float) -> State:
    h = g - density
    a, b = e + x11, e - x22
    return a + b, h * a + g * b, h * (g * e + h * x11) + g * (h * e - g * x22), density * x12, -density * x21


@inlined
def half_space(love: bool, c2: Lanes, vp2: Lanes, vs2: Lanes, density: float) -> State:
    """The state at the top of a half-space."""
    zero, one = spread(0.0), spread(1.0)
    rb = sqrt(maximum(1.0 - c2 / vs2, 0.0))
    if love:
        return one, zero, -density * vs2 / c2 * rb, zero, zero
    ra = sqrt(maximum(1.0 - c2 / vp2, 0.0))
    return _from_potentials(zero, one, -rb, -ra, ra * rb, 2.0 * density * vs2 / c2, density)


@inlined
def cross(
    love: bool, state: State, c2: Lanes, kd: Lanes, vp2: Lanes, vs2: Lanes, density: float, size: float
) -> tuple[State, Lanes]:
    """Carry a state up through one solid step; `size` bounds |r kd|. Also gives the modes that the step adds."""
    p, q, r, s, t = state
    doublings, factor = halvings(size)
    cb, sb, rb = waves(1.0 - c2 / vs2, kd, doublings, factor)
    rigidity = density * vs2 * (1.0 / c2)
    if love:
        top = cb * p - sb / rigidity * r
        return (top, q, cb * r - rigidity * rb * p, s, t), where(
            (top < 0.0) & (p >= 0.0) | (top >= 0.0) & (p < 0.0), 1.0, 0.0
        )
    ca, sa, ra = waves(1.0 - c2 / vp2, kd, doublings, factor)
    g = 2.0 * rigidity
    h = g - density
    # The same minors in the layer's P and S potentials, which propagate apart.
    u, v = g * p - q, g * q - r
    e, x11, x22 = v - h * u, g * u - v, h * (2.0 * q - h * p) - r
    x12, x21 = density * s, -density * t
    y11, y12, y21, y22 = ca * x11 - sa * x21, ca * x12 - sa * x22, ca * x21 - ra * x11, ca * x22 - ra * x12
    new = _from_potentials(
        e, cb * y11 - sb * y12, cb * y12 - rb * y11, cb * y21 - sb * y22, cb * y22 - rb * y21, g, density
    )
    # The pivot at the step's foot is 2×2. Its determinant changes sign with p; its first element settles 0 or 2.
    clamped_p = 2.0 - 2.0 * ca * cb + sa * sb + ra * rb
    clamped_t = density * (ca * sb - ra * cb)
    both = (t * clamped_p + clamped_t * p) * p < 0.0
    return new, where(p * new[0] < 0.0, 1.0, where(both, 2.0, 0.0))


@inlined
def sound(state: State, c2: Lanes, kd: Lanes, vp2: Lanes, density: float, size: float) -> State:
    """Carry the state that is free at the sea surface down through one step of water."""
    p, q, r, s, t = state
    doublings, factor = halvings(size)
    cosh, sinh, rsinh = waves(1.0 - c2 / vp2, kd, doublings, factor)
    return cosh * p + rsinh * s * (1.0 / density), q, r, cosh * s + density * sinh * p, t


@inlined
def free_surface() -> State:
    """The state with no traction. Carried downward in mirror image, it uses the same `cross`."""
    zero = spread(0.0)
    return spread(1.0), zero, zero, zero, zero


@inlined
def mismatch(above: State, below: State) -> Lanes:
    """The secular function: zero where the states from above and below share a solution."""
    return (
        2.0 * above[1] * below[1]
        - above[0] * below[2]
        - above[2] * below[0]
        - above[3] * below[4]
        - above[4] * below[3]
    )


@inlined
def magnitude(state: State) -> Lanes:
    return maximum(maximum(abs(state[0]), abs(state[2])), maximum(abs(state[3]), abs(state[4])))


@inlined
def scaled(state: State, factor: Lanes) -> State:
    return state[0] * factor, state[1] * factor, state[2] * factor, state[3] * factor, state[4] * factor


@inlined
def water_layers(layers: np.ndarray) -> int:
    count = 0
    while layers[count, VS] == 0.0:
        count += 1
    return count


@inlined
def steps(thickness: float, speed: float, wavenumber: float, omega: float) -> tuple[int, float]:
    """Cut a layer so that no step holds half a vertical wavelength or overflows. Gives the count and `size`.

    `wavenumber` and `omega` are the largest among the lanes.
    """
    turn, decay = 1.05 * thickness * omega / speed, thickness * wavenumber
    if turn < 3.0 and decay < 48.0:
        return 1, max(turn, decay)
    count = int(max(turn / 3.0, decay / 48.0)) + 1
    return count, max(turn, decay) / count


@inlined
def deepest_layer(layers: np.ndarray, c: float, omega: float, decay: float) -> int:
    """The layer to use as the half-space for waves no faster than `c` and no lower in frequency than `omega`.

    There they have fallen by exp(−decay) below the last layer in which they can propagate.
    """
    last = len(layers) - 1
    index = last
    while index > 0 and 0.96 * layers[index - 1, VS] > c:
        index -= 1
    total = 0.0
    while index < last and total < decay:
        total += layers[index, THICKNESS] * omega * math.sqrt(1.0 / (c * c) - 1.0 / layers[index, VS] ** 2)
        index += 1
    return index


@inlined
def evaluate(
    layers: np.ndarray, bottom: int, love: bool, omega: Lanes, softening: Lanes, c: Lanes
) -> tuple[Lanes, Lanes]:
    """The secular function at phase velocity `c`, and the number of slower modes.

    The function is the surface stiffness (its determinant, for Rayleigh waves): nearly linear in c, with poles.
    """
    c2, k = c * c, omega / c
    k_max, omega_max = largest(k), largest(omega)
    wet = water_layers(layers)
    vp2, vs2 = squared_speeds(layers, bottom, softening)
    state = half_space(love, c2, vp2, vs2, layers[bottom, DENSITY])
    count, growth = spread(0.0), 0.0
    for index in range(bottom - 1, wet - 1, -1):
        vp2, vs2 = squared_speeds(layers, index, softening)
        pieces, size = steps(layers[index, THICKNESS], layers[index, VS], k_max, omega_max)
        kd = k * (layers[index, THICKNESS] / pieces)
        for _ in range(pieces):
            state, added = cross(love, state, c2, kd, vp2, vs2, layers[index, DENSITY], size)
            count += added
            growth += 2.0 * size + 10.0
            if growth > 100.0:
                state, growth = scaled(state, 1.0 / magnitude(state)), 0.0
    above = free_surface()
    for index in range(0 if love else wet):
        vp2, _ = squared_speeds(layers, index, softening)
        pieces, size = steps(layers[index, THICKNESS], layers[index, VP], k_max, omega_max)
        for _ in range(pieces):
            below = sound(above, c2, k * (layers[index, THICKNESS] / pieces), vp2, layers[index, DENSITY], size)
            count += where(below[0] * above[0] < 0.0, 1.0, 0.0)
            above = scaled(below, 1.0 / magnitude(below))
    value = mismatch(above, state) / (above[0] * state[0])
    count += where(value < 0.0, 1.0, where(state[4] * state[0] < 0.0, 2.0, 0.0))
    return value * (c2 if love else c2 * c), count
