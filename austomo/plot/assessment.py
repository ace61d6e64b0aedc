"""Figures of resolution tests and of validation."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, StrMethodFormatter

from austomo.assess.resolution import Resolution, ResolutionTest
from austomo.assess.scores import Validation
from austomo.formats.paths.curves import branch_label
from austomo.formats.paths.sets import Datum
from austomo.geo.grid import Region
from austomo.plot.basemap import draw_field
from austomo.plot.colour_scales import ANOMALY
from austomo.plot.maps import draw_dispersion_panel, map_title, sample_of_maps
from austomo.plot.style import INK, MUTED, label_synthetic, log_period_axis, new_figure
from austomo.support.arguments import checked_call, require_names, require_type
from austomo.support.errors import InputError, choose

_ROWS = {"bias": "Bias (%)", "scatter": "Scatter (%)", "variance_reduction": "Variance reduction (%)"}
_OFFSET_ROW = {"offset": "Offset removed (%)"}
_MARKERS = "osD^v<>P"
_MIN_REDUCTION = -50  # percent; a model that is far worse would flatten the others
# So would one period that is far worse. If a value is this many times the median, the axis turns logarithmic.
_WIDE_RANGE = 8
_LINEAR_UP_TO = 1.0  # percent
_TICKS = np.array([0.5, 1, 3, 10, 30])  # percent


def _anomaly_panels(rows: list[list[tuple[str, xr.DataArray]]], amplitude: float) -> Figure:
    figure = new_figure(3.3 * len(rows[0]) + 1, 3.1 * len(rows))
    panels = figure.subplots(len(rows), len(rows[0]), squeeze=False, sharex=True, sharey=True)
    for axes, (title, field) in zip(panels.ravel(), sum(rows, []), strict=True):
        axes.set_facecolor("0.75")
        mesh = draw_field(axes, field, ANOMALY, (-amplitude, amplitude))
        axes.set_title(title, fontsize=10)
    figure.colorbar(mesh, ax=panels, label="Velocity anomaly (%); grey: no data", shrink=0.6)
    label_synthetic(figure, {"data_origin": "synthetic"})
    return figure


@checked_call
def plot_resolution(result: xr.Dataset, pattern: str | None = None) -> Figure:
    """Draw a SYNTHETIC pattern and its recovery, in the middle of each of its layers.

    Parameters
    ----------
    result : xarray.Dataset
        From `assess_resolution`; anomalies are in percent.
    pattern : str, optional
        One of its patterns. Default: the first.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import austomo
    >>> ends = np.random.default_rng(0).uniform([-30, 120] * 2, [-26, 124] * 2, (100, 4))
    >>> paths = pd.DataFrame(ends, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
    >>> austomo.export(paths.assign(period=20, velocity=3.6, error=0.01), "paths.csv")
    >>> recipe = {"grid": {"region": [120, 124, -30, -26]}, "paths": {"file": "paths.csv"}, "start": {"crust": "ak135"}}
    >>> result = austomo.assess_resolution(recipe, patterns=["spike"], workers=1)
    >>> austomo.save_figure(austomo.plot_resolution(result), "spikes.png")
    """
    require_type("result", result, xr.Dataset, "a Dataset from assess_resolution")
    require_names("result", result.variables, ["true", "recovered", "pattern", "shown_depth"], "variable")
    names = result["pattern"].values.tolist()
    chosen = result.sel(pattern=choose("pattern", pattern or names[0], names))
    levels = [chosen.sel(depth=depth) for depth in result["shown_depth"].values]
    rows = [
        [(f"{label}, {float(level['depth']):g} km", level[name]) for level in levels]
        for name, label in (("true", "Input"), ("recovered", "Recovered"))
    ]
    return _anomaly_panels(rows, result.attrs["amplitude"])


def _draw_map_recovery(maps: xr.Dataset, result: xr.Dataset) -> Figure:
    """A row for each pattern: the input, then some of the maps."""
    rows = []
    for index in range(result.sizes["pattern"]):
        recovered = [(map_title(one), one["recovered"][index]) for one in sample_of_maps(maps)]
        rows.append([("Input", result["true"][index, 0]), *recovered])
    return _anomaly_panels(rows, result.attrs["amplitude"])


def _draw_resolution_lengths(maps: xr.Dataset) -> Figure:
    chosen = sample_of_maps(maps)
    figure = new_figure(3.6 * len(chosen), 4)
    for axes, one in zip(figure.subplots(1, len(chosen), squeeze=False)[0], chosen, strict=True):
        draw_dispersion_panel(axes, one, "resolution_length")
        axes.set_title(map_title(one), fontsize=10)
    return figure


def _draw_l_curves(curves: pd.DataFrame, of_maps: bool) -> Figure:
    """Misfit against model norm, each point labelled with its setting. For maps, the middle one is the one used."""
    names = curves["parameter"].unique()
    names = names[np.unique(np.linspace(0, len(names) - 1, 4).round().astype(int))]
    figure = new_figure(3.8 * len(names), 3.6)
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        rows = curves[curves["parameter"] == name]
        axes.plot(rows["model_norm"], rows["misfit"], "o-", color=INK, markerfacecolor="white")
        for row in rows.itertuples():
            point = row.model_norm, row.misfit
            axes.annotate(f"{row.value:.2g}", point, xytext=(4, 4), textcoords="offset points", fontsize=8)
        if of_maps:
            axes.plot(*rows[["model_norm", "misfit"]].iloc[len(rows) // 2], "o", color=INK, label="Smoothing used")
            axes.legend(fontsize=8)
        axes.set(title=name, xlabel="Model norm", ylabel="RMS misfit " + ("(σ)" if of_maps else "(s)"))
    return figure


def resolution_figures(resolution: Resolution, test: ResolutionTest, region: Region) -> dict[str, tuple[Figure, str]]:
    """All the figures of a test, by name, each with its caption."""
    maps = resolution.maps
    how = f"Synthetic test on the real paths: blocks of {test.block_size(region):g}° and ±{test.amplitude:g}%, "
    how += "with noise." if test.noise else "without noise."
    l_curves = _draw_l_curves(resolution.l_curves, of_maps=maps is not None)
    figures = {"l-curves": (l_curves, "L-curves: misfit against model norm as the smoothing changes.")}
    for name in test.patterns:
        figures[name] = plot_resolution(resolution.volume, name), f"{name.title()}, through to the 3-D model. {how}"
    if maps is not None:
        figures["maps"] = _draw_map_recovery(maps, resolution.volume), f"The same patterns in the maps alone. {how}"
        caption = "Resolution length: the width of the disc over which a map smears a point."
        figures["length"] = _draw_resolution_lengths(maps), caption
    return figures


@checked_call
def plot_validation(result: Validation | pd.DataFrame) -> Figure:
    """Each model's bias, scatter and variance reduction against period, with a column for each wave and mode.

    Parameters
    ----------
    result : tuple or pandas.DataFrame
        From `validate`, or some rows of its `scores`.

    Returns
    -------
    matplotlib.figure.Figure
        Periods are in s. Bias and scatter are in percent of velocity; a positive bias means that the model is slow.

    Examples
    --------
    >>> import pandas as pd
    >>> import austomo
    >>> ends = [[-30, 118, -20, 131], [-37, 147, -25, 151]]
    >>> paths = pd.DataFrame(ends, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
    >>> paths = paths.assign(period=100, velocity=[4.25, 4.0])
    >>> paths.attrs["data_origin"] = "synthetic"
    >>> figure = austomo.plot_validation(austomo.validate(paths, workers=1))
    >>> austomo.save_figure(figure, "validation.png")
    """
    given = result.scores if isinstance(result, Validation) else result
    scores = require_type("result", given, pd.DataFrame, "the result of validate, or its scores")
    require_names("result", scores, ["model", *Datum._fields, *_ROWS])
    if scores.empty:
        raise InputError("result has no rows")
    rows = (_OFFSET_ROW if "offset" in scores else {}) | _ROWS
    branches = scores.groupby(["wave", "kind", "mode"], observed=True)
    models = list(dict.fromkeys(scores["model"]))

    figure = new_figure(max(2.9 * len(branches), 6), 2.1 * len(rows) + 0.8)
    panels = figure.subplots(len(rows), len(branches), sharex="col", sharey="row", squeeze=False)
    lines = {}
    for column, (branch, of_branch) in zip(panels.T, branches, strict=True):
        for model, curve in of_branch.sort_values("period").groupby("model", observed=True):
            number = models.index(model)
            style = {"color": f"C{number}", "marker": _MARKERS[number % len(_MARKERS)], "markersize": 3}
            for panel, name in zip(column, rows, strict=True):
                (lines[number],) = panel.plot(curve["period"], curve[name], linewidth=1, **style)
        for panel in column:
            panel.axhline(0, color=MUTED, linewidth=0.5)
        column[0].set_title(branch_label(*branch), fontsize=10)
        log_period_axis(column[-1])

    for panel, (name, label) in zip(panels[:, 0], rows.items(), strict=True):
        panel.set_ylabel(label)
        sizes = scores[name].abs()
        if name != "variance_reduction" and sizes.max() > _WIDE_RANGE * max(sizes.median(), _LINEAR_UP_TO / 2):
            panel.set_yscale("symlog", linthresh=_LINEAR_UP_TO, linscale=2)
            panel.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            panel.yaxis.set_major_locator(FixedLocator([*-_TICKS, 0, *_TICKS]))
    panels[list(rows).index("scatter"), 0].set_ylim(bottom=0)
    lowest, _ = panels[-1, 0].get_ylim()
    panels[-1, 0].set_ylim(np.maximum(lowest, _MIN_REDUCTION), 100)
    handles = [lines[number] for number in range(len(models))]
    figure.legend(handles, models, loc="outside upper center", ncols=min(len(models), 2 * len(branches)), frameon=False)
    label_synthetic(figure, scores.attrs)
    return figure
