"""Testing models against a recipe's paths, or any others."""

import contextlib
import numbers
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import pandas as pd

from austomo.assess.prediction.earths import Earth, ModelGiven, StartingModel, earth_of
from austomo.assess.prediction.measurements import PathsGiven, tables_of
from austomo.assess.prediction.predict import region_of
from austomo.assess.prediction.scores import Validation, score_models
from austomo.assess.prediction.split import split_paths
from austomo.pipeline.held_out import recipe_paths, training_recipe, write_tables
from austomo.pipeline.job import OutputGiven
from austomo.pipeline.recipe import Recipe
from austomo.pipeline.recipe_file import RecipeGiven, load_recipe
from austomo.pipeline.run import build_model
from austomo.query.model import open_model
from austomo.store.netcdf import stage_folder
from austomo.support import products
from austomo.support.arguments import checked_call, file_name, one_number, require_type
from austomo.support.errors import InputError
from austomo.support.files import NETCDF_SUFFIXES, declare_outputs, list_inputs, protect_inputs
from austomo.support.progress import say
from austomo.support.provenance import Provenance
from austomo.support.workers import pool_of


@checked_call
@protect_inputs()
def validate(
    data: RecipeGiven | PathsGiven = "australia",
    model: ModelGiven | Sequence[ModelGiven] | None = None,
    *,
    hold_out: float | None = None,
    remove_offset: bool = False,
    crust: Literal["crust1", "ak135"] = "crust1",
    region: Sequence[float] | str | None = None,
    seed: int | None = None,
    output: OutputGiven = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Validation:
    """Score models by how well they predict measured path velocities.

    All are scored on the same paths: those that cross the region where every model has a value. Outside it, all have
    one background, a coarse map for each period that is solved from the paths, and never from those held out.

    Parameters
    ----------
    data : str, Path, dict or pandas.DataFrame
        A recipe, as for `build_model`, whose starting model is scored too. Or paths, as for `predict`.
    model : Model, Dataset, str or Path, or a list of them, optional
        As for `predict`. Default: the model that the recipe built; for paths, that of `open_model`.
    hold_out : float, optional
        Build the recipe again without this share (0–1) of the events, and score on those. Of paths between
        stations, it is a share of the stations. The new model is named "rebuilt", and any `model` stands beside it.
    remove_offset : bool
        Scale each model's velocity at each period to remove its bias, which Q and the reference period may cause.
    crust : {"crust1", "ak135"}
        What lies over a model that has no crust of its own.
    region : (float, float, float, float), optional
        West, east, south and north, degrees: use the models only here. Default: the recipe's, or all they share.
    seed : int, optional
        Of the choice of what is held out. Default: the recipe's.
    output : str or Path or True, optional
        The file for the rebuilt model; True for the recipe's name with -held-out.nc. Its stage folder also gets the
        two parts of each path table, as `training-1.csv`, `held-out-1.csv` and so on. Default: no file is left.
    workers : int, optional
        Processes on this machine. Default: one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.

    Returns
    -------
    scores : pandas.DataFrame
        A row for each `model`, `wave`, `kind`, `mode` and `period` (s): the number of `paths` and their mean
        `share_inside`; the residuals' `bias`, `scatter` and `robust_scatter`, and any `offset` that was removed, in
        percent of velocity; and the `variance_reduction`, in percent of the variance about the mean velocity.
        ``attrs["remarks"]`` says what was assumed. The two tables come as a named tuple.
    residuals : pandas.DataFrame
        A row for each `model` and scored measurement, with the columns of `predict`.

    Raises
    ------
    InputError
        If a model, the data or an argument cannot be used, or no path crosses the models.

    Examples
    --------
    Two invented measurements, against the shipped model and a uniform Earth:

    >>> import pandas as pd
    >>> import austomo
    >>> ends = [[-30, 118, -20, 131], [-37, 147, -25, 151]]
    >>> paths = pd.DataFrame(ends, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
    >>> paths = paths.assign(period=100, velocity=[4.25, 4.0])
    >>> paths.attrs["data_origin"] = "synthetic"
    >>> models = [austomo.open_model(), "ak135"]
    >>> scores, residuals = austomo.validate(paths, models, crust="ak135", remove_offset=True, workers=1)
    >>> (scores["variance_reduction"] > 50).tolist()
    [True, False]
    """
    require_type("remove_offset", remove_offset, bool, "True or False")
    box = region_of(region)
    if model is None:
        earths = []
    else:
        earths = [earth_of(one, crust) for one in (model if isinstance(model, list | tuple) else [model])]
    if hold_out is None and (seed is not None or output):
        raise InputError("seed and output are for a model that is rebuilt, so they need hold_out")
    if seed is not None and not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")

    held_out: list[pd.DataFrame] = []
    remark = ""
    if not _is_recipe(data):
        if hold_out is not None:
            raise InputError("hold_out builds a model again, so it needs a recipe; name the paths under its [[paths]]")
        training = tables_of("data", data)
        earths = earths or [earth_of(open_model(), crust)]
    else:
        given: RecipeGiven = data  # type: ignore[assignment]
        recipe = load_recipe(given)
        box = box or recipe.grid.grid().region
        share = None if hold_out is None else _checked_share(hold_out)
        if share is None:
            earths = earths or [earth_of(_built_model(recipe, data), crust)]
        built = Path(f"{recipe.name}.nc")
        rebuilt = _rebuilt_file(recipe, output)
        declare_outputs(rebuilt, suffixes=NETCDF_SUFFIXES)
        list_inputs(recipe.input_files())
        training = recipe_paths(given, built if stage_folder(built).is_dir() else rebuilt, workers, scheduler)
        earths.append(starting_earth(recipe))
        if share is not None:
            training, held_out, remark = split_paths(training, share, recipe.seed if seed is None else seed)
            say(remark)
            earths.insert(0, _rebuilt(recipe, training, held_out, rebuilt, workers, scheduler))

    with pool_of(workers, scheduler) as pool:
        result = score_models(earths, training, held_out, box, remove_offset, pool)
    for table in result:
        table.attrs["remarks"] = f"{table.attrs['remarks']}\n{remark}".strip()
    return result


def _is_recipe(data: object) -> bool:
    if isinstance(data, str | os.PathLike):
        return Path(data).suffix.lower() == ".toml" or str(data) in products.recipes()
    return isinstance(data, Mapping)


def _checked_share(hold_out: object) -> float:
    share = one_number("hold_out", hold_out)
    if not 0 < share < 1:
        raise InputError(f"hold_out is a share between 0 and 1, such as 0.2, not {share:g}")
    return share


def _built_model(recipe: Recipe, data: object) -> Path:
    """The file that `austomo build` writes by default or, failing that, the shipped one."""
    built = Path(f"{recipe.name}.nc")
    if built.is_file():
        return built
    if data == "australia":
        return products.MODEL
    raise InputError(f"{built}: no such file. Build the recipe first, name a model, or hold out a share of the events.")


def starting_earth(recipe: Recipe) -> Earth:
    """What a build of the recipe begins with."""
    inversion = recipe.inversion
    assumed = f"the recipe's starting columns, over a smooth {inversion.mantle} mantle."
    return StartingModel("start", None, assumed, Provenance(), recipe.start, inversion.mantle, inversion.attenuation)


def _rebuilt_file(recipe: Recipe, output: OutputGiven) -> Path | None:
    if output is None or output is False:
        return None
    return Path(f"{recipe.name}-held-out.nc") if output is True else file_name("output", output)


def _rebuilt(
    recipe: Recipe,
    training: list[pd.DataFrame],
    held_out: list[pd.DataFrame],
    path: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> Earth:
    """The model that the recipe gives from the training paths, which are written to its stage folder."""
    with contextlib.ExitStack() as stack:
        if path is None:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        else:
            folder = stage_folder(path)
            write_tables(held_out, folder, "held-out")
        files = write_tables(training, folder, "training")
        model = build_model(training_recipe(recipe, training, files), path, workers=workers, scheduler=scheduler)
    earth = earth_of(model, "ak135")
    earth.label = "rebuilt"
    return earth
