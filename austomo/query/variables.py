"""Which variables and depths a model holds, and the form in which anisotropy can be averaged."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from austomo.formats.grids.reader import AXES, VELOCITIES, contents
from austomo.query.datum import wants_ground
from austomo.store.schema import OF_LAYERS
from austomo.support.errors import InputError, OutsideModelError, suggest

Values = dict[str, np.ndarray]  # by the name of the variable

DERIVED_FROM = {"temperature": ("vs",), "temperature_error": ("vs", "vs_error")}
_SHALLOWEST_MANTLE = 20.0  # km; a model that names no Moho and ends above this is of the crust
DEPTH_TOLERANCE = 1e-6  # km by which a depth may pass the top or bottom of a model
_LEAST_ANISOTROPY = 1e-6  # percent; added so that a vanishing anisotropy keeps its direction
_WORST_AZIMUTH_ERROR = 90.0  # degrees; no two axes differ by more


def source(dataset: xr.Dataset) -> str:
    """The model's file, for a message."""
    return dataset.encoding.get("source", "the model")


def names_of(dataset: xr.Dataset, rank: int) -> list[str]:
    """The stored variables on the grid with `rank` dimensions: velocities first, and each error after its value."""
    on_grid = [str(name) for name, array in dataset.data_vars.items() if array.dims == AXES[-rank:]]
    names = [name for name in on_grid if name not in OF_LAYERS]
    velocities = [name for name in VELOCITIES if name in names]
    if "vs" in names and "vp" in names:  # then vp only follows from vs, and keeps its place in the file
        velocities.remove("vp")
    order = velocities + names

    def position(name: str) -> tuple[int, str]:
        value_name = name.removesuffix("_error")
        return order.index(value_name if value_name in order else name), name

    return sorted(names, key=position)


def derived_names(dataset: xr.Dataset) -> list[str]:
    """The variables against depth that a query can add. A model's own temperature is left as it is."""
    if "vs" not in dataset or "temperature" in dataset:
        return []
    if "moho" not in dataset and dataset["depth"].values[-1] < _SHALLOWEST_MANTLE:
        return []
    return [name for name, sources in DERIVED_FROM.items() if all(one in dataset for one in sources)]


def volume_names(dataset: xr.Dataset) -> list[str]:
    """Every variable against depth that an answer can hold."""
    return names_of(dataset, 3) + derived_names(dataset)


def volume_variable(dataset: xr.Dataset, name: str | None = None) -> str:
    """`name` if the model has it against depth; without one, the velocity that the model is about."""
    names = volume_names(dataset)
    if not set(VELOCITIES) & set(names):
        raise InputError(
            f"{source(dataset)}: has no velocity against depth, only {contents(dataset)}. Ask for a surface."
        )
    if name is None:
        return names[0]
    for spelling in (name, name.lower()):
        if spelling in names:
            return spelling
    raise InputError(f"{source(dataset)}: has no variable '{name}' against depth. {suggest(name, names)}")


def with_partners(dataset: xr.Dataset, names: Iterable[str]) -> list[str]:
    """`names`, their errors, and the other half of any anisotropy, as far as the model has them."""
    names = list(names)
    if any(name.startswith(("anisotropy", "fast_azimuth")) for name in names):
        names += ["anisotropy", "fast_azimuth"]
    with_errors = [one for name in names for one in (name, f"{name}_error")]
    return [name for name in dict.fromkeys(with_errors) if name in dataset or name in derived_names(dataset)]


def _reach(dataset: xr.Dataset, depth: np.ndarray) -> tuple[float, float]:
    """The top and bottom of a model, km. It may reach above its axis to its summit, if a `depth` needs that."""
    top, bottom = dataset["depth"].values[[0, -1]]
    reaches_ground = "elevation" in dataset and ("layer_top" in dataset or wants_ground(dataset))
    if top <= 0 and (depth < top).any() and reaches_ground:
        top = np.fmin(top, -float(dataset["elevation"].max()))
    return top, bottom


def _reach_below_ground(dataset: xr.Dataset) -> tuple[float, float]:
    """The least and the most that a model reaches below its ground anywhere, km."""
    top, bottom = dataset["depth"].values[[0, -1]]
    elevation = dataset["elevation"].values
    least = 0.0 if top <= 0 else max(top + np.nanmin(elevation), 0.0)
    return least, bottom + np.nanmax(elevation)


def covers(dataset: xr.Dataset, depth: np.ndarray) -> np.ndarray:
    """Whether each depth below sea level (km) lies between the top and bottom of the model."""
    return _is_between(depth, *_reach(dataset, depth))


def _is_between(depth: np.ndarray, top: float, bottom: float) -> np.ndarray:
    return (depth >= top - DEPTH_TOLERANCE) & (depth <= bottom + DEPTH_TOLERANCE)


def checked_depths(dataset: xr.Dataset, depth: ArrayLike) -> np.ndarray:
    """Depths (km) as an array. The first one outside the model is refused, with a guess at the slip."""
    depths = np.atleast_1d(np.asarray(depth, float))
    top, bottom = _reach_below_ground(dataset) if wants_ground(dataset) else _reach(dataset, depths)
    outside = depths[~_is_between(depths, top, bottom)]
    if not len(outside):
        return np.clip(depths, top, bottom)

    wrong = outside[0]
    hint = ""
    if top <= -wrong <= bottom:
        hint = " Depth is positive downward."
    elif wrong >= 1000 and top <= wrong / 1000 <= bottom:
        hint = " Depth is in km."
    covered = f"{top:g} to {bottom:g} km{' below ground' if wants_ground(dataset) else ''}"
    raise OutsideModelError(f"depth {wrong:g} km is outside the model, which covers {covered}.{hint}")


def _is_anisotropic(values: Values) -> bool:
    return "anisotropy" in values and "fast_azimuth" in values


def as_components(values: Values) -> Values:
    """Anisotropy of size a and fast direction θ as a cos 2θ and a sin 2θ, which can be averaged.

    The two take the places of `anisotropy` and `fast_azimuth`. The error of the direction is weighted by a.
    """
    if not _is_anisotropic(values):
        return values
    size = values["anisotropy"] + _LEAST_ANISOTROPY
    doubled_angle = 2 * np.radians(values["fast_azimuth"])
    components = {"anisotropy": size * np.cos(doubled_angle), "fast_azimuth": size * np.sin(doubled_angle)}
    if "fast_azimuth_error" in values:
        components["fast_azimuth_error"] = size * values["fast_azimuth_error"]
    return values | components


def from_components(values: Values) -> Values:
    """The inverse of `as_components`. Where directions cancel, the error of the direction grows."""
    if not _is_anisotropic(values):
        return values
    cosine_part = values["anisotropy"]
    sine_part = values["fast_azimuth"]
    size = np.maximum(np.hypot(cosine_part, sine_part), _LEAST_ANISOTROPY)
    azimuth = np.degrees(np.arctan2(sine_part, cosine_part)) / 2
    # Rounded first, so that a direction a hair west of north is 0° and not 180°.
    whole = {"anisotropy": size - _LEAST_ANISOTROPY, "fast_azimuth": np.round(azimuth, 4) % 180}
    if "fast_azimuth_error" in values:
        whole["fast_azimuth_error"] = np.minimum(values["fast_azimuth_error"] / size, _WORST_AZIMUTH_ERROR)
    return values | whole
