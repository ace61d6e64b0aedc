"""Models and surfaces as text: EMC's GeoCSV, and xyz tables of longitude, latitude, depth and value."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from austomo.formats.grids import conventions
from austomo.formats.grids.conventions import AXES, DISCONTINUITY_WIDTH, SURFACE_NAMES, UNITS, identify, is_percent
from austomo.formats.programs.identify import refuse_unsupported
from austomo.formats.text.header import LATITUDE, LONGITUDE, ColumnSpec, normalized, unit_factor
from austomo.formats.text.rows import TextFile
from austomo.formats.text.table import Table, read_table
from austomo.support import limits
from austomo.support.errors import InputError, warn
from austomo.support.progress import say

_GENERIC = {"value": "v vel velocity thickness", "error": "err std uncertainty"}
_SYNONYMS = conventions.VOLUME_NAMES | SURFACE_NAMES | {"depth": conventions.AXIS_NAMES["depth"]}
_SYNONYMS["vs"] = _SYNONYMS["vs"].removeprefix("vsv sv betav ")  # a table may have both, and Vsv is then preferred
_MODEL_COLUMNS = [
    LATITUDE,
    LONGITUDE,
    *(ColumnSpec(name, conventions.quantity_of(name) or "number", _SYNONYMS[name], False) for name in _SYNONYMS),  # type: ignore[arg-type]
    ColumnSpec("vsv", "velocity", "sv betav", required=False),
    *(ColumnSpec(name, "number", synonyms, required=False) for name, synonyms in _GENERIC.items()),
    *(ColumnSpec(f"{name}_error", "length", required=False) for name in SURFACE_NAMES),
]
_UNIT = ColumnSpec(
    "unit", "text", "units uom valueunit valueunits mohounit mohounits thicknessunit thicknessunits", False
)


def read_xyz(path: str | Path, columns: list[ColumnSpec], rest: list[str]) -> Table:
    """A table of places. With no header it has longitude, latitude and the `rest`, unless latitude must be first."""
    file = TextFile.read(Path(path))
    refuse_unsupported(file, "a grid or points")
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


def _apply_unit_column(table: Table, columns: list[ColumnSpec]) -> None:
    """Apply each row's unit to the values whose headings give none; to depth, only if there are no others."""
    cells = table.columns.pop(_UNIT.name)
    for quantity in ("velocity", "length"):
        try:
            factors = {cell: conventions.scale_to_our_unit(quantity, cell) for cell in set(cells)}
        except ValueError:
            continue
        names = [one.name for one in columns if one.name in table and one.quantity in (quantity, "number")]
        names = [name for name in names if name != "depth" and not name.endswith("_perturbation")] or names
        for name in names if any(map(normalized, factors)) else ():
            if name not in table.units:
                table.columns[name] = table[name] * np.array([factors[cell] for cell in cells])
                table.units[name] = UNITS[quantity]
        return
    if all(map(is_percent, set(cells))):
        table.units |= {name: "%" for name in table.columns if name == "value" or name.endswith("_perturbation")}
    elif any(
        re.fullmatch(r"([kc]?m|ft|feet)(/s)?", cell.lower()) for cell in set(cells)
    ):  # else they are geological units
        listed = ", ".join(sorted(set(cells))[:5])
        table.fail(0, f"its column of units holds {listed}. Give km, m, km/s or m/s, or put the unit in the heading.")


def read_model_rows(path: str | Path) -> xr.Dataset:
    """The rows of a table of velocities or of a surface's depths, along `point`, with what its GeoCSV header says."""
    table = read_xyz(path, _MODEL_COLUMNS, ["depth", "value"])
    table.require_filled("latitude", "longitude")
    entries = (re.match(r"#\s*(\w+)\s*:\s*(.*)", line) for line in table.preamble)
    metadata = {entry[1].lower(): entry[2].strip() for entry in entries if entry}
    quantities = {column.name: column.quantity for column in _MODEL_COLUMNS}
    rows = xr.Dataset(coords={"line": ("point", table.lines)})
    for name in table.columns:
        rows[name] = _geocsv_variable(table, name, quantities[name], metadata)
    rows.attrs = {key.removeprefix("global_"): text for key, text in metadata.items() if key.startswith("global_")}
    rows.encoding["preamble"] = metadata
    if "vsv" in rows:
        rows = rows.drop_vars("vs", errors="ignore").rename(vsv="vs")
    if "value" in rows and "depth" in rows and not {"vs", "vp", "vsh"} & set(rows):
        value = rows.variables["value"]
        if normalized(table.headings["value"]) != "thickness" and not {"long_name", "display_name"} & set(value.attrs):
            in_title = _velocity_in_title(table)
            value.attrs["long_name"] = in_title or _velocity_in_name(path)
            value.encoding["is_assumed"] = not in_title
    return rows


