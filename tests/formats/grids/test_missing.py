"""Missing values, as the CF conventions mark them. All the grids here are synthetic."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import austomo
from austomo.formats.grids.surfaces import read_surface
from austomo.geo.grid import Grid, Region

AXES = {"depth": [50, 100], "latitude": [-26, -24, -22], "longitude": [130, 132, 134]}


def write(path, name, axes, kind, value, odd, attributes):
    """All `value`, but for one `odd` column, which None leaves unwritten."""
    with netCDF4.Dataset(path, "w") as file:
        for axis in axes:
            file.createDimension(axis, len(AXES[axis]))
            file.createVariable(axis, "f4", axis)[:] = AXES[axis]
        variable = file.createVariable(name, kind, axes)
        variable[..., 1:, :] = variable[..., 0, 1:] = value
        if odd is not None:
            variable[..., 0, 0] = odd
        variable.setncatts(attributes)
    return path


@pytest.mark.parametrize(("kind", "value", "odd", "attributes"), [
    ("f4", 4.5, None, {}),
    ("f4", 4.5, 9.999, {"valid_range": np.float32([3, 6])}),
    ("f4", 4.5, 0, {"valid_min": 4.5}),
    ("f8", 4500, 9999, {"valid_max": "6000", "units": "m/s"}),
    ("i2", 500, None, {"scale_factor": 0.001, "add_offset": 4.0}),
    ("i2", 500, 2001, {"scale_factor": 0.001, "add_offset": 4.0, "valid_range": np.int16([0, 2000])}),
    ("i2", 500, 2001, {"scale_factor": 0.001, "add_offset": 4.0, "valid_range": [3.0, 6.0]}),
    ("i1", -31, -1, {"scale_factor": 0.02, "_Unsigned": "true", "valid_max": np.int16(250)}),
])  # fmt: skip
def test_a_missing_node_is_masked(tmp_path, kind, value, odd, attributes):
    path = write(tmp_path / "m.nc", "vs", list(AXES), kind, value, odd, attributes)
    for model in (austomo.open_model(path), austomo.Model(xr.load_dataset(path))):
        with model:
            assert model.dataset["vs"].isnull().sum() == 2
            assert model.profile(-25, 131, 100)["vs"].item() == pytest.approx(4.5)


def test_a_surface_is_masked_too(tmp_path):
    path = write(tmp_path / "m.nc", "moho", list(AXES)[1:], "f4", 40, 99, {"valid_range": [5.0, 80.0]})
    values = read_surface(path, "moho", Grid(Region(130, 134, -26, -22), 1)).data["value"]
    assert values.count() == 8 and values.max() == 40
