"""Inverting a block of columns."""

import contextlib
from dataclasses import replace

import numpy as np
import xarray as xr

from austomo.earth.column import Column, ProblemScale
from austomo.earth.stacks import LayerStack, Node, stacks_of
from austomo.formats.paths.curves import Curve
from austomo.geo.azimuthal import TERMS
from austomo.geo.grid import Tile, at_pole
from austomo.invert.errors.account import Linearised
from austomo.invert.errors.data import MapErrors
from austomo.invert.errors.earths import Sizes
from austomo.invert.errors.sizes import Sampled
from austomo.invert.linear.azimuthal import anisotropy_at_depth
from austomo.invert.linear.method import Linear
from austomo.invert.method import ColumnProblem, ColumnResult, InversionMethod
from austomo.invert.methods import invert_column
from austomo.start.crust import Crust
from austomo.store.layers import check_value, ensemble_check_value, sampled_depths, stored_layers
from austomo.store.schema import ENSEMBLE_CHECK, LAYER_CHECK, Status
from austomo.support.errors import UnusableError
from austomo.support.workers import Arrays

_COLUMN_FAILURES = (UnusableError, np.linalg.LinAlgError)


def part_of(dataset: xr.Dataset, tile: Tile) -> xr.Dataset:
    rows, columns = tile
    return dataset.isel(latitude=rows, longitude=columns)


class Nodes:
    """The nodes of a tile of maps from `with_error_terms`, and how a column is made at each. A route subclasses it."""

    def __init__(self, maps: xr.Dataset, method: InversionMethod, scale: ProblemScale):
        self.method = method
        self.scale = scale
        self.velocity = maps["velocity"].values.astype(float)
        self.error = np.hypot(maps["error"].values, 0.01 * method.error_floor * self.velocity)
        self.errors = MapErrors(maps, method.error_floor)
        term_names = [*TERMS, *(f"{name}_error" for name in TERMS)]
        self.terms = np.array([maps[name].values for name in term_names]) if TERMS[0] in maps else None

    def known(self, node: Node) -> np.ndarray:
        """Whether each map has a value there."""
        return (self.velocity[:, *node] > 0) & (self.error[:, *node] > 0)

    def linearised(self, node: Node, stack: LayerStack) -> Linearised:
        """The linear problem about the answer."""
        raise NotImplementedError

    def invert(
        self, node: Node, stack: LayerStack, depth: np.ndarray, sizes: Sizes, random: np.random.Generator
    ) -> ColumnResult:
        """The answer at `depth` (km), with errors for Earths of these `sizes`."""
        raise NotImplementedError


class DispersionNodes(Nodes):
    """Each node's values on dispersion maps are its curve."""

    def __init__(self, maps: xr.Dataset, method: InversionMethod, scale: ProblemScale):
        super().__init__(maps, method, scale)
        self.love = maps["wave"].values == "love"
        self.group = maps["kind"].values == "group"
        self.mode = maps["mode"].values
        self.period = maps["period"].values
        self.linear = Linear.like(method)

    def curve(self, node: Node) -> Curve:
        every_map = Curve(self.love, self.group, self.mode, self.period, self.velocity[:, *node], self.error[:, *node])
        return every_map.take(self.known(node))

    def start_column(self, stack: LayerStack, curve: Curve) -> Column:
        """All columns have the survey's layers and prior, but each sees only as deep as its own data."""
        scale = replace(self.scale, reach=curve.scale().reach) if len(curve) else self.scale
        return self.method.start_column(stack, curve, scale)

    def linearised(self, node: Node, stack: LayerStack) -> Linearised:
        curve = self.curve(node)
        resolution = self.errors.at(node, self.known(node)).typical_resolution
        return self.linear.solve(curve, self.start_column(stack, curve), resolution).linearised

    def invert(
        self, node: Node, stack: LayerStack, depth: np.ndarray, sizes: Sizes, random: np.random.Generator
    ) -> ColumnResult:
        known = self.known(node)
        curve = self.curve(node)
        start = self.start_column(stack, curve)
        result = invert_column(
            self.method, ColumnProblem(curve, start, depth, random, self.errors.at(node, known), sizes)
        )
        if self.terms is not None:
            solution = self.linear.solve(curve, start)
            result.variables.update(anisotropy_at_depth(curve, solution, self.terms[:, known, *node], depth))
        return result


