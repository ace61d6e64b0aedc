"""Means over polygons."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from austomo.earth.findings import lacks_depth
from austomo.query.area import Area, SampledArea, weighted_mean
from austomo.query.datum import usual_depths
from austomo.query.points import extent
from austomo.query.remarks import reasons, with_remarks
from austomo.query.results import answer, describe
from austomo.query.slices import at_depths
from austomo.query.status import status_in
from austomo.query.surfaces import Definition
from austomo.query.variables import Values, as_components, from_components, volume_variable, with_partners
from austomo.store.schema import Status
from austomo.support.errors import OutsideModelError

_ERROR_OF_A_MEAN = (
    "The error of a polygon's mean is the mean of its nodes' errors, as if they were fully correlated. "
    "That is an upper bound, which a polygon smaller than the lateral resolution reaches."
)


def _area(dataset: xr.Dataset, polygon: Any) -> Area:
    """A polygon's nodes; or if it holds none, a point in each of its parts, even outside the model."""
    try:
        return Area(dataset, polygon=polygon)
    except OutsideModelError:
        return SampledArea(dataset, None, polygon)


def _members(area: Area, subject: list[str] | Definition) -> Values:
    """A surface, or some variables, at the nodes of an area, with their status."""
    if isinstance(subject, Definition):
        values = subject.with_support_in(area)
    else:
        values = at_depths(area, subject, usual_depths(area.dataset)) | status_in(area)
    return {name: array[area.wanted] for name, array in values.items()}


def _summarised(values: Values, weight: np.ndarray, name: str) -> Values:
    """The mean of each of `values` over its nodes, with the spread and count of `name`."""
    means = from_components({key: weighted_mean(array, weight) for key, array in as_components(values).items()})
    departure = values[name] - means[name]
    if name == "fast_azimuth":  # axes differ by at most 90°
        departure = (departure + 90) % 180 - 90
    spread = np.sqrt(weighted_mean(departure**2, weight))
    return means | {f"{name}_spread": spread, "count": np.isfinite(departure).sum(axis=0)}


def polygon_statistics(
    dataset: xr.Dataset, polygons: Mapping[str, Any], variable: str | None, definition: Definition | None
) -> xr.Dataset:
    """The answer of `Model.statistics`: about the surface `definition` if there is one, and else about `variable`."""
    name = definition.name if definition else volume_variable(dataset, variable)
    subject = definition or with_partners(dataset, [name, "data_share", "coverage"])
    rows = []
    statuses = []
    flags = []
    sampled_count = 0
    for polygon in polygons.values():
        area = _area(dataset, polygon)
        if isinstance(area, SampledArea) and area.is_in_model:
            sampled_count += 1
        values = _members(area, subject)
        status = values.pop("status", None)
        flag = values.pop(f"{name}_flag", None)
        row = _summarised(values, area.weights(), name)
        if status is not None:
            row |= {"status": np.fmax.reduce(status), "flagged_count": np.array(np.count_nonzero(status > Status.ok))}
            statuses.append(status)
        if flag is not None:
            row[f"{name}_flag"] = flag[~lacks_depth(flag)].min() if row["count"] else flag.max()
            flags.append(flag)
        rows.append(row)
    table = {key: np.stack([row[key] for row in rows]) for key in rows[0]}
    if not table["count"].any():
        raise OutsideModelError(f"no polygon holds a value of {name}; the model covers {extent(dataset)}")

    coordinates = {"polygon": ("polygon", np.fromiter(polygons, object))}
    if definition is None:
        coordinates["depth"] = ("depth", usual_depths(dataset))
    result = answer(dataset, table, ("polygon", "depth"), coordinates, name)
    if definition is not None:
        result[name].attrs |= definition.attributes(dataset)
    result[f"{name}_spread"].attrs = {
        "units": describe(dataset, name)["units"],
        "long_name": f"standard deviation of {name} between nodes",
    }
    result["count"].attrs = {"units": "1", "long_name": "nodes with a value"}
    if statuses:
        result["flagged_count"].attrs = {"units": "1", "long_name": "nodes whose status is not ok"}

    remarks = []
    if sampled_count:
        remarks.append(f"Polygons that hold no node are sampled at a point inside: {sampled_count:,}.")
    left_out = np.concatenate(flags) if flags else np.empty(0)
    left_out = left_out[lacks_depth(left_out)]
    if len(left_out):
        remarks.append(" ".join([f"Nodes without a depth are left out: {len(left_out):,}.", *reasons(left_out)]))
    if f"{name}_error" in result:
        result[f"{name}_error"].attrs["comment"] = _ERROR_OF_A_MEAN
        remarks.append(_ERROR_OF_A_MEAN)
    return with_remarks(result, *remarks, status=np.concatenate(statuses) if statuses else None)
