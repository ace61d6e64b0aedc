"""`make_maps`: the maps of all the waves, modes and periods of a path table, with their summary and warnings."""

import hashlib
import json
import math
import os
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from austomo.formats.path_files import read_paths
from austomo.formats.paths.sets import PathSet, labels_of, path_sets
from austomo.geo.grid import Grid, Region, default_spacing, region_around
from austomo.geo.sphere import points_along
from austomo.regionalize.bent_rays import MOST_ROUNDS, PhaseData, along_rays, phase_data_of
from austomo.regionalize.method import MapMethod
from austomo.regionalize.methods import MAP_METHODS
from austomo.regionalize.problem import MAX_OVERSHOOT
from austomo.regionalize.rays import BentRays
from austomo.regionalize.regionalizer import Regionalizer
from austomo.regionalize.resolution import ErrorSample, with_error_correlations
from austomo.start.predicted_maps import StartMap, start_maps
from austomo.start.starting_model import KnownGiven, StartGiven, start_from_arguments
from austomo.store.maps_file import Map, maps_dataset
from austomo.support.arguments import checked_call, number_list
from austomo.support.errors import InputError, UnusableError
from austomo.support.provenance import Provenance
from austomo.support.settings import Positive, Settings
from austomo.support.workers import Workers, pool_of

Paths: TypeAlias = pd.DataFrame | str | os.PathLike


class _Request(Settings):
    """The arguments that are not those of the method or the starting model."""

    region: tuple[float, float, float, float] | None = None
    spacing: Positive | None = None
    velocity_only: bool = False

    def grid(self, sets: list[PathSet]) -> Grid:
        region = Region.checked(*(self.region or region_around(np.vstack([paths.ends for paths in sets]))))
        return Grid(region, self.spacing or default_spacing(region, max(sets, key=len).ends))


