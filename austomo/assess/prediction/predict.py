"""The velocities that a model predicts along paths."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from austomo.assess.prediction.earths import Earth, ModelGiven, earth_of
from austomo.assess.prediction.integrate import integrate
from austomo.assess.prediction.measurements import Measurements, PathsGiven, tables_of
from austomo.geo.grid import Region
from austomo.support.arguments import checked_call, number_list
from austomo.support.errors import InputError
from austomo.support.progress import say
from austomo.support.provenance import Provenance
from austomo.support.workers import pool_of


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
        Ours, an EMC file, or a name such as "cam2022", "sglobe", "fr12" or "ak135". Love waves feel its `vsh`, if
        it has one. Another's model is taken to be at 1 s with PREM's Q, and fades into ak135 below its base.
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
    earth = earth_of(model, crust)
    tables = tables_of("paths", paths)
    for_background = tables if background is None else tables_of("background", background)
    measured = Measurements.of(tables)
    with pool_of(workers, scheduler) as pool:
        integrals = integrate([earth], measured, for_background, region_of(region), pool)

    predicted = 1 / (integrals.inside[0] + integrals.outside)
    given = tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)
    result = given.assign(predicted=predicted, residual=measured.velocity - predicted, share_inside=integrals.share)
    result.attrs = attributes([earth], tables, [integrals.remark])
    return result


def region_of(given: Sequence[float] | str | None) -> Region | None:
    """The argument `region`, checked."""
    edges = number_list("region", given)
    if edges is None:
        return None
    if len(edges) != 4:
        raise InputError("region takes four numbers: west,east,south,north")
    return Region.checked(*edges)


def attributes(earths: list[Earth], tables: list[pd.DataFrame], remarks: list[str]) -> dict:
    """The `attrs` of a result. Its remarks, which start with what was assumed of each model, are also said."""
    provenance = Provenance()
    for part in [*(Provenance.of(table.attrs) for table in tables), *(earth.provenance for earth in earths)]:
        provenance.include(part)
    lines = [*(f"{earth.label}: {earth.assumed}" for earth in earths), *remarks]
    if provenance.synthetic:
        lines.insert(0, "SYNTHETIC DATA.")
    say("\n".join(lines))
    return provenance.attributes() | {"remarks": "\n".join(lines)}
