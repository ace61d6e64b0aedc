"""What figures of a model's answers share: input checks, labels, captions, and the fading of what is unresolved."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from austomo.plot.style import MUTED, halo, label_synthetic
from austomo.query.results import WELL_CONSTRAINED
from austomo.query.surfaces import TITLES
from austomo.query.tables import unit_of
from austomo.query.variables import DEPTH_BELOW
from austomo.store.schema import Status
from austomo.support.arguments import require_type
from austomo.support.errors import InputError

_FIGURE_OF = {
    "profile": "plot_profile",
    "slice or Model.surface": "plot_map",
    "section": "plot_section",
    "compare": "plot_comparison",
    "statistics": "plot_statistics",
}

MAX_FADE = 0.75  # opacity of the white over a value that the data do not constrain at all
_MIN_FADE = 0.5  # just under `WELL_CONSTRAINED`, so that the edge of the fading shows
FLAGGED_NOTE = "Crosses mark columns that fit poorly, did not converge, have no data or failed."
_NAMES = {
    "vs": "Vs",
    "vsh": "Vsh",
    "vp": "Vp",
    "vs_perturbation": "δVs",
    "vsh_perturbation": "δVsh",
    "vp_perturbation": "δVp",
} | TITLES
_LARGE_ERROR = 0.25  # of a surface's depth
_WELL_COVERED = 0.1  # of the 90th percentile of coverage


def _source_method(result: xr.Dataset) -> str | None:
    """The method of `Model` whose answer has this layout, as a key of `_FIGURE_OF`; None if there is none."""
    name = result.attrs.get("variable")
    if not isinstance(name, str) or name not in result.data_vars or not result[name].size:
        return None
    along = set(result[name].dims)
    if along - {"depth"} == {"polygon"} and {"count", f"{name}_spread"} <= set(result.data_vars):
        return "statistics"
    if "latitude" not in result.coords or "longitude" not in result.coords:
        return None
    if along == {"depth", "distance"} and "waypoint_distances" in result.attrs:
        return "section"
    is_map = along - {"depth"} in ({"latitude", "longitude"}, {"point"})
    if is_map and {"reference", "difference", "count", "bias", "rms", "correlation"} <= set(result.data_vars):
        return "compare"
    if along - {"point"} == {"depth"}:
        return "profile"
    if "depth" not in along and (is_map or not along):
        return "slice or Model.surface"
    return None


def require_answer(result: object, figure: str) -> None:
    """Refuse anything but the answer that the function named `figure` draws."""
    wanted = next(method for method, drawn_by in _FIGURE_OF.items() if drawn_by == figure)
    dataset = require_type("result", result, xr.Dataset, f"the answer of Model.{wanted}")
    if {"y", "x"} <= set(dataset.dims):
        raise InputError("a figure is drawn from an answer in degrees; ask for it again without a projection")
    given = _source_method(dataset)
    if given is None:
        raise InputError(f"result must be the answer of Model.{wanted}, with its variables and attrs")
    if given != wanted:
        raise InputError(f"{figure} draws the answer of Model.{wanted}; for this one use {_FIGURE_OF[given]}")


def without_empty_rows(result: xr.Dataset) -> xr.Dataset:
    """An answer without the points that are outside the model or have no place, unless there are no others."""
    if "point" not in result.dims:
        return result
    kept = result.dropna("point", how="all", subset=list(result.data_vars))
    return kept if kept.sizes["point"] else result.dropna("point", subset=["latitude"])


def short_name(name: str) -> str:
    if name.endswith("_error"):
        return f"Error of {short_name(name.removesuffix('_error'))}, 1σ"
    return _NAMES.get(name, name.replace("_", " ").capitalize())


def axis_label(array: xr.DataArray, name: str | None = None) -> str:
    unit = unit_of(array)
    return (name or short_name(str(array.name))) + (f" ({unit})" if unit else "")


def min_coverage(coverage: np.ndarray) -> float:
    """The minimum ray coverage of a node that is not faded."""
    crossed = coverage[coverage > 0]
    return _WELL_COVERED * float(np.percentile(crossed, 90)) if len(crossed) else 1.0


def fading(result: xr.Dataset, shown: str = "Faded") -> tuple[xr.DataArray, str] | None:
    """How poorly each value is constrained, from 0 to 1, and the words for a caption."""
    name = result.attrs.get("variable")
    amounts = []
    reasons = []
    if "data_share" in result and name != "data_share":
        share = result["data_share"].clip(min=0)
        amounts.append((1 - (1 - _MIN_FADE) * share / WELL_CONSTRAINED).where(share < WELL_CONSTRAINED, 0))
        reasons.append(f"it is mostly the starting model (data share under {WELL_CONSTRAINED:g})")
    elif "coverage" in result and name != "coverage":
        amounts.append((1 - result["coverage"] / min_coverage(result["coverage"].values)).clip(0, 1))
        reasons.append("few rays pass")
    if name in TITLES and f"{name}_error" in result and result[f"{name}_error"].notnull().any():
        amounts.append((result[f"{name}_error"] / result[name] / _LARGE_ERROR - 1).clip(0, 1))
        reasons.append("the error exceeds a quarter of the depth")
    if not amounts:
        return None
    greatest = amounts[0].copy(data=np.fmax.reduce([one.values for one in amounts]))
    return greatest, f"{shown} where {', or '.join(reasons)}."


def is_flagged(result: xr.Dataset) -> np.ndarray:
    """Where the status of an answer is not ok; empty if it has none."""
    return result["status"].values > Status.ok if "status" in result else np.zeros(0, bool)


def draw_crosses(axes: Axes, x: np.ndarray, y: np.ndarray, **style: Any) -> None:
    """A cross on each flagged place."""
    axes.scatter(x, y, 12, "black", marker="x", linewidths=0.8, zorder=4, path_effects=halo(1.8), **style)


def depth_label(result: xr.Dataset) -> str:
    return f"Depth below {result.attrs[DEPTH_BELOW]} (km)" if DEPTH_BELOW in result.attrs else "Depth (km)"


def with_caption(figure: Figure, result: xr.Dataset, title: str, *notes: str) -> Figure:
    """Title a figure, and say beneath it where it came from and what limits it."""
    figure.suptitle(title, fontsize=12)
    model = result.attrs.get("model") or Path(result.attrs.get("source", "")).name
    caveat = result.attrs.get("caveat", "").removeprefix("SYNTHETIC DATA.")
    period = f"Vs is at a period of {result.attrs['period']:g} s." if "period" in result.attrs else ""
    warnings = result.attrs.get("warnings", "").splitlines()
    caption = " ".join(filter(None, [f"Model: {model}.", period, *notes, *warnings, caveat]))
    caption = textwrap.fill(caption, int(16 * figure.get_figwidth()))
    figure.text(0.5, -0.005, caption, ha="center", va="top", fontsize=8, color=MUTED)
    label_synthetic(figure, result.attrs)
    return figure


def place_text(lat: float, lon: float) -> str:
    lon = (lon + 180) % 360 - 180
    return f"{abs(round(lat, 2)):g}°{'S' if lat < 0 else 'N'}, {abs(round(lon, 2)):g}°{'W' if lon < 0 else 'E'}"
