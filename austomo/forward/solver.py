"""The dispersion solver: phase and group velocities of a list of data, with their sensitivity kernels.

A phase velocity takes one lane. A group velocity takes two, at frequencies just either side, so that it includes the
dispersion that attenuation adds. With k = ω/c, and c₋ and c₊ the phase velocities at ω (1 ∓ ε),

    U = dω/dk = 2ε / [(1 + ε)/c₊ − (1 − ε)/c₋].
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from austomo.earth.layered import THICKNESS
from austomo.forward.adjoint import log_derivatives
from austomo.forward.flattening import flatten, thickness_derivatives
from austomo.forward.lanes import WIDTH
from austomo.forward.roots import LOG_FREQUENCY, LOVE, MODE, OMEGA, SPEED, find_roots
from austomo.support.jit import compiled

# Rows of a *request*, which has one column a datum: two flags (0 or 1), 0 for the fundamental mode, and s.
IS_LOVE, IS_GROUP, MODE_NUMBER, PERIOD = range(4)
REFERENCE_PERIOD = 1.0  # s, at which a model with Q has its tabulated velocities
SIDE = 5e-4  # ε
_CACHED_PLANS = 16  # saves a sixth of the time of `dispersion`, when it is called for one model after another


class Kernels(NamedTuple):
    """A curve and its partial derivatives, each shaped (period, layer), per unit of the layer's parameter."""

    velocity: np.ndarray  # km/s
    thickness: np.ndarray  # km/s per km
    vp: np.ndarray  # km/s per km/s
    vs: np.ndarray  # km/s per km/s
    density: np.ndarray  # km/s per g/cm³


class Solver:
    """Predicts one fixed list of data for one model after another, starting each search from the last answer.

    Models are arrays as from `layer_array`. Love data use `love_layers` where given: the same layers with Vsh.

    Parameters
    ----------
    period
        Of each datum, s.
    love, group, mode
        For each datum, or one for all: whether it is a Love wave, whether it is a group velocity, and its mode.
    spherical
        Whether the layers are shells of a sphere.
    tolerance
        Of the phase velocities, km/s.
    """

    def __init__(
        self,
        period: np.ndarray,
        love: ArrayLike = False,
        group: ArrayLike = False,
        mode: ArrayLike = 0,
        spherical: bool = True,
        tolerance: float = 1e-10,
    ):
        request = np.empty((4, len(period)))
        request[IS_LOVE] = love
        request[IS_GROUP] = group
        request[MODE_NUMBER] = mode
        request[PERIOD] = period
        self.targets, self.lanes = plan_lanes(request)
        self.roots = np.zeros((2, self.targets.shape[1]))
        self.spherical = spherical
        self.tolerance = tolerance

    def velocity(self, layers: np.ndarray, love_layers: np.ndarray | None = None) -> np.ndarray:
        """Of each datum, km/s; NaN where its mode does not exist."""
        love_layers = layers if love_layers is None else love_layers
        return predict(layers, love_layers, self.spherical, self.targets, self.lanes, self.roots, self.tolerance)

    def kernels(self, layers: np.ndarray, love_layers: np.ndarray | None = None) -> Kernels:
        """The velocities with their derivatives. Those of a Love datum are by the parameters of `love_layers`."""
        love_layers = layers if love_layers is None else love_layers
        return self.kernels_of(self.velocity(layers, love_layers), layers, love_layers)

    def kernels_of(self, velocity: np.ndarray, layers: np.ndarray, love_layers: np.ndarray) -> Kernels:
        """The same with no new search, if the last call gave this `velocity` for these layers."""
        if self.spherical:
            # Flattening multiplies velocity and density by factors, which leaves ∂c/∂ln of those as it is.
            flat = flatten(layers, False)
            change = log_derivatives(flat, flatten(love_layers, True), self.targets, self.roots)
            is_love = self.targets[LOVE] > 0
            change[THICKNESS] = thickness_derivatives(change, layers[:, THICKNESS], flat[:, THICKNESS], is_love)
        else:
            change = log_derivatives(layers, love_layers, self.targets, self.roots)
        by_thickness, by_vp, by_vs, by_density = derivatives_of_data(
            change, layers, love_layers, self.spherical, self.targets, self.lanes, self.roots, velocity
        )
        return Kernels(velocity, by_thickness, by_vp, by_vs, by_density)


