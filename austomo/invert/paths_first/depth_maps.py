"""A map of the path models at each depth: the second step of Debayle & Kennett's (2000) route."""

import numpy as np
import xarray as xr

from austomo.formats.paths.columns import ENDS
from austomo.formats.paths.sets import Level, PathSet
from austomo.geo.grid import Grid
from austomo.regionalize.maps import regionalize
from austomo.regionalize.method import MapMethod
from austomo.regionalize.remarks import report_extremes
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers


def depth_maps(models: xr.Dataset, grid: Grid, method: MapMethod, workers: Workers) -> xr.Dataset:
    """Maps of Vs from `path_models`, with the data of its typical path."""
    ends = np.column_stack([models[name] for name in ENDS])
    one_input = np.zeros(len(ends), np.int16)
    sets = []
    for depth in models["depth"].values:
        level = models.sel(depth=depth).astype(float)
        sets.append(PathSet(Level(float(depth)), ends, level["vs"].values, level["vs_error"].values, one_input))
    # The paths' errors are mostly what no path can see, which is common to all; only their scatter is noise.
    # A path's Vs at one depth has no travel time for a station to delay.
    for_depths = {"errors": "scaled", "rays": "great-circle", "station_terms": False}
    maps = regionalize(sets, grid, method.model_copy(update=for_depths), workers)

    provenance = Provenance.of(models.attrs)
    if method.rays == "bent":
        provenance.warn('rays = "bent" is ignored: a map of Vs at one depth has no rays, so paths are great circles')
    provenance.summary += [
        f"Path models: {len(ends):,}, of which {int(maps['paths_in_region'].max()):,} cross the region",
        f"Maps: {maps.sizes['map']} depths; median variance reduction {np.median(maps['variance_reduction']):.0f}%",
    ]
    report_extremes(maps, provenance)
    maps = maps.assign({name: array for name, array in models.data_vars.items() if "datum" in array.dims})
    return maps.assign_attrs(provenance.attributes(), method=method.method, path_models=len(ends))
