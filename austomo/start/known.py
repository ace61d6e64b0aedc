"""A start, changed to agree with what is known: the relief, the thickness of the sediments, and the Moho."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.start import PLANE, UNKNOWN_MOHO_ERROR, thin_crust_share
from austomo.formats import registry
from austomo.formats.grids.crust import crust1_surfaces
from austomo.formats.grids.surfaces import Given, Surface, possible, read_surface
from austomo.geo.grid import Grid
from austomo.start.blending import blended, node_means
from austomo.start.crust import THINNEST_CRYSTALLINE, Crust
from austomo.start.ground import Ground, report_ground, station_heights, through_stations, unnamed_ground
from austomo.start.moho import Moho, moho_from_grid, moho_from_points
from austomo.start.settings import StartSettings
from austomo.support.errors import InputError
from austomo.support.provenance import Provenance

Source: TypeAlias = str | Given  # text is the name of a registered data set

_LABELS = {"crust1": "CRUST1.0", "moho": "SeisCRUST", "ausmoho2023": "AusMoho 2023", "relief": "SRTM15+"}
_TITLES = {"relief": "relief", "sediment_thickness": "sediments", "moho": "Moho"}
_SUSPECT_RELIEF = 1.0  # km; a relief that misses the start's by more, and by twice what its negative does, is suspect


def _surface(source: Source, quantity: str, grid: Grid, provenance: Provenance) -> Surface:
    """Read a source, and credit it."""
    if isinstance(source, str):
        provenance.include(registry.provenance_of(source))
        given = crust1_surfaces()[quantity] if source == "crust1" else registry.fetch_all(source)[0]
        is_thickness = source == "moho"  # SeisCRUST is a compilation of crustal thickness beneath stations
        return replace(read_surface(given, quantity, grid), label=_LABELS[source], is_thickness=is_thickness)
    surface = read_surface(source, quantity, grid)
    if isinstance(source, Path):
        provenance.add_file(source)
    else:
        provenance.synthetic |= source.attrs.get("data_origin") == "synthetic"
    return surface


def _means(surface: Surface, quantity: str, grid: Grid, provenance: Provenance) -> np.ndarray:
    """A grid's mean at each node that it covers, without its impossible values, which are counted."""
    values = surface.data["value"]
    sound = values.where(possible(surface, quantity))
    impossible = int(values.count() - sound.count())
    if impossible:
        provenance.rejected[f"cell of the {_TITLES[quantity]}: impossible value"] += impossible
    means = node_means(sound, grid)
    if np.isnan(means).all():
        raise InputError(
            f"{surface.label}: covers no node of the region ({grid.region}) at a spacing of {grid.spacing:g}°"
        )
    provenance.summary.append(
        f"{_TITLES[quantity].capitalize()}: {Path(surface.label).name} at {np.isfinite(means).sum():,} of"
        f" {means.size:,} nodes, from {np.nanmin(means):.2f} to {np.nanmax(means):.2f} km"
    )
    return means


def _warn_if_upside_down(surface: Surface, height: np.ndarray, expected: np.ndarray, provenance: Provenance) -> None:
    miss = np.nanmean(abs(height - expected))
    if miss > max(_SUSPECT_RELIEF, 2 * np.nanmean(abs(height + expected))):
        provenance.warn(f"{surface.label}: has land where the start has sea. Relief must be positive upward.")


def _ground(
    start: xr.Dataset,
    floor: np.ndarray,
    relief: Surface | None,
    heights: pd.DataFrame | None,
    grid: Grid,
    provenance: Provenance,
) -> Ground:
    """From the `relief`, or else the start's own `floor` or the published relief; then through the `heights`."""
    if relief is None:
        ground = unnamed_ground(start, floor, grid, provenance)
    else:
        height = _means(relief, "relief", grid, provenance)
        _warn_if_upside_down(relief, height, -floor, provenance)
        ground = Ground(blended(-height, floor, grid), Path(relief.label).name)
    if heights is not None:
        ground = through_stations(ground, heights, grid, provenance)
    report_ground(ground, grid, provenance)
    return ground


def with_known(
    start: xr.Dataset,
    sources: Mapping[str, Source],
    settings: StartSettings,
    grid: Grid,
    provenance: Provenance,
    is_crust1: bool = False,
) -> xr.Dataset:
    """`start`, with the quantities of `sources` in place of its own wherever they reach, and set on the ground.

    If the start `is_crust1`, points beyond the region are compared with that, and not with the start's edge.
    """
    surfaces = {name: _surface(source, name, grid, provenance) for name, source in sources.items() if name in _TITLES}
    heights = station_heights(sources["stations"], provenance) if "stations" in sources else None
    crust = Crust.of(start)
    ground = _ground(start, crust.floor, surfaces.get("relief"), heights, grid, provenance)
    floor = ground.floor
    if not surfaces and np.array_equal(floor, crust.floor):
        return start
    if start.attrs.get("depths_from") == "ground":  # the layers keep their thicknesses, so the Moho rides on them
        crust = replace(crust, floor=floor, moho=crust.moho + floor - crust.floor)

    sediments = crust.sediment_thickness
    if "sediment_thickness" in surfaces:
        thickness = _means(surfaces["sediment_thickness"], "sediment_thickness", grid, provenance)
        sediments = np.maximum(blended(thickness, sediments, grid), 0)

    unknown = UNKNOWN_MOHO_ERROR * thin_crust_share(crust.moho - floor)
    moho = Moho(crust.moho, start["moho_error"].values if "moho_error" in start else unknown)
    if "moho" in surfaces:
        surface = surfaces["moho"]
        if settings.moho_below:
            surface = replace(surface, is_thickness=settings.moho_below == "surface")
        if surface.is_grid:
            means = _means(surface, "moho", grid, provenance)
            moho = moho_from_grid(means, surface, floor, moho, settings.moho_grid_error, grid)
        else:
            around = crust1_surfaces() if is_crust1 else start[["moho"]].assign(relief=(PLANE, -crust.floor))
            moho = moho_from_points(surface, around, floor, moho, grid, provenance)

    reshaped = crust.reshaped(floor, sediments, moho.depth)
    lowered = reshaped.moho - moho.depth
    if lowered.any():
        provenance.summary.append(
            f"Moho: lowered at {np.count_nonzero(lowered):,} nodes, by up to {lowered.max():.1f} km, to leave"
            f" {THINNEST_CRYSTALLINE:g} km of crystalline crust"
        )
    used = ", ".join(f"the {_TITLES[quantity]} of {Path(one.label).name}" for quantity, one in surfaces.items())
    used = used or f"the ground from {ground.source}"
    result = reshaped.dataset(grid, f"{start.attrs.get('source', 'the start given')}; with {used}")
    if "moho_error" in start or "moho" in surfaces:
        result["moho_error"] = PLANE, np.hypot(moho.error, lowered)
    return result.assign_attrs(start.attrs | result.attrs)
