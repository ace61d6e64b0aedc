"""A built model's fit to the paths that it was made from, cheaply enough for every build's summary."""

import numpy as np
import pandas as pd
import xarray as xr

from austomo.assess.prediction.bent import time_ratios
from austomo.assess.prediction.earths import earth_of, has_bent_rays
from austomo.assess.prediction.integrate import WHOLE, slowness_by_datum
from austomo.assess.prediction.measurements import Measurements
from austomo.assess.prediction.nodes import Nodes
from austomo.formats.paths.sets import Datum, labels_of
from austomo.query.model import Model
from austomo.support.workers import Workers

_MOST_ROWS = 200_000  # a seeded sample stands for more
_FEWEST_PATHS = 10  # of one period, for its variance to mean something
_LEAST_MAPPED = 0.9  # of a path, that must lie where its map has values


def fit_to_paths(model: Model, tables: list[pd.DataFrame], seed: int, workers: Workers) -> str:
    """A line on the paths that lie wholly inside the model, whose residuals owe nothing to what lies outside."""
    nodes = Nodes.of(model.dataset)
    nothing = "Fit to the paths: too few lie wholly inside the model; `austomo validate` scores those that leave it"
    inside = [table[_has_both_ends_in(table, nodes)] for table in tables]
    total = sum(map(len, inside))
    if not total:
        return nothing
    if total > _MOST_ROWS:
        inside = [table.sample(frac=_MOST_ROWS / total, random_state=seed % 2**32) for table in inside]
    measured = Measurements.of(inside)
    kernel = nodes.kernel(measured.ends)
    whole = np.flatnonzero(kernel.sum(axis=1) > WHOLE)
    kernel = kernel[whole]

    if model.fit is None:
        earth = earth_of(model, "ak135")
        by_datum = {"model": slowness_by_datum(earth, nodes, np.unique(kernel.indices), measured.data, workers)}
    else:
        by_datum = {"model": _slowness_of_fit(model.fit, "predicted"), "maps": _slowness_of_fit(model.fit, "velocity")}
    no_map = np.full(len(nodes), np.nan)
    slownesses = {
        name: np.column_stack([found.get(datum, no_map) for datum in measured.data]) for name, found in by_datum.items()
    }
    known = np.isfinite(list(slownesses.values())).all(axis=0)
    share = measured.of_rows(kernel @ known.astype(float), whole)
    used = (share >= _LEAST_MAPPED) & np.isfinite(measured.velocity)
    used &= np.bincount(measured.datum[used], minlength=len(measured.data))[measured.datum] >= _FEWEST_PATHS
    if not used.any():
        return nothing

    is_bent = has_bent_rays(model.dataset)
    figures = {}
    for name, slowness in slownesses.items():
        predicted = share[used] / measured.of_rows(kernel @ np.where(known, slowness, 0.0), whole)[used]
        if is_bent:
            ratios = time_ratios(nodes, by_datum[name], measured, used, workers)
            predicted /= np.nan_to_num(ratios[used], nan=1.0)
        figures[name] = _in_words(measured.velocity[used], predicted, measured.datum[used])
    sample = "a sample of " if total > _MOST_ROWS else ""
    rays = " along bent rays" if is_bent else ""
    line = f"Fit to the paths{rays}, on {sample}{used.sum():,} measurements wholly inside: {figures['model']}"
    return f"{line} (the maps: {figures['maps']})" if "maps" in figures else line


def _has_both_ends_in(table: pd.DataFrame, nodes: Nodes) -> np.ndarray:
    source, station = (
        nodes.region.contains(table[f"{end}_lat"].to_numpy(), table[f"{end}_lon"].to_numpy())
        for end in ("source", "station")
    )
    return source & station


def _slowness_of_fit(fit: xr.Dataset, variable: str) -> dict[Datum, np.ndarray]:
    """Of each map, in s/km at the nodes."""
    maps = zip(labels_of(fit), fit[variable].values.astype(float), strict=True)
    return {Datum(*label): 1 / values.ravel() for label, values in maps}


def _in_words(velocity: np.ndarray, predicted: np.ndarray, datum: np.ndarray) -> str:
    """The RMS residual of all the rows, and the median over the periods of the variance reduction."""
    rows = pd.DataFrame({"velocity": velocity, "square": (velocity - predicted) ** 2}).groupby(datum)
    variance = rows["velocity"].var(ddof=0)
    unexplained = (rows["square"].mean() / variance)[variance > 0]
    words = f"RMS residual {100 * np.sqrt(np.mean((1 - predicted / velocity) ** 2)):.2f}%"
    return f"{words}, median variance reduction {100 * (1 - unexplained.median()):.0f}%" if len(unexplained) else words
