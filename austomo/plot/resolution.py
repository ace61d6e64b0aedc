"""Figures of resolution tests."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from austomo.assess.resolution import Patterns, Resolution
from austomo.geo.grid import Region
from austomo.plot.basemap import draw_field
from austomo.plot.dispersion_maps import map_title, spread_of
from austomo.plot.style import INK, label_synthetic, new_figure
from austomo.query.scales import AMOUNT, ANOMALY
from austomo.support.arguments import checked_call, require_names, require_type
from austomo.support.errors import choose


def _sheet(rows: list[list[tuple[str, xr.DataArray]]], amplitude: float) -> Figure:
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
    """Draw a SYNTHETIC pattern as it was put in and as it came back, in the middle of each of its layers.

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
    return _sheet(rows, result.attrs["amplitude"])


def draw_map_recovery(maps: xr.Dataset, result: xr.Dataset) -> Figure:
    """A row for each pattern: the input, then some of the maps."""
    rows = []
    for index in range(result.sizes["pattern"]):
        recovered = [(map_title(one), one["recovered"][index]) for one in spread_of(maps)]
        rows.append([("Input", result["true"][index, 0]), *recovered])
    return _sheet(rows, result.attrs["amplitude"])


def draw_lengths(maps: xr.Dataset) -> Figure:
    chosen = spread_of(maps)
    figure = new_figure(3.6 * len(chosen), 4)
    for axes, one in zip(figure.subplots(1, len(chosen), squeeze=False)[0], chosen, strict=True):
        mesh = draw_field(axes, one["resolution_length"], AMOUNT)
        figure.colorbar(mesh, label="Resolution length (km)", orientation="horizontal", shrink=0.8).ax.locator_params(
            nbins=4
        )
        axes.set_title(map_title(one), fontsize=10)
    return figure


def draw_l_curves(curves: pd.DataFrame, of_maps: bool) -> Figure:
    """Misfit against model norm, each point labelled with its setting. For maps, the middle one is the one used."""
    names = curves["parameter"].unique()
    names = names[np.unique(np.linspace(0, len(names) - 1, 4).round().astype(int))]
    figure = new_figure(3.8 * len(names), 3.6)
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        rows = curves[curves["parameter"] == name]
        axes.plot(rows["model_norm"], rows["misfit"], "o-", color=INK, markerfacecolor="white")
        for row in rows.itertuples():
            axes.annotate(
                f"{row.value:.2g}", (row.model_norm, row.misfit), xytext=(4, 4), textcoords="offset points", fontsize=8
            )
        if of_maps:
            axes.plot(*rows[["model_norm", "misfit"]].iloc[len(rows) // 2], "o", color=INK, label="Smoothing used")
            axes.legend(fontsize=8)
        axes.set(title=name, xlabel="Model norm", ylabel="RMS misfit " + ("(errors)" if of_maps else "(s)"))
    return figure


def captioned_figures(resolution: Resolution, test: Patterns, region: Region) -> dict[str, tuple[Figure, str]]:
    """All the figures of a test, by name, each with its caption."""
    maps = resolution.maps
    how = f"Synthetic test on the real paths: blocks of {test.block(region):g}° and ±{test.amplitude:g}%, "
    how += "with noise." if test.noise else "without noise."
    l_curves = draw_l_curves(resolution.l_curves, of_maps=maps is not None)
    figures = {"l-curves": (l_curves, "Fit against model size as the smoothing changes.")}
    for name in test.patterns:
        figures[name] = plot_resolution(resolution.volume, name), f"{name.title()}, through to the 3-D model. {how}"
    if maps is not None:
        figures["maps"] = draw_map_recovery(maps, resolution.volume), f"The same patterns in the maps alone. {how}"
        figures["length"] = (
            draw_lengths(maps),
            "Resolution length: the width of the disc over which a map blurs a point.",
        )
    return figures
