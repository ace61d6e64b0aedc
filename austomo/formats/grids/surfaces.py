"""What is known of a crust: a Moho, a thickness of sediments or a relief, as a grid or as points."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from austomo.formats.grids import names as grid_names
from austomo.formats.grids.missing import with_missing_masked
from austomo.formats.grids.reader import AXES, as_slice, contents, is_netcdf, open_netcdf, rising, with_our_axes
from austomo.formats.grids.tables import gridded, read_by_place
from austomo.formats.text.coordinates import find_coordinates
from austomo.formats.text.header import LATITUDE, LONGITUDE, Column, plain, recognise, unit_factor, unit_in_title
from austomo.geo.grid import Grid
from austomo.support.errors import InputError
from austomo.support.files import intact
from austomo.support.progress import say


@dataclass(frozen=True)
class Quantity:
    """The `synonyms` of a quantity, best first, and the `least` and `most` that it can be, in km.

    `telling` is the quantile of its sizes that tells metres from km: high for what is mostly near zero.
    """

    synonyms: str
    least: float
    most: float
    telling: float = 0.9


QUANTITIES = {
    "moho": Quantity(f"{grid_names.SURFACE_NAMES['moho']} thickness depth h z value", 3, 100, telling=0.5),
    "sediment_thickness": Quantity("sedimentthickness sediment sediments sedthick thickness z value", 0, 25),
    "relief": Quantity("relief elevation topography topo height altitude bathymetry depth z value", -11.5, 9),
}
_ERROR_NAMES = "error mohoerror err std sd sigma uncertainty"
_GENERAL_HEADINGS = ("z", "h", "value", "thickness", "depth", "band1")
_UNIT_IN_NAME = re.compile(r"[(\[]\s*(k?m|(?:kilo)?met(?:er|re)s?)\s*[)\]]", re.IGNORECASE)
_FEWEST_LINES = 3  # of latitude and of longitude, in a table of the Moho that is a grid
_LEAST_FILLED = 0.75  # the share of that grid's nodes that it lists

Given: TypeAlias = Path | pd.DataFrame | xr.DataArray | xr.Dataset


@dataclass(frozen=True)
class Surface:
    """One quantity, in km.

    Attributes
    ----------
    label
        What messages call it.
    data
        `value` and perhaps `error`, on `latitude` and `longitude` or along `point`. Relief is positive upward, and
        the Moho downward. A grid's axes have the widths of their cells (degrees) in `cell_height` and `cell_width`.
    is_thickness
        Whether a Moho is measured from the ground or the sea floor, and not from sea level.
    """

    label: str
    data: xr.Dataset
    is_thickness: bool = False

    @property
    def is_grid(self) -> bool:
        return "point" not in self.data.dims


def read_surface(given: Given, quantity: str, grid: Grid) -> Surface:
    """One of the `QUANTITIES`, from a file or from memory. Of a grid, only the part round `grid` is read."""
    label = str(given) if isinstance(given, Path) else f"the {quantity} given"
    if isinstance(given, pd.DataFrame):
        data = _from_rows(label, _frame_rows(label, given, quantity), quantity, grid)
    elif isinstance(given, xr.DataArray):
        is_known = plain(str(given.name)) in QUANTITIES[quantity].synonyms.split()
        dataset = given.to_dataset(name=given.name if is_known else "value")
        data = _from_grid(label, with_missing_masked(dataset), quantity, grid)
    elif isinstance(given, xr.Dataset):
        data = _from_grid(label, with_missing_masked(given), quantity, grid)
    elif is_netcdf(given):
        with open_netcdf(given) as raw, intact(given):
            data = _from_grid(label, xr.decode_cf(raw, decode_times=False, decode_timedelta=False), quantity, grid)
    else:
        data = _from_rows(label, _file_rows(given, quantity), quantity, grid)

    words = " ".join(str(data["value"].attrs.get(key, "")) for key in ("heading", "long_name")).lower()
    if plain(data["value"].attrs.get("heading", "")) in _GENERAL_HEADINGS:
        grid_names.require_surface(label, words, quantity)
    surface = Surface(label, _in_km(label, data, quantity), is_thickness="thick" in words)
    surface = replace(surface, data=_with_our_sign(label, surface.data, quantity, words, data["value"].attrs))
    if surface.is_grid:
        _check_range(surface, quantity)
    return surface


def _columns(quantity: str) -> list[Column]:
    """The value and its error, as numbers whose unit is settled later."""
    return [
        Column(quantity, "number", QUANTITIES[quantity].synonyms),
        Column("error", "number", _ERROR_NAMES, required=False),
    ]


def _rows(columns: dict[str, np.ndarray], headings: dict[str, str], quantity: str, lines: np.ndarray) -> xr.Dataset:
    rows = xr.Dataset(coords={"line": ("point", lines)})
    for name, values in columns.items():
        rows["value" if name == quantity else name] = "point", values, {"heading": headings[name]}
    return rows


def _file_rows(path: Path, quantity: str) -> xr.Dataset:
    table = read_by_place(path, [LATITUDE, LONGITUDE, *_columns(quantity)], [quantity, "error"])
    headings = table.headings | ({} if table.has_header else {quantity: "value"})
    rows = _rows(table.columns, headings, quantity, table.lines)
    in_title = unit_in_title(table.title, Column(quantity, "length", QUANTITIES[quantity].synonyms))
    if in_title or quantity in table.units:
        rows["value"].attrs["units"] = table.units.get(quantity, in_title)
    return rows


def _frame_rows(label: str, frame: pd.DataFrame, quantity: str) -> xr.Dataset:
    columns = {}
    headings = {}
    quantities: dict[int, str] = {}
    for wanted in (LATITUDE, LONGITUDE, *_columns(quantity)):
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
    """A table as a grid; or, if it lists a Moho at scattered places, as points."""
    places = np.column_stack([rows["latitude"], rows["longitude"]])
    has_place = np.isfinite(places).all(axis=1)
    height, width = (len(np.unique(axis)) for axis in places.T)
    fills_a_grid = min(height, width) >= _FEWEST_LINES and len(places) >= _LEAST_FILLED * height * width
    if quantity == "moho" and not (fills_a_grid and len(np.unique(places, axis=0)) == len(places)):
        return rows
    if not has_place.any():
        raise InputError(f"{label}: has no row with a latitude and a longitude")
    return _near(label, gridded(label, rows.isel(point=has_place)), grid)


def _from_grid(label: str, raw: xr.Dataset, quantity: str, grid: Grid) -> xr.Dataset:
    raw = with_our_axes(label, raw)
    planes = {
        plain(str(name)): array.assign_attrs(heading=str(name))
        for name, array in raw.data_vars.items()
        if set(array.dims) == set(AXES[1:]) and array.dtype.kind in "fiu"
    }
    errors = [planes.pop(name) for name in _ERROR_NAMES.split() if name in planes]
    values = [planes[name] for name in QUANTITIES[quantity].synonyms.split() if name in planes]
    if not values and len(planes) == 1 and not grid_names.our_names({name: {} for name in planes}, 2):
        values = list(planes.values())
    if not values:
        raise InputError(f"{label}: has no {quantity} on latitude and longitude; it holds {contents(raw)}")
    chosen = xr.Dataset({"value": values[0], "error": errors[0]} if errors else {"value": values[0]})
    return _near(label, chosen.reset_coords(drop=True), grid)


def _near(label: str, data: xr.Dataset, grid: Grid) -> xr.Dataset:
    """The part of a grid whose cells may touch the nodes of `grid`, in memory."""
    data = rising(label, data)
    lat = data["latitude"].values
    lon = data["longitude"].values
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


def _stated_factor(label: str, array: xr.DataArray) -> float | None:
    """What turns a variable into km, if its attributes or its heading give its unit."""
    heading = str(array.attrs.get("heading", ""))
    bracketed = _UNIT_IN_NAME.search(f"{heading} {array.attrs.get('long_name', '')}")
    suffix = re.search(r"[_ ](k?m)$", heading.lower())
    try:
        if str(array.attrs.get("units", "")).strip():
            return grid_names.factor("length", str(array.attrs["units"]))
        unit = bracketed or suffix or re.search(r"[(\[](.*)[)\]]", heading)
        return unit_factor("length", unit[1]) if unit else None
    except ValueError as error:
        raise InputError(f"{label}: {heading}: {error}") from None


def _in_km(label: str, data: xr.Dataset, quantity: str) -> xr.Dataset:
    """With no unit stated, values that are too large to be km are metres. An error has its value's unit."""
    factor = _stated_factor(label, data["value"])
    if factor is None:
        sizes = abs(data["value"].values[np.isfinite(data["value"].values)].astype(float))
        largest = max(-QUANTITIES[quantity].least, QUANTITIES[quantity].most)
        typical = np.quantile(sizes[sizes > 0], QUANTITIES[quantity].telling) if sizes.any() else 0.0
        factor = 1e-3 if typical > largest else 1.0
        if factor != 1 or quantity != "moho":  # the size of a Moho in km leaves no doubt
            unit = "km" if factor == 1 else "metres"
            say(f"{label}: states no unit, so it is taken to be in {unit}. A stated unit overrides that.")
    in_km = data.assign(value=data["value"].astype(float) * factor)
    if "error" in data:
        in_km["error"] = data["error"].astype(float) * (_stated_factor(label, data["error"]) or factor)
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
    if is_reversed and "positive" not in attributes:
        taken = (
            "heights, being mostly negative" if quantity == "moho" else 'depths. If they are not, call them "elevation"'
        )
        say(f"{label}: its values are taken as {taken}.")
    return data.assign(value=-values) if is_reversed else data


def _check_range(surface: Surface, quantity: str) -> None:
    """Refuse a grid of which most is impossible. A few such cells are for the caller to leave out."""
    values = surface.data["value"]
    if not values.count():
        raise InputError(f"{surface.label}: has no value in the region")
    if possible(surface, quantity).sum() < values.count() / 2:
        limits = QUANTITIES[quantity]
        raise InputError(
            f"{surface.label}: runs from {float(values.min()):g} to {float(values.max()):g} km, where {quantity} lies "
            f"between {limits.least:g} and {limits.most:g} km. State its unit, and mark missing values as such."
        )


def possible(surface: Surface, quantity: str) -> xr.DataArray:
    """Whether each value is one that the quantity can have."""
    limits = QUANTITIES[quantity]
    return (surface.data["value"] >= limits.least) & (surface.data["value"] <= limits.most)
