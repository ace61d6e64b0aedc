"""Resolution length, by spike tests; and the correlation of errors between maps, by Monte Carlo.

A map's error is part noise and part smearing, and the depth inversion must know how each is correlated between periods.
So every map inverts the same random fields, and gives the same random sign to the residual of any one path, or to the
term of any one station. The noise then has the size, the outliers and the correlation of the real residuals (a wild
bootstrap), and maps that are made in different processes can still be compared.

The constants are our own choices.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage, sparse

from austomo.geo.sphere import unit_vector
from austomo.regionalize.problem import PathGeometry
from austomo.regionalize.solver import Posterior
from austomo.regionalize.tuning import Tuning

_SPIKE_SEPARATION = 8  # in spike widths, within one pattern
_DRAWS = 12  # random fields, and as many draws of noise
_PLANE_WAVES = 300  # in a random field
_TINY = 1e-30  # keeps a denominator from zero


class SpikeTest:
    """Patterns of well separated square spikes, two cells wide, that together cover the region once.

    A map that recovers the fraction R of the amplitude of a spike of area A has spread it over a disc of area A / R.
    The resolution length is the diameter of that disc.
    """

    def __init__(self, geometry: PathGeometry):
        mesh, cells, region = geometry.mesh, geometry.output_cells, geometry.grid.region
        size = 2 * geometry.smallest_cell
        # Cells are centred on the region's edge, so spikes start a quarter of their width beyond it; and a little
        # more, so that no cell's centre is on the line between two.
        row = np.floor((mesh.lat[cells] - region.south) / size + 0.26).astype(int)
        width = size / np.cos(np.radians(np.clip(region.south + (row + 0.25) * size, -85, 85)))
        column = np.floor((mesh.lon[cells] - region.west) / width + 0.26).astype(int)

        _, self._spike = np.unique(row * 2**24 + column, return_inverse=True)  # two indices packed in one number
        self._area = mesh.area[cells]
        self._pattern = (row % _SPIKE_SEPARATION) * _SPIKE_SEPARATION + column % _SPIKE_SEPARATION
        # Neighbouring spikes of a pattern have opposite signs, so that their tails cancel.
        self._sign = (-1.0) ** (row // _SPIKE_SEPARATION + column // _SPIKE_SEPARATION)
        patterns = sparse.csr_array((self._sign, (cells, self._pattern)), (len(mesh), _SPIKE_SEPARATION**2))
        self._data = geometry.ray_matrix @ patterns

    def resolution_length(self, posterior: Posterior) -> np.ndarray:
        """At each of the output cells, km."""
        recovered = posterior.output(self._data)[np.arange(len(self._spike)), self._pattern] * self._sign
        area = np.bincount(self._spike, self._area)
        recovery = np.clip(np.bincount(self._spike, recovered * self._area) / area, 1e-3, 1)
        return 2 * np.sqrt(area / recovery / np.pi)[self._spike]


def smoothed_length(length: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """One spike's recovery is noisy, so 1 / length², which is in proportion to it, is smoothed over 1.5 grid nodes."""
    total, weight = (ndimage.gaussian_filter(np.where(covered, values, 0.0), 1.5) for values in (length**-2, 1.0))
    return np.where(covered, np.sqrt(weight / (total + _TINY)), np.nan)


@dataclass(frozen=True)
class ErrorSample:
    """Draws of the errors of one map.

    Attributes
    ----------
    smearing, noise
        Unit vectors over draws and nodes: of the recovered fields less their projection on the true ones, and of the
        mapped noise. The product of two maps' vectors is their correlation.
    noise_fraction
        Of the map's error variance.
    """

    smearing: np.ndarray
    noise: np.ndarray
    noise_fraction: float


