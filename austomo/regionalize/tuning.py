"""The weights, the damping and any station terms of one map. Each depends on the others, so they are iterated.

This is iteratively reweighted least squares, with cross-validation in each round. Data and errors are relative
slownesses. The constants are our own choices.
"""

import functools
from dataclasses import dataclass

import numpy as np

from austomo.regionalize import damping
from austomo.regionalize.problem import Observations, PathGeometry
from austomo.regionalize.solver import LeastSquares, MapSolution, Posterior
from austomo.regionalize.station_terms import StationTerms, estimate_station_terms, preliminary_residuals
from austomo.regionalize.weights import (
    LEAST_ERROR,
    OUTLIER,
    ErrorScaling,
    error_inflation,
    relative_errors,
    robust_weights,
    winsorized_rms,
)

_ONE_FOLD_ABOVE = 2000  # paths in the region
_MOST_ROUNDS = 4
_CONVERGED = 0.2  # the change in the logarithm of the typical error, or of the station terms, at which the rounds stop

# The test for station terms takes a solve for each station. With so many stations or unknowns, it is made only if a
# preliminary fit of the terms reduces the residuals to this fraction.
_MANY_STATIONS, _MANY_UNKNOWNS = 200, 2000
_PRELIMINARY_REDUCTION = 0.8


