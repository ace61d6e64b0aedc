"""Prior knowledge of the crust: CRUST1.0, and a user's Moho, sediment thickness or relief, as a grid or as points."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.stacks import PLANE, ak135_crust, start_from_crust1, start_from_layers
from austomo.formats import registry
from austomo.formats.grids import conventions
from austomo.formats.grids.models import as_slice, ascending, list_variables, mask_missing, open_netcdf, standard_axes
from austomo.formats.grids.xyz import grid_from_rows, read_xyz
from austomo.formats.text.header import (
    LATITUDE,
    LONGITUDE,
    ColumnSpec,
    find_coordinates,
    normalized,
    recognise,
    unit_in_title,
)
from austomo.geo.grid import GLOBE, Grid
from austomo.support.errors import DataUnavailableError, InputError
from austomo.support.files import intact
from austomo.support.progress import say
from austomo.support.provenance import Provenance

SurfaceInput: TypeAlias = Path | pd.DataFrame | xr.DataArray | xr.Dataset


class SurfaceType(NamedTuple):
    """The `synonyms` of a surface, best first, and the `least` and `most` that it can be, in km."""

    synonyms: str
    least: float
    most: float


QUANTITIES = {
    "moho": SurfaceType(f"{conventions.SURFACE_NAMES['moho']} thickness depth h z value", 3, 100),
    "sediment_thickness": SurfaceType("sedimentthickness sediment sediments sedthick thickness z value", 0, 25),
    "relief": SurfaceType("relief elevation topography topo height altitude bathymetry depth z value", -11.5, 9),
}
_ERROR_NAMES = "error mohoerror err std sd sigma uncertainty"


def _crust1_table(path: Path) -> np.ndarray:
    """One of the four files of CRUST1.0 (Laske, Masters, Ma & Pasyanos 2013)."""
    return np.loadtxt(path).reshape(180, 360, 9)


def crust1() -> dict[str, np.ndarray]:
    """CRUST1.0's `bnds`, `vp`, `vs` and `rho`, on (latitude from 89.5° down, longitude from −179.5°, layer)."""
    return {path.suffix[1:]: _crust1_table(path) for path in registry.fetch_all("crust1")}


def crust1_surfaces() -> xr.Dataset:
    """CRUST1.0's `relief`, `sediment_thickness` and `moho` at the centres of its cells, km."""
    heights = _crust1_table(registry.fetch("models/crust1/crust1.bnds"))[::-1]
    _, relief, sediments, _, _, basement, _, _, moho = np.moveaxis(heights, -1, 0)
    surfaces = {"relief": relief, "sediment_thickness": sediments - basement, "moho": -moho}
    return xr.Dataset(
        {name: (PLANE, values, {"units": "km"}) for name, values in surfaces.items()},
        {"latitude": GLOBE.latitude, "longitude": GLOBE.longitude},
    )


def global_crust(provenance: Provenance, regional: xr.Dataset | None = None) -> xr.Dataset:
    """Starting columns for paths anywhere on Earth: CRUST1.0, which is credited in `provenance`.

    If it is unavailable, the `regional` starting model is used, or else the crust of ak135, with a warning.
    """
    try:
        crust = start_from_crust1(GLOBE, crust1())
    except DataUnavailableError as error:
        fallback = "the crust of ak135" if regional is None else "the crust at the region's edge"
        provenance.warn(f"CRUST1.0 is unavailable: {error}. With {fallback} in its place, Vs above 100 km is biased.")
        return start_from_layers(GLOBE, ak135_crust(), "ak135") if regional is None else regional
    provenance.include(registry.provenance_of("crust1"))
    return crust


@dataclass(frozen=True)
class CrustalSurface:
    """A Moho, sediment thickness or relief, in km. Relief is positive upward, and the Moho downward.

    `data` holds `value` and perhaps `error`, on `latitude` and `longitude` or along `point`. A grid's axes have the
    widths of their cells (degrees) in `cell_height` and `cell_width`.
    """

    label: str  # what messages call it
    data: xr.Dataset
    is_thickness: bool = False  # whether a Moho is measured from the land surface or sea floor, and not from sea level

    @property
    def is_grid(self) -> bool:
        return "point" not in self.data.dims


