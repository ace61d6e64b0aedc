"""A model beside another, or beside point estimates of a surface."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from austomo.formats.grids.reader import VELOCITIES, contents
from austomo.query.area import Area, area_weights, weighted_mean
from austomo.query.periods import at_period, stated_period, wanted_period
from austomo.query.places import Places
from austomo.query.points import extent
from austomo.query.reference_periods import periods_remark, sample_at
from austomo.query.references import Reference
from austomo.query.results import answer, describe
from austomo.query.slices import at_depths
from austomo.query.status import status_in
from austomo.query.surfaces import TITLES, Definition
from austomo.query.variables import Values, checked_depths, volume_variable, with_partners
from austomo.store.schema import Status
from austomo.support.errors import InputError

STATISTICS = {
    "count": "places compared",
    "bias": "mean of model minus reference",
    "rms": "root mean square of model minus reference",
    "correlation": "lateral correlation of model and reference",
    "within_1_sigma": "share of places that differ by no more than the model's error",
    "within_2_sigma": "share of places that differ by no more than twice the model's error",
}
_LEAST_RANGE = 1e-5  # in the variable's unit; a field that varies less is uniform, and correlates with nothing
_FEWEST_TO_CORRELATE = 3  # places


class _Agreement(NamedTuple):
    """The `STATISTICS` at one depth, or of one surface."""

    places: int = 0
    bias: float = np.nan
    rms: float = np.nan
    correlation: float = np.nan
    within_1_sigma: float = np.nan
    within_2_sigma: float = np.nan


def compare_volume(
    dataset: xr.Dataset, area: Area, reference: Reference, variable: str | None, depth: Sequence[float] | None
) -> xr.Dataset:
    """A variable of two models at the nodes of `area`, at each `depth` (km) or else at the reference's depths."""
    name, their_name = _shared_variable(dataset, reference, variable)
    if name == "fast_azimuth":
        raise InputError("directions have no bias or correlation; compare anisotropy instead")
    levels = _shared_depths(dataset, reference) if depth is None else np.unique(checked_depths(dataset, depth))
    lat, lon = area.nodes()
    if reference.data is not None and not extent(reference.data).contains(lat, lon).any():
        raise InputError(
            f"{reference.label} covers {extent(reference.data)}, and the model {extent(dataset)}: they share no node"
        )

    theirs = sample_at(reference, wanted_period(dataset), their_name, lat, lon, levels).astype(np.float32)
    values = at_depths(area, with_partners(dataset, [name, "data_share", "coverage"]), levels) | status_in(area)
    values["reference"] = area.spread(theirs)
    theirs_is_relative = their_name != name
    if theirs_is_relative:
        values |= _about_their_means(values, area, name, their_name)

    coordinates = area.coordinates | {"depth": ("depth", levels)}
    result = answer(dataset, values, (*area.dimensions, "depth"), coordinates, their_name)
    for remark in periods_remark(dataset, reference, their_name):
        result.attrs["periods"] = remark
    if theirs_is_relative:
        for one in (their_name, f"{their_name}_error"):
            if one in result:
                result[one].attrs |= describe(dataset, one) | {"units": "percent"}
        result[their_name].attrs["comment"] = (
            "The reference is a perturbation, so both models are taken about their means at each depth."
        )
    return _with_agreement(result, reference)


def _shared_variable(dataset: xr.Dataset, reference: Reference, variable: str | None) -> tuple[str, str]:
    """Our variable and theirs, which differ where only ours is an absolute velocity."""
    chosen = volume_variable(dataset, variable or None)
    names = [chosen] if variable else [name for name in VELOCITIES if name in dataset]
    for suffix in ("", "_perturbation"):
        for name in names:
            if reference.has(name + suffix):
                return name, name + suffix
    held = "vs, vp and density" if reference.data is None else contents(reference.data)
    raise InputError(f"{reference.label} has no {' or '.join(names)}; it holds {held}")


def _shared_depths(dataset: xr.Dataset, reference: Reference) -> np.ndarray:
    """The reference's depths (km) within the model, since it is usually the coarser; failing those, the model's."""
    ours = dataset["depth"].values
    if reference.data is None:
        return ours
    theirs = reference.data["depth"].values
    shared = theirs[(theirs >= ours[0]) & (theirs <= ours[-1])]
    return shared if len(shared) else ours


def _about_their_means(values: Values, area: Area, name: str, relative_name: str) -> Values:
    """Our velocity `name` and the reference's perturbation, each in percent about its mean over the shared nodes."""
    ours = values[name]
    theirs = values["reference"]
    is_shared = np.isfinite(ours) & np.isfinite(theirs)

    def mean_by_depth(array: np.ndarray) -> np.ndarray:
        shared = np.where(is_shared, array.astype(float), np.nan)
        return weighted_mean(shared[area.wanted], area.weights())

    our_mean = mean_by_depth(ours)
    relative = {relative_name: 100 * (ours / our_mean - 1), "reference": theirs - mean_by_depth(theirs)}
    if f"{name}_error" in values:
        relative[f"{relative_name}_error"] = 100 * values[f"{name}_error"] / our_mean
    return relative


