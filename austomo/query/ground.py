"""What a profile takes from a model that holds its layers: its start at the ground, and the nearest node's layers."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from austomo.query.datum import usual_depths, wants_ground
from austomo.query.points import corners
from austomo.query.shallow import has_layers, read_checked
from austomo.query.variables import DEPTH_TOLERANCE, Values
from austomo.store.layers import CHECK_TOLERANCE, PROPERTIES, belong_to, check_value
from austomo.store.schema import LAYER_CHECK, OF_LAYERS

_METRES = 3  # decimals of a km, to which the file keeps the ground and the sediments
_UNDER_SEDIMENTS = 0.001  # km; so that rounding cannot leave the basement's depth within them


class NodeLayers(NamedTuple):
    """One node's `OF_LAYERS` variables, and the depth of its Moho, km."""

    values: Values
    moho: float


def read_layers(dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> list[NodeLayers | None]:
    """The layers of each node of a model that `has_layers`; None where it failed, or its grid has been edited."""
    names = [name for name in OF_LAYERS if name in dataset]
    values, is_unedited = read_checked(dataset, [*names, "moho_start"], rows, columns)
    moho = np.where(np.isnan(values["moho"]), values.get("moho_start", np.nan), values["moho"])
    is_usable = is_unedited & np.isfinite(moho)
    return [
        NodeLayers({name: values[name][node] for name in names}, float(moho[node])) if usable else None
        for node, usable in enumerate(is_usable)
    ]


def depths_from_the_ground(dataset: xr.Dataset, surfaces: Values) -> np.ndarray:
    """The usual depths (km), with the ground or sea floor and the basement of one point, whose `surfaces` are given.

    Depths in the air, or beneath the model, are left out.
    """
    depth = usual_depths(dataset)
    if not has_layers(dataset) or depth[0] > 0 or not np.isfinite(surfaces.get("elevation", np.nan)).all():
        return depth
    scale = 10**_METRES
    floor = np.ceil(-surfaces["elevation"][0] * scale) / scale  # rounded into the rock
    deepest = depth[-1]
    if wants_ground(dataset):
        deepest = dataset["depth"].values[-1] + surfaces["elevation"][0] + DEPTH_TOLERANCE
        floor = 0.0
    added = [floor]
    base = floor
    for cover in ("ice_thickness", "sediment_thickness"):
        thickness = surfaces.get(cover, np.zeros(1))[0]
        if thickness > 0:
            base += thickness
            added.append(round(base + _UNDER_SEDIMENTS, _METRES))
    depths = np.union1d(depth, added)
    return depths[(depths >= min(floor, 0)) & (depths <= deepest)]


def nearest_layers(dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray, profile: xr.Dataset) -> dict[str, Any]:
    """Attributes with which the `profile` at one point carries the layers of its nearest node, if there are any.

    `layers_node` is that node's latitude, longitude and Moho. The rest tie the layers to the profile's own values.
    """
    if not has_layers(dataset):
        return {}
    [around] = corners(dataset, lat, lon, 1, 1)
    rows = around.nearest(around.rows)
    columns = around.nearest(around.columns)
    [layers] = read_layers(dataset, rows, columns)
    if layers is None:
        return {}
    node = [dataset["latitude"].values[rows[0]], dataset["longitude"].values[columns[0]], layers.moho]
    checks = {LAYER_CHECK: float(check_value(profile["vs"].values)), "layers_means": means_of(profile)}
    return layers.values | {"layers_node": np.array(node)} | checks


def means_of(profile: xr.Dataset) -> np.ndarray:
    """The mean of each variable of a profile from which layers are made; NaN for one that it lacks."""
    names = (*PROPERTIES, "moho", "elevation")
    return np.array([check_value(profile[name].values.ravel()) if name in profile else np.nan for name in names])


def carries_its_layers(profile: xr.Dataset) -> bool:
    """Whether a profile has the attributes of `nearest_layers`, and has not been edited since."""
    if LAYER_CHECK not in profile.attrs or not belong_to(profile.attrs, profile["vs"].values):
        return False
    return not (abs(means_of(profile) - profile.attrs.get("layers_means", np.nan)) > CHECK_TOLERANCE).any()
