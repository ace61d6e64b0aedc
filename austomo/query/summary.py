"""A model, or one of its columns, in words."""

import re
import textwrap
from typing import Any

import numpy as np
import xarray as xr

from austomo.query.columns import names_of, source
from austomo.query.results import caveat
from austomo.query.surfaces import TITLES
from austomo.query.tables import unit_of
from austomo.store.schema import Status

_TEXTS = (
    "title",
    "summary",
    "data_origin",
    "austomo_version",
    "comment",
    "rejected",
    "references",
    "reference",
    "recipe",
    "input_checksums",
)
_WARNINGS: dict[float, str] = {
    Status.poor_fit: "fits its data poorly",
    Status.not_converged: "did not converge",
    Status.no_data: "has no data: it is the starting model",
    Status.failed: "could not be inverted",
}


def facts(dataset: xr.Dataset) -> dict[str, Any]:
    """What a model holds and where it came from. No value of a variable is read."""
    known: dict[str, Any] = {"file": source(dataset)}
    known |= {key: str(dataset.attrs[key]) for key in _TEXTS if str(dataset.attrs.get(key, "")).strip()}
    known |= {"caveat": note} if (note := caveat(dataset)) else {}
    known["axes"], known["variables"] = {}, {}
    for axis in ("latitude", "longitude", "depth"):
        if axis in dataset.dims:
            values = dataset[axis].values
            steps = np.diff(values).round(4) if len(values) > 1 else np.zeros(1)
            known["axes"][axis] = {
                "first": values[0],
                "last": values[-1],
                "count": len(values),
                "least_step": steps.min(),
                "greatest_step": steps.max(),
            }
    for name in names_of(dataset, 3) + names_of(dataset, 2):
        array = dataset[name]
        meaning = "; ".join(str(array.attrs[key]) for key in ("long_name", "comment") if key in array.attrs)
        known["variables"][name] = {"dimensions": array.ndim, "units": unit_of(array), "meaning": meaning}
    return known


def axis_text(name: str, axis: dict[str, float]) -> str:
    unit = " km" if name == "depth" else "°"
    steps = "–".join(dict.fromkeys(f"{axis[key]:g}" for key in ("least_step", "greatest_step")))
    return f"{axis['first']:g} to {axis['last']:g}{unit}, every {steps}{unit} ({axis['count']} nodes)"


def facts_text(known: dict[str, Any]) -> str:
    entries = [("File", known["file"]), *((key.capitalize(), known.get(key)) for key in ("title", "summary", "caveat"))]
    entries += [("Data", known.get("data_origin"))]
    entries += [(name.capitalize(), axis_text(name, axis)) for name, axis in known["axes"].items()]
    entries += [
        ("Built by", "austomo_version" in known and f"austomo {known['austomo_version']}"),
        ("Notes", known.get("comment")),
    ]
    entries += [("Rejected", known.get("rejected")), ("Credit", known.get("references") or known.get("reference"))]
    lines = []
    for heading, text in entries:
        parts = [
            part
            for line in (text or "").splitlines()
            for part in textwrap.wrap(line, 106, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
        ]
        lines += [f"{'' if index else heading:<11}{part}" for index, part in enumerate(parts)]
    width = max(map(len, known["variables"]))
    for rank, heading in ((3, "On depth, latitude, longitude"), (2, "On latitude, longitude")):
        rows = [
            f"  {name:<{width}}  {one['units']:<6} {one['meaning']}"
            for name, one in known["variables"].items()
            if one["dimensions"] == rank
        ]
        lines += ["", heading, *rows] if rows else []
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", "\n".join(lines))  # a file's text must not steer a terminal


def column_summary(profile: xr.Dataset) -> list[str]:
    """The surfaces beneath a point, and anything amiss with its column."""
    value = {str(name): float(array) for name, array in profile.data_vars.items() if not array.ndim}
    parts = [f"Sea floor {-value['elevation']:.1f} km"] if value.get("elevation", 0) < -0.1 else []
    for name, title in TITLES.items():
        if name in value:
            error = f" ± {value[f'{name}_error']:.1f}" if np.isfinite(value.get(f"{name}_error", np.nan)) else ""
            parts.append(f"{title} {value[name]:.1f}{error} km" if np.isfinite(value[name]) else f"{title} not found")
    parts += [
        f"{text} {value[name]:.2f}"
        for name, text in (("misfit", "reduced χ²"), ("r_hat", "split R-hat"))
        if np.isfinite(value.get(name, np.nan))
    ]
    lines = ["; ".join(parts)] if parts else []
    if warning := _WARNINGS.get(value.get("status", 0)):
        lines.append(f"Warning: the nearest column {warning}.")

    return lines
