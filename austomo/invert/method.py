"""What an inversion method is: the keys that all share, and one column in, one column out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from austomo.earth.column import Column, ProblemScale, depth_of_sensitivity
from austomo.earth.reference import CORE_DEPTH, Reference
from austomo.earth.stacks import LayerStack
from austomo.formats.paths.curves import Curve
from austomo.support.settings import Method, Positive

if TYPE_CHECKING:
    import xarray as xr

    from austomo.invert.errors.data import DataErrors
    from austomo.invert.errors.earths import Sizes


@dataclass(frozen=True)
class ColumnProblem:
    """One column to invert.

    Attributes
    ----------
    curve
        The data, each with its error.
    start
        The starting column.
    depth
        Where the answer is wanted, km.
    random
        The only source of random numbers that a method may use.
    errors, sizes
        For the account of errors: how the data differ from the truth, and how far that may be from the start.
    """

    curve: Curve
    start: Column
    depth: np.ndarray
    random: np.random.Generator
    errors: "DataErrors"
    sizes: "Sizes"

    @property
    def from_maps(self) -> bool:
        """Whether the data are a node's values on maps, as in a 3-D model, and not one measured curve."""
        return self.sizes.regional is not None


@dataclass
class ColumnResult:
    """One inverted column.

    Attributes
    ----------
    variables
        By their names in `store.schema.VARIABLES`: a number, or a value at each depth. `status` is needed.
    predicted
        The velocity that the column gives for each datum, km/s.
    column, vsh
        The layers that give those velocities, and their Vsh (km/s) if it differs from Vs.
    covariance
        Of the error of Vs between the depths, (km/s)².
    details
        For a single curve, what the method adds to the answer and its figure.
    """

    variables: dict[str, np.ndarray | float]
    predicted: np.ndarray
    column: Column | None = None
    vsh: np.ndarray | None = None
    covariance: np.ndarray | None = None
    details: "xr.Dataset | None" = None


class InversionMethod(Method):
    """The `[inversion]` section of a recipe."""

    mantle: Reference = "ak135"
    """The reference Earth below the starting model."""
    radial_anisotropy: bool = True
    """Give Love data a velocity of their own, `vsh`. If false, one isotropic velocity must fit both waves."""
    attenuation: bool = True
    """Correct velocities to a period of 1 s with PREM's Q."""
    mantle_error: Positive = 0.2
    """Prior standard deviation of Vs in the upper mantle, km/s. It falls to half by 400 km."""
    moho_error: float | None = Field(default=None, ge=0)
    """Prior standard deviation of Moho depth, km; 0 holds it fixed. Default: the starting model's, else 8."""
    error_floor: float = Field(default=0.15, ge=0)
    """Added in quadrature to the error of each datum from a map, percent, for what ray theory and Q leave out."""

    def invert(self, problem: ColumnProblem) -> ColumnResult:
        """Invert one column that has data. Raise `UnusableError` to leave it out, with its reason counted."""
        raise NotImplementedError

    def notes(self) -> dict[str, dict[str, str]]:
        """Attributes that the method adds to variables of the model file, by their names."""
        return {}

    @property
    def reference_period(self) -> str:
        """What the model's velocities refer to, in words."""
        return "at a period of 1 s" if self.attenuation else "not corrected for attenuation"

    def is_anisotropic(self, curve: Curve) -> bool:
        """Whether Vsh is solved for beside Vsv, which takes both Love and Rayleigh data."""
        return bool(self.radial_anisotropy and curve.love.any() and not curve.love.all())

    def start_column(self, stack: LayerStack, curve: Curve, scale: ProblemScale | None = None) -> Column:
        """The stack at a `scale`, by default that of `curve`, with the mantle as deep as the curve can feel."""
        base = 2 * depth_of_sensitivity(curve.period, curve.velocity, curve.mode)  # where the kernels have died away
        column = Column.from_stack(*stack, self.mantle, self.attenuation, min(base, CORE_DEPTH))
        return column.at_scale(scale or curve.scale())
