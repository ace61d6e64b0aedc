"""Maps that were made without the starting model that they are inverted from."""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from austomo.formats.paths.sets import Datum, labels_of
from austomo.geo.sphere import KM_PER_DEGREE
from austomo.invert.tiled import VolumeProblem
from austomo.start.predicted_maps import is_uniform, predicted_velocity
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers

_NOTABLE = 0.1  # the share of the values whose errors must double for the user to be warned


def with_errors_for_start(
    maps: xr.Dataset, problem: VolumeProblem, workers: Workers, provenance: Provenance
) -> xr.Dataset:
    """The maps, with errors that allow for the detail of the start that they lack. Their velocities are untouched.

    Long paths blur a coastline over hundreds of km, while the starting crust changes within one node. A map that had
    the start as its prior mean keeps that detail. Any other would force a false mantle under each sharp margin.
    """
    if "start_velocity" in maps or "resolution_length" not in maps or is_uniform(problem.start):
        return maps
    grid = problem.grid
    data = [Datum(*label) for label in labels_of(maps)]
    predicted = predicted_velocity(problem.start, grid, data, workers)
    step = KM_PER_DEGREE * grid.spacing * np.array([1, np.cos(np.radians(grid.region.centre[0]))])
    detail = np.zeros(predicted.shape)
    for index, lengths in enumerate(maps["resolution_length"].values):
        if np.isfinite(lengths).any():
            sigma = float(np.nanmedian(lengths)) / np.sqrt(8)  # km: the Gaussian with the peak of a disc that wide
            detail[index] = predicted[index] - gaussian_filter(predicted[index], sigma / step, mode="nearest")

    error = maps["error"].copy(data=np.hypot(maps["error"].values, detail.astype(np.float32)))
    if (error > 2 * maps["error"]).sum() > _NOTABLE * error.count():
        provenance.warn(
            "The maps were made without this starting model, and cannot show its sharp features, so their errors are"
            " enlarged there. For a closer fit, give make_maps the same crust or start."
        )
    return maps.assign(error=error)
