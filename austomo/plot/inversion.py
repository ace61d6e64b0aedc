"""One inverted curve: the model, its errors and the fit (Corchete's Figure 8; Magrini et al.'s Figure 7)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from austomo.earth.boundaries import SurfaceFlag
from austomo.formats.paths.curves import branch_label
from austomo.plot.colour_scales import AMOUNT
from austomo.plot.style import ACCENT, INK, MUTED, log_period_axis, new_figure
from austomo.support.arguments import checked_call, require_names, require_type
from austomo.support.errors import InputError

_KERNEL_DEPTH_FRACTIONS = (0.04, 0.15, 0.3, 0.45, 0.6, 0.8)  # of the profile's depth, at which kernels are drawn
_KERNEL_WIDTH = 0.9  # of a kernel's peak, where neighbouring kernels are 1 apart
_FIT_VARIABLES = ["wave", "kind", "mode", "period", "velocity", "error", "predicted", "predicted_start"]
_SURFACE_LABELS = {"moho": "Moho", "lab": "LAB", "asthenosphere_base": "Asthenosphere base"}
_BINS = 25
_BURN_IN_FRACTION = 1 / 3  # of the log-likelihoods that are kept
_LAYOUT = [
    ["fit", "fit", "fit", "chains", "chains", "chains", "model", "model", "interfaces"],
    ["fit", "fit", "fit", "chains", "chains", "chains", "model", "model", "interfaces"],
    ["vp_vs", "vp_vs", "layers", "layers", "noise", "noise", "model", "model", "interfaces"],
]
_WIDTHS = [1, 1, 1, 1, 1, 1, 1.6, 1.6, 1.2]
# What the figure needs beyond the variables that every method gives.
_ENSEMBLE_VARIABLES = ["log_likelihood", "crust_vp_vs", "layer_count", "noise_factor", "interface_probability"]
_ENSEMBLE_VARIABLES += ["vs_drawn", "vs_p2_5", "vs_p97_5"]


@checked_call
def plot_inversion(column: xr.Dataset) -> Figure:
    """Draw an inverted curve: Vs (km/s) against depth (km) with its errors, and the fit to the data.

    A result with resolving kernels shows those too. One with an ensemble shows its chains, some of its models,
    where their boundaries lie, and histograms of Vp/Vs, the number of layers and the noise.

    Parameters
    ----------
    column : Dataset
        From `invert_curve`, or read back from a NetCDF file of it.

    Returns
    -------
    matplotlib.figure.Figure
        For `save_figure`, or to show in a notebook.

    Examples
    --------
    >>> import austomo
    >>> import pandas as pd
    >>> synthetic = pd.DataFrame({"period": [10, 20, 40, 80], "velocity": [3.25, 3.6, 3.95, 4.1]})
    >>> figure = austomo.plot_inversion(austomo.invert_curve(synthetic))
    >>> [axes.get_title() for axes in figure.axes]
    ['Model', 'Resolving kernels', 'Fit (dashed: starting model)']
    """
    require_type("column", column, xr.Dataset, "a Dataset from invert_curve")
    require_names("column", column, ["depth", "vs", *_FIT_VARIABLES], "variable")
    if column["vs"].dims != ("depth",) or not column["vs"].size or column["velocity"].dims != ("datum",):
        raise InputError("column must have vs along depth and its data along datum, as invert_curve gives them")

    has_ensemble = all(name in column for name in _ENSEMBLE_VARIABLES)
    figure = _draw_ensemble(column) if has_ensemble else _draw_estimate(column)
    if column.attrs.get("data_origin") == "synthetic":
        figure.suptitle("Synthetic data")
    return figure


def _draw_estimate(column: xr.Dataset) -> Figure:
    figure = new_figure(12, 5.5)
    if "resolution_kernel" in column:
        model, kernels, fit = figure.subplots(1, 3, width_ratios=[1, 1, 1.4])
        _draw_kernels(kernels, column["resolution_kernel"])
    else:
        model, fit = figure.subplots(1, 2, width_ratios=[1, 1.4])
    _draw_model(model, column)
    _draw_fit(fit, column)
    return figure


def _draw_kernels(axes: Axes, kernels: xr.DataArray) -> None:
    """Side by side, how the estimates at a few depths average the true Earth."""
    deepest = float(kernels["depth"].max())
    one_beyond = int(np.searchsorted(kernels["true_depth"], deepest)) + 1
    kernels = kernels.isel(true_depth=slice(one_beyond))
    targets = np.unique(kernels["depth"].sel(depth=deepest * np.array(_KERNEL_DEPTH_FRACTIONS), method="nearest"))
    for place, target in enumerate(targets):
        kernel = kernels.sel(depth=target)
        colour = AMOUNT(place / len(targets))
        axes.axvline(place, color="0.85", linewidth=0.6)
        axes.plot(place + _KERNEL_WIDTH * kernel / abs(kernel).max(), kernel["true_depth"], color=colour)
        axes.plot([place - 0.2, place + _KERNEL_WIDTH], [target, target], color=colour, linewidth=0.8, linestyle=":")
    axes.set_xticks(range(len(targets)), [f"{target:.3g}" for target in targets])
    axes.set(xlabel="Target depth (km); each scaled to its peak", ylim=(deepest, 0), title="Resolving kernels")


def _branches(column: xr.Dataset) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The label, colour and data of each wave, kind and mode."""
    groups = column[_FIT_VARIABLES].to_dataframe().groupby(["wave", "kind", "mode"])
    for index, (branch, data) in enumerate(groups):
        yield branch_label(*branch), f"C{index}", data


