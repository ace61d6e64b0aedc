"""Vertical sections along great circles and parallels."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from austomo import limits
from austomo.errors import InputError
from austomo.geo import sphere
from austomo.query.columns import names_of, volume_variable
from austomo.query.points import extent, require_inside, sample_stored, sample_volume
from austomo.query.results import answer
from austomo.query.surfaces import METHODS, Definition, can_pick


def track(points: np.ndarray, parallel: bool, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Distance (km), latitude and longitude at most `step` apart through `points`, and the distance of each."""
    start, end = points[:-1], points[1:]
    lengths = sphere.distance(*start.T, *end.T)
    if parallel:
        if np.ptp(points[:, 0]) > 1e-6:
            raise InputError("the points of a section along a parallel must all have one latitude")
        lengths = abs(end[:, 1] - start[:, 1]) * sphere.KM_PER_DEGREE * np.cos(np.radians(points[0, 0]))
    elif lengths.max() > 179.99 * sphere.KM_PER_DEGREE:
        raise InputError("no one great circle joins antipodal points; add a waypoint")
    if lengths.min() < 1e-6:
        raise InputError("two points in a row of the section are the same place")
    limits.refuse_above(limits.COLUMNS / 10, lengths.sum() / step, "section points", 5e3, "Use a longer step.")
    marks, parts = np.append(0, np.cumsum(lengths)), [np.array([[0, *points[0]]])]
    for first, last, length, mark in zip(start, end, lengths, marks, strict=False):
        share = np.linspace(0, 1, max(int(np.ceil(length / step - 1e-9)), 1) + 1)[1:]
        places = (
            (first + share[:, None] * (last - first)).T
            if parallel
            else sphere.along(first[0], first[1], last[0], last[1], share)
        )
        parts.append(np.column_stack([mark + share * length, *places]))
    distance, lat, lon = np.vstack(parts).T
    return distance, lat.round(9), np.unwrap(lon, period=360).round(9), marks


def section(
    dataset: xr.Dataset,
    points: Sequence[Sequence[float]],
    parallel: bool,
    step: float | None,
    variable: str | None,
    lab_method: str | None,
) -> xr.Dataset:
    variable = volume_variable(dataset, variable)
    if any(np.shape(point) != (2,) for point in points):
        raise InputError("each point of a section is two numbers: latitude, longitude")
    places, region = np.array(points, float), extent(dataset)
    require_inside(dataset, *places.T)
    if region.east - region.west < 359.999:
        places[:, 1] = sphere.wrap(places[:, 1], region.centre[1])
    elif parallel:
        places[:, 1] = np.unwrap(places[:, 1], period=360)
    if step is None:
        step = float(np.diff(dataset["latitude"].values).min() * sphere.KM_PER_DEGREE / 4)
    if not step > 0:
        raise InputError(f"the step of a section is a distance in km above 0, not {step:g}")
    distance, lat, lon, marks = track(places, parallel, step)
    depth = dataset["depth"].values
    values = sample_volume(dataset, names_of(dataset, 3), lat, lon, depth)
    wanted = [name for name in METHODS if name in dataset or can_pick(dataset, name) or (name == "lab" and lab_method)]
    definitions = [Definition.checked(dataset, name, lab_method if name == "lab" else None) for name in wanted]
    for definition in definitions:
        values |= definition.at_points(dataset, lat, lon)
    if "elevation" in dataset:
        values |= sample_stored(dataset, ["elevation"], lat, lon)
    coordinates = {
        "distance": ("distance", distance),
        "latitude": ("distance", lat),
        "longitude": ("distance", lon),
        "depth": ("depth", depth),
    }
    result = answer(dataset, values, ("distance", "depth"), coordinates, variable).transpose("depth", "distance")
    for definition in definitions:
        result[definition.name].attrs |= definition.attributes(dataset)
    result["distance"].attrs = {"units": "km", "long_name": "distance along the section"}
    if outside := int((~region.contains(lat, lon)).sum()):
        result.attrs["comment"] = (
            f"The great circle leaves the model at {outside} of its {len(lat)} points, which are missing."
        )
    return result.assign_attrs(waypoint_distances=marks)
