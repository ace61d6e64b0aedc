"""The Earths over which errors are reckoned: how a true column may differ from its start.

A true column is a vector as in `Parameters`. Its covariance is a sum of parts. The size of each is the prior's times
some of the factors in `FACTORS`, which the data choose.

Local data add a part whose size the data do not set. Its numbers were chosen by recovery of synthetic Earths: smooth,
layered, and with a sharp basement.
"""

from dataclasses import dataclass

import numpy as np

from austomo.earth.column import Column
from austomo.earth.reference import by_depth
from austomo.invert.parameterization import Parameters
from austomo.invert.prior import matern

# Mantle variation has a factor of its own at each of these depths (km), and runs smoothly between them.
MANTLE_KNOTS = {f"mantle_{depth}": depth for depth in (60, 140, 250, 400, 700)}

# Each factor, with the standard deviation of its logarithm before the data.
FACTORS = {
    "shallow": 0.8,
    "crust": 0.6,
    "moho": 0.7,
    "mantle": 0.8,
    **dict.fromkeys(MANTLE_KNOTS, 0.4),
    "radial": 0.7,
}
PLACE = {name: place for place, name in enumerate(FACTORS)}

# Vs has a smooth part and a rough one, whose sizes and correlation lengths are these multiples of the prior's. Waves
# tell little of the rough part, so its size is mostly assumed, and leans to the large: about 1.5% in the mantle, the
# size of a lid's base or of layering. These values were chosen by recovery of synthetic Earths.
SMOOTH_SIZE = 0.8
CRUST_LENGTHS = (3.0, 0.6)
MANTLE_LENGTHS = (1.3, 0.25)
ROUGH_CRUST_SIZE = 0.33
ROUGH_MANTLE_SIZE_BY_DEPTH = {60: 0.44, 150: 0.31, 250: 0.64, 400: 0.85}  # km
ROUGH_MANTLE_POWER_BY_DEPTH = {150: 0.25, 250: 0.65}  # km: how closely it follows the smooth part's factors

FALSE_STEPS = 0.5  # the chance that a step in the start's crust is not in the Earth

SURPLUS_DEPTHS = np.arange(0, 1001, 10.0)  # km

Q_ERROR = 0.3  # standard deviation of ln Q; cratons and ridges differ from PREM by about twice this


@dataclass(frozen=True)
class Part:
    """One independent way of differing from the start.

    Attributes
    ----------
    place
        The unknowns that it changes.
    covariance
        Of those, when all the factors are 1.
    powers
        Shaped (unknown, factor): the standard deviation of each is multiplied by each factor to this power.
    """

    place: slice
    covariance: np.ndarray
    powers: np.ndarray

    def sized(self, log_factors: np.ndarray) -> np.ndarray:
        """The covariance, given the logarithm of each of `FACTORS`."""
        scale = np.exp(self.powers @ log_factors)
        return scale[:, None] * self.covariance * scale


@dataclass(frozen=True)
class Sizes:
    """The logarithm of each of `FACTORS`.

    Attributes
    ----------
    lateral
        For what changes from place to place, which the maps blur.
    regional
        For what all columns share, which they do not. None for a single curve, which is all of one kind.
    surplus
        At each of `SURPLUS_DEPTHS`, by how much the mean square change in ln Vs that was found exceeds what Earths
        of these sizes would give.
    """

    lateral: np.ndarray
    regional: np.ndarray | None
    surplus: np.ndarray

    @classmethod
    def of_prior(cls) -> "Sizes":
        return cls(np.zeros(len(FACTORS)), None, np.zeros(len(SURPLUS_DEPTHS)))


def _covariance(error: np.ndarray, position: np.ndarray) -> np.ndarray:
    return np.outer(error, error) * matern(position)


def _powers(size: int, *names: str) -> np.ndarray:
    powers = np.zeros((size, len(FACTORS)))
    for name in names:
        powers[:, PLACE[name]] = 1
    return powers