def _draw_model(axes: Axes, column: xr.Dataset) -> None:
    """Vs and Vsh with their errors, the starting model, and the surfaces."""
    depth = column["depth"].to_numpy()
    if "vs_start" in column:
        axes.plot(column["vs_start"], depth, "--", color=MUTED, label="Starting model")
    for name, colour in (("vs", INK), ("vsh", ACCENT)):
        if name not in column:
            continue
        label = name.title()
        if f"{name}_error" in column:
            error = column[f"{name}_error"]
            axes.fill_betweenx(depth, column[name] - error, column[name] + error, color=colour, alpha=0.2, linewidth=0)
            label += " ± 1σ"
        axes.plot(column[name], depth, color=colour, label=label)

    for name, label in _SURFACE_LABELS.items():
        if name in column and column[name] < depth.max():
            surface = float(column[name])
            axes.axhline(surface, color=MUTED, linewidth=0.6)
            is_prior = column.get(f"{name}_flag") == SurfaceFlag.unconstrained
            text = f"{label} (not constrained)" if is_prior else label
            axes.text(0.02, surface, text, transform=axes.get_yaxis_transform(), va="bottom", fontsize=8)
    axes.set(xlabel="S velocity (km/s)", ylabel="Depth (km)", ylim=(depth.max(), 0), title="Model")
    axes.legend(loc="lower left", fontsize=8)


def _draw_fit(axes: Axes, column: xr.Dataset) -> None:
    """The data with their errors, and the curves of the result and of the starting model."""
    for label, colour, data in _branches(column):
        axes.errorbar(data["period"], data["velocity"], data["error"], fmt="o", markersize=3, color=colour, label=label)
        axes.plot(data["period"], data["predicted"], color=colour, linewidth=1)
        axes.plot(data["period"], data["predicted_start"], "--", color=MUTED, linewidth=0.8)
    axes.set(ylabel="Velocity (km/s)", title="Fit (dashed: starting model)")
    log_period_axis(axes)
    axes.legend(fontsize=8)


def _draw_ensemble(column: xr.Dataset) -> Figure:
    """The fit, the chains, histograms of the unknowns that are single numbers, the model and its boundaries."""
    figure = new_figure(14, 8)
    panels = figure.subplot_mosaic(_LAYOUT, width_ratios=_WIDTHS)  # type: ignore[arg-type]
    _draw_fit(panels["fit"], column)
    _draw_chains(panels["chains"], column["log_likelihood"])
    _draw_histograms(panels, column)

    model = panels["model"]
    model.plot(column["vs_drawn"].T, column["fine_depth"], color="0.6", linewidth=0.3, alpha=0.3, zorder=0)
    _draw_model(model, column)
    slowest = float(column["vs_p2_5"].min())
    fastest = float(column["vs_p97_5"].max())
    model.set_xlim(slowest - 0.02 * fastest, 1.06 * fastest)

    interfaces = panels["interfaces"]
    interfaces.fill_betweenx(column["depth"], column["interface_probability"], color=INK, step="mid")
    interfaces.set(ylim=model.get_ylim(), xlim=(0, None), yticklabels=[])
    interfaces.set(xlabel="Boundaries per km", title="Interfaces")
    return figure


def _draw_chains(axes: Axes, history: xr.DataArray) -> None:
    axes.plot(history["progress"], history.T, linewidth=0.5)
    axes.axvspan(0, 100 * _BURN_IN_FRACTION, color="0.9", zorder=0)
    axes.set(xlabel="Progress (%); burn-in is shaded", ylabel="Log-likelihood", title="Chains")
    after_burn_in = history.sel(progress=slice(100 * _BURN_IN_FRACTION, None)).to_numpy()
    axes.set_ylim(after_burn_in.min() - 2 * np.ptp(after_burn_in) - 1, after_burn_in.max() + 2)


def _draw_histograms(panels: dict[str, Axes], column: xr.Dataset) -> None:
    panels["vp_vs"].hist(column["crust_vp_vs"].to_numpy().ravel(), _BINS, density=True, color=INK)
    panels["vp_vs"].set(xlabel="Vp/Vs of the crust", yticks=[])

    counts = column["layer_count"]
    least, most = counts.attrs.get("prior_range", (int(counts.min()), int(counts.max())))
    panels["layers"].hist(counts.to_numpy().ravel(), list(np.arange(least, most + 2) - 0.5), density=True, color=INK)
    panels["layers"].set(xlabel="Layers", yticks=[])

    for label, colour, data in _branches(column):
        noise = column["noise_factor"].sel(branch=label).to_numpy().ravel() * data["error"].median()
        panels["noise"].hist(noise, _BINS, density=True, histtype="step", color=colour)
    panels["noise"].set(xlabel="Noise (km/s)", yticks=[])
