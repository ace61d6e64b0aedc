"""Maps: of slices, surfaces and comparisons, and of dispersion."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from austomo.formats.paths.sets import labels_of
from austomo.geo.grid import Region
from austomo.geo.sphere import wrap
from austomo.plot.answers import (
    FLAGGED_NOTE,
    MAX_FADE,
    axis_label,
    depth_label,
    draw_crosses,
    fading,
    is_flagged,
    require_answer,
    short_name,
    with_caption,
    without_empty_rows,
)
from austomo.plot.basemap import MapView, draw_field, draw_overlays, is_polar, read_overlays, view_of, view_of_grid
from austomo.plot.colour_scales import AMOUNT, VELOCITY, ColourScale, colour_scale
from austomo.plot.style import ACCENT, INK, MUTED, ColourChoice, label_synthetic, new_figure
from austomo.query.results import flag_remarks
from austomo.query.tables import unit_of
from austomo.query.variables import DEPTH_BELOW
from austomo.store.maps_file import checked_maps
from austomo.support.arguments import checked_call
from austomo.support.errors import InputError

_BARS_ACROSS = 26
_SHOWN_DEPTHS = 4

_PANEL_WIDTH, _PANEL_HEIGHT = 3.6, 3.5  # inches
_ROWS = {"velocity": "Velocity (km/s)", "error": "Error (km/s)", "resolution_length": "Resolution length (km)"}


def panel_height(result: xr.Dataset, width: float) -> float:
    if "point" in result.dims:
        return width
    if min(result.sizes["latitude"], result.sizes["longitude"]) < 2:
        raise InputError("a map needs two or more nodes along each axis; widen the region")
    return width * float(np.clip(view_of_grid(result).height_over_width, 0.4, 1.4))


def _view_of_points(lon: np.ndarray, lat: np.ndarray) -> MapView:
    """With a margin round them; or the whole cap, if they lie round a pole."""
    pad = 0.05 * max(np.ptp(lat), np.ptp(lon) * np.cos(np.radians(lat.mean()))) or 2
    box = Region(lon.min() - pad, lon.max() + pad, max(lat.min() - pad, -90), min(lat.max() + pad, 90))
    if is_polar(box) and np.ptp(lon) >= 180:
        box = Region(-180, 180, box.south, 90) if box.north > 0 else Region(-180, 180, -90, box.north)
    return view_of(box)


def _view(result: xr.Dataset) -> MapView:
    if "point" not in result.dims:
        return view_of_grid(result)
    lon = result["longitude"].values
    return _view_of_points(wrap(lon, lon[0]), result["latitude"].values)


def draw_panel(
    axes: Axes,
    result: xr.Dataset,
    name: str,
    text: str | None = None,
    colours: ColourScale | None = None,
    faded: bool = False,
) -> None:
    """One variable, as cells or as points, with its colour bar."""
    palette, (low, high) = colours or colour_scale(name, result[name].values)
    lat, lon = result["latitude"].values, result["longitude"].values
    axes.set_facecolor("0.85" if "point" not in result.dims else "0.95")
    view = _view(result)
    if "point" in result.dims:
        x, y = view.xy(wrap(lon, lon[0]), lat)
        style: dict[str, Any] = {"edgecolors": "0.3", "linewidths": 0.2, "zorder": 3}
        drawn = axes.scatter(x, y, 14, result[name].values, cmap=palette, vmin=low, vmax=high, **style)
        view.frame(axes)
    else:
        x, y = view.xy(*np.meshgrid(lon, lat))
        drawn = draw_field(axes, result[name], palette, (low, high))  # type: ignore[assignment]
        if faded and (fade := fading(result)):
            white = np.ones((*x.shape, 4))
            white[..., 3] = MAX_FADE * np.nan_to_num(fade[0].values)
            view.cells(axes, lon, lat, white, zorder=1)
    flagged = is_flagged(result)
    if faded and flagged.any():
        draw_crosses(axes, x[flagged], y[flagged])
    extend = "neither" if name == "fast_azimuth" else "both"
    bar = axes.figure.colorbar(
        drawn,
        ax=axes,
        label=text or axis_label(result[name]),
        orientation="horizontal",
        shrink=0.8,
        pad=0.02,
        extend=extend,
    )
    bar.ax.locator_params(nbins=5)


def draw_fast_directions(axes: Axes, result: xr.Dataset) -> str:
    """Bars whose lengths are in proportion to the anisotropy. Returns their caption."""
    stride = -(-max(result.sizes["latitude"], result.sizes["longitude"]) // _BARS_ACROSS)
    thin = result.isel(latitude=slice(stride // 2, None, stride), longitude=slice(stride // 2, None, stride))
    view = view_of_grid(result)
    lon, lat = np.meshgrid(thin["longitude"], thin["latitude"])
    size = thin["anisotropy"].values
    turn = np.radians(thin["fast_azimuth"].values + view.north(lon))
    if not (size > 0).any():
        return ""
    key = float(f"{np.percentile(size[size > 0], 90):.1g}")
    insignificant = size < 2 * (thin["anisotropy_error"].values if "anisotropy_error" in thin else np.zeros(1))
    colours = np.where(insignificant, "#999999", "black")
    bars = axes.quiver(
        *view.xy(lon, lat), size * np.sin(turn), size * np.cos(turn),
        color=colours.ravel(), angles="uv", pivot="middle", scale=key * _BARS_ACROSS,
        width=0.004, headwidth=1, headlength=0, headaxislength=0, zorder=3,
    )  # fmt: skip
    axes.quiverkey(bars, 0.85, 1.025, key, f"{key:g}%", labelpos="E", color="black", fontproperties={"size": 8})
    return "Bars show the fast direction and peak-to-peak anisotropy; grey ones are under twice their error."


def map_notes(result: xr.Dataset) -> list[str]:
    """What the fading, the crosses and the gaps in the map of an answer mean."""
    name = result.attrs["variable"]
    notes = [fade[1]] if (fade := fading(result)) and "point" not in result.dims else []
    if is_flagged(result).any():
        notes.append(FLAGGED_NOTE)
    if "point" not in result.dims and result[name].isnull().any():
        notes.append("Grey: no value.")
    if f"{name}_flag" in result:
        notes += flag_remarks(result[f"{name}_flag"].values)
    if name == "temperature":
        notes.append(result[name].attrs.get("comment", ""))
    return notes


def _at_depth(result: xr.Dataset) -> str:
    unit = f"km below {result.attrs[DEPTH_BELOW]}" if DEPTH_BELOW in result.attrs else "km"
    if "depth_top" in result.attrs:
        return f"from {result.attrs['depth_top']:g} to {result.attrs['depth_bottom']:g} {unit}"
    return f"at {float(result['depth']):g} {unit}"


@checked_call
def plot_map(
    result: xr.Dataset,
    *,
    cmap: str | Colormap | None = None,
    limits: ArrayLike | None = None,
    overlay: str | Path | pd.DataFrame | Sequence[str | Path | pd.DataFrame] | None = None,
    crs: str | int | None = None,
    stations: str | Path | pd.DataFrame | None = None,
    paths: str | Path | pd.DataFrame | None = None,
) -> Figure:
    """Draw a slice or a surface beside its error, faded where the data constrain it poorly.

    Parameters
    ----------
    result : Dataset
        The answer of `Model.slice` or `Model.surface`.
    cmap : str or Colormap, optional
        A colour map of Matplotlib's or of Crameri's, such as "RdBu" or "roma".
    limits : pair of float, optional
        The values at the ends of the colours, in the variable's unit. Default: those of its central 98%.
    overlay : str, Path, DataFrame or a list of them, optional
        To draw over the map: a table of points; points, lines or polygons in GeoJSON, a shapefile or a GeoPackage
        (FILE or FILE:LAYER); or "domains", Australia's crustal domains.
    crs : str or int, optional
        The system of overlays that do not state their own, such as "EPSG:7851".
    stations : str, Path or DataFrame, optional
        Draw those of a station file, or of what `paths` takes.
    paths : str, Path or DataFrame, optional
        Draw the great circles of a path table, or of a file or published set that `read_paths` takes. At most 1,500
        are drawn.

    Returns
    -------
    matplotlib.figure.Figure
        Maps of velocity (km/s or percent) or of depth (km), with coastlines.

    Examples
    --------
    >>> import austomo
    >>> figure = austomo.plot_map(austomo.open_model().slice(150, relative="ak135"))
    """
    require_answer(result, "plot_map")
    choice = ColourChoice.checked(cmap, limits)
    name = result.attrs["variable"]
    if not result[name].dims:
        point = {axis: ("point", [float(result[axis])]) for axis in ("latitude", "longitude")}
        result = result.expand_dims("point").assign_coords(point)
    result = without_empty_rows(result)
    if "point" not in result.dims and result[name].size == 1:  # one node is no map
        result = result.stack(point=["latitude", "longitude"], create_index=False)
    companions = [one for one in (f"{name}_error", "coverage") if one in result and one != name]
    second = next((one for one in companions if result[one].notnull().any()), None)
    figure = new_figure(10.5 if second else 5.8, panel_height(result, 4.7) + 1.4)
    panels = figure.subplots(1, 2 if second else 1, squeeze=False)[0]
    draw_panel(panels[0], result, name, colours=choice.over(colour_scale(name, result[name].values)), faded=True)
    if second:
        draw_panel(panels[1], result, second)
    overlays = read_overlays(_view(result), overlay, stations, paths, crs)
    if overlays:
        entries = draw_overlays(panels[0], _view(result), overlays)
        above = (0, 1.04)  # clear of the key to the bars
        panels[0].legend(handles=entries, loc="lower left", bbox_to_anchor=above, ncols=3, fontsize=8, borderaxespad=0)
    notes = map_notes(result)
    if {"anisotropy", "fast_azimuth"} <= set(result.data_vars) and "point" not in result.dims:
        notes.append(draw_fast_directions(panels[0], result))
    if "depth" not in result.coords:
        return with_caption(
            figure, result, result[name].attrs["long_name"], *notes, result[name].attrs.get("comment", "")
        )
    against = f", against {result.attrs['relative_to']}" if "relative_to" in result.attrs else ""
    return with_caption(figure, result, f"{short_name(name)} {_at_depth(result)}{against}", *notes)


def _draw_side_by_side(panels: np.ndarray, result: xr.Dataset, where: str) -> None:
    name, other = result.attrs["variable"], result.attrs["reference"]
    shared = colour_scale(name, np.stack([result[name].values, result["reference"].values]))
    draw_panel(panels[0], result, name, colours=shared, faded=True)
    draw_panel(panels[1], result, "reference", axis_label(result[name]), shared)
    draw_panel(panels[2], result, "difference", f"Difference ({unit_of(result[name])})")
    correlation = f", r = {float(result['correlation']):.2f}" if result["correlation"].notnull() else ""
    statistics = f"Bias {float(result['bias']):+.3g}, RMS {float(result['rms']):.3g}{correlation}"
    titles = f"Model{where}", f"{other}{where}", statistics
    for axes, title in zip(panels, titles, strict=False):
        axes.set_title(title, fontsize=10)


def _draw_by_depth(panels: np.ndarray, result: xr.Dataset) -> None:
    curves = (
        (f"Model − reference ({unit_of(result['bias'])})", {"bias": "Bias", "rms": "RMS"}),
        ("Correlation", {"correlation": ""}),
        ("Fraction within the model's error", {"within_1_sigma": "1σ", "within_2_sigma": "2σ"}),
    )
    for axes, (title, names) in zip(panels, curves, strict=True):
        for (name, text), colour in zip(names.items(), (INK, ACCENT), strict=False):
            axes.plot(result[name], result["depth"], ".-", color=colour, label=text, markersize=4)
        axes.set(xlabel=title, ylabel=depth_label(result), ylim=result["depth"].values[[-1, 0]])
        axes.grid(color="0.92")
        if len(names) > 1:
            axes.legend(fontsize=8)
    panels[1].set_xlim(right=1)
    panels[2].set_xlim(0, 1.02)


@checked_call
def plot_comparison(result: xr.Dataset) -> Figure:
    """Draw the model, the reference and their difference.

    Parameters
    ----------
    result : Dataset
        The answer of `Model.compare`.

    Returns
    -------
    matplotlib.figure.Figure
        Maps of velocity (km/s) at up to four depths, over the statistics; or maps of a surface's depth (km).

    Examples
    --------
    >>> import austomo
    >>> figure = austomo.plot_comparison(austomo.open_model().compare("ak135", depth=150))
    """
    require_answer(result, "plot_comparison")
    name, height = result.attrs["variable"], panel_height(result, 3.3) + 1.1
    if "depth" not in result.dims:
        figure = new_figure(15, height + 1)
        panels = figure.subplots(1, 4)
        _draw_side_by_side(panels, result, "")
        pairs = result["reference"].values.ravel(), result[name].values.ravel()
        panels[3].plot(*pairs, ".", color=INK, markersize=2, alpha=0.5, rasterized=True)
        panels[3].axline((float(result["reference"].mean()),) * 2, slope=1, color=MUTED, linewidth=0.8)
        panels[3].set(xlabel=f"{result.attrs['reference']} (km)", ylabel="Model (km)", box_aspect=1)
        title = result[name].attrs["long_name"]
    else:
        depth = result["depth"].values[result["count"].values > 0]
        if len(depth) > _SHOWN_DEPTHS:
            targets = depth[0] + np.ptp(depth) * np.arange(1, _SHOWN_DEPTHS + 1) / (_SHOWN_DEPTHS + 1)
            depth = np.unique(depth[abs(depth[:, None] - targets).argmin(axis=0)])
        rows = len(depth) + (result.sizes["depth"] > 1)
        figure = new_figure(11.5, height * rows + 0.4)
        panels = figure.subplots(rows, 3, squeeze=False)
        for row, level in zip(panels, depth, strict=False):
            _draw_side_by_side(row, result.sel(depth=level), f", {level:g} km")
        if rows > len(depth):
            _draw_by_depth(panels[-1], result)
        title = f"{short_name(name)} beside {result.attrs['reference']}"
    fade = fading(result) if "point" not in result.dims else None
    credit = f"Reference: {result.attrs.get('reference_credit', result.attrs['reference'])}."
    notes = [credit, result.attrs.get("periods", ""), fade[1] if fade else ""]
    if is_flagged(result).any():
        notes.append(FLAGGED_NOTE)
    return with_caption(figure, result, title, *notes)


def map_title(one: xr.Dataset) -> str:
    """What a single map shows, in words."""
    return str(labels_of(one)[0])


def sample_of_maps(maps: xr.Dataset) -> list[xr.Dataset]:
    """At most four maps, evenly chosen among those with the first one's wave, kind and mode."""
    on_first_curve = np.ones(maps.sizes["map"], bool)
    for label in ("wave", "kind", "mode"):
        on_first_curve &= maps[label].values == maps[label].values[0]
    candidates = np.flatnonzero(on_first_curve)
    evenly = np.linspace(0, len(candidates) - 1, 4).round().astype(int)
    return [maps.isel(map=index) for index in candidates[np.unique(evenly)]]


