"""The public functions for dispersion curves and their sensitivity kernels."""

import sys
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from austomo.earth.layered import THICKNESS, LayeredModel, layer_array, subdivide
from austomo.forward.solver import Kernels, Solver
from austomo.support.arguments import checked_call, number_list
from austomo.support.errors import InputError, choose, warn
from austomo.support.progress import say

if TYPE_CHECKING:
    import pandas as pd

Wave = Literal["rayleigh", "love"]
Kind = Literal["phase", "group"]
_WAVES = get_args(Wave)
_KINDS = get_args(Kind)
_THICKEST = 40.0  # km; a flattened layer has a gradient, which thicker layers would miss
_SHORTEST_PERIOD = 1e-3  # s
_LONGEST_PERIOD = 1e4  # s


def _checked_layers(model: LayeredModel, spherical: bool) -> np.ndarray:
    if not isinstance(model, LayeredModel):
        raise InputError(
            f"model must be a LayeredModel, not {type(model).__name__}. "
            "For a place in a 3-D model, Model.layers(lat, lon) gives one."
        )
    if model.spherical is not None and model.spherical != spherical:
        stated, used = ("spherical", "flat") if model.spherical else ("flat", "spherical")
        warn(f"The model's file says that the Earth is {stated}, but it is taken to be {used}.")
    return layer_array(model)


def _checked_periods(periods: ArrayLike | str) -> np.ndarray:
    if isinstance(periods, str):
        periods = number_list("periods", periods)
    try:
        period = np.asarray(periods, float).ravel()
    except (TypeError, ValueError, OverflowError):
        raise InputError("periods must be numbers, in seconds") from None
    if not len(period) or not all(_SHORTEST_PERIOD <= one <= _LONGEST_PERIOD for one in period.tolist()):
        raise InputError(f"give at least one period, and each within {_SHORTEST_PERIOD:g}–{_LONGEST_PERIOD:g} s")
    return period


def _checked_solver(periods: ArrayLike | str, wave: str, kind: str, mode: int, spherical: bool) -> Solver:
    period = _checked_periods(periods)
    if not isinstance(mode, (int, np.integer)) or not 0 <= mode <= sys.maxsize:
        raise InputError(f"mode must be a whole number, 0 for the fundamental, not {mode!r}")
    if not isinstance(spherical, (int, np.bool_, np.integer)):
        raise InputError(f"spherical must be True or False, not {spherical!r}")
    love = choose("wave", wave, _WAVES) == "love"
    group = choose("kind", kind, _KINDS) == "group"
    return Solver(period, love, group, mode, bool(spherical))


@checked_call
def dispersion(
    model: LayeredModel,
    periods: ArrayLike | str,
    wave: Wave = "rayleigh",
    kind: Kind = "phase",
    mode: int = 0,
    spherical: bool = True,
) -> np.ndarray:
    """The dispersion curve of a layered model.

    Parameters
    ----------
    model : LayeredModel
        The layers. `Model.layers` gives those beneath a place in a 3-D model.
    periods : array_like or str
        Periods in s, from 0.001 to 10,000 and in any order, or text such as "5,10,20".
    wave : {"rayleigh", "love"}
        The type of wave.
    kind : {"phase", "group"}
        The type of velocity.
    mode : int
        0 for the fundamental mode, 1 for the first overtone, and so on.
    spherical : bool
        Whether the layers are shells of a spherical Earth, or flat.

    Returns
    -------
    numpy.ndarray
        Velocity in km/s at each period, in the order given; NaN where the mode does not exist.

    Raises
    ------
    InputError
        If an argument is of the wrong type or out of range.

    See Also
    --------
    kernels : The same curve with its derivatives.

    Examples
    --------
    On a Poisson solid, Rayleigh waves of every period travel at 0.9194 of Vs:

    >>> import austomo
    >>> solid = austomo.LayeredModel([0], vp=[3**0.5], vs=[1], density=[2])
    >>> austomo.dispersion(solid, [10, 1]).round(4).tolist()
    [0.9194, 0.9194]

    A crust of 30 km traps the first Love overtone only at short periods:

    >>> crust = austomo.LayeredModel([30], vp=[6.0, 8.0], vs=[3.5, 4.5], density=[2.7, 3.3])
    >>> austomo.dispersion(crust, "5,40", wave="love", mode=1).round(1).tolist()
    [3.8, nan]
    """
    layers = _checked_layers(model, spherical)
    solver = _checked_solver(periods, wave, kind, mode, spherical)
    if spherical and layers[:, THICKNESS].max() > _THICKEST:
        layers, _ = subdivide(layers, _THICKEST)
    return solver.velocity(layers)


