"""What the linear inversion may change in a column."""

import numpy as np

from austomo.earth.column import Column
from austomo.earth.layered import DENSITY, THICKNESS, VP, VS
from austomo.earth.reference import by_depth
from austomo.forward.solver import Kernels
from austomo.invert.prior import (
    RADIAL_ERROR_BY_DEPTH,
    RADIAL_SMOOTHNESS,
    Prior,
    covariance_root,
    matern,
    room_to_change,
)

# The data cannot tell Vp or density, so they follow Vs: d ln Vp / d ln Vs, and d ln density / d ln Vs.
CRUST_VP_SCALING = 0.9
CRUST_DENSITY_SCALING = 0.3
MANTLE_VP_SCALING = 0.55
MANTLE_DENSITY_SCALING = 0.15

_DEEPEST_FREE = 1500.0  # km; the start is kept below
_DEEPEST_ANISOTROPY = 410.0  # km

# What a step may not pass, if the Earth is to stay possible.
_LARGEST_CHANGE = 3.0  # of ln Vs
_LARGEST_MANTLE_CHANGE = 0.35
_LARGEST_SQUEEZE = 0.8  # share of a layer's thickness that a moving Moho takes away


class Parameters:
    """The unknowns of one column, as a vector.

    The vector holds ln(Vs / starting Vs) of each free layer, then the Moho's shift (km), then, if `anisotropic`,
    ln(Vsh / Vs) of each layer above 410 km. Rock near the surface can be far slower than a crystalline start but not
    far faster, so in the crust the vector's value x stands for the change limit × tanh(x / limit), which stays
    physical.

    Parameters
    ----------
    start
        The column that a vector of zeros stands for.
    prior
        How far the column may stray from it.
    anisotropic
        Whether Love waves have a velocity of their own.
    shortest_wavelength
        Of the data, km. Sediments that are too thin for it to see are held.

    Attributes
    ----------
    free, radial
        The layers whose Vs, and whose Vsh / Vs, are unknown.
    count
        The number of free layers, which is also the place of the Moho's shift in the vector.
    position, rock_error, step_covariance
        Of the free layers, from the `prior`.
    root
        A square root of the prior covariance: `root @ z` follows the prior for a standard normal z.
    """

    def __init__(self, start: Column, prior: Prior, anisotropic: bool, shortest_wavelength: float = 0.0):
        self.start = start
        self.prior = prior
        middles = start.middles
        last_free = max(int(np.searchsorted(middles, _DEEPEST_FREE)), start.mantle + 1)
        last_radial = int(np.searchsorted(middles, _DEEPEST_ANISOTROPY)) if anisotropic else start.rock
        self.free = slice(start.rock, last_free)
        self.radial = slice(start.rock, last_radial)
        self.count = last_free - start.rock
        self.anisotropic = last_radial > start.rock

        self._stretch = start.stretch()
        self._vp_scaling = np.where(start.in_crust, CRUST_VP_SCALING, MANTLE_VP_SCALING)
        self._density_scaling = np.where(start.in_crust, CRUST_DENSITY_SCALING, MANTLE_DENSITY_SCALING)

        self._fall, self._rise = (room[start.rock : start.mantle] for room in room_to_change(start))

        position = prior.position(start)
        self.position = position[self.free]
        self.rock_error = prior.rock_error(start)[self.free]
        shallow = prior.shallow_error(start, shortest_wavelength)[self.free]
        steps = prior.step_shapes(start)[self.free]
        self.step_covariance = steps @ steps.T
        of_vs = (np.outer(self.rock_error, self.rock_error) + np.outer(shallow, shallow)) * matern(self.position)
        of_vs += self.step_covariance
        contrast = prior.contrast_shape(start)[self.free]
        of_vs += np.outer(contrast, contrast)
        radial = by_depth(RADIAL_ERROR_BY_DEPTH, middles)[self.radial]
        of_radial = np.outer(radial, radial) * matern(position[self.radial] / RADIAL_SMOOTHNESS)

        size = self.count + 1 + len(radial)
        self.root = np.zeros((size, size))
        self.root[: self.count, : self.count] = covariance_root(of_vs)
        self.root[self.count, self.count] = prior.visible_moho_error(start) if start.senses_moho else 0.0
        self.root[self.count + 1 :, self.count + 1 :] = covariance_root(of_radial)

    def allows(self, vector: np.ndarray) -> bool:
        """Whether the vector is a possible Earth."""
        moved = self._stretch != 0
        squeeze = -vector[self.count] * self._stretch[moved] / self.start.thickness[moved]
        changes = abs(vector)
        changes[self.count] = 0  # the Moho's shift
        mantle_changes = changes[self.start.mantle - self.free.start : self.count]
        return bool(
            squeeze.max() < _LARGEST_SQUEEZE
            and changes.max() < _LARGEST_CHANGE
            and mantle_changes.max() < _LARGEST_MANTLE_CHANGE
        )

    def changes(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes that a vector stands for, and their derivatives with respect to it."""
        crust = slice(0, len(self._fall))
        limit = np.where(vector[crust] < 0, self._fall, self._rise)
        used = np.tanh(vector[crust] / limit)
        changes = vector.copy()
        slopes = np.ones(len(vector))
        changes[crust] = limit * used
        slopes[crust] = 1 - used**2
        return changes, slopes

    def columns(self, vector: np.ndarray) -> tuple[Column, np.ndarray]:
        """The column, and its layers as Love waves see them."""
        change = self.changes(vector)[0][: self.count]
        layers = self.start.layers.copy()
        layers[:, THICKNESS] += vector[self.count] * self._stretch
        layers[self.free, VS] *= np.exp(change)
        layers[self.free, VP] *= np.exp(change * self._vp_scaling[self.free])
        layers[self.free, DENSITY] *= np.exp(change * self._density_scaling[self.free])
        love_layers = layers.copy()
        love_layers[self.radial, VS] *= np.exp(vector[self.count + 1 :])
        return Column(layers, self.start.top, self.start.mantle), love_layers

    def jacobian(self, kernels: Kernels, layers: np.ndarray, love_layers: np.ndarray, love: np.ndarray) -> np.ndarray:
        """Derivatives of the data (rows) with respect to the `changes` (columns).

        Parameters
        ----------
        kernels
            Those of `layers` and `love_layers`, as `columns` gives them.
        love
            Whether each datum is of a Love wave.
        """
        love = love[:, None]
        # ∂c/∂ln x = x ∂c/∂x
        by_shear = kernels.vs * np.where(love, love_layers[:, VS], layers[:, VS])
        by_vp = kernels.vp * (layers[:, VP] * self._vp_scaling)
        by_density = kernels.density * (layers[:, DENSITY] * self._density_scaling)
        by_vs = by_shear + by_vp + by_density
        by_moho = kernels.thickness @ self._stretch
        by_radial = np.where(love, by_shear, 0)
        return np.column_stack([by_vs[:, self.free], by_moho, by_radial[:, self.radial]])
