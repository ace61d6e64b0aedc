"""Even and projected grids of the analytic model, against its closed forms, and their files read back."""

import json
import warnings
from xml.etree import ElementTree

import analytic
import meshio
import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose

import austomo
from austomo import InputError

FIJI = "EPSG:3460"  # a transverse Mercator across the antimeridian
BOX = (177, 182, -20, -16)
ROUNDING = 2e-4  # km/s, of the model file


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def block(model):
    return model.resample(depth_step=4, max_depth=60, spacing=50, region=BOX, crs=FIJI)


def degrees(x, y, crs=FIJI):
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    return lat, lon


def test_max_depth_is_checked_as_a_sections_is(model):
    assert model.resample(depth_step=100, max_depth=900, spacing=2)["depth"][-1] == 400
    with pytest.raises(InputError, match="max_depth: -5 km is not below the top"):
        model.resample(max_depth=-5)


def test_by_default_the_nodes_are_the_models_and_the_depths_its_finest(model):
    even = model.resample()
    assert_allclose(even["depth"], np.arange(401))
    shared = even["vs"].sel(depth=[0, 3, 15, 150, 400])
    assert_allclose(shared, model.dataset["vs"].sel(depth=shared["depth"]), atol=1e-6)
    assert model.resample(depth_step=100, region=(171, 179, -21, -14))["longitude"].values.tolist() == [
        172.5,
        175,
        177.5,
    ]


def test_water_crust_and_mantle_are_not_mixed(model):
    even = model.resample(depth_step=0.7, max_depth=50, spacing=0.9)
    depth, lat, lon = np.meshgrid(even["depth"], even["latitude"], even["longitude"], indexing="ij")
    is_clear = (abs(depth - analytic.moho(lat, lon)) > 0.02) & (abs(depth - analytic.floor(lat, lon)) > 0.02)
    assert_allclose(even["vs"].values[is_clear], analytic.vs(depth, lat, lon)[is_clear], atol=ROUNDING)
    assert_allclose(even["vs_error"], analytic.ERROR + 0 * even["vs"], atol=ROUNDING)
    assert_allclose(even["moho"], analytic.moho(lat[0], lon[0]), atol=0.01)


def test_a_flagged_column_flags_every_node_that_it_touches(variant):
    flagged = variant(status=lambda _, lat, lon: ((lat == -20) & (lon == 180))[0].astype(int))
    even = flagged.resample(depth_step=200, spacing=1)
    lat, lon = analytic.nodes(even)
    assert (even["status"].values == ((abs(lat + 20) < 2.5) & (abs(lon - 180) < 2.5))).all()
    assert "poor fit" in even.attrs["warnings"]


def test_a_region_smaller_than_a_cell_and_one_beyond_the_model(model):
    small = model.resample(depth_step=80, region=(171, 171.4, -21, -20.6))
    assert small.sizes["latitude"] == 41
    assert_allclose(small["vs"].sel(depth=80), analytic.lid(*analytic.nodes(small)), atol=ROUNDING)
    beyond = model.resample(depth_step=80, region=(165, 175, -25, -20))["vs"].sel(depth=80, latitude=-20)
    assert beyond.notnull().values.tolist() == [False, False, True, True, True]


def test_a_projected_slice_as_a_raster_with_its_style(model):
    austomo.export(model.slice(30, spacing=20, region=BOX, crs=FIJI), "slice.tif")
    with rasterio.open("slice.tif") as raster:
        assert raster.crs.to_epsg() == 3460 and raster.res == (20_000, 20_000)
        assert raster.descriptions == ("vs", "vs_error") and raster.tags()["data_origin"] == "synthetic"
        vs = raster.read(1).ravel()
        lat, lon = degrees(*map(np.ravel, raster.xy(*np.indices(raster.shape))))
    is_clear = abs(analytic.moho(lat, lon) - 30) > 0.02
    assert_allclose(vs[is_clear], analytic.vs(30, lat, lon)[is_clear], atol=ROUNDING)
    assert vs.min() < 3.7 and vs.max() > 4.6

    renderer = ElementTree.parse("slice.qml").find("pipe/rasterrenderer")
    stops = [float(item.get("value")) for item in renderer.iter("item")]
    assert (renderer.get("type"), renderer.get("band")) == ("singlebandpseudocolor", "1")
    assert_allclose([stops[0], stops[-1]], np.percentile(vs, [1, 99]), atol=1e-4)


