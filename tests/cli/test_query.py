"""`austomo query` from the shell, with its files read back by other programs."""

import io
import json
import shlex
import subprocess
import sys

import analytic
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from gis_layers import geojson
from numpy.testing import assert_allclose

import austomo
from austomo.support import products


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return analytic.write(tmp_path_factory.mktemp("commands") / "analytic.nc")


@pytest.fixture
def query(run, path, monkeypatch):
    monkeypatch.setenv("AUSTOMO_MODEL", str(path))
    return lambda line, **options: run("query", *line.split(), **options)


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_a_profile_in_each_form(query, path):
    out, err = query("profile --lat 25.3S --lon 175.5W --format csv")
    assert out == query("profile --lat -25.3 --lon -175.5 --format csv")[0]
    assert str(path) in err and "SYNTHETIC" in err and "in km/s" in err
    rows = table(out)
    assert_allclose(rows["vs"], analytic.vs(rows["depth"], -25.3, -175.5), atol=2e-4)
    assert set(rows["data_origin"]) == {"synthetic"} and rows["moho_error"][0] == 2
    listed = json.loads(query("profile --lat -25.3 --lon -175.5 --format json")[0])
    assert listed[0]["vs"] is None and listed[-1]["vs"] == rows["vs"].iloc[-1]
    assert query("profile --lat -25.3 --lon 184.5")[0].splitlines()[1].split()[:2] == ["km", "km/s"]


def test_many_points(query, tmp_path):
    (tmp_path / "sites.csv").write_text('name,lon,lat\n"=1+1, too",171,-21\nb,-172,-12\n')
    rows = table(query("profile --points sites.csv --depth 60,300 --format csv")[0])
    assert rows["name"].tolist() == ["'=1+1, too"] * 2 + ["b"] * 2
    assert_allclose(rows["vs"], analytic.vs(rows["depth"], rows["latitude"], rows["longitude"]), atol=2e-4)
    query("surface lab --method onset --points sites.csv -o lab.nc")
    assert_allclose(xr.load_dataset("lab.nc")["lab"], [102, 136], atol=0.05)
    (tmp_path / "sites.csv").write_text("lat,lon\n-21,171\n\n12,172\n")
    assert "sites.csv, line 4: latitude 12" in query("profile --points sites.csv")[1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("profile --lat 25 --lon 175", "latitude's sign"),
        ("profile --lat 175E --lon 25S", "not a latitude"),
        ("profile --lat -25", "both --lat and --lon"),
        ("profile --lat -25 --lon 175 -o p.tif", "only a map"),
        ("profile --lat -25 --lon 175 -o p.xlsx", "end the name"),
        ("profile --lat -25 --lon 175 --model nowhere.nc", "no such file"),
        ("profile --lat -25 --lon 175 --depth 1,x", "--depth: 'x' is not a number"),
        ("section --from -20,175 --to -20,180 --via 20E,176", "--via: '20E' is not a latitude"),
        ("slice --depth 100 --period 0", "--period: 0 is outside"),
        ("profile --lat -25 --lon 175 --period 50 --as layers", "give no --period"),
        ("slice --depth 500", "0 to 400 km"),
        ("slice --depth 1,2,3", "one depth"),
        ("slice --depth 100 --variable vss", "Did you mean 'vs'"),
        ("slice --depth 100 --region 1,2,3", "four numbers"),
        ("slice --depth 100 --interval 1e-9 -o c.geojson", "1,000 contours"),
        ("slice --depth 100 --plot s.gif", "must end in"),
        ("section --from -20 --to -20,180", "LAT,LON"),
        ("section --from -20,175 --to -20,180 --step 1e-6", "the limit is"),
        ("surface mojo", "Did you mean 'moho'"),
        ("surface lab --method termal", "Did you mean 'thermal'"),
        ("surface moho --threshold 4200", "km/s"),
        ("compare ak135 --surface moho", "gives no Moho"),
    ],
)
def test_mistakes(query, tmp_path, line, cause):
    out, err = query(line, fails=True)
    assert cause in err and not out and not list(tmp_path.iterdir())


def test_an_answer_never_replaces_the_model(query, path):
    assert "is one of the inputs" in query(f"slice --depth 100 -o {path}", fails=True)[1]


def test_gdal_reads_the_maps(query):
    points = [(170, -30), (177.5, -12.5), (190, -10)]
    lon, lat = np.transpose(points)
    for name in ("slice.tif", "slice.nc"):
        query(f"slice --depth 130 -o {name}")
        with rasterio.open(name if name.endswith("tif") else f"netcdf:{name}:vs") as raster:
            assert raster.crs.to_epsg() == 4326 and raster.bounds == (168.75, -31.25, 191.25, -8.75)
            assert_allclose([one[0] for one in raster.sample(points)], analytic.vs(130, lat, lon), atol=1e-4)
    with rasterio.open("slice.tif") as raster:
        assert raster.descriptions == ("vs", "vs_error") and raster.units[0] == "km s-1"
        assert raster.tags()["data_origin"] == "synthetic"
    query("compare ak135 --depth 120,300 -o difference.tif")
    with rasterio.open("difference.tif") as raster:
        assert raster.descriptions == ("difference at 120 km", "difference at 300 km")
        assert_allclose([one[0] for one in raster.sample(points)], analytic.vs(120, lat, lon) - 4.5, atol=1e-4)


