"""A model as tiles of columns, on either route."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from austomo.earth.column import ProblemScale
from austomo.geo.grid import Grid, Tile, maps_joined_at_poles, start_joined_at_poles
from austomo.invert.errors.data import with_error_terms
from austomo.invert.errors.earths import Sizes
from austomo.invert.errors.sizes import SAMPLED_COLUMNS, sizes_from
from austomo.invert.method import InversionMethod
from austomo.invert.tile import Nodes, invert_tile, padded, part_of, sample_tile
from austomo.store.layers import NEAR_THE_GROUND
from austomo.store.schema import ENSEMBLE_CHECK, LAYER_CHECK, LAYER_VARIABLES, VARIABLES, Status
from austomo.store.writer import ModelContents
from austomo.support.errors import InputError
from austomo.support.provenance import Provenance
from austomo.support.workers import ONE_THREAD, Arrays, Workers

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
            notes["vs"] = {"comment": f"{notes['vs']['comment']} {NEAR_THE_GROUND}"}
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