def parts_of(parameters: Parameters) -> list[Part]:
    """The parts of the covariance of a true column. The last reaches to the last unknown."""
    start = parameters.start
    free = parameters.free
    count = parameters.count
    crust_count = start.mantle - start.rock
    of_vs = slice(0, count)
    of_crust = slice(0, crust_count)
    of_mantle = slice(crust_count, count)
    mantle_depth = start.middles[free][of_mantle]

    position = parameters.position
    smooth_length, rough_length = np.where(start.in_crust[free, None], CRUST_LENGTHS, MANTLE_LENGTHS).T
    rough_size = np.full(count, ROUGH_CRUST_SIZE)
    rough_size[of_mantle] = by_depth(ROUGH_MANTLE_SIZE_BY_DEPTH, mantle_depth)
    smooth = _covariance(SMOOTH_SIZE * parameters.rock_error, position / smooth_length)
    rough = _covariance(rough_size * parameters.rock_error, position / rough_length)
    shallow = _covariance(parameters.prior.shallow_error(start)[free][of_crust], position[of_crust])
    false_steps = FALSE_STEPS * parameters.step_covariance[of_crust, of_crust]

    rock_powers = _powers(count)
    rock_powers[of_crust, PLACE["crust"]] = 1
    rock_powers[of_mantle, PLACE["mantle"]] = 1
    for name, hat in zip(MANTLE_KNOTS, np.eye(len(MANTLE_KNOTS)), strict=True):
        rock_powers[of_mantle, PLACE[name]] = np.interp(mantle_depth, list(MANTLE_KNOTS.values()), hat)
    rough_powers = rock_powers.copy()
    rough_powers[of_mantle] *= by_depth(ROUGH_MANTLE_POWER_BY_DEPTH, mantle_depth)[:, None]

    # The Moho and radial anisotropy are as in the inversion's prior.
    of_others = slice(count, len(parameters.root))
    others = parameters.root[of_others, of_others]
    other_powers = _powers(len(others))
    other_powers[0, PLACE["moho"]] = 1
    other_powers[1:, PLACE["radial"]] = 1

    return [
        Part(of_vs, smooth, rock_powers),
        Part(of_vs, rough, rough_powers),
        Part(of_crust, shallow, _powers(crust_count, "shallow")),
        Part(of_crust, false_steps, _powers(crust_count)),
        Part(of_others, others @ others.T, other_powers),
    ]


def covariance_of(parts: list[Part], log_factors: np.ndarray) -> np.ndarray:
    """Of all the unknowns."""
    size = parts[-1].place.stop
    covariance = np.zeros((size, size))
    for part in parts:
        covariance[part.place, part.place] += part.sized(log_factors)
    return covariance


# Lengths are in correlation lengths of the prior.
BEDS_SIZE = 0.1  # of thin beds, as a share of the shallow prior
BEDS_LENGTH = 0.3
# Waves cannot tell a gradient from steps. These depart from it by this share of its rise over one length,
STEPS_SIZE = 0.4
GRADIENT_WIDTH = 0.7  # where the gradient is averaged by a Gaussian of this standard deviation
# A start that was derived from the mean of the maps leaves them no mean anomaly, which is no evidence that it is right.
SHARED_LENGTH = 2.5  # of the error that all columns so share, whose size is that of the shallow prior

# Vp follows Vs by a rule that is poor in sediments, where water decides it. Vs (km/s): standard deviation of ln Vp.
VP_ERROR_BY_VS = {0.5: 0.3, 1.5: 0.12, 3.0: 0.03, 3.3: 0.0}
VP_LENGTH = 3.0

_TINY = 1e-12  # keeps a denominator from zero


def _gradient(log_vs: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The size of the slope of a straight line that is fitted about each `position`."""
    weight = np.exp(-0.5 * ((position[:, None] - position) / GRADIENT_WIDTH) ** 2)
    weight /= weight.sum(axis=1, keepdims=True)
    offset = position - (weight @ position)[:, None]
    return abs((weight * offset) @ log_vs) / ((weight * offset**2).sum(axis=1) + _TINY)


def unknown_to_start(parameters: Parameters, answer: Column, from_maps: bool) -> np.ndarray:
    """The covariance of the unknowns from thin beds, from steps and, `from_maps`, from what all columns share."""
    start = parameters.start
    prior = parameters.prior
    whole = np.zeros((len(parameters.root),) * 2)
    if not start.scale.is_local:
        return whole
    is_rock = start.in_crust & (start.vs > 0) & ~start.is_ice
    shallow = prior.shallow_error(start)[is_rock]
    position = prior.position(start)[is_rock]
    steps = prior.freedom * STEPS_SIZE * _gradient(np.log(answer.vs[is_rock]), position)

    rough = np.hypot(BEDS_SIZE * shallow, steps)
    covariance = np.outer(rough, rough) * matern(position / BEDS_LENGTH)
    if from_maps:
        covariance += np.outer(shallow, shallow) * matern(position / SHARED_LENGTH)
    places = np.flatnonzero(is_rock[parameters.free])
    whole[np.ix_(places, places)] = start.scale.locality**2 * covariance
    return whole


def wrong_vp(parameters: Parameters, answer: Column, vp_kernel: np.ndarray) -> np.ndarray:
    """The covariance of what the error of the crust's Vp does to the data, (km/s)². `vp_kernel` is ∂c/∂Vp."""
    start = parameters.start
    error = np.interp(answer.vs, list(VP_ERROR_BY_VS), list(VP_ERROR_BY_VS.values()))
    error = np.where(start.in_crust & (start.vs > 0) & ~start.is_ice, start.scale.locality * error, 0)
    effect = np.nan_to_num(vp_kernel) * answer.vp * error
    return effect @ matern(parameters.prior.position(start) / VP_LENGTH) @ effect.T
