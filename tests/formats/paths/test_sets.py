import numpy as np
import pandas as pd
import pytest
from map_world import synthetic_table

import austomo
from austomo import InputError
from austomo.formats.paths.sets import ENDS, path_sets
from austomo.support.provenance import Provenance


def test_rows_keep_their_order_and_each_table_is_one_origin():
    first = synthetic_table(8).assign(period=[20, 20, 10, 20.00001, 10, 10, 20, 20], wave="R")
    second = synthetic_table(3, seed=1).assign(wave=["Love", "rayleigh", "love"]).set_axis([7, 7, 2])
    sets = path_sets([first, second], Provenance())
    assert [str(paths.label) for paths in sets] == ["Rayleigh phase 10 s", "Rayleigh phase 20 s", "Love phase 20 s"]
    expected = pd.concat([first.iloc[[0, 1, 3, 6, 7]], second.iloc[[1]]])
    np.testing.assert_array_equal(sets[1].ends, expected[ENDS])
    np.testing.assert_array_equal(sets[1].velocity, expected["velocity"])
    assert sets[1].origin.tolist() == [0, 0, 0, 0, 0, 1]


def test_unusable_paths_are_counted_once():
    paths = synthetic_table(7)
    paths.loc[0, ["velocity", "error"]] = np.nan, 0
    paths.loc[1, "station_lon"] = np.nan
    paths.loc[2, ENDS] = 10, -170, 10, 190
    paths.loc[3, ENDS] = 10, 20, -10.9, -160
    paths.loc[4, "error"] = 0
    paths.loc[5, ENDS] = 10, 20, -10, 30
    provenance = Provenance()
    assert len(path_sets([paths], provenance)[0]) == 2
    reasons = [
        "no velocity",
        "a coordinate is missing",
        "zero length",
        "antipodal, so the great circle is unknown",
        "zero error",
    ]
    assert provenance.rejected == {f"path: {reason}": 1 for reason in reasons}


@pytest.mark.parametrize(("column", "cell", "words"), [
    ("velocity", 3500, "velocity 3500 is outside"),
    ("velocity", "fast", "velocity 'fast' is not a number"),
    ("velocity", [3], "is not a number"),
    ("period", np.inf, "period 'inf' is not a number"),
    ("period", None, "period is missing"),
    ("source_lat", 130, "swapped"),
    ("error", -1, "negative"),
    ("mode", 0.5, "whole number"),
    ("wave", "raleigh", "Did you mean 'rayleigh'"),
    ("wave", None, "unknown wave"),
    ("anisotropy_removed", "perhaps", "true or false"),
])  # fmt: skip
def test_a_dataframe_is_checked_as_a_file_is(column, cell, words):
    paths = synthetic_table(3).assign(anisotropy_removed=False).astype(object)
    paths.at[1, column] = cell
    with pytest.raises(InputError, match=rf"paths\[1\], row 1: .*{words}"):
        path_sets([synthetic_table(3), paths], Provenance())


def test_removed_anisotropy_survives_concat_and_a_file(tmp_path):
    paths = pd.concat([synthetic_table(5), synthetic_table(5).assign(period=30, anisotropy_removed=True)])
    austomo.export(paths, tmp_path / "paths.csv")
    for table in (paths, austomo.read_paths(tmp_path / "paths.csv")):
        assert [one.anisotropy_removed for one in path_sets([table], Provenance())] == [False, True]
