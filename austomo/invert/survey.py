"""What a survey's data decide for all its columns: their scale, their stored depths and, if need be, their start."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from austomo.earth.layered import THICKNESS, VS
from austomo.earth.stacks import PLANE, PROPERTIES, LayerStack, stacks_of
from austomo.formats.paths.curves import Curve
from austomo.formats.paths.sets import PathSet
from austomo.geo.settings import GridSettings
from austomo.geo.sphere import points_along, wrap
from austomo.invert.derived_start import DerivedTop, better_top
from austomo.invert.linear.method import Linear
from austomo.invert.method import InversionMethod
from austomo.invert.tiled import VolumeProblem
from austomo.support.errors import InputError
from austomo.support.provenance import Provenance

_JUDGED_PLACES = 16  # at which the start is compared with the data
_GLOBAL_STARTS = ("CRUST1.0", "the crust of ak135")  # how the `source` of a start that the user did not make begins


@dataclass(frozen=True)
class Survey:
    """All the data, in brief.

    Attributes
    ----------
    typical
        The median of each map, or of each set of paths.
    lat, lon
        Places that the shortest waves cross, degrees.
    """

    typical: Curve
    lat: np.ndarray
    lon: np.ndarray

    @classmethod
    def of_maps(cls, maps: xr.Dataset) -> Self:
        has_value = maps["velocity"] > 0
        if not has_value.any():
            raise InputError("no column could be inverted (no map has a value at any node)")
        maps = maps[["velocity", "error"]].where(has_value).isel(map=has_value.any(PLANE).values)
        median = maps.median(PLANE)
        typical = Curve(
            love=maps["wave"].values == "love",
            group=maps["kind"].values == "group",
            mode=maps["mode"].values,
            period=maps["period"].values,
            velocity=median["velocity"].values.astype(float),
            error=median["error"].values.astype(float),
        )
        rows, columns = np.nonzero(maps["velocity"].values[np.argmin(typical.period)] > 0)
        return cls(typical.with_errors(), maps["latitude"].values[rows], maps["longitude"].values[columns])

    @classmethod
    def of_paths(cls, sets: list[PathSet]) -> Self:
        wave, kind, mode, period = map(np.array, zip(*(paths.datum for paths in sets), strict=True))
        velocity = np.array([np.median(paths.velocity) for paths in sets])
        typical = Curve(wave == "love", kind == "group", mode, period, velocity, np.full(len(sets), np.nan))
        lat, lon = points_along(sets[np.argmin(period)].ends, 1)
        return cls(typical.with_errors(), lat.ravel(), lon.ravel())

    def stacks_in(self, start: xr.Dataset) -> list[LayerStack]:
        """The start at some of the places."""
        chosen = np.unique(np.linspace(0, len(self.lat) - 1, _JUDGED_PLACES).astype(int))
        lon = wrap(self.lon[chosen], float(start["longitude"].mean()))
        nearest = (
            start.sel(latitude=[lat], longitude=[lon], method="nearest")
            for lat, lon in zip(self.lat[chosen], lon, strict=True)
        )
        return [stack for node in nearest for _, stack in stacks_of(node)]


def _is_own(start: xr.Dataset) -> bool:
    """Whether the user gave the top of the start: as layers, or as the thickness of its sediments."""
    source = start.attrs["source"]
    return not source.startswith(_GLOBAL_STARTS) or "sediment" in source


def _with_top(start: xr.Dataset, top: DerivedTop) -> xr.Dataset:
    layers = np.array([top.on(stack).layers for _, stack in stacks_of(start)])
    layers = layers.reshape(*start["top"].shape, *layers.shape[1:])
    properties = {name: ((*PLANE, "layer"), layers[..., index]) for index, name in enumerate(PROPERTIES)}
    changed = start.drop_dims("layer").assign(properties)
    changed.attrs = {name: value for name, value in start.attrs.items() if name != "layer_kinds"}
    return changed.assign_attrs(source=f"{start.attrs['source']}, with its top derived from the data")


def _ground(start: xr.Dataset) -> np.ndarray:
    """The depth of the land surface or sea floor at each node, km."""
    water = start[PROPERTIES[THICKNESS]].where(start[PROPERTIES[VS]] == 0).sum("layer")
    return (start["top"] + water).values


def volume_problem(
    survey: Survey,
    layout: GridSettings,
    start: xr.Dataset,
    method: InversionMethod,
    seed: int,
    tile: int,
    provenance: Provenance,
) -> VolumeProblem:
    """The problem that suits the `survey`. A change of start is noted in `provenance`."""
    typical = survey.typical
    top = better_top(typical, survey.stacks_in(start), Linear.like(method), _is_own(start))
    if top is not None:
        provenance.warn(top.remark)
        start = _with_top(start, top)

    scale = typical.scale(derived_start=top is not None)
    if typical.scale().is_local:
        depth = layout.local_depth(scale.shortest_wavelength, scale.reach, _ground(start))
    else:
        depth = layout.depth(start["top"])
    return VolumeProblem(layout.grid(), depth, start, method, seed, tile, scale)
