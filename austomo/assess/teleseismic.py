"""Tests of what teleseismic residuals resolve: recovery of a known anomaly, and trade-off curves."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from austomo.geo.grid import Grid
from austomo.geo.marching import Axes
from austomo.store.schema import AXES, DIMENSIONS
from austomo.support.workers import Workers
from austomo.teleseismic.forward import Profile
from austomo.teleseismic.model import set_up
from austomo.teleseismic.settings import TeleseismicSettings

Pattern = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # percent, by depth, latitude and longitude

# Multiples of the chosen damping and smoothing at which their trade-off curves are sampled.
_TRADE_OFF_FACTORS = np.array([0.03, 0.1, 0.3, 1, 3, 10, 30, 100])


def _sampled(pattern: Pattern, axes: Axes) -> np.ndarray:
    """A pattern on a grid. Above sea level it keeps its value at sea level."""
    depth, lat, lon = np.ix_(*axes)
    shape = [len(axis) for axis in axes]
    return np.broadcast_to(pattern(np.maximum(depth, 0), lat, lon), shape)


def _as_velocity(pattern: Pattern, profile: Profile, axes: Axes) -> np.ndarray:
    """A pattern on a grid, in km/s."""
    return _sampled(pattern, axes) / 100 * profile(axes[0])[:, None, None]


def recover(
    settings: TeleseismicSettings,
    grid: Grid,
    depth: np.ndarray,
    start_file: Path | None,
    workers: Workers,
    anomaly: Pattern,
    noise: float | None,
    seed: int,
) -> xr.Dataset:
    """Invert synthetic residuals of a known anomaly, for the real sources and stations.

    The anomaly is marched as it is, not as the spline would hold it. The synthetic residuals keep the weights of the
    real ones, so that the inversion is the same.

    Parameters
    ----------
    settings, grid, start_file, workers
        As for `invert_residuals`.
    depth
        Depths of the result, km. The last is the base of the volume.
    anomaly
        The true anomaly in percent, as a function of depth (km), latitude and longitude.
    noise
        Standard deviation of the noise added to the residuals, s. None takes each one's own error.
    seed
        Of the noise.

    Returns
    -------
    xarray.Dataset
        `true` and `recovered` (percent) and `coverage` (rays), on depth, latitude and longitude.
    """
    problem = set_up(settings, grid, float(depth[-1]), start_file, workers)
    residuals = problem.predict(functools.partial(_as_velocity, anomaly, problem.profile))
    deviation = problem.errors if noise is None else noise
    residuals += np.random.default_rng(seed).normal(0, deviation, len(residuals))
    solution = problem.solve(residuals, problem.errors, settings)

    axes = depth, grid.latitude, grid.longitude
    recovered = 100 * problem.volume.evaluate(solution.nodes, axes) / problem.profile(depth)[:, None, None]
    variables = {
        "true": (DIMENSIONS, _sampled(anomaly, axes).astype(float), {"units": "percent"}),
        "recovered": (DIMENSIONS, recovered, {"units": "percent"}),
        "coverage": (DIMENSIONS, problem.volume.interpolate(solution.coverage, axes), {"units": "1"}),
    }
    coordinates = {name: (name, axis, AXES[name]) for name, axis in zip(DIMENSIONS, axes, strict=True)}
    return xr.Dataset(variables, coordinates, {"data_origin": "synthetic"})


def trade_off(
    settings: TeleseismicSettings, grid: Grid, max_depth: float, start_file: Path | None, workers: Workers
) -> pd.DataFrame:
    """Misfit against the model's variance as damping varies, and against its roughness as smoothing does.

    The rays stay those of the start. The parameters are those of `invert_residuals`.

    Returns
    -------
    pandas.DataFrame
        `misfit` (RMS, s) and `model_norm` for each `value` of each `parameter`, damping and smoothing. The norm is the
        sum of squares of the nodes, or of their second differences, for each node, in (km/s)².
    """
    problem = set_up(settings, grid, max_depth, start_file, workers)
    rows = []
    for parameter in ("damping", "smoothing"):
        middle = getattr(settings, parameter) or 1.0  # a weight of zero has no multiples
        for value in middle * _TRADE_OFF_FACTORS:
            nodes, misfit = problem.solve_with_starting_rays(settings.model_copy(update={parameter: value}))
            penalised = nodes if parameter == "damping" else problem.differences @ nodes
            rows.append((parameter, value, misfit, penalised @ penalised / len(nodes)))
    return pd.DataFrame(rows, columns=["parameter", "value", "misfit", "model_norm"])
