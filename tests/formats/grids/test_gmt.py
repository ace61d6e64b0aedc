"""GMT's grids of x, y and z."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import austomo
from austomo.formats.grids.reader import open_grid
from austomo.query.references import find_reference
from austomo.support.errors import InputError


def gmt_grid(path, value, **attributes):
    x, y = np.arange(120.0, 131), np.arange(-30.0, -19)
    z = np.broadcast_to(value + 0.01 * (x - 125), (len(y), len(x)))
    xr.Dataset({"z": (("y", "x"), z, {"long_name": "z"} | attributes)}, {"x": x, "y": y}).to_netcdf(path)
    return path


@pytest.mark.parametrize(
    ("name", "attributes", "subject", "expected"),
    [
        ("my_moho.grd", {}, None, "moho"),
        ("east_LAB.grd", {}, None, "lab"),
        ("a.grd", {}, "lab", "lab"),
        ("a.grd", {"long_name": "Moho depth"}, "lab", "moho"),
    ],
)
def test_z_is_named_for_what_it_holds(tmp_path, name, attributes, subject, expected):
    with open_grid(gmt_grid(tmp_path / name, 40, **attributes), subject=subject) as grid:
        assert list(grid) == [expected]
        assert float(grid[expected].sel(latitude=-22, longitude=130)) == pytest.approx(40.05)


def test_a_grid_named_for_a_depth_is_a_slice_of_vs(tmp_path):
    path = gmt_grid(tmp_path / "112.5km.grd", 4.5)
    result = austomo.open_model().compare(path, region=(124, 126, -26, -24))
    assert list(result["depth"]) == [112.5]
    assert_allclose(result["reference"].sel(latitude=-25).squeeze(), [4.49, 4.5, 4.51], atol=1e-5)


@pytest.mark.parametrize("name", ["a.grd", "smoothed_100km.grd"])
def test_a_grid_of_something_unknown_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="Say what a GMT grid holds"):
        open_grid(gmt_grid(tmp_path / name, 40))


def test_fr12_is_a_volume_of_its_grids(data):
    reference = find_reference("FR12")
    assert list(reference.data["depth"]) == list(range(50, 351, 25))
    for depth in (75, 200):
        published = xr.load_dataset(data / f"models/fr12/{depth}km.grd")["z"].sel(x=120, y=-27, method="nearest")
        assert_allclose(reference.sample("vs", np.array([-27.0]), np.array([120.0]), np.array([depth])), published)
    result = austomo.open_model().compare("fr12", depth=150)
    assert result["correlation"].item() > 0.8
    assert "Fishwick" in result.attrs["reference_credit"]


def test_ausmoho_is_compared_as_a_moho(data):
    result = austomo.open_model().compare("ausmoho2023")
    published = xr.load_dataset(data / "models/ausmoho2023/AusMoho2023_0.1.grd")["z"]
    expected = float(published.sel(x=134, y=-24, method="nearest"))
    assert float(result["reference"].sel(longitude=134, latitude=-24)) == pytest.approx(expected, abs=1e-3)
    assert "Kennett" in result.attrs["reference_credit"]
