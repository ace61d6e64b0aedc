"""`austomo query`. With `--plot` and no `-o` or `--format`, a map or section prints no table."""

import shlex
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import austomo
from austomo_cli import about
from austomo_cli.answers import (
    BelowGround,
    Box,
    ColourMap,
    Interval,
    Latitude,
    Limits,
    Longitude,
    MapOutput,
    MapSystem,
    Method,
    ModelFile,
    Overlays,
    PathsDrawn,
    Period,
    Points,
    Polygon,
    Relative,
    Spacing,
    StationsDrawn,
    Surface,
    System,
    TableOutput,
    Threshold,
    Variable,
    deliver,
    draw,
    naming_flags,
    open_model,
)
from austomo_cli.common import Format, Plot, save_plot, say, writes

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer()
query = typer.Typer(help="Ask a model for a profile, slice, section, surface or comparison.", no_args_is_help=True)
app.add_typer(about.app)
app.add_typer(query, name="query")

_COLUMN_LAYOUTS: dict[str, Literal["surf96", "taup"]] = {".mod": "surf96", ".nd": "taup"}
_BRIEF_ROWS = 22
_STATISTICS = ["count", "bias", "rms", "correlation", "within_1_sigma", "within_2_sigma"]  # of a comparison


@query.command()
def profile(
    lat: Latitude = None,
    lon: Longitude = None,
    points: Points = None,
    crs: System = None,
    depth: Annotated[str | None, typer.Option(metavar="KM,...", help="Default: every depth of the model.")] = None,
    layout: Annotated[
        Literal["layers", "surf96", "taup"] | None,
        typer.Option(
            "--as",
            help="A 1-D model instead: a layer table for `austomo forward`, a SURF96 file (.mod) or a TauP file (.nd).",
        ),
    ] = None,
    wave: Annotated[
        Literal["rayleigh", "love"], typer.Option(help="The wave that a 1-D model is for: Love waves sense Vsh.")
    ] = "rayleigh",
    reference: Annotated[
        str | None, typer.Option(metavar="NAME", help="Set another model beside ours: ak135, prem, cam2022 or a file.")
    ] = None,
    brief: Annotated[
        bool | None, typer.Option("--brief/--full", help="Of one printed profile. Default: brief in a terminal.")
    ] = None,
    period: Period = None,
    below_ground: BelowGround = False,
    model: ModelFile = None,
    form: Format = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", callback=writes(), help="Write a .csv, .json, .txt, .nc, .mod or .nd file."),
    ] = None,
    plot: Plot = None,
) -> None:
    """Velocity against depth beneath a point, or beneath many."""
    source = open_model(model)
    _require_place(lat, lon, points)
    options: dict[str, Any] = {"crs": crs, "reference": reference, "period": period, "below_ground": below_ground}
    is_for_a_program = form != "table" and (output is None or output.suffix.lower() in (".csv", ".json", ""))
    with naming_flags():
        if points and is_for_a_program and not (layout or plot):
            source.export_profiles(points, output or sys.stdout, form, depth=depth, **options)
            if output:
                say(f"Wrote {output}")
            return
        result = source.profile(lat, lon, depth, points=points, **options)
    say(result.attrs["remarks"])
    is_printed_whole = not (points or depth or layout or form or output)
    is_brief = is_printed_whole and (sys.stdout.isatty() if brief is None else brief)

    if layout is None and output is not None:
        layout = _COLUMN_LAYOUTS.get(output.suffix.lower())
    if is_brief:
        deliver(_brief_table(result), "table", None)
    elif layout is None:
        for_reading = points is None and (form == "table" or not (form or output))
        deliver(result, form, output, _profile_table(result, for_reading))
    elif points or depth:
        raise austomo.InputError("a 1-D model is of one whole column: give --lat and --lon, and no --depth")
    elif period is not None:
        raise austomo.InputError("a 1-D model carries its Q, and keeps the model's own period: give no --period")
    else:
        austomo.export(result, output or sys.stdout, form, layout=layout, wave=wave)
        if output:
            say(f"Wrote {output}")
    if plot:
        save_plot(austomo.plot_profile(result), plot)
    if is_brief:
        _suggest_commands(result, model)


def _require_place(lat: str | None, lon: str | None, points: Path | None) -> None:
    if (lat, lon).count(None) != (0 if points is None else 2):
        raise austomo.InputError("give both --lat and --lon, or else --points FILE")


def _profile_table(result: "xr.Dataset", for_reading: bool) -> "xr.Dataset":
    """What varies with depth. A program's rows also have the place, surfaces and status; a reader has remarks."""
    against_depth = [name for name in result.data_vars if "depth" in result[name].dims]
    if for_reading:
        return result[against_depth].reset_coords(drop=True)
    return result[against_depth + [name for name in result.data_vars if name in result.attrs["table_columns"].split()]]


