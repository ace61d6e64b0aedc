"""Velocity against depth: beneath points, and averaged over polygons."""

import math
import textwrap

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from austomo.earth.temperature import INSENSITIVE_BELOW
from austomo.plot.answers import (
    MAX_FADE,
    axis_label,
    depth_label,
    fading,
    is_flagged,
    place_text,
    require_answer,
    short_name,
    with_caption,
    without_empty_rows,
)
from austomo.plot.style import ACCENT, INK, MUTED, cell_edges, new_figure
from austomo.query.surfaces import TITLES
from austomo.store.schema import Status
from austomo.support.arguments import checked_call

_MAX_IN_LEGEND = 10  # more curves than this get no legend
_REFERENCE = "#2e8b57"
_SIDE_PANELS = ("data_share", "temperature", "coverage", "interface_probability", "anisotropy", "fast_azimuth")


def _draw_curve(axes: Axes, profile: xr.Dataset, name: str, colour: object, text: str, band: str = "error") -> None:
    depth, value = profile["depth"].values, profile[name].values
    if f"{name}_{band}" in profile:
        width = profile[f"{name}_{band}"].values
        axes.fill_betweenx(depth, value - width, value + width, color=colour, alpha=0.18, linewidth=0)
    axes.plot(value, depth, "." if name == "fast_azimuth" or len(depth) == 1 else "-", color=colour, label=text)


def _flagged_text(text: str, one: xr.Dataset) -> str:
    """The name of one point or polygon, with its worst status if that is not ok."""
    if not is_flagged(one).any():
        return text
    return f"{text} [{Status(int(one['status'])).name.replace('_', ' ')}]"


def _fade_depths(axes: Axes, result: xr.Dataset) -> str:
    """Fade the depths at which the typical profile of an answer is poorly constrained. Returns the caption."""
    fade = fading(result.sortby("depth"))
    if fade is None or result.sizes["depth"] < 2:
        return ""
    amount, note = fade
    typical = amount.fillna(0).median([name for name in amount.dims if name != "depth"])
    edges = cell_edges(typical["depth"].values)
    for top, base, level in zip(edges, edges[1:], typical.values, strict=False):
        axes.axhspan(top, base, color="white", alpha=0.8 * MAX_FADE * level, linewidth=0, zorder=2.5)
    return note


def _frame(axes: Axes, result: xr.Dataset, name: str) -> None:
    depth, values = result["depth"].values, result[name].values
    axes.set(xlabel=axis_label(result[name]), ylabel=depth_label(result))
    axes.set_ylim(depth.max() + (len(depth) == 1), depth.min() - (len(depth) == 1))
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    if name in ("vs", "vsh") and depth.max() > 100 and (values < 2.8).any():
        axes.set_xlim(left=2.8)  # sediments would squeeze the mantle into a line


@checked_call
def plot_profile(result: xr.Dataset) -> Figure:
    """Draw velocity against depth beneath a point, or beneath many.

    Parameters
    ----------
    result : Dataset
        The answer of `Model.profile`.

    Returns
    -------
    matplotlib.figure.Figure
        Velocity (km/s) and its error against depth (km). One point also has its starting model and surfaces.

    Examples
    --------
    >>> import austomo
    >>> figure = austomo.plot_profile(austomo.open_model().profile(-25.3, 131))
    """
    require_answer(result, "plot_profile")
    result = without_empty_rows(result)
    if "point" not in result.dims:
        return _draw_one(result)
    return _draw_many(result) if result.sizes["point"] > 1 else _draw_one(result.isel(point=0))


