import numpy as np
import pytest

import austomo

CRUST = austomo.LayeredModel([30], vp=[6.0, 8.0], vs=[3.5, 4.5], density=[2.7, 3.3])


def test_an_overtone_is_missing_beyond_its_cutoff():
    cutoff = 2 * 30 * np.sqrt(3.5**-2 - 4.5**-2)  # s, of the first Love overtone
    curve = austomo.predict_curve(CRUST, [1.05 * cutoff, 0.9 * cutoff], "love", mode=1, spherical=False)
    assert curve.velocity.isna().tolist() == [True, False]
    assert curve.loc[1, ["wave", "kind", "mode"]].tolist() == ["love", "phase", 1]


@pytest.mark.parametrize("keys", [{"model": "granite"}, {"periods": None}, {"periods": "5,x"}, {"waves": "love"}])
def test_wrong_arguments_are_refused(keys):
    with pytest.raises(austomo.InputError):
        austomo.predict_curve(**{"model": CRUST, "periods": [10]} | keys)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("statement", "is_flat"), [("# flat Earth", True), ("# spherical Earth", False), ("", False)])
def test_the_shape_that_a_file_states_is_obeyed(tmp_path, statement, is_flat):
    (tmp_path / "solid.txt").write_text(f"{statement}\n300 6.9282032 4 3\n0 6.9282032 4 3\n")
    solid = austomo.read_layers(tmp_path / "solid.txt")
    over_flat = austomo.predict_curve(solid, [50]).velocity[0] / (0.9194017 * 4)  # of a Poisson half-space
    assert over_flat == pytest.approx(1, abs=1e-6) if is_flat else over_flat > 1.003


def test_a_shape_that_is_asked_for_overrules_the_file(tmp_path):
    (tmp_path / "crust.txt").write_text("# flat Earth\n30 6 3.5 2.7\n0 8 4.5 3.3\n")
    with pytest.warns(austomo.AustomoWarning, match="says that the Earth is flat"):
        curve = austomo.predict_curve(austomo.read_layers(tmp_path / "crust.txt"), [50], spherical=True)
    assert curve.velocity[0] == austomo.dispersion(CRUST, [50])[0]
