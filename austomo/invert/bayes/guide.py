"""Fitting the surrogates that guide a walk: the solver's kernels, corrected by the exact residuals of some samples.

The kernels of the samples' mean miss two things. A stack of thin layers is slower than its mean, which the square
terms of a surrogate describe. And the kernels differ from sample to sample, so that those of the mean are not the best.
Both corrections are found by ridge regression, as constant factors within each of a few bands of depth.
"""

from typing import NamedTuple

import numpy as np

from austomo.earth.layered import DENSITY, THICKNESS, VP, VS
from austomo.formats.paths.curves import Curve
from austomo.forward.solver import Kernels, Solver
from austomo.invert.bayes import surrogate as terms
from austomo.invert.bayes.likelihood import Problem, to_residuals
from austomo.invert.bayes.states import (
    COUNT,
    FIRST,
    MOHO,
    PER_LAYER,
    RATIO,
    SPEED,
    TOP,
    VP_VS,
    layers_of,
    of_layers,
    sliced,
)
from austomo.invert.bayes.surrogate import AT_ZERO, BY_MOHO, BY_VP_VS, LEVELS, Surrogate, no_response, residuals_of

AVERAGED = 100  # samples, about, whose mean is the centre
SLICES = 64  # thin layers of that centre, about which the solver is linearised
ROOT_TOLERANCE = 1e-9  # km/s; small enough for finite differences
BULK_STEP = 0.01  # of the finite differences in Vp/Vs and the Moho, on the state's scale
LAYER_STEP = 1e-5  # of those in Vs and Vsh/Vs

LINEAR_BANDS = 16  # of depth, in each of which the linear terms are corrected
SQUARE_BANDS = 8  # and the square ones
RIDGES = (2.0, 20.0, 200.0, 1e12)  # samples' worth of belief that a correction is 0; the last makes none
LEAST_SPREAD = 1e-9  # below which a quantity never changed
FOLDS = 4  # the ridge is chosen by predicting each of these runs of samples from the others

# A redraw costs as the square of its unknowns, so with many it is made more seldom.
LARGEST_REDRAW_SHARE = 0.03
FEW_UNKNOWNS = 8


class Guide(NamedTuple):
    """What a walk knows of the forward problem.

    Attributes
    ----------
    curved
        The surrogate that it walks on.
    tangent
        The same without its curvature about the samples' mean: linear in Vs and Vsh/Vs.
    missed_variance
        For each datum, of what `curved` misses.
    redraw_share
        Of its steps, which redraw all velocities at once.
    """

    curved: Surrogate
    tangent: Surrogate
    missed_variance: np.ndarray
    redraw_share: float


