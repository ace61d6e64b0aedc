"""Vertical sections along great circles and parallels."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from austomo.geo import sphere
from austomo.query.compare import Reference, with_perturbation
from austomo.query.derived import requested_period
from austomo.query.interpolation import are_inside, circles_the_earth, extent, require_inside, sample_map, sample_volume
from austomo.query.results import answer, status_at_points, with_remarks
from austomo.query.surfaces import available_surfaces, surface_remarks, surfaces_at_points
from austomo.query.variables import default_depths, volume_names, volume_variable
from austomo.support import limits
from austomo.support.arguments import file_name, place
from austomo.support.errors import InputError, OutsideModelError

_SHORTEST_LEG = 1e-6  # km


class Track(NamedTuple):
    """The samples along a section: km from its start, and degrees. Longitude runs on past 180 without a jump."""

    distance: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    waypoint_distances: np.ndarray


def waypoints(
    dataset: xr.Dataset, start: Any, end: Any, via: Any, line: Any, line_name: str | None, crs: Any
) -> np.ndarray:
    """Rows of latitude and longitude, from one end of a section to the other: those given, or a `line`'s vertices.

    A line may run out of the model, but not lie wholly outside it.
    """
    if isinstance(via, str) or not np.iterable(via):
        raise InputError("via must be a list of points, each a latitude and a longitude")
    if line is None and line_name is None and crs is None:
        points = np.array([place("start", start), *(place("via", point) for point in via), place("end", end)])
        require_inside(dataset, *points.T)
        return points
    if line is None or start is not None or end is not None or list(via):
        raise InputError("give either a start and an end, or else a line, perhaps with its name and crs")
    from austomo.formats.grids.features import read_line

    path = file_name("line", line)
    points = read_line(path, line_name, crs)
    points = points[np.append(True, sphere.distance(*points[:-1].T, *points[1:].T) >= _SHORTEST_LEG)]
    if len(points) < 2 or np.isnan(points).any():
        raise InputError(f"{path}: the line has no length, or a vertex that is no place on the Earth")
    track = track_through(dataset, points, False, None)
    if not are_inside(dataset, track.latitude, track.longitude).any():
        first = "latitude {:g}, longitude {:g}".format(*points[0])
        raise OutsideModelError(f"{path}: the line from {first} is outside the model, which covers {extent(dataset)}")
    return points


def track_through(dataset: xr.Dataset, points: np.ndarray, parallel: bool, step: float | None) -> Track:
    """Samples at most `step` km apart that include each waypoint, along great circles or else along a `parallel`."""
    lat, lon = points.T
    region = extent(dataset)
    if not circles_the_earth(region):
        lon = sphere.wrap(lon, region.centre[1])
    elif parallel:  # the shorter way round
        lon = np.unwrap(lon, period=360)
    if step is None:
        step = float(np.diff(dataset["latitude"].values).min() * sphere.KM_PER_DEGREE / 4)
    if not step > 0:
        raise InputError(f"the step of a section is a distance in km above 0, not {step:g}")
    lengths = _leg_lengths(lat, lon, parallel)
    limits.refuse_above(limits.COLUMNS / 10, lengths.sum() / step, "section points", 5e3, "Use a longer step.")

    waypoint_distances = np.append(0, np.cumsum(lengths))
    samples = [(np.zeros(1), lat[:1], lon[:1])]
    for leg, length in enumerate(lengths):
        step_count = max(int(np.ceil(length / step - 1e-9)), 1)
        fraction = np.linspace(0, 1, step_count + 1)[1:]  # the leg before has given the first point
        if parallel:
            leg_lat, leg_lon = (one[leg] + fraction * (one[leg + 1] - one[leg]) for one in (lat, lon))
        else:
            leg_lat, leg_lon = sphere.along(lat[leg], lon[leg], lat[leg + 1], lon[leg + 1], fraction)
        samples.append((waypoint_distances[leg] + fraction * length, leg_lat, leg_lon))
    distance, lat, lon = np.hstack(samples)
    return Track(distance, lat.round(9), np.unwrap(lon, period=360).round(9), waypoint_distances)


def _leg_lengths(lat: np.ndarray, lon: np.ndarray, parallel: bool) -> np.ndarray:
    """The distance (km) from each waypoint to the next."""
    if parallel:
        if np.ptp(lat) > 1e-6:
            raise InputError("the points of a section along a parallel must all have one latitude")
        lengths = abs(np.diff(lon)) * sphere.KM_PER_DEGREE * np.cos(np.radians(lat[0]))
    else:
        lengths = sphere.distance(lat[:-1], lon[:-1], lat[1:], lon[1:])
        if lengths.max() > 179.99 * sphere.KM_PER_DEGREE:
            raise InputError("no one great circle joins antipodal points; add a waypoint")
    if lengths.min() < _SHORTEST_LEG:
        raise InputError("two points in a row of the section are the same place")
    return lengths


def section(
    dataset: xr.Dataset,
    track: Track,
    variable: str | None,
    lab_method: str | None,
    max_depth: float | None,
    relative: str | Path | None,
) -> xr.Dataset:
    """The answer of `Model.section`."""
    variable = volume_variable(dataset, variable)
    distance, lat, lon, _ = track
    depth = default_depths(dataset, max_depth)
    surfaces = available_surfaces(dataset, lab_method)
    values = sample_volume(dataset, volume_names(dataset), lat, lon, depth)
    values |= surfaces_at_points(dataset, surfaces, lat, lon) | status_at_points(dataset, lat, lon)
    if "elevation" in dataset:
        values |= sample_map(dataset, ["elevation"], lat, lon)

    along = {"distance": distance, "latitude": lat, "longitude": lon}
    coordinates = {name: ("distance", array) for name, array in along.items()} | {"depth": ("depth", depth)}
    result = answer(dataset, values, ("distance", "depth"), coordinates, variable).transpose("depth", "distance")
    for surface in surfaces:
        result[surface.name].attrs |= surface.attributes(dataset)
    result["distance"].attrs = {"units": "km", "long_name": "distance along the section"}

    length_remark = f"{distance[-1]:,.1f} km in {len(distance):,} points."
    if outside := np.count_nonzero(~extent(dataset).contains(lat, lon)):
        comment = f"The great circle leaves the model at {outside} of its {len(distance)} points, which are missing."
        result.attrs["comment"] = comment
        length_remark += f" {comment}"
    result.attrs["waypoint_distances"] = track.waypoint_distances
    result.attrs["model_region"] = np.array(extent(dataset))  # for the map beside the figure

    def mean_by_depth() -> tuple[np.ndarray, str]:
        """Crust and mantle have a mean each, or the Moho would hide all else."""
        field = result[variable]
        if "moho" not in result:
            return field.mean("distance").values[:, None], "the section's mean at each depth"
        in_crust = result["depth"] < result["moho"]
        mean = xr.where(in_crust, field.where(in_crust).mean("distance"), field.where(~in_crust).mean("distance"))
        return mean.values, "the section's mean at each depth, crust and mantle apart"

    def sample(reference: Reference) -> np.ndarray:
        return reference.sample(variable, lat, lon, depth, requested_period(dataset)).T

    remarks = [] if relative is None else with_perturbation(dataset, result, relative, mean_by_depth, sample)
    return with_remarks(result, *remarks, *surface_remarks(result, dataset, surfaces), length_remark)
