"""The lithosphere–asthenosphere boundary (LAB) and the base of the asthenosphere, picked from profiles of Vs.

The first half of this file reads depths from the shape of a profile. The second gives each pick its uncertainty, from
random realizations of the profile's error, or else a flag that says why the column has none. Builds and queries both
pick with these functions. Depth (km) runs along the last axis, and `mantle` is Vs (km/s), with NaN above the Moho.
The thresholds are our own choices.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from austomo.earth.temperature import vs_at_temperature


class SurfaceFlag(IntEnum):
    """The values of `lab_flag` and its like. Those in `WITH_DEPTH` have a depth; the rest say why there is none."""

    found = 0
    at_moho = 1
    not_reached = 2
    unresolved = 3
    uniform_mantle = 4
    no_significant_fall = 5
    no_recovery = 6
    no_lab = 7
    above_lab = 8
    not_given = 9
    no_data = 10
    unconstrained = 11


WITH_DEPTH = (SurfaceFlag.found, SurfaceFlag.at_moho, SurfaceFlag.unconstrained)


def lacks_depth(flag: np.ndarray) -> np.ndarray:
    """Whether each flag is a reason for having no depth."""
    return np.isfinite(flag) & ~np.isin(flag, WITH_DEPTH)


FLAG_MEANINGS = {
    SurfaceFlag.found: "found",
    SurfaceFlag.at_moho: "the mantle is already hotter just below the Moho, so the depth is the top of the mantle",
    SurfaceFlag.not_reached: "it is not reached within the model's depths",
    SurfaceFlag.unresolved: "it lies below the data's depth of sensitivity, and would be the starting model's",
    SurfaceFlag.uniform_mantle: "the mantle is uniform as far as the data see",
    SurfaceFlag.no_significant_fall: "Vs has no significant low-velocity zone",
    SurfaceFlag.no_recovery: "Vs does not rise again within the model",
    SurfaceFlag.no_lab: "there is no LAB above it",
    SurfaceFlag.above_lab: "it would lie above the LAB",
    SurfaceFlag.not_given: "the model gives none",
    SurfaceFlag.no_data: "the column has no data, failed, or is outside the model",
    SurfaceFlag.unconstrained: "it is not constrained by the data, so its depth and error are the prior's",
}


MIN_CONTRAST = 0.03  # km/s; a smaller drop or rise in Vs is a wiggle, not an asthenosphere
DEEPEST_LID = 350.0  # km; further down, the 410 km discontinuity shapes a profile
NORMAL_MANTLE = 4.48  # km/s; ak135's below the Moho. Slower mantle is a low-velocity zone even with no lid above it

_ONSET_FRACTION = 0.2  # the fraction of the whole drop that does not yet count as falling or rising
_PLATEAU = 0.8  # fraction of the steepest gradient that counts toward its depth
_MOHO_SMEARING = 25.0  # km below the Moho in which slow mantle may be only crust, smeared down
_RECOVERY_SPAN = 75.0  # km over which Vs rises out of a low-velocity zone: about what surface waves resolve at 200 km


def at_index(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """One value of each profile."""
    profiles = values.reshape(-1, values.shape[-1])
    return profiles[np.arange(len(profiles)), index.ravel()].reshape(index.shape)


def crossing(
    depth: np.ndarray, values: np.ndarray, level: np.ndarray | float, allowed: np.ndarray | None = None
) -> np.ndarray:
    """The first depth at which `values` rise through `level`, among the `allowed` nodes."""
    excess = values - np.asarray(level)[..., None]
    rises = (excess[..., :-1] < 0) & (excess[..., 1:] >= 0)
    if allowed is not None:
        rises &= allowed[..., :-1]
    index = rises.argmax(axis=-1)
    above = at_index(excess, index)
    below = at_index(excess, index + 1)
    fraction = np.divide(above, above - below, out=np.full(above.shape, np.nan), where=rises.any(axis=-1))
    return depth[index] + fraction * (depth[index + 1] - depth[index])


def top_of(depth: np.ndarray, mantle: np.ndarray) -> np.ndarray:
    """The first depth with a value."""
    is_known = np.isfinite(mantle)
    return np.where(is_known.any(axis=-1), depth[np.argmax(is_known, axis=-1)], np.nan)


def isotherm_depth(depth: np.ndarray, mantle: np.ndarray, hot_vs: np.ndarray) -> np.ndarray:
    """The shallowest depth at which Vs falls through `hot_vs`; the top of the mantle if it has no colder lid."""
    top = top_of(depth, mantle)
    has_lid = ((mantle > hot_vs) & (depth <= top[..., None] + _MOHO_SMEARING)).any(axis=-1)
    return np.where(has_lid, crossing(depth, hot_vs - mantle, 0.0), top)


class VelocityDrop(NamedTuple):
    """The largest drop in Vs from any depth to a greater one: its ends as indices, and Vs there (km/s)."""

    peak: np.ndarray
    trough: np.ndarray
    high: np.ndarray
    low: np.ndarray


def largest_drop(depth: np.ndarray, mantle: np.ndarray) -> VelocityDrop:
    ceiling = np.fmax.accumulate(np.where(depth <= DEEPEST_LID, mantle, np.nan), axis=-1)
    trough = np.argmax(np.fmax(ceiling - mantle, 0), axis=-1)
    high = at_index(ceiling, trough)
    peak = np.argmax(mantle == high[..., None], axis=-1)
    return VelocityDrop(peak, trough, high, at_index(mantle, trough))


def _start_of_rise(depth: np.ndarray, values: np.ndarray, first: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Where `values` start to rise by `size` from their level at the index `first`.

    So that wiggles and flat stretches do not decide, it is where the straight line through the 20% and 50% points of
    the rise meets the level that it left. That is exact for a profile of straight segments.
    """
    level = at_index(values, first)
    is_below = np.arange(len(depth)) >= first[..., None]
    early = crossing(depth, values, level + _ONSET_FRACTION * size, is_below)
    late = crossing(depth, values, level + 0.5 * size, is_below)
    return np.maximum(early - (late - early) * _ONSET_FRACTION / (0.5 - _ONSET_FRACTION), depth[first])


