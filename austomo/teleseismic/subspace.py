"""One step of the subspace inversion of Rawlinson, Reading & Kennett (2006), section 5.2.

The objective function is their equation (3), with the nodes m counted from the starting model:

    S(m) = (g(m) − d)ᵀ Cd⁻¹ (g(m) − d) + ε mᵀ Cm⁻¹ m + η mᵀ DᵀD m

g(m) and d are the predicted and observed residuals, each less its gather's mean. Cd and Cm are the diagonal covariances
of the data and the nodes, D takes second differences, ε is the damping and η the smoothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from austomo.support.workers import ONE_THREAD

_PRIOR_ERROR = 0.3  # km/s, of each node: Cm is its square (the paper's section 6)
_DIMENSION = 10  # of the subspace (section 5.2)
_DEPENDENT = 1e-10  # a direction adds nothing if no more than this share of it lies outside the subspace


def relative(values: np.ndarray, gather: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`values` less the weighted mean of their own gather. Gathers are numbered from 0."""
    means = np.bincount(gather, weights * values) / np.bincount(gather, weights)
    return values - means[gather]


@dataclass(frozen=True)
class Objective:
    """The parts of S(m) that stay the same from one iteration to the next."""

    gather: np.ndarray  # of each residual
    precision: np.ndarray  # the diagonal of Cd⁻¹, 1/s²
    curvature: sparse.csr_array  # DᵀD
    damping: float  # ε
    smoothing: float  # η

    def step(self, kernel: sparse.csr_array, misfit: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The change of the nodes (km/s) that minimises the linearised S within a subspace: equation (4),

            δm = −A [Aᵀ H A]⁻¹ Aᵀ γ,  with  H = Gᵀ Cd⁻¹ G + ε Cm⁻¹ + η DᵀD.

        γ is the gradient of S/2, and the columns of A span γ, Hγ, H²γ, ... The paper makes them orthonormal by SVD;
        Gram–Schmidt gives the same subspace.

        Parameters
        ----------
        kernel
            G, the derivatives of the times by the nodes, s per km/s.
        misfit
            d − g(m), s.
        nodes
            m, km/s.
        """
        basis = np.zeros((_DIMENSION, len(nodes)))  # Aᵀ
        images = np.zeros_like(basis)  # (H A)ᵀ
        with ONE_THREAD:  # so that the sums come out the same on every machine
            gradient = self._gradient(kernel, -misfit, nodes)
            direction = gradient
            for index in range(_DIMENSION):
                new_part = _orthogonal_part(direction, basis)
                if np.linalg.norm(new_part) <= _DEPENDENT * np.linalg.norm(direction):
                    break
                basis[index] = new_part / np.linalg.norm(new_part)
                # H a is the gradient that the model a would have if the data were zero.
                images[index] = self._gradient(kernel, kernel @ basis[index], basis[index])
                direction = images[index]
            coefficients = np.linalg.lstsq(basis @ images.T, basis @ gradient)[0]
            return -coefficients @ basis

    def _gradient(self, kernel: sparse.csr_array, excess: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """γ = Gᵀ Cd⁻¹ (g(m) − d) + ε Cm⁻¹ m + η DᵀD m, where `excess` is g(m) − d."""
        from_data = kernel.T @ (self.precision * relative(excess, self.gather, self.precision))
        from_penalties = self.damping / _PRIOR_ERROR**2 * nodes + self.smoothing * (self.curvature @ nodes)
        return from_data + from_penalties


def _orthogonal_part(direction: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The part of `direction` outside the orthonormal rows of `basis`. A second pass removes rounding error."""
    for _ in range(2):
        direction = direction - (basis @ direction) @ basis
    return direction
