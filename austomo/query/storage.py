"""A model's files: the stage files beside it, and saving one that is open."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from austomo.query.variables import source
from austomo.store.netcdf import stage_folder
from austomo.store.ranges import with_ranges
from austomo.store.schema import AXES
from austomo.support import products
from austomo.support.errors import InputError
from austomo.support.files import NETCDF_LOCK, intact, replacing

IN_MEMORY = "the model in memory"  # in messages, in place of a file's name
_CHUNK_SIDE = {3: 8, 2: 64}  # dimensions of a variable: nodes along the side of a chunk, as a build writes them

Stage = Literal["maps", "fit"]


def stage_file(model: Path, stage: Stage) -> Path:
    """Where the maps or the fit of the model file `model` would be."""
    if model.resolve() == products.MODEL.resolve():
        return products.MAPS if stage == "maps" else products.FIT
    return stage_folder(model) / f"{stage}.nc"


def read_stage(model: Path | None, stage: Stage) -> xr.Dataset | None:
    """The maps or the fit of a model file, or None if there is no such file."""
    from austomo.store.maps import read_maps

    if model is None or not stage_file(model, stage).is_file():
        return None
    return read_maps(stage_file(model, stage))


def save_model(dataset: xr.Dataset, path: Path) -> None:
    """Write a model in small compressed chunks, so that a profile reads little of the file."""
    with intact(source(dataset)):
        dataset = with_ranges(dataset.drop_encoding().compute())
    encoding: dict[Any, dict[str, Any]] = {}
    for axis in dataset.dims:
        dataset[axis].attrs = AXES.get(str(axis), {}) | dataset[axis].attrs
        encoding[axis] = {"_FillValue": None}
    for name, array in dataset.data_vars.items():
        if "latitude" in array.dims:
            side = _CHUNK_SIDE[array.ndim]
            chunks = [size if axis in ("depth", "layer") else min(size, side) for axis, size in array.sizes.items()]
            encoding[name] = {"zlib": True, "chunksizes": chunks}
    # EarthScope's EMC asks for the classic data model, which has no unsigned or 64-bit integers.
    is_classic = all(array.dtype.kind != "u" and array.dtype != np.int64 for array in dataset.variables.values())
    form: Literal["NETCDF4_CLASSIC", "NETCDF4"] = "NETCDF4_CLASSIC" if is_classic else "NETCDF4"
    with replacing(path) as temporary, NETCDF_LOCK:
        try:
            dataset.to_netcdf(temporary, engine="netcdf4", format=form, encoding=encoding)
        except (TypeError, ValueError) as error:
            raise InputError(f"{path}: NetCDF cannot hold this model: {error}") from None