@checked_call
def kernels(
    model: LayeredModel,
    periods: ArrayLike | str,
    wave: Wave = "rayleigh",
    kind: Kind = "phase",
    mode: int = 0,
    spherical: bool = True,
) -> Kernels:
    """A dispersion curve, and its partial derivatives by the parameters of each layer.

    Parameters
    ----------
    model : LayeredModel
        The layers. `Model.layers` gives those beneath a place in a 3-D model.
    periods : array_like or str
        Periods in s, from 0.001 to 10,000 and in any order, or text such as "5,10,20".
    wave : {"rayleigh", "love"}
        The type of wave.
    kind : {"phase", "group"}
        The type of velocity.
    mode : int
        0 for the fundamental mode, 1 for the first overtone, and so on.
    spherical : bool
        Whether the layers are shells of a spherical Earth, or flat.

    Returns
    -------
    Kernels
        A named tuple. `velocity` is the curve of `dispersion`, in km/s. Its derivatives `thickness` (km/s per km), `vp`
        and `vs` (km/s per km/s) and `density` (km/s per g/cm³) have a row for each period and a column for each layer.
        Each is for the whole layer, not for a km of it. A row is NaN where the mode does not exist.

    Raises
    ------
    InputError
        If an argument is of the wrong type or out of range.

    See Also
    --------
    dispersion : The curve alone.

    Examples
    --------
    At 5 s a Rayleigh wave feels the crust most, and at 60 s the mantle:

    >>> import austomo
    >>> crust = austomo.LayeredModel([30], vp=[6.0, 8.0], vs=[3.5, 4.5], density=[2.7, 3.3])
    >>> found = austomo.kernels(crust, [5, 60])
    >>> found.vs.shape
    (2, 2)
    >>> found.vs.argmax(axis=1).tolist()
    [0, 1]
    """
    layers = _checked_layers(model, spherical)
    solver = _checked_solver(periods, wave, kind, mode, spherical)
    if not spherical or layers[:, THICKNESS].max() <= _THICKEST:
        return solver.kernels(layers)

    # A layer's derivative is the sum of its pieces'. They share any change of its thickness equally.
    pieces, parent = subdivide(layers, _THICKEST)
    velocity, *by_piece = solver.kernels(pieces)
    first_pieces = np.searchsorted(parent, np.arange(len(layers)))
    thickness, vp, vs, density = np.add.reduceat(by_piece, first_pieces, axis=2)
    return Kernels(velocity, thickness / np.bincount(parent), vp, vs, density)


@checked_call
def predict_curve(
    model: LayeredModel,
    periods: ArrayLike | str,
    wave: Wave = "rayleigh",
    kind: Kind = "phase",
    mode: int = 0,
    spherical: bool | None = None,
) -> "pd.DataFrame":
    """The dispersion curve of a layered model, as a table that `invert_curve` takes.

    Parameters
    ----------
    model, periods, wave, kind, mode
        As for `dispersion`. Periods are in s.
    spherical : bool, optional
        Whether the layers are shells of a spherical Earth. Default: they are, unless the model's file says flat.

    Returns
    -------
    DataFrame
        A row for each period, in the order given: `period` (s), `velocity` (km/s; NaN where the mode does not
        exist), `wave`, `kind` and `mode`. Join the tables of several waves with ``pandas.concat``.

    Examples
    --------
    >>> import austomo
    >>> poisson_solid = austomo.LayeredModel([0], vp=[3**0.5], vs=[1], density=[2])
    >>> austomo.predict_curve(poisson_solid, "1,10").round(4)
       period  velocity      wave   kind  mode
    0     1.0    0.9194  rayleigh  phase     0
    1    10.0    0.9194  rayleigh  phase     0
    """
    import pandas as pd  # slow to load

    period = number_list("periods", periods)
    if spherical is None:
        spherical = not (isinstance(model, LayeredModel) and model.spherical is False)
        if not spherical:
            say("The model's file says that the Earth is flat, so its curvature is left out.")
    velocity = dispersion(model, period, wave, kind, mode, spherical)
    return pd.DataFrame({"period": period, "velocity": velocity, "wave": wave, "kind": kind, "mode": mode})
