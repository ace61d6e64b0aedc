"""Resolution tests: what the real paths, their maps and the inversion return of a known pattern."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from austomo.assess import teleseismic
from austomo.assess.map_recovery import LEVELS, Trial, recover_maps
from austomo.earth.column import Column
from austomo.earth.start import stacks_of
from austomo.formats.paths.sets import Datum, PathSet, labels_of
from austomo.forward.curves import Solver
from austomo.geo.grid import Grid, Region
from austomo.geo.patterns import PATTERNS, layering, pattern
from austomo.invert.errors.data import with_error_terms
from austomo.invert.errors.earths import Sizes
from austomo.invert.linear.method import Linear
from austomo.invert.linear.parameters import Parameters
from austomo.invert.tile import DispersionNodes, invert_tile, part_of
from austomo.invert.tiled import VolumeProblem
from austomo.regionalize.bending import guides_of
from austomo.regionalize.maps import shared_geometry
from austomo.regionalize.method import MapMethod
from austomo.store.maps import maps_dataset
from austomo.store.schema import DIMENSIONS
from austomo.support.errors import InputError
from austomo.support.settings import Settings
from austomo.support.workers import Workers
from austomo.teleseismic.settings import TeleseismicSettings

_MAPS_A_JOB = 4  # that share their paths; the first has an L-curve
_BLOCKS_ACROSS = 6  # the region's height, by default
_BACKGROUND_QUANTILE = 0.75  # of Moho depth, which picks a node on land


class Patterns(Settings):
    """What is put in."""

    patterns: list[Literal["checkerboard", "spike", "multiscale"]] = Field(default=list(PATTERNS), min_length=1)  # type: ignore[arg-type]
    size: float | None = Field(default=None, ge=1e-4)
    """Of a block, degrees."""
    amplitude: float = Field(default=5.0, ge=0.01, le=20)
    """Percent of velocity."""
    noise: bool = True

    def block(self, region: Region) -> float:
        """The size of a block, degrees."""
        return self.size or float(f"{(region.north - region.south) / _BLOCKS_ACROSS:.2g}")

    def truth(self, name: str, region: Region, deepest: float, *where: np.ndarray) -> np.ndarray:
        """The anomaly (percent) at the depths, latitudes and longitudes `where`, which broadcast."""
        depth, lat, lon = where
        signs, _ = layering(depth, deepest)
        return self.amplitude * signs * pattern(name, lat, lon, region, self.block(region))


@dataclass(frozen=True)
class Resolution:
    """What comes back.

    Attributes
    ----------
    volume
        `true` and `recovered` (percent) for each pattern, with their `correlation` and the recovered share of the
        `amplitude` in the middle of each of the pattern's layers.
    l_curves
        `misfit` against `model_norm` for each `value` of a smoothing `parameter`.
    maps
        For surface waves, the real maps, with each pattern `recovered` by the maps alone.
    """

    volume: xr.Dataset
    l_curves: pd.DataFrame
    maps: xr.Dataset | None = None


def _scored(recovered: np.ndarray, test: Patterns, grid: Grid, depth: np.ndarray) -> xr.Dataset:
    """`recovered`, on (pattern, depth, latitude, longitude), beside the truth and with its scores."""
    nodes = np.ix_(depth, grid.latitude, grid.longitude)
    true = np.array([test.truth(name, grid.region, depth[-1], *nodes) for name in test.patterns], np.float32)
    _, middles = layering(depth, depth[-1])
    levels = [int(np.argmin(abs(depth - middle))) for middle in middles]

    correlation = np.full((len(true), len(levels)), np.nan)
    amplitude = correlation.copy()
    for row, column in np.ndindex(correlation.shape):
        known = np.isfinite(recovered[row, levels[column]])
        put_in = true[row, levels[column]][known]
        found = recovered[row, levels[column]][known]
        if known.sum() > 2 and put_in.std() > 0 and found.std() > 0:
            correlation[row, column] = np.corrcoef(put_in, found)[0, 1]
            amplitude[row, column] = np.polyfit(put_in, found, 1)[0]
    return xr.Dataset(
        {
            "recovered": (("pattern", *DIMENSIONS), recovered, {"units": "percent"}),
            "true": (("pattern", *DIMENSIONS), true, {"units": "percent"}),
            "correlation": (("pattern", "shown_depth"), correlation),
            "amplitude": (("pattern", "shown_depth"), amplitude),
        },
        {
            "pattern": list(test.patterns),
            "depth": depth,
            "latitude": grid.latitude,
            "longitude": grid.longitude,
            "shown_depth": depth[levels],
        },
        {"title": "Resolution tests, percent of velocity", "data_origin": "synthetic", "amplitude": test.amplitude},
    )


def _one_background(start: xr.Dataset) -> xr.Dataset:
    """A start that has one of its columns, on land, at every node."""
    moho = start["moho"].values
    row, column = np.unravel_index(np.argsort(moho, axis=None)[int(_BACKGROUND_QUANTILE * moho.size)], moho.shape)
    return start.isel(latitude=np.full(moho.shape[0], row), longitude=np.full(moho.shape[1], column))


def _response(column: Column, method: Linear, data: list[Datum], amplitude: float, deepest: float) -> np.ndarray:
    """The velocity of each datum (columns) when the pattern has each of `LEVELS` (rows)."""
    parameters = Parameters(column, method.prior(), anisotropic=False)
    wave, kind, mode, period = map(np.array, zip(*data, strict=True))
    solver = Solver(period, wave == "love", kind == "group", mode)
    signs, _ = layering(column.middles[parameters.free], deepest)
    velocities = []
    for level in LEVELS:
        no_moho_shift = 0.0
        vector = np.append(np.log1p(0.01 * amplitude * level * signs), no_moho_shift)
        velocities.append(solver.velocity(parameters.columns(vector)[0].layers))
    return np.array(velocities)


def _inverted(
    maps: xr.Dataset, start: xr.Dataset, method: Linear, problem: VolumeProblem, label: str, workers: Workers
) -> np.ndarray:
    """Vs in percent of the start's, on (depth, latitude, longitude); NaN where there are no data."""
    tiles = problem.grid.tiles(problem.tile)
    anomaly = np.full((len(problem.depth), *problem.grid.shape), np.nan, np.float32)
    maps = with_error_terms(maps)
    sizes = Sizes.of_prior()  # the errors are not wanted
    of_all_tiles = problem.depth, method, problem.scale, sizes, problem.seed
    jobs = ((DispersionNodes, part_of(maps, tile), part_of(start, tile), *of_all_tiles) for tile in tiles)
    for index, arrays in workers.map(invert_tile, jobs, label, len(tiles)):
        if "vs" in arrays:
            percent = 100 * (arrays["vs"] / arrays["vs_start"] - 1)
            anomaly[:, *tiles[index]] = np.where(arrays["data_count"] > 0, percent, np.nan)
    return anomaly


