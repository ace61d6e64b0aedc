"""An ensemble as the variables of the model file and as one layered model, with checks of its convergence."""

from dataclasses import replace

import numpy as np
import xarray as xr

from austomo.earth.boundaries import SurfaceFlag, robust_std
from austomo.earth.column import Column
from austomo.earth.layered import DENSITY, THICKNESS, VP, VS
from austomo.earth.stacks import MANTLE_VS
from austomo.formats.paths.curves import Curve, branch_label
from austomo.invert.bayes.convergence import CONVERGED, convergence
from austomo.invert.bayes.likelihood import to_residuals
from austomo.invert.bayes.sampler import Ensemble
from austomo.invert.bayes.settings import BayesSettings
from austomo.invert.bayes.states import (
    COUNT,
    DEPTH_TOLERANCE,
    MOHO,
    SIZE,
    SPEED,
    TOP,
    VP_VS,
    Profiles,
    Space,
    in_use,
    of_layers,
    profiles,
    slice_middles,
    sliced,
)
from austomo.invert.errors.account import Account, draws_of
from austomo.invert.linear.inversion import Linear
from austomo.invert.method import ColumnProblem, ColumnResult, InversionMethod
from austomo.invert.surfaces import mantle_surfaces, pick_levels
from austomo.store.schema import PERCENTILES, POOR_FIT, Status

THINNEST_CRUST = 3.0  # km; no Moho is picked above this
THICKEST_CRUST = 90.0  # km, beyond Tibet's; slow rock below this is no sign of crust
# Share of a picked Moho's depth. Favouring few layers, the chains merge a fast lower crust with the mantle, and on
# synthetic Earths put the Moho too shallow by about this much (docs/methods.md).
FEW_LAYERS_ERROR = 0.25
LEAST_MOHO_ERROR = 0.5  # km
GRADIENT_BELOW_MOHO = 25.0  # km below the starting Moho, from where no sample is likely to be crust
MANTLE_BELOW_MOHO = 2.0  # km below a sample's Moho, from where its Vs counts as the mantle's
PICK_BLUR = 15.0  # km, the standard deviation of a Gaussian; the data cannot tell a thinner layer from a wiggle
PICK_EVERY = 8  # one sample in this many is picked, for the errors of the LAB and the asthenosphere's base


def describe_ensemble(
    ensemble: Ensemble, problem: ColumnProblem, settings: BayesSettings, account: Account
) -> ColumnResult:
    """Profiles and the surfaces, with their errors, and how well the chains fit and agree.

    The chains take a node's values on the maps as measurements of the column beneath it. So each sample gains a
    draw, from the linear `account`, of the error that the maps and Q would leave in any inversion.
    """
    space = ensemble.problem.space
    start = problem.start
    depth = problem.depth
    bounded = settings.bounds is not None
    states = ensemble.states.reshape(-1, SIZE)
    levels = pick_levels(depth)
    vs_start = start.sampler(levels) @ start.vs

    at_levels = profiles(states, space, levels)
    mohos = _shifted_mohos(states, space, start) if bounded else _picked_mohos(at_levels.vs, space, levels)
    _restore_gradient(at_levels, space, levels, start.moho, vs_start, bounded)
    if start.scale.is_local or not start.senses_moho:
        _restore_start(at_levels, start, levels, space.base)
    quality = _quality(ensemble, at_levels.vs, levels)
    further = _further_errors(account, levels, space, problem.from_maps, len(states))
    vs = at_levels.vs + further
    stored = slice(0, len(depth))

    moho_error = float(robust_std(mohos))
    moho = float(np.nanmedian(mohos)) if np.isfinite(moho_error) else np.nan
    if problem.from_maps:
        moho_error = float(np.hypot(moho_error, account.moho_error(account.from_outside)))
    if not bounded:  # with no Moho in their prior, the chains cannot know it better than an inversion that has one
        moho_error = float(np.hypot(np.maximum(moho_error, account.moho_error()), FEW_LAYERS_ERROR * moho))
    moho_flag = SurfaceFlag.found if np.isfinite(moho) else SurfaceFlag.not_reached
    if not start.senses_moho:
        moho, moho_error, moho_flag = start.moho, account.moho_error(), SurfaceFlag.unconstrained
    data_share = np.where(depth >= space.base, 0, account.data_share(depth))

    mean = at_levels.vs.mean(axis=0)
    variables: dict[str, np.ndarray | float] = {
        "vs": mean[stored],
        "vs_error": vs.std(axis=0)[stored],
        "vs_start": vs_start[stored],
        "data_share": data_share,
        "vp": at_levels.vp.mean(axis=0)[stored],
        "density": at_levels.density.mean(axis=0)[stored],
        "interface_probability": np.where(np.isnan(mean[stored]), np.nan, _boundaries_per_km(states, space, depth)),
        "moho": moho,
        "moho_error": max(moho_error, LEAST_MOHO_ERROR),
        "moho_flag": moho_flag,
        "moho_start": start.moho,
        "piled_share": piled_share(ensemble),
        "elevation": -start.floor,
        **quality,
    }
    variables.update(zip(PERCENTILES, np.percentile(vs[:, stored], list(PERCENTILES.values()), axis=0), strict=True))
    if np.isfinite(account.errors.resolution_length).any():
        variables["resolution_length"] = np.where(data_share > 0, account.resolution_length(depth), np.nan)
    if ensemble.problem.anisotropic:
        variables["vsh"] = at_levels.vsh.mean(axis=0)[stored]
        variables["vsh_error"] = (at_levels.vsh + further).std(axis=0)[stored]

    mean_and_samples = np.vstack([mean, vs[::PICK_EVERY]])
    mantle = _blurred_mantle(mean_and_samples, np.append(moho, mohos[::PICK_EVERY]), space, levels)
    no_crust = 0.0  # km; it is cut off already
    variables.update(
        mantle_surfaces(
            depth,
            mantle,
            no_crust,
            data_share,
            attenuation=settings.attenuation,
            start=vs_start,
            is_seen=start.senses_moho,
        )
    )
    return ColumnResult(variables, ensemble.predicted.mean(axis=(0, 1)), covariance=np.cov(vs[:, stored].T, ddof=0))


