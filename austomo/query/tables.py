"""Answers as tables, with one row for each place and depth, and their text."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from austomo.formats.text.output import csv_parts, json_parts, table_text
from austomo.query.places import user_columns
from austomo.query.variables import DEPTH_BELOW, is_from_ground
from austomo.store.schema import FLAGS, SURFACES, VARIABLES
from austomo.support.files import replacing
from austomo.support.progress import say

MAX_ALIGNED_ROWS = 20_000  # a longer table is printed as CSV, unless another format is asked for
_LEADING = ("polygon", "name", "wave", "kind", "mode", "period", "distance", "latitude", "longitude", "depth")
# These come after the columns of release 0.1.0, so that a program that counts columns finds its own.
_TRAILING = ("temperature", "temperature_error", "resolution_length", "qs", "sediment_thickness", "ice_thickness")
_LAST = (*FLAGS, "flagged_count", "vs_reference", "vp_reference")
_UNIT_SYMBOLS = {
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
    return _UNIT_SYMBOLS.get(unit, unit)


def units_of(result: xr.Dataset) -> dict[str, str]:
    return {str(name): unit_of(result[name]) for name in result.variables} | {"depth_top": "km", "depth_bottom": "km"}


def decimals_of(name: str) -> int:
    """One more than a model file keeps of a variable, since it is interpolated; but at most 4."""
    return min(VARIABLES[name][1] + 1, 4) if name in VARIABLES else 4


def as_table(result: xr.Dataset, keeps_types: bool = False, whole: xr.Dataset | None = None) -> pd.DataFrame:
    """The user's own columns as typed, then ours. Depth varies fastest.

    Where they typed our `latitude` and `longitude`, those are as typed too, unless the table `keeps_types`. If
    `result` is a batch of the points of a `whole` answer, it gets the columns of that.
    """
    theirs = user_columns(result)
    ours = _our_columns(result.drop_vars(theirs))
    rows_per_point = len(ours) // max(result.sizes.get("point", 1), 1)
    typed = {}
    for name in theirs:
        column = pd.Series(np.repeat(_as_objects(np.atleast_1d(result[name].values)), rows_per_point), dtype=object)
        coordinate = result[name].attrs.get("repeats")
        if coordinate and keeps_types:
            typed[coordinate] = pd.Series(np.repeat(result[coordinate].values, rows_per_point))
            if (result if whole is None else whole)[coordinate].isnull().any():  # what was typed there is no number
                typed[name] = column
        else:
            typed[coordinate or name] = column
    columns = typed | {name: ours[name] for name in ours if name not in typed}
    if "plain_list" in result.attrs:  # of names and places alone: a program may count on where our columns are
        columns = {name: columns[name] for name in ("name", *ours, *typed) if name in columns}
    return pd.DataFrame(columns, copy=False)


def _as_objects(values: np.ndarray) -> np.ndarray:
    """A user's column as Python's own text and numbers, which no table rounds; None where it is missing."""
    if values.dtype.kind == "O":
        return values
    if values.dtype.kind == "M":
        cells = pd.Series(values).astype(str).to_numpy(object, copy=True)
    elif values.dtype == np.float32:  # by way of text, so that 0.1 does not become 0.10000000149
        cells = values.astype(str).astype(float).astype(object)
    else:
        cells = values.astype(object)
    cells[pd.isna(values)] = None
    return cells


def _our_columns(result: xr.Dataset) -> pd.DataFrame:
    """Coordinates, then variables, rounded to just beyond the precision of a model file."""
    names = [name for name in _LEADING if name in result.coords]
    names += [str(name) for name in result.dims if name in result.coords and name not in _LEADING]
    names += [str(name) for name in result.data_vars]
    sizes = {name: result.sizes[name] for name in sorted(result.dims, key=lambda name: name == "depth")}
    columns: dict[str, Any] = {}
    for name in names:
        variable = result.variables[name]
        if name == "depth" and "depth_top" in result.attrs:  # a mean over a range has two depths in place of one
            columns |= {key: result.attrs[key] for key in ("depth_top", "depth_bottom")}
            continue
        if variable.dtype.kind == "f":
            decimals = 6 if name in result.coords else decimals_of(name)
            variable = variable.copy(data=np.round(variable.values.astype(float), decimals) + 0.0)  # never "-0"
        columns[name] = variable.set_dims(sizes).values.ravel()
    if result.attrs.get("data_origin") == "synthetic":
        columns["data_origin"] = "synthetic"
    if subject := result.attrs.get("variable"):  # of an answer
        for name in (*_TRAILING, *_LAST, *(("data_share", "moho_start") if subject in SURFACES else ())):
            if name in columns and name.removesuffix("_error") != subject:
                columns[name] = columns.pop(name)
        if is_from_ground(result):
            columns[DEPTH_BELOW] = "ground"
    return pd.DataFrame(columns, copy=False)


def as_block_model(table: pd.DataFrame, volume: xr.Dataset, subject: str) -> pd.DataFrame:
    """The rows of a projected volume that hold rock, each led by its block's centre and sides in metres, with z up."""
    import pyproj

    rock = table[table[subject].notna()]
    blocks = pd.DataFrame({"x": rock["x"], "y": rock["y"], "z": np.round(0.0 - 1000.0 * rock["depth"], 3)})
    for side, axis in (("dx", volume["x"]), ("dy", volume["y"]), ("dz", 1000.0 * volume["depth"])):
        blocks[side] = round(float(np.diff(axis).mean()), 3)
    blocks = blocks.join(rock.drop(columns=["x", "y"]))
    code = pyproj.CRS(volume["crs"].attrs["crs_wkt"]).to_authority()
    return blocks.assign(crs=":".join(code)) if code else blocks


def table_parts(
    batches: Iterable[pd.DataFrame], row_count: int, form: str | None, units: dict[str, str]
) -> Iterator[str]:
    """The text of a table that comes in batches of rows, in pieces. An aligned table must be one batch."""
    for number, frame in enumerate(batches):
        if form == "table" or (form is None and row_count <= MAX_ALIGNED_ROWS):
            yield table_text(frame, "table", units)
            return
        if not number:
            say(_units_remark(frame, units))
        if form == "json":  # the lists of the batches are joined into one, so each loses its closing bracket
            for part, _ in itertools.pairwise(json_parts(frame)):
                yield "," + part[1:] if number and part.startswith("[") else part
        else:
            yield from itertools.islice(csv_parts(frame), 1 if number else 0, None)  # the header comes once
    if form == "json":
        yield "\n]\n"


def write_parts(target: Any, parts: Iterable[str]) -> None:
    """Write text to an open file; or to a `Path`, whole or not at all."""
    if isinstance(target, Path):
        with replacing(target) as temporary, temporary.open("w", encoding="utf-8") as stream:
            stream.writelines(parts)
    else:
        target.writelines(parts)


def _units_remark(frame: pd.DataFrame, units: dict[str, str]) -> str:
    """CSV and JSON have no place for units, so they are logged."""
    columns_by_unit: dict[str, list[str]] = {}
    for name in frame:
        if units.get(name) and name not in ("latitude", "longitude"):
            columns_by_unit.setdefault(units[name], []).append(name)
    return "Units: " + "; ".join(f"{', '.join(names)} in {unit}" for unit, names in columns_by_unit.items())
