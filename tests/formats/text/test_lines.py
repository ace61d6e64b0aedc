"""Excel's workbooks, the quotation marks in its CSV, and the spellings of numbers."""

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from text_readers import READERS

from austomo import AustomoWarning, InputError, read_curve
from austomo.support.numerals import number


def workbook(path, rows, title="Sheet1", more=()):
    book = openpyxl.Workbook()
    book.active.title = title
    for row in rows:
        book.active.append(row)
    for name in more:
        book.create_sheet(name).append(["notes"])
    book.save(path)
    return path


def typed(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


@pytest.mark.parametrize("kind", READERS)
def test_a_workbook_reads_as_its_csv(saved, tmp_path, kind):
    read, text = READERS[kind]
    rows = [[None, "A title, with commas"], [], *([None, *map(typed, line.split(","))] for line in text.splitlines())]
    assert read(workbook(tmp_path / "t.xlsx", rows)) == read(saved(text))


def test_sheets(tmp_path):
    path = workbook(tmp_path / "t.xlsx", [["period\n(s)", "velocity"], [10, 3.4]], "Love", ["Rayleigh"])
    with pytest.warns(AustomoWarning, match="only the sheet 'Love' is read, and not 'Rayleigh'"):
        assert read_curve(path)["wave"].tolist() == ["love"]


def test_a_formula_with_no_value_is_not_an_empty_cell(tmp_path):
    with pytest.raises(InputError, match="line 3: velocity '=B2' is not a number"):
        read_curve(workbook(tmp_path / "t.xlsx", [["period", "velocity"], [10, 3.4], [20, "=B2"]]))


@pytest.mark.parametrize("text", [
    '"period\n(s)","velocity\n(km/s)",error,note\n10,3.125,0.02,"two\n5,5,5,lines"\n20.5,3.5,0.03,"a ""b"", c"\n',
    '"period,velocity,error"\n"10,3.125,0.02"\n"20.5,3.5,0.03"\n',
    '"# A title, quoted",,\n"period","velocity","error"\n"10","3,125","0,02"\n"20,5","3,5","0,03"\n',
    'period,velocity,error,note\n10,3.125,0.02,5" casing\n20.5,3.5,0.03,6" casing\n',
    'period,velocity,error,note,size\n10,3.125,0.02,"two\nlines",5"\n20.5,3.5,0.03,one,6"\n',
])  # fmt: skip
def test_quoted_cells(saved, text):
    read, plain = READERS["curve"]
    assert read(saved(text)) == read(saved(plain))


def test_a_cell_formatted_as_a_percentage(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "t.xlsx", [["period", "velocity", "error"], [10, 3.5, 0.02]]))
    book.active["C2"].number_format = "0%"
    book.save(tmp_path / "t.xlsx")
    assert read_curve(tmp_path / "t.xlsx")["error"].tolist() == [pytest.approx(0.07)]


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_survive_every_spelling(value):
    assert number(repr(value).replace("e", "D").replace(".", ",").replace("-", "−")) == value
