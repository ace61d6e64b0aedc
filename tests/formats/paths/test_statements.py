"""What a table says about itself is obeyed, or the conflict is named. All the data here are synthetic."""

import logging

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod
from text_readers import ENDS

from austomo import AustomoWarning, InputError, read_curve, read_paths
from austomo.support.provenance import Provenance

pytestmark = pytest.mark.filterwarnings("error::austomo.AustomoWarning")

CURVE = "period,velocity\n10,3.1\n20,3.5\n"
PATH = f"{ENDS},period,velocity\n1,2,3,4,10,3.1\n"
WIDE = f"{ENDS},10,20\n1,2,3,4,3.1,3.2\n1,2,6,9,3.1,3.2\n"


def branches(table):
    return sorted({f"{wave} {kind} {mode}" for wave, kind, mode in table[["wave", "kind", "mode"]].values})


@pytest.mark.parametrize(
    ("read", "body"), [(read_curve, CURVE), (read_curve, "10 3.1\n20 3.5\n"), (read_paths, PATH), (read_paths, WIDE)]
)
@pytest.mark.parametrize(("title", "name", "expected"), [
    ("# Love wave group velocity\n", "t.csv", "love group 0"),
    ("# Love wave, fundamental mode\n", "t.csv", "love phase 0"),
    ("# wave: love\n# kind: group\n# mode: 2\n", "t.csv", "love group 2"),
    ("# First overtone of the Rayleigh wave\n", "t.csv", "rayleigh phase 1"),
    ("# component: TT\n", "t.csv", "love phase 0"),
    ("# From the Adelaide group, phase 2 of the survey\n# Fundamental mode 10-20 s\n", "t.csv", "rayleigh phase 0"),
    ("", "love_group.csv", "love group 0"),
    ("", "LoveGroupVel.csv", "love group 0"),
    ("", "rayleigh_mode1.csv", "rayleigh phase 1"),
    ("", "A_B_TT.txt", "love phase 0"),
    ("", "TT/pairs.txt", "love phase 0"),
    ("", "src_rec_file_gr.csv", "rayleigh group 0"),
    ("", "src_rec_file_forward_LV_PH.csv", "love phase 0"),
    ("", "st3_ldispgr.dat", "love group 0"),
    ("", "cloverdale_group_2.csv", "rayleigh phase 0"),
])  # fmt: skip
def test_a_title_or_a_name_gives_the_wave_kind_and_mode(write, read, body, title, name, expected):
    assert branches(read(write(title + body, name))) == [expected]


def test_comments_head_the_rows_below_them(write):
    curve = read_curve(write("# Rayleigh\n10 3.1\n20 3.5\n\n# Love\n10 3.4\n# Love, first overtone\n10 4.3\n"))
    assert curve[["wave", "mode", "velocity"]].values.tolist() == [["rayleigh", 0, 3.1], ["rayleigh", 0, 3.5], ["love", 0, 3.4], ["love", 1, 4.3]]  # fmt: skip


@pytest.mark.parametrize(("text", "name", "asked", "words", "expected"), [
    ("# Love waves\nperiod,velocity,wave\n10,3,R\n", "t.csv", {}, "title says Love waves, but it is read as Rayleigh", "rayleigh phase 0"),
    ("# Rayleigh waves\n" + CURVE, "love.csv", {}, "name says Love", "rayleigh phase 0"),
    (CURVE, "group.csv", {"kind": "phase"}, "name says group", "rayleigh phase 0"),
    ("period,group_velocity,kind\n10,3,phase\n", "t.csv", {}, "'group_velocity' disagrees", "rayleigh phase 0"),
    ("# Rayleigh and Love waves\n" + CURVE, "t.csv", {}, "speaks of Love waves and Rayleigh", "rayleigh phase 0"),
    ("period,velocity,wave,component\n10,3,love,ZZ\n", "t.csv", {}, "wave and component disagree", "love phase 0"),
    ("0.01 4.2\n0.1 3.2\n", "t.csv", {}, "If it is in Hz", "rayleigh phase 0"),
    ("period,velocity,weight\n10,3,1\n20,3.5,5\n", "t.csv", {}, "weights differ", "rayleigh phase 0"),
])  # fmt: skip
def test_what_is_overruled_is_named(write, text, name, asked, words, expected):
    with pytest.warns(AustomoWarning, match=words):
        assert branches(read_curve(write(text, name), **asked)) == [expected]