def _size_of(drop: VelocityDrop) -> np.ndarray:
    size = drop.high - drop.low
    return np.where(size >= MIN_CONTRAST, size, np.nan)


def drop_onset(depth: np.ndarray, mantle: np.ndarray) -> np.ndarray:
    """Corchete's (2014) LAB: where Vs starts its largest drop."""
    drop = largest_drop(depth, mantle)
    return _start_of_rise(depth, -mantle, drop.peak, _size_of(drop))


def rise_onset(depth: np.ndarray, mantle: np.ndarray) -> np.ndarray:
    """Where Vs starts to rise again after its largest drop."""
    drop = largest_drop(depth, mantle)
    is_below = np.arange(len(depth)) >= drop.trough[..., None]
    fastest_below = np.fmax.reduce(np.where(is_below, mantle, np.nan), axis=-1)
    rise = np.minimum(_size_of(drop), fastest_below - drop.low)
    return _start_of_rise(depth, mantle, drop.trough, np.where(rise >= MIN_CONTRAST / 2, rise, np.nan))


def steepest_drop(depth: np.ndarray, mantle: np.ndarray) -> np.ndarray:
    """The middle of the steepest stretch of the largest drop."""
    drop = largest_drop(depth, mantle)
    step = np.diff(depth)
    interval = np.arange(len(step))
    within = (interval >= drop.peak[..., None]) & (interval < drop.trough[..., None])
    gradient = np.where(within & np.isfinite(_size_of(drop))[..., None], -np.diff(mantle) / step, 0)

    steepest = np.argmax(gradient, axis=-1)
    excess = gradient - _PLATEAU * at_index(gradient, steepest)[..., None]
    stretch = np.cumsum(excess <= 0, axis=-1)  # the same number all along a run of steep intervals
    in_steepest_stretch = stretch == at_index(stretch, steepest)[..., None]
    weight = np.where(in_steepest_stretch, np.maximum(excess, 0) * step, 0)
    total = weight.sum(axis=-1)
    middles = (depth[1:] + depth[:-1]) / 2
    return weight @ middles / np.where(total > 0, total, np.nan)


