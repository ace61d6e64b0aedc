"""A starting model, changed to agree with known relief, sediment thickness and Moho depth.

`Crust` takes the model apart into water, ice, sediments, crystalline crust and mantle, so that each can be changed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.column import ICE_DENSITY, SEDIMENT_VS
from austomo.earth.layered import DENSITY, THICKNESS, VP, VS
from austomo.earth.rock_physics import compacted_layers
from austomo.earth.stacks import PLANE, PROPERTIES, UNKNOWN_MOHO_ERROR, start_dataset, thin_crust_factor, water_above
from austomo.formats import registry
from austomo.formats.grids.crustal_models import (
    CrustalSurface,
    SurfaceInput,
    crust1_surfaces,
    read_surface,
    within_limits,
)
from austomo.geo.grid import Grid
from austomo.start.gridding import blended, node_means
from austomo.start.moho import Moho, moho_from_grid, moho_from_points
from austomo.start.settings import StartSettings
from austomo.start.topography import (
    Topography,
    default_topography,
    report_topography,
    station_heights,
    through_stations,
)
from austomo.support.errors import InputError
from austomo.support.provenance import Provenance

THINNEST_CRYSTALLINE = 3.0  # km; a Moho that would leave less is lowered
_SEDIMENT_TOPS = np.array([0, 0.3, 1, 2.5, 5])  # km below the top of the sediments, at which added ones are layered
_VENEER = 0.3  # km; a thinner layer says less, in proportion, of the sediments below it
_ANCHORED_MANTLE = 100.0  # km; a starting model with this much mantle keeps the depth of its base when the Moho moves
_KINDS = ("ice", "sediment", "crystalline", "mantle")


def _total(layers: np.ndarray) -> np.ndarray:
    return layers[..., THICKNESS].sum(axis=-1)


def _with_thickness(layers: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    changed = layers.copy()
    changed[..., THICKNESS] = thickness
    return changed


def _kinds_by_velocity(layers: np.ndarray, top: np.ndarray, moho: np.ndarray) -> np.ndarray:
    """The kind of each layer of a starting model that does not say. Sediments are the slow rock on top."""
    thickness = layers[..., THICKNESS]
    vs = layers[..., VS]
    middles = top[..., None] + np.cumsum(thickness, axis=-1) - thickness / 2
    in_crust = middles < moho[..., None]
    is_crustal_rock = in_crust & (vs > 0) & (thickness > 0)
    rock_from_here_down = np.cumsum(is_crustal_rock[..., ::-1], axis=-1)[..., ::-1]
    is_basement = is_crustal_rock & ((vs >= SEDIMENT_VS) | (rock_from_here_down == 1))
    in_basement = np.logical_or.accumulate(is_basement, axis=-1)
    is_ice = layers[..., DENSITY] < ICE_DENSITY
    return np.select([vs == 0, ~in_crust, in_basement, is_ice], ["water", "mantle", "crystalline", "ice"], "sediment")


@dataclass(frozen=True)
class Crust:
    """The parts of a starting model at every node.

    Attributes
    ----------
    floor, moho
        The depths below sea level of the land surface or sea floor, and of the Moho, km.
    ice, sediment, crystalline, mantle
        Layers, shaped (latitude, longitude, layer, property). There may be none of a kind.
    """

    floor: np.ndarray
    moho: np.ndarray
    ice: np.ndarray
    sediment: np.ndarray
    crystalline: np.ndarray
    mantle: np.ndarray

    @classmethod
    def of(cls, start: xr.Dataset) -> Self:
        layers = np.stack([start[name].values for name in PROPERTIES], axis=-1).astype(float)
        top = start["top"].values
        moho = start["moho"].values.astype(float)
        if "layer_kinds" in start.attrs:
            kinds = np.array(start.attrs["layer_kinds"].split())
        else:
            kinds = _kinds_by_velocity(layers, top, moho)

        def of_kind(kind: str) -> np.ndarray:
            thickness = np.where(kinds == kind, layers[..., THICKNESS], 0)
            return _with_thickness(layers, thickness)[:, :, thickness.any(axis=(0, 1))]

        return cls(top + _total(of_kind("water")), moho, *map(of_kind, _KINDS))

    @property
    def sediment_thickness(self) -> np.ndarray:
        return _total(self.sediment)

    @property
    def basement(self) -> np.ndarray:
        """The depth of the top of the crystalline crust below sea level, km."""
        return self.floor + _total(self.ice) + self.sediment_thickness

    def _sediments_of(self, wanted: np.ndarray) -> np.ndarray:
        """The sediments, cut off at the thickness `wanted`, or continued down to it as burial compacts them."""
        bases = np.minimum(np.cumsum(self.sediment[..., THICKNESS], axis=-1), wanted[..., None])
        kept = _with_thickness(self.sediment, np.diff(bases, axis=-1, prepend=0))

        edges = np.clip(np.append(_SEDIMENT_TOPS, np.inf), _total(kept)[..., None], wanted[..., None])
        added = compacted_layers(_total(self.ice)[..., None] + edges[..., :-1], np.diff(edges, axis=-1))
        for above in np.moveaxis(kept[..., None, :], -3, 0):  # what is added is no slower than the rock on it
            weight = np.where(above[..., VS] > added[..., VS], np.minimum(above[..., THICKNESS] / _VENEER, 1), 0)
            added[..., VP:] += weight[..., None] * (above[..., VP:] - added[..., VP:])
        both = np.concatenate([kept, added], axis=-2)
        return both[:, :, both[..., THICKNESS].any(axis=(0, 1))]

    def reshaped(self, floor: np.ndarray, sediment_thickness: np.ndarray, moho: np.ndarray) -> Self:
        """With a new floor, sediments and Moho (km). The ice is kept, and the crystalline crust stretches to fit."""
        covered = replace(self, floor=floor)
        if not np.array_equal(sediment_thickness, self.sediment_thickness):
            covered = replace(covered, sediment=self._sediments_of(sediment_thickness))
        before = self.moho - self.basement
        moho = np.maximum(moho, covered.basement + np.minimum(before, THINNEST_CRYSTALLINE))
        stretch = np.divide(moho - covered.basement, before, out=np.ones_like(moho), where=before > 0)

        mantle = _total(self.mantle)
        squeeze = np.divide(mantle + self.moho - moho, mantle, out=np.ones_like(moho), where=mantle > _ANCHORED_MANTLE)
        return replace(
            covered,
            moho=moho,
            crystalline=_with_thickness(self.crystalline, self.crystalline[..., THICKNESS] * stretch[..., None]),
            mantle=_with_thickness(self.mantle, self.mantle[..., THICKNESS] * squeeze[..., None]),
        )

    def dataset(self, grid: Grid, source: str) -> xr.Dataset:
        """As a starting model."""
        water, top = water_above(self.floor)
        parts = {"water": water[..., None, :]} | {kind: getattr(self, kind) for kind in _KINDS}
        kinds = [kind for kind, layers in parts.items() for _ in range(layers.shape[-2])]
        start = start_dataset(grid, np.concatenate(list(parts.values()), axis=-2), top, self.moho, source)
        return start.assign_attrs(layer_kinds=" ".join(kinds))


Source: TypeAlias = str | SurfaceInput  # text is the name of a registered data set

_LABELS = {"crust1": "CRUST1.0", "moho": "SeisCRUST", "ausmoho2023": "AusMoho 2023", "relief": "SRTM15+"}
_TITLES = {"relief": "relief", "sediment_thickness": "sediments", "moho": "Moho"}
_SUSPECT_RELIEF = (
    1.0  # km; a relief that differs from the starting model's by more, and by twice what its negative does, is suspect
)


def _surface(source: Source, quantity: str, grid: Grid, provenance: Provenance) -> CrustalSurface:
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


def _means(surface: CrustalSurface, quantity: str, grid: Grid, provenance: Provenance) -> np.ndarray:
    """A grid's mean at each node that it covers, without its impossible values, which are counted."""
    values = surface.data["value"]
    valid = values.where(within_limits(surface, quantity))
    impossible = int(values.count() - valid.count())
    if impossible:
        provenance.rejected[f"cell of the {_TITLES[quantity]}: impossible value"] += impossible
    means = node_means(valid, grid)
    if np.isnan(means).all():
        raise InputError(
            f"{surface.label}: covers no node of the region ({grid.region}) at a spacing of {grid.spacing:g}°"
        )
    provenance.summary.append(
        f"{_TITLES[quantity].capitalize()}: {Path(surface.label).name} at {np.isfinite(means).sum():,} of"
        f" {means.size:,} nodes, from {np.nanmin(means):.2f} to {np.nanmax(means):.2f} km"
    )
    return means


