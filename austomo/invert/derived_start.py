"""What the data decide before the inversion: the scale, the stored depths and, if need be, a starting model."""

import contextlib
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.column import ICE_DENSITY
from austomo.earth.layered import DENSITY, THICKNESS, VS
from austomo.earth.rock_physics import brocher
from austomo.earth.stacks import PLANE, PROPERTIES, LayerStack, stacks_of
from austomo.formats.paths.curves import Curve
from austomo.formats.paths.sets import PathSet
from austomo.forward.solver import Solver
from austomo.geo.settings import GridSettings
from austomo.geo.sphere import points_along, wrap
from austomo.invert.linear.inversion import Linear
from austomo.invert.method import InversionMethod
from austomo.invert.tiling import VolumeProblem
from austomo.support.errors import InputError, UnusableError
from austomo.support.provenance import Provenance

# A start fits badly if it misses a velocity by more than this, in ln velocity: more than its prior allows for.
CONTINENTAL_TOLERANCE = 0.25
LOCAL_TOLERANCE = 0.1
OWN_START_TOLERANCE = 0.45  # the user's layers hold knowledge that a smooth profile would lose
GROUP_SENSITIVITY = 2.0  # a group velocity changes about this many times as much as a phase velocity
SHALLOW = 9.0  # km; only data that tell of depths above this are judged

# The first guess.
DEPTH_IN_WAVELENGTHS = 1 / 3
VS_OVER_PHASE = 1.1
VS_OVER_GROUP = 1.3

FASTEST_TOP = 3.7  # km/s
LOOSE_ERROR = 0.03  # the least error of each datum, as a share of it, so that the start takes no detail from them
DERIVED_WAVELENGTHS = 0.5  # the data set the start down to this many of the longest wavelength,
DERIVED_CRUST = 0.25  # but through no more than this share of the crust
JOIN_FACTOR = 2.5  # it joins the given start at this many times that depth,
SHALLOWEST_JOIN = 2.0  # km; or here, if that is deeper,
REPLACED_CRUST = 0.65  # and always within this share of the crust
FIRST_THICKNESS = 0.08  # of the shortest wavelength
THICKENING = 0.15  # km for each km of burial
LARGEST_VP_VS = 2.4  # its effect is midway between dry soil's and wet soil's; Brocher's relation gives up to 10


@dataclass(frozen=True)
class DerivedTop:
    """The top of the crust.

    Attributes
    ----------
    edges, vs
        The depths of its boundaries below the ground or sea floor (km), and Vs between them (km/s).
    miss
        What was wrong with the given start, in words.
    """

    edges: np.ndarray
    vs: np.ndarray
    miss: str

    def on(self, stack: LayerStack) -> LayerStack:
        """The stack with this in place of its top rock. Its length is the same for all stacks of one length."""
        layers = stack.layers
        is_cover = (layers[:, VS] == 0) | _is_ice(stack)
        edges = np.minimum(self.edges, REPLACED_CRUST * _crust_thickness(stack))
        vp, density = brocher(self.vs)
        top = np.column_stack([np.diff(edges), np.minimum(vp, LARGEST_VP_VS * self.vs), self.vs, density])

        cover = layers.copy()
        cover[~is_cover, THICKNESS] = 0
        below = layers.copy()
        rock = np.where(is_cover, 0, layers[:, THICKNESS])
        below[:, THICKNESS] = np.clip(np.cumsum(rock) - edges[-1], 0, rock)
        return stack._replace(layers=np.vstack([cover, top, below]))

    @property
    def remark(self) -> str:
        return (
            f"The starting model {self.miss}, so its top {self.edges[-1]:.2g} km is "
            "replaced by a smooth profile derived from the data. vs_start holds what was used."
        )


def _is_ice(stack: LayerStack) -> np.ndarray:
    return (stack.layers[:, DENSITY] < ICE_DENSITY) & (stack.layers[:, VS] > 0) & (stack.layers[:, THICKNESS] > 0)


def _crust_thickness(stack: LayerStack) -> float:
    """Of the rock, km."""
    is_cover = (stack.layers[:, VS] == 0) | _is_ice(stack)
    return max(stack.moho - stack.top - stack.layers[is_cover, THICKNESS].sum(), 0.0)


def _predicted_over_observed(curve: Curve, stack: LayerStack, linear: Linear) -> np.ndarray:
    """For each datum, the ratio of the start's velocity to it; NaN for a mode that the start lacks."""
    solver = Solver(curve.period, curve.love, curve.group, curve.mode, tolerance=1e-8)
    return solver.velocity(linear.start_column(stack, curve).layers) / curve.velocity


def _is_shallow(curve: Curve) -> np.ndarray:
    """Whether each datum tells of the top. Longer waves tell of the Moho and the mantle, which no new top can mend."""
    return DEPTH_IN_WAVELENGTHS * curve.period * curve.velocity < SHALLOW


