"""The three sentences that open the report: what a model resolves, what it does not, and its Moho and its flags.

Each claim comes from the model's own variables. What the file does not record is said to be unknown.
"""

import numpy as np
import xarray as xr

from austomo.earth.boundaries import SurfaceFlag
from austomo.plot.answers import min_coverage
from austomo.query.area import Area
from austomo.query.results import WELL_CONSTRAINED, status_in
from austomo.query.tables import unit_of
from austomo.query.variables import volume_variable
from austomo.store.schema import Status

_PLANE = ("latitude", "longitude")
_MAX_RUNS = 3  # of depths, that a sentence lists
_SLIGHT_SHIFT = 0.25  # of the Moho's error; a Moho that has moved less is in effect the starting model's


def opening(dataset: xr.Dataset, status: np.ndarray) -> list[str]:
    """The sentences. `dataset` may be thinned; `status` is of every column, and empty if the model records none."""
    own_status = status_in(Area(dataset)).get("status")
    is_reliable = xr.DataArray(True) if own_status is None else xr.DataArray(own_status == Status.ok, dims=_PLANE)
    name = volume_variable(dataset)
    wanted = (name, f"{name}_error", "data_share", "resolution_length", "coverage", "moho", "moho_error", "moho_start")
    reliable = dataset[[one for one in (*wanted, "moho_flag") if one in dataset]].where(is_reliable)
    reliable.attrs = dataset.attrs

    if reliable[name].isnull().all():
        return [
            "Every column here is flagged or empty, so this model cannot be said to resolve anything.",
            "Do not interpret its velocities, errors or boundaries.",
            f"In this model, {_flags(status)}.",
        ]
    if "data_share" in reliable:
        resolved, unresolved = _by_data_share(reliable, name, all_reliable=bool(is_reliable.all()))
    elif "coverage" in reliable and "vp_start" in dataset:
        resolved, unresolved = _by_rays(reliable)
    else:
        resolved, unresolved = _unrecorded(reliable, name)
    return [resolved, unresolved, f"{_moho(reliable)}; {_flags(status)}."]


def _number(value: float) -> str:
    """To two figures."""
    return f"{float(f'{value:.2g}'):,g}"


def _length(km: float) -> str:
    return f"{_number(km)} km" if km >= 0.1 else f"{_number(1000 * km)} m"


def _percent(fraction: float) -> str:
    return "under 1%" if 0 < fraction < 0.01 else f"{fraction:.0%}"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _depths(depth: np.ndarray, is_chosen: np.ndarray) -> str:
    """As in "depths of 2 km and 15–300 km", in metres for a model that ends within 1 km."""
    unit = "km"
    if 0 < depth[-1] < 1:
        depth, unit = 1000 * depth, "m"
    chosen = np.flatnonzero(is_chosen)
    runs = np.split(depth[chosen], np.flatnonzero(np.diff(chosen) > 1) + 1)
    if len(runs) > _MAX_RUNS:
        between = chosen[-1] - chosen[0] + 1
        return f"{len(chosen)} of the {between} depths from {runs[0][0]:g} to {runs[-1][-1]:g} {unit}"
    dash = " to " if runs[0][0] < 0 else "–"
    spans = [f"{run[0]:g}{dash}{run[-1]:g}" if len(run) > 1 else f"{run[0]:g}" for run in runs]
    datum = " below sea level" if runs[0][0] < 0 else ""
    return f"{'depths' if len(chosen) > 1 else 'a depth'} of {_listed([f'{span} {unit}' for span in spans])}{datum}"


def _quantity(name: str) -> str:
    wave = "P" if name.startswith("vp") else "S"
    return f"{'differences in ' if name.endswith('_perturbation') else ''}{wave}-wave velocity"


def _median(dataset: xr.Dataset, name: str) -> float | None:
    return float(dataset[name].median()) if name in dataset and dataset[name].notnull().any() else None


def _typical_error(dataset: xr.Dataset, name: str) -> str | None:
    error = _median(dataset, f"{name}_error")
    return None if error is None else f"±{_number(error)} {unit_of(dataset[name])}".strip()


