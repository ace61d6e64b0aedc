"""The Moho at the nodes, with its error, from a grid or from points."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import KDTree

from austomo.earth.stacks import CRUST1_MOHO_ERROR, thin_crust_factor
from austomo.formats.grids.crustal_models import QUANTITIES, CrustalSurface, within_limits
from austomo.geo.grid import Grid
from austomo.geo.sphere import wrap
from austomo.start.gridding import (
    KrigingData,
    Variogram,
    blended,
    cosine_taper,
    fit_variogram,
    krige,
    node_means,
    positions,
)
from austomo.support.errors import InputError
from austomo.support.provenance import Provenance

# At 1°, AusMoho 2023 differs from SeisCRUST's points by 4.0 km RMS, and by 2.5 km once their own scatter of 3.1 km is
# taken out. Many of those points went into it, so it is worse than that between them.
GRID_ERROR = 3.0  # km, under a continent
_OFFSHORE = 0.2  # km; the water depth beyond which the offshore error applies

POINT_ERROR = 3.0  # km; the scatter expected of points that state no error
_NUGGET_FRACTION = 0.3  # of their median error: the further scatter expected of points that do
_PRIOR_LENGTH = 200.0  # km; the correlation length expected of CRUST1.0's error
_ISLAND_RADIUS = 200.0  # km, over which the thick crust that a point finds fades from the scale,
_ISLAND_POINTS = 8  # for this many of the points nearest to a node
_MARGIN = 5.0  # degrees beyond the region, within which points are used
_KRIGED_WITHIN = 1.0  # correlation lengths from a point; beyond, the kriging error gives way to the background's,
_TAPER_WIDTH = 2.0  # over this many more


class Moho(NamedTuple):
    """At each node, the depth below sea level and the standard deviation of the true Moho about it, km."""

    depth: np.ndarray
    error: np.ndarray


def _default_error(depth: np.ndarray, floor: np.ndarray, background: Moho) -> np.ndarray:
    """The error of a grid that states none.

    Few stations are at sea. There, a grid is held to be no better than CRUST1.0, and half of its departure from the
    background is added in quadrature.
    """
    narrowing = thin_crust_factor(depth - floor)
    on_land = GRID_ERROR * narrowing
    at_sea = np.hypot(CRUST1_MOHO_ERROR * narrowing, (depth - background.depth) / 2)
    at_sea = np.minimum(at_sea, 2 * CRUST1_MOHO_ERROR)
    return at_sea + (on_land - at_sea) * cosine_taper(floor / _OFFSHORE)


def moho_from_grid(
    means: np.ndarray,
    surface: CrustalSurface,
    floor: np.ndarray,
    background: Moho,
    given_error: float | None,
    grid: Grid,
) -> Moho:
    """A grid's Moho, blended into the `background` where it ends.

    Parameters
    ----------
    means
        The grid's mean at each node, km; NaN beyond it.
    floor
        The depth of the land surface or sea floor at each node, km.
    given_error
        The grid's error wherever it states none, km.
    """
    depth = means + floor if surface.is_thickness else means
    error = _default_error(depth, floor, background) if given_error is None else np.full(grid.shape, given_error)
    if "error" in surface.data:
        stated = node_means(surface.data["error"].where(surface.data["error"] >= 0), grid)
        error = np.where(np.isfinite(stated), stated, error)
    inside = np.where(np.isfinite(depth), 1.0, np.nan)
    weight = blended(inside, np.zeros(grid.shape), grid)
    error = blended(error * inside, background.error, grid)
    min_beyond = (1 - weight) * background.error
    return Moho(blended(depth, background.depth, grid), np.maximum(error, min_beyond))


def _usable_points(surface: CrustalSurface, grid: Grid, provenance: Provenance) -> xr.Dataset:
    """The points in and near the region. Those among them that are wrong are counted, by reason."""
    rows = surface.data
    has_place = (abs(rows["latitude"]) <= 90) & (abs(rows["longitude"]) <= 360)
    lat, lon = (rows[axis].where(has_place, 0).values for axis in ("latitude", "longitude"))
    is_near = grid.region.contains(lat, lon, _MARGIN)
    limits = QUANTITIES["moho"]
    faults = {
        "no latitude and longitude": ~has_place.values,
        "no depth": is_near & rows["value"].isnull().values,
        f"depth outside {limits.least:g}–{limits.most:g} km": is_near & ~within_limits(surface, "moho").values,
    }
    if "error" in rows:
        faults["error negative or infinite"] = is_near & ((rows["error"] < 0) | np.isinf(rows["error"])).values
    is_valid = np.ones(len(lat), bool)
    for reason, is_faulty in faults.items():
        provenance.rejected.update([f"Moho point: {reason}"] * int((is_faulty & is_valid).sum()))
        is_valid &= ~is_faulty
    if not (is_valid & is_near).any():
        raise InputError(f"{surface.label}: has no usable point within {_MARGIN:g}° of the region ({grid.region})")
    return rows.isel(point=is_valid & is_near)


def _at_points(field: xr.DataArray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """A field between its nodes. Beyond its edge, the edge goes on."""
    parallels = field["latitude"].values
    meridians = field["longitude"].values
    lat = np.clip(lat, parallels[0], parallels[-1])
    lon = np.clip(wrap(lon, meridians.mean()), meridians[0], meridians[-1])
    return RegularGridInterpolator((parallels, meridians), field.values)((lat, lon))


def _stated_variance(rows: xr.Dataset) -> tuple[np.ndarray, float]:
    """Each point's own variance, and the further variance that is expected of them all; km²."""
    if "error" not in rows or not (rows["error"] > 0).any():
        return np.zeros(rows.sizes["point"]), POINT_ERROR**2
    error = rows["error"].values
    typical = float(np.median(error[error > 0]))
    return np.where(error > 0, error, max(typical, POINT_ERROR)) ** 2, max(_NUGGET_FRACTION * typical, 0.05) ** 2


