"""The weights W of the paths: errors that are scaled to the residuals, and robust weights against outliers.

Errors and residuals are relative slownesses. The constants are our own choices.
"""

import numpy as np

from austomo.support.statistics import huber_weights

HUBER_THRESHOLD = 2.0  # standard deviations
OUTLIER = 4.0  # likewise
LEAST_ERROR = 1e-4


def robust_weights(residual: np.ndarray) -> np.ndarray:
    """Huber's weights for residuals in standard deviations, which fall faster still beyond `OUTLIER`."""
    return huber_weights(residual, HUBER_THRESHOLD) * huber_weights(residual, OUTLIER) ** 2


def winsorized_rms(residual: np.ndarray) -> float:
    """The RMS, with residuals clipped at three standard deviations as their median gives it. It is never quite zero."""
    limit = 3 * 1.4826 * np.median(abs(residual))
    return float(np.sqrt(np.mean(np.minimum(residual**2, limit**2)))) + 1e-12


def error_inflation(residual: np.ndarray) -> float:
    """The factor by which the errors are too small, given residuals in their units; 1 if they are not."""
    return max(winsorized_rms(residual), 1)


def relative_errors(stated: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The `stated` errors, raised to their 10th percentile; where those are NaN, a multiple of 1 / √`length`.

    `ErrorScaling` then scales the two kinds apart. Fewer than 30 paths without errors, among paths with errors, are
    too few for that, and get almost no weight.
    """
    unknown = np.isnan(stated)
    from_length = np.sqrt(np.median(length) / length)
    if unknown.all():
        return from_length
    floor = np.percentile(stated[~unknown], 10)  # a standard deviation of two or three values can be tiny by chance
    return np.where(unknown, from_length, np.maximum(stated, floor))


class ErrorScaling:
    """Scales errors to match residuals, for each class of paths and as a function of path length.

    A class is the paths of one table (`origin`) that are alike in whether they `have_error` and are `crossing` the
    region. It needs 30 paths, and has up to 8 bins of length, each of 200 paths or more.
    """

    def __init__(self, origin: np.ndarray, have_error: np.ndarray, crossing: np.ndarray, length: np.ndarray):
        self._log_length = np.log(length)
        self._classes = []
        label = 4 * origin.astype(int) + 2 * have_error + crossing
        for rows in (np.flatnonzero(label == one) for one in np.unique(label)):
            if len(rows) >= 30:
                by_length = rows[np.argsort(length[rows], kind="stable")]
                bins = np.array_split(by_length, np.clip(len(rows) // 200, 1, 8))
                self._classes.append((rows, bins, np.log([np.median(length[part]) for part in bins])))

    def scaled(self, error: np.ndarray, residual: np.ndarray) -> np.ndarray:
        normalized = residual / error
        factor = np.full(len(error), winsorized_rms(normalized))
        for rows, bins, log_length_of_bins in self._classes:
            log_rms = np.log([winsorized_rms(normalized[part]) for part in bins])
            factor[rows] = np.exp(np.interp(self._log_length[rows], log_length_of_bins, log_rms))
        return np.maximum(error * factor, LEAST_ERROR)
