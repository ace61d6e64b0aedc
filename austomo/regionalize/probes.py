"""How alike the errors of different maps are, from random fields and noise that are sent through each.

Every map is given the same fields, and the same random sign for the residual of any one path, or the delay of any
one station. So the noise has the size, the outliers and the correlation between periods of the real residuals (a wild
bootstrap), and maps that are made in different processes can still be compared.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from austomo.geo.grid import Grid
from austomo.geo.sphere import unit_vector

COUNT = 12  # fields, and as many draws of noise
_WAVES = 300  # plane waves in a field
_POINTS_AT_ONCE = 200  # whose waves then stay in the processor's cache
_SHORTEST_WAVELENGTH = 3.0  # in the smallest cells
_SPECTRAL_SLOPE = 0.5  # an octave's amplitude grows as its wavelength to this power, as for a field with sharp edges
_MOST_NODES = 2500  # at which the maps are compared
_SAME_PLACE = 1e4  # to a degree: how closely the ends of one path agree between periods
_PLACES_A_CELL = 100  # along its side, where cells are so small that this is closer
_TINY = 1e-30


def random_fields(
    grid: Grid, smallest_cell: float, lat: np.ndarray, lon: np.ndarray, width: np.ndarray | float
) -> np.ndarray:
    """`COUNT` fields (columns), averaged over cells `width` degrees wide at each point (rows)."""
    random = np.random.default_rng(0)
    longest = 2 * max(grid.region.north - grid.region.south, _SHORTEST_WAVELENGTH * smallest_cell)
    wavelength = np.radians(np.geomspace(_SHORTEST_WAVELENGTH * smallest_cell, longest, _WAVES))
    wavenumber = 2 * np.pi / wavelength
    direction = random.standard_normal((3, _WAVES))
    direction /= np.linalg.norm(direction, axis=0)
    offset = random.uniform(0, 2 * np.pi, _WAVES)
    amplitude = (wavelength / wavelength[-1]) ** _SPECTRAL_SLOPE
    mixture = amplitude[:, None] * random.standard_normal((_WAVES, COUNT))

    points = unit_vector(lat, lon)
    widths = np.broadcast_to(width, len(points))
    fields = np.empty((len(points), COUNT))
    for one_width in np.unique(widths):
        averaging = np.exp(-((np.radians(one_width) * wavenumber) ** 2) / 24)  # a box of width w has the variance w²/12
        of_that_width = np.flatnonzero(widths == one_width)
        for rows in np.array_split(of_that_width, len(of_that_width) // _POINTS_AT_ONCE + 1):
            turns = (points[rows] @ (direction * wavenumber) + offset) / (2 * np.pi)
            phase = 2 * np.pi * (turns - np.rint(turns)).astype(np.float32)  # for a cosine that is much faster
            fields[rows] = np.cos(phase) @ (averaging[:, None] * mixture)
    return fields


def random_signs(places: np.ndarray, smallest_cell: float) -> np.ndarray:
    """`COUNT` signs for each path or station, which depend on its row of coordinates alone. All is in degrees."""
    whole = np.rint(max(_SAME_PLACE, _PLACES_A_CELL / smallest_cell) * places).astype(np.int64)
    bits = pd.util.hash_pandas_object(pd.DataFrame(whole), index=False).to_numpy()
    is_set = (bits[:, None] >> np.arange(COUNT, dtype=np.uint64)) & 1
    return np.where(is_set, 1.0, -1.0)


@dataclass(frozen=True)
class Response:
    """What one map makes of the probes.

    Attributes
    ----------
    blur, noise
        Unit vectors over probes and nodes: of the mapped fields less their part that is like the true ones, and of
        the mapped noise. The product of two maps' vectors is their correlation.
    noise_share
        The share of the map's error variance that noise causes.
    """

    blur: np.ndarray
    noise: np.ndarray
    noise_share: float

    @classmethod
    def of(cls, true: np.ndarray, mapped: np.ndarray, noise: np.ndarray, error: np.ndarray) -> "Response":
        """From fields and noise on (probe, node), and the map's `error` at the nodes, NaN where it has no value."""
        step = -(-len(error) // _MOST_NODES)
        covered = np.isfinite(error[::step])
        true, mapped, noise = (np.where(covered, values[:, ::step], 0.0) for values in (true, mapped, noise))
        returned = np.sum(mapped * true) / (np.sum(true**2) + _TINY)
        noise_in_errors = noise / np.where(covered, error[::step], 1.0)
        noise_share = np.sum(noise_in_errors**2) / (COUNT * covered.sum() + _TINY)
        return cls(_unit(mapped - returned * true), _unit(noise_in_errors), min(float(noise_share), 1.0))


def _unit(values: np.ndarray) -> np.ndarray:
    return (values.ravel() / (np.linalg.norm(values) + _TINY)).astype(np.float32)


def _factors(vectors: list[np.ndarray]) -> np.ndarray:
    """F such that F Fᵀ holds the products of the vectors. Unlike that matrix, it stays right when maps are dropped."""
    rows = np.array(vectors, float)
    values, axes = np.linalg.eigh(rows @ rows.T)
    return ((axes * np.sqrt(np.maximum(values, 0))) @ axes.T).astype(np.float32)


def with_responses(maps: xr.Dataset, responses: list[Response]) -> xr.Dataset:
    """The maps, with what their `responses`, in the same order, say of their errors."""

    def about(what: str) -> dict[str, str]:
        return {"units": "1", "long_name": f"the product of two maps' rows is the correlation of their {what}"}

    of_share = {"units": "1", "long_name": "share of the error variance that the paths' noise causes"}
    return maps.assign(
        noise_share=("map", [one.noise_share for one in responses], of_share),
        noise_factors=(("map", "factor"), _factors([one.noise for one in responses]), about("noise")),
        blur_factors=(("map", "factor"), _factors([one.blur for one in responses]), about("blur")),
    )
