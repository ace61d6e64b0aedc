"""Lists of points: where they are, and that nothing that came with them is lost."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from austomo.formats.grids.points import read_points
from austomo.support.errors import AustomoWarning, InputError
from austomo.support.numerals import angle

# Flinders Peak, the worked example of the GDA94 technical manual: MGA zone 55, 37°57'03.7203"S 144°25'29.5244"E.
FLINDERS_GRID = "273741.297,5796489.777"
FLINDERS = -(37 + 57 / 60 + 3.7203 / 3600), 144 + 25 / 60 + 29.5244 / 3600


@pytest.fixture
def read(tmp_path):
    def read(text, crs=None, encoding="utf-8"):
        (tmp_path / "points.txt").write_text(text, encoding=encoding)
        return read_points(tmp_path / "points.txt", crs)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "-25.3 131\n",
        "> a segment\n-25.3 131\n>\n",
        "Site;Long;Latitude (°)\nx;131E;25,3S",
        "y,x\n−25.3,1.31D2",
        "lat,lon\n25°18'S,131°00'00\"E\n",
        '"lat,lon"\n"-25.3,131"\n',
        "lat,lon\ndeg S,deg E\n25.3,131\n",
        "X,Y,Lat_GDA94,Long_GDA94,ID,Code\n1,2,-25.3,131,a,b\n",
        "Easting,Northing,lat,lon\n701000,7200000,-25.3,131\n",
    ],
)
def test_forms_of_one_point(read, text):
    points = read(text, encoding="utf-16")
    assert_allclose([points.latitude, points.longitude], [[-25.3], [131]], rtol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "0°45'36\"S",
        "-0 45 36",
        "S 0:45:36",
        "0d45m36sS",
        "-0d45m36s",
        "0º 45′ 36″ S",
        "0°45.6'S",
        "0-45-36S",
        "0°45'36''s",
    ],
)
def test_degrees_minutes_and_seconds(text):
    assert angle(text, "NS") == pytest.approx(-0.76)


@pytest.mark.parametrize("text", ["30°61'S", "30 45", "30-45", "-30°45'S", "30°45'E", "N30°45'S", "30°45.5'10\""])
def test_what_is_no_latitude(text):
    with pytest.raises(ValueError):
        angle(text, "NS")


@pytest.mark.parametrize(
    "text",
    [
        f"Easting,Northing\n{FLINDERS_GRID}",
        f"MGA_E,MGA_N,lat,lon\n{FLINDERS_GRID},1,1",
        f"x,y\n{FLINDERS_GRID}",
        FLINDERS_GRID,
        'x,y\n"273,741.297","5,796,489.777"',
        "x;y\n273.741,297;5.796.489,777",
        "x;y\n273 741,297;5 796 489,777",
        "north (km),east (km)\n5796.489777,273.741297",
    ],
)
def test_a_surveyed_mark_in_mga(read, text):
    points = read(text, 28355)
    assert_allclose([points.latitude[0], points.longitude[0]], FLINDERS, atol=1e-7)


@pytest.mark.parametrize(
    ("text", "crs", "cause"),
    [
        (f"Easting,Northing\n{FLINDERS_GRID}", None, "Easting and Northing are not .* --crs"),
        (f"Easting,Northing\n{FLINDERS_GRID}", 4326, "Easting and Northing are not .* --crs"),
        (f"x,y\n{FLINDERS_GRID}", None, "too large for degrees.* --crs"),
        (FLINDERS_GRID, None, "too large for degrees.* --crs"),
        (f"Easting,Northing\n{FLINDERS_GRID}", "MGA", "'MGA' names no system"),
        ("Lat,lat_dd,lon\n1,2,3", None, "both 'Lat' and 'lat_dd'"),
        ("lat,lon\nnone here,3", None, "line 2: lat 'none here' is not a number"),
    ],
)
def test_nothing_is_guessed(read, text, crs, cause):
    with pytest.raises(InputError, match=cause):
        read(text, crs)


def test_a_row_in_another_zone_is_not_placed(read):
    points = read(f"Easting,Northing,Zone\n{FLINDERS_GRID},55H\n{FLINDERS_GRID},54\n{FLINDERS_GRID},3", "EPSG:7855")
    assert np.isnan(points.latitude).tolist() == [False, True, False] and "Zone is 54" in points.faults[1]


def test_cells_stay_as_typed_and_a_bad_row_spoils_no_other(read):
    rows = [
        "Hole,lat,lon,Note",
        '007,-30.50,121,"a, ""b""\nand more"',
        '#8,-31,122,"never closed',
        "# a comment",
        "9,,123,3.10",
        "10,-32,124,one,two",
        '11,-33,125,2" core',
    ]
    points = read("\n".join(rows))
    assert points.columns[0].tolist() == ["007", "#8", "9", "10", "11"]
    assert points.columns[3].tolist() == ['a, "b"\nand more', "never closed", "3.10", "one,two", '2" core']
    assert points.lines.tolist() == [2, 4, 6, 7, 8]
    assert points.faults == {2: "lat is missing", 3: "5 values where the header has 4"}
    assert_allclose(points.longitude, [121, 122, np.nan, np.nan, 125])


def test_a_data_frame_keeps_its_index_and_types():
    frame = pd.DataFrame({"Hole": ["a", "b"], "Lat": ["30°45'S", None], "Lon": 121, "n": pd.array([1, None], "Int64")})
    points = read_points(frame.set_index("Hole"))
    assert points.headings == ["Hole", "Lat", "Lon", "n"] and points.columns[3].tolist() == [1, None]
    assert_allclose(points.latitude, [-30.75, np.nan])


def test_minutes_seconds_and_hemispheres_in_their_own_columns(read):
    points = read("Lat_Deg,Lat_Min,Lat_Sec,NS,Lon_Deg,Lon_Min,Lon_Sec\n31,57,0,S,115,51,36\n31,75,0,S,115,0,0")
    assert_allclose([points.latitude, points.longitude], [[-31.95, np.nan], [115.86, np.nan]])
    assert "not degrees, minutes and seconds" in points.faults[1]


@pytest.mark.parametrize(("heading", "same", "other"), [
    ("Zone", "MGA55", "MGA54"), ("Zone", "Zone 55", "Zone 54"), ("UTM zone", "55S", "55N"), ("UTM zone", "55", "31"),
    ("NAT_Grid_ID", "MGA94_55", "MGA94_54"), ("Datum", "GDA94", "GDA2020 / MGA zone 54"), ("EPSG", "28355", "28354"),
    ("Hemisphere", "S", "N"), ("Units", "m", "ft"),
])  # fmt: skip
def test_a_row_that_contradicts_the_system_is_not_placed(read, heading, same, other):
    points = read(f"Easting,Northing,{heading}\n{FLINDERS_GRID},{same}\n{FLINDERS_GRID},{other}", 28355)
    assert_allclose(points.latitude, [FLINDERS[0], np.nan], atol=1e-7)


def test_a_column_of_units_is_used(read):
    points = read(f"Easting,Northing,Units\n{FLINDERS_GRID},m\n273.741297,5796.489777,km", 28355)
    assert_allclose(points.latitude, FLINDERS[0], atol=1e-7)


def test_geojson_is_known_by_its_content(read):
    assert read('{"type": "Point", "coordinates": [131, -25.3]}').latitude == [-25.3]


def test_a_row_of_totals_is_no_point(read):
    assert read("name,lat,lon\na,-20,120\nb,-30,130\nTotal,-50,250").faults == {2: "it is the total of the rows above"}
    assert not read("name,lat,lon\na,-20,120\nb,-30,130\nTotal,-25,125").faults


def test_a_feature_that_gdal_skips_is_counted(read):
    shape = '"geometry": {"type": "Point", "coordinates": [131, -25]}'
    features = ", ".join(f'{{"type": "{kind}", {shape}}}' for kind in ("Feature", "FEATURE"))
    with pytest.warns(AustomoWarning, match="left out.*: 1"):
        read(f'{{"type": "FeatureCollection", "features": [{features}]}}')
