import numpy as np
import pytest

from austomo.measure.phase_branches import read_reference
from austomo.support.errors import InputError


@pytest.mark.parametrize(
    "text",
    ["5 3\n20 3.5\n", "0.05 3.5\n0.2 3\n", "Frequency (Hz);c (m/s)\n0,2;3000\n0,05;3500\n", "T,v\n20,3.5\n10,\n5,3\n"],
)
def test_a_reference_is_by_period_or_by_frequency(tmp_path, text):
    (tmp_path / "curve").write_text(text)
    assert np.allclose(read_reference(tmp_path / "curve", "rayleigh").velocity_at(np.array([0.2, 0.05])), [3, 3.5])


@pytest.mark.parametrize(
    "text, cause",
    [
        ("5 3000\n20 3500\n", "m/s"),
        ("0 3\n20 3.5\n", "line 1: period 0"),
        ("5 3\n5 3.1\n", "line 2: period 5 s is given twice"),
        ("period,velocity,wave\n5,3,love\n9,3.2,love\n", "Rayleigh phase"),
        ("depth,velocity\n5,3\n9,3.2\n", "period or frequency"),
    ],
)
def test_a_bad_reference_is_refused(tmp_path, text, cause):
    (tmp_path / "curve").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_reference(tmp_path / "curve", "rayleigh")
