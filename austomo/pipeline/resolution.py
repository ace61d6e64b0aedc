"""Running the resolution tests of a recipe."""

from collections.abc import Sequence

import xarray as xr

from austomo.assess.resolution import Resolution, ResolutionTest, surface_wave_resolution, teleseismic_resolution
from austomo.formats.paths.sets import path_sets
from austomo.formats.text.output import write_csv, write_text
from austomo.invert.derived_start import Survey, volume_problem
from austomo.pipeline.recipe import RecipeGiven
from austomo.pipeline.routes import teleseismic_settings
from austomo.pipeline.stages import Job, OutputGiven, open_job, paths_stage, start_stage
from austomo.plot.assessment import resolution_figures
from austomo.plot.style import save_figure
from austomo.store import netcdf
from austomo.support.arguments import checked_call
from austomo.support.progress import say
from austomo.support.provenance import Provenance
from austomo.teleseismic.model import set_up


@checked_call
def assess_resolution(
    recipe: RecipeGiven = "australia",
    output: OutputGiven = None,
    *,
    patterns: Sequence[str] | None = None,
    size: float | None = None,
    amplitude: float = 5.0,
    noise: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Test what a recipe's data resolve, by inverting SYNTHETIC patterns on its real paths or rays.

    Parameters
    ----------
    recipe : str or Path or dict
        As for `build_model`.
    output : str or Path or True, optional
        The model file, as for `build_model`. It is not written; the figures go among its stage files, where its
        report finds them.
    patterns : sequence of {"checkerboard", "spike", "multiscale"}, optional
        Default: all three. Each changes sign three times with depth.
    size : float, optional
        Of a block, degrees. Default: a sixth of the region's height.
    amplitude : float
        Percent of velocity.
    noise : bool
        Add Gaussian noise with the data's standard errors.
    workers : int, optional
        Processes to use. Default: the recipe's, or one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.

    Returns
    -------
    xarray.Dataset
        `true` and `recovered` (percent) on (pattern, depth, latitude, longitude). On (pattern, shown_depth), in the
        middle of each layer (km): their `correlation`, and the fraction of the `amplitude` that is recovered.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import austomo
    >>> ends = np.random.default_rng(0).uniform([-30, 120] * 2, [-26, 124] * 2, (300, 4))
    >>> paths = pd.DataFrame(ends, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
    >>> austomo.export(paths.assign(period=20, velocity=3.6, error=0.01), "paths.csv")
    >>> recipe = {
    ...     "grid": {"region": [120, 124, -30, -26], "spacing": 0.5, "max_depth": 100},
    ...     "paths": {"file": "paths.csv"},
    ...     "maps": {"smoothing": 0.5},
    ...     "start": {"crust": "ak135"},
    ... }
    >>> result = austomo.assess_resolution(recipe, patterns=["checkerboard"], size=2, workers=1)
    >>> bool(result.correlation.sel(pattern="checkerboard", shown_depth=25) > 0.8)
    True
    """
    if isinstance(patterns, str):
        patterns = [patterns]
    if isinstance(patterns, list | tuple):
        patterns = list(dict.fromkeys(str(name).replace("-", "").lower() for name in patterns))
    test = ResolutionTest.from_options(patterns=patterns, size=size, amplitude=amplitude, noise=noise)
    with open_job(recipe, output, workers, scheduler) as job:
        resolution = _run_test(job, test)
        if not job.temporary:
            _save(job, resolution, test)
    return resolution.volume


def _run_test(job: Job, test: ResolutionTest) -> Resolution:
    recipe = job.recipe
    grid = recipe.grid.grid()
    if recipe.teleseismic:
        settings = teleseismic_settings(job)
        depth = recipe.grid.depth()
        tomography = set_up(settings, grid, float(depth[-1]), recipe.start.file, job.workers)
        return teleseismic_resolution(tomography, settings, grid, depth, test, recipe.seed)
    start = start_stage(job)
    sets = path_sets(paths_stage(job).tables, Provenance())
    problem = volume_problem(
        Survey.of_paths(sets), recipe.grid, start, recipe.inversion, recipe.seed, recipe.run.tile, Provenance()
    )
    return surface_wave_resolution(sets, recipe.map_method, problem, test, job.workers)


def _save(job: Job, resolution: Resolution, test: ResolutionTest) -> None:
    """Write `resolution.nc`, and the figures `resolution-*.png` with their captions, among the stage files."""
    folder = job.cache.folder
    figures = resolution_figures(resolution, test, job.recipe.grid.grid().region)
    for old in folder.glob("resolution-*"):
        old.unlink()
    for name, (figure, caption) in figures.items():
        save_figure(figure, folder / f"resolution-{name}.png")
        write_text(folder / f"resolution-{name}.txt", caption)
    netcdf.save(resolution.volume, folder / "resolution.nc")
    write_csv(folder / "resolution-l-curves.csv", resolution.l_curves)
    say(f"Figures: {folder / 'resolution-*.png'}. `austomo report` shows them.")
