"""Robust statistics, which every inversion and fit shares."""

import numpy as np


def huber_loss(residual: np.ndarray, threshold: float) -> np.ndarray:
    """Huber's (1964) loss: r² within the `threshold` k, and k (2|r| − k) beyond, so outliers have bounded influence."""
    size = abs(residual)
    return np.where(size < threshold, size**2, threshold * (2 * size - threshold))


def huber_weights(residual: np.ndarray, threshold: float) -> np.ndarray:
    """The weights min(1, k / |r|) with which iteratively reweighted least squares minimizes `huber_loss`."""
    return threshold / np.maximum(abs(residual), threshold)