def test_a_style_is_replaced_only_if_it_is_ours(model, tmp_path):
    style = tmp_path / "map.qml"
    austomo.export(model.slice(80), "map.tif")
    austomo.export(model.surface("moho"), "map.tif")
    assert "km/s" not in style.read_text()
    style.write_text("<qgis/>")
    austomo.export(model.slice(80), "map.tif")
    assert style.read_text() == "<qgis/>"


def test_a_range_and_a_surface_in_a_polygon(model, tmp_path):
    triangle = shapely.Polygon([(172, -25), (178, -25), (172, -15)])
    lid = model.slice((60, 90), relative="start", polygon=triangle, spacing=0.5)
    lat, lon = analytic.nodes(lid)
    is_inside = shapely.intersects_xy(triangle, lon, lat)
    assert_allclose(lid["vs"], np.where(is_inside, analytic.lid(lat, lon), np.nan), atol=ROUNDING)
    assert_allclose(lid["vs_perturbation"].values[is_inside], 2, atol=0.01)

    moho = model.surface("moho", region=BOX, crs=FIJI)
    assert_allclose(moho["moho"], analytic.moho(*degrees(*np.meshgrid(moho["x"], moho["y"]))), atol=0.01)
    austomo.export(moho, "moho.geojson", interval=1)
    features = json.loads((tmp_path / "moho.geojson").read_text())["features"]
    assert len(features) > 4
    for feature in features:
        lon, lat = np.concatenate(feature["geometry"]["coordinates"]).T
        assert_allclose(analytic.moho(lat, lon), feature["properties"]["moho"], atol=0.01)


def test_a_block_model(block):
    austomo.export(block, "blocks.csv")
    blocks = pd.read_csv("blocks.csv")
    assert list(blocks)[:6] == ["x", "y", "z", "dx", "dy", "dz"]
    assert blocks[["dx", "dy", "dz", "crs", "data_origin"]].drop_duplicates().values.tolist() == [
        [50_000, 50_000, 4000, FIJI, "synthetic"]
    ]
    assert len(blocks) == block["vs"].count() < block["vs"].size
    assert_allclose(blocks["vs"], analytic.vs(-blocks["z"] / 1000, *degrees(blocks["x"], blocks["y"])), atol=ROUNDING)


def test_vtk_in_a_projection(block, tmp_path):
    austomo.export(block, "block.vtk")
    mesh = meshio.read("block.vtk")
    x, y, z = mesh.points.T
    is_rock = z < 0
    assert_allclose(
        mesh.point_data["vs"].ravel()[is_rock], analytic.vs(-z / 1000, *degrees(x, y))[is_rock], atol=ROUNDING
    )
    assert_allclose(mesh.point_data["depth"], -z / 1000)
    assert_allclose(mesh.point_data["moho"], analytic.moho(*degrees(x, y)), atol=0.01)
    assert_allclose(mesh.point_data["vs_error"][is_rock], analytic.ERROR, atol=ROUNDING)
    assert b"\nSYNTHETIC_DATA " in (tmp_path / "block.vtk").read_bytes()


def test_vtk_about_the_earths_centre(model):
    austomo.export(model.resample(depth_step=20, max_depth=80), "globe.vtk")
    mesh = meshio.read("globe.vtk")
    lon, lat, height = pyproj.Transformer.from_crs(4978, 4979, always_xy=True).transform(*mesh.points.T)
    depth = np.round(-height / 1000, 3)
    assert_allclose(mesh.point_data["vs"].ravel(), analytic.vs(depth, lat, lon.round(6)), atol=ROUNDING)
    first, along, _, across, above = mesh.points[mesh.cells[0].data[0, :5]]
    assert np.linalg.det([along - first, across - first, above - first]) > 0  # cells are not inside out


