"""One map with its errors: the solution, its posterior standard deviation and its resolution, as they are stored."""

import functools
from typing import NamedTuple

import numpy as np

from austomo.formats.paths.sets import PathSet
from austomo.geo.azimuthal import TERMS, strength_and_direction
from austomo.regionalize.problem import Observations, PathGeometry
from austomo.regionalize.resolution import ErrorSample, ErrorSampler, SpikeTest, smoothed_length
from austomo.regionalize.tuning import Tuner, Tuning
from austomo.regionalize.weights import OUTLIER
from austomo.start.predicted_maps import StartMap
from austomo.store.maps_file import Map, StationDelays

_LEAST_SLOWNESS = -0.8  # relative. A node at five times the reference velocity is an artefact, and gets no value.


class Mapped(NamedTuple):
    """A map, and the isotropic relative slowness `recovered` from other data, shaped (column, latitude, longitude)."""

    map: Map
    recovered: np.ndarray


class Regionalizer(PathGeometry):
    """Turns any velocities along one geometry of paths into a map."""

    @functools.cached_property
    def _spike_test(self) -> SpikeTest:
        return SpikeTest(self)

    @functools.cached_property
    def _error_sampler(self) -> ErrorSampler:
        return ErrorSampler(self)

    def tune(self, observed: Observations) -> Tuning:
        """The weights and the damping for these data."""
        return Tuner(self, observed).tune()

    def make(self, paths: PathSet, start: StartMap | None = None) -> tuple[Map, ErrorSample]:
        """The map of one set of paths, and draws of its errors."""
        observed = self.observe(paths, start)
        tuning = self.tune(observed)
        made, recovered = self.solve(observed, tuning, self._error_sampler.data(tuning))
        return made, self._error_sampler.sample(recovered, made.error * observed.reference / made.velocity**2)

    def make_without_errors(self, paths: PathSet, start: StartMap | None = None) -> Map:
        """The velocities alone, wherever a path crosses a node's cell."""
        observed = self.observe(paths, start)
        tuning = self.tune(observed)
        model = tuning.system.solve(observed.slowness, tuning.weights, tuning.amplitude, [tuning.rough]).model
        return self._map(observed, tuning, model, with_errors=False)

    def solve(self, observed: Observations, tuning: Tuning, other_data: np.ndarray | None = None) -> Mapped:
        """The map of one set of paths for a given tuning.

        `other_data` are further relative slownesses on the same paths, shaped (path, column), such as those of a test
        pattern or of noise. They are inverted with the same weights and damping, at little cost.
        """
        recovered = np.empty((0, *self.grid.shape))
        if other_data is not None:
            isotropic = tuning.posterior.output(other_data)[: len(self.output_cells)]
            recovered = (self.to_nodes @ isotropic).T.reshape(-1, *self.grid.shape)
        return Mapped(self._map(observed, tuning, tuning.posterior.model(observed.slowness)), recovered)

    def _map(self, observed: Observations, tuning: Tuning, model: np.ndarray, with_errors: bool = True) -> Map:
        """The solution, `model`, in the terms of the maps file."""
        reference, terms = observed.reference, tuning.station_terms
        slowness, *two_theta = self.at_nodes(tuning.system.output @ model)
        residual = observed.slowness - tuning.system.kernel @ model
        least, most = observed.plausible_range(tuning.is_inlier)
        is_extreme = (slowness < least) | (slowness > most)
        start_velocity = None
        if observed.prior_mean is not None:
            prior_mean = self.grid.merge_duplicate_nodes(observed.prior_mean)
            slowness = slowness + prior_mean
            start_velocity = reference / (1 + prior_mean)

        extras = self.method.extras(tuning.system, tuning.weights, tuning.amplitude, self.grid)
        error = data_share = length = np.full(self.grid.shape, np.nan)
        two_theta_errors = [error, error]
        is_constrained = self.path_count > 0
        is_sampled = with_errors and tuning.posterior.is_sampled
        if with_errors:
            length = self.at_nodes(self._spike_test.resolution_length(tuning.posterior))[0]
            error, *two_theta_errors = self._errors(observed, tuning, tuning.amplitude)
            data_share = self._data_share(observed, tuning, error)
            is_constrained = data_share >= max(self.method.min_share, 1e-3)
            if self.method.needs_path_in_cell:
                is_constrained &= self.path_count > 0
        covered = is_constrained & (slowness > _LEAST_SLOWNESS)

        if terms:  # a delay that all stations share stays in the map, so that it fits its paths, and adds to its error
            slowness = slowness + terms.common_slowness
            error = np.hypot(error, terms.common_slowness)
        velocity = reference / (1 + np.where(covered, slowness, np.nan))
        azimuthal = _azimuthal_fields(two_theta, two_theta_errors) if self.method.azimuthal_anisotropy else {}

        return Map(
            label=observed.paths.label,
            velocity=velocity,
            error=error * velocity**2 / reference,  # |dv/dm| = v² / v₀
            resolution_length=self.grid.merge_duplicate_nodes(smoothed_length(length, covered)),
            data_share=data_share,
            path_count=self.path_count,
            paths=len(observed.paths),
            paths_in_region=int(self.crossing.sum()),
            outliers=int(np.sum(abs(residual) > OUTLIER * tuning.error)),
            reference_velocity=reference,
            smoothing=0.01 / tuning.amplitude,
            path_error=100 * float(np.median(tuning.error[self.crossing])),
            variance_reduction=self._variance_reduction(reference / observed.paths.velocity, residual, tuning),
            extreme_nodes=int(np.sum(is_constrained & is_extreme)),
            errors_sampled=int(is_sampled),
            restrained=int(tuning.restrained),
            station_delay_size=terms.rms / reference if terms else 0.0,
            common_delay=terms.common / reference if terms else 0.0,
            station_delays=(
                StationDelays(self.stations.lat, self.stations.lon, terms.value / reference, terms.error / reference)
                if terms
                else None
            ),
            start_velocity=start_velocity,
            azimuthal={name: np.where(covered, field, np.nan) for name, field in azimuthal.items()},
            extras=extras,
        )

    def _errors(self, observed: Observations, tuning: Tuning, amplitude: float) -> list[np.ndarray]:
        """The posterior standard deviation of relative slowness at the nodes: isotropic, and then of any 2θ terms."""
        isotropic, *two_theta = np.sqrt(self.at_nodes(tuning.system.posterior(tuning.weights, amplitude).variance()))
        return [self.grid.merge_duplicate_nodes(np.hypot(isotropic, observed.clipped)), *two_theta]

    def _data_share(self, observed: Observations, tuning: Tuning, error: np.ndarray) -> np.ndarray:
        """1 − posterior variance / prior variance at each node.

        If the paths show a map to be flat, cross-validation makes its prior narrow, and leaves them little variance to
        remove. Where that would blank over a quarter of the nodes that paths cross, the fraction is computed for a
        prior of three times the paths' noise: for anomalies that they would have detected.
        """
        prior_variance = self.at_nodes(self.system.prior_variance)[0]
        fraction = np.clip(1 - error**2 / (prior_variance * tuning.amplitude**2), 0, 1)
        detectable = 3 * float(np.median(tuning.error[self.crossing]))
        is_flat = self.method.smoothing is None and tuning.amplitude < detectable
        is_crossed = self.path_count > 0
        if not is_flat or np.sum(fraction[is_crossed] >= self.method.min_share) >= 0.75 * is_crossed.sum():
            return fraction
        error = self._errors(observed, tuning, detectable)[0]
        return np.clip(1 - error**2 / (prior_variance * detectable**2), 0, 1)

    def _variance_reduction(self, data: np.ndarray, residual: np.ndarray, tuning: Tuning) -> float:
        """The percentage of their weighted variance that a map explains, of the paths that cross the region."""
        weights = tuning.weights * self.crossing
        about_mean = data - np.average(data, weights=weights)
        return float(100 * (1 - weights @ residual**2 / (weights @ about_mean**2 + 1e-30)))


def _azimuthal_fields(slowness: list[np.ndarray], errors: list[np.ndarray]) -> dict[str, np.ndarray]:
    """The file's variables, from the cos 2θ and sin 2θ terms of relative slowness and their errors."""
    cos, sin = (-100 * term for term in slowness)  # percent of velocity
    cos_error, sin_error = (100 * error for error in errors)
    names = [*TERMS, *(f"{term}_error" for term in TERMS)]
    terms = dict(zip(names, (cos, sin, cos_error, sin_error), strict=True))
    return terms | strength_and_direction(cos, sin, cos_error, sin_error)
