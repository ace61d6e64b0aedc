"""The three routes from data to a model: maps first, paths first, and teleseismic."""

from collections.abc import Callable

import xarray as xr

from austomo.formats.grids.crustal_models import global_crust
from austomo.formats.paths.sets import path_sets
from austomo.invert.finish import finished_model
from austomo.invert.linear.inversion import Linear
from austomo.invert.paths_first.depth_maps import depth_maps, stacked_maps
from austomo.invert.paths_first.path_models import levels_to, path_models
from austomo.invert.tiling import VolumeProblem
from austomo.invert.volume import invert_maps
from austomo.pipeline.cache import file_inputs, published_inputs
from austomo.pipeline.recipe import recipe_text
from austomo.pipeline.stages import Job, combined_provenance, maps_stage, paths_stage, start_stage
from austomo.query.model import Model
from austomo.regionalize.maps import check_anisotropy_is_present
from austomo.store import netcdf
from austomo.support.errors import InputError
from austomo.support.files import remove
from austomo.teleseismic import model as teleseismic
from austomo.teleseismic.settings import TeleseismicSettings


def _attributes(job: Job) -> dict[str, str]:
    """The global attributes that the recipe gives the model file."""
    recipe = job.recipe
    publication = recipe.publication.model_dump(exclude_none=True) if recipe.publication else {}
    credit = {key: str(value) for key, value in publication.items()}
    return {"model": recipe.name, "title": recipe.title or "", "recipe": recipe_text(recipe)} | credit


def maps_first_route(job: Job) -> Model:
    """A map for each period, then a model for each node. The curves that it fits are kept as `fit.nc`."""
    recipe = job.recipe
    start = start_stage(job)
    maps = maps_stage(job, start)
    model = invert_maps(
        maps.assign_attrs(combined_provenance(job.provenance, maps).attributes()),
        start=start,
        seed=recipe.seed,
        tile=recipe.run.tile,
        output=job.saved_output,
        attributes=_attributes(job),
        workers=job.workers,
        spacing=recipe.grid.grid().spacing,
        **recipe.grid.model_dump(exclude={"spacing"}),
        **recipe.inversion.model_dump(),
    )
    assert model.fit is not None
    netcdf.save(model.fit, job.cache.folder / "fit.nc")
    return model


def paths_first_route(job: Job) -> Model:
    """A model for each path, then a map for each depth. They are kept as `path-models.nc` and `depth-maps.nc`."""
    recipe = job.recipe
    grid = recipe.grid.grid()
    method = Linear.like(recipe.inversion)
    levels = levels_to(recipe.grid.deepest)
    start = start_stage(job)
    paths = paths_stage(job)

    def invert_paths() -> xr.Dataset:
        provenance = combined_provenance(paths.provenance)
        sets = path_sets(paths.tables, provenance)
        check_anisotropy_is_present(sets, recipe.map_method)
        crust = global_crust(provenance, start) if recipe.start.uses_crust1 else start
        return path_models(sets, crust, levels, method, job.workers, provenance)

    published = published_inputs(recipe.start.published_inputs())
    inputs = paths.inputs(), start, published, method, levels, recipe.map_method.azimuthal_anisotropy
    models = job.cache.dataset("path-models.nc", inputs, invert_paths)
    inputs_of_maps = models, models.attrs["provenance"], grid, recipe.map_method
    maps = job.cache.dataset(
        "depth-maps.nc", inputs_of_maps, lambda: depth_maps(models, grid, recipe.map_method, job.workers)
    )
    for of_other_route in ("maps.nc", "fit.nc"):
        remove(job.cache.folder / of_other_route)

    provenance = combined_provenance(start, job.provenance, maps)
    problem = VolumeProblem(grid, recipe.grid.depth(start["top"]), start, method, recipe.seed, recipe.run.tile)
    contents = stacked_maps(maps, problem, job.workers, provenance)
    return finished_model(contents, provenance, _attributes(job), job.saved_output)


def teleseismic_settings(job: Job) -> TeleseismicSettings:
    """The `[teleseismic]` section of a recipe that has no other data."""
    recipe = job.recipe
    if recipe.teleseismic is None or recipe.paths or recipe.records:
        raise InputError(f"the recipe '{recipe.name}' must have either [teleseismic] or surface-wave data, not both")
    return recipe.teleseismic


def teleseismic_route(job: Job) -> Model:
    """P velocity from teleseismic residuals. The solution is kept as `tomography.nc`."""
    recipe = job.recipe
    settings = teleseismic_settings(job)
    grid = recipe.grid.grid()

    def invert() -> xr.Dataset:
        return teleseismic.invert_residuals(settings, grid, recipe.grid.deepest, recipe.start.file, job.workers)

    files = file_inputs([*teleseismic.input_files(settings), *recipe.start.input_files()])
    solution = job.cache.dataset("tomography.nc", (settings, files, grid.region, recipe.grid.deepest), invert)
    contents = teleseismic.model_contents(solution, settings, grid, recipe.grid.depth(), recipe.start.file)
    provenance = combined_provenance(job.provenance, solution)
    if recipe.start.known():
        provenance.warn(f"Teleseismic tomography does not use {' or '.join(recipe.start.known())} of [start].")
    return finished_model(contents, provenance, _attributes(job), job.saved_output)


ROUTES: dict[str, Callable[[Job], Model]] = {
    "maps-first": maps_first_route,
    "paths-first": paths_first_route,
    "teleseismic": teleseismic_route,
}
