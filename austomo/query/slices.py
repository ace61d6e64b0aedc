"""A model over an area: a map at one depth or averaged over a range, and lateral means over polygons."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from austomo.earth.boundaries import lacks_depth
from austomo.query.area import Area, SampledArea, area_of, weighted_mean
from austomo.query.columns import Columns
from austomo.query.compare import Reference, with_perturbation
from austomo.query.derived import requested_period
from austomo.query.interpolation import are_inside, extent
from austomo.query.results import answer, flag_remarks, status_in, variable_attributes, with_remarks
from austomo.query.surfaces import SurfaceDefinition
from austomo.query.tables import unit_of
from austomo.query.uncertainty import CORRELATED_ERRORS, correlation_matrix, correlation_remark, error_of_mean
from austomo.query.variables import (
    Values,
    as_components,
    checked_depths,
    default_depths,
    from_components,
    volume_names,
    volume_variable,
    with_errors,
)
from austomo.store.schema import Status
from austomo.support.errors import InputError, OutsideModelError

_ERROR_OF_A_MEAN = (
    "The error of a polygon's mean is the mean of its nodes' errors, as if they were fully correlated. "
    "That is an upper bound, which a polygon smaller than the lateral resolution reaches."
)


def depth_slice(
    dataset: xr.Dataset, area: Area, depth: Sequence[float], variable: str | None, relative: str | Path | None
) -> xr.Dataset:
    """The answer of `Model.slice`. `depth` holds one depth or the two ends of a range, in km."""
    variable = volume_variable(dataset, variable)
    ends = checked_depths(dataset, depth)
    if len(ends) not in (1, 2):
        raise InputError("a slice takes one depth, or the top and bottom of a range")
    top, bottom = float(ends.min()), float(ends.max())

    names = volume_names(dataset)
    values = _mean_over_depth(area, names, top, bottom)
    values = {name: values[name] for name in names} | status_in(area)
    coordinates = area.coordinates | {"depth": ((), (top + bottom) / 2)}
    result = answer(dataset, values, area.dimensions, coordinates, variable)
    assumed = []
    if top < bottom:
        result.attrs |= {"depth_top": top, "depth_bottom": bottom}
        if assumed := correlation_remark(dataset):
            result["vs_error"].attrs["comment"] = assumed[0]

    def regional_mean() -> tuple[np.ndarray, str]:
        mean = weighted_mean(values[variable][area.mask], area.weights())
        return mean, f"the regional mean of {mean:.3f} {unit_of(result[variable])}"

    def reference_mean(reference: Reference) -> np.ndarray:
        """By the midpoint rule: one number for a reference Earth, and a map, at fewer depths, for a grid."""
        count = 10_000 if reference.data is None else 1 if top == bottom else 50
        midpoints = top + (bottom - top) * (np.arange(count) + 0.5) / count
        lat, lon = np.zeros((2, 1)) if reference.data is None else area.nodes()
        mean = reference.sample(variable, lat, lon, midpoints, requested_period(dataset)).mean(axis=1)
        return mean[0] if reference.data is None else area.unmasked(mean)

    remarks = [] if relative is None else with_perturbation(dataset, result, relative, regional_mean, reference_mean)
    return with_remarks(result, *remarks, *assumed, *area.remarks())


def _mean_over_depth(area: Area, names: Sequence[str], top: float, bottom: float) -> Values:
    """The means of variables between two depths (km), which may be the same, on the area's dimensions."""
    if top == bottom:
        return {name: array[..., 0] for name, array in area.volume(names, np.array([top]), refine=True).items()}
    correlation = correlation_matrix(area.dataset)

    def at_nodes(dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Values:
        beneath = Columns(dataset, names, rows, columns, refine_at=top)
        limits = beneath.datum + top, beneath.datum + bottom
        errors = {one: error_of_mean(beneath, one, correlation, *limits) for one in CORRELATED_ERRORS if one in names}
        return from_components(beneath.mean(names, *limits)) | errors

    return area.map(at_nodes)


def polygon_statistics(
    dataset: xr.Dataset, polygons: Mapping[str, Any], variable: str | None, surface: SurfaceDefinition | None
) -> xr.Dataset:
    """The answer of `Model.statistics`: about the `surface` if there is one, and else about `variable`."""
    name = surface.name if surface else volume_variable(dataset, variable)
    coordinates = {"polygon": ("polygon", np.fromiter(polygons, object))}
    if surface is None:
        coordinates["depth"] = ("depth", default_depths(dataset))
    rows, statuses, flags = [], [], [np.empty(0)]
    sampled_count = 0
    for polygon in polygons.values():
        area = area_of(dataset, None, polygon, may_be_outside=True)
        if isinstance(area, SampledArea) and are_inside(dataset, *area.nodes()).any():
            sampled_count += 1
        if surface:
            values = surface.over(area)
        else:
            names = with_errors(dataset, [name, "data_share", "coverage"])
            values = area.volume(names, default_depths(dataset)) | status_in(area)
        values = {key: array[area.mask] for key, array in values.items()}
        status = values.pop("status", None)
        flag = values.pop(f"{name}_flag", None)
        row = _lateral_means(values, area.weights(), name)
        if status is not None:
            row |= {"status": np.fmax.reduce(status), "flagged_count": np.array(np.count_nonzero(status > Status.ok))}
            statuses.append(status)
        if flag is not None:
            row[f"{name}_flag"] = flag[~lacks_depth(flag)].min() if row["count"] else flag.max()
            flags.append(flag[lacks_depth(flag)])
        rows.append(row)
    table = {key: np.stack([row[key] for row in rows]) for key in rows[0]}
    if not table["count"].any():
        raise OutsideModelError(f"no polygon holds a value of {name}; the model covers {extent(dataset)}")

    result = answer(dataset, table, ("polygon", "depth"), coordinates, name)
    if surface:
        result[name].attrs |= surface.attributes(dataset)
    units = variable_attributes(dataset, name)["units"]
    result[f"{name}_spread"].attrs = {"units": units, "long_name": f"standard deviation of {name} between nodes"}
    result["count"].attrs = {"units": "1", "long_name": "nodes with a value"}
    if statuses:
        result["flagged_count"].attrs = {"units": "1", "long_name": "nodes whose status is not ok"}

    remarks = [f"Polygons that hold no node are sampled at a point inside: {sampled_count:,}."] if sampled_count else []
    if len(left_out := np.concatenate(flags)):
        remarks.append(" ".join([f"Nodes without a depth are left out: {len(left_out):,}.", *flag_remarks(left_out)]))
    if f"{name}_error" in result:
        result[f"{name}_error"].attrs["comment"] = _ERROR_OF_A_MEAN
        remarks.append(_ERROR_OF_A_MEAN)
    return with_remarks(result, *remarks, status=np.concatenate(statuses) if statuses else None)


def _lateral_means(values: Values, weight: np.ndarray, name: str) -> Values:
    """The mean of each of `values` over its nodes, with the standard deviation and count of `name`."""
    means = from_components({key: weighted_mean(array, weight) for key, array in as_components(values).items()})
    deviation = values[name] - means[name]
    if name == "fast_azimuth":  # axes differ by at most 90°
        deviation = (deviation + 90) % 180 - 90
    spread = np.sqrt(weighted_mean(deviation**2, weight))
    return means | {f"{name}_spread": spread, "count": np.isfinite(deviation).sum(axis=0)}
