"""The Moho, the LAB and the base of the asthenosphere: as a model stores them, or picked from its Vs.

Depths are found at the nodes and then interpolated, so that points, maps and sections agree. The error of a pick comes
from picking again on profiles drawn within `vs_error`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from austomo.earth import boundaries
from austomo.earth.boundaries import LAB_TEMPERATURE, BoundaryPick, Mantle, SurfaceFlag, crossing, lacks_depth
from austomo.earth.temperature import CALIBRATION_PERIOD
from austomo.formats.grids.models import list_variables
from austomo.query.area import Area, SampledArea
from austomo.query.columns import Columns
from austomo.query.derived import at_period, dispersion_factor, mantle_top, temperature_method
from austomo.query.interpolation import sample_map
from austomo.query.results import answer, status_at_nodes, status_at_points, variable_remarks
from austomo.query.uncertainty import correlation_remark, perturbed_profiles, standard_draws
from austomo.query.variables import CRUSTAL_DEPTH, Values, ground_is_datum, source_name, with_errors
from austomo.store.model_file import read_nodes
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
# The default, least and greatest threshold of a method, and their unit.
_THRESHOLDS = {"iso-velocity": (4.0, 0.1, 6.0, "km/s"), "thermal": (LAB_TEMPERATURE, 500.0, 2000.0, "°C")}
_BATCH_NODES = 64  # picked at once; each has a profile for every draw


def _can_pick(dataset: xr.Dataset, name: str) -> bool:
    """Whether a surface can be sought in a model's Vs. A model of the mantle alone has no Moho."""
    has_profiles = "vs" in dataset and dataset.sizes["depth"] > 1
    return has_profiles and (name != "moho" or dataset["depth"].values[0] <= CRUSTAL_DEPTH)


def _checked_threshold(method: str, given: float | None) -> float:
    if method not in _THRESHOLDS:
        if given is not None:
            raise InputError(f"the method {method} takes no threshold; iso-velocity and thermal do")
        return np.nan
    default, low, high, unit = _THRESHOLDS[method]
    if given is not None and not low <= given <= high:
        raise InputError(f"a threshold of {given:g} is outside {low:g}–{high:g} {unit}")
    return default if given is None else given


