"""Correlations in other programs' files give the velocities of the wave that they name."""

import json

import numpy as np
import pandas as pd
import pytest
from correlation_files import (
    DELTA,
    ENDS,
    LAST_LAG,
    STATIONS,
    group_velocity,
    noisepy_samples,
    samples,
    write_msnoise,
    write_noisepy,
    write_sac,
    write_seisgo,
    write_text,
)
from obspy.io.sac import SACTrace
from scipy.signal import hilbert
from wavefields import truth

import austomo

PERIODS = np.array([6, 8, 10, 15])
NO_PLACES = dict.fromkeys(ENDS)


@pytest.fixture(params=["noise", "group"])
def measured(request, tmp_path):
    """Measure the folder `in`, require one right velocity at each period, and give the table."""

    def call(wave="rayleigh", **options):
        measure = getattr(austomo, f"measure_{request.param}")
        rows = measure(tmp_path / "in", periods=PERIODS.tolist(), wave=wave, workers=1, **options)
        expected, limit = (truth, 0.002) if request.param == "noise" else (group_velocity, 0.01)
        assert rows.velocity.to_numpy() == pytest.approx(expected(PERIODS, wave), rel=limit)
        return rows

    return call


def phase_error(files, **options):
    """The largest relative error of the phase velocities."""
    rows = austomo.measure_noise(files, periods=PERIODS.tolist(), workers=1, **options)
    return abs(rows.velocity.to_numpy() / truth(rows.period.to_numpy()) - 1).max()


def reasons(rows):
    return austomo.list_rejections(rows).reason.tolist()


@pytest.fixture
def stations(tmp_path):
    (tmp_path / "stations.csv").write_text(STATIONS)
    return tmp_path / "stations.csv"


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_components_in_names_are_not_mixed(tmp_path, measured, wave):
    for component in ("ZZ", "TT", "EE", "ZR"):
        write_sac(tmp_path / f"in/XX.A_XX.B_{component}.SAC", component)
    rows = measured(wave)
    assert reasons(rows) == [f"not a component of {wave.title()} waves"] * 3
    assert set(zip(rows.source, rows.station, strict=True)) == {("XX.A", "XX.B")}


def test_a_component_in_the_header_is_obeyed(tmp_path, measured):
    write_sac(tmp_path / "in/1.sac", "ZZ", kcmpnm="ZZ")
    write_sac(tmp_path / "in/2.sac", "EE", kcmpnm="EE")
    assert reasons(measured()) == ["not a component of Rayleigh waves"]


def test_a_folded_and_dated_correlation(tmp_path, measured):
    write_sac(tmp_path / "in/A_B_Sym.SAC", folded=True, nzyear=1983, nzjday=150, kevnm="A", kstnm="B")
    assert reasons(measured()) == []


def test_a_stack_is_not_counted_again_in_another_form(tmp_path, measured):
    write_sac(tmp_path / "in/XX.A_XX.B_ZZ.sac")
    for kind in ("sym", "pws", "pos"):
        write_sac(tmp_path / f"in/XX.A_XX.B_ZZ_{kind}.sac", "TT", folded=True)
    assert reasons(measured()) == ["another stack of this pair is used"] * 3


def test_unlike_files_of_no_component_are_not_added(tmp_path):
    write_sac(tmp_path / "A_B_upright.sac")
    write_sac(tmp_path / "A_B_sideways.sac", "TT")
    rows = austomo.measure_noise(tmp_path, periods=[10], workers=1)
    assert len(rows) == 2 and rows.velocity.min() == pytest.approx(truth(10), rel=0.002)


def test_daily_files_are_added_and_a_damaged_one_is_counted(tmp_path):
    for day in (1, 2, 3):
        path = write_sac(tmp_path / f"XX.A_XX.B_ZZ_2020.00{day}.sac")
    path.write_bytes(path.read_bytes()[:632] + bytes(4 * len(samples())))
    rows = austomo.measure_noise(tmp_path, periods=PERIODS.tolist(), workers=1)
    assert rows.velocity.to_numpy() == pytest.approx(truth(PERIODS), rel=0.002)
    assert reasons(rows) == ["no signal"]


@pytest.mark.parametrize("header", [{}, {"kcmpnm": "ZZ"}, {"kcmpnm": "BHZ", "kevnm": "DUN", "kstnm": "ERT"}])
def test_a_network_in_a_name_is_no_component(tmp_path, measured, header):
    write_sac(tmp_path / "in/COR_NZ_DUN_ERT.sac", **header)
    assert reasons(measured()) == []


