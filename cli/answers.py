"""What the queries share: their options, and the printing and saving of an answer."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import austomo
from austomo_cli.common import all_read_late, read_late, save_plot, say, writes

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

ModelFile = Annotated[
    Path | None,
    typer.Option(
        "--model",
        help="Ours, EMC NetCDF, GeoCSV or a table. Default: $AUSTOMO_MODEL, ./australia.nc, or the shipped model.",
    ),
]
Latitude = Annotated[str | None, typer.Option("--lat", metavar="LAT", help="As in -25.3 or 25.3S.")]
Longitude = Annotated[str | None, typer.Option("--lon", metavar="LON", help="As in 131, 131E or -229.")]
Points = Annotated[
    Path | None,
    typer.Option("--points", help="A table, GeoJSON, shapefile or GeoPackage (FILE:LAYER). Every column comes back."),
]
System = Annotated[
    str | None,
    typer.Option("--crs", metavar="CODE", help="Of files that do not state theirs, as in EPSG:7851 for MGA zone 51."),
]
Overlays = Annotated[
    list[str] | None,
    typer.Option(
        "--overlay",
        metavar="FILE",
        callback=all_read_late,
        help="Draw your points, lines or polygons, or domains; may be repeated.",
    ),
]
StationsDrawn = Annotated[
    str | None,
    typer.Option(
        "--stations",
        metavar="FILE",
        callback=read_late,
        help="Draw those of a station file, path table or published set.",
    ),
]
PathsDrawn = Annotated[
    str | None,
    typer.Option(
        "--paths", metavar="FILE", callback=read_late, help="Draw the paths of a path table or published set."
    ),
]
Box = Annotated[str | None, typer.Option("--region", metavar="W,E,S,N", help="Keep only this box.")]
Polygon = Annotated[
    Path | None, typer.Option("--polygon", help="Keep only what is inside a GeoJSON, shapefile or GeoPackage.")
]
Variable = Annotated[
    str | None, typer.Option("--variable", help="temperature, or one that `austomo info` lists. Default: vs.")
]
Surface = Annotated[str | None, typer.Option("--surface", help="moho, lab or asthenosphere-base, instead of velocity.")]
Method = Annotated[
    str | None,
    typer.Option(
        "--method",
        help="Moho: interface or iso-velocity. LAB: thermal, onset or steepest. Base: recovery or onset. "
        "The first of each is the default.",
    ),
]
Threshold = Annotated[
    float | None,
    typer.Option("--threshold", help="For iso-velocity, km/s (4.0; Magrini et al. use 4.2). For thermal, °C (1300)."),
]
Period = Annotated[
    float | None, typer.Option("--period", metavar="S", help="Give Vs at this period. Default: as stored; ours is 1 s.")
]
BelowGround = Annotated[
    bool, typer.Option("--below-ground", help="Count depth from the ground or sea floor, not from sea level.")
]
Interval = Annotated[
    float | None, typer.Option("--interval", help="Between GeoJSON contours. Default: about ten levels.")
]
Relative = Annotated[
    str | None,
    typer.Option("--relative", metavar="TO", help="Also in percent against: mean, start, ak135, a name or a file."),
]
ColourMap = Annotated[
    str | None, typer.Option("--cmap", metavar="NAME", help="The figure's colour map: Matplotlib's or Crameri's.")
]
Limits = Annotated[
    str | None, typer.Option("--limits", metavar="LOW,HIGH", help="The values at the ends of the figure's colours.")
]
Spacing = Annotated[
    float | None,
    typer.Option("--spacing", metavar="D", help="Between the nodes: degrees, or km with --crs. Default: the model's."),
]
Projection = Annotated[
    str | None, typer.Option("--crs", metavar="CODE", help="Project the grid, as in EPSG:3577 (Australian Albers).")
]
MapSystem = Annotated[
    str | None,
    typer.Option("--crs", metavar="CODE", help="Of the map, as in EPSG:3577, and of files that do not state theirs."),
]
TableOutput = Annotated[
    Path | None, typer.Option("-o", "--output", callback=writes(), help="Write a .csv, .json, .txt or .nc file.")
]
MapOutput = Annotated[
    Path | None,
    typer.Option(
        "-o", "--output", callback=writes(), help="Write a .csv, .json, .txt, .nc, .tif or .geojson (contours) file."
    ),
]

_GRID_SUFFIXES = (".nc", ".tif", ".tiff", ".geojson")
_TABLE_SUFFIXES = (".csv", ".json", ".txt", "")
# The arguments of a query that are passed on as typed, and the flag of each.
_FLAGS = {
    "lat": "--lat",
    "lon": "--lon",
    "depth": "--depth",
    "region": "--region",
    "start": "--from",
    "end": "--to",
    "via": "--via",
    "period": "--period",
    "max_depth": "--max-depth",
    "depth_step": "--depth-step",
    "spacing": "--spacing",
    "crs": "--crs",
    "cmap": "--cmap",
    "limits": "--limits",
    "crust_limits": "--crust-limits",
}


def open_model(path: Path | None) -> "austomo.Model":
    """The model, which is named on standard error with any caveat."""
    model = austomo.open_model(path)
    say(f"Model: {model.path}")
    if model.caveat:
        say(model.caveat)
    return model


@contextlib.contextmanager
def naming_flags() -> Iterator[None]:
    """Where an error starts with the name of an argument, name the flag that the user typed."""
    try:
        yield
    except austomo.InputError as error:
        argument, _, cause = str(error).partition(": ")
        if argument not in _FLAGS:
            raise
        raise austomo.InputError(f"{_FLAGS[argument]}: {cause}") from None


def draw(plot: Path | None, figure_of: Callable[..., "Figure"], result: "xr.Dataset", **style: Any) -> None:
    """Save the figure of an answer, if one is asked for. `style` holds the options that only a figure takes."""
    chosen = {name: value for name, value in style.items() if value}
    if plot:
        with naming_flags():
            save_plot(figure_of(result, **chosen), plot)
    elif chosen:
        flags = " and ".join("--" + name.replace("_", "-") for name in chosen)
        say(f"Warning: without --plot, {flags} can have no effect.")


def deliver(
    result: "xr.Dataset",
    form: Any,
    output: Path | None,
    table: "xr.Dataset | None" = None,
    interval: float | None = None,
) -> None:
    """Print an answer, or write it in the form that the file's extension names.

    `table` is what goes in a table, if not the whole answer.
    """
    suffix = output.suffix.lower() if output else ""
    if interval is not None and suffix != ".geojson":
        raise austomo.InputError("--interval is for contours: add -o FILE.geojson")
    if form and suffix in _GRID_SUFFIXES:
        raise austomo.InputError(f"{output}: --format is for tables; a {suffix} file has its own")
    if not form and suffix not in _GRID_SUFFIXES + _TABLE_SUFFIXES:
        raise austomo.InputError(
            f"{output}: end the name in .csv, .json, .txt, .nc, .tif or .geojson, or give --format"
        )

    if table is not None and suffix not in _GRID_SUFFIXES:
        result = table
    austomo.export(result, output or sys.stdout, form, interval=interval)
    if output:
        say(f"Wrote {output}")
