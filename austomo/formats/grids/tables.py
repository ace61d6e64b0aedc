"""Models and points as text: EMC's GeoCSV, and plain tables of longitude, latitude, depth and value."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from austomo.formats.grids import names as grid_names
from austomo.formats.grids.axes import DISCONTINUITY_WIDTH
from austomo.formats.programs.forms import refuse_unread
from austomo.formats.programs.text_file import TextFile
from austomo.formats.text.header import LATITUDE, LONGITUDE, Column, plain, unit_factor
from austomo.formats.text.table import Table, read_table
from austomo.support import limits
from austomo.support.errors import InputError, warn
from austomo.support.progress import say

_PLACE = [LATITUDE, LONGITUDE]
_UNIT = Column(
    "unit", "text", "units uom valueunit valueunits mohounit mohounits thicknessunit thicknessunits", required=False
)
_GENERAL = {"value": "v vel velocity thickness", "error": "err std uncertainty"}
_DESCRIBING = {"long_name", "display_name"}
_LARGEST_SHARE = 0.3  # perturbations that are all smaller than this may not be in percent
_MISSING = ("missing_value", "_fillvalue", "valid_range", "valid_min", "valid_max")
_METADATA = re.compile(r"#\s*(\w+)\s*:\s*(.*)")


def _column(name: str, synonyms: str) -> Column:
    return Column(name, grid_names.quantity(name) or "number", synonyms, required=False)  # type: ignore[arg-type]


def read_by_place(path: str | Path, columns: list[Column], rest: list[str]) -> Table:
    """A table with no header starts with longitude, unless its second column cannot be latitude."""
    file = TextFile.read(Path(path))
    refuse_unread(file, "a grid or points")
    columns = [*columns, _UNIT]
    text = re.sub(r"(?m)^>", "#", file.text)  # the header of one of GMT's segments
    try:
        table = read_table(path, columns, ["longitude", "latitude", *rest], text=text)
    except InputError as error:
        if "swapped" not in str(error):
            raise
        table = read_table(path, columns, ["latitude", "longitude", *rest], text=text)
    if not table.has_header:
        say(f"{path}: has no header, so its columns are taken as {', '.join(table.columns)}. A header overrides that.")
    if _UNIT.name in table:
        _apply_unit_column(table, columns)
    return table


def _apply_unit_column(table: Table, columns: list[Column]) -> None:
    """A column of units is of the values whose headings give none; of depth, only if there are no others."""
    cells = table.columns.pop(_UNIT.name)
    for kind in ("velocity", "length"):
        try:
            factors = {cell: grid_names.factor(kind, cell) for cell in set(cells)}
        except ValueError:
            continue
        names = [one.name for one in columns if one.name in table and one.quantity in (kind, "number")]
        names = [name for name in names if name != "depth" and not name.endswith("_perturbation")] or names
        for name in names if any(map(plain, factors)) else ():
            if name not in table.units:
                table.columns[name] = table[name] * np.array([factors[cell] for cell in cells])
                table.units[name] = grid_names.UNITS[kind]
        return
    if all(map(grid_names.is_percent, set(cells))):
        table.units |= {name: "%" for name in table.columns if name == "value" or name.endswith("_perturbation")}
    elif any(re.fullmatch(r"([kc]?m|ft|feet)(/s)?", cell.lower()) for cell in set(cells)):  # else they are of rock
        listed = ", ".join(sorted(set(cells))[:5])
        table.fail(0, f"its column of units holds {listed}. Give km, m, km/s or m/s, or put the unit in the heading.")


def read_values(path: str | Path) -> xr.Dataset:
    """The rows of a table of velocities or of a surface's depths, along `point`, with what its GeoCSV header says."""
    known = grid_names.VOLUME_NAMES | grid_names.SURFACE_NAMES | {"depth": grid_names.AXIS_NAMES["depth"]}
    known |= {"vs": known["vs"].removeprefix("vsv sv betav "), "vsv": "sv betav"} | _GENERAL
    known |= {f"{name}_error": "" for name in grid_names.SURFACE_NAMES}
    columns = [_column(name, synonyms) for name, synonyms in known.items()]
    columns = [replace(one, quantity="velocity") if one.name == "vsv" else one for one in columns]
    table = read_by_place(path, [*_PLACE, *columns], ["depth", "value"])
    table.require_filled("latitude", "longitude")
    quantities = {column.name: column.quantity for column in (*_PLACE, *columns)}
    notes = {match[1].lower(): match[2].strip() for line in table.preamble if (match := _METADATA.match(line))}
    rows = xr.Dataset(coords={"line": ("point", table.lines)})
    for name, values in table.columns.items():
        heading = table.headings[name]
        about = {
            key: notes[f"{heading.lower()}_{key}"]
            for key in ("long_name", "display_name", "units", "positive")
            if f"{heading.lower()}_{key}" in notes
        }
        if name in _GENERAL or name.endswith("_perturbation"):
            about["units"] = about.get("units") or _unit_of(table, name, about)
        elif name in table.units and quantities[name] in grid_names.UNITS:  # it has been converted
            about["units"] = grid_names.UNITS[quantities[name]]
        about |= {"comment": f"'{heading}' in the file"} if name in _GENERAL else {}
        in_our_unit = unit_factor(quantities[name], table.units.get(name))
        stated = {key: _numbers_in(notes.get(f"{heading.lower()}_{key}", "")) * in_our_unit for key in _MISSING}
        least = max([-np.inf, *stated["valid_range"][:1], *stated["valid_min"]])
        most = min([np.inf, *stated["valid_range"][1:], *stated["valid_max"]])
        is_missing = np.isin(values, [*stated["missing_value"], *stated["_fillvalue"]])
        if name not in ("latitude", "longitude", "depth"):
            is_missing |= (values < least) | (values > most)
        values = np.where(is_missing, np.nan, values)
        rows[name] = "point", values, about
    rows.attrs = {key.removeprefix("global_"): text for key, text in notes.items() if key.startswith("global_")}
    if "vsv" in rows:
        rows = rows.drop_vars("vs", errors="ignore").rename(vsv="vs")
    if "value" in rows and "depth" in rows and not {"vs", "vp", "vsh"} & set(rows):
        is_unsaid = plain(table.headings["value"]) != "thickness" and not _DESCRIBING & set(rows["value"].attrs)
        if is_unsaid:
            said = _velocity_in_title(table)
            rows["value"].attrs["long_name"] = said or _velocity_in_name(path)
            rows["value"].encoding["is_assumed"] = not said
    rows.encoding["preamble"] = notes
    return rows