def fit_guide(problem: Problem, curve: Curve, states: np.ndarray, residuals: np.ndarray) -> Guide:
    """The guide to the surroundings of some `states`, from their exact `residuals`. Give them chain by chain."""
    centre = _sliced_mean(states[:: max(len(states) // AVERAGED, 1)])
    linearised = _linearised(problem, curve, centre)
    missed = residuals - residuals_of(states, linearised)

    corrections, is_square = _corrections(centre, problem.anisotropic)
    sizes, missed_variance = _regression(residuals_of(states, corrections), missed)
    curved = _corrected(linearised, corrections, sizes)
    tangent = _corrected(linearised, corrections, sizes * ~is_square[:, None])
    for surrogate in (curved, tangent):
        surrogate.bulk[AT_ZERO] += np.mean(residuals - residuals_of(states, surrogate), axis=0)

    unknowns = states[:, COUNT].mean() * (2 if problem.anisotropic else 1)
    redraw_share = LARGEST_REDRAW_SHARE * min(FEW_UNKNOWNS / unknowns, 1.0) ** 2
    return Guide(curved, tangent, missed_variance, float(redraw_share))


def _linearised(problem: Problem, curve: Curve, centre: np.ndarray) -> Surrogate:
    """From the kernels at a state, but for a constant."""
    solver = Solver(curve.period, curve.love, curve.group, curve.mode, problem.spherical, ROOT_TOLERANCE)
    kernels = solver.kernels(*layers_of(centre, problem.space))

    linearised = no_response(len(curve), problem.anisotropic)
    for row, entry in ((BY_VP_VS, VP_VS), (BY_MOHO, MOHO)):
        nudged = centre.copy()
        nudged[entry] += BULK_STEP
        slope = (solver.velocity(*layers_of(nudged, problem.space)) - kernels.velocity) / BULK_STEP
        linearised.bulk[row] = np.nan_to_num(to_residuals(-slope, problem))
    for term, entry in ((terms.BY_SPEED, SPEED), (terms.BY_RATIO, RATIO)):
        linearised.summed[:, term] = np.nan_to_num(_summed_response(problem, curve, centre, kernels, entry))
    return linearised


def _corrections(centre: np.ndarray, anisotropic: bool) -> tuple[Surrogate, np.ndarray]:
    """A surrogate whose "data" are the quantities to regress on, and which of them are square terms.

    Those are taken about the `centre`, as in (s − s₀)² = s² − 2s₀s + a constant.
    """
    speed, ratio = (np.repeat(of_layers(centre, entry)[:SLICES], LEVELS // SLICES) for entry in (SPEED, RATIO))
    one = np.ones(LEVELS)
    linear = [{terms.BY_SPEED: one}]
    square = [{terms.BY_SPEED_SQUARED: one, terms.BY_SPEED: -2 * speed}]
    if anisotropic:
        linear.append({terms.BY_RATIO: one})
        square.append({terms.BY_RATIO_SQUARED: one, terms.BY_RATIO: -2 * ratio})
        square.append({terms.BY_PRODUCT: one, terms.BY_SPEED: -ratio, terms.BY_RATIO: -speed})

    linear_count = 2 + LINEAR_BANDS * len(linear)
    count = linear_count + SQUARE_BANDS * len(square)
    corrections = no_response(count, anisotropic)
    corrections.bulk[BY_VP_VS, 0] = corrections.bulk[BY_MOHO, 1] = 1.0
    first = 2
    for quantities, bands in ((linear, LINEAR_BANDS), (square, SQUARE_BANDS)):
        in_band = np.repeat(np.eye(bands), LEVELS // bands, axis=0) / LEVELS
        for quantity in quantities:
            for term, factor in quantity.items():
                corrections.summed[1:, term, first : first + bands] = np.cumsum(factor[:, None] * in_band, axis=0)
            first += bands
    return corrections, np.arange(count) >= linear_count


def _regression(quantities: np.ndarray, missed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Explain what was `missed` in each sample by its `quantities`.

    Gives the factors on (quantity, datum), and the variance that they leave in samples to which they were not fitted.
    """
    spread = quantities.std(axis=0)
    spread[spread < LEAST_SPREAD] = np.inf
    scaled = (quantities - quantities.mean(axis=0)) / spread
    missed = missed - missed.mean(axis=0)
    normal = scaled.T @ scaled
    right = scaled.T @ missed
    ridges = np.multiply.outer(RIDGES, np.eye(len(normal)))

    left = np.zeros((len(RIDGES), missed.shape[1]))
    for held, held_missed in zip(np.array_split(scaled, FOLDS), np.array_split(missed, FOLDS), strict=True):
        factors = np.linalg.solve(normal - held.T @ held + ridges, (right - held.T @ held_missed)[None])
        left += np.sum((held_missed - held @ factors) ** 2, axis=1) / len(missed)
    best = left.sum(axis=1).argmin()
    return np.linalg.solve(normal + ridges[best], right) / spread[:, None], left[best]


def _corrected(linearised: Surrogate, corrections: Surrogate, sizes: np.ndarray) -> Surrogate:
    summed = linearised.summed + np.tensordot(corrections.summed, sizes, axes=1)
    return Surrogate(summed, linearised.bulk + corrections.bulk @ sizes, linearised.anisotropic)


def _sliced_mean(states: np.ndarray) -> np.ndarray:
    """A state of SLICES equal layers, each with the mean of `states` at its middle."""
    mean = np.ones(FIRST + PER_LAYER * (SLICES + 1))
    mean[COUNT] = SLICES
    mean[[VP_VS, MOHO]] = states[:, [VP_VS, MOHO]].mean(axis=0)
    of_layers(mean, TOP)[:] = np.linspace(0, 1, SLICES + 1)
    for entry in (SPEED, RATIO):
        of_layers(mean, entry)[:SLICES] = sliced(states, entry, SLICES).mean(axis=0)
    return mean


def _summed_response(problem: Problem, curve: Curve, centre: np.ndarray, kernels: Kernels, entry: int) -> np.ndarray:
    """The change in the residuals, on (level, datum), as the `entry` of all layers above a level rises by 1."""
    space = problem.space
    nudged = centre.copy()
    of_layers(nudged, entry)[:] += LAYER_STEP
    layers = layers_of(centre, space)
    for_rayleigh, for_love = (layers_of(nudged, space) - layers) / LAYER_STEP
    change = np.where(curve.love[:, None, None], for_love, for_rayleigh)  # (datum, layer, column)
    slope = kernels.vp * change[..., VP] + kernels.vs * change[..., VS] + kernels.density * change[..., DENSITY]
    response = to_residuals(np.ascontiguousarray(-slope.T), problem)  # (layer, datum)

    boundaries = space.background.top[0] + np.append(0, np.cumsum(layers[0, :, THICKNESS]))
    above_boundary = np.cumsum(np.insert(response, 0, 0, axis=0), axis=0)
    levels = space.depth_of(np.linspace(0, 1, LEVELS + 1))
    summed = np.column_stack([np.interp(levels, boundaries, of_datum) for of_datum in above_boundary.T])
    summed[-1] = above_boundary[-1]  # with the half-space
    return summed
