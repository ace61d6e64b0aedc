import numpy as np
import pytest
from map_world import BOX
from worlds import points_along, random_ends

from austomo.geo.grid import Grid, Region
from austomo.geo.sphere import wrap
from austomo.regionalize.mesh import Mesh


def test_kernel_matches_fine_sampling_of_any_great_circle():
    special = [[0, 10, 0, 170], [-80, 20, -80, 200], [-60, 180, 40, 180], [89, 0, 60, 180.0], [-30.5, 175, -30.5, 185]]
    ends = np.vstack([random_ends(40, (-180, 180, -85, 85)), random_ends(300, BOX), special])
    mesh = Mesh(BOX, ends, 0.5, 2.0)
    assert len(np.unique(mesh.size)) >= 3
    lat, lon, heading = points_along(ends, 4000)
    cells = mesh.cell_at(lat, lon)
    weights = np.ones_like(lat), np.cos(2 * np.radians(heading)), np.sin(2 * np.radians(heading))
    for kernel, weight, allowed in zip(mesh.kernels(True), weights, (6e-4, 0.02, 0.02), strict=True):
        sampled = np.array([np.bincount(row, part, len(mesh)) for row, part in zip(cells, weight, strict=True)]) / 4000
        assert abs(kernel.toarray() - sampled).max() < allowed
    np.testing.assert_allclose(mesh.kernels()[0].sum(axis=1), 1)


def test_roughness_is_the_integral_of_the_squared_gradient():
    mesh = Mesh(Region(-180, 180, -90, 90), random_ends(10, BOX), 4.0, 4.0)
    height = np.sin(np.radians(mesh.lat))
    assert height @ mesh.laplacian() @ height == pytest.approx(8 * np.pi / 3, rel=0.08)


def test_cells_are_fine_only_where_paths_are_dense():
    random = np.random.default_rng(0)
    dense = random.uniform([-29, 121, -29, 121], [-26, 124, -26, 124], (2000, 4))
    sparse = random.uniform([-24, 126, -24, 126], [-21, 129, -21, 129], (3, 4))
    mesh = Mesh(Region(120, 130, -30, -20), np.vstack([dense, sparse]), 0.5, 1)
    assert mesh.size[mesh.cell_at(np.array([-27.5, -22.5]), np.array([122.5, 127.5]))].tolist() == [0.5, 1]
    assert np.allclose(mesh.kernels()[0].sum(axis=1), 1)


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
