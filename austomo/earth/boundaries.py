"""The LAB and the base of the asthenosphere, with their errors, and the reason wherever a column has none.

Builds and queries both pick with these functions. They differ only in where the draws of the error come from.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from austomo.earth import surfaces
from austomo.earth.findings import Finding
from austomo.earth.surfaces import LEAST_CHANGE, at_index
from austomo.earth.temperature import hot_velocity

LAB_TEMPERATURE = 1300.0  # °C, as in Magrini et al. (2023), section 6.2.1
LEAST_SHARE = 0.1  # of `data_share`; where the data recover less, a boundary is the starting model's

_ONE_SIGMA = 0.683  # share of draws
_TWO_SIGMA = 0.954
_SIGNIFICANT = 1.645  # standard deviations; one draw in twenty would have no fall
# The waves smooth a sharp base of the lid, which moves the crossing in a way that no draw about the smooth profile
# shows. This share of its depth is added to the LAB's error in quadrature.
_SMOOTHING_SHIFT = 0.08
_HALF_WINDOW = 20.0  # km each side of a depth; surface waves see only means over such a range
_LEAST_VARIANCE = 1e-8  # (km/s)²; keeps a weight finite
_WHOLE_UPPER_MANTLE = 300.0  # km; below the thickest lithosphere
_UNIFORM_WITHIN = 0.015  # km/s, RMS; what the inversion of a uniform mantle wanders by


class Pick(NamedTuple):
    """A boundary in each column: its depth and 1σ error (km), and a `Finding`."""

    depth: np.ndarray
    error: np.ndarray
    flag: np.ndarray

    def unless(self, is_missing: np.ndarray, reason: Finding) -> "Pick":
        """Without a depth where `is_missing`. This reason replaces any earlier one."""
        return Pick(
            depth=np.where(is_missing, np.nan, self.depth),
            error=np.where(is_missing, np.nan, self.error),
            flag=np.where(is_missing, reason, self.flag),
        )


def from_draws(depths: np.ndarray, reason: Finding) -> Pick:
    """The first of `depths` (km), with an error from the rest. `reason` is for a NaN.

    Picks have long tails, so the error is the least that holds 68% of them, and whose double holds 95%.
    """
    best = depths[0]
    error = np.full(best.shape, np.nan)
    if len(depths) > 1:
        most, nearly_all = surfaces.quantiles(abs(depths[1:] - best), _ONE_SIGMA, _TWO_SIGMA)
        error = np.fmax(most, nearly_all / 2)
    return Pick(best, error, np.full(best.shape, Finding.found)).unless(np.isnan(best), reason)


@dataclass(frozen=True)
class Mantle:
    """Columns of mantle. Each array has depth last, after any axes that number the columns.

    Attributes
    ----------
    depth
        km.
    profiles
        Vs (km/s), NaN above the Moho. Along the first axis: the best profile, then any draws within its error.
    data_share
        The share of the truth that the data recover; 1 for a model that does not say, and NaN below a model.
    start
        Vs of the starting model, km/s.
    to_calibration
        What turns Vs into Vs at the period of the temperature relation.
    """

    depth: np.ndarray
    profiles: np.ndarray
    data_share: np.ndarray
    start: np.ndarray
    to_calibration: np.ndarray

    @property
    def best(self) -> np.ndarray:
        return self.profiles[0]

    def isotherm(self, celsius: float) -> np.ndarray:
        """The depth (km) of a temperature in each profile."""
        return surfaces.isotherm(self.depth, self.profiles, hot_velocity(self.depth, celsius) / self.to_calibration)

    def is_beyond_reach(self, boundary: np.ndarray) -> np.ndarray:
        """Whether the data see nothing at a depth (km), nor just below it."""
        distance = self.depth - boundary[..., None]
        is_near = (distance >= 0) & (distance <= _HALF_WINDOW)
        is_near |= np.arange(len(self.depth)) == np.searchsorted(self.depth, boundary)[..., None]
        is_unseen = self.data_share <= LEAST_SHARE
        return np.isfinite(boundary) & (is_unseen | ~is_near).all(axis=-1)

    def is_uniform(self) -> np.ndarray:
        """Whether one velocity explains all the mantle that the data see.

        Data that fade above `_WHOLE_UPPER_MANTLE` let the inversion fall back on its start. A uniform mantle may then
        come out anywhere between its own velocity and start + data_share · (that velocity − start). Deeper data get no
        such allowance: a craton's root can be nearly uniform, and only the rise in Vs beneath it tells them apart.
        """
        is_known = np.isfinite(self.best + self.start + self.data_share)
        share = np.where(is_known, np.clip(self.data_share, 0, 1), 0)
        level = _mean(self.best, share**4)[..., None]  # where the data count most
        faded = self.start + share * (level - self.start)
        sees_deep = ((share > LEAST_SHARE) & (self.depth >= _WHOLE_UPPER_MANTLE)).any(axis=-1, keepdims=True)
        faded = np.where(sees_deep, level, faded)
        nearest = np.clip(self.best, np.minimum(level, faded), np.maximum(level, faded))
        return _mean((self.best - nearest) ** 2, share) < _UNIFORM_WITHIN**2

    def fall_is_significant(self) -> np.ndarray:
        """Whether the lid of the main fall is faster than its channel by more than their errors allow."""
        if len(self.profiles) == 1:
            return np.ones(self.best.shape[:-1], bool)
        fall = surfaces.main_fall(self.depth, self.best)
        # Depths count by their precision, since Vs just below the Moho is far less sure than a little deeper.
        variance = np.nan_to_num(surfaces.spread(self.profiles[1:]) ** 2, nan=np.inf)
        weight = np.gradient(self.depth) / (variance + _LEAST_VARIANCE)
        drops = self._mean_round(fall.peak, weight) - self._mean_round(fall.trough, weight)
        return drops[0] > _SIGNIFICANT * surfaces.spread(drops[1:])

    def _mean_round(self, index: np.ndarray, weight: np.ndarray) -> np.ndarray:
        is_near = abs(self.depth - self.depth[index][..., None]) <= _HALF_WINDOW
        return _mean(self.profiles, np.where(is_near, weight, 0))


def _mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Over depth, leaving out what is missing."""
    is_known = np.isfinite(values)
    total = np.where(is_known, weight, 0).sum(axis=-1)
    return np.where(is_known, values * weight, 0).sum(axis=-1) / np.where(total > 0, total, np.nan)


