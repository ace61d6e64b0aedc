"""Test patterns between −1 and 1, for resolution tests."""

import numpy as np

from austomo.geo.grid import Region
from austomo.geo.sphere import wrap

PATTERNS = ("checkerboard", "spike", "multiscale")


def pattern(name: str, lat: np.ndarray, lon: np.ndarray, region: Region, size: float) -> np.ndarray:
    """A pattern whose blocks are `size` degrees of latitude across. It fades out within one block of the region."""
    middle, meridian = region.centre
    shrink = np.cos(np.radians(middle))
    north, east = (lat - middle) / size, (wrap(lon, meridian) - meridian) * shrink / size
    beyond = np.maximum(
        abs(north) - (region.north - middle) / size, abs(east) - (region.east - meridian) * shrink / size
    )
    values, near = np.zeros(beyond.shape), beyond < 1
    north, east = (np.pi * np.broadcast_to(axis, beyond.shape)[near] for axis in (north, east))
    if name == "spike":
        values[near] = (np.cos(north / 2) * np.cos(east / 2)) ** 7
    else:
        values[near] = np.sin(north) * np.sin(east)
    if name == "multiscale":  # Fishwick et al.: small features on the flanks of large ones
        values[near] = 0.5 * values[near] + 0.5 * np.sin(north / 3) * np.cos(east / 3)
    return values * np.clip(1 - beyond, 0, 1)


def layering(depth: np.ndarray, deepest: float) -> tuple[np.ndarray, np.ndarray]:
    """The pattern's sign at each depth, which flips thrice down to `deepest`, and the middles of its four layers."""
    edges = deepest * np.array([0, 1 / 8, 3 / 8, 5 / 8, 1])
    signs = np.array([1.0, -1, 1, -1, 0])[np.searchsorted(edges[1:], depth)]
    return signs, (edges[1:] + edges[:-1]) / 2
