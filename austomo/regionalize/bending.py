"""Maps along bent rays: a map gives rays, which give a better map, until the two agree.

By Fermat's principle a ray's own shift does not change its time to first order, so each round is a Gauss–Newton step.
Rays are bent by the isotropic part of the phase velocity. A group travels along the rays of the phase.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from austomo.formats.paths.sets import Datum, PathSet, labels_of
from austomo.regionalize.method import MapMethod
from austomo.regionalize.rays import trace_rays
from austomo.regionalize.regionalizer import Regionalizer
from austomo.regionalize.wavefronts import Medium
from austomo.start.maps import StartMap
from austomo.store.maps import Map
from austomo.support.errors import UnusableError
from austomo.support.provenance import Provenance

_MOST_ROUNDS = 12
# Rays leave whatever is slow, which then seems less slow and draws them back. So they are traced through a map that
# goes only this part of the way to the newest one.
_RELAXATION = 0.5
_SETTLED = 0.1  # of the paths' errors: the root-mean-square change in their times at which the rounds stop
_HARMLESS = 0.3  # the same, if the rounds run out. In quadrature it adds under 5% to the errors.
_SLOWNESS_RANGE = (0.2, 5.0)  # times the reference. A node beyond it is an artefact, and must not draw in the rays.
_PERIOD_RATIO = 1.1  # the most by which the periods of a group and of the phase whose rays it takes may differ
_MANY_FAILED = 0.05  # the share of the traced rays above which their failure is a warning


class Guide(NamedTuple):
    """The phase velocities whose map bends the rays of a set of paths, and the mean of that map's prior."""

    paths: PathSet
    start: StartMap | None


def guides_of(sets: list[PathSet], method: MapMethod, prior_means: Mapping[Any, StartMap]) -> dict[Any, Guide]:
    """By label, for each set whose rays can be bent: its own paths, or for a group those of the nearest phase."""
    if method.rays == "great-circle":
        return {}
    waves = [paths for paths in sets if isinstance(paths.label, Datum)]
    phases = {paths.datum: paths for paths in waves if paths.datum.kind == "phase" and len(paths) >= method.min_paths}
    guides = {}
    for paths in waves:
        phase = guiding_phase(paths.datum, phases)
        if phase is not None:
            guides[paths.datum] = Guide(phases[phase], prior_means.get(phase))
    return guides


def guiding_phase(datum: Datum, known: Collection[Datum]) -> Datum | None:
    """Among the `known` data, the phase whose rays `datum` follows: itself or, for a group, the nearest in period."""
    if datum.kind == "phase":
        return datum if datum in known else None
    alike = [one for one in known if (one.wave, one.kind, one.mode) == (datum.wave, "phase", datum.mode)]
    ratios = [max(one.period / datum.period, datum.period / one.period) for one in alike]
    return alike[np.argmin(ratios)] if ratios and min(ratios) <= _PERIOD_RATIO else None


def along_rays(straight: Regionalizer, paths: PathSet, guide: Guide | None) -> Regionalizer:
    """The geometry of `paths` along the rays of the guide's map; without one, that of great circles as given."""
    if guide is None:
        return straight
    try:
        same_paths = np.array_equal(guide.paths.ends, paths.ends)
        of_guide = straight if same_paths else Regionalizer(guide.paths.ends, straight.grid, straight.method)
        medium, is_settled = _settled_medium(of_guide, guide)
        rays = replace(trace_rays(medium, paths.ends), is_settled=is_settled)
        return Regionalizer(paths.ends, straight.grid, straight.method, rays)
    except (UnusableError, np.linalg.LinAlgError):  # the phase gives no map, as when too few paths cross the region
        return straight


