import pytest

import austomo


def test_layers_are_read_in_our_units(tmp_path):
    path = tmp_path / "layers.csv"
    path.write_text("thickness (m),vp,vs,density\n2500,6.2,3.6,2.8\ninf,8.1,4.5,3.3\n")
    model = austomo.read_layers(path)
    assert model.thickness.tolist() == [2.5, 0]
    assert model.vs.tolist() == [3.6, 4.5]


@pytest.mark.parametrize("keys", [{"path": None}, {"path": "missing.csv"}, {"file": "layers.csv"}])
def test_wrong_arguments_are_refused(keys):
    with pytest.raises(austomo.InputError):
        austomo.read_layers(**keys)


def test_vs_alone_is_scaled_with_a_remark(write, run):
    model = austomo.read_layers(write("thickness,vs\n1,0\n32,3.5\n0,4.6\n"))
    # Brocher's (2005) equations 9 and 1 at 3.5 km/s.
    assert [model.vp[1], model.density[1]] == pytest.approx([5.957, 2.707], abs=0.002)
    assert model.vp[0] == 1.5 and 7.9 < model.vp[2] < 8.4
    assert "vp and density scaled from vs" in run("forward", "t.csv", "--periods", 10)[1]


@pytest.mark.parametrize("text", [
    "# Thickness in metres\nh vp vs rho 1/Qs\n500 6 3.5 2.7 0.01\n0 8 4.5 3.3 0\n",
    "# Units: m, m/s, kg/m3\nh vp vs rho Q\n500 6000 3500 2700 100\n0 8000 4500 3300 0\n",
])  # fmt: skip
def test_units_in_a_title_and_other_forms_of_q(write, text):
    model = austomo.read_layers(write(text))
    assert [model.thickness[0], model.vs[0], model.density[0], model.qs[0]] == pytest.approx([0.5, 3.5, 2.7, 100])


def test_what_layers_cannot_follow_is_named(write):
    with pytest.warns(austomo.AustomoWarning, match="vsh is not used"):
        austomo.read_layers(write("h vp vsv vsh rho\n30 6 3.5 3.7 2.7\n0 8 4.5 4.5 3.3\n"))
    with pytest.raises(austomo.InputError, match="no column is named thickness"):
        austomo.read_layers(write("# depth vp vs rho\n0 6 3.5 2.7\n30 8 4.5 3.3\n"))


@pytest.mark.parametrize(("text", "words"), [
    ('thickness (m),vs (m/s)\n"1,200",600\n800,900\n0,950\n', "line 2: '1,200' may be in thousands"),
    ("thickness,unit,vs\n2,km,3\n500,m,3.5\n0,m,4\n", "line 3: thickness is in m here, and in km above"),
    ("thickness,unit,vs\n2,ft,3\n0,ft,4\n", "line 2: thickness: the unit 'ft'"),
    ("thickness (m),vs\n2 km,3\n0,4\n", "line 2: thickness '2 km'"),
    ("z vp vs rho\n5 6 3.5 2.7\n30 8 4.5 3.3\n", "first layer's top must be 0"),
])  # fmt: skip
def test_an_ambiguous_thickness_is_refused(write, text, words):
    with pytest.raises(austomo.InputError, match=words):
        austomo.read_layers(write(text))


@pytest.mark.parametrize("text", [
    "thickness,vs,units\n1200,0.6,m\n0,0.95,m\n",
    "thickness,vs,unit\n1.2,0.6,Sandstone\n0,0.95,Granite\n",
    "thickness;vs\n1,200;0,600\n0;0,950\n",
    "z\tvp\tvs\trho\tqp\tqs\n0.00\t2\t0.6\t2\t500\t225\n1.20\t3\t0.95\t2.2\t500\t225\n",
])  # fmt: skip
def test_other_ways_to_give_a_thickness(write, text):
    model = austomo.read_layers(write(text))
    assert [*model.thickness, *model.vs] == pytest.approx([1.2, 0, 0.6, 0.95])


def test_a_point_among_whole_metres_is_named(write):
    with pytest.warns(austomo.AustomoWarning, match="If it is in thousands, write 1200"):
        austomo.read_layers(write("thickness (m);vs (m/s)\n1.200;600\n0;950\n"))


def test_poissons_ratio_gives_vp(write):
    """The velocities are disba's."""
    text = "h [m],Vs [m/s],rho [kg/m3],Vp [m/s],nu\n2,130,1800,,0.3\n6,170,1900,1500,\n,220,2000,1500,\n"
    velocity = austomo.dispersion(austomo.read_layers(write(text)), [0.05, 0.1], spherical=False)
    assert velocity == pytest.approx([0.1448, 0.1716], abs=1e-4)
    assert austomo.read_layers(write("h,vs,vp/vs\n1,2,1.75\n0,4,2\n")).vp.tolist() == [3.5, 8]
