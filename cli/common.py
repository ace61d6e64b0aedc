"""Options and output that several commands share."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import austomo

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def writes(*suffixes: str) -> Callable[[Path | None], Path | None]:
    """For an option that names an output: refuse an input, or a suffix of another format, before the work starts."""

    def declare(path: Path | None) -> Path | None:
        with austomo.protect_inputs(path, suffixes=suffixes or None):
            return path

    return declare


def read_late(name: str | None) -> str | None:
    """For an option whose file, as FILE or FILE:LAYER, is read only after the first output is written."""
    with austomo.protect_inputs(inputs=[name, name and name.rpartition(":")[0]]):
        return name


def all_read_late(names: list[str] | None) -> list[str | None]:
    return [read_late(name) for name in names or []]


writes_table = writes(".csv", ".json", ".txt", ".nc")
writes_netcdf = writes(".nc", ".nc4", ".grd", ".h5")

Format = Annotated[
    Literal["table", "csv", "json"] | None, typer.Option("--format", help="Of printed data. Default: table.")
]
Output = Annotated[
    Path | None, typer.Option("-o", "--output", callback=writes_table, help="Write a .csv, .json, .txt or .nc file.")
]
Plot = Annotated[
    Path | None,
    typer.Option(
        "--plot",
        callback=writes(".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps"),
        help="Draw a figure: .png, .pdf or .svg.",
    ),
]
Wave = Annotated[
    Literal["rayleigh", "love"] | None, typer.Option("--wave", case_sensitive=False, help="Default: rayleigh.")
]
Kind = Annotated[Literal["phase", "group"] | None, typer.Option("--kind", case_sensitive=False, help="Default: phase.")]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", min=1, help="Processes to use. Default: one for each core.")
]
Scheduler = Annotated[str | None, typer.Option("--scheduler", help="Run on the Dask cluster at this address.")]


def say(text: str) -> None:
    """Standard output holds data only; everything else goes here."""
    print(text, file=sys.stderr)


def emit(frame: "pd.DataFrame", form: Any, output: Path | None, units: dict[str, str] | None = None) -> None:
    """Print a table, or write it in the format that the file's extension names."""
    if output is None:
        sys.stdout.write(austomo.format_table(frame, form or "table", units=units))
        return
    suffix = output.suffix.lower()
    if suffix == ".nc" and form:
        raise austomo.InputError(f"{output}: --format is for tables; a .nc file has its own")
    austomo.export(frame, output, form or (None if suffix in (".json", ".txt", ".nc") else "csv"), units=units)
    say(f"Wrote {output}")


def save_plot(figure: "Figure", plot: Path) -> None:
    austomo.save_figure(figure, plot)
    say(f"Wrote {plot}")
