"""Gridded models, ours and other people's, brought to one form without reading their values."""

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from austomo.formats.grids import names as grid_names
from austomo.formats.grids.axes import AXES as AXES
from austomo.formats.grids.axes import DISCONTINUITY_WIDTH, oriented
from austomo.formats.grids.gmt import with_z_named
from austomo.formats.grids.missing import with_missing_masked
from austomo.formats.text.header import plain
from austomo.support.errors import InputError
from austomo.support.files import NETCDF_LOCK, existing, intact
from austomo.support.progress import say

VELOCITIES = ("vs", "vsh", "vs_perturbation", "vp_perturbation", "vp")  # the first that a model has is its subject
_LARGEST = {"velocity": 20, "density": 20, "length": 1000}  # anything larger is in another unit
_LEAST = {"velocity": 0, "density": 0, "length": -10}
_BESIDE_GRID = {"qs": {"depth"}, "vs_error_correlation": {"depth", "other_depth"}}  # ours, with their axes
_SHARES = ("1", "fraction")  # units of a perturbation that is not in percent
_CHECKED = 2_000_000  # values
_NAME_THE_GRID = "Say what a GMT grid holds in its file's name, as in moho.grd, lab.grd or, for Vs, 100km.grd"


def is_netcdf(path: str | Path) -> bool:
    with existing(path).open("rb") as stream:
        head = stream.read(4096)
    is_table = b"\0" not in head and head.count(b"\n") > 2
    return head.startswith((b"CDF", b"\x89HDF")) or (Path(path).suffix.lower() in (".nc", ".nc4") and not is_table)


def open_netcdf(path: str | Path) -> xr.Dataset:
    """A NetCDF file that is whole, with its missing values masked, and the others neither read nor unpacked."""
    path = existing(path)
    with intact(path), NETCDF_LOCK:
        raw = xr.open_dataset(path, engine="netcdf4", decode_cf=False, cache=False, lock=NETCDF_LOCK)
    _check_whole(Path(path), raw)
    masked = with_missing_masked(raw)
    if masked is not raw:
        masked.set_close(raw.close)
    return masked


def open_grid(path: str | Path, rows: xr.Dataset | None = None, subject: str | None = None) -> xr.Dataset:
    """An EMC NetCDF or GeoCSV file, a GMT grid or a plain table, with our names and units on rising axes.

    Longitudes pass 180 where a model crosses the antimeridian. NetCDF values stay in the file until they are used.
    `rows` spares reading a table again. `subject` is what a GMT grid is taken to hold, if it does not say.
    """
    if is_netcdf(path):
        opened = open_netcdf(path)
        with intact(path):
            raw = with_z_named(path, opened, subject)
        if raw is not opened:
            raw.set_close(opened.close)
    else:
        from austomo.formats.grids.tables import gridded, read_values

        raw = gridded(path, read_values(path) if rows is None else rows)
    return _standardised(path, raw)


def grid_in_memory(label: str, dataset: xr.Dataset) -> xr.Dataset:
    """The same as `open_grid`, from a Dataset, which is left as it is. Messages call it `label`."""
    return _standardised(label, with_z_named(label, with_missing_masked(dataset).drop_encoding().copy()))


def _standardised(path: str | Path, raw: xr.Dataset) -> xr.Dataset:
    with intact(path):
        grid = rising(path, _in_our_units(path, _with_our_names(path, raw)))
        if "austomo_version" not in grid.attrs:
            _check_sizes(path, grid)
    grid.set_close(raw.close)
    grid.encoding["source"] = str(path)
    return grid


def read_grid(path: str | Path) -> xr.Dataset:
    """`vs` (km/s) on rising (depth, latitude, longitude), and `moho` if the file has one."""
    with open_grid(path) as grid, intact(path):
        if "vs" not in grid:
            raise InputError(f"{path}: has no absolute vs; it holds {contents(grid)}")
        if grid.sizes["depth"] < 2:
            raise InputError(f"{path}: has only one depth")
        return grid[[name for name in ("vs", "moho") if name in grid]].compute()


def stacked_slices(label: str, paths: list[Path]) -> xr.Dataset:
    """One volume from files that each hold Vs at one depth, on the same nodes."""
    slices = []
    for path in paths:
        with open_grid(path, subject="vs") as one, intact(path):
            slices.append(one.compute())
    volume = xr.concat(slices, "depth", join="exact", combine_attrs="drop_conflicts").sortby("depth")
    volume.encoding["source"] = label
    return volume


