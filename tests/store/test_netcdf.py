"""Every grid states the range of the values that it holds."""

import analytic
import netCDF4
import numpy as np
import pytest

import austomo
from austomo.store.model_file import write_model


def stated_and_held(path):
    with netCDF4.Dataset(path) as file:
        arrays = [one for one in file.variables.values() if one.ndim and one[:].count()]
        assert all(one.actual_range.dtype == one.dtype for one in arrays)
        stated = {one.name: one.actual_range.tolist() for one in arrays}
        return stated, {one.name: [one[:].min(), one[:].max()] for one in arrays}


def test_a_model_written_in_tiles(tmp_path):
    grid = analytic.GRID
    moho = analytic.moho(*np.meshgrid(grid.latitude, grid.longitude, indexing="ij"))
    moho[:4, :4] = np.nan  # the whole first tile
    tiles = [(tile, {"moho": moho[tile], "lab": np.nan * moho[tile]}) for tile in grid.tiles(4)]
    write_model(tmp_path / "model.nc", grid, np.array([0.0, 5, 20]), tiles, {})
    stated, held = stated_and_held(tmp_path / "model.nc")
    assert stated == held and stated["depth"] == [0, 20]
    assert stated["moho"] == pytest.approx([17.3, 45.3], abs=0.01)
    with netCDF4.Dataset(tmp_path / "model.nc") as file:
        assert "actual_range" not in file["lab"].ncattrs()


def test_a_part_of_a_model_and_an_answer_have_their_own(tmp_path):
    model = austomo.open_model(analytic.write(tmp_path / "model.nc"))
    assert "actual_range" not in model.dataset["vs"].attrs
    austomo.Model(model.dataset.sel(depth=slice(60, 90))).save(tmp_path / "lid.nc")
    austomo.export(model.slice(80), tmp_path / "slice.nc")
    for name in ("lid.nc", "slice.nc"):
        stated, held = stated_and_held(tmp_path / name)
        assert stated == held and stated["vs"] == pytest.approx([4.6, 4.65], abs=1e-4)
