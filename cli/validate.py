"""`austomo validate`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import austomo
from austomo_cli.build import Offline, stay_offline
from austomo_cli.common import Format, Output, Plot, Scheduler, WorkerCount, emit, save_plot, writes_table

app = typer.Typer()

_UNITS = {"period": "s"} | dict.fromkeys(["offset", "bias", "scatter", "robust_scatter", "variance_reduction"], "%")


@app.command()
def validate(
    data: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[RECIPE or PATHS]", help="A recipe, or path tables or published data sets. Default: australia."
        ),
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A file, or cam2022, sglobe, fr12 or ak135. May be repeated."),
    ] = None,
    hold_out: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="Rebuild without this fraction of the events or stations, to score on."),
    ] = None,
    remove_offset: Annotated[
        bool, typer.Option("--remove-offset", help="Remove each model's mean offset at each period.")
    ] = False,
    crust: Annotated[Literal["crust1", "ak135"], typer.Option(help="For a model with no crust.")] = "crust1",
    region: Annotated[str | None, typer.Option(help="West,east,south,north. Default: all the models share.")] = None,
    seed: Annotated[int | None, typer.Option(help="For the choice of what is held out. Default: the recipe's.")] = None,
    rebuilt: Annotated[
        Path | None, typer.Option(help="The rebuilt model's file. Default: the recipe's name, with -held-out.nc.")
    ] = None,
    residuals: Annotated[
        Path | None, typer.Option(callback=writes_table, help="Write every residual to this table.")
    ] = None,
    form: Format = None,
    output: Output = None,
    plot: Plot = None,
    offline: Offline = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Score any model against measured paths: bias, scatter and variance reduction by wave, mode and period."""
    stay_offline(offline)
    sources = data or ["australia"]
    result = austomo.validate(
        sources[0] if len(sources) == 1 else sources,
        model or None,
        hold_out=hold_out,
        remove_offset=remove_offset,
        crust=crust,
        region=region,
        seed=seed,
        output=rebuilt or hold_out is not None,
        workers=workers,
        scheduler=scheduler,
    )
    emit(result.scores, form, output, _UNITS)
    if residuals:
        emit(result.residuals, None, residuals)
    if plot:
        save_plot(austomo.plot_validation(result), plot)
