"""Opening and saving NetCDF files with errors that a user can act on."""

from pathlib import Path
from typing import TYPE_CHECKING

from austomo.store.ranges import with_ranges, without_ranges
from austomo.support.errors import InputError
from austomo.support.files import NETCDF_LOCK, existing, intact, replacing

if TYPE_CHECKING:
    import xarray as xr


def load(path: str | Path) -> "xr.Dataset":
    """A whole file, in memory."""
    import xarray as xr

    with intact(path), NETCDF_LOCK:
        dataset = xr.load_dataset(existing(path), engine="netcdf4", decode_times=False, decode_timedelta=False)
    return without_ranges(dataset)


def save(dataset: "xr.Dataset", path: str | Path) -> None:
    """Write a compressed file, whole or not at all."""
    encoding: dict = {
        name: {"zlib": True} for name, array in dataset.data_vars.items() if array.dtype.kind in "fiu" and array.ndim
    }
    encoding |= {name: {"_FillValue": None} for name, array in dataset.coords.items() if array.dtype.kind == "f"}
    dataset = with_ranges(dataset.drop_encoding().compute())
    with replacing(path) as temporary, NETCDF_LOCK:
        dataset.to_netcdf(temporary, engine="netcdf4", encoding=encoding)


def check_version(path: object, attributes: dict, known: int) -> None:
    """Refuse a file from a later release than this one."""
    version = attributes.get("format_version", 1)
    if str(version).isdigit() and int(version) > known:
        raise InputError(
            f"{path}: has format version {version}, and this austomo reads up to {known}. Upgrade austomo."
        )


def stage_folder(model: Path) -> Path:
    """Where the build of `model` keeps its maps, tiles and other stage files."""
    return model.with_suffix(".stages")
