"""Means over polygons."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from austomo.errors import OutsideModelError
from austomo.query.area import Area, area_weights, weighted_mean
from austomo.query.columns import Values, as_components, from_components, volume_variable, with_partners
from austomo.query.points import extent, sample_volume
from austomo.query.results import answer, describe
from austomo.query.slices import at_depths
from austomo.query.surfaces import Definition


def _members(dataset: xr.Dataset, polygon: Any, subject: list[str] | Definition) -> tuple[Values, np.ndarray]:
    """Values at a polygon's nodes, and their weights. One too small to hold a node is sampled at a point within."""
    depth = dataset["depth"].values if isinstance(subject, list) else np.zeros(0)
    try:
        area = Area(dataset, polygon=polygon)
    except OutsideModelError:
        lon, lat = np.array(polygon.representative_point().coords).T[:2]
        values = (
            sample_volume(dataset, subject, lat, lon, depth)
            if isinstance(subject, list)
            else subject.at_points(dataset, lat, lon)
        )
        return values, np.ones(1)
    values = at_depths(area, subject, depth) if isinstance(subject, list) else area.map(subject.at_nodes)
    return {name: array[area.wanted] for name, array in values.items()}, area_weights(area.nodes()[0])


def polygon_statistics(
    dataset: xr.Dataset, polygons: Mapping[str, Any], variable: str | None, definition: Definition | None
) -> xr.Dataset:
    name = definition.name if definition else volume_variable(dataset, variable)
    rows = []
    for polygon in polygons.values():
        values, weight = _members(
            dataset, polygon, definition or with_partners(dataset, [name, "data_share", "coverage"])
        )
        means = from_components({key: weighted_mean(array, weight) for key, array in as_components(values).items()})
        apart = values[name] - means[name]
        apart = (apart + 90) % 180 - 90 if name == "fast_azimuth" else apart
        rows.append(
            means
            | {f"{name}_spread": np.sqrt(weighted_mean(apart**2, weight)), "count": np.isfinite(apart).sum(axis=0)}
        )
    table = {key: np.stack([row[key] for row in rows]) for key in rows[0]}
    if not table["count"].any():
        raise OutsideModelError(f"no polygon holds a value of {name}; the model covers {extent(dataset)}")
    coordinates: dict = {"polygon": ("polygon", np.array(list(polygons), object))}
    coordinates |= {} if definition else {"depth": ("depth", dataset["depth"].values)}
    result = answer(dataset, table, ("polygon", "depth"), coordinates, name)
    result[name].attrs |= definition.attributes(dataset) if definition else {}
    result[f"{name}_spread"].attrs = {
        "units": describe(dataset, name)["units"],
        "long_name": f"standard deviation of {name} between nodes",
    }
    result["count"].attrs = {"units": "1", "long_name": "nodes with a value"}
    return result