def thermal_lab(mantle: Mantle, celsius: float = LAB_TEMPERATURE) -> Pick:
    """The shallowest depth at which the mantle heats through `celsius`."""
    depths = mantle.isotherm(celsius)
    draws = depths[1:]
    draws[np.isnan(draws)] = mantle.depth[-1]  # a draw that stays cold has its LAB at least so deep
    pick = from_draws(depths, Finding.not_reached)
    pick = pick._replace(error=np.hypot(pick.error, np.where(pick.error > 0, _SMOOTHING_SHIFT * pick.depth, 0)))
    is_hot_at_top = pick.depth == surfaces.top_of(mantle.depth, mantle.best)
    pick = pick._replace(flag=np.where(is_hot_at_top, Finding.at_moho, pick.flag))
    pick = pick.unless(mantle.is_beyond_reach(pick.depth), Finding.unresolved)
    # The isotherm's velocity rises with pressure, so it crosses even a uniform mantle, where nothing marks a boundary.
    return pick.unless(mantle.is_uniform(), Finding.uniform_mantle)


def _on_main_fall(mantle: Mantle, read: Callable[[np.ndarray, np.ndarray], np.ndarray], reason: Finding) -> Pick:
    """A depth that `read` takes from the main fall in Vs, if that is significant and the data see its channel."""
    fall = surfaces.main_fall(mantle.depth, mantle.best)
    pick = from_draws(read(mantle.depth, mantle.profiles), reason)
    pick = pick.unless(mantle.is_beyond_reach(mantle.depth[fall.trough]), Finding.unresolved)
    has_fall = (fall.high - fall.low >= LEAST_CHANGE) & mantle.fall_is_significant()
    pick = pick.unless(~has_fall, Finding.no_significant_fall)
    return pick.unless(mantle.is_uniform(), Finding.uniform_mantle)


def onset_lab(mantle: Mantle) -> Pick:
    """Where Vs starts its main fall (Corchete 2014)."""
    return _on_main_fall(mantle, surfaces.fall_onset, Finding.no_significant_fall)


def steepest_lab(mantle: Mantle) -> Pick:
    """Where Vs falls fastest."""
    return _on_main_fall(mantle, surfaces.steepest_fall, Finding.no_significant_fall)


def onset_base(mantle: Mantle) -> Pick:
    """Where Vs starts to rise again after its main fall."""
    return _on_main_fall(mantle, surfaces.rise_onset, Finding.no_recovery)


def recovered_base(mantle: Mantle, lab: Pick) -> Pick:
    """Where Vs has recovered from the low-velocity zone below `lab`. It is deeper than `lab` by construction."""
    depth = mantle.depth
    troughs = surfaces.slowest_below(depth, mantle.profiles, lab.depth)
    pick = from_draws(surfaces.recovery(depth, mantle.profiles, troughs), Finding.no_recovery)
    pick = pick.unless(mantle.is_beyond_reach(pick.depth), Finding.unresolved)

    trough = troughs[0]
    fastest_above = at_index(np.fmax.accumulate(mantle.best, axis=-1), trough)
    deficit = np.fmax(fastest_above, surfaces.NORMAL_MANTLE) - at_index(mantle.best, trough)
    has_channel = (deficit >= LEAST_CHANGE) & (depth[trough] >= lab.depth)
    pick = pick.unless(~has_channel, Finding.no_significant_fall)
    return pick.unless(np.isnan(lab.depth), Finding.no_lab)
