"""A model as a whole: `austomo info` and `austomo report`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from austomo.errors import InputError
from austomo_cli.answers import ModelFile, opened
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
    source = opened(model)
    from austomo.query.summary import facts, facts_text

    known = facts(source.dataset)
    if recipe and "recipe" not in known:
        raise InputError(f"{source.path}: holds no recipe")
    print(known["recipe"].rstrip() if recipe else json.dumps(known, indent=2) if form == "json" else facts_text(known))


@app.command()
def report(
    output: Annotated[Path, typer.Option("-o", "--output", help="The page to write.")] = Path("report.html"),
    model: ModelFile = None,
) -> None:
    """Write one self-contained web page to explore a model, its data and its provenance."""
    source = opened(model, output)
    from austomo.plot.report import write_report

    write_report(source, output)
    say(f"Wrote {output}")
