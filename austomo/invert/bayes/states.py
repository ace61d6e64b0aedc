"""A sampler's model as numbers between 0 and 1, and the layers that it stands for.

A *state* holds its number of layers, the crust's Vp/Vs, the Moho's shift, and for each layer its top, Vs and Vsh/Vs.
All but the first are uniform on 0–1 under the prior. The first layer's top is 0, and the last layer is followed by a
top of 1. A *background* turns a state into an Earth: it is a stack of fixed layers, each with the range that Vs may
take in it. The solver sees the boundaries of both.
"""

from typing import NamedTuple

import numpy as np

from austomo.earth.layered import DENSITY, P_LOSS, S_LOSS, THICKNESS, VP, VS
from austomo.invert.bayes.settings import MOST_LAYERS
from austomo.support.jit import compiled, inlined

# The entries of a state. From FIRST on, each layer has PER_LAYER of them: TOP, SPEED (Vs) and RATIO (Vsh/Vs).
COUNT, VP_VS, MOHO, FIRST = range(4)
TOP, SPEED, RATIO = range(3)
PER_LAYER = 3
SIZE = FIRST + PER_LAYER * (MOST_LAYERS + 1)

SOLVER_COLUMNS = 6  # of an array of layers: THICKNESS to S_LOSS
DEPTH_TOLERANCE = 1e-6  # km; a depth on a boundary belongs to the layer below, whatever the rounding

# A layer takes the crust's Vp/Vs in full up to Vs = 4.0 km/s, and not at all from 4.3 km/s.
FASTEST_CRUST = 4.3  # km/s
CRUST_FADE = 0.3  # km/s

# One fixed layer of a background.
FIXED_LAYER = np.dtype(
    [
        ("top", float),  # km
        ("moho_shift", float),  # km that the top sinks when the Moho is at its deepest
        ("vs_low", float),  # km/s, where a state's SPEED is 0
        ("vs_high", float),  # km/s, where it is 1
        ("vp", float),  # km/s; vp, vs and density are one rock, from which the others are scaled
        ("vs", float),  # km/s
        ("density", float),  # g/cm³
        ("p_loss", float),  # 1/Qp
        ("s_loss", float),  # 1/Qs
        ("density_slope", float),  # g/cm³ for each km/s of Vp
        ("crustal", float),  # 1 where the state's Vp/Vs may apply, else 0
        ("radial", float),  # the largest |Vsh/Vs − 1|
    ]
)