def _numbers_in(text: str) -> np.ndarray:
    return np.array(re.findall(r"-?\d+\.?\d*(?:e[+-]?\d+)?", text.lower()), float)


def _unit_of(table: Table, name: str, about: dict[str, str]) -> str:
    """That of a column with a general name, or of a perturbation, whose usual unit is percent."""
    heading = table.headings[name]
    stated = "%" if "%" in heading else table.units.get(name) or grid_names.stated_unit(about)
    if stated or name in _GENERAL:
        return stated
    if not (abs(table[name]) > _LARGEST_SHARE).any() and not grid_names.is_percent(" ".join(table.title)):
        table.fail(0, f"'{heading}' could be in percent or a fraction. Head it {heading} (%) or {heading} (fraction).")
    return "percent"


def _velocity_in_title(table: Table) -> str:
    """The line of the title that says what a column of `value` holds."""
    for line in table.title:
        words = line.strip("# ")
        if grid_names.described(words, 3) or grid_names.something_else(words, 3) == "a ratio":
            return words
    return ""


def _velocity_in_name(path: str | Path) -> str:
    """The file's name, if that is a velocity's; else Vs."""
    words = Path(path).stem.replace("_", " ")
    named = grid_names.meaning("vs", {"long_name": words}, 3)
    if named is None or named.endswith("_error"):
        warn(f"{path}: its values are read as a velocity, although its name suggests something else. Give a header.")
    elif grid_names.described(words, 3):
        return words
    return "S-wave velocity"


