"""Models as Earths that waves can cross: a whole column at each node, and its dispersion."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import xarray as xr

from austomo.assess.prediction.nodes import Nodes
from austomo.earth.column import Column
from austomo.earth.start import DEEPEST_SEA, MANTLE_VS, PROPERTIES, Stack, scaled_from_vs
from austomo.formats.grids.reader import contents
from austomo.formats.paths.sets import Datum
from austomo.forward.curves import Solver
from austomo.geo.grid import Grid
from austomo.query.layers import columns_at
from austomo.query.model import Model
from austomo.query.references import Reference, find_reference
from austomo.query.shallow import has_layers
from austomo.start.columns import starting_columns
from austomo.start.settings import StartSettings
from austomo.support.errors import InputError, UnusableError
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers

ModelGiven: TypeAlias = Model | xr.Dataset | str | os.PathLike
# Sent to a worker. It gives each node's column with the Vsh of its layers, or None where there is no column.
Batch = Callable[[], Iterable[tuple[Column, np.ndarray] | None]]

_NODES_A_JOB = 200
_TOLERANCE = 1e-8  # km/s, of phase velocities; group velocities are differences of them
_MANTLE_STEP = 2.5  # km, at which a mantle is sampled before it is cut into a column's layers
_CRUST_NAMES = {"crust1": "CRUST1.0", "ak135": "the crust of ak135"}


@dataclass
class Earth:
    """A model to be tested.

    Attributes
    ----------
    label
        Its name in tables and figures.
    nodes
        Its own grid; None for a mantle that is the same everywhere.
    assumed
        What was added to make whole columns of it, in words.
    """

    label: str
    nodes: Nodes | None
    assumed: str
    provenance: Provenance

    @property
    def has_crust(self) -> bool:
        """Whether it has whole columns at its own nodes. Otherwise they are made at any nodes that are asked for."""
        return True

    @property
    def bends_rays(self) -> bool:
        """Whether it was made with bent rays, and so is to be tested with them."""
        return False

    def batches(self, nodes: Nodes, numbers: list[np.ndarray]) -> Iterator[Batch]:
        """For each array of node numbers, the function that gives their columns."""
        raise NotImplementedError

    def slowness(self, nodes: Nodes, wanted: np.ndarray, data: list[Datum], workers: Workers) -> np.ndarray:
        """In s/km, shaped (node, datum). It is NaN except at those of the `wanted` nodes where it has a value."""
        own = self.nodes if self.has_crust and self.nodes is not None else nodes
        to_wanted = own.weights(*nodes.places(wanted))
        needed = np.unique(to_wanted.indices)
        numbers = [needed[first : first + _NODES_A_JOB] for first in range(0, len(needed), _NODES_A_JOB)]

        at_own = np.full((len(own), len(data)), np.nan)
        jobs = ((batch, data) for batch in self.batches(own, numbers))
        for index, velocity in workers.map(_velocities, jobs, f"Curves of {self.label}", len(numbers)):
            at_own[numbers[index]] = 1 / velocity
        slowness = np.full((len(nodes), len(data)), np.nan)
        covered = np.diff(to_wanted.indptr) > 0
        slowness[wanted[covered]] = (to_wanted @ at_own)[covered]
        return slowness


def _velocities(batch: Batch, data: list[Datum]) -> np.ndarray:
    """In km/s, shaped (node, datum)."""
    wave, kind, mode, period = map(np.array, zip(*data, strict=True))
    solver = Solver(period, wave == "love", kind == "group", mode, tolerance=_TOLERANCE)
    curves = []
    for found in batch():
        if found is None:
            curves.append(np.full(len(data), np.nan))
            continue
        column, vsh = found
        for_love = Column(column.layers.copy(), column.top, column.mantle)
        for_love.vs[:] = vsh
        curves.append(solver.velocity(column.layers, for_love.layers))
    return np.array(curves)


@dataclass
class WholeModel(Earth):
    """A model that has a crust of its own."""

    dataset: xr.Dataset

    @property
    def bends_rays(self) -> bool:
        return has_bent_rays(self.dataset)

    def batches(self, nodes: Nodes, numbers: list[np.ndarray]) -> Iterator[Batch]:
        for chosen in numbers:
            rows, columns = nodes.indices(chosen)
            box = {"latitude": slice(rows.min(), rows.max() + 1), "longitude": slice(columns.min(), columns.max() + 1)}
            part = self.dataset.isel(box).compute()
            yield functools.partial(_own_columns, part, rows - rows.min(), columns - columns.min())


def has_bent_rays(model: xr.Dataset) -> bool:
    return model.attrs.get("rays") == "bent"


def _own_columns(part: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Iterator[tuple[Column, np.ndarray] | None]:
    has_rock = (part["vs"] > 0).any("depth").values[rows, columns]
    found = iter(columns_at(part, rows[has_rock], columns[has_rock]))
    for is_there in has_rock:
        yield next(found) if is_there else None


@dataclass
class StartingModel(Earth):
    """Starting columns over a reference mantle, as a build begins with.

    Attributes
    ----------
    start
        Where the columns come from. They are made at the nodes on which the models are compared.
    mantle, attenuation
        The reference Earth that continues them, and whether they have Q.
    """

    start: StartSettings
    mantle: str = "ak135"
    attenuation: bool = True

    @property
    def has_crust(self) -> bool:
        return False

    def _stacks(self, nodes: Nodes, numbers: list[np.ndarray]) -> Iterator[list[Stack]]:
        """The start at each node, from the nearest of a regular grid."""
        start = starting_columns(self.start, Grid(nodes.region, nodes.spacing))
        self.provenance.include(Provenance.of(start.attrs))
        start = start.sel(latitude=nodes.latitude, longitude=nodes.longitude, method="nearest")
        layers = np.stack([start[name].values for name in PROPERTIES], axis=-1).astype(float)
        top = start["top"].values
        moho = start["moho"].values
        for chosen in numbers:
            places = zip(*nodes.indices(chosen), strict=True)
            yield [Stack(layers[node], float(top[node]), float(moho[node])) for node in places]

    def batches(self, nodes: Nodes, numbers: list[np.ndarray]) -> Iterator[Batch]:
        for stacks in self._stacks(nodes, numbers):
            yield functools.partial(_starting_columns, stacks, self.mantle, self.attenuation)


def _starting_columns(
    stacks: list[Stack], mantle: str, attenuation: bool
) -> Iterator[tuple[Column, np.ndarray] | None]:
    for stack in stacks:
        try:
            column = Column.from_stack(*stack, mantle, attenuation)
        except UnusableError:
            yield None
        else:
            yield column, column.vs


@dataclass(kw_only=True)
class MantleModel(StartingModel):
    """A model of the mantle alone, beneath the crust of `start`. `vsh` is None if it has none."""

    vs: Reference
    vsh: Reference | None
    depth: np.ndarray

    def batches(self, nodes: Nodes, numbers: list[np.ndarray]) -> Iterator[Batch]:
        for chosen, crusts in zip(numbers, self._stacks(nodes, numbers), strict=True):
            lat, lon = nodes.places(chosen)
            assert self.nodes is not None
            inside = self.nodes.region.contains(lat, lon)
            vs = np.full((len(chosen), len(self.depth)), np.nan)
            vsh = vs.copy()
            if inside.any():
                vs[inside] = self.vs.sample("vs", lat[inside], lon[inside], self.depth)
            if inside.any() and self.vsh:
                vsh[inside] = self.vsh.sample("vsh", lat[inside], lon[inside], self.depth)
            yield functools.partial(_columns_under_crust, crusts, self.depth, vs, vsh)


def _columns_under_crust(
    crusts: list[Stack], depth: np.ndarray, vs: np.ndarray, vsh: np.ndarray
) -> Iterator[tuple[Column, np.ndarray] | None]:
    """Each crust over a mantle whose `vs` and `vsh` (km/s) are shaped (node, depth)."""
    for crust, node_vs, node_vsh in zip(crusts, vs, vsh, strict=True):
        # Slow values above the Moho are the model's own idea of the crust, which is replaced.
        known = (node_vs > 0) & ((depth >= crust.moho) | (node_vs >= MANTLE_VS))
        if not known.any():
            yield None
            continue
        middles = np.arange(crust.moho, depth[known][-1], _MANTLE_STEP) + _MANTLE_STEP / 2
        mantle_vs = np.interp(middles, depth[known], node_vs[known])
        vp, density = scaled_from_vs(mantle_vs)
        mantle = np.column_stack([np.full(len(middles), _MANTLE_STEP), vp, mantle_vs, density])
        column = Column.from_stack(np.vstack([_above_moho(crust), mantle]), crust.top, crust.moho)

        vsh_over_vs = np.where(node_vsh > 0, node_vsh, node_vs)[known] / node_vs[known]
        ratio = np.interp(column.middles, depth[known], vsh_over_vs, right=1.0)
        yield column, column.vs * np.where(column.in_crust, 1.0, ratio)


def _above_moho(crust: Stack) -> np.ndarray:
    """The layers of a stack, less any mantle that it has."""
    thickness, *properties = crust.layers.T
    bases = np.minimum(crust.top + np.cumsum(thickness), crust.moho)
    return np.column_stack([np.diff(bases, prepend=crust.top), *properties])


def earth_of(model: object, crust: str) -> Earth:
    """A public function's argument `model` as an Earth. `crust` lies over one that has none of its own."""
    start = StartSettings.from_options(crust=crust)
    over = f"beneath {_CRUST_NAMES[start.crust]}"
    reference = _reference_of(model)
    dataset = reference.data
    if dataset is None:
        words = f"its mantle, smoothed, lies {over}, with PREM's density and Q."
        return StartingModel(reference.label, None, words, Provenance(), start, reference.label.lower())
    if "vs" not in dataset or dataset["vs"].ndim != 3:
        raise InputError(f"{reference.label}: has no absolute vs to predict from; it holds {contents(dataset)}")
    if min(dataset["vs"].shape) < 2:
        raise InputError(f"{reference.label}: needs at least two depths, latitudes and longitudes")

    provenance = Provenance(synthetic=dataset.attrs.get("data_origin") == "synthetic")
    provenance.citations += reference.credit.splitlines()
    vsh = reference if reference.has("vsh") else _published_vsh(model)
    depth = dataset["depth"].values.astype(float)
    assumed = [f"Love waves feel its {'vsh' if vsh else 'vs, since it has no vsh'}"]
    if not has_layers(dataset):
        assumed.append(f"below {depth[-1]:g} km it fades into ak135")
    if "austomo_version" not in dataset.attrs:
        assumed.append("its velocities are taken to be at 1 s, with PREM's Q")
    if depth[0] <= DEEPEST_SEA:
        sampled = "its own crust is known only at its grid's depths, so thin sediment may spoil periods up to 30 s"
        assumed.insert(0, "it has its own layers" if has_layers(dataset) else sampled)
        if has_bent_rays(dataset):
            assumed.append("it was made with bent rays, and is tested with them")
        return WholeModel(reference.label, Nodes.of(dataset), "; ".join(assumed) + ".", provenance, dataset)
    assumed.insert(0, f"it lies {over}, level from {depth[0]:g} km up to the Moho, with vp and density scaled from vs")
    about = reference.label, Nodes.of(dataset), "; ".join(assumed) + ".", provenance
    return MantleModel(*about, start, vs=reference, vsh=vsh, depth=depth)


def _reference_of(model: object) -> Reference:
    if isinstance(model, xr.Dataset):
        model = Model(model)
    if isinstance(model, Model):
        label = model.path.name if model.path else str(model.dataset.attrs.get("model", "model"))
        return Reference(label, model.dataset)
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model must be a Model, a Dataset, a file or a name, not {type(model).__name__}")
    return find_reference(model if isinstance(model, str) else Path(model), "vs")


def _published_vsh(model: object) -> Reference | None:
    """A published model may keep its Vsh in a file apart."""
    if not isinstance(model, str) or Path(model).is_file():
        return None
    found = find_reference(model, "vsh")
    return found if found.has("vsh") else None
