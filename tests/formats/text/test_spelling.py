import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from austomo.formats.text.cells import number
from austomo.formats.text.output import csv_text
from austomo.support.files import safe_name


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_survive_every_spelling(value):
    assert number(repr(value).replace("e", "D").replace(".", ",").replace("-", "−")) == value


@given(st.text())
def test_text_from_files_is_neither_a_path_nor_a_formula(text):
    assert not set(safe_name(text)) & set("/\\\0") and not safe_name(text).startswith(".")
    assert (
        csv_text(pd.DataFrame({"name": ["=" + text], "value": [-1.5]})).split("\n", 1)[1].lstrip('"').startswith("'=")
    )
