"""A vertical section with its surfaces, its error and its place on the map."""

from string import ascii_uppercase

import numpy as np
import xarray as xr
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike

from austomo.geo.grid import Region
from austomo.geo.sphere import wrap
from austomo.plot.answers import (
    FLAGGED_NOTE,
    axis_label,
    depth_label,
    draw_crosses,
    fading,
    is_flagged,
    place_text,
    require_answer,
    short_name,
    with_caption,
)
from austomo.plot.basemap import view_of
from austomo.plot.colour_scales import ColourScale, colour_scale
from austomo.plot.style import ACCENT, CRUST, ColourChoice, halo, new_figure
from austomo.query.surfaces import TITLES
from austomo.query.variables import is_from_ground
from austomo.support.arguments import checked_call

_MAX_WAYPOINTS = 8
_STYLES = {"moho": "-", "lab": "--", "asthenosphere_base": ":"}
_MAP_MARGIN = 5.0  # degrees
_WATER = "#dcebf5"
DISCONTINUOUS = ("vs", "vsh", "vp", "density", "vs_start")  # at the Moho
BASIN_FRACTION = 0.1  # of the Moho's depth; what lies above is left out of the crust's limits, or it would set them
_NEAR_THE_MOHO = 92  # percentile of errors; larger ones come from not knowing which side of the Moho a depth is
MIN_AREA_FRACTION = 0.02  # of a section's area; less crust or mantle than this gets no colours of its own


def _in_crust(section: xr.Dataset) -> xr.DataArray | None:
    """Which samples lie above the Moho; None if the section does not show both crust and mantle."""
    if "moho" not in section:
        return None
    depth = section["depth"].values
    fraction = ((section["moho"] - depth[0]) / np.ptp(depth)).clip(0, 1).mean() if len(depth) > 1 else 0
    return section["depth"] < section["moho"] if MIN_AREA_FRACTION < fraction < 1 - MIN_AREA_FRACTION else None


def _draw_cells(axes: Axes, field: xr.DataArray, colours: ColourScale, text: str) -> QuadMesh:
    """A field on depth and distance, with its colour bar."""
    low, high = colours.limits
    mesh = axes.pcolormesh(
        field["distance"], field["depth"], field, cmap=colours.colours, vmin=low, vmax=high, rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label=text, pad=0.01, extend="both")
    return mesh


def _crust_scale(section: xr.Dataset, crust: xr.DataArray) -> ColourScale:
    name = str(crust.name)
    default = colour_scale(name, crust.where(section["depth"] > BASIN_FRACTION * section["moho"]).values)
    return default if name.endswith("_perturbation") else ColourScale(CRUST, default.limits)


def _draw_uncertainty(axes: Axes, field: xr.DataArray) -> None:
    """The error or the coverage, on one scale."""
    clipped = field.clip(max=field.quantile(_NEAR_THE_MOHO / 100)) if field.notnull().any() else field
    _draw_cells(axes, field, colour_scale(str(field.name), clipped.values), axis_label(field))


def _draw_variable(
    axes: Axes, section: xr.Dataset, name: str, choice: ColourChoice, crust_choice: ColourChoice
) -> None:
    """A variable. If it jumps at the Moho, the crust and the mantle each have their own colours."""
    field = section[name]
    in_crust = _in_crust(section) if name.removesuffix("_perturbation") in DISCONTINUOUS else None
    if in_crust is None or field.where(in_crust).isnull().all():
        _draw_cells(axes, field, choice.over(colour_scale(name, field.values)), axis_label(field))
        return

    # Each side is carried one sample past the Moho, and the crust is then cut off exactly along it.
    mantle = field.where(~in_crust)
    crust = field.where(in_crust)
    mantle_scale = choice.over(colour_scale(name, mantle.values))
    crust_scale = crust_choice.over(_crust_scale(section, crust))
    _draw_cells(axes, mantle.fillna(mantle.shift(depth=-1)), mantle_scale, f"Mantle: {axis_label(field)}")
    mesh = _draw_cells(axes, crust.fillna(crust.shift(depth=1)), crust_scale, f"Crust: {axis_label(field)}")
    distance = section["distance"].values
    top = float(section["depth"][0])
    moho = np.column_stack([distance, section["moho"].fillna(top)])
    mesh.set_clip_path(Polygon([*moho, (distance[-1], top), (distance[0], top)], transform=axes.transData))


def _draw_air_and_water(axes: Axes, section: xr.Dataset) -> None:
    """They cover whatever part of a cell lies above the solid surface."""
    distance = section["distance"].values
    surface = -section["elevation"].values
    top = float(section["depth"][0])
    axes.fill_between(distance, top, np.minimum(surface, 0), color="white", linewidth=0, zorder=1.5)
    axes.fill_between(distance, 0, np.maximum(surface, 0), color=_WATER, linewidth=0, zorder=1.5)
    axes.plot(distance, surface, color="black", linewidth=0.6)


def _hatch(axes: Axes, is_unresolved: xr.DataArray) -> None:
    """Hatching, since in a section a paler colour would pass for a layer."""
    if is_unresolved.any() and min(is_unresolved.shape) > 1:
        with rc_context({"hatch.color": "0.75", "hatch.linewidth": 0.6}):
            x, y = is_unresolved["distance"], is_unresolved["depth"]
            axes.contourf(x, y, is_unresolved, [0.5, 1.5], colors="none", hatches=["////"])


def _marked_waypoints(section: xr.Dataset) -> np.ndarray:
    """Their distances (km); only those of the ends, if the line has too many vertices to name."""
    distances = section.attrs["waypoint_distances"]
    return distances if len(distances) <= _MAX_WAYPOINTS else distances[[0, -1]]