@checked_call
def make_maps(
    paths: Paths | Sequence[Paths],
    *,
    region: Sequence[float] | str | None = None,
    spacing: float | None = None,
    method: str | None = "cells",
    crust: str | None = None,
    start: StartGiven = None,
    moho: KnownGiven = None,
    moho_below: str | None = None,
    moho_grid_error: float | None = None,
    sediment_thickness: KnownGiven = None,
    relief: KnownGiven = None,
    stations: KnownGiven = None,
    velocity_only: bool = False,
    workers: int | Workers | None = None,
    scheduler: str | None = None,
    **keys: Any,
) -> xr.Dataset:
    """Turn path velocities into a map, with errors, for each wave, kind, mode and period.

    This is ray-theory tomography by regularized least squares. The smoothing is chosen by cross-validation, the errors
    of the paths are scaled to their residuals, and outliers are down-weighted. Paths that leave the region are modelled
    whole. Station terms are solved for where the data show them. Velocities far beyond the paths' bring a warning.

    Parameters
    ----------
    paths : pandas.DataFrame, or a list of them
        From `read_paths` or a measurement, or your own with the columns `source_lat`, `source_lon`, `station_lat`,
        `station_lon` (degrees), `period` (s) and `velocity` (km/s), and optionally `error` (km/s), `wave`, `kind`
        and `mode`. The size of the errors is estimated for each table separately. The name of a file or of a published
        data set may stand for a table.
    region : (float, float, float, float), optional
        West, east, south and north, degrees. Default: round the paths.
    spacing : float, optional
        Between nodes, degrees. Default: about a fortieth of the region; more if the stations are few, and less if
        the paths are short.
    method : {"cells", "fourier", "montagner", "splines"}
        How a map is parameterized.
    crust : {"crust1", "ak135"}, optional
        The crust that `invert_maps` is to start from. Its predicted map is each map's prior mean, so that coasts and
        basins stay sharp where the paths cannot resolve them. Default: none, and the prior mean is uniform.
    start : LayeredModel or str or Path, optional
        Your own starting model instead, as for `invert_maps`.
    moho, moho_below, moho_grid_error, sediment_thickness, relief, stations : optional
        What is known of the crust, as for `invert_maps`.
    velocity_only : bool
        For a quick look: leave `error`, `data_share` and `resolution_length` as NaN. Every node whose cell a path
        crosses then has a value, however poorly it is known. Such maps cannot be inverted.
    workers : int, optional
        Processes on this machine. Default: one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.
    **keys
        The keys of a recipe's `[maps]` section, such as `smoothing`, `correlation_length` (km), `rays`
        ("great-circle" or "bent"), `station_terms` and `azimuthal_anisotropy`. One
        that belongs to another method is ignored with a warning.

    Returns
    -------
    xarray.Dataset
        `velocity` and `error` (km/s), `resolution_length` (km), `data_share` and `path_count`, along `map`,
        `latitude` and `longitude`. Velocity is NaN where the paths do not constrain it. Along `map` are the
        coordinates `wave`, `kind`, `mode` and `period` (s), and measures of fit such as `variance_reduction`
        (percent). Any `station_delay` (s) is along `map` and `station`.
        The attribute `rejected` counts the paths that could not be used, and `skipped` lists the periods
        that gave no map, each with the reason.

    Raises
    ------
    InputError
        If a table or an argument cannot be used, or no period gives a map.

    Examples
    --------
    Synthetic paths over an Earth that is faster to the north:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import austomo
    >>> ends = np.random.default_rng(0).uniform([-30, 120, -30, 120], [-20, 130, -20, 130], (200, 4))
    >>> paths = pd.DataFrame(ends, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
    >>> middle = (paths["source_lat"] + paths["station_lat"]) / 2
    >>> paths = paths.assign(period=20, velocity=3.5 + 0.05 * (middle + 25))
    >>> paths.attrs["data_origin"] = "synthetic"
    >>> maps = austomo.make_maps(paths, region=(120, 130, -30, -20), spacing=1, workers=1)
    >>> velocity = maps["velocity"].isel(map=0).sel(longitude=125, latitude=[-27, -23])
    >>> [round(float(value), 1) for value in velocity]
    [3.4, 3.6]
    """
    chosen = MAP_METHODS.from_options(method=method, **keys)
    request = _Request.from_options(region=_four_numbers(region), spacing=spacing, velocity_only=velocity_only)
    provenance = Provenance()
    sets = path_sets(_tables(paths), provenance)
    rejected = {
        reason.removeprefix("path: "): count
        for reason, count in provenance.rejected.most_common()
        if reason.startswith("path: ")
    }
    if not sets:
        causes = "; ".join(f"{count:,} rejected: {reason}" for reason, count in rejected.items())
        raise InputError(f"no path can be used ({causes or 'there are none'})")

    grid = request.grid(sets)
    known = {
        "moho": moho,
        "moho_below": moho_below,
        "moho_grid_error": moho_grid_error,
        "sediment_thickness": sediment_thickness,
        "relief": relief,
        "stations": stations,
    }
    with pool_of(workers, scheduler) as pool:
        prior_means = {}
        if any(given is not None for given in (crust, start, *known.values())):
            columns = start_from_arguments(start, crust, grid, **known)
            provenance.include(replace(Provenance.of(columns.attrs), rejected=Counter(), summary=[]))
            ends = np.vstack([batch[0].ends for batch in shared_geometry(sets, len(sets))])
            prior_means = start_maps(columns, grid, [one.datum for one in sets], ends, pool)
        maps = regionalize(sets, grid, chosen, pool, prior_means, request.velocity_only)
    provenance.rejected.update(f"map: {line}" for line in maps.attrs["skipped"].splitlines())
    provenance.summary += _summary(maps)
    _report_errors(maps, provenance)
    _report_rays(maps, provenance)
    _report_station_terms(maps, provenance)
    report_extremes(maps, provenance)
    return maps.assign_attrs(provenance.attributes(), rejected=json.dumps(rejected))


def _four_numbers(region: Sequence[float] | str | None) -> list[float] | None:
    edges = number_list("region", region)
    if edges is not None and len(edges) != 4:
        raise InputError("region takes four numbers: west,east,south,north")
    return edges


def _tables(paths: object) -> list[pd.DataFrame]:
    """The argument `paths` as a list of tables."""
    tables = []
    for source in paths if isinstance(paths, list | tuple) else [paths]:
        if isinstance(source, pd.DataFrame):
            tables.append(source)
        elif isinstance(source, str | os.PathLike):
            tables.append(read_paths(source))
        else:
            raise InputError(f"paths must be a DataFrame, a file name or a list of them, not {type(source).__name__}")
    return tables


def _summary(maps: xr.Dataset) -> list[str]:
    """What was used, and how well it is fitted."""
    used, crossing, outliers = (int(maps[name].sum()) for name in ("paths", "paths_in_region", "outliers"))
    periods = maps["period"].values
    return [
        f"Paths: {used:,} measurements used, {crossing:,} cross the region; {outliers:,} outliers down-weighted",
        f"Maps: {len(periods)}, at {periods.min():.3g}–{periods.max():.3g} s; "
        f"median variance reduction {np.median(maps['variance_reduction']):.0f}%",
    ]


