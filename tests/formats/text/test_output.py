"""Tables as CSV and JSON."""

import json

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from austomo.formats.text.output import csv_parts, csv_text, json_parts
from austomo.support.files import safe_name


@given(
    st.lists(
        st.tuples(st.floats(allow_infinity=False), st.text(st.characters(exclude_categories=["C", "Z"]))), min_size=1
    )
)
def test_long_tables_are_written_like_short_ones(rows):
    frame = pd.DataFrame(rows, columns=["value", "name"])
    frame = frame.assign(value=frame["value"] + 0.0, name=frame["name"] + "é")
    assert "".join(csv_parts(frame)) == csv_text(frame)
    assert json.loads("".join(json_parts(frame))) == [
        {"value": None if np.isnan(value) else value, "name": name + "é"} for value, name in rows
    ]


@given(st.text())
def test_text_from_files_is_neither_a_path_nor_a_formula(text):
    assert not set(safe_name(text)) & set("/\\\0") and not safe_name(text).startswith(".")
    assert (
        csv_text(pd.DataFrame({"name": ["=" + text], "value": [-1.5]})).split("\n", 1)[1].lstrip('"').startswith("'=")
    )
