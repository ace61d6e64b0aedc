"""Resolution tests: how much of a known pattern the real paths, their maps and the inversion recover.

Synthetic data are computed for a checkerboard or other pattern, given noise, and inverted with the weights and the
regularization that the real data choose. They are chosen afresh, about a uniform prior mean, so they can differ a
little from a build's. L-curves show the trade-off between misfit and model norm about that regularization.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from austomo.assess.earth_models import solver_for
from austomo.earth.column import Column
from austomo.earth.stacks import stacks_of
from austomo.formats.paths.sets import Datum, PathSet, labels_of
from austomo.geo.grid import Grid, Region
from austomo.geo.marching import Axes
from austomo.geo.patterns import PATTERNS, layering, pattern
from austomo.geo.sphere import KM_PER_DEGREE, points_along, wrap
from austomo.invert.errors.data import with_error_terms
from austomo.invert.errors.earths import Sizes
from austomo.invert.linear.inversion import Linear
from austomo.invert.parameterization import Parameters
from austomo.invert.tiling import DispersionNodes, VolumeProblem, invert_tile, part_of
from austomo.regionalize.bent_rays import PhaseData, along_rays, phase_data_of
from austomo.regionalize.maps import shared_geometry
from austomo.regionalize.method import MapMethod
from austomo.regionalize.regionalizer import Regionalizer
from austomo.regionalize.tuning import Tuning
from austomo.store.maps_file import Map, maps_dataset
from austomo.store.schema import DIMENSIONS
from austomo.support.errors import InputError, UnusableError
from austomo.support.settings import Settings
from austomo.support.workers import Workers
from austomo.teleseismic.forward import Profile
from austomo.teleseismic.settings import TeleseismicSettings
from austomo.teleseismic.tomography import Tomography

Anomaly = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # percent, by depth, latitude and longitude

LEVELS = np.linspace(-1, 1, 9)  # the values of a pattern at which its effect on each datum is tabulated
_L_CURVE_COLUMNS = ["parameter", "value", "misfit", "model_norm"]
_MAPS_PER_JOB = 4  # that share their paths; the first has an L-curve
_PATHS_PER_BATCH = 2000  # bounds the memory for the samples along them
_MIN_PATH_COUNT = 10  # through a column, for it to be compared with a synthetic survey's true model


class ResolutionTest(Settings):
    """The input patterns."""

    patterns: list[Literal["checkerboard", "spike", "multiscale"]] = Field(default=list(PATTERNS), min_length=1)  # type: ignore[arg-type]
    size: float | None = Field(default=None, ge=1e-4)
    """Of a block, degrees."""
    amplitude: float = Field(default=5.0, ge=0.01, le=20)
    """Percent of velocity."""
    noise: bool = True

    def block_size(self, region: Region) -> float:
        """In degrees; by default a sixth of the region's height, to two figures."""
        return self.size or float(f"{(region.north - region.south) / 6:.2g}")

    def anomaly(
        self, name: str, region: Region, max_depth: float, depth: np.ndarray, lat: np.ndarray, lon: np.ndarray
    ) -> np.ndarray:
        """One pattern, in percent, at coordinates that broadcast."""
        signs, _ = layering(depth, max_depth)
        return self.amplitude * signs * pattern(name, lat, lon, region, self.block_size(region))


class Resolution(NamedTuple):
    """The result of a resolution test.

    Attributes
    ----------
    volume
        `true` and `recovered` (percent) for each pattern, with their `correlation` and the recovered fraction of the
        `amplitude` in the middle of each of the pattern's layers.
    l_curves
        `misfit` against `model_norm` for each `value` of a regularization `parameter`.
    maps
        For surface waves, the real maps, with each pattern as it is `recovered` by the maps alone.
    """

    volume: xr.Dataset
    l_curves: pd.DataFrame
    maps: xr.Dataset | None = None


def _correlation_and_slope(true: np.ndarray, recovered: np.ndarray) -> tuple[float, float]:
    """Where both have values. The slope of the regression is the amplitude recovery."""
    known = np.isfinite(true) & np.isfinite(recovered)
    true, recovered = true[known], recovered[known]
    if len(true) < 3 or not true.std() or not recovered.std():
        return np.nan, np.nan
    return np.corrcoef(true, recovered)[0, 1], np.polyfit(true, recovered, 1)[0]