def regionalize(
    sets: list[PathSet],
    grid: Grid,
    method: MapMethod,
    workers: Workers,
    prior_means: Mapping[Any, StartMap] | None = None,
    velocity_only: bool = False,
) -> xr.Dataset:
    """A map for each set. Sets that give none are listed, with the reason, in the attribute `skipped`.

    `prior_means` are by the sets' labels. A set without one has a uniform one.
    """
    check_anisotropy_is_present(sets, method)
    # Each worker gets at least two jobs, of up to 16 maps. The maps do not depend on how they are divided.
    batches = shared_geometry(sets, min(math.ceil(len(sets) / (2 * workers.count)), 16))
    means = prior_means or {}
    phases = phase_data_of(sets, method, means)
    jobs = (
        ([(one, means.get(one.label), phases.get(one.label)) for one in batch], grid, method, velocity_only)
        for batch in batches
    )
    maps: list[tuple[Map, ErrorSample | None]] = []
    skipped: list[str] = []
    for _, (made, reasons) in workers.map(_map_batch, jobs, "Maps", len(batches)):
        maps += made
        skipped += reasons
    skipped.sort()
    if not maps:
        raise InputError(f"no map can be made for {grid.region}. {_why_no_map(sets, grid, skipped)}")
    maps.sort(key=lambda pair: pair[0].label.sort_key())
    dataset = maps_dataset([one for one, _ in maps], grid)
    if samples := [sample for _, sample in maps if sample is not None]:
        dataset = with_error_correlations(dataset, samples)
    return dataset.assign_attrs(method=method.method, skipped="\n".join(skipped))


def check_anisotropy_is_present(sets: list[PathSet], method: MapMethod) -> None:
    """Refuse to solve for anisotropy in data from which it was subtracted."""
    corrected = [paths.label for paths in sets if paths.anisotropy_removed]
    if method.azimuthal_anisotropy and corrected:
        raise InputError(
            f"azimuthal anisotropy cannot be solved for: its authors subtracted it from the {corrected[0]} data"
            f" ({len(corrected)} sets in all). Use other data, such as ekstrom1997, or switch it off."
        )


def shared_geometry(sets: list[PathSet], most: int) -> list[list[PathSet]]:
    """The sets in batches of at most `most` that have the same paths, and so one ray matrix; the largest first."""
    alike = defaultdict(list)
    for paths in sets:
        alike[hashlib.sha256(paths.ends.tobytes()).digest()].append(paths)
    batches = [group[first : first + most] for group in alike.values() for first in range(0, len(group), most)]
    return sorted(batches, key=lambda batch: -len(batch) * len(batch[0]))


def _map_batch(
    batch: list[tuple[PathSet, StartMap | None, PhaseData | None]], grid: Grid, method: MapMethod, velocity_only: bool
) -> tuple[list[tuple[Map, ErrorSample | None]], list[str]]:
    """The maps of sets that share their paths, or else for each set the reason that it has none."""
    sets = [paths for paths, _, _ in batch]
    try:
        straight = Regionalizer(sets[0].ends, grid, method)
        maps: list[tuple[Map, ErrorSample | None]] = []
        for paths, mean, phase in batch:
            regionalizer = along_rays(straight, paths, phase)
            if velocity_only:
                made, sample = regionalizer.make_without_errors(paths, mean), None
            else:
                made, sample = regionalizer.make(paths, mean)
            maps.append((_with_ray_counts(made, regionalizer.rays) if method.rays == "bent" else made, sample))
        return maps, []
    except (UnusableError, np.linalg.LinAlgError) as error:
        return [], [f"{paths.label}: {error}" for paths in sets]


def _why_no_map(sets: list[PathSet], grid: Grid, skipped: list[str]) -> str:
    """The first set's reason, and any likely mistake behind it."""
    if not sets:
        return "There are no usable paths."
    cause = f"{skipped[0]}."
    if len(sets) > 3 * max(map(len, sets)):  # a sign that each curve has periods of its own
        cause += " Rows share a map only if their periods are equal: resample the curves to common periods."

    middle_lat, middle_lon = points_along(sets[0].ends, 1)
    inside = grid.region.contains(middle_lat, middle_lon).mean()
    inside_if_swapped = grid.region.contains(middle_lon, middle_lat).mean()
    if inside_if_swapped > max(inside, 0.3):
        cause += " They would with latitude and longitude exchanged: are the columns swapped?"
    return cause


def _report_errors(maps: xr.Dataset, provenance: Provenance) -> None:
    """Say if errors are missing, or are not exact."""
    if np.isnan(maps["error"].values).all():
        provenance.summary.append("Errors: not computed, so a node has a value however poorly it is constrained")
    if sampled := np.count_nonzero(maps["errors_sampled"].values):
        provenance.summary.append(
            f"Errors: sampled, to a few percent, in {sampled} of {maps.sizes['map']} maps too large for exact ones"
        )