# What EarthScope's inspector requires, and how each must start.
EMC_REQUIRES = {
    "Conventions": "CF-1.0",
    "Metadata_Conventions": "Unidata Dataset Discovery v1.0",
    "data_revision": "r",
    "grid_dim": "3D",
    "grid_ref": "latitude_longitude",
    "reference_pid": "doi:",
    "repository_institution": "EarthScope DS",
    "repository_name": "EMC",
    "repository_pid": "doi:",
} | dict.fromkeys(
    ["author_institution", "author_name", "id", "model", "model_subtype", "model_type", "reference", "summary", "title", "year"], ""
)  # fmt: skip
PUBLICATION = """
[publication]
author_name = "A. Tester"
author_institution = "Nowhere"
reference = "None"
reference_pid = "doi:10.0/paper"
year = 2000
data_revision = "r0.0"
repository_pid = "doi:10.0/model"
"""


def test_emc_gets_only_the_metadata_that_the_model_has(model):
    with pytest.warns(austomo.AustomoWarning, match="requires author_name, author_institution, reference, "):
        austomo.export(model.resample(depth_step=50), "emc.nc", layout="emc")
    with netCDF4.Dataset("emc.nc") as file:
        assert set(EMC_REQUIRES) - set(file.ncattrs()) == set(
            pd.Series(PUBLICATION.splitlines()[2:]).str.split().str[0]
        )
        assert file.data_origin == "synthetic"
    profile = austomo.open_model("emc.nc").profile(-20, 175, depth=50)
    assert_allclose(profile["vs"], analytic.lid(-20, 175), atol=ROUNDING)


@pytest.mark.slow
def test_emc_takes_a_model_whose_recipe_names_its_authors(build):
    build(PUBLICATION)
    with warnings.catch_warnings(action="error", category=austomo.AustomoWarning):
        austomo.export(austomo.open_model("small.nc").resample(depth_step=20), "emc.nc", layout="emc")
    with netCDF4.Dataset("emc.nc") as file:
        assert file.file_format == "NETCDF4_CLASSIC" and (file.author_name, file.year) == ("A. Tester", "2000")
        assert all(file.getncattr(key) and file.getncattr(key).startswith(start) for key, start in EMC_REQUIRES.items())
        for short, axis in (("lat", "latitude"), ("lon", "longitude"), ("vertical", "depth")):
            ends = [file.getncattr(f"geospatial_{short}_{end}") for end in ("min", "max")]
            assert ends == file[axis][[0, -1]].tolist()
        values = [one for name, one in file.variables.items() if name not in file.dimensions]
        assert {"vs", "vs_error", "status"} <= {one.name for one in values}
        for one in values:
            assert one.dimensions == ("depth", "latitude", "longitude")
            assert {"long_name", "units", "display_name", "source"} <= set(one.ncattrs())
            assert not any("\n" in str(one.getncattr(key)) for key in one.ncattrs())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--depth-step 0", "--depth-step: must be above 0"),
        ("--depth-step 5000", "does not fit between 0 and 400 km"),
        ("--depth-step 0.001", "Use a larger depth step"),
        ("--spacing 0.03", "Use a larger depth step or spacing"),
        ("--spacing nan", "finite number"),
        ("--spacing 5000 --crs 3460", "the spacing is in km"),
        ("--crs albers", "--crs: 'albers' names no system"),
        ("--crs EPSG:7851", "is meant for"),
        ("--crs EPSG:2229", "in metres"),
        ("--crs EPSG:4807", "are not those of WGS 84"),
        ("--region 10,20,-20,-10", "no node over"),
        ("--depth-step 100 --crs 3460 --as emc", "give no crs"),
        ("--depth-step 100 --variable vss", "Did you mean 'vs'"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_old_file(run, model, tmp_path, options, cause):
    (tmp_path / "kept.nc").write_text("old")
    _, err = run("export", "--model", model.path, "-o", "kept.nc", *options.split(), fails=True)
    assert cause in err and (tmp_path / "kept.nc").read_text() == "old"


@pytest.mark.slow
def test_a_projected_table_with_a_figure_in_degrees(run, model, tmp_path):
    run("query", "surface", "moho", "--model", model.path, "--crs", FIJI, "-o", "moho.csv", "--plot", "moho.png")
    rows = pd.read_csv("moho.csv")
    assert_allclose(rows["moho"], analytic.moho(*degrees(rows["x"], rows["y"])), atol=0.01)
    assert (tmp_path / "moho.png").is_file()
    with pytest.raises(InputError, match="in degrees"):
        austomo.plot_map(model.slice(80, crs=FIJI))
