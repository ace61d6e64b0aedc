"""`austomo.measure_teleseismic`."""

import pytest

import austomo
from austomo.support.provenance import Provenance

PICKS = "3\n-16.38 173.26 33\n2002 4 20\n16 6 27.79 389.99\n0.05 P\n5\n1 a 0.1 0.05 2 1\n2 b 0.5 0.05 2 1\n3 c 0.3 0.05 2 1\n"


@pytest.fixture
def picks(tmp_path):
    (tmp_path / "synthetic.ttr").write_text(PICKS)
    return tmp_path / "synthetic.ttr"


def test_residuals_are_about_their_mean_and_keep_their_warning(picks):
    with pytest.warns(austomo.AustomoWarning, match="no coordinates"):
        residuals = austomo.measure_teleseismic(picks)
    assert residuals.residual.abs().tolist() == pytest.approx([0.2, 0.2, 0])
    provenance = Provenance.of(residuals.attrs)
    assert "no coordinates" in provenance.warnings[0]
    assert provenance.summary == ["Records: 3 teleseismic residuals"]


@pytest.mark.filterwarnings("ignore:Some stations")
def test_a_key_for_surface_waves_is_ignored_with_a_warning(picks):
    with pytest.warns(austomo.AustomoWarning, match="zone does not apply to the teleseismic measurement"):
        assert len(austomo.measure_teleseismic(picks, zone=2)) == 3


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"phase": "S"}, "is not one of P, pP"),
        ({"phase": 1}, "phase"),
        ({"periods": 2}, "periods: give two numbers"),
        ({"periods": "2.5,0.5"}, "the shortest, then the longest"),
        ({"window": (0, 0.1)}, "at least 0.5 s later"),
        ({"max_shift": 0}, "max_shift"),
        ({"max_shifts": 1}, "Did you mean 'max_shift'"),
        ({"method": "group"}, "method"),
    ],
)
def test_wrong_arguments(picks, wrong, cause):
    with pytest.raises(austomo.InputError, match=cause):
        austomo.measure_teleseismic(picks, **wrong)