def test_such_a_word_is_a_component_beside_others(tmp_path, measured):
    write_sac(tmp_path / "in/COR_NZ_DUN_ERT.sac", "TT")
    write_sac(tmp_path / "in/COR_ZZ_DUN_ERT.sac")
    assert reasons(measured()) == ["not a component of Rayleigh waves"]


def test_a_header_outranks_a_name_and_an_option_both(tmp_path, measured):
    write_sac(tmp_path / "in/A_B_TT.sac", kcmpnm="ZZ")
    with pytest.warns(austomo.AustomoWarning, match="another component than its name"):
        measured()
    write_sac(tmp_path / "in/A_B_TT.sac", kcmpnm="EE")
    measured(component="ZZ")


def test_files_that_only_their_names_tell_apart_are_not_added(tmp_path, measured):
    for component in ("ZZ", "TT"):
        write_sac(tmp_path / f"in/A_B_{component}.sac", component, kcmpnm="BHZ")
    assert reasons(measured()) == ["another stack of this pair is used"]


def test_correlations_in_a_folder_called_egf(tmp_path):
    with pytest.warns(austomo.AustomoWarning, match="--greens-functions"):
        assert phase_error(write_sac(tmp_path / "EGF/A_B_ZZ.sac")) < 0.0005


@pytest.mark.parametrize("side", "APN")
def test_seisgos_greens_functions(tmp_path, side):
    path = write_seisgo(tmp_path, side)
    assert phase_error(path) < 0.001
    assert phase_error(path, greens_functions=False) > 0.02
    assert phase_error(write_seisgo(tmp_path, side, greens_function=False), greens_functions=False) < 0.001


def test_what_is_assumed_is_said_in_one_line_with_its_options(tmp_path):
    rows = austomo.measure_noise(write_seisgo(tmp_path), periods=[10], workers=1)
    (line,) = (line for line in json.loads(rows.attrs["provenance"])["summary"] if "taken as" in line)
    assert "--no-greens-functions" in line and "--zero-lag-offset" in line and "--component" not in line
    assert (rows.source_elevation[0], rows.station_elevation[0]) == (0.2, 0.3)


@pytest.mark.parametrize(("name", "options"), [("GFcn.A-B.dat", {}), ("COR_A-B.dat", {"greens_functions": True})])
def test_greens_functions_made_by_the_hilbert_transform(tmp_path, name, options):
    side = hilbert(samples()).imag[1000:]
    assert phase_error(write_text(tmp_path / name, side, side), **options) < 0.001


def test_sides_that_differ_at_zero_lag_are_greens_functions(tmp_path):
    side = -np.gradient(samples(), DELTA)[1000:]
    assert phase_error(write_text(tmp_path / "A_B.dat", np.append(0.01, side[1:]), np.append(-0.01, side[1:]))) < 0.001


@pytest.mark.parametrize("suffix", ["h5", "SAC", "dat", "dat.csv"])
def test_noisepys_zero_lag_is_after_the_middle(tmp_path, suffix):
    path, data = tmp_path / f"XX.AAA_XX.BBB_ZZ.{suffix}", noisepy_samples()
    if suffix == "h5":
        write_noisepy(path, {"Allstack_linear/ZZ": "ZZ"})
    elif suffix == "SAC":
        SACTrace(data=data, delta=DELTA, b=-LAST_LAG, nzyear=2000, nzjday=1, **ENDS).write(str(path), byteorder="big")
    else:
        write_text(path, data[1000:-1], data[1000:0:-1], delimiter="," if "csv" in suffix else " ")
    assert phase_error(path) < 0.001
    assert phase_error(path, zero_lag_offset=0) > 0.003


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_noisepy_stacks(tmp_path, measured, wave):
    stacks = {"Allstack_linear/ZZ": "ZZ", "Allstack_linear/TT": "TT", "Allstack_pws/ZZ": "TT", "Allstack_pws/TT": "ZZ"}
    write_noisepy(tmp_path / "in/XX.AAA/XX.AAA_XX.BBB.h5", stacks)
    write_sac(tmp_path / "in/STACK_SAC/XX.AAA_XX.BBB_ZZ.SAC")
    assert set(measured(wave).source) == {"XX.AAA"}


