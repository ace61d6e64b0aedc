"""A map of 200,000 cells from a million synthetic paths, with errors, beside one a tenth the size.

Both have the same cells, and paths of the same length and density. Each runs in a process of its own.
"""

import time

import numpy as np
import pandas as pd
from processes import in_own_process, peak_megabytes
from timing import duration, row

import austomo

CELL = 0.1  # degrees
PATHS_A_CELL = 5
SHORTEST, LONGEST = 5, 30  # cells
NOISE = 0.005  # of a path's velocity


def velocity(lat, lon):
    """km/s, with wavelengths of about 20 to 150 cells."""
    random = np.random.default_rng(0)
    north, east = random.normal(0, 1.5, (2, 20))  # radians a degree
    waves = zip(north, east, random.uniform(0, 2 * np.pi, 20), strict=True)
    return 3.5 * (1 + 0.006 * sum(np.cos(a * lat + b * lon + phase) for a, b, phase in waves))


def synthetic_paths(cells):
    """Paths in a square on the equator, and its half width in degrees."""
    half = CELL * round(1.01 * np.sqrt(cells) / 2)  # a degree of longitude shrinks towards the edges
    random = np.random.default_rng(1)
    count = PATHS_A_CELL * cells
    start = random.uniform(-half, half, (2, 2 * count))
    heading = random.uniform(0, 2 * np.pi, 2 * count)
    end = start + CELL * random.uniform(SHORTEST, LONGEST, 2 * count) * np.array([np.cos(heading), np.sin(heading)])
    inside = np.flatnonzero(abs(end).max(axis=0) < half)[:count]
    start, end = start[:, inside], end[:, inside]
    slowness = sum(1 / velocity(*(start + fraction * (end - start))) for fraction in np.arange(0.05, 1, 0.1)) / 10
    paths = pd.DataFrame(np.vstack([start, end]).T, columns=["source_lat", "source_lon", "station_lat", "station_lon"])
    paths = paths.assign(period=10, velocity=(1 + NOISE * random.standard_normal(count)) / slowness)
    paths.attrs["data_origin"] = "synthetic"
    return paths, half


def measure(cells):
    """Seconds, peak megabytes, and the fraction of nodes whose true velocity is within their error."""
    paths, half = synthetic_paths(cells)
    began = time.perf_counter()
    maps = austomo.make_maps(paths, region=(-half, half, -half, half), spacing=CELL, workers=1).isel(map=0)
    seconds = time.perf_counter() - began
    in_errors = abs(maps["velocity"] - velocity(maps["latitude"], maps["longitude"])) / maps["error"]
    return seconds, peak_megabytes(), float((in_errors < 1).sum() / in_errors.count())


def main():
    in_own_process(measure, 20_000)  # compiles, if need be
    small_seconds, small_megabytes, _ = in_own_process(measure, 20_000)
    seconds, megabytes, covered = in_own_process(measure, 200_000)
    row(
        f"A map of 200,000 cells from a million synthetic paths, with errors (1σ covers {covered:.0%})",
        f"{duration(seconds)}, {megabytes:,.0f} MB",
        f"a tenth of both {duration(small_seconds)}, {small_megabytes:,.0f} MB",
        f"grows {seconds / small_seconds:.1f}×",
    )


if __name__ == "__main__":
    main()