def read_surface(given: SurfaceInput, quantity: str, grid: Grid) -> CrustalSurface:
    """One of the `QUANTITIES`, from a file or from memory. Of a grid, only the part around `grid` is read."""
    label = str(given) if isinstance(given, Path) else f"the {quantity} given"
    if isinstance(given, xr.DataArray):
        is_known = normalized(str(given.name)) in QUANTITIES[quantity].synonyms.split()
        given = given.to_dataset(name=given.name if is_known else "value")
    if isinstance(given, xr.Dataset):
        data = _from_grid(label, mask_missing(given), quantity, grid)
    elif isinstance(given, pd.DataFrame):
        data = _from_rows(label, _frame_rows(label, given, quantity), quantity, grid)
    elif conventions.is_netcdf(given):
        with open_netcdf(given) as raw, intact(given):
            data = _from_grid(label, xr.decode_cf(raw, decode_times=False, decode_timedelta=False), quantity, grid)
    else:
        data = _from_rows(label, _file_rows(given, quantity), quantity, grid)

    attributes = data["value"].attrs
    words = " ".join(str(attributes.get(key, "")) for key in ("heading", "long_name")).lower()
    if normalized(attributes.get("heading", "")) in ("z", "h", "value", "thickness", "depth", "band1"):
        conventions.require_surface(label, words, quantity)
    data = _with_our_sign(label, _in_km(label, data, quantity), quantity, words, attributes)
    surface = CrustalSurface(label, data, is_thickness="thick" in words)

    # A grid is refused if most of it is impossible. A few such cells are for the caller to leave out.
    values, limits = data["value"], QUANTITIES[quantity]
    if surface.is_grid and not values.count():
        raise InputError(f"{label}: has no value in the region")
    if surface.is_grid and within_limits(surface, quantity).sum() < values.count() / 2:
        raise InputError(
            f"{label}: runs from {float(values.min()):g} to {float(values.max()):g} km, where {quantity} lies "
            f"between {limits.least:g} and {limits.most:g} km. State its unit, and mark missing values as such."
        )
    return surface


def within_limits(surface: CrustalSurface, quantity: str) -> xr.DataArray:
    """Whether each value is one that the quantity can have."""
    return (surface.data["value"] >= QUANTITIES[quantity].least) & (surface.data["value"] <= QUANTITIES[quantity].most)


def _columns(quantity: str) -> list[ColumnSpec]:
    """The value and its error are read as plain numbers, whose unit is settled later."""
    value = ColumnSpec(quantity, "number", QUANTITIES[quantity].synonyms)
    return [LATITUDE, LONGITUDE, value, ColumnSpec("error", "number", _ERROR_NAMES, required=False)]


def _rows(columns: dict[str, np.ndarray], headings: dict[str, str], quantity: str, lines: np.ndarray) -> xr.Dataset:
    rows = xr.Dataset(coords={"line": ("point", lines)})
    for name, values in columns.items():
        rows["value" if name == quantity else name] = "point", values, {"heading": headings[name]}
    return rows


def _file_rows(path: Path, quantity: str) -> xr.Dataset:
    table = read_xyz(path, _columns(quantity), [quantity, "error"])
    headings = table.headings | ({} if table.has_header else {quantity: "value"})
    rows = _rows(table.columns, headings, quantity, table.lines)
    in_title = unit_in_title(table.title, ColumnSpec(quantity, "length", QUANTITIES[quantity].synonyms))
    if in_title or quantity in table.units:
        rows["value"].attrs["units"] = table.units.get(quantity, in_title)
    return rows


def _frame_rows(label: str, frame: pd.DataFrame, quantity: str) -> xr.Dataset:
    columns, headings = {}, {}
    quantities: dict[int, str] = {}
    for wanted in _columns(quantity):
        found = [position for position, heading in enumerate(frame.columns) if recognise(str(heading), [wanted])]
        if found:
            columns[wanted.name] = pd.to_numeric(frame.iloc[:, found[0]], errors="coerce").to_numpy(float)
            headings[wanted.name] = str(frame.columns[found[0]])
            quantities |= {found[0]: wanted.name} if wanted in (LATITUDE, LONGITUDE) else {}
        elif wanted.required:
            raise InputError(f"{label}: no column is named {wanted.name}")
    for coordinate in find_coordinates([str(heading) for heading in frame.columns], quantities).values():
        try:
            if coordinate.neighbours:
                columns[coordinate.quantity] = np.array([coordinate.read(row) for row in frame.to_numpy(object)])
        except ValueError as error:
            raise InputError(f"{label}: {coordinate.quantity} {error}") from None
    return _rows(columns, headings, quantity, np.arange(len(frame)) + 1)


def _from_rows(label: str, rows: xr.Dataset, quantity: str, grid: Grid) -> xr.Dataset:
    """A table as a grid. A Moho stays as points, unless its rows fill three quarters of a grid of 3 × 3 or more."""
    places = np.column_stack([rows["latitude"], rows["longitude"]])
    has_place = np.isfinite(places).all(axis=1)
    height, width = (len(np.unique(axis)) for axis in places.T)
    fills_a_grid = min(height, width) >= 3 and len(places) >= 0.75 * height * width
    if quantity == "moho" and not (fills_a_grid and len(np.unique(places, axis=0)) == len(places)):
        return rows
    if not has_place.any():
        raise InputError(f"{label}: has no row with a latitude and a longitude")
    return _around(label, grid_from_rows(label, rows.isel(point=has_place)), grid)