def _report_station_terms(maps: xr.Dataset, provenance: Provenance) -> None:
    """Say which maps have station delays, and warn of a delay that all stations share."""
    sizes = maps["station_delay_size"].values
    if not sizes.any():
        return
    labels = labels_of(maps)
    delays = maps["station_delay"].values
    number, station = np.unravel_index(np.nanargmax(abs(delays)), delays.shape)
    lat, lon = (maps[f"station_{name}"].values[station] for name in ("latitude", "longitude"))
    provenance.summary.append(
        f"Station delays: solved for in {np.count_nonzero(sizes)} of {len(sizes)} maps, typically "
        f"{np.median(sizes[sizes > 0]):.2g} s. The largest is {delays[number, station]:+.2g} s, at latitude {lat:.5f}, "
        f"longitude {lon:.5f} ({labels[number]})"
    )

    common = maps["common_delay"].values
    if common.any():
        worst = np.argmax(abs(common))
        provenance.warn(
            f"In {np.count_nonzero(common)} of {len(common)} maps short paths disagree with long ones, as if all times "
            f"were off by up to {2 * common[worst]:+.2g} s ({labels[worst]}). The maps fit the average path, and "
            "their errors allow for it. Check the measurements for a phase shift."
        )


def report_extremes(maps: xr.Dataset, provenance: Provenance) -> None:
    """Warn of velocities far beyond those of the paths, and say which maps were smoothed to prevent them."""
    labels = labels_of(maps)
    restrained = np.flatnonzero(maps["restrained"].values)
    if len(restrained):
        provenance.summary.append(
            f"Smoothing: raised in {len(restrained)} of {len(labels)} maps, such as {labels[restrained[0]]}, which "
            f"would have been over {MAX_OVERSHOOT:.0%} faster than their fastest path"
        )

    counts = maps["extreme_nodes"].values
    if counts.any():
        worst = np.argmax(counts)
        velocity = maps["velocity"][worst]
        provenance.warn(
            f"{np.count_nonzero(counts)} of {len(counts)} maps have velocities over {MAX_OVERSHOOT:.0%} beyond the "
            f"range of their paths. {labels[worst]} has {counts[worst]:,} such nodes, and spans {velocity.min():.3g}–"
            f"{velocity.max():.3g} km/s. Unless a small body is known there, they are artefacts: smooth more."
        )


def _with_ray_counts(made: Map, rays: BentRays | None) -> Map:
    """The map, with a record of the tracing of its rays."""

    def count(number: int, long_name: str) -> xr.Variable:
        return xr.Variable((), number, {"units": "1", "long_name": long_name})

    bent, failed, converged = (0, 0, True) if rays is None else (len(rays), rays.failed, rays.converged)
    counts = {
        "bent_paths": count(bent, "paths that follow rays traced through the map, and not great circles"),
        "failed_rays": count(failed, "paths that keep their great circles because no ray as fast was found"),
        "rays_settled": count(int(converged), "1, or 0 if the map was still changing with its rays"),
    }
    return replace(made, extras=made.extras | counts)


def _report_rays(maps: xr.Dataset, provenance: Provenance) -> None:
    """Say how many paths were bent. Warn if over 5% of the rays failed, and of maps that are unconverged or unbent."""
    if "bent_paths" not in maps:
        return
    paths, bent, failed = (int(maps[name].sum()) for name in ("paths", "bent_paths", "failed_rays"))
    provenance.summary.append(f"Rays: {bent:,} of {paths:,} bent; {failed:,} failed and keep their great circles")
    if failed > 0.05 * (bent + failed):
        provenance.warn(
            f"{failed:,} of {bent + failed:,} rays failed and keep their great circles: no ray within the region was "
            "found that is as fast. A wider region or more smoothing may help."
        )
    labels = labels_of(maps)
    unconverged, straight = (np.flatnonzero(maps[name].values == 0) for name in ("rays_settled", "bent_paths"))
    if len(unconverged):
        provenance.warn(
            f"The rays of {len(unconverged)} of {len(labels)} maps, such as {labels[unconverged[0]]}, had not "
            f"converged after {MOST_ROUNDS} rounds, so their errors may be too small. Try a fixed or larger smoothing."
        )
    if len(straight):
        provenance.warn(
            f"{len(straight)} of {len(labels)} maps keep great circles, such as {labels[straight[0]]}. A bent ray "
            "needs both ends in the region, and a phase-velocity map for its wave and mode within 10% of its period."
        )
