"""The variables and depths that a model holds, and the datum from which a query counts depth.

A model stores depth below sea level. A query may count it from the ground instead: the land surface, the top of any
ice, or the sea floor.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from austomo.formats.grids.conventions import AXES
from austomo.formats.grids.models import VELOCITIES, list_variables
from austomo.store.schema import LAYERS_AND_CHECKS, SURFACES
from austomo.support.errors import InputError, OutsideModelError, suggest

Values = dict[str, np.ndarray]  # by the name of the variable

DERIVED_FROM = {"temperature": ("vs",), "temperature_error": ("vs", "vs_error")}
SURFACE_DEPTHS = (*SURFACES, "moho_start")
DEPTH_BELOW = "depth_below"  # the attribute that names an answer's datum: "sea level" or "ground"
DEPTH_TOLERANCE = 1e-6  # km by which a depth may pass the top or bottom of a model
CRUSTAL_DEPTH = 20.0  # km; we take a model that ends above it to lack a mantle, and one that starts below it a crust
_LEAST_ANISOTROPY = 1e-6  # percent; added so that a vanishing anisotropy keeps its direction


def source_name(dataset: xr.Dataset) -> str:
    """The model's file, for a message."""
    return dataset.encoding.get("source", "the model")


def stored_names(dataset: xr.Dataset, ndim: int) -> list[str]:
    """The stored 2-D or 3-D variables: velocities first, and each error after its value."""
    on_grid = [str(name) for name, array in dataset.data_vars.items() if array.dims == AXES[-ndim:]]
    names = [name for name in on_grid if name not in LAYERS_AND_CHECKS]
    velocities = [name for name in VELOCITIES if name in names]
    if "vs" in names and "vp" in names:  # then vp is only scaled from vs, and keeps its place in the file
        velocities.remove("vp")
    order = velocities + names

    def position(name: str) -> tuple[int, str]:
        value_name = name.removesuffix("_error")
        return order.index(value_name if value_name in order else name), name

    return sorted(names, key=position)


def derived_names(dataset: xr.Dataset) -> list[str]:
    """The 3-D variables that a query can add. A model's own temperature is left as it is."""
    if "vs" not in dataset or "temperature" in dataset:
        return []
    if "moho" not in dataset and dataset["depth"].values[-1] < CRUSTAL_DEPTH:
        return []
    return [name for name, sources in DERIVED_FROM.items() if all(one in dataset for one in sources)]


def volume_names(dataset: xr.Dataset) -> list[str]:
    """Every 3-D variable, stored or derived."""
    return stored_names(dataset, 3) + derived_names(dataset)


def volume_variable(dataset: xr.Dataset, name: str | None = None) -> str:
    """The 3-D variable `name`, checked; by default, the model's main velocity."""
    names = volume_names(dataset)
    if not set(VELOCITIES) & set(names):
        raise InputError(
            f"{source_name(dataset)}: has no velocity against depth, only {list_variables(dataset)}. Ask for a surface."
        )
    if name is None:
        return names[0]
    for spelling in (name, name.lower()):
        if spelling in names:
            return spelling
    raise InputError(f"{source_name(dataset)}: has no variable '{name}' against depth. {suggest(name, names)}")


def with_errors(dataset: xr.Dataset, names: list[str]) -> list[str]:
    """Those of `names` and their errors that the model has. Anisotropy and fast direction always come together."""
    if any(name.startswith(("anisotropy", "fast_azimuth")) for name in names):
        names = [*names, "anisotropy", "fast_azimuth"]
    candidates = dict.fromkeys(one for name in names for one in (name, f"{name}_error"))
    return [name for name in candidates if name in dataset or name in derived_names(dataset)]


def names_to_read(dataset: xr.Dataset, names: Iterable[str]) -> list[str]:
    """The stored variables that are needed to give `names`."""
    stored = [source for name in names for source in ((name,) if name in dataset else DERIVED_FROM[name])]
    if "qs" in dataset and "latitude" in dataset.variables["qs"].dims:
        stored.append("qs")
    return list(dict.fromkeys(stored))


def with_datum(dataset: xr.Dataset, below_ground: bool) -> xr.Dataset:
    """The model, marked so that queries take and give depths `below_ground`, or else below sea level."""
    if not isinstance(below_ground, bool | np.bool_):
        raise InputError("below_ground must be True or False")
    if below_ground and "elevation" not in dataset:
        raise InputError(f"{source_name(dataset)}: holds no elevation, so depth cannot be counted from its ground")
    return dataset.assign_attrs(ground_is_datum=bool(below_ground))


