"""The registry of measurements, and running one into files."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import austomo
from austomo.measure.method import MeasureMethod
from austomo.measure.methods import MEASUREMENTS, measure
from austomo.measure.rejections import Rejection
from austomo.support.workers import Workers


class Toy(MeasureMethod):
    method: str = "toy"
    parts: int = 2

    def rows(self, run):
        run.rejections.add(Rejection("too dull: very", station="SY.B"))
        for part in range(self.parts):
            yield pd.DataFrame({"station": ["SY.A"], "period": [10 + part]})


def test_tables_are_written_and_summarised(tmp_path):
    provenance = measure(Toy(), tmp_path / "p.csv", tmp_path / "r.csv", Workers(1))
    assert (tmp_path / "p.csv").read_text() == "station,period\nSY.A,10\nSY.A,11\n"
    assert pd.read_csv(tmp_path / "r.csv").detail.tolist() == ["very"]
    assert provenance.rejected == {"record: too dull": 1}
    assert provenance.summary == ["Records: 2 toy measurements in p.csv; rejections in r.csv"]
    assert provenance.synthetic


def test_an_empty_table_leaves_the_last_one_and_the_reasons(tmp_path):
    (tmp_path / "p.csv").write_text("earlier")
    with pytest.raises(austomo.InputError, match="too dull"):
        measure(Toy(parts=0), tmp_path / "p.csv", tmp_path / "r.csv", Workers(1))
    assert (tmp_path / "p.csv").read_text() == "earlier"
    assert len(pd.read_csv(tmp_path / "r.csv")) == 1


def test_a_recipe_key_of_another_method_is_dropped_with_a_warning():
    with pytest.warns(austomo.AustomoWarning, match="zone does not apply to the measurement method 'noise'"):
        method = MEASUREMENTS.from_options(method="noise", zone=2)
    assert method == MEASUREMENTS.from_options(method="noise")


@pytest.mark.parametrize("name", ["noise", "two-station"])
def test_a_reference_curve_is_a_declared_input(name):
    method = MEASUREMENTS.from_options(method=name, files="a", events="e", stations="s", reference="r")
    assert set(method.input_files()) == set(map(Path, "aesr"))


@pytest.mark.slow
def test_the_methods_load_neither_obspy_nor_numba():
    code = "import sys, austomo.measure.methods; sys.exit('obspy' in sys.modules or 'numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
