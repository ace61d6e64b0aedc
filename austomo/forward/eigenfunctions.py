"""Rayleigh eigenfunctions and their energy integrals, in the notation of Aki & Richards (2002), chapter 7.

The solver gives each mode's wavenumber exactly. Its shape is then the null vector of a finite-element matrix,
which one banded solution finds, with none of the overflow that integrating a shape through thick layers meets.

The matrix is that of the variational principle ω² I1 = k² I2 + k I3 + I4, where

    I1 = ½ ∫ ρ (r1² + r2²) dz               I2 = ½ ∫ [(λ + 2μ) r1² + μ r2²] dz
    I3 = ∫ (λ r1 r2′ − μ r2 r1′) dz         I4 = ½ ∫ [(λ + 2μ) r2′² + μ r1′²] dz,

and the group velocity is U = (I2 + I3 / 2k) / (c I1).
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg

from austomo.earth.layered import DENSITY, THICKNESS, VP, VS, subdivide

# Cubic elements, with their nodes at the Gauss–Lobatto points of [0, 1].
_ORDER = 3
_NODES = np.array([0, 0.5 - 0.5 / 5**0.5, 0.5 + 0.5 / 5**0.5, 1])
_SHAPES = [Polynomial.fit(_NODES, row, _ORDER).convert() for row in np.eye(_ORDER + 1)]
# The unknowns are r1 and r2 of each node in turn, from the top down.
_UNKNOWNS = 2 * len(_NODES)  # in an element
_BAND = _UNKNOWNS - 1  # diagonals on each side of the main one
_R1 = slice(0, None, 2)
_R2 = slice(1, None, 2)
_SURFACE_R2 = 1

_LONGEST_ELEMENT = 0.15  # wavelengths
_THINNEST_LAYER = 1e-6  # km; thinner ones are dropped, since they would spoil the matrix's condition
_TAIL_ELEMENTS = 16  # in the half-space
_TAIL_DECAY = 12  # nepers, at which the half-space ends
_MIN_DECAY_SQUARED = 1e-4  # of 1 − c²/Vs², so that the half-space ends even for a mode at its cut-off
_INVERSE_ITERATIONS = 3
_WATER_POINTS = 24  # of the Gauss–Legendre rule through the water
_TINY_WAVENUMBER = 1e-12  # radians/km; keeps a wave at the very speed of sound from dividing by zero


def _overlaps(left: int, right: int) -> np.ndarray:
    """∫ over [0, 1] of the product of each two shape functions, differentiated `left` and `right` times."""
    return np.array([[(one.deriv(left) * other.deriv(right)).integ()(1) for other in _SHAPES] for one in _SHAPES])


_VALUES = _overlaps(0, 0)
_MIXED = _overlaps(0, 1)
_SLOPES = _overlaps(1, 1)


class Eigenfunction(NamedTuple):
    """Displacement is (r1 along the path, i r2 down) times exp i(kx − ωt). r2 is 1 on the solid surface."""

    omega: float  # radians/s
    wavenumber: float  # radians/km
    edges: np.ndarray  # of the elements, km below the solid surface
    nodes: np.ndarray  # (r1, r2) at four points in each element
    kinetic: float  # I1, km g/cm³
    group_velocity: float  # km/s

    def at(self, depth: float) -> tuple[np.ndarray, np.ndarray]:
        """(r1, r2) and their derivatives (1/km), at a depth (km) below the solid surface."""
        element = int(np.clip(np.searchsorted(self.edges, depth, "right") - 1, 0, len(self.nodes) - 1))
        size = self.edges[element + 1] - self.edges[element]
        place = min((depth - self.edges[element]) / size, 1)
        values = [shape(place) for shape in _SHAPES]
        slopes = [shape.deriv()(place) for shape in _SHAPES]
        return values @ self.nodes[element], slopes @ self.nodes[element] / size


class _Integrals(NamedTuple):
    """For each integral, the matrices M on (element, unknown, unknown) such that it is ½ Σ rᵀ M r."""

    i1: np.ndarray
    i2: np.ndarray
    i3: np.ndarray
    i4: np.ndarray


class _Water(NamedTuple):
    """What an ocean adds, for unit vertical motion of the sea floor."""

    mass: float  # as the floor feels it, km g/cm³
    kinetic: float  # its part of I1
    flux: float  # its part of c U I1


def _water(water: np.ndarray, omega: float, wavenumber: float) -> _Water:
    """Layers of water are taken as one, with their mean speed and density.

    With ν its vertical wavenumber and H its depth, the displacement potential is sin(νz) / (ν cos νH).
    """
    depth = water[:, THICKNESS].sum()
    if not depth:
        return _Water(0.0, 0.0, 0.0)
    speed, density = water[:, THICKNESS] @ water[:, [VP, DENSITY]] / depth
    vertical = np.sqrt(complex((omega / speed) ** 2 - wavenumber**2)) + _TINY_WAVENUMBER
    points, weights = np.polynomial.legendre.leggauss(_WATER_POINTS)
    phase = vertical * depth * (points + 1) / 2
    half_masses = density * weights * depth / 4  # ½ ρ dz
    potential = (np.sin(phase) / vertical / np.cos(vertical * depth)).real
    vertical_motion = (np.cos(phase) / np.cos(vertical * depth)).real
    horizontal_motion = wavenumber * potential
    return _Water(
        mass=density * (np.tan(vertical * depth) / vertical).real,
        kinetic=half_masses @ (vertical_motion**2 + horizontal_motion**2),
        flux=omega**2 * half_masses @ potential**2,
    )


def _elements(rock: np.ndarray, period: float, velocity: float, wavenumber: float) -> np.ndarray:
    """Layers of rock cut into elements. Those of the half-space grow with depth, and end where the mode has died."""
    layers, half_space = rock[:-1], rock[-1]
    layers = layers[layers[:, THICKNESS] > _THINNEST_LAYER]
    elements, _ = subdivide(layers, _LONGEST_ELEMENT * period * velocity)
    decay_rate = wavenumber * np.sqrt(max(1 - (velocity / half_space[VS]) ** 2, _MIN_DECAY_SQUARED))  # 1/km
    edges = np.geomspace(1 / wavenumber, 1 / wavenumber + _TAIL_DECAY / decay_rate, _TAIL_ELEMENTS + 1)
    tail = np.tile(half_space, (_TAIL_ELEMENTS, 1))
    tail[:, THICKNESS] = np.diff(edges)
    return np.vstack([elements, tail])


def _integrals(elements: np.ndarray) -> _Integrals:
    size, vp, vs, density = (elements[:, column, None, None] for column in (THICKNESS, VP, VS, DENSITY))
    rigidity = density * vs**2  # μ
    modulus = density * vp**2  # λ + 2μ
    lame = modulus - 2 * rigidity  # λ

    i1, i2, i3, i4 = np.zeros((4, len(elements), _UNKNOWNS, _UNKNOWNS))
    i1[:, _R1, _R1] = i1[:, _R2, _R2] = density * size * _VALUES
    i2[:, _R1, _R1] = modulus * size * _VALUES
    i2[:, _R2, _R2] = rigidity * size * _VALUES
    i3[:, _R1, _R2] = lame * _MIXED - rigidity * _MIXED.T
    i3[:, _R2, _R1] = i3[:, _R1, _R2].transpose(0, 2, 1)
    i4[:, _R1, _R1] = rigidity / size * _SLOPES
    i4[:, _R2, _R2] = modulus / size * _SLOPES
    return _Integrals(i1, i2, i3, i4)


def _null_vector(stiffness: np.ndarray, mass: np.ndarray, surface_stiffness: float) -> np.ndarray:
    """The shape, on (element, unknown), that the assembled `stiffness` all but annihilates, by inverse iteration.

    `surface_stiffness` is added for vertical motion of the solid surface.
    """
    # Each element's unknowns among all of them. Neighbours share a node.
    index = 2 * _ORDER * np.arange(len(stiffness))[:, None] + np.arange(_UNKNOWNS)
    row, column = index[:, :, None], index[:, None, :]
    banded = np.zeros((2 * _BAND + 1, index.max() + 1))
    np.add.at(banded, (_BAND + row - column, column), stiffness)
    banded[_BAND, _SURFACE_R2] += surface_stiffness

    shape = np.ones(banded.shape[1])
    for _ in range(_INVERSE_ITERATIONS):
        inertia = mass @ shape[index][..., None]
        load = np.bincount(index.ravel(), inertia.ravel())
        shape = linalg.solve_banded((_BAND, _BAND), banded, load, check_finite=False)
        shape /= shape[_SURFACE_R2]
    return shape[index]


def eigenfunction(layers: np.ndarray, period: float, velocity: float) -> Eigenfunction:
    """The Rayleigh mode that has a given phase velocity.

    Parameters
    ----------
    layers
        Flat and elastic, as from `layer_array`.
    period
        In s.
    velocity
        A phase velocity of those layers at that period, km/s, from the solver.
    """
    omega = 2 * np.pi / period
    k = omega / velocity
    is_rock = layers[:, VS] > 0
    elements = _elements(layers[is_rock], period, velocity, k)
    water = _water(layers[~is_rock], omega, k)
    i1, i2, i3, i4 = _integrals(elements)
    stiffness = k**2 * i2 + k * i3 + i4 - omega**2 * i1
    shape = _null_vector(stiffness, i1, -(omega**2) * water.mass)

    def integral(matrices: np.ndarray) -> float:
        return 0.5 * np.einsum("ei,eij,ej", shape, matrices, shape)

    kinetic = integral(i1) + water.kinetic
    flux = integral(i2 + i3 / (2 * k)) + water.flux
    edges = np.append(0, np.cumsum(elements[:, THICKNESS]))
    nodes = shape.reshape(len(elements), len(_NODES), 2)
    return Eigenfunction(omega, k, edges, nodes, kinetic, group_velocity=flux / velocity / kinetic)
