"""Choosing from the data how large the errors are, which paths are outliers, whether stations have delays of their
own, and how much to smooth.

Data and errors are relative slownesses. The constants are our own choices, unless a source is named.
"""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from austomo.regionalize import folds
from austomo.regionalize.observations import Observations
from austomo.regionalize.solve import Solved, System
from austomo.regionalize.stations import Delays, likeliest_delays, residuals_without_and_with_delays

if TYPE_CHECKING:
    from austomo.regionalize.regionalizer import Regionalizer

# Weights, by a path's misfit in standard deviations.
_TRUSTED = 2.0  # up to here, a path has its full weight
OUTLIER = 4.0  # beyond this, it has almost none

# The size of residuals.
_SIGMA_PER_MEDIAN = 1.4826  # σ of a normal distribution over its median absolute value
_CLIP = 3  # σ; a larger residual counts as this large
_LEAST_ERROR = 1e-4
_LEAST_SCATTER = 10 * _LEAST_ERROR
_ERROR_FLOOR_PERCENTILE = 10  # of the stated errors. A standard deviation of two or three values can be tiny by chance.
_FEWEST_IN_CLASS = 30  # paths, for a class to get errors of its own size
_PATHS_A_BIN = 200  # of path length, within a class
_MOST_BINS = 8

# Cross-validation.
_PLENTY = 2000  # paths in the region, above which one fold is enough
_AS_GOOD = 4.0  # a rise in the loss, which is a χ², that the data cannot tell from none: 2σ
_WEAK = 0.7  # of the paths' noise: an amplitude below which the data set little more than an upper limit

# Tolerances of the solves, in the errors of the unknowns. On the Australian paths, a map then misses by under a tenth
# of its error, and the best amplitude by at most some 5% of itself.
_FOR_NOISE = 0.03
_FOR_SMOOTHING = 0.01

# The search, in units of the scatter of the data.
_FIRST_ERROR = 0.5
_FIRST_AMPLITUDE = 1.5
_LEAST_AMPLITUDE, _MOST_AMPLITUDE = 0.1, 8
_MOST_ROUNDS = 4
_SETTLED = 0.2  # change in the logarithm of the typical error, or of the delays' size, at which the rounds stop
_SMOOTHING_STEP = 2**0.5  # by which the amplitude of an impossible map is lowered, until it is possible

# Station delays are kept if they halve the variance of the residuals. Smaller ones may be structure that the map can
# hardly show: on the Australian 5 s paths they make it predict held-out stations worse.
_NOISE_LEFT = 0.5**0.5
# Finding them takes a solve for each station. Where stations or unknowns are many, a rough fit must first come near.
_MANY_STATIONS = 200
_MANY_UNKNOWNS = 2000
_ROUGH_NOISE_LEFT = 0.8

# Isotropic structure that is smoothed away comes back as false anisotropy, so the amplitude is then raised by this.
_AMPLITUDE_WITH_ANISOTROPY = 2


