"""The scale of a problem, from its wavelengths: a 50 m site, a basin or a continent.

The numbers are our own, chosen by recovery of synthetic Earths.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

CONTINENTAL_PERIOD = 5.0  # s; data with no shorter period are inverted as for a continent,
LOCAL_PERIOD = 3.0  # s; and those that reach this one are wholly local
CONTINENTAL_WAVELENGTH = 15.0  # km; the shortest for which a continent's layers and prior are made


def depth_of_sensitivity(period: np.ndarray, velocity: np.ndarray, mode: np.ndarray) -> float:
    """The depth (km) to which dispersion data can locate a boundary: 0.7 λ (1 + mode), for the deepest datum."""
    return 0.7 * float(np.max(period * velocity * (1 + mode), initial=0))


@dataclass(frozen=True)
class Scale:
    """What the data can see. The default is a continent.

    Attributes
    ----------
    locality
        From 0, where a global start describes the crust as finely as the data do, to 1, where it does not.
    shortest_wavelength
        km.
    reach
        The depth below the ground to which the data see, km.
    """

    locality: float = 0.0
    shortest_wavelength: float = CONTINENTAL_WAVELENGTH
    reach: float = np.inf

    @classmethod
    def of(cls, period: np.ndarray, velocity: np.ndarray, mode: np.ndarray, derived_start: bool = False) -> Self:
        """Of data with these periods (s), velocities (km/s) and modes. A start derived from them makes it local."""
        if not len(period):
            return cls(locality=float(derived_start))
        wavelength = period * velocity
        locality = np.interp(np.log(period.min()), np.log([LOCAL_PERIOD, CONTINENTAL_PERIOD]), [1, 0])
        reach = depth_of_sensitivity(period, velocity, mode)
        return cls(1.0 if derived_start else float(locality), float(wavelength.min()), reach)

    @property
    def is_local(self) -> bool:
        return self.locality > 0

    @property
    def shrinkage(self) -> float:
        """The factor on a continent's lengths near the surface; at most 1."""
        return min(self.shortest_wavelength / CONTINENTAL_WAVELENGTH, 1.0) ** self.locality

    def between(self, continental: float, local: float) -> float:
        """A setting that runs from its `continental` value to its `local` one."""
        return continental + self.locality * (local - continental)
