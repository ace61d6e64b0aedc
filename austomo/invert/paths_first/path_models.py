"""A 1-D model for each path: the first step of Debayle & Kennett's (2000) route."""

from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.column import Column
from austomo.earth.stacks import LayerStack, path_stacks
from austomo.formats.paths.curves import ASSUMED_ERROR, Curve
from austomo.formats.paths.sets import ENDS, PathSet
from austomo.invert.linear.inversion import Linear
from austomo.invert.linear.solve import solve
from austomo.store.schema import Status
from austomo.support.errors import InputError, UnusableError
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers

SHORTEST_PERIOD = 33.0  # s; shorter periods see mostly the crust, which is held fixed
FIRST_LEVEL = 50.0  # km
LEVEL_STEP = 25.0  # km
_LEAST_DATA = 3
_PATHS_A_JOB = 400
_SAME_PLACE = 4  # decimals of a degree to which the ends of one path agree

QUANTITIES = ("vs", "vs_error")  # of a path model at each depth, km/s


def levels_to(deepest: float) -> np.ndarray:
    """The depths that are mapped, km: at least two, and down to `deepest`."""
    count = max(int(np.ceil((deepest - FIRST_LEVEL) / LEVEL_STEP - 1e-3)), 1) + 1
    return FIRST_LEVEL + LEVEL_STEP * np.arange(count)


def curves_by_path(sets: list[PathSet]) -> tuple[np.ndarray, list[Curve]]:
    """Each distinct path's ends, and all that was measured on it."""
    ends = np.vstack([paths.ends for paths in sets])
    counts = [len(paths) for paths in sets]
    labels = pd.DataFrame([paths.datum for paths in sets])
    data = Curve(
        love=np.repeat(labels["wave"].to_numpy() == "love", counts),
        group=np.repeat(labels["kind"].to_numpy() == "group", counts),
        mode=np.repeat(labels["mode"].to_numpy(), counts),
        period=np.repeat(labels["period"].to_numpy(), counts),
        velocity=np.concatenate([paths.velocity for paths in sets]),
        error=np.concatenate([paths.error for paths in sets]),
    ).with_errors()
    path_of_row = pd.DataFrame(ends.round(_SAME_PLACE), columns=ENDS).groupby(ENDS).ngroup().to_numpy()
    rows_of_path = np.split(np.argsort(path_of_row, kind="stable"), np.cumsum(np.bincount(path_of_row))[:-1])
    return ends[[rows[0] for rows in rows_of_path]], [data.take(rows) for rows in rows_of_path]


def mantle_sampler(column: Column, levels: np.ndarray) -> np.ndarray:
    """Each layer's part (km/s) in the Vs at `levels`. A level above the Moho gets the top of the mantle."""
    return column.sampler(np.maximum(levels, column.moho + 1)) * column.vs


def _invert_path(curve: Curve, stack: LayerStack, levels: np.ndarray, method: Linear) -> np.ndarray:
    """A row for each of `QUANTITIES`. The error is the posterior's, and serves to weigh the path against others."""
    if len(curve) < _LEAST_DATA:
        raise UnusableError(f"fewer than {_LEAST_DATA} periods")
    prior = method.prior().with_fixed_crust()
    solution = solve(curve, method.start_column(stack, curve), prior, max_iterations=method.max_iterations)
    if solution.status != Status.ok:
        raise UnusableError("no path model fits the curve")
    problem = solution.linearised
    parameters = problem.parameters
    by_layer = mantle_sampler(problem.column, levels)
    unseen = parameters.root - problem.inverse @ problem.kernel @ parameters.root
    root = np.hstack([unseen, problem.inverse * np.sqrt(curve.error**2 + problem.excess)])
    error = np.linalg.norm(by_layer[:, parameters.free] @ root[: parameters.count], axis=1)
    return np.array([by_layer.sum(axis=1), error])


def _typical_curve(sets: list[PathSet], path_count: int) -> dict[str, tuple[str, list]]:
    """What an average path has measured. A datum that few paths have counts for less, by a larger error."""
    errors = []
    for paths in sets:
        error = np.where(paths.error > 0, paths.error, ASSUMED_ERROR * paths.velocity)
        errors.append(np.median(error) * np.sqrt(path_count / len(paths)))
    return {
        "typical_group": ("datum", [int(paths.datum.kind == "group") for paths in sets]),
        "typical_mode": ("datum", [paths.datum.mode for paths in sets]),
        "typical_period": ("datum", [paths.datum.period for paths in sets]),
        "typical_error": ("datum", errors),
    }


def _invert_paths(
    curves: list[Curve], stacks: list[LayerStack], levels: np.ndarray, method: Linear
) -> tuple[np.ndarray, Counter[str]]:
    """Models on (path, quantity, level). A path that gives none is NaN, and its reason is counted."""
    models = np.full((len(curves), len(QUANTITIES), len(levels)), np.nan)
    reasons: Counter[str] = Counter()
    for index, (curve, stack) in enumerate(zip(curves, stacks, strict=True)):
        try:
            models[index] = _invert_path(curve, stack, levels, method)
        except (UnusableError, np.linalg.LinAlgError) as reason:
            reasons[f"path: {reason}"] += 1
    return models, reasons


def path_models(
    sets: list[PathSet], crust: xr.Dataset, levels: np.ndarray, method: Linear, workers: Workers, provenance: Provenance
) -> xr.Dataset:
    """Invert the Rayleigh waves of each path for its average mantle, under its average crust.

    Parameters
    ----------
    sets
        All the data.
    crust
        Starting columns that cover the paths.
    levels
        Depths, km.
    provenance
        That of the inputs. What is left out is counted in it, and it goes into the result's attributes.

    Returns
    -------
    xarray.Dataset
        `QUANTITIES` on (path, depth), the paths' ends, and the data of a typical path.
    """
    wanted = [paths for paths in sets if paths.datum.wave == "rayleigh" and paths.datum.period >= SHORTEST_PERIOD]
    if not wanted:
        raise InputError(f'order = "paths-first" needs Rayleigh waves of {SHORTEST_PERIOD:g} s or more')
    unused = sum(map(len, sets)) - sum(map(len, wanted))
    if unused:
        provenance.rejected[
            f"path: Love waves or periods under {SHORTEST_PERIOD:g} s, which this route does not use"
        ] = unused

    ends, curves = curves_by_path(wanted)
    batches = [slice(first, first + _PATHS_A_JOB) for first in range(0, len(ends), _PATHS_A_JOB)]
    jobs = ((curves[batch], path_stacks(crust, ends[batch]), levels, method) for batch in batches)
    models = np.empty((len(ends), len(QUANTITIES), len(levels)), np.float32)
    failures: Counter[str] = Counter()
    for index, (values, reasons) in workers.map(_invert_paths, jobs, "Path models", len(batches)):
        models[batches[index]] = values
        failures.update(reasons)
    good = np.isfinite(models).all(axis=(1, 2))
    if not good.any():
        raise InputError(f"no path gave a model ({failures.most_common(1)[0][0]})")
    provenance.rejected.update(dict(sorted(failures.items())))

    result = xr.Dataset(_typical_curve(wanted, len(ends)), coords={"depth": levels}, attrs=provenance.attributes())
    for index, name in enumerate(QUANTITIES):
        result[name] = ("path", "depth"), models[good, index], {"units": "km s-1"}
    for index, name in enumerate(ENDS):
        result[name] = "path", ends[good, index]
    return result
