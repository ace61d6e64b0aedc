"""Adding a finished model's fit to its paths to the summary that it carries."""

import shutil

import netCDF4

from austomo.assess.prediction.fit import fit_to_paths
from austomo.pipeline.job import Job
from austomo.pipeline.recipe import MapFile
from austomo.pipeline.stages import paths_stage
from austomo.query.model import Model
from austomo.support.errors import DataUnavailableError
from austomo.support.files import NETCDF_LOCK, replacing


def with_fit_to_paths(job: Job, model: Model) -> Model:
    """The model with one more line in its `comment`, in its file too. One that has no paths is left as it is."""
    recipe = job.recipe
    from_maps = recipe.route == "maps-first" and isinstance(recipe.maps, MapFile)
    if recipe.teleseismic or from_maps:
        return model
    try:
        tables = paths_stage(job).tables
    except DataUnavailableError:  # it was built from the shipped maps
        return model
    comment = f"{model.dataset.attrs['comment']}\n{fit_to_paths(model, tables, recipe.seed, job.workers)}"
    if model.path is None:
        model.dataset.attrs["comment"] = comment
        return model

    model.close()
    with replacing(model.path) as temporary:
        shutil.copyfile(model.path, temporary)
        with NETCDF_LOCK, netCDF4.Dataset(temporary, "a") as file:
            file.comment = comment
    amended = Model(model.path)
    amended.maps = model.maps
    amended.fit = model.fit
    return amended
