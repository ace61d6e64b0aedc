"""The path velocities that 3-D models predict.

A path's velocity c is the harmonic mean of the local velocities along it: 1/c = (1/L) ∫ dl / c(x). Several models are
compared on one grid, and only where all of them have a value. Elsewhere they share one background map, which is
solved from paths alone and so favours none of them.
"""

import os
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from austomo.assess.earth_models import EarthModel, ModelGiven, earth_model
from austomo.assess.path_averages import Measurements, NodeGrid, bent_ray_time_ratios
from austomo.formats.path_files import read_paths
from austomo.formats.paths.sets import Datum, labels_of, path_sets
from austomo.geo.grid import Grid, Region, fitting_spacing, region_around
from austomo.regionalize.maps import make_maps
from austomo.support.arguments import checked_call, number_list
from austomo.support.errors import InputError
from austomo.support.progress import say
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers, pool_of

PathsGiven: TypeAlias = pd.DataFrame | str | os.PathLike | Sequence[pd.DataFrame | str | os.PathLike]

WHOLLY_INSIDE = 1 - 1e-4  # fraction of a path's length
_CRUST1_SPACING = 1.0  # degrees
# These are our own choices, and were not tuned on data.
_MAX_NODES = 20_000  # of a grid that is made for models with no crust; a larger one takes twice the spacing
_BACKGROUND_SMOOTHING = 0.3  # a prior of 3% of velocity; coarse cells are overdetermined, so it matters little
_MIN_BACKGROUND_PATHS = 30  # for a map; fewer give only their median velocity


class PathSlowness(NamedTuple):
    """For each row of some measurements, the two terms of the predicted slowness (s/km).

    Attributes
    ----------
    fraction_inside
        Of the path's length, 0–1.
    inside
        Each model's term, shaped (model, row).
    outside
        The background's term. It is NaN if there is no background, or if the path never enters the models.
    remark
        How the paths that leave the models were treated, in words.
    """

    fraction_inside: np.ndarray
    inside: np.ndarray
    outside: np.ndarray
    remark: str


def _common_grid(models: list[EarthModel], region: Region | None, ends: np.ndarray) -> NodeGrid:
    """The intersection of the models' regions and `region`, on the finest grid of a model that has a crust."""
    regions = [model.grid.region for model in models if model.grid is not None] + ([region] if region else [])
    regions = regions or [region_around(ends)]
    smallest = min(regions, key=lambda box: (box.east - box.west) * (box.north - box.south))

    own_grids = sorted(filter(None, (model.column_grid() for model in models)), key=lambda grid: grid.spacing)
    parts = (own.within(smallest) for own in own_grids)
    grid = next((part for part in parts if min(part.shape) > 1), None) or _regular_grid(smallest)
    for other in regions:
        if other.east - other.west < 360:
            grid = grid.within(other)
    if min(grid.shape) < 2:
        raise InputError(f"these regions have no part in common: {'; '.join(dict.fromkeys(map(str, regions)))}")
    return grid


def _regular_grid(region: Region) -> NodeGrid:
    narrower_side = min(region.east - region.west, region.north - region.south)
    spacing = _CRUST1_SPACING if narrower_side >= 10 * _CRUST1_SPACING else fitting_spacing(narrower_side)
    grid = NodeGrid.of(Grid(region, spacing))
    return grid if len(grid) <= _MAX_NODES else NodeGrid.of(Grid(region, 2 * spacing))


