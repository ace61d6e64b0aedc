import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from map_world import BOX, GRID, synthetic_table, truth, velocity
from worlds import path_set, random_ends

import austomo
from austomo import AustomoError, InputError
from austomo.formats.paths.sets import ENDS, Datum, DepthLevel, labels_of
from austomo.geo.grid import Grid, Region, region_around
from austomo.regionalize.maps import regionalize
from austomo.regionalize.methods import Cells
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers


def test_maps_of_a_plain_dataframe_recover_the_field():
    paths = synthetic_table(1500)[[*ENDS, "period", "velocity"]]
    before = paths.copy()
    maps = austomo.make_maps(paths, region=BOX, spacing=1, workers=1)
    assert labels_of(maps) == [Datum("rayleigh", "phase", 0, 20.0)]
    assert np.nanstd(maps["velocity"].values[0] - truth()) < 0.3 * truth().std()
    pd.testing.assert_frame_equal(paths, before)


def test_maps_say_what_they_came_from_and_what_was_left_out(tmp_path):
    austomo.export(synthetic_table(), tmp_path / "paths.csv")
    other = synthetic_table(20, seed=1)
    other.attrs = {"references": "A. Seismologist"}
    other.loc[:2, "period"] = 50
    other.loc[3:4, "velocity"] = np.nan
    maps = austomo.make_maps([tmp_path / "paths.csv", other], spacing=2, workers=1)

    provenance = Provenance.of(maps.attrs)
    skipped = "Rayleigh phase 50 s: 3 paths cross the region, and min_paths is 10"
    assert provenance.rejected == {"path: no velocity": 2, f"map: {skipped}": 1}
    assert json.loads(maps.attrs["rejected"]) == {"no velocity": 2} and maps.attrs["skipped"] == skipped
    assert list(provenance.checksums) == [str(tmp_path / "paths.csv")]
    assert provenance.synthetic and provenance.citations == ["A. Seismologist"]
    assert provenance.summary[0].startswith("Paths: 215 measurements used")


@pytest.mark.parametrize(("arguments", "words"), [
    ({"paths": 3}, "must be a DataFrame"),
    ({"paths": [None]}, "must be a DataFrame"),
    ({"paths": []}, "no path can be used"),
    ({"paths": "missing.csv"}, "no such file"),
    ({"paths": pd.DataFrame({"period": [20]})}, "no column 'source_lat'"),
    ({"paths": synthetic_table().assign(error=0)}, "200 rejected: zero error"),
    ({"paths": synthetic_table().rename(columns={"wave": "Wave"})}, "If 'Wave' is meant for it"),
    ({"region": (1, 2, 3)}, "four numbers"),
    ({"region": "here"}, "region"),
    ({"region": (170, 190, -24, -40)}, "not a region"),
    ({"spacing": 0}, "spacing"),
    ({"spacing": [1]}, "spacing"),
    ({"method": "furier"}, "Did you mean 'fourier'"),
    ({"smothing": 1}, "Did you mean 'smoothing'"),
    ({"smoothing": "much"}, "smoothing"),
    ({"workers": 0}, "workers"),
])  # fmt: skip
def test_wrong_arguments(arguments, words):
    with pytest.raises(InputError, match=words):
        austomo.make_maps(**{"paths": synthetic_table(), "workers": 1} | arguments)


def test_maps_of_levels_have_a_depth_and_no_period():
    paths = path_set(random_ends(100, BOX), velocity)
    sets = [replace(paths, label=DepthLevel(depth)) for depth in (100.0, 50.0)]
    maps = regionalize(sets, Grid(BOX, 2), Cells(), Workers(1))
    assert maps["depth"].dims == ("map",) and maps["depth"].attrs["units"] == "km"
    assert labels_of(maps) == [DepthLevel(50), DepthLevel(100)] and not {"wave", "kind", "mode", "period"} & set(
        maps.variables
    )


def test_anisotropy_is_refused_where_it_was_removed():
    paths = replace(path_set(random_ends(50, BOX), velocity), anisotropy_removed=True)
    with pytest.raises(AustomoError, match="subtracted"):
        regionalize([paths], GRID, Cells(azimuthal_anisotropy=True), Workers(1))


def test_swapped_coordinates_are_suspected():
    paths = path_set(random_ends(50, (44, 48, 6, 12)), velocity)
    with pytest.raises(AustomoError, match="swapped"):
        regionalize([paths], Grid(Region(6, 12, 44, 48), 1), Cells(), Workers(1))


def test_region_round_paths_across_the_antimeridian():
    region = region_around(np.array([[-20, 175, -30, -178.0]]))
    assert 173 < region.west < 175 and 182 < region.east < 184
