"""The runner: building the model of a recipe."""

import shutil
import time

import netCDF4

from austomo.assess.resolution import recovery_summary
from austomo.assess.scores import fit_summary
from austomo.pipeline.recipe import MapFile, RecipeGiven
from austomo.pipeline.routes import ROUTES
from austomo.pipeline.stages import Job, OutputGiven, open_job, paths_stage
from austomo.query.model import Model
from austomo.store import netcdf
from austomo.support import products
from austomo.support.arguments import checked_call
from austomo.support.errors import DataUnavailableError
from austomo.support.files import NETCDF_LOCK, replacing
from austomo.support.progress import say

_MAX_REASONS = 12


@checked_call
def build_model(
    recipe: RecipeGiven = "australia",
    output: OutputGiven = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Model:
    """Run the whole chain that a recipe describes, from its records or paths to a 3-D model.

    Parameters
    ----------
    recipe : str or Path or dict
        A built-in name such as "australia", a TOML file, or a dictionary with the same sections and keys.
    output : str or Path or True, optional
        The NetCDF file to write; True for the recipe's name with .nc. Stage files are kept in a folder beside it,
        so that a stopped build resumes and a second one reuses what is up to date. Without it, the model is in
        memory and no file is left.
    workers : int, optional
        Processes to use. Default: the recipe's, or one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.

    Returns
    -------
    Model
        Velocities in km/s against depth in km. Its attribute `comment` holds the build's warnings and summary.

    Examples
    --------
    >>> import austomo
    >>> austomo.export(austomo.open_model().maps, "maps.nc")
    >>> recipe = {
    ...     "grid": {"region": [118, 119, -28, -27], "max_depth": 200},
    ...     "maps": {"file": "maps.nc"},
    ...     "start": {"crust": "ak135"},
    ... }
    >>> austomo.build_model(recipe, workers=1)
    Model(in memory: latitude -28 to -27, longitude 118 to 119)
    """
    began = time.monotonic()
    with open_job(recipe, output, workers, scheduler, builds=True) as job:
        job.workers.start("austomo.pipeline.routes")
        model = _with_fit_summary(job, ROUTES[job.recipe.route](job))
        job.record_stage_files(model.dataset)
    _print_summary(job, model, time.monotonic() - began)
    return model


def _with_fit_summary(job: Job, model: Model) -> Model:
    """The model with its fit to its paths, if it has any, added to its `comment`, in its file too."""
    recipe = job.recipe
    if recipe.teleseismic or (recipe.route == "maps-first" and isinstance(recipe.maps, MapFile)):
        return model
    try:
        tables = paths_stage(job).tables
    except DataUnavailableError:  # it was built from the shipped maps
        return model
    comment = f"{model.dataset.attrs['comment']}\n{fit_summary(model, tables, recipe.seed, job.workers)}"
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


def _print_summary(job: Job, model: Model, seconds: float) -> None:
    """What the build used, what it rejected, and where the model is."""
    about = model.dataset.attrs
    lines = ["", about["comment"]]
    if job.recipe.synthetic:
        lines += recovery_summary(model.dataset, netcdf.load(products.MODEL))
    reasons = [line.split(" ", 1) for line in about["rejected"].splitlines()]
    lines.append("Rejected:" if reasons else "Rejected: nothing")
    lines += [f"  {int(count):>7,}  {reason}" for count, reason in reasons[:_MAX_REASONS]]
    if len(reasons) > _MAX_REASONS:
        lines.append(f"  and {len(reasons) - _MAX_REASONS} more reasons, in the model's attribute 'rejected'")
    if not job.temporary:
        label = "Model from SYNTHETIC data" if about["data_origin"] == "synthetic" else "Model"
        megabytes = job.output.stat().st_size / 1e6
        lines.append(f"{label}: {job.output} ({megabytes:.1f} MB, {seconds:.0f} s). Stage files: {job.cache.folder}")
    say("\n".join(lines))
