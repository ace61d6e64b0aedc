"""GᵀWG: as a dense matrix, or applied to vectors without being formed."""

import numpy as np
from scipy import sparse

from austomo.support.jit import compiled

_WIDE_ROW = 300  # entries, above which a dense product is faster; Fourier series have such rows
_WIDE_ROWS_AT_ONCE = 2000  # bounds the memory for that product
_STRIP = 128  # rows of the normal matrix that are summed together, and so stay in the processor's cache


def normal_matrix(kernel: sparse.csr_array, weights: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """At least the upper triangle of GᵀWG, dense, for a `kernel` G whose rows have sorted columns."""
    normal: np.ndarray = np.zeros((kernel.shape[1], kernel.shape[1]), dtype)
    is_wide = np.diff(kernel.indptr) > _WIDE_ROW
    _add_rows(normal, kernel.indptr, kernel.indices, kernel.data, np.where(is_wide, 0.0, weights))

    wide_rows = np.flatnonzero(is_wide & (weights > 0))
    for first in range(0, len(wide_rows), _WIDE_ROWS_AT_ONCE):
        rows = wide_rows[first : first + _WIDE_ROWS_AT_ONCE]
        part = kernel[rows]
        columns = np.unique(part.indices)
        weighted = part[:, columns].toarray() * np.sqrt(weights[rows, None])
        normal[np.ix_(columns, columns)] += weighted.T @ weighted
    return normal


def normal_times(kernel: sparse.csr_array, weights: np.ndarray, models: np.ndarray) -> np.ndarray:
    """GᵀWG times one model, or times each column of `models`, in one pass over the `kernel`."""
    product = np.zeros(models.shape)
    add = _add_product if models.ndim == 1 else _add_products
    add(product, kernel.indptr, kernel.indices, kernel.data, weights, np.ascontiguousarray(models))
    return product


def compact(matrix: sparse.sparray) -> sparse.csr_array:
    """As compressed rows with 32-bit indices, which halve their memory and are all that the loops here compile for."""
    rows = sparse.csr_array(matrix, dtype=float)
    indices = rows.indices.astype(np.int32, copy=False)
    return sparse.csr_array((rows.data, indices, rows.indptr.astype(np.int32, copy=False)), rows.shape)


# The loops take the three arrays of G's compressed rows. Unsigned indices spare the test for a negative one.


@compiled
def _add_rows(
    normal: np.ndarray, pointers: np.ndarray, columns: np.ndarray, values: np.ndarray, weights: np.ndarray
) -> None:
    next_entry = pointers.copy()
    for strip_start in range(0, len(normal), _STRIP):
        for row in range(len(weights)):
            entry = next_entry[row]
            end = pointers[row + 1] if weights[row] > 0 else entry
            while entry < end and columns[entry] < strip_start + _STRIP:
                weighted = weights[row] * values[entry]
                line = np.uint32(columns[entry])
                for other in range(np.uint64(entry), np.uint64(end)):
                    normal[line, np.uint32(columns[other])] += weighted * values[other]
                entry += 1
            next_entry[row] = entry


@compiled
def _add_product(
    product: np.ndarray,
    pointers: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    model: np.ndarray,
) -> None:
    for row in range(len(weights)):
        if weights[row] == 0:
            continue
        entries = range(np.uint64(pointers[row]), np.uint64(pointers[row + 1]))
        predicted = 0.0
        for entry in entries:
            predicted += values[entry] * model[np.uint32(columns[entry])]
        weighted = weights[row] * predicted
        for entry in entries:
            product[np.uint32(columns[entry])] += values[entry] * weighted


@compiled
def _add_products(
    product: np.ndarray,
    pointers: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    models: np.ndarray,
) -> None:
    count = models.shape[1]
    predicted = np.empty(count)
    for row in range(len(weights)):
        for model in range(count):
            predicted[model] = 0.0
        for entry in range(pointers[row], pointers[row + 1]):
            column = np.uint32(columns[entry])
            value = values[entry]
            for model in range(count):
                predicted[model] += value * models[column, model]
        for entry in range(pointers[row], pointers[row + 1]):
            column = np.uint32(columns[entry])
            weighted = weights[row] * values[entry]
            for model in range(count):
                product[column, model] += weighted * predicted[model]