def draw_dispersion_panel(axes: Axes, one: xr.Dataset, name: str, **bar_style: Any) -> None:
    """One variable of one dispersion map, with its colour bar."""
    mesh = draw_field(axes, one[name], VELOCITY if name == "velocity" else AMOUNT)
    bar = axes.figure.colorbar(mesh, label=_ROWS[name], orientation="horizontal", shrink=0.8, **bar_style)
    bar.ax.locator_params(nbins=4)


@checked_call
def plot_maps(maps: xr.Dataset) -> Figure:
    """Draw the velocity, error and resolution length of up to four maps.

    They are spread over the periods of the first map's wave, kind and mode. To draw others, select them first, as
    in ``maps.isel(map=maps["wave"] == "love")``. Any azimuthal anisotropy is drawn as bars.

    Parameters
    ----------
    maps : xarray.Dataset
        From `make_maps` or `read_maps`.

    Returns
    -------
    matplotlib.figure.Figure
        A column for each map, with velocity and error in km/s and resolution length in km. Save it with
        `save_figure`.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import austomo
    >>> ends = np.random.default_rng(0).uniform([-30, 120, -30, 120], [-20, 130, -20, 130], (200, 4))
    >>> paths = pd.DataFrame(ends, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
    >>> paths = paths.assign(period=20, velocity=3.5 + 0.01 * (paths["source_lat"] + paths["station_lat"] + 50))
    >>> paths.attrs["data_origin"] = "synthetic"
    >>> figure = austomo.plot_maps(austomo.make_maps(paths, spacing=2, workers=1))
    >>> figure.axes[0].get_title()
    'Rayleigh phase 20 s'
    """
    if isinstance(maps, xr.Dataset) and "map" not in maps.dims and "period" in maps.coords:  # one, picked out
        maps = xr.concat([maps], "map", data_vars="all", coords=["wave", "kind", "mode", "period"])
    maps = checked_maps(maps, "maps")
    chosen = sample_of_maps(maps)
    rows = [name for name in _ROWS if name in maps and maps[name].ndim == maps["velocity"].ndim]
    rows = [name for name in rows if maps[name].notnull().any()]
    figure = new_figure(_PANEL_WIDTH * len(chosen), _PANEL_HEIGHT * len(rows))
    columns = figure.subplots(len(rows), len(chosen), squeeze=False).T
    for one, panels in zip(chosen, columns, strict=True):
        for axes, name in zip(panels, rows, strict=True):
            draw_dispersion_panel(axes, one, name, pad=0.03)
        if "anisotropy" in one:
            figure.suptitle(draw_fast_directions(panels[0], one), fontsize=9)
            panels[0].set_title(map_title(one), fontsize=10, loc="left")  # the bars' key is on the right
        else:
            panels[0].set_title(map_title(one), fontsize=10)
    label_synthetic(figure, maps.attrs)
    return figure
