"""What is expected of a column before the data: how far Vs and the Moho may stray from the start, and how smoothly.

Corchete (2014) damps all layers alike. Here the prior is Gaussian in ln Vs, and smooth in depth.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from austomo.earth.column import SEDIMENT_VS, Column
from austomo.earth.reference import by_depth
from austomo.earth.rock_physics import SOFTEST_AT_1_KM
from austomo.earth.stacks import UNKNOWN_MOHO_ERROR, thin_crust_factor

# Lateral variation fades below the lithosphere. Depth (km): share of the upper mantle's prior error.
PRIOR_SHARE_BY_DEPTH = {200: 1.0, 400: 0.5, 700: 0.35}
# Radial anisotropy fades likewise. Depth (km): prior standard deviation of ln(Vsh / Vsv).
RADIAL_ERROR_BY_DEPTH = {200: 0.04, 400: 0.01}
RADIAL_SMOOTHNESS = 2.0  # its correlation length, in those of Vs

# Sediments vary more than crystalline rock. Vs (km/s): their prior error, as a multiple of `crust_error`.
SEDIMENT_FACTOR_BY_VS = {1: 7.0, 3: 4.0}
# A basin that the start lacks makes the top of a crystalline crust slow.
BASIN_FACTOR = 4.0  # its prior error at the surface, as a multiple of `crust_error`
BASIN_DEPTH = 2.5  # km, over which that falls to 1/e
BASEMENT_VS = 3.45  # km/s; in a local model, slower rock at any depth may be the floor of a basin
# Long waves feel a thin layer only as a small delay, which they cannot tell from a deeper cause. So sediments keep
# half their prior error when they are this share of the shortest wavelength thick, and less when they are thinner.
SEEN_THICKNESS = 0.04

# Ice is one mineral, whose Vs varies only with its temperature and fabric.
ICE_ERROR = 0.01  # of ln Vs

# A step in the start's crystalline crust may be only the start's. It may be spread over this far either side.
STEP_REACH = 15.0  # km
LOCAL_STEP_REACH = 0.75  # of its burial, for any step in a local model's crust
# One start must serve both a basin and its rim, so this share of its rise with depth is in doubt.
CONTRAST_ERROR = 0.7

# What crustal Vs can be, beside `SOFTEST_AT_1_KM`.
FASTEST_BY_BURIAL = {0: 3.85, 10: 4.2, 25: 4.6}  # km: km/s
LEAST_ROOM = (-0.2, 0.05)  # of ln Vs, for a start that is near or beyond those limits

# Correlation lengths grow with depth z as the waves' resolution coarsens: in the crust as (z + 3 km) / 1.5,
CRUST_LENGTH_OFFSET = 3.0  # km
CRUST_LENGTH_DIVISOR = 1.5
LOCAL_LENGTH_DIVISOR = 2.0  # for local data, whose offset also shrinks with their shortest wavelength
# and in the mantle in proportion to z + 500 km, being `correlation_length` at 100 km.
MANTLE_LENGTH_OFFSET = 500.0  # km
MANTLE_LENGTH_DEPTH = 100.0  # km
MOHO_ERROR_LENGTH = 200.0  # km, over which the error of a mapped Moho is alike
CRUST_TO_MANTLE = 100.0  # correlation lengths between them, which makes them independent


def moho_error(start: Column, given: float | None) -> float:
    """The prior standard deviation (km) of the Moho's depth.

    The user's, `given` for a continent, comes first; then the start's own.
    """
    if given is None and start.moho_error is not None:
        return start.moho_error
    under_continent = UNKNOWN_MOHO_ERROR if given is None else given
    return under_continent * float(thin_crust_factor(start.moho - start.floor))


def matern(position: np.ndarray) -> np.ndarray:
    """The Matérn 3/2 correlation, (1 + √3 d) exp(−√3 d), where d = |positionᵢ − positionⱼ|."""
    lag = np.sqrt(3) * abs(position[:, None] - position)
    return (1 + lag) * np.exp(-lag)


def covariance_root(covariance: np.ndarray) -> np.ndarray:
    """Cholesky's factor, with a little added to the diagonal so that rounding cannot make it fail."""
    return np.linalg.cholesky(covariance + np.diag(1e-8 * np.diag(covariance)))


