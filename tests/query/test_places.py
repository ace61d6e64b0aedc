"""A user's table of points comes back whole and in order, with the answer beside it."""

import csv
import io
import json

import analytic
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import austomo
from austomo.query import interpolation, profiles

HEADINGS = ["Hole ID", "latitude", "longitude", "Depth", "depth", "status", "Au (g/t)", "Dip", "note", "note"]
ROWS = [
    ["007", "-21.500", "171.1234567", "10.0", "11", "open", "1e-3", "-60", 'a, "b"\nc', ""],
    ["far", "-45", "170.4", "20", "21", "", "<0.01", "-", "Café", "NA"],
    ["bad", "n.d.", "172", "30", "31", "shut", "0.10", "+5", "", "x"],
    ["008", "-12", "-172", "40", "41", "shut", "", "-90", " y", "z"],
]
RETURNED = [*HEADINGS[:4], "depth_input", "status_input", *HEADINGS[6:9], "note_input"]
MOHO = [analytic.moho(-21.5, 171.1234567), np.nan, np.nan, analytic.moho(-12, -172)]


@pytest.fixture
def holes(tmp_path):
    with (tmp_path / "holes.csv").open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([HEADINGS, *ROWS])
    return tmp_path / "holes.csv"


def test_csv_holds_every_cell_as_typed(model, holes):
    result = model.profile(points=holes, depth=[60, 300])
    header, *rows = csv.reader(io.StringIO(austomo.format_table(result, "csv")))
    assert header[:12] == [*RETURNED, "depth", "vs"]
    assert [row[:10] for row in rows] == [row for row in ROWS for _ in range(2)]
    assert [row[10] for row in rows] == ["60", "300"] * 4
    assert {cell for row in rows[2:6] for cell in row[11:]} == {"", "synthetic"}
    assert float(rows[7][11]) == pytest.approx(analytic.vs(300, -12, -172), abs=2e-4)
    outside, unplaced = result.attrs["warnings"].splitlines()[-2:]
    assert "1 of 4 points, outside" in outside and "line 4: latitude -45" in outside
    assert "1 of 4 points" in unplaced and "line 5: latitude 'n.d.' is not a number" in unplaced


def test_json_and_netcdf_lose_nothing(model, holes, tmp_path):
    result = model.surface("moho", points=holes)
    listed = json.loads(austomo.format_table(result, "json"))
    assert [row["latitude"] for row in listed] == [-21.5, -45, None, -12]
    names = [f"{name}_input" if name in ("latitude", "longitude") else name for name in RETURNED]
    assert [[row[name] for name in names] for row in listed] == ROWS
    austomo.export(result, tmp_path / "out.nc")
    saved = xr.load_dataset(tmp_path / "out.nc")
    assert np.transpose([saved[name.replace("/", "_")].values for name in names]).tolist() == ROWS
    assert saved["Au (g_t)"].attrs["heading"] == "Au (g/t)"
    assert_allclose(saved["moho"], MOHO, atol=0.01)


def test_figures_leave_out_the_empty_rows(model, holes):
    assert austomo.plot_profile(model.profile(points=holes)).get_suptitle() == "2 profiles"
    assert len(austomo.plot_map(model.surface("moho", points=holes)).axes[0].collections[0].get_offsets()) == 2


def test_a_plain_list_keeps_our_columns_in_their_places(model, tmp_path):
    (tmp_path / "sites.csv").write_text("lon,lat,Site\n171,21S,a\n")
    header, row = austomo.format_table(model.surface("moho", points=tmp_path / "sites.csv"), "csv").split()
    assert header.startswith("name,latitude,longitude,moho,moho_error,") and header.endswith(",lon,lat,Site")
    assert row.startswith("a,-21,171,") and row.endswith(",171,21S,a")


def test_a_data_frame_in_a_projection(model):
    lat, lon = np.array([-21.0, -12.0]), np.array([171.0, 173.0])
    east, north = pyproj.Proj("EPSG:32759")(lon, lat)
    day = pd.to_datetime(["2020-01-02", None])
    frame = pd.DataFrame({"East": east, "North": north, "Au": np.float32(0.1), "n": [2**60 + 1, 2], "day": day})
    result = model.surface("moho", points=frame, crs=32759)
    assert_allclose(result["moho"], analytic.moho(lat, lon), atol=0.01)
    pd.testing.assert_frame_equal(result.to_dataframe()[list(frame)].rename_axis(None), frame)
    first, second = csv.DictReader(io.StringIO(austomo.format_table(result, "csv")))
    assert float(first["North"]) == north[0] and first["latitude"] == "-21"
    assert [first["Au"], first["n"], first["day"], second["day"]] == ["0.1", str(2**60 + 1), "2020-01-02", ""]


def test_a_list_wholly_outside_is_refused_with_the_likely_mistake(model):
    with pytest.raises(austomo.OutsideModelError, match="every point is outside.*row 0.*latitude's sign"):
        model.profile(points=pd.DataFrame({"lat": [20, 21], "lon": 175}))


@pytest.mark.parametrize("form", ["csv", "json"])
def test_profiles_that_are_written_in_batches_are_the_whole_answer(model, holes, run, tmp_path, monkeypatch, form):
    depth = [20, 100, 150]
    whole = model.profile(points=holes, depth=depth, reference="ak135")
    sizes = []

    def sample_volume(dataset, names, lat, lon, depth, **options):
        sizes.append(len(lat) * len(depth))
        return interpolation.sample_volume(dataset, names, lat, lon, depth, **options)

    monkeypatch.setattr(profiles, "sample_volume", sample_volume)
    monkeypatch.setattr(profiles, "_BATCH_ROWS", 3)
    asked = ["--model", model.path, "--points", holes, "--depth", "20,100,150", "--reference", "ak135"]
    _, err = run("query", "profile", *asked, "-o", f"out.{form}")
    assert max(sizes) == 3 and whole.attrs["remarks"] in err

    read = pd.read_csv if form == "csv" else pd.read_json
    written = read(tmp_path / f"out.{form}")
    pd.testing.assert_frame_equal(written, read(io.StringIO(austomo.format_table(whole, form)))[written.columns])
    assert ("latitude_input" in written) == (form == "json")
    assert_allclose(written["moho"], np.repeat(MOHO, 3), atol=0.01)
