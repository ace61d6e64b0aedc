"""Other programs' files of paths: synthetic ones in their layouts, and the authors' own samples."""

import numpy as np
import pytest
from obspy.io.sac import SACTrace

import austomo
from austomo import AustomoWarning, InputError, read_curve, read_paths
from austomo.formats.path_files import input_files
from austomo.formats.paths.sets import ENDS, path_sets
from austomo.formats.paths.settings import PathInput
from austomo.support.provenance import Provenance

pytestmark = pytest.mark.filterwarnings("error::austomo.AustomoWarning")

DSURFTOMO = "# -34 149 1 2 0\n-35 150 2.4\n# -34 149 2 2 0\n-35 150 2.6\n"


def parameters(data, periods):
    return (
        f"cccc\nc INPUT PARAMETERS\ncccc\n{data}   c: data file\n2   c: kmaxRc\n{periods}\n0  c: kmaxRg\n0  c: kmaxLc\n"
    )


def rejected(paths):
    return dict(Provenance.of(paths.attrs).rejected)


def test_dsurftomo_takes_the_parameters_that_name_its_data(write):
    data = write(DSURFTOMO, "data.dat")
    write(parameters("other.dat", "10 30"), "Checker.in")
    with pytest.raises(InputError, match="Checker.in is for other.dat"):
        read_paths(data)
    own = write(parameters("./data.dat", "1\n3"), "DSurfTomo.in")
    assert read_paths(data)["period"].tolist() == [1, 3]
    assert own in input_files(PathInput(file=data))
    with pytest.warns(AustomoWarning, match="DSurfTomo.in has others"):
        assert read_paths(data, periods=[2, 4])["period"].tolist() == [2, 4]
    with pytest.raises(InputError, match="period number 1, but 0 periods"):
        read_paths(write("# -34 149 1 2 1\n-35 150 2.4\n", "data.dat"))
    write(parameters("data.dat", "5 6"), "Old.in")
    with pytest.raises(InputError, match="DSurfTomo.in and Old.in give it different periods"):
        read_paths(write(DSURFTOMO, "data.dat"))


EGF = "121.5 25.1\n121.4 25.2\n0.5 0.000 0.000 0\n0.6 0.822 0.000 1\n0.7 0.856 0.000 1\n0.8 0.9 0.000 0\n"


@pytest.mark.parametrize(("name", "wave", "kind"), [("CDisp.T.A-B.dat", "rayleigh", "phase"), ("GDisp.TT_A-B.dat", "love", "group"), ("pair.txt", "rayleigh", "phase")])  # fmt: skip
def test_egfanalysis(write, name, wave, kind):
    paths = read_paths(write(EGF, name))
    assert paths.iloc[:, :-1].values.tolist() == [[25.1, 121.5, 25.2, 121.4, wave, kind, 0, *pick] for pick in ([0.6, 0.822], [0.7, 0.856])]  # fmt: skip
    assert paths["error"].isna().all() and rejected(paths) == {"path: no pick": 2}
    assert read_curve(write(EGF, name))["velocity"].tolist() == [0.822, 0.856]


def test_stations_near_the_equator_are_not_points_of_the_curve(write):
    assert read_curve(write("9.5 4.1\n9.1 4.3\n5 3.0\n8 3.1\n", "CDisp.A-B.dat"))["period"].tolist() == [5, 8]
    assert read_curve(write("2 2.8\n3 2.9\n5 3.0\n8 3.1\n", "cdisp.txt"))["period"].tolist() == [2, 3, 5, 8]


def test_a_folder_is_one_input_and_a_bad_file_in_it_is_named(write, tmp_path):
    files = [write(EGF.replace("121.4", f"121.{digit}"), f"picks/CDisp.A-{digit}.dat") for digit in (1, 2, 3)]
    assert len(read_paths(tmp_path / "picks/CDisp.*")) == 6
    assert not path_sets([read_paths(file) for file in files], Provenance())[0].origin.any()
    write(EGF + "0.9 oops\n", "picks/CDisp.A-4.dat")
    with pytest.warns(AustomoWarning, match=r"(?s)1 of its files cannot be read.*A-4.dat"):
        assert len(read_paths(tmp_path / "picks")) == 6


def test_egfanalysis_curves_are_those_of_dsurftomos_example(data):
    ours = read_paths(data / "formats/egfanalysis")
    both = ours.merge(read_paths("taipei"), on=[*ENDS, "period"])
    assert len(both) > 0.8 * len(ours)
    np.testing.assert_allclose(both["velocity_x"], both["velocity_y"])


def aftan(write, name, component="ZZ", shift=0.0):
    rows = [f"{n:4d} {0.9 * t:10.4f} {t:10.4f} {2 + shift + t / 20:12.4f} {3 + t / 40:12.4f} 87.3 18.1\n" for n, t in enumerate(np.geomspace(7.3, 13, 12))]  # fmt: skip
    path = write("".join(rows), name)
    record = SACTrace(data=np.zeros(9, "f4"), evla=41.5, evlo=-113.25, stla=41.25, stlo=-110.5, kcmpnm=component)
    record.write(str(path.with_name("COR_A_B.SAC")))
    return path


@pytest.mark.parametrize(("component", "wave"), [("LHZ", "rayleigh"), ("TT", "love")])
def test_aftan_is_read_at_its_observed_periods(write, component, wave):
    path = aftan(write, "COR_A_B.SAC_2_DISP.1", component)
    paths = read_paths(path)
    assert paths["period"].tolist() == [8, 9, 10, 12] * 2 and set(paths["wave"]) == {wave}
    expected = np.where(paths["kind"] == "group", 2 + paths["period"] / 20, 3 + paths["period"] / 40)
    np.testing.assert_allclose(paths["velocity"], expected, atol=1e-4)
    assert paths[ENDS].drop_duplicates().values.tolist() == [[41.5, -113.25, 41.25, -110.5]]
    assert read_curve(path, kind="group").iloc[0][["wave", "period", "velocity"]].tolist() == [wave, 7.3, 2.365]


