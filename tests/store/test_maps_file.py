import pytest
import xarray as xr
from map_world import BOX, synthetic_table

import austomo
from austomo import InputError
from austomo.store.maps_file import checked_maps
from austomo.support.provenance import Provenance


@pytest.fixture(scope="module")
def maps():
    paths = [synthetic_table(), synthetic_table().assign(wave="love", period=30)]
    return austomo.make_maps(paths, region=BOX, spacing=2, workers=1)


def test_maps_survive_a_file(maps, tmp_path):
    austomo.export(maps, tmp_path / "maps.nc")
    read = austomo.read_maps(tmp_path / "maps.nc")
    xr.testing.assert_equal(read, maps)
    assert Provenance.of(read.attrs) == Provenance.of(maps.attrs)


def test_axes_are_put_in_order(maps):
    shuffled = maps.isel(latitude=slice(None, None, -1)).transpose("longitude", "latitude", "map", ...)
    xr.testing.assert_identical(checked_maps(shuffled, "maps"), maps)


@pytest.mark.parametrize(("spoil", "words"), [
    (lambda maps: maps["velocity"], "must be a Dataset"),
    (lambda maps: maps.drop_vars("error"), "no variable 'error'"),
    (lambda maps: maps.isel(map=0), "dimensions"),
    (lambda maps: maps.isel(map=[]), "velocities within"),
    (lambda maps: maps.assign(velocity=1000 * maps["velocity"]), "velocities within"),
    (lambda maps: maps.assign_coords(period=20), "one value for each map"),
    (lambda maps: maps.assign_coords(period=("map", ["a", "b"])), "period must hold numbers"),
    (lambda maps: maps.assign_coords(wave=("map", ["p", "s"])), "love or rayleigh"),
])  # fmt: skip
def test_other_things_are_refused(maps, spoil, words):
    with pytest.raises(InputError, match=f"mine.*{words}"):
        checked_maps(spoil(maps), "mine")


@pytest.mark.parametrize("path", [3, "missing.nc"])
def test_wrong_file_names(path):
    with pytest.raises(InputError):
        austomo.read_maps(path)
