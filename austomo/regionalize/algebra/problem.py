"""What all three ways are given, and what each gives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Structure:
    """The part of a problem that stays the same whatever the weights and the size of the prior.

    Attributes
    ----------
    kernel
        G, from the unknowns to the data.
    prior
        Has the entries of P. A way is later given their values, in the order of this matrix's `data`.
    shown
        From the unknowns to the values whose variance is wanted.
    places
        Of each unknown, as a row of Cartesian coordinates. They bear on speed alone.
    """

    kernel: sparse.csr_array
    prior: sparse.csr_array
    shown: sparse.csr_array
    places: np.ndarray

    @property
    def size(self) -> int:
        """How many unknowns there are."""
        return self.kernel.shape[1]

    def prior_with(self, values: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((values, self.prior.indices, self.prior.indptr), self.prior.shape)


class Inverse(Protocol):
    """Q⁻¹."""

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Times one vector, or each column of a matrix."""

    def shown_times(self, vectors: np.ndarray) -> np.ndarray:
        """S Q⁻¹ times them."""

    def variance(self) -> np.ndarray:
        """Of each shown value: the diagonal of S Q⁻¹ Sᵀ."""


class Way(Protocol):
    """Made from a `Structure`, and then used for many weights and priors."""

    def inverse(self, weights: np.ndarray, prior: np.ndarray) -> Inverse:
        """For the diagonal of W, and the values of P's entries."""
