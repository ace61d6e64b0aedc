"""Answers as datasets that carry their units, their source, and the remarks and warnings that qualify them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from austomo.earth.boundaries import FLAG_MEANINGS, SurfaceFlag, lacks_depth
from austomo.earth.temperature import DEEPEST, INSENSITIVE_BELOW
from austomo.query.area import Area
from austomo.query.derived import comment_at_period, requested_period, temperature_method
from austomo.query.interpolation import sample_map
from austomo.query.variables import DEPTH_BELOW, SURFACE_DEPTHS, Values, ground_is_datum, source_name
from austomo.store.model_file import read_nodes
from austomo.store.schema import (
    AXES,
    CRS,
    FLAGS,
    LAYERS_AND_CHECKS,
    POOR_FIT,
    UNKNOWN_GROUND,
    VARIABLES,
    Status,
    meaning_attributes,
)

WELL_CONSTRAINED = 0.5  # under this `data_share`, a value owes more to the starting model than to the data

# Each bad status, in a count of columns and of a single column.
_STATUS_TEXTS: dict[float, tuple[str, str]] = {
    Status.poor_fit: (f"with a poor fit (reduced χ² over {POOR_FIT:g})", "fits its data poorly"),
    Status.not_converged: ("not converged", "did not converge"),
    Status.no_data: ("with no data, holding the starting model", "has no data: it is the starting model"),
    Status.failed: ("failed", "could not be inverted"),
}
_TEMPERATURE_LIMITS = (
    f"Mantle only, down to {DEEPEST:g} km. Below {INSENSITIVE_BELOW:g} °C Vs is insensitive to temperature (36 °C for "
    "0.01 km/s), and composition matters as much; where Vs is too fast for 0 °C there is no value."
)


def caveat(dataset: xr.Dataset) -> str:
    """What a reader of any number from this model must know."""
    parts = ["SYNTHETIC DATA."] if dataset.attrs.get("data_origin") == "synthetic" else []
    if "vs" not in dataset and {"vp", "vp_perturbation"} <= set(dataset.data_vars):
        parts.append(str(dataset["vp"].attrs.get("comment") or dataset.attrs.get("summary", "")))
    return " ".join(parts).strip()


def variable_attributes(dataset: xr.Dataset, name: str) -> dict[str, Any]:
    """The units and meaning of a variable, from the model or else from the schema."""
    units, _, long_name = VARIABLES.get(name, ("", 0, name))
    stored = dataset.variables[name].attrs if name in dataset.variables else {}
    attrs = {"units": units, "long_name": long_name}
    attrs |= {key: stored[key] for key in ("units", "long_name", "comment", "flag_meanings") if key in stored}
    if name in ("vs", "vsh") and (period := requested_period(dataset)):
        attrs["comment"] = comment_at_period(dataset, str(attrs.get("comment", "")), period)
    if name == "temperature" and name not in dataset:
        attrs["comment"] = f"{temperature_method(dataset)} {_TEMPERATURE_LIMITS}"
    if name in SURFACE_DEPTHS and ground_is_datum(dataset):
        attrs["long_name"] = f"{attrs['long_name']}, below ground"
    return attrs


def answer(
    dataset: xr.Dataset,
    values: Values,
    dimensions: Sequence[str],
    coordinates: Mapping[str, tuple[Sequence[str] | str, Any]],
    variable: str,
) -> xr.Dataset:
    """`values` on the first of `dimensions`, as many as each has. `variable` is the one that maps and rasters show."""
    variables = {}
    for name, array in values.items():
        attrs = variable_attributes(dataset, name)
        if name in FLAGS:
            array = array.astype(np.int8) if np.isfinite(array).all() else array
            attrs |= meaning_attributes(name, array.dtype)
        variables[name] = xr.Variable(dimensions[: np.ndim(array)], array, attrs)
    result = xr.Dataset(
        variables,
        {name: (along, array, AXES.get(name, {})) for name, (along, array) in coordinates.items()},
        {
            key: str(dataset.attrs[key])
            for key in ("title", "model", "data_origin", "references")
            if key in dataset.attrs
        },
    )
    result.attrs |= {"Conventions": "CF-1.8", "source": source_name(dataset), "variable": variable}
    result.attrs[DEPTH_BELOW] = "ground" if ground_is_datum(dataset) else "sea level"
    result.attrs["depth_remark"] = _datum_remark(dataset)
    if ground_is_datum(dataset) and "depth" in result.coords:
        result["depth"].attrs["long_name"] = "depth below ground"
    if requested_period(dataset):
        result.attrs["period"] = requested_period(dataset)
    if caveat(dataset):
        result.attrs["caveat"] = caveat(dataset)
    if {"latitude", "longitude"} <= set(result.dims):
        for one in result.data_vars.values():
            one.attrs["grid_mapping"] = "crs"
        result.coords["crs"] = (), np.int32(0), CRS
    return result


def _datum_remark(dataset: xr.Dataset) -> str:
    if ground_is_datum(dataset):
        return "Depth is below the ground or sea floor."
    if UNKNOWN_GROUND in str(dataset.attrs.get("comment", "")):
        return "Depth is in effect below the ground: the build did not know its height, and put it at sea level."
    if "austomo_version" in dataset.attrs:
        return "Depth is below sea level."
    return "Depth is as the file gives it, and is taken to be below sea level."


def without_display_attributes(result: xr.Dataset) -> xr.Dataset:
    """An answer without the attributes that serve only to print or draw it."""
    dropped = (
        "remarks",
        "depth_remark",
        "table_columns",
        "model_region",
        "layers_node",
        "layers_means",
        *LAYERS_AND_CHECKS,
    )
    result = result.copy()
    result.attrs = {key: value for key, value in result.attrs.items() if key not in dropped}
    return result


def _status_variables(dataset: xr.Dataset) -> list[str]:
    return [name for name in ("status", "misfit") if name in dataset and dataset.variables[name].ndim == 2]


def status_at_nodes(dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Values:
    """`status`, which is never better than `misfit` allows. Nothing, if the model records neither."""
    stored = read_nodes(dataset, _status_variables(dataset), rows, columns)
    if not stored:
        return {}
    status = stored.get("status", np.zeros(len(rows)))
    if "misfit" in stored:
        status = np.where((stored["misfit"] > POOR_FIT) & (status == Status.ok), Status.poor_fit, status)
    return {"status": status}


def status_in(area: Area) -> Values:
    """The same on an area's dimensions."""
    return area.map(status_at_nodes)


