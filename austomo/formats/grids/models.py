"""Gridded models, ours and other people's, brought to our names, units and axes without reading their values."""

import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from netCDF4 import default_fillvals
from xarray.core import indexing

from austomo.formats.grids import conventions
from austomo.formats.grids.conventions import (
    AXES,
    DISCONTINUITY_WIDTH,
    SURFACE_NAMES,
    description,
    identify,
    is_netcdf,
    scale_to_our_unit,
    stated_unit,
    unrelated_quantity,
)
from austomo.formats.text.header import normalized
from austomo.geo.ellipsoid import geographic_latitude
from austomo.geo.sphere import EARTH_RADIUS
from austomo.support.errors import InputError, warn
from austomo.support.files import NETCDF_LOCK, existing, intact
from austomo.support.progress import say

VELOCITIES = ("vs", "vsh", "vs_perturbation", "vp_perturbation", "vp")  # the first that a model has is its default


def open_grid(path: str | Path, rows: xr.Dataset | None = None, subject: str | None = None) -> xr.Dataset:
    """An EMC NetCDF or GeoCSV file, a GMT grid or a plain table, with our names and units on ascending axes.

    Longitudes pass 180 where a model crosses the antimeridian. NetCDF values stay in the file until they are used.
    `rows` spares reading a table again. `subject` is what a GMT grid is taken to hold, if it does not say.
    """
    if is_netcdf(path):
        return _standardised(path, open_netcdf(path), subject)
    from austomo.formats.grids.xyz import grid_from_rows, read_model_rows

    return _standardised(path, grid_from_rows(path, read_model_rows(path) if rows is None else rows))


def grid_in_memory(label: str, dataset: xr.Dataset) -> xr.Dataset:
    """The same as `open_grid`, from a Dataset, which is left as it is. Messages call it `label`."""
    return _standardised(label, mask_missing(dataset).drop_encoding().copy())


def read_grid(path: str | Path) -> xr.Dataset:
    """`vs` (km/s) on ascending (depth, latitude, longitude), and `moho` if the file has one."""
    with open_grid(path) as grid, intact(path):
        if "vs" not in grid:
            raise InputError(f"{path}: has no absolute vs; it holds {list_variables(grid)}")
        if grid.sizes["depth"] < 2:
            raise InputError(f"{path}: has only one depth")
        return grid[[name for name in ("vs", "moho") if name in grid]].compute()


def stacked_slices(label: str, paths: list[Path]) -> xr.Dataset:
    """One volume from files that each hold Vs at one depth, on the same nodes."""
    slices = []
    for path in paths:
        with open_grid(path, subject="vs") as one, intact(path):
            slices.append(one.compute())
    volume = xr.concat(slices, "depth", join="exact", combine_attrs="drop_conflicts").sortby("depth")
    volume.encoding["source"] = label
    return volume


def list_variables(grid: xr.Dataset) -> str:
    """The variables of a file, for a message."""
    listed = []
    for name, array in grid.data_vars.items():
        if array.ndim > 1:
            parts = array.attrs.get("long_name"), unrelated_quantity(description(array.attrs), min(array.ndim, 3))
            details = ", ".join(str(part) for part in parts if part and part != name)
            listed.append(f"{name} ({details})" if details else str(name))
    return ", ".join(listed[:6]) + (" and more" if len(listed) > 6 else "") or "no gridded variable"


def open_netcdf(path: str | Path) -> xr.Dataset:
    """A NetCDF file with its missing values masked, and the others neither read nor unpacked."""
    path = existing(path)
    with intact(path), NETCDF_LOCK:
        raw = xr.open_dataset(path, engine="netcdf4", decode_cf=False, cache=False, lock=NETCDF_LOCK)
    if _is_truncated(path, raw):
        raise InputError(f"{path}: is cut short: it ends before its variables do")
    masked = mask_missing(raw)
    if masked is not raw:
        masked.set_close(raw.close)
    return masked


def _is_truncated(path: Path, raw: xr.Dataset) -> bool:
    """The NetCDF library silently reads zeros past the end of a classic file. SciPy's reader notices."""
    with path.open("rb") as stream:
        signature = stream.read(4)
        if signature in (b"CDF\x01", b"CDF\x02"):
            from scipy.io import netcdf_file

            stream.seek(0)
            try:
                netcdf_file(stream, mmap=True).close()
            except (ValueError, IndexError):
                return True
    return signature.startswith(b"CDF") and path.stat().st_size < raw.nbytes


def _is_ours(grid: xr.Dataset) -> bool:
    return "austomo_version" in grid.attrs


