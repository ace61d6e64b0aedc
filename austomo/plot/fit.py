"""How well a model explains its dispersion maps."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from austomo.plot.style import MUTED, label_synthetic, new_figure


def draw_fit(fit: xr.Dataset) -> Figure:
    """Over all nodes: the mean observed and predicted curves, and the residuals in standard deviations."""
    plane, observed = ["latitude", "longitude"], fit["velocity"].where(fit["predicted"].notnull())
    residual = (observed - fit["predicted"]) / fit["error"]
    means = {
        "observed": observed,
        "predicted": fit["predicted"].where(observed.notnull()),
        "bias": residual,
        "square": residual**2,
    }
    table = xr.Dataset(means).mean(plane).to_dataframe().sort_values("period")
    figure = new_figure(13, 4.2)
    curves, bias, scatter = figure.subplots(1, 3, sharex=True)
    for index, ((wave, kind, mode), rows) in enumerate(table.groupby(["wave", "kind", "mode"])):
        colour, text = f"C{index}", f"{str(wave).title()} {kind}" + (f", overtone {mode}" if mode else "")
        curves.plot(rows["period"], rows["observed"], "o", color=colour, markersize=3, label=text)
        curves.plot(rows["period"], rows["predicted"], color=colour, linewidth=1)
        bias.plot(rows["period"], rows["bias"], ".-", color=colour, linewidth=1)
        scatter.plot(rows["period"], np.sqrt(rows["square"]), ".-", color=colour, linewidth=1)
    curves.set(ylabel="Velocity (km/s)", title="Mean of maps (dots) and model (lines)")
    bias.set(ylabel="Maps − model (σ)", title="Mean residual")
    scatter.set(ylabel="σ", title="RMS residual")
    for axes, level in ((bias, 0), (scatter, 1)):
        axes.axhline(level, color=MUTED, linewidth=0.6)
    for axes in (curves, bias, scatter):
        axes.set(xscale="log", xlabel="Period (s)")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axes.xaxis.set_major_formatter("{x:g}")
    curves.legend(fontsize=7)
    label_synthetic(figure, fit.attrs)
    return figure