def test_contours_lie_on_their_level(query, tmp_path):
    query("surface moho --interval 5 -o moho.geojson")
    features = json.loads((tmp_path / "moho.geojson").read_text())["features"]
    assert [one["properties"]["moho"] for one in features] == [20, 25, 30, 35, 40, 45]
    for feature in features:
        for line in feature["geometry"]["coordinates"]:
            lon, lat = np.transpose(line)
            assert abs(lon).max() <= 180 and np.ptp(lon) < 20
            assert_allclose(analytic.moho(lat, lon), feature["properties"]["moho"], atol=0.01)


def test_a_range_cut_by_a_polygon(query, tmp_path):
    ring = [[170, -30], [175, -30], [170, -25], [170, -30]]
    (tmp_path / "corner.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    rows = table(query("slice --depth 60-90 --polygon corner.json --format csv")[0])
    assert len(rows) == 6 and set(rows["depth_top"]) == {60} and set(rows["depth_bottom"]) == {90}
    assert_allclose(rows["vs"], analytic.lid(rows["latitude"], rows["longitude"]), atol=1e-4)
    assert table(query("statistics corner.json --surface moho --format csv")[0])["count"].tolist() == [6]


@pytest.mark.slow
def test_what_is_exported_can_be_compared(query):
    query("compare ak135 --depth 100,200 -o both.nc")
    query("slice --depth 130 -o slice.csv")
    query("slice --depth 130 -o slice.nc")
    query("surface lab --method steepest -o lab.csv")
    for line in ("both.nc", "slice.csv", "slice.nc", "lab.csv --method steepest"):
        assert table(query(f"compare {line} --format csv")[0])["rms"].max() < 0.01


@pytest.mark.parametrize(("lat", "lon"), [(-25, 131), (-35, 156)])
def test_the_layer_table_predicts_what_the_build_did(run, lat, lon):
    run("query", "profile", "--lat", lat, "--lon", lon, "--model", products.MODEL, "--as", "layers", "-o", "layers.csv")
    fit = xr.load_dataset(products.FIT).sel(latitude=lat, longitude=lon).to_dataframe()
    fit = fit.query("wave == 'rayleigh' and kind == 'phase' and mode == 0 and period > 20").dropna(subset="predicted")
    out, _ = run("forward", "layers.csv", "--periods", ",".join(map(str, fit["period"])), "--format", "csv")
    assert len(fit) > 10  # the file holds neither thin sediments nor what the build found below 400 km
    assert_allclose(table(out)["velocity"], fit["predicted"], rtol=8e-3)


def test_a_surf96_file(query, tmp_path):
    query("profile --lat -20 --lon 187 -o sea.mod")
    lines = (tmp_path / "sea.mod").read_text().splitlines()
    layers = np.loadtxt(lines[12:])
    assert lines[0] == "MODEL.01" and "SYNTHETIC" in lines[1] and layers.shape[1] == 10 and len(layers) <= 100
    assert_allclose(layers[0, :3], [analytic.floor(-20, 187), 1.5, 0], atol=2e-3)
    assert layers[layers[:, 2] < 4, 0].sum() == pytest.approx(analytic.moho(-20, 187), abs=0.01)
    assert_allclose(layers[1, 2], analytic.crust(-20, 187), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("lon", [171, 187])
def test_taup_times_a_vertical_ray(query, tmp_path, lon):
    from obspy.taup import TauPyModel
    from obspy.taup.taup_create import build_taup_model

    query(f"profile --lat -20 --lon {lon} -o here.nd")
    build_taup_model(str(tmp_path / "here.nd"), tmp_path, verbose=False)
    moho = analytic.moho(-20, lon)
    expected = moho / analytic.crust(-20, lon) + (90 - moho) / analytic.lid(-20, lon)
    taup = TauPyModel(str(tmp_path / "here.npz"))
    assert taup.get_travel_times(90, 0, ["s"])[0].time == pytest.approx(expected, abs=0.01)
    assert_allclose([taup.model.moho_depth, taup.model.cmb_depth], [moho, 2891.5], atol=0.01)


def test_a_teleseismic_model_says_what_it_resolves(run, tmp_path):
    path = analytic.write_teleseismic(tmp_path / "p.nc")
    out, err = run("query", "section", "--from", "20S,171", "--to", "15S,189", "--model", path, "--format", "csv")
    rows = table(out)
    assert "Only lateral differences" in err and "Only lateral differences" in run("info", "--model", path)[0]
    assert_allclose(rows["vp_perturbation"], (rows["longitude"] - 170) / 20, atol=1e-3)
    assert "no vs" in run("query", "surface", "lab", "--model", path, fails=True)[1]


def modules_imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.split("|")[-1].strip() for line in log.splitlines()}


@pytest.mark.slow
def test_a_profile_imports_nothing_heavy():
    imported = modules_imported_by("-m", "austomo_cli", "query", "profile", "--lat=-25", "--lon=131")
    packages = {name.split(".")[0] for name in imported}
    assert "xarray" in packages and not packages & {"obspy", "numba", "matplotlib"}
    # Where Dask is installed, xarray imports it, and it imports some of SciPy. No more of SciPy may come.
    unavoidable = modules_imported_by("-c", "import xarray; xarray.Variable('x', [0])")
    assert {name for name in imported if name.startswith("scipy")} <= unavoidable


@pytest.mark.parametrize(
    ("write", "line", "words"),
    [
        pytest.param(
            analytic.write_anisotropic_ensemble,
            "profile --lat -20 --lon 186",
            ["95% of the ensemble", "R-hat", "Moho"],
            marks=pytest.mark.slow,
        ),
        (analytic.write_anisotropic_ensemble, "slice --depth 100 --relative mean", ["Bars show", "δVs (%)", "175°W"]),
        pytest.param(
            analytic.write_teleseismic, "slice --depth 100", ["lateral differences", "few rays"], marks=pytest.mark.slow
        ),
        (analytic.write, "section --from -20,171 --to -15,-172", ["LAB", "Asthenosphere base", "Distance (km)"]),
        pytest.param(
            analytic.write, "surface lab --method thermal", ["1300 °C", "Error of LAB"], marks=pytest.mark.slow
        ),
        pytest.param(analytic.write, "compare prem --depth 100", ["PREM", "Bias"], marks=pytest.mark.slow),
    ],
)
def test_figures(run, tmp_path, write, line, words):
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        run("query", *line.split(), "--model", write(tmp_path / "model.nc"), "--plot", "figure.svg")
    drawn = (tmp_path / "figure.svg").read_text()
    assert [word for word in [*words, "SYNTHETIC DATA"] if word not in drawn] == []


def test_a_line_layer_is_the_section_through_its_vertices(query, tmp_path):
    geojson(tmp_path / "line.geojson", [shapely.LineString([(175, -20), (175, -20), (179, -22), (-178, -15)])])
    typed = query("section --from -20,175 --via -22,179 --to -15,-178 --format csv")[0]
    assert query("section --line line.geojson --format csv")[0] == typed
    assert "or else --line" in query("section --line line.geojson --to -15,-178", fails=True)[1]
    geojson(tmp_path / "line.geojson", [shapely.LineString([(175, -28), (175, -32)])])
    assert "leaves the model" in query("section --line line.geojson --format csv")[1]


def test_eastings_need_their_system(query, tmp_path):
    (tmp_path / "holes.csv").write_text("HoleID,Easting,Northing\n01,500000,7788518.69\n")  # 20°S on the meridian
    assert "--crs" in query("surface moho --points holes.csv", fails=True)[1]
    printed = query("surface moho --points holes.csv --crs EPSG:32760 --format csv")[0]
    assert printed.splitlines()[1].startswith("01,500000,7788518.69,-20,177,")


ULURU = ("query", "profile", "--lat", -25.3, "--lon", 131)


def test_a_brief_profile_fits_a_screen(run):
    out, _ = run(*ULURU, "--brief")
    assert 15 < len(out.splitlines()) <= 24 and max(map(len, out.splitlines())) <= 80


@pytest.mark.slow
def test_the_commands_that_a_brief_profile_suggests_run(run):
    _, err = run(*ULURU, "--brief")
    whole, a_map, _ = err.partition("Try next:\n")[2].splitlines()
    assert len(run(*shlex.split(whole, comments=True)[1:])[0].splitlines()) > 100
    assert "Wrote slice.png" in run(*shlex.split(a_map, comments=True)[1:])[1]


def test_a_pipe_gets_every_row(run):
    out, err = run(*ULURU)
    assert len(out.splitlines()) > 100 and "Try next" not in err


def test_a_reference_is_tabled_and_drawn(run):
    out, err = run(*ULURU, "--depth", "10,120", "--reference", "ak135", "--format", "csv")
    assert pd.read_csv(io.StringIO(out))["vs_reference"].tolist() == pytest.approx([3.46, 4.5], abs=1e-3)
    assert "ak135 is at 1 s" in err
    figure = austomo.plot_profile(austomo.open_model().profile(-25.3, 131, reference="prem"))
    (prem,) = (line for line in figure.axes[0].lines if line.get_label() == "PREM")
    assert prem.get_xdata()[prem.get_ydata() == 10] == pytest.approx(3.2)
