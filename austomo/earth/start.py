"""Starting models: for each node a stack of layers, which may end anywhere above the core.

A start is a dataset with `thickness`, `vp`, `vs` and `density` on (latitude, longitude, layer), and the depths
`top` (of the first layer) and `moho` on (latitude, longitude). Layers of no thickness are padding.
"""

import numpy as np
import xarray as xr

from austomo.earth.layered import LayeredModel
from austomo.geo.grid import Grid

PROPERTIES = ("thickness", "vp", "vs", "density")
MANTLE_VS = 4.1  # km/s; the Moho of a model that does not name one is where Vs first reaches this
_USUAL_MOHO = 35.0
_SHALLOW_SEA = 0.1  # km; less water than this is left out


def brocher(vs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Vp and density for a crustal Vs, by Brocher (2005, BSSA 95, equations 9 and 1)."""
    vp = np.polyval([-0.0251, 0.2683, -0.8206, 2.0947, 0.9409], np.minimum(vs, 4.5))
    return vp, np.polyval([0.000106, -0.0043, 0.0671, -0.4721, 1.6612, 0], vp)


def _dataset(grid: Grid, layers: np.ndarray, top: np.ndarray, moho: np.ndarray, source: str) -> xr.Dataset:
    plane = ("latitude", "longitude")
    layers = np.broadcast_to(layers, (*grid.shape, *layers.shape[-2:]))
    variables: dict = {name: ((*plane, "layer"), layers[..., index]) for index, name in enumerate(PROPERTIES)}
    variables |= {name: (plane, np.broadcast_to(depth, grid.shape)) for name, depth in (("top", top), ("moho", moho))}
    return xr.Dataset(variables, {"latitude": grid.latitude, "longitude": grid.longitude}, {"source": source})


def stack_from_layers(model: LayeredModel) -> tuple[np.ndarray, float]:
    """A 1-D model as a stack, with the depth of its Moho. A slow half-space is taken to be crust."""
    layers = np.column_stack([getattr(model, name) for name in PROPERTIES])
    tops = np.cumsum(layers[:, 0]) - layers[:, 0]
    fast = np.flatnonzero((layers[:, 2] >= MANTLE_VS) & (tops >= 3))
    moho = tops[fast[0]] if len(fast) else max(_USUAL_MOHO, tops[-1] + 5)
    layers[-1, 0] = max(moho - tops[-1], 10.0 if len(fast) else 0.0)
    return layers, float(moho)


def start_from_layers(grid: Grid, model: LayeredModel, source: str) -> xr.Dataset:
    """One 1-D model everywhere."""
    layers, moho = stack_from_layers(model)
    return _dataset(grid, layers, np.zeros(()), np.array(moho), source)


def plain_crust() -> LayeredModel:
    """The crust and uppermost mantle of ak135."""
    return LayeredModel([20, 15], [5.8, 6.5, 8.04], [3.46, 3.85, 4.48], [2.72, 2.92, 3.37])


def start_from_profiles(grid: Grid, depth: np.ndarray, vs: np.ndarray, moho: np.ndarray, source: str) -> xr.Dataset:
    """Columns from Vs on (latitude, longitude, depth), which is missing or zero in water and where unknown.

    `moho` may be missing too. What lies above the first depth of a mantle-only model is the crust of ak135.
    """
    if depth[0] > 10:
        above = np.arange(0, min(depth[0], _USUAL_MOHO), 2.5) + 1.25
        crust = np.broadcast_to(np.where(above < 20, 3.46, 3.85), (*grid.shape, len(above)))
        depth, vs = np.append(above, depth), np.concatenate([crust, vs], axis=-1)
        moho = np.where(np.isnan(moho), above[-1] + 1.25, moho)
    edges = np.maximum(np.concatenate([[0], (depth[1:] + depth[:-1]) / 2, [1.5 * depth[-1] - 0.5 * depth[-2]]]), 0)
    rock = vs > 0
    water = (np.cumsum(rock, axis=-1) == 0) & (depth < 11) & rock.any(axis=-1, keepdims=True)
    known = np.cumprod(rock | water, axis=-1) > 0
    vs = np.where(rock, vs, 0.0)
    vp, density = brocher(vs)
    vp, density = np.where(vs > 4.3, 1.8 * vs, vp), np.where(vs > 4.3, 3.38 + 0.55 * np.maximum(vs - 4.6, 0), density)
    layers = np.stack([np.diff(edges) * known, np.where(water, 1.5, vp), vs, np.where(water, 1.02, density)], axis=-1)
    fast = (vs >= MANTLE_VS) & (edges[:-1] >= 3)
    found = np.where(
        fast.any(axis=-1), edges[np.argmax(fast, axis=-1)], np.maximum(_USUAL_MOHO, layers[..., 0].sum(axis=-1))
    )
    return _dataset(grid, layers, np.zeros(()), np.where(np.isnan(moho), found, moho), source)


def average_stacks(stacks: np.ndarray, tops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of stacks (place, sample, layer, property) over their samples, and its top.

    Each layer keeps its mean thickness and vertical travel time. The water is pooled, and a place is land or sea
    by its mean height.
    """
    thickness, wet = stacks[..., :1], stacks[..., 2:3] == 0
    rock = np.where(wet, 0, thickness)
    slow = np.concatenate([np.ones_like(rock), 1 / np.maximum(stacks[..., 1:3], 0.01), stacks[..., 3:]], axis=-1)
    totals = np.nan_to_num(rock * slow).mean(axis=1)
    layers = np.divide(totals, totals[..., :1], out=np.ones_like(totals), where=totals[..., :1] > 0)
    layers[..., 0], layers[..., 1:3] = totals[..., 0], 1 / layers[..., 1:3]
    floor = (tops + (thickness * wet).sum(axis=(2, 3))).mean(axis=1)
    sea = floor > _SHALLOW_SEA
    water = np.column_stack([floor * sea, np.broadcast_to([1.5, 0, 1.02], (len(floor), 3))])
    return np.concatenate([water[:, None], layers], axis=1), np.where(sea, 0, floor)


def start_from_crust1(grid: Grid, crust: dict[str, np.ndarray]) -> xr.Dataset:
    """CRUST1.0 averaged over the area of each node, or over one of its own cells if that is larger."""
    count = 8 if grid.spacing < 1 else 2 * round(grid.spacing)
    offsets = ((np.arange(count) + 0.5) / count - 0.5) * max(grid.spacing, 1.0)
    north, east = (offset.ravel() for offset in np.meshgrid(offsets, offsets))
    cells = np.stack([-np.diff(crust["bnds"]), *(crust[name][..., :8] for name in ("vp", "vs", "rho"))], axis=-1)
    rows = []
    for lat in grid.latitude:
        cell = (
            np.clip(90 - lat - north, 0, 179).astype(int),
            np.floor(grid.longitude[:, None] + east + 180).astype(int) % 360,
        )
        layers, top = average_stacks(cells[cell], -crust["bnds"][cell][..., 0])
        rows.append((np.delete(layers, 1, axis=1), top, -crust["bnds"][cell][..., 8].mean(axis=1)))
    layers, top, moho = map(np.array, zip(*rows, strict=True))
    return _dataset(grid, layers, top, moho, "CRUST1.0, averaged over each node's area")