def _draw_one(profile: xr.Dataset) -> Figure:
    profile, name = profile.sortby("depth"), profile.attrs["variable"]
    beside = [one for one in _SIDE_PANELS if one in profile and profile[one].notnull().any()]
    depth = profile["depth"].values
    figure = new_figure(4.8 + 1.5 * len(beside), 6.5)
    widths = [3] + [1] * len(beside)
    axes, *others = figure.subplots(1, len(widths), sharey=True, squeeze=False, width_ratios=widths)[0]
    if f"{name}_start" in profile:
        axes.plot(profile[f"{name}_start"], depth, "--", color=MUTED, linewidth=1, label="Starting model")
    reference = profile.get(f"{name}_reference")
    if reference is not None:
        axes.plot(reference, depth, color=_REFERENCE, linewidth=1.2, zorder=2.6, label=reference.attrs["long_name"])
    if {"vs_p2_5", "vs_p97_5"} <= set(profile.data_vars):
        bounds = profile["vs_p2_5"], profile["vs_p97_5"]
        axes.fill_betweenx(depth, *bounds, color=INK, alpha=0.08, linewidth=0, label="95% of the ensemble")
    for one, colour in ((name, INK), *([("vsh", ACCENT)] if name == "vs" and "vsh" in profile else [])):
        _draw_curve(axes, profile, one, colour, short_name(one) + " ± 1σ" * (f"{one}_error" in profile))
    faded_note = _fade_depths(axes, profile)
    for surface, title in TITLES.items():
        if surface in profile and depth[0] <= (level := float(profile[surface])) <= depth[-1]:
            error = float(profile.get(f"{surface}_error", np.nan))
            axes.axhline(level, color="black", linewidth=0.6, zorder=3)
            text = f"{title} {level:.0f}" + (f" ± {error:.0f}" if np.isfinite(error) else "") + " km"
            axes.annotate(
                text, (0.02, level), (0, -3), axes.get_yaxis_transform(), "offset points", va="top", fontsize=8
            )
    _frame(axes, profile, name)
    axes.legend(loc="lower left", fontsize=8)
    for panel, one in zip(others, beside, strict=True):
        _draw_curve(panel, profile, one, INK, one)
        panel.set_xlabel(textwrap.fill(axis_label(profile[one]), 14))
        panel.set_xlim(0, {"data_share": 1, "fast_azimuth": 180}.get(one))
        panel.grid(color="0.92")
    notes = [faded_note, "" if reference is None else reference.attrs.get("comment", "")]
    notes += [
        f"{profile[one].attrs['long_name']}." for one in TITLES if one in profile and "method" in profile[one].attrs
    ]
    if "temperature" in beside:
        notes.append(f"Vs is insensitive to temperature below {INSENSITIVE_BELOW:g} °C.")
    if "r_hat" in profile:
        notes.append(f"Split R-hat {float(profile['r_hat']):.2f}.")
    return with_caption(figure, profile, place_text(float(profile["latitude"]), float(profile["longitude"])), *notes)


def _draw_many(profiles: xr.Dataset) -> Figure:
    figure, name, count = new_figure(5.5, 6.5), profiles.attrs["variable"], profiles.sizes["point"]
    axes = figure.subplots()
    if count <= _MAX_IN_LEGEND:
        for index in range(count):
            one = profiles.isel(point=index)
            where = place_text(float(one["latitude"]), float(one["longitude"]))
            text = str(one["name"].item()) if "name" in one.coords else where
            _draw_curve(axes, one, name, f"C{index}", _flagged_text(text, one))
    else:
        drawn = profiles[name].values[:: math.ceil(count / 500)]
        axes.plot(drawn.T, profiles["depth"], color=MUTED, linewidth=0.4, alpha=0.25)
        axes.plot(profiles[name].to_pandas().median(), profiles["depth"], color=INK, label="Median")
    _frame(axes, profiles, name)
    axes.legend(loc="lower left", fontsize=8)
    has_bands = count <= _MAX_IN_LEGEND and f"{name}_error" in profiles
    note = "Bands are ± 1σ." if has_bands else "At most 500 are drawn." * (count > 500)
    return with_caption(figure, profiles, f"{count:,} profiles", note, _fade_depths(axes, profiles))


@checked_call
def plot_statistics(result: xr.Dataset) -> Figure:
    """Draw the mean of each polygon, with its spread between nodes.

    Parameters
    ----------
    result : Dataset
        The answer of `Model.statistics`.

    Returns
    -------
    matplotlib.figure.Figure
        Mean velocity (km/s) against depth (km), or a surface's mean depth (km).

    Examples
    --------
    >>> import austomo
    >>> import shapely
    >>> means = austomo.open_model().statistics({"Yilgarn": shapely.box(117, -32, 123, -26)})
    >>> figure = austomo.plot_statistics(means)
    """
    require_answer(result, "plot_statistics")
    name = result.attrs["variable"]
    result = result.isel(polygon=result["count"].values.reshape(result.sizes["polygon"], -1).any(axis=1))
    names = [textwrap.fill(textwrap.shorten(str(text), 70) or "?", 36) for text in result["polygon"].values]
    names = [_flagged_text(text, result.isel(polygon=index)) for index, text in enumerate(names)]
    figure = new_figure(8, 6.5 if "depth" in result.dims else min(1.5 + 0.4 * len(names), 40))
    axes = figure.subplots()
    notes = ["Ranges are one standard deviation between nodes."]
    if "depth" in result.dims:
        notes.append(_fade_depths(axes, result))
        colours = colormaps["tab10" if len(names) <= 10 else "tab20"]
        for index, text in enumerate(names):
            _draw_curve(axes, result.isel(polygon=index), name, colours(index % colours.N), text, "spread")
        _frame(axes, result, name)
        if len(names) <= 2 * _MAX_IN_LEGEND:
            axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8, frameon=False)
    else:
        axes.errorbar(result[name], range(len(names)), xerr=result[f"{name}_spread"], fmt="o", color=INK)
        notes.append(f"{result[name].attrs['long_name']}.")
        axes.set_yticks(range(len(names)), names, fontsize=8)
        axes.set(xlabel=axis_label(result[name]), ylim=(len(names) - 0.5, -0.5))
    return with_caption(figure, result, f"Mean {short_name(name)} by polygon", *notes)