def _background(
    tables: list[pd.DataFrame], data: list[Datum], wanted: set[Datum], workers: Workers
) -> tuple[NodeGrid, np.ndarray] | None:
    """A coarse grid round the paths, and on it the slowness (s/km) of each of `data`: NaN unless it is `wanted`."""
    with_velocities = [table for table in tables if "velocity" in table and len(table)]
    sets = [paths for paths in path_sets(with_velocities, Provenance()) if paths.label in wanted]
    if not sets:
        return None
    region = region_around(np.vstack([paths.ends for paths in sets]))
    spacing = fitting_spacing(max(region.east - region.west, region.north - region.south))
    grid = NodeGrid.of(Grid(region, spacing))

    slowness = np.full((len(grid), len(data)), np.nan)
    for paths in sets:
        slowness[:, data.index(paths.datum)] = 1 / np.median(paths.velocity)
    if mappable := [paths.frame() for paths in sets if len(paths) >= _MIN_BACKGROUND_PATHS]:
        maps = make_maps(
            mappable, region=region, spacing=spacing, smoothing=_BACKGROUND_SMOOTHING, min_share=0, workers=workers
        )
        for label, velocity in zip(labels_of(maps), maps["velocity"].values, strict=True):
            mapped = np.flatnonzero(velocity > 0)
            slowness[mapped, data.index(Datum(*label))] = 1 / velocity.ravel()[mapped]
    return grid, slowness


def path_slowness(
    models: list[EarthModel],
    measured: Measurements,
    for_background: list[pd.DataFrame],
    region: Region | None,
    workers: Workers,
) -> PathSlowness:
    """Average each model along each path. The background is fitted to the paths `for_background` alone."""
    if not len(measured.ends):
        raise InputError("no path can be used: each has no length, antipodal ends or a missing coordinate")
    grid = _common_grid(models, region, measured.ends)
    averaging = grid.averaging_matrix(measured.ends)
    crossing = np.flatnonzero(np.diff(averaging.indptr))
    if not len(crossing):
        raise InputError(f"no path crosses the region ({grid.region}). Are latitude and longitude swapped?")
    averaging = averaging[crossing]

    maps = [model.slowness(grid, np.unique(averaging.indices), measured.data, workers) for model in models]
    slownesses = [np.column_stack([of_model[datum] for datum in measured.data]) for of_model in maps]
    known = np.isfinite(slownesses).all(axis=0)

    def integral_inside(slowness: np.ndarray | float) -> np.ndarray:
        return measured.per_row(averaging @ np.where(known, slowness, 0.0), crossing)

    fraction = integral_inside(1.0)
    inside = np.array([integral_inside(slowness) for slowness in slownesses])
    whole = fraction > WHOLLY_INSIDE
    inside[:, whole] /= fraction[whole]
    fraction[whole] = 1
    outside = np.where(whole, 0.0, np.nan)
    leaves = (fraction > 0) & ~whole

    remark = f"The region is {grid.region}, where {'every' if len(models) > 1 else 'the'} model has a value."
    for index, model in enumerate(models):
        if model.has_bent_rays:
            ratios = bent_ray_time_ratios(grid, maps[index], measured, whole, workers)
            inside[index] *= np.where(np.isfinite(ratios), ratios, 1.0)
            remark += (
                f" In {model.label}, {np.isfinite(ratios).sum():,} of the {whole.sum():,} measurements that lie wholly"
                " inside follow bent rays."
            )
    if not leaves.any():
        return PathSlowness(fraction, inside, outside, f"{remark} Every path that enters it lies wholly inside.")
    remark += (
        f" {leaves.sum():,} of the {np.count_nonzero(fraction):,} measurements that enter it also leave it,"
        f" with a mean {100 * fraction[leaves].mean():.0f}% of their length inside."
    )
    wanted = {measured.data[index] for index in np.unique(measured.datum[leaves])}
    background = _background(for_background, measured.data, wanted, workers)
    if background is None:
        remark += " They get no prediction, since there are no velocities for a background map."
    else:
        coarse, slowness = background
        along_paths = coarse.averaging_matrix(measured.ends[crossing], extend=True) @ slowness
        on_grid = coarse.interpolation_matrix(*grid.coordinates(), extend=True) @ slowness
        outside[leaves] = (measured.per_row(along_paths, crossing) - integral_inside(on_grid))[leaves]
        remark += (
            f" Outside they cross a background that is independent of every model: a {coarse.spacing:g}° map"
            " for each period, solved from paths."
        )
    return PathSlowness(fraction, inside, outside, remark)