@dataclass(frozen=True)
class Prior:
    """The sizes of the prior.

    Attributes
    ----------
    mantle_error
        Standard deviation of Vs in the upper mantle, km/s.
    crust_error
        Standard deviation of Vs in the crystalline crust, percent.
    moho_error
        Standard deviation of the Moho's depth under a continent, km. None is the start's own, or `UNKNOWN_MOHO_ERROR`.
    correlation_length
        Vertical, in the upper mantle, km.
    map_resolution
        The width over which the data are blurred sideways, km.
    """

    mantle_error: float = 0.2
    crust_error: float = 5.0
    moho_error: float | None = None
    correlation_length: float = 75.0
    map_resolution: float = 0.0

    @property
    def freedom(self) -> float:
        """From 1, for the usual `crust_error` or more, to 0, for a crust that is held and so keeps its shape."""
        return min(self.crust_error / Prior.crust_error, 1)

    def with_fixed_crust(self) -> Self:
        return replace(self, crust_error=1e-6, moho_error=0.0)

    def visible_moho_error(self, start: Column) -> float:
        """The part of the Moho's prior error (km) that the data can correct.

        A start that maps the Moho is wrong mostly in its detail, which blurred data average away. If the Moho were let
        move by all of that, it would take up broad anomalies that belong to the crust and mantle.
        """
        error = moho_error(start, self.moho_error)
        if self.moho_error is not None or start.moho_error is None:
            return error
        return error / float(np.hypot(1, self.map_resolution / MOHO_ERROR_LENGTH))

    def rock_error(self, start: Column) -> np.ndarray:
        """The standard deviation of ln Vs in each layer, basins apart."""
        mantle = self.mantle_error * by_depth(PRIOR_SHARE_BY_DEPTH, start.middles) / np.maximum(start.vs, 1)
        crust = np.where(start.is_ice, min(ICE_ERROR, 0.01 * self.crust_error), 0.01 * self.crust_error)
        return np.where(start.in_crust, crust, mantle)

    def shallow_error(self, start: Column, shortest_wavelength: float = 0.0) -> np.ndarray:
        """The further, independent standard deviation of ln Vs in sediments, and in a basin that the start lacks.

        It shrinks for layers that are too thin for the `shortest_wavelength` (km) to see.
        """
        is_sediment = (start.vs < SEDIMENT_VS) & ~start.is_ice
        sediment = np.interp(start.vs, list(SEDIMENT_FACTOR_BY_VS), list(SEDIMENT_FACTOR_BY_VS.values()))
        unlike_basement = BASIN_FACTOR * np.interp(start.vs, [SEDIMENT_VS, BASEMENT_VS], [1, 0])
        basin = BASIN_FACTOR * np.exp(-_burial(start) / BASIN_DEPTH)
        basin = np.maximum(basin, start.scale.locality * unlike_basement)
        error = 0.01 * self.crust_error * np.where(is_sediment, sediment, basin)

        sediment_thickness = start.thickness[is_sediment & (start.vs > 0)].sum()
        thickness = np.where(is_sediment, sediment_thickness, BASIN_DEPTH)
        seen = thickness**2 / (thickness**2 + (SEEN_THICKNESS * shortest_wavelength) ** 2 + 1e-12)
        return np.where(start.in_crust & ~start.is_ice, error * seen, 0)

    def step_shapes(self, start: Column) -> np.ndarray:
        """A column for each step that may be only the start's: the change in ln Vs that makes it a gradient.

        These are the steps within the crystalline crust and, for local data, those in sediments too.
        """
        locality = start.scale.locality
        is_rock = start.in_crust & (start.vs > 0)
        doubt = np.where(start.vs >= SEDIMENT_VS, 1, locality) * is_rock
        below = np.flatnonzero((doubt[:-1] > 0) & (doubt[1:] > 0)) + 1
        jump = np.log(start.vs[below] / start.vs[below - 1]) * np.minimum(doubt[below], doubt[below - 1])
        above_step = start.edges[below] - start.middles[:, None]
        local_reach = LOCAL_STEP_REACH * (start.edges[below] - start.floor)
        reach = STEP_REACH * (local_reach / STEP_REACH) ** locality
        ramp = np.sign(above_step) * np.maximum(1 - abs(above_step) / reach, 0)
        return doubt[:, None] * self.freedom * ramp * jump / 2

    def contrast_shape(self, start: Column) -> np.ndarray:
        """The change in ln Vs that takes from a local start part of its contrast between the ground and the reach."""
        if not start.scale.is_local:
            return np.zeros(len(start.vs))
        is_seen = (
            start.in_crust
            & (start.vs > 0)
            & ~start.is_ice
            & (start.edges - start.floor < start.scale.sensitivity_depth)
        )
        log_vs = np.log(start.vs, where=is_seen, out=np.zeros(len(start.vs)))
        contrast = np.where(is_seen, log_vs.max(where=is_seen, initial=-np.inf) - log_vs, 0)
        return start.scale.locality * self.freedom * CONTRAST_ERROR * contrast

    def position(self, start: Column) -> np.ndarray:
        """Each layer's depth in correlation lengths: the integral of dz / length(z)."""
        divisor = start.scale.between(CRUST_LENGTH_DIVISOR, LOCAL_LENGTH_DIVISOR)
        crust = divisor * np.log1p(_burial(start) / (CRUST_LENGTH_OFFSET * start.scale.shrinkage))
        lengths_per_log = (MANTLE_LENGTH_DEPTH + MANTLE_LENGTH_OFFSET) / self.correlation_length
        mantle = CRUST_TO_MANTLE + lengths_per_log * np.log1p(start.middles / MANTLE_LENGTH_OFFSET)
        return np.where(start.in_crust, crust, mantle)


def _burial(start: Column) -> np.ndarray:
    """The depth of each layer's middle below the ground or sea floor, km."""
    return np.maximum(start.middles - start.floor, 0)


def room_to_change(start: Column) -> tuple[np.ndarray, np.ndarray]:
    """How far ln Vs of each crustal layer can fall, and rise, and stay physical for its depth of burial."""
    burial = _burial(start)
    vs = np.maximum(start.vs, 1e-3)
    slowest = SOFTEST_AT_1_KM * np.sqrt(np.maximum(burial, 1e-6))
    fastest = by_depth(FASTEST_BY_BURIAL, burial)
    least_fall, least_rise = LEAST_ROOM
    return np.minimum(np.log(slowest / vs), least_fall), np.maximum(np.log(fastest / vs), least_rise)
