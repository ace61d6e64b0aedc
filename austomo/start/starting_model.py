"""The starting model: CRUST1.0, ak135's crust or the user's own, with any known relief, sediments and Moho."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.column import ICE_DENSITY
from austomo.earth.layered import LayeredModel
from austomo.earth.stacks import (
    ak135_crust,
    start_from_crust1,
    start_from_layers,
    start_from_profiles,
    with_crust1_attributes,
)
from austomo.formats import registry
from austomo.formats.grids.conventions import is_netcdf
from austomo.formats.grids.crustal_models import crust1
from austomo.formats.grids.models import read_grid
from austomo.formats.layer_files import read_layers
from austomo.formats.text.lines import read_text
from austomo.geo.grid import Grid
from austomo.start.crust import Source, with_constraints
from austomo.start.settings import KNOWN, StartSettings
from austomo.store.netcdf import load_on_grid
from austomo.support import products
from austomo.support.errors import DataUnavailableError, InputError
from austomo.support.provenance import Provenance

SHIPPED_FROM = {"relief": "relief", "moho": "ausmoho2023"}  # what the `australia` recipe adds to CRUST1.0
_NOT_AS_ASKED = "are not quite what was asked for: they hold AusMoho 2023 and SRTM15+'s relief in place of CRUST1.0's"

# What tells a table of a 3-D model from a table of layers: coordinates, and no thickness, in its header.
_COORDINATES = re.compile(r"(?im)^(?!.*thick)(?=.*\blat)(?=.*\blon)(?=.*\b(dep|z\b))|geocsv")
_HEADER_LENGTH = 20_000  # characters

StartGiven = str | Path | LayeredModel | xr.Dataset | None
KnownGiven: TypeAlias = str | Path | pd.DataFrame | xr.DataArray | xr.Dataset | None


def _from_layers(grid: Grid, layers: LayeredModel, source: str) -> xr.Dataset:
    """A user's layers. Their depths are from the surface, wherever that is, unless they begin with a sea."""
    return start_from_layers(grid, layers, source).assign_attrs(depths_from="ground" if layers.vs[0] else "sea level")


def _from_file(path: Path, grid: Grid) -> xr.Dataset:
    is_3d = is_netcdf(path) or _COORDINATES.search(read_text(path)[:_HEADER_LENGTH])
    if not is_3d:
        return _from_layers(grid, read_layers(path), path.name)
    model = read_grid(path)
    nodes = grid.axes_like(model["longitude"].values)
    for axis, wanted in nodes.items():
        held = model[axis].values
        step = np.diff(held).max(initial=0)
        if wanted.min() < held[0] - step or wanted.max() > held[-1] + step:
            raise InputError(
                f"{path}: covers {axis} {held[0]:g} to {held[-1]:g}, which is less than the region ({grid.region})"
            )
    model = model.sel(nodes, method="nearest").transpose("latitude", "longitude", "depth")
    moho = model["moho"].values if "moho" in model else np.full(grid.shape, np.nan)
    elevation = model["elevation"].values if "elevation" in model else None
    is_ice = model["density"].values < ICE_DENSITY if "density" in model else None
    depth = model["depth"].values.astype(float)
    return start_from_profiles(grid, depth, model["vs"].values, moho, path.name, elevation, is_ice)


def _shipped(sources: Mapping[str, Source], settings: StartSettings, grid: Grid, error: Exception) -> xr.Dataset:
    """The shipped columns, in place of published data that are not available, if they hold all that is missing."""
    missing = [
        source
        for quantity, source in sources.items()
        if isinstance(source, str) and not _is_shipped(quantity, source, settings) and not registry.is_available(source)
    ]
    shipped = load_on_grid(products.START, grid) if settings.uses_crust1 and not missing else None
    if shipped is None:
        cure = f'leave "{missing[0]}" out of [start]' if missing else 'set only crust = "ak135" under [start]'
        raise DataUnavailableError(f"{error}. To do without it, {cure}.") from None
    if "moho_error" not in shipped:
        shipped = with_crust1_attributes(shipped)
    return shipped.assign_attrs(beyond="crust1", ground="SRTM15+, as the shipped columns hold it")