@checked_call
def predict(
    model: ModelGiven,
    paths: PathsGiven,
    *,
    crust: Literal["crust1", "ak135"] = "crust1",
    background: PathsGiven | None = None,
    region: Sequence[float] | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """The velocity that a 3-D model predicts for each path: the harmonic mean of its own along the great circle.

    Where a path leaves the model, it crosses a coarse map that is solved from measured paths and from no model.
    In a model that was made with `rays="bent"`, a path that lies wholly inside follows its ray through the model.
    Azimuthal anisotropy is left out.

    Parameters
    ----------
    model : Model, Dataset, str or Path
        Ours, an EMC file, or a name such as "cam2022", "sglobe", "fr12" or "ak135". Love waves use its `vsh`, if
        it has one. Another author's is taken to be at 1 s with PREM's Q, and tapers into ak135 below its base.
    paths : pandas.DataFrame, or a list of them
        As for `make_maps`, except that `velocity` may be left out. A file or a published data set may stand for one.
    crust : {"crust1", "ak135"}
        What lies over a model that has no crust of its own: CRUST1.0, which is downloaded once, or ak135's crust.
    background : pandas.DataFrame, or a list of them, optional
        The measured paths from which that coarse map is solved. Default: `paths` themselves.
    region : (float, float, float, float), optional
        West, east, south and north, degrees: use the model only here. Default: all of it.
    workers : int, optional
        Processes on this machine. Default: one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to use in their place.

    Returns
    -------
    pandas.DataFrame
        The paths, in order, with `predicted` (km/s), `residual` (measured less predicted, km/s) and `share_inside`
        (of the path's length, 0–1). There is no prediction for a path that never enters the model, or that leaves it
        at a period with no background. ``attrs["remarks"]`` says what was assumed.

    Raises
    ------
    InputError
        If the model, a table or an argument cannot be used, or no path crosses the model.

    See Also
    --------
    validate : The scores of several models, and tests on held-out events.

    Examples
    --------
    At 100 s, a path over the western cratons is faster than one along the east coast:

    >>> import pandas as pd
    >>> import austomo
    >>> ends = [[-30, 118, -20, 131], [-37, 147, -25, 151]]
    >>> paths = pd.DataFrame(ends, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
    >>> found = austomo.predict(austomo.open_model(), paths.assign(period=100), workers=1)
    >>> west, east = found["predicted"]
    >>> 3.9 < east < west < 4.4
    True
    """
    earth = earth_model(model, crust)
    tables = path_tables("paths", paths)
    for_background = tables if background is None else path_tables("background", background)
    measured = Measurements.of(tables)
    with pool_of(workers, scheduler) as pool:
        slowness = path_slowness([earth], measured, for_background, checked_region(region), pool)

    predicted = 1 / (slowness.inside[0] + slowness.outside)
    result = tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)
    result = result.assign(
        predicted=predicted, residual=measured.velocity - predicted, share_inside=slowness.fraction_inside
    )
    result.attrs = report_assumptions([earth], tables, [slowness.remark])
    return result


def path_tables(name: str, given: object) -> list[pd.DataFrame]:
    """A public function's argument `name` as a list of path tables."""
    tables = []
    for source in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(source, pd.DataFrame | str | os.PathLike):
            raise InputError(f"{name} must be a DataFrame, a file name or a list of them, not {type(source).__name__}")
        tables.append(source if isinstance(source, pd.DataFrame) else read_paths(source))
    if not tables:
        raise InputError(f"{name} is an empty list")
    return tables


def checked_region(given: Sequence[float] | str | None) -> Region | None:
    edges = number_list("region", given)
    if edges is not None and len(edges) != 4:
        raise InputError("region takes four numbers: west,east,south,north")
    return None if edges is None else Region.checked(*edges)


def report_assumptions(models: list[EarthModel], tables: list[pd.DataFrame], remarks: list[str]) -> dict:
    """Print what was assumed of each model, and the `remarks`. Returns them, with the provenance, as `attrs`."""
    provenance = Provenance()
    for part in [*(Provenance.of(table.attrs) for table in tables), *(model.provenance for model in models)]:
        provenance.include(part)
    lines = ["SYNTHETIC DATA."] if provenance.synthetic else []
    text = "\n".join([*lines, *(f"{model.label}: {model.assumptions}" for model in models), *remarks])
    say(text)
    return provenance.attributes() | {"remarks": text}
