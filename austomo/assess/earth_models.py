"""The models that can be validated: each is completed to a whole column at every node, whose dispersion is computed."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from austomo.assess.path_averages import NodeGrid
from austomo.earth.column import Column
from austomo.earth.rock_physics import scaled_from_vs
from austomo.earth.stacks import DEEPEST_SEA, MANTLE_VS, LayerStack, stacks_of
from austomo.formats.grids.models import list_variables
from austomo.formats.paths.sets import Datum
from austomo.forward.solver import Solver
from austomo.geo.grid import Grid
from austomo.query.columns import has_layers
from austomo.query.compare import Reference, find_reference
from austomo.query.layered_models import columns_at
from austomo.query.model import Model
from austomo.start.settings import StartSettings
from austomo.start.starting_model import starting_columns
from austomo.support.errors import InputError, UnusableError
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers

ModelGiven: TypeAlias = Model | xr.Dataset | str | os.PathLike
ColumnAndVsh: TypeAlias = tuple[Column, np.ndarray] | None  # None at a node where the model has no value
Batch: TypeAlias = Callable[[], Iterable[ColumnAndVsh]]  # called by a worker, which so builds the columns itself

_NODES_PER_JOB = 200
_TOLERANCE = 1e-8  # km/s, of phase velocities; group velocities are differences of them
_MANTLE_STEP = 2.5  # km, at which a mantle is sampled before it is cut into a column's layers
_CRUST_NAMES = {"crust1": "CRUST1.0", "ak135": "the crust of ak135"}


@dataclass
class EarthModel:
    """A model to be validated.

    Attributes
    ----------
    label
        Its name in tables and figures.
    grid
        Its own grid; None for a mantle that is the same everywhere.
    assumptions
        What was added to make whole columns of it, in words.
    """

    label: str
    grid: NodeGrid | None
    assumptions: str
    provenance: Provenance

    @property
    def has_bent_rays(self) -> bool:
        """Whether it was made with bent rays, and so is to be validated with them."""
        return False

    def column_grid(self) -> NodeGrid | None:
        """The grid on which it has whole columns; None if they are assembled at whichever nodes are asked for."""
        return None

    def batches(self, grid: NodeGrid, batches: list[np.ndarray]) -> Iterator[Batch]:
        """For each array of node numbers, the function that gives their columns."""
        raise NotImplementedError

    def slowness(
        self, grid: NodeGrid, nodes: np.ndarray, data: list[Datum], workers: Workers
    ) -> dict[Datum, np.ndarray]:
        """A slowness map (s/km) on `grid` for each datum. It is NaN outside `nodes`, and where there is no model."""
        if self.has_bent_rays:  # a ray may pass any node, and the phase velocity bends it
            nodes = np.arange(len(grid))
            data = list(dict.fromkeys([*data, *(datum._replace(kind="phase") for datum in data)]))
        own = self.column_grid() or grid
        interpolation = own.interpolation_matrix(*grid.coordinates(nodes))
        needed = np.unique(interpolation.indices)
        batches = [needed[first : first + _NODES_PER_JOB] for first in range(0, len(needed), _NODES_PER_JOB)]

        on_own_grid = np.full((len(own), len(data)), np.nan)
        jobs = ((batch, data) for batch in self.batches(own, batches))
        for index, velocity in workers.map(_velocities, jobs, f"Curves of {self.label}", len(batches)):
            on_own_grid[batches[index]] = 1 / velocity
        slowness = np.full((len(grid), len(data)), np.nan)
        covered = np.diff(interpolation.indptr) > 0
        slowness[nodes[covered]] = (interpolation @ on_own_grid)[covered]
        return dict(zip(data, slowness.T, strict=True))


def solver_for(data: list[Datum], **options: Any) -> Solver:
    wave, kind, mode, period = map(np.array, zip(*data, strict=True))
    return Solver(period, wave == "love", kind == "group", mode, **options)


def _velocities(batch: Batch, data: list[Datum]) -> np.ndarray:
    """In km/s, shaped (node, datum)."""
    solver = solver_for(data, tolerance=_TOLERANCE)
    curves = []
    for entry in batch():
        if entry is None:
            curves.append(np.full(len(data), np.nan))
            continue
        column, vsh = entry
        for_love = Column(column.layers.copy(), column.top, column.mantle)
        for_love.vs[:] = vsh
        curves.append(solver.velocity(column.layers, for_love.layers))
    return np.array(curves)


@dataclass
class CrustAndMantleModel(EarthModel):
    """A 3-D model that has a crust of its own."""

    dataset: xr.Dataset

    @property
    def has_bent_rays(self) -> bool:
        return self.dataset.attrs.get("rays") == "bent"

    def column_grid(self) -> NodeGrid | None:
        return self.grid

    def batches(self, grid: NodeGrid, batches: list[np.ndarray]) -> Iterator[Batch]:
        for nodes in batches:
            rows, columns = np.unravel_index(nodes, grid.shape)
            box = {"latitude": slice(rows.min(), rows.max() + 1), "longitude": slice(columns.min(), columns.max() + 1)}
            part = self.dataset.isel(box).compute()
            yield functools.partial(_stored_columns, part, rows - rows.min(), columns - columns.min())


def _stored_columns(part: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> list[ColumnAndVsh]:
    has_rock = (part["vs"] > 0).any("depth").values[rows, columns]
    stored = iter(columns_at(part, rows[has_rock], columns[has_rock]))
    return [next(stored) if exists else None for exists in has_rock]


@dataclass
class ReferenceMantleModel(EarthModel):
    """The starting model that `start` describes, over the 1-D reference `mantle`; with Q, if it has `attenuation`."""

    start: StartSettings
    mantle: str = "ak135"
    attenuation: bool = True

    def _crusts(self, grid: NodeGrid, batches: list[np.ndarray]) -> list[list[LayerStack]]:
        """The starting model at each node, from the nearest node of a regular grid."""
        start = starting_columns(self.start, Grid(grid.region, grid.spacing))
        self.provenance.include(Provenance.of(start.attrs))
        start = start.sel(latitude=grid.latitude, longitude=grid.longitude, method="nearest")
        stacks = [stack._replace(moho_error=None) for _, stack in stacks_of(start)]
        return [[stacks[node] for node in nodes] for nodes in batches]

    def batches(self, grid: NodeGrid, batches: list[np.ndarray]) -> Iterator[Batch]:
        for crusts in self._crusts(grid, batches):
            yield functools.partial(_over_reference_mantle, crusts, self.mantle, self.attenuation)


def _over_reference_mantle(crusts: list[LayerStack], mantle: str, attenuation: bool) -> Iterator[ColumnAndVsh]:
    for crust in crusts:
        try:
            column = Column.from_stack(*crust, mantle, attenuation)
        except UnusableError:
            yield None
        else:
            yield column, column.vs


@dataclass(kw_only=True)
class MantleModel(ReferenceMantleModel):
    """A 3-D model of the mantle alone, beneath the crust of `start`. `vsh` is None if it has none."""

    vs: Reference
    vsh: Reference | None
    depth: np.ndarray

    def batches(self, grid: NodeGrid, batches: list[np.ndarray]) -> Iterator[Batch]:
        assert self.grid is not None
        for nodes, crusts in zip(batches, self._crusts(grid, batches), strict=True):
            lat, lon = grid.coordinates(nodes)
            inside = self.grid.region.contains(lat, lon)
            vs, vsh = np.full((2, len(nodes), len(self.depth)), np.nan)
            if inside.any():
                vs[inside] = self.vs.sample("vs", lat[inside], lon[inside], self.depth)
            if inside.any() and self.vsh:
                vsh[inside] = self.vsh.sample("vsh", lat[inside], lon[inside], self.depth)
            yield functools.partial(map, _over_mantle, crusts, [self.depth] * len(nodes), vs, vsh)


def _over_mantle(crust: LayerStack, depth: np.ndarray, vs: np.ndarray, vsh: np.ndarray) -> ColumnAndVsh:
    """The layers of `crust` above its Moho, over a mantle whose `vs` and `vsh` (km/s) are given at each `depth`."""
    known = (vs > 0) & ((depth >= crust.moho) | (vs >= MANTLE_VS))  # slow values above the Moho are another crust
    if not known.any():
        return None
    thickness, *properties = crust.layers.T
    bases = np.minimum(crust.top + np.cumsum(thickness), crust.moho)
    above_moho = np.column_stack([np.diff(bases, prepend=crust.top), *properties])

    middles = np.arange(crust.moho, depth[known][-1], _MANTLE_STEP) + _MANTLE_STEP / 2
    mantle_vs = np.interp(middles, depth[known], vs[known])
    vp, density = scaled_from_vs(mantle_vs)
    mantle = np.column_stack([np.full(len(middles), _MANTLE_STEP), vp, mantle_vs, density])
    column = Column.from_stack(np.vstack([above_moho, mantle]), crust.top, crust.moho)

    vsh_over_vs = np.interp(column.middles, depth[known], np.where(vsh > 0, vsh, vs)[known] / vs[known], right=1.0)
    return column, column.vs * np.where(column.in_crust, 1.0, vsh_over_vs)


def earth_model(model: object, crust: str) -> EarthModel:
    """From a public function's argument `model`. `crust` is put over one that has none of its own."""
    start = StartSettings.from_options(crust=crust)
    beneath = f"beneath {_CRUST_NAMES[start.crust]}"
    reference = _as_reference(model)
    label, dataset = reference.label, reference.data
    if dataset is None:
        assumption = f"its mantle, smoothed, lies {beneath}, with PREM's density and Q."
        return ReferenceMantleModel(label, None, assumption, Provenance(), start, label.lower())
    if "vs" not in dataset or dataset["vs"].ndim != 3:
        raise InputError(f"{label}: has no absolute vs to predict from; it holds {list_variables(dataset)}")
    if min(dataset["vs"].shape) < 2:
        raise InputError(f"{label}: needs at least two depths, latitudes and longitudes")

    vsh = reference if reference.has("vsh") else _published_vsh(model)
    depth = dataset["depth"].values.astype(float)
    has_crust = depth[0] <= DEEPEST_SEA
    if not has_crust:
        assumed = [
            f"it lies {beneath}, constant from {depth[0]:g} km up to the Moho, with vp and density scaled from vs"
        ]
    elif has_layers(dataset):
        assumed = ["it has its own layers"]
    else:
        assumed = ["its own crust is known only at its grid's depths, so thin sediment may bias periods up to 30 s"]
    assumed.append(f"Love waves use its {'vsh' if vsh else 'vs, since it has no vsh'}")
    if not has_layers(dataset):
        assumed.append(f"below {depth[-1]:g} km it is tapered into ak135")
    if "austomo_version" not in dataset.attrs:
        assumed.append("its velocities are taken to be at 1 s, with PREM's Q")
    if has_crust and dataset.attrs.get("rays") == "bent":
        assumed.append("it was made with bent rays, and is tested with them")

    provenance = Provenance(synthetic=dataset.attrs.get("data_origin") == "synthetic")
    provenance.citations += reference.credit.splitlines()
    about = label, NodeGrid.of(dataset), "; ".join(assumed) + ".", provenance
    if has_crust:
        return CrustAndMantleModel(*about, dataset)
    return MantleModel(*about, start, vs=reference, vsh=vsh, depth=depth)


def _as_reference(model: object) -> Reference:
    if isinstance(model, xr.Dataset):
        model = Model(model)
    if isinstance(model, Model):
        label = model.path.name if model.path else str(model.dataset.attrs.get("model", "model"))
        return Reference(label, model.dataset)
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model must be a Model, a Dataset, a file or a name, not {type(model).__name__}")
    return find_reference(model if isinstance(model, str) else Path(model), "vs")


def _published_vsh(model: object) -> Reference | None:
    """A published model may keep its Vsh in a separate file."""
    if not isinstance(model, str) or Path(model).is_file():
        return None
    reference = find_reference(model, "vsh")
    return reference if reference.has("vsh") else None
