"""Earth flattening: flat layers that have the dispersion of spherical shells.

A shell at radius r in an Earth of radius a becomes a layer with

    depth  z = a ln(a/r),    velocity  v (a/r),    density  ρ (a/r)^−n.

Love waves take n = 5. Rayleigh waves have no exact transformation, and take n = 2.275. All this is as in subroutine
`sphere` of Herrmann's surf96, which credits Schwab & Knopoff (1972) and, for the density, Biswas (1972).
"""

import math

import numpy as np

from austomo.earth.layered import DENSITY, THICKNESS, VP, VS
from austomo.geo.sphere import EARTH_RADIUS
from austomo.support.jit import compiled

_LOVE_EXPONENT = 5.0
_RAYLEIGH_EXPONENT = 2.275


def flat_depth(depth: float) -> float:
    """z = a ln(a/r) for a depth on the sphere, both in km."""
    return -EARTH_RADIUS * np.log1p(-depth / EARTH_RADIUS)


@compiled
def flatten(layers: np.ndarray, love: bool) -> np.ndarray:
    """Flat layers for Love or Rayleigh waves. Each takes a/r at its middle, and the half-space at its top."""
    exponent = _LOVE_EXPONENT if love else _RAYLEIGH_EXPONENT
    flat = layers.copy()
    top_radius = EARTH_RADIUS
    for index in range(len(layers)):
        thickness = layers[index, THICKNESS] if index < len(layers) - 1 else 0.0
        ratio = EARTH_RADIUS / (top_radius - 0.5 * thickness)
        flat[index, THICKNESS] = -EARTH_RADIUS * math.log1p(-thickness / top_radius)  # a ln(r_top / r_foot)
        flat[index, VP] *= ratio
        flat[index, VS] *= ratio
        flat[index, DENSITY] *= ratio**-exponent
        top_radius -= thickness
    return flat


def thickness_derivatives(change: np.ndarray, thickness: np.ndarray, flat: np.ndarray, love: np.ndarray) -> np.ndarray:
    """∂c/∂thickness of each shell, on (layer, lane), in km/s per km.

    A shell that thickens by 1 km sinks its own foot by 1 km, its middle by half that, and every shell below by 1 km.

    Parameters
    ----------
    change
        ∂c/∂ln(parameter) of the flat layers, from `log_derivatives`.
    thickness, flat
        Thickness (km) of the shells, and of the flat layers.
    love
        Whether each lane is a Love wave.
    """
    foot_radius = EARTH_RADIUS - np.cumsum(thickness)
    middle_radius = foot_radius + thickness / 2
    stretch_at_foot = EARTH_RADIUS / foot_radius  # flat km for each km
    stretch_at_top = EARTH_RADIUS / (foot_radius + thickness)
    per_flat_km = change[THICKNESS] / np.where(flat > 0, flat, np.inf)[:, None]

    # A layer whose middle sinks by 1 km has ln(a/r) larger by 1/r, which changes its flat velocities and density.
    exponent = np.where(love, _LOVE_EXPONENT, _RAYLEIGH_EXPONENT)
    middle_sinks = (change[VP] + change[VS] - exponent * change[DENSITY]) / middle_radius[:, None]
    # If all of it sinks, it also grows thicker when flattened.
    layer_sinks = middle_sinks + per_flat_km * (stretch_at_foot - stretch_at_top)[:, None]

    own = per_flat_km * stretch_at_foot[:, None] + middle_sinks / 2
    derivatives = own + layer_sinks.sum(axis=0) - np.cumsum(layer_sinks, axis=0)
    derivatives[-1] *= 0.0  # the half-space has no thickness; the product keeps the NaN of an absent mode
    return derivatives