def _warn_if_upside_down(
    surface: CrustalSurface, height: np.ndarray, expected: np.ndarray, provenance: Provenance
) -> None:
    misfit = np.nanmean(abs(height - expected))
    if misfit > max(_SUSPECT_RELIEF, 2 * np.nanmean(abs(height + expected))):
        provenance.warn(f"{surface.label}: has land where the starting model has sea. Relief must be positive upward.")


def _topography(
    start: xr.Dataset,
    floor: np.ndarray,
    relief: CrustalSurface | None,
    heights: pd.DataFrame | None,
    grid: Grid,
    provenance: Provenance,
) -> Topography:
    """From the `relief`, or else the model's own `floor` or the published relief; then through the `heights`."""
    if relief is None:
        topography = default_topography(start, floor, grid, provenance)
    else:
        height = _means(relief, "relief", grid, provenance)
        _warn_if_upside_down(relief, height, -floor, provenance)
        topography = Topography(blended(-height, floor, grid), Path(relief.label).name)
    if heights is not None:
        topography = through_stations(topography, heights, grid, provenance)
    report_topography(topography, grid, provenance)
    return topography


def with_constraints(
    start: xr.Dataset,
    sources: Mapping[str, Source],
    settings: StartSettings,
    grid: Grid,
    provenance: Provenance,
    is_crust1: bool = False,
) -> xr.Dataset:
    """`start`, with the quantities of `sources` in place of its own wherever they reach, and set on the topography.

    If the starting model `is_crust1`, points beyond the region are compared with that, and not with the starting
    model's edge.
    """
    surfaces = {name: _surface(source, name, grid, provenance) for name, source in sources.items() if name in _TITLES}
    heights = station_heights(sources["stations"], provenance) if "stations" in sources else None
    crust = Crust.of(start)
    topography = _topography(start, crust.floor, surfaces.get("relief"), heights, grid, provenance)
    floor = topography.floor
    if not surfaces and np.array_equal(floor, crust.floor):
        return start
    if start.attrs.get("depths_from") == "ground":  # the layers keep their thicknesses, so the Moho rides on them
        crust = replace(crust, floor=floor, moho=crust.moho + floor - crust.floor)

    sediments = crust.sediment_thickness
    if "sediment_thickness" in surfaces:
        thickness = _means(surfaces["sediment_thickness"], "sediment_thickness", grid, provenance)
        sediments = np.maximum(blended(thickness, sediments, grid), 0)

    unknown = UNKNOWN_MOHO_ERROR * thin_crust_factor(crust.moho - floor)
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
    used = used or f"the surface elevation from {topography.source}"
    result = reshaped.dataset(grid, f"{start.attrs.get('source', 'the starting model given')}; with {used}")
    if "moho_error" in start or "moho" in surfaces:
        result["moho_error"] = PLANE, np.hypot(moho.error, lowered)
    return result.assign_attrs(start.attrs | result.attrs)