def compare_surface(dataset: xr.Dataset, area: Area, reference: Reference, definition: Definition) -> xr.Dataset:
    """The depth of a surface in two models at the nodes of `area`, or at the reference's points within it."""
    name = definition.name
    theirs = reference.data
    if theirs is None or ("point" in theirs.dims and name not in theirs):
        raise InputError(f"{reference.label} gives no {TITLES[name]} to compare with")

    if "point" in theirs.dims:
        lat = theirs["latitude"].values
        lon = theirs["longitude"].values
        kept = extent(dataset).contains(lat, lon) & area.contains(lat, lon) & np.isfinite(theirs[name].values)
        if not kept.any():
            raise InputError(f"{reference.label} has no point in the area compared; the model covers {extent(dataset)}")
        places = Places(lat[kept], lon[kept])
        values = definition.with_support_at_points(dataset, places.latitude, places.longitude)
        values["reference"] = theirs[name].values[kept]
        result = answer(dataset, values, ["point"], places.coordinates, name)
    else:
        if "vs" in theirs and stated_period(theirs):
            theirs = at_period(theirs, wanted_period(dataset))
        their_definition = _their_definition(theirs, definition)
        values = definition.with_support_in(area)
        values["reference"] = area.spread(their_definition.at_points(theirs, *area.nodes())[name])
        result = answer(dataset, values, area.dimensions, area.coordinates, name)
    result[name].attrs |= definition.attributes(dataset)
    return _with_agreement(result, reference)


def _their_definition(theirs: xr.Dataset, ours: Definition) -> Definition:
    """Two velocity models are picked alike. A file that holds only the surface gives it as it is."""
    if "vs" not in theirs or ours.method == "interface":
        return Definition.checked(theirs, ours.name)
    threshold = ours.threshold if np.isfinite(ours.threshold) and not ours.stored else None
    return Definition.checked(theirs, ours.name, ours.method, threshold)


def _with_agreement(result: xr.Dataset, reference: Reference) -> xr.Dataset:
    """Add the difference, the statistics and the credit to a result that holds its variable and `reference`."""
    name = result.attrs["variable"]
    shared = {key: value for key, value in result[name].attrs.items() if key in ("units", "grid_mapping")}
    result["reference"].attrs = shared | {"long_name": f"{name} of {reference.label}"}
    difference = result[name] - result["reference"]
    result["difference"] = difference.assign_attrs(shared, long_name=f"{name} minus that of {reference.label}")

    agreements = _agreement_by_depth(result, name)
    if not any(one.places for one in agreements):
        raise InputError(f"{reference.label} has no {name} where the model has it")
    for key, by_depth in zip(STATISTICS, zip(*agreements, strict=True), strict=True):
        column = np.array(by_depth, np.int32 if key == "count" else float)
        about = {"units": shared["units"] if key in ("bias", "rms") else "1", "long_name": STATISTICS[key]}
        result[key] = ("depth", column, about) if "depth" in result.dims else ((), column[0], about)

    if "status" in result:
        flagged = (result["difference"].notnull() & (result["status"] > Status.ok)).astype(np.int32)
        count = flagged.sum([name for name in flagged.dims if name != "depth"], dtype=np.int32)
        result["flagged_count"] = count.assign_attrs(units="1", long_name="places compared whose status is not ok")

    result.attrs["reference"] = reference.label
    if reference.credit:
        result.attrs["reference_credit"] = reference.credit
    if reference.data is not None and reference.data.attrs.get("data_origin") == "synthetic":
        result.attrs["data_origin"] = "synthetic"
        result.attrs["caveat"] = f"{result.attrs.get('caveat', '')} {reference.label} is SYNTHETIC DATA.".strip()
    return result.transpose("depth", ..., missing_dims="ignore")


def _agreement_by_depth(result: xr.Dataset, name: str) -> list[_Agreement]:
    """One for each depth, or just one for a surface. Nodes are weighted by their area, and points equally."""
    depth_count = result.sizes.get("depth", 1)

    def by_depth(variable: str) -> np.ndarray:
        """On (depth, place). In the result, depth is the last dimension."""
        return result[variable].values.reshape(-1, depth_count).T

    ours = by_depth(name)
    theirs = by_depth("reference")
    error = by_depth(f"{name}_error") if f"{name}_error" in result else np.full(ours.shape, np.nan)
    if "point" in result.dims:
        weight = np.ones(result.sizes["point"])
    else:
        weight = np.repeat(area_weights(result["latitude"].values), result.sizes["longitude"])
    return [_agreement(ours[level], error[level], theirs[level], weight) for level in range(depth_count)]


def _agreement(ours: np.ndarray, error: np.ndarray, theirs: np.ndarray, weight: np.ndarray) -> _Agreement:
    """Over the places where both have a value. `error` is the standard deviation of ours."""
    is_shared = np.isfinite(ours) & np.isfinite(theirs)
    if not is_shared.any():
        return _Agreement()
    ours, error, theirs, weight = (array[is_shared].astype(float) for array in (ours, error, theirs, weight))
    difference = ours - theirs

    def share_within(sigmas: int) -> float:
        is_within = np.where(abs(difference) <= sigmas * error, 1.0, 0.0)
        return float(weighted_mean(np.where(np.isnan(error), np.nan, is_within), weight))

    return _Agreement(
        places=len(ours),
        bias=float(weighted_mean(difference, weight)),
        rms=float(weighted_mean(difference**2, weight)) ** 0.5,
        correlation=_correlation(ours, theirs, weight),
        within_1_sigma=share_within(1),
        within_2_sigma=share_within(2),
    )


def _correlation(ours: np.ndarray, theirs: np.ndarray, weight: np.ndarray) -> float:
    """Pearson's coefficient, with weights."""
    if len(ours) < _FEWEST_TO_CORRELATE or min(np.ptp(ours), np.ptp(theirs)) <= _LEAST_RANGE:
        return np.nan
    covariance = np.cov(ours, theirs, aweights=weight)
    return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
