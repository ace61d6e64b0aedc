"""Propagation of the error of Vs to means over depth, and to surfaces picked at query time.

The covariance of a column is Cᵢⱼ = σᵢ Rᵢⱼ σⱼ, where σ is its `vs_error` and R is the model's one correlation matrix
between depths.
"""

import copy
from statistics import NormalDist

import numpy as np
import xarray as xr

from austomo.query.columns import Columns
from austomo.query.variables import Values, source_name
from austomo.support.files import intact

CORRELATED_ERRORS = ("vs_error", "vsh_error", "temperature_error")  # those to which R is applied
_CORRELATION = "vs_error_correlation"
_ASSUMED_LENGTH = 25.0  # km, our choice: the standard deviation of the Gaussian R of a model that holds none
_DRAWS = 60  # of so many evenly spaced quantiles, one pair lies at ±1σ


def correlation_matrix(dataset: xr.Dataset) -> np.ndarray:
    """R, between each two of the model's depths."""
    depth = dataset["depth"].values
    if _CORRELATION not in dataset:
        return np.exp(-0.5 * ((depth[:, None] - depth) / _ASSUMED_LENGTH) ** 2)
    with intact(source_name(dataset)):
        stored = np.nan_to_num(dataset[_CORRELATION].transpose("depth", "other_depth").values.astype(float))
    # A model that was cut or resampled along `depth` still has every `other_depth`.
    other_depth = dataset["other_depth"].values
    matrix = np.array([np.interp(depth, other_depth, row) for row in stored])
    np.fill_diagonal(matrix, 1.0)
    return (matrix + matrix.T) / 2


def correlation_remark(dataset: xr.Dataset) -> list[str]:
    """A remark, if R has to be assumed."""
    if _CORRELATION in dataset or "vs_error" not in dataset:
        return []
    assumed = f"a Gaussian one of {_ASSUMED_LENGTH:g} km is assumed"
    return [f"The model holds no correlation of errors between depths, so {assumed}."]


def _square_root(correlation: np.ndarray) -> np.ndarray:
    """S with SᵀS = R. Eigenvalues that rounding made negative are dropped, and the unit diagonal is restored."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(eigenvalues, 0))) @ vectors.T  # the symmetric root is the same on any machine
    return root / np.linalg.norm(root, axis=0)


def standard_draws(dataset: xr.Dataset) -> np.ndarray:
    """Draws from N(0, R), on (draw, depth). They are the same for every column, so that a map has no speckle.

    They are antithetic, and at each depth are replaced by evenly spaced quantiles of the same rank, so a few suffice.
    """
    root = _square_root(correlation_matrix(dataset))
    half = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(root))) @ root
    ranks = np.argsort(np.argsort(np.vstack([half, -half]), axis=0), axis=0)
    return np.array([NormalDist().inv_cdf((rank + 0.5) / _DRAWS) for rank in range(_DRAWS)])[ranks]


def perturbed_profiles(values: Values, draws: np.ndarray) -> np.ndarray:
    """On (profile, node, depth): Vs (km/s), then Vs + σ × each of the `draws`, if the model has errors."""
    vs = values["vs"][None]
    return np.concatenate([vs, vs + draws[:, None] * values["vs_error"]]) if "vs_error" in values else vs


def error_of_mean(
    columns: Columns, name: str, correlation: np.ndarray, top: np.ndarray, bottom: np.ndarray
) -> np.ndarray:
    """The standard deviation of each column's mean between its two depths (km), where σ is the variable `name`.

    The mean is linear, wᵀv, so its variance is wᵀCw = Σₖ (wᵀ(σ ∘ Sₖ))², over the rows Sₖ of the square root of R.
    """
    first = max(int(np.searchsorted(columns.depth, top.min())) - 1, 0)
    used = slice(first, int(np.searchsorted(columns.depth, bottom.max(), side="right")) + 1)
    root = np.zeros((len(columns.depth[used]), len(columns.depth)))
    root[:, used] = _square_root(correlation[used, used])

    variance = np.zeros(len(columns.floor))
    errors = copy.copy(columns)
    for start in range(0, len(root), 16):  # a few rows at a time, to bound the memory
        errors.values = {str(k): columns.values[name] * row for k, row in enumerate(root[start : start + 16])}
        for mean in errors.mean(errors.values, top, bottom).values():
            variance += mean**2
    return np.sqrt(variance)
