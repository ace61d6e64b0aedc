"""Predictions through synthetic models whose answers are known; along bent rays, by Snell's law."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from block_models import DEPTH, blocks
from worlds import points_along, random_ends

from austomo import InputError, LayeredModel, Model, dispersion, predict, validate
from austomo.formats.paths.sets import ENDS


def table(*ends, **columns):
    return pd.DataFrame(np.array(ends, float), columns=ENDS).assign(**{"period": 30.0} | columns)


def local(model, lon=122.5, period=30, **keys):
    return dispersion(Model(model).layers(0, lon), [period], **keys)[0]


def test_a_uniform_earth_gives_its_own_curve_in_the_order_asked():
    asked = {
        "period": [40, 10, 30, 8],
        "wave": ["love", "rayleigh", "rayleigh", "love"],
        "kind": ["phase", "group", "phase", "phase"],
        "mode": [0, 0, 0, 1],
    }
    paths = table(*[[-3, 122, 4, 130]] * 4, **asked, velocity=4.0, note="mine").set_axis([7, 3, 3, 1])
    found = predict(blocks(), paths, workers=1)
    expected = [local(blocks(), **row) for row in pd.DataFrame(asked).to_dict("records")]
    np.testing.assert_allclose(found["predicted"], expected, rtol=2e-4)
    np.testing.assert_allclose(found["residual"], 4 - found["predicted"])
    pd.testing.assert_frame_equal(found[paths.columns], paths)
    assert (found["share_inside"] == 1).all() and found.attrs["data_origin"] == "synthetic"


def test_two_blocks_give_the_harmonic_mean():
    model = blocks(4.35, 5.2)
    slow, fast = local(model, 122.5, 60), local(model, 130.5, 60)
    found = predict(model, table([0, 123, 0, 131], period=60), workers=1)["predicted"][0]
    assert found == pytest.approx(8 / (3 / slow + 5 / fast), rel=3e-4)
    assert found < 0.997 * (3 * slow + 5 * fast) / 8


def test_only_love_waves_use_vsh():
    paths = table(*[[-3, 122, 4, 130]] * 2, wave=["rayleigh", "love"])
    found = predict(blocks(vsh=1.04), paths, workers=1)["predicted"]
    assert found[0] == pytest.approx(local(blocks()), rel=2e-4)
    own = Model(blocks()).layers(0, 122.5)
    base = np.cumsum(own.thickness)
    vsh = np.where((base > 33) & (base < 411), 1.04 * own.vs, own.vs)
    for_love = LayeredModel(own.thickness, own.vp, vsh, own.density, qs=own.qs, qp=own.qp)
    assert found[1] == pytest.approx(dispersion(for_love, [30], "love")[0], rel=2e-4)
    assert found[1] > 1.008 * local(blocks(), wave="love")


def test_a_mantle_lies_beneath_the_crust_that_is_stated():
    paths = table(*[[-3, 122, 4, 130]] * 2, wave=["rayleigh", "love"], period=20)
    found = predict(blocks(4.6, 4.6, top=50), paths, crust="ak135", workers=1)
    layers = (
        [20, 15, 45, 200],
        [5.8, 6.5, 8.28, 8.28, 8.28],
        [3.46, 3.85, 4.6, 4.6, 4.6],
        [2.72, 2.92, 3.38, 3.38, 3.38],
    )
    by_hand = LayeredModel(*layers, qs=[600, 600, 500, 80, 140])
    expected = [dispersion(by_hand, [20], wave)[0] for wave in paths["wave"]]
    np.testing.assert_allclose(found["predicted"], expected, rtol=1.5e-3)
    assert "the crust of ak135" in found.attrs["remarks"] and "below 400 km" in found.attrs["remarks"]


def test_paths_that_leave_cross_a_background_solved_from_paths():
    inside = local(blocks())
    ends = random_ends(1500, (100, 150, -20, 20), shortest=1000)
    lat, lon, _ = points_along(ends, 200)
    outside = 1 + 0.04 * np.clip((abs(lat) - 8) / 10, 0, 1)  # faster to north and south
    paths = table(*ends, velocity=inside / np.mean(1 / outside, axis=1))

    found = predict(blocks(), paths, workers=1)
    crossing = found["share_inside"] > 0
    assert found["predicted"][~crossing].isna().all() and crossing.sum() > 300
    assert np.sqrt(np.mean(found["residual"][crossing] ** 2)) < 0.1 * paths["velocity"][crossing].std()

    # The background takes up none of a model's error, which shows in full, by the fraction inside.
    wrong = predict(blocks(4.7, 4.7), paths, workers=1)
    change = (1 / wrong["predicted"] - 1 / found["predicted"]) / found["share_inside"]
    np.testing.assert_allclose(change[crossing], 1 / local(blocks(4.7, 4.7)) - 1 / inside, rtol=0.01)


def test_rows_that_cannot_be_predicted_are_kept_without_a_value():
    holed = blocks()
    holed["vs"].loc[:, 4, 122.5] = np.nan
    paths = table([0, 122, 0, 130], [0, 122, 0, 122], [np.nan, 122, 0, 130], [0, 122, 0, 140], [4, 121, 4, 125])
    found = predict(holed, paths, workers=1)
    assert found["predicted"].notna().tolist() == [True, False, False, False, False]
    np.testing.assert_allclose(found["share_inside"], [1, 0, 0, 9.5 / 18, 0.75], atol=0.03)
    assert "no velocities for a background" in found.attrs["remarks"]


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"model": 3}, "a model must be"),
        ({"model": "cam2021"}, "neither a file nor"),
        ({"model": blocks().rename(vs="vp")}, "no absolute vs"),
        ({"paths": 3}, "paths must be"),
        ({"paths": table([0, 122, 0, 130]).drop(columns="period")}, "period"),
        ({"paths": table([50, 0, 51, 1])}, "no path crosses"),
        ({"crust": "moon"}, "crust"),
        ({"region": (0, 10, 40, 50)}, "no part in common"),
        ({"colour": 1}, "no argument"),
    ],
)
def test_wrong_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        predict(**{"model": blocks(), "paths": table([0, 122, 0, 130]), "workers": 1} | arguments)


def test_a_published_model_by_name_across_the_antimeridian(data):
    """SGLOBE-rani has Vsh in a file apart, and Love waves over the Pacific need it."""
    paths = table(*[[-20, -170, 10, -150]] * 2, wave=["rayleigh", "love"], period=100)
    found = predict("sglobe", paths, region=(-172, -148, -22, 12), workers=1)
    assert found["predicted"][0] == pytest.approx(4.088, rel=0.015)  # PREM's
    vsv_alone = predict(data / "models/sglobe/SGLOBE-rani_vsv.nc", paths, region=(-172, -148, -22, 12), workers=1)
    rayleigh, love = found["predicted"] / vsv_alone["predicted"]
    assert rayleigh == pytest.approx(1) and love > 1.01
    assert "use its vsh" in found.attrs["remarks"] and "CRUST1.0" in found.attrs["references"]


PERIOD = 30  # s, at which the contrast is much stronger for the group than for the phase


def two_crusts(**attributes):
    """Vs is 2.2 km/s west of Greenwich and 3.6 km/s east of it. It is small enough to be taken as a plane."""
    lat = np.array([-0.5, 0, 0.5])
    lon = np.array([-0.5, -0.001, 0.001, 0.5])
    profiles = np.where(DEPTH[:, None] < 32.5, np.where(lon < 0, 2.2, 3.6), 4.5)
    vs = np.repeat(profiles[:, None], len(lat), axis=1)
    axes = {"depth": DEPTH, "latitude": lat, "longitude": lon}
    return xr.Dataset({"vs": (list(axes), vs, {"units": "km/s"})}, axes, {"data_origin": "synthetic"} | attributes)


def diagonal(kind):
    return pd.DataFrame([[-0.4, -0.4, 0.4, 0.4]], columns=ENDS).assign(period=PERIOD, kind=kind)


def times_by_crossing(kind):
    """Along two straight legs, over the diagonal's length, for each latitude at which they may meet."""
    model = Model(two_crusts())
    west, east = (dispersion(model.layers(0, lon), [PERIOD], kind=kind)[0] for lon in (-0.5, 0.5))
    crossing = np.linspace(-0.4, 0.4, 2001)
    return (np.hypot(0.4, crossing + 0.4) / west + np.hypot(0.4, crossing - 0.4) / east) / np.hypot(0.8, 0.8)


@pytest.mark.parametrize("kind", ["phase", "group"])
def test_phase_and_group_both_follow_the_ray_of_the_phase(kind):
    fastest_for_phase = times_by_crossing("phase").argmin()
    expected = 1 / times_by_crossing(kind)[fastest_for_phase]
    found = predict(two_crusts(rays="bent"), diagonal(kind), workers=1)
    assert found["predicted"][0] == pytest.approx(expected, rel=3e-3)
    assert "1 of the 1 measurements that lie wholly inside follow bent rays" in found.attrs["remarks"]

    assert predict(two_crusts(), diagonal(kind), workers=1)["predicted"][0] < 0.99 * expected
    if kind == "group":
        assert 1 / times_by_crossing("group").min() > 1.005 * expected  # as a ray of its own would give


def test_each_model_is_validated_along_its_own_kind_of_ray():
    paths = diagonal("phase").assign(velocity=1 / times_by_crossing("phase").min())
    residuals = validate(paths, model=[two_crusts(rays="bent"), two_crusts()], workers=1).residuals
    bent, straight = (residuals["residual"] / residuals["velocity"])[:2]
    assert abs(bent) < 3e-3 and straight > 0.01
