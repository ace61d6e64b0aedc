"""A whole model on evenly spaced nodes and depths."""

import numpy as np
import xarray as xr

from austomo.query.datum import depths_down_to
from austomo.query.points import sample_stored, sample_volume
from austomo.query.raster import Raster, multiples, positive, round_above
from austomo.query.remarks import with_remarks
from austomo.query.results import answer
from austomo.query.status import status_at_points
from austomo.query.surfaces import Definition, described, surfaces_at_points
from austomo.query.variables import names_of, volume_names, volume_variable
from austomo.store.schema import PUBLICATION
from austomo.support import limits
from austomo.support.errors import InputError

_MOST_STEPS = 500  # in depth, unless a step is given
_DESCRIPTION = ("summary", *PUBLICATION)  # attributes of the model that an archive wants


def even_depths(dataset: xr.Dataset, step: float | None, max_depth: float | None) -> np.ndarray:
    """Depths (km) every `step`. Default: the model's own if those are even, or else as close as its closest."""
    own = dataset["depth"].values
    top = own[0]
    bottom = depths_down_to(dataset, max_depth)[-1]
    own_steps = np.diff(own)
    if step is None and np.allclose(own_steps, own_steps[:1]):
        return own[own <= bottom]
    if step is None:
        finest = own_steps[:-1].min()  # the last step is whatever was left
        step = round_above(max(finest, (bottom - top) / _MOST_STEPS))
    step = positive("depth_step", step)
    limits.refuse_above(limits.LAYERS, (bottom - top) / step, "depths", 1e5, "Use a larger depth step; it is in km.")
    depth = multiples(step, top, bottom)
    if len(depth) < 2:
        raise InputError(f"depth_step: {step:g} km does not fit between {top:g} and {bottom:g} km")
    return depth


def resampled(dataset: xr.Dataset, raster: Raster, depth: np.ndarray) -> xr.Dataset:
    """The answer of `Model.resample`: what a profile at each node of `raster` would give."""
    names = volume_names(dataset)
    advice = "Use a larger depth step or spacing, or a smaller region."
    limits.refuse_above(limits.ROWS, raster.is_asked.size * len(depth), "nodes", 4 * len(names), advice)
    lat, lon = raster.nodes()
    definitions = [Definition.checked(dataset, name) for name in ("lab", "asthenosphere_base") if name in dataset]
    values = sample_volume(dataset, names, lat, lon, depth, refine=True)
    values |= sample_stored(dataset, names_of(dataset, 2), lat, lon)
    values |= surfaces_at_points(dataset, definitions, lat, lon)
    values |= status_at_points(dataset, lat, lon)

    coordinates = raster.coordinates | {"depth": ("depth", depth)}
    result = answer(dataset, values, ("point", "depth"), coordinates, volume_variable(dataset))
    result = raster.gridded(described(result, dataset, definitions))
    result.attrs |= {key: str(dataset.attrs[key]) for key in _DESCRIPTION if key in dataset.attrs}
    for name in names:
        if name in dataset and "source" in dataset[name].attrs:
            result[name].attrs["source"] = dataset[name].attrs["source"]
    depths = f"Depths: {len(depth):,}, evenly from {depth[0]:g} to {depth[-1]:g} km."
    return with_remarks(result, *raster.remarks(), depths)
