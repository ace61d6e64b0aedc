"""A model against a reference: a reference Earth, a published model, a file, or point estimates of a surface."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from austomo.earth.reference import reference_at
from austomo.earth.rock_physics import anelastic_factor, assumed_inverse_q
from austomo.earth.stacks import AK135_MOHO
from austomo.formats import registry
from austomo.formats.grids import conventions
from austomo.formats.grids.models import VELOCITIES, list_variables, open_grid, stacked_slices
from austomo.query.area import Area, SampledArea, area_weights, weighted_mean
from austomo.query.derived import SHEAR_VELOCITY, at_period, conversion_text, requested_period, stated_period
from austomo.query.interpolation import extent, sample_volume
from austomo.query.results import answer, status_in, variable_attributes
from austomo.query.storage import open_dataset
from austomo.query.surfaces import TITLES, SurfaceDefinition, surface_map
from austomo.query.variables import (
    Values,
    checked_depths,
    derived_names,
    ground_is_datum,
    volume_variable,
    with_datum,
    with_errors,
)
from austomo.store.schema import SURFACES, Status
from austomo.support.errors import InputError, suggest

_EARTHS = {"ak135": "ak135", "prem": "PREM"}
_EARTH_COLUMNS = {"vp": 0, "vs": 1, "vsh": 1, "density": 2}
# The label of each, and its registered file for each variable or surface. The first is the default.
_PUBLISHED = {
    "cam2022": ("CAM2022", {"vs": "cam2022/CAM2022-vs-tmp.r0.0.nc", "lab": "cam2022/CAM2022-lithosphere.r0.0.nc"}),
    "sglobe": ("SGLOBE-rani", {"vs": "sglobe/SGLOBE-rani_vsv.nc", "vsh": "sglobe/SGLOBE-rani_vsh.nc"}),
    "moho": ("SeisCRUST", {"moho": "moho/seisCRUST_thickness.csv"}),
    "ausmoho2023": ("AusMoho 2023", {"moho": "ausmoho2023/AusMoho2023_0.1.grd"}),
}
_ALIASES = {"sglobe-rani": "sglobe", "seiscrust": "moho", "ausmoho": "ausmoho2023"}
_STATISTICS = {
    "count": "places compared",
    "bias": "mean of model minus reference",
    "rms": "root mean square of model minus reference",
    "correlation": "lateral correlation of model and reference",
    "within_1_sigma": "fraction of places that differ by no more than the model's error",
    "within_2_sigma": "fraction of places that differ by no more than twice the model's error",
}


@dataclass(frozen=True)
class Reference:
    """`data` is a grid, or a surface's depths along `point`, or None for the reference Earth `label`."""

    label: str
    data: xr.Dataset | None = None
    credit: str = ""

    @property
    def period(self) -> float | None:
        """The reference period of its Vs (s), if it states one."""
        return 1.0 if self.data is None else stated_period(self.data)

    def has(self, name: str) -> bool:
        if self.data is None:
            return name in _EARTH_COLUMNS
        return name in self.data or name in derived_names(self.data)

    def sample(
        self, name: str, lat: np.ndarray, lon: np.ndarray, depth: np.ndarray, period: float | None = None
    ) -> np.ndarray:
        """A variable on (point, depth). Vs is converted to `period` (s), if the reference states its own."""
        if not self.has(name):
            held = ", ".join(_EARTH_COLUMNS) if self.data is None else list_variables(self.data)
            raise InputError(f"{self.label} has no {name}; it holds {held}")
        if self.period is None or not SHEAR_VELOCITY.fullmatch(name):
            period = None
        if self.data is not None:
            return sample_volume(at_period(self.data, period), with_errors(self.data, [name]), lat, lon, depth)[name]
        profile = reference_at(self.label.lower(), depth)[:, _EARTH_COLUMNS[name]]
        if period is not None:  # Q is the same on both sides of the Moho, so ak135's serves for PREM too
            profile = profile * anelastic_factor(assumed_inverse_q(depth, AK135_MOHO), 1.0, period)
        return np.broadcast_to(profile, (len(lat), len(depth)))

    def period_remark(self, dataset: xr.Dataset, name: str) -> list[str]:
        """What was assumed about its period and that of the model `dataset`, if the variable `name` depends on it."""
        if not SHEAR_VELOCITY.fullmatch(name):
            return []
        requested = requested_period(dataset)
        stated = stated_period(dataset)
        if requested is not None:
            remark = f"The model is at {requested:g} s, {conversion_text(dataset, requested)}."
        else:
            remark = "The model states no period." if stated is None else f"The model is at {stated:g} s."
        if self.period is None:
            remark += f" {self.label} states no period, and is taken as it stands."
        elif requested in (None, self.period):
            remark += f" {self.label} is at {self.period:g} s."
        else:
            remark += f" {self.label} is converted from {self.period:g} s to the same."
        if requested is None and stated != self.period:
            remark += " Vs at 50–100 s is 1–2% lower than at 1 s in the asthenosphere; give a period to allow for it."
        return [remark]


