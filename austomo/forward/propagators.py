"""Carrying the solutions of the wave equation through one uniform, flat layer.

For a wave of phase velocity c and wavenumber k, depth is in units of 1/k and traction in units of k c². A potential of
speed v then varies with depth as exp(±r z), where r² = 1 − c²/v², and a step of thickness d has the length `kd`.

Two independent Rayleigh solutions decay into the half-space. Carried upward one by one, both would soon be swamped by
the same growing exponential. The delta-matrix method carries their 2×2 minors instead, in which that growth cancels
exactly. The form here is Buchen and Ben-Hador's: change to P and S potentials, propagate each, and change back.

Names that end in 2 are squares: `c2`, `vp2` and `vs2` are in (km/s)². Density is in g/cm³.
"""

from typing import NamedTuple

from austomo.forward.lanes import Lanes, broadcast, maximum, sqrt, where
from austomo.support.jit import inlined


class State(NamedTuple):
    """The solutions that meet one boundary condition, at some depth. Only the ratios of the fields matter.

    Rayleigh waves have horizontal and vertical displacement (U, W), and shear and normal traction (T, S). The fields
    are five minors of two solutions, as `uw` = U₁W₂ − U₂W₁; the sixth, WS, equals UT but for its sign.

    Love waves keep their displacement in `uw` and their traction in `st`. Sound in water keeps its vertical
    displacement in `uw` and its normal traction in `us`. So the same `determinant` serves all three.
    """

    uw: Lanes
    ut: Lanes
    st: Lanes
    us: Lanes
    wt: Lanes


class Potentials(NamedTuple):
    """The same minors, of the P potential φ, the S potential ψ, and their slopes with depth."""

    unmixed: Lanes  # of φ with φ′, or of ψ with ψ′: the same at every depth in a layer
    p_s: Lanes  # of φ with ψ
    p_ds: Lanes  # of φ with ψ′
    dp_s: Lanes  # of φ′ with ψ
    dp_ds: Lanes  # of φ′ with ψ′


class Propagator(NamedTuple):
    """The propagator of one potential through a step. All three are real, whether r is real or imaginary."""

    cosh: Lanes  # cosh(r kd)
    sinh_over_r: Lanes  # sinh(r kd) / r
    r_sinh: Lanes  # r sinh(r kd)


@inlined
def _series(z: Lanes) -> tuple[Lanes, Lanes]:
    """cosh √z = Σ zⁿ/(2n)! and sinh √z / √z = Σ zⁿ/(2n + 1)!, for |z| ≤ 1.

    Both are entire in z, so evanescent waves (z > 0) and propagating ones (z < 0) need no branch.
    """
    cosh_tail = 1 / 40320 + z * (1 / 3628800 + z * (1 / 479001600 + z * (1 / 87178291200)))
    sinh_tail = 1 / 5040 + z * (1 / 362880 + z * (1 / 39916800 + z * (1 / 6227020800)))
    cosh = 1.0 + z * (1 / 2 + z * (1 / 24 + z * (1 / 720 + z * cosh_tail)))
    sinh = 1.0 + z * (1 / 6 + z * (1 / 120 + z * sinh_tail))
    return cosh, sinh


@inlined
def _halvings(size: float) -> tuple[int, float]:
    """How often an argument of this size must be halved to lie within 1, and the factor that does it."""
    count = 0
    factor = 1.0
    while size * factor > 1.0:
        count += 1
        factor *= 0.5
    return count, factor


@inlined
def _propagator(r2: Lanes, kd: Lanes, doublings: int, factor: float) -> Propagator:
    """Sum the series for the short step `factor` × `kd`, then double the step back to its full length."""
    short = kd * factor
    cosh, sinh_ratio = _series(short * short * r2)
    for _ in range(doublings):
        sinh_ratio = sinh_ratio * cosh  # sinh 2x / 2x = (sinh x / x) cosh x
        cosh = 2.0 * cosh * cosh - 1.0  # cosh 2x = 2 cosh² x − 1
    sinh_over_r = sinh_ratio * kd
    return Propagator(cosh, sinh_over_r, sinh_over_r * r2)


@inlined
def _upward(wave: Propagator, value: Lanes, slope: Lanes) -> tuple[Lanes, Lanes]:
    """A potential and its slope at the top of a step, from those at its foot."""
    return wave.cosh * value - wave.sinh_over_r * slope, wave.cosh * slope - wave.r_sinh * value


@inlined
def _to_potentials(state: State, g: Lanes, density: float) -> Potentials:
    """The change of basis in a layer that has g = 2μ/c² and h = g − ρ."""
    h = g - density
    first = g * state.uw - state.ut
    second = g * state.ut - state.st
    unmixed = second - h * first
    p_s = g * first - second
    dp_ds = h * (2.0 * state.ut - h * state.uw) - state.st
    return Potentials(unmixed, p_s, density * state.us, -density * state.wt, dp_ds)


@inlined
def _from_potentials(minors: Potentials, g: Lanes, density: float) -> State:
    """The inverse of `_to_potentials`, but for a factor of ρ²."""
    h = g - density
    first = minors.unmixed + minors.p_s
    second = minors.unmixed - minors.dp_ds
    uw = first + second
    ut = h * first + g * second
    st = h * (g * minors.unmixed + h * minors.p_s) + g * (h * minors.unmixed - g * minors.dp_ds)
    return State(uw, ut, st, density * minors.p_ds, -density * minors.dp_s)