def slowest_below(depth: np.ndarray, mantle: np.ndarray, lab: np.ndarray) -> np.ndarray:
    """The index of the least Vs between the LAB and `DEEPEST_LID`; 0 where there is no such depth."""
    shallowest = np.maximum(lab, top_of(depth, mantle) + _MOHO_SMEARING)
    in_asthenosphere = (depth >= shallowest[..., None]) & (depth <= DEEPEST_LID) & np.isfinite(mantle)
    return np.argmin(np.where(in_asthenosphere, mantle, np.inf), axis=-1)


def recovery(depth: np.ndarray, mantle: np.ndarray, trough: np.ndarray) -> np.ndarray:
    """Where Vs has recovered from the low-velocity zone whose slowest depth has the index `trough`.

    The rise is measured over `_RECOVERY_SPAN` from where Vs leaves the floor of the low-velocity zone. The depth is
    where half of it is made, since that is where a sharp base lies once it has been smeared.
    """
    low = at_index(mantle, trough)
    is_below = np.arange(len(depth)) >= trough[..., None]
    ceiling = np.fmax.accumulate(np.where(is_below, mantle, np.nan), axis=-1)
    leaves_floor = crossing(depth, ceiling, low + MIN_CONTRAST / 2)

    end = np.interp(np.nan_to_num(leaves_floor) + _RECOVERY_SPAN, depth, np.arange(len(depth)))  # a fractional index
    above = at_index(ceiling, np.floor(end).astype(int))
    below = at_index(ceiling, np.ceil(end).astype(int))
    rise = above + (end % 1) * (below - above) - low
    has_risen = np.isfinite(leaves_floor) & (rise >= MIN_CONTRAST)
    return crossing(depth, ceiling, np.where(has_risen, low + rise / 2, np.nan))


def robust_std(samples: np.ndarray) -> np.ndarray:
    """Half the width of the central 68% of picks along the first axis. NaN if under a quarter are found."""
    low, high = quantiles(samples, 0.16, 0.84)
    return (high - low) / 2


def quantiles(samples: np.ndarray, *fractions: float) -> np.ndarray:
    """Along the first axis, of the picks that are found: one for each fraction. NaN if under a quarter are found."""
    ordered = np.sort(samples, axis=0)  # NaN goes last
    found = np.isfinite(samples).sum(axis=0)
    ranks = np.rint(np.multiply.outer(fractions, np.maximum(found - 1, 0))).astype(int)
    return np.where(found >= len(samples) / 4, np.take_along_axis(ordered, ranks, 0), np.nan)


LAB_TEMPERATURE = 1300.0  # °C, as in Magrini et al. (2023), section 6.2.1
MIN_DATA_SHARE = 0.1  # of `data_share`; where the data recover less, a boundary is the starting model's

_ONE_SIGMA = 0.683  # fraction of realizations
_TWO_SIGMA = 0.954
_SIGNIFICANT = 1.645  # standard deviations; one realization in twenty would have no drop
# The waves smooth a sharp base of the lid, which moves the crossing in a way that no realization about the smooth
# profile shows. This fraction of its depth is added to the LAB's error in quadrature.
_SMOOTHING_SHIFT = 0.08
_HALF_WINDOW = 20.0  # km each side of a depth; surface waves see only means over such a range
_MIN_VARIANCE = 1e-8  # (km/s)²; keeps a weight finite
_WHOLE_UPPER_MANTLE = 300.0  # km; below the thickest lithosphere
_UNIFORM_WITHIN = 0.015  # km/s, RMS; what the inversion of a uniform mantle wanders by


class BoundaryPick(NamedTuple):
    """A boundary in each column: its depth and 1σ error (km), and a `SurfaceFlag`."""

    depth: np.ndarray
    error: np.ndarray
    flag: np.ndarray

    def unless(self, is_missing: np.ndarray, reason: SurfaceFlag) -> "BoundaryPick":
        """Without a depth where `is_missing`. This reason replaces any earlier one."""
        return BoundaryPick(
            depth=np.where(is_missing, np.nan, self.depth),
            error=np.where(is_missing, np.nan, self.error),
            flag=np.where(is_missing, reason, self.flag),
        )


