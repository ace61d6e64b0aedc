"""A column and the account of its error, as the variables of the model file."""

import numpy as np
import xarray as xr

from austomo.earth.boundaries import SurfaceFlag
from austomo.invert.errors.account import Account, Linearised, draws_of
from austomo.invert.method import ColumnResult
from austomo.invert.surfaces import mantle_surfaces, pick_levels


def describe(account: Account, depth: np.ndarray, predicted: np.ndarray) -> ColumnResult:
    """Profiles at `depth` (km), and the surfaces, with their errors."""
    problem = account.problem
    column = problem.column
    start = problem.parameters.start
    sampler = column.sampler(depth)
    data_share = account.data_share(depth)
    crossing_variance = account.crossing_variance(depth)
    levels = pick_levels(depth)
    at_levels = account.at_depths(account.total, levels)
    covariance = at_levels[: len(depth), : len(depth)] + np.diag(crossing_variance)
    has_data = len(problem.anomaly) > 0

    variables: dict[str, np.ndarray | float] = {
        "vs": sampler @ column.vs,
        "vs_error": np.sqrt(np.diag(covariance)),
        "vs_start": start.sampler(depth) @ start.vs,
        "data_share": data_share,
        "vp": sampler @ column.vp,
        "density": sampler @ column.density,
        "moho": column.moho,
        "moho_error": account.moho_error(),
        "moho_flag": SurfaceFlag.found if has_data and start.senses_moho else SurfaceFlag.unconstrained,
        "moho_start": start.moho,
        "elevation": -start.floor,
    }
    if np.isfinite(account.errors.resolution_length).any():
        variables["resolution_length"] = account.resolution_length(depth, data_share)
    if problem.parameters.anisotropic:
        variables["vsh"] = sampler @ problem.vsh
        variables["vsh_error"] = np.sqrt(account.vsh_variance(depth) + crossing_variance)

    best = column.sampler(levels) @ column.vs
    profiles = np.vstack([best, best + draws_of(at_levels)])
    vs_start = start.sampler(levels) @ start.vs
    has_q = bool(np.isfinite(column.qs).any())
    variables.update(
        mantle_surfaces(
            depth, profiles, column.moho, data_share, attenuation=has_q, start=vs_start, is_seen=start.senses_moho
        )
    )
    vsh = problem.vsh if problem.parameters.anisotropic else None
    return ColumnResult(variables, predicted, column, vsh, covariance)


def resolving_kernels(problem: Linearised, depth: np.ndarray) -> xr.Dataset:
    """How the estimate at each `depth` averages the true Earth: rows of the resolution matrix B K, for each km."""
    free = problem.parameters.free
    count = problem.parameters.count
    column = problem.column
    thickness = np.where(column.thickness > 0, column.thickness, np.inf)[free]
    resolution = problem.inverse[:count] @ problem.kernel[:, :count]
    kernels = column.sampler(depth)[:, free] @ resolution / thickness
    about = {"units": "km-1", "long_name": "weight of the true ln Vs in the estimate at each depth"}
    return xr.Dataset(
        {"resolution_kernel": (("depth", "true_depth"), kernels, about)},
        {"true_depth": ("true_depth", column.middles[free], {"units": "km", "positive": "down"})},
    )
