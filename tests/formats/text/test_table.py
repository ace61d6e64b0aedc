import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_forms import ENCODINGS, FORMS
from text_readers import ENDS, READERS

from austomo import AustomoError
from austomo.formats.curve_files import read_curve
from austomo.pipeline.recipe import load_recipe
from austomo.support import limits


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", READERS)
def test_every_saved_form_reads_alike(saved, kind, form):
    read, text = READERS[kind]
    assert read(saved(FORMS[form](text))) == read(saved(text))


@pytest.mark.parametrize("form", [*(form for form in ENCODINGS), "habits"])
def test_recipes_read_alike(saved, form):
    text = '[grid]\nregion = [110.5, 160.0, -45.0, 0.0]\nspacing = 2.5\n[inversion]\nmantle = "prem"\nattenuation = false\n'
    habits = (
        text.replace("2.5", "2,5").replace('"prem"', "“PREM”").replace("false", "False").replace("[grid]", "[Grid]")
    )
    assert load_recipe(saved(ENCODINGS[form](text) if form in ENCODINGS else habits)) == load_recipe(saved(text))


@pytest.mark.parametrize(("kind", "text"), [
    ("layers", "H [m];Vp [m/s];Vs [m/s];Rho (kg/m³)\n10500;6000;3500;2700\ninf;8100;4500;3300\n"),
    ("layers", "thickness_km vp_km_s vs_km_s density\n10.5 6 3.5 2.7\n0 8.1 4.5 3.3\n"),
    ("layers", "thickness,vp,vs,density\nm,km/s,km/s,g/cm3\n10500,6,3.5,2.7\n,8.1,4.5,3.3\n"),
    ("layers", "10.5 6 3.5 2.7\n0 8.1 4.5 3.3\n"),
    ("curve", "T (s)  Phase velocity (m/s)  Sigma (m/s)\n20.5 3500 30\n10 3125 20\n"),
    ("curve", "SURF96 R C X   0  10.0  3.125 0.02\nSURF96 R C X   0  20.5  3.5 0.03\n"),
    ("paths", "Event Latitude,Event Longitude,Lat2,Lon2,Wave,T (s),V [m/s],Std [m/s],note\n20.5S,130.25E,30°S,141.5,L,20,3550,20,a\n-21.5,131,-33.5,140.5,R,25,3650,30,b\n"),
    ("paths", f"sta1,sta2,t1,v1,{ENDS},wave,period,velocity,error\nA,B,x,y,-20.5,130.25,-30,141.5,l,20,3.55,0.02\nC,D,x,y,-21.5,131,-33.5,140.5,r,25,3.65,0.03\n"),
    ("wide", "lat1 lon1 lat2 lon2 T5 T10\n-20.5 130.25 -30.0 141.5 3.05 3.15\n-21.5 131 -23.5 132.5 3.1 3.25\n"),
    ("wide", "# Periods: 5 10\n# lat1 lon1 lat2 lon2 c c ...\n-20.5 130.25 -30.0 141.5 3.05 3.15\n-21.5 131 -23.5 132.5 3.1 3.25\n"),
])  # fmt: skip
def test_synonyms_units_and_other_forms(saved, kind, text):
    read, plain = READERS[kind]
    assert read(saved(text)) == read(saved(plain))


@pytest.mark.parametrize(("kind", "text", "words"), [
    ("paths", f"{ENDS},period,velocity\n1,2,3,4,10,3\n1,2,3,4,10,3850\n", "line 3: velocity 3850 is outside"),
    ("paths", f"{ENDS},period,velocity\n130,-20,3,4,10,3\n", "line 2: source_lat 130 .* swapped"),
    ("paths", f"{ENDS},period,speeed\n1,2,3,4,10,3\n", "line 1: no column is named velocity"),
    ("paths", f"{ENDS},period,velocity,wave\n1,2,3,4,10,3,raleigh\n", "line 2: .*Did you mean 'rayleigh'"),
    ("curve", "period,velocity\n10,3,5\n", "line 2: 3 values .* decimal commas"),
    ("curve", "period;velocity\n10;3.5\n20;3,600\n", "line 3: .* comma where other rows"),
    ("curve", "period,velocity\n10,3.1\n10,3.2\n", "line 3: period 10 s is given twice"),
    ("curve", "period,velocity,error\n10,3.1,0\n", "line 2: the error is zero"),
    ("curve", "period,velocity (ft/s)\n10,3.1\n", "line 1: .*'ft/s'"),
    ("curve", "period,v,speed\n10,3.1,3\n", "both 'v' and 'speed'"),
    ("curve", "depth,velocity\n0.1,3.1\n", "no column is named period"),
    ("curve", "period,velocity\n1_0,3.1\n", "line 2: period '1_0' is not a number"),
    ("curve", "period,velocity\n", "no rows"),
    ("curve", "1O 3.1\n20 3.5\n", "line 1: period '1O' is not a number"),
    ("curve", "", "is empty"),
    ("layers", "thickness,vp,vs,density\n35000,6,3.5,2.7\n0,8,4.5,3.3\n", "line 2: thickness 35000 .* give km"),
    ("layers", "thickness,vp,vs,density\n35,6,3.5,2700\n0,8,4.5,3.3\n", "line 2: density"),
    ("layers", "depth,vp,vs,density\n0,6,3.5,2.7\n35,8,4.5,3.3\n", "no column is named thickness"),
    ("curve", "period,velocity,note\n10,3,Байкал\n".encode("cp1251"), "line 2: .*Save it as UTF-8"),
    ("layers", b"PK\x03\x04\x00\x00", "spreadsheet"),
])  # fmt: skip
def test_mistakes_name_the_file_line_and_cause(saved, kind, text, words):
    with pytest.raises(AustomoError, match=rf"t\.csv.*{words}"):
        READERS[kind][0](saved(text))


def test_limits_are_refused_with_an_estimate(saved, monkeypatch):
    with pytest.raises(AustomoError, match="2,500 different periods would need about"):
        read_curve(saved("period,velocity\n" + "".join(f"{period + 1},3\n" for period in range(2500))))
    monkeypatch.setattr(limits, "ROWS", 2)
    with pytest.raises(AustomoError, match="rows would need about"):
        read_curve(saved(READERS["curve"][1]))


@pytest.mark.parametrize("kind", [*READERS, "recipe"])
@given(
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 4), st.text(',;"\t\n #-.09e[(\0é', max_size=3)), max_size=4
    )
)
def test_damaged_files_are_read_or_refused(saved, kind, edits):
    read, text = READERS.get(kind, (load_recipe, "[grid]\nregion = [1, 9, 3, 8]\n[[paths]]\nfile = 'a'\n"))
    for place, cut, insert in edits:
        at = int(place * len(text))
        text = text[:at] + insert + text[at + cut :]
    with contextlib.suppress(AustomoError):
        assert read(saved(text))