def from_realizations(depths: np.ndarray, reason: SurfaceFlag) -> BoundaryPick:
    """The first of `depths` (km), with an error from the rest. `reason` is for a NaN.

    Picks have long tails, so the error is the least that holds 68% of them, and whose double holds 95%.
    """
    best = depths[0]
    error = np.full(best.shape, np.nan)
    if len(depths) > 1:
        most, nearly_all = quantiles(abs(depths[1:] - best), _ONE_SIGMA, _TWO_SIGMA)
        error = np.fmax(most, nearly_all / 2)
    return BoundaryPick(best, error, np.full(best.shape, SurfaceFlag.found)).unless(np.isnan(best), reason)


@dataclass(frozen=True)
class Mantle:
    """Columns of mantle. Each array has depth last, after any axes that number the columns.

    Attributes
    ----------
    depth
        km.
    profiles
        Vs (km/s), NaN above the Moho. Along the first axis: the best profile, then any realizations within its error.
    data_share
        The fraction of the true variance that the data recover; 1 for a model that does not say, and NaN below a model.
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
        return isotherm_depth(self.depth, self.profiles, vs_at_temperature(self.depth, celsius) / self.to_calibration)

    def is_unresolved(self, boundary: np.ndarray) -> np.ndarray:
        """Whether the data see nothing at a depth (km), nor just below it."""
        distance = self.depth - boundary[..., None]
        is_near = (distance >= 0) & (distance <= _HALF_WINDOW)
        is_near |= np.arange(len(self.depth)) == np.searchsorted(self.depth, boundary)[..., None]
        is_insensitive = self.data_share <= MIN_DATA_SHARE
        return np.isfinite(boundary) & (is_insensitive | ~is_near).all(axis=-1)

    def is_uniform(self) -> np.ndarray:
        """Whether one velocity explains all the mantle that the data see.

        Data that fade above `_WHOLE_UPPER_MANTLE` let the inversion fall back on its starting model. A uniform mantle
        may then come out anywhere between its own velocity and start + data_share · (that velocity − start). Deeper
        data get no such allowance: a craton's root can be nearly uniform, and only the rise in Vs beneath it tells them
        apart.
        """
        is_known = np.isfinite(self.best + self.start + self.data_share)
        fraction = np.where(is_known, np.clip(self.data_share, 0, 1), 0)
        level = _mean(self.best, fraction**4)[..., None]  # where the data count most
        faded = self.start + fraction * (level - self.start)
        sees_deep = ((fraction > MIN_DATA_SHARE) & (self.depth >= _WHOLE_UPPER_MANTLE)).any(axis=-1, keepdims=True)
        faded = np.where(sees_deep, level, faded)
        nearest = np.clip(self.best, np.minimum(level, faded), np.maximum(level, faded))
        return _mean((self.best - nearest) ** 2, fraction) < _UNIFORM_WITHIN**2

    def drop_is_significant(self) -> np.ndarray:
        """Whether the lid of the largest drop is faster than its low-velocity zone by more than their errors allow."""
        if len(self.profiles) == 1:
            return np.ones(self.best.shape[:-1], bool)
        drop = largest_drop(self.depth, self.best)
        # Depths count by their precision, since Vs just below the Moho is far less certain than a little deeper.
        variance = np.nan_to_num(robust_std(self.profiles[1:]) ** 2, nan=np.inf)
        weight = np.gradient(self.depth) / (variance + _MIN_VARIANCE)
        drops = self._mean_around(drop.peak, weight) - self._mean_around(drop.trough, weight)
        return drops[0] > _SIGNIFICANT * robust_std(drops[1:])

    def _mean_around(self, index: np.ndarray, weight: np.ndarray) -> np.ndarray:
        is_near = abs(self.depth - self.depth[index][..., None]) <= _HALF_WINDOW
        return _mean(self.profiles, np.where(is_near, weight, 0))


def _mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Over depth, leaving out what is missing."""
    is_known = np.isfinite(values)
    total = np.where(is_known, weight, 0).sum(axis=-1)
    return np.where(is_known, values * weight, 0).sum(axis=-1) / np.where(total > 0, total, np.nan)


