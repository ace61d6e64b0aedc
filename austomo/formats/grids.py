"""Other people's gridded models."""

from pathlib import Path

import xarray as xr

from austomo.errors import InputError
from austomo.formats.header import plain
from austomo.store import netcdf


def read_grid(path: str | Path) -> xr.Dataset:
    """`vs` (km/s) on rising (depth, latitude, longitude), and `moho` if the file has one."""
    given = netcdf.load(path)
    given = given.rename({name: plain(str(name)) for name in given.variables if plain(str(name)) in ("vs", "vsv")})
    name = next((name for name in ("vs", "vsv") if name in given), None)
    if name is None or set(given[name].dims) != {"depth", "latitude", "longitude"}:
        raise InputError(f"{path}: has no variable vs on depth, latitude and longitude")
    model = given[[name, *(["moho"] if "moho" in given else [])]].rename({name: "vs"})
    return model.sortby(["depth", "latitude", "longitude"]).transpose("depth", "latitude", "longitude")
