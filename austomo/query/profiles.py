"""A model beneath points."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from austomo.query.datum import SURFACE_DEPTHS, usual_depths, wants_ground
from austomo.query.ground import depths_from_the_ground, nearest_layers
from austomo.query.periods import wanted_period
from austomo.query.places import Places
from austomo.query.points import are_inside, sample_stored, sample_volume
from austomo.query.reference_periods import periods_remark, sample_at
from austomo.query.references import Reference
from austomo.query.remarks import about_column, about_surfaces, about_variable, with_remarks
from austomo.query.results import answer
from austomo.query.status import start_counts, start_warning_from, status_at_points
from austomo.query.surfaces import Definition, described, surfaces_at_points
from austomo.query.uncertainty import correlation_remark
from austomo.query.variables import Values, names_of, volume_names, volume_variable
from austomo.support.progress import say

_ROWS_A_BATCH = 250_000  # of a table: points times depths


def profiles(
    dataset: xr.Dataset, places: Places, depth: np.ndarray | None, reference: Reference | None = None
) -> xr.Dataset:
    """The answer of `Model.profile`, at each `depth` (km), or else at the model's."""
    return places.completed(_remarked(_sampled(dataset, places, depth, reference), dataset, reference))


def profile_batches(
    dataset: xr.Dataset, places: Places, depth: np.ndarray, reference: Reference | None
) -> tuple[xr.Dataset, Iterator[xr.Dataset]]:
    """The same for a list of points: the whole answer at its first depth, and batches of its points at every depth.

    The remarks on the whole answer are said as soon as the last batch is known.
    """
    outline = _sampled(dataset, places, depth[:1], reference)
    whole = places.completed(outline.copy())
    size = max(_ROWS_A_BATCH // len(depth), 1)

    def batches() -> Iterator[xr.Dataset]:
        counts = np.zeros((2, len(depth)), int)
        for first in range(0, whole.sizes["point"], size):
            batch = whole.isel(point=slice(first, first + size)).drop_dims("depth")
            batch = batch.assign_coords(depth=("depth", depth, whole["depth"].attrs))
            lat, lon = batch["latitude"].values, batch["longitude"].values
            inside = are_inside(dataset, lat, lon)
            for name, values in _beneath(dataset, lat[inside], lon[inside], depth, reference).items():
                filled = np.full((len(lat), len(depth)), np.nan, values.dtype)
                filled[inside] = values
                batch[name] = ("point", "depth"), filled, whole[name].attrs
                if np.isfinite(values).any():  # the remarks ask only whether a variable has any value
                    outline[name].values[0] = np.nanmax(values)
            if "data_share" in batch:
                counts += start_counts(batch["data_share"])
            if first + size >= whole.sizes["point"]:
                remarks = _remarked(outline.drop_vars("data_share", errors="ignore"), dataset, reference).attrs[
                    "remarks"
                ]
                say("\n".join([remarks, *start_warning_from(counts, depth, True), *places.warnings]))
            yield batch[list(whole.data_vars)]

    return whole, batches()


def _definitions(dataset: xr.Dataset) -> list[Definition]:
    return [Definition.checked(dataset, name) for name in ("lab", "asthenosphere_base") if name in dataset]


def _beneath(
    dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray, depth: np.ndarray, reference: Reference | None
) -> Values:
    """All that varies with depth, on (point, depth)."""
    values = sample_volume(dataset, volume_names(dataset), lat, lon, depth, refine=True)
    if reference is not None:
        variable = volume_variable(dataset)
        theirs = sample_at(reference, wanted_period(dataset), variable, lat, lon, depth)
        values[f"{variable}_reference"] = np.array(theirs)
    return values


def _sampled(dataset: xr.Dataset, places: Places, depth: np.ndarray | None, reference: Reference | None) -> xr.Dataset:
    """The answer at the places that are inside the model, without its remarks."""
    lat = places.latitude
    lon = places.longitude
    variable = volume_variable(dataset)
    definitions = _definitions(dataset)
    stored = sample_stored(dataset, names_of(dataset, 2), lat, lon)
    is_whole_column = depth is None and places.is_single
    if depth is None:
        depth = depths_from_the_ground(dataset, stored) if is_whole_column else usual_depths(dataset)
    if wants_ground(dataset):
        stored |= {name: stored[name] + stored["elevation"] for name in SURFACE_DEPTHS if name in stored}
    values = _beneath(dataset, lat, lon, depth, reference) | stored
    theirs = None if reference is None else values.pop(f"{variable}_reference")
    values |= surfaces_at_points(dataset, definitions, lat, lon)
    values |= status_at_points(dataset, lat, lon)

    result = answer(dataset, values, ("point", "depth"), places.coordinates | {"depth": ("depth", depth)}, variable)
    if reference is not None:
        comment = " ".join(periods_remark(dataset, reference, variable))
        about = {"units": result[variable].attrs["units"], "long_name": reference.label, "comment": comment}
        result[f"{variable}_reference"] = ("point", "depth"), theirs, about
    result = places.shaped(described(result, dataset, definitions))
    if is_whole_column and not wants_ground(dataset):
        result.attrs |= nearest_layers(dataset, lat, lon, result)
    return result


def _remarked(result: xr.Dataset, dataset: xr.Dataset, reference: Reference | None) -> xr.Dataset:
    variable = result.attrs["variable"]
    remarks = [] if "point" in result.dims else about_column(result)
    remarks += about_surfaces(result)
    if not all(one.stored for one in _definitions(dataset)):
        remarks += correlation_remark(dataset)
    if "temperature" in result and np.isfinite(result["temperature"].values).any():
        remarks += about_variable(result, "temperature")
    if reference is not None:
        remarks.append(f"{variable}_reference: {reference.credit or reference.label}")
        if np.isnan(result[f"{variable}_reference"].values).all():
            remarks.append(f"Warning: {reference.label} has no {variable} here.")
        remarks += periods_remark(dataset, reference, variable)
    return with_remarks(result, *remarks)