@dataclass(frozen=True)
class Tuning:
    """The weights and the damping with which one set of paths is mapped.

    Attributes
    ----------
    system
        The problem to solve: that of the map, with any `station_terms` as further unknowns.
    amplitude
        The prior standard deviation of relative slowness, σ.
    restrained
        Whether that is less than cross-validation chose, which gave implausible velocities.
    error
        The standard deviation of each path's relative slowness.
    weights
        1 / error², times the robust weights.
    residual
        Of each path, less any station terms, and scaled to the size of its noise.
    rough
        The solution of one fold, from which to start further solves.
    """

    system: LeastSquares
    station_terms: StationTerms | None
    amplitude: float
    restrained: bool
    error: np.ndarray
    weights: np.ndarray
    residual: np.ndarray
    rough: MapSolution

    @property
    def posterior(self) -> Posterior:
        return self.system.posterior(self.weights, self.amplitude)

    @property
    def is_inlier(self) -> np.ndarray:
        return abs(self.residual) < OUTLIER * self.error

    def random_noise(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Draws of what the paths' errors and the station terms add to the data, shaped (path, draw)."""
        noise = self.error[:, None] * random.standard_normal((len(self.error), count))
        if terms := self.station_terms:
            noise += terms.stations.kernel @ random.normal(0, terms.prior[:, None], (len(terms.stations), count))
        return noise


class Tuner:
    """The state of the iteration for one set of paths. Only the paths that cross the region judge the damping."""

    def __init__(self, geometry: PathGeometry, observed: Observations):
        self.geometry = geometry
        self.observed = observed
        self.data = observed.slowness
        self.scatter = max(winsorized_rms(self.data), 10 * LEAST_ERROR)
        self.system = geometry.system
        self.station_terms: StationTerms | None = None
        self.restrained = False
        smoothing = geometry.method.smoothing
        self.amplitude = 0.01 / smoothing if smoothing else 1.5 * self.scatter

        self.fold_count = 1 if geometry.crossing.sum() > _ONE_FOLD_ABOVE else damping.FOLDS
        if geometry.stations.are_sources:
            self.noise_folds = damping.folds_by_path(len(self.data))[: self.fold_count]
        else:
            self.noise_folds = damping.folds_by_source(geometry.ends, geometry.length)[: self.fold_count]
        self.solutions: list[list[MapSolution]] = [[] for _ in self.noise_folds]  # of each, so far

        # Until there is a map, half of the data's scatter is taken for noise.
        have_error = ~np.isnan(observed.error)
        self.is_given = have_error & (geometry.method.errors == "given")
        self.scaling = ErrorScaling(observed.paths.origin, have_error, geometry.crossing, geometry.length)
        first_error = self.scaling.scaled(relative_errors(observed.error, geometry.length), self.data) / 2
        self.error = np.where(self.is_given, observed.error, first_error)
        self.residual = self.data
        self.weights = robust_weights(self.data / (2 * self.scatter)) / self.error**2

    def tune(self) -> Tuning:
        self._iterate()
        plain = self._result()
        if not self._may_have_station_terms() or not self._add_station_terms():
            return plain

        # Station terms are kept if they halve the variance of the residuals, of the typical path or of all. Smaller
        # ones may be fine structure: on the Australian 5 s paths they make the map predict held-out stations worse.
        of_typical = np.median(self.error / plain.error)
        of_all = np.linalg.norm(self.residual / plain.error) / np.linalg.norm(plain.residual / plain.error)
        return self._result() if min(of_typical, of_all) ** 2 < 0.5 else plain

    def _result(self) -> Tuning:
        return Tuning(
            system=self.system,
            station_terms=self.station_terms,
            amplitude=self.amplitude,
            restrained=self.restrained,
            error=self.error,
            weights=self.weights,
            residual=self.residual,
            rough=self.solutions[0][-1],
        )

    def _iterate(self) -> None:
        """Estimate the weights and the damping in turn, until the errors no longer change."""
        method = self.geometry.method
        self._reweight()
        for _ in range(_MOST_ROUNDS):
            last_error = self.error
            self._reweight()
            if method.smoothing is None:
                self._cross_validate()
            if abs(np.log(np.median(self.error / last_error))) < _CONVERGED:
                break
        self._reweight()
        if method.smoothing is not None:
            return

        if method.azimuthal_anisotropy:  # isotropic structure that is smoothed away would leak into the 2θ terms
            self.amplitude *= 2
        self.restrained = False
        while self.amplitude > damping.LEAST_AMPLITUDE * self.scatter and self._is_implausibly_fast():
            self.restrained = True
            self.amplitude /= 2**0.5
            self._reweight()

    def _is_implausibly_fast(self) -> bool:
        """Whether any node is far faster than the paths, which is the first sign of a map that fits noise."""
        tuning = self._result()
        slowness = self.geometry.at_nodes(self.system.output @ tuning.posterior.model(self.data))[0]
        least, _ = self.observed.plausible_range(tuning.is_inlier)
        return bool((slowness < least).any())

    def _reweight(self) -> None:
        """Set the errors and the robust weights from the residuals.

        The residual of a path that helped to make a map is smaller than its noise, and that of a held-out path is
        larger. The noise is taken as their geometric mean. With one fold, each path has only one of the two.
        """
        fitted, unseen = np.zeros((2, len(self.data)))
        for held_out, earlier in zip(self.noise_folds, self.solutions, strict=True):
            earlier.append(self.system.solve(self.data, self.weights * ~held_out, self.amplitude, earlier))
            residual = self.data - earlier[-1].predicted
            fitted[~held_out] = residual[~held_out]
            unseen[held_out] = residual[held_out]
        was_held_out, was_fitted = self.noise_folds.any(axis=0), ~self.noise_folds.all(axis=0)
        ratio = winsorized_rms((unseen / self.error)[was_held_out]) / winsorized_rms((fitted / self.error)[was_fitted])
        overfit_factor = np.sqrt(max(ratio, 1))

        self.residual = np.where(was_fitted, fitted * overfit_factor, unseen / overfit_factor)
        self.error = np.where(self.is_given, self.observed.error, self.scaling.scaled(self.error, self.residual))
        self.weights = robust_weights(self.residual / self._noise()) / self.error**2

    def _noise(self) -> np.ndarray:
        """The errors, or more if they are given and too small."""
        return self.error * error_inflation(self.residual / self.error)

    @functools.cached_property
    def _damping_folds(self) -> np.ndarray:
        """A station's paths are held out together to choose the damping.

        The map then lacks what only they see, so their residuals overstate the noise, which has folds of its own.
        """
        if not self.geometry.stations.are_sources:
            return self.noise_folds
        return damping.folds_by_station(self.geometry.ends, self.geometry.length)[: self.fold_count]

    def _cross_validate(self) -> None:
        crossing = self.geometry.crossing
        solvers = [
            self.system.solver(self.data, self.weights * ~held_out, damping.TOLERANCE, earlier)
            for held_out, earlier in zip(self._damping_folds, self.solutions, strict=True)
        ]

        def held_out_residuals(amplitude: float) -> np.ndarray:
            residuals = []
            for held_out, solve in zip(self._damping_folds, solvers, strict=True):
                residual = self.data - solve(amplitude).predicted
                if self.station_terms and self.geometry.stations.are_sources:  # no map knows a held-out station's term
                    residual = self.station_terms.removed_from(residual, self.weights * held_out)
                residuals.append((residual / self.error)[held_out & crossing])
            return np.concatenate(residuals)

        noise = float(np.median(self.error[crossing]))
        self.amplitude = damping.cross_validated_amplitude(held_out_residuals, self.amplitude, self.scatter, noise)

    def _weights_for_station_terms(self) -> np.ndarray:
        """A large delay makes outliers of all its station's paths, and would so go unseen. They keep their weight."""
        is_suspect = self.geometry.stations.paths_to_marked(abs(self.residual) > OUTLIER * self._noise())
        return np.where(is_suspect, self.error**-2, self.weights)

    def _may_have_station_terms(self) -> bool:
        stations = self.geometry.stations
        if not self.geometry.method.station_terms or not len(stations):
            return False
        if len(stations) < _MANY_STATIONS and self.system.size < _MANY_UNKNOWNS:
            return True
        weights = self._weights_for_station_terms()
        residuals = preliminary_residuals(stations, self.system, self.data, weights, self.amplitude, self.solutions[0])
        before, after = (residual / self.error for residual in residuals)
        return any(norm(after) < _PRELIMINARY_REDUCTION * norm(before) for norm in (winsorized_rms, np.linalg.norm))

    def _add_station_terms(self) -> bool:
        """Continue the iteration with station terms as further unknowns. False if the data show none."""
        geometry = self.geometry
        for _ in range(_MOST_ROUNDS):
            last = self.station_terms
            posterior = geometry.system.posterior(self._weights_for_station_terms(), self.amplitude)
            terms = estimate_station_terms(geometry.stations, posterior, self.data, self._noise()) or last
            if terms is None:
                return False
            self.station_terms = terms
            self.system = terms.added_to(geometry.system, len(geometry.output_cells))
            if last is None:
                self.solutions = [[] for _ in self.noise_folds]  # they lack the new unknowns
            elif abs(np.log(terms.rms / last.rms)) < _CONVERGED:
                break
            self._iterate()
        return True
