"""Curves and layers of CPS, Geopsy and swprepost, and the files that are refused by name."""

import gzip
import logging

import numpy as np
import pytest

import austomo
from austomo import AustomoWarning, InputError, read_curve, read_layers, read_paths
from austomo.formats.grids.models import read_grid

pytestmark = pytest.mark.filterwarnings("error::austomo.AustomoWarning")

MODEL96 = (
    "MODEL.01\nSynthetic\nISOTROPIC\nKGS\nFLAT EARTH\n1-D\nCONSTANT VELOCITY\nLINE08\nLINE09\nLINE10\nLINE11\n"
    " H(KM) VP(KM/S) VS(KM/S) RHO(GM/CC) QP QS ETAP ETAS FREFP FREFS\n"
    "40 6.3 3.6 2.8 0.001 0.002 0 0 1 1\n0 8.1 4.6 3.3 500 0 0 0 1 1\n"
)


def test_a_q_below_one_is_its_inverse(write):
    model = read_layers(write(MODEL96))
    assert model.qp.tolist() == [1000, 500] and model.qs.tolist() == [500, np.inf]
    assert model.vs.tolist() == [3.6, 4.6] and model.spherical is False


def test_velocities_hold_at_their_reference_frequency(write):
    """Love waves far shorter than the layer is thick travel at its Vs."""
    model = read_layers(write(MODEL96.replace("0.002 0 0 1 1", "20 0 0 10 10").replace("\n40 ", "\n-40 ")))
    assert austomo.dispersion(model, [0.1], "love", spherical=False) == pytest.approx(3.6, abs=0.004)
    assert model.thickness[0] == 40 and model.vs[0] < 3.5


def test_the_earths_shape_is_obeyed_or_named(write, run):
    flat, spherical = write(MODEL96, "flat.mod"), write(MODEL96.replace("FLAT", "SPHERICAL"), "round.mod")
    assert run("forward", flat, "--periods", 100)[0] == run("forward", flat, "--periods", 100, "--flat")[0]
    assert run("forward", flat, "--periods", 100)[0] != run("forward", spherical, "--periods", 100)[0]
    assert "says that the Earth is spherical" in run("forward", spherical, "--periods", 100, "--flat")[1]
    with pytest.warns(AustomoWarning, match="says that the Earth is flat"):
        austomo.dispersion(read_layers(write("# Flat Earth\n35 6 3.5 2.7\n0 8 4.5 3.3\n")), [10])


@pytest.mark.parametrize(("usual", "other", "line"), [("ISOTROPIC", "TRANSVERSE ISOTROPIC", 3), ("KGS", "MKS", 4), ("1-D", "2-D", 6), ("CONSTANT", "VARIABLE", 7)])  # fmt: skip
def test_other_kinds_of_model96_are_refused(write, usual, other, line):
    with pytest.raises(InputError, match=f"line {line}: says '{other}"):
        read_layers(write(MODEL96.replace(usual, other)))


def test_a_q_that_varies_with_frequency_is_named(write):
    with pytest.warns(AustomoWarning, match="ETAS"):
        read_layers(write(MODEL96.replace("0.002 0 0", "0.002 0 0.3")))


def test_attenuation_rows_are_counted(write, caplog):
    caplog.set_level(logging.INFO, "austomo")
    curve = read_curve(
        write("SURF96 R C T 0 5 3.14 0.01\nSURF96 R G T 0 5 4.0E-04 0.1E-06\nSURF96 R U T 0 5 2.9 0.01\n")
    )
    assert curve[["kind", "velocity"]].values.tolist() == [["phase", 3.14], ["group", 2.9]]
    assert "1 left out: attenuation" in caplog.text


def test_gpdc(write):
    text = (
        "# Layered model 7: value=0.3\n# 2 Rayleigh dispersion mode(s)\n# CPU Time = 1 ms\n# Mode 0\n5 0.002\n10 0.004\n"
        "# Mode 1\n10 0.0025\n# Layered model 7: value=0.3\n# 1 Love dispersion mode(s)\n# Mode 0\n10 0.005\n"
    )
    assert read_curve(write(text))[["wave", "mode", "period", "velocity"]].values.tolist() == [
        ["rayleigh", 0, 0.1, 0.25], ["rayleigh", 0, 0.2, 0.5], ["love", 0, 0.1, 0.2], ["rayleigh", 1, 0.1, 0.4],
    ]  # fmt: skip
    with pytest.raises(InputError, match="curves of 2 models"):
        read_curve(write(text + text.replace("model 7", "model 8")))


@pytest.mark.parametrize("spread", [0.004 * 0.05, (1.05 + 1 / 0.95) / 2], ids=["Geopsy 2", "Geopsy 3"])
def test_dinvers_errors(write, spread):
    curve = read_curve(write(f"10\t0.004\t{spread}\t1\n20\t0.005\t{spread}\t0\n"))
    np.testing.assert_allclose(curve[["period", "velocity", "error"]], [[0.1, 0.25, 0.0125]])


SWPREPOST = "#swprepost v2.0.0,,\n#1 potential descriptions:,,\n#love 1,,\n#Frequency (Hz),Velocity (m/s),Velocity Standard Deviation (m/s)\n10,250,12.5\n"


