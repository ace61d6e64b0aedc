"""What a correlation's header, name and folder say of it."""

import numpy as np
import pytest
from correlation_files import LAST_LAG, samples, write_sac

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