def test_aftans_passes_are_not_counted_as_separate_measurements(write, tmp_path):
    for name in ("1_DISP.0", "1_DISP.1", "2_DISP.0"):
        aftan(write, f"COR_A_B.SAC_{name}", shift=0.2)
    aftan(write, "COR_A_B.SAC_2_DISP.1")
    paths = read_paths(tmp_path, kind="group", periods=[10])
    assert paths["velocity"].tolist() == [pytest.approx(2.5, abs=1e-4)]
    assert sum(rejected(paths).values()) == 3


def test_aftan_needs_a_record_of_one_wave(write):
    path = aftan(write, "COR_A_B.SAC_2_DISP.1", "EE")
    with pytest.raises(InputError, match="component EE"):
        read_paths(path)
    path.with_name("COR_A_B.SAC").unlink()
    with pytest.raises(InputError, match="Keep beside it the SAC file"):
        read_paths(path)


def test_aftans_own_example(data):
    paths = read_paths(data / "records/aftan/ctest/COR_TA.M14A_TA.M17A.SAC_2_DISP.1", periods=[8.0003])
    assert paths["velocity"].tolist() == [2.9458, 2.5637]


STATIONS = "XX.A XX 0 10 0\nXX.B XX 0 11 0\nXX.C XX 1 10 0\n"


@pytest.mark.parametrize("scale", [1, 1000])
def test_msnoise(write, scale):
    rows = f"XX.A XX.B 10.0 3.1 0 {111.3 * scale}\nXX.A XX.C 10.0 3.2 0 {500 * scale}\nXX.A XX.D 10.0 3.3 0 9\n"
    table = write(rows, "01/TT/TestGroupVel_10.0sGLISN.dat")
    with pytest.raises(InputError, match="names its stations"):
        read_paths(table)
    elsewhere = read_paths(table, stations=write("station,lon,lat\nXX.A,10,0\nXX.B,11,0\n"))
    write(STATIONS, "01/TT/GLISN_STACoord.dat")
    paths = read_paths(table.parent)
    for one in (paths, elsewhere):
        assert one.iloc[:, :-1].values.tolist() == [[0, 10, 0, 11, "love", "group", 0, 10, 3.1]]
    assert list(rejected(paths).values()) == [1, 1] and paths["error"].isna().all()


def test_msnoises_own_example(data):
    paths = read_paths(data / "formats/msnoise-tomo/TestGroupVel_20sGLISN.dat")
    assert len(paths) == 205 and not rejected(paths)
    assert paths.iloc[0, :-1].tolist() == [82.5033, -62.35, 64.7474, -21.3268, "rayleigh", "group", 0, 20, 2.633818]


BARMIN = "1 0.04 67.18 39.8 32.7 4.431 1.0 1 ANTO 3 x\n2 -14.6 167.2 34.9 253.5 4.46 1.0 2 ANMO\n3 5 6 7 8 4.1 0 1\n"


@pytest.mark.parametrize(("name", "options", "expected"), [
    ("data_50", {}, ["rayleigh", "phase", 0, 50]), ("raytomo_in_12.5_TT_gr.lst", {}, ["love", "group", 0, 12.5]),
    ("run2_20s.txt", {}, ["rayleigh", "phase", 0, 20]), ("paths.txt", {"periods": [8], "wave": "love"}, ["love", "phase", 0, 8]),
])  # fmt: skip
def test_barmin(write, name, options, expected):
    paths = read_paths(write(BARMIN, name), **options)
    assert paths.iloc[:, :-1].values.tolist() == [[0.04, 67.18, 39.8, 32.7, *expected, 4.431]]
    assert rejected(paths) == {"path: on the major arc": 1, "path: zero weight": 1}


def test_barmin_without_orbits_or_a_period(write):
    text = "0 41 246 42 249 3.05 1. TA.M14A TA.M17A 1 1\n"
    assert read_paths(write(text, "raytomo_in_10_ZZ_ph.lst"))["station_lon"].tolist() == [249]
    with pytest.raises(InputError, match="does not hold its period"):
        read_paths(write(text, "paths_2019.txt"))


def test_a_wide_table_with_whole_degrees_is_not_barmins(write):
    paths = read_paths(write("10 20 11 21 3.0 3.1 3.2\n12 20 15 27 3.0 3.1 3.2\n"), periods=[5, 8, 10])
    assert paths["velocity"].tolist() == [3.0, 3.1, 3.2] * 2


def test_a_recipe_is_drafted_for_a_folder_of_curves(write, tmp_path):
    for number, (lon, lat, other_lon, other_lat) in enumerate(np.random.default_rng(0).uniform(25, 25.2, (40, 4))):
        write(f"{lon} {lat}\n{other_lon} {other_lat}\n1.0 1.2\n", f"picks/CDisp.{number}.dat")
    assert 'file = "picks"' in austomo.write_recipe(tmp_path / "r.toml", tmp_path / "picks").read_text(encoding="utf-8")


def test_barmin_without_weights(write):
    paths = read_paths(write("1 -20 130 -30 141 3.55\n2 -21 131 -33 140 3.65\n", "data_20"))
    assert paths.iloc[0, :-1].tolist() == [-20, 130, -30, 141, "rayleigh", "phase", 0, 20, 3.55]
    wide = read_paths(write("10 20 11 21 3.0 3.1\n12 20 15 27 3.0 3.1\n"), periods=[5, 8])
    assert wide["velocity"].tolist() == [3.0, 3.1] * 2
