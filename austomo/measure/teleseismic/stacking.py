"""Adaptive stacking (Rawlinson & Kennett 2004): the delays that best align an array's records of one arrival.

Each trace u is moved by the delay τ that minimises its L3 misfit to the stack V of the other traces,

    P(τ) = Σ_t |V(t) − u(t + τ)|³,

and the stack is then made again.
"""

from typing import NamedTuple

import numpy as np

from austomo.support.jit import compiled

STEP = 0.01  # s, between the samples that are stacked, and so between trial delays
_MISFIT_RISE = 1.25  # the misfit one error away from the best delay, over the least misfit
_LEAST_ERROR = 0.0375  # s, as in Rawlinson et al. (2006)
_LEAST_CORRELATION = 0.4  # with the stack; below it, a trace is taken to be noise
# A trace is reversed if its negative correlates with the stack above the first number, and better by the second.
_REVERSED_CORRELATION = 0.7
_REVERSED_MARGIN = 0.05
_MOST_SWEEPS = 20  # over all the traces, in case the delays never settle
_ROUNDS = 2  # the second leaves faulty traces out of the stack


class Alignment(NamedTuple):
    """One trace against the stack. `delay` and `error` are in s. `fault` is empty, or says why it cannot be used."""

    delay: float
    error: float
    correlation: float
    fault: str


def _window(trace: np.ndarray, reach: int, place: int) -> np.ndarray:
    """The window that starts at the sample `place`, with zero mean and unit RMS."""
    window = trace[place : len(trace) - 2 * reach + place]
    return (window - window.mean()) / max(window.std(), 1e-300)


@compiled
def _scan(trace: np.ndarray, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each trial delay: the L3 misfit of the normalised window to `stack`, and their mean product."""
    length = len(stack)
    trials = len(trace) - length + 1
    misfit = np.zeros(trials)
    product = np.zeros(trials)
    for place in range(trials):
        window = trace[place : place + length]
        total = 0.0
        squares = 0.0
        for i in range(length):
            total += window[i]
            squares += window[i] ** 2
        mean = total / length
        scale = 1 / np.sqrt(max(squares / length - mean**2, 1e-300))

        cubes = 0.0
        cross = 0.0
        for i in range(length):
            value = (window[i] - mean) * scale
            cubes += abs(value - stack[i]) ** 3
            cross += value * stack[i]
        misfit[place] = cubes
        product[place] = cross / length
    return misfit, product


def _compare(trace: np.ndarray, reach: int, stack: np.ndarray) -> tuple[int, Alignment]:
    """The sample at which the best window of a trace starts, and what that means."""
    misfit, product = _scan(trace, stack)
    best = int(np.argmin(misfit))
    correlation = product / max(stack.std(), 1e-30)

    clearly_worse = np.flatnonzero(misfit > _MISFIT_RISE * misfit[best])
    samples_to_worse = abs(clearly_worse - best).min(initial=2 * reach)
    error = max(STEP * samples_to_worse, _LEAST_ERROR)

    if -correlation.min() > max(correlation[best] + _REVERSED_MARGIN, _REVERSED_CORRELATION):
        fault = "reversed polarity"
    elif correlation[best] < _LEAST_CORRELATION:
        fault = "unlike the stack"
    elif best in (0, 2 * reach):
        fault = "the delay reaches the largest shift allowed"
    else:
        fault = ""
    return best, Alignment(STEP * (best - reach), error, correlation[best], fault)


def _sweep(traces: np.ndarray, reach: int, windows: np.ndarray, in_stack: np.ndarray) -> list[Alignment]:
    """Move each trace in turn to fit the stack of the others. `windows` holds them as placed, and is updated."""
    alignments = []
    total = windows[in_stack].sum(axis=0)
    for index, trace in enumerate(traces):
        others = in_stack.sum()
        if in_stack[index]:
            total = total - windows[index]
            others -= 1
        place, alignment = _compare(trace, reach, total / max(others, 1))
        alignments.append(alignment)
        windows[index] = _window(trace, reach, place)
        if in_stack[index]:
            total = total + windows[index]
    return alignments


def align(traces: np.ndarray, reach: int) -> list[Alignment]:
    """The delay of each trace, where a late arrival is positive.

    Sweeps go on until no trace moves. Faulty traces then leave the stack, and all are aligned again.

    Parameters
    ----------
    traces
        A row for each station, sampled every `STEP` over the window and `reach` more samples at each end.
    reach
        The largest delay, in samples.
    """
    windows = np.array([_window(trace, reach, reach) for trace in traces])
    in_stack = np.ones(len(traces), bool)
    delays = [0.0] * len(traces)
    for _ in range(_ROUNDS):
        for _ in range(_MOST_SWEEPS):
            before = delays
            alignments = _sweep(traces, reach, windows, in_stack)
            delays = [alignment.delay for alignment in alignments]
            if delays == before:
                break
        in_stack = np.array([not alignment.fault for alignment in alignments])
        if in_stack.all() or in_stack.sum() < 2:
            break
    return alignments
