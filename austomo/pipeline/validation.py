"""Validating models against a recipe's paths or any others, and rebuilding a recipe with some paths held out."""

import contextlib
import dataclasses
import numbers
import os
import tempfile
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from austomo.assess.earth_models import EarthModel, ModelGiven, ReferenceMantleModel, earth_model
from austomo.assess.predict import PathsGiven, checked_region, path_tables
from austomo.assess.scores import Validation, score_models, split_paths
from austomo.formats.path_files import read_input
from austomo.formats.text.output import csv_parts
from austomo.pipeline.recipe import MapFile, Recipe, RecipeGiven, load_recipe, recipe_text
from austomo.pipeline.run import build_model
from austomo.pipeline.stages import OutputGiven, open_job, paths_stage
from austomo.query.model import open_model
from austomo.store.netcdf import stage_folder
from austomo.support import products
from austomo.support.arguments import checked_call, file_name, one_number, require_type
from austomo.support.errors import InputError
from austomo.support.files import NETCDF_SUFFIXES, declare_outputs, list_inputs, protect_inputs, remove, replacing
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
        Build the recipe again without this fraction (0–1) of the events, and score on those. Of paths between
        stations, it is a fraction of the stations. The new model is named "rebuilt", beside any `model`.
    remove_offset : bool
        Scale each model's velocity at each period to remove its bias, which Q and the reference period may cause.
    crust : {"crust1", "ak135"}
        What lies over a model that has no crust of its own.
    region : (float, float, float, float), optional
        West, east, south and north, degrees: use the models only here. Default: the recipe's, or all they share.
    seed : int, optional
        The seed for the choice of what is held out. Default: the recipe's.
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
    Two synthetic measurements, against the shipped model and a uniform Earth:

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
    box = checked_region(region)
    named = model if isinstance(model, list | tuple) else [] if model is None else [model]
    models = [earth_model(one, crust) for one in named]
    if hold_out is None and (seed is not None or output):
        raise InputError("seed and output are for a model that is rebuilt, so they need hold_out")
    if seed is not None and not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")

    held_out: list[pd.DataFrame] = []
    remark = ""
    if not _is_recipe(data):
        if hold_out is not None:
            raise InputError("hold_out builds a model again, so it needs a recipe; name the paths under its [[paths]]")
        training = path_tables("data", data)
        models = models or [earth_model(open_model(), crust)]
    else:
        given: RecipeGiven = data  # type: ignore[assignment]
        recipe = load_recipe(given)
        box = box or recipe.grid.grid().region
        built = Path(f"{recipe.name}.nc")
        if hold_out is None:
            models = models or [earth_model(_built_model(built, data), crust)]
        elif not 0 < (hold_out := one_number("hold_out", hold_out)) < 1:
            raise InputError(f"hold_out is a fraction between 0 and 1, such as 0.2, not {hold_out:g}")
        if output is True:
            output = f"{recipe.name}-held-out.nc"
        rebuilt = None if output is None or output is False else file_name("output", output)
        declare_outputs(rebuilt, suffixes=NETCDF_SUFFIXES)
        list_inputs(recipe.input_files())
        training = recipe_paths(given, built if stage_folder(built).is_dir() else rebuilt, workers, scheduler)
        models.append(starting_earth_model(recipe))
        if hold_out is not None:
            training, held_out, remark = split_paths(training, hold_out, recipe.seed if seed is None else seed)
            say(remark)
            models.insert(0, _rebuilt_model(recipe, training, held_out, rebuilt, workers, scheduler))

    with pool_of(workers, scheduler) as pool:
        result = score_models(models, training, held_out, box, remove_offset, pool)
    for table in result:
        table.attrs["remarks"] = f"{table.attrs['remarks']}\n{remark}".strip()
    return result


def _is_recipe(data: object) -> bool:
    if isinstance(data, str | os.PathLike):
        return Path(data).suffix.lower() == ".toml" or str(data) in products.recipes()
    return isinstance(data, Mapping)


def _built_model(built: Path, data: object) -> Path:
    """The file that `austomo build` writes by default or, failing that, the shipped one."""
    if built.is_file():
        return built
    if data == "australia":
        return products.MODEL
    raise InputError(f"{built}: no such file. Build the recipe first, name a model, or hold out some of the events.")


def starting_earth_model(recipe: Recipe) -> EarthModel:
    """The recipe's starting model, to be scored beside the others."""
    inversion = recipe.inversion
    about = "start", None, f"the recipe's starting columns, over a smooth {inversion.mantle} mantle.", Provenance()
    return ReferenceMantleModel(*about, recipe.start, inversion.mantle, inversion.attenuation)


def _rebuilt_model(
    recipe: Recipe,
    training: list[pd.DataFrame],
    held_out: list[pd.DataFrame],
    path: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> EarthModel:
    """The model that the recipe gives from the training paths, which are written to its stage folder."""
    with contextlib.ExitStack() as stack:
        if path is None:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        else:
            folder = stage_folder(path)
            write_tables(held_out, folder, "held-out")
        files = write_tables(training, folder, "training")
        model = build_model(training_recipe(recipe, training, files), path, workers=workers, scheduler=scheduler)
    return dataclasses.replace(earth_model(model, "ak135"), label="rebuilt")


def recipe_paths(
    given: RecipeGiven, output: Path | None, workers: int | None, scheduler: str | None
) -> list[pd.DataFrame]:
    """The tables that a recipe is built from. Its records are measured in the stage folder of `output`, or reused."""
    recipe = load_recipe(given)
    if recipe.teleseismic or (isinstance(recipe.maps, MapFile) and not recipe.paths):
        raise InputError(f"the recipe '{recipe.name}' has no surface-wave paths to validate against")
    if recipe.paths and not (recipe.records or recipe.synthetic or recipe.fetch):
        tables = [read_input(source) for source in recipe.paths]
    else:
        with open_job(given, output, workers, scheduler) as job:
            tables = paths_stage(job).tables
    for table in tables:
        provenance = Provenance.of(table.attrs)
        provenance.synthetic |= recipe.data_origin == "synthetic"
        table.attrs |= provenance.attributes()
    return tables


def write_tables(tables: list[pd.DataFrame], folder: Path, name: str) -> list[Path]:
    """Write those that have rows as `name`-1.csv and so on, in place of any earlier ones."""
    files = []
    for number, table in enumerate(tables, start=1):
        if not len(table):
            continue
        files.append(folder / f"{name}-{number}.csv")
        with replacing(files[-1]) as temporary, temporary.open("w", encoding="utf-8") as stream:
            if Provenance.of(table.attrs).synthetic:
                stream.write("# Synthetic\n")
            stream.writelines(csv_parts(table.round({"velocity": 6, "error": 6})))
    for stale in set(folder.glob(f"{name}-*.csv")) - set(files):
        remove(stale)
    return files


def training_recipe(recipe: Recipe, tables: list[pd.DataFrame], files: list[Path]) -> dict[str, Any]:
    """The recipe as a dictionary, with `files` as its only data. It keeps the credit of `tables`, which they hold."""
    sections = tomllib.loads(recipe_text(recipe))
    for data in ("records", "fetch", "synthetic"):
        sections.pop(data, None)
    citations = [*recipe.citations, *(line for table in tables for line in Provenance.of(table.attrs).citations)]
    return sections | {
        "title": f"{recipe.title or recipe.name}, without the paths that were held out",
        "citations": list(dict.fromkeys(citations)),
        "paths": [{"file": str(path)} for path in files],
        "run": recipe.run.model_dump(exclude_none=True),
    }
