import numpy as np
import pytest
import xarray as xr
from map_world import synthetic_table

import austomo


@pytest.mark.slow
def test_command(run, small_paths, tmp_path):
    out, _ = run("regionalize", small_paths, "-o", "m.nc", "--spacing", 2, "--plot", "m.png", "--workers", 1)
    maps = xr.load_dataset(tmp_path / "m.nc")
    assert maps["period"].values.tolist() == [10, 15, 25, 40, 60, 90, 130] and "variance_reduction" in out
    assert (np.diff(maps["velocity"].mean(["latitude", "longitude"])) > 0).all() and (tmp_path / "m.png").stat().st_size


def test_rejections_are_reported_and_any_name_gets_netcdf(run, tmp_path):
    paths = synthetic_table()
    paths.loc[0, "error"] = 0
    austomo.export(paths, tmp_path / "alps")  # a file comes before a data set of its name
    _, err = run("regionalize", "alps", "-o", "m.grd", "--region", "170,190,-40,-24", "--spacing", 2, "--workers", 1)
    assert "Rejected 1: zero error" in err and "SYNTHETIC" in err
    assert "latitude -40 to -24, longitude 170 to 190, every 2°" in err
    assert austomo.read_maps(tmp_path / "m.grd")["paths"].item() == 199
    assert "four numbers" in run("regionalize", "alps", "--region", "1,2", fails=True)[1]
