"""The inversion methods."""

from austomo.invert.bayes.method import Bayes
from austomo.invert.linear.method import Linear
from austomo.invert.method import ColumnProblem, ColumnResult, InversionMethod
from austomo.support.settings import Registry

INVERSIONS: Registry[InversionMethod] = Registry("inversion", Linear, Bayes)


def invert_column(method: InversionMethod, problem: ColumnProblem) -> ColumnResult:
    """Invert one column. Without data it is the start, with the errors of the linear prior, whatever the method."""
    if not len(problem.curve):
        return Linear.like(method).invert(problem)
    return method.invert(problem)