def _further_errors(account: Account, levels: np.ndarray, space: Space, from_maps: bool, count: int) -> np.ndarray:
    """`count` draws (km/s) of the error that the samples lack; below their base, where they are the start, all."""
    below = levels >= space.base
    covariance = np.where(np.outer(below, below), account.at_depths(account.earth, levels), 0)
    outside = account.at_depths(account.from_outside if from_maps else account.from_q, levels)
    covariance += np.where(np.outer(~below, ~below), outside, 0)
    return draws_of(np.nan_to_num(covariance), count)


def _shifted_mohos(states: np.ndarray, space: Space, start: Column) -> np.ndarray:
    """The Moho of each state under the bounded prior, where it is an unknown of its own, km."""
    largest_shift = np.interp(start.moho, space.background.top, space.background.moho_shift)
    return start.moho + largest_shift * (2 * states[:, MOHO] - 1)


def _picked_mohos(vs: np.ndarray, space: Space, levels: np.ndarray) -> np.ndarray:
    """The Moho of each profile (km): the depth that best parts rock slower than mantle from rock that is not; or NaN.

    The first depth that is as fast as mantle would be too shallow, since samples have thin fast layers in their crust.
    """
    possible = (levels > space.floor + THINNEST_CRUST) & (levels < space.base)
    thickness = np.gradient(levels)
    is_fast = vs >= MANTLE_VS
    crust_less_mantle = np.where(is_fast, -thickness, thickness) * (possible & (levels < THICKEST_CRUST))
    above = np.cumsum(crust_less_mantle, axis=1) - crust_less_mantle  # km, above each level
    could_be_mantle = is_fast & possible
    first = np.where(could_be_mantle, above, -np.inf).argmax(axis=1)
    return np.where(could_be_mantle.any(axis=1), levels[first] - thickness[first] / 2, np.nan)


def _restore_gradient(
    values: Profiles, space: Space, levels: np.ndarray, moho: float, vs_start: np.ndarray, bounded: bool
) -> None:
    """Give the profiles back the gradient of the starting mantle, wherever the solver saw it as steps."""
    fixed = space.fixed_layers_at(levels + DEPTH_TOLERANCE)
    stepped = levels > moho + GRADIENT_BELOW_MOHO
    if not bounded:
        stepped &= fixed.vs_low == fixed.vs_high
    correction = vs_start[stepped] / fixed.vs[stepped]
    values.vs[:, stepped] *= correction
    values.vsh[:, stepped] *= correction


def _restore_start(values: Profiles, start: Column, levels: np.ndarray, base: float) -> None:
    """Put the start below the `base` (km), where a sample's last layer runs on only because the solver needs one."""
    below = levels >= base
    sampler = start.sampler(levels[below])
    values.vp[:, below] = sampler @ start.vp
    values.vs[:, below] = sampler @ start.vs
    values.vsh[:, below] = sampler @ start.vs
    values.density[:, below] = sampler @ start.density


def _boundaries_per_km(states: np.ndarray, space: Space, depth: np.ndarray) -> np.ndarray:
    """The mean number of a state's boundaries about each depth, for each km."""
    is_boundary = in_use(states)
    is_boundary[:, 0] = False  # the surface
    boundaries = space.depth_of(of_layers(states, TOP)[is_boundary])
    bins = np.concatenate([depth[:1], (depth[1:] + depth[:-1]) / 2, depth[-1:]])
    counts, _ = np.histogram(boundaries, bins)
    return counts / len(states) / np.diff(bins)


