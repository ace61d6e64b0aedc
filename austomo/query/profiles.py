"""Profiles: every variable and surface beneath one point, or beneath many."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.boundaries import SurfaceFlag
from austomo.query.columns import has_layers
from austomo.query.compare import Reference
from austomo.query.derived import requested_period
from austomo.query.interpolation import are_inside, sample_map, sample_volume
from austomo.query.layered_models import nearest_layers
from austomo.query.places import Places
from austomo.query.results import (
    answer,
    status_at_points,
    unconstrained_counts,
    unconstrained_warning,
    variable_remarks,
    with_remarks,
)
from austomo.query.surfaces import TITLES, SurfaceDefinition, surface_remarks, surfaces_at_points
from austomo.query.tables import as_table, table_parts, units_of
from austomo.query.variables import (
    DEPTH_TOLERANCE,
    SURFACE_DEPTHS,
    Values,
    default_depths,
    ground_is_datum,
    stored_names,
    volume_names,
    volume_variable,
)
from austomo.store.schema import SURFACES
from austomo.support.progress import say

_BATCH_ROWS = 250_000  # of a table that is written as it is computed: points times depths
# The variables without depth that a profile's table repeats in each row.
_TABLE_COLUMNS = ["status", *(name + ending for name in SURFACES for ending in ("", "_error", "_flag"))]


def profiles(places: Places, depth: np.ndarray | None, reference: Reference | None = None) -> xr.Dataset:
    """The answer of `Model.profile`, at each `depth` (km), or else at the model's."""
    dataset = places.dataset
    is_whole_column = depth is None and places.is_single
    if depth is None:
        depth = _depths_with_interfaces(dataset, *places.nodes()) if is_whole_column else default_depths(dataset)
    result = places.shaped(sample_profiles(dataset, *places.nodes(), depth, reference))
    if is_whole_column and not ground_is_datum(dataset):
        result.attrs |= nearest_layers(dataset, *places.nodes(), result)
    result.attrs["table_columns"] = " ".join(_TABLE_COLUMNS)
    return places.joined(_with_profile_remarks(result, dataset, reference))


def sample_profiles(
    dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray, depth: np.ndarray, reference: Reference | None = None
) -> xr.Dataset:
    """Every variable beneath points inside the model, without remarks."""
    variable = volume_variable(dataset)
    surfaces = _mantle_surfaces(dataset)
    values = _against_depth(dataset, lat, lon, depth, reference)
    values |= sample_map(dataset, stored_names(dataset, 2), lat, lon)
    if ground_is_datum(dataset):
        values |= {name: values[name] + values["elevation"] for name in SURFACE_DEPTHS if name in values}
    values |= surfaces_at_points(dataset, surfaces, lat, lon) | status_at_points(dataset, lat, lon)
    theirs = None if reference is None else values.pop(f"{variable}_reference")

    coordinates = {"latitude": ("point", lat), "longitude": ("point", lon), "depth": ("depth", depth)}
    result = answer(dataset, values, ("point", "depth"), coordinates, variable)
    for surface in surfaces:
        result[surface.name].attrs |= surface.attributes(dataset)
    if reference is not None:
        comment = " ".join(reference.period_remark(dataset, variable))
        attrs = {"units": result[variable].attrs["units"], "long_name": reference.label, "comment": comment}
        result[f"{variable}_reference"] = ("point", "depth"), theirs, attrs
    return result


def _mantle_surfaces(dataset: xr.Dataset) -> list[SurfaceDefinition]:
    return [SurfaceDefinition.checked(dataset, name) for name in ("lab", "asthenosphere_base") if name in dataset]


def _against_depth(
    dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray, depth: np.ndarray, reference: Reference | None
) -> Values:
    values = sample_volume(dataset, volume_names(dataset), lat, lon, depth, refine=True)
    if reference is not None:
        name = volume_variable(dataset)
        values[f"{name}_reference"] = np.array(reference.sample(name, lat, lon, depth, requested_period(dataset)))
    return values