def _fits_badly(curve: Curve, ratio: np.ndarray, is_own: bool) -> bool:
    """Whether a start with this `_predicted_over_observed` is to be replaced. `is_own` if the user gave it."""
    scale = curve.scale()
    tolerance = OWN_START_TOLERANCE if is_own else scale.between(CONTINENTAL_TOLERANCE, LOCAL_TOLERANCE)
    miss = abs(np.log(ratio)) / np.where(curve.group, GROUP_SENSITIVITY, 1)
    if scale.is_local and np.isnan(miss).all():  # as with Love waves on uniform rock
        return True
    misses = int(np.count_nonzero(miss[_is_shallow(curve)] > tolerance))
    return misses >= min(2, len(curve))  # one may be wild


def _first_guess(curve: Curve, burial: np.ndarray) -> np.ndarray:
    """Vs at each `burial` (km), never falling with depth."""
    lowest_mode = curve.take(curve.mode == curve.mode.min())
    vs = lowest_mode.velocity * np.where(lowest_mode.group, VS_OVER_GROUP, VS_OVER_PHASE)
    depth = DEPTH_IN_WAVELENGTHS * lowest_mode.period * vs / VS_OVER_PHASE
    return np.minimum(np.interp(burial, np.sort(depth), np.sort(vs)), FASTEST_TOP)


def _miss_in_words(ratio: np.ndarray) -> str:
    if np.isnan(ratio).all():
        return "has none of the measured modes"
    worst = ratio[np.nanargmax(abs(np.log(ratio)))]
    return f"predicts {worst:.2f} times a measured velocity"


def _derived_top(curve: Curve, stack: LayerStack, linear: Linear, ratio: np.ndarray) -> DerivedTop:
    """The top that `curve` asks for, on a `stack` whose `_predicted_over_observed` is `ratio`."""
    given = linear.start_column(stack, curve)
    wavelength = curve.period * curve.velocity
    crust = given.moho - given.floor
    seen = min(DERIVED_WAVELENGTHS * wavelength.max(), DERIVED_CRUST * crust)
    join = min(max(JOIN_FACTOR * seen, SHALLOWEST_JOIN), REPLACED_CRUST * crust)
    vs_at_join = given.vs[np.searchsorted(given.edges, given.floor + join, side="right") - 1]

    offset = min(FIRST_THICKNESS * wavelength.min(), seen / 4) / THICKENING
    count = int(np.ceil(np.log1p(join / offset) / THICKENING))
    edges = np.geomspace(offset, offset + join, count + 1) - offset
    burial = (edges[1:] + edges[:-1]) / 2
    is_seen = burial <= seen
    miss = _miss_in_words(ratio)

    def joined(vs: np.ndarray) -> DerivedTop:
        """With `vs` where the data see, and a power of depth from there to the given start."""
        log_depth = np.log(np.append(burial[is_seen], join))
        log_vs = np.log(np.append(vs[is_seen], vs_at_join))
        return DerivedTop(edges, np.exp(np.interp(np.log(burial), log_depth, log_vs)), miss)

    guess = joined(_first_guess(curve, burial))
    loose = replace(curve, error=np.maximum(curve.error, LOOSE_ERROR * curve.velocity))
    try:
        guessed = linear.start_column(guess.on(stack), curve, curve.scale(derived_start=True))
        fitted = linear.solve(loose, guessed).linearised.column
    except UnusableError:
        return guess
    vs = fitted.sampler(fitted.floor + burial) @ fitted.vs
    return joined(np.minimum(np.maximum.accumulate(vs), FASTEST_TOP))


def better_top(curve: Curve, stacks: list[LayerStack], linear: Linear, is_own: bool) -> DerivedTop | None:
    """A top for a start, if the median of its `stacks` fits `curve` badly. `is_own` if the user gave the start."""
    if not _is_shallow(curve).any():
        return None
    ratios = {}
    for index, stack in enumerate(stacks):
        with contextlib.suppress(UnusableError):  # it is counted when it is inverted
            ratios[index] = _predicted_over_observed(curve, stack, linear)
    ratio = pd.DataFrame(ratios).median(axis=1).to_numpy()
    without_ice = [stacks[index] for index in ratios if not _is_ice(stacks[index]).any()]
    if not without_ice or not _fits_badly(curve, ratio, is_own):
        return None
    typical = sorted(without_ice, key=_crust_thickness)[len(without_ice) // 2]
    return _derived_top(curve, typical, linear, ratio)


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
        depth = layout.local_depth(scale.shortest_wavelength, scale.sensitivity_depth, _ground(start))
    else:
        depth = layout.depth(start["top"])
    return VolumeProblem(layout.grid(), depth, start, method, seed, tile, scale)