def _settled_medium(geometry: Regionalizer, guide: Guide) -> tuple[Medium, bool]:
    """The map whose rays give that map back, starting from the `geometry` of great circles; and whether it does."""
    grid = geometry.grid
    axes = grid.latitude, grid.longitude
    slowness, _ = _slowness(geometry, guide)
    for _ in range(_MOST_ROUNDS - 1):  # the caller's map is the last
        medium = Medium(*axes, slowness)
        rays = trace_rays(medium, geometry.ends)
        if not len(rays):
            return medium, True
        newest, error = _slowness(Regionalizer(geometry.ends, grid, geometry.method, rays), guide)
        change = Medium(*axes, newest).time_along(rays.lat, rays.lon) / medium.time_along(rays.lat, rays.lon) - 1
        slowness = slowness + _RELAXATION * (newest - slowness)
        in_errors = float(np.sqrt(np.mean((change / error[rays.paths]) ** 2)))
        if in_errors < _SETTLED:
            break
    return Medium(*axes, slowness), in_errors < _HARMLESS


def _slowness(geometry: Regionalizer, guide: Guide) -> tuple[np.ndarray, np.ndarray]:
    """The isotropic slowness (s/km) at every node, covered or not, and the relative error of each path."""
    observed = geometry.observe(guide.paths, guide.start)
    tuning = geometry.tune(observed)
    model = tuning.system.solve(observed.slowness, tuning.weights, tuning.amplitude, [tuning.rough]).model
    relative = 1 + geometry.at_nodes(tuning.system.shown @ model)[0]
    if observed.prior_mean is not None:
        relative += observed.prior_mean - observed.untested
    return np.clip(relative, *_SLOWNESS_RANGE) / observed.reference, tuning.error


def with_ray_count(made: Map, geometry: Regionalizer) -> Map:
    """A map that says what became of its rays, if they were to be bent."""
    if geometry.method.rays == "great-circle":
        return made
    rays = geometry.rays
    bent, failed, is_settled = (0, 0, True) if rays is None else (len(rays), rays.failed, rays.is_settled)
    counts = {
        "bent_paths": _count(bent, "paths that follow rays traced through the map, and not great circles"),
        "failed_rays": _count(failed, "paths that keep their great circles because no ray as fast was found"),
        "rays_settled": _count(int(is_settled), "1, or 0 if the map was still changing with its rays"),
    }
    return replace(made, extras=made.extras | counts)


def _count(number: int, long_name: str) -> xr.Variable:
    return xr.Variable((), number, {"units": "1", "long_name": long_name})


def report_rays(maps: xr.Dataset, provenance: Provenance) -> None:
    """Say how many paths were bent. Warn if many rays failed, and of maps whose rays are unsettled or unbent."""
    if "bent_paths" not in maps:
        return
    paths, bent, failed = (int(maps[name].sum()) for name in ("paths", "bent_paths", "failed_rays"))
    provenance.summary.append(f"Rays: {bent:,} of {paths:,} bent; {failed:,} failed and keep their great circles")
    if failed > _MANY_FAILED * (bent + failed):
        provenance.warn(
            f"{failed:,} of {bent + failed:,} rays failed and keep their great circles: no way within the region was "
            "found that is as fast. A wider region or more smoothing may help."
        )
    unsettled = _where_zero(maps, "rays_settled")
    if unsettled:
        provenance.warn(
            f"The rays of {len(unsettled)} of {maps.sizes['map']} maps, such as {unsettled[0]}, had not settled after "
            f"{_MOST_ROUNDS} rounds, so their errors may be too small. A fixed or larger smoothing may help."
        )
    straight = _where_zero(maps, "bent_paths")
    if straight:
        provenance.warn(
            f"{len(straight)} of {maps.sizes['map']} maps keep great circles, such as {straight[0]}. A bent ray needs "
            "both its ends in the region, and a map of phase velocity for its wave and mode within 10% of its period."
        )


def _where_zero(maps: xr.Dataset, name: str) -> list:
    """The labels of the maps for which a variable is 0."""
    return [label for label, value in zip(labels_of(maps), maps[name].values, strict=True) if value == 0]