def _standardised(path: str | Path, raw: xr.Dataset, subject: str | None = None) -> xr.Dataset:
    with intact(path):
        grid = standard_axes(path, _name_gmt_variable(path, raw, subject))
        grid = ascending(path, _standard_units(path, _standard_names(path, grid)))
        if not _is_ours(grid):
            _check_magnitudes(path, grid)
    grid.set_close(raw.close)
    grid.encoding["source"] = str(path)
    return grid


# Variables


def _standard_names(path: str | Path, raw: xr.Dataset) -> xr.Dataset:
    ranks = {
        name: {frozenset(AXES): 3, frozenset(AXES[1:]): 2}.get(frozenset(map(str, array.dims)))
        for name, array in raw.data_vars.items()
        if array.dtype.kind in "fiu"
    }
    names: dict[str, str] = {}
    for rank in (2, 3):  # our own files mean what their names say
        attributes = {str(name): {} if _is_ours(raw) else raw[name].attrs for name in ranks if ranks[name] == rank}
        names |= conventions.standard_names(attributes, rank)
    wanted = {*VELOCITIES, *SURFACE_NAMES}
    if not wanted & set(names.values()):
        cause = f"has no seismic velocity against depth, and no Moho or LAB; it holds {list_variables(raw)}"
        advice = ". Say what a GMT grid holds in its file's name, as in moho.grd, lab.grd or, for Vs, 100km.grd"
        raise InputError(f"{path}: {cause}{advice if 'z' in raw.data_vars else ''}")

    def is_kept(name: Hashable) -> bool:
        """Variables on the grid are, unless they have one of our names and another meaning; so are our own others."""
        if ranks.get(name):
            return name in names or name not in wanted
        others = {"qs": {"depth"}, "vs_error_correlation": {"depth", "other_depth"}}
        axes = {"layer", *AXES[1:]} if str(name).startswith("layer_") else others.get(str(name))
        return name == "crs" or set(raw[name].dims) == axes

    raw = raw[list(filter(is_kept, raw.data_vars))]
    renamed = {theirs: ours for theirs, ours in names.items() if theirs != ours}
    for theirs in renamed:
        raw[theirs].attrs.setdefault("comment", f"'{theirs}' in the file")
    return raw.reset_coords(drop=True).rename(renamed)


def _standard_units(path: str | Path, raw: xr.Dataset) -> xr.Dataset:
    """Values are scaled through their packing attributes, which xarray applies to each piece that is read."""
    for name, array in raw.variables.items():
        unit, scale = stated_unit(array.attrs), 1.0
        if quantity := conventions.quantity_of(str(name)):
            scale = scale_to_our_unit(quantity, unit, f"{path}: {name}")
            if name in SURFACE_NAMES and str(array.attrs.get("positive")).lower() == "up":
                scale, array.attrs["positive"] = -scale, "down"
            array.attrs["units"] = conventions.UNITS[quantity]
        elif str(name).endswith("_perturbation"):
            if normalized(unit) in ("1", "fraction"):
                scale = 100
            elif not conventions.is_percent(unit):
                raise InputError(f"{path}: {name} must be in percent or have the unit 1, but its unit is '{unit}'")
            array.attrs["units"] = "percent"
        if scale != 1:
            array.attrs["scale_factor"] = np.float64(array.attrs.get("scale_factor", 1)) * scale
            array.attrs["add_offset"] = np.float64(array.attrs.get("add_offset", 0)) * scale
    return xr.decode_cf(raw, decode_times=False, decode_timedelta=False, decode_coords=False)


