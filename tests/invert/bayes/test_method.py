import pytest
import xarray as xr
from worlds import write_recipe

from austomo import InputError
from austomo.invert.methods import Bayes


@pytest.mark.parametrize(
    "keys",
    [{"layers": (5, 3)}, {"layers": (3, 31)}, {"vs_range": (2, 9)}, {"vp_vs_range": (1, 2)}, {"noise_range": (2, 1)}],
)
def test_a_range_must_rise_within_its_limits(keys):
    with pytest.raises(InputError, match=f"{next(iter(keys))} must be a rising pair"):
        Bayes.from_options(**keys)


def test_the_errors_of_maps_are_not_scaled_down_unless_asked():
    assert Bayes().noise_limits(from_maps=True)[0] == 1
    assert Bayes().noise_limits(from_maps=False)[0] < 1
    assert Bayes(noise_range=(0.5, 2)).noise_limits(from_maps=True) == (0.5, 2)


def test_build_fills_the_same_variables_and_flags_unconverged_columns(run, tmp_path, small_paths):
    models = []
    for extra in ("", '[inversion]\nmethod = "bayes"\nbounds = 8\niterations = 300\nextensions = 0\ntemperatures = 1'):
        run("build", write_recipe(tmp_path, small_paths, (122, 130, -28, -24), 4, extra), "--workers", 1)
        models.append(xr.load_dataset(tmp_path / "small.nc"))
    linear, bayes = models
    assert set(bayes) - set(linear) == {
        "vs_p2_5",
        "vs_p16",
        "vs_p50",
        "vs_p84",
        "vs_p97_5",
        "interface_probability",
        "r_hat",
        "piled_share",
        "layer_check_ensemble",
        "effective_samples",
    }
    assert (
        set(linear) <= set(bayes) and ((bayes.status == 2) == (bayes.r_hat >= 1.1)).all() and (bayes.status == 2).any()
    )
    assert abs(bayes.vs - linear.vs).sel(depth=100).max() < 0.15
