"""Test patterns between −1 and 1, for resolution tests."""

import numpy as np

from austomo.geo.grid import Region
from austomo.geo.sphere import wrap

PATTERNS = ("checkerboard", "spike", "multiscale")
_SPIKE_POWER = 7  # of a cosine: odd, so that spikes alternate in sign, and high, so that they stand apart
_LARGE_SCALE = 3  # blocks across a large feature of the multiscale pattern
_LAYER_EDGES = np.array([0, 1 / 8, 3 / 8, 5 / 8, 1])  # fractions of the greatest depth
_LAYER_SIGNS = np.array([1.0, -1, 1, -1, 0])  # the last is for all that lies deeper


def pattern(name: str, lat: np.ndarray, lon: np.ndarray, region: Region, size: float) -> np.ndarray:
    """A pattern whose blocks are `size` degrees of latitude across. It fades out within one block of the region."""
    middle, meridian = region.centre
    shrink = np.cos(np.radians(middle))
    # Distances from the centre, in blocks that are square there.
    north = (lat - middle) / size
    east = (wrap(lon, meridian) - meridian) * shrink / size
    north, east = np.broadcast_arrays(north, east)
    half_height = (region.north - middle) / size
    half_width = (region.east - meridian) * shrink / size
    beyond = np.maximum(abs(north) - half_height, abs(east) - half_width)

    near = beyond < 1
    values = np.zeros(beyond.shape)
    values[near] = _blocks(name, np.pi * north[near], np.pi * east[near])
    return values * np.clip(1 - beyond, 0, 1)


def _blocks(name: str, north: np.ndarray, east: np.ndarray) -> np.ndarray:
    """The endless pattern, at phases that grow by π across a block."""
    if name == "spike":
        return (np.cos(north / 2) * np.cos(east / 2)) ** _SPIKE_POWER
    checkerboard = np.sin(north) * np.sin(east)
    if name == "multiscale":  # Fishwick et al.: small features on the flanks of large ones
        large = np.sin(north / _LARGE_SCALE) * np.cos(east / _LARGE_SCALE)
        return (checkerboard + large) / 2
    return checkerboard


def layering(depth: np.ndarray, deepest: float) -> tuple[np.ndarray, np.ndarray]:
    """The pattern's sign at each depth, which flips thrice down to `deepest`, and the middles of its four layers."""
    edges = deepest * _LAYER_EDGES
    layer = np.searchsorted(edges[1:], depth)
    return _LAYER_SIGNS[layer], (edges[1:] + edges[:-1]) / 2