def _datum_height(dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The height above sea level (km) from which depth is counted at some nodes."""
    if ground_is_datum(dataset):
        return read_nodes(dataset, ["elevation"], rows, columns)["elevation"]
    return np.zeros(len(rows), np.float32)


@dataclass(frozen=True)
class SurfaceDefinition:
    """A surface, and how it is found: as `stored` in the model, or picked from its Vs by `method`."""

    name: str
    method: str
    threshold: float  # km/s for an iso-velocity Moho, °C for a thermal LAB, and otherwise NaN
    stored: bool

    @classmethod
    def checked(cls, dataset: xr.Dataset, name: str, method: str | None = None, threshold: float | None = None) -> Self:
        spelled = choose("surface", name.lower().replace("_", "-"), [one.replace("_", "-") for one in METHODS])
        name = spelled.replace("-", "_")
        default = next(iter(METHODS[name]))
        if method is None and name == "moho" and (threshold is not None or "moho" not in dataset):
            method = "iso-velocity"
        chosen = choose(f"method for the {TITLES[name]}:", (method or default).lower(), METHODS[name])
        level = _checked_threshold(chosen, threshold)

        if name in dataset and threshold is None:
            stored_method = "interface" if name == "moho" else None  # another author's has a definition of its own
            if name != "moho" and "austomo_version" in dataset.attrs:
                stored_method = str(dataset[name].attrs.get("method", "onset"))  # format version 1 does not say
            if chosen == stored_method == default or (stored_method is None and method is None):
                return cls(name, chosen, level, stored=True)
            if not _can_pick(dataset, name) and name != "moho" and chosen in (default, "onset"):
                return cls(name, stored_method or chosen, level, stored=True)

        if not _can_pick(dataset, name):
            held = f"it holds {list_variables(dataset)}"
            if "vs" in dataset:
                held = "its vs covers {:g} to {:g} km".format(*dataset["depth"].values[[0, -1]])
            raise InputError(f"{source_name(dataset)}: has no {TITLES[name]}, and no vs to find it in; {held}")
        if chosen == "interface":
            raise InputError(f"{source_name(dataset)}: has no Moho of its own; use the method iso-velocity")
        return cls(name, chosen, level, stored=False)

    @property
    def names(self) -> tuple[str, str, str]:
        """Of the depth, its error and its flag."""
        return self.name, f"{self.name}_error", f"{self.name}_flag"

    def at_nodes(self, dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Values:
        """Depth, error and flag beneath nodes. The error is missing where the model has none to propagate."""
        pick = self._read(dataset, rows, columns) if self.stored else self._pick(dataset, rows, columns)
        status = status_at_nodes(dataset, rows, columns).get("status", np.zeros(len(rows)))
        is_kept = self.stored & np.isfinite(pick.depth)  # such as the starting Moho, where there are no data
        pick = pick.unless((status >= Status.no_data) & ~is_kept, SurfaceFlag.no_data)
        pick = pick._replace(depth=pick.depth + _datum_height(dataset, rows, columns))
        return dict(zip(self.names, pick, strict=True))

    def _read(self, dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> BoundaryPick:
        stored = read_nodes(dataset, [name for name in self.names if name in dataset], rows, columns)
        depth, error, flag = (stored.get(name, np.full(len(rows), np.nan)) for name in self.names)
        pick = BoundaryPick(depth, error, np.nan_to_num(flag, nan=SurfaceFlag.found))
        return pick.unless(np.isnan(depth) & ~lacks_depth(pick.flag), SurfaceFlag.not_given)

    def _pick(self, dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> BoundaryPick:
        if self.method in ("thermal", "recovery"):  # a build stores these, so they may not change with a query's period
            dataset = at_period(dataset, None)
        needed = with_errors(dataset, ["vs", "vs_start", "data_share", "moho"])
        draws = standard_draws(dataset)
        picks = []
        for start in range(0, len(rows), _BATCH_NODES):
            batch = slice(start, start + _BATCH_NODES)
            beneath = Columns(dataset, needed, rows[batch], columns[batch])
            profiles = perturbed_profiles(beneath.values, draws)
            if self.name == "moho":
                pick = _iso_velocity(beneath, profiles, self.threshold)
            else:
                pick = self._pick_in_mantle(dataset, beneath, profiles)
            picks.append(pick.unless(~beneath.has_rock, SurfaceFlag.no_data))
        return BoundaryPick(*(np.concatenate(field) for field in zip(*picks, strict=True)))

    def _pick_in_mantle(self, dataset: xr.Dataset, beneath: Columns, profiles: np.ndarray) -> BoundaryPick:
        vs = beneath.values["vs"]
        top = mantle_top(beneath.depth, vs, beneath.moho["model"])
        mantle = Mantle(
            depth=beneath.depth,
            profiles=np.where(beneath.depth >= top[:, None], profiles, np.nan),
            data_share=beneath.values.get("data_share", np.ones(vs.shape)),
            start=beneath.values.get("vs_start", vs),
            to_calibration=dispersion_factor(dataset, CALIBRATION_PERIOD, top, beneath.values.get("qs")),
        )
        if self.method == "thermal":
            return boundaries.thermal_lab(mantle, self.threshold)
        if self.method == "recovery":
            return boundaries.recovered_base(mantle, boundaries.thermal_lab(mantle))
        if self.method == "steepest":
            return boundaries.steepest_lab(mantle)
        return boundaries.onset_lab(mantle) if self.name == "lab" else boundaries.onset_base(mantle)

    def at_points(self, dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> Values:
        """Depth, error and flag between nodes. Where the depth is missing, the flag is the worst of the nodes'."""
        depth, error, flag = sample_map(dataset, self.names, lat, lon, self.at_nodes).values()
        flag = np.where(np.isfinite(depth) & lacks_depth(flag), SurfaceFlag.found, flag)
        return dict(
            zip(self.names, BoundaryPick(depth, error, flag).unless(np.isnan(flag), SurfaceFlag.no_data), strict=True)
        )

    def _diagnostic_names(self, dataset: xr.Dataset) -> list[str]:
        """The variable, if the model has it, that shows how much of the surface is the starting model's."""
        if self.method == "interface":
            return ["moho_start"] if "moho_start" in dataset else []
        return ["data_share"] if "data_share" in dataset and "vs" in dataset else []

    def _with_diagnostics(self, dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Values:
        """`at_nodes`, with each column's status, and the starting Moho or else `data_share` at the surface's depth."""
        values = self.at_nodes(dataset, rows, columns) | status_at_nodes(dataset, rows, columns)
        height = _datum_height(dataset, rows, columns)
        names = self._diagnostic_names(dataset)
        if "moho_start" in names:
            values["moho_start"] = read_nodes(dataset, names, rows, columns)["moho_start"] + height
        if "data_share" in names:
            depth = values[self.name] - height
            at_depth = Columns(dataset, names, rows, columns).at(names, np.nan_to_num(depth)[:, None])
            values["data_share"] = np.where(np.isnan(depth), np.nan, at_depth["data_share"][:, 0])
        return values

    def over(self, area: Area) -> Values:
        """Depth, error, flag and diagnostics on an area's dimensions."""
        if not isinstance(area, SampledArea):
            return area.map(self._with_diagnostics)
        dataset = area.dataset
        lat, lon = area.nodes()
        needs_lab = self.method == "recovery" and ("lab" in dataset or _can_pick(dataset, "lab"))
        lab = [SurfaceDefinition.checked(dataset, "lab")] if needs_lab else []
        surfaces = surfaces_at_points(dataset, [*lab, self], lat, lon)
        values = {name: surfaces[name] for name in self.names} | status_at_points(dataset, lat, lon)
        if names := self._diagnostic_names(dataset):
            values |= sample_map(dataset, names, lat, lon, self._with_diagnostics)
        return values

    def attributes(self, dataset: xr.Dataset) -> dict[str, str]:
        """Those of the depth in an answer, which give its definition and what was assumed."""
        title = f"{TITLES[self.name]} depth{' below ground' if ground_is_datum(dataset) else ''}"
        if self.stored and "austomo_version" not in dataset.attrs:
            return {"units": "km", "long_name": f"{title}: as the file gives it", "method": "given"}
        meaning = METHODS[self.name][self.method].format(LAB_TEMPERATURE if self.stored else self.threshold)
        attrs = {"units": "km", "long_name": f"{title}: {meaning}", "method": self.method}
        notes = [temperature_method(dataset)] if self.method == "thermal" else []
        if not self.stored:
            notes += correlation_remark(dataset)
        return attrs | ({"comment": " ".join(notes)} if notes else {})


def _iso_velocity(beneath: Columns, profiles: np.ndarray, threshold: float) -> BoundaryPick:
    """Where Vs first reaches `threshold` (km/s). If it does so in the jump at the Moho, that is the depth."""
    depth = beneath.depth
    moho = beneath.moho["model"]
    has_passed = np.logical_or.accumulate(profiles >= threshold, axis=-1)
    level = crossing(depth, profiles, threshold, ~has_passed)
    at_moho = np.isfinite(level + moho) & (np.searchsorted(depth, level - 1e-9) == np.searchsorted(depth, moho))
    pick = boundaries.from_realizations(np.where(at_moho, moho, level), SurfaceFlag.not_reached)
    error_at_moho = np.fmax(pick.error, beneath.values.get("moho_error", np.nan))
    return pick._replace(error=np.where(at_moho[0], error_at_moho, pick.error))


def available_surfaces(dataset: xr.Dataset, lab_method: str | None = None) -> list[SurfaceDefinition]:
    """Each surface that the model holds or that can be picked from it. An LAB that is asked for must be one of them."""
    methods = {"lab": lab_method}
    return [
        SurfaceDefinition.checked(dataset, name, methods.get(name))
        for name in METHODS
        if methods.get(name) or name in dataset or _can_pick(dataset, name)
    ]


def surfaces_at_points(
    dataset: xr.Dataset, surfaces: Sequence[SurfaceDefinition], lat: np.ndarray, lon: np.ndarray
) -> Values:
    """Surfaces that are shown together. The asthenosphere's base is left out wherever it is not below this LAB."""
    values: Values = {}
    for surface in surfaces:
        values |= surface.at_points(dataset, lat, lon)
        if surface.name == "asthenosphere_base" and "lab" in values:
            base = BoundaryPick(*(values[name] for name in surface.names))
            values |= zip(surface.names, base.unless(base.depth <= values["lab"], SurfaceFlag.above_lab), strict=True)
    return values


def surface_remarks(result: xr.Dataset, dataset: xr.Dataset, surfaces: Sequence[SurfaceDefinition]) -> list[str]:
    """The definitions of the surfaces in a profile or section, why any is missing, and what their errors assume."""
    remarks = [variable_remarks(result, surface.name)[0] for surface in surfaces]
    return remarks if all(surface.stored for surface in surfaces) else remarks + correlation_remark(dataset)


def surface_map(dataset: xr.Dataset, area: Area, surface: SurfaceDefinition) -> xr.Dataset:
    """The answer of `Model.surface`, without its remarks."""
    result = answer(dataset, surface.over(area), area.dimensions, area.coordinates, surface.name)
    result[surface.name].attrs |= surface.attributes(dataset)
    return result
