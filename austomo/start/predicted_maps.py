"""The dispersion maps that a starting model predicts."""

import contextlib
from dataclasses import dataclass

import numpy as np
import xarray as xr

from austomo.earth.column import Column
from austomo.earth.stacks import stacks_of, start_from_crust1
from austomo.formats.grids.crustal_models import crust1
from austomo.formats.paths.sets import Datum
from austomo.forward.solver import Solver
from austomo.geo.grid import Grid, Region
from austomo.geo.sphere import wrap
from austomo.support.errors import DataUnavailableError, UnusableError
from austomo.support.workers import Workers

_GLOBE = Grid(Region(-178, 178, -88, 88), 4.0)  # as coarse as the cells that paths cross outside a region
_BLEND = 3.0  # degrees beyond the region, over which its edge gives way to what lies outside
_TILE = 16  # columns a side
_TOLERANCE = 1e-7  # km/s


@dataclass(frozen=True)
class StartMap:
    """The slowness (s/km) that a starting model predicts for one datum, on its `grid` and on a coarse globe."""

    grid: Grid
    inside: np.ndarray
    outside: np.ndarray

    def slowness(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """At any points. Each node stands for the block round it."""
        own, beyond = _nearest(self.grid, self.inside, lat, lon)
        other, _ = _nearest(_GLOBE, self.outside, lat, lon)
        return own + (other - own) * np.minimum(beyond / _BLEND, 1)


def _nearest(grid: Grid, values: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values of the nearest nodes, and how far (degrees) each point lies outside the grid's blocks."""
    row = np.rint((lat - grid.region.south) / grid.spacing).astype(int)
    column = np.rint((wrap(lon, grid.region.centre[1]) - grid.region.west) / grid.spacing).astype(int)
    own_row = np.clip(row, 0, values.shape[0] - 1)
    own_column = np.clip(column, 0, values.shape[1] - 1)
    return values[own_row, own_column], grid.spacing * np.hypot(row - own_row, column - own_column)


def is_uniform(start: xr.Dataset) -> bool:
    return all((start[name] == start[name][0, 0]).all() for name in ("thickness", "vs", "moho"))


def _predict_tile(start: xr.Dataset, data: list[Datum]) -> np.ndarray:
    wave, kind, mode, period = map(np.array, zip(*data, strict=True))
    solver = Solver(period, wave == "love", kind == "group", mode, tolerance=_TOLERANCE)
    velocity = np.full((len(data), *start["moho"].shape), np.nan)
    for node, stack in stacks_of(start):
        try:
            velocity[:, *node] = solver.velocity(Column.from_stack(*stack).layers)
        except UnusableError:
            continue
    return velocity


def predicted_velocity(start: xr.Dataset, grid: Grid, data: list[Datum], workers: Workers) -> np.ndarray:
    """On (datum, latitude, longitude), km/s, over ak135's mantle: only the differences between places are used.

    A node that lacks a mode gets the median of the others.
    """
    tiles = grid.tiles(_TILE)
    velocity = np.empty((len(data), *grid.shape))
    jobs = ((start.isel(latitude=rows, longitude=columns), data) for rows, columns in tiles)
    for index, values in workers.map(_predict_tile, jobs, "Starting curves", len(tiles)):
        velocity[:, *tiles[index]] = values
    for one in velocity:
        known = one > 0
        one[~known] = np.median(one[known]) if known.any() else 1.0
    return velocity


def start_maps(
    start: xr.Dataset, grid: Grid, data: list[Datum], ends: np.ndarray, workers: Workers
) -> dict[Datum, StartMap]:
    """A map for each datum, or none if the starting model is the same everywhere.

    Where paths with these `ends` go far outside, a starting model from CRUST1.0 goes on as that. Any other fades to its
    median.
    """
    if is_uniform(start):
        return {}
    inside = 1 / predicted_velocity(start, grid, data, workers)
    outside = np.median(inside, axis=(1, 2), keepdims=True) * np.ones(_GLOBE.shape)
    paths_leave = not grid.region.contains(ends[:, ::2], ends[:, 1::2], _BLEND).all()
    if paths_leave and start.attrs.get("beyond") == "crust1":
        with contextlib.suppress(DataUnavailableError):  # the starting model has warned of that
            outside = 1 / predicted_velocity(start_from_crust1(_GLOBE, crust1()), _GLOBE, data, workers)
    return {datum: StartMap(grid, *pair) for datum, *pair in zip(data, inside, outside, strict=True)}
