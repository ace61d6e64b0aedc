"""One dispersion curve: `austomo invert` and `austomo forward`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import austomo
from austomo_cli.common import Format, Kind, Output, Plot, Wave, emit, save_plot, say, writes_table

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

app = typer.Typer()

_SPELLED_UNITS = {"km s-1": "km/s", "g cm-3": "g/cm³", "1": ""}


@app.command()
def invert(
    curve: Annotated[Path, typer.Argument(help="A table of period, velocity and, if known, error, wave, kind, mode.")],
    start: Annotated[Path | None, typer.Option(help="A layer table to start from. Default: ak135.")] = None,
    method: Annotated[
        str | None, typer.Option(help="linear (default), or bayes for a transdimensional ensemble.")
    ] = None,
    iterations: Annotated[int | None, typer.Option(help="For bayes: in each chain. Default: 40000.")] = None,
    chains: Annotated[int | None, typer.Option(help="For bayes. Default: 4.")] = None,
    bounds: Annotated[
        float | None, typer.Option(help="For bayes: stay within this percent of the starting model.")
    ] = None,
    vs_range: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="For bayes: the prior of Vs, km/s. Default: from the data.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the random numbers.")] = 0,
    wave: Wave = None,
    kind: Kind = None,
    max_depth: Annotated[
        float | None,
        typer.Option(min=0.001, max=1000, help="Of the printed profile, km. Default: 400, or less for short periods."),
    ] = None,
    isotropic: Annotated[bool, typer.Option("--isotropic", help="One velocity for Rayleigh and Love waves.")] = False,
    elastic: Annotated[bool, typer.Option("--elastic", help="Do not correct for attenuation.")] = False,
    predicted: Annotated[
        Path | None,
        typer.Option(callback=writes_table, help="CSV of observed and predicted curves. Default: beside -o."),
    ] = None,
    form: Format = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Invert one dispersion curve for Vs against depth, with errors.

    An output ending in .nc holds the whole result, with the ensemble of bayes; .mod or .nd is a 1-D model.
    """
    if predicted is None and output is not None:
        predicted = writes_table(output.with_name(f"{output.stem}-predicted.csv"))
    elif predicted and output and predicted.resolve() == output.resolve():
        raise austomo.InputError(f"{output}: is named by both -o and --predicted")
    column = austomo.invert_curve(
        austomo.read_curve(curve, wave, kind),
        method=method,
        start=start,
        max_depth=max_depth,
        seed=seed,
        iterations=iterations,
        chains=chains,
        bounds=bounds,
        vs_range=None if vs_range is None else vs_range.split(","),
        radial_anisotropy=False if isotropic else None,
        attenuation=False if elastic else None,
    )
    say(column.attrs["remarks"])

    profile = _table_along(column, "depth").reset_index()
    units = {name: column[name].attrs["units"] for name in profile}
    if output and not form and output.suffix.lower() in (".nc", ".mod", ".nd"):
        austomo.export(column, output)
        say(f"Wrote {output}")
    else:
        emit(profile, form, output, {name: _SPELLED_UNITS.get(unit, unit) for name, unit in units.items()})
    if predicted is not None:
        emit(_table_along(column, "datum"), None, predicted)
    if plot is not None:
        save_plot(austomo.plot_inversion(column), plot)


def _table_along(column: "xr.Dataset", dimension: str) -> "pd.DataFrame":
    """The variables that lie along one dimension alone."""
    return column[[name for name, values in column.data_vars.items() if values.dims == (dimension,)]].to_dataframe()


@app.command()
def forward(
    layers: Annotated[Path, typer.Argument(help="A table of thickness, vp, vs, density and optionally qs, qp.")],
    periods: Annotated[str, typer.Option(help="In seconds, as in 5,10,20.")],
    wave: Wave = None,
    kind: Kind = None,
    mode: Annotated[int, typer.Option(min=0, help="0 is the fundamental.")] = 0,
    flat: Annotated[bool, typer.Option("--flat", help="Leave out the Earth's curvature.")] = False,
    form: Format = None,
    output: Output = None,
) -> None:
    """Compute the dispersion curve of a layered model. Where the mode does not exist, its velocity is missing."""
    model = austomo.read_layers(layers)
    spherical = False if flat else None
    curve = austomo.predict_curve(model, periods, wave or "rayleigh", kind or "phase", mode, spherical)
    emit(curve, form, output, {"period": "s", "velocity": "km/s"})
