"""Teleseismic tomography by the subspace inversion of Rawlinson, Reading & Kennett (2006), section 5.2.

The objective function is their equation (3), with the nodes m counted from the starting model:

    S(m) = (g(m) − d)ᵀ Cd⁻¹ (g(m) − d) + ε mᵀ Cm⁻¹ m + η mᵀ DᵀD m

g(m) and d are the predicted and observed residuals, each less its gather's mean. Cd and Cm are the diagonal covariances
of the data and the nodes, D takes second differences, ε is the damping and η the smoothing.
"""

import functools
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from austomo.geo.sphere import wrap
from austomo.support.errors import InputError, UnusableError
from austomo.support.workers import ONE_THREAD, Workers
from austomo.teleseismic import ak135
from austomo.teleseismic.forward import Anomaly, Arrivals, Profile, Wavefront, incoming, propagate
from austomo.teleseismic.settings import TeleseismicSettings
from austomo.teleseismic.spline import Volume

_PRIOR_ERROR = 0.3  # km/s, of each node: Cm is its square (the paper's section 6)
_DIMENSION = 10  # of the subspace (section 5.2)
_DEPENDENT = 1e-10  # a direction adds nothing if no more than this fraction of it lies outside the subspace


def relative(values: np.ndarray, gather: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`values` less the weighted mean of their own gather. Gathers are numbered from 0."""
    means = np.bincount(gather, weights * values) / np.bincount(gather, weights)
    return values - means[gather]


@dataclass(frozen=True)
class Objective:
    """The parts of S(m) that stay the same from one iteration to the next."""

    gather: np.ndarray  # of each residual
    precision: np.ndarray  # the diagonal of Cd⁻¹, 1/s²
    curvature: sparse.csr_array  # DᵀD
    damping: float  # ε
    smoothing: float  # η

    def step(self, kernel: sparse.csr_array, misfit: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The change of the nodes (km/s) that minimises the linearised S within a subspace: equation (4),

            δm = −A [Aᵀ H A]⁻¹ Aᵀ γ,  with  H = Gᵀ Cd⁻¹ G + ε Cm⁻¹ + η DᵀD.

        γ is the gradient of S/2, and the columns of A span γ, Hγ, H²γ, ... The paper makes them orthonormal by SVD;
        Gram–Schmidt gives the same subspace.

        Parameters
        ----------
        kernel
            G, the derivatives of the times by the nodes, s per km/s.
        misfit
            d − g(m), s.
        nodes
            m, km/s.
        """
        basis = np.zeros((_DIMENSION, len(nodes)))  # Aᵀ
        images = np.zeros_like(basis)  # (H A)ᵀ
        with ONE_THREAD:  # so that the sums come out the same on every machine
            gradient = self._gradient(kernel, -misfit, nodes)
            direction = gradient
            for index in range(_DIMENSION):
                new_part = _orthogonal_part(direction, basis)
                if np.linalg.norm(new_part) <= _DEPENDENT * np.linalg.norm(direction):
                    break
                basis[index] = new_part / np.linalg.norm(new_part)
                # H a is the gradient that the model a would have if the data were zero.
                images[index] = self._gradient(kernel, kernel @ basis[index], basis[index])
                direction = images[index]
            coefficients = np.linalg.lstsq(basis @ images.T, basis @ gradient)[0]
            return -coefficients @ basis

    def _gradient(self, kernel: sparse.csr_array, excess: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """γ = Gᵀ Cd⁻¹ (g(m) − d) + ε Cm⁻¹ m + η DᵀD m, where `excess` is g(m) − d."""
        from_data = kernel.T @ (self.precision * relative(excess, self.gather, self.precision))
        from_penalties = self.damping / _PRIOR_ERROR**2 * nodes + self.smoothing * (self.curvature @ nodes)
        return from_data + from_penalties


def _orthogonal_part(direction: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The part of `direction` outside the orthonormal rows of `basis`. A second pass removes rounding error."""
    for _ in range(2):
        direction = direction - (basis @ direction) @ basis
    return direction


# ∫ B dl, in node spacings, of a ray that passes one spacing from a node: B(0) B(1) = 2/3 × 1/6.
_NEAR_RAY = 1 / 9
# Rays end at the surface and the base, so they cross only part of a spline there.
# A node's distance inside the nearer of the two, in spacings: the fraction of its spline that lies inside.
_FRACTION_INSIDE = {-1: 0.04, 0: 0.5, 1: 1.0}


class TomographyResult(NamedTuple):
    """The result of an inversion."""

    nodes: np.ndarray  # km/s, added to the starting model
    coverage: np.ndarray  # rays that pass within about one spacing of each node
    misfits: list[float]  # RMS (s) in the starting model and after each iteration


def _front_or_reason(volume: Volume, gather: pd.DataFrame) -> Wavefront | str:
    """The wavefront of one gather's rows, or the reason why they cannot be used."""
    if len(gather) < 2:
        return "no other station has the same arrival"
    station_lon = wrap(gather["station_lon"], volume.region.centre[1])
    places = np.column_stack([-gather["station_elevation"], gather["station_lat"], station_lon])
    event = gather.iloc[0]
    source = event["source_lat"], event["source_lon"], event["source_depth"]
    try:
        return incoming(volume, event["phase"], source, places)
    except UnusableError as error:
        return str(error)


class Tomography:
    """A table of residuals, its wavefronts, and their rays in the starting model.

    Parameters
    ----------
    table
        From `read_gathers`. A gather is one phase of one event, recorded across the array.
    volume
        The nodes to solve for.
    profile
        The starting model.
    workers
        They march one wavefront each.

    Attributes
    ----------
    observed, errors
        The usable residuals and their standard errors, s.
    gather
        For each of them, the index of its wavefront in `fronts`.
    rejected
        The other rows, counted by reason.
    start
        The arrivals in the starting model.
    reference
        The times (s) from which residuals are counted.
    """

    def __init__(self, table: pd.DataFrame, volume: Volume, profile: Profile, workers: Workers):
        self.volume = volume
        self.profile = profile
        self.workers = workers
        self.rejected = Counter[str]()
        self.fronts, gathers = self._usable_gathers(table)
        usable = pd.concat(gathers)
        self.observed = usable["residual"].to_numpy()
        self.errors = usable["error"].to_numpy()
        self.gather = np.repeat(np.arange(len(gathers)), [len(rows) for rows in gathers])

        self.differences = volume.second_differences()
        self._curvature = (self.differences.T @ self.differences).tocsr()
        self.start = self._trace(profile, None, "Starting rays")
        # Residuals are relative to ak135 at sea level. Marching that too cancels most of the error of the grid.
        in_ak135 = self.start if profile is ak135.velocity else self._trace(ak135.velocity, None, "ak135")
        self.reference = in_ak135.at_sea_level

    def _usable_gathers(self, table: pd.DataFrame) -> tuple[list[Wavefront], list[pd.DataFrame]]:
        """The wavefront and the rows of each gather that can be used. The other rows are counted in `rejected`."""
        in_region = self.volume.region.contains(table["station_lat"].to_numpy(), table["station_lon"].to_numpy())
        above_base = -table["station_elevation"].to_numpy() < self.volume.bottom
        inside = in_region & above_base
        if not inside.all():
            self.rejected["the station is outside the region"] = int(np.count_nonzero(~inside))

        gathers = [rows for _, rows in table[inside].groupby("gather")]
        jobs = ((self.volume, rows) for rows in gathers)
        outcomes = dict(self.workers.map(_front_or_reason, jobs, "Wavefronts", len(gathers)))
        fronts, kept = [], []
        for index, rows in enumerate(gathers):
            outcome = outcomes[index]
            if isinstance(outcome, str):
                self.rejected[outcome] += len(rows)
            else:
                fronts.append(outcome)
                kept.append(rows)
        if not kept:
            commonest_reason, _ = self.rejected.most_common(1)[0]
            raise InputError(f"no residual can be used: {commonest_reason} ({self.volume.region})")
        return fronts, kept

    def _trace(self, profile: Profile, anomaly: Anomaly | None, label: str) -> Arrivals:
        """The arrivals of all wavefronts, in the order of `observed`. `label` names the progress bar."""
        jobs = ((front, self.volume, profile, anomaly) for front in self.fronts)
        finished = dict(self.workers.map(propagate, jobs, label, len(self.fronts)))
        parts = [finished[index] for index in range(len(self.fronts))]
        return Arrivals(
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.at_sea_level for part in parts]),
            sparse.vstack([part.derivatives for part in parts], format="csr"),
        )

    def _residuals(self, arrivals: Arrivals) -> np.ndarray:
        return arrivals.times - self.reference

    def _objective(self, errors: np.ndarray, settings: TeleseismicSettings) -> Objective:
        return Objective(self.gather, errors**-2.0, self._curvature, settings.damping, settings.smoothing)

    @property
    def noise(self) -> float:
        """RMS of the residuals' errors, s."""
        return float(np.sqrt(np.mean(self.errors**2)))

    def rms(self, residuals: np.ndarray) -> float:
        """Root mean square (s) about the mean of each gather."""
        about_means = relative(residuals, self.gather, np.ones(len(residuals)))
        return float(np.sqrt(np.mean(about_means**2)))

    def predict(self, anomaly: Anomaly) -> np.ndarray:
        """The residuals (s) that an anomaly would cause, before each gather's mean is removed."""
        return self._residuals(self._trace(self.profile, anomaly, "Synthetic residuals"))

    def solve(self, observed: np.ndarray, errors: np.ndarray, settings: TeleseismicSettings) -> TomographyResult:
        """Fit residuals, tracing the rays anew after each step.

        Parameters
        ----------
        observed, errors
            Residuals and their standard errors, s: this object's own, or others for the same rays.
        settings
            They give the iterations, the damping and the smoothing.
        """
        objective = self._objective(errors, settings)
        arrivals = self.start
        nodes = np.zeros(arrivals.derivatives.shape[1])
        misfit = observed - self._residuals(arrivals)
        misfits = [self.rms(misfit)]
        for iteration in range(1, settings.iterations + 1):
            nodes = nodes + objective.step(arrivals.derivatives, misfit, nodes)
            anomaly = functools.partial(self.volume.evaluate, nodes)
            arrivals = self._trace(self.profile, anomaly, f"Iteration {iteration} of {settings.iterations}")
            misfit = observed - self._residuals(arrivals)
            misfits.append(self.rms(misfit))
        return TomographyResult(nodes, self._coverage(arrivals.derivatives), misfits)

    def solve_with_starting_rays(self, settings: TeleseismicSettings) -> tuple[np.ndarray, float]:
        """Fit the observed residuals without tracing the rays anew. Gives the nodes (km/s) and the RMS misfit (s)."""
        objective = self._objective(self.errors, settings)
        kernel = self.start.derivatives
        starting_misfit = self.observed - self._residuals(self.start)
        nodes = np.zeros(kernel.shape[1])
        for _ in range(settings.iterations):
            nodes += objective.step(kernel, starting_misfit - kernel @ nodes, nodes)
        return nodes, self.rms(starting_misfit - kernel @ nodes)

    def _coverage(self, kernel: sparse.csr_array) -> np.ndarray:
        """For each node, the rays whose derivative, −∫ B / v² dl, is larger than that of a ray one spacing away."""
        volume = self.volume
        spacings_inside = np.minimum(volume.depth, volume.bottom - volume.depth) / volume.spacing
        weight = np.interp(spacings_inside, list(_FRACTION_INSIDE), list(_FRACTION_INSIDE.values()))
        least_by_level = _NEAR_RAY * volume.spacing * weight / self.profile(volume.depth) ** 2
        least = np.repeat(least_by_level, np.prod(volume.shape[1:]))
        is_near = -kernel.data > least[kernel.indices]
        return np.bincount(kernel.indices[is_near], minlength=len(least))