def test_swprepost(write):
    assert read_curve(write(SWPREPOST)).values.tolist() == [["love", "phase", 1, 0.1, 0.25, 0.0125]]
    assert read_curve(write(SWPREPOST.replace("12.5", "0")))["error"].isna().all()
    with pytest.warns(AustomoWarning, match="speaks of mode 0 and mode 1"):
        read_curve(write(SWPREPOST.replace("#love 1", "#love 0,,\n#love 1")))


@pytest.mark.parametrize("name", ["example.csv", "from_tar_full_wstd.csv"])
def test_swpreposts_own_examples(data, name):
    frequency, velocity, error = np.loadtxt(data / "formats/swprepost" / name, delimiter=",")[::-1].T
    curve = read_curve(data / "formats/swprepost" / name)
    np.testing.assert_allclose(curve[["period", "velocity", "error"]].T, [1 / frequency, velocity / 1e3, error / 1e3])


def test_a_geopsy_model(write):
    text = "# Layered model 7: value=0.3\n2\n7.5 500 200 1700\n0 2000 1000 2500\n"
    model = read_layers(write(text))
    np.testing.assert_allclose([model.thickness, model.vp, model.vs, model.density], [[0.0075, 0], [0.5, 2], [0.2, 1], [1.7, 2.5]])  # fmt: skip
    with pytest.raises(InputError, match="holds 2 layered models"):
        read_layers(write(text + text))


@pytest.mark.parametrize(("read", "name", "content", "words"), [
    (read_curve, "a.dsp", b"MFT96 R U -1 10 3.1 0.1\n", "candidate picks from CPS"),
    (read_curve, "a.mod", MODEL96.encode(), "model96 file of CPS.*austomo forward"),
    (read_paths, "a.dsp", b"SURF96 R C T 0 5 3.14 0.01\n", "SURF96.*austomo invert"),
    (read_layers, "prem.nd", b"0 5.8 3.2 2.6\n15 5.8 3.2 2.6\n", "TauP"),
    (read_layers, "card", b"PREM\n  1 1.0 1\n 185 33 66\n 0. 13088.5 11262.2 3667.8 1327.7 84.6 11262.2 3667.8 1.0\n", "MINEOS"),
    (read_paths, "otimes.dat", b"1 12.3 0.1\n", "FMST"),
    (read_curve, "a.hv", b"# GEOPSY output version 1.1\n# f0 from average\t2.3\n0.5 1.6 1.1 2.5\n", "H/V"),
    (read_curve, "a.target", gzip.compress(b"contents.xml", mtime=0), "Dinver"),
    (read_paths, "a.mat", b"MATLAB 5.0 MAT-file\0\1", "MATLAB"),
    (read_paths, "a.xls", b"\xd0\xcf\x11\xe0\0", "old Excel"),
    (read_grid, "a.asc", b"ncols 2\nnrows 2\nxllcorner 1\n1 2\n3 4\n", "ESRI"),
])  # fmt: skip
def test_a_known_format_is_refused_by_name(tmp_path, read, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=words):
        read(tmp_path / name)


def test_dinvers_own_header(write):
    curve = read_curve(write("# | Frequency (Hz) | Slowness (s/m) | Stddev | Weight |\n10 0.004 0.0002 1 1\n"))
    np.testing.assert_allclose(curve[["period", "velocity", "error"]], [[0.1, 0.25, 0.0125]])


def test_pooled_picks_are_merged_and_counted(write, caplog):
    caplog.set_level(logging.INFO, "austomo")
    picks = ["10 3.20 0.03", "10 3.225 0.04", "20 3.4 0.001", "20 3.6 0.001", "30 3.8 0", "40 3.9 8.7"]
    curve = read_curve(write("".join(f"SURF96 R C X 0 {pick}\n" for pick in picks)))
    # Picks that disagree get the standard error of their mean.
    expected = [[10, 3.209, 0.024], [20, 3.5, 0.1], [30, 3.8, np.nan]]
    np.testing.assert_allclose(curve[["period", "velocity", "error"]], expected)
    for words in ("4 picks that repeat a period are merged into 2", "1 left out: the error", "errors of 0"):
        assert words in caplog.text


def test_cpss_own_pooled_picks(data):
    rows = np.loadtxt(data / "records/seoul/nnall.dsp", usecols=(2, 5, 6, 7), converters={2: lambda kind: kind == "U"})
    assert len(read_curve(data / "records/seoul/nnall.dsp")) == len(
        np.unique(rows[rows[:, 3] < rows[:, 2], :2], axis=0)
    )


def test_a_model_ends_at_the_core(write, caplog):
    caplog.set_level(logging.INFO, "austomo")
    rows = ["2700 11 6 4.5", "151 13.7 7.3 5.5", "2260 9 0 11", "1220 11 3.6 13"]
    text = MODEL96.rpartition("0 8.1")[0] + "".join(f"{row} 0 0 0 0 1 1\n" for row in rows)
    assert read_layers(write(text)).vs.tolist() == [3.6, 6, 7.3]
    assert "2 left out: in the core" in caplog.text
    with pytest.raises(InputError, match="must lie above all the rock"):
        read_layers(write(text.replace("2700 ", "27 ")))