def _brief_table(result: "xr.Dataset") -> "xr.Dataset":
    """One screen of a profile: the main columns at evenly chosen rows, which lie closest where its depths do."""
    name = result.attrs["variable"]
    main = (name, f"{name}_error", f"{name}_reference", "data_share", "coverage", "temperature", "temperature_error")
    in_rock = result[[one for one in main if one in result]].reset_coords(drop=True).dropna("depth", how="all")
    return in_rock.isel(depth=slice(None, None, in_rock.sizes["depth"] // _BRIEF_ROWS + 1))


def _suggest_commands(result: "xr.Dataset", model: Path | None) -> None:
    """Commands to try after a first profile, which suit this model and are ready to paste."""
    depths = result["depth"].values
    depth = float(f"{depths[len(depths) * 4 // 7]:.2g}")
    which = f" --model {shlex.quote(str(model))}" if model else ""
    place = f"--lat {float(result['latitude']):g} --lon {float(result['longitude']):g}"
    sys.stdout.flush()
    say("\nTry next:")
    say(f"  austomo query profile{which} {place} --full  # every depth and variable")
    say(f"  austomo query slice{which} --depth {depth:g} --plot slice.png  # a map")
    say(f"  austomo report{which} -o report.html  # a web page to explore")


@query.command("slice")
def depth_slice(
    depth: Annotated[str, typer.Option(metavar="KM", help="One depth, or a range to average over, as in 100-150.")],
    relative: Relative = None,
    variable: Variable = None,
    region: Box = None,
    polygon: Polygon = None,
    interval: Interval = None,
    period: Period = None,
    below_ground: BelowGround = False,
    model: ModelFile = None,
    form: Format = None,
    output: MapOutput = None,
    plot: Plot = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    overlay: Overlays = None,
    crs: MapSystem = None,
    spacing: Spacing = None,
    stations: StationsDrawn = None,
    paths: PathsDrawn = None,
) -> None:
    """A map at one depth, or averaged over a range."""
    source = open_model(model)
    ask = partial(
        source.slice,
        depth,
        relative=relative,
        variable=variable,
        region=region,
        polygon=polygon,
        period=period,
        below_ground=below_ground,
    )
    style = {"cmap": cmap, "limits": limits, "overlay": overlay, "stations": stations, "paths": paths}
    _answer_map(ask, spacing, crs, form, output, plot, interval, style)


def _answer_map(
    ask: "partial[xr.Dataset]",
    spacing: float | None,
    crs: str | None,
    form: Format,
    output: Path | None,
    plot: Path | None,
    interval: float | None,
    style: dict[str, Any],
) -> None:
    """Ask for a slice or a surface, then print, write or draw it. `ask` has every argument but `spacing` and `crs`."""
    is_grid_wanted = not ask.keywords.get("lat") and (form or output or spacing)
    is_crs_only_for_overlay = style["overlay"] and not (ask.keywords.get("points") or is_grid_wanted)
    with naming_flags():
        result = ask(spacing=spacing, crs=None if is_crs_only_for_overlay else crs)
    say(result.attrs["remarks"])

    axes = result[result.attrs["variable"]].dims
    is_map = len(axes) == 2
    if form or output or interval or not (is_map and plot):
        table = result
        if is_map and ask.keywords["polygon"] is not None:  # a polygon's table leaves out the corners of its box
            table = result.stack(node=axes, create_index=False).dropna("node", how="all")
        deliver(result, form, output, table, interval)
    if plot and "x" in result.dims:  # a figure is always in degrees, so it needs an answer of its own
        result = ask()
    draw(plot, austomo.plot_map, result, **style, crs=crs if style["overlay"] else None)


@query.command()
def section(
    start: Annotated[str | None, typer.Option("--from", metavar="LAT,LON", help="The first point.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="LAT,LON", help="The last point.")] = None,
    via: Annotated[list[str] | None, typer.Option(metavar="LAT,LON", help="A waypoint; may be repeated.")] = None,
    line: Annotated[
        Path | None,
        typer.Option(help="Or else a line in GeoJSON, a shapefile or a GeoPackage (FILE:LAYER)."),
    ] = None,
    line_name: Annotated[str | None, typer.Option(metavar="NAME", help="Which of the layer's lines.")] = None,
    crs: System = None,
    parallel: Annotated[
        bool, typer.Option("--parallel", help="Follow the points' latitude, not a great circle.")
    ] = False,
    step: Annotated[
        float | None, typer.Option(metavar="KM", help="Between samples. Default: a quarter of the grid's spacing.")
    ] = None,
    variable: Variable = None,
    lab_method: Annotated[str | None, typer.Option(help="thermal (default), onset or steepest.")] = None,
    max_depth: Annotated[float | None, typer.Option(metavar="KM", help="Default: the base of the model.")] = None,
    relative: Relative = None,
    period: Period = None,
    below_ground: BelowGround = False,
    model: ModelFile = None,
    form: Format = None,
    output: TableOutput = None,
    plot: Plot = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    crust_limits: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="The same for the crust, which has colours of its own.")
    ] = None,
) -> None:
    """A vertical section, with the Moho, LAB and asthenosphere base."""
    by_ends = start and end and not (line or line_name or crs)
    by_line = line and not (start or end or via)
    if not (by_ends or by_line):
        raise austomo.InputError("give both --from and --to, or else --line FILE, perhaps with --line-name and --crs")
    source = open_model(model)
    with naming_flags():
        result = source.section(
            start,
            end,
            via or [],
            line=line,
            line_name=line_name,
            crs=crs,
            parallel=parallel,
            step=step,
            variable=variable,
            lab_method=lab_method,
            max_depth=max_depth,
            relative=relative,
            period=period,
            below_ground=below_ground,
        )
    say(result.attrs["remarks"])
    if form or output or not plot:
        deliver(result, form, output)
    draw(plot, austomo.plot_section, result, cmap=cmap, limits=limits, crust_limits=crust_limits)


@query.command()
def surface(
    name: Annotated[str, typer.Argument(metavar="SURFACE", help="moho, lab or asthenosphere-base.")],
    method: Method = None,
    threshold: Threshold = None,
    lat: Latitude = None,
    lon: Longitude = None,
    points: Points = None,
    crs: MapSystem = None,
    region: Box = None,
    polygon: Polygon = None,
    spacing: Spacing = None,
    interval: Interval = None,
    period: Period = None,
    below_ground: BelowGround = False,
    model: ModelFile = None,
    form: Format = None,
    output: MapOutput = None,
    plot: Plot = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    overlay: Overlays = None,
    stations: StationsDrawn = None,
    paths: PathsDrawn = None,
) -> None:
    """The depth of the Moho, LAB or asthenosphere base, as a map or at points."""
    source = open_model(model)
    if (lat, lon, points) != (None, None, None):
        _require_place(lat, lon, points)
    ask = partial(
        source.surface,
        name,
        method,
        threshold=threshold,
        lat=lat,
        lon=lon,
        points=points,
        region=region,
        polygon=polygon,
        period=period,
        below_ground=below_ground,
    )
    style = {"cmap": cmap, "limits": limits, "overlay": overlay, "stations": stations, "paths": paths}
    _answer_map(ask, spacing, crs, form, output, plot, interval, style)


@query.command()
def compare(
    reference: Annotated[
        str, typer.Argument(help="ak135, prem, cam2022, sglobe, fr12, ausmoho2023, moho (points), or a file.")
    ],
    depth: Annotated[str | None, typer.Option(metavar="KM,...", help="Default: the reference's depths.")] = None,
    variable: Variable = None,
    surface: Surface = None,
    method: Method = None,
    threshold: Threshold = None,
    region: Box = None,
    polygon: Polygon = None,
    differences: Annotated[
        bool, typer.Option("--differences", help="Tabulate every place instead of the statistics.")
    ] = False,
    interval: Interval = None,
    period: Period = None,
    model: ModelFile = None,
    form: Format = None,
    output: MapOutput = None,
    plot: Plot = None,
) -> None:
    """Bias, RMS, correlation and the fraction within our errors, against another model or points.

    A NetCDF, GeoTIFF or GeoJSON output holds the maps of model minus reference.
    """
    source = open_model(model)
    with naming_flags():
        result = source.compare(
            reference,
            depth=depth,
            variable=variable,
            surface=surface,
            method=method,
            threshold=threshold,
            region=region,
            polygon=polygon,
            period=period,
        )
    say(result.attrs["remarks"])
    deliver(result, form, output, _comparison_table(result, differences), interval)
    if plot:
        save_plot(austomo.plot_comparison(result), plot)


def _comparison_table(result: "xr.Dataset", differences: bool) -> "xr.Dataset":
    """Every place; or the statistics, with the worst status among the places."""
    if differences:
        return result.drop_vars([*_STATISTICS, "flagged_count"], errors="ignore")
    if "status" not in result:
        return result[_STATISTICS]
    return result[[*_STATISTICS, "flagged_count"]].assign(status=int(result["status"].fillna(0).max()))


@query.command()
def statistics(
    polygons: Annotated[
        str,
        typer.Argument(
            help="GeoJSON, a shapefile, a GeoPackage (FILE:LAYER), or domains (Australia's crustal domains)."
        ),
    ],
    by: Annotated[
        str | None,
        typer.Option(metavar="FIELD", help="Names and groups the polygons. Default: name, or the first text field."),
    ] = None,
    variable: Variable = None,
    surface: Surface = None,
    method: Method = None,
    threshold: Threshold = None,
    period: Period = None,
    below_ground: BelowGround = False,
    model: ModelFile = None,
    form: Format = None,
    output: TableOutput = None,
    plot: Plot = None,
) -> None:
    """The mean profile, or a surface's mean depth, in each polygon."""
    source = open_model(model)
    with naming_flags():
        result = source.statistics(
            polygons,
            by=by,
            variable=variable,
            surface=surface,
            method=method,
            threshold=threshold,
            period=period,
            below_ground=below_ground,
        )
    say(result.attrs["remarks"])
    deliver(result, form, output)
    if plot:
        save_plot(austomo.plot_statistics(result), plot)
