"""Several models' velocities along the same paths, on equal terms.

A path's slowness is the mean of the local slowness along its great circle. The models are compared on one grid, and
only where all of them have a value. Everywhere else, all have the same background. In a model that was made with bent
rays, a path that lies wholly inside follows its ray.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from austomo.assess.prediction.background import solve_background
from austomo.assess.prediction.bent import time_ratios, with_phases
from austomo.assess.prediction.earths import Earth
from austomo.assess.prediction.measurements import Measurements
from austomo.assess.prediction.nodes import Nodes
from austomo.formats.paths.sets import Datum
from austomo.geo.grid import Grid, Region, fitting_spacing, region_around
from austomo.support.errors import InputError
from austomo.support.workers import Workers

WHOLE = 1 - 1e-4  # the share above which a path lies wholly inside
_CRUST_SPACING = 1.0  # degrees, that of CRUST1.0
_MOST_NODES = 20_000  # of a grid that is made for models with no crust; a larger one takes twice the spacing


@dataclass(frozen=True)
class Integrals:
    """For each row of some measurements, the two parts of the predicted slowness (s/km).

    Attributes
    ----------
    share
        Of the path that lies inside the models, 0–1.
    inside
        What each model gives over that share, shaped (model, row).
    outside
        What the background gives over the rest. It is NaN if there is none, or if the path never enters.
    remark
        How the paths that leave were treated, in words.
    """

    share: np.ndarray
    inside: np.ndarray
    outside: np.ndarray
    remark: str


def common_nodes(earths: list[Earth], region: Region | None, ends: np.ndarray) -> Nodes:
    """The grid on which models are compared: the smallest of their regions and `region`, at the finest own nodes."""
    regions = [earth.nodes.region for earth in earths if earth.nodes is not None]
    regions += [region] if region else []
    if not regions:
        regions = [region_around(ends)]
    smallest = min(regions, key=lambda box: (box.east - box.west) * (box.north - box.south))

    with_crust = [earth.nodes for earth in earths if earth.nodes is not None and earth.has_crust]
    for own in sorted(with_crust, key=lambda nodes: nodes.spacing):
        part = own.within(smallest)
        if min(len(part.latitude), len(part.longitude)) > 1:
            break
    else:
        part = _regular_nodes(smallest)
    for other in regions:
        if other.east - other.west < 360:
            part = part.within(other)
    if min(len(part.latitude), len(part.longitude)) < 2:
        raise InputError(f"these regions have no part in common: {'; '.join(dict.fromkeys(map(str, regions)))}")
    return part


def _regular_nodes(region: Region) -> Nodes:
    narrower_side = min(region.east - region.west, region.north - region.south)
    spacing = _CRUST_SPACING if narrower_side >= 10 * _CRUST_SPACING else fitting_spacing(narrower_side)
    nodes = Nodes.of(Grid(region, spacing))
    return nodes if len(nodes) <= _MOST_NODES else Nodes.of(Grid(region, 2 * spacing))


def slowness_by_datum(
    earth: Earth, nodes: Nodes, crossed: np.ndarray, data: list[Datum], workers: Workers
) -> dict[Datum, np.ndarray]:
    """In s/km at the nodes. Great circles need only those that are `crossed`; bent rays need all, and the phases."""
    if earth.bends_rays:
        crossed = np.arange(len(nodes))
        data = with_phases(data)
    return dict(zip(data, earth.slowness(nodes, crossed, data, workers).T, strict=True))


def integrate(
    earths: list[Earth],
    measured: Measurements,
    for_background: list[pd.DataFrame],
    region: Region | None,
    workers: Workers,
) -> Integrals:
    """Each model along each path. `for_background` are the only paths that the background may be fitted to."""
    if not len(measured.ends):
        raise InputError("no path can be used: each has no length, antipodal ends or a missing coordinate")
    nodes = common_nodes(earths, region, measured.ends)
    kernel = nodes.kernel(measured.ends)
    crossing = np.flatnonzero(np.diff(kernel.indptr))
    if not len(crossing):
        raise InputError(f"no path crosses the region ({nodes.region}). Are latitude and longitude swapped?")
    kernel = kernel[crossing]

    crossed = np.unique(kernel.indices)
    by_datum = [slowness_by_datum(earth, nodes, crossed, measured.data, workers) for earth in earths]
    slownesses = [np.column_stack([found[datum] for datum in measured.data]) for found in by_datum]
    known = np.isfinite(slownesses).all(axis=0)

    def over_inside(slowness: np.ndarray | float) -> np.ndarray:
        return measured.of_rows(kernel @ np.where(known, slowness, 0.0), crossing)

    share = over_inside(1.0)
    inside = np.array([over_inside(slowness) for slowness in slownesses])
    whole = share > WHOLE
    inside[:, whole] /= share[whole]
    share[whole] = 1
    outside = np.where(whole, 0.0, np.nan)
    leaves = (share > 0) & ~whole

    remark = f"The region is {nodes.region}, where {'every' if len(earths) > 1 else 'the'} model has a value."
    for number, earth in enumerate(earths):
        if earth.bends_rays:
            ratios = time_ratios(nodes, by_datum[number], measured, whole, workers)
            is_bent = np.isfinite(ratios)
            inside[number, is_bent] *= ratios[is_bent]
            remark += (
                f" In {earth.label}, {is_bent.sum():,} of the {whole.sum():,} measurements that lie wholly inside"
                " follow bent rays."
            )
    if not leaves.any():
        return Integrals(share, inside, outside, f"{remark} Every path that enters it lies wholly inside.")
    remark += (
        f" {leaves.sum():,} of the {np.count_nonzero(share):,} measurements that enter it also leave it,"
        f" with a mean {100 * share[leaves].mean():.0f}% of their length inside."
    )
    wanted = {measured.data[number] for number in np.unique(measured.datum[leaves])}
    background = solve_background(for_background, measured, wanted, workers)
    if background is None:
        return Integrals(share, inside, outside, f"{remark} They get no prediction, for want of a background.")

    whole_path = measured.of_rows(background.along(measured.ends[crossing]), crossing)
    outside[leaves] = (whole_path - over_inside(background.at(nodes)))[leaves]
    remark += (
        f" Outside they cross a background that owes nothing to any model: a {background.nodes.spacing:g}° map"
        " for each period, solved from paths."
    )
    return Integrals(share, inside, outside, remark)
