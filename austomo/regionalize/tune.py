"""Choosing from the data how large the errors are, which paths are outliers, and how much to smooth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from austomo.geo.sphere import EARTH_RADIUS, unit_vector
from austomo.regionalize.settings import MapSettings
from austomo.regionalize.solve import System

OUTLIER = 4.0  # σ
_FOLDS = 5
_PLENTY = 2000  # paths in the region, above which one fold is enough
_LEAST_ERROR = 1e-4  # relative


@dataclass
class Tuning:
    """The prior's standard deviation and, for each path, the error and weight to use."""

    amplitude: float
    error: np.ndarray
    weights: np.ndarray


def _size(residual: np.ndarray) -> float:
    """A standard deviation that outliers do not sway."""
    rough = 1.4826 * np.median(abs(residual))
    return float(np.sqrt(np.mean(np.minimum(residual**2, (3 * rough) ** 2)))) + 1e-12


def _trust(misfit: np.ndarray) -> np.ndarray:
    """Full weight within 2σ, Huber's beyond, and falling faster past `OUTLIER`."""
    size = np.maximum(abs(misfit), 1e-9)
    return np.minimum(1, 2 / size) * np.minimum(1, OUTLIER / size) ** 2


def _folds(ends: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Paths from neighbouring sources share errors, so they are held out together."""
    blocks = np.rint(unit_vector(ends[:, 0], ends[:, 1]) * EARTH_RADIUS / (np.median(length) / 20)).astype(np.int64)
    block = np.unique(blocks @ [1, 2**20, 2**40], return_inverse=True)[1]
    if block.max() < 8 * _FOLDS:
        block = np.arange(len(length))
    return np.random.default_rng(0).permutation(block.max() + 1)[block] % _FOLDS


def _scaled(error: np.ndarray, residual: np.ndarray, classes: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Errors that match the residuals of each class of paths, in size and in their trend with path length."""
    scaled = error * _size(residual / error)
    for label in np.unique(classes):
        rows = np.flatnonzero(classes == label)
        if len(rows) >= 30:
            bins = np.array_split(rows[np.argsort(length[rows], kind="stable")], np.clip(len(rows) // 200, 1, 8))
            lengths, sizes = np.log([(np.median(length[part]), _size(residual[part] / error[part])) for part in bins]).T
            scaled[rows] = error[rows] * np.exp(np.interp(np.log(length[rows]), lengths, sizes))
    return np.maximum(scaled, _LEAST_ERROR)


def tune(
    system: System,
    data: np.ndarray,
    given: np.ndarray,
    origin: np.ndarray,
    ends: np.ndarray,
    length: np.ndarray,
    crossing: np.ndarray,
    settings: MapSettings,
) -> Tuning:
    """`data` and their `given` errors are relative slownesses. The paths `crossing` the region judge the smoothing."""
    unknown, scatter = np.isnan(given), max(_size(data), 10 * _LEAST_ERROR)
    classes = 4 * origin + 2 * unknown + crossing
    error = np.where(unknown, np.sqrt(np.median(length) / length), given)
    if not unknown.all():  # a standard deviation of two or three values can be tiny by chance
        error = np.where(unknown, error, np.maximum(error, np.percentile(given[~unknown], 10)))
    fixed = ~unknown & (settings.errors == "given")
    error = np.where(fixed, given, _scaled(error, data, classes, length) / 2)
    amplitude = 0.01 / settings.smoothing if settings.smoothing else 1.5 * scatter
    folds = _folds(ends, length)
    tests = [folds == fold for fold in range(1 if crossing.sum() > _PLENTY else _FOLDS)]
    held = np.any(tests, axis=0)
    models: list = [None] * len(tests)
    trust = _trust(data / (2 * scatter))

    def residuals(amplitude: float) -> tuple[np.ndarray, np.ndarray]:
        """Against a map that the path helped to make, and against one that it did not (where `held`)."""
        fitted, unseen = np.zeros(len(data)), np.zeros(len(data))
        for index, test in enumerate(tests):
            models[index] = system.solve(data, trust / error**2 * ~test, amplitude, models[index], 5e-4)
            residual = data - system.kernel @ models[index]
            fitted, unseen = np.where(test & (index > 0), fitted, residual), np.where(test, residual, unseen)
        return fitted, unseen

    def reweigh(amplitude: float) -> None:
        nonlocal error, trust
        fitted, unseen = residuals(amplitude)
        seen = ~held if len(tests) == 1 else held
        # The first kind of residual is too small and the second too large; their geometric mean is the noise.
        optimism = np.sqrt(max(_size((unseen / error)[held]) / _size((fitted / error)[seen]), 1)) if held.any() else 1.0
        residual = np.where(seen, fitted * optimism, unseen / optimism)
        error = np.where(fixed, given, _scaled(error, residual, classes, length))
        trust = _trust(residual / error / max(_size(residual / error), 1))

    def loss(amplitude: float) -> float:
        misfit = abs(residuals(amplitude)[1] / error)[held & crossing]
        return float(np.sum(np.where(misfit < 2, misfit**2, 4 * np.minimum(misfit, 2 * OUTLIER) - 4)))

    reweigh(amplitude)
    for _ in range(4):
        before = error
        reweigh(amplitude)
        if not settings.smoothing:
            amplitude = _least(loss, amplitude, scatter)
        if abs(np.log(np.median(error / before))) < 0.2:
            break
    reweigh(amplitude)
    if settings.azimuthal_anisotropy and not settings.smoothing:
        amplitude *= 2  # isotropic structure that is smoothed away comes back as false anisotropy
    return Tuning(amplitude, error, trust / error**2)


def _least(loss: Callable[[float], float], start: float, scatter: float) -> float:
    """The amplitude of least `loss`: downhill in factors of two, then a parabola."""
    known = {step: loss(start * 2.0**step) for step in (0, -1)}
    while True:
        best = min(known, key=known.__getitem__)
        wanted = [step for step in (best - 1, best + 1) if step not in known]
        if not 0.1 * scatter < start * 2.0**best < 8 * scatter:
            return start * 2.0**best
        if not wanted:
            low, middle, high = (known[best + step] for step in (-1, 0, 1))
            return start * 2.0 ** (best + 0.5 * (low - high) / (low - 2 * middle + high + 1e-30))
        known[wanted[0]] = loss(start * 2.0 ** wanted[0])