@inlined
def half_space(love: bool, c2: Lanes, vp2: Lanes, vs2: Lanes, density: float) -> State:
    """The state at the top of a half-space, where each potential decays with depth: φ′ = −rp φ and ψ′ = −rs ψ.

    For Rayleigh waves this makes `st` = h² − g² rp rs, whose zero is Rayleigh's equation.
    """
    zero = broadcast(0.0)
    one = broadcast(1.0)
    rs = sqrt(maximum(1.0 - c2 / vs2, 0.0))
    if love:
        return State(one, zero, -density * vs2 / c2 * rs, zero, zero)
    rp = sqrt(maximum(1.0 - c2 / vp2, 0.0))
    return _from_potentials(Potentials(zero, one, -rs, -rp, rp * rs), 2.0 * density * vs2 / c2, density)


@inlined
def _love_step(state: State, s_wave: Propagator, rigidity: Lanes) -> tuple[State, Lanes]:
    """Haskell's 2×2 propagator. By Sturm's theorem, each zero of the displacement is one slower mode."""
    displacement = s_wave.cosh * state.uw - s_wave.sinh_over_r / rigidity * state.st
    traction = s_wave.cosh * state.st - rigidity * s_wave.r_sinh * state.uw
    turned_negative = (displacement < 0.0) & (state.uw >= 0.0)
    turned_positive = (displacement >= 0.0) & (state.uw < 0.0)
    top = State(displacement, state.ut, traction, state.us, state.wt)
    return top, where(turned_negative | turned_positive, 1.0, 0.0)


@inlined
def _rayleigh_step(
    state: State, p_wave: Propagator, s_wave: Propagator, rigidity: Lanes, density: float
) -> tuple[State, Lanes]:
    """The delta-matrix propagator, and the negative eigenvalues of the step's pivot in the stiffness matrix."""
    g = 2.0 * rigidity
    foot = _to_potentials(state, g, density)
    # The P wave acts on the first member of each mixed minor, and then the S wave on the second.
    p_s, dp_s = _upward(p_wave, foot.p_s, foot.dp_s)
    p_ds, dp_ds = _upward(p_wave, foot.p_ds, foot.dp_ds)
    p_s, p_ds = _upward(s_wave, p_s, p_ds)
    dp_s, dp_ds = _upward(s_wave, dp_s, dp_ds)
    top = _from_potentials(Potentials(foot.unmixed, p_s, p_ds, dp_s, dp_ds), g, density)

    # The pivot is 2×2: the stiffness of all that lies below, plus that of the step when its top is clamped.
    # If UW changes sign its determinant is negative, and so is one eigenvalue. Otherwise both eigenvalues have the
    # sign of its first element, WT/UW + clamped_wt/clamped_uw.
    clamped_uw = (
        2.0 - 2.0 * p_wave.cosh * s_wave.cosh + p_wave.sinh_over_r * s_wave.sinh_over_r + p_wave.r_sinh * s_wave.r_sinh
    )
    clamped_wt = density * (p_wave.cosh * s_wave.sinh_over_r - p_wave.r_sinh * s_wave.cosh)
    both_negative = (state.wt * clamped_uw + clamped_wt * state.uw) * state.uw < 0.0
    one_negative = state.uw * top.uw < 0.0
    return top, where(one_negative, 1.0, where(both_negative, 2.0, 0.0))


@inlined
def solid_step(
    love: bool, state: State, c2: Lanes, kd: Lanes, vp2: Lanes, vs2: Lanes, density: float, size: float
) -> tuple[State, Lanes]:
    """Carry a state up through one solid step; `size` bounds |r kd|. Also gives the slower modes that the step adds."""
    doublings, factor = _halvings(size)
    s_wave = _propagator(1.0 - c2 / vs2, kd, doublings, factor)
    rigidity = density * vs2 * (1.0 / c2)  # μ/c²
    if love:
        return _love_step(state, s_wave, rigidity)
    p_wave = _propagator(1.0 - c2 / vp2, kd, doublings, factor)
    return _rayleigh_step(state, p_wave, s_wave, rigidity, density)


@inlined
def water_step(state: State, c2: Lanes, kd: Lanes, vp2: Lanes, density: float, size: float) -> State:
    """Carry the state that is free at the sea surface down through one step of water; `size` bounds |r kd|."""
    doublings, factor = _halvings(size)
    wave = _propagator(1.0 - c2 / vp2, kd, doublings, factor)
    displacement = wave.cosh * state.uw + wave.r_sinh * state.us * (1.0 / density)
    traction = wave.cosh * state.us + density * wave.sinh_over_r * state.uw
    return State(displacement, state.ut, state.st, traction, state.wt)


@inlined
def free_surface() -> State:
    """The state with no traction. Carried downward in mirror image, it uses the same `solid_step`."""
    zero = broadcast(0.0)
    return State(broadcast(1.0), zero, zero, zero, zero)


@inlined
def determinant(above: State, below: State) -> Lanes:
    """The determinant of the two solutions from above with the two from below: zero where they share one, a mode."""
    return (
        2.0 * above.ut * below.ut
        - above.uw * below.st
        - above.st * below.uw
        - above.us * below.wt
        - above.wt * below.us
    )


@inlined
def magnitude(state: State) -> Lanes:
    """The size of a state, by which to divide it before it overflows."""
    return maximum(maximum(abs(state.uw), abs(state.st)), maximum(abs(state.us), abs(state.wt)))


@inlined
def scaled(state: State, factor: Lanes) -> State:
    return State(state.uw * factor, state.ut * factor, state.st * factor, state.us * factor, state.wt * factor)