def _is_shipped(quantity: str, source: Source | None, settings: StartSettings) -> bool:
    """Whether the shipped columns hold just this."""
    is_altered = quantity == "moho" and (settings.moho_below or settings.moho_grid_error)
    return isinstance(source, str) and SHIPPED_FROM.get(quantity) == source and not is_altered


def _from_shipped(
    sources: Mapping[str, Source], settings: StartSettings, grid: Grid, provenance: Provenance, error: Exception
) -> xr.Dataset:
    """The shipped columns, changed by whatever else is known, with a warning that says how they differ."""
    shipped = _shipped(sources, settings, grid, error)
    for dataset in ("crust1", *SHIPPED_FROM.values()):
        provenance.include(registry.provenance_of(dataset))
    is_same = all(_is_shipped(quantity, sources.get(quantity), settings) for quantity in SHIPPED_FROM)
    origin = "were made from them" if is_same else _NOT_AS_ASKED
    provenance.warn(
        f"The data for the starting model are not available: {error}. "
        f"Continuing from the shipped starting columns, which {origin}."
    )
    others = {quantity: source for quantity, source in sources.items() if not _is_shipped(quantity, source, settings)}
    return with_constraints(shipped, others, settings, grid, provenance)


def _background(settings: StartSettings, grid: Grid, provenance: Provenance) -> xr.Dataset:
    """The starting model wherever nothing else is known."""
    if settings.file:
        provenance.add_file(settings.file)
        return _from_file(settings.file, grid)
    if settings.uses_crust1:
        provenance.include(registry.provenance_of("crust1"))
        return start_from_crust1(grid, crust1()).assign_attrs(beyond="crust1")
    return start_from_layers(grid, ak135_crust(), "the crust of ak135")


def starting_columns(settings: StartSettings, grid: Grid, in_memory: Mapping[str, Source] | None = None) -> xr.Dataset:
    """The starting model (see `earth.stacks`) with its provenance. `in_memory` adds to the files of `settings`."""
    sources = {**settings.known(), **(in_memory or {})}
    provenance = Provenance()
    try:
        for dataset in settings.published_inputs():
            registry.fetch_all(dataset)
    except DataUnavailableError as error:
        start = _from_shipped(sources, settings, grid, provenance, error)
    else:
        background = _background(settings, grid, provenance)
        start = with_constraints(background, sources, settings, grid, provenance, settings.uses_crust1)
    return start.assign_attrs(provenance.attributes())


def start_from_arguments(start: StartGiven, crust: str | None, grid: Grid, **known: object) -> xr.Dataset:
    """The starting model that a public function's `start`, `crust` and other keys of `[start]` ask for.

    A build passes its own columns.
    """
    in_memory: dict[str, Source] = {}
    for quantity in KNOWN:
        given = known.get(quantity)
        if isinstance(given, pd.DataFrame | xr.DataArray | xr.Dataset):
            in_memory[quantity] = given
        elif given is not None and not isinstance(given, str | os.PathLike):
            raise InputError(f"{quantity} must be a name, a file, a DataFrame or a grid, not {type(given).__name__}")
    keys = {key: value for key, value in known.items() if key not in in_memory}

    is_from_build = isinstance(start, xr.Dataset)
    if isinstance(start, LayeredModel):
        start = _from_layers(grid, start, "the layers given")
    if isinstance(start, xr.Dataset) and "layer" in start.dims and start["top"].shape == grid.shape:
        settings = StartSettings.from_options(**keys)
        sources = {**settings.known(), **in_memory}
        if is_from_build and not sources:
            return start
        provenance = Provenance.of(start.attrs)
        return with_constraints(start, sources, settings, grid, provenance).assign_attrs(provenance.attributes())
    if start is not None and not isinstance(start, str | os.PathLike):
        raise InputError(f'start must be "crust1", "ak135", a LayeredModel or a file, not {type(start).__name__}')
    if start in ("crust1", "ak135"):
        return starting_columns(StartSettings.from_options(crust=start, **keys), grid, in_memory)
    return starting_columns(StartSettings.from_options(crust=crust, file=start, **keys), grid, in_memory)
