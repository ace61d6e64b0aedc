"""A model as tiles of columns, each inverted by one worker, on either route."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from austomo.earth.column import Column, ProblemScale
from austomo.earth.stacks import LayerStack, Node, stacks_of
from austomo.formats.paths.curves import Curve
from austomo.formats.paths.sets import Datum, labels_of
from austomo.geo.azimuthal import TERMS
from austomo.geo.grid import Grid, Tile, at_pole, maps_joined_at_poles, start_joined_at_poles
from austomo.geo.sphere import KM_PER_DEGREE
from austomo.invert.errors.account import Linearised
from austomo.invert.errors.data import MapErrors, with_error_terms
from austomo.invert.errors.earths import Sizes
from austomo.invert.errors.sizes import SAMPLED_COLUMNS, Sampled, sizes_from
from austomo.invert.linear.azimuthal import anisotropy_at_depth
from austomo.invert.linear.inversion import Linear
from austomo.invert.method import ColumnProblem, ColumnResult, InversionMethod
from austomo.invert.methods import invert_column
from austomo.start.crust import Crust
from austomo.start.predicted_maps import is_uniform, predicted_velocity
from austomo.store.model_file import (
    FIRST_VALUE_COMMENT,
    ModelContents,
    column_checksum,
    ensemble_checksum,
    sampled_depths,
    stored_layers,
)
from austomo.store.schema import ENSEMBLE_CHECK, LAYER_CHECK, LAYER_VARIABLES, VARIABLES, Status
from austomo.support.errors import InputError, UnusableError
from austomo.support.provenance import Provenance
from austomo.support.workers import ONE_THREAD, Arrays, Workers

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
        scale = replace(self.scale, sensitivity_depth=curve.scale().sensitivity_depth) if len(curve) else self.scale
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
    variables[LAYER_CHECK] = float(column_checksum(np.asarray(result.variables["vs"])))
    if "vs_p50" in result.variables:
        variables[ENSEMBLE_CHECK] = float(ensemble_checksum(result.variables))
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


_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class VolumeProblem:
    """What is to be made, whatever the data.

    Attributes
    ----------
    grid, depth
        The nodes, and the depths to store (km).
    start
        The starting columns on `grid`.
    method
        How a column is inverted.
    seed
        Of all random numbers.
    tile
        Columns along the side of a tile.
    scale
        Of the survey as a whole.
    """

    grid: Grid
    depth: np.ndarray
    start: xr.Dataset
    method: InversionMethod
    seed: int
    tile: int
    scale: ProblemScale = ProblemScale()  # noqa: RUF009 (it is frozen)


def _sizes(
    kind: type[Nodes], maps: xr.Dataset, start: xr.Dataset, method: InversionMethod, scale: ProblemScale
) -> Sizes:
    """Of the true Earth, from columns that are spread evenly among those with data."""
    rows, columns = np.nonzero((maps["velocity"].values > 0).any(axis=0))
    # Steps of the golden ratio fall into no pattern with the rows of the grid.
    chosen = np.unique((np.arange(SAMPLED_COLUMNS) * _GOLDEN_RATIO % 1 * len(rows)).astype(int))
    if len(rows) <= SAMPLED_COLUMNS:
        chosen = np.arange(len(rows))
    sample = []
    with ONE_THREAD:  # so that sums come out the same everywhere
        for row, column in zip(rows[chosen], columns[chosen], strict=True):
            tile = slice(row, row + 1), slice(column, column + 1)
            sample += sample_tile(kind, part_of(maps, tile), part_of(start, tile), method, scale)
        return sizes_from(sample)


def _stored(arrays: Arrays, layer_count: int) -> Arrays:
    """The arrays of a tile that belong in the model file, with `layer_count` layers."""
    regular = {name: arrays[name] for name in (*VARIABLES, LAYER_CHECK, ENSEMBLE_CHECK) if name in arrays}
    return regular | {name: padded(arrays[name], layer_count) for name in LAYER_VARIABLES if name in arrays}


class Tiles:
    """Every column of a problem, made from `maps` as the `kind` of nodes does it, with its errors."""

    def __init__(self, kind: type[Nodes], maps: xr.Dataset, problem: VolumeProblem, workers: Workers):
        self.problem = problem
        self.tiles = problem.grid.tiles(problem.tile)
        method = problem.method
        maps = maps_joined_at_poles(with_error_terms(maps))
        start = start_joined_at_poles(problem.start)
        self.sizes = _sizes(kind, maps, start, method, problem.scale)

        def arguments(number: int) -> tuple:
            tile = self.tiles[number]
            return (
                kind,
                part_of(maps, tile),
                part_of(start, tile),
                problem.depth,
                method,
                problem.scale,
                self.sizes,
                problem.seed,
            )

        self._results = workers.tiles(invert_tile, arguments, "Columns", len(self.tiles))

    def __iter__(self) -> Iterator[tuple[Tile, Arrays]]:
        return zip(self.tiles, self._results, strict=True)

    def contents(self, summary: str, notes: dict[str, dict[str, str]]) -> ModelContents:
        """What belongs in the model file."""
        layer_count = max(len(arrays.get("layer_top", ())) for _, arrays in self)
        variables = ((tile, _stored(arrays, layer_count)) for tile, arrays in self)
        if layer_count:
            notes = notes | self.problem.method.notes()
            notes["vs"] = {"comment": f"{notes['vs']['comment']} {FIRST_VALUE_COMMENT}"}
        total = sum(arrays["correlation"].astype(float) for _, arrays in self)
        columns = np.sqrt(np.diag(total))
        correlation = None
        if columns.any():
            correlation = np.divide(total, np.outer(columns, columns), out=np.eye(len(columns)), where=total != 0)
        return ModelContents(self.problem.grid, self.problem.depth, variables, summary, notes, correlation)

    def tally(self, provenance: Provenance) -> str:
        """How the columns ended, in words. The reasons for failures are counted in `provenance`."""
        statuses: Counter[int] = Counter()
        failures: Counter[str] = Counter()
        for _, arrays in self:
            statuses.update(arrays["status"].ravel().tolist())
            failures.update(f"column: {reason}" for reason in arrays["failures"])
        provenance.rejected.update(failures)
        if set(statuses) <= {Status.no_data, Status.failed}:
            raise InputError(f"no column could be inverted ({next(iter(failures), 'no map has a value at any node')})")
        return ", ".join(f"{count:,} {Status(code).name.replace('_', ' ')}" for code, count in sorted(statuses.items()))


_NOTABLE = 0.1  # the share of the values whose errors must double for the user to be warned


def with_errors_for_start(
    maps: xr.Dataset, problem: VolumeProblem, workers: Workers, provenance: Provenance
) -> xr.Dataset:
    """The maps, with errors that allow for the detail of the start that they lack. Their velocities are untouched.

    Long paths blur a coastline over hundreds of km, while the starting crust changes within one node. A map that had
    the start as its prior mean keeps that detail. Any other would force a false mantle under each sharp margin.
    """
    if "start_velocity" in maps or "resolution_length" not in maps or is_uniform(problem.start):
        return maps
    grid = problem.grid
    data = [Datum(*label) for label in labels_of(maps)]
    predicted = predicted_velocity(problem.start, grid, data, workers)
    step = KM_PER_DEGREE * grid.spacing * np.array([1, np.cos(np.radians(grid.region.centre[0]))])
    detail = np.zeros(predicted.shape)
    for index, lengths in enumerate(maps["resolution_length"].values):
        if np.isfinite(lengths).any():
            sigma = float(np.nanmedian(lengths)) / np.sqrt(8)  # km: the Gaussian with the peak of a disc that wide
            detail[index] = predicted[index] - gaussian_filter(predicted[index], sigma / step, mode="nearest")

    error = maps["error"].copy(data=np.hypot(maps["error"].values, detail.astype(np.float32)))
    if (error > 2 * maps["error"]).sum() > _NOTABLE * error.count():
        provenance.warn(
            "The maps were made without this starting model, and cannot show its sharp features, so their errors are"
            " enlarged there. For a closer fit, give make_maps the same crust or start."
        )
    return maps.assign(error=error)
