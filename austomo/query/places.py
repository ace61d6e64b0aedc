"""The points that a query is about: given as coordinates, or as a table whose columns come back with the answer.

Each of the user's columns becomes a coordinate along `point`, whose attribute `heading` is the name as it was typed.
"""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from austomo.formats.grids.points import PointList, read_points
from austomo.formats.text.header import normalized
from austomo.query.area import SampledArea
from austomo.query.interpolation import are_inside, extent, likely_mistake, require_inside
from austomo.query.variables import DEPTH_BELOW
from austomo.store.schema import AXES, FLAGS, VARIABLES, meaning_attributes
from austomo.support import arguments
from austomo.support.errors import InputError, OutsideModelError

_NAME_HEADINGS = ("name", "id", "station", "site", "label", "code")  # the first of these is also given as `name`
_RESERVED = {*AXES, *VARIABLES, *FLAGS, "point", "crs", "data_origin", "depth_top", "depth_bottom", DEPTH_BELOW}
_DECIMAL = re.compile(r"-?\d+\.?\d*")


class Places(SampledArea):
    """From `lat` and `lon`, which must all be inside the model; or else from the table `points`, of which some must.

    Attributes
    ----------
    latitude, longitude
        Of the points inside the model.
    is_single
        Whether one point was given as plain numbers, and not in a list.
    warnings
        About the other rows of the table.
    """

    def __init__(self, dataset: xr.Dataset, lat: Any, lon: Any, points: Any = None, crs: Any = None):
        self.table: PointList | None = None
        self.warnings: list[str] = []
        if points is None:
            if crs is not None:
                raise InputError("crs: is the system of a list of points, and none is given")
            lat, lon = _checked_coordinates(lat, lon)
            require_inside(dataset, lat.ravel(), lon.ravel())
        elif lat is not None or lon is not None:
            raise InputError("give either lat and lon, or points; not both")
        else:
            source = points if isinstance(points, pd.DataFrame) else arguments.file_name("points", points)
            self.table = read_points(source, crs)
            is_inside = are_inside(dataset, self.table.latitude, self.table.longitude)
            self.warnings = _row_warnings(dataset, self.table, is_inside)
            self.rows = np.flatnonzero(is_inside)
            lat, lon = self.table.latitude[is_inside], self.table.longitude[is_inside]
        self.is_single = lat.ndim == 0
        super().__init__(dataset, lat.ravel(), lon.ravel())

    def shaped(self, result: xr.Dataset) -> xr.Dataset:
        """An answer along `point`; or without that dimension if the query had none."""
        return result.isel(point=0) if self.is_single else result

    def joined(self, result: xr.Dataset) -> xr.Dataset:
        """A finished answer with every row and column of the user's table. Rows with no answer are empty."""
        if self.table is None:
            return result
        if self.warnings:
            every_row = np.arange(len(self.table.latitude))
            result = result.assign_coords(point=self.rows).reindex(point=every_row).drop_vars("point")
            result["latitude"].values[:] = self.table.latitude
            result["longitude"].values[:] = self.table.longitude
            for name in set(FLAGS) & set(result.data_vars):
                result[name].attrs |= meaning_attributes(name, result[name].dtype)
            for key in ("remarks", "warnings"):
                result.attrs[key] = "\n".join([*result.attrs.get(key, "").splitlines(), *self.warnings])
        return _with_user_columns(result, self.table)


def _checked_coordinates(lat: Any, lon: Any) -> tuple[np.ndarray, ...]:
    lat = arguments.latitude("lat", lat) if isinstance(lat, str) else lat
    lon = arguments.longitude("lon", lon) if isinstance(lon, str) else lon
    advice = "give a latitude and a longitude in degrees, or two lists of one length"
    if lat is None or lon is None or isinstance(lat, bool) or isinstance(lon, bool):
        raise InputError(advice)
    try:
        return np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
    except (TypeError, ValueError, OverflowError):
        raise InputError(advice) from None


