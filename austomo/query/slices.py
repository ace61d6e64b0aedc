"""A model at one depth, or averaged over a range."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from austomo.errors import InputError
from austomo.query.area import Area, area_weights, weighted_mean
from austomo.query.columns import Columns, Values, checked_depths, from_components, names_of, volume_variable
from austomo.query.references import find_reference
from austomo.query.results import answer
from austomo.query.tables import unit_of


def at_depths(area: Area, names: Sequence[str], depth: np.ndarray) -> Values:
    """Variables on (latitude, longitude, depth)."""
    return area.map(lambda part, rows, columns: from_components(Columns(part, names, rows, columns).own(names, depth)))


def depth_slice(
    dataset: xr.Dataset, area: Area, depth: float | Sequence[float], variable: str | None, relative: str | Path | None
) -> xr.Dataset:
    variable, names = volume_variable(dataset, variable), names_of(dataset, 3)
    ends = checked_depths(dataset, depth)
    if ends.shape not in ((1,), (2,)):
        raise InputError("a slice takes one depth, or the top and bottom of a range")
    top, bottom = float(ends.min()), float(ends.max())
    if top == bottom:
        values = {name: array[..., 0] for name, array in at_depths(area, names, ends[:1]).items()}
    else:
        values = area.map(
            lambda part, rows, columns: from_components(Columns(part, names, rows, columns).mean(names, top, bottom))
        )
    coordinates = area.coordinates | {"depth": ((), (top + bottom) / 2)}
    result = answer(dataset, {name: values[name] for name in names}, ("latitude", "longitude"), coordinates, variable)
    if top < bottom:
        result.attrs |= {"depth_top": top, "depth_bottom": bottom}
    if relative is None:
        return result
    if np.isnan(values[variable]).all():
        raise InputError(f"the model has no {variable} in this area at this depth. Is it all water?")
    if str(relative) == "mean":
        level = weighted_mean(values[variable][area.wanted], area_weights(area.nodes()[0]))
        return in_percent(result, level, f"the regional mean of {level:.3f} {unit_of(result[variable])}")
    if str(relative) == "start":
        return in_percent(result, values[volume_variable(dataset, f"{variable}_start")], "the starting model")
    reference = find_reference(relative, variable)
    if reference.data is None:
        levels = top + (bottom - top) * (np.arange(10_000) + 0.5) / 10_000
        return in_percent(result, reference.sample(variable, np.zeros(1), np.zeros(1), levels).mean(), reference.label)
    count = 1 if top == bottom else 50
    sampled = reference.sample(variable, *area.nodes(), top + (bottom - top) * (np.arange(count) + 0.5) / count)
    if np.isnan(sampled).all():
        raise InputError(f"{reference.label} has no {variable} in this area at this depth")
    return in_percent(result, area.spread(sampled.mean(axis=1)), reference.label)


def in_percent(result: xr.Dataset, level: np.ndarray | float, against: str) -> xr.Dataset:
    """Add the result's variable as a percentage above `level`, and make that its variable."""
    variable = result.attrs["variable"]
    if result[variable].attrs["units"] in ("percent", "degree"):
        raise InputError(f"{variable} is not an absolute value; choose a variable such as vs or vp")
    name, like = f"{variable}_perturbation", result[variable]
    about = like.attrs | {"units": "percent", "long_name": f"{variable} relative to {against}"}
    result[name] = like.dims, 100 * (like.values / level - 1), about
    if f"{variable}_error" in result:
        about = about | {"long_name": f"standard deviation of {name}"}
        result[f"{name}_error"] = like.dims, 100 * result[f"{variable}_error"].values / level, about
    return result.assign_attrs(variable=name, relative_to=against)
