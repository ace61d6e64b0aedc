"""Answers as tables, with one row for each place and depth."""

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.layered import LayeredModel
from austomo.query.carried import REPEATS, as_cells, carried_names
from austomo.query.datum import DEPTH_BELOW, is_from_ground
from austomo.store.schema import FLAGS, SURFACES, VARIABLES

_LEADING = ("polygon", "name", "wave", "kind", "mode", "period", "distance", "latitude", "longitude", "depth")
# These come after the columns of release 0.1.0, so that a program that counts columns finds its own.
_TRAILING = (
    "temperature",
    "temperature_error",
    "resolution_length",
    "qs",
    "sediment_thickness",
    "ice_thickness",
    *FLAGS,
    "flagged_count",
    "vs_reference",
    "vp_reference",
)
_TRAILING_A_SURFACE = ("data_share", "moho_start")
_COORDINATE_DECIMALS = 6
_MOST_DECIMALS = 4  # of a variable
_SPELLED = {
    "km s-1": "km/s",
    "g cm-3": "g/cm³",
    "km-1": "1/km",
    "percent": "%",
    "degC": "°C",
    "1": "",
    "degree": "°",
    "degrees_north": "°N",
    "degrees_east": "°E",
}


def unit_of(array: xr.DataArray) -> str:
    """A variable's unit as people write it."""
    unit = str(array.attrs.get("units", ""))
    return _SPELLED.get(unit, unit)


def as_table(result: xr.Dataset, keeps_types: bool = False, whole: xr.Dataset | None = None) -> pd.DataFrame:
    """The user's own columns as typed, then ours. Depth varies fastest.

    Where they typed our `latitude` and `longitude`, those are as typed too, unless the table `keeps_types`. If
    `result` is some of the points of a `whole` answer, it gets the columns of that.
    """
    theirs = carried_names(result)
    ours = _our_table(result.drop_vars(theirs))
    rows_a_point = len(ours) // max(result.sizes.get("point", 1), 1)
    typed = {}
    for name in theirs:
        cells = as_cells(np.atleast_1d(result[name].values))
        column = pd.Series(np.repeat(cells, rows_a_point), dtype=object)
        repeated = result[name].attrs.get(REPEATS)
        if repeated is None:
            typed[name] = column
        elif not keeps_types:
            typed[repeated] = column
        else:
            degrees = result[repeated].values
            typed[repeated] = pd.Series(np.repeat(degrees, rows_a_point))
            if np.isnan(
                (result if whole is None else whole)[repeated].values
            ).any():  # what was typed there is no number
                typed[name] = column
    columns = typed | {name: ours[name] for name in ours if name not in typed}
    if "plain_list" in result.attrs:  # of names and places alone: a program may count on where our columns are
        columns = {name: columns[name] for name in ("name", *ours, *typed) if name in columns}
    return pd.DataFrame(columns, copy=False)


def _our_table(result: xr.Dataset) -> pd.DataFrame:
    """Coordinates, then variables, rounded to just beyond the precision of a model file."""
    names = [name for name in _LEADING if name in result.coords]
    names += [str(name) for name in result.dims if name in result.coords and name not in _LEADING]
    names += [str(name) for name in result.data_vars]
    depth_last = sorted(result.dims, key=lambda name: name == "depth")
    sizes = {name: result.sizes[name] for name in depth_last}
    columns = {}
    for name in names:
        variable = result.variables[name]
        if variable.dtype.kind == "f":
            decimals = _COORDINATE_DECIMALS if name in result.coords else decimals_of(name)
            rounded = np.round(variable.values.astype(float), decimals)
            variable = variable.copy(data=np.where(rounded == 0, 0.0, rounded))  # never "-0"
        columns[name] = variable.set_dims(sizes).values.ravel()
    frame = pd.DataFrame(columns, copy=False)

    if "depth_top" in result.attrs and "depth" in frame:  # a mean over a range has two depths in place of one
        position = list(frame).index("depth")
        frame = frame.drop(columns="depth")
        frame.insert(position, "depth_top", result.attrs["depth_top"])
        frame.insert(position + 1, "depth_bottom", result.attrs["depth_bottom"])
    if result.attrs.get("data_origin") == "synthetic":
        frame = frame.assign(data_origin="synthetic")
    if "variable" not in result.attrs:  # not an answer
        return frame
    subject = result.attrs["variable"]
    added = _TRAILING + _TRAILING_A_SURFACE if subject in SURFACES else _TRAILING
    trailing = [name for name in added if name in frame and name.removesuffix("_error") != subject]
    frame = frame[[name for name in frame if name not in trailing] + trailing]
    return frame.assign(**{DEPTH_BELOW: "ground"}) if is_from_ground(result) else frame


def decimals_of(name: str) -> int:
    """One more than a model file keeps of a variable, since values between nodes are blends."""
    if name not in VARIABLES:
        return _MOST_DECIMALS
    _, stored_decimals, _ = VARIABLES[name]
    return min(stored_decimals + 1, _MOST_DECIMALS)


def units_of(result: xr.Dataset) -> dict[str, str]:
    return {str(name): unit_of(result[name]) for name in result.variables} | {"depth_top": "km", "depth_bottom": "km"}


def layer_table(model: LayeredModel) -> pd.DataFrame:
    """One row a layer, as `read_layers` takes it. A Q of 0 is no loss."""
    columns = {name: getattr(model, name) for name in ("thickness", "vp", "vs", "density", "qs", "qp")}
    return pd.DataFrame(columns).replace(np.inf, 0.0)
