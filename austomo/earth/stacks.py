"""Starting models: for each node a stack of layers, which may end anywhere above the core.

A starting model is a dataset with `thickness`, `vp`, `vs` and `density` on (latitude, longitude, layer), and the depths
`top` (of the first layer) and `moho` on (latitude, longitude). Layers of no thickness are padding. A starting model
that knows them adds `moho_error`, the standard deviation (km) of the true Moho at each node about its own, and the
attribute `layer_kinds`, a word for each layer: water, ice, sediment, crystalline or mantle.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from austomo.earth.layered import DENSITY, THICKNESS, VP, VS, LayeredModel
from austomo.earth.rock_physics import scaled_from_vs, with_compaction_limit
from austomo.geo.grid import Grid
from austomo.geo.sphere import points_along, wrap

Node = tuple[int, int]  # row and column

PLANE = ("latitude", "longitude")
PROPERTIES = ("thickness", "vp", "vs", "density")
WATER = (1.5, 0.0, 1.02)  # vp and vs (km/s), density (g/cm³)
ICE_VP = 3.81  # km/s, CRUST1.0's
ICE_RHO = 0.92  # g/cm³, likewise
DEEPEST_SEA = 11.0  # km; values that are missing further down are unknown, not water
MANTLE_VS = 4.1  # km/s; the Moho of a model that does not name one is where Vs first reaches this,
_SHALLOWEST_MOHO = 3.0  # km; but not above this depth,
AK135_MOHO = 35.0  # km; and failing that it is ak135's
_MIN_BASEMENT = 5.0  # km of a slow half-space above the Moho
_MANTLE_KEPT = 10.0  # km of a fast half-space, below which it fades into the reference mantle
_SHALLOW_SEA = 0.1  # km; less water than this is left out
_MANTLE_ONLY = 10.0  # km; a 3-D model that starts deeper says nothing of the crust
_POINTS_ON_PATH = 40  # at which the starting model is averaged

# CRUST1.0's layers are water, ice, three of sediment, three of crust, and the mantle.
_CRUST1_MANTLE = 8
_CRUST1_ICE = 1
_CRUST1_SEDIMENTS = slice(2, 5)
_CRUST1_KINDS = "water ice sediment sediment sediment crystalline crystalline crystalline"

CRUST1_MOHO_ERROR = 4.0  # km under a continent, about its RMS misfit to point estimates
UNKNOWN_MOHO_ERROR = 8.0  # km, likewise, for a starting model that is the same everywhere
THIN_CRUST = 30.0  # km; the Moho's error narrows in proportion under thinner crust
_MIN_CRUST = 2.0  # km; but no further than under this


class LayerStack(NamedTuple):
    """One node's start: rows of `PROPERTIES`, and the depths (km) of their top and of the Moho.

    `moho_error` is the Moho's standard deviation (km), if the starting model knows it.
    """

    layers: np.ndarray
    top: float
    moho: float
    moho_error: float | None = None


def thin_crust_factor(thickness: np.ndarray | float) -> np.ndarray:
    """The Moho's error under a crust of this `thickness` (km), as a fraction of that under a continent."""
    return np.clip(thickness, _MIN_CRUST, THIN_CRUST) / THIN_CRUST


def ak135_crust() -> LayeredModel:
    """The crust and uppermost mantle of ak135."""
    return LayeredModel([20, 15], [5.8, 6.5, 8.04], [3.46, 3.85, 4.48], [2.72, 2.92, 3.37])


def start_dataset(
    grid: Grid, layers: np.ndarray, top: np.ndarray | float, moho: np.ndarray | float, source: str
) -> xr.Dataset:
    """A starting model from `layers` on (latitude, longitude, layer, property), or from one stack for every node."""
    layers = np.broadcast_to(layers, (*grid.shape, *layers.shape[-2:]))
    start = xr.Dataset(coords={"latitude": grid.latitude, "longitude": grid.longitude}, attrs={"source": source})
    for index, name in enumerate(PROPERTIES):
        start[name] = (*PLANE, "layer"), layers[..., index]
    start["top"] = PLANE, np.broadcast_to(top, grid.shape)
    start["moho"] = PLANE, np.broadcast_to(moho, grid.shape)
    return start


def stacks_of(start: xr.Dataset) -> Iterator[tuple[Node, LayerStack]]:
    """Each node of a starting model, with its stack."""
    layers = np.stack([start[name].values for name in PROPERTIES], axis=-1).astype(float)
    top = start["top"].values
    moho = start["moho"].values
    errors = start["moho_error"].values if "moho_error" in start else None
    for node in itertools.product(range(top.shape[0]), range(top.shape[1])):
        moho_error = None if errors is None else float(errors[node])
        yield node, LayerStack(layers[node], float(top[node]), float(moho[node]), moho_error)