class Space(NamedTuple):
    """All the Earths that the prior allows.

    Attributes
    ----------
    background
        A record of `FIXED_LAYER` for each fixed layer, from the top down.
    floor, base
        The depths between which a state's layer tops lie, km.
    vp_low, vp_high
        The range of the factor on the background's Vp/Vs in the crust.
    """

    background: np.recarray
    floor: float
    base: float
    vp_low: float
    vp_high: float

    def depth_of(self, tops: np.ndarray) -> np.ndarray:
        """The depth (km) of tops on 0–1. The square puts more boundaries near the surface, where data see most."""
        return self.floor + (self.base - self.floor) * tops**2

    def top_of(self, depth: float) -> float:
        """The inverse of `depth_of`."""
        return float(np.sqrt((depth - self.floor) / (self.base - self.floor)))

    def fixed_layers_at(self, depth: np.ndarray) -> np.recarray:
        """The layer of the background that holds each depth (km)."""
        index = np.searchsorted(self.background.top, depth, side="right") - 1
        return self.background[np.maximum(index, 0)].view(np.recarray)

    def room_for_layers(self, state_size: int = SIZE) -> np.ndarray:
        """Two empty arrays of layers, for Rayleigh and for Love waves, that `assemble` cannot overfill."""
        return np.empty((2, len(self.background) + state_size // PER_LAYER, SOLVER_COLUMNS))


class Profiles(NamedTuple):
    """Each shaped (state, depth), in km/s and g/cm³. NaN in water and air."""

    vp: np.ndarray
    vs: np.ndarray
    density: np.ndarray
    vsh: np.ndarray


def of_layers(states: np.ndarray, entry: int) -> np.ndarray:
    """A view of the `entry` (TOP, SPEED or RATIO) of every layer, used or not, along the last axis."""
    return states[..., FIRST + entry :: PER_LAYER]


def in_use(states: np.ndarray) -> np.ndarray:
    """Which of the layers of `of_layers` each state has."""
    return np.arange(MOST_LAYERS + 1) < states[..., COUNT, None]


def slice_middles(count: int) -> np.ndarray:
    """The middles of `count` equal slices of 0–1."""
    return np.linspace(0, 1, count + 1)[:-1] + 0.5 / count


def sliced(states: np.ndarray, entry: int, count: int) -> np.ndarray:
    """The `entry` of the layer that holds each of `slice_middles(count)`, on (state, slice)."""
    tops = np.where(in_use(states), of_layers(states, TOP), np.inf)
    layer_at_middle = np.count_nonzero(tops[:, None, :] <= slice_middles(count)[:, None], axis=2) - 1
    return np.take_along_axis(of_layers(states, entry), layer_at_middle, axis=1)


def draw_prior(count: int, layers: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """`count` states from the prior, which allows from `layers[0]` to `layers[1]` layers."""
    least, most = layers
    states = random.random((count, SIZE))
    states[:, COUNT] = random.integers(least, most + 1, count)
    tops = of_layers(states, TOP)
    tops[:, 0] = 0.0
    tops[~in_use(states)] = 1.0
    tops.sort(axis=1)
    return states


@inlined
def layer_start(layer: int) -> int:
    """Where the entries of a layer begin in a state."""
    return FIRST + PER_LAYER * layer


@inlined
def copy_values(target: np.ndarray, source: np.ndarray, count: int) -> None:
    """Copy the first `count` values. For arrays this short, a loop is faster than a slice."""
    for index in range(count):
        target[index] = source[index]


@inlined
def copy_state(target: np.ndarray, source: np.ndarray) -> None:
    """Copy the entries that are in use."""
    copy_values(target, source, layer_start(int(source[COUNT]) + 1))


@inlined
def _fill_rock(layers: np.ndarray, row: int, fixed: np.record, speed: float, vp_vs_change: float) -> None:
    """Fill a `row` of `layers` with the rock that a state's `speed` means within a `fixed` layer."""
    vs = fixed.vs_low + speed * (fixed.vs_high - fixed.vs_low)
    vp = fixed.vp
    if vs > 0:
        crustal = fixed.crustal * min(max((FASTEST_CRUST - vs) / CRUST_FADE, 0.0), 1.0)
        vp *= vs / fixed.vs * (1 + vp_vs_change * crustal)
    layers[row, VP] = vp
    layers[row, VS] = vs
    layers[row, DENSITY] = fixed.density + fixed.density_slope * (vp - fixed.vp)
    layers[row, P_LOSS] = fixed.p_loss
    layers[row, S_LOSS] = fixed.s_loss


@compiled
def assemble(state: np.ndarray, space: Space, layers: np.ndarray, love: np.ndarray) -> int:
    """Fill the solver's `layers` (and `love`, with Vsh) for a state; gives how many rows are used.

    A row ends at the next boundary, be it the state's or the background's. The last row is the half-space.
    """
    background = space.background
    moho_position = 2 * state[MOHO] - 1
    vp_vs_change = space.vp_low + state[VP_VS] * (space.vp_high - space.vp_low) - 1
    row = 0
    layer = 0
    depth = background[0].top
    for index in range(len(background)):
        fixed = background[index]
        fixed_foot = depth
        if index + 1 < len(background):
            fixed_foot = background[index + 1].top + moho_position * background[index + 1].moho_shift
        while True:
            at = layer_start(layer)
            layer_foot = np.inf
            if layer + 1 < state[COUNT]:
                layer_foot = space.floor + (space.base - space.floor) * state[at + PER_LAYER + TOP] ** 2

            layers[row, THICKNESS] = max(min(layer_foot, fixed_foot) - depth, 0.0)
            _fill_rock(layers, row, fixed, state[at + SPEED], vp_vs_change)
            for column in range(SOLVER_COLUMNS):
                love[row, column] = layers[row, column]
            love[row, VS] *= 1 + fixed.radial * (2 * state[at + RATIO] - 1)

            depth += layers[row, THICKNESS]
            row += 1
            if layer_foot >= fixed_foot:
                break
            layer += 1
    return row


def layers_of(state: np.ndarray, space: Space) -> np.ndarray:
    """The solver's layers for a state, shaped (2, layer, column): for Rayleigh waves, then for Love waves."""
    both = space.room_for_layers(len(state))
    used = assemble(state, space, both[0], both[1])
    return both[:, :used]


def profiles(states: np.ndarray, space: Space, depth: np.ndarray) -> Profiles:
    """The Earth of each state at rising depths (km). The leading axes of `states` become one."""
    states = np.ascontiguousarray(states.reshape(-1, SIZE))
    result = Profiles(*np.full((len(Profiles._fields), len(states), len(depth)), np.nan))
    layers, love = space.room_for_layers()
    _fill_profiles(states, space, depth, layers, love, result)
    return result


@compiled
def _fill_profiles(
    states: np.ndarray, space: Space, depth: np.ndarray, layers: np.ndarray, love: np.ndarray, out: Profiles
) -> None:
    first_in_rock = np.searchsorted(depth, space.floor - DEPTH_TOLERANCE)
    for index in range(len(states)):
        used = assemble(states[index], space, layers, love)
        row = 0
        foot = space.background[0].top + layers[0, THICKNESS]
        for level in range(first_in_rock, len(depth)):
            while row < used - 1 and foot <= depth[level] + DEPTH_TOLERANCE:
                row += 1
                foot += layers[row, THICKNESS]
            out.vp[index, level] = layers[row, VP]
            out.vs[index, level] = layers[row, VS]
            out.density[index, level] = layers[row, DENSITY]
            out.vsh[index, level] = love[row, VS]