def surface_wave_resolution(
    sets: list[PathSet], map_method: MapMethod, problem: VolumeProblem, test: Patterns, workers: Workers
) -> Resolution:
    """Send patterns along the paths of `sets`, through their maps and through the linear inversion.

    The background is one column everywhere, and its Moho is held fixed.
    """
    grid = problem.grid
    method = Linear.like(problem.method).model_copy(update={"moho_error": 0.0})
    start = _one_background(problem.start)
    _, stack = next(stacks_of(start))
    column = Column.from_stack(*stack, method.mantle, method.attenuation).at_scale(problem.scale)
    data = [paths.datum for paths in sets]
    velocity = _response(column, method, data, test.amplitude, problem.depth[-1])
    background = velocity[len(LEVELS) // 2]
    slowness = dict(zip(data, np.nan_to_num(background / velocity - 1).T, strict=True))
    trial = Trial(
        tuple(test.patterns), test.block(grid.region), test.amplitude, float(test.noise), slowness, problem.seed
    )

    batches = shared_geometry(sets, _MAPS_A_JOB)
    guides = guides_of(sets, map_method, {})
    jobs = ((batch, [guides.get(paths.label) for paths in batch], grid, map_method, trial) for batch in batches)
    found = {one.datum: one for _, batch in workers.map(recover_maps, jobs, "Maps", len(batches)) for one in batch}
    if not found:
        raise InputError(f"no map can be made for {grid.region}")
    maps = maps_dataset([one.map for one in found.values()], grid)
    mapped = [Datum(*label) for label in labels_of(maps)]
    faster = 1 / (1 + np.stack([found[datum].recovered for datum in mapped], axis=2))
    straight, through_earth = np.where(np.isnan(maps["velocity"].values), np.nan, faster)
    maps["recovered"] = ("pattern", *maps["velocity"].dims), 100 * (straight - 1)

    background_of_maps = background[[data.index(datum) for datum in mapped], None, None]
    recovered = []
    for name, ratio in zip(test.patterns, through_earth, strict=True):
        synthetic = maps.assign(velocity=(maps["velocity"].dims, ratio * background_of_maps))
        synthetic = synthetic[["velocity", "error", "path_count"]]
        recovered.append(_inverted(synthetic, start, method, problem, f"Columns, {name}", workers))

    points = [(str(datum), *point) for datum in data if datum in found for point in found[datum].l_curve]
    l_curves = pd.DataFrame(points, columns=["parameter", "value", "misfit", "model_norm"])
    return Resolution(_scored(np.array(recovered), test, grid, problem.depth), l_curves, maps)


def teleseismic_resolution(
    settings: TeleseismicSettings,
    grid: Grid,
    depth: np.ndarray,
    start_file: Path | None,
    test: Patterns,
    seed: int,
    workers: Workers,
) -> Resolution:
    """Send patterns through the tomography of real sources and stations. The arguments are those of `recover`."""
    recovered = []
    for name in test.patterns:
        anomaly = functools.partial(test.truth, name, grid.region, depth[-1])
        found = teleseismic.recover(
            settings, grid, depth, start_file, workers, anomaly, None if test.noise else 0.0, seed
        )
        recovered.append(found["recovered"].where(found["coverage"] > 0).values)
    l_curves = teleseismic.trade_off(settings, grid, depth[-1], start_file, workers)
    return Resolution(_scored(np.array(recovered), test, grid, depth), l_curves)
