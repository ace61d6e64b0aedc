"""Vertical sections along great circles and parallels."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from austomo.geo import sphere
from austomo.query.datum import depths_down_to
from austomo.query.periods import wanted_period
from austomo.query.points import are_inside, circles_the_earth, extent, require_inside, sample_stored, sample_volume
from austomo.query.reference_periods import sample_at
from austomo.query.references import Reference
from austomo.query.relative import Level, in_percent
from austomo.query.remarks import about_surfaces, with_remarks
from austomo.query.results import answer
from austomo.query.status import status_at_points
from austomo.query.surfaces import described, surfaces_at_points, usual_surfaces
from austomo.query.uncertainty import correlation_remark
from austomo.query.variables import volume_names, volume_variable
from austomo.support import limits
from austomo.support.arguments import file_name, place
from austomo.support.errors import InputError, OutsideModelError

_SAMPLES_A_CELL = 4  # by default, between two nodes
_NEARLY_ANTIPODAL = 179.99  # degrees
_SHORTEST_LEG = 1e-6  # km
_BYTES_A_SAMPLE = 5e3


class Track(NamedTuple):
    """The samples along a section: km from its start, and degrees. Longitude runs on past 180 without a jump."""

    distance: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    waypoint_distances: np.ndarray


def _leg_lengths(lat: np.ndarray, lon: np.ndarray, parallel: bool) -> np.ndarray:
    """The distance (km) from each waypoint to the next."""
    if parallel:
        if np.ptp(lat) > 1e-6:
            raise InputError("the points of a section along a parallel must all have one latitude")
        lengths = abs(np.diff(lon)) * sphere.KM_PER_DEGREE * np.cos(np.radians(lat[0]))
    else:
        lengths = sphere.distance(lat[:-1], lon[:-1], lat[1:], lon[1:])
        if lengths.max() > _NEARLY_ANTIPODAL * sphere.KM_PER_DEGREE:
            raise InputError("no one great circle joins antipodal points; add a waypoint")
    if lengths.min() < _SHORTEST_LEG:
        raise InputError("two points in a row of the section are the same place")
    return lengths


def track_through(lat: np.ndarray, lon: np.ndarray, parallel: bool, step: float) -> Track:
    """Samples at most `step` km apart that include each waypoint, along great circles or else along a `parallel`."""
    lengths = _leg_lengths(lat, lon, parallel)
    sample_count = lengths.sum() / step
    limits.refuse_above(limits.COLUMNS / 10, sample_count, "section points", _BYTES_A_SAMPLE, "Use a longer step.")
    waypoint_distances = np.append(0, np.cumsum(lengths))

    distances = [np.zeros(1)]
    latitudes = [lat[:1]]
    longitudes = [lon[:1]]
    for leg, length in enumerate(lengths):
        step_count = max(int(np.ceil(length / step - 1e-9)), 1)
        share = np.linspace(0, 1, step_count + 1)[1:]  # the leg before has given the first point
        if parallel:
            leg_lat = lat[leg] + share * (lat[leg + 1] - lat[leg])
            leg_lon = lon[leg] + share * (lon[leg + 1] - lon[leg])
        else:
            leg_lat, leg_lon = sphere.along(lat[leg], lon[leg], lat[leg + 1], lon[leg + 1], share)
        distances.append(waypoint_distances[leg] + share * length)
        latitudes.append(leg_lat)
        longitudes.append(leg_lon)
    return Track(
        distance=np.concatenate(distances),
        latitude=np.concatenate(latitudes).round(9),
        longitude=np.unwrap(np.concatenate(longitudes), period=360).round(9),
        waypoint_distances=waypoint_distances,
    )


def waypoints(
    dataset: xr.Dataset,
    start: Sequence[float] | str | None,
    end: Sequence[float] | str | None,
    via: Sequence[Sequence[float] | str],
    line: str | Path | None,
    line_name: str | None,
    crs: str | int | None,
) -> list[tuple[float, float]]:
    """The latitude and longitude of each point that a section passes through: those given, or else a `line`'s."""
    if isinstance(via, str) or not np.iterable(via):
        raise InputError("via must be a list of points, each a latitude and a longitude")
    if line is not None and start is None and end is None and not len(via):
        return _line_in(dataset, file_name("line", line), line_name, crs)
    if line is not None or line_name is not None or crs is not None:
        raise InputError("give either a start and an end, or else a line, perhaps with its name and crs")
    points = [place("start", start), *(place("via", point) for point in via), place("end", end)]
    require_inside(dataset, *np.array(points).T)
    return points


