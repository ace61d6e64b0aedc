"""Rayleigh eigenfunctions and their energy integrals, in the notation of Aki & Richards (2002), chapter 7.

The solver gives each mode's wavenumber exactly. Its shape is then the null vector of a finite-element matrix,
which one banded solution finds, with none of the overflow that integrating a shape through thick layers meets.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg

from austomo.earth.layered import subdivide

_ORDER = 3
_NODES = np.array([0, 0.5 - 0.5 / 5**0.5, 0.5 + 0.5 / 5**0.5, 1])
_SHAPES = [Polynomial.fit(_NODES, row, _ORDER).convert() for row in np.eye(_ORDER + 1)]
_VALUES, _MIXED, _SLOPES = (
    np.array([[(one.deriv(left) * other.deriv(right)).integ()(1) for other in _SHAPES] for one in _SHAPES])
    for left, right in ((0, 0), (0, 1), (1, 1))
)
_BAND = 2 * _ORDER + 1


class Eigenfunction(NamedTuple):
    """Displacement is (r1 along the path, i r2 down) times exp i(kx − ωt). r2 is 1 on the solid surface.

    `nodes` holds (r1, r2) at four points in each element, whose tops lie at `edges` below that surface.
    """

    omega: float
    wavenumber: float
    edges: np.ndarray
    nodes: np.ndarray
    kinetic: float
    group_velocity: float

    def at(self, depth: float) -> tuple[np.ndarray, np.ndarray]:
        """(r1, r2) and their derivatives, at a depth below the solid surface."""
        element = int(np.clip(np.searchsorted(self.edges, depth, "right") - 1, 0, len(self.nodes) - 1))
        size = self.edges[element + 1] - self.edges[element]
        place = min((depth - self.edges[element]) / size, 1)
        values, slopes = ([shape.deriv(order)(place) for shape in _SHAPES] for order in (0, 1))
        return values @ self.nodes[element], slopes @ self.nodes[element] / size


def _water(water: np.ndarray, omega: float, wavenumber: float) -> tuple[float, float, float]:
    """For unit motion of the sea floor: the water's mass as the floor feels it, and its shares of I1 and c U I1."""
    depth = water[:, 0].sum()
    if not depth:
        return 0.0, 0.0, 0.0
    speed, density = water[:, 0] @ water[:, [1, 3]] / depth
    vertical = np.sqrt(complex((omega / speed) ** 2 - wavenumber**2)) + 1e-12
    points, weights = np.polynomial.legendre.leggauss(24)
    phase, weights = vertical * depth * (points + 1) / 2, density * weights * depth / 4
    up, potential = (
        (np.cos(phase) / np.cos(vertical * depth)).real,
        (np.sin(phase) / vertical / np.cos(vertical * depth)).real,
    )
    mass = density * (np.tan(vertical * depth) / vertical).real
    return mass, weights @ (up**2 + (wavenumber * potential) ** 2), omega**2 * weights @ potential**2


def eigenfunction(layers: np.ndarray, period: float, velocity: float) -> Eigenfunction:
    """The mode that has this phase velocity in flat, elastic `layers` (rows as from `layer_array`)."""
    omega = 2 * np.pi / period
    k, rock = omega / velocity, layers[layers[:, 2] > 0]
    # The half-space ends where the mode has died away, in elements that grow with depth.
    decay = k * np.sqrt(max(1 - (velocity / rock[-1, 2]) ** 2, 1e-4))
    tail = np.repeat(rock[-1:], 16, axis=0)
    tail[:, 0] = np.diff(np.geomspace(1 / k, 1 / k + 12 / decay, 17))
    elements = np.vstack([subdivide(rock[:-1][rock[:-1, 0] > 1e-6], 0.15 * period * velocity)[0], tail])
    size, vp, vs, density = elements.T[:4, :, None, None]
    rigidity, modulus = density * vs**2, density * vp**2
    cross = (modulus - 2 * rigidity) * _MIXED - rigidity * _MIXED.T

    def blocks(along: np.ndarray | float, down: np.ndarray | float, both: np.ndarray | float) -> np.ndarray:
        matrix = np.zeros((len(elements), _BAND + 1, _BAND + 1))
        matrix[:, ::2, ::2], matrix[:, 1::2, 1::2], matrix[:, ::2, 1::2] = along, down, both
        matrix[:, 1::2, ::2] = matrix[:, ::2, 1::2].transpose(0, 2, 1)
        return matrix

    mass = blocks(density * size * _VALUES, density * size * _VALUES, 0)
    second, first = blocks(modulus * size * _VALUES, rigidity * size * _VALUES, 0), blocks(0, 0, cross)
    stiffness = (
        k**2 * second + k * first + blocks(rigidity / size * _SLOPES, modulus / size * _SLOPES, 0) - omega**2 * mass
    )
    index = 2 * _ORDER * np.arange(len(elements))[:, None] + np.arange(_BAND + 1)
    banded = np.zeros((2 * _BAND + 1, index.max() + 1))
    np.add.at(banded, (_BAND + index[:, :, None] - index[:, None], index[:, None]), stiffness)
    water_mass, water_kinetic, water_flux = _water(layers[layers[:, 2] == 0], omega, k)
    banded[_BAND, 1] -= omega**2 * water_mass
    shape = np.ones(banded.shape[1])
    for _ in range(3):
        load = np.bincount(index.ravel(), (mass @ shape[index][..., None]).ravel())
        shape = linalg.solve_banded((_BAND, _BAND), banded, load, check_finite=False)
        shape /= shape[1]
    kinetic, flux = (
        0.5 * np.einsum("ei,eij,ej", shape[index], matrix, shape[index]) for matrix in (mass, second + first / (2 * k))
    )
    kinetic += water_kinetic
    edges = np.append(0, np.cumsum(elements[:, 0]))
    return Eigenfunction(
        omega, k, edges, shape[index].reshape(len(elements), -1, 2), kinetic, (flux + water_flux) / velocity / kinetic
    )
