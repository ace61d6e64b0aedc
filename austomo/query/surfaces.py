"""The Moho, the LAB and the base of the asthenosphere, by a choice of definitions, stored or picked afresh."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from austomo.earth.boundaries import LAB_TEMPERATURE, Pick
from austomo.earth.findings import Finding, lacks_depth
from austomo.formats.grids.reader import contents
from austomo.query.area import Area, SampledArea
from austomo.query.columns import Columns
from austomo.query.datum import datum_height, wants_ground
from austomo.query.derived import temperature_source
from austomo.query.picking import pick_at_nodes
from austomo.query.points import sample_plane
from austomo.query.results import answer
from austomo.query.status import status_at_nodes, status_at_points
from austomo.query.uncertainty import correlation_remark
from austomo.query.variables import Values, source
from austomo.store.reader import read_nodes
from austomo.store.schema import Status
from austomo.support.errors import InputError, choose

# The first method of each surface is its default, and the one that a build stores.
METHODS = {
    "moho": {"interface": "the interface of the model", "iso-velocity": "where Vs first reaches {:g} km/s"},
    "lab": {
        "thermal": "the {:g} °C isotherm",
        "onset": "where Vs starts its main fall",
        "steepest": "where Vs falls fastest",
    },
    "asthenosphere_base": {
        "recovery": "where Vs has recovered from the low-velocity zone",
        "onset": "where Vs starts to rise again",
    },
}
TITLES = {"moho": "Moho", "lab": "LAB", "asthenosphere_base": "Asthenosphere base"}
# Method: its usual, least and greatest threshold, and their unit.
_THRESHOLDS = {"iso-velocity": (4.0, 0.1, 6.0, "km/s"), "thermal": (LAB_TEMPERATURE, 500.0, 2000.0, "°C")}
_CRUST = 20.0  # km; a model that starts deeper does not describe the crust


def can_pick(dataset: xr.Dataset, name: str) -> bool:
    """Whether a surface can be sought in a model's Vs. A model of the mantle alone has no Moho."""
    return "vs" in dataset and dataset.sizes["depth"] > 1 and (name != "moho" or dataset["depth"].values[0] <= _CRUST)


def _stored_method(dataset: xr.Dataset, name: str) -> str | None:
    """The definition of a surface that the model holds; None for someone else's, whose definition is their own."""
    if name == "moho":
        return "interface"
    if "austomo_version" not in dataset.attrs:
        return None
    return str(dataset.variables[name].attrs.get("method", "onset"))  # files of format version 1 do not say


def _threshold(method: str, given: float | None) -> float:
    if method not in _THRESHOLDS:
        if given is not None:
            raise InputError(f"the method {method} takes no threshold; iso-velocity and thermal do")
        return np.nan
    usual, low, high, unit = _THRESHOLDS[method]
    if given is not None and not low <= given <= high:
        raise InputError(f"a threshold of {given:g} is outside {low:g}–{high:g} {unit}")
    return usual if given is None else given


