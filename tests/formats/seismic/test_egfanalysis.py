"""Correlations in EGFAnalysis's text format."""

import gzip

import numpy as np
import pytest

from austomo.formats.seismic.waveforms import read_correlation, scan
from austomo.support.errors import UnusableError

PLACES = "117.4 31.8 12.0\n117.5 31.6 280.0\n"
ROWS = "0.0 1 1\n0.5 2 20\n1.0 3 30\n"


@pytest.mark.parametrize(
    ("name", "stations", "component"),
    [("FD01_FD16.dat", ("FD01", "FD16"), ""), ("TT_A1-B2_30d.dat", ("A1", "B2"), "TT")],
)
def test_places_sides_and_names(tmp_path, name, stations, component):
    (tmp_path / name).write_text(PLACES + ROWS)
    correlation = read_correlation(tmp_path / name)
    assert correlation.ends == (31.8, 117.4, 31.6, 117.5)
    assert correlation.elevations == (0.012, 0.28)
    assert (correlation.start, correlation.delta) == (-1, 0.5)
    assert correlation.data.tolist() == [30, 20, 1, 2, 3]
    assert (correlation.names, correlation.component) == (stations, component)
    assert scan(tmp_path / name)[0].correlation


@pytest.mark.parametrize(
    "text",
    [
        "Pair 1 of 2\n# lon lat z\n" + PLACES + "lag AB BA\n" + ROWS + "\n% end\n",
        (PLACES + ROWS).replace(" ", ","),
        (PLACES + ROWS).replace(" ", ";").replace(".", ",") + ";;\n",
        PLACES + ROWS.replace("30", "3.0D+01"),
    ],
)
def test_titles_delimiters_and_spellings(tmp_path, text):
    (tmp_path / "A_B.dat").write_text(text)
    correlation = read_correlation(tmp_path / "A_B.dat")
    assert (correlation.ends, correlation.data.tolist()) == ((31.8, 117.4, 31.6, 117.5), [30, 20, 1, 2, 3])


def test_a_packed_file_without_elevations(tmp_path):
    (tmp_path / "A_B.dat.gz").write_bytes(gzip.compress(("117.4 31.8\n117.5 31.6\n" + ROWS).encode()))
    correlation = read_correlation(tmp_path / "A_B.dat.gz")
    assert correlation.names == ("A", "B")
    assert np.isnan(correlation.elevations).all()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (ROWS + "2.5 4 40\n", "not evenly spaced"),
        (ROWS + "1.5 4\n", "cut short: line 6"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, rows, cause):
    (tmp_path / "A_B.dat").write_text(PLACES + rows)
    with pytest.raises(UnusableError, match=cause):
        read_correlation(tmp_path / "A_B.dat")


@pytest.mark.parametrize("latitude", ["31.6?", "nan"])
def test_a_faulty_place_is_named(tmp_path, latitude):
    (tmp_path / "A_B.dat").write_text(PLACES.replace("31.6", latitude) + ROWS)
    with pytest.raises(UnusableError, match="two lines above the lags"):
        read_correlation(tmp_path / "A_B.dat")


def test_the_published_correlations_are_read(data):
    correlations = [read_correlation(path) for path in sorted((data / "records/feidong").glob("*.dat"))[::5]]
    assert {(one.start, one.delta, len(one.data)) for one in correlations} == {(-100, 0.02, 10001)}