def moho_from_points(
    surface: CrustalSurface, around: xr.Dataset, floor: np.ndarray, background: Moho, grid: Grid, provenance: Provenance
) -> Moho:
    """The `background`, plus the points' kriged departure from it.

    The departure is taken to be smaller under thin crust, so that a station on a coast does not thicken the ocean's.

    Parameters
    ----------
    around
        The background's `moho` and `relief` (km), on any grid, to be read at the points.
    floor
        The depth of the land surface or sea floor at each node, km.
    """
    rows = _usable_points(surface, grid, provenance)
    lat = rows["latitude"].values
    lon = rows["longitude"].values
    expected = _at_points(around["moho"], lat, lon)
    ground = -_at_points(around["relief"], lat, lon)
    depth = rows["value"].values + ground if surface.is_thickness else rows["value"].values
    variance, nugget = _stated_variance(rows)
    point_scale = thin_crust_factor(np.maximum(depth, expected) - ground)
    points = KrigingData(positions(lat, lon), depth - expected, variance, point_scale)

    # Where a point finds thick crust that the background lacks, as on an island, the nodes round it have that scale.
    ranks = np.arange(min(_ISLAND_POINTS, len(points))) + 1
    separation, nearest = KDTree(points.position).query(positions(*grid.nodes()).reshape(*grid.shape, 3), ranks)
    surplus = point_scale - thin_crust_factor(expected - ground)
    background_scale = thin_crust_factor(background.depth - floor)
    scale = np.minimum(
        background_scale + (surplus[nearest] * cosine_taper(separation / _ISLAND_RADIUS)).max(axis=-1), 1
    )

    prior = Variogram(float(np.median(background.error / background_scale)) ** 2, _PRIOR_LENGTH, nugget)
    variogram = fit_variogram(points, prior)
    departure, error = krige(points, variogram, grid)
    provenance.summary.append(
        f"Moho: {len(points):,} points kriged, with a standard deviation of {variogram.sill**0.5:.1f} km, a correlation"
        f" length of {variogram.length:.0f} km, and {variogram.nugget**0.5:.1f} km of scatter beyond any stated error"
    )

    weight = cosine_taper((separation[..., 0] / variogram.length - _KRIGED_WITHIN) / _TAPER_WIDTH)
    return Moho(background.depth + scale * departure, weight * scale * error + (1 - weight) * background.error)
