"""Vertical seismograms as sums of Rayleigh modes (Aki & Richards, 2002, section 7.5).

A mode is excited in the source's own structure, recorded in the station's, and carried between them by the path's.
At a distance x its downward displacement is

    r2(0) / (8 c U I1) × √(2 / πkx) × exp i(kx + π/4) × excitation,

with r2(0) = 1. Each end of the path gives the square root of its own 1 / (8 c U I1). On a sphere of radius a, the x
under the root is a sin(x/a). Spectra are for a time dependence exp(−iωt), in metre-seconds, positive up.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from austomo.earth.layered import P_LOSS, S_LOSS, VP, VS
from austomo.forward.eigenfunctions import Eigenfunction, eigenfunction
from austomo.forward.flattening import flat_depth, flatten
from austomo.forward.solver import Kernels, Solver
from austomo.geo.sphere import EARTH_RADIUS

MODES = 5  # the fundamental and four overtones
_NODES = 14  # frequencies at which the modes are solved for
_TOLERANCE = 1e-7  # km/s, of the path's phase velocities
# Modes fade out between these phase velocities (km/s), because faster ones feel the core.
_FADE_START = 8.0
_FADE_END = 9.5
_TO_METRES = 1e-15  # from N·m, with km, km/s and g/cm³
_BEYOND_CUT_OFF = 1.1  # of the half-space's Vs: a velocity that continues a mode past its cut-off, for interpolation
_MIN_VELOCITY = 0.1  # km/s; keeps an absent mode, whose velocity is stored as 0, from dividing by zero


def excitation(mode: Eigenfunction, depth: float, tensor: np.ndarray, azimuth: float) -> complex:
    """The moment tensor contracted with the mode's strain at the source.

    Parameters
    ----------
    mode
        In the structure at the source.
    depth
        Of the source below the solid surface, km.
    tensor
        Mrr, Mtt, Mpp, Mrt, Mrp and Mtp, in N·m.
    azimuth
        From the source to the station, degrees clockwise from north.
    """
    (r1, r2), (r1_slope, r2_slope) = mode.at(depth)
    k = mode.wavenumber
    zz, xx, yy, xz, yz, xy = np.multiply(tensor, [1, 1, 1, 1, -1, -1])  # x north, y east, z down
    cos = np.cos(np.radians(azimuth))
    sin = np.sin(np.radians(azimuth))
    stretching = k * r1 * (xx * cos**2 + 2 * xy * cos * sin + yy * sin**2) + r2_slope * zz
    shearing = (r1_slope - k * r2) * (xz * cos + yz * sin)
    return complex(stretching, shearing)


def _normalization(mode: Eigenfunction) -> float:
    """The square root of 1 / (8 c U I1)."""
    return float((8 * mode.omega / mode.wavenumber * abs(mode.group_velocity) * mode.kinetic) ** -0.5)


def _amplitude(at_source: Eigenfunction, at_station: Eigenfunction, excited: complex) -> complex:
    """excitation / (8 c U I1 √k), for a mode that has one shape at the source and another at the station."""
    k = np.sqrt(at_source.wavenumber * at_station.wavenumber)
    fade = np.interp(at_source.omega / k, [_FADE_START, _FADE_END], [1, 0])
    return fade * excited * _normalization(at_source) * _normalization(at_station) / np.sqrt(k)


class ModeSum:
    """Spectra, shaped (mode, frequency), of one source at one station for any model of the path between them.

    Modes are solved for at a few frequencies, the *nodes*, and interpolated between them.

    Parameters
    ----------
    frequency
        Of the spectra, Hz.
    distance
        From the source to the station, km.
    azimuth, depth, tensor
        As for `excitation`.
    source_layers, station_layers
        The structure at each end, as from `layer_array`.
    half_duration
        Of the source's triangle of moment rate, s.
    spherical
        Whether the layers are shells of a sphere.

    Attributes
    ----------
    source
        The spectra without the path's phase and attenuation, metre-seconds.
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
        self.omega = 2 * np.pi * frequency
        self.distance = distance
        nodes = np.geomspace(frequency.min(), frequency.max(), _NODES)
        self._interpolation = CubicSpline(np.log(nodes), np.eye(_NODES))(np.log(frequency))
        self._period = np.tile(1 / nodes, MODES)
        self._mode = np.repeat(np.arange(MODES), _NODES)
        self._solver = Solver(self._period, mode=self._mode, spherical=spherical, tolerance=_TOLERANCE)

        source_depth = flat_depth(depth) if spherical else depth
        amplitude = np.zeros(MODES * _NODES, complex)
        ends = zip(self._modes(source_layers, spherical), self._modes(station_layers, spherical), strict=True)
        for index, (at_source, at_station) in enumerate(ends):
            if at_source and at_station:
                amplitude[index] = _amplitude(
                    at_source, at_station, excitation(at_source, source_depth, tensor, azimuth)
                )

        front_radius = EARTH_RADIUS * abs(np.sin(distance / EARTH_RADIUS)) if spherical else distance
        moment = np.sinc(frequency * half_duration) ** 2 / (-1j * self.omega)  # a step, whose rate is a triangle
        upward = -_TO_METRES * np.sqrt(2 / np.pi / front_radius) * np.exp(0.25j * np.pi)
        self.source = upward * moment * self._interpolate(amplitude)

    def _modes(self, layers: np.ndarray, spherical: bool) -> list[Eigenfunction | None]:
        """Each mode at each node, without attenuation; None where it is absent or has faded out."""
        elastic = flatten(layers, False) if spherical else layers.astype(float)
        elastic[:, [P_LOSS, S_LOSS]] = 0.0
        speeds = Solver(self._period, mode=self._mode, spherical=False).velocity(elastic)
        return [
            eigenfunction(elastic, period, speed) if speed < _FADE_END else None
            for period, speed in zip(self._period, speeds, strict=True)
        ]

    def _interpolate(self, values: np.ndarray) -> np.ndarray:
        """From the nodes to (mode, frequency, ...)."""
        by_mode = values.reshape(MODES, _NODES, *values.shape[1:])
        return np.moveaxis(np.tensordot(self._interpolation, by_mode, (1, 1)), 0, 1)

    def propagation(self, layers: np.ndarray) -> tuple[np.ndarray, np.ndarray, Kernels]:
        """Each mode's phase (radians) and attenuation (nepers) over a path of these layers, and its kernels.

        The phase is ωx/c. The attenuation is ωx / 2c² × Σ (Vp ∂c/∂Vp / Qp + Vs ∂c/∂Vs / Qs), summed over the layers.
        """
        kernels = Kernels(*(np.nan_to_num(part) for part in self._solver.kernels(layers)))
        slowness = 1 / np.where(kernels.velocity > 0, kernels.velocity, _BEYOND_CUT_OFF * layers[-1, VS])
        p_loss = kernels.vp @ (layers[:, VP] * layers[:, P_LOSS])
        s_loss = kernels.vs @ (layers[:, VS] * layers[:, S_LOSS])
        imaginary_slowness = 0.5 * slowness**2 * (p_loss + s_loss)
        phase = self.omega * self.distance * self._interpolate(slowness)
        loss = self.omega * self.distance * self._interpolate(imaginary_slowness)
        return phase, loss, kernels

    def phase_derivatives(self, kernels: Kernels, jacobian: np.ndarray) -> np.ndarray:
        """Of the phase, shaped (mode, frequency, parameter), from the `jacobian` of the velocity at the nodes."""
        of_slowness = -jacobian / np.maximum(kernels.velocity, _MIN_VELOCITY)[:, None] ** 2
        return (self.omega * self.distance)[:, None] * self._interpolate(of_slowness)

    def spectra(self, layers: np.ndarray) -> np.ndarray:
        """Of each mode after a path of these layers, metre-seconds."""
        phase, loss, _ = self.propagation(layers)
        return self.source * np.exp(1j * phase - loss)