def find_reference(name: str | Path, subject: str | None = None) -> Reference:
    """`subject` is the variable or surface wanted, which chooses among a published model's files."""
    key = _ALIASES.get(str(name).lower(), str(name).lower())
    if Path(name).is_file():
        return Reference(Path(name).name, _read_reference(Path(name), subject))
    if key in _EARTHS:
        return Reference(_EARTHS[key])
    if key in _PUBLISHED:
        label, files = _PUBLISHED[key]
        held = str(subject) if subject in files else next(iter(files))
        return Reference(label, _read_reference(registry.fetch(f"models/{files[held]}"), held), registry.CREDITS[key])
    if key == "fr12":  # which has a file for each depth
        return Reference("FR12", stacked_slices("FR12", registry.fetch_all(key)), registry.CREDITS[key])
    known = [*_EARTHS, *_PUBLISHED, "fr12"]
    raise InputError(f"'{name}' is neither a file nor a known reference. {suggest(str(name), known)}")


def reference_for(dataset: xr.Dataset, name: str | Path, subject: str) -> Reference:
    """A reference with the same datum as the model `dataset`: sea level, or its own ground."""
    reference = find_reference(name, subject)
    if reference.data is None:
        return reference
    return replace(reference, data=with_datum(reference.data, ground_is_datum(dataset)))


def _read_reference(path: Path, subject: str | None) -> xr.Dataset:
    """A grid, or a surface's depths along `point`. A column with a general name is taken to hold `subject`."""
    if conventions.is_netcdf(path):
        return open_dataset(path, subject)
    from austomo.formats.grids.xyz import read_model_rows

    rows = read_model_rows(path)
    if "depth" in rows and {"value", *conventions.VOLUME_NAMES} & set(rows.data_vars):
        is_unnamed = "value" in rows and rows["value"].encoding.get("is_assumed")
        if is_unnamed and subject in VELOCITIES and subject not in rows:
            rows["value"].attrs.pop("long_name", None)
            rows = rows.rename(value=subject)
        return open_grid(path, rows)
    names = conventions.standard_names({str(name): array.attrs for name, array in rows.data_vars.items()}, 2)
    unnamed = next((name for name in ("value", "depth") if name in rows), None)
    if not names and unnamed and subject in SURFACES:
        conventions.require_surface(path, conventions.description(rows[unnamed].attrs), str(subject))
        names = {unnamed: str(subject)}
    if not names:
        raise InputError(
            f"{path}: needs the columns depth and vs, or else moho or lab. "
            "If its values are depths of a surface, say which with --surface."
        )
    rows = rows.rename({theirs: ours for theirs, ours in names.items() if theirs != ours})
    return rows.assign({name: _depths_in_km(path, rows, name) for name in SURFACES if name in names.values()})


def _depths_in_km(path: Path, rows: xr.Dataset, name: str) -> xr.DataArray:
    """The depths of the surface `name` in a table. The first that cannot be one is refused."""
    try:
        depths = rows[name] * conventions.scale_to_our_unit("length", rows[name].attrs.get("units", ""))
    except ValueError as error:
        raise InputError(f"{path}: {name}: {error}") from None
    impossible = np.flatnonzero((depths.values <= 0) | (depths.values > 1000))
    if len(impossible):
        row = impossible[0]
        raise InputError(
            f"{path}, line {rows['line'].values[row]}: {name} {depths.values[row]:g} is outside 0–1000 km. "
            "Depth is positive downward; if it is in metres, say so in the header."
        )
    return depths


