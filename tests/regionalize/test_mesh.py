"""The mesh and the default grid, for synthetic arrays of any size in any place."""

import numpy as np
import pandas as pd
import pytest
import worlds
from map_world import BOX
from worlds import random_ends

import austomo
from austomo.formats.paths.sets import ENDS
from austomo.geo.grid import Grid, Region, default_spacing, region_around
from austomo.geo.settings import GridSettings
from austomo.geo.sphere import EARTH_RADIUS, KM_PER_DEGREE, lat_lon, points_along, unit_vector, wrap
from austomo.regionalize.mesh import Mesh
from austomo.regionalize.regularization import laplacian

SAMPLES = 1000


def array(lat, lon, across, count=12, seed=0):
    """The ends of all pairs of `count` random stations, in a square `across` km wide."""
    centre = unit_vector(lat, lon)
    east = unit_vector(0, lon + 90)
    offsets = np.random.default_rng(seed).uniform(-0.5, 0.5, (count, 2)) * across / EARTH_RADIUS
    stations = np.column_stack(lat_lon(centre + offsets @ [east, np.cross(centre, east)]))
    first, second = np.triu_indices(count, 1)
    return np.hstack([stations[first], stations[second]])


def uniform_earth(ends, velocity):
    return pd.DataFrame(ends, columns=ENDS).assign(period=1.0, velocity=velocity)


def random_places(count):
    random = np.random.default_rng(15)
    return random.uniform([-90, -180, np.log(0.05)], [90, 180, np.log(20_000)], (count, 3))


SPECIAL = [(lat, lon, km) for lat, lon in [(90, 0), (-90, 30), (0, 180), (-89.9, -180)] for km in (0.05, 30, 3000)]
PLACES = SPECIAL + [(lat, lon, np.exp(log_km)) for lat, lon, log_km in random_places(24)]


@pytest.mark.parametrize(("lat", "lon", "across"), PLACES)
def test_mesh_is_right_anywhere(lat, lon, across):
    ends = array(lat, lon, across, 8)
    region = Region.checked(*region_around(ends))
    cell = region.extent / 20
    mesh = Mesh(region, ends, cell, 2 * cell)
    assert len(mesh) < 4000
    side = np.sqrt(mesh.area[mesh.inside]) / KM_PER_DEGREE
    assert cell / 4 < side.min() and side.max() < 4 * cell

    kernel = mesh.ray_matrices()[0].toarray()
    np.testing.assert_allclose(kernel.sum(axis=1), 1)
    # Points along each path are counted in the box that holds them, with no use of the tree or the tracer.
    crossed = np.flatnonzero(kernel.any(axis=0))
    boxes = mesh.boxes.take(crossed)
    point_lat, point_lon = (values[..., None] for values in points_along(ends[:6], SAMPLES))
    within = (boxes.south < point_lat) & (point_lat <= boxes.north) & ((point_lon - boxes.west) % 360 < boxes.width)
    assert abs(within.mean(axis=1) - kernel[:6, crossed]).max() < 2.1 / SAMPLES

    node_lat, node_lon = np.meshgrid(np.linspace(region.south, region.north, 50), np.linspace(*region[:2], 50))
    cells = mesh.cell_at(node_lat, node_lon)
    assert (cells >= 0).all() and mesh.inside[cells].all()


@pytest.mark.parametrize(
    ("lat", "lon", "across", "velocity"),
    [(-35.316, 149.125, 0.4, 0.35), (64.12, -21.88, 4, 1.5), (-17, 180, 0.05, 0.2), (-90, 0, 900, 3.6)],
)
def test_a_uniform_earth_gives_a_flat_map_with_default_settings(lat, lon, across, velocity):
    maps = austomo.make_maps(uniform_earth(array(lat, lon, across), velocity), workers=1)
    assert maps["paths_in_region"].item() == 66 and maps.sizes["latitude"] >= 10
    assert maps["velocity"].notnull().mean() > 0.25
    np.testing.assert_allclose([maps["velocity"].min(), maps["velocity"].max()], velocity, rtol=1e-6)


@pytest.mark.parametrize(("lat", "lon", "across", "velocity"), [(-35.316, 149.125, 0.4, 0.35), (64.12, -21.88, 4, 1.5)])
def test_noisy_paths_over_a_uniform_earth_give_a_flat_map_and_not_an_empty_one(lat, lon, across, velocity):
    noisy = velocity * (1 + 0.02 * np.random.default_rng(0).standard_normal(105))
    maps = austomo.make_maps(uniform_earth(array(lat, lon, across, 15), noisy), workers=1)
    difference = abs(maps["velocity"] - velocity)
    assert difference.notnull().mean() > 0.4 and difference.max() < 0.02 * velocity
    assert (difference / maps["error"]).median() < 1 and maps["error"].max() < 0.02 * velocity