def _geocsv_variable(table: Table, name: str, quantity: str, metadata: dict[str, str]) -> xr.Variable:
    """A column with its attributes, which GeoCSV gives as in "# vs_units: km/s", and NaN where they make it missing."""
    heading, values = table.headings[name], table[name]
    prefix = f"{heading.lower()}_"
    keys = ("long_name", "display_name", "units", "positive")
    attributes = {key: metadata[prefix + key] for key in keys if prefix + key in metadata}
    if name in _GENERIC or name.endswith("_perturbation"):
        attributes["units"] = attributes.get("units") or _unit_of_number(table, name, attributes)
    elif name in table.units and quantity in UNITS:  # it has been converted
        attributes["units"] = UNITS[quantity]
    if name in _GENERIC:
        attributes["comment"] = f"'{heading}' in the file"

    def numbers(key: str) -> np.ndarray:
        written = re.findall(r"-?\d+\.?\d*(?:e[+-]?\d+)?", metadata.get(prefix + key, "").lower())
        return np.array(written, float) * unit_factor(quantity, table.units.get(name))

    is_missing = np.isin(values, [*numbers("missing_value"), *numbers("_fillvalue")])
    if name not in AXES:
        is_missing |= values < max([-np.inf, *numbers("valid_range")[:1], *numbers("valid_min")])
        is_missing |= values > min([np.inf, *numbers("valid_range")[1:], *numbers("valid_max")])
    return xr.Variable("point", np.where(is_missing, np.nan, values), attributes)


def _unit_of_number(table: Table, name: str, attributes: dict[str, str]) -> str:
    """The unit of a column with a generic name, or of a perturbation, which is in percent if any exceeds 0.3."""
    heading = table.headings[name]
    stated = "%" if "%" in heading else table.units.get(name) or conventions.stated_unit(attributes)
    if stated or name in _GENERIC:
        return stated
    if not (abs(table[name]) > 0.3).any() and not is_percent(" ".join(table.title)):
        table.fail(0, f"'{heading}' could be in percent or a fraction. Head it {heading} (%) or {heading} (fraction).")
    return "percent"


def _velocity_in_title(table: Table) -> str:
    """The line of the title that says what a column of `value` holds."""
    for words in (line.strip("# ") for line in table.title):
        if conventions.variable_in(words, 3) or conventions.unrelated_quantity(words, 3) == "a ratio":
            return words
    return ""


def _velocity_in_name(path: str | Path) -> str:
    """The file's name, if that is a velocity's; else Vs."""
    words = Path(path).stem.replace("_", " ")
    named = identify("vs", words, 3)
    if named is None or named.endswith("_error"):
        warn(f"{path}: its values are read as a velocity, although its name suggests something else. Give a header.")
    elif conventions.variable_in(words, 3):
        return words
    return "S-wave velocity"


def grid_from_rows(path: str | Path, rows: xr.Dataset) -> xr.Dataset:
    """A table whose rows are the nodes of a grid, in any order. Nodes that it leaves out are missing."""
    axes = [axis for axis in AXES if axis in rows]
    names = [name for name in rows.data_vars if name not in axes]
    if not names:
        listed = [key.removesuffix("_column") for key in rows.encoding["preamble"] if key.endswith("_column")]
        has = f"; it holds {', '.join(listed)}" if listed else ". Name the column vs, vsh, vp, moho or lab"
        raise InputError(f"{path}: has no column of seismic velocity, Moho depth or LAB depth{has}")
    if "depth" in rows and rows["depth"].isnull().any():
        raise InputError(f"{path}, line {rows['line'].values[rows['depth'].isnull().values][0]}: depth is missing")
    if "value" in rows and rows["value"].encoding.get("is_assumed"):
        taken = identify(None, rows["value"].attrs, 3)
        say(f"{path}: its values are taken to be {taken}. Say otherwise in a header, or with compare --variable.")
    coordinates = {axis: rows[axis].values for axis in axes}
    discontinuities = np.empty(0)
    if "depth" in axes:
        _, column = np.unique(coordinates["latitude"] + 1j * coordinates["longitude"], return_inverse=True)
        coordinates["depth"], discontinuities = _split_discontinuities(coordinates["depth"], column)
    values, indices = zip(*(np.unique(coordinates[axis], return_inverse=True) for axis in axes), strict=True)
    shape = tuple(map(len, values))
    size = float(np.prod(shape, dtype=float))
    if size > 10 * rows.sizes["point"]:
        raise InputError(f"{path}: its {rows.sizes['point']:,} rows are scattered points, not the nodes of a grid")
    limits.refuse_above(5 * limits.ROWS, size, "grid nodes", 8 * len(names), "Thin the table.", path)
    node = np.asarray(np.ravel_multi_index(indices, shape))
    first = np.unique(node, return_index=True)[1]
    if len(first) < len(node):
        again = np.setdiff1d(np.arange(len(node)), first)[0]
        raise InputError(f"{path}, line {rows['line'].values[again]}: repeats the place of an earlier row")
    grid = xr.Dataset(attrs=rows.attrs)
    grid.coords.update({axis: (axis, nodes, rows[axis].attrs) for axis, nodes in zip(axes, values, strict=True)})
    for name in names:
        filled = np.full(shape, np.nan)
        filled.flat[node] = rows[name].values
        if len(discontinuities):
            _interpolate_across(filled.reshape(shape[0], -1), node, values[0], np.isin(values[0], discontinuities))
        grid[name] = axes, filled, rows[name].attrs
    return grid


def _split_discontinuities(depth: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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


def _interpolate_across(columns: np.ndarray, listed: np.ndarray, depth: np.ndarray, is_split: np.ndarray) -> None:
    """Interpolate each column, in place, across the discontinuities of the others. `listed` are its flat indices."""
    is_listed = np.zeros(columns.shape, bool)
    is_listed.flat[listed] = True
    for column, known in zip(columns.T, is_listed.T, strict=True):
        wanted = is_split & ~known
        if known.any():
            column[wanted] = np.interp(depth[wanted], depth[known], column[known], left=np.nan, right=np.nan)
