"""The choice of damping, by cross-validation.

The damping is 1 / σ, where the amplitude σ is the prior standard deviation of relative slowness; the key `smoothing`
is 0.01 / σ. For the candidates of a grid, maps are made without some of the paths, and are scored by how well
they predict those paths. Paths that may share an error are held out together, or that error would pass as structure.
With over 2,000 paths one fold is enough. `tuning` halves the damping if azimuthal anisotropy is solved for.

The constants are our own choices.
"""

import functools
from collections.abc import Callable

import numpy as np

from austomo.geo.sphere import EARTH_RADIUS, unit_vector
from austomo.regionalize.weights import HUBER_THRESHOLD, OUTLIER, error_inflation
from austomo.support.statistics import huber_loss

FOLDS = 5
# The RMS error of an iterative solve, in posterior standard deviations. The score is flat near its minimum, and
# held-out paths sample what converges last. On the Australian 5 s paths this gives the exact amplitude to 1%.
TOLERANCE = 0.0005
LEAST_AMPLITUDE, _MOST_AMPLITUDE = 0.1, 8  # in units of the scatter of the data
_SIGNIFICANT = 4.0  # a rise in the score, which is a χ²: two standard deviations
_WEAK = 0.7  # of the paths' noise: an amplitude below which the data give little more than an upper bound


def cross_validated_amplitude(
    held_out_residuals: Callable[[float], np.ndarray], current: float, scatter: float, noise: float
) -> float:
    """The amplitude whose maps best predict the held-out paths.

    Parameters
    ----------
    held_out_residuals
        For an amplitude, the residuals of the held-out paths, in their standard deviations.
    current
        The present estimate. The candidates are this times powers of two.
    scatter, noise
        The standard deviations of the data and of a typical path's noise.
    """
    residuals = functools.cache(held_out_residuals)
    if not len(residuals(current)):
        return current
    inflation = error_inflation(residuals(current))
    lowest, highest = np.log2(np.array([LEAST_AMPLITUDE * scatter, max(_MOST_AMPLITUDE * scatter, noise)]) / current)
    candidates = current * 2 ** np.arange(np.floor(lowest), np.ceil(highest) + 1)

    def scores_of(amplitudes: np.ndarray) -> np.ndarray:
        return np.array([_score(residuals(amplitude) / inflation) for amplitude in amplitudes])

    # Each candidate costs a map for each fold, so those beyond a significantly worse one are not scored.
    first = last = int(np.argmin(abs(candidates - current)))
    while True:
        scores = scores_of(candidates[first : last + 1])
        is_acceptable = scores < scores.min() + _SIGNIFICANT
        if is_acceptable[0] and first > 0:
            first -= 1
        elif is_acceptable[-1] and last < len(candidates) - 1:
            last += 1
        else:
            return best_amplitude(candidates[first : last + 1], scores, noise)


def _score(residuals: np.ndarray) -> float:
    """Huber's loss, with a ceiling so that outliers do not affect the choice."""
    return float(huber_loss(np.minimum(abs(residuals), 2 * OUTLIER), HUBER_THRESHOLD).sum())


def best_amplitude(candidates: np.ndarray, scores: np.ndarray, noise: float) -> float:
    """The amplitude of least score, from a parabola through the best candidate and its neighbours.

    If that is weak beside the `noise`, the map is nearly flat and its error is the amplitude itself. The error must
    allow for what the noise could hide, so the largest amplitude that is not significantly worse is taken.
    """
    best = chosen = int(np.argmin(scores))
    last = len(scores) - 1
    while chosen < last and candidates[chosen] < _WEAK * noise and scores[chosen + 1] < scores[best] + _SIGNIFICANT:
        chosen += 1
    if chosen > best or best in (0, last):
        return float(candidates[chosen])
    below, least, above = scores[best - 1 : best + 2]
    return float(candidates[best] * 2 ** (0.5 * (below - above) / (below - 2 * least + above)))


# Each of these gives whether each path is held out of each fold, shaped (fold, path).


def folds_by_path(count: int) -> np.ndarray:
    return _folds(np.arange(count))


def folds_by_source(ends: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Paths from neighbouring sources are held out together, if there are enough sources."""
    block = _blocks(ends[:, :2], length)
    return _folds(block) if block.max() >= 8 * FOLDS else folds_by_path(len(ends))


def folds_by_station(ends: np.ndarray, length: np.ndarray) -> np.ndarray:
    """A station is held out with all its paths, if there are enough stations."""
    block = _blocks(ends.reshape(-1, 2), length)
    if block.max() + 1 < 2 * FOLDS:
        return folds_by_path(len(ends))
    of_ends = _folds(block)
    return of_ends[:, ::2] | of_ends[:, 1::2]


def _blocks(points: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The number of the cube, a twentieth of the median path wide, that holds each latitude and longitude."""
    cube = np.rint(unit_vector(*points.T) * EARTH_RADIUS / (np.median(length) / 20)).astype(np.int64)
    return np.unique(cube @ [1, 2**20, 2**40], return_inverse=True)[1]  # three indices packed in one number


def _folds(block: np.ndarray) -> np.ndarray:
    """Whole blocks are assigned to folds at random."""
    shuffled = np.random.default_rng(0).permutation(block.max() + 1)
    return shuffled[block] % FOLDS == np.arange(FOLDS)[:, None]
