"""An answer in percent against a reference."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from austomo.query.reference_periods import periods_remark
from austomo.query.references import Reference, reference_for
from austomo.query.variables import volume_variable
from austomo.support.errors import InputError


@dataclass(frozen=True)
class Level:
    """What an answer is measured against: `values` that broadcast against it, their `name` in words, and remarks."""

    values: np.ndarray
    name: str
    remarks: list[str] = field(default_factory=list)


def in_percent(
    dataset: xr.Dataset,
    result: xr.Dataset,
    relative: str | Path,
    mean: Callable[[], Level],
    sample: Callable[[Reference], np.ndarray],
) -> tuple[xr.Dataset, list[str]]:
    """Add the result's variable as a percentage above a level, and make that its variable.

    Parameters
    ----------
    dataset, result
        A model, and its answer.
    relative
        "mean", "start", or the name or file of a reference.
    mean
        Gives the answer's own mean.
    sample
        Gives a reference's values at the answer's places.

    Returns
    -------
    The answer, and its remarks.
    """
    variable = result.attrs["variable"]
    absolute = result[variable]
    if absolute.isnull().all():
        raise InputError(f"the model has no {variable} in this area at this depth. Is it all water?")
    if absolute.attrs["units"] in ("percent", "degree", "degC"):
        raise InputError(f"{variable} is not an absolute value; choose a variable such as vs or vp")

    if str(relative) == "mean":
        level = mean()
    elif str(relative) == "start":
        level = Level(result[volume_variable(dataset, f"{variable}_start")].values, "the starting model")
    else:
        reference = reference_for(dataset, relative, variable)
        level = Level(sample(reference), reference.label, periods_remark(dataset, reference, variable))
        if np.isnan(level.values).all():
            raise InputError(f"{reference.label} has no {variable} in this area at this depth")

    name = f"{variable}_perturbation"
    about = absolute.attrs | {"units": "percent", "long_name": f"{variable} relative to {level.name}"}
    result[name] = absolute.dims, 100 * (absolute.values / level.values - 1), about
    if f"{variable}_error" in result:
        about = about | {"long_name": f"standard deviation of {name}"}
        result[f"{name}_error"] = absolute.dims, 100 * result[f"{variable}_error"].values / level.values, about
    remarks = [f"{name}: percent above {level.name}", *level.remarks]
    return result.assign_attrs(variable=name, relative_to=level.name), remarks