def _quality(ensemble: Ensemble, vs: np.ndarray, levels: np.ndarray) -> dict[str, float]:
    """How well the mean prediction fits, whether the chains agree on `vs` at the free `levels`, and the status."""
    problem = ensemble.problem
    residuals = to_residuals(problem.velocity - ensemble.predicted.mean(axis=(0, 1)), problem)
    misfit = float(np.mean(residuals**2))

    free = (levels >= problem.space.floor) & (levels < problem.space.base)
    chains, samples, _ = ensemble.states.shape
    r_hat, effective = convergence(vs[:, free].reshape(chains, samples, -1))

    if r_hat.max() >= CONVERGED:
        status = Status.not_converged
    elif misfit > POOR_FIT:
        status = Status.poor_fit
    else:
        status = Status.ok
    return {
        "misfit": misfit,
        "data_count": len(residuals),
        "r_hat": r_hat.max(),
        "effective_samples": np.median(effective),
        "status": status,
    }


def _blurred_mantle(vs: np.ndarray, mohos: np.ndarray, space: Space, levels: np.ndarray) -> np.ndarray:
    """Each profile between its own Moho and the base, smoothed over depth; NaN elsewhere."""
    in_mantle = (levels > mohos[:, None] + MANTLE_BELOW_MOHO) & (levels < space.base)
    distance = levels[:, None] - levels
    weights = np.exp(-0.5 * (distance / PICK_BLUR) ** 2) * np.gradient(levels)[:, None]
    weighted_sum = np.where(in_mantle, vs, 0.0) @ weights
    total_weight = np.where(in_mantle, 1.0, 0.0) @ weights
    return np.divide(weighted_sum, total_weight, out=np.full(vs.shape, np.nan), where=in_mantle)


SLICES = 50  # depths at which Vs is examined
# Samples pile on a bound if their median is within this share of the prior's range of it,
NEAR = 0.1
# and the nearest twentieth are within this share of the median's distance. A Gaussian 2σ from the bound gives 0.22.
PRESSED = 0.15

_NAMES = {VP_VS: "the crust's Vp/Vs", MOHO: "the Moho's depth"}


def is_piled(distance: np.ndarray) -> np.ndarray:
    """From the distances of samples (rows) to a bound, as shares of the prior's range."""
    nearest, median = np.quantile(distance, [0.05, 0.5], axis=0)
    return np.asarray((median < NEAR) & (nearest < PRESSED * median))


def _piles(values: np.ndarray) -> dict[str, np.ndarray]:
    """For entries of states, which run from 0 to 1."""
    return {"lower": is_piled(values), "upper": is_piled(1 - values)}


def _piles_of_vs(ensemble: Ensemble) -> dict[str, np.ndarray]:
    speed = sliced(ensemble.states.reshape(-1, SIZE), SPEED, SLICES)
    fall = ensemble.problem.fall
    if fall.least_share:  # the prior is even in ln Vs
        speed = np.log1p(speed / fall.offset) / np.log1p(1 / fall.offset)
    return _piles(speed)


def piled_share(ensemble: Ensemble) -> float:
    """The share of the examined depths at which Vs piles on either bound."""
    piles = _piles_of_vs(ensemble)
    return float(np.mean(piles["lower"] | piles["upper"]))


def pile_remarks(ensemble: Ensemble, settings: BayesSettings) -> list[str]:
    """A warning for each unknown and bound, with the key that would move the bound."""
    space = ensemble.problem.space
    is_wide = settings.bounds is None
    depth = space.depth_of(slice_middles(SLICES))
    remarks = []
    for side, piled in _piles_of_vs(ensemble).items():
        if piled.any():
            top, base = depth[piled][[0, -1]]
            fixed = space.fixed_layers_at(depth[piled])
            bound = (fixed.vs_low if side == "lower" else fixed.vs_high)[0]
            remarks.append(
                f"Warning: Vs piles on the {side} bound of its prior ({bound:.3g} km/s) within {top:.3g}–{base:.3g} km,"
                f" so the bound sets it there, not the data. Widen {'vs_range' if is_wide else 'bounds'}."
            )
    cures = {VP_VS: " Widen vp_vs_range." if is_wide else "", MOHO: " Raise moho_error."}
    moho_moves = space.background.moho_shift.any()
    for entry in [VP_VS, MOHO] if moho_moves else [VP_VS]:
        for side, piled in _piles(ensemble.states[..., entry].ravel()).items():
            if piled:
                remarks.append(f"Warning: {_NAMES[entry]} piles on the {side} bound of its prior.{cures[entry]}")
    return remarks