def contents(grid: xr.Dataset) -> str:
    """The variables of a file, for a message."""
    described = []
    for name, array in grid.data_vars.items():
        if array.ndim > 1:
            other = grid_names.something_else(grid_names.description(array.attrs), min(array.ndim, 3))
            told = ", ".join(str(part) for part in (array.attrs.get("long_name"), other) if part and part != name)
            described.append(f"{name} ({told})" if told else str(name))
    return ", ".join(described[:6]) + (" and more" if len(described) > 6 else "") or "no gridded variable"


def _check_whole(path: Path, raw: xr.Dataset) -> None:
    """The NetCDF library reads zeros past the end of a classic file, and says nothing. SciPy's reader notices."""
    with path.open("rb") as stream:
        kind = stream.read(4)
        short = kind.startswith(b"CDF") and path.stat().st_size < raw.nbytes
        if kind in (b"CDF\x01", b"CDF\x02"):
            from scipy.io import netcdf_file

            stream.seek(0)
            try:
                netcdf_file(stream, mmap=True).close()
            except (ValueError, IndexError):
                short = True
    if short:
        raise InputError(f"{path}: is cut short: it ends before its variables do")


def with_our_axes(path: str | Path, raw: xr.Dataset) -> xr.Dataset:
    """A grid with its axes under the names of `AXES`."""
    if "depth" in raw.variables and not raw["depth"].ndim:  # a slice
        flat = {name: array.expand_dims("depth") for name, array in raw.set_coords("depth").items() if array.ndim > 1}
        raw = xr.Dataset(flat, attrs=raw.attrs)
    for axis, synonyms in grid_names.AXIS_NAMES.items():
        lines = {str(name): array for name, array in raw.variables.items() if array.ndim == 1}
        found = [name for synonym in synonyms.split() for name in lines if plain(name) == synonym]
        found += [name for name, array in lines.items() if str(array.attrs.get("standard_name")) == axis]
        if not found and axis != "depth":
            raise InputError(f"{path}: is not a model on a latitude-longitude grid: it has no axis named {axis}")
        if found:
            name, dimension = found[0], lines[found[0]].dims[0]
            if dimension in AXES and dimension != axis:
                raise InputError(f"{path}: is not a model on a grid: it lists points one by one")
            raw = raw if dimension == name else raw.swap_dims({dimension: name})
            raw = raw if name == axis else raw.drop_vars(axis, errors="ignore").rename({name: axis})
    return oriented(path, raw).squeeze(
        [name for name, size in raw.sizes.items() if size == 1 and name not in (*AXES, "other_depth")], drop=True
    )


def _with_our_names(path: str | Path, raw: xr.Dataset) -> xr.Dataset:
    raw = with_our_axes(path, raw)
    ranks = {
        name: {frozenset(AXES): 3, frozenset(AXES[1:]): 2}.get(frozenset(map(str, array.dims)))
        for name, array in raw.data_vars.items()
        if array.dtype.kind in "fiu"
    }
    names: dict[str, str] = {}
    is_ours = "austomo_version" in raw.attrs  # and so means what its names say
    for rank in (2, 3):
        about = {str(name): {} if is_ours else raw[name].attrs for name in ranks if ranks[name] == rank}
        names |= grid_names.our_names(about, rank)
    if not {*VELOCITIES, *grid_names.SURFACE_NAMES} & set(names.values()):
        advice = f". {_NAME_THE_GRID}" if "z" in raw.data_vars else ""
        raise InputError(
            f"{path}: has no seismic velocity against depth, and no Moho or LAB; it holds {contents(raw)}{advice}"
        )
    misshapen = {*VELOCITIES, *grid_names.SURFACE_NAMES} - set(names)
    raw = raw[[name for name in raw.data_vars if name not in misshapen and (ranks.get(name) or _is_kept(raw, name))]]
    for theirs, ours in names.items():
        if theirs != ours:
            raw[theirs].attrs.setdefault("comment", f"'{theirs}' in the file")
    return raw.reset_coords(drop=True).rename({theirs: ours for theirs, ours in names.items() if theirs != ours})


def _is_kept(raw: xr.Dataset, name: Hashable) -> bool:
    """Whether a variable that is not on the grid's axes is one of ours, such as a column's layers."""
    axes = set(raw[name].dims)
    if str(name).startswith("layer_"):
        return axes == {"layer", *AXES[1:]}
    return name == "crs" or axes == _BESIDE_GRID.get(str(name))


