"""The errors that a query derives. All come from `vs_error` and one correlation between depths."""

import copy
from statistics import NormalDist

import numpy as np
import xarray as xr

from austomo.query.columns import Columns
from austomo.query.variables import Values, source
from austomo.support.files import intact

CORRELATION = "vs_error_correlation"
CORRELATED = ("vs_error", "vsh_error", "temperature_error")  # the errors that it is applied to
ASSUMED_LENGTH = 25.0  # km; the standard deviation of the Gaussian correlation for a model that holds none
DRAWS = 60  # of so many evenly spaced quantiles, one pair lies at ±1σ
_SHAPES_AT_ONCE = 16


def correlation(dataset: xr.Dataset) -> np.ndarray:
    """Of the error of Vs, between each two of the model's depths."""
    depth = dataset["depth"].values
    if CORRELATION not in dataset:
        return np.exp(-0.5 * ((depth[:, None] - depth) / ASSUMED_LENGTH) ** 2)
    with intact(source(dataset)):
        stored = np.nan_to_num(dataset[CORRELATION].transpose("depth", "other_depth").values.astype(float))
    # A model that was cut or resampled along `depth` still has every `other_depth`.
    other_depth = dataset["other_depth"].values
    matrix = np.array([np.interp(depth, other_depth, row) for row in stored])
    np.fill_diagonal(matrix, 1.0)
    return (matrix + matrix.T) / 2


def correlation_remark(dataset: xr.Dataset) -> list[str]:
    """What must be said of an error that was derived here."""
    if CORRELATION in dataset or "vs_error" not in dataset:
        return []
    return [
        "The model holds no correlation of errors between depths, "
        f"so a Gaussian one of {ASSUMED_LENGTH:g} km is assumed."
    ]


def _shapes(matrix: np.ndarray) -> np.ndarray:
    """Independent shapes of error, as rows S with SᵀS = `matrix`. What rounding made negative in it is dropped."""
    variances, vectors = np.linalg.eigh(matrix)
    root = (vectors * np.sqrt(np.maximum(variances, 0))) @ vectors.T  # the symmetric root is the same on any machine
    return root / np.linalg.norm(root, axis=0)


def unit_draws(dataset: xr.Dataset) -> np.ndarray:
    """On (draw, depth): errors of unit size. They are the same for every column, so that a map has no speckle."""
    shapes = _shapes(correlation(dataset))
    half = np.random.default_rng(0).standard_normal((DRAWS // 2, len(shapes))) @ shapes
    draws = np.vstack([half, -half])
    # At each depth the draws keep their order and become evenly spaced quantiles, so that a few are enough.
    quantiles = np.array([NormalDist().inv_cdf((rank + 0.5) / DRAWS) for rank in range(DRAWS)])
    return quantiles[np.argsort(np.argsort(draws, axis=0), axis=0)]


def drawn_profiles(values: Values, draws: np.ndarray) -> np.ndarray:
    """On (profile, node, depth): Vs (km/s), then Vs with each of the unit `draws` of its error, if it has one."""
    if "vs_error" not in values:
        return values["vs"][None]
    with_best = np.vstack([np.zeros(draws.shape[1]), draws])
    profiles = values["vs"] + with_best[:, None] * values["vs_error"]
    profiles[0] = values["vs"]  # also where the error is missing
    return profiles


def error_of_mean(columns: Columns, name: str, matrix: np.ndarray, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The error of each column's mean between its two depths (km), from its error `name` and the correlation `matrix`.

    The mean is linear, so its variance is the sum of the squared means of the independent shapes of error.
    """
    first = max(int(np.searchsorted(columns.depth, top.min())) - 1, 0)
    used = slice(first, int(np.searchsorted(columns.depth, bottom.max(), side="right")) + 1)
    within = _shapes(matrix[used, used])
    shapes = np.zeros((len(within), len(columns.depth)))
    shapes[:, used] = within

    variance = np.zeros(len(columns.floor))
    shaped = copy.copy(columns)
    for start in range(0, len(shapes), _SHAPES_AT_ONCE):
        batch = shapes[start : start + _SHAPES_AT_ONCE]
        shaped.values = {str(number): columns.values[name] * shape for number, shape in enumerate(batch)}
        for mean in shaped.mean(shaped.values, top, bottom).values():
            variance += mean**2
    return np.sqrt(variance)
