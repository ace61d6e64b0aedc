"""How the columns behind an answer were inverted, and what of it is mostly the starting model."""

import numpy as np
import xarray as xr

from austomo.query.area import Area
from austomo.query.points import sample_plane
from austomo.query.variables import Values
from austomo.store.reader import read_nodes
from austomo.store.schema import POOR_FIT, Status

MOSTLY_START = 0.5  # `data_share` under which a value owes more to the starting model than to the data
_TROUBLES = {
    Status.poor_fit: f"with a poor fit (reduced χ² over {POOR_FIT:g})",
    Status.not_converged: "not converged",
    Status.no_data: "with no data, holding the starting model",
    Status.failed: "failed",
}


def _recorded(dataset: xr.Dataset) -> list[str]:
    return [name for name in ("status", "misfit") if name in dataset and dataset.variables[name].ndim == 2]


def status_at_nodes(dataset: xr.Dataset, rows: np.ndarray, columns: np.ndarray) -> Values:
    """`status`, which is never better than `misfit` allows. Nothing, if the model records neither."""
    stored = read_nodes(dataset, _recorded(dataset), rows, columns)
    if not stored:
        return {}
    status = stored.get("status", np.zeros(len(rows)))
    if "misfit" in stored:
        status = np.where((stored["misfit"] > POOR_FIT) & (status == Status.ok), Status.poor_fit, status)
    return {"status": status}


def status_in(area: Area) -> Values:
    """The same on (latitude, longitude)."""
    return area.map(status_at_nodes)


def status_at_points(dataset: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> Values:
    """The worst `status` of the nodes that contribute to each point."""
    if not _recorded(dataset):
        return {}
    return sample_plane(dataset, lambda rows, columns: status_at_nodes(dataset, rows, columns), ["status"], lat, lon)


def status_warning(status: np.ndarray, things: str = "columns") -> list[str]:
    """How many of these `things` have each trouble; nothing if none has any."""
    counts = {trouble: np.count_nonzero(status == trouble) for trouble in _TROUBLES}
    parts = [f"{count:,} {_TROUBLES[trouble]}, status {trouble:d}" for trouble, count in counts.items() if count]
    if not parts:
        return []
    return [f"Warning: of {np.isfinite(status).sum():,} {things}: {'; '.join(parts)}."]


def start_warning(data_share: xr.DataArray) -> list[str]:
    """How much of an answer is mostly the starting model, and at which depths that is the rule."""
    depth = data_share["depth"].values if "depth" in data_share.dims else None
    return start_warning_from(start_counts(data_share), depth, data_share.ndim > 1)


def start_counts(data_share: xr.DataArray) -> np.ndarray:
    """How many values are mostly the starting model, and how many are known; at each depth, if they have depths."""
    others = tuple(axis for axis, name in enumerate(data_share.dims) if name != "depth")
    return np.array([(data_share.values < MOSTLY_START).sum(others), np.isfinite(data_share.values).sum(others)])


def start_warning_from(counts: np.ndarray, depth: np.ndarray | None, of_many_places: bool) -> list[str]:
    """The same warning, from `start_counts`."""
    start, known = counts
    if not start.any():
        return []
    text = f"Mostly the starting model (data_share under {MOSTLY_START:g}): {start.sum():,} of {known.sum():,} values"
    is_usual = start > known / 2
    if depth is not None and is_usual.any():
        text += f", {'chiefly ' if of_many_places else ''}at {_ranges(depth, is_usual)} km"
    return [f"{text}."]


def _ranges(depth: np.ndarray, is_chosen: np.ndarray) -> str:
    """The runs of chosen depths, as in "15–30, 250–400"."""
    order = np.argsort(depth)
    indices = np.flatnonzero(is_chosen[order])
    runs = np.split(depth[order][indices], np.flatnonzero(np.diff(indices) > 1) + 1)
    return ", ".join(f"{run[0]:g}–{run[-1]:g}" if len(run) > 1 else f"{run[0]:g}" for run in runs)
