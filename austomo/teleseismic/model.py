"""From files of teleseismic residuals to the contents of a model file of P velocity."""

import functools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from austomo.formats import registry
from austomo.formats.layer_files import read_layers
from austomo.formats.seismic.residuals import read_gathers, residual_files
from austomo.geo.grid import Grid, Tile
from austomo.store.model_file import ModelContents
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers
from austomo.teleseismic import ak135
from austomo.teleseismic.forward import Profile
from austomo.teleseismic.settings import TeleseismicSettings
from austomo.teleseismic.spline import Volume
from austomo.teleseismic.tomography import Tomography, TomographyResult

_TILE_SIDE = 64  # columns; bounds the memory that writing takes
_MS_PER_S = 1e3
_PERFECT_FIT = 1e-9  # s; stands in for a starting misfit of zero, as a divisor
_LATERAL = (
    "Relative residuals resolve only lateral differences: compare places at one depth. The mean at each depth "
    "is the starting model's, and where coverage is 0 the data say nothing."
)


def input_files(settings: TeleseismicSettings) -> list[Path]:
    """The user's own files of residuals, with folders and wildcards expanded. A published data set is not listed."""
    return residual_files(settings.files)


def _layers_over_ak135(bases: np.ndarray, vp: np.ndarray, depth: np.ndarray) -> np.ndarray:
    layer = np.searchsorted(bases[:-1], depth, "right")
    return np.where(depth < bases[-1], vp[layer], ak135.velocity(depth))


def starting_profile(start_file: Path | None) -> Profile:
    """ak135, or the layers of `start_file` with ak135 in place of their half-space."""
    if start_file is None:
        return ak135.velocity
    layers = read_layers(start_file)
    return functools.partial(_layers_over_ak135, np.cumsum(layers.thickness), layers.vp)


def set_up(
    settings: TeleseismicSettings, grid: Grid, max_depth: float, start_file: Path | None, workers: Workers
) -> Tomography:
    """Read the residuals, and trace their rays in the starting model. The parameters are as below."""
    volume = Volume(grid.region, max_depth, settings.node_spacing)
    files = input_files(settings)
    if settings.dataset:
        files += registry.fetch_all(settings.dataset)
    return Tomography(read_gathers(files), volume, starting_profile(start_file), workers)


def invert_residuals(
    settings: TeleseismicSettings, grid: Grid, max_depth: float, start_file: Path | None, workers: Workers
) -> xr.Dataset:
    """Find the P-velocity anomalies that explain the residuals.

    Parameters
    ----------
    settings
        The residuals, the spacing of the nodes and the regularisation.
    grid
        Its region is that of the volume.
    max_depth
        The base of the volume, km.
    start_file
        Layers to start from, or None for ak135.
    workers
        They march one wavefront each.

    Returns
    -------
    xarray.Dataset
        `nodes` (km/s, added to the starting model) and `coverage` (rays) on `node`, and `misfit` (RMS, s) on
        `iteration`, the first being that of the starting model. Its attributes hold a `Provenance`, `max_depth`, the
        counts of `residuals` and `gathers`, and the RMS (s) of the `observed` residuals and of their errors (`noise`).
    """
    provenance = _inputs(settings, start_file)
    problem = set_up(settings, grid, max_depth, start_file, workers)
    solution = problem.solve(problem.observed, problem.errors, settings)
    provenance.rejected += Counter({f"residual: {reason}": count for reason, count in problem.rejected.items()})
    provenance.summary += _summary(problem, solution)
    variables = {
        "nodes": ("node", solution.nodes),
        "coverage": ("node", solution.coverage),
        "misfit": ("iteration", solution.misfits),
    }
    attributes = {
        "max_depth": float(max_depth),
        "residuals": len(problem.observed),
        "gathers": len(problem.fronts),
        "observed": problem.rms(problem.observed),
        "noise": problem.noise,
    }
    return xr.Dataset(variables, attrs=attributes | provenance.attributes())


def _inputs(settings: TeleseismicSettings, start_file: Path | None) -> Provenance:
    provenance = Provenance()
    for path in input_files(settings):
        provenance.add_file(path)
    if start_file:
        provenance.add_file(start_file)
    if settings.dataset:
        provenance.include(registry.provenance_of(settings.dataset))
    return provenance


def _summary(problem: Tomography, solution: TomographyResult) -> list[str]:
    first, last = solution.misfits[0], solution.misfits[-1]
    iterations = len(solution.misfits) - 1
    variance_reduction = 1 - (last / max(first, _PERFECT_FIT)) ** 2
    return [
        f"Residuals: {len(problem.observed):,} from {len(problem.fronts):,} arrivals; "
        f"{len(solution.nodes):,} velocity nodes",
        f"RMS: {_MS_PER_S * problem.rms(problem.observed):.1f} ms observed, "
        f"{_MS_PER_S * first:.1f} ms in the starting model with station elevations, "
        f"{_MS_PER_S * last:.1f} ms after {iterations} iterations; the errors' is {_MS_PER_S * problem.noise:.1f} ms",
        f"Variance reduction: {variance_reduction:.0%}. Only lateral differences in vp are resolved.",
    ]


def model_contents(
    found: xr.Dataset, settings: TeleseismicSettings, grid: Grid, depth: np.ndarray, start_file: Path | None
) -> ModelContents:
    """Sample a solution on the nodes of the model file.

    Parameters
    ----------
    found
        From `invert_residuals`.
    settings, grid, start_file
        As they were given to it.
    depth
        Depths to store, km.
    """
    volume = Volume(grid.region, float(found.attrs["max_depth"]), settings.node_spacing)
    start_by_depth = starting_profile(start_file)(depth)

    def tiles() -> Iterator[tuple[Tile, dict[str, np.ndarray]]]:
        for tile in grid.tiles(_TILE_SIDE):
            rows, columns = tile
            axes = depth, grid.latitude[rows], grid.longitude[columns]
            change = volume.evaluate(found["nodes"].values, axes)
            start = np.broadcast_to(start_by_depth[:, None, None], change.shape)
            arrays = {
                "vp": start + change,
                "vp_start": start,
                "vp_perturbation": 100 * change / start,
                "coverage": volume.interpolate(found["coverage"].values, axes),
            }
            yield tile, arrays

    notes = {
        "vp": {"comment": _LATERAL},
        "vp_perturbation": {"comment": _LATERAL},
        "vp_start": {"comment": f"{start_file.name} over ak135" if start_file else "ak135"},
        "coverage": {"comment": f"rays that pass within about {settings.node_spacing:g} km"},
    }
    summary = f"P-wave velocity to {depth[-1]:g} km from {found.attrs['residuals']:,} teleseismic residuals. {_LATERAL}"
    return ModelContents(grid=grid, depth=depth, tiles=tiles(), summary=summary, notes=notes)
