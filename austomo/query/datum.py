"""What depth is counted from: sea level, as a model stores it, or the ground.

The ground is the land surface, the top of any ice, or the sea floor.
"""

import numpy as np
import xarray as xr

from austomo.store.reader import read_nodes
from austomo.store.schema import AXES, SURFACES, UNKNOWN_GROUND
from austomo.support.errors import InputError

DEPTH_BELOW = "depth_below"  # the attribute of an answer: "sea level" or "ground"
DEPTH_REMARK = "depth_remark"  # and the same in a sentence
SURFACE_DEPTHS = (*SURFACES, "moho_start")
_WANTED = "wanted_below_ground"  # the attribute by which a model asks its readers to count from the ground
_DECIMALS = 9  # of a depth in km; they clear the rounding of sums


def counted_from(dataset: xr.Dataset, below_ground: bool) -> xr.Dataset:
    """The model, marked so that its depths are asked for and given `below_ground`, or else below sea level."""
    if not isinstance(below_ground, bool | np.bool_):
        raise InputError("below_ground must be True or False")
    if below_ground and "elevation" not in dataset:
        name = dataset.encoding.get("source", "the model")
        raise InputError(f"{name}: holds no elevation, so depth cannot be counted from its ground")
    return dataset.assign_attrs({_WANTED: int(below_ground)})


def wants_ground(dataset: xr.Dataset) -> bool:
    """Of a model."""
    return bool(dataset.attrs.get(_WANTED))


def is_from_ground(result: xr.Dataset) -> bool:
    """Of an answer."""
    return result.attrs.get(DEPTH_BELOW) == "ground"


def datum_height(dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """What is added to a stored depth at some nodes to give the wanted one, km."""
    if not wants_ground(dataset):
        return np.zeros(len(rows), np.float32)
    return read_nodes(dataset, ["elevation"], rows, columns)["elevation"]


def usual_depths(dataset: xr.Dataset) -> np.ndarray:
    """The depths (km) of an answer for which none are given: the stored ones, or their steps from the ground down."""
    depth = dataset["depth"].values
    return np.round(depth - min(depth[0], 0), _DECIMALS) if wants_ground(dataset) else depth


def depths_down_to(dataset: xr.Dataset, max_depth: float | None) -> np.ndarray:
    """The model's depths (km), ending at `max_depth` if that is above its base."""
    depth = usual_depths(dataset)
    if max_depth is None or max_depth >= depth[-1]:
        return depth
    if max_depth <= depth[0]:
        raise InputError(f"max_depth: {max_depth:g} km is not below the top of the model, at {depth[0]:g} km")
    return np.append(depth[depth < max_depth], max_depth)


def depth_attributes(dataset: xr.Dataset) -> dict[str, str]:
    """Those of an answer's coordinate `depth`."""
    return AXES["depth"] | ({"long_name": "depth below ground"} if wants_ground(dataset) else {})


def datum_attributes(dataset: xr.Dataset) -> dict[str, str]:
    """Those by which an answer says what its depths are counted from, in a word and in a remark."""
    if wants_ground(dataset):
        remark = "Depth is below the ground or sea floor."
    elif UNKNOWN_GROUND in str(dataset.attrs.get("comment", "")):
        remark = "Depth is in effect below the ground: the build did not know its height, and put it at sea level."
    elif "austomo_version" in dataset.attrs:
        remark = "Depth is below sea level."
    else:
        remark = "Depth is as the file gives it, and is taken to be below sea level."
    return {DEPTH_BELOW: "ground" if wants_ground(dataset) else "sea level", DEPTH_REMARK: remark}