def plan_lanes(request: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lay a request out in lanes, with similar data side by side, since a block of eight is as slow as its slowest.

    Returns
    -------
    targets
        For `find_roots`. Rayleigh waves come first, and no block holds both waves.
    lanes
        Two rows: each datum's lane of lower and of higher frequency. For a phase velocity they are the same.

    Notes
    -----
    Equal requests share these arrays, which must not be changed.
    """
    return _planned(request.tobytes())


@functools.lru_cache(_CACHED_PLANS)
def _planned(packed_request: bytes) -> tuple[np.ndarray, np.ndarray]:
    request = np.frombuffer(packed_request).reshape(4, -1)
    order = np.lexsort((request[PERIOD], request[MODE_NUMBER], request[IS_LOVE]))  # numba is slow to compile a sort
    return _fill_lanes(request, order)


@compiled
def _fill_lanes(request: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = request.shape[1]
    targets = np.empty((4, 2 * count + 2 * WIDTH))
    lanes = np.empty((2, count), np.int64)
    used = 0
    for position in range(count):
        datum = order[position]
        sides = 2 if request[IS_GROUP, datum] > 0 else 1
        lanes[0, datum] = used
        lanes[1, datum] = used + sides - 1
        for side in range(sides):
            offset = 0.0 if sides == 1 else (-SIDE, SIDE)[side]
            frequency = (1.0 + offset) / request[PERIOD, datum]
            targets[OMEGA, used] = 2 * math.pi * frequency
            targets[MODE, used] = request[MODE_NUMBER, datum]
            targets[LOG_FREQUENCY, used] = 2 / math.pi * math.log(frequency * REFERENCE_PERIOD)
            targets[LOVE, used] = request[IS_LOVE, datum]
            used += 1
        last_of_its_wave = position == count - 1 or request[IS_LOVE, order[position + 1]] != request[IS_LOVE, datum]
        if last_of_its_wave:
            while used % WIDTH:  # fill the block with copies
                for row in range(len(targets)):
                    targets[row, used] = targets[row, used - 1]
                used += 1
    return targets[:, :used].copy(), lanes


@compiled
def predict(
    rayleigh: np.ndarray,
    love: np.ndarray,
    spherical: bool,
    targets: np.ndarray,
    lanes: np.ndarray,
    roots: np.ndarray,
    tolerance: float,
) -> np.ndarray:
    """The velocity (km/s) of each datum; NaN where its mode does not exist.

    Parameters
    ----------
    rayleigh, love
        The layers that each wave sees, as from `layer_array`.
    spherical
        Whether they are shells of a sphere.
    targets, lanes
        From `plan_lanes`.
    roots
        Carries the first guesses in and the answers out, as for `find_roots`.
    tolerance
        Of the phase velocities, km/s.
    """
    # `flatten` is given variables, because numba would compile it once more for each literal.
    first_is_love = targets[LOVE, 0] > 0
    last_is_love = targets[LOVE, -1] > 0
    if spherical and not first_is_love:
        rayleigh = flatten(rayleigh, first_is_love)
    if spherical and last_is_love:
        love = flatten(love, last_is_love)
    find_roots(rayleigh, love, targets, roots, tolerance)

    velocity = np.empty(lanes.shape[1])
    for datum in range(len(velocity)):
        low, high = lanes[0, datum], lanes[1, datum]
        if low == high:
            velocity[datum] = roots[SPEED, low]
        else:
            velocity[datum] = 2 * SIDE / ((1 + SIDE) / roots[SPEED, high] - (1 - SIDE) / roots[SPEED, low])
    return velocity


@compiled
def derivatives_of_data(
    change: np.ndarray,
    rayleigh: np.ndarray,
    love: np.ndarray,
    spherical: bool,
    targets: np.ndarray,
    lanes: np.ndarray,
    roots: np.ndarray,
    velocity: np.ndarray,
) -> np.ndarray:
    """∂velocity/∂parameter, shaped (parameter, datum, layer), of the `velocity` that `predict` gave.

    `change` is ∂c/∂ln(parameter), shaped (parameter, layer, lane); but if `spherical`, that of thickness is per km.
    """
    parameters, count, _ = change.shape
    derivatives = np.empty((parameters, len(velocity), count))
    for datum in range(len(velocity)):
        low, high = lanes[0, datum], lanes[1, datum]
        of_low, of_high = 1.0, 0.0
        if low != high:  # from the formula for U: δU = U²/2ε × [(1 + ε) δc₊/c₊² − (1 − ε) δc₋/c₋²]
            of_low = -(1 - SIDE) / (2 * SIDE) * (velocity[datum] / roots[SPEED, low]) ** 2
            of_high = (1 + SIDE) / (2 * SIDE) * (velocity[datum] / roots[SPEED, high]) ** 2
        layers = love if targets[LOVE, low] > 0 else rayleigh
        for parameter in range(parameters):
            is_per_unit = spherical and parameter == THICKNESS
            for layer in range(count):
                value = layers[layer, parameter]
                of_datum = of_low * change[parameter, layer, low] + of_high * change[parameter, layer, high]
                derivatives[parameter, datum, layer] = of_datum if is_per_unit or value <= 0 else of_datum / value
    return derivatives