def _recovery_dataset(recovered: list[np.ndarray], test: ResolutionTest, grid: Grid, depth: np.ndarray) -> xr.Dataset:
    """`Resolution.volume`, from each pattern as it was `recovered` on (depth, latitude, longitude)."""
    nodes = np.ix_(depth, grid.latitude, grid.longitude)
    true = np.array([test.anomaly(name, grid.region, depth[-1], *nodes) for name in test.patterns], np.float32)
    levels = [int(np.argmin(abs(depth - middle))) for middle in layering(depth, depth[-1])[1]]
    pairs = zip(true, recovered, strict=True)
    scores = np.array([[_correlation_and_slope(one[level], other[level]) for level in levels] for one, other in pairs])
    return xr.Dataset(
        {
            "recovered": (("pattern", *DIMENSIONS), np.array(recovered), {"units": "percent"}),
            "true": (("pattern", *DIMENSIONS), true, {"units": "percent"}),
            "correlation": (("pattern", "shown_depth"), scores[..., 0]),
            "amplitude": (("pattern", "shown_depth"), scores[..., 1]),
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


def surface_wave_resolution(
    sets: list[PathSet], map_method: MapMethod, problem: VolumeProblem, test: ResolutionTest, workers: Workers
) -> Resolution:
    """Average the patterns along the paths of `sets`, map them, and invert the maps by the linear method.

    The background is one column everywhere, and its Moho is held fixed.
    """
    grid = problem.grid
    method = Linear.like(problem.method).model_copy(update={"moho_error": 0.0})
    moho = problem.start["moho"].values
    on_land = np.argsort(moho, axis=None)[int(0.75 * moho.size)]  # the upper quartile of Moho depth
    row, column = np.unravel_index(on_land, moho.shape)
    start = problem.start.isel(latitude=np.full(moho.shape[0], row), longitude=np.full(moho.shape[1], column))

    data = [paths.datum for paths in sets]
    velocity = _velocities_at_levels(start, method, problem, data, test.amplitude)
    background = velocity[len(LEVELS) // 2]
    slowness = dict(zip(data, np.nan_to_num(background / velocity - 1).T, strict=True))

    batches = shared_geometry(sets, _MAPS_PER_JOB)
    phases = phase_data_of(sets, map_method, {})
    common = grid, map_method, test, slowness, problem.seed
    jobs = ((batch, [phases.get(paths.label) for paths in batch], *common) for batch in batches)
    results = {datum: one for _, job in workers.map(recover_maps, jobs, "Maps", len(batches)) for datum, one in job}
    if not results:
        raise InputError(f"no map can be made for {grid.region}")
    maps = maps_dataset([one.map for one in results.values()], grid)
    mapped = [Datum(*label) for label in labels_of(maps)]
    ratios = 1 / (1 + np.stack([results[datum].recovered for datum in mapped], axis=2))
    of_2d_patterns, of_3d_patterns = np.where(np.isnan(maps["velocity"].values), np.nan, ratios)
    maps["recovered"] = ("pattern", *maps["velocity"].dims), 100 * (of_2d_patterns - 1)

    background = background[[data.index(datum) for datum in mapped], None, None]
    recovered = []
    for name, ratio in zip(test.patterns, of_3d_patterns, strict=True):
        synthetic = maps[["error", "path_count"]].assign(velocity=(maps["velocity"].dims, ratio * background))
        recovered.append(_inverted_anomaly(synthetic, start, method, problem, f"Columns, {name}", workers))
    points = [(str(datum), *point) for datum in data if datum in results for point in results[datum].l_curve]
    l_curves = pd.DataFrame(points, columns=_L_CURVE_COLUMNS)
    return Resolution(_recovery_dataset(recovered, test, grid, problem.depth), l_curves, maps)


def _velocities_at_levels(
    start: xr.Dataset, method: Linear, problem: VolumeProblem, data: list[Datum], amplitude: float
) -> np.ndarray:
    """The velocity of each datum (columns) where the layered pattern has each of `LEVELS` (rows)."""
    _, stack = next(stacks_of(start))
    column = Column.from_stack(*stack, method.mantle, method.attenuation).at_scale(problem.scale)
    parameters = Parameters(column, method.prior(), anisotropic=False)
    signs, _ = layering(column.middles[parameters.free], problem.depth[-1])
    solver = solver_for(data)
    models = [np.append(np.log1p(0.01 * amplitude * level * signs), 0.0) for level in LEVELS]  # δ ln Vs, δ Moho
    return np.array([solver.velocity(parameters.columns(model)[0].layers) for model in models])


def _inverted_anomaly(
    maps: xr.Dataset, start: xr.Dataset, method: Linear, problem: VolumeProblem, label: str, workers: Workers
) -> np.ndarray:
    """In percent of the starting Vs, on (depth, latitude, longitude); NaN where there are no data."""
    tiles = problem.grid.tiles(problem.tile)
    anomaly = np.full((len(problem.depth), *problem.grid.shape), np.nan, np.float32)
    maps = with_error_terms(maps)
    common = problem.depth, method, problem.scale, Sizes.of_prior(), problem.seed  # the uncertainties are not used
    jobs = ((DispersionNodes, part_of(maps, tile), part_of(start, tile), *common) for tile in tiles)
    for index, arrays in workers.map(invert_tile, jobs, label, len(tiles)):
        if "vs" in arrays:
            percent = 100 * (arrays["vs"] / arrays["vs_start"] - 1)
            anomaly[:, *tiles[index]] = np.where(arrays["data_count"] > 0, percent, np.nan)
    return anomaly


class MapRecovery(NamedTuple):
    """What one set of paths recovers.

    Attributes
    ----------
    map
        Of the real data.
    recovered
        Relative slowness, shaped (2, pattern, latitude, longitude): first for the pattern as a 2-D map of velocity,
        then for the 3-D pattern.
    l_curve
        Of the real data: the smoothing, the RMS misfit in standard deviations, and the model norm. Among sets that
        share their paths, only the first has one.
    """

    map: Map
    recovered: np.ndarray
    l_curve: list[tuple[float, float, float]]


def recover_maps(
    sets: list[PathSet],
    phases: list[PhaseData | None],
    grid: Grid,
    method: MapMethod,
    test: ResolutionTest,
    slowness: dict[Datum, np.ndarray],
    seed: int,
) -> list[tuple[Datum, MapRecovery]]:
    """Map the patterns with sets that share their paths. There is no result if too few paths cross the region.

    `slowness` is the relative slowness that the 3-D pattern causes at each of `LEVELS`. Where a set has `phases`, the
    patterns are averaged along the rays that those bend, as the real data are.
    """
    try:
        straight = Regionalizer(sets[0].ends, grid, method)
    except UnusableError:
        return []
    on_great_circles = _fractions_at_levels(straight, test)
    slowness_2d = 1 / (1 + 0.01 * test.amplitude * LEVELS) - 1

    results = []
    for paths, phase in zip(sets, phases, strict=True):
        datum = paths.datum
        regionalizer = along_rays(straight, paths, phase)
        fractions = on_great_circles if regionalizer is straight else _fractions_at_levels(regionalizer, test)
        observed = regionalizer.observe(paths)
        tuning = regionalizer.tune(observed)
        synthetic = np.vstack([fractions @ slowness_2d, fractions @ slowness[datum]]).T
        if test.noise:
            random = np.random.default_rng([seed, datum.mode, round(1e3 * datum.period), len(paths)])
            synthetic = synthetic + tuning.random_noise(random, synthetic.shape[1])

        mapped = regionalizer.solve(observed, tuning, synthetic)
        l_curve = _map_l_curve(observed.slowness, tuning) if paths is sets[0] else []
        results.append((datum, MapRecovery(mapped.map, mapped.recovered.reshape(2, -1, *grid.shape), l_curve)))
    return results


def _fractions_at_levels(regionalizer: Regionalizer, test: ResolutionTest) -> np.ndarray:
    """The fraction of each path on which a pattern has each of `LEVELS`, shaped (pattern, path, level).

    The pattern is sampled along the path itself, about four times a block, and not through the map's cells. A sample
    between two levels is divided between them, as in linear interpolation.
    """
    ends = regionalizer.ends
    region = regionalizer.grid.region
    size = test.block_size(region)
    count = int(np.clip(4 * regionalizer.length.max() / KM_PER_DEGREE / size, 20, 400))

    def weights(lat: np.ndarray, lon: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
        for index, name in enumerate(test.patterns):
            position = (pattern(name, lat, lon, region, size) - LEVELS[0]) / (LEVELS[1] - LEVELS[0])
            yield from ((index, level, np.maximum(1 - abs(position - level), 0)) for level in range(len(LEVELS)))

    fractions = np.zeros((len(test.patterns), len(ends), len(LEVELS)))
    for rows in np.array_split(np.arange(len(ends)), len(ends) // _PATHS_PER_BATCH + 1):
        for index, level, weight in weights(*points_along(ends[rows], count)):
            fractions[index, rows, level] = weight.mean(axis=1)
    if regionalizer.rays is not None:
        fractions[:, regionalizer.rays.paths] = 0
        for points in regionalizer.rays.samples(count):
            for index, level, weight in weights(points.lat, points.lon):
                fractions[index, :, level] += np.bincount(points.path, points.weight * weight, len(ends))
    return fractions


def _map_l_curve(data: np.ndarray, tuning: Tuning) -> list[tuple[float, float, float]]:
    """From eight times the chosen smoothing to an eighth of it."""
    system = tuning.system
    points = []
    solved = [tuning.rough]
    for amplitude in tuning.amplitude * 2.0 ** np.arange(-3, 4):
        solved.append(system.solve(data, tuning.weights, amplitude, solved))
        model, predicted = solved[-1]
        misfit = np.sqrt(tuning.weights @ (data - predicted) ** 2 / len(data))
        points.append((0.01 / amplitude, misfit, np.sqrt(model @ (system.precision @ model))))
    return points


def teleseismic_resolution(
    problem: Tomography, settings: TeleseismicSettings, grid: Grid, depth: np.ndarray, test: ResolutionTest, seed: int
) -> Resolution:
    """Invert the residuals that the patterns would cause at the real stations, from the real sources."""
    noise = problem.errors if test.noise else 0.0
    axes = depth, grid.latitude, grid.longitude
    recovered = []
    for name in test.patterns:
        anomaly = functools.partial(test.anomaly, name, grid.region, depth[-1])
        percent, coverage = recover_anomaly(problem, settings, axes, anomaly, noise, seed)
        recovered.append(np.where(coverage > 0, percent, np.nan))
    return Resolution(_recovery_dataset(recovered, test, grid, depth), teleseismic_l_curves(problem, settings))


def recover_anomaly(
    problem: Tomography,
    settings: TeleseismicSettings,
    axes: Axes,
    anomaly: Anomaly,
    noise: np.ndarray | float,
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The anomaly (percent) that is recovered from its synthetic residuals, and the ray coverage, both on `axes`.

    Wavefronts are marched through the anomaly itself, and not through its spline. The residuals get Gaussian noise of
    standard deviation `noise` (s), but keep the weights of the real ones, so that the inversion is the same.
    """
    residuals = problem.predict(functools.partial(_velocity_anomaly, anomaly, problem.profile))
    residuals += np.random.default_rng(seed).normal(0, noise, len(residuals))
    solution = problem.solve(residuals, problem.errors, settings)
    percent = 100 * problem.volume.evaluate(solution.nodes, axes) / problem.profile(axes[0])[:, None, None]
    return percent, problem.volume.interpolate(solution.coverage, axes)


def _velocity_anomaly(anomaly: Anomaly, profile: Profile, axes: Axes) -> np.ndarray:
    """In km/s, on a grid. Above sea level it keeps its percentage at sea level."""
    depth, lat, lon = np.ix_(*axes)
    percent = np.broadcast_to(anomaly(np.maximum(depth, 0), lat, lon), [len(axis) for axis in axes])
    return percent / 100 * profile(axes[0])[:, None, None]


def teleseismic_l_curves(problem: Tomography, settings: TeleseismicSettings) -> pd.DataFrame:
    """RMS misfit (s) against the model's variance as damping varies, and against its roughness as smoothing does.

    The norm is the mean square, over the nodes, of their values or their second differences, in (km/s)². The rays stay
    those of the starting model.
    """
    rows = []
    for parameter in ("damping", "smoothing"):
        chosen = getattr(settings, parameter) or 1.0  # a weight of zero has no multiples
        for value in chosen * np.array([0.03, 0.1, 0.3, 1, 3, 10, 30, 100]):
            nodes, misfit = problem.solve_with_starting_rays(settings.model_copy(update={parameter: value}))
            penalized = nodes if parameter == "damping" else problem.differences @ nodes
            rows.append((parameter, value, misfit, penalized @ penalized / len(nodes)))
    return pd.DataFrame(rows, columns=_L_CURVE_COLUMNS)


def recovery_summary(model: xr.Dataset, truth: xr.Dataset) -> list[str]:
    """A table, by depth, of how well a model from SYNTHETIC records matches the one that they were computed in."""
    longitude = wrap(model["longitude"], float(truth["longitude"].mean()))
    rows = []
    columns = 0
    for depth in [depth for depth in (50, 100, 150, 200, 250) if depth <= model["depth"].max()]:
        true = truth["vs"].interp(depth=depth).interp(latitude=model["latitude"].values, longitude=longitude).values
        vs, error = (model[name].interp(depth=depth).values for name in ("vs", "vs_error"))
        covered = (model["path_count"].values >= _MIN_PATH_COUNT) & np.isfinite(true) & np.isfinite(vs)
        if covered.sum() < 3:
            continue
        columns = max(columns, covered.sum())
        correlation, amplitude = _correlation_and_slope(true[covered], vs[covered])
        difference = (vs - true)[covered]
        rms = np.sqrt(np.mean(difference**2))
        within = np.mean(abs(difference) < 2 * error[covered])
        rows.append(f"  {depth:10d}  {correlation:11.2f}  {amplitude:9.0%}  {rms:16.3f}  {within:15.0%}")
    if not rows:
        return [f"Recovery of the SYNTHETIC truth: unknown, since no column in it has {_MIN_PATH_COUNT} paths"]
    return [
        f"Recovery of the SYNTHETIC truth, in the {columns:,} columns with at least {_MIN_PATH_COUNT} paths:",
        "  depth (km)  correlation  amplitude  RMS error (km/s)  truth within 2σ",
        *rows,
    ]
