"""What a model can be set beside: a reference Earth, a published model by name, or a file."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from austomo.earth.reference import reference_at
from austomo.formats import registry
from austomo.formats.grids import names as grid_names
from austomo.formats.grids.reader import VELOCITIES, contents, is_netcdf, open_grid, stacked_slices
from austomo.query.datum import counted_from, wants_ground
from austomo.query.points import sample_volume
from austomo.query.variables import derived_names, with_partners
from austomo.store.netcdf import check_version
from austomo.store.ranges import without_ranges
from austomo.store.schema import FORMAT_VERSION, SURFACES
from austomo.support.errors import InputError, suggest

_EARTHS = {"ak135": "ak135", "prem": "PREM"}
_EARTH_COLUMNS = {"vp": 0, "vs": 1, "vsh": 1, "density": 2}
# Name: label, and the registered file for each subject, the first being the usual one.
_PUBLISHED = {
    "cam2022": ("CAM2022", {"vs": "cam2022/CAM2022-vs-tmp.r0.0.nc", "lab": "cam2022/CAM2022-lithosphere.r0.0.nc"}),
    "sglobe": ("SGLOBE-rani", {"vs": "sglobe/SGLOBE-rani_vsv.nc", "vsh": "sglobe/SGLOBE-rani_vsh.nc"}),
    "moho": ("SeisCRUST", {"moho": "moho/seisCRUST_thickness.csv"}),
    "ausmoho2023": ("AusMoho 2023", {"moho": "ausmoho2023/AusMoho2023_0.1.grd"}),
}
_IN_SLICES = {"fr12": "FR12"}  # name: label, of a model that has a registered file for each depth
_DEEPEST_SURFACE = 1000.0  # km; a larger number is in another unit
_ALIASES = {"sglobe-rani": "sglobe", "seiscrust": "moho", "ausmoho": "ausmoho2023"}


def open_dataset(path: str | Path, subject: str | None = None) -> xr.Dataset:
    dataset = open_grid(path, subject=subject)
    check_version(path, dataset.attrs, FORMAT_VERSION)
    return without_ranges(dataset)


@dataclass(frozen=True)
class Reference:
    """`data` is a grid, or a surface's depths along `point`, or None for the reference Earth `label`."""

    label: str
    data: xr.Dataset | None = None
    credit: str = ""

    def has(self, name: str) -> bool:
        if self.data is None:
            return name in _EARTH_COLUMNS
        return name in self.data or name in derived_names(self.data)

    def sample(self, name: str, lat: np.ndarray, lon: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """A variable on (point, depth)."""
        if not self.has(name):
            held = ", ".join(_EARTH_COLUMNS) if self.data is None else contents(self.data)
            raise InputError(f"{self.label} has no {name}; it holds {held}")
        if self.data is None:
            profile = reference_at(self.label.lower(), depth)[:, _EARTH_COLUMNS[name]]
            return np.broadcast_to(profile, (len(lat), len(depth)))
        return sample_volume(self.data, with_partners(self.data, [name]), lat, lon, depth)[name]


def find_reference(name: str | Path, subject: str | None = None) -> Reference:
    """`subject` is the variable or surface wanted, which chooses among a published model's files."""
    key = _ALIASES.get(str(name).lower(), str(name).lower())
    if Path(name).is_file():
        return Reference(Path(name).name, _read(Path(name), subject))
    if key in _EARTHS:
        return Reference(_EARTHS[key])
    if key in _PUBLISHED:
        label, files = _PUBLISHED[key]
        held = str(subject) if subject in files else next(iter(files))
        return Reference(label, _read(registry.fetch(f"models/{files[held]}"), held), registry.CREDITS[key])
    if key in _IN_SLICES:
        label = _IN_SLICES[key]
        return Reference(label, stacked_slices(label, registry.fetch_all(key)), registry.CREDITS[key])
    known = [*_EARTHS, *_PUBLISHED, *_IN_SLICES]
    raise InputError(f"'{name}' is neither a file nor a known reference. {suggest(str(name), known)}")


def reference_for(dataset: xr.Dataset, name: str | Path, subject: str) -> Reference:
    """A reference whose depths are counted as those of the model `dataset` are: from sea level or the ground."""
    reference = find_reference(name, subject)
    if reference.data is None:
        return reference
    return replace(reference, data=counted_from(reference.data, wants_ground(dataset)))


def _read(path: Path, subject: str | None) -> xr.Dataset:
    """A grid, or a surface's depths along `point`. A column with a general name is taken to hold `subject`."""
    if is_netcdf(path):
        return open_dataset(path, subject)
    from austomo.formats.grids.tables import read_values

    rows = read_values(path)
    if "depth" in rows and {"value", *grid_names.VOLUME_NAMES} & set(rows.data_vars):
        is_unsaid = "value" in rows and rows["value"].encoding.get("is_assumed")
        if is_unsaid and subject in VELOCITIES and subject not in rows:
            rows["value"].attrs.pop("long_name", None)
            rows = rows.rename(value=subject)
        return open_grid(path, rows)
    names = grid_names.our_names({str(name): array.attrs for name, array in rows.data_vars.items()}, 2)
    unnamed = next((name for name in ("value", "depth") if name in rows), None)
    if not names and unnamed and subject in SURFACES:
        grid_names.require_surface(path, grid_names.description(rows[unnamed].attrs), str(subject))
        names = {unnamed: str(subject)}
    if not names:
        raise InputError(
            f"{path}: needs the columns depth and vs, or else moho or lab. "
            "If its values are depths of a surface, say which with --surface."
        )
    rows = rows.rename({theirs: ours for theirs, ours in names.items() if theirs != ours})
    for name in SURFACES:
        if name in names.values():
            rows[name] = _depths_in_km(path, rows, name)
    return rows


def _depths_in_km(path: Path, rows: xr.Dataset, name: str) -> xr.DataArray:
    """The depths of the surface `name` in a table. The first that cannot be one is refused."""
    try:
        depths = rows[name] * grid_names.factor("length", rows[name].attrs.get("units", ""))
    except ValueError as error:
        raise InputError(f"{path}: {name}: {error}") from None
    impossible = np.flatnonzero((depths.values <= 0) | (depths.values > _DEEPEST_SURFACE))
    if len(impossible):
        row = impossible[0]
        raise InputError(
            f"{path}, line {rows['line'].values[row]}: {name} {depths.values[row]:g} is outside "
            f"0–{_DEEPEST_SURFACE:g} km. Depth is positive downward; if it is in metres, say so in the header."
        )
    return depths