def sample_tile(
    kind: type[Nodes], maps: xr.Dataset, start: xr.Dataset, method: InversionMethod, scale: ProblemScale
) -> list[Sampled]:
    """The columns of a tile that can be inverted, as evidence of the sizes of the true Earth."""
    nodes = kind(maps, method, scale)
    sample = []
    for node, stack in stacks_of(start):
        known = nodes.known(node)
        with contextlib.suppress(*_COLUMN_FAILURES):  # it is counted when it is inverted
            sample.append(Sampled(nodes.linearised(node, stack), nodes.errors.at(node, known), known))
    return sample


def _random_at(seed: int, lat: float, lon: float) -> np.random.Generator:
    """Random numbers that depend on the seed and the place alone, and so not on tiles or workers."""
    if at_pole(lat):
        lon = 0.0
    elif lon == 180:  # a grid round the Earth has this meridian twice
        lon = -180.0
    place = [round(1e4 * (degrees + 720)) for degrees in (lat, lon)]  # as positive whole numbers
    return np.random.default_rng([seed, *place])


def _correlation(covariance: np.ndarray) -> np.ndarray:
    """Zero in water and air."""
    error = np.sqrt(np.diag(covariance)) + 1e-12
    correlation = covariance / np.outer(error, error)
    correlation[np.isnan(correlation)] = 0
    return correlation


def _of_layers(result: ColumnResult, start: Column, depth: np.ndarray) -> dict[str, np.ndarray | float]:
    """The variables that come from a result's layers, if the method gave any."""
    column = result.column
    if column is None:
        return {}
    variables: dict[str, np.ndarray | float] = {}
    if start.is_ice.any():
        variables["ice_thickness"] = column.ice_thickness
    if np.isfinite(column.qs).any():
        variables["qs"] = 1 / (column.sampler(depth) @ np.nan_to_num(1 / column.qs))
    variables[LAYER_CHECK] = float(check_value(np.asarray(result.variables["vs"])))
    if "vs_p50" in result.variables:
        variables[ENSEMBLE_CHECK] = float(ensemble_check_value(result.variables))
    return variables | stored_layers(column, result.vsh, start)


def padded(array: np.ndarray, length: int) -> np.ndarray:
    """`array`, with NaN added along its first axis until that has `length`."""
    if len(array) >= length:
        return array
    return np.concatenate([array, np.full((length - len(array), *array.shape[1:]), np.nan, array.dtype)])


def _put(tile: Arrays, name: str, node: Node, value: np.ndarray | float) -> None:
    """Set one column of a variable. Columns differ in their number of layers, and are padded to the longest."""
    value = np.asarray(value)
    if name not in tile:
        tile[name] = np.full((*value.shape, *tile["status"].shape), np.nan, np.float32)
    if value.ndim:
        tile[name] = padded(tile[name], len(value))
        tile[name][: len(value), *node] = value
    else:
        tile[name][node] = value


def invert_tile(
    kind: type[Nodes],
    maps: xr.Dataset,
    start: xr.Dataset,
    depth: np.ndarray,
    method: InversionMethod,
    scale: ProblemScale,
    sizes: Sizes,
    seed: int,
) -> Arrays:
    """The model's variables at `depth` (km) for the nodes of `maps` and `start`.

    Also gives the `predicted` maps, `failures` (a reason for each failed column), and `correlation`, the sum over the
    columns of the correlation of their errors between depths.
    """
    nodes = kind(maps, method, scale)
    has_value = nodes.velocity > 0
    shape = has_value.shape[1:]
    tile = {
        "status": np.full(shape, Status.failed, np.int8),
        "path_count": np.where(has_value, maps["path_count"].values, 0).max(axis=0).astype(np.float32),
        "predicted": np.full(has_value.shape, np.nan, np.float32),
        "sediment_thickness": Crust.of(start).sediment_thickness.astype(np.float32),
    }
    latitude = maps["latitude"].values
    longitude = maps["longitude"].values
    correlation = np.zeros((len(depth), len(depth)), np.float32)
    failures = []
    for node, stack in stacks_of(start):
        random = _random_at(seed, latitude[node[0]], longitude[node[1]])
        try:
            start_column = Column.from_stack(*stack, method.mantle, method.attenuation)
            sampled = sampled_depths(depth, start_column)
            result = nodes.invert(node, stack, sampled, sizes, random)
        except _COLUMN_FAILURES as reason:
            failures.append(str(reason))
            continue
        tile["predicted"][nodes.known(node), *node] = result.predicted
        if result.covariance is not None:
            correlation += _correlation(result.covariance)
        for name, value in (result.variables | _of_layers(result, start_column, sampled)).items():
            _put(tile, name, node, value)
    return tile | {"failures": np.array(failures, str), "correlation": correlation}
