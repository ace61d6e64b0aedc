"""One geometry of paths, ready to turn any velocities along them into a map.

The unknown is relative slowness, m = v₀ / v − 1, about a reference velocity v₀. A path's datum is the mean of m along
its great circle, so the problem is linear: data = kernel m + noise. With azimuthal anisotropy, m also has a term in
cos 2θ and one in sin 2θ of the path's heading.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from austomo.formats.paths.sets import PathSet
from austomo.geo.azimuthal import TERMS, strength_and_direction
from austomo.geo.grid import Grid
from austomo.geo.sphere import distance, unit_vector
from austomo.regionalize import probes
from austomo.regionalize.basis import Basis, default_length
from austomo.regionalize.mesh import Mesh
from austomo.regionalize.method import MapMethod
from austomo.regionalize.observations import Observations, observe
from austomo.regionalize.radial import gaussian_field
from austomo.regionalize.rays import Rays
from austomo.regionalize.solve import System
from austomo.regionalize.spikes import Spikes
from austomo.regionalize.stations import Delays, Stations
from austomo.regionalize.tune import OUTLIER, Tuner, Tuning
from austomo.start.maps import StartMap
from austomo.store.maps import Map, StationDelays
from austomo.support.errors import UnusableError

_LEAST_SHARE = 1e-3  # of the prior variance that paths must remove at a node, even if min_share is 0
_LEAST_SLOWNESS = -0.8  # relative. A node at five times the reference velocity is an artefact, and gets no value.
_STANDS_OUT = 3.0  # times a path's noise: anomalies that its paths are sure to show
_MOSTLY = 0.75  # of the nodes that paths cross: a flat map with fewer values is judged by such anomalies
_SPIKE_CELLS = 2  # smallest cells along the side of a spike
_LENGTH_SMOOTHING = 1.5  # nodes: σ of the Gaussian that steadies the resolution length, since one spike's is noisy
_TINY = 1e-30  # keeps a denominator from zero


@dataclass(frozen=True)
class Mapped:
    """A map, and what became of any other data that were mapped alike.

    Attributes
    ----------
    recovered
        The isotropic relative slowness from each column of other data, shaped (column, latitude, longitude).
    """

    map: Map
    recovered: np.ndarray


@dataclass(frozen=True)
class _Appraisal:
    """How well a map is known at each node.

    Attributes
    ----------
    error, term_errors
        Of relative slowness: of its isotropic part, and of any 2θ terms.
    length
        Of resolution, km, before it is smoothed.
    covered
        Whether the paths say enough for a value.
    """

    error: np.ndarray
    term_errors: list[np.ndarray]
    data_share: np.ndarray
    length: np.ndarray
    covered: np.ndarray
    is_sampled: bool = False


class Regionalizer:
    """Holds what depends on where the paths are and not on their velocities.

    Parameters
    ----------
    ends
        A row for each path: latitude and longitude of one end, then of the other, degrees.
    rays
        Of the paths that do not follow great circles.

    Attributes
    ----------
    length, crossing
        Of each path: its length in km, and whether it crosses the region.
    kernel
        Each path's share in each cell of the `mesh`.
    shown
        The cells from which the grid's nodes take their values, by the matrix `to_nodes`.
    system
        The least-squares problem. What it shows is the isotropic part on those cells, then any 2θ terms.
    path_count
        The paths through each node's cell, shaped as the grid.
    stations
        Those that may have delays of their own.
    """

    def __init__(self, ends: np.ndarray, grid: Grid, method: MapMethod, rays: Rays | None = None):
        self.rays = rays
        self.ends = ends
        self.grid = grid
        self.method = method
        self.length = distance(*ends.T)
        self.smallest_cell = method.cell or grid.spacing
        largest_cell = method.coarsening * self.smallest_cell
        self.mesh = Mesh(grid.region, ends, self.smallest_cell, largest_cell, method.most_cells)

        kernels = self.mesh.kernels(method.azimuthal_anisotropy)
        if rays is not None:
            kernels = rays.kernels(self.mesh, kernels)
        self.kernel = kernels[0]
        self.crossing = self.kernel @ self.mesh.inside.astype(float) > 0
        if self.crossing.sum() < method.min_paths:
            raise UnusableError(f"{self.crossing.sum()} paths cross the region, and min_paths is {method.min_paths}")

        from_all_cells = self.mesh.at_nodes(grid)
        self.shown = np.unique(from_all_cells.indices)
        self.to_nodes = from_all_cells[:, self.shown]
        self.system = self._system(kernels)

        paths_in_cell = np.bincount(self.kernel.indices, minlength=len(self.mesh))
        self.path_count = self.mesh.count_at_nodes(paths_in_cell, grid)
        self.stations = Stations(ends, self.length, grid.region)

    def _system(self, kernels: list[sparse.csr_array]) -> System:
        """The problem whose unknowns are the weights of the method's basis, then those of any 2θ terms."""
        path_length = float(np.median(self.length[self.crossing]))
        isotropic = self.method.basis(self.mesh, self.grid, path_length)
        bases = [isotropic]
        if self.method.azimuthal_anisotropy:
            azimuthal = self._azimuthal_basis(path_length)
            bases += [azimuthal, azimuthal]  # cos 2θ and sin 2θ
        blocks = [basis.kernel(kernel) for kernel, basis in zip(kernels, bases, strict=True)]
        return System(
            kernel=sparse.hstack(blocks, format="csr") if len(blocks) > 1 else blocks[0],
            precision=sparse.block_diag([basis.precision for basis in bases], format="csr"),
            shown=sparse.block_diag([basis.on_cells[self.shown] for basis in bases], format="csr"),
            places=np.vstack([self._places(basis) for basis in bases]),
            scaled=isotropic.precision.shape[0],
        )

    def _places(self, basis: Basis) -> np.ndarray:
        """The centre of each function, as a vector from the Earth's."""
        size = abs(basis.on_cells).T
        return size @ unit_vector(self.mesh.lat, self.mesh.lon) / (size.sum(axis=1)[:, None] + _TINY)

    def _azimuthal_basis(self, path_length: float) -> Basis:
        """Of one 2θ term: a Gaussian field over the whole mesh, whose size is set and not tuned."""
        length = self.method.anisotropy_length or default_length(self.mesh, path_length)
        field = gaussian_field(self.mesh, np.ones(len(self.mesh), bool), length)
        variance = (0.01 * self.method.anisotropy_error) ** 2
        return Basis(field, sparse.eye_array(field.shape[1]) / variance)

    @functools.cached_property
    def _spikes(self) -> Spikes:
        return Spikes(self.mesh, self.shown, _SPIKE_CELLS * self.smallest_cell, self.kernel)

    @functools.cached_property
    def _prior_variance(self) -> np.ndarray:
        """Of the isotropic part at each node, for an amplitude of 1."""
        return self.at_nodes(self.system.prior_variance())[0]

    def at_nodes(self, shown: np.ndarray) -> np.ndarray:
        """The system's shown values on the grid, shaped (part, latitude, longitude): isotropic, then any 2θ terms."""
        parts = shown.reshape(-1, len(self.shown))
        return (self.to_nodes @ parts.T).T.reshape(len(parts), *self.grid.shape)

    @functools.cached_property
    def _probes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Random fields at the nodes (probe, node) and along the paths (path, probe), and random signs for noise."""
        in_cells = probes.random_fields(self.grid, self.smallest_cell, self.mesh.lat, self.mesh.lon, self.mesh.size)
        signs = probes.random_signs(self.ends, self.smallest_cell)
        return (self.to_nodes @ in_cells[self.shown]).T, self.kernel @ in_cells, signs

    def observe(self, paths: PathSet, start: StartMap | None = None) -> Observations:
        """One set of paths as data, about the `start`'s map or else a flat one."""
        return observe(paths, self.mesh, self.kernel, start)

    def tune(self, observed: Observations) -> Tuning:
        """How to weigh these paths, and how much to smooth their map."""
        return Tuner(self, observed).tune()

    def make(self, paths: PathSet, start: StartMap | None = None) -> tuple[Map, probes.Response]:
        """The map of one set of paths, and what it makes of random fields and of noise like theirs."""
        observed = self.observe(paths, start)
        tuning = self.tune(observed)
        true, along_paths, signs = self._probes
        mapped = self.solve(
            observed, tuning, np.hstack([along_paths, signs * tuning.residual[:, None] + self._redrawn(tuning.delays)])
        )
        fields, noise = mapped.recovered.reshape(2, probes.COUNT, -1)
        error = mapped.map.error * observed.reference / mapped.map.velocity**2  # of relative slowness
        return mapped.map, probes.Response.of(true, fields, noise, error.ravel())

    def make_without_errors(self, paths: PathSet, start: StartMap | None = None) -> Map:
        """The velocities alone, wherever a path crosses a node's cell."""
        observed = self.observe(paths, start)
        tuning = self.tune(observed)
        model = tuning.system.solve(observed.slowness, tuning.weights, tuning.amplitude, [tuning.rough]).model
        unknown = np.full(self.grid.shape, np.nan)
        nothing_known = _Appraisal(unknown, [unknown, unknown], unknown, unknown, covered=self.path_count > 0)
        return self._map(observed, tuning, model, nothing_known)

    def _redrawn(self, delays: Delays | None) -> np.ndarray | float:
        """What the stations' delays add to the paths with random signs, shaped (path, probe)."""
        if delays is None:
            return 0.0
        own = delays.value - delays.common
        at_full_size = np.copysign(np.hypot(own, delays.error), own)  # estimates are shrunk
        signs = probes.random_signs(np.column_stack([self.stations.lat, self.stations.lon]), self.smallest_cell)
        common_signs = np.resize([1.0, -1.0], probes.COUNT)
        return self.stations.kernel @ (signs * at_full_size[:, None]) + delays.common_slowness * common_signs

    def solve(self, observed: Observations, tuning: Tuning, other_data: np.ndarray | None = None) -> Mapped:
        """The map of one set of paths for a given tuning.

        Parameters
        ----------
        other_data
            Other relative slownesses on the same paths, shaped (path, column), such as those of a test pattern or of
            noise. They are extra right-hand sides: mapped with the same weights and prior, at little cost.
        """
        model = tuning.system.solve_exactly(observed.slowness, tuning.weights, tuning.amplitude)
        recovered = np.empty((0, *self.grid.shape))
        if other_data is not None:
            recovered = (self.to_nodes @ self._isotropic_part(tuning, other_data)).T.reshape(-1, *self.grid.shape)
        return Mapped(self._map(observed, tuning, model, self._appraise(observed, tuning)), recovered)

    def _isotropic_part(self, tuning: Tuning, data: np.ndarray | sparse.csr_array) -> np.ndarray:
        """Of the map of each column of `data`, on the shown cells."""
        return tuning.system.shown_of(data, tuning.weights, tuning.amplitude)[: len(self.shown)]

    def _appraise(self, observed: Observations, tuning: Tuning) -> _Appraisal:
        length = self.at_nodes(self._spikes.lengths(self._isotropic_part(tuning, self._spikes.data)))[0]
        error, *term_errors = np.sqrt(self.at_nodes(tuning.system.variance(tuning.weights, tuning.amplitude)))
        error = self.grid.one_value_a_place(np.hypot(error, observed.untested))
        data_share = self._data_share(observed, tuning, error)
        covered = data_share >= max(self.method.min_share, _LEAST_SHARE)
        if self.method.needs_path_in_cell:
            covered &= self.path_count > 0
        return _Appraisal(error, term_errors, data_share, length, covered, tuning.system.is_sampled)

    def _map(self, observed: Observations, tuning: Tuning, model: np.ndarray, appraisal: _Appraisal) -> Map:
        """The system's unknowns, the `model`, in the terms of the maps file."""
        slowness, *term_slowness = self.at_nodes(tuning.system.shown @ model)
        residual = observed.slowness - tuning.system.kernel @ model
        is_outlier = abs(residual) > OUTLIER * tuning.error
        least, most = observed.possible_slowness(abs(tuning.residual) < OUTLIER * tuning.error)
        is_extreme = (slowness < least) | (slowness > most)
        start_velocity = None
        if observed.prior_mean is not None:
            slowness = slowness + self.grid.one_value_a_place(observed.prior_mean)
            start_velocity = observed.reference / (1 + self.grid.one_value_a_place(observed.prior_mean))

        error = appraisal.error
        covered = appraisal.covered & (slowness > _LEAST_SLOWNESS)
        if tuning.delays is not None:
            # A delay that all stations share stays in the map, so that it keeps to its paths, and adds to its error.
            slowness = slowness + tuning.delays.common_slowness
            error = np.hypot(error, tuning.delays.common_slowness)
        velocity = observed.reference / (1 + np.where(covered, slowness, np.nan))
        azimuthal = _azimuthal_fields(term_slowness, appraisal.term_errors) if self.method.azimuthal_anisotropy else {}

        return Map(
            label=observed.paths.label,
            velocity=velocity,
            error=error * velocity**2 / observed.reference,  # |dv/dm| = v² / v₀
            resolution_length=self._smoothed(appraisal.length, covered),
            data_share=appraisal.data_share,
            path_count=self.path_count,
            paths=len(observed.paths),
            paths_in_region=int(self.crossing.sum()),
            outliers=int(is_outlier.sum()),
            reference_velocity=observed.reference,
            smoothing=0.01 / tuning.amplitude,
            path_error=100 * float(np.median(tuning.error[self.crossing])),
            variance_reduction=self._variance_reduction(observed.reference / observed.paths.velocity, residual, tuning),
            extreme_nodes=int(np.count_nonzero(appraisal.covered & is_extreme)),
            errors_sampled=int(appraisal.is_sampled),
            restrained=int(tuning.restrained),
            station_delay_size=0.0 if tuning.delays is None else tuning.delays.size / observed.reference,
            common_delay=0.0 if tuning.delays is None else tuning.delays.common / observed.reference,
            station_delays=_in_seconds(tuning.delays, observed.reference),
            start_velocity=start_velocity,
            azimuthal={name: np.where(covered, field, np.nan) for name, field in azimuthal.items()},
            extras=self.method.extras(tuning.system, tuning, self.grid),
        )

    def _data_share(self, observed: Observations, tuning: Tuning, error: np.ndarray) -> np.ndarray:
        """The share of the prior variance that the paths remove at each node, whose `error` they leave.

        A flat map's prior is narrow because the paths showed it to be flat, and little is then left for them to remove.
        So it is judged by the prior of anomalies that would have stood out from the noise.
        """
        share = np.clip(1 - error**2 / (self._prior_variance * tuning.amplitude**2), 0, 1)
        amplitude = _STANDS_OUT * float(np.median(tuning.error[self.crossing]))
        is_flat = self.method.smoothing is None and tuning.amplitude < amplitude
        is_crossed = self.path_count > 0
        with_value = np.count_nonzero(is_crossed & (share >= self.method.min_share))
        if not is_flat or with_value >= _MOSTLY * is_crossed.sum():
            return share

        variance = tuning.system.variance(tuning.weights, amplitude)
        error = self.grid.one_value_a_place(np.hypot(np.sqrt(self.at_nodes(variance)[0]), observed.untested))
        return np.clip(1 - error**2 / (self._prior_variance * amplitude**2), 0, 1)

    def _smoothed(self, length: np.ndarray, covered: np.ndarray) -> np.ndarray:
        """At the `covered` nodes. What is smoothed is 1 / length², which is in proportion to what a spike returns."""
        total = ndimage.gaussian_filter(np.where(covered, length**-2, 0.0), _LENGTH_SMOOTHING)
        weight = ndimage.gaussian_filter(covered.astype(float), _LENGTH_SMOOTHING)
        return self.grid.one_value_a_place(np.where(covered, np.sqrt(weight / (total + _TINY)), np.nan))

    def _variance_reduction(self, data: np.ndarray, residual: np.ndarray, tuning: Tuning) -> float:
        """The percentage of their weighted variance that a map explains, of the paths that cross the region."""
        weights = np.where(self.crossing, tuning.weights, 0.0)
        about_mean = data - np.average(data, weights=weights)
        return float(100 * (1 - weights @ residual**2 / (weights @ about_mean**2 + _TINY)))


def _in_seconds(delays: Delays | None, reference: float) -> StationDelays | None:
    """For the file, given the `reference` velocity in km/s."""
    if delays is None:
        return None
    return StationDelays(delays.stations.lat, delays.stations.lon, delays.value / reference, delays.error / reference)


def _azimuthal_fields(slowness: list[np.ndarray], errors: list[np.ndarray]) -> dict[str, np.ndarray]:
    """The file's variables, from the cos 2θ and sin 2θ terms of relative slowness and their errors."""
    cos, sin = (-100 * term for term in slowness)  # percent of velocity
    cos_error, sin_error = (100 * error for error in errors)
    names = [*TERMS, *(f"{term}_error" for term in TERMS)]
    terms = dict(zip(names, (cos, sin, cos_error, sin_error), strict=True))
    return terms | strength_and_direction(cos, sin, cos_error, sin_error)