@pytest.mark.parametrize(("read", "text", "asked", "words"), [
    (read_curve, "SURF96 R C X 0 10 3.2 0.01\n", {"wave": "love"}, "holds Rayleigh phase velocities, not Love"),
    (read_paths, WIDE, {"periods": [5, 8, 9]}, "periods are 10, 20 s, not 5, 8, 9 s"),
    (read_curve, "period,velocity,component\n10,3,EE\n", {}, "line 2: the component 'EE'"),
    (read_curve, "# depth velocity\n10 3\n20 3.5\n", {}, "'depth' stands in the place of period"),
    (read_curve, "# T (m)  c\n10 3\n20 3.5\n", {}, "the unit 'm' is not one of time"),
    (read_curve, "period,velocity (m/s),error\n10,3100,0.02\n", {}, "too small to be in m/s"),
    (read_curve, "period,velocity,error (s)\n10,3.1,0.2\n", {}, "errors are times"),
    (read_curve, "wavelength,velocity\n10,3.1\n", {}, "wavelength's unit"),
])  # fmt: skip
def test_a_conflict_is_refused(write, read, text, asked, words):
    with pytest.raises(InputError, match=words):
        read(write(text), **asked)


@pytest.mark.parametrize("text", [
    "# frequency (Hz),velocity (km/s),error\n0.05,3.2,0.032\n0.1,2.5,0.025\n",
    "#frequency(Hz),velocity(m/s),std\n0.05,3200,32\n0.1,2500,25\n",
    "frequency,velocity,error\n0.05,3.2,0.032\n0.1,2.5,0.025\n",
    "f_mHz c_km_s sigma_c\n50 3.2 0.032\n100 2.5 0.025\n",
    "#Frequency,Velocity,Velstd\n0.05,3200,32\n0.1,2500,25\n",
    "# Dispersion against frequency\n0.05 3.2 0.032\n0.1 2.5 0.025\n",
    "# Phase velocity against period, from the stack\n20 3.2 0.032\n10 2.5 0.025\n",
    "# 4.5 Hz geophones; velocities in m/s\n20 3200 32\n10 2500 25\n",
    "period,frequency,velocity,error (%)\n20,0.05,3.2,1\n10,0.1,2.5,1\n",
    "wavelength (km),velocity,relative_error\n64,3.2,0.01\n25,2.5,0.01\n",
    "period,slowness (s/km),error\n20,0.3125,0.003125\n10,0.4,0.004\n",
    "Frequency (Hz)\tSlowness (s/m)\tStddev\n0.05\t3.125e-4\t3.125e-6\n0.1\t4e-4\t4e-6\n",
    "period,velocity,error\n20,3.2,1%\n10,2.5,1.0 %\n",
    "period,velocity (m/s),error (%)\n20,3200,1%\n10,2500,1%\n",
    "period,phase_velocity (m/s),phase_error\n20,3200,1%\n10,2500,1%\n",
    "period,velocity,relative_error\n20,3.2,1%\n10,2.5,1%\n",
    "wavelength [m]\tc_mean [m/s]\tc_low [m/s]\tc_up [m/s]\n64000\t3200\t3168\t3232\n25000\t2500\t2475\t2525\n",
    "frequency,unit,velocity,error\n50,mHz,3.2,0.032\n100,mHz,2.5,0.025\n",
    "```\nperiod,velocity,error\n２０,3.2 km/s,0.032\n10 s,2.5,0.025\n```\n",
    "# | Period (s) | Velocity (m/s) | Stddev |\n20 3200 32\n10 2500 25\n",
    "period,velocity,error,weight\n20,3.2,0.032,1\n15,9,1,0\n10,2.5,0.025,2\n",
])  # fmt: skip
def test_other_quantities_become_ours(write, text):
    curve = read_curve(write(text))
    np.testing.assert_allclose(curve[["period", "velocity", "error"]], [[10, 2.5, 0.025], [20, 3.2, 0.032]])
    assert branches(curve) == ["rayleigh phase 0"]


@pytest.mark.parametrize("header", [
    "period,group_velocity,phase_velocity,group_error,phase_error", "T U C sigma_U sigma_C", "T (s);Vg (km/s);Vph (km/s);Vg std;Vph std",
    "period,group,phase,group_velocity_error,phase_velocity_error",
])  # fmt: skip
def test_phase_and_group_in_one_row(write, header):
    delimiter = next(mark for mark in ",; " if mark in header)
    path = write(f"{header}\n{delimiter.join(['10', '2.9', '3.2', '0.05', '0.01'])}\n")
    assert read_curve(path)[["kind", "velocity", "error"]].values.tolist() == [
        ["phase", 3.2, 0.01],
        ["group", 2.9, 0.05],
    ]
    assert read_curve(path, kind="group")["velocity"].tolist() == [2.9]


