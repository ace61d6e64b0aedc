"""A predicted curve as a table."""

import pandas as pd
from numpy.typing import ArrayLike

from austomo.earth.layered import LayeredModel
from austomo.forward.curves import Kind, Wave, dispersion
from austomo.support.arguments import checked_call, number_list
from austomo.support.progress import say


@checked_call
def predict_curve(
    model: LayeredModel,
    periods: ArrayLike | str,
    wave: Wave = "rayleigh",
    kind: Kind = "phase",
    mode: int = 0,
    spherical: bool | None = None,
) -> pd.DataFrame:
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
    period = number_list("periods", periods)
    if spherical is None:
        spherical = not (isinstance(model, LayeredModel) and model.spherical is False)
        if not spherical:
            say("The model's file says that the Earth is flat, so its curvature is left out.")
    velocity = dispersion(model, period, wave, kind, mode, spherical)
    return pd.DataFrame({"period": period, "velocity": velocity, "wave": wave, "kind": kind, "mode": mode})
