"""One column with a reduced χ² of 1,500 is flagged by every kind of answer, in every form."""

import io
import json

import analytic
import matplotlib
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

BOX = {"type": "Polygon", "coordinates": [[[176, -24], [184, -24], [184, -16], [176, -16], [176, -24]]]}
QUESTIONS = [
    "profile --lat -21.9 --lon 181.9",  # the poor column is the farthest of its four
    "slice --depth 300",
    "section --from -21,172 --to -21,188 --parallel",
    "surface lab --points sites.csv",
    "compare ak135 --depth 300",
    "statistics box.json",
]
VARIANTS = [
    "profile --points sites.csv",
    "slice --depth 250-350 --relative mean",
    "surface moho",
    "surface asthenosphere-base",
    "compare ak135 --depth 300 --differences",
    "compare moho.csv --surface moho",
    "statistics box.json --surface lab",
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    def is_poor(lat, lon):
        return (lat[0] == -20) & (lon[0] == 180)

    return analytic.write(
        tmp_path_factory.mktemp("warnings") / "poor.nc",
        misfit=lambda _, *at: np.where(is_poor(*at), 1500.0, 1.0),
        status=lambda _, *at: np.where(is_poor(*at), 1, 0),
        data_share=lambda z, *_: np.where(z < 240, 0.8, 0.3),
    )


@pytest.fixture
def query(run, path, tmp_path):
    (tmp_path / "sites.csv").write_text("name,lat,lon\nnear,-21.9,181.9\nfar,-12,172\n")
    (tmp_path / "moho.csv").write_text("lat,lon,moho\n-21.9,181.9,30\n-12,172,40\n")
    (tmp_path / "box.json").write_text(json.dumps(BOX))
    return lambda line: run("query", *line.split(), "--model", path)


@pytest.mark.parametrize("line", [*QUESTIONS, *(pytest.param(line, marks=pytest.mark.slow) for line in VARIANTS)])
def test_every_answer_flags_the_column(query, tmp_path, line):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        out, err = query(f"{line} --format csv --plot figure.svg")
    rows = pd.read_csv(io.StringIO(out))
    assert rows["status"].max() == 1 and list(rows).index("status") > list(rows).index("data_origin")
    assert "Warning" in err and "poor" in err
    assert "poor" in (tmp_path / "figure.svg").read_text()
    assert ("Mostly the starting model" in err) == ("surface" not in line or "base" in line)

    query(f"{line} -o answer.nc")
    saved = xr.load_dataset("answer.nc")
    assert "poor" in saved.attrs["warnings"] and saved["status"].max() == 1


def test_only_the_places_that_draw_on_it_are_flagged(query):
    out, err = query("slice --depth 100 --format csv")
    assert pd.read_csv(io.StringIO(out)).query("status > 0")[["latitude", "longitude"]].values.tolist() == [[-20, 180]]
    assert "of 81 columns: 1 with a poor fit" in err and "Mostly" not in err
    rows = pd.read_csv(io.StringIO(query("section --from -21,172 --to -21,188 --parallel --format csv")[0]))
    assert ((rows["status"] > 0) == (abs(rows["longitude"] - 180) < 2.5)).all()
    assert "Warning" not in query("profile --lat -22.5 --lon 180")[1]


def test_maps_for_a_gis_carry_the_warning(query, tmp_path):
    query("slice --depth 100 -o slice.tif")
    with rasterio.open("slice.tif") as raster:
        assert raster.descriptions == ("vs", "vs_error", "status") and raster.read(3).sum() == 1
        assert "poor fit" in raster.tags()["warnings"]
    query("surface moho -o moho.geojson")
    assert "poor fit" in json.loads((tmp_path / "moho.geojson").read_text())["metadata"]["warnings"]


def test_a_1d_model_carries_the_warning(query, tmp_path):
    for name in ("column.mod", "column.nd"):
        assert "poorly" in query(f"profile --lat -20 --lon 180 -o {name}")[1]
        assert "poor_fit" in (tmp_path / name).read_text()


def test_the_report_carries_the_warning(run, path, tmp_path):
    run("report", "--model", path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "of 81 columns: 1 with a poor fit" in page and "chiefly at 240–400 km" in page
