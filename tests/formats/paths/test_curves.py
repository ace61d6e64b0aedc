"""The dispersion curve of one place."""

import numpy as np
import pytest

import austomo
from austomo.formats.paths.curves import Curve


def test_a_surf96_file_becomes_a_table_in_order(tmp_path):
    path = tmp_path / "curve.dsp"
    path.write_text("SURF96 L U X 1 20 4.5 0.05\nSURF96 R C X 0 20 3.6 0.02\nSURF96 R C X 0 10 3.2 0.01\n")
    assert austomo.read_curve(path).to_dict("list") == {
        "wave": ["rayleigh", "rayleigh", "love"],
        "kind": ["phase", "phase", "group"],
        "mode": [0, 0, 1],
        "period": [10, 20, 20],
        "velocity": [3.2, 3.6, 4.5],
        "error": [0.01, 0.02, 0.05],
    }


def test_wrong_arguments_are_refused(tmp_path):
    path = tmp_path / "curve.csv"
    path.write_text("period,velocity\n10,3.2\n")
    for keys in ({"path": 3}, {"path": path, "wave": 1}, {"path": path, "kind": "grup"}, {"path": path, "mod": 1}, {}):
        with pytest.raises(austomo.InputError):
            austomo.read_curve(**keys)


def test_only_unknown_errors_are_assumed():
    no = np.zeros(3, bool)
    curve = Curve(no, no, np.zeros(3, int), np.array([10, 20, 40]), np.array([3, 3.5, 4]), np.array([np.nan, 0, 0.1]))
    np.testing.assert_allclose(curve.with_errors().error, [0.03, 0.035, 0.1])
