"""A user's DataFrame as a `Table`, so that it meets the same checks as a file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from austomo.formats.text.header import Column, recognise
from austomo.formats.text.table import Table, check_coordinates
from austomo.support.arguments import require_names
from austomo.support.errors import InputError


def frame_table(frame: pd.DataFrame, columns: Sequence[Column], name: str) -> Table:
    """The `columns` of a DataFrame, which has them under their exact names and in austomo's units.

    Errors call the frame `name`, and count its rows from 0, as `iloc` does.
    """
    for heading in frame:
        # A column of Love waves or of errors that went unread would give a wrong answer without a sign.
        known = recognise(str(heading), columns)
        if known and known[0].name not in frame:
            raise InputError(f"{name} has no column '{known[0].name}'. If '{heading}' is meant for it, rename that.")
    require_names(name, frame, [column.name for column in columns if column.required])
    if frame.empty:
        raise InputError(f"{name} has no rows")
    table = Table(name, np.arange(len(frame)), {}, row_word="row")
    present = [column for column in columns if column.name in frame]
    for column in present:
        cells = frame[column.name]
        if isinstance(cells, pd.DataFrame):
            raise InputError(f"{name} has more than one column '{column.name}'")
        if column.quantity == "text":
            table.columns[column.name] = _words(cells)
        else:
            table.columns[column.name] = _numbers(table, cells)
    check_coordinates(table, present)
    return table


def _words(cells: pd.Series) -> Any:
    """As text, with "" for a missing cell. It is categorical, which keeps millions of rows quick."""
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # cells that hold lists or the like
        codes, distinct = pd.factorize(cells.astype(str))
    words = pd.Categorical([*map(str, distinct), ""])
    return words[codes]  # a missing cell has the code -1, and so takes the last word


def _numbers(table: Table, cells: pd.Series) -> np.ndarray:
    """As floats, with NaN for a missing cell."""
    if cells.dtype.kind in "bcmM":  # truth values, complex numbers and times, which numpy would turn into floats
        table.fail(0, f"{cells.name} '{cells.iloc[0]}' is not a number")
    numeric = cells if cells.dtype.kind in "fiu" else pd.to_numeric(cells.astype(object), errors="coerce")
    values = numeric.to_numpy(float, na_value=np.nan)
    understood = np.isfinite(values) | cells.isna().to_numpy()
    table.require(understood, f"{cells.name} '{{}}' is not a number", cells.to_numpy())
    return values
