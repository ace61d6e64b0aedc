"""The values of a NetCDF variable that are missing, by section 2.5.1 of the CF conventions.

xarray masks `_FillValue` and `missing_value`, but neither a valid range nor NetCDF's default fill value.
"""

from typing import Any

import numpy as np
import xarray as xr
from netCDF4 import default_fillvals
from xarray.core import indexing

_ATTRIBUTES = ("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max", "_Unsigned")


def with_missing_masked(raw: xr.Dataset) -> xr.Dataset:
    """Someone else's grid, with NaN for each missing value. Nothing is read until it is used."""
    if "austomo_version" in raw.attrs:
        return raw
    masked = {}
    for name, array in raw.data_vars.items():
        is_from_file = "dtype" in array.encoding  # after arithmetic, the attributes may be out of date
        if is_from_file and array.ndim > 1 and array.dtype.kind in "fiu" and "flag_meanings" not in array.attrs:
            attributes = {key: value for key, value in array.attrs.items() if key not in _ATTRIBUTES}
            masked[name] = xr.Variable(array.dims, indexing.LazilyIndexedArray(_Masked(array.variable)), attributes)
    return raw.assign(masked)


def _numbers(attribute: Any) -> np.ndarray:
    """Some writers give numbers as text."""
    try:
        return (
            np.array(attribute.replace(",", " ").split(), float) if isinstance(attribute, str) else np.ravel(attribute)
        )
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
        given = {name: _numbers(attributes.get(name, ())) for name in _ATTRIBUTES[:-1]}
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

        # Every attribute is of the packed values; but a range of real numbers on packed integers is of the unpacked.
        packing = attributes | encoding
        scale, offset = packing.get("scale_factor", 1), packing.get("add_offset", 0)
        packed = values
        if {"scale_factor", "add_offset"} & set(encoding):  # xarray has unpacked them
            packed = (values - offset) / scale if on_disk.kind == "f" else np.round((values - offset) / scale)
        is_missing = np.isin(packed, np.concatenate([given["_FillValue"], given["missing_value"]]))
        for limit, is_beyond in (
            (given["valid_range"][:1], np.less),
            (given["valid_range"][1:], np.greater),
            (given["valid_min"], np.less),
            (given["valid_max"], np.greater),
        ):
            if len(limit) and limit.dtype.kind == "f" and on_disk.kind != "f" and (scale, offset) != (1, 0):
                is_missing |= is_beyond(np.sign(scale) * packed, np.round((limit[0] - offset) / abs(scale)))
            elif len(limit):
                is_missing |= is_beyond(packed, limit[0])
        return np.where(is_missing, np.nan, values).astype(self.dtype, copy=False)
