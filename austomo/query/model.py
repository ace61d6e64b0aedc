"""An open model, and the questions that it answers."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from austomo import products
from austomo.errors import InputError, OutsideModelError
from austomo.files import existing
from austomo.geo.grid import Region
from austomo.geo.sphere import wrap
from austomo.store import netcdf
from austomo.store.schema import FORMAT_VERSION


class Model:
    """A 3-D model. Values are read from its file as they are needed."""

    def __init__(self, path: str | Path):
        self.path = existing(path)
        with netcdf.reading(path):
            self.dataset = xr.open_dataset(self.path, engine="netcdf4")
        netcdf.check_version(path, self.dataset.attrs, FORMAT_VERSION)
        if not {"vs", "depth", "latitude", "longitude"} <= set(self.dataset.variables):
            raise InputError(f"{path}: is not a velocity model")
        self.region = Region(*self.dataset["longitude"].values[[0, -1]], *self.dataset["latitude"].values[[0, -1]])

    def profile(self, lat: float, lon: float) -> xr.Dataset:
        """Every variable beneath a point."""
        if not self.region.contains(lat, lon):
            raise OutsideModelError(
                f"latitude {lat:g}, longitude {lon:g} is outside the model, which covers {self.region}"
            )
        point = {"latitude": lat, "longitude": float(wrap(lon, self.region.centre[1]))}
        near = {axis: np.sort(np.argsort(abs(self.dataset[axis].values - value))[:2]) for axis, value in point.items()}
        return self.dataset.drop_vars("crs").isel(near).interp(point)


def open_model(path: str | Path | None = None) -> Model:
    """Open `path`; without one, `$AUSTOMO_MODEL`, else `./australia.nc`, else the shipped model."""
    local = Path("australia.nc")
    return Model(path or os.environ.get("AUSTOMO_MODEL") or (local if local.is_file() else products.MODEL))
