"""What a build's workers do while it reads its inputs: load the stages and, on a first run, compile the solver."""

import importlib
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from austomo.pipeline.job import Job

_STAGES = ("austomo.regionalize.maps", "austomo.invert.tile", "austomo.invert.linear.profile")
_ANY_LAYERS = np.array([[30.0, 6.0, 3.5, 2.7, 0.0, 0.0], [0.0, 8.0, 4.5, 3.3, 0.0, 0.0]])
_ANY_PERIODS = np.array([20.0])  # s


def _load_stages() -> None:
    for name in _STAGES:
        importlib.import_module(name)


def _for_velocities() -> None:
    from austomo.forward.curves import Solver

    Solver(_ANY_PERIODS).velocity(_ANY_LAYERS)
    _load_stages()


def _for_kernels() -> None:
    """Without the search for roots, which another worker is compiling."""
    from austomo.forward.adjoint import log_derivatives
    from austomo.forward.curves import Solver

    solver = Solver(_ANY_PERIODS)
    log_derivatives(_ANY_LAYERS, _ANY_LAYERS, solver.targets, np.full_like(solver.roots, np.nan))
    _load_stages()


def warm_up(job: "Job") -> None:
    """Set the workers going, if the job inverts surface waves."""
    if job.recipe.route != "teleseismic":
        job.workers.prepare(_for_velocities, _for_kernels)