def _check_magnitudes(path: str | Path, grid: xr.Dataset) -> None:
    """Catch a wrong or missing unit, or an undeclared fill value. Of a large model only the middle row is read."""
    for name in ("vs", "vs_error", "vsh", "vp", "density", *SURFACE_NAMES):
        if name in grid:
            array, quantity = grid[name], str(conventions.quantity_of(name))
            values = (array if array.size <= 2_000_000 else array.isel(latitude=grid.sizes["latitude"] // 2)).values
            values = values[np.isfinite(values)]
            low, high = (-10, 1000) if quantity == "length" else (0, 20)
            if len(values) and (values.max() > high or values.min() < low):
                raise InputError(
                    f"{path}: {name} runs from {values.min():g} to {values.max():g}, which cannot be "
                    f"{conventions.UNITS[quantity]}. State its unit, and mark missing values as such."
                )


def _name_gmt_variable(path: str | Path, raw: xr.Dataset, subject: str | None) -> xr.Dataset:
    """`raw`, with a GMT grid's one variable, `z`, renamed for what it holds, if that can be determined.

    That is what its attributes or its title say; else the `subject` that was asked for; else what its file's name says.
    A file that is named for a depth, such as 100km.grd, is a slice of velocity: of Vs, if nothing says otherwise.
    """
    if "z" not in raw.data_vars or raw["z"].ndim != 2 or conventions.standard_names({"z": raw["z"].attrs}, 2):
        return raw
    file_name = Path(path).stem.lower().replace("_", " ")
    header = f"{description(raw['z'].attrs)}; {raw.attrs.get('title', '')}".lower()
    name = _gmt_surface(path, header, file_name, subject if subject in SURFACE_NAMES else None)
    depth = re.search(r"(\d+(?:\.\d+)?)[ _]?km(?![a-z])", file_name)
    if not name and depth and subject not in SURFACE_NAMES:
        name = _gmt_velocity(path, raw, header, file_name, subject, depth[1])
        raw = raw.assign_coords(depth=float(depth[1])) if name else raw
    if not name:
        return raw
    named = raw.rename(z=name)
    if named[name].attrs.get("long_name") == "z":
        del named[name].attrs["long_name"]
    named[name].attrs["comment"] = "'z' in the file"
    return named


def _gmt_surface(path: str | Path, header: str, file_name: str, asked: str | None) -> str | None:
    if surface := identify(None, header, 2):
        return asked if {surface, asked} <= conventions.surfaces_in(header) else surface
    if unrelated_quantity(header, 2) or conventions.surfaces_in(header):
        return None
    if not asked:
        if surface := identify(None, file_name, 2):
            advice = "Its long_name, or compare --surface, overrides that."
            say(f"{path}: is taken to hold {surface}, by its name. {advice}")
        return surface
    if identify(asked, file_name, 2) in (None, f"{asked}_error"):
        warn(f"{path}: is read as {asked}, as was asked, although its name suggests something else.")
    else:
        conventions.require_surface(path, "", asked)
    return asked


def _gmt_velocity(
    path: str | Path, raw: xr.Dataset, header: str, file_name: str, subject: str | None, depth: str
) -> str | None:
    def velocity_in(words: str, default: str) -> str | None:
        return None if re.search(r"density|\brho\b|temperature", words) else identify(default, words, 3)

    is_stated = bool(conventions.variable_in(header, 3))
    asked = subject if subject in ("vs", "vsh", "vp") else None
    velocity = velocity_in(header if is_stated or asked else f"{header}; {file_name}", asked or "vs")
    if not velocity or float(xr.decode_cf(raw[["z"]])["z"].median()) >= 15:  # km/s, which no velocity reaches
        return None
    if is_stated or not asked:
        advice = "" if is_stated else " Name another velocity in its long_name, or with compare --variable."
        say(f"{path}: is taken to hold {velocity} at {depth} km, by its name.{advice}")
    elif velocity_in(file_name, velocity) != velocity:
        warn(f"{path}: is read as {velocity}, as was asked, although its name suggests something else.")
    return velocity


# Axes


def standard_axes(path: str | Path, raw: xr.Dataset) -> xr.Dataset:
    """A grid whose axes are named as in `AXES`, with depth downward in km, and geographic degrees north and east."""
    if "depth" in raw.variables and not raw["depth"].ndim:  # a slice
        maps = {name: array.expand_dims("depth") for name, array in raw.set_coords("depth").items() if array.ndim > 1}
        raw = xr.Dataset(maps, attrs=raw.attrs)
    for axis, synonyms in conventions.AXIS_NAMES.items():
        vectors = {str(name): array for name, array in raw.variables.items() if array.ndim == 1}
        found = [name for synonym in synonyms.split() for name in vectors if normalized(name) == synonym]
        found += [name for name, array in vectors.items() if str(array.attrs.get("standard_name")) == axis]
        if not found and axis != "depth":
            raise InputError(f"{path}: is not a model on a latitude-longitude grid: it has no axis named {axis}")
        if found:
            name, dimension = found[0], vectors[found[0]].dims[0]
            if dimension in AXES and dimension != axis:
                raise InputError(f"{path}: is not a model on a grid: it lists points one by one")
            raw = raw if dimension == name else raw.swap_dims({dimension: name})
            raw = raw if name == axis else raw.drop_vars(axis, errors="ignore").rename({name: axis})
    raw = raw if _is_ours(raw) else _converted_axes(path, raw)
    singletons = [name for name, size in raw.sizes.items() if size == 1 and name not in (*AXES, "other_depth")]
    return raw.squeeze(singletons, drop=True)


def _converted_axes(path: str | Path, raw: xr.Dataset) -> xr.Dataset:
    y, x = description(raw["latitude"].attrs), description(raw["longitude"].attrs)
    if re.search(r"^longitude|degrees? east", y) and re.search(r"^latitude|degrees? north", x):
        raw = raw.rename(latitude="longitude", longitude="latitude")
    for axis in AXES:
        if axis not in raw.variables or raw[axis].dtype.kind not in "fiu":
            continue
        given = xr.decode_cf(xr.Dataset({"given": raw[axis].variable.to_base_variable()}), decode_times=False)["given"]
        values = _depths(path, given, raw.attrs) if axis == "depth" else _degrees(path, axis, given)
        if not np.array_equal(values, given.values, equal_nan=True):
            attributes = {"units": "km", "positive": "down"} if axis == "depth" else {}
            raw = raw.assign_coords({axis: (raw[axis].dims, values, attributes)})
    return raw


def _depths(path: str | Path, axis: xr.DataArray, global_attributes: dict) -> np.ndarray:
    words = description(axis.attrs)
    unit = stated_unit(axis.attrs) or str(global_attributes.get("geospatial_vertical_units", ""))
    lengths = scale_to_our_unit("length", unit, f"{path}: depth") * axis.values.astype(float)
    if not unit and axis.size > 1:
        say(f"{path}: its depths have no unit, so they are taken to be in km. A stated unit overrides that.")
    if re.match(r"radius|radial distance", words):
        return EARTH_RADIUS - lengths
    implied = "up" if re.search(r"^(elevation|height|altitude)|\bup(ward)?\b", words) else "down"
    positive = axis.attrs.get("positive", implied if words else global_attributes.get("geospatial_vertical_positive"))
    return -lengths if str(positive).lower() == "up" else lengths


def _degrees(path: str | Path, name: str, axis: xr.DataArray) -> np.ndarray:
    words, unit = description(axis.attrs), str(axis.attrs.get("units", ""))
    if re.fullmatch(r"k?m|(kilo)?met(er|re)s?", normalized(unit)):
        raise InputError(f"{path}: its {name} is in {unit}; a projected grid must first be put in degrees")
    if re.search(r"rotated|grid l(at|ong)itude", words):
        raise InputError(f"{path}: its {name} is about a rotated pole; it must first be put on geographic coordinates")
    values = axis.values.astype(float)
    if normalized(unit) in ("rad", "radian", "radians"):
        values = np.degrees(values)
    usual, opposite = ("north", "south") if name == "latitude" else ("east", "west")
    if label := re.search(f"(degrees?|positive) {opposite}", words):
        report = warn if (values < 0).any() else say  # signed numbers are seldom counted south or west
        advice = f"If the label is wrong, make it degrees_{usual}."
        report(f"{path}: its {name} is labelled '{label[0]}', so the axis was turned over. {advice}")
        values = -values
    if name == "latitude" and re.search(r"co-?latitude", words):
        values = 90 - values
    return geographic_latitude(values) if name == "latitude" and "geocentric" in words else values


def ascending(path: str | Path, grid: xr.Dataset) -> xr.Dataset:
    """A grid with its axes checked, in the order of `AXES`, and each ascending."""
    for axis, limit in zip(AXES, (6400, 90.001, 540), strict=True):
        if axis not in grid.dims:
            continue
        given = grid[axis].values
        if given.dtype.kind not in "fiu" or not (abs(given) <= limit).all():
            hint = "Is it in metres? Give its unit." if axis == "depth" else "Are latitude and longitude swapped?"
            raise InputError(f"{path}: its {axis} has values that are missing or beyond ±{limit:.0f}. {hint}")
        # By way of text, so that 38.2 in single precision stays 38.2.
        values = given.astype(str).astype(float) if given.dtype == np.float32 else given.astype(float).round(9)
        if axis == "depth" and len(values) > 1 and values.max() <= 0 and not _is_ours(grid):  # ours may be on a hill
            values = abs(values)
            say(f'{path}: its depths are all negative, so they are taken as heights (positive = "up").')
        if axis == "longitude" and len(values) > 2:
            ordered = np.sort(values)
            gaps = np.diff(ordered)
            if gaps.max() > 1.5 * max(360 - np.ptp(ordered), np.median(gaps)):  # the file cuts the region in two
                values = np.where(values <= ordered[np.argmax(gaps)], values + 360, values)
                values -= 360 * (values.max() > 360)
        # A discontinuity is one depth given twice. Its upper side comes first, whichever way the axis runs.
        order = np.lexsort((np.arange(len(values)) * np.sign(values[-1:] - values[:1]), values))
        values = values[order]
        if axis == "depth":
            values[:-1] -= DISCONTINUITY_WIDTH * (np.diff(values) == 0)
        if (np.diff(values) <= 0).any() or len(values) < (1 if axis == "depth" else 2):
            raise InputError(f"{path}: its {axis} must have two or more values, all different")
        grid = grid.isel({axis: as_slice(order)}).assign_coords({axis: (axis, values, grid[axis].attrs)})
    transposed = {
        name: array.transpose(..., *AXES, missing_dims="ignore")
        for name, array in grid.data_vars.items()
        if "latitude" in array.dims and array.dims != AXES[3 - array.ndim :]
    }
    return grid.assign(transposed)


def as_slice(indices: np.ndarray) -> slice | np.ndarray:
    """Consecutive indices as a slice, which selects without a copy."""
    steps = np.diff(indices)
    if (steps == 1).all():
        return slice(indices[0], indices[-1] + 1)
    return slice(indices[0], indices[-1] - 1 if indices[-1] else None, -1) if (steps == -1).all() else indices


# Missing values

_MISSING = (*conventions.MISSING_ATTRIBUTES, "_Unsigned")


def mask_missing(raw: xr.Dataset) -> xr.Dataset:
    """Someone else's grid, with NaN wherever section 2.5.1 of the CF conventions makes a value missing.

    xarray masks `_FillValue` and `missing_value`, but neither a valid range nor NetCDF's default fill value.
    """
    if _is_ours(raw):
        return raw
    masked = {}
    for name, array in raw.data_vars.items():
        is_from_file = "dtype" in array.encoding  # after arithmetic, the attributes may be out of date
        if is_from_file and array.ndim > 1 and array.dtype.kind in "fiu" and "flag_meanings" not in array.attrs:
            attributes = {key: value for key, value in array.attrs.items() if key not in _MISSING}
            masked[name] = xr.Variable(array.dims, indexing.LazilyIndexedArray(_Masked(array.variable)), attributes)
    return raw.assign(masked)


def _attribute_numbers(attribute: Any) -> np.ndarray:
    if not isinstance(attribute, str):
        return np.ravel(attribute)
    try:  # some writers give numbers as text
        return np.array(attribute.replace(",", " ").split(), float)
    except ValueError:
        return np.empty(0)


class _Masked(xr.backends.BackendArray):
    """A variable that is masked piece by piece, as it is read."""

    def __init__(self, variable: xr.Variable):
        self.variable = variable
        self.shape = variable.shape
        self.dtype = np.promote_types(variable.dtype, np.float32)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        attributes, encoding = self.variable.attrs, self.variable.encoding
        on_disk = np.dtype(encoding["dtype"])
        given = {name: _attribute_numbers(attributes.get(name, ())) for name in conventions.MISSING_ATTRIBUTES}
        if "_FillValue" not in attributes | encoding and on_disk.itemsize > 1:  # bytes have no default
            given["_FillValue"] = np.array([default_fillvals[on_disk.str[1:]]], on_disk)

        values = self.variable[key].values
        if on_disk.kind == "f":
            with np.errstate(over="ignore"):
                given = {name: numbers.astype(on_disk) for name, numbers in given.items()}
        elif values.dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true":
            unsigned = f"u{on_disk.itemsize}"
            values = values.astype(unsigned)
            given = {name: one.astype(unsigned) if one.dtype.kind == "i" else one for name, one in given.items()}

        # The attributes refer to packed values, except that real limits on packed integers refer to unpacked ones.
        packing = attributes | encoding
        scale, offset = packing.get("scale_factor", 1), packing.get("add_offset", 0)
        packed = values
        if {"scale_factor", "add_offset"} & set(encoding):  # xarray has unpacked them
            packed = (values - offset) / scale if on_disk.kind == "f" else np.round((values - offset) / scale)
        is_missing = np.isin(packed, np.concatenate([given["_FillValue"], given["missing_value"]]))
        lower, upper = (given["valid_range"][:1], given["valid_min"]), (given["valid_range"][1:2], given["valid_max"])
        for limits, is_beyond in ((lower, np.less), (upper, np.greater)):
            for limit in filter(len, limits):
                if limit.dtype.kind == "f" and on_disk.kind != "f" and (scale, offset) != (1, 0):
                    is_missing |= is_beyond(np.sign(scale) * packed, np.round((limit[0] - offset) / abs(scale)))
                else:
                    is_missing |= is_beyond(packed, limit[0])
        return np.where(is_missing, np.nan, values).astype(self.dtype, copy=False)
