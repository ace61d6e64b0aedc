"""How well models predict measured paths."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from austomo.assess.prediction.earths import Earth
from austomo.assess.prediction.integrate import Integrals, integrate
from austomo.assess.prediction.measurements import DATUM, Measurements
from austomo.assess.prediction.predict import attributes
from austomo.geo.grid import Region
from austomo.support.errors import InputError
from austomo.support.workers import Workers

_SIGMA_PER_MEDIAN = 1.4826  # σ of a normal distribution over its median absolute deviation
_NEWTON_STEPS = 3  # a prediction is nearly linear in the offset


class Validation(NamedTuple):
    """What `validate` finds: a row for each model and period, and a row for each model and measurement."""

    scores: pd.DataFrame
    residuals: pd.DataFrame


def score_models(
    earths: list[Earth],
    training: list[pd.DataFrame],
    held_out: list[pd.DataFrame],
    region: Region | None,
    remove_offset: bool,
    workers: Workers,
) -> Validation:
    """Score the models on the `held_out` paths or, if there are none, on the `training` paths.

    Only the training paths set the background and the offsets.
    """
    _make_labels_distinct(earths)
    measured = Measurements.of([*training, *held_out])
    integrals = integrate(earths, measured, training, region, workers)
    usable = np.isfinite(integrals.outside) & np.isfinite(measured.velocity)
    is_training = np.arange(len(usable)) < sum(map(len, training))
    scored = usable & ~is_training if held_out else usable
    if not scored.any():
        raise InputError("no path to be scored both has a velocity and crosses the models")

    offsets = np.zeros((len(earths), len(measured.data)))
    if remove_offset:
        offsets = _offsets(measured, integrals, usable & is_training)
    parts = []
    for earth, inside, offset in zip(earths, integrals.inside, offsets, strict=True):
        predicted = 1 / (inside / (1 + offset[measured.datum]) + integrals.outside)
        columns = {
            "predicted": predicted,
            "residual": measured.velocity - predicted,
            "share_inside": integrals.share,
            "offset": 100 * offset[measured.datum],
        }
        part = measured.table[scored].assign(**{name: values[scored] for name, values in columns.items()})
        part.insert(0, "model", pd.Categorical([earth.label] * len(part), [one.label for one in earths]))
        parts.append(part)
    residuals = pd.concat(parts, ignore_index=True)

    groups = residuals.groupby(["model", *DATUM], observed=True)[["velocity", "residual", "share_inside", "offset"]]
    scores = groups.apply(_score).reset_index().astype({"paths": int})
    if not remove_offset:
        scores = scores.drop(columns="offset")
    residuals = residuals.drop(columns="offset")

    remarks = [integrals.remark, _what_was_scored(int(scored.sum()), bool(held_out), remove_offset)]
    scores.attrs = attributes(earths, training, remarks)
    residuals.attrs = dict(scores.attrs)
    return Validation(scores, residuals)


def _make_labels_distinct(earths: list[Earth]) -> None:
    labels = [earth.label for earth in earths]
    for position, earth in enumerate(earths):
        if labels.count(earth.label) > 1:
            earth.label += f" ({position + 1})"


def _offsets(measured: Measurements, integrals: Integrals, fitted: np.ndarray) -> np.ndarray:
    """The share by which each model's velocity must rise to lose its bias, shaped (model, datum).

    It acts inside the models alone, and brings to zero the mean residual of the rows `fitted`, each weighted by its
    share inside. It is found by Newton's method.
    """
    datum = measured.datum[fitted]
    share = integrals.share[fitted]
    velocity = measured.velocity[fitted]
    outside = integrals.outside[fitted]
    offsets = np.zeros((len(integrals.inside), len(measured.data)))
    for offset, inside in zip(offsets, integrals.inside[:, fitted], strict=True):
        for _ in range(_NEWTON_STEPS):
            factor = 1 + offset[datum]
            predicted = 1 / (inside / factor + outside)
            slope = inside * (predicted / factor) ** 2  # of the prediction, by the offset
            total_residual = np.bincount(datum, share * (velocity - predicted), len(offset))
            total_slope = np.bincount(datum, share * slope, len(offset))
            offset += np.divide(total_residual, total_slope, out=np.zeros(len(offset)), where=total_slope > 0)
    return offsets


def _score(rows: pd.DataFrame) -> pd.Series:
    """Of one model at one period. Sizes are in percent of the mean measured velocity."""
    velocity = rows["velocity"].to_numpy()
    residual = rows["residual"].to_numpy()
    percent = 100 * residual / velocity.mean()
    varies = np.ptp(velocity) > 0
    return pd.Series(
        {
            "paths": len(rows),
            "share_inside": rows["share_inside"].mean(),
            "offset": rows["offset"].iloc[0],
            "bias": percent.mean(),
            "scatter": percent.std(),
            "robust_scatter": _SIGMA_PER_MEDIAN * np.median(abs(percent - np.median(percent))),
            "variance_reduction": 100 * (1 - np.mean(residual**2) / velocity.var()) if varies else np.nan,
        }
    )


def _what_was_scored(count: int, held_out: bool, remove_offset: bool) -> str:
    fitted = "any background and each model's mean offset at each period" if remove_offset else "any background"
    if held_out:
        return f"Scored: {count:,} held-out measurements that cross the region. Only the others set {fitted}."
    return (
        f"Scored: {count:,} measurements that cross the region. The same paths set {fitted}. "
        "A model that was made from them has an advantage, which holding some out removes."
    )