def _line_in(dataset: xr.Dataset, source: Path, name: str | None, crs: object) -> list[tuple[float, float]]:
    """The waypoints that a line layer gives. The line may run out of the model, but not lie wholly outside it."""
    from austomo.formats.grids.features import read_line

    lat, lon = read_line(source, name, crs).T
    is_new = np.append(True, sphere.distance(lat[:-1], lon[:-1], lat[1:], lon[1:]) >= _SHORTEST_LEG)
    lat, lon = lat[is_new], lon[is_new]
    if len(lat) < 2 or np.isnan(lat + lon).any():
        raise InputError(f"{source}: the line has no length, or a vertex that is no place on the Earth")
    points = list(zip(lat.tolist(), lon.tolist(), strict=True))
    track = _track_in(dataset, points, False, None)
    if not are_inside(dataset, track.latitude, track.longitude).any():
        start = f"latitude {lat[0]:g}, longitude {lon[0]:g}"
        raise OutsideModelError(f"{source}: the line from {start} is outside the model, which covers {extent(dataset)}")
    return points


def _track_in(dataset: xr.Dataset, points: Sequence[Sequence[float]], parallel: bool, step: float | None) -> Track:
    lat, lon = np.array(points, float).T
    region = extent(dataset)
    if not circles_the_earth(region):
        lon = sphere.wrap(lon, region.centre[1])
    elif parallel:  # the shorter way round
        lon = np.unwrap(lon, period=360)
    if step is None:
        step = float(np.diff(dataset["latitude"].values).min() * sphere.KM_PER_DEGREE / _SAMPLES_A_CELL)
    if not step > 0:
        raise InputError(f"the step of a section is a distance in km above 0, not {step:g}")
    return track_through(lat, lon, parallel, step)


def _mean_by_depth(result: xr.Dataset) -> Level:
    """The section's own mean at each depth. Crust and mantle have one each, or the Moho would hide all else."""
    values = result[result.attrs["variable"]]
    if "moho" not in result:
        return Level(values.mean("distance").values[:, None], "the section's mean at each depth")
    in_crust = result["depth"] < result["moho"]
    mean = xr.where(in_crust, values.where(in_crust).mean("distance"), values.where(~in_crust).mean("distance"))
    return Level(mean.values, "the section's mean at each depth, crust and mantle apart")


def section(
    dataset: xr.Dataset,
    points: Sequence[Sequence[float]],
    parallel: bool,
    step: float | None,
    variable: str | None,
    lab_method: str | None,
    max_depth: float | None = None,
    relative: str | Path | None = None,
) -> xr.Dataset:
    """The answer of `Model.section`. `points` are the latitude and longitude of each waypoint, ends included."""
    variable = volume_variable(dataset, variable)
    track = _track_in(dataset, points, parallel, step)
    depth = depths_down_to(dataset, max_depth)
    values = sample_volume(dataset, volume_names(dataset), track.latitude, track.longitude, depth)
    definitions = usual_surfaces(dataset, lab_method)
    values |= surfaces_at_points(dataset, definitions, track.latitude, track.longitude)
    values |= status_at_points(dataset, track.latitude, track.longitude)
    if "elevation" in dataset:
        values |= sample_stored(dataset, ["elevation"], track.latitude, track.longitude)

    coordinates = {
        "distance": ("distance", track.distance),
        "latitude": ("distance", track.latitude),
        "longitude": ("distance", track.longitude),
        "depth": ("depth", depth),
    }
    result = answer(dataset, values, ("distance", "depth"), coordinates, variable).transpose("depth", "distance")
    result = described(result, dataset, definitions)
    result["distance"].attrs = {"units": "km", "long_name": "distance along the section"}

    region = extent(dataset)
    count = len(track.distance)
    outside = np.count_nonzero(~region.contains(track.latitude, track.longitude))
    length_remark = f"{track.distance[-1]:,.1f} km in {count:,} points."
    if outside:
        comment = f"The great circle leaves the model at {outside} of its {count} points, which are missing."
        result.attrs["comment"] = comment
        length_remark += f" {comment}"
    result.attrs["waypoint_distances"] = track.waypoint_distances
    result.attrs["model_region"] = np.array(region)  # for the map beside the figure
    assumed = [] if all(one.stored for one in definitions) else correlation_remark(dataset)
    remarks = [*about_surfaces(result), *assumed, length_remark]
    if relative is None:
        return with_remarks(result, *remarks)

    def sample(reference: Reference) -> np.ndarray:
        return sample_at(reference, wanted_period(dataset), variable, track.latitude, track.longitude, depth).T

    result, against = in_percent(dataset, result, relative, lambda: _mean_by_depth(result), sample)
    return with_remarks(result, *against, *remarks)
