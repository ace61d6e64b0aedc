"""How well models fit measured paths: bias, scatter and variance reduction, on training or held-out data."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from austomo.assess.earth_models import EarthModel, earth_model
from austomo.assess.path_averages import Measurements, NodeGrid, bent_ray_time_ratios
from austomo.assess.predict import WHOLLY_INSIDE, PathSlowness, path_slowness, report_assumptions
from austomo.formats.paths.sets import ENDS, Datum, labels_of
from austomo.geo.grid import Region
from austomo.geo.sphere import EARTH_RADIUS, distance, unit_vector
from austomo.query.model import Model
from austomo.support.errors import InputError
from austomo.support.workers import Workers

_NEWTON_STEPS = 3  # a prediction is nearly linear in the offset
_MAX_BLOCKS = 2**20  # along each axis: enough to number the smallest blocks across the Earth
# These are our own choices, and were not tuned on data.
_BLOCKS_PER_PATH = 20  # the median path's length over the side of a block of sources
_STATION_BLOCK = 0.05  # km; the side of the blocks that tell one station from another
_MAX_FIT_ROWS = 200_000  # in a build's summary; of more, a seeded sample is taken
_MIN_FIT_PATHS = 10  # at one period, for its variance to mean something
_MIN_MAPPED_FRACTION = 0.9  # of a path, that must lie where its map has values


class Validation(NamedTuple):
    """The result of `validate`: a row for each model and period, and a row for each model and measurement."""

    scores: pd.DataFrame
    residuals: pd.DataFrame


def score_models(
    models: list[EarthModel],
    training: list[pd.DataFrame],
    held_out: list[pd.DataFrame],
    region: Region | None,
    remove_offset: bool,
    workers: Workers,
) -> Validation:
    """Score the models on the `held_out` paths or, if there are none, on the `training` paths.

    Only the training paths set the background and the offsets.
    """
    labels = [model.label for model in models]
    for number, model in enumerate(models, start=1):
        if labels.count(model.label) > 1:
            model.label += f" ({number})"
    measured = Measurements.of([*training, *held_out])
    slowness = path_slowness(models, measured, training, region, workers)
    usable = np.isfinite(slowness.outside) & np.isfinite(measured.velocity)
    is_training = np.arange(len(usable)) < sum(map(len, training))
    scored = usable & ~is_training if held_out else usable
    if not scored.any():
        raise InputError("no path to be scored both has a velocity and crosses the models")

    offsets = np.zeros((len(models), len(measured.data)))
    if remove_offset:
        offsets = _velocity_offsets(measured, slowness, usable & is_training)
    parts = []
    for model, inside, offset in zip(models, slowness.inside, offsets[:, measured.datum], strict=True):
        predicted = 1 / (inside / (1 + offset) + slowness.outside)
        part = measured.table[scored].assign(
            predicted=predicted[scored],
            residual=(measured.velocity - predicted)[scored],
            share_inside=slowness.fraction_inside[scored],
            offset=100 * offset[scored],
        )
        part.insert(0, "model", pd.Categorical([model.label] * len(part), [one.label for one in models]))
        parts.append(part)
    residuals = pd.concat(parts, ignore_index=True)

    groups = residuals.groupby(["model", *Datum._fields], observed=True)
    scores = groups[["velocity", "residual", "share_inside", "offset"]].apply(_statistics).reset_index()
    scores = scores.astype({"paths": int}).drop(columns=[] if remove_offset else "offset")
    residuals = residuals.drop(columns="offset")

    fitted = "any background and each model's mean offset at each period" if remove_offset else "any background"
    if held_out:
        remark = f"Scored: {scored.sum():,} held-out measurements that cross the region. Only the others set {fitted}."
    else:
        remark = (
            f"Scored: {scored.sum():,} measurements that cross the region. The same paths set {fitted}. "
            "A model that was made from them has an advantage, which holding some out removes."
        )
    scores.attrs = report_assumptions(models, training, [slowness.remark, remark])
    residuals.attrs = dict(scores.attrs)
    return Validation(scores, residuals)


def _velocity_offsets(measured: Measurements, slowness: PathSlowness, fitted: np.ndarray) -> np.ndarray:
    """The fraction x by which each model's velocity must rise to remove its bias, shaped (model, datum).

    Newton's method solves Σ f (c − 1 / (inside / (1 + x) + outside)) = 0 over the rows `fitted`, where c is a path's
    measured velocity, and f the fraction of its length inside the models.
    """
    datum = measured.datum[fitted]
    weight = slowness.fraction_inside[fitted]
    offsets = np.zeros((len(slowness.inside), len(measured.data)))
    for offset, inside in zip(offsets, slowness.inside[:, fitted], strict=True):
        for _ in range(_NEWTON_STEPS):
            factor = 1 + offset[datum]
            predicted = 1 / (inside / factor + slowness.outside[fitted])
            residual = np.bincount(datum, weight * (measured.velocity[fitted] - predicted), len(offset))
            derivative = np.bincount(datum, weight * inside * (predicted / factor) ** 2, len(offset))
            offset += np.divide(residual, derivative, out=np.zeros(len(offset)), where=derivative > 0)
    return offsets


def _statistics(rows: pd.DataFrame) -> pd.Series:
    """Of one model at one period. Residuals are in percent of the mean measured velocity."""
    velocity = rows["velocity"].to_numpy()
    residual = rows["residual"].to_numpy()
    percent = 100 * residual / velocity.mean()
    return pd.Series(
        {
            "paths": len(rows),
            "share_inside": rows["share_inside"].mean(),
            "offset": rows["offset"].iloc[0],
            "bias": percent.mean(),
            "scatter": percent.std(),
            "robust_scatter": 1.4826 * np.median(abs(percent - np.median(percent))),  # σ, if they are Gaussian
            "variance_reduction": 100 * (1 - np.mean(residual**2) / velocity.var()) if np.ptp(velocity) else np.nan,
        }
    )


class Split(NamedTuple):
    """Each table's rows in two parts, and what was held out, in words."""

    training: list[pd.DataFrame]
    held_out: list[pd.DataFrame]
    remark: str


