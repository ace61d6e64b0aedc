"""Vertical seismograms as sums of Rayleigh modes (Aki & Richards, 2002, section 7.5).

A mode is excited in the source's own structure, recorded in the station's, and carried between them by the path's.
Spectra are for a time dependence exp(−iωt), in metre-seconds, positive up.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from austomo.forward.curves import Kernels, Solver
from austomo.forward.eigenfunctions import Eigenfunction, eigenfunction
from austomo.forward.plan import flatten
from austomo.geo.sphere import EARTH_RADIUS

MODES = 5  # the fundamental and four overtones
_NODES = 14  # frequencies at which the modes are solved for
_FADING = (8.0, 9.5)  # km/s; faster modes feel the core
_TO_METRES = 1e-15  # from N·m, with km, km/s and g/cm³


def excitation(mode: Eigenfunction, depth: float, tensor: np.ndarray, azimuth: float) -> complex:
    """The moment tensor (Mrr, Mtt, Mpp, Mrt, Mrp, Mtp) contracted with the mode's strain at the source."""
    (r1, r2), (slope1, slope2), k = *mode.at(depth), mode.wavenumber
    zz, xx, yy, xz, yz, xy = np.multiply(tensor, [1, 1, 1, 1, -1, -1])  # x north, y east, z down
    cos, sin = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
    flat = k * r1 * (xx * cos**2 + 2 * xy * cos * sin + yy * sin**2) + slope2 * zz
    return complex(flat, (slope1 - k * r2) * (xz * cos + yz * sin))


def _scale(mode: Eigenfunction) -> float:
    """The square root of 1 / (8 c U I1)."""
    return float((8 * mode.omega / mode.wavenumber * abs(mode.group_velocity) * mode.kinetic) ** -0.5)


class ModeSum:
    """Spectra, shaped (mode, frequency), of one source at one station for any model of the path between them.

    Layers are as from `layer_array`; `depth` is below the solid surface at the source.
    """

    def __init__(
        self,
        frequency: np.ndarray,
        distance: float,
        azimuth: float,
        depth: float,
        tensor: np.ndarray,
        source_layers: np.ndarray,
        station_layers: np.ndarray,
        half_duration: float = 0.0,
        spherical: bool = True,
    ):
        nodes = np.geomspace(frequency.min(), frequency.max(), _NODES)
        self.omega, self.distance = 2 * np.pi * frequency, distance
        self._between = CubicSpline(np.log(nodes), np.eye(_NODES))(np.log(frequency))
        self._period, self._mode = np.tile(1 / nodes, MODES), np.repeat(np.arange(MODES), _NODES)
        self._solver = Solver(self._period, mode=self._mode, spherical=spherical, tolerance=1e-7)
        radius = EARTH_RADIUS * abs(np.sin(distance / EARTH_RADIUS)) if spherical else distance
        depth = -EARTH_RADIUS * np.log1p(-depth / EARTH_RADIUS) if spherical else depth
        strength = np.zeros(MODES * _NODES, complex)
        ends = zip(self._modes(source_layers, spherical), self._modes(station_layers, spherical), strict=True)
        for index, (leaving, arriving) in enumerate(ends):
            if leaving and arriving:
                k = np.sqrt(leaving.wavenumber * arriving.wavenumber)
                fade = np.interp(leaving.omega / k, _FADING, [1, 0])
                strength[index] = (
                    fade * excitation(leaving, depth, tensor, azimuth) * _scale(leaving) * _scale(arriving) / np.sqrt(k)
                )
        step = np.sinc(frequency * half_duration) ** 2 / (-1j * self.omega)  # a triangle of moment rate
        self.source = -_TO_METRES * np.sqrt(2 / np.pi / radius) * np.exp(0.25j * np.pi) * step * self._spread(strength)

    def _modes(self, layers: np.ndarray, spherical: bool) -> list[Eigenfunction | None]:
        elastic = (flatten(layers, False) if spherical else layers) * [1, 1, 1, 1, 0, 0]
        speeds = Solver(self._period, mode=self._mode, spherical=False).velocity(elastic)
        return [
            eigenfunction(elastic, period, speed) if speed < _FADING[1] else None
            for period, speed in zip(self._period, speeds, strict=True)
        ]

    def _spread(self, values: np.ndarray) -> np.ndarray:
        """From the nodes to (mode, frequency, ...)."""
        return np.moveaxis(np.tensordot(self._between, values.reshape(MODES, _NODES, *values.shape[1:]), (1, 1)), 0, 1)

    def propagation(self, layers: np.ndarray) -> tuple[np.ndarray, np.ndarray, Kernels]:
        """Each mode's phase and its loss in nepers over the path, and the kernels at the nodes."""
        kernels = Kernels(*(np.nan_to_num(part) for part in self._solver.kernels(layers)))
        slowness = 1 / np.where(kernels.velocity > 0, kernels.velocity, 1.1 * layers[-1, 2])
        loss = (
            0.5
            * slowness**2
            * (kernels.vp @ (layers[:, 1] * layers[:, 4]) + kernels.vs @ (layers[:, 2] * layers[:, 5]))
        )
        return (
            self.omega * self.distance * self._spread(slowness),
            self.omega * self.distance * self._spread(loss),
            kernels,
        )

    def phase_derivatives(self, kernels: Kernels, jacobian: np.ndarray) -> np.ndarray:
        """Of the phase, shaped (mode, frequency, parameter), from those of the velocity at the nodes."""
        slowness = -jacobian / np.maximum(kernels.velocity, 0.1)[:, None] ** 2
        return (self.omega * self.distance)[:, None] * self._spread(slowness)

    def spectra(self, layers: np.ndarray) -> np.ndarray:
        phase, loss, _ = self.propagation(layers)
        return self.source * np.exp(1j * phase - loss)
