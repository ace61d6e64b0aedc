"""`austomo export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import austomo
from austomo_cli.answers import Box, ModelFile, Period, Projection, Spacing, naming_flags, open_model
from austomo_cli.common import say, writes

app = typer.Typer()

_SUFFIXES = (".nc", ".tif", ".tiff", ".vtk", ".csv")


@app.command()
def export(
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            callback=writes(),
            help="A .nc (GMT), .tif (GIS), .vtk (ParaView) or .csv (block model) file.",
        ),
    ],
    model: ModelFile = None,
    depth_step: Annotated[
        float | None, typer.Option(metavar="KM", help="Between depths. Default: the model's finest.")
    ] = None,
    max_depth: Annotated[float | None, typer.Option(metavar="KM", help="Default: the base of the model.")] = None,
    spacing: Spacing = None,
    region: Box = None,
    crs: Projection = None,
    variable: Annotated[
        str | None, typer.Option(help="What a .tif holds, and a .nc or .vtk shows first. Default: vs.")
    ] = None,
    period: Period = None,
    layout: Annotated[
        Literal["emc"] | None, typer.Option("--as", help="Write the .nc as EarthScope's EMC asks.")
    ] = None,
) -> None:
    """Write the whole model on an even grid, for GMT, a GIS, ParaView, mining software or EMC."""
    if output.suffix.lower() not in _SUFFIXES:
        raise austomo.InputError(f"{output}: end the name in .nc, .tif, .vtk or .csv")
    source = open_model(model)
    with naming_flags():
        result = source.resample(
            depth_step=depth_step, max_depth=max_depth, spacing=spacing, region=region, crs=crs, period=period
        )
    say(result.attrs["remarks"])
    if output.suffix.lower() == ".csv" and "x" not in result.dims:
        say("This table is in degrees. For a block model in metres, give a projection with --crs.")
    austomo.export(result, output, variable=variable, layout=layout)
    say(f"Wrote {output}")
