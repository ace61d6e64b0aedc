"""Polar maps, and overlays."""

import analytic
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from gis_layers import geojson
from numpy.testing import assert_allclose

import austomo
from austomo.geo.grid import Grid, Region
from austomo.geo.sphere import KM_PER_DEGREE
from austomo.plot.basemap import PolarView, view_of


@pytest.mark.parametrize(
    ("region", "is_polar"),
    [
        ((-180, 180, -90, -82), True),
        ((20, 60, 80, 90), True),
        ((-180, 180, 60, 80), True),
        ((-180, 180, -90, 90), False),
        ((-25, -13, 63, 67), False),
    ],
)
def test_which_regions_are_polar(region, is_polar):
    assert isinstance(view_of(Region(*region)), PolarView) == is_polar


@pytest.mark.parametrize("pole", [1, -1])
def test_the_projection_is_that_of_proj(pole):
    view = view_of(Region(100, 220, *sorted([60 * pole, 90 * pole])))
    lon, lat = np.array([100, 150, 215]), pole * np.array([61, 75, 88])
    expected = pyproj.Proj(proj="aeqd", lat_0=90 * pole, lon_0=160, R=6371e3)(lon, lat)
    assert_allclose(np.multiply(view.xy(lon, lat), 1e3 * KM_PER_DEGREE), expected, rtol=1e-4)

    east, north = np.subtract(view.xy(lon, lat + 0.1), view.xy(lon, lat))
    assert_allclose(np.degrees(np.arctan2(east, north)), view.north(lon), atol=1e-6)


def test_a_cap_is_drawn_as_a_disc(tmp_path):
    grid = Grid(Region(-180, 180, -90, -80), 5)
    model = austomo.open_model(analytic.write(tmp_path / "cap.nc", grid, elevation=None))
    axes = austomo.plot_map(model.slice(200)).axes[0]
    corners = axes.collections[0].get_coordinates().reshape(-1, 2)
    assert_allclose([corners.min(axis=0), corners.max(axis=0)], [[-10, -10], [10, 10]], atol=0.01)
    assert axes.get_aspect() == 1


@pytest.fixture(scope="module")
def moho(tmp_path_factory):
    return austomo.open_model(analytic.write(tmp_path_factory.mktemp("overlays") / "analytic.nc")).surface("moho")


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def segments(axes):
    return [line for one in axes.collections if one.get_zorder() > 4 for line in one.get_segments()]


def test_points_lines_and_polygons_across_the_antimeridian(moho, tmp_path):
    shapes = [shapely.LineString([(178, -20), (-178, -22)]), shapely.box(-176, -15, -174, -13)]
    layer = geojson(tmp_path / "project.geojson", shapes)
    far = geojson(tmp_path / "far.geojson", [shapely.Point(0, 0)])
    holes = pd.DataFrame({"Hole": ["KD1", "KD2"], "lat": [-25, 40], "lon": [-175, 175]})
    axes = austomo.plot_map(moho, overlay=[layer, holes, far]).axes[0]
    assert legend(axes) == ["project", "Points", "far: none on this map"]
    line, ring = segments(axes)
    assert line.tolist() == [[178, -20], [182, -22]] and shapely.Polygon(ring).bounds == (184, -15, 186, -13)
    assert np.vstack([one.get_xydata() for one in axes.lines]).tolist() == [[185, -25]]
    assert [text.get_text() for text in axes.texts] == ["KD1"]
    assert axes.get_xlim() == (170, 190)


def test_stations_and_paths(moho, tmp_path):
    header = "source_lat,source_lon,station_lat,station_lon,period,velocity\n"
    (tmp_path / "paths.csv").write_text(header + "-20,150,-20,-150,20,3.5\n-20,150,-20,-150,40,3.9\n0,0,5,5,20,3.5\n")
    (tmp_path / "stations.csv").write_text("station,latitude,longitude\nAAA,-25.5,175.25\n")
    axes = austomo.plot_map(moho, paths=tmp_path / "paths.csv", stations=tmp_path / "stations.csv").axes[0]
    assert legend(axes) == ["Paths (1)", "Stations"]
    (path,) = segments(axes)
    vertex = -np.degrees(np.arctan(np.tan(np.radians(20)) / np.cos(np.radians(30))))  # of the great circle
    assert_allclose(path[len(path) // 2], [180, vertex])
    assert np.vstack([one.get_xydata() for one in axes.lines]).tolist() == [[175.25, -25.5]]

    pairs = pd.DataFrame(
        [[-20, 172, -22, 175], [-22, 175, -24, 178], [-22, 175, -25, 179]], columns=header.split(",")[:4]
    )
    assert len(austomo.plot_map(moho, stations=pairs).axes[0].lines[0].get_xydata()) == 4