def _depths_with_interfaces(dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The default depths (km), with the ground or sea floor, the base of any ice, and the basement at one point.

    Depths in the air, or beneath the model, are left out.
    """
    depth = default_depths(dataset)
    names = [name for name in ("elevation", "ice_thickness", "sediment_thickness") if name in stored_names(dataset, 2)]
    here = {name: value[0] for name, value in sample_map(dataset, names, lat, lon).items()}
    elevation = here.pop("elevation", np.nan)
    if not has_layers(dataset) or depth[0] > 0 or not np.isfinite(elevation):
        return depth
    # The file keeps these to 1 m, so each is rounded into the layer below it.
    floor, deepest = np.ceil(-elevation * 1000) / 1000, depth[-1]
    if ground_is_datum(dataset):
        floor, deepest = 0.0, dataset["depth"].values[-1] + elevation + DEPTH_TOLERANCE
    interfaces = np.cumsum([floor, *(thickness for thickness in here.values() if thickness > 0)])
    depths = np.union1d(depth, [floor, *np.round(interfaces[1:] + 0.001, 3)])
    return depths[(depths >= min(floor, 0)) & (depths <= deepest)]


def _with_profile_remarks(result: xr.Dataset, dataset: xr.Dataset, reference: Reference | None) -> xr.Dataset:
    variable = result.attrs["variable"]
    remarks = [] if "point" in result.dims else _column_summary(result)
    remarks += surface_remarks(result, dataset, _mantle_surfaces(dataset))
    if "temperature" in result and np.isfinite(result["temperature"].values).any():
        remarks += variable_remarks(result, "temperature")
    if reference is not None:
        remarks.append(f"{variable}_reference: {reference.credit or reference.label}")
        if np.isnan(result[f"{variable}_reference"].values).all():
            remarks.append(f"Warning: {reference.label} has no {variable} here.")
        remarks += reference.period_remark(dataset, variable)
    return with_remarks(result, *remarks)


def _column_summary(profile: xr.Dataset) -> list[str]:
    """One line on the surfaces beneath a point, and the fit there."""
    value = {str(name): float(array) for name, array in profile.data_vars.items() if not array.ndim}
    parts = []
    if value.get("elevation", 0) < -0.1:  # shallower water is not worth a mention
        parts.append(f"Sea floor {-value['elevation']:.1f} km")
    elif value.get("elevation", 0) > 0:
        parts.append(f"Ground {value['elevation']:.3f} km above sea level")
    if value.get("ice_thickness", 0) > 0:
        parts.append(f"ice {value['ice_thickness']:.2f} km thick")
    for name in [name for name in TITLES if name in value]:
        error = value.get(f"{name}_error", np.nan)
        depth = f"{value[name]:.1f} ± {error:.1f} km" if np.isfinite(error) else f"{value[name]:.1f} km"
        note = " (the prior: not constrained)" if value.get(f"{name}_flag") == SurfaceFlag.unconstrained else ""
        parts.append(f"{TITLES[name]} {depth if np.isfinite(value[name]) else 'not found'}{note}")
    for name, title in (("misfit", "reduced χ²"), ("r_hat", "split R-hat")):
        if np.isfinite(value.get(name, np.nan)):
            parts.append(f"{title} {value[name]:.2f}")
    if value.get("piled_share", 0) > 0:
        parts.append("Vs piles on a bound of its prior")
    return ["; ".join(parts)] if parts else []


def profile_table(places: Places, depth: np.ndarray, reference: Reference | None, form: str | None) -> Iterator[str]:
    """The text of the table of `profiles`, computed a batch of points at a time so that it is never held whole.

    The remarks on the whole answer are logged as soon as the last batch is known.
    """
    dataset = places.dataset
    outline = sample_profiles(dataset, *places.nodes(), depth[:1], reference)  # every point, at one depth
    whole = places.joined(outline.copy())
    names = [name for name in whole.data_vars if "depth" in whole[name].dims]
    names += [name for name in whole.data_vars if name in _TABLE_COLUMNS]
    point_count = whole.sizes["point"]
    size = max(_BATCH_ROWS // len(depth), 1)

    def frames() -> Iterator[pd.DataFrame]:
        counts = np.zeros((2, len(depth)), int)
        for first in range(0, point_count, size):
            batch = whole.isel(point=slice(first, first + size)).drop_dims("depth").assign_coords(depth=depth)
            lat, lon = batch["latitude"].values, batch["longitude"].values
            inside = are_inside(dataset, lat, lon)
            for name, values in _against_depth(dataset, lat[inside], lon[inside], depth, reference).items():
                batch[name] = ("point", "depth"), np.full((len(lat), len(depth)), np.nan, values.dtype)
                batch[name].values[inside] = values
                if np.isfinite(values).any():  # the remarks ask only whether a variable has any value
                    outline[name].values[0] = np.nanmax(values)
            warnings = []
            if "data_share" in batch:
                counts += unconstrained_counts(batch["data_share"])
                warnings = unconstrained_warning(batch["data_share"], counts)
            if first + size >= point_count:
                remarked = _with_profile_remarks(outline.drop_vars("data_share", errors="ignore"), dataset, reference)
                say("\n".join([remarked.attrs["remarks"], *warnings, *places.warnings]))
            yield as_table(batch[names], keeps_types=form == "json", whole=whole)

    return table_parts(frames(), point_count * len(depth), form, units_of(whole))
