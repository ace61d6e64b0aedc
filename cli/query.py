"""`austomo info` and `austomo query`."""

from pathlib import Path
from typing import Annotated

import typer
from austomo_cli.common import Format, Output, emit, say

import austomo

app = typer.Typer()
query = typer.Typer(help="Ask a model for a profile.", no_args_is_help=True)
app.add_typer(query, name="query")
ModelFile = Annotated[
    Path | None, typer.Option("--model", help="Default: $AUSTOMO_MODEL, ./australia.nc, or the shipped model.")
]


@app.command()
def info(model: ModelFile = None) -> None:
    """Say what a model holds and how it was made."""
    opened = austomo.open_model(model)
    print(
        opened.path,
        opened.region,
        *(opened.dataset.attrs.get(name, "") for name in ("title", "summary", "comment", "references")),
        sep="\n",
    )


@query.command()
def profile(
    lat: Annotated[float, typer.Option()],
    lon: Annotated[float, typer.Option()],
    model: ModelFile = None,
    form: Format = None,
    output: Output = None,
) -> None:
    """Velocity against depth beneath a point."""
    opened = austomo.open_model(model)
    say(f"Model: {opened.path}")
    result = opened.profile(lat, lon)
    names = [name for name in result.data_vars if result[name].dims]
    emit(result[names].reset_coords(drop=True).to_dataframe().reset_index(), form, output)
