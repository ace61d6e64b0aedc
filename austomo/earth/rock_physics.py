"""Empirical relations of rocks: the compaction of sediments, Vp and density from Vs, and anelastic dispersion."""

import numpy as np

from austomo.earth.layered import DENSITY, THICKNESS, VP, VS
from austomo.earth.reference import smooth_mantle

# The inversion's floor. The softest sediment's Vs grows about as the root of its depth of burial.
SOFTEST_AT_1_KM = 0.55  # km/s

# Burial (km): Vp (km/s) of Tertiary sedimentary rock, by the rule for the southern San Francisco Bay in the supplement
# of Aagaard et al. (2010, BSSA 100, doi:10.1785/0120090379). That goes on to 5.9 km/s at 7 km. It is held here at
# 4.9 km/s, where Vs is 2.95 km/s, because faster rock is taken to be crystalline.
VP_BY_BURIAL = {0.0: 1.80, 0.75: 2.70, 4.0: 4.64, 4.62: 4.90}
# Marine mud is softer than that rock. A starting model may be slower than it, down to this fraction of its Vs. That
# keeps it above 0.38 km/s, and a fifth or more above the inversion's floor.
MIN_VS_FRACTION = 0.8

_BURIAL = np.linspace(0, 40, 40_001)  # km, at which travel times are tabulated
_THINNEST = 1e-4  # km; a layer of no thickness has the velocity of one this thick


def vs_from_vp(vp: np.ndarray) -> np.ndarray:
    """Brocher's (2005, BSSA 95) regression, as Aagaard et al. (2010) apply it to sediments; km/s."""
    return np.polyval([0.0064, -0.1238, 0.7949, -1.2344, 0.7858], vp)


def _mean_velocity(velocity: np.ndarray, top: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    """Thickness over vertical travel time, through a `velocity` that is given at each depth of `_BURIAL`."""
    from scipy.integrate import cumulative_trapezoid  # slow to load, and queries import this module

    time = cumulative_trapezoid(1 / velocity, _BURIAL, initial=0)
    top = np.minimum(top, _BURIAL[-1] - 1)
    base = np.minimum(top + np.maximum(thickness, _THINNEST), _BURIAL[-1])
    return (base - top) / (np.interp(base, _BURIAL, time) - np.interp(top, _BURIAL, time))


def compacted_layers(top: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    """Layers of ordinary sediment, with thickness, vp, vs and density along a new last axis.

    Parameters
    ----------
    top
        The depth of each layer's top below the land surface or the sea floor, km.
    thickness
        Of each layer, km.
    """
    vp_profile = np.interp(_BURIAL, list(VP_BY_BURIAL), list(VP_BY_BURIAL.values()))
    vp = _mean_velocity(vp_profile, top, thickness)
    vs = _mean_velocity(vs_from_vp(vp_profile), top, thickness)
    density = 1.74 * vp**0.25  # Gardner's rule, as in Aagaard et al. (2010)
    return np.stack([thickness, vp, vs, density], axis=-1)


def with_compaction_limit(sediments: np.ndarray, cover: np.ndarray) -> np.ndarray:
    """The same layers, with Vs raised wherever it is under `MIN_VS_FRACTION` of that of ordinary sediment.

    Parameters
    ----------
    sediments
        Shaped (..., layer, property), from the top down.
    cover
        The thickness of the ice above them, km.
    """
    thickness = sediments[..., THICKNESS]
    top = cover[..., None] + np.cumsum(thickness, axis=-1) - thickness
    ordinary = compacted_layers(top, thickness)
    min_vs = MIN_VS_FRACTION * ordinary[..., VS]

    # Vp and density go the same part of the way to the ordinary rock's as Vs does.
    rise = np.maximum(min_vs - sediments[..., VS], 0)
    fraction = np.divide(rise, ordinary[..., VS] - sediments[..., VS], out=np.zeros_like(rise), where=rise > 0)
    firmer = sediments.copy()
    for column in (VP, VS, DENSITY):
        firmer[..., column] += fraction * (ordinary[..., column] - sediments[..., column])
    return firmer


# Mantle rock, where Brocher's crustal relations end: Vp/Vs, and a density that follows PREM's rise with Vs.
_CRUSTAL_LIMIT = 4.3  # km/s
_MANTLE_VP_VS = 1.8
_LID_VS = 4.6  # km/s
_LID_DENSITY = 3.38  # g/cm³
_DENSITY_SLOPE = 0.55  # g/cm³ for each km/s above `_LID_VS`


def brocher(vs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vp and density for a crustal Vs, by Brocher (2005, BSSA 95, equations 9 and 1), which hold to 4.5 km/s."""
    vp = np.polyval([-0.0251, 0.2683, -0.8206, 2.0947, 0.9409], np.minimum(vs, 4.5))
    density = np.polyval([0.000106, -0.0043, 0.0671, -0.4721, 1.6612, 0], vp)
    return vp, density


def scaled_from_vs(vs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vp and density for the Vs of crust or mantle."""
    crust_vp, crust_density = brocher(vs)
    mantle_density = _LID_DENSITY + _DENSITY_SLOPE * np.maximum(vs - _LID_VS, 0)
    in_mantle = vs > _CRUSTAL_LIMIT
    return np.where(in_mantle, _MANTLE_VP_VS * vs, crust_vp), np.where(in_mantle, mantle_density, crust_density)


CRUST_QS = 600.0  # about PREM's


def assumed_inverse_q(depth: np.ndarray, moho: np.ndarray | float) -> np.ndarray:
    """1/Qs that a build assumes at `depth` (km, the last axis) in columns with this `moho` (km): PREM's, smoothed."""
    *_, of_mantle = smooth_mantle("prem", depth).T
    return np.where(depth < np.asarray(moho)[..., None], 1 / CRUST_QS, of_mantle)


def anelastic_factor(inverse_q: np.ndarray, given: float, wanted: float | np.ndarray) -> np.ndarray:
    """What turns Vs at the period `given` (s) into Vs at the period `wanted`, where 1/Qs is `inverse_q`.

    For a Q that is the same at all periods, as in the forward problem: Vs(T) = Vs(1 s) · [1 − ln(T / 1 s) / (π Q)].
    """
    return (1 - inverse_q * np.log(wanted) / np.pi) / (1 - inverse_q * np.log(given) / np.pi)
