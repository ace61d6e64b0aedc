"""A recipe's paths, and the same recipe built again from a part of them."""

import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from austomo.formats.paths.reader import read_input
from austomo.formats.text.bulk import csv_parts
from austomo.pipeline.job import working_on
from austomo.pipeline.recipe import MapFile, Recipe
from austomo.pipeline.recipe_file import RecipeGiven, load_recipe, recipe_text
from austomo.pipeline.stages import paths_stage
from austomo.support.errors import InputError
from austomo.support.files import remove, replacing
from austomo.support.provenance import Provenance

_SECTIONS_OF_DATA = ("paths", "records", "fetch", "synthetic")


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
        with working_on(given, output, workers, scheduler) as job:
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
    sections = {key: value for key, value in tomllib.loads(recipe_text(recipe)).items() if key not in _SECTIONS_OF_DATA}
    citations = [*recipe.citations, *(line for table in tables for line in Provenance.of(table.attrs).citations)]
    return sections | {
        "title": f"{recipe.title or recipe.name}, without the paths that were held out",
        "citations": list(dict.fromkeys(citations)),
        "paths": [{"file": str(path)} for path in files],
        "run": recipe.run.model_dump(exclude_none=True),
    }