def split_paths(tables: list[pd.DataFrame], fraction: float, seed: int) -> Split:
    """Hold out a `fraction` of the events, the same at all periods and in all tables.

    A path table need not name its events, and two catalogues locate one event differently, so sources are held out by
    blocks. A table of paths between stations loses every path to that fraction of its stations instead.
    """
    tables = [table for table in tables if len(table)]
    stations = [np.array([_blocks(table, end, _STATION_BLOCK) for end in ("source", "station")]) for table in tables]
    interstation = {n: ends for n, ends in enumerate(stations) if np.isin(pd.unique(ends[0]), ends[1]).mean() > 0.5}
    from_events = {n: table for n, table in enumerate(tables) if n not in interstation}
    held: dict[int, np.ndarray] = {}

    def hold_out(blocks: dict[int, np.ndarray]) -> str:
        """Mark the rows with an end in a random choice of `blocks`, which are shaped (end, row) for each table."""
        distinct = np.unique(np.concatenate([pd.unique(ends.ravel()) for ends in blocks.values()]))
        chosen = np.random.default_rng(seed).permutation(distinct)[: max(round(fraction * len(distinct)), 1)]
        held.update({n: np.isin(ends, chosen).sum(axis=0) > 0 for n, ends in blocks.items()})
        return f"{len(chosen):,} of {len(distinct):,}"

    what = []
    if from_events:
        lengths = np.concatenate([distance(*table[ENDS].to_numpy().T) for table in from_events.values()])
        side = float(np.nanmedian(lengths)) / _BLOCKS_PER_PATH
        count = hold_out({n: _blocks(table, "source", side)[None] for n, table in from_events.items()})
        what.append(f"the events in {count} blocks {side:.3g} km wide")
    if interstation:
        what.append(f"{hold_out(interstation)} stations of the paths between stations")

    training = [table[~held[n]] for n, table in enumerate(tables)]
    held_out = [table[held[n]] for n, table in enumerate(tables)]
    if not sum(map(len, training)):
        raise InputError(f"holding out {fraction:g} of the events or stations leaves no path to build from")
    counts = f"{sum(map(len, held_out)):,} of {sum(map(len, tables)):,} measurements"
    return Split(training, held_out, f"Held out, with seed {seed}: {' and '.join(what)}; {counts}.")


