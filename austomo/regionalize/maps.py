"""From sets of paths to maps of velocity with errors."""

import hashlib
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from austomo.errors import InputError, UnusableError
from austomo.formats.paths import PathSet
from austomo.geo.grid import Grid
from austomo.geo.sphere import along, distance
from austomo.regionalize.basis import cells
from austomo.regionalize.mesh import Mesh
from austomo.regionalize.settings import MapSettings
from austomo.regionalize.solve import System
from austomo.regionalize.spikes import Spikes
from austomo.regionalize.tune import OUTLIER, tune
from austomo.store.maps import maps_dataset
from austomo.workers import Workers

_METHODS = {"cells": cells}
_MAPS_A_JOB = 4


class Regionalizer:
    """Everything that depends on where the paths are and not on their velocities."""

    def __init__(self, ends: np.ndarray, grid: Grid, settings: MapSettings):
        self.ends, self.grid, self.settings, self.length = ends, grid, settings, distance(*ends.T)
        finest = settings.cell or grid.spacing
        self.mesh = Mesh(grid.region, ends, finest, 2 * finest)
        (kernel,) = self.mesh.kernels()
        self.crossing = kernel @ self.mesh.inside.astype(float) > 0
        if self.crossing.sum() < settings.min_paths:
            raise UnusableError(f"{self.crossing.sum()} paths cross the region, and min_paths is {settings.min_paths}")
        basis = _METHODS[settings.method](self.mesh, settings, float(np.median(self.length[self.crossing])))
        to_nodes = self.mesh.at_nodes(grid)
        shown = np.unique(to_nodes.indices)
        self.to_nodes = to_nodes[:, shown]
        self.system = System(kernel @ basis.on_cells, basis.precision, basis.on_cells[shown])
        self.prior_variance = (
            self.to_nodes @ self.system.posterior(np.zeros((len(ends), 1)), np.zeros(len(ends)), 1.0)[1]
        )
        self.spikes = Spikes(self.mesh, shown, 2 * finest, kernel)
        hits = np.bincount(kernel.indices, minlength=len(self.mesh))
        self.path_count = hits[self.mesh.cell_at(*grid.nodes())]

    def make(self, paths: PathSet) -> dict[str, Any]:
        """One map, as the variables of `austomo.store.maps`."""
        reference = float(np.median(paths.velocity))
        data, given = reference / paths.velocity - 1, paths.error * reference / paths.velocity**2
        tuning = tune(self.system, data, given, paths.origin, self.ends, self.length, self.crossing, self.settings)
        models, variance = self.system.posterior(
            np.column_stack([data, self.spikes.data]), tuning.weights, tuning.amplitude
        )
        model, blur = models[:, 0], self.to_nodes @ self.spikes.lengths(self.system.shown @ models[:, 1:])
        slowness, variance = 1 + self.to_nodes @ (self.system.shown @ model), self.to_nodes @ variance
        share = np.clip(1 - variance / (self.prior_variance * tuning.amplitude**2), 0, 1)
        covered = (share >= self.settings.min_share) & (self.path_count > 0) & (slowness > 0.2)
        velocity = reference / np.where(covered, slowness, np.nan)
        residual, weights = (data - self.system.kernel @ model)[self.crossing], tuning.weights[self.crossing]
        spread = data[self.crossing] - np.average(data[self.crossing], weights=weights)
        fields = {
            "velocity": velocity,
            "error": np.sqrt(variance) * velocity**2 / reference,
            "data_share": share,
            "path_count": self.path_count,
            "resolution_length": np.where(covered, blur, np.nan),
        }
        return (
            {name: values.reshape(self.grid.shape) for name, values in fields.items()}
            | paths.datum._asdict()
            | {
                "paths": len(paths),
                "paths_in_region": int(self.crossing.sum()),
                "outliers": int(np.sum(abs(data - self.system.kernel @ model) > OUTLIER * tuning.error)),
                "reference_velocity": reference,
                "smoothing": 0.01 / tuning.amplitude,
                "path_error": 100 * float(np.median(tuning.error[self.crossing])),
                "variance_reduction": 100 * (1 - weights @ residual**2 / (weights @ spread**2 + 1e-30)),
            }
        )


def _make_maps(sets: list[PathSet], grid: Grid, settings: MapSettings) -> list[dict[str, Any] | str]:
    """Maps of sets that share their paths, or for each the reason that it has none."""
    try:
        regionalizer = Regionalizer(sets[0].ends, grid, settings)
        return [regionalizer.make(paths) for paths in sets]
    except (UnusableError, np.linalg.LinAlgError) as error:
        return [f"{paths.datum}: {error}" for paths in sets]


def shared_geometry(sets: list[PathSet], most: int = _MAPS_A_JOB) -> list[list[PathSet]]:
    """The sets in batches that have the same paths, and so one kernel; the largest first."""
    alike = defaultdict(list)
    for paths in sets:
        alike[hashlib.sha256(paths.ends.tobytes()).digest()].append(paths)
    batches = [group[first : first + most] for group in alike.values() for first in range(0, len(group), most)]
    return sorted(batches, key=lambda batch: -len(batch) * len(batch[0]))


def regionalize(sets: list[PathSet], grid: Grid, settings: MapSettings, workers: Workers) -> xr.Dataset:
    """A map for each set. Sets that give none are listed, with the reason, in the attribute `skipped`."""
    batches = shared_geometry(sets)
    jobs = ((batch, grid, settings) for batch in batches)
    results = [one for _, batch in workers.map(_make_maps, jobs, "Maps", len(batches)) for one in batch]
    maps, skipped = (
        [one for one in results if isinstance(one, dict)],
        sorted(one for one in results if isinstance(one, str)),
    )
    if not maps:
        raise InputError(
            f"no map can be made for {grid.region}. {skipped[0] if skipped else 'There are no paths'}.{_swap_hint(sets, grid)}"
        )
    return maps_dataset(maps, grid).assign_attrs(method=settings.method, skipped="\n".join(skipped))


def _swap_hint(sets: list[PathSet], grid: Grid) -> str:
    if not sets:
        return ""
    lat, lon = along(*sets[0].ends.T, 0.5)
    swapped = grid.region.contains(lon, lat).mean() > max(grid.region.contains(lat, lon).mean(), 0.3)
    return " They would with latitude and longitude exchanged: are the columns swapped?" if swapped else ""