def with_perturbation(
    dataset: xr.Dataset,
    result: xr.Dataset,
    relative: str | Path,
    mean: Callable[[], tuple[np.ndarray, str]],
    sample: Callable[[Reference], np.ndarray],
) -> list[str]:
    """Add the perturbation 100 (v / v₀ − 1) of an answer's variable, make that its variable, and return remarks.

    `relative` names v₀: "mean", for which `mean` gives the values and their description; "start"; or a reference,
    whose values at the answer's places `sample` gives.
    """
    variable = result.attrs["variable"]
    absolute = result[variable]
    if absolute.isnull().all():
        raise InputError(f"the model has no {variable} in this area at this depth. Is it all water?")
    if absolute.attrs["units"] in ("percent", "degree", "degC"):
        raise InputError(f"{variable} is not an absolute value; choose a variable such as vs or vp")

    remarks = []
    if str(relative) == "mean":
        background, label = mean()
    elif str(relative) == "start":
        background, label = result[volume_variable(dataset, f"{variable}_start")].values, "the starting model"
    else:
        reference = reference_for(dataset, relative, variable)
        background, label = sample(reference), reference.label
        remarks = reference.period_remark(dataset, variable)
        if np.isnan(background).all():
            raise InputError(f"{label} has no {variable} in this area at this depth")

    name = f"{variable}_perturbation"
    attrs = absolute.attrs | {"units": "percent", "long_name": f"{variable} relative to {label}"}
    result[name] = absolute.dims, 100 * (absolute.values / background - 1), attrs
    if f"{variable}_error" in result:
        attrs = attrs | {"long_name": f"standard deviation of {name}"}
        result[f"{name}_error"] = absolute.dims, 100 * result[f"{variable}_error"].values / background, attrs
    result.attrs |= {"variable": name, "relative_to": label}
    return [f"{name}: percent above {label}", *remarks]


def compare_volume(
    dataset: xr.Dataset, area: Area, reference: Reference, variable: str | None, depth: Sequence[float] | None
) -> xr.Dataset:
    """A variable of two models at the nodes of `area`, at each `depth` (km) or else at the reference's depths."""
    name, their_name = _common_variable(dataset, reference, variable)
    if name == "fast_azimuth":
        raise InputError("directions have no bias or correlation; compare anisotropy instead")
    levels = _common_depths(dataset, reference) if depth is None else np.unique(checked_depths(dataset, depth))
    lat, lon = area.nodes()
    if reference.data is not None and not extent(reference.data).contains(lat, lon).any():
        raise InputError(
            f"{reference.label} covers {extent(reference.data)}, and the model {extent(dataset)}: they share no node"
        )

    theirs = reference.sample(their_name, lat, lon, levels, requested_period(dataset)).astype(np.float32)
    values = area.volume(with_errors(dataset, [name, "data_share", "coverage"]), levels) | status_in(area)
    values["reference"] = area.unmasked(theirs)
    if their_name != name:
        values |= _about_their_means(values, area, name)

    coordinates = area.coordinates | {"depth": ("depth", levels)}
    result = answer(dataset, values, (*area.dimensions, "depth"), coordinates, their_name)
    for remark in reference.period_remark(dataset, their_name):
        result.attrs["periods"] = remark
    if their_name != name:
        for one in {their_name, f"{their_name}_error"} & set(values):
            result[one].attrs |= variable_attributes(dataset, one) | {"units": "percent"}
        comment = "The reference is a perturbation, so both models are taken about their means at each depth."
        result[their_name].attrs["comment"] = comment
    return _with_statistics(result, reference)


def _common_variable(dataset: xr.Dataset, reference: Reference, variable: str | None) -> tuple[str, str]:
    """Our variable and the reference's, which differ where it has only a perturbation."""
    chosen = volume_variable(dataset, variable or None)
    names = [chosen] if variable else [name for name in VELOCITIES if name in dataset]
    for suffix in ("", "_perturbation"):
        for name in names:
            if reference.has(name + suffix):
                return name, name + suffix
    held = "vs, vp and density" if reference.data is None else list_variables(reference.data)
    raise InputError(f"{reference.label} has no {' or '.join(names)}; it holds {held}")


def _common_depths(dataset: xr.Dataset, reference: Reference) -> np.ndarray:
    """The reference's depths (km) within the model, since it is usually the coarser; failing those, the model's."""
    ours = dataset["depth"].values
    theirs = ours if reference.data is None else reference.data["depth"].values
    common = theirs[(theirs >= ours[0]) & (theirs <= ours[-1])]
    return common if len(common) else ours


def _about_their_means(values: Values, area: Area, name: str) -> Values:
    """Our velocity `name` and the reference's perturbation, each in percent about its mean over the common nodes."""
    ours, theirs = values[name], values["reference"]
    is_common = np.isfinite(ours) & np.isfinite(theirs)
    our_mean, their_mean = (
        weighted_mean(np.where(is_common, one.astype(float), np.nan)[area.mask], area.weights())
        for one in (ours, theirs)
    )
    relative = {f"{name}_perturbation": 100 * (ours / our_mean - 1), "reference": theirs - their_mean}
    if f"{name}_error" in values:
        relative[f"{name}_perturbation_error"] = 100 * values[f"{name}_error"] / our_mean
    return relative