@pytest.mark.parametrize(("read", "text", "expected"), [
    (read_curve, "period,Love phase velocity,rayleigh_group\n10,3.5,2.9\n", ["love phase 0", "rayleigh group 0"]),
    (read_curve, "LMODE NFREQ PERIOD(S) FREQUENCY(Hz) C(KM/S) U(KM/S) ENERGY\n1 1 10 0.1 4.2 3.6 0.1\n", ["love group 1", "love phase 1"]),
    (read_paths, f"{ENDS},frequency,c,u\n1,2,3,4,0.1,3.2,2.9\n", ["rayleigh group 0", "rayleigh phase 0"]),
    (read_paths, f"{ENDS},period,velocity,component,group\n1,2,3,4,10,3.2,TT,A\n1,2,3,4,10,3,BHZ,B\n", ["love phase 0", "rayleigh phase 0"]),
    (read_paths, f"{ENDS},U10,U20\n1,2,3,4,2.9,3\n", ["rayleigh group 0"]),
])  # fmt: skip
def test_headings_give_the_wave_and_kind(write, read, text, expected):
    assert branches(read(write(text))) == expected


@pytest.mark.parametrize("text", [f"{ENDS},v0.1Hz\n1,2,3,4,3\n", f"# Period = 10 s\n{ENDS},velocity\n1,2,3,4,3\n", f"# Frequencies: 0.1\n{ENDS},c\n1,2,3,4,3\n"])  # fmt: skip
def test_the_period_of_a_whole_file(write, text):
    assert read_paths(write(text))[["period", "velocity"]].values.tolist() == [[10, 3]]


@pytest.mark.parametrize(("heading", "error", "options"), [("error", 1, {}), ("error (s)", 1, {}), ("error", 1, {"units": "m/s"}), ("error (km/s)", 0.03, {})])  # fmt: skip
def test_the_error_of_a_travel_time(write, heading, error, options):
    lon, lat, _ = Geod(ellps="WGS84").fwd(2, 1, 40, 300e3)
    paths = read_paths(write(f"{ENDS},period,travel_time,{heading}\n1,2,{lat},{lon},10,100,{error}\n"), **options)
    np.testing.assert_allclose(paths[["velocity", "error"]], [[3, 0.03]])


def test_geocentric_latitudes(write):
    paths = read_paths(write(f"# Latitudes are geocentric\n{ENDS},period,velocity\n45,2,0,4,10,3\n"))
    assert paths["source_lat"].item() == pytest.approx(45.1924, abs=1e-4)


@pytest.mark.parametrize(("read", "text", "asked", "column", "expected"), [
    (read_curve, "period,group_velocity\n10,3\n", {"kind": "phase"}, "kind", {"phase"}),
    (read_paths, "# Love waves\n" + WIDE, {"wave": "rayleigh"}, "wave", {"rayleigh"}),
    (read_paths, "# Group velocities\n" + PATH, {"kind": "phase"}, "kind", {"phase"}),
    (read_paths, f"{ENDS},U10\n1,2,3,4,2.9\n", {"kind": "phase"}, "kind", {"phase"}),
    (read_paths, WIDE, {"periods": [5, 8]}, "period", {5, 8}),
    (read_paths, "# Periods: 10 20\n1 2 3 4 3.1 3.2\n", {"periods": [5, 8], "values": "velocity"}, "period", {5, 8}),
    (read_paths, f"{ENDS},tt10\n1,2,3,4,3\n", {"values": "velocity"}, "velocity", {3}),
    (read_paths, f"{ENDS},period,velocity (km/s)\n1,2,3,4,10,3000\n", {"units": "m/s"}, "velocity", {3}),
])  # fmt: skip
def test_an_option_outranks_a_header(write, read, text, asked, column, expected):
    with pytest.warns(AustomoWarning, match=f"--{next(iter(asked))}"):
        assert set(read(write(text), **asked)[column]) == expected


