"""A user's points, from a table, a DataFrame or a GIS layer, with every column that came with them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from austomo.formats.grids.conventions import is_layer
from austomo.formats.text.header import (
    LATITUDE,
    LONGITUDE,
    ColumnSpec,
    Coordinate,
    find_coordinates,
    normalized,
    recognise,
    unit_factor,
)
from austomo.formats.text.lines import read_text, unwrapped_rows
from austomo.formats.text.rows import TypedTable, has_header, read_typed
from austomo.geo.ellipsoid import CRS_ADVICE, reference_system, to_degrees, zone_in
from austomo.support.errors import InputError
from austomo.support.numerals import number
from austomo.support.progress import say

if TYPE_CHECKING:
    import pyproj

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # cells are printed, so control characters are blanked
_DECIMAL = re.compile(r"-?[0-9]{1,20}\.?[0-9]*")
_MILLIONS = re.compile(r"-?\d{1,2}([,. '])\d{3}\1\d{3}([.,]\d+)?")
_ZONE_HEADING = re.compile(r"(mga|utm|amg|grid|map|gda)*(94|2020)?(gda94|gda2020)?(zone|zn)(no|num|number|id)?|mga|utm")
_SYSTEM_HEADING = re.compile(r".*(zone|grid|datum|proj|coord|epsg|crs|srs|srid).*")
_UNIT_HEADING = re.compile(r"(coord(inate)?s?|xy|grid|map)units?")
_HEMISPHERE_HEADING = re.compile(r"(utm)?(hemi(sphere)?|ns)")
_ZONE = re.compile(r"\s*(\d\d?)(\.0|\s?[A-Za-z])?\s*")


def _qualified(names: str, qualifiers: str) -> str:
    """Each name alone, and with each qualifier before it or after it."""
    pairs = [(name, qualifier) for name in names.split() for qualifier in qualifiers.split()]
    return " ".join([names, *(f"{name}{qualifier} {qualifier}{name}" for name, qualifier in pairs)])


_DATUMS = "gda94 gda2020 dms"
_PROJECTIONS = "mga mga94 mga2020 gda94 gda2020 utm"
# The two columns that locate a point, in the order of a table with no header.
_GEOGRAPHIC = (
    replace(LATITUDE, synonyms=_qualified("latitude lat", _DATUMS) + " y"),
    replace(LONGITUDE, synonyms=_qualified("longitude lon long lng", _DATUMS) + " x"),
)
_PROJECTED = (
    ColumnSpec("easting", "length", _qualified("easting east e x", _PROJECTIONS)),
    ColumnSpec("northing", "length", _qualified("northing north n y", _PROJECTIONS)),
)


@dataclass(frozen=True)
class PointList:
    """Points in the order given. `source`, `row_word` and `lines` locate each row, as in "holes.csv, line 7"."""

    source: str
    row_word: str
    lines: np.ndarray
    latitude: np.ndarray  # degrees on WGS84; NaN where a row has no position
    longitude: np.ndarray
    faults: dict[int, str]  # why, for each such row
    headings: list[str]
    columns: list[np.ndarray]  # all that came with the points, as typed
    place_columns: tuple[int, ...] = ()  # those that gave latitude and longitude in degrees, if any did

    def where(self, row: int) -> str:
        return f"{self.source}, {self.row_word} {self.lines[row]}"


def read_points(source: str | Path | pd.DataFrame, crs: object = None) -> PointList:
    """Points in degrees. `crs` is the system of coordinates that do not state their own; it is never guessed."""
    system = None if crs is None else reference_system(crs)
    if isinstance(source, pd.DataFrame):
        points = _from_table(_frame_table(source), "points", "row", system)
    elif is_layer(source):
        points = _from_layer(source, crs)
    else:
        points = _from_table(_text_table(Path(source), system), str(source), "line", system)
    if len(points.faults) == len(points.lines):
        raise InputError(f"{points.where(0)}: {points.faults[0]}")
    headings = [_CONTROLS.sub(" ", heading) for heading in points.headings]
    return replace(points, headings=headings, columns=[_printable(column) for column in points.columns])


def _printable(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind != "O":
        return column
    return np.array([_CONTROLS.sub(" ", cell) if isinstance(cell, str) else cell for cell in column], object)


def _from_layer(source: str | Path, crs: object) -> PointList:
    import shapely

    from austomo.formats.grids.features import read_features

    features = read_features(source, "point", crs)
    features.require("point")
    is_point = features.are("point") & (shapely.get_num_coordinates(features.shapes) == 1)
    lon, lat = np.full((2, len(is_point)), np.nan)
    lon[is_point], lat[is_point] = shapely.get_coordinates(features.shapes[is_point]).T
    is_placed = np.isfinite(lat + lon)
    lon[~is_placed] = lat[~is_placed] = np.nan
    faults = dict.fromkeys(np.flatnonzero(~is_placed).tolist(), "its shape is not one point")
    numbers = np.arange(len(lat)) + 1
    return PointList(str(source), "feature", numbers, lat, lon, faults, [*features.fields], [*features.fields.values()])


def _frame_table(frame: pd.DataFrame) -> TypedTable:
    if not len(frame):
        raise InputError("points has no rows")
    if any(name is not None and name not in frame for name in frame.index.names):  # such as an index of hole names
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for _, cells in frame.items():
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fiubM":
            columns.append(cells.to_numpy())
            continue
        values = [cell.item() if isinstance(cell, np.number | np.bool_) else cell for cell in cells.tolist()]
        kept = np.array([value if isinstance(value, str | int | float) else str(value) for value in values], object)
        kept[cells.isna().to_numpy()] = None
        columns.append(kept)
    return TypedTable([str(heading) for heading in frame.columns], columns, np.arange(len(frame)))


def _axes_to_try(system: "pyproj.CRS | None") -> tuple[tuple, tuple]:
    return (_PROJECTED, _GEOGRAPHIC) if system is not None and system.is_projected else (_GEOGRAPHIC, _PROJECTED)


def _text_table(path: Path, system: "pyproj.CRS | None") -> TypedTable:
    """By the header of the axes that the system suggests, or else of the others; failing both, by position."""
    lines = unwrapped_rows(re.sub(r"(?m)^>(?=\s)", "#", read_text(path)).split("\n"))
    likely, other = _axes_to_try(system)
    for axes in (likely, other):
        if has_header(path, lines, axes):
            return read_typed(path, lines, axes, [])
    table = read_typed(path, lines, likely, [column.name for column in likely])
    say(f"{path}: has no header, so its columns are taken as {', '.join(table.headings)}. A header overrides that.")
    return table


def _find_column(source: str, headings: list[str], column: ColumnSpec) -> tuple[int, str | None] | None:
    """A column's position, and the unit in its heading. Its own name is preferred, and a single letter comes last."""
    ranked: dict[int, list[tuple[int, str | None]]] = {}
    for position, heading in enumerate(headings):
        if known := recognise(heading, [column]):
            name = normalized(re.split(r"[(\[]", heading)[0])
            rank = 0 if heading == column.name else 1 if name == column.name else 2 if len(name) > 1 else 3
            ranked.setdefault(rank, []).append((position, known[1]))
    best = ranked[min(ranked)] if ranked else []
    if len(best) > 1:
        both = f"'{headings[best[0][0]]}' and '{headings[best[1][0]]}'"
        raise InputError(f"{source}: both {both} could be {column.name}; rename one")
    return best[0] if best else None