def thermal_lab(mantle: Mantle, celsius: float = LAB_TEMPERATURE) -> BoundaryPick:
    """The shallowest depth at which the mantle heats through `celsius`."""
    depths = mantle.isotherm(celsius)
    realizations = depths[1:]
    realizations[np.isnan(realizations)] = mantle.depth[
        -1
    ]  # a realization that stays cold has its LAB at least so deep
    pick = from_realizations(depths, SurfaceFlag.not_reached)
    pick = pick._replace(error=np.hypot(pick.error, np.where(pick.error > 0, _SMOOTHING_SHIFT * pick.depth, 0)))
    is_hot_at_top = pick.depth == top_of(mantle.depth, mantle.best)
    pick = pick._replace(flag=np.where(is_hot_at_top, SurfaceFlag.at_moho, pick.flag))
    pick = pick.unless(mantle.is_unresolved(pick.depth), SurfaceFlag.unresolved)
    # The isotherm's velocity rises with pressure, so it crosses even a uniform mantle, where nothing marks a boundary.
    return pick.unless(mantle.is_uniform(), SurfaceFlag.uniform_mantle)


def _on_largest_drop(
    mantle: Mantle, read: Callable[[np.ndarray, np.ndarray], np.ndarray], reason: SurfaceFlag
) -> BoundaryPick:
    """A depth that `read` takes from the largest drop in Vs, if that is significant and its minimum is resolved."""
    drop = largest_drop(mantle.depth, mantle.best)
    pick = from_realizations(read(mantle.depth, mantle.profiles), reason)
    pick = pick.unless(mantle.is_unresolved(mantle.depth[drop.trough]), SurfaceFlag.unresolved)
    has_drop = (drop.high - drop.low >= MIN_CONTRAST) & mantle.drop_is_significant()
    pick = pick.unless(~has_drop, SurfaceFlag.no_significant_fall)
    return pick.unless(mantle.is_uniform(), SurfaceFlag.uniform_mantle)


def onset_lab(mantle: Mantle) -> BoundaryPick:
    """Where Vs starts its largest drop (Corchete 2014)."""
    return _on_largest_drop(mantle, drop_onset, SurfaceFlag.no_significant_fall)


def steepest_lab(mantle: Mantle) -> BoundaryPick:
    """Where Vs falls fastest."""
    return _on_largest_drop(mantle, steepest_drop, SurfaceFlag.no_significant_fall)


def onset_base(mantle: Mantle) -> BoundaryPick:
    """Where Vs starts to rise again after its largest drop."""
    return _on_largest_drop(mantle, rise_onset, SurfaceFlag.no_recovery)


def recovered_base(mantle: Mantle, lab: BoundaryPick) -> BoundaryPick:
    """Where Vs has recovered from the low-velocity zone below `lab`. It is deeper than `lab` by construction."""
    depth = mantle.depth
    troughs = slowest_below(depth, mantle.profiles, lab.depth)
    pick = from_realizations(recovery(depth, mantle.profiles, troughs), SurfaceFlag.no_recovery)
    pick = pick.unless(mantle.is_unresolved(pick.depth), SurfaceFlag.unresolved)

    trough = troughs[0]
    fastest_above = at_index(np.fmax.accumulate(mantle.best, axis=-1), trough)
    deficit = np.fmax(fastest_above, NORMAL_MANTLE) - at_index(mantle.best, trough)
    has_low_velocity_zone = (deficit >= MIN_CONTRAST) & (depth[trough] >= lab.depth)
    pick = pick.unless(~has_low_velocity_zone, SurfaceFlag.no_significant_fall)
    return pick.unless(np.isnan(lab.depth), SurfaceFlag.no_lab)
