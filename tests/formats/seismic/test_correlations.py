"""Correlations in SAC, and in the formats of EGFAnalysis and NoisePy."""

import gzip

import netCDF4
import numpy as np
import pytest
from correlation_files import DELTA, ENDS, LAST_LAG, noisepy_samples, samples, write_noisepy, write_sac

from austomo.formats.seismic.correlations import Correlation
from austomo.formats.seismic.waveforms import read_correlation, scan
from austomo.support.errors import UnusableError


@pytest.mark.parametrize(
    ("name", "header", "component"),
    [
        ("XX.A_XX.B_TT.SAC", {}, "TT"),
        ("XX.A_XX.B_T_T.SAC", {}, "TT"),
        ("a_b.tt.sac", {}, "TT"),
        ("TT_A-B_30d.sac", {}, "TT"),
        ("COR_A_BHE_B_BHN.SAC", {}, "EN"),
        ("COR_A_B.BHTBHT.SAC", {}, "TT"),
        ("AU.ARMA..BHR_AU.CMSA..BHR.sac", {}, "RR"),
        ("TT/A_B.sac", {}, "TT"),
        ("stacks_TT/2020/A_B.sac", {}, "TT"),
        ("love/A_B.sac", {}, "TT"),
        ("A_B_Love.sac", {}, "TT"),
        ("A_B_transverse.sac", {}, "TT"),
        ("A_B_radial_vertical.sac", {}, "RZ"),
        ("Radial/A_B.sac", {}, "RR"),
        ("A_B.sac", {"kcmpnm": "TT"}, "TT"),
        ("A_B.sac", {"kcmpnm": "T-T"}, "TT"),
        ("A_B.sac", {"kcmpnm": "BHZBHR"}, "ZR"),
        ("A_B.sac", {"kcmpnm": "LHT"}, "TT"),
        ("A_B_RZ.sac", {"kcmpnm": "LHZ"}, "RZ"),
        ("A_B.sac", {"kcmpnm": "LHZ", "kuser2": "LHE"}, "EZ"),
        ("NZ.WEL_NZ.BFZ.sac", {}, ""),  # networks
        ("TT.TAMR_TT.THTN_ZZ.sac", {}, "ZZ"),
        ("EE_B_ZZ.sac", {"kevnm": "EE", "kstnm": "B"}, "ZZ"),  # a station
        ("COR_NZ_DUN_ERT.sac", {}, ""),
        ("NZ/COR_DUN_ERT.sac", {}, ""),
        ("COR_NZ_DUN_ERT_TT.sac", {}, "TT"),
        ("COR_NZ_DUN_ERT.sac", {"kcmpnm": "BHZ"}, "ZZ"),
        ("A_B_TT.sac", {"kcmpnm": "ZZ"}, "ZZ"),  # a header outranks a name,
        ("A_B_TT.sac", {"kcmpnm": "BHZ"}, "ZZ"),
        ("A_B_love.sac", {"kcmpnm": "ZZ"}, "ZZ"),
        ("TT/A_B_ZZ.sac", {}, "ZZ"),  # and a name a folder
        ("A_B.sac", {"cmpinc": 90}, "horizontal"),
    ],
)
def test_the_component_is_found_wherever_it_is_said(tmp_path, name, header, component):
    assert read_correlation(write_sac(tmp_path / name, **header)).component == component


@pytest.mark.parametrize(
    ("name", "header", "conflict"),
    [
        ("A_B_ZZ.sac", {"b": 0.0}, "lags start at 0 s, but its samples have two sides"),
        ("A_B_ZZ.sac", {"evla": 135.0, "evlo": -30.0}, "impossible coordinates"),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(tmp_path, name, header, conflict):
    with pytest.raises(UnusableError, match=conflict):
        read_correlation(write_sac(tmp_path / name, **header))


@pytest.mark.parametrize(
    ("name", "header", "stations"),
    [
        ("a.sac", {"kevnm": "AU.ARMA", "knetwk": "S1", "kstnm": "AUALC"}, ("AU.ARMA", "S1.AUALC")),
        ("AU.ARMA_S1.AUALC_ZZ.SAC", {}, ("AU.ARMA", "S1.AUALC")),
        ("COR_AU.ARMA_S1.AUALC.SAC", {"kevnm": "ARMA", "kstnm": "AUALC"}, ("AU.ARMA", "S1.AUALC")),
        ("a.sac", {"kstnm": "AB-CD"}, ("AB", "CD")),
    ],
)
def test_stations_keep_their_networks(tmp_path, name, header, stations):
    assert read_correlation(write_sac(tmp_path / name, **header)).names == stations


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("A_B_Sym.SAC", {"folded": True, "nzyear": 1983, "nzjday": 150}),
        ("A_B_ZZ.SAC", {"folded": True, "nzyear": 2019, "nzjday": 3, "nzhour": 7}),
        ("A_B.SAC", {"folded": True, "nzyear": 2019, "nzjday": 3}),
        ("A_B_ZZ.SAC", {"b": 0.0, "o": LAST_LAG, "kcmpnm": "ZZ"}),
        ("A_B_ZZ.SAC", {"o": 0.0, "nzyear": 2019}),
    ],
)
def test_zero_lag_is_found_with_one_side_or_two(tmp_path, name, options):
    folded = read_correlation(write_sac(tmp_path / name, **options)).folded()
    assert np.allclose(folded, samples()[1000:], atol=0.005)


