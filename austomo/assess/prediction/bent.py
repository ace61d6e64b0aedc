"""What bent rays do to the times of paths through a model."""

from collections.abc import Mapping

import numpy as np

from austomo.assess.prediction.measurements import Measurements
from austomo.assess.prediction.nodes import Nodes
from austomo.formats.paths.sets import Datum
from austomo.regionalize.bending import guiding_phase
from austomo.regionalize.rays import great_circles, trace_rays
from austomo.regionalize.wavefronts import Medium
from austomo.support.workers import Workers


def with_phases(data: list[Datum]) -> list[Datum]:
    """The data, and then the phase of each group among them, which sets its rays."""
    return list(dict.fromkeys([*data, *(datum._replace(kind="phase") for datum in data)]))


def time_ratios(
    nodes: Nodes, slowness: Mapping[Datum, np.ndarray], measured: Measurements, wanted: np.ndarray, workers: Workers
) -> np.ndarray:
    """For each row, the time along its ray over that along its great circle; NaN if it has no bent ray.

    Parameters
    ----------
    slowness
        At every node, s/km; NaN where it is unknown. A group needs a phase at about its period, or it is not bent.
    wanted
        Whether to trace each row.
    """
    known = [datum for datum, values in slowness.items() if np.isfinite(values).any()]
    rows_of_jobs = []
    jobs = []
    for number, datum in enumerate(measured.data):
        rows = np.flatnonzero(wanted & (measured.datum == number))
        phase = guiding_phase(datum, known)
        if len(rows) and datum in known and phase is not None:
            rows_of_jobs.append(rows)
            jobs.append((nodes, slowness[phase], slowness[datum], measured.ends[measured.path[rows]]))

    ratios = np.full(len(wanted), np.nan)
    for index, found in workers.map(_ratios, jobs, "Rays", len(jobs)):
        ratios[rows_of_jobs[index]] = found
    return ratios


def _ratios(nodes: Nodes, of_phase: np.ndarray, slowness: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For paths of one datum, whose rays are bent by the slowness `of_phase`."""
    axes = nodes.latitude, nodes.longitude
    shape = len(nodes.latitude), len(nodes.longitude)
    rays = trace_rays(Medium(*axes, of_phase.reshape(shape)), ends)
    medium = Medium(*axes, slowness.reshape(shape))
    ratios = np.full(len(ends), np.nan)
    ratios[rays.paths] = medium.time_along(rays.lat, rays.lon) / medium.time_along(*great_circles(ends[rays.paths]))
    return ratios