def test_the_feidong_region_has_a_cell_for_every_node_and_a_right_map():
    region = Region(117.3, 117.9, 31.55, 32.05)
    ends = array(31.8, 117.6, 40, 20)
    mesh = Mesh(region, ends, 0.025, 0.05)
    np.testing.assert_allclose(mesh.at_nodes(Grid(region, 0.025)).sum(axis=1), 1)

    def velocity(lon):
        return 2.5 + (lon - 117.6)

    along = 1 / np.mean(1 / velocity(points_along(ends, 40)[1]), axis=1)
    maps = austomo.make_maps(uniform_earth(ends, along), region=region, spacing=0.025, workers=1)
    difference = abs(maps["velocity"] - velocity(maps["longitude"]))
    assert difference.notnull().mean() > 0.25 and difference.median() < 0.01


@pytest.mark.parametrize(("pole", "region"), [(-90, (-180, 180, -90, -82)), (90, (0, 360, 82, 90))])
def test_a_pole_is_one_point_with_one_value(pole, region):
    ends = array(pole, 0, 1200, 20)
    eastward = unit_vector(*points_along(ends, 1))[:, 0, 1]
    maps = austomo.make_maps(uniform_earth(ends, 3.5 + 2 * eastward), region=region, spacing=2, workers=1).isel(map=0)
    for name in ("velocity", "error", "data_share", "path_count", "resolution_length"):
        at_pole = maps[name].sel(latitude=pole).values
        np.testing.assert_allclose(at_pole, at_pole[0], equal_nan=False)
        np.testing.assert_allclose(maps[name][:, 0], maps[name][:, -1])
    assert maps["velocity"].sel(latitude=pole)[0] == pytest.approx(3.5, abs=0.02)
    assert np.ptp(maps["velocity"].sel(latitude=pole * 88 / 90).values) > 0.1


def test_default_spacing_follows_the_stations_and_the_paths():
    region = Region(0, 4, 0, 4)
    assert default_spacing(region) == 0.1
    assert default_spacing(region, array(2, 2, 440, 6)) == 0.25
    assert default_spacing(region, array(2, 2, 40, 30)) == 0.05
    assert default_spacing(Region(0, 4, 0, 0.3)) == 0.1  # a line of stations


def test_a_recipe_has_a_spacing_of_one_degree_wherever_that_fits():
    assert GridSettings(region=(117.3, 118.3, 31, 33)).grid().spacing == 1
    assert GridSettings(region=(117.3, 117.7, 31.6, 32)).grid().spacing == 0.01


def test_the_ray_matrix_matches_fine_sampling_of_any_great_circle():
    special = [[0, 10, 0, 170], [-80, 20, -80, 200], [-60, 180, 40, 180], [89, 0, 60, 180.0], [-30.5, 175, -30.5, 185]]
    ends = np.vstack([random_ends(40, (-180, 180, -85, 85)), random_ends(300, BOX), special])
    mesh = Mesh(BOX, ends, 0.5, 2.0)
    assert len(np.unique(mesh.size)) >= 3
    lat, lon, heading = worlds.points_along(ends, 4000)
    cells = mesh.cell_at(lat, lon)
    weights = np.ones_like(lat), np.cos(2 * np.radians(heading)), np.sin(2 * np.radians(heading))
    for kernel, weight, allowed in zip(mesh.ray_matrices(True), weights, (6e-4, 0.02, 0.02), strict=True):
        sampled = np.array([np.bincount(row, part, len(mesh)) for row, part in zip(cells, weight, strict=True)]) / 4000
        assert abs(kernel.toarray() - sampled).max() < allowed
    np.testing.assert_allclose(mesh.ray_matrices()[0].sum(axis=1), 1)


def test_roughness_is_the_integral_of_the_squared_gradient():
    mesh = Mesh(Region(-180, 180, -90, 90), random_ends(10, BOX), 4.0, 4.0)
    height = np.sin(np.radians(mesh.lat))
    assert height @ laplacian(mesh) @ height == pytest.approx(8 * np.pi / 3, rel=0.08)


def test_cells_are_fine_only_where_paths_are_dense():
    random = np.random.default_rng(0)
    dense = random.uniform([-29, 121, -29, 121], [-26, 124, -26, 124], (2000, 4))
    sparse = random.uniform([-24, 126, -24, 126], [-21, 129, -21, 129], (3, 4))
    mesh = Mesh(Region(120, 130, -30, -20), np.vstack([dense, sparse]), 0.5, 1)
    assert mesh.size[mesh.cell_at(np.array([-27.5, -22.5]), np.array([122.5, 127.5]))].tolist() == [0.5, 1]
    assert np.allclose(mesh.ray_matrices()[0].sum(axis=1), 1)


def test_a_node_takes_the_mean_of_the_cells_about_it():
    region = Region(170, 190, -40, -24)
    ends = np.random.default_rng(0).uniform([-40, 170, -40, 170], [-32, 185, -32, 185], (3000, 4))
    mesh, grid = Mesh(region, ends, 0.5, 1), Grid(region, 0.5)
    at_nodes = mesh.at_nodes(grid)
    lat, lon = grid.nodes()
    assert np.allclose(at_nodes.sum(axis=1), 1)
    # So it interpolates: the nearest cell's centre would miss by a quarter of a cell on average.
    assert abs(wrap(at_nodes @ wrap(mesh.lon, 180) - lon)).mean() < 0.1 * mesh.boxes.width[mesh.inside].mean()
    assert abs(at_nodes @ mesh.lat - lat).mean() < 0.1 * mesh.size[mesh.inside].mean()
