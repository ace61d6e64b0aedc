"""Inverting one curve, with everything that a user may want to see of it."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from austomo.earth.boundaries import FLAG_MEANINGS, SurfaceFlag
from austomo.earth.column import Column
from austomo.earth.layered import LayeredModel
from austomo.earth.stacks import ak135_crust, stack_from_layers
from austomo.formats.curve_files import curve_from_file, curve_from_frame
from austomo.formats.layer_files import read_layers
from austomo.formats.paths.curves import ASSUMED_ERROR, Curve
from austomo.forward.solver import Solver
from austomo.geo.depths import USUAL_MAX_DEPTH, depth_axis, local_depths
from austomo.invert.derived_start import better_top
from austomo.invert.diagnostics import fall_remark, reach_remark
from austomo.invert.errors.data import DataErrors
from austomo.invert.errors.earths import Sizes
from austomo.invert.linear.inversion import Linear
from austomo.invert.method import ColumnProblem, ColumnResult
from austomo.invert.methods import INVERSIONS, invert_column
from austomo.store.schema import AXES, STORED_METHODS, SURFACES, VARIABLES, Status, meaning_attributes
from austomo.support.arguments import checked_call, one_number
from austomo.support.errors import InputError, UnusableError

DEPTH_LIMITS = (0.001, 1000.0)  # km, of `max_depth`
SHALLOW = 20.0  # km; a profile that ends above this is given at even steps,
SHALLOW_STEPS = 50  # this many of them

_DATUM_ATTRIBUTES = {
    "wave": {"long_name": "rayleigh or love"},
    "kind": {"long_name": "phase or group"},
    "mode": {"units": "1", "long_name": "mode, 0 for the fundamental"},
    "period": {"units": "s", "long_name": "period"},
    "velocity": {"units": "km s-1", "long_name": "observed velocity"},
    "error": {"units": "km s-1", "long_name": "standard deviation of the observed velocity"},
    "predicted": {"units": "km s-1", "long_name": "velocity that the result predicts"},
    "predicted_start": {"units": "km s-1", "long_name": "velocity that the starting model predicts"},
}


@checked_call
def invert_curve(
    curve: pd.DataFrame | str | Path,
    *,
    method: str | None = "linear",
    start: LayeredModel | str | Path | None = None,
    max_depth: float | None = None,
    seed: int = 0,
    **keys: Any,
) -> xr.Dataset:
    """Invert one dispersion curve for Vs against depth, with errors.

    Parameters
    ----------
    curve : DataFrame, str or Path
        The columns `period` (s) and `velocity` (km/s), and if known `error` (km/s), `wave`, `kind` and `mode`; or a
        file for `read_curve`. Waves, kinds and modes may be mixed. A datum without an error is given 1%.
    method : {"linear", "bayes"}
        Damped least squares about the starting model, or a transdimensional Bayesian ensemble.
    start : LayeredModel, str or Path, optional
        The layers to start from, or a file for `read_layers`. The reference mantle continues them. Default: ak135.
        If they fit badly, their top is replaced by one derived from the data, with a remark.
    max_depth : float, optional
        Of the profile that is returned, from 0.001 to 1000 km. It does not limit the inversion. Default: 400, or
        as deep as the data see if that is under 35 km.
    seed : int
        Of the random numbers. The same seed gives the same result.
    **keys
        The keys of a recipe's ``[inversion]`` section, such as `attenuation`, `radial_anisotropy`, `mantle_error`
        (km/s), `iterations` or `bounds` (percent). A key of another method is ignored, with a warning.

    Returns
    -------
    Dataset
        On `depth` (km): `vs`, `vs_error`, `vs_start`, `vp` (km/s), `density` (g/cm³) and the other profiles of a
        model file. On `datum`: the data, with `predicted` and `predicted_start` (km/s). As single numbers: `moho`,
        `lab` and `asthenosphere_base` with their errors (km; NaN if not found), `misfit` (reduced χ²) and `status`.
        "linear" adds `resolution_kernel` (1/km). "bayes" adds percentiles, `r_hat`, `log_likelihood`,
        `layer_count`, `noise_factor` and some of its profiles, `vs_drawn`. ``attrs["remarks"]`` sums it up in words.

    See Also
    --------
    plot_inversion : Draw the result.

    Examples
    --------
    A synthetic curve, from a mantle that is faster than ak135's 4.5 km/s:

    >>> import austomo
    >>> import pandas as pd
    >>> earth = austomo.LayeredModel([35], vp=[6.2, 8.4], vs=[3.6, 4.7], density=[2.8, 3.4])
    >>> periods = [10, 15, 20, 30, 40, 60, 80, 100]
    >>> curve = pd.DataFrame({"period": periods, "velocity": austomo.dispersion(earth, periods), "error": 0.01})
    >>> column = austomo.invert_curve(curve, max_depth=200, attenuation=False)
    >>> round(float(column.vs.sel(depth=100)), 1)
    4.7
    """
    inversion = INVERSIONS.from_options(method=method, **keys)
    deepest = _deepest(max_depth)
    random = _random(seed)
    given = _given_curve(curve)
    stack = stack_from_layers(_given_start(start))

    data = given.with_errors()
    try:
        top = better_top(data, [stack], Linear.like(inversion), is_own=start is not None)
        if top is not None:
            stack = top.on(stack)
        first_column = inversion.start_column(stack, data, data.scale(derived_start=top is not None))
        depth = _depths(deepest, data, first_column)
        result = invert_column(
            inversion, ColumnProblem(data, first_column, depth, random, DataErrors.of_curve(data), Sizes.of_prior())
        )
    except UnusableError as error:
        raise InputError(f"the curve cannot be inverted: {error}") from None

    details = xr.Dataset() if result.details is None else result.details
    parts = [_model(result, depth), _fit(result, data, first_column), details]
    column = xr.merge(parts, join="exact", compat="override", combine_attrs="drop_conflicts")
    notes = [details.attrs.get("remarks"), top.remark if top else None]
    if "data_share" in column and not first_column.senses_moho:
        notes.append(reach_remark(depth, column["data_share"].values))
    if first_column.scale.is_local:
        notes.append(fall_remark(depth, column["vs"].values))
    column.attrs |= {"method": inversion.method, "remarks": _remarks(column, given, list(filter(None, notes)))}
    if isinstance(curve, pd.DataFrame) and curve.attrs.get("data_origin") == "synthetic":
        column.attrs["data_origin"] = "synthetic"
    return column


def _deepest(max_depth: object) -> float | None:
    if max_depth is None:
        return None
    deepest = one_number("max_depth", max_depth)
    least, most = DEPTH_LIMITS
    if not least <= deepest <= most:
        raise InputError(f"max_depth must be within {least:g} to {most:g} km, not {deepest:g}")
    return deepest


def _depths(deepest: float | None, curve: Curve, start: Column) -> np.ndarray:
    scale = curve.scale()
    if scale.is_local:
        return local_depths(scale.shortest_wavelength, scale.sensitivity_depth, np.array([start.floor]), deepest)
    deepest = deepest or USUAL_MAX_DEPTH
    return depth_axis(deepest, deepest / SHALLOW_STEPS if deepest < SHALLOW else None)


def _random(seed: object) -> np.random.Generator:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    return np.random.default_rng(seed)


def _given_curve(curve: object) -> Curve:
    if isinstance(curve, pd.DataFrame):
        return curve_from_frame(curve)
    if isinstance(curve, str | os.PathLike):
        return curve_from_file(Path(curve))
    raise InputError(f"curve must be a DataFrame of period and velocity, or a file name, not {type(curve).__name__}")


def _given_start(start: object) -> LayeredModel:
    if start is None:
        return ak135_crust()
    if isinstance(start, LayeredModel):
        return start
    if isinstance(start, str | os.PathLike):
        return read_layers(Path(start))
    raise InputError(f"start must be a LayeredModel or a file name, not {type(start).__name__}")


def _model(result: ColumnResult, depth: np.ndarray) -> xr.Dataset:
    """The method's profiles and single numbers, named and ordered as in a model file."""
    not_found = dict.fromkeys([*SURFACES, *(f"{name}_error" for name in SURFACES), "misfit"], np.nan)
    variables = not_found | result.variables
    model = xr.Dataset(coords={"depth": ("depth", depth, AXES["depth"])})
    for name, (units, _, long_name) in VARIABLES.items():
        if name in variables:
            values = np.asarray(variables[name])
            about = {"units": units, "long_name": long_name} | meaning_attributes(name, values.dtype)
            model[name] = (("depth",) if values.ndim else (), values, about)
    return model


