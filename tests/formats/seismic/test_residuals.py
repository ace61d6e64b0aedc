"""The files of residuals, and those of Rawlinson's programs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from austomo.formats.seismic.residuals import read_aq, read_picks, read_residuals
from austomo.support.errors import InputError
from austomo.teleseismic import ak135

GATHER = "records/tigger-gather/rts20020420155957"
TABLE = """source_lat,source_lon,source_depth,phase,station_lat,station_lon,station_elevation,residual,error
-16.38,173.26,33,PcP,-41.1,145.2,0.25,-0.125,0.05
-16.38,173.26,33,PcP,-41.3,146.4,0.5,0.125,0.075
"""
FMTOMO = " 2\n -16.38 173.26 33.\n PcP\n -41.1 145.2 -0.25 -0.125 0.05\n -41.3 146.4 -0.5 0.125 0.075\n"
HEAD = "1\n-16.38 173.26 33\n2002 4 20\n16 6 27.79 389.99\n0.05 P\n"


def test_moveout_matches_rawlinsons(data):
    starts = [start for _, start, _ in read_aq(data / f"{GATHER}.aq")[2][:13]]
    rows = read_residuals(data / "records/tigger-residuals/ts1101559.ttr")[:13]
    angles = ak135.epicentral(-16.38, 173.26, rows["station_lat"].to_numpy(), rows["station_lon"].to_numpy())
    assert np.std(ak135.curve("P", 33).first(angles)[0] + starts) < 0.02


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "# title\n\n" + TABLE.replace(",", ";").replace(".", ",").replace("-", "−").upper()),
        ("a.csv", TABLE.replace("station_elevation", "Elev (m)").replace("0.25", "250").replace("0.5", "5D2")),
        ("a.ttr", FMTOMO),
        ("a.txt", FMTOMO),
        ("a.ttr", TABLE),
        (
            "a.csv",
            TABLE.replace("error", "error,units")
            .replace("0.125,0.0", "125,")
            .replace("5,5\n", "5,50,ms\n")
            .replace(",75", ",75,ms"),
        ),
        ("a.TTR", "# title\n" + FMTOMO.replace(".", ",").replace(" ", "\t").replace("\n", "\r\n\r\n")),
    ],
)
def test_saved_forms(tmp_path, name, text, encoding):
    (tmp_path / "plain.csv").write_text(TABLE)
    (tmp_path / name).write_text(text, encoding)
    plain, other = (read_residuals(tmp_path / one).drop(columns="event") for one in ("plain.csv", name))
    pd.testing.assert_frame_equal(plain, other)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", TABLE.replace("0.25", "250"), "line 2: station_elevation 250 is not in km"),
        ("a.csv", TABLE.replace(",0.125", ",125"), "line 3: residual 125 is too large"),
        ("a.csv", TABLE.replace("0.075", "0"), "line 3: error 0 must be above 0"),
        ("a.csv", TABLE.replace("-41.3,146.4", "146.4,-41.3"), "line 3: .* swapped"),
        ("a.csv", TABLE.replace("PcP", "pp"), "line 2: the phase 'pp'"),
        ("a.ttr", FMTOMO[:-8], "line 5: the file ends"),
        ("a.ttr", FMTOMO.replace(" 2\n", " 1\n"), "line 5: there is more than"),
        ("a.ttr", HEAD, "no station coordinates"),
    ],
)
def test_mistakes_are_named(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_residuals(tmp_path / name)


@pytest.mark.parametrize(
    ("reader", "text"),
    [(read_residuals, FMTOMO), (read_aq, HEAD + "1 3 0.5 a\n1 2 3"), (read_picks, HEAD + "5\n1 a 0.1 0.05 2 1")],
)
@given(at=st.integers(0, 99), word=st.sampled_from(["", "nan", "-1", "0", "1e300", "2.5", "x", "9" * 30, "1 1"]))
def test_damaged_files_are_read_or_refused(tmp_path, reader, text, at, word):
    words = text.split()
    words[at % len(words)] = word
    (tmp_path / "a.ttr").write_text(" ".join(words))
    try:
        assert len(reader(tmp_path / "a.ttr"))
    except InputError as error:
        assert "a.ttr" in str(error)
