"""What the linear inversion may change in a column, and by how much it expects to."""

import numpy as np
from scipy import linalg

from austomo.earth.column import SEDIMENT_VS, Column
from austomo.forward.curves import Kernels
from austomo.invert.settings import InversionSettings

# Relative change in Vp and in density for each relative change in Vs.
_CRUST_SCALING = (0.9, 0.3)
MANTLE_SCALING = (0.55, 0.15)
_DEEPEST_FREE = 1500.0
_DEEPEST_ANISOTROPY = 410.0
_THIN_CRUST = 30.0  # km; the Moho's prior narrows in proportion under thinner crust


def _root(sigma: np.ndarray, position: np.ndarray) -> np.ndarray:
    """A square root of the Matérn 3/2 covariance between layers whose `position` is in correlation lengths."""
    lag = np.sqrt(3) * abs(position[:, None] - position)
    return sigma[:, None] * np.linalg.cholesky((1 + lag) * np.exp(-lag) + 1e-8 * np.eye(len(lag)))


def moho_error(start: Column, settings: InversionSettings) -> float:
    """The prior standard deviation of the Moho's depth."""
    return (8.0 if settings.moho_error is None else settings.moho_error) * min(
        (start.moho - start.floor) / _THIN_CRUST, 1
    )


class Parameters:
    """The vector: ln(Vs / starting Vs) of each free layer, the Moho's shift, then ln(Vsh / Vs) if `anisotropic`.

    `root` is a square root of the prior covariance, so that `root @ z` follows the prior for a standard normal z.
    Near the surface, rock can be far slower than a crystalline start but not far faster, so the prior is wide
    there only if the column `may_be_basin`.
    """

    def __init__(self, start: Column, settings: InversionSettings, anisotropic: bool, may_be_basin: bool = True):
        self.start, self.stretch = start, start.stretch()
        middles, vs = start.middles, start.layers[:, 2]
        self.free = slice(start.rock, max(int(np.searchsorted(middles, _DEEPEST_FREE)), start.mantle + 1))
        self.radial = slice(
            start.rock, int(np.searchsorted(middles, _DEEPEST_ANISOTROPY)) if anisotropic else start.rock
        )
        self.moho = self.free.stop - self.free.start
        in_crust = np.arange(len(vs)) < start.mantle
        self.scaling = np.where(in_crust[:, None], _CRUST_SCALING, MANTLE_SCALING)

        buried = np.maximum(middles - start.floor, 0)
        crystalline = 1 + 3 * may_be_basin * np.exp(-buried / 2.5)
        crust = 0.01 * settings.crust_error * np.where(vs < SEDIMENT_VS, np.interp(vs, [1, 3], [7, 4]), crystalline)
        mantle = settings.mantle_error * np.interp(middles, [200, 400, 700], [1, 0.5, 0.35]) / np.maximum(vs, 1)
        # Correlation lengths grow with depth, and the crust is independent of the mantle.
        position = np.where(
            in_crust, 1.5 * np.log1p(buried / 3), 100 + 600 * np.log1p(middles / 500) / settings.correlation_length
        )
        ratio = np.interp(middles, [200, 400], [0.04, 0.01])
        self.root = linalg.block_diag(
            _root(np.where(in_crust, crust, mantle)[self.free], position[self.free]),
            moho_error(start, settings),
            _root(ratio[self.radial], position[self.radial] / 2),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            room = -0.8 * start.layers[:, 0] / self.stretch
        self._shifts = room[self.stretch > 0].max(), room[self.stretch < 0].min()

    def allows(self, vector: np.ndarray) -> bool:
        """Whether the vector is a possible Earth."""
        mantle = vector[self.start.mantle - self.free.start : self.moho]
        shift = self._shifts[0] < vector[self.moho] < self._shifts[1]
        return bool(shift and abs(np.delete(vector, self.moho)).max() < 1.5 and abs(mantle).max() < 0.35)

    def columns(self, vector: np.ndarray) -> tuple[Column, np.ndarray]:
        """The column, and its layers as Love waves see them."""
        layers, change = self.start.layers.copy(), vector[: self.moho]
        layers[:, 0] += vector[self.moho] * self.stretch
        layers[self.free, 2] *= np.exp(change)
        layers[self.free, 1:4:2] *= np.exp(change[:, None] * self.scaling[self.free])
        love = layers.copy()
        love[self.radial, 2] *= np.exp(vector[self.moho + 1 :])
        return Column(layers, self.start.top, self.start.mantle), love

    def jacobian(self, kernels: Kernels, layers: np.ndarray, love_layers: np.ndarray, love: np.ndarray) -> np.ndarray:
        """Derivatives of the data with respect to the vector."""
        shear = kernels.vs * np.where(love[:, None], love_layers[:, 2], layers[:, 2])
        tied = kernels.vp * (layers[:, 1] * self.scaling[:, 0]) + kernels.density * (layers[:, 3] * self.scaling[:, 1])
        return np.column_stack(
            [(shear + tied)[:, self.free], kernels.thickness @ self.stretch, shear[:, self.radial] * love[:, None]]
        )
