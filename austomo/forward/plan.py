"""From a list of data to the solver's lanes and back, and from a sphere to flat layers.

A *request* has one column a datum and the rows named below. A phase velocity takes one lane. A group velocity
takes two, at frequencies just either side, so that it includes the dispersion that attenuation adds.
"""

import math

import numpy as np

from austomo.forward.lanes import WIDTH
from austomo.forward.roots import LOVE, MODE, OMEGA, SOFTENING, SPEED, find_roots
from austomo.forward.secular import DENSITY, THICKNESS, VP, VS
from austomo.geo.sphere import EARTH_RADIUS
from austomo.jit import compiled

IS_LOVE, IS_GROUP, MODE_NUMBER, PERIOD = range(4)
REFERENCE_PERIOD = 1.0
DENSITY_EXPONENT = (2.275, 5.0)  # Rayleigh, Love
SIDE = 5e-4  # relative frequency offset of a group velocity's two lanes


@compiled
def plan_lanes(request: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The targets, with like lanes side by side, and each datum's two lanes (the same one for a phase velocity)."""
    count = request.shape[1]
    order = np.argsort(request[IS_LOVE] * 1e7 + request[MODE_NUMBER] * 1e2 + np.log(request[PERIOD]))
    targets = np.empty((4, 2 * count + 2 * WIDTH))
    lanes = np.empty((2, count), np.int64)
    used = 0
    for position in range(count):
        datum = order[position]
        sides = 2 if request[IS_GROUP, datum] > 0 else 1
        lanes[0, datum], lanes[1, datum] = used, used + sides - 1
        for side in range(sides):
            frequency = (1.0 + SIDE * (sides - 1) * (2 * side - 1)) / request[PERIOD, datum]
            targets[OMEGA, used], targets[MODE, used] = 2 * math.pi * frequency, request[MODE_NUMBER, datum]
            targets[SOFTENING, used] = 2 / math.pi * math.log(frequency * REFERENCE_PERIOD)
            targets[LOVE, used] = request[IS_LOVE, datum]
            used += 1
        if position == count - 1 or request[IS_LOVE, order[position + 1]] != request[IS_LOVE, datum]:
            while used % WIDTH:
                for row in range(4):
                    targets[row, used] = targets[row, used - 1]
                used += 1
    return targets[:, :used].copy(), lanes


@compiled
def flatten(layers: np.ndarray, love: bool) -> np.ndarray:
    """The Earth-flattening transformation. The half-space keeps the flattened velocity of its top."""
    flat = layers.copy()
    radius = EARTH_RADIUS
    for index in range(len(layers)):
        thickness = layers[index, THICKNESS] if index < len(layers) - 1 else 0.0
        ratio = EARTH_RADIUS / (radius - 0.5 * thickness)
        flat[index, THICKNESS] = -EARTH_RADIUS * math.log1p(-thickness / radius)
        flat[index, VP] *= ratio
        flat[index, VS] *= ratio
        flat[index, DENSITY] *= ratio ** -DENSITY_EXPONENT[1 if love else 0]
        radius -= thickness
    return flat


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
    """The velocity of each datum. `roots` carries the first guesses in and the answers out."""
    if spherical and targets[LOVE, 0] == 0:
        rayleigh = flatten(rayleigh, targets[LOVE, 0] > 0)
    if spherical and targets[LOVE, -1] > 0:
        love = flatten(love, targets[LOVE, -1] > 0)
    find_roots(rayleigh, love, targets, roots, tolerance)
    velocity = np.empty(lanes.shape[1])
    for datum in range(len(velocity)):
        low, high = roots[SPEED, lanes[0, datum]], roots[SPEED, lanes[1, datum]]
        same = lanes[0, datum] == lanes[1, datum]
        velocity[datum] = low if same else 2 * SIDE / ((1 + SIDE) / high - (1 - SIDE) / low)
    return velocity