def _blocks(table: pd.DataFrame, end: str, side: float) -> np.ndarray:
    """The number of the cube, `side` km wide, that holds each row's source or station."""
    position = EARTH_RADIUS * unit_vector(table[f"{end}_lat"].fillna(0), table[f"{end}_lon"].fillna(0))
    cube = np.rint(position / max(side, _STATION_BLOCK)).astype(np.int64) + _MAX_BLOCKS // 2
    return np.ravel_multi_index(tuple(cube.T), (_MAX_BLOCKS,) * 3)


def fit_summary(model: Model, tables: list[pd.DataFrame], seed: int, workers: Workers) -> str:
    """A line for a build's summary: its fit to the paths that lie wholly inside, and so need no background."""
    grid = NodeGrid.of(model.dataset)
    too_few = "Fit to the paths: too few lie wholly inside the model; `austomo validate` scores those that leave it"
    ends = [table[ENDS].to_numpy() for table in tables]
    both_inside = [grid.region.contains(one[:, ::2], one[:, 1::2]).all(axis=1) for one in ends]
    inside = [table[rows] for table, rows in zip(tables, both_inside, strict=True)]
    total = sum(map(len, inside))
    if not total:
        return too_few
    if total > _MAX_FIT_ROWS:
        inside = [table.sample(frac=_MAX_FIT_ROWS / total, random_state=seed % 2**32) for table in inside]
    measured = Measurements.of(inside)
    averaging = grid.averaging_matrix(measured.ends)
    whole = np.flatnonzero(averaging.sum(axis=1) > WHOLLY_INSIDE)
    averaging = averaging[whole]

    if model.fit is None:
        maps = [earth_model(model, "ak135").slowness(grid, np.unique(averaging.indices), measured.data, workers)]
    else:  # the model's predicted maps, then the observed ones
        maps = [slowness_maps(model.fit, "predicted"), slowness_maps(model.fit, "velocity")]
    no_map = np.full(len(grid), np.nan)
    slownesses = [np.column_stack([one.get(datum, no_map) for datum in measured.data]) for one in maps]
    known = np.isfinite(slownesses).all(axis=0)
    mapped = measured.per_row(averaging @ known.astype(float), whole)
    used = (mapped >= _MIN_MAPPED_FRACTION) & np.isfinite(measured.velocity)
    used &= np.bincount(measured.datum[used], minlength=len(measured.data))[measured.datum] >= _MIN_FIT_PATHS
    if not used.any():
        return too_few

    is_bent = model.dataset.attrs.get("rays") == "bent"
    fits = []
    for by_datum, slowness in zip(maps, slownesses, strict=True):
        predicted = mapped[used] / measured.per_row(averaging @ np.where(known, slowness, 0.0), whole)[used]
        if is_bent:
            predicted /= np.nan_to_num(bent_ray_time_ratios(grid, by_datum, measured, used, workers)[used], nan=1.0)
        fits.append(_fit_in_words(measured.velocity[used], predicted, measured.datum[used]))
    sample = "a sample of " if total > _MAX_FIT_ROWS else ""
    rays = " along bent rays" if is_bent else ""
    line = f"Fit to the paths{rays}, on {sample}{used.sum():,} measurements wholly inside: {fits[0]}"
    return f"{line} (the maps: {fits[1]})" if len(fits) > 1 else line


def slowness_maps(maps: xr.Dataset, velocity: str) -> dict[Datum, np.ndarray]:
    """The slowness (s/km) at the nodes of each map, from the variable named `velocity`."""
    pairs = zip(labels_of(maps), maps[velocity].values.astype(float), strict=True)
    return {Datum(*label): 1 / values.ravel() for label, values in pairs}


def _fit_in_words(velocity: np.ndarray, predicted: np.ndarray, datum: np.ndarray) -> str:
    """The RMS residual of all the rows, and the median over the periods of the variance reduction."""
    rows = pd.DataFrame({"velocity": velocity, "square": (velocity - predicted) ** 2}).groupby(datum)
    variance = rows["velocity"].var(ddof=0)
    unexplained = (rows["square"].mean() / variance)[variance > 0]
    words = f"RMS residual {100 * np.sqrt(np.mean((1 - predicted / velocity) ** 2)):.2f}%"
    return f"{words}, median variance reduction {100 * (1 - unexplained.median()):.0f}%" if len(unexplained) else words