def _in_our_units(path: str | Path, raw: xr.Dataset) -> xr.Dataset:
    for name, array in raw.variables.items():
        unit = grid_names.stated_unit(array.attrs)
        if kind := grid_names.quantity(str(name)):
            try:
                scale = grid_names.factor(kind, unit)
            except ValueError as error:
                raise InputError(f"{path}: {name}: {error}") from None
            if name in grid_names.SURFACE_NAMES and str(array.attrs.get("positive")).lower() == "up":
                scale = -scale
                array.attrs["positive"] = "down"
            _scale(array, scale)
            array.attrs["units"] = grid_names.UNITS[kind]
        elif str(name).endswith("_perturbation"):
            if plain(unit) in _SHARES:
                _scale(array, 100)
            elif not grid_names.is_percent(unit):
                raise InputError(f"{path}: {name} must be in percent or have the unit 1, but its unit is '{unit}'")
            array.attrs["units"] = "percent"
    return xr.decode_cf(raw, decode_times=False, decode_timedelta=False, decode_coords=False)


def _scale(array: xr.Variable, factor: float) -> None:
    """By its packing attributes, which xarray applies to each piece that is read."""
    if factor != 1:
        array.attrs["scale_factor"] = np.float64(array.attrs.get("scale_factor", 1)) * factor
        array.attrs["add_offset"] = np.float64(array.attrs.get("add_offset", 0)) * factor


def rising(path: str | Path, grid: xr.Dataset) -> xr.Dataset:
    """A grid with its axes checked, in the order of `AXES`, and each rising."""
    for axis, reach in zip(AXES, (6400, 90.001, 540), strict=True):
        if axis not in grid.dims:
            continue
        given = grid[axis].values
        if given.dtype.kind not in "fiu" or not (abs(given) <= reach).all():
            hint = "Is it in metres? Give its unit." if axis == "depth" else "Are latitude and longitude swapped?"
            raise InputError(f"{path}: its {axis} has values that are missing or beyond ±{reach:.0f}. {hint}")
        # By way of text, so that 38.2 in single precision stays 38.2.
        values = given.astype(str).astype(float) if given.dtype == np.float32 else given.astype(float).round(9)
        is_ours = "austomo_version" in grid.attrs  # which may lie wholly above sea level
        if axis == "depth" and len(values) > 1 and values.max() <= 0 and not is_ours:
            values = abs(values)
            say(f'{path}: its depths are all negative, so they are taken as heights (positive = "up").')
        if axis == "longitude" and len(values) > 2:
            ordered = np.sort(values)
            gaps = np.diff(ordered)
            if gaps.max() > 1.5 * max(360 - np.ptp(ordered), np.median(gaps)):  # the file cuts the region in two
                values = np.where(values <= ordered[np.argmax(gaps)], values + 360, values)
                values -= 360 * (values.max() > 360)
        # Of one depth given twice, the upper side comes first, whichever way the axis runs.
        order = np.lexsort((np.arange(len(values)) * np.sign(values[-1:] - values[:1]), values))
        values = values[order]
        if axis == "depth":  # a discontinuity is given as one depth twice
            values[:-1] -= DISCONTINUITY_WIDTH * (np.diff(values) == 0)
        if (np.diff(values) <= 0).any() or len(values) < (1 if axis == "depth" else 2):
            raise InputError(f"{path}: its {axis} must have two or more values, all different")
        grid = grid.isel({axis: as_slice(order)}).assign_coords({axis: (axis, values, grid[axis].attrs)})
    turned = {
        name: array.transpose(..., *AXES, missing_dims="ignore")
        for name, array in grid.data_vars.items()
        if "latitude" in array.dims and array.dims != AXES[3 - array.ndim :]
    }
    return grid.assign(turned)


def as_slice(indices: np.ndarray) -> slice | np.ndarray:
    """A run of indices as a slice, which a file serves far faster."""
    steps = np.diff(indices)
    if (steps == 1).all():
        return slice(indices[0], indices[-1] + 1)
    return slice(indices[0], indices[-1] - 1 if indices[-1] else None, -1) if (steps == -1).all() else indices


def _check_sizes(path: str | Path, grid: xr.Dataset) -> None:
    """Catch a wrong or missing unit, or an unmarked filler. Of a large model only the middle row is read."""
    for name in ("vs", "vs_error", "vsh", "vp", "density", *grid_names.SURFACE_NAMES):
        if name in grid:
            array, kind = grid[name], str(grid_names.quantity(name))
            values = (array if array.size <= _CHECKED else array.isel(latitude=grid.sizes["latitude"] // 2)).values
            values = values[np.isfinite(values)]
            if len(values) and (values.max() > _LARGEST[kind] or values.min() < _LEAST[kind]):
                raise InputError(
                    f"{path}: {name} runs from {values.min():g} to {values.max():g}, which cannot be "
                    f"{grid_names.UNITS[kind]}. State its unit, and mark missing values as such."
                )
