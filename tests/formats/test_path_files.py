"""Reading files, folders and published sets of paths."""

import hashlib

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod
from saved_forms import ENCODINGS
from text_readers import ENDS, READERS, paths

from austomo import AustomoError, AustomoWarning, InputError, read_paths
from austomo.support.provenance import Provenance


def test_wide_travel_times_and_dsurftomo(saved, tmp_path):
    expected, lengths = (
        paths(saved(READERS["wide"][1])),
        np.array(Geod(ellps="WGS84").inv([130.25, 131], [-20.5, -21.5], [141.5, 132.5], [-30, -23.5])[2]) / 1000,
    )
    times = (lengths[:, None] / [[3.05, 3.15], [3.1, 3.25]]).ravel()
    assert (
        paths(saved("{},5 s,10 s\n-20.5,130.25,-30,141.5,{},{}\n-21.5,131,-23.5,132.5,{},{}".format(ENDS, *times)))
        == expected
    )
    text = "# -20.5 130.25 1 2 0\n-30 141.5 3.05\n# -21.5 131 1 2 0\n-23.5 132.5 3.1\n# -20.5 130.25 2 2 0\n-30 141.5 3.15\n# -21.5 131 2 2 0\n-23.5 132.5 3.25\n"
    assert paths(saved(text), periods=[5, 10]) == expected
    for form in ENCODINGS.keys() - {"Windows-1252"}:
        assert paths(saved(ENCODINGS[form](text)), periods=[5, 10]) == expected
    with pytest.raises(AustomoError, match="line 1: DSurfTomo data number their periods"):
        paths(saved(text))
    (tmp_path / "DSurfTomo.in").write_text("2      c: kmaxRc (followed by periods)\n5.0 10.0\n0  c: kmaxRg\n")
    assert paths(saved(text)) == expected


MIXED = f"{ENDS},wave,kind,mode,period,velocity\n1,2,3,4,L,c,0,10,3.1\n1,2,3,4,R,u,0,20,3.2\n1,2,3,4,R,c,1,30,3.3\n"


def test_a_file_gives_the_path_table_and_its_checksum(saved):
    table = read_paths(saved(MIXED))
    assert ",".join(table) == f"{ENDS},wave,kind,mode,period,velocity,error"
    assert table["wave"].dtype == "category" and table["wave"].tolist() == ["love", "rayleigh", "rayleigh"]
    assert list(Provenance.of(table.attrs).checksums.values()) == [hashlib.sha256(MIXED.encode()).hexdigest()]


@pytest.mark.parametrize(("wanted", "periods"), [
    ({"wave": "Love"}, [10]), ({"kind": "phase"}, [10, 30]), ({"modes": [1, 2]}, [30]), ({"period_range": (30, 20)}, [20, 30]),
])  # fmt: skip
def test_filters(saved, wanted, periods):
    assert read_paths(saved(MIXED), **wanted)["period"].tolist() == periods


@pytest.mark.parametrize(("title", "origin"), [
    ("", "observed"), ("# SYNTHETIC test\n", "synthetic"), ("# data_origin: synthetic\n", "synthetic"), ("# Measured against synthetic seismograms\n", "observed"),
])  # fmt: skip
def test_a_file_may_say_that_it_is_synthetic(saved, title, origin):
    assert read_paths(saved(title + MIXED)).attrs["data_origin"] == origin


@pytest.mark.parametrize(("arguments", "words"), [
    ({"source": 3}, "must be a file name"),
    ({"source": "missing.csv"}, "no such file"),
    ({"wave": "p"}, "wave"),
    ({"modes": "all"}, "modes"),
    ({"modes": [5]}, "has no data of"),
    ({"period_range": 20}, "period_range"),
    ({"periods": {}}, "periods"),
    ({"unit": "m/s"}, "Did you mean 'units'"),
])  # fmt: skip
def test_wrong_arguments(saved, arguments, words):
    with pytest.raises(InputError, match=words):
        read_paths(**{"source": saved(MIXED)} | arguments)


@pytest.mark.slow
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


@pytest.mark.filterwarnings("error::austomo.AustomoWarning")
def test_geocentric_latitudes(write):
    paths = read_paths(write(f"# Latitudes are geocentric\n{ENDS},period,velocity\n45,2,0,4,10,3\n"))
    assert paths["source_lat"].item() == pytest.approx(45.1924, abs=1e-4)


NOMINAL = [5, 8, 12, 16, 20, 25, 30, 40, 50, 70]


def curves(periods):
    ends = np.random.default_rng(1).uniform(30, 34, (len(periods), 4)).repeat(periods.shape[1], axis=0)
    return pd.DataFrame(ends, columns=ENDS.split(",")).assign(period=periods.ravel(), velocity=truth(periods.ravel()))


def truth(period):
    return 2.5 + 0.1 * np.log(period) ** 2


@pytest.mark.parametrize("count", [90, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("error::austomo.AustomoWarning")
def test_observed_periods_are_resampled_along_each_curve(write, count):
    observed = (NOMINAL * np.random.default_rng(0).normal(1, 0.02, (count, len(NOMINAL)))).round(2)
    paths = read_paths(write(curves(observed).sample(frac=1, random_state=0).to_csv(index=False)))
    assert sorted(set(paths["period"])) == NOMINAL and len(paths) == observed.size
    # Rounding the periods alone would leave 0.012 km/s.
    assert (paths["velocity"] - truth(paths["period"])).std() < 0.001
    assert "resampled to 5, 8, 12" in Provenance.of(paths.attrs).summary[-1]


@pytest.mark.filterwarnings("error::austomo.AustomoWarning")
def test_close_periods_that_paths_share_are_kept(write):
    table = curves(np.tile(np.arange(100.0, 140), (30, 1))).sample(frac=0.7, random_state=0)
    assert read_paths(write(table.to_csv(index=False)))["period"].tolist() == table["period"].tolist()