def _from_grid(label: str, raw: xr.Dataset, quantity: str, grid: Grid) -> xr.Dataset:
    raw = standard_axes(label, raw)
    planes = {
        normalized(str(name)): array.assign_attrs(heading=str(name))
        for name, array in raw.data_vars.items()
        if set(array.dims) == set(PLANE) and array.dtype.kind in "fiu"
    }
    errors = [planes.pop(name) for name in _ERROR_NAMES.split() if name in planes]
    values = [planes[name] for name in QUANTITIES[quantity].synonyms.split() if name in planes]
    if not values and len(planes) == 1 and not conventions.standard_names({name: {} for name in planes}, 2):
        values = list(planes.values())
    if not values:
        raise InputError(f"{label}: has no {quantity} on latitude and longitude; it holds {list_variables(raw)}")
    chosen = xr.Dataset({"value": values[0], "error": errors[0]} if errors else {"value": values[0]})
    return _around(label, chosen.reset_coords(drop=True), grid)


def _around(label: str, data: xr.Dataset, grid: Grid) -> xr.Dataset:
    """The part of a grid whose cells may touch the nodes of `grid`, in memory."""
    data = ascending(label, data)
    lat, lon = data["latitude"].values, data["longitude"].values
    data = data.assign_coords(cell_height=("latitude", np.gradient(lat)), cell_width=("longitude", np.gradient(lon)))
    margin = grid.spacing + max(np.diff(lat).max(), np.diff(lon).max())
    middle, meridian = grid.region.centre
    rows = np.flatnonzero(grid.region.contains(lat, meridian, margin))
    columns = np.flatnonzero(grid.region.contains(middle, lon, margin))
    if not len(rows) or not len(columns):
        raise InputError(
            f"{label}: covers latitude {lat[0]:g} to {lat[-1]:g}, longitude {lon[0]:g} to {lon[-1]:g}, "
            f"which is outside the region ({grid.region})"
        )
    return data.isel(latitude=as_slice(rows), longitude=as_slice(columns)).compute()


def _stated_scale(label: str, array: xr.DataArray) -> float | None:
    """The factor that puts a variable in km, if its attributes or its heading give its unit."""
    heading, unit = str(array.attrs.get("heading", "")), str(array.attrs.get("units", "")).strip()
    written = (
        re.search(r"(?i)[(\[]\s*(k?m|(?:kilo)?met(?:er|re)s?)\s*[)\]]", f"{heading} {array.attrs.get('long_name', '')}")
        or re.search(r"[_ ](k?m)$", heading.lower())
        or re.search(r"[(\[](.*)[)\]]", heading)
    )
    unit = unit or (written[1] if written else "")
    return conventions.scale_to_our_unit("length", unit, f"{label}: {heading}") if unit else None


def _in_km(label: str, data: xr.Dataset, quantity: str) -> xr.Dataset:
    """With no unit stated, values that are too large to be km are metres. An error has its value's unit."""
    scale = _stated_scale(label, data["value"])
    if scale is None:
        sizes = abs(data["value"].values[np.isfinite(data["value"].values)].astype(float))
        level = 0.5 if quantity == "moho" else 0.9  # sediments and relief may be mostly near zero
        typical = np.quantile(sizes[sizes > 0], level) if sizes.any() else 0.0
        limits = QUANTITIES[quantity]
        scale, unit = (1e-3, "metres") if typical > max(-limits.least, limits.most) else (1.0, "km")
        if scale != 1 or quantity != "moho":  # a Moho in km is unmistakable
            say(f"{label}: states no unit, so it is taken to be in {unit}. A stated unit overrides that.")
    in_km = data.assign(value=data["value"].astype(float) * scale)
    if "error" in data:
        in_km["error"] = data["error"].astype(float) * (_stated_scale(label, data["error"]) or scale)
    return in_km


def _with_our_sign(label: str, data: xr.Dataset, quantity: str, words: str, attributes: dict) -> xr.Dataset:
    """A Moho that is mostly negative is a height. A relief is a depth if its attributes or its name say so."""
    values = data["value"]
    if quantity == "moho":
        is_reversed = bool((values < 0).sum() > (values > 0).sum())
    elif quantity == "relief" and "positive" in attributes:
        is_reversed = str(attributes["positive"]).lower() == "down"
    else:
        is_reversed = quantity == "relief" and words.startswith("depth") and bool(values.mean() > 0)
    if is_reversed and quantity == "moho" and "positive" not in attributes:
        say(f"{label}: its values are taken as heights, being mostly negative.")
    elif is_reversed and "positive" not in attributes:
        say(f'{label}: its values are taken as depths. If they are not, call them "elevation".')
    return data.assign(value=-values) if is_reversed else data
