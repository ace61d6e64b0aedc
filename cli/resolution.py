"""`austomo resolution`."""

from pathlib import Path
from typing import Annotated

import typer

import austomo
from austomo_cli.build import Offline, RecipeName, stay_offline
from austomo_cli.common import Format, Scheduler, WorkerCount, emit, say

app = typer.Typer()


@app.command()
def resolution(
    recipe: RecipeName = "australia",
    pattern: Annotated[
        list[str] | None, typer.Option(help="checkerboard, spike or multiscale. Default: all three.")
    ] = None,
    size: Annotated[
        float | None, typer.Option(min=1e-4, help="The size of a block, degrees. Default: a sixth of the region.")
    ] = None,
    amplitude: Annotated[float, typer.Option(min=0.01, max=20, help="Percent of velocity.")] = 5.0,
    noise: Annotated[bool, typer.Option(help="Add noise with the data's standard errors.")] = True,
    model: Annotated[
        Path | None, typer.Option("--model", "-o", help="The model whose report is to show the tests.")
    ] = None,
    form: Format = None,
    offline: Offline = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Test what a recipe's data resolve: synthetic patterns on the real paths, L-curves and resolution lengths."""
    stay_offline(offline)
    result = austomo.assess_resolution(
        recipe,
        model or True,
        patterns=pattern or None,
        size=size,
        amplitude=amplitude,
        noise=noise,
        workers=workers,
        scheduler=scheduler,
    )
    scores = result[["correlation", "amplitude"]].rename(shown_depth="depth")
    say("SYNTHETIC test: the correlation with the pattern, and the fraction of its amplitude that is recovered")
    emit(scores.to_dataframe(["pattern", "depth"]).reset_index(), form, None, {"depth": "km"})
