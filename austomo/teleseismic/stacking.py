"""Adaptive stacking (Rawlinson & Kennett 2004): the delays that best align an array's records of one arrival."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

STEP = 0.01  # s, between the samples that are stacked, and so between trial delays
_NORM = 3
_RISE = 1.25  # of the misfit, one error away from the best delay
_FLOOR = 0.0375  # s, the least error
_COHERENT = 0.4  # least correlation with the stack
_SWEEPS = 20


class Alignment(NamedTuple):
    """For each trace. `faults` says why one cannot be used, and is empty for the rest."""

    delays: np.ndarray
    errors: np.ndarray
    correlations: np.ndarray
    faults: list[str]


def _windows(trace: np.ndarray, reach: int) -> np.ndarray:
    """The window at each trial delay, at every other sample, with unit RMS."""
    windows = sliding_window_view(trace, len(trace) - 2 * reach)[:, ::2]
    windows = windows - windows.mean(axis=1, keepdims=True)
    return windows / np.maximum(windows.std(axis=1, keepdims=True), 1e-30)


def _compare(trace: np.ndarray, reach: int, stack: np.ndarray) -> tuple[int, float, float, str]:
    windows = _windows(trace, reach)
    misfit = (abs(windows - stack) ** _NORM).sum(axis=1)
    best, correlation = int(np.argmin(misfit)), windows @ stack / len(stack) / max(stack.std(), 1e-30)
    worse = np.flatnonzero(misfit > _RISE * misfit[best])
    error = max(STEP * abs(worse - best).min(initial=2 * reach), _FLOOR)
    faults = {
        "does not resemble the stack": max(correlation[best], -correlation.min()) < _COHERENT,
        "has reversed polarity": -correlation.min() > max(correlation[best] + 0.1, 0.7),
        "is unlike the stack at any delay allowed": correlation[best] < _COHERENT or best in (0, 2 * reach),
    }
    return best, error, correlation[best], next((fault for fault, found in faults.items() if found), "")


def align(traces: np.ndarray, reach: int) -> Alignment:
    """Align rows sampled every `STEP` over a window and `reach` more samples at each end. A late arrival is positive.

    Each trace in turn is moved to fit the stack of the others, until none moves. Faulty ones then leave the stack.
    """
    count = len(traces)
    found = [(reach, 0.0, 0.0, "")] * count
    placed = np.array([_windows(trace, reach)[reach] for trace in traces])
    stacked = np.ones(count, bool)
    for _ in range(2):
        for _ in range(_SWEEPS):
            before, total = np.array([entry[0] for entry in found]), placed[stacked].sum(axis=0)
            for index, trace in enumerate(traces):
                others = total - stacked[index] * placed[index]
                found[index] = _compare(trace, reach, others / max(stacked.sum() - stacked[index], 1))
                placed[index] = _windows(trace, reach)[found[index][0]]
                total = others + stacked[index] * placed[index]
            if all(entry[0] == old for entry, old in zip(found, before, strict=True)):
                break
        stacked = np.array([not entry[3] for entry in found])
        if stacked.all() or stacked.sum() < 2:
            break
    best, errors, correlations, faults = zip(*found, strict=True)
    return Alignment(STEP * (np.array(best) - reach), np.array(errors), np.array(correlations), list(faults))
