"""Shared by the benchmarks: one core, turn-about timing, and rows of one Markdown table."""

import time

import numpy as np
from threadpoolctl import threadpool_limits


def best_times(*jobs, rounds=7, seconds=0.1):
    """Seconds a call of each job: the best of several rounds, taken in turn so that all meet the same load."""
    best = np.full(len(jobs), np.inf)
    with threadpool_limits(1):
        for job in jobs:
            job()
        for _ in range(rounds):
            for index, job in enumerate(jobs):
                calls, start = 0, time.perf_counter()
                while not calls or time.perf_counter() - start < seconds:
                    job()
                    calls += 1
                best[index] = min(best[index], (time.perf_counter() - start) / calls)
    return best


def duration(seconds):
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{float(f'{seconds * scale:.3g}'):,g} {unit}"  # three digits, and no exponent


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def race(task, ours, peer_name, peer, **options):
    mine, theirs = best_times(ours, peer, **options)
    row(task, duration(mine), f"{peer_name} {duration(theirs)}", f"{theirs / mine:.1f}×")