@dataclass(frozen=True)
class Tuning:
    """How one set of paths is mapped.

    Attributes
    ----------
    system
        The problem to solve: that of the map, with any `delays` as further unknowns.
    delays
        Of the stations, if the data show any.
    restrained
        Whether the amplitude is less than cross-validation chose, since that gave impossible velocities.
    amplitude
        The prior standard deviation of relative slowness.
    error
        Of each path's relative slowness.
    weights
        1 / error², and less for a path that fits badly.
    residual
        Of each path, less any delays, scaled to the size of its noise.
    rough
        A map that is near the best one, which a solve so reaches sooner.
    """

    system: System
    delays: Delays | None
    restrained: bool
    amplitude: float
    error: np.ndarray
    weights: np.ndarray
    residual: np.ndarray
    rough: Solved

    def random_noise(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Draws of what the paths' errors and the stations' delays add to the data, shaped (path, draw)."""
        noise = self.error[:, None] * random.standard_normal((len(self.error), count))
        if self.delays is not None:
            stations = self.delays.stations
            noise += stations.kernel @ random.normal(0, self.delays.prior[:, None], (len(stations), count))
        return noise


@dataclass(frozen=True)
class _Class:
    """Paths whose errors are scaled together: their `rows` from the shortest to the longest, and the same in `bins`."""

    rows: np.ndarray
    log_length: np.ndarray
    bins: list[np.ndarray]
    log_length_of_bins: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, length: np.ndarray) -> "_Class":
        rows = rows[np.argsort(length[rows], kind="stable")]
        bins = np.array_split(rows, np.clip(len(rows) // _PATHS_A_BIN, 1, _MOST_BINS))
        return cls(rows, np.log(length[rows]), bins, np.log([_median(length[part]) for part in bins]))


class Tuner:
    """Finds the errors, the smoothing and any station delays in turn, since each depends on the others.

    Parameters
    ----------
    geometry
        The paths, their system and the method's settings. The paths that cross the region judge the smoothing.
    observed
        The data.
    """

    def __init__(self, geometry: "Regionalizer", observed: Observations):
        data, stated_error = observed.slowness, observed.error
        self.geometry = geometry
        self.observed = observed
        self.system = geometry.system
        self.delays: Delays | None = None
        self.restrained = False
        self.method = geometry.method
        self.length = geometry.length
        self.crossing = geometry.crossing
        self.data = data
        self.stated_error = stated_error
        self.scatter = max(_robust_size(data), _LEAST_SCATTER)

        unknown = np.isnan(stated_error)
        self.as_stated = ~unknown & (self.method.errors == "given")
        self.classes = _classes(observed.paths.origin, unknown, self.crossing, self.length)

        self.fold_count = 1 if self.crossing.sum() > _PLENTY else folds.FOLDS
        if geometry.stations.are_sources:
            self.noise_folds = folds.Folds(folds.by_path(self.length), self.fold_count)
        else:
            self.noise_folds = folds.Folds(folds.by_source(geometry.ends, self.length), self.fold_count)

        # Until there is a map, the data stand in for the residuals.
        first_error = _FIRST_ERROR * self._matched(self._relative_errors(), data)
        self.error = np.where(self.as_stated, stated_error, first_error)
        self.residual = data
        self.trust = _trust(data / (2 * self.scatter))  # loosely, since much of the scatter is signal

    @functools.cached_property
    def smoothing_folds(self) -> folds.Folds:
        """A station's paths are held out together to judge the smoothing.

        But then the map misses what only they see, so their residuals overstate the noise, which has folds of its own.
        """
        if not self.geometry.stations.are_sources:
            return self.noise_folds
        return folds.Folds(folds.by_station(self.geometry.ends, self.length), self.fold_count)

    @property
    def weights(self) -> np.ndarray:
        return self.trust / self.error**2

    def tune(self) -> Tuning:
        smoothing = self.method.smoothing
        plain = self._tuning(self._settle(0.01 / smoothing if smoothing else _FIRST_AMPLITUDE * self.scatter))
        delayed = self._with_delays(plain.amplitude) if self._may_have_delays(plain.amplitude) else None
        return delayed if delayed is not None and _explains_much(delayed, plain) else plain

    def _tuning(self, amplitude: float) -> Tuning:
        return Tuning(
            system=self.system,
            delays=self.delays,
            restrained=self.restrained,
            amplitude=amplitude,
            error=self.error,
            weights=self.weights,
            residual=self.residual,
            rough=self.noise_folds.last_solved,
        )

    def _may_have_delays(self, amplitude: float) -> bool:
        stations = self.geometry.stations
        if not self.method.station_terms or not len(stations):
            return False
        if len(stations) < _MANY_STATIONS and self.system.size < _MANY_UNKNOWNS:
            return True
        weights = self._weights_for_delays()
        rough = self.noise_folds.last_solved
        residuals = residuals_without_and_with_delays(stations, self.system, self.data, weights, amplitude, rough)
        before, after = (residual / self.error for residual in residuals)
        return any(size(after) < _ROUGH_NOISE_LEFT * size(before) for size in (_robust_size, np.linalg.norm))

    def _with_delays(self, amplitude: float) -> Tuning | None:
        """Go on from a map's `amplitude` with station delays as further unknowns, if the data show any."""
        for _ in range(_MOST_ROUNDS):
            before = self.delays
            self.delays = self._likeliest_delays(amplitude) or before
            if self.delays is None:
                return None
            self.system = self.delays.added_to(self.geometry.system, len(self.geometry.shown))
            if before is not None and abs(np.log(self.delays.size / before.size)) < _SETTLED:
                break
            amplitude = self._settle(amplitude)
        return self._tuning(amplitude)

    def _settle(self, amplitude: float) -> float:
        """Bring the errors and the amplitude to agree, from a first `amplitude`, and give the last."""
        is_given = self.method.smoothing is not None
        self._reweigh(amplitude)
        for _ in range(_MOST_ROUNDS):
            error_before = self.error
            self._reweigh(amplitude)
            if not is_given:
                amplitude = self._best_amplitude(amplitude)
            if abs(np.log(_median(self.error / error_before))) < _SETTLED:
                break
        self._reweigh(amplitude)
        if is_given:
            return amplitude

        if self.method.azimuthal_anisotropy:
            amplitude *= _AMPLITUDE_WITH_ANISOTROPY
        self.restrained = False
        while amplitude > _LEAST_AMPLITUDE * self.scatter and self._is_too_fast(amplitude):
            self.restrained = True
            amplitude /= _SMOOTHING_STEP
            self._reweigh(amplitude)
        return amplitude

    def _is_too_fast(self, amplitude: float) -> bool:
        """Whether any node is faster than is possible. That is the first sign of a map that fits noise."""
        model = self.system.solve_exactly(self.data, self.weights, amplitude)
        slowness = self.geometry.at_nodes(self.system.shown @ model)[0]
        least, _ = self.observed.possible_slowness(abs(self.residual) < OUTLIER * self.error)
        return bool((slowness < least).any())

    def _noise(self) -> np.ndarray:
        """The errors, or more if they are stated and too small."""
        return self.error * _excess(self.residual / self.error)

    def _weights_for_delays(self) -> np.ndarray:
        """A large delay makes outliers of all its station's paths, and would so go unseen. They keep their weight."""
        is_suspect = self.geometry.stations.paths_where_most(abs(self.residual) > OUTLIER * self._noise())
        return np.where(is_suspect, self.error**-2, self.weights)

    def _likeliest_delays(self, amplitude: float) -> Delays | None:
        geometry, weights = self.geometry, self._weights_for_delays()
        return likeliest_delays(geometry.stations, geometry.system, self.data, weights, amplitude, self._noise())

    def _relative_errors(self) -> np.ndarray:
        """Errors of any overall size: the stated ones, or else ones that fall as the root of the path's length."""
        unknown = np.isnan(self.stated_error)
        from_length = np.sqrt(_median(self.length) / self.length)
        if unknown.all():
            return from_length
        floor = np.percentile(self.stated_error[~unknown], _ERROR_FLOOR_PERCENTILE)
        return np.where(unknown, from_length, np.maximum(self.stated_error, floor))

    def _matched(self, error: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """`error`, scaled to match the residuals of each class of paths in size and in their trend with length."""
        misfit = residual / error
        matched = error * _robust_size(misfit)
        for alike in self.classes:
            log_sizes = np.log([_robust_size(misfit[rows]) for rows in alike.bins])
            trend = np.exp(np.interp(alike.log_length, alike.log_length_of_bins, log_sizes))
            matched[alike.rows] = error[alike.rows] * trend
        return np.maximum(matched, _LEAST_ERROR)

    def _residuals(self, amplitude: float) -> tuple[np.ndarray, np.ndarray]:
        """Of each path against a map that it helped to make, and against one that it did not.

        With one fold, each path has only one of the two: the second if it is held out, and otherwise the first.
        """
        fitted = np.zeros(len(self.data))
        unseen = np.zeros(len(self.data))
        residuals = self.noise_folds.residuals(self.system, self.data, self.weights, amplitude, _FOR_NOISE)
        for held_out, residual in zip(self.noise_folds.held_out, residuals, strict=True):
            fitted[~held_out] = residual[~held_out]
            unseen[held_out] = residual[held_out]
        return fitted, unseen

    def _reweigh(self, amplitude: float) -> None:
        """Set the errors and the trust in each path from its residual."""
        fitted, unseen = self._residuals(amplitude)
        was_held_out = np.any(self.noise_folds.held_out, axis=0)
        was_fitted = ~was_held_out if len(self.noise_folds.held_out) == 1 else was_held_out

        # The first kind of residual is too small and the second too large; their geometric mean is the noise.
        optimism = 1.0
        if was_held_out.any():
            unseen_size = _robust_size((unseen / self.error)[was_held_out])
            fitted_size = _robust_size((fitted / self.error)[was_fitted])
            optimism = np.sqrt(max(unseen_size / fitted_size, 1))
        noise = np.where(was_fitted, fitted * optimism, unseen / optimism)

        self.error = np.where(self.as_stated, self.stated_error, self._matched(self.error, noise))
        self.residual = noise
        self.trust = _trust(noise / self._noise())

    def _held_out_misfit(self, amplitude: float) -> np.ndarray:
        """Of the held-out paths that cross the region, in their errors. No map can know a held-out station's delay."""
        misfits = []
        residuals = self.smoothing_folds.residuals(self.system, self.data, self.weights, amplitude, _FOR_SMOOTHING)
        for held_out, residual in zip(self.smoothing_folds.held_out, residuals, strict=True):
            if self.delays is not None and self.geometry.stations.are_sources:
                residual = self.delays.removed_from(residual, np.where(held_out, self.weights, 0.0))
            misfits.append((residual / self.error)[held_out & self.crossing])
        return np.concatenate(misfits)

    def _best_amplitude(self, start: float) -> float:
        """The amplitude of least loss: downhill from `start` in factors of two, then to the foot of a parabola.

        If that is weak beside the paths' noise, it is the largest that is as good. The errors of a flat map are its
        amplitude, and must allow for what the noise could hide.
        """
        first_misfit = self._held_out_misfit(start)
        if not len(first_misfit):
            return start
        usual_misfit = _excess(first_misfit)
        losses = {0: _loss(first_misfit / usual_misfit)}

        def loss_at(doublings: int) -> float:
            if doublings not in losses:
                losses[doublings] = _loss(self._held_out_misfit(start * 2.0**doublings) / usual_misfit)
            return losses[doublings]

        lowest, highest = np.log2(np.array([_LEAST_AMPLITUDE, _MOST_AMPLITUDE]) * self.scatter / start)
        best = 0
        while best > lowest and loss_at(best - 1) < loss_at(best):
            best -= 1
        while best < highest and loss_at(best + 1) < loss_at(best):
            best += 1

        chosen = best
        noise = np.median(self.error[self.crossing])
        while start * 2.0**chosen < _WEAK * noise and loss_at(chosen + 1) < loss_at(best) + _AS_GOOD:
            chosen += 1
        if chosen > best or not lowest < best < highest:
            return start * 2.0**chosen

        below, least, above = loss_at(best - 1), loss_at(best), loss_at(best + 1)
        curvature = below - 2 * least + above + 1e-30  # never quite zero
        return start * 2.0 ** (best + 0.5 * (below - above) / curvature)


def _explains_much(delayed: Tuning, plain: Tuning) -> bool:
    """Whether station delays much reduce the noise of the typical path, or of all the paths with their outliers."""
    of_typical = np.median(delayed.error / plain.error)
    of_all = np.linalg.norm(delayed.residual / plain.error) / np.linalg.norm(plain.residual / plain.error)
    return bool(min(of_typical, of_all) < _NOISE_LEFT)


def _loss(misfit: np.ndarray) -> float:
    """Huber's loss, with a ceiling so that outliers have no say."""
    size = abs(misfit)
    linear = 2 * _TRUSTED * np.minimum(size, 2 * OUTLIER) - _TRUSTED**2
    return float(np.sum(np.where(size < _TRUSTED, size**2, linear)))


def _robust_size(residual: np.ndarray) -> float:
    """A standard deviation that outliers do not sway. It is never quite zero."""
    rough = _SIGMA_PER_MEDIAN * _median(abs(residual))
    clipped_squares = np.minimum(residual**2, (_CLIP * rough) ** 2)
    return float(np.sqrt(np.mean(clipped_squares))) + 1e-12


def _excess(misfit: np.ndarray) -> float:
    """The factor by which the errors are too small throughout, or 1 if they are not."""
    return max(_robust_size(misfit), 1)


def _median(values: np.ndarray) -> float:
    """As NumPy's, which is several times slower because it looks for NaN and splits the values twice."""
    middle = len(values) // 2
    halves = np.partition(values, middle)
    return halves[middle] if len(values) % 2 else (halves[:middle].max() + halves[middle]) / 2


def _trust(misfit: np.ndarray) -> np.ndarray:
    """The share of its weight that a path keeps: all within `_TRUSTED` σ, Huber's beyond, and less past `OUTLIER`."""
    size = np.maximum(abs(misfit), _TRUSTED)
    huber = _TRUSTED / size
    return huber * np.minimum(1, OUTLIER / size) ** 2


def _classes(origin: np.ndarray, error_unknown: np.ndarray, crossing: np.ndarray, length: np.ndarray) -> list[_Class]:
    """Of the paths that are alike in the first three respects, where they are enough."""
    classes = (
        np.flatnonzero((origin == number) & (error_unknown == unknown) & (crossing == crosses))
        for number in np.unique(origin)
        for unknown in (False, True)
        for crosses in (False, True)
    )
    return [_Class.of(rows, length) for rows in classes if len(rows) >= _FEWEST_IN_CLASS]