def _draw_over_field(axes: Axes, section: xr.Dataset, is_main: bool) -> None:
    """The topography, the boundaries and the frame; and if `is_main`, what limits the answer."""
    distance, depth = section["distance"].values, section["depth"].values
    axes.set_facecolor("0.85")
    if "elevation" in section and not is_from_ground(section):
        _draw_air_and_water(axes, section)
    if is_main and (fade := fading(section)):
        _hatch(axes, fade[0] > 0)
    for surface, style in _STYLES.items():
        if surface in section and (section[surface] <= depth[-1]).any():
            level, error = section[surface].values, section[f"{surface}_error"].values
            outline = halo(2.4, alpha=0.6)
            axes.plot(distance, level, style, color="black", linewidth=1.2, label=TITLES[surface], path_effects=outline)
            if is_main:
                every = slice(len(distance) // 30, None, max(len(distance) // 12, 1))
                axes.errorbar(
                    distance[every], level[every], error[every], fmt="none", ecolor="black", elinewidth=0.5, capsize=1.5
                )
    flagged = distance[is_flagged(section)] if "status" in section else []
    if is_main and len(flagged):
        near_top = np.full(len(flagged), 0.98)
        draw_crosses(axes, np.asarray(flagged), near_top, transform=axes.get_xaxis_transform(), label="Flagged column")
    for waypoint in _marked_waypoints(section)[1:-1]:
        axes.axvline(waypoint, color="black", linewidth=0.6)
    axes.set(xlim=distance[[0, -1]], ylim=(depth[-1] + (len(depth) == 1), depth[0]), ylabel=depth_label(section))


@checked_call
def plot_section(
    result: xr.Dataset,
    *,
    cmap: str | Colormap | None = None,
    limits: ArrayLike | None = None,
    crust_limits: ArrayLike | None = None,
) -> Figure:
    """Draw a vertical section with its surfaces, its error and its place on the map.

    Where it shows both crust and mantle, each has its own colours.

    Parameters
    ----------
    result : Dataset
        The answer of `Model.section`.
    cmap, limits : optional
        As for `plot_map`. Where the crust has its own colours, the limits are the mantle's.
    crust_limits : pair of float, optional
        The values at the ends of the crust's colours, in the variable's unit.

    Returns
    -------
    matplotlib.figure.Figure
        Velocity (km/s) against distance and depth (km).

    Examples
    --------
    >>> import austomo
    >>> figure = austomo.plot_section(austomo.open_model().section((-32, 116), (-27.5, 153)))
    """
    require_answer(result, "plot_section")
    choice = ColourChoice.checked(cmap, limits)
    crust_choice = ColourChoice.checked(cmap, crust_limits, "crust_limits")
    section = result.transpose("depth", "distance")
    name = section.attrs["variable"]
    names = [name, *[one for one in (f"{name}_error", "coverage") if one in section and one != name][:1]]
    figure = new_figure(13, 1 + 2.9 * len(names))
    panels = figure.subplot_mosaic([[one, "map"] for one in names], width_ratios=[4, 1])
    _draw_variable(panels[name], section, name, choice, crust_choice)
    for other in names[1:]:
        _draw_uncertainty(panels[other], section[other])
    for one in names:
        _draw_over_field(panels[one], section, is_main=one == name)
    panels[names[-1]].set_xlabel("Distance (km)")
    if panels[name].get_legend_handles_labels()[0]:
        panels[name].legend(loc="lower left", ncols=4, fontsize=8)
    _draw_track(panels["map"], panels[name], section)

    notes = [fade[1]] if (fade := fading(section, "Hatched")) else []
    if is_flagged(section).any():
        notes.append(FLAGGED_NOTE)
    if name == "temperature":
        notes.append(section[name].attrs.get("comment", ""))
    notes += [f"{section[one].attrs['long_name']}." for one in TITLES if one in section]
    against = f", against {section.attrs['relative_to']}" if "relative_to" in section.attrs else ""
    title = f"{short_name(name)} along {_marked_waypoints(section)[-1]:,.0f} km{against}"
    return with_caption(figure, section, title, *notes, section.attrs.get("comment", ""))


def _draw_track(axes: Axes, main: Axes, section: xr.Dataset) -> None:
    """The section's line on a map, with its waypoints lettered there and above the `main` panel."""
    lat, lon = section["latitude"].values, section["longitude"].values
    if "model_region" in section.attrs:
        region = Region(*map(float, section.attrs["model_region"]))
    else:  # a section that was read from a file does not keep it
        south, north = max(lat.min() - _MAP_MARGIN, -90), min(lat.max() + _MAP_MARGIN, 90)
        region = Region(lon.min() - _MAP_MARGIN, lon.max() + _MAP_MARGIN, south, north)
    lon = lon + wrap(lon[0], region.centre[1]) - lon[0]
    view = view_of(region)
    for turn in (-360, 0, 360):
        axes.plot(*view.xy(lon + turn, lat), color=ACCENT)

    waypoints = _marked_waypoints(section)
    labels = []
    nearest = abs(section["distance"].values[:, None] - waypoints).argmin(axis=0)
    for letter, at in zip(ascii_uppercase, nearest, strict=False):
        labels.append(f"{letter}\n{place_text(lat[at], lon[at])}")
        xy = view.xy(wrap(lon[at], region.centre[1]), lat[at])
        axes.annotate(letter, xy, (0, 3), textcoords="offset points", ha="center", color=ACCENT, weight="bold")
    main.secondary_xaxis("top").set_xticks(waypoints, labels, fontsize=8)
    view.frame(axes)
    axes.locator_params(nbins=2 if region.east - region.west < region.north - region.south else 3)