def _by_data_share(reliable: xr.Dataset, name: str, all_reliable: bool) -> tuple[str, str]:
    """A depth is constrained if it is so in at least half the columns that have rock there."""
    depth = reliable["depth"].values
    is_constrained = reliable["data_share"] >= WELL_CONSTRAINED
    known = reliable["data_share"].notnull().sum(_PLANE).values
    fraction = is_constrained.sum(_PLANE).values / np.maximum(known, 1)
    is_typical = fraction >= 0.5
    is_start = (known > 0) & ~is_typical
    constrained = reliable.where(is_constrained)

    if not fraction.any():
        return (
            f"At no place or depth do the data outweigh the starting model of {_quantity(name)}.",
            "What you see is mostly that starting model, so read none of it as resolved.",
        )
    if is_typical.any():
        places = "places" if all_reliable else "of its unflagged columns"
        resolved = f"In most {places}, the data constrain {_quantity(name)} at {_depths(depth, is_typical)}"
        start = f"it is mostly the starting model at {_depths(depth, is_start)}" if is_start.any() else ""
    else:
        best = np.arange(len(depth)) == fraction.argmax()
        resolved = f"The data constrain {_quantity(name)} only in patches, which cover {_percent(fraction.max())} "
        resolved += f"of the {'area' if all_reliable else 'unflagged columns'} at best, at {_depths(depth, best)}"
        start = "outside those patches it is mostly the starting model"
    if error := _typical_error(constrained, name):
        resolved += f", typically to {error} (1σ)"

    if (length := _median(constrained, "resolution_length")) is not None:
        smearing = f"Typically it does not resolve features narrower than about {_length(length)}"
    elif str(reliable.attrs.get("format_version")) == "1":
        smearing = (
            "It smears features laterally by a width that this older file neither records nor counts in its errors"
        )
    else:
        smearing = "The file does not say how narrow a feature it resolves"
    return f"{resolved}.", f"{smearing}, and {start}." if start else f"{smearing}."


def _by_rays(reliable: xr.Dataset) -> tuple[str, str]:
    """Of a teleseismic model, whose residuals are relative."""
    is_covered = reliable["coverage"] >= min_coverage(reliable["coverage"].values)
    resolved = "No ray passes any node, so this model resolves nothing."
    if is_covered.any():
        depths = _depths(reliable["depth"].values, is_covered.any(_PLANE).values)
        resolved = f"Rays cover {_percent(float(is_covered.mean()))} of the nodes, at {depths}, and there "
        resolved += "the model shows how P-wave velocity differs between places at one depth."
    unresolved = "It does not resolve the mean velocity at any depth, or nodes that few rays pass"
    return resolved, unresolved + ("." if "vp_error" in reliable else ", and it has no errors.")


def _unrecorded(reliable: xr.Dataset, name: str) -> tuple[str, str]:
    """Of a model with no record of what its data did, such as another author's."""
    depths = _depths(reliable["depth"].values, reliable[name].notnull().any(_PLANE).values)
    error = _typical_error(reliable, name)
    errors = f"with a typical stated error of {error}" if error else "with no errors"
    length = _median(reliable, "resolution_length")
    if length is None:
        smearing = "or how narrow a feature it resolves: the spacing of its nodes is not its resolution"
    else:
        smearing = f"only that it does not resolve features narrower than about {_length(length)}"
    return (
        f"This model gives {_quantity(name)} at {depths}, {errors}.",
        f"The file does not say where data constrain it, {smearing}.",
    )


def _moho(reliable: xr.Dataset) -> str:
    if _median(reliable, "moho") is None:
        return "It holds no Moho of its own"
    if "moho_flag" in reliable:
        flag = reliable["moho_flag"]
        if (flag == SurfaceFlag.unconstrained).sum() > flag.notnull().sum() / 2:
            return "The Moho is assumed, since in most places the data are not sensitive to it"
    if "moho_start" not in reliable or (reliable["moho"] - reliable["moho_start"]).isnull().all():
        return "The file does not say whether its Moho was measured or assumed"

    shift = float(np.sqrt(((reliable["moho"] - reliable["moho_start"]) ** 2).mean()))
    error = _median(reliable, "moho_error")
    if shift == 0:
        return "The Moho is the starting model's"
    if error is None:
        return f"The data move the Moho by {_length(shift)} RMS from the starting model's"
    sizes = f"{_length(shift)} RMS, against an error of {_length(error)}"
    if shift < _SLIGHT_SHIFT * error:
        return f"The Moho is in effect the starting model's, since the data move it by only {sizes}"
    return f"The data move the Moho from the starting model's by {sizes}"


def _flags(status: np.ndarray) -> str:
    count = np.count_nonzero(np.isfinite(status))
    flagged = np.count_nonzero(status > Status.ok)
    if not count:
        return "the fit of each column to its data is not recorded"
    if not flagged:
        return f"none of the {count:,} columns is flagged as unreliable"
    return f"{flagged:,} of the {count:,} columns {'is' if flagged == 1 else 'are'} flagged as unreliable, with a cross"