def _fit(result: ColumnResult, curve: Curve, start: Column) -> xr.Dataset:
    """The data, with what the result and the start predict."""
    from_start = Solver(curve.period, curve.love, curve.group, curve.mode).velocity(start.layers)
    frame = curve.frame().assign(predicted=result.predicted, predicted_start=from_start)
    return xr.Dataset({name: ("datum", frame[name].to_numpy(), about) for name, about in _DATUM_ATTRIBUTES.items()})


def _remarks(column: xr.Dataset, given: Curve, further: list[str]) -> str:
    """The result in a few lines."""
    lines = []
    without_error = np.count_nonzero(np.isnan(given.error))
    if without_error:
        lines.append(f"{without_error} data have no error; {ASSUMED_ERROR:.0%} is assumed")
    status = Status(int(column["status"])).name.replace("_", " ")
    lines.append(f"{len(given)} data, reduced χ² {float(column['misfit']):.2f}: {status}")
    lines += further
    for name in SURFACES:
        depth = float(column[name])
        error = float(column[f"{name}_error"])
        found = f"{depth:.1f} ± {error:.1f} km" if np.isfinite(depth) else "not found"
        notes = [STORED_METHODS[name]] if name in STORED_METHODS else []
        if column.get(f"{name}_flag", SurfaceFlag.found) > SurfaceFlag.found:
            notes.append(FLAG_MEANINGS[SurfaceFlag(int(column[f"{name}_flag"]))])
        lines.append(f"{name}: {found} ({'; '.join(notes)})" if notes else f"{name}: {found}")
    return "\n".join(lines)