_CLOSENESS = 3e-4  # share of each velocity within which the layers are asked to predict it
_MOST_SQUEEZE = 0.7  # share of a layer's thickness that the Moho may take away


def _mean_column(ensemble: Ensemble, start: Column, moho: float) -> Column:
    """The start's layers, moved towards the `moho` (km) if there is one, with the ensemble's mean values."""
    stretch = start.stretch()
    moved = stretch != 0
    largest_shift = _MOST_SQUEEZE * np.min(start.thickness[moved] / abs(stretch[moved]))
    shift = np.clip(np.nan_to_num(moho - start.moho), -largest_shift, largest_shift)
    column = replace(start, layers=start.layers.copy())
    column.layers[:, THICKNESS] += shift * stretch

    space = ensemble.problem.space
    sampled = (column.vs > 0) & (column.middles < space.base)
    samples = profiles(ensemble.states, space, column.middles[sampled])
    for index, values in ((VP, samples.vp), (VS, samples.vs), (DENSITY, samples.density)):
        column.layers[sampled, index] = values.mean(axis=0)
    return column


def representative_layers(
    ensemble: Ensemble, problem: ColumnProblem, settings: InversionMethod, moho: float
) -> tuple[Column, np.ndarray | None]:
    """Layers near the ensemble's mean that predict its mean curve, and their Vsh (km/s) if that is free.

    The mean of many models does not predict the mean of their curves, so the linear inversion adjusts it until it does.
    """
    predicted = ensemble.predicted.mean(axis=(0, 1))
    curve = replace(problem.curve, velocity=predicted, error=_CLOSENESS * predicted).take(predicted > 0)
    linear = Linear.like(settings).model_copy(update={"moho_error": 0.0})
    fitted = linear.solve(curve, _mean_column(ensemble, problem.start, moho)).linearised
    return fitted.column, fitted.vsh if fitted.parameters.anisotropic else None


DRAWS = 150  # about this many samples are given as whole profiles,
FINE_DEPTHS = 500  # at this many depths, so that their boundaries stay sharp
VP_VS_DEPTH = 8.0  # km below the surface at which the crust's Vp/Vs is read,
VP_VS_DEPTH_SHARE = 0.1  # or at this share of a shallow profile


def ensemble_details(ensemble: Ensemble, curve: Curve, deepest: float) -> xr.Dataset:
    """The details, with profiles down to `deepest` km."""
    problem = ensemble.problem
    states = ensemble.states.reshape(-1, SIZE)
    fine_depth = np.linspace(0, deepest, FINE_DEPTHS)
    drawn = profiles(states[:: max(len(states) // DRAWS, 1)], problem.space, fine_depth)

    crust_depth = problem.space.floor + min(VP_VS_DEPTH, VP_VS_DEPTH_SHARE * deepest)
    crust = profiles(states, problem.space, np.array([crust_depth]))
    vp_vs = (crust.vp / crust.vs).reshape(ensemble.states.shape[:2])

    low, high = np.percentile(ensemble.predicted, [2.5, 97.5], axis=(0, 1))
    noise = np.median(ensemble.noise, axis=(0, 1))[problem.branch] * curve.error
    first_of_branches = curve.frame().groupby(problem.branch).first()
    labels = [branch_label(row["wave"], row["kind"], row["mode"]) for _, row in first_of_branches.iterrows()]
    progress = np.linspace(0, 100, ensemble.history.shape[1])

    samples = ("chain", "sample")
    layer_counts = ensemble.states[..., COUNT].astype(int)
    details = xr.Dataset(
        {
            "predicted_p2_5": ("datum", low, _described("km s-1", "percentile 2.5 of the predicted velocity")),
            "predicted_p97_5": ("datum", high, _described("km s-1", "percentile 97.5 of the predicted velocity")),
            "noise": ("datum", noise, _described("km s-1", "the stated error times the median noise factor")),
            "noise_factor": ((*samples, "branch"), ensemble.noise, _described("1", "factor on the stated errors")),
            "layer_count": (samples, layer_counts, _described("1", "number of layers")),
            "crust_vp_vs": (samples, vp_vs, _described("1", "Vp/Vs of the crust")),
            "log_likelihood": (("chain", "progress"), ensemble.history, _described("1", "log-likelihood")),
            "vs_drawn": (("draw", "fine_depth"), drawn.vs, _described("km s-1", "S-wave velocity of some samples")),
        },
        coords={
            "branch": ("branch", labels, {"long_name": "wave, kind and mode"}),
            "progress": ("progress", progress, _described("percent", "progress of the chain, burn-in included")),
            "fine_depth": ("fine_depth", fine_depth, _described("km", "depth")),
        },
    )
    details["layer_count"].attrs["prior_range"] = [problem.least, problem.most]
    return details


def _described(units: str, long_name: str) -> dict[str, str]:
    return {"units": units, "long_name": long_name}
