"""The inversion methods."""

from austomo.invert.bayes.settings import BayesSettings
from austomo.invert.linear.inversion import Linear
from austomo.invert.method import ColumnProblem, ColumnResult, InversionMethod
from austomo.support.settings import Registry


class Bayes(BayesSettings):
    """Sample an ensemble of layered models, with the number of layers and the noise unknown (Magrini et al. 2023)."""

    def invert(self, problem: ColumnProblem) -> ColumnResult:
        from austomo.invert.bayes.ensemble import (
            describe_ensemble,
            ensemble_details,
            pile_remarks,
            representative_layers,
        )
        from austomo.invert.bayes.sampler import pose, sample
        from austomo.invert.errors.account import Account

        posed = pose(problem.curve, problem.start, self, from_maps=problem.from_maps)
        ensemble = sample(posed, problem.curve, problem.start, self, problem.random)
        linear = Linear.like(self).solve(problem.curve, problem.start, problem.errors.typical_resolution)
        result = describe_ensemble(ensemble, problem, self, Account(linear.linearised, problem.errors, problem.sizes))
        variables = result.variables
        if problem.from_maps:
            result.column, result.vsh = representative_layers(ensemble, problem, self, float(variables["moho"]))
        else:
            result.details = ensemble_details(ensemble, problem.curve, problem.depth[-1])
            agreement = f"R-hat {variables['r_hat']:.3f}, {variables['effective_samples']:.0f} effective samples"
            result.details.attrs["remarks"] = "\n".join([agreement, *pile_remarks(ensemble, self)])
        return result


INVERSIONS: Registry[InversionMethod] = Registry("inversion", Linear, Bayes)


def invert_column(method: InversionMethod, problem: ColumnProblem) -> ColumnResult:
    """Invert one column. Without data it is the start, with the errors of the linear prior, whatever the method."""
    if not len(problem.curve):
        return Linear.like(method).invert(problem)
    return method.invert(problem)