def test_an_option_chooses_where_both_are_named(write, tmp_path):
    assert read_curve(write("# Rayleigh\n10 3.1\n# Love\n10 3.4\n"), wave="love")["velocity"].tolist() == [3.4]
    write(PATH, "in/src_rec_file_ph.csv")
    write(PATH.replace("3.1", "2.8"), "in/src_rec_file_gr.csv")
    assert read_paths(tmp_path / "in", kind="group")["velocity"].tolist() == [2.8]
    with pytest.warns(AustomoWarning, match="name says group"):
        write(PATH, "gr/a_group.csv"), write(PATH, "gr/b_group.csv")
        assert read_paths(tmp_path / "gr", kind="phase")["kind"].tolist() == ["phase"] * 2


@pytest.mark.parametrize("name", ["a.nd", "otimes.dat", "A_2_DISP.1", "TestGroupVel_1.dat", "CDisp.dat"])
def test_a_name_alone_refuses_nothing(write, name):
    assert read_paths(write(PATH, name))["velocity"].tolist() == [3.1]
    assert read_curve(write("10 3.1\n20 3.5\n", name))["velocity"].tolist() == [3.1, 3.5]


@pytest.mark.parametrize(("name", "asked", "said"), [
    ("t.csv", {}, ["read as Rayleigh waves (assumed), phase velocity (assumed); to override, give --wave or --kind"]),
    ("group.csv", {"wave": "love"}, ["read as group velocity (from its name); to override, give --kind"]),
    ("t.csv", {"wave": "love", "kind": "phase"}, []),
])  # fmt: skip
def test_a_guess_is_said_in_one_line(write, caplog, name, asked, said):
    caplog.set_level(logging.INFO, "austomo")
    path = write(CURVE, name)
    read_curve(path, **asked)
    assert caplog.messages == [f"{path}: {line}" for line in said]
    assert Provenance.of(read_paths(write(PATH, name), **asked).attrs).summary == caplog.messages


@pytest.mark.parametrize("text", [
    "lat1,NS1,lon1,EW1,lat2,NS2,lon2,EW2,period,velocity\n33.4,S,70.6,W,30.1,S,71.2,W,10,3.2\n",
    "lat1,lat1_min,lon1,lon1_min,lat2,lat2_min,lon2,lon2_min,period,velocity\n-33,24,-70,36,-30,6,-71,12,10,3.2\n",
    "lat1,lon1,lat2,lon2,period,velocity,unit\n-33.4,-70.6,-30.1,-71.2,10,3200,m/s\n",
    "lat1,lon1,lat2,lon2,period,period_unit,velocity\n-33.4,-70.6,-30.1,-71.2,10000,ms,3.2\n",
    "lat1,lon1,lat2,lon2,v1.0E+01\n-33.4,-70.6,-30.1,-71.2,3.2\n",
])  # fmt: skip
def test_a_neighbouring_column_completes_a_value(write, text):
    paths = read_paths(write(text))
    np.testing.assert_allclose(paths[[*ENDS.split(","), "period", "velocity"]], [[-33.4, -70.6, -30.1, -71.2, 10, 3.2]])


NOMINAL = [5, 8, 12, 16, 20, 25, 30, 40, 50, 70]


def curves(periods):
    ends = np.random.default_rng(1).uniform(30, 34, (len(periods), 4)).repeat(periods.shape[1], axis=0)
    return pd.DataFrame(ends, columns=ENDS.split(",")).assign(period=periods.ravel(), velocity=truth(periods.ravel()))


def truth(period):
    return 2.5 + 0.1 * np.log(period) ** 2


@pytest.mark.parametrize("count", [90, 3000])
def test_observed_periods_are_resampled_along_each_curve(write, count):
    observed = (NOMINAL * np.random.default_rng(0).normal(1, 0.02, (count, len(NOMINAL)))).round(2)
    paths = read_paths(write(curves(observed).sample(frac=1, random_state=0).to_csv(index=False)))
    assert sorted(set(paths["period"])) == NOMINAL and len(paths) == observed.size
    # Rounding the periods alone would leave 0.012 km/s.
    assert (paths["velocity"] - truth(paths["period"])).std() < 0.001
    assert "resampled to 5, 8, 12" in Provenance.of(paths.attrs).summary[-1]


def test_close_periods_that_paths_share_are_kept(write):
    table = curves(np.tile(np.arange(100.0, 140), (30, 1))).sample(frac=0.7, random_state=0)
    assert read_paths(write(table.to_csv(index=False)))["period"].tolist() == table["period"].tolist()