def _find_axes(source: str, headings: list[str], system: "pyproj.CRS | None") -> tuple[tuple, dict[int, str | None]]:
    """`_GEOGRAPHIC` or `_PROJECTED`, and the unit in the heading of each of its columns, by position."""
    likely, other = _axes_to_try(system)
    for axes in (likely, other):
        units = dict(one for column in axes if (one := _find_column(source, headings, column)))
        if len(units) == 2 and axes is _PROJECTED and likely is not _PROJECTED:
            named = " and ".join(headings[position] for position in units)
            raise InputError(f"{source}: {named} are not latitude and longitude. {CRS_ADVICE}")
        if len(units) == 2:
            return axes, units
    missing = [column.name for column in likely if not _find_column(source, headings, column)]
    raise InputError(f"{source} has no column {' or '.join(map(repr, missing))}")


def _from_table(table: TypedTable, source: str, row_word: str, system: "pyproj.CRS | None") -> PointList:
    axes, units = _find_axes(source, table.headings, system)
    table, units = _without_row_of_units(table, axes, units)
    faults = dict(table.faults)
    values = []
    quantities = {position: column.quantity for column, position in zip(axes, units, strict=True)}
    coordinates = find_coordinates(table.headings, quantities) if axes is _GEOGRAPHIC else {}
    thousands = _thousands_mark([table.columns[position] for position in units]) if axes is _PROJECTED else ""
    for column, (position, unit) in zip(axes, units.items(), strict=True):
        heading = table.headings[position]
        numbers = _coordinate_values(table, position, coordinates.get(position), thousands, faults)
        if _ends_in_total(table, numbers):
            faults[len(numbers) - 1] = "it is the total of the rows above"
        if axes is _GEOGRAPHIC and np.count_nonzero(abs(numbers) > 720) > np.isfinite(numbers).sum() / 2:
            raise InputError(f"{source}: the numbers of {heading} are too large for degrees. {CRS_ADVICE}")
        try:
            factor = _unit_scale(column, unit, system)
        except ValueError as error:
            raise InputError(f"{source}: {heading}: {error}") from None
        if axes is _PROJECTED and not unit:
            numbers *= _unit_scale_by_row(table, max(quantities), system, faults)
        has_hemisphere = position in coordinates and coordinates[position].hemisphere is not None
        values.append(-abs(numbers) if has_hemisphere and factor < 0 else numbers * factor)

    if system is not None and axes is _PROJECTED:
        lon, lat = to_degrees(system, *values)
        faults = _rows_in_other_zones(table, system) | faults
    elif system is not None and system.is_geographic:
        lon, lat = to_degrees(system, *values[::-1])
    else:
        lat, lon = values
        if system is not None:
            say(f"{source}: is in degrees, so {system.name} is not applied to it.")
    faults = dict.fromkeys(np.flatnonzero(np.isnan(lat + lon)).tolist(), "its coordinates are of no place") | faults
    lat[list(faults)] = lon[list(faults)] = np.nan
    in_degrees = tuple(units) if axes is _GEOGRAPHIC else ()
    return PointList(source, row_word, table.lines, lat, lon, faults, table.headings, table.columns, in_degrees)


