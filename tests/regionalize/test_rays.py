"""Rays and their ray matrices against closed forms."""

import numpy as np
import pytest

from austomo.geo.grid import Grid, Region
from austomo.geo.sphere import EARTH_RADIUS, distance, wrap
from austomo.regionalize.bent_rays import SlownessMap, trace_rays
from austomo.regionalize.mesh import Mesh
from austomo.regionalize.rays import great_circles


class Gradient:
    """A velocity that is linear on Mercator's plane, from 1 to 2 km/s over 0.3°, and so has circles for rays.

    The projection is conformal, so on the sphere the same rays belong to that velocity over the projection's scale.
    """

    def __init__(self, lat, lon, direction=30):
        self.lat, self.lon = lat, lon
        half_width = 0.15 / np.cos(np.radians(lat))
        self.grid = Grid(Region(lon - half_width, lon + half_width, lat - 0.15, lat + 0.15), 0.005)
        self.turn = np.exp(1j * np.radians(direction))
        self.gradient = 1 / 33.4  # km/s per km
        self.medium = SlownessMap(
            self.grid.latitude, self.grid.longitude, self.slowness(*self.grid.nodes()).reshape(self.grid.shape)
        )
        half_box = [0.1, 0.6 * half_width] * 2
        self.ends = [lat, lon] * 2 + np.random.default_rng(0).uniform(-1, 1, (40, 4)) * half_box
        self.ends[:, 1::2] = wrap(self.ends[:, 1::2])

    def plane(self, lat, lon):
        """Complex km. The velocity is the gradient times the imaginary part."""
        north = np.arcsinh(np.tan(np.radians(lat))) - np.arcsinh(np.tan(np.radians(self.lat)))
        east = np.radians(wrap(lon - self.lon))
        return EARTH_RADIUS * np.cos(np.radians(self.lat)) * (east + 1j * north) * self.turn + 1.5j / self.gradient

    def slowness(self, lat, lon):
        scale = np.cos(np.radians(self.lat)) / np.cos(np.radians(lat))
        return scale / (self.gradient * self.plane(lat, lon).imag)

    def times(self):
        one, other = self.plane(*self.ends[:, :2].T), self.plane(*self.ends[:, 2:].T)
        return np.arccosh(1 + abs(one - other) ** 2 / (2 * one.imag * other.imag)) / self.gradient


def uniform(grid):
    return SlownessMap(grid.latitude, grid.longitude, np.ones(grid.shape))


PLACES = [(0, 0), (-65, 180)]


@pytest.mark.parametrize("place", PLACES)
def test_times_in_a_gradient_match_the_closed_form(place):
    world = Gradient(*place)
    rays = trace_rays(world.medium, world.ends)
    assert len(rays) == len(world.ends)
    assert abs(world.medium.time_along(rays.lat, rays.lon) / world.times() - 1).max() < 1e-3

    mesh = Mesh(world.grid.region, world.ends, 0.0025, 0.0025)
    straight = mesh.ray_matrices()
    in_cells = world.slowness(mesh.lat, mesh.lon)
    bent_difference, straight_difference = (
        abs(kernel @ in_cells * distance(*world.ends.T) / world.times() - 1).max()
        for [kernel] in (mesh.ray_matrices(len(straight) > 1, rays), straight)
    )
    assert bent_difference < 1e-3 and straight_difference > 5e-3


@pytest.mark.parametrize("place", PLACES)
def test_rays_in_a_gradient_are_circular_arcs(place):
    world = Gradient(*place)
    rays = trace_rays(world.medium, world.ends)
    points = world.plane(rays.lat, rays.lon)
    one, other = world.plane(*world.ends[:, :2].T), world.plane(*world.ends[:, 2:].T)
    centre = (abs(one) ** 2 - abs(other) ** 2) / (2 * (one - other).real)  # where the velocity would be zero
    radius = abs(one - centre)
    length = abs(one - other)
    difference = abs(abs(points - centre[:, None]) - radius[:, None]).max(axis=1)
    assert (difference / length).max() < 3e-3
    assert ((radius - abs((one + other) / 2 - centre)) / length).max() > 0.04  # as a straight line would miss
    np.testing.assert_allclose(points[:, 0] + points[:, -1], one + other, atol=1e-6)


def test_marched_times_are_right_close_to_a_source():
    world = Gradient(0, 0)
    source = np.array([0.0312, -0.0207])
    lat, lon = np.meshgrid(world.medium.lat, world.medium.lon, indexing="ij")
    world.ends = np.column_stack(np.broadcast_arrays(*source, lat.ravel(), lon.ravel()))
    difference = abs(world.medium.times_from(source).ravel() / world.times() - 1)
    assert difference.max() < 0.01 and np.median(difference) < 1e-3


def test_in_a_uniform_map_the_ray_matrices_are_those_of_great_circles():
    """Over a continent, with the 2θ terms, and with paths that leave the region."""
    grid = Grid(Region(110, 150, -45, -10), 1.0)
    ends = np.random.default_rng(0).uniform([-40, 112] * 2, [-12, 148] * 2, (20, 4))
    ends[:5, 0] += 40
    rays = trace_rays(uniform(grid), ends)
    assert rays.paths.tolist() == list(range(5, 20))

    mesh = Mesh(grid.region, ends, 1.0, 1.0)
    straight = mesh.ray_matrices(azimuthal=True)
    field = np.cos(mesh.lat / 5) + np.sin(mesh.lon / 7)
    for bent, exact in zip(mesh.ray_matrices(len(straight) > 1, rays), straight, strict=True):
        np.testing.assert_allclose(bent @ field, exact @ field, atol=0.02)
        np.testing.assert_allclose(bent[:5].toarray(), exact[:5].toarray())


def test_a_path_keeps_its_great_circle_across_a_pole_or_the_seam_of_a_global_map():
    grid = Grid(Region(-180, 180, -90, 90), 5.0)
    ends = np.array([[0, 170, 5, -170], [75, 0, 75, 179], [89, 0, 40, 20], [0, 0, 30, 40]], float)
    rays = trace_rays(uniform(grid), ends)
    assert rays.paths.tolist() == [3]
    assert rays.failed == 2  # the third path starts too near the pole to be traced


def test_no_path_may_have_both_ends_in_the_map():
    grid = Grid(Region(0, 10, 0, 10), 1.0)
    ends = np.array([[-5, 5, 15, 5]], float)
    mesh = Mesh(grid.region, ends, 1.0, 1.0)
    [kernel] = mesh.ray_matrices(bent=trace_rays(uniform(grid), ends))
    np.testing.assert_allclose(kernel.toarray(), mesh.ray_matrices()[0].toarray())


@pytest.mark.parametrize("seed", range(3))
def test_in_a_rough_map_with_holes_each_ray_is_fast_or_is_counted_as_failed(seed):
    random = np.random.default_rng(seed)
    grid = Grid(Region(0, 1, 0, 1), 0.005)
    slowness = 5 ** random.uniform(-1, 1, grid.shape)
    slowness[random.random(grid.shape) < 0.2] = np.nan
    medium = SlownessMap(grid.latitude, grid.longitude, slowness)
    ends = np.hstack([np.zeros((50, 2)), random.uniform(0, 1, (50, 2))])  # from a corner
    rays = trace_rays(medium, ends)
    assert len(rays) and len(rays) + rays.failed == len(ends)
    assert (medium.time_along(rays.lat, rays.lon) < 1.001 * medium.time_along(*great_circles(ends[rays.paths]))).all()
