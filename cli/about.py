"""A model as a whole: `austomo info` and `austomo report`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

import austomo
from austomo_cli.answers import ModelFile, open_model
from austomo_cli.common import say

app = typer.Typer()


@app.command()
def info(
    model: ModelFile = None,
    recipe: Annotated[bool, typer.Option("--recipe", help="Print only the recipe that built the model.")] = False,
    form: Annotated[
        Literal["table", "json"], typer.Option("--format", help="json adds the recipe and checksums.")
    ] = "table",
) -> None:
    """Say what a model holds and how it was made."""
    source = open_model(model)
    metadata = source.info()
    if recipe:
        if "recipe" not in metadata:
            raise austomo.InputError(f"{source.path}: holds no recipe")
        print(metadata["recipe"].rstrip())
    elif form == "json":
        print(json.dumps(metadata, indent=2))
    else:
        print(source.describe())


@app.command()
def report(
    output: Annotated[Path, typer.Option("-o", "--output", help="The page to write.")] = Path("report.html"),
    model: ModelFile = None,
) -> None:
    """Write one self-contained web page to explore a model, its data and its provenance."""
    source = open_model(model)
    austomo.write_report(source, output)
    say(f"Wrote {output}")
