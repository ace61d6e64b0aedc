"""Which paths cross-validation holds out together. Those that share an error must be, or it passes as structure."""

import numpy as np

from austomo.geo.sphere import EARTH_RADIUS, unit_vector
from austomo.regionalize.solve import Solved, System

FOLDS = 5
_BLOCKS_A_PATH = 20  # the median path's length over the side of a block of ends that are held out together
_FEWEST_SOURCE_BLOCKS = 8 * FOLDS  # with fewer, paths are held out one by one
_FEWEST_STATION_BLOCKS = 2 * FOLDS  # likewise
_REMEMBERED = 6  # of a fold's latest maps


class Folds:
    """Maps made without some of the paths.

    Parameters
    ----------
    fold
        The folds, numbered from 0, in which each path is held out, shaped (path, 1 or 2).
    count
        How many folds are used.
    """

    def __init__(self, fold: np.ndarray, count: int):
        self.held_out = [(fold == number).any(axis=1) for number in range(count)]
        self._earlier: list[list[Solved]] = [[] for _ in range(count)]  # from which each fold's next solve starts

    @property
    def last_solved(self) -> Solved:
        """The map of the first fold."""
        return self._earlier[0][-1]

    def residuals(
        self, system: System, data: np.ndarray, weights: np.ndarray, amplitude: float, tolerance: float
    ) -> list[np.ndarray]:
        """For each fold, of all the paths against the map of those that it does not hold out."""
        residuals = []
        for number, held_out in enumerate(self.held_out):
            earlier = [one for one in self._earlier[number][-_REMEMBERED:] if len(one.model) == system.size]
            solved = system.solve(data, np.where(held_out, 0.0, weights), amplitude, earlier, tolerance)
            self._earlier[number] = [*earlier, solved]
            residuals.append(data - solved.predicted)
        return residuals


def by_path(length: np.ndarray) -> np.ndarray:
    """A fold for each path alone."""
    return _dealt(np.arange(len(length)))[:, None]


def by_source(ends: np.ndarray, length: np.ndarray) -> np.ndarray:
    """A fold for each path, the same for paths from neighbouring sources."""
    block = _blocks(ends[:, :2], length)
    return _dealt(block)[:, None] if block.max() >= _FEWEST_SOURCE_BLOCKS else by_path(length)


def by_station(ends: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The fold of each end of each path, so that a station is held out with all its paths."""
    block = _blocks(ends.reshape(-1, 2), length)
    return _dealt(block).reshape(-1, 2) if block.max() + 1 >= _FEWEST_STATION_BLOCKS else by_path(length)


def _blocks(points: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The number of the cube that holds each point (latitude and longitude, degrees)."""
    side = np.median(length) / _BLOCKS_A_PATH  # km
    cube = np.rint(unit_vector(*points.T) * EARTH_RADIUS / side).astype(np.int64)
    _, block = np.unique(cube @ [1, 2**20, 2**40], return_inverse=True)  # three indices packed in one number
    return block


def _dealt(block: np.ndarray) -> np.ndarray:
    """The fold of each member of the blocks, when they are shuffled and dealt out."""
    shuffled = np.random.default_rng(0).permutation(block.max() + 1)
    return shuffled[block] % FOLDS
