"""Dispersion curves and their kernels."""

from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from austomo.earth.layered import LayeredModel, layer_array, subdivide
from austomo.errors import InputError, choose
from austomo.forward.adjoint import log_derivatives
from austomo.forward.plan import DENSITY_EXPONENT, SIDE, flatten, plan_lanes, predict
from austomo.forward.roots import LOVE, SPEED
from austomo.geo.sphere import EARTH_RADIUS

Wave = Literal["rayleigh", "love"]
Kind = Literal["phase", "group"]
_WAVES, _KINDS = get_args(Wave), get_args(Kind)
_THICKEST = 40.0  # km; a flattened layer has a gradient, which thicker layers would miss


class Kernels(NamedTuple):
    """A curve and its partial derivatives, each shaped (period, layer), per unit of the layer's parameter."""

    velocity: np.ndarray
    thickness: np.ndarray
    vp: np.ndarray
    vs: np.ndarray
    density: np.ndarray


class Solver:
    """Predicts one fixed list of data for one model after another, starting each search from the last answer.

    Models are arrays as from `layer_array`. Love data use `love_layers` where given: the same layers with Vsh.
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
        request[0], request[1], request[2], request[3] = love, group, mode, period
        self.targets, self.lanes = plan_lanes(request)
        self.roots = np.zeros((2, self.targets.shape[1]))
        self.spherical, self.tolerance = spherical, tolerance

    def velocity(self, layers: np.ndarray, love_layers: np.ndarray | None = None) -> np.ndarray:
        love_layers = layers if love_layers is None else love_layers
        return predict(layers, love_layers, self.spherical, self.targets, self.lanes, self.roots, self.tolerance)

    def kernels(self, layers: np.ndarray, love_layers: np.ndarray | None = None) -> Kernels:
        love_layers = layers if love_layers is None else love_layers
        velocity = self.velocity(layers, love_layers)
        flat = (flatten(layers, False), flatten(love_layers, True)) if self.spherical else (layers, love_layers)
        change = log_derivatives(*flat, self.targets, self.roots)
        love = self.targets[LOVE] > 0
        units = np.where(love, love_layers.T[:4, :, None], layers.T[:4, :, None])
        if self.spherical:
            change[0] = _spherical_thickness(change, layers[:, 0], flat[0][:, 0], love)
            units[0] = 1.0
        np.divide(change, units, out=change, where=units > 0)
        low, high = self.lanes
        out = change[:, :, low]
        group = np.flatnonzero(low != high)
        if len(group):
            low, high, c = low[group], high[group], self.roots[SPEED]
            sides = (1 + SIDE) * change[:, :, high] / c[high] ** 2 - (1 - SIDE) * change[:, :, low] / c[low] ** 2
            out[:, :, group] = velocity[group] ** 2 / (2 * SIDE) * sides
        return Kernels(velocity, *out.transpose(0, 2, 1))


def _spherical_thickness(change: np.ndarray, thickness: np.ndarray, flat: np.ndarray, love: np.ndarray) -> np.ndarray:
    """∂c/∂thickness on the sphere: a thicker layer also sinks those below it, which changes their flattening."""
    foot = EARTH_RADIUS - np.cumsum(thickness)
    per_km = change[0] / np.where(flat > 0, flat, np.inf)[:, None]
    sinking = (change[1] + change[2] - np.where(love, *DENSITY_EXPONENT[::-1]) * change[3]) / (foot + thickness / 2)[
        :, None
    ]
    moved = sinking + per_km * (EARTH_RADIUS / foot - EARTH_RADIUS / (foot + thickness))[:, None]
    out = per_km * (EARTH_RADIUS / foot)[:, None] + sinking / 2 + moved.sum(axis=0) - np.cumsum(moved, axis=0)
    out[-1] *= 0.0
    return out


def _solver(periods: ArrayLike, wave: str, kind: str, mode: int, spherical: bool) -> Solver:
    try:
        period = np.asarray(periods, float).ravel()
    except (TypeError, ValueError):
        raise InputError("periods must be numbers, in seconds") from None
    if not len(period) or not 1e-3 <= period.min() <= period.max() <= 1e4:
        raise InputError("give at least one period, and each within 0.001–10000 s")
    if not isinstance(mode, int | np.integer) or mode < 0:
        raise InputError(f"mode must be a whole number, 0 for the fundamental, not {mode!r}")
    love, group = choose("wave", wave, _WAVES) == "love", choose("kind", kind, _KINDS) == "group"
    return Solver(period, love, group, mode, bool(spherical))


def dispersion(
    model: LayeredModel,
    periods: ArrayLike,
    wave: Wave = "rayleigh",
    kind: Kind = "phase",
    mode: int = 0,
    spherical: bool = True,
) -> np.ndarray:
    """Velocity (km/s) at each period (s), in the order given; NaN where the mode does not exist.

    >>> poisson_solid = LayeredModel([0], vp=[3**0.5], vs=[1], density=[2])
    >>> dispersion(poisson_solid, [10, 1]).round(4).tolist()
    [0.9194, 0.9194]
    """
    layers = layer_array(model)
    if spherical and layers[:, 0].max() > _THICKEST:
        layers = subdivide(layers, _THICKEST)[0]
    return _solver(periods, wave, kind, mode, spherical).velocity(layers)


def kernels(
    model: LayeredModel,
    periods: ArrayLike,
    wave: Wave = "rayleigh",
    kind: Kind = "phase",
    mode: int = 0,
    spherical: bool = True,
) -> Kernels:
    """The curve of `dispersion` as `.velocity`, and its derivatives `.vs`, `.vp`, `.density` and `.thickness`.

    Each derivative has a row for each period and a column for each layer.
    """
    layers, solver = layer_array(model), _solver(periods, wave, kind, mode, spherical)
    if not spherical or layers[:, 0].max() <= _THICKEST:
        return solver.kernels(layers)
    fine, parent = subdivide(layers, _THICKEST)
    velocity, *parts = solver.kernels(fine)
    thickness, *others = np.add.reduceat(parts, np.searchsorted(parent, np.arange(len(layers))), axis=2)
    return Kernels(velocity, thickness / np.bincount(parent), *others)