def _unit_scale(column: ColumnSpec, unit: str | None, system: "pyproj.CRS | None") -> float:
    """What turns a heading's unit into degrees, or into the unit of a projected system."""
    if column.quantity != "length" or system is None:
        return unit_factor(column.quantity, unit)
    if not unit:
        return 1.0
    return unit_factor("length", unit) * 1000 / system.axis_info[0].unit_conversion_factor


def _without_row_of_units(table: TypedTable, axes: tuple, units: dict) -> tuple[TypedTable, dict]:
    """A first row such as "deg, deg" or "m, m" gives the units, and is not a point."""
    in_row = {position: str(table.columns[position][0]).strip(" ()[]") for position in units}
    try:
        for column, unit in zip(axes, in_row.values(), strict=True):
            unit_factor(column.quantity, unit)
    except ValueError:
        return table, units
    if len(table.lines) == 1 or {"", "-", "--"} & set(in_row.values()):
        return table, units
    faults = {row - 1: fault for row, fault in table.faults.items() if row}
    return TypedTable(table.headings, [column[1:] for column in table.columns], table.lines[1:], faults), in_row


def _ends_in_total(table: TypedTable, numbers: np.ndarray) -> bool:
    last_row = {normalized(str(column[-1])) for column in table.columns}
    is_labelled = not last_row.isdisjoint({"total", "totals", "sum", "grandtotal"})
    return is_labelled and len(numbers) > 2 and bool(np.isclose(numbers[-1], np.nansum(numbers[:-1])))


def _thousands_mark(columns: list[np.ndarray]) -> str:
    """What sets off the thousands of eastings and northings, if a number such as 6,597,000 shows it."""
    cells = (cell for column in columns for cell in column[:100] if isinstance(cell, str))
    return next((grouped[1] for cell in cells if (grouped := _MILLIONS.fullmatch(cell.strip()))), "")


