"""Running a recipe."""

import time

from austomo.assess.synthetic import recovery_summary
from austomo.pipeline.job import Job, OutputGiven, working_on
from austomo.pipeline.recipe_file import RecipeGiven, load_recipe
from austomo.pipeline.warm_up import warm_up
from austomo.query.model import Model
from austomo.store import netcdf
from austomo.support import products
from austomo.support.arguments import checked_call
from austomo.support.errors import InputError
from austomo.support.progress import say

_REASONS_SHOWN = 12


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
    with working_on(recipe, output, workers, scheduler, builds=True) as job:
        warm_up(job)
        # These are slow to load, so the workers were started first.
        from austomo.pipeline.path_fit import with_fit_to_paths
        from austomo.pipeline.routes import ROUTES

        model = with_fit_to_paths(job, ROUTES[job.recipe.route](job))
        job.record_stage_files(model.dataset)
    _report(job, model, time.monotonic() - began)
    return model


def _report(job: Job, model: Model, seconds: float) -> None:
    """Say what the build used, what it left out, and where the model is."""
    about = model.dataset.attrs
    lines = ["", about["comment"]]
    if job.recipe.synthetic:
        lines += recovery_summary(model.dataset, netcdf.load(products.MODEL))
    reasons = [line.split(" ", 1) for line in about["rejected"].splitlines()]
    lines.append("Rejected:" if reasons else "Rejected: nothing")
    lines += [f"  {int(count):>7,}  {reason}" for count, reason in reasons[:_REASONS_SHOWN]]
    if len(reasons) > _REASONS_SHOWN:
        lines.append(f"  and {len(reasons) - _REASONS_SHOWN} more reasons, in the model's attribute 'rejected'")
    if not job.temporary:
        label = "Model from SYNTHETIC data" if about["data_origin"] == "synthetic" else "Model"
        megabytes = job.output.stat().st_size / 1e6
        lines.append(f"{label}: {job.output} ({megabytes:.1f} MB, {seconds:.0f} s). Stage files: {job.cache.folder}")
    say("\n".join(lines))


@checked_call
def fetch_records(recipe: RecipeGiven, *, dry_run: bool = False) -> None:
    """Download the events, stations and waveforms of a recipe's `[fetch]` from FDSN data centres.

    It first says how much that is. Files that are already there are kept, so a second call resumes.

    Parameters
    ----------
    recipe : str or Path or dict
        As for `build_model`, which then measures what was fetched.
    dry_run : bool
        Only list the events and stations, and say how much there is to download.

    Examples
    --------
    >>> import austomo
    >>> recipe = {"grid": {"region": [110, 160, -45, 0]}, "fetch": {"start": "2017-11-19", "end": "2017-11-20"}}
    >>> try:
    ...     austomo.fetch_records(recipe)
    ... except austomo.AustomoError as error:  # offline, or a data centre is down
    ...     reason = str(error)
    """
    from austomo.measure.fetch import download  # ObsPy is slow to load

    settings = load_recipe(recipe)
    if settings.fetch is None:
        raise InputError(f"{settings.name}: has no [fetch] section; `austomo init` writes a recipe that shows one")
    without_records = [method for method in settings.measurements if not method.has_records()]
    methods = without_records or settings.measurements
    download.fetch_records(settings.fetch, settings.grid.grid().region, methods, dry_run)
