"""Answers as datasets that carry their units, their source and what limits them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from austomo.query.datum import DEPTH_REMARK, SURFACE_DEPTHS, datum_attributes, depth_attributes, wants_ground
from austomo.query.derived import temperature_comment
from austomo.query.periods import comment_at_period, wanted_period
from austomo.query.variables import Values, source
from austomo.store.schema import AXES, CRS, FLAGS, OF_LAYERS, VARIABLES, meaning_of

_CARRIED = ("title", "model", "data_origin", "references")
_DESCRIBING = ("units", "long_name", "comment", "flag_meanings")
_ASIDES = ("remarks", DEPTH_REMARK, "model_region", "layers_node", "layers_means", *OF_LAYERS)


def caveat(dataset: xr.Dataset) -> str:
    """What a reader of any number from this model must know."""
    parts = ["SYNTHETIC DATA."] if dataset.attrs.get("data_origin") == "synthetic" else []
    if "vs" not in dataset and {"vp", "vp_perturbation"} <= set(dataset.data_vars):
        parts.append(str(dataset["vp"].attrs.get("comment") or dataset.attrs.get("summary", "")))
    return " ".join(parts).strip()


def describe(dataset: xr.Dataset, name: str) -> dict[str, Any]:
    """The units and meaning of a variable, from the model or else from the schema."""
    units, _, long_name = VARIABLES.get(name, ("", 0, name))
    given = dataset.variables[name].attrs if name in dataset.variables else {}
    about = {"units": units, "long_name": long_name} | {key: given[key] for key in _DESCRIBING if key in given}
    if name in ("vs", "vsh") and wanted_period(dataset):
        about["comment"] = comment_at_period(dataset, str(about.get("comment", "")))
    if name == "temperature" and name not in dataset:
        about["comment"] = temperature_comment(dataset)
    if name in SURFACE_DEPTHS and wants_ground(dataset):
        about["long_name"] = f"{about['long_name']}, below ground"
    return about


def _variable(dataset: xr.Dataset, name: str, dimensions: Sequence[str], array: np.ndarray) -> xr.Variable:
    about = describe(dataset, name)
    if name in FLAGS:
        if np.isfinite(array).all():
            array = array.astype(np.int8)
        about |= meaning_of(name, array.dtype)
    return xr.Variable(dimensions[: np.ndim(array)], array, about)


def answer(
    dataset: xr.Dataset,
    values: Values,
    dimensions: Sequence[str],
    coordinates: Mapping[str, tuple[Sequence[str] | str, Any]],
    variable: str,
) -> xr.Dataset:
    """`values` on the first of `dimensions`, as many as each has. `variable` is the one that maps and rasters show."""
    axes = AXES | {"depth": depth_attributes(dataset)}
    result = xr.Dataset(
        {name: _variable(dataset, name, dimensions, array) for name, array in values.items()},
        {name: (along, array, axes.get(name, {})) for name, (along, array) in coordinates.items()},
        {key: str(dataset.attrs[key]) for key in _CARRIED if key in dataset.attrs},
    )
    result.attrs |= {"Conventions": "CF-1.8", "source": source(dataset), "variable": variable}
    result.attrs |= datum_attributes(dataset)
    if wanted_period(dataset):
        result.attrs["period"] = wanted_period(dataset)
    if caveat(dataset):
        result.attrs["caveat"] = caveat(dataset)
    if {"latitude", "longitude"} <= set(result.dims):
        for array in result.data_vars.values():
            array.attrs["grid_mapping"] = "crs"
        result.coords["crs"] = (), np.int32(0), CRS
    return result


def without_asides(result: xr.Dataset) -> xr.Dataset:
    """A result without the attributes that serve only to print or draw it."""
    result = result.copy()
    result.attrs = {key: value for key, value in result.attrs.items() if key not in _ASIDES}
    return result