def test_noisepys_export_with_its_sides_and_folders(tmp_path, measured):
    for component in ("ZZ", "TT"):
        folder = tmp_path / f"in/STACK_SAC/{component}/XX.AAA"
        write_sac(folder / "XX.AAA_XX.BBB.SAC", component)
        for side in "spn":
            write_sac(folder / f"XX.AAA_XX.BBB.SAC_{side}", component, folded=True)
    assert reasons(measured()).count("another stack of this pair is used") == 3


@pytest.mark.filterwarnings("error::austomo.AustomoWarning")
def test_msnoise_tomos_export(tmp_path, measured):
    path = tmp_path / "in/TOMO_SAC/01/ZZ/XX_BBB_XX_AAA_MEAN.sac"
    write_sac(path, folded=True, nzyear=1970, kevnm="XX.BBB", kstnm="XX.BB")
    rows = measured()
    assert (rows.source[0], rows.source_lat[0], rows.station[0]) == ("XX.AAA", -30, "XX.BBB")


@pytest.mark.parametrize("suffix", ["MSEED", "SAC"])
def test_msnoise_stacks_are_placed_by_a_station_file(tmp_path, measured, stations, suffix):
    folder = tmp_path / "in/STACKS/01"
    write_msnoise(folder / f"REF/ZZ/XX_AAA_XX_BBB.{suffix}")
    write_msnoise(folder / f"REF/TT/XX_AAA_XX_BBB.{suffix}", "TT")
    write_msnoise(folder / f"001_DAYS/ZZ/XX_AAA_XX_BBB/2020-01-01.{suffix}", "TT")
    write_msnoise(folder / f"REF/ZZ/XX_AAA_XX_CCC.{suffix}")
    write_msnoise(folder / f"REF/ZZ/XX_AAA_XX_DDD.{suffix}", cut=1)
    rows = measured(stations=stations)
    assert rows.iloc[0, :4].tolist() == list(ENDS.values())
    assert sorted(reasons(rows)) == [
        "another stack of this pair is used",
        "no coordinates",
        "not a component of Rayleigh waves",
        "the file is damaged or cut short",
    ]


def test_a_sac_correlation_is_placed_by_a_station_file(tmp_path, measured, stations):
    write_sac(tmp_path / "in/XX.AAA_XX.BBB_ZZ.sac", **NO_PLACES)
    assert measured(stations=stations).iloc[0, :4].tolist() == list(ENDS.values())


def test_a_station_file_that_disagrees_with_a_header_is_named(tmp_path, measured, stations):
    write_sac(tmp_path / "in/XX.AAA_XX.BBB_ZZ.sac")
    stations.write_text(STATIONS.replace("-32.5", "-33.5"))
    with pytest.warns(austomo.AustomoWarning, match="XX.BBB, the place, -32.5, 135.5 against -33.5"):
        measured(stations=stations)


def test_group_tables_keep_the_column_event(tmp_path):
    rows = austomo.measure_group(write_sac(tmp_path / "XX.A_XX.B_ZZ.sac"), periods=[10], workers=1)
    assert rows.event.tolist() == rows.source.tolist() == ["XX.A"]


def test_msnoise_tomo_agrees_with_its_authors_picks(data):
    folder = data / "formats/msnoise-tomo"
    rows = austomo.measure_group(
        folder / "DK_NRS_DK_NUUG_Sym.SAC", stations=folder / "GLISN_STACoord.dat", periods=[10, 20, 30], workers=1
    )
    tables = (pd.read_csv(folder / f"TestGroupVel_{period}sGLISN.dat", sep=" ", header=None) for period in (10, 20, 30))
    theirs = [table.set_index([0, 1]).loc[("NRS", "NUUG"), 3] for table in tables]
    assert rows.velocity.tolist() == pytest.approx(theirs, rel=0.01)
    assert (rows.source[0], rows.source_lat[0]) == ("DK.NUUG", 71.5384)  # the header has the names crossed


def test_the_options_are_flags(tmp_path, run):
    path = write_seisgo(tmp_path, greens_function=False)
    flags = "--no-greens-functions", "--zero-lag-offset", 1, "--component", "zz"
    run("measure", "noise", path, *flags, "--periods", 10, "-o", tmp_path / "p.csv", "--workers", 1)
    assert pd.read_csv(tmp_path / "p.csv").velocity[0] == pytest.approx(truth(10), rel=0.001)
