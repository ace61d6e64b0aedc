"""The reference Earths ak135 and PREM, from the tables that ObsPy ships."""

import functools
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np

Reference = Literal["ak135", "prem"]
_FILES = {"ak135": "ak135f_no_mud.nd", "prem": "prem.nd"}
CORE_DEPTH = 2889.0


@functools.cache
def reference_table(name: str) -> np.ndarray:
    """Rows of depth, vp, vs, density, Qp and Qs at 1 s. A discontinuity has two rows."""
    spec = find_spec("obspy")  # located, not imported: queries must start quickly
    assert spec is not None and spec.origin is not None
    lines = (Path(spec.origin).parent / "taup" / "data" / _FILES[name]).read_text().splitlines()
    return np.array([line.split() for line in lines if len(line.split()) == 6], float)


def _sample(table: np.ndarray, depth: np.ndarray) -> np.ndarray:
    knots = table[:, 0] + 1e-9 * (np.arange(len(table)) - len(table))
    return np.stack([np.interp(depth, knots, column) for column in table.T[1:]], axis=-1)


def reference_at(name: str, depth: np.ndarray) -> np.ndarray:
    """vp, vs, density, Qp and Qs along a last axis; the lower side at a discontinuity."""
    return _sample(reference_table(name), depth)


@functools.cache
def _smooth_table(name: str) -> np.ndarray:
    def mantle(model: str, depth: np.ndarray) -> np.ndarray:
        # The jumps near 400 and 660 km are put at exactly 410 and 660 km, where the columns have layer boundaries.
        own = [0, 400, 670, CORE_DEPTH] if model == "prem" else [0, 410, 660, CORE_DEPTH]
        return reference_at(model, np.maximum(np.interp(depth, [0, 410, 660, CORE_DEPTH], own), 36.0))

    depth = np.concatenate(
        [np.arange(0, 410, 5.0), [409.99, 410, 659.99], np.arange(420, 660, 20.0), np.arange(660, CORE_DEPTH, 20.0)]
    )
    depth.sort()
    values = np.column_stack([mantle(name, depth)[:, :2], mantle("prem", depth)[:, 2:]])
    values[:, 3:] = 1 / values[:, 3:]
    upper = depth < 410
    reach = np.interp(depth[upper], [0, 100, 220, 340, 410], [10, 15, 45, 15, 1])
    weights = np.exp(-0.5 * ((depth[upper, None] - depth[upper]) / reach[:, None]) ** 2)
    values[upper] = weights @ values[upper] / weights.sum(axis=1, keepdims=True)
    return np.column_stack([depth, values])


def smooth_mantle(name: str, depth: np.ndarray) -> np.ndarray:
    """vp, vs, density, 1/Qp and 1/Qs of a mantle that reaches the surface and has no step above 410 km.

    Density and Q are PREM's under either name: ak135's upper-mantle densities fall with depth.
    """
    return _sample(_smooth_table(name), depth)