@dataclass(frozen=True)
class Definition:
    """A surface, and the way to find it: as `stored` in the model, or picked from its Vs."""

    name: str
    method: str
    threshold: float
    stored: bool

    @classmethod
    def checked(cls, dataset: xr.Dataset, name: str, method: str | None = None, threshold: float | None = None) -> Self:
        spelled = choose("surface", name.lower().replace("_", "-"), [one.replace("_", "-") for one in METHODS])
        name = spelled.replace("-", "_")
        usual = next(iter(METHODS[name]))
        if method is None and name == "moho" and (threshold is not None or "moho" not in dataset):
            method = "iso-velocity"
        chosen = choose(f"method for the {TITLES[name]}:", (method or usual).lower(), METHODS[name])
        level = _threshold(chosen, threshold)

        if name in dataset and threshold is None:
            own = _stored_method(dataset, name)
            is_as_given = own is None and method is None
            is_all_there_is = not can_pick(dataset, name) and name != "moho" and chosen in (usual, "onset")
            if chosen == own == usual or is_as_given:
                return cls(name, chosen, level, stored=True)
            if is_all_there_is:
                return cls(name, own or chosen, level, stored=True)

        if not can_pick(dataset, name):
            held = f"it holds {contents(dataset)}"
            if "vs" in dataset:
                held = "its vs covers {:g} to {:g} km".format(*dataset["depth"].values[[0, -1]])
            raise InputError(f"{source(dataset)}: has no {TITLES[name]}, and no vs to find it in; {held}")
        if chosen == "interface":
            raise InputError(f"{source(dataset)}: has no Moho of its own; use the method iso-velocity")
        return cls(name, chosen, level, stored=False)

    @property
    def names(self) -> tuple[str, str, str]:
        """Of the depth, its error and its flag."""
        return self.name, f"{self.name}_error", f"{self.name}_flag"

    def at_nodes(self, dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Values:
        """Depth, error and flag beneath nodes. The error is missing where the model has none to propagate."""
        if self.stored:
            pick = self._read(dataset, rows, columns)
        else:
            pick = pick_at_nodes(dataset, rows, columns, self.name, self.method, self.threshold)
        status = status_at_nodes(dataset, rows, columns).get("status", np.zeros(len(rows)))
        is_kept = self.stored & np.isfinite(pick.depth)  # such as the starting Moho, where there are no data
        pick = pick.unless((status >= Status.no_data) & ~is_kept, Finding.no_data)
        pick = pick._replace(depth=pick.depth + datum_height(dataset, rows, columns))
        return dict(zip(self.names, pick, strict=True))

    def _read(self, dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Pick:
        stored = read_nodes(dataset, [name for name in self.names if name in dataset], rows, columns)
        depth, error, flag = (stored.get(name, np.full(len(rows), np.nan)) for name in self.names)
        pick = Pick(depth, error, np.nan_to_num(flag, nan=Finding.found))
        return pick.unless(np.isnan(depth) & ~lacks_depth(pick.flag), Finding.not_given)

    def at_points(self, dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> Values:
        """The same between nodes. Where the depth is missing, the flag is the gravest reason among them."""
        values = sample_plane(dataset, lambda *nodes: self.at_nodes(dataset, *nodes), self.names, lat, lon)
        depth, error, flag = (values[name] for name in self.names)
        flag = np.where(np.isfinite(depth) & lacks_depth(flag), Finding.found, flag)
        pick = Pick(depth, error, flag).unless(np.isnan(flag), Finding.no_data)
        return dict(zip(self.names, pick, strict=True))

    def with_support_at_nodes(self, dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Values:
        """`at_nodes`, with each column's status and what tells how much of the surface is the starting model's."""
        values = self.at_nodes(dataset, rows, columns) | status_at_nodes(dataset, rows, columns)
        height = datum_height(dataset, rows, columns)
        if self.method == "interface":
            start = read_nodes(dataset, self._support(dataset), rows, columns)
            return values | {name: depth + height for name, depth in start.items()}
        if self._support(dataset):
            depth = values[self.name] - height
            share = Columns(dataset, ["data_share"], rows, columns).own(["data_share"], np.nan_to_num(depth)[:, None])
            values["data_share"] = np.where(np.isnan(depth), np.nan, share["data_share"][:, 0])
        return values

    def with_support_at_points(self, dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> Values:
        """The same between nodes."""
        companions = []
        if self.method == "recovery" and ("lab" in dataset or can_pick(dataset, "lab")):
            companions.append(Definition.checked(dataset, "lab"))
        surfaces = surfaces_at_points(dataset, [*companions, self], lat, lon)
        values = {name: surfaces[name] for name in self.names} | status_at_points(dataset, lat, lon)
        support = self._support(dataset)
        if support:
            values |= sample_plane(
                dataset, lambda *nodes: self.with_support_at_nodes(dataset, *nodes), support, lat, lon
            )
        return values

    def with_support_in(self, area: Area) -> Values:
        """The same on an area's dimensions."""
        if isinstance(area, SampledArea):
            return self.with_support_at_points(area.dataset, *area.nodes())
        return area.map(self.with_support_at_nodes)

    def _support(self, dataset: xr.Dataset) -> list[str]:
        if self.method == "interface":
            return ["moho_start"] if "moho_start" in dataset else []
        return ["data_share"] if "data_share" in dataset and "vs" in dataset else []

    def attributes(self, dataset: xr.Dataset) -> dict[str, Any]:
        """Those of the depth in an answer, which say what it means and what was assumed."""
        title = f"{TITLES[self.name]} depth{' below ground' if wants_ground(dataset) else ''}"
        if self.stored and "austomo_version" not in dataset.attrs:
            return {"units": "km", "long_name": f"{title}: as the file gives it", "method": "given"}
        meaning = METHODS[self.name][self.method].format(LAB_TEMPERATURE if self.stored else self.threshold)
        about = {"units": "km", "long_name": f"{title}: {meaning}", "method": self.method}
        notes = [temperature_source(dataset)] if self.method == "thermal" else []
        if not self.stored:
            notes += correlation_remark(dataset)
        return about | ({"comment": " ".join(notes)} if notes else {})


def usual_surfaces(dataset: xr.Dataset, lab_method: str | None = None) -> list[Definition]:
    """Each surface that the model holds or that can be found in it. An LAB that is asked for must be one of them."""
    definitions = []
    for name in METHODS:
        method = lab_method if name == "lab" else None
        if method or name in dataset or can_pick(dataset, name):
            definitions.append(Definition.checked(dataset, name, method))
    return definitions


def surfaces_at_points(
    dataset: xr.Dataset, definitions: Sequence[Definition], lat: np.ndarray, lon: np.ndarray
) -> Values:
    """Surfaces that are shown together. The base is left out wherever it is not below this LAB."""
    values: Values = {}
    for definition in definitions:
        values |= definition.at_points(dataset, lat, lon)
        if definition.name == "asthenosphere_base" and "lab" in values:
            base = Pick(*(values[name] for name in definition.names))
            values |= zip(definition.names, base.unless(base.depth <= values["lab"], Finding.above_lab), strict=True)
    return values


def described(result: xr.Dataset, dataset: xr.Dataset, definitions: Sequence[Definition]) -> xr.Dataset:
    """An answer whose surfaces say which definition they are."""
    for definition in definitions:
        result.variables[definition.name].attrs |= definition.attributes(dataset)
    return result


def surface_map(dataset: xr.Dataset, area: Area, definition: Definition) -> xr.Dataset:
    result = answer(dataset, definition.with_support_in(area), area.dimensions, area.coordinates, definition.name)
    return described(result, dataset, [definition])