def ground_is_datum(dataset: xr.Dataset) -> bool:
    """Whether `with_datum` marked a model so that depth is counted from the ground."""
    return bool(dataset.attrs.get("ground_is_datum"))


def is_from_ground(result: xr.Dataset) -> bool:
    """Whether the depths of an answer are counted from the ground."""
    return result.attrs.get(DEPTH_BELOW) == "ground"


def default_depths(dataset: xr.Dataset, max_depth: float | None = None) -> np.ndarray:
    """The stored depths (km), or the same steps from the ground down; ending at `max_depth` if that is shallower."""
    depth = dataset["depth"].values
    if ground_is_datum(dataset):
        depth = np.round(depth - min(depth[0], 0), 9)
    if max_depth is None or max_depth >= depth[-1]:
        return depth
    if max_depth <= depth[0]:
        raise InputError(f"max_depth: {max_depth:g} km is not below the top of the model, at {depth[0]:g} km")
    return np.append(depth[depth < max_depth], max_depth)


def depth_limits(dataset: xr.Dataset, depth: np.ndarray) -> tuple[float, float]:
    """The top and bottom of a model, km below sea level. The top is its summit, if some `depth` needs that."""
    top, bottom = dataset["depth"].values[[0, -1]]
    has_topography = "elevation" in dataset and ("layer_top" in dataset or ground_is_datum(dataset))
    if top <= 0 and (depth < top).any() and has_topography:
        top = np.fmin(top, -float(dataset["elevation"].max()))
    return top, bottom


def is_between(depth: np.ndarray, top: float, bottom: float) -> np.ndarray:
    return (depth >= top - DEPTH_TOLERANCE) & (depth <= bottom + DEPTH_TOLERANCE)


def checked_depths(dataset: xr.Dataset, depth: ArrayLike) -> np.ndarray:
    """Depths (km) as an array. The first one outside the model is refused, with the likely mistake."""
    depths = np.atleast_1d(np.asarray(depth, float))
    if ground_is_datum(dataset):
        top, bottom = dataset["depth"].values[[0, -1]]
        elevation = dataset["elevation"].values
        top = 0.0 if top <= 0 else max(top + np.nanmin(elevation), 0.0)
        bottom = bottom + np.nanmax(elevation)
    else:
        top, bottom = depth_limits(dataset, depths)
    outside = depths[~is_between(depths, top, bottom)]
    if not len(outside):
        return np.clip(depths, top, bottom)

    wrong = outside[0]
    hint = ""
    if top <= -wrong <= bottom:
        hint = " Depth is positive downward."
    elif wrong >= 1000 and top <= wrong / 1000 <= bottom:
        hint = " Depth is in km."
    covered = f"{top:g} to {bottom:g} km{' below ground' if ground_is_datum(dataset) else ''}"
    raise OutsideModelError(f"depth {wrong:g} km is outside the model, which covers {covered}.{hint}")


def as_components(values: Values) -> Values:
    """Azimuthal anisotropy of amplitude a and fast direction θ as a cos 2θ and a sin 2θ, which can be averaged.

    The two take the places of `anisotropy` and `fast_azimuth`. The error of the direction is weighted by a.
    """
    if not {"anisotropy", "fast_azimuth"} <= set(values):
        return values
    amplitude = values["anisotropy"] + _LEAST_ANISOTROPY
    two_theta = 2 * np.radians(values["fast_azimuth"])
    components = {"anisotropy": amplitude * np.cos(two_theta), "fast_azimuth": amplitude * np.sin(two_theta)}
    if "fast_azimuth_error" in values:
        components["fast_azimuth_error"] = amplitude * values["fast_azimuth_error"]
    return values | components


def from_components(values: Values) -> Values:
    """The inverse of `as_components`. Where directions cancel, the error of the direction grows, up to 90°."""
    if not {"anisotropy", "fast_azimuth"} <= set(values):
        return values
    cosine, sine = values["anisotropy"], values["fast_azimuth"]
    amplitude = np.maximum(np.hypot(cosine, sine), _LEAST_ANISOTROPY)
    azimuth = np.round(np.degrees(np.arctan2(sine, cosine)) / 2, 4)  # rounded, so that −1e-9° becomes 0° and not 180°
    polar = {"anisotropy": amplitude - _LEAST_ANISOTROPY, "fast_azimuth": azimuth % 180}
    if "fast_azimuth_error" in values:
        polar["fast_azimuth_error"] = np.minimum(values["fast_azimuth_error"] / amplitude, 90.0)
    return values | polar
