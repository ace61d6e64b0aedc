"""What a table says about itself is obeyed, or the conflict is named. All the data here are synthetic."""

import logging

import pytest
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
def test_what_is_overridden_is_named(write, text, name, asked, words, expected):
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


@pytest.mark.parametrize(("read", "text", "expected"), [
    (read_curve, "period,Love phase velocity,rayleigh_group\n10,3.5,2.9\n", ["love phase 0", "rayleigh group 0"]),
    (read_curve, "LMODE NFREQ PERIOD(S) FREQUENCY(Hz) C(KM/S) U(KM/S) ENERGY\n1 1 10 0.1 4.2 3.6 0.1\n", ["love group 1", "love phase 1"]),
    (read_paths, f"{ENDS},frequency,c,u\n1,2,3,4,0.1,3.2,2.9\n", ["rayleigh group 0", "rayleigh phase 0"]),
    (read_paths, f"{ENDS},period,velocity,component,group\n1,2,3,4,10,3.2,TT,A\n1,2,3,4,10,3,BHZ,B\n", ["love phase 0", "rayleigh phase 0"]),
    (read_paths, f"{ENDS},U10,U20\n1,2,3,4,2.9,3\n", ["rayleigh group 0"]),
])  # fmt: skip
def test_headings_give_the_wave_and_kind(write, read, text, expected):
    assert branches(read(write(text))) == expected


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
def test_an_option_overrides_a_header(write, read, text, asked, column, expected):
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
def test_an_assumption_is_reported_in_one_line(write, caplog, name, asked, said):
    caplog.set_level(logging.INFO, "austomo")
    path = write(CURVE, name)
    read_curve(path, **asked)
    assert caplog.messages == [f"{path}: {line}" for line in said]
    assert Provenance.of(read_paths(write(PATH, name), **asked).attrs).summary == caplog.messages