def stack_from_layers(model: LayeredModel) -> LayerStack:
    """A 1-D model as a stack that starts at sea level. A slow half-space is taken to be crust."""
    layers = np.column_stack([getattr(model, name) for name in PROPERTIES])
    tops = np.cumsum(model.thickness) - model.thickness
    is_mantle = (model.vs >= MANTLE_VS) & (tops >= _SHALLOWEST_MOHO)
    if is_mantle.any():
        moho = tops[np.argmax(is_mantle)]
        layers[-1, THICKNESS] = _MANTLE_KEPT
    else:
        moho = max(AK135_MOHO, tops[-1] + _MIN_BASEMENT)
        layers[-1, THICKNESS] = moho - tops[-1]
    return LayerStack(layers, 0.0, float(moho))


def start_from_layers(grid: Grid, model: LayeredModel, source: str) -> xr.Dataset:
    """One 1-D model everywhere."""
    stack = stack_from_layers(model)
    return start_dataset(grid, stack.layers, stack.top, stack.moho, source)


def _under_ak135_crust(
    depth: np.ndarray, vs: np.ndarray, moho: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A model of the mantle alone, with the crust of ak135 added above its first depth."""
    step = 2.5  # km
    crust = ak135_crust()
    added = np.arange(0, min(depth[0], AK135_MOHO), step) + step / 2
    added_vs = np.where(added < crust.thickness[0], crust.vs[0], crust.vs[1])
    vs = np.concatenate([np.broadcast_to(added_vs, (*vs.shape[:-1], len(added))), vs], axis=-1)
    return np.append(added, depth), vs, np.where(np.isnan(moho), added[-1] + step / 2, moho)


def start_from_profiles(
    grid: Grid,
    depth: np.ndarray,
    vs: np.ndarray,
    moho: np.ndarray,
    source: str,
    elevation: np.ndarray | None = None,
    is_ice: np.ndarray | None = None,
) -> xr.Dataset:
    """Columns from a 3-D model.

    Parameters
    ----------
    depth
        The model's depths, km. Each becomes a layer that reaches halfway to its neighbours.
    vs
        On (latitude, longitude, depth), km/s. It is missing or zero in water and where it is unknown.
    moho
        On (latitude, longitude), km. Where it is missing, it is sought in `vs`.
    source
        The model's name.
    elevation
        Of its ground, on (latitude, longitude), km. A column starts there, or at its first rock, if above sea level.
    is_ice
        Shaped as `vs`.
    """
    if depth[0] > _MANTLE_ONLY:
        is_ice = None
        depth, vs, moho = _under_ak135_crust(depth, vs, moho)
    base = depth[-1] + (depth[-1] - depth[-2]) / 2
    edges = np.array([min(depth[0], 0), *(depth[1:] + depth[:-1]) / 2, base])

    rock = vs > 0
    above_all_rock = ~np.logical_or.accumulate(rock, axis=-1)
    water = above_all_rock & (depth < DEEPEST_SEA) & rock.any(axis=-1, keepdims=True)
    above_any_gap = np.logical_and.accumulate(rock | water, axis=-1)

    first_rock = np.argmax(rock, axis=-1)
    top = np.minimum(depth[first_rock], 0)
    if elevation is not None:
        top = np.fmin(top, -elevation)
    starts_at_surface = (top[..., None] < 0) & (np.arange(len(edges)) <= first_rock[..., None])
    own_edges = np.where(starts_at_surface, top[..., None], np.maximum(edges, top[..., None]))
    thickness = np.where(above_any_gap, np.diff(own_edges), 0)
    vs = np.where(rock, vs, 0.0)
    vp, density = scaled_from_vs(vs)
    layers = np.stack([thickness, vp, vs, density], axis=-1)
    if is_ice is not None:
        layers[is_ice, VP] = ICE_VP
        layers[is_ice, DENSITY] = ICE_RHO
    layers[water, VP:] = WATER

    is_mantle = (vs >= MANTLE_VS) & (edges[:-1] >= _SHALLOWEST_MOHO)
    below_the_model = np.maximum(AK135_MOHO, top + thickness.sum(axis=-1))
    found = np.where(is_mantle.any(axis=-1), edges[np.argmax(is_mantle, axis=-1)], below_the_model)
    return start_dataset(grid, layers, top, np.where(np.isnan(moho), found, moho), source)


def water_above(floor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The layer of water over a `floor` (km below sea level), of no thickness on land, and the depth of the top."""
    at_sea = floor > _SHALLOW_SEA
    water = np.empty((*floor.shape, len(PROPERTIES)))
    water[..., THICKNESS] = np.where(at_sea, floor, 0)
    water[..., VP:] = WATER
    return water, np.where(at_sea, 0, floor)


def average_stacks(stacks: np.ndarray, tops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of several stacks for each place, and its top.

    Each layer keeps its mean thickness and vertical travel time. The water is pooled in a new first layer, and a
    place is land or sea by its mean height.

    Parameters
    ----------
    stacks
        Shaped (place, sample, layer, property).
    tops
        Shaped (place, sample), km.
    """
    is_water = stacks[..., VS] == 0
    rock = np.where(is_water, 0, stacks[..., THICKNESS])
    thickness = np.nan_to_num(rock).mean(axis=1)

    def mean_by_thickness(values: np.ndarray) -> np.ndarray:
        total = np.nan_to_num(rock * values).mean(axis=1)
        return np.divide(total, thickness, out=np.ones_like(total), where=thickness > 0)

    min_velocity = 0.01  # km/s; water and padding have none, and no weight
    vp = 1 / mean_by_thickness(1 / np.maximum(stacks[..., VP], min_velocity))
    vs = 1 / mean_by_thickness(1 / np.maximum(stacks[..., VS], min_velocity))
    layers = np.stack([thickness, vp, vs, mean_by_thickness(stacks[..., DENSITY])], axis=-1)

    floor = (tops + np.where(is_water, stacks[..., THICKNESS], 0).sum(axis=2)).mean(axis=1)
    water, top = water_above(floor)
    return np.concatenate([water[:, None], layers], axis=1), top


def _nearest(axis: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.rint(np.interp(values, axis, np.arange(len(axis)))).astype(int)


def path_stacks(start: xr.Dataset, ends: np.ndarray) -> list[LayerStack]:
    """The starting model averaged along each path (rows of lat, lon, lat, lon), with its edge continued outward."""
    lat, lon = points_along(ends, _POINTS_ON_PATH)
    meridians = start["longitude"].values
    nodes = _nearest(start["latitude"].values, lat), _nearest(meridians, wrap(lon, meridians.mean()))
    crossed = np.stack([start[name].values[nodes] for name in PROPERTIES], axis=-1)
    layers, top = average_stacks(crossed, start["top"].values[nodes])
    moho = start["moho"].values[nodes].mean(axis=1)
    return [LayerStack(*parts) for parts in zip(layers, top, moho, strict=True)]


def start_from_crust1(grid: Grid, crust: dict[str, np.ndarray]) -> xr.Dataset:
    """CRUST1.0 averaged over the area of each node, or over one of its own 1° cells if that is larger.

    Its softest sediments, which go down to 0.06 km/s, are made as firm as their burial requires.
    """
    samples_a_side = 8 if grid.spacing < 1 else 2 * round(grid.spacing)
    offsets = ((np.arange(samples_a_side) + 0.5) / samples_a_side - 0.5) * max(grid.spacing, 1.0)
    north, east = (offset.ravel() for offset in np.meshgrid(offsets, offsets))
    tops = -crust["bnds"]  # from heights to depths
    properties = [crust[name][..., :_CRUST1_MANTLE] for name in ("vp", "vs", "rho")]
    cells = np.stack([np.diff(tops), *properties], axis=-1)

    rows = []
    for lat in grid.latitude:
        cell_row = np.clip(90 - lat - north, 0, 179).astype(int)
        cell_column = np.floor(grid.longitude[:, None] + east + 180).astype(int) % 360
        sampled_tops = tops[cell_row, cell_column]
        layers, top = average_stacks(cells[cell_row, cell_column], sampled_tops[..., 0])
        layers = np.delete(layers, 1, axis=1)  # CRUST1.0's own water, which the pooled water replaces
        rows.append((layers, top, sampled_tops[..., _CRUST1_MANTLE].mean(axis=1)))
    layers, top, moho = map(np.array, zip(*rows, strict=True))
    ice = layers[..., _CRUST1_ICE, THICKNESS]
    layers[..., _CRUST1_SEDIMENTS, :] = with_compaction_limit(layers[..., _CRUST1_SEDIMENTS, :], ice)
    return with_crust1_attributes(start_dataset(grid, layers, top, moho, "CRUST1.0, averaged over each node's area"))


def with_crust1_attributes(start: xr.Dataset) -> xr.Dataset:
    """A starting model of CRUST1.0's layers, with their kinds and the error of its Moho."""
    floor = start["top"].values + start["thickness"].isel(layer=0).values
    error = CRUST1_MOHO_ERROR * thin_crust_factor(start["moho"].values - floor)
    return start.assign(moho_error=(PLANE, error)).assign_attrs(layer_kinds=_CRUST1_KINDS)
