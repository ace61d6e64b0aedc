"""What a reader of an answer should be told. It goes in `attrs["remarks"]`, one remark to a line."""

import numpy as np
import xarray as xr

from austomo.earth.findings import MEANINGS, Finding, lacks_depth
from austomo.earth.temperature import DEEPEST
from austomo.query.datum import DEPTH_REMARK
from austomo.query.status import start_warning, status_warning
from austomo.query.surfaces import TITLES
from austomo.store.schema import Status

_SHALLOWEST_SEA = 0.1  # km; less water is not worth a mention
_FIT_TITLES = {"misfit": "reduced χ²", "r_hat": "split R-hat"}
_TROUBLES: dict[float, str] = {
    Status.poor_fit: "fits its data poorly",
    Status.not_converged: "did not converge",
    Status.no_data: "has no data: it is the starting model",
    Status.failed: "could not be inverted",
}


def with_remarks(result: xr.Dataset, *more: str, is_cut: bool = False, status: np.ndarray | None = None) -> xr.Dataset:
    """Give an answer the remarks on its own variable, then `more`, what depth is from, and its warnings.

    The warnings are also `attrs["warnings"]`, which files and figures keep. `status` is that of the columns behind an
    answer that averages them.
    """
    warnings = [*_about_status(result, status), *_about_start(result)]
    if warnings:
        result.attrs["warnings"] = "\n".join(warnings)
    remarks = [*about_variable(result, result.attrs["variable"], is_cut), *more, result.attrs[DEPTH_REMARK], *warnings]
    result.attrs["remarks"] = "\n".join(remarks)
    return result


def _about_status(result: xr.Dataset, averaged: np.ndarray | None) -> list[str]:
    if averaged is not None:
        return status_warning(averaged)
    if "status" not in result:
        return []
    status = result.variables["status"]
    if status.ndim:
        return status_warning(status.values, "columns" if status.ndim == 2 else "points, by their worst node")
    trouble = _TROUBLES.get(float(status.values))
    return [f"Warning: a column here {trouble} (status {float(status.values):g})."] if trouble else []


def _about_start(result: xr.Dataset) -> list[str]:
    if "data_share" in result:
        return start_warning(result["data_share"])
    if result.attrs["variable"] != "moho" or "moho_start" not in result:
        return []
    moho, error, start = (result.variables[name].values for name in ("moho", "moho_error", "moho_start"))
    unmoved = np.count_nonzero(abs(moho - start) <= error)
    where = f"at {unmoved:,} of {np.isfinite(moho).sum():,} places" if moho.ndim else "here"
    return [f"The Moho is within its error of the starting model's {where}."] if unmoved else []


def about_variable(result: xr.Dataset, name: str, is_cut: bool = False) -> list[str]:
    """What a surface means and where it is missing, and any comment on the variable.

    In a map that `is_cut` by a polygon, missing values are expected, and only those with a flag are counted.
    """
    variable = result.variables[name]
    is_missing = np.isnan(variable.values)
    remarks = []
    if "method" in variable.attrs:
        flag = result.variables[f"{name}_flag"].values if f"{name}_flag" in result else np.empty(0)
        place_count = np.isfinite(flag).sum() if is_cut else variable.size
        missing_count = np.count_nonzero(lacks_depth(flag)) if is_cut else is_missing.sum()
        sentences = [f"{variable.attrs['long_name']}."]
        if missing_count:
            where = f"at {missing_count:,} of {place_count:,} places" if variable.ndim else "here"
            sentences.append(f"None found {where}.")
        remarks.append(" ".join(sentences + reasons(flag)))
    elif is_missing.all():
        lacking = f"Crust, water, mantle below {DEEPEST:g} km" if name == "temperature" else "Water, air"
        remarks.append(f"Warning: the model has no {name} here. {lacking}, and columns that failed, have none.")
    comment = variable.attrs.get("comment")
    if comment and str(comment) not in result.attrs.get("caveat", ""):
        remarks.append(f"{name}: {comment}")
    return remarks


def reasons(flag: np.ndarray) -> list[str]:
    """A sentence for each flag but `found`, with its count."""
    sentences = []
    for finding in list(Finding)[1:]:
        count = np.count_nonzero(flag == finding)
        if count:
            where = f", at {count:,}" if flag.ndim else ""
            sentences.append(f"Flag {finding:d}{where}: {MEANINGS[finding]}.")
    return sentences


def about_surfaces(result: xr.Dataset) -> list[str]:
    """The definitions of the surfaces that go with a profile or section, and why any is missing."""
    shown = [name for name in TITLES if name in result and "method" in result.variables[name].attrs]
    return [about_variable(result, name)[0] for name in shown]


def about_column(profile: xr.Dataset) -> list[str]:
    """The surfaces beneath one point, and the fit there."""
    variables = profile.variables
    value = {str(name): float(variables[name].values) for name in profile.data_vars if not variables[name].ndim}
    parts = []
    if value.get("elevation", 0) < -_SHALLOWEST_SEA:
        parts.append(f"Sea floor {-value['elevation']:.1f} km")
    elif value.get("elevation", 0) > 0:
        parts.append(f"Ground {value['elevation']:.3f} km above sea level")
    if value.get("ice_thickness", 0) > 0:
        parts.append(f"ice {value['ice_thickness']:.2f} km thick")
    for name, title in TITLES.items():
        if name in value:
            text = _surface_text(title, value[name], value.get(f"{name}_error", np.nan))
            is_prior = value.get(f"{name}_flag") == Finding.unconstrained
            parts.append(f"{text} (the prior: not constrained)" if is_prior else text)
    for name, title in _FIT_TITLES.items():
        if np.isfinite(value.get(name, np.nan)):
            parts.append(f"{title} {value[name]:.2f}")
    if value.get("piled_share", 0) > 0:
        parts.append("Vs piles on a bound of its prior")
    return ["; ".join(parts)] if parts else []


def _surface_text(title: str, depth: float, error: float) -> str:
    if not np.isfinite(depth):
        return f"{title} not found"
    if not np.isfinite(error):
        return f"{title} {depth:.1f} km"
    return f"{title} {depth:.1f} ± {error:.1f} km"
