"""Each column's own layers, which the model file holds beside its regular grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from austomo.earth.column import Column
from austomo.earth.layered import THICKNESS
from austomo.store.schema import LAYER_CHECK

CHECK_TOLERANCE = 2e-4  # km/s: a few times the rounding of the file
_SAMPLE_TOLERANCE = 1e-3  # the same, as a share of a velocity or a density
ENSEMBLE_TOLERANCE = 3e-3  # the same, for the coarser rounding of the other variables
_TOP_ROUNDING = 1e-3  # km, of the ground and of the tops of layers
MOHO_ROUNDING = 0.01  # km
PROPERTIES = ("vs", "vsh", "vp", "density")  # that both the grid and the layers hold

# What the stored depths mean, for the comment on `vs`.
NEAR_THE_GROUND = "In sediment, a column's first value is from mid-interval; thinner beds are in layer_vs."


def _to_the_core(column: Column, vsh: np.ndarray, start: Column) -> tuple[Column, np.ndarray]:
    """A column that ends below the reach of its data, continued by the start so that it serves longer periods too."""
    half_space = int(np.argmin(abs(start.edges - column.edges[-1])))
    layers = np.vstack([column.layers, start.layers[half_space + 1 :]])
    layers[len(column.layers) - 1, THICKNESS] = start.thickness[half_space]
    return Column(layers, column.top, column.mantle), np.append(vsh, start.vs[half_space + 1 :])


def stored_layers(column: Column, vsh: np.ndarray | None, start: Column) -> dict[str, np.ndarray]:
    """The variables that lie along `layer`, for one column.

    Parameters
    ----------
    column, vsh
        The layers, and their Vsh (km/s) if it was solved for.
    start
        The column that the inversion began with, down to the core.
    """
    column, deep_vsh = _to_the_core(column, column.vs if vsh is None else vsh, start)
    start_layer = np.searchsorted(start.edges, column.middles) - 1
    start_crust = np.clip(start_layer, 0, start.mantle - 1)
    variables = {
        "layer_top": column.edges,
        "layer_vp": column.vp,
        "layer_vs": column.vs,
        "layer_density": column.density,
        "layer_qp": column.qp,
        "layer_qs": column.qs,
        "layer_vs_start": np.where(column.in_crust, start.vs[start_crust], np.nan),
    }
    if vsh is not None:
        variables["layer_vsh"] = deep_vsh
    return variables


def restored_column(values: Mapping[str, np.ndarray], moho: float) -> tuple[Column, np.ndarray]:
    """The inverse of `stored_layers`: a column and its Vsh (km/s). The mantle begins at the top nearest `moho` (km)."""
    is_layer = np.isfinite(values["layer_top"])

    def of_layers(name: str) -> np.ndarray:
        return np.asarray(values[f"layer_{name}"], float)[is_layer]

    top = of_layers("top")
    thickness = np.append(np.diff(top), 0)
    losses = [np.nan_to_num(1 / of_layers(name)) for name in ("qp", "qs")]
    layers = np.column_stack([thickness, of_layers("vp"), of_layers("vs"), of_layers("density"), *losses])
    column = Column(layers, float(top[0]), int(np.argmin(abs(top - moho))))
    vsh = of_layers("vsh") if "layer_vsh" in values else column.vs
    return column, np.where(np.isnan(vsh), column.vs, vsh)


def check_value(vs: np.ndarray) -> np.ndarray:
    """What ties layers to a grid: the mean of its `vs` along the last axis, km/s; 0 where there is none."""
    count = np.isfinite(vs).sum(axis=-1)
    return np.nansum(vs, axis=-1) / np.maximum(count, 1)


def ensemble_check_value(values: Mapping[str, Any]) -> np.ndarray:
    """The same for the other variables of an ensemble, whose grid is a mean that its layers only approach."""
    means = [check_value(np.asarray(values[name])) for name in PROPERTIES[1:] if name in values]
    return np.sum(means, axis=0) + values["moho"] / 10


def belong_to(values: Mapping[str, np.ndarray], vs: np.ndarray) -> np.ndarray:
    """Whether each column has layers, and its `vs` is as it was when they were stored: neither edited nor cut."""
    return np.asarray(abs(check_value(vs) - values[LAYER_CHECK]) < CHECK_TOLERANCE)


def agree_with_grid(values: Mapping[str, np.ndarray], depth: np.ndarray) -> np.ndarray:
    """Whether each node's `PROPERTIES` at each `depth` (km), Moho and ground are still those of its layers.

    As `Column.sampler` has it, a depth takes its layer's value or one on the line between the middles of two layers.
    """
    top = values["layer_top"]
    layer = np.array([np.searchsorted(tops, depth) for tops in top]).clip(1, top.shape[1] - 1) - 1

    def at(array: np.ndarray, index: np.ndarray) -> np.ndarray:
        return np.take_along_axis(array, index, axis=1)

    middle = (top + np.append(top[:, 1:], top[:, -1:], axis=1)) / 2
    neighbour = np.where(depth > at(middle, layer), layer + 1, np.maximum(layer - 1, 0))
    apart = at(middle, neighbour) - at(middle, layer)
    share = (depth - at(middle, layer)) / np.where(apart == 0, np.inf, apart)
    on_boundary = np.minimum(depth - at(top, layer), at(top, layer + 1) - depth) < _TOP_ROUNDING
    is_compared = np.cumsum(np.isfinite(values["vs"]), axis=1) > 1  # the first value may be from deeper down

    floor = top[np.arange(len(top)), np.argmax(values["layer_vs"] > 0, axis=1)]
    is_edited = abs(floor + values.get("elevation", np.nan)) > _TOP_ROUNDING
    is_edited |= np.fmin.reduce(abs(top - values["moho"][:, None]), axis=1) > MOHO_ROUNDING
    for name in set(PROPERTIES) & set(values):
        of_layers = values.get(f"layer_{name}", values["layer_vs"])
        of_layers = np.where(np.isnan(of_layers), values["layer_vs"], of_layers)
        own, beside = at(of_layers, layer), at(of_layers, neighbour)
        possible = np.array([own, own + share * (beside - own), np.where(on_boundary, beside, own)])
        difference = np.fmin.reduce(abs(possible - values[name]))
        is_edited |= (is_compared & (difference > _SAMPLE_TOLERANCE * own)).any(axis=1)
    return ~is_edited


def sampled_depths(depth: np.ndarray, start: Column) -> np.ndarray:
    """Where a column is sampled for each stored `depth` (km), so that a veneer does not pass for a thick layer.

    The first depth in rock stands for everything from the ground to halfway to the next. If it lies in sediment above
    the middle of that span, it is moved down to the middle, or to the basement if that comes first.
    """
    first = int(np.searchsorted(depth, start.floor))
    if first + 1 >= len(depth):
        return depth
    foot = (depth[first] + depth[first + 1]) / 2
    middle = (start.floor + foot) / 2
    basement = start.floor if start.is_ice.any() else start.basement  # ice is no veneer
    sampled = depth.copy()
    sampled[first] = max(depth[first], min(middle, basement))
    return sampled
