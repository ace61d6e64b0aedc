"""A model at one depth, or averaged over a range."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from austomo.query.area import Area, SampledArea, weighted_mean
from austomo.query.columns import Columns
from austomo.query.datum import wants_ground
from austomo.query.periods import wanted_period
from austomo.query.points import sample_volume
from austomo.query.reference_periods import sample_at
from austomo.query.references import Reference
from austomo.query.relative import Level, in_percent
from austomo.query.remarks import with_remarks
from austomo.query.results import answer
from austomo.query.status import status_in
from austomo.query.tables import unit_of
from austomo.query.uncertainty import CORRELATED, correlation, correlation_remark, error_of_mean
from austomo.query.variables import Values, checked_depths, from_components, volume_names, volume_variable
from austomo.support.errors import InputError

# Depths at which a reference is sampled for its mean over a range. A grid is sampled beneath every node.
_SAMPLES_OF_AN_EARTH = 10_000
_SAMPLES_OF_A_GRID = 50


def at_depths(area: Area, names: Sequence[str], depth: np.ndarray) -> Values:
    """Variables at each `depth` (km), on the area's dimensions and depth."""
    if isinstance(area, SampledArea):
        return sample_volume(area.dataset, names, *area.nodes(), depth)

    def at_nodes(part: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Values:
        found = Columns(part, names, rows, columns, refine_at=depth.min() if wants_ground(part) else np.inf)
        return from_components(found.own(names, found.datum[:, None] + depth))

    return area.map(at_nodes)


def _over_range(area: Area, names: Sequence[str], top: float, bottom: float) -> Values:
    """The means of variables between two depths (km), which may be the same, on the area's dimensions."""
    if isinstance(area, SampledArea) and top == bottom:  # as a profile has it, with crust and mantle not blended
        values = sample_volume(area.dataset, names, *area.nodes(), np.array([top]), refine=True)
        return {name: array[:, 0] for name, array in values.items()}
    matrix = correlation(area.dataset)

    def at_nodes(part: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Values:
        found = Columns(part, names, rows, columns, refine_at=top)
        tops = found.datum + top
        bottoms = found.datum + bottom
        if top == bottom:
            return from_components({name: array[:, 0] for name, array in found.own(names, tops[:, None]).items()})
        errors = {name: error_of_mean(found, name, matrix, tops, bottoms) for name in CORRELATED if name in names}
        return from_components(found.mean(names, tops, bottoms)) | errors

    return area.map(at_nodes)


def depth_slice(
    dataset: xr.Dataset, area: Area, depth: Sequence[float], variable: str | None, relative: str | Path | None
) -> xr.Dataset:
    """The answer of `Model.slice`. `depth` holds one depth or the two ends of a range, in km."""
    variable = volume_variable(dataset, variable)
    ends = checked_depths(dataset, depth)
    if len(ends) not in (1, 2):
        raise InputError("a slice takes one depth, or the top and bottom of a range")
    top = float(ends.min())
    bottom = float(ends.max())

    names = volume_names(dataset)
    values = _over_range(area, names, top, bottom)
    coordinates = area.coordinates | {"depth": ((), (top + bottom) / 2)}
    values = {name: values[name] for name in names} | status_in(area)
    result = answer(dataset, values, area.dimensions, coordinates, variable)
    remarks = []
    if top < bottom:
        result.attrs |= {"depth_top": top, "depth_bottom": bottom}
        remarks = correlation_remark(dataset)
        if remarks:
            result["vs_error"].attrs["comment"] = remarks[0]
    remarks += area.remarks()
    if relative is None:
        return with_remarks(result, *remarks)

    def regional_mean() -> Level:
        mean = weighted_mean(values[variable][area.wanted], area.weights())
        return Level(mean, f"the regional mean of {mean:.3f} {unit_of(result[variable])}")

    def sample(reference: Reference) -> np.ndarray:
        return _reference_level(reference, area, variable, top, bottom)

    result, against = in_percent(dataset, result, relative, regional_mean, sample)
    return with_remarks(result, *against, *remarks)


def _reference_level(reference: Reference, area: Area, variable: str, top: float, bottom: float) -> np.ndarray:
    """A reference's mean between two depths (km): one number for a reference Earth, and a map for a grid."""

    def middles(count: int) -> np.ndarray:
        return top + (bottom - top) * (np.arange(count) + 0.5) / count

    period = wanted_period(area.dataset)
    if reference.data is None:
        anywhere = np.zeros(1)
        return sample_at(reference, period, variable, anywhere, anywhere, middles(_SAMPLES_OF_AN_EARTH)).mean()
    lat, lon = area.nodes()
    sampled = sample_at(reference, period, variable, lat, lon, middles(1 if top == bottom else _SAMPLES_OF_A_GRID))
    return area.spread(sampled.mean(axis=1))