def _coordinate_values(
    table: TypedTable, position: int, coordinate: Coordinate | None, thousands: str, faults: dict[int, str]
) -> np.ndarray:
    """The values of an easting or northing, or of a `coordinate`. Where a row gives none, `faults` gains the reason."""
    heading = table.headings[position]
    neighbours = coordinate.neighbours if coordinate else []
    values = np.full(len(table.lines), np.nan)
    grouped = re.compile(rf"(?<![\d.,])-?\d{{1,3}}({re.escape(thousands)}\d{{3}})+(?!\d)")
    cells: list[object] = [None] * len(table.columns)
    for row, cell in enumerate(table.columns[position].tolist()):
        if thousands and isinstance(cell, str):
            cell = grouped.sub(lambda match: match[0].replace(thousands, ""), cell)
        if not neighbours and isinstance(cell, str) and _DECIMAL.fullmatch(cell):  # the usual case, 3 times faster
            values[row] = float(cell)
            continue
        cells[position] = cell
        for other in neighbours:
            cells[other] = table.columns[other][row]
        try:
            values[row] = coordinate.read(cells) if coordinate else number(str(cell).split(" #")[0])
        except ValueError as error:
            faults.setdefault(row, f"{heading} {_CONTROLS.sub(' ', str(error))}")
    for row in np.flatnonzero(np.isnan(values)).tolist():
        faults.setdefault(row, f"{heading} is missing")
    return values


def _unit_scale_by_row(table: TypedTable, last: int, system: "pyproj.CRS | None", faults: dict[int, str]) -> np.ndarray:
    """From a column of the coordinates' units. One headed just "Units" is theirs only if it follows the `last`."""
    factors = np.ones(len(table.lines))
    for position, heading in enumerate(table.headings):
        if _UNIT_HEADING.fullmatch(normalized(heading)) or (
            position == last + 1 and normalized(heading) in ("unit", "units")
        ):
            for row, cell in enumerate(table.columns[position].tolist()):
                try:
                    factors[row] = _unit_scale(_PROJECTED[0], str(cell or "").strip(), system)
                except ValueError:  # it may be a geological unit
                    if normalized(str(cell)) in ("ft", "feet", "foot") and "foot" not in str(
                        system and system.axis_info
                    ):
                        faults.setdefault(
                            row, f"its {heading} is {normalized(cell)}, and the system given is in metres"
                        )
    return factors


def _rows_in_other_zones(table: TypedTable, system: "pyproj.CRS") -> dict[int, str]:
    """The rows whose own zone or hemisphere contradicts the system. They would be misplaced by 600 km or more."""
    zone = zone_in(system.name) if system.utm_zone or "MGA" in system.name or "AMG" in system.name else None
    if zone is None:
        return {}
    side = "north" if (system.utm_zone or "").endswith("N") else "south"
    faults = {}
    for heading, cells in zip(table.headings, table.columns, strict=True):
        name = normalized(heading)
        if any(pattern.fullmatch(name) for pattern in (_ZONE_HEADING, _SYSTEM_HEADING, _HEMISPHERE_HEADING)):
            texts = [str(cell).strip() for cell in cells.tolist()]
            contrary = {text for text in set(texts) if _contradicts_zone(name, text, zone, side[0].upper())}
            for row, text in enumerate(texts):
                if text in contrary:
                    stated = _CONTROLS.sub(" ", f"{heading} is {text[:40]}")
                    faults[row] = f"its {stated}, and the system given is of zone {zone} {side}"
    return faults


def _contradicts_zone(heading: str, cell: str, zone: int, side: str) -> bool:
    if _HEMISPHERE_HEADING.fullmatch(heading):
        return cell.upper() in ("N", "NORTH", "S", "SOUTH") and cell[0].upper() != side
    number_alone = _ZONE.fullmatch(cell) if _ZONE_HEADING.fullmatch(heading) else None
    stated = int(number_alone[1]) if number_alone else zone_in(cell)
    is_of_map = re.search(r"mga|utm|amg|gda|agd|wgs|epsg|\d{4}", f"{heading} {cell}".lower())
    if stated == zone:  # 51N is north both as a hemisphere and as a band of latitude; 51S may be either
        return side == "S" and re.search(r"\d\s?N$", cell.upper()) is not None
    # Australia spans 8 zones, so a number further from the system's is some other kind of zone.
    return stated is not None and (bool(is_of_map) or abs(stated - zone) <= 7)
