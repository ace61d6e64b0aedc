"""Synthetic patterns sent along the real paths, and mapped with the weights and smoothing of the real data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from austomo.formats.paths.sets import Datum, PathSet
from austomo.geo.grid import Grid
from austomo.geo.patterns import pattern
from austomo.geo.sphere import KM_PER_DEGREE, points_along
from austomo.regionalize.bending import Guide, along_rays
from austomo.regionalize.method import MapMethod
from austomo.regionalize.regionalizer import Regionalizer
from austomo.regionalize.tune import Tuning
from austomo.store.maps import Map
from austomo.support.errors import UnusableError

LEVELS = np.linspace(-1, 1, 9)  # the pattern's values at which `Trial.slowness` is tabulated

_POINTS_A_BLOCK = 4  # at which the longest path samples the pattern
_FEWEST_POINTS, _MOST_POINTS = 20, 400  # along a path
_PATHS_AT_ONCE = 2000  # bounds the memory for those points
_L_CURVE_FACTORS = 2.0 ** np.arange(-3, 4)  # on the chosen amplitude


class Trial(NamedTuple):
    """A resolution test.

    Attributes
    ----------
    patterns
        Names from `geo.patterns`.
    size
        Of a pattern's blocks, degrees.
    amplitude
        Of a pattern, percent of velocity.
    noise
        A factor on the paths' errors.
    slowness
        For each map, the relative slowness that the 3-D pattern causes at each of `LEVELS`.
    seed
        Of the noise.
    """

    patterns: tuple[str, ...]
    size: float
    amplitude: float
    noise: float
    slowness: dict[Datum, np.ndarray]
    seed: int


class LCurvePoint(NamedTuple):
    """The fit at one `smoothing`: the RMS `misfit` in standard deviations, and the model's size under the prior."""

    smoothing: float
    misfit: float
    model_norm: float


@dataclass(frozen=True)
class MapRecovery:
    """What one set of paths returns.

    Attributes
    ----------
    datum, map
        What the set measures, and its map of the real data.
    recovered
        Relative slowness, shaped (2, pattern, latitude, longitude): first for the pattern put straight into the map,
        then for the 3-D one.
    l_curve
        Of the real data. Among sets that share their paths, only the first has one.
    """

    datum: Datum
    map: Map
    recovered: np.ndarray
    l_curve: list[LCurvePoint]


def recover_maps(
    sets: list[PathSet], guides: list[Guide | None], grid: Grid, method: MapMethod, trial: Trial
) -> list[MapRecovery]:
    """Run a trial on sets that share their paths. There is no result if too few paths cross the region.

    Where a set has a guide, the patterns are sent along the bent rays of the real data.
    """
    try:
        straight = Regionalizer(sets[0].ends, grid, method)
    except UnusableError:
        return []
    straight_shares = [_shares(straight, name, trial.size) for name in trial.patterns]
    straight_slowness = 1 / (1 + 0.01 * trial.amplitude * LEVELS) - 1

    results = []
    for paths, guide in zip(sets, guides, strict=True):
        datum = paths.datum
        regionalizer = along_rays(straight, paths, guide)
        shares = straight_shares
        if regionalizer is not straight:
            shares = [_shares(regionalizer, name, trial.size) for name in trial.patterns]
        observed = regionalizer.observe(paths)
        tuning = regionalizer.tune(observed)
        slowness_tables = (straight_slowness, trial.slowness[datum])
        clean = np.column_stack([share @ slowness for slowness in slowness_tables for share in shares])
        random = np.random.default_rng([trial.seed, datum.mode, round(1e3 * datum.period), len(paths)])
        noise = trial.noise * tuning.random_noise(random, clean.shape[1])

        mapped = regionalizer.solve(observed, tuning, clean + noise)
        recovered = mapped.recovered.reshape(len(slowness_tables), len(shares), *grid.shape)
        l_curve = _l_curve(observed.slowness, tuning) if paths is sets[0] else []
        results.append(MapRecovery(datum, mapped.map, recovered, l_curve))
    return results


def _shares(regionalizer: Regionalizer, name: str, size: float) -> np.ndarray:
    """The share of each path at each of `LEVELS`, summed along the path itself and not through the map's cells.

    A point whose value lies between two levels is divided between them, as in linear interpolation.
    """
    ends = regionalizer.ends
    wanted_points = _POINTS_A_BLOCK * regionalizer.length.max() / KM_PER_DEGREE / size
    point_count = int(np.clip(wanted_points, _FEWEST_POINTS, _MOST_POINTS))

    shares = np.zeros((len(ends), len(LEVELS)))
    for rows in np.array_split(np.arange(len(ends)), len(ends) // _PATHS_AT_ONCE + 1):
        lat, lon = points_along(ends[rows], point_count)
        values = pattern(name, lat, lon, regionalizer.grid.region, size)
        for index, level in enumerate(LEVELS):
            shares[rows, index] = _nearness(values, level).mean(axis=1)

    if regionalizer.rays is not None:
        shares[regionalizer.rays.paths] = 0
        for points in regionalizer.rays.samples(point_count):
            values = pattern(name, points.lat, points.lon, regionalizer.grid.region, size)
            for index, level in enumerate(LEVELS):
                shares[:, index] += np.bincount(points.path, points.weight * _nearness(values, level), len(ends))
    return shares


def _nearness(values: np.ndarray, level: float) -> np.ndarray:
    """1 at one of `LEVELS`, falling to 0 at the next."""
    return np.maximum(1 - abs(values - level) / (LEVELS[1] - LEVELS[0]), 0)


def _l_curve(data: np.ndarray, tuning: Tuning) -> list[LCurvePoint]:
    """Fit against model size, from much smoother than the chosen map to much rougher."""
    system = tuning.system
    points = []
    solved = [tuning.rough]
    for factor in _L_CURVE_FACTORS:
        amplitude = factor * tuning.amplitude
        solved.append(system.solve(data, tuning.weights, amplitude, solved))
        model, predicted = solved[-1]
        residual = data - predicted
        misfit = np.sqrt(tuning.weights @ residual**2 / len(data))
        model_norm = np.sqrt(model @ (system.precision @ model))
        points.append(LCurvePoint(0.01 / amplitude, misfit, model_norm))
    return points