def test_an_earthquakes_record_is_no_correlation(tmp_path):
    header = {"folded": True, "o": 0.0, "evdp": 10.0, "kcmpnm": "BHZ", "nzyear": 2019}
    (segment,) = scan(write_sac(tmp_path / "ZZ/cc.sac", **header))
    assert segment.correlation is None and segment.sac.event.source.depth == 10


@pytest.mark.parametrize(
    ("name", "header", "remark"),
    [
        ("A_B.sac", {"dist": 500.0}, "500 against 281"),
        ("XX.A_XX.B.sac", {"kevnm": "A", "kstnm": "C"}, "other stations than its name"),
    ],
)
def test_a_conflict_that_the_coordinates_settle_is_remarked(tmp_path, name, header, remark):
    assert remark in scan(write_sac(tmp_path / name, **header))[0].remark


def test_folding_a_correlation():
    correlation = Correlation(("a", "b"), (0, 0, 0, 1), "ZZ", -2.0, 1.0, np.array([1.0, 2, 3, 4, 5, 6]))
    assert correlation.folded().tolist() == [3, 3, 3, 6]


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


@pytest.mark.parametrize("name", ["XX.AAA_XX.BBB.h5", "XX.AAA/XX.BBB/2019_02_01T2019_02_02.h5"])
def test_a_data_sets_name_gives_its_component(tmp_path, name):
    path = write_noisepy(tmp_path / name, {"Allstack_linear/ZZ": "ZZ", "Allstack_linear/TT": "TT", "T15489/ZZ": "TT"})
    found = {one.component: one for one in map(read_correlation, scan(path))}
    assert len(scan(path)) == 2
    for component in ("ZZ", "TT"):
        one = found[component]
        assert (one.names, one.ends, one.start) == (("XX.AAA", "XX.BBB"), tuple(ENDS.values()), -LAST_LAG - DELTA)
        assert one.data.tolist() == noisepy_samples(component).tolist()


@pytest.mark.parametrize(
    ("stack", "attributes", "cause"),
    [
        ("Allstack_linear/ZZ", {"maxlag": 200}, "not lags of ±200 s"),
        ("XX.AAA_XX.BBB/bhz_bhz", {}, "NoisePy's correlations before stacking"),
        ("Other/ZZ", {}, "ASDF with no NoisePy stack"),
    ],
)
def test_other_asdf_is_refused_by_name(tmp_path, stack, attributes, cause):
    with pytest.raises(UnusableError, match=cause):
        scan(write_noisepy(tmp_path / "a.h5", {stack: "ZZ"}, **attributes))


def test_other_hdf5_is_refused_by_name(tmp_path):
    netCDF4.Dataset(tmp_path / "a.nc", "w").close()
    with pytest.raises(UnusableError, match="HDF5 or NetCDF, but not ASDF"):
        scan(tmp_path / "a.nc")


def test_the_published_stack(data):
    found = {one.component: one for one in map(read_correlation, scan(data / "formats/noisepy/CI.ADO_CI.ADO.h5"))}
    assert sorted(found) == ["EE", "EN", "EZ", "NN", "NZ", "ZZ"]
    vertical = found["ZZ"]
    assert vertical.names == ("CI.ADO", "CI.ADO")
    assert vertical.ends == pytest.approx((34.55046, -117.43391) * 2)
    zero = round(-vertical.start / vertical.delta)
    positive = vertical.data[zero:]
    assert np.corrcoef(positive, vertical.data[zero::-1][: len(positive)])[0, 1] > 0.9999  # an autocorrelation