def _row_warnings(dataset: xr.Dataset, table: PointList, is_inside: np.ndarray) -> list[str]:
    """About the points outside the model and those that could not be read. A table wholly outside is refused."""
    lat, lon = table.latitude, table.longitude
    outside = np.flatnonzero(~is_inside & np.isfinite(lat))
    warnings = []
    if len(outside):
        first = int(outside[0])
        region = extent(dataset)
        hint = likely_mistake(region, float(lat[first]), float(lon[first]))
        example = f"{table.where(first)}: latitude {lat[first]:g}, longitude {lon[first]:g}. {hint}".rstrip()
        if not is_inside.any():
            raise OutsideModelError(f"every point is outside the model, which covers {region}. The first is {example}")
        count = f"{len(outside):,} of {len(lat):,} points"
        warnings.append(f"Warning: empty rows for {count}, outside the model ({region}). The first is {example}")
    if table.faults:
        first = min(table.faults)
        count = f"{len(table.faults):,} of {len(lat):,} points"
        example = f"{table.where(first)}: {table.faults[first]}."
        warnings.append(f"Warning: empty rows for {count}, which could not be placed. The first is {example}")
    return warnings


def _with_user_columns(result: xr.Dataset, table: PointList) -> xr.Dataset:
    """A column whose heading is one of our names is renamed. One that holds our latitude or longitude `repeats` it."""
    taken = _RESERVED | {str(name) for name in result.variables}
    columns = {}
    for position, (heading, cells) in enumerate(zip(table.headings, table.columns, strict=True)):
        if not heading and not any(cells):
            continue
        attrs = {"heading": heading}
        if heading in ("latitude", "longitude") and _holds_degrees(cells, result[heading].values):
            attrs["repeats"] = heading
        name = _unique_name(f"{heading}_input" if heading in taken else heading or f"column_{position + 1}", taken)
        taken.add(name)
        columns[name] = xr.Variable("point", cells, attrs)
    headings = [normalized(heading) for heading in table.headings]
    name_column = next((headings.index(name) for name in _NAME_HEADINGS if name in headings), None)
    if name_column is not None and "name" not in columns:
        columns["name"] = xr.Variable("point", table.columns[name_column])

    result = result.assign_coords(columns)
    if set(range(len(table.columns))) <= {name_column, *table.place_columns}:
        result.attrs["plain_list"] = "yes"
    return result


def _holds_degrees(cells: np.ndarray, degrees: np.ndarray) -> bool:
    """Whether a column holds just these degrees, as plain numbers, in each row that has any."""
    known = np.isfinite(degrees)
    if cells.dtype.kind == "O" and not all(_DECIMAL.fullmatch(str(cell)) for cell in cells[known]):
        return False
    return cells.dtype.kind in "Ofiu" and np.array_equal(cells[known].astype(float), degrees[known])


def _unique_name(name: str, taken: set[str]) -> str:
    return next(one for one in (name, *(f"{name}_{count + 2}" for count in range(len(taken)))) if one not in taken)


def user_columns(result: xr.Dataset) -> list[str]:
    return [str(name) for name, variable in result.coords.items() if "heading" in variable.attrs]


def for_netcdf(result: xr.Dataset) -> xr.Dataset:
    """An answer with the user's columns as NetCDF can hold them: under names that it allows, and each of one type."""
    for name in user_columns(result):
        values, attrs = result[name].values, result[name].attrs
        if values.dtype.kind == "O":
            values = np.array(["" if cell is None else str(cell) for cell in values], object)
        result = result.drop_vars(name)
        allowed = _unique_name(re.sub(r"^(?=\W)|[/\t\n]|\s$", "_", name), {str(one) for one in result.variables})
        variable = xr.Variable(("point",)[: values.ndim], values, attrs)
        result = result.assign({allowed: variable}) if " " in allowed else result.assign_coords({allowed: variable})
    return result
