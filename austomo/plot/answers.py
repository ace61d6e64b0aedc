"""The check that a figure is given the answer that it draws."""

import xarray as xr

from austomo.support.arguments import require_type
from austomo.support.errors import InputError

_FIGURE_OF = {
    "profile": "plot_profile",
    "slice or Model.surface": "plot_map",
    "section": "plot_section",
    "compare": "plot_comparison",
    "statistics": "plot_statistics",
}


def _method_behind(result: xr.Dataset) -> str | None:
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
    given = _method_behind(dataset)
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
