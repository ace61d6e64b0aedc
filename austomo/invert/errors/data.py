"""How the data of a column differ from what the Earth beneath it would give."""

import statistics
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from austomo.earth.stacks import Node
from austomo.formats.paths.curves import Curve

_LEAST_RETURNED = 0.05
_LEAST_BLUR = 0.1  # the share of a map's scatter about the truth that is blur, however large its noise
_USUAL_SCATTER = 0.5  # of the noise: by how much more the maps of neighbouring periods differ than the probes show

# For maps from elsewhere, which do not say: typical values of those made here.
_USUAL_NOISE_SHARE = 0.3
_USUAL_PERIOD_SPAN = 1.0  # in ln period, over which the correlation of errors between two maps falls to 1/e


@dataclass(frozen=True)
class DataErrors:
    """The errors of one column's data.

    Attributes
    ----------
    returned
        For each datum, the share of a lateral anomaly that its map gives back, on average.
    blur
        What leaks in from other places, as a factor on the covariance of the true anomalies between data.
    noise
        The covariance of what the paths' noise causes, (km/s)².
    scatter
        For each datum, the variance of errors that no two maps share, and of what the theory leaves out.
    resolution_length
        Of each datum's map, km; NaN if it is unknown.
    """

    returned: np.ndarray
    blur: np.ndarray
    noise: np.ndarray
    scatter: np.ndarray
    resolution_length: np.ndarray

    @property
    def typical_resolution(self) -> float:
        """The median resolution length, km; 0 if none is known."""
        known = self.resolution_length[np.isfinite(self.resolution_length)]
        return statistics.median(known.tolist()) if len(known) else 0.0

    @classmethod
    def of_curve(cls, curve: Curve) -> Self:
        """Of a curve that was measured at the place itself, with independent errors."""
        count = len(curve)
        return cls(
            returned=np.ones(count),
            blur=np.zeros((count, count)),
            noise=np.diag(curve.error**2),
            scatter=np.zeros(count),
            resolution_length=np.full(count, np.nan),
        )


def _usual_factors(maps: xr.Dataset) -> np.ndarray:
    log_period = np.log(maps["period"].values)
    correlation = np.exp(-abs(log_period[:, None] - log_period) / _USUAL_PERIOD_SPAN)
    for label in ("wave", "mode"):
        correlation[maps[label].values[:, None] != maps[label].values] = 0
    return np.linalg.cholesky(correlation + 1e-6 * np.eye(len(correlation)))


def with_error_terms(maps: xr.Dataset) -> xr.Dataset:
    """The maps with all that `MapErrors` needs. This looks at each map whole, so it comes before any tiling.

    A map is a posterior mean, so the true anomalies have the variance of the map's own plus that of its error. The
    share of that which the error leaves is what the map returns.
    """
    plane = ["latitude", "longitude"]
    anomaly = maps["velocity"] - maps.get("start_velocity", 0)
    error_variance = (maps["error"] ** 2).where(maps["velocity"] > 0)
    true_variance = anomaly.fillna(anomaly.mean(plane)).var(plane) / anomaly.notnull().mean(
        plane
    ) + error_variance.median(plane)
    maps = maps.assign(returned=(1 - error_variance / true_variance).clip(_LEAST_RETURNED, 1))
    if "noise_share" not in maps:
        factors = ("map", "factor"), _usual_factors(maps)
        shares = "map", np.full(maps.sizes["map"], _USUAL_NOISE_SHARE)
        maps = maps.assign(noise_share=shares, noise_factors=factors, blur_factors=factors)
    if "resolution_length" not in maps:
        maps = maps.assign(resolution_length=xr.full_like(maps["velocity"], np.nan))
    return maps


class MapErrors:
    """The errors at each node of maps from `with_error_terms`. `error_floor` is in percent."""

    def __init__(self, maps: xr.Dataset, error_floor: float):
        self.error = maps["error"].values.astype(float)
        self.floor = 0.01 * error_floor * maps["velocity"].values
        self.returned = maps["returned"].values.astype(float)
        self.resolution_length = maps["resolution_length"].values
        self.noise_share = maps["noise_share"].values
        self.noise_factors = maps["noise_factors"].values.astype(float)
        self.blur_factors = maps["blur_factors"].values.astype(float)

    def at(self, node: Node, known: np.ndarray) -> DataErrors:
        """For the maps that are `known` at a node."""
        returned = self.returned[known, *node]
        # A posterior mean scatters about `returned` × the truth with the variance returned × error². In units of the
        # truth's variance that is returned × (1 − returned). Part of it is noise, and the rest is blur.
        of_noise = np.minimum(self.noise_share[known] / returned, 1 - _LEAST_BLUR)
        noise = np.sqrt(of_noise * returned) * self.error[known, *node]
        blur = np.sqrt((1 - of_noise) * returned * (1 - returned))
        noise_root = noise[:, None] * self.noise_factors[known]
        blur_root = blur[:, None] * self.blur_factors[known]
        return DataErrors(
            returned=returned,
            blur=blur_root @ blur_root.T,
            noise=noise_root @ noise_root.T,
            scatter=(_USUAL_SCATTER * noise) ** 2 + self.floor[known, *node] ** 2,
            resolution_length=self.resolution_length[known, *node],
        )