def status_at_points(dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> Values:
    """The worst `status` of the nodes that contribute to each point."""
    return sample_map(dataset, ["status"], lat, lon, status_at_nodes) if _status_variables(dataset) else {}


def status_warning(status: np.ndarray, things: str = "columns") -> list[str]:
    """How many of these `things` have each bad status; nothing if none has any."""
    parts = [
        f"{count:,} {text}, status {code:d}"
        for code, (text, _) in _STATUS_TEXTS.items()
        if (count := np.count_nonzero(status == code))
    ]
    return [f"Warning: of {np.isfinite(status).sum():,} {things}: {'; '.join(parts)}."] if parts else []


def unconstrained_counts(data_share: xr.DataArray) -> np.ndarray:
    """How many values are mostly the starting model, and how many there are; at each depth, if they have depths."""
    others = tuple(axis for axis, name in enumerate(data_share.dims) if name != "depth")
    return np.array([(data_share.values < WELL_CONSTRAINED).sum(others), np.isfinite(data_share.values).sum(others)])


def unconstrained_warning(data_share: xr.DataArray, counts: np.ndarray | None = None) -> list[str]:
    """How much of an answer is mostly the starting model, and at which depths most of it is.

    If `data_share` is only one batch of the answer, `counts` are the `unconstrained_counts` of the whole.
    """
    count, total = unconstrained_counts(data_share) if counts is None else counts
    if not count.any():
        return []
    text = (
        f"Mostly the starting model (data_share under {WELL_CONSTRAINED:g}): {count.sum():,} of {total.sum():,} values"
    )
    if "depth" in data_share.dims and (count > total / 2).any():
        depth = data_share["depth"].values
        order = np.argsort(depth)
        levels = np.flatnonzero((count > total / 2)[order])
        runs = np.split(depth[order][levels], np.flatnonzero(np.diff(levels) > 1) + 1)
        ranges = ", ".join(f"{run[0]:g}–{run[-1]:g}" if len(run) > 1 else f"{run[0]:g}" for run in runs)
        text += f", {'chiefly ' if data_share.ndim > 1 else ''}at {ranges} km"
    return [f"{text}."]


def _warnings(result: xr.Dataset, status: np.ndarray | None) -> list[str]:
    """About flagged columns, and about what is mostly the starting model."""
    warnings = []
    if status is not None:
        warnings += status_warning(status)
    elif "status" in result:
        status = result.variables["status"].values
        if status.ndim:
            warnings += status_warning(status, "columns" if status.ndim == 2 else "points, by their worst node")
        elif float(status) in _STATUS_TEXTS:
            warnings.append(f"Warning: a column here {_STATUS_TEXTS[float(status)][1]} (status {float(status):g}).")

    if "data_share" in result:
        warnings += unconstrained_warning(result["data_share"])
    elif result.attrs["variable"] == "moho" and "moho_start" in result:
        moho, error, start = (result.variables[name].values for name in ("moho", "moho_error", "moho_start"))
        if count := np.count_nonzero(abs(moho - start) <= error):
            where = f"at {count:,} of {np.isfinite(moho).sum():,} places" if moho.ndim else "here"
            warnings.append(f"The Moho is within its error of the starting model's {where}.")
    return warnings


def with_remarks(result: xr.Dataset, *more: str, is_cut: bool = False, status: np.ndarray | None = None) -> xr.Dataset:
    """Set `attrs["remarks"]`, one to a line: on the answer's variable, then `more`, the datum, and any warnings.

    The warnings are also `attrs["warnings"]`, which files and figures keep. `status` is that of the columns behind an
    answer that averages them.
    """
    warnings = _warnings(result, status)
    if warnings:
        result.attrs["warnings"] = "\n".join(warnings)
    on_variable = variable_remarks(result, result.attrs["variable"], is_cut)
    result.attrs["remarks"] = "\n".join([*on_variable, *more, result.attrs["depth_remark"], *warnings])
    return result


def variable_remarks(result: xr.Dataset, name: str, is_cut: bool = False) -> list[str]:
    """The definition of a surface and where it is missing, and any comment on the variable.

    In a map that `is_cut` by a polygon, missing values are expected, and only those with a flag are counted.
    """
    variable = result.variables[name]
    is_missing = np.isnan(variable.values)
    remarks = []
    if "method" in variable.attrs:
        flag = result.variables[f"{name}_flag"].values if f"{name}_flag" in result else np.empty(0)
        place_count = np.isfinite(flag).sum() if is_cut else variable.size
        missing_count = np.count_nonzero(lacks_depth(flag)) if is_cut else is_missing.sum()
        sentences = [f"{variable.attrs['long_name']}."]
        if missing_count:
            where = f"at {missing_count:,} of {place_count:,} places" if variable.ndim else "here"
            sentences.append(f"None found {where}.")
        remarks.append(" ".join(sentences + flag_remarks(flag)))
    elif is_missing.all():
        lacking = f"Crust, water, mantle below {DEEPEST:g} km" if name == "temperature" else "Water, air"
        remarks.append(f"Warning: the model has no {name} here. {lacking}, and columns that failed, have none.")
    comment = variable.attrs.get("comment")
    if comment and str(comment) not in result.attrs.get("caveat", ""):
        remarks.append(f"{name}: {comment}")
    return remarks


def flag_remarks(flag: np.ndarray) -> list[str]:
    """A sentence for each flag of a surface but `found`, with its count."""
    return [
        f"Flag {finding:d}{f', at {count:,}' if flag.ndim else ''}: {FLAG_MEANINGS[finding]}."
        for finding in list(SurfaceFlag)[1:]
        if (count := np.count_nonzero(flag == finding))
    ]
