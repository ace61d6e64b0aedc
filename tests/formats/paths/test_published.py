import numpy as np
import pandas as pd
import pytest

from austomo import AustomoWarning, read_paths
from austomo.support.provenance import Provenance


def test_published_alps_table(data):
    love = read_paths(data / "paths/alps/dataset_AN_TT_joint.dat")
    medians = love.groupby("period")["velocity"].median()
    assert set(love["wave"]) == {"love"} and len(medians) == 17
    assert (np.diff(medians.iloc[4:]) > 0).all()

    by_name = read_paths("alps", wave="love")
    pd.testing.assert_frame_equal(by_name, love)
    assert "Kästle" in by_name.attrs["references"] and len(Provenance.of(by_name.attrs).checksums) == 2


def test_sets_say_whether_anisotropy_was_removed(data):
    assert "anisotropy_removed" not in read_paths("ekstrom1997")
    removed = read_paths("ekstrom2011")["anisotropy_removed"]
    assert removed.dtype == bool and removed.any()


def test_a_key_for_files_does_not_change_a_data_set(data):
    with pytest.warns(AustomoWarning, match="units does not apply to the data set 'magrini2023'"):
        assert 2.5 < read_paths("magrini2023", units="m/s")["velocity"].median() < 3.5
