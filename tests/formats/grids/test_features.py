"""GIS layers of points, lines and polygons."""

import json

import numpy as np
import pyproj
import pytest
import shapefile
import shapely
from gis_layers import geojson, geopackage
from numpy.testing import assert_allclose

from austomo.formats.grids.features import read_line, read_polygons
from austomo.formats.grids.points import read_points
from austomo.support.errors import InputError

ON_THE_MERIDIAN = shapely.Point(500_000, 10_000_000)  # of MGA zone 51, at the equator: 0°, 123°E


def test_the_fields_of_geojson_keep_their_values(tmp_path):
    shapes = [shapely.Point(121, -30, 5), None, shapely.MultiPoint([(122, -31)]), shapely.box(0, 0, 1, 1)]
    fields = {"hole": ["007", "é", None, "x"], "n": [1, None, 3, 4], "day": ["2020-01-02"] * 4, "au": [0.123456789] * 4}
    points = read_points(geojson(tmp_path / "holes.geojson", shapes, **fields))
    assert dict(zip(points.headings, (column.tolist() for column in points.columns), strict=True)) == fields
    assert_allclose(points.longitude, [121, np.nan, 122, np.nan])
    assert points.where(1).endswith("holes.geojson, feature 2") and list(points.faults) == [1, 3]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_with_no_system_index_or_code_page(tmp_path, encoding):
    with shapefile.Writer(tmp_path / "holes", encoding=encoding) as writer:
        writer.field("name")
        writer.point(ON_THE_MERIDIAN.x, ON_THE_MERIDIAN.y)
        writer.record("Café")
    (tmp_path / "holes.shx").unlink()
    (tmp_path / "holes.cpg").unlink(missing_ok=True)
    with pytest.raises(InputError, match="not longitude, latitude .* --crs"):
        read_points(tmp_path / "holes.shp")
    points = read_points(tmp_path / "holes.shp", "EPSG:7851")
    assert_allclose([points.latitude[0], points.longitude[0]], [0, 123], atol=1e-8)
    assert points.columns[0].tolist() == ["Café"] and not (tmp_path / "holes.shx").exists()


def test_choosing_a_layer(tmp_path):
    path = geopackage(tmp_path / "project.gpkg", "holes", [ON_THE_MERIDIAN], "EPSG:7851", name=["a"])
    geopackage(path, "granted", [shapely.box(0, 0, 1, 1)], name=["E1"])
    geopackage(path, "pending", [shapely.box(0, 0, 2, 1)], name=["E2"])
    assert_allclose(read_points(path, "EPSG:7855").longitude, 123)  # its own system holds
    assert read_polygons(f"{path}:pending")["E2"].area == 2
    for source, cause in [(path, "layers granted, pending. Choose"), (f"{path}:grantd", "Did you mean 'granted'")]:
        with pytest.raises(InputError, match=cause):
            read_polygons(source)
    with pytest.raises(InputError, match="holds no line"):
        read_line(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="project.gpkg: cannot be read"):
        read_points(path)


def test_a_line_is_chosen_by_name_and_its_pieces_are_joined(tmp_path):
    pieces = [[(2, 1), (3, 1)], [(0, 0), (2, 1)], [(5, 5), (6, 6)], [(7, 7), (8, 8)]]
    path = geojson(tmp_path / "lines.geojson", list(map(shapely.LineString, pieces)), survey=["A", "A", "B", "B"])
    assert read_line(path, "A").tolist() == [[0, 0], [1, 2], [1, 3]]
    for name, cause in [(None, "lines A, B. Choose"), ("B", "2 separate pieces"), ("C", "no line named 'C'")]:
        with pytest.raises(InputError, match=cause):
            read_line(path, name)


@pytest.mark.filterwarnings("ignore:.*no shape that can be read")
def test_geojson(tmp_path):
    def feature(name, west, east):
        ring = [[west, 0], [east, 0], [east, 1], [west, 1], [west, 0]]
        return {
            "type": "Feature",
            "properties": {"age": 1, "Name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }

    path = tmp_path / "areas.geojson"
    features = [feature("a", 0, 1), feature("a", 3, 5), feature("b", 178, -179), {"type": "Feature", "geometry": None}]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8-sig")
    assert {name: shape.area for name, shape in read_polygons(path).items()} == {"a": 3, "b": 3}
    assert list(read_polygons(path, "AGE")) == ["1"]
    for text in ("{", "[]", '{"type": "Point", "coordinates": [1, 2]}', json.dumps(feature("metres", 5e5, 6e5))):
        path.write_text(text)
        with pytest.raises(InputError, match="areas.geojson"):
            read_polygons(path)


def test_a_projected_shapefile(tmp_path):
    corners = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).itransform(
        [(120, -30), (120, -20), (130, -20), (130, -30), (120, -30)]
    )
    with shapefile.Writer(tmp_path / "area") as writer:
        writer.field("craton")
        writer.poly([list(corners)])
        writer.record("Yilgarn")
    (tmp_path / "area.prj").write_text(pyproj.CRS(3857).to_wkt("WKT1_ESRI"))
    assert_allclose(read_polygons(tmp_path / "area.shp")["Yilgarn"].bounds, [120, -30, 130, -20])
    (tmp_path / "area.shp").write_bytes((tmp_path / "area.shp").read_bytes()[:120])
    with pytest.raises(InputError, match="area.shp"):
        read_polygons(tmp_path / "area.shp")
