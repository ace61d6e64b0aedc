"""Reading columns of a model from only the tiles that hold them."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from austomo.support.files import intact

_BLOCK = 32  # columns a side: a multiple of the file's chunks
_BLOCKS_IN_A_ROW = 1_000_000  # more than any model has, so that no two blocks share a number


def block_of(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A number shared by nodes that are read together."""
    return (rows // _BLOCK) * _BLOCKS_IN_A_ROW + columns // _BLOCK


def blocks(dataset: xr.Dataset, wanted: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rows and columns of the `wanted` nodes, a block at a time."""
    for south in range(0, dataset.sizes["latitude"], _BLOCK):
        for west in range(0, dataset.sizes["longitude"], _BLOCK):
            rows, columns = np.nonzero(wanted[south : south + _BLOCK, west : west + _BLOCK])
            if len(rows):
                yield rows + south, columns + west


def read_nodes(
    dataset: xr.Dataset, names: Iterable[str], rows: np.ndarray, columns: np.ndarray
) -> dict[str, np.ndarray]:
    """Variables at the given nodes, on (node) or (node, depth)."""
    variables = {name: dataset.variables[name] for name in names}
    values = {name: np.empty((len(rows), *variable.shape[:-2])) for name, variable in variables.items()}
    block = block_of(rows, columns)
    with intact(dataset.encoding.get("source", "the model")):
        for number in np.unique(block):
            here = np.flatnonzero(block == number)
            row, column = rows[here], columns[here]
            south, west = row.min(), column.min()
            for name, variable in variables.items():
                box = variable[..., south : row.max() + 1, west : column.max() + 1].values
                values[name][here] = box[..., row - south, column - west].T
    return values
