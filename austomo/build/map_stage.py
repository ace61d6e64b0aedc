"""The maps of a build: from its paths or, failing those, from the shipped maps."""

import json
from collections import Counter

import numpy as np
import xarray as xr

from austomo import products
from austomo.build.inputs import identify, load_paths
from austomo.build.job import Job, code_version
from austomo.build.measure_stage import measure_stage
from austomo.build.recipe import PathInput
from austomo.build.recipe_file import load_recipe
from austomo.errors import DataUnavailableError, InputError
from austomo.geo.grid import Grid
from austomo.geo.sphere import wrap
from austomo.regionalize.maps import regionalize
from austomo.store.maps import read_maps


def from_shipped(shipped: xr.Dataset, grid: Grid) -> xr.Dataset | None:
    """Shipped maps or columns at the nearest nodes to `grid`, if they cover it."""
    nearest = {"latitude": grid.latitude, "longitude": wrap(grid.longitude, float(shipped["longitude"].mean()))}
    try:
        chosen = shipped.sel(nearest, method="nearest", tolerance=0.51)
    except KeyError:
        return None
    return chosen.assign_coords({axis: (axis, getattr(grid, axis), shipped[axis].attrs) for axis in nearest})


def sources_of(job: Job) -> list[PathInput]:
    """The recipe's paths, with those measured from its records."""
    sources = [*job.recipe.paths, *measure_stage(job)]
    if not sources:
        raise InputError(f"the recipe '{job.recipe.name}' has no data: add a [[paths]] or [[records]] section")
    return sources


def maps_stage(job: Job) -> xr.Dataset:
    recipe, grid, sources = job.recipe, job.recipe.grid.grid(), sources_of(job)
    depends = [identify(job, source) for source in sources], grid, recipe.maps.model_dump(), recipe.data_origin

    def make() -> xr.Dataset:
        rejected: Counter[str] = Counter()
        maps = regionalize(load_paths(sources, rejected), grid, recipe.maps, job.workers)
        return maps.assign_attrs(
            rejected=json.dumps(rejected), data_origin=recipe.data_origin, references="\n".join(job.citations)
        )

    try:
        maps = job.stage("maps", (depends, code_version("regionalize")), make)
    except DataUnavailableError as error:
        built_in = load_recipe(products.recipes()["australia"])
        shipped = from_shipped(read_maps(products.MAPS), grid)
        if shipped is None or (sources, recipe.maps) != (built_in.paths, built_in.maps):
            raise
        job.note(f"The paths are not at hand: {error}. Continuing from the shipped maps, which were made from them.")
        maps = job.stage("maps", ("shipped", shipped.attrs["fingerprint"], grid), lambda: shipped)
    _report(job, maps)
    return maps


def _report(job: Job, maps: xr.Dataset) -> None:
    job.rejected.update({f"path: {reason}": count for reason, count in json.loads(maps.attrs["rejected"]).items()})
    job.rejected.update(f"map: {line}" for line in maps.attrs["skipped"].splitlines())
    used, crossing, outliers = (int(maps[name].sum()) for name in ("paths", "paths_in_region", "outliers"))
    job.summary += [
        f"Paths: {used:,} measurements used, {crossing:,} cross the region; {outliers:,} outliers down-weighted",
        f"Maps: {maps.sizes['map']}, at {float(maps['period'].min()):.3g}–{float(maps['period'].max()):.3g} s; "
        f"median variance reduction {np.median(maps['variance_reduction']):.0f}%",
    ]