def gridded(path: str | Path, rows: xr.Dataset) -> xr.Dataset:
    """A table whose rows are the nodes of a grid, in any order. Nodes that it leaves out are missing."""
    axes = [axis for axis in ("depth", "latitude", "longitude") if axis in rows]
    names = [name for name in rows.data_vars if name not in axes]
    if not names:
        listed = [key.removesuffix("_column") for key in rows.encoding["preamble"] if key.endswith("_column")]
        has = f"; it holds {', '.join(listed)}" if listed else ". Name the column vs, vsh, vp, moho or lab"
        raise InputError(f"{path}: has no column of seismic velocity, Moho depth or LAB depth{has}")
    if "depth" in rows and rows["depth"].isnull().any():
        raise InputError(f"{path}, line {rows['line'].values[rows['depth'].isnull().values][0]}: depth is missing")
    if "value" in rows and rows["value"].encoding.get("is_assumed"):
        taken = grid_names.meaning(None, rows["value"].attrs, 3)
        say(f"{path}: its values are taken to be {taken}. Say otherwise in a header, or with compare --variable.")
    coordinates = {axis: rows[axis].values for axis in axes}
    values, places = zip(*(np.unique(coordinates[axis], return_inverse=True) for axis in axes), strict=True)
    discontinuities = np.empty(0)
    if "depth" in axes:
        coordinates["depth"], discontinuities = _split_depths(
            coordinates["depth"], places[1] * len(values[2]) + places[2]
        )
    if len(discontinuities):
        values, places = zip(*(np.unique(coordinates[axis], return_inverse=True) for axis in axes), strict=True)
    shape = tuple(map(len, values))
    size = float(np.prod(shape, dtype=float))
    if size > 10 * rows.sizes["point"]:
        raise InputError(f"{path}: its {rows.sizes['point']:,} rows are scattered points, not the nodes of a grid")
    limits.refuse_above(5 * limits.ROWS, size, "grid nodes", 8 * len(names), "Thin the table.", path)
    node = np.asarray(np.ravel_multi_index(places, shape))
    first = np.unique(node, return_index=True)[1]
    if len(first) < len(node):
        again = np.setdiff1d(np.arange(len(node)), first)[0]
        raise InputError(f"{path}, line {rows['line'].values[again]}: repeats the place of an earlier row")
    grid = xr.Dataset(
        coords={axis: (axis, line, rows[axis].attrs) for axis, line in zip(axes, values, strict=True)}, attrs=rows.attrs
    )
    for name in names:
        filled = np.full(shape, np.nan)
        filled.flat[node] = rows[name].values
        if len(discontinuities):
            _bridge(filled.reshape(shape[0], -1), node, values[0], np.isin(values[0], discontinuities))
        grid[name] = axes, filled, rows[name].attrs
    return grid


def _split_depths(depth: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's depth, with the upper side of each discontinuity raised a little; and the depths of both sides.

    A discontinuity is a depth that a `column` lists twice, between a depth above and a depth below.
    """
    order = np.argsort(column, kind="stable")
    steps = np.where(np.diff(column[order]) == 0, np.sign(np.diff(abs(depth[order]))), np.nan)
    pairs = 1 + np.flatnonzero((steps[1:-1] == 0) & (steps[:-2] * steps[2:] == 1))
    upper = order[pairs + (steps[pairs - 1] < 0)]
    split = depth.copy()
    split[upper] -= DISCONTINUITY_WIDTH * (-1 if depth.max() <= 0 else 1)
    return split, np.union1d(depth[upper], split[upper])


def _bridge(columns: np.ndarray, listed: np.ndarray, depth: np.ndarray, is_discontinuity: np.ndarray) -> None:
    """Interpolate each column, in place, across the discontinuities of the others. `listed` are its flat indices."""
    is_listed = np.zeros(columns.shape, bool)
    is_listed.flat[listed] = True
    for column, known in zip(columns.T, is_listed.T, strict=True):
        wanted = is_discontinuity & ~known
        if known.any():
            column[wanted] = np.interp(depth[wanted], depth[known], column[known], left=np.nan, right=np.nan)