def compare_surface(dataset: xr.Dataset, area: Area, reference: Reference, surface: SurfaceDefinition) -> xr.Dataset:
    """The depth of a surface in two models at the nodes of `area`, or at the reference's points within it."""
    name = surface.name
    theirs = reference.data
    if theirs is None or ("point" in theirs.dims and name not in theirs):
        raise InputError(f"{reference.label} gives no {TITLES[name]} to compare with")

    if "point" in theirs.dims:
        lat, lon = theirs["latitude"].values, theirs["longitude"].values
        kept = extent(dataset).contains(lat, lon) & area.contains(lat, lon) & np.isfinite(theirs[name].values)
        if not kept.any():
            raise InputError(f"{reference.label} has no point in the area compared; the model covers {extent(dataset)}")
        area = SampledArea(dataset, lat[kept], lon[kept])
        their_depths = theirs[name].values[kept]
    else:
        if "vs" in theirs and reference.period:
            theirs = at_period(theirs, requested_period(dataset))
        if "vs" not in theirs or surface.method == "interface":  # then the reference's surface is taken as it is
            their_surface = SurfaceDefinition.checked(theirs, name)
        else:  # two velocity models are picked alike
            threshold = surface.threshold if np.isfinite(surface.threshold) and not surface.stored else None
            their_surface = SurfaceDefinition.checked(theirs, name, surface.method, threshold)
        their_depths = area.unmasked(their_surface.at_points(theirs, *area.nodes())[name])
    result = surface_map(dataset, area, surface)
    result["reference"] = area.dimensions, their_depths
    return _with_statistics(result, reference)


def _with_statistics(result: xr.Dataset, reference: Reference) -> xr.Dataset:
    """Add the difference, its statistics and the credit to an answer that holds its variable and `reference`."""
    name = result.attrs["variable"]
    common = {key: value for key, value in result[name].attrs.items() if key in ("units", "grid_mapping")}
    result["reference"].attrs = common | {"long_name": f"{name} of {reference.label}"}
    difference = result[name] - result["reference"]
    result["difference"] = difference.assign_attrs(common, long_name=f"{name} minus that of {reference.label}")

    if "point" in result.dims:
        weight = np.ones(result.sizes["point"])
    else:
        weight = np.repeat(area_weights(result["latitude"].values), result.sizes["longitude"])
    error = result.get(f"{name}_error", np.nan * difference)
    by_depth = (one.values.reshape(len(weight), -1).T for one in (result[name], error, result["reference"]))
    statistics = np.array([_agreement(weight, *at_depth) for at_depth in zip(*by_depth, strict=True)])
    if not statistics[:, 0].any():
        raise InputError(f"{reference.label} has no {name} where the model has it")
    for (key, meaning), column in zip(_STATISTICS.items(), statistics.T, strict=True):
        column = column.astype(np.int32 if key == "count" else float)
        attrs = {"units": common["units"] if key in ("bias", "rms") else "1", "long_name": meaning}
        result[key] = ("depth", column, attrs) if "depth" in result.dims else ((), column[0], attrs)

    if "status" in result:
        flagged = (difference.notnull() & (result["status"] > Status.ok)).astype(np.int32)
        count = flagged.sum([axis for axis in flagged.dims if axis != "depth"], dtype=np.int32)
        result["flagged_count"] = count.assign_attrs(units="1", long_name="places compared whose status is not ok")

    result.attrs["reference"] = reference.label
    if reference.credit:
        result.attrs["reference_credit"] = reference.credit
    if reference.data is not None and reference.data.attrs.get("data_origin") == "synthetic":
        result.attrs["data_origin"] = "synthetic"
        result.attrs["caveat"] = f"{result.attrs.get('caveat', '')} {reference.label} is SYNTHETIC DATA.".strip()
    return result.transpose("depth", ..., missing_dims="ignore")


def _agreement(weight: np.ndarray, ours: np.ndarray, error: np.ndarray, theirs: np.ndarray) -> list[float]:
    """The `_STATISTICS`, weighted, over the places where both have a value. `error` is our standard deviation."""
    is_common = np.isfinite(ours) & np.isfinite(theirs)
    ours, error, theirs, weight = (array[is_common].astype(float) for array in (ours, error, theirs, weight))
    difference = ours - theirs
    within = (np.where(np.isnan(error), np.nan, abs(difference) <= sigmas * error) for sigmas in (1, 2))
    bias, mean_square, *fractions = (float(weighted_mean(one, weight)) for one in (difference, difference**2, *within))
    correlation = np.nan
    if len(ours) >= 3 and min(np.ptp(ours), np.ptp(theirs)) > 1e-5:  # a uniform field correlates with nothing
        covariance = np.cov(ours, theirs, aweights=weight)
        correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    return [len(ours), bias, mean_square**0.5, correlation, *fractions]
