"""The linear inversion, as a method."""

from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field

from austomo.earth.column import Column
from austomo.formats.paths.curves import Curve
from austomo.invert.method import ColumnProblem, ColumnResult, InversionMethod
from austomo.invert.prior import Prior
from austomo.support.settings import Positive

if TYPE_CHECKING:
    from austomo.invert.linear.solve import Solution


class Linear(InversionMethod):
    """Damped Gauss–Newton steps from the starting model, as in Corchete (2014). Milliseconds a column."""

    method: str = "linear"
    crust_error: Positive = 5.0
    """Prior standard deviation of Vs in the crystalline crust, percent. Four to seven times that in basins."""
    correlation_length: Positive = 75.0
    """Vertical, in the upper mantle, km."""
    max_iterations: int = Field(default=20, ge=1, le=1000)
    """A column that has not converged after this many steps is flagged."""

    @classmethod
    def like(cls, method: InversionMethod) -> Self:
        """The linear inversion with as many of another method's settings as it has keys for."""
        return cls(**method.model_dump(include=set(cls.model_fields) - {"method"}))

    def prior(self) -> Prior:
        return Prior(self.mantle_error, self.crust_error, self.moho_error, self.correlation_length)

    def solve(self, curve: Curve, start: Column, map_resolution: float = 0.0) -> "Solution":
        from austomo.invert.linear.solve import solve

        prior = replace(self.prior(), map_resolution=map_resolution)
        return solve(curve, start, prior, self.is_anisotropic(curve), self.max_iterations)

    def invert(self, problem: ColumnProblem) -> ColumnResult:
        from austomo.invert.errors.account import Account
        from austomo.invert.linear.profile import describe, resolving_kernels

        solution = self.solve(problem.curve, problem.start, problem.errors.typical_resolution)
        account = Account(solution.linearised, problem.errors, problem.sizes)
        result = describe(account, problem.depth, solution.predicted)
        result.variables["misfit"] = solution.misfit
        result.variables["status"] = solution.status
        result.variables["data_count"] = np.isfinite(solution.predicted).sum()
        if not problem.from_maps:
            result.details = resolving_kernels(solution.linearised, problem.depth)
        return result