class ErrorSampler:
    """Sends random fields and bootstrapped noise through the maps of one geometry."""

    def __init__(self, geometry: PathGeometry):
        self._smallest_cell = geometry.smallest_cell
        fields = _random_fields(geometry)
        self._true = geometry.to_nodes @ fields[geometry.output_cells]
        self._data = geometry.ray_matrix @ fields
        self._signs = _random_signs(geometry.ends, geometry.smallest_cell)

    def data(self, tuning: Tuning) -> np.ndarray:
        """The data of the fields and then those of the noise, shaped (path, draw)."""
        noise = self._signs * tuning.residual[:, None]
        if terms := tuning.station_terms:
            own = terms.value - terms.common
            unshrunk = np.copysign(np.hypot(own, terms.error), own)  # estimates are smaller than the true delays
            stations = terms.stations
            signs = _random_signs(np.column_stack([stations.lat, stations.lon]), self._smallest_cell)
            noise += stations.kernel @ (signs * unshrunk[:, None]) + terms.common_slowness * np.resize([1, -1], _DRAWS)
        return np.hstack([self._data, noise])

    def sample(self, recovered: np.ndarray, error: np.ndarray) -> ErrorSample:
        """From the maps of `data`, and the `error` of relative slowness, which is NaN where the map has no value."""
        step = math.ceil(error.size / 2500)  # so many nodes are enough
        error = error.ravel()[::step]
        covered = np.isfinite(error)
        fields, noise = recovered.reshape(2, _DRAWS, -1)
        true, fields, noise = (np.where(covered, values[:, ::step], 0.0) for values in (self._true.T, fields, noise))
        recovery = np.sum(fields * true) / (np.sum(true**2) + _TINY)
        noise /= np.where(covered, error, 1.0)
        noise_fraction = np.sum(noise**2) / (_DRAWS * covered.sum() + _TINY)
        return ErrorSample(_unit(fields - recovery * true), _unit(noise), min(float(noise_fraction), 1.0))


def _unit(values: np.ndarray) -> np.ndarray:
    return (values.ravel() / (np.linalg.norm(values) + _TINY)).astype(np.float32)


def _random_fields(geometry: PathGeometry) -> np.ndarray:
    """Sums of plane waves, from three cells long to twice the region, averaged over the cells; shaped (cell, draw)."""
    random = np.random.default_rng(0)
    mesh, region = geometry.mesh, geometry.grid.region
    shortest = 3 * geometry.smallest_cell
    wavelength = np.radians(np.geomspace(shortest, 2 * max(region.north - region.south, shortest), _PLANE_WAVES))
    wavenumber = 2 * np.pi / wavelength
    direction = random.standard_normal((3, _PLANE_WAVES))
    direction /= np.linalg.norm(direction, axis=0)
    phase = random.uniform(0, 2 * np.pi, _PLANE_WAVES)
    spectrum = np.sqrt(wavelength / wavelength[-1])  # the amplitude of each octave, for a field with sharp edges
    coefficients = spectrum[:, None] * random.standard_normal((_PLANE_WAVES, _DRAWS))

    points = unit_vector(mesh.lat, mesh.lon)
    fields = np.empty((len(points), _DRAWS))
    for size in np.unique(mesh.size):
        averaging = np.exp(-((np.radians(size) * wavenumber) ** 2) / 24)  # a box of width w has the variance w²/12
        cells = np.flatnonzero(mesh.size == size)
        for some in np.array_split(cells, len(cells) // 200 + 1):  # bounds the memory
            fields[some] = np.cos(points[some] @ (direction * wavenumber) + phase) * averaging @ coefficients
    return fields


def _random_signs(coordinates: np.ndarray, smallest_cell: float) -> np.ndarray:
    """Signs for each path or station, shaped (row, draw), which depend only on its row of `coordinates` in degrees.

    These are rounded to 0.0001°, or a hundredth of a cell if that is less, so that they agree between periods.
    """
    rounded = np.rint(max(1e4, 100 / smallest_cell) * coordinates).astype(np.int64)
    bits = pd.util.hash_pandas_object(pd.DataFrame(rounded), index=False).to_numpy()
    return np.where((bits[:, None] >> np.arange(_DRAWS, dtype=np.uint64)) & 1, 1.0, -1.0)


def with_error_correlations(maps: xr.Dataset, samples: list[ErrorSample]) -> xr.Dataset:
    """The maps, with the correlations of their errors. The `samples` are in the same order."""

    def factors(vectors: list[np.ndarray], cause: str) -> xr.Variable:
        """F such that F Fᵀ is the correlation matrix. Unlike that matrix, it stays right when maps are dropped."""
        rows = np.array(vectors, float)
        values, axes = np.linalg.eigh(rows @ rows.T)
        root = (axes * np.sqrt(np.maximum(values, 0))) @ axes.T
        long_name = f"the product of two maps' rows is the correlation of their {cause}"
        return xr.Variable(("map", "factor"), root.astype(np.float32), {"units": "1", "long_name": long_name})

    of_fraction = {"units": "1", "long_name": "fraction of the error variance that the paths' noise causes"}
    return maps.assign(
        noise_share=("map", [one.noise_fraction for one in samples], of_fraction),
        noise_factors=factors([one.noise for one in samples], "noise"),
        blur_factors=factors([one.smearing for one in samples], "smearing"),
    )
