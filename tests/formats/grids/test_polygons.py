"""Polygons from GeoJSON and shapefiles."""

import json

import pyproj
import pytest
import shapefile
from numpy.testing import assert_allclose

from austomo.formats.grids.polygons import read_polygons
from austomo.support.errors import InputError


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
