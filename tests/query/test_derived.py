"""Temperature, the thermal LAB, and Vs at another period."""

import analytic
import numpy as np
import pytest
import xarray as xr
from analytic import nodes
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import austomo
from austomo.earth.temperature import vs_at_temperature

AT_50_S = {"vs": {"comment": "at a period of 50 s"}}
Q = 100.0


def geotherm(depth, lat, lon):
    return np.minimum(1300 * depth / analytic.lab(lat, lon), 1450)


def velocity(depth, lat, lon):
    """Magrini et al. (2023), equation 5, in their units."""
    kelvin = 273 + geotherm(depth, lat, lon)
    z = depth * 1e3
    loss = -1.8e16 * np.exp(-(409e3 + 3300 * 9.81 * z * 1e-5) / (8.314462 * kelvin))
    return (1 + 3.84e-7 * (z - 50e3)) * (-0.28 * (kelvin - 273) + 4720 + loss) / 1e3


def softened(period):
    return 1 - np.log(period) / (np.pi * Q)


def with_q(model, dimensions=("depth",)):
    shape = [model.dataset.sizes[name] for name in dimensions]
    return austomo.Model(model.dataset.assign(qs=(dimensions, np.full(shape, Q))))


def test_the_relation_at_1300_degrees():
    assert_allclose(vs_at_temperature(np.array([100.0, 150, 200]), 1300), [4.402, 4.513, 4.604], atol=0.004)


@pytest.mark.parametrize("celsius", [1300, 1200])
def test_the_isotherm_of_a_linear_geotherm(variant, celsius):
    result = variant(vs=velocity, notes=AT_50_S).surface("lab", threshold=celsius)
    assert_allclose(result["lab"], analytic.lab(*nodes(result)) * celsius / 1300, atol=0.4)
    assert "Vs at 50 s (as stored)" in result["lab"].attrs["comment"]


@pytest.mark.parametrize("dimensions", [("depth",), ("depth", "latitude", "longitude")])
def test_vs_is_brought_to_the_period_of_the_relation(variant, dimensions):
    model = with_q(variant(vs=lambda *at: velocity(*at) / softened(50)), dimensions)
    result = model.surface("lab")
    assert_allclose(result["lab"], analytic.lab(*nodes(result)), atol=0.4)
    for period in (None, 100):
        assert_allclose(model.slice(90, period=period)["temperature"], geotherm(90, *nodes(result)), atol=1)


def test_temperature_is_of_the_mantle_in_every_query(variant):
    model = variant(vs=velocity, notes=AT_50_S)
    profile = model.profile(-20, 180, depth=[10, 50, 110])
    assert_allclose(profile["temperature"], [np.nan, *geotherm(np.array([50, 110]), -20, 180)], atol=1)
    assert float(profile["temperature_error"][1]) == pytest.approx(analytic.ERROR / 2.8e-4, rel=0.01)
    assert profile["temperature_error"][2] < profile["temperature_error"][1]
    assert "insensitive" in profile.attrs["remarks"]
    mean = model.slice((60, 90), variable="temperature")
    assert_allclose(mean["temperature"], geotherm(75, *nodes(mean)), atol=1)
    section = model.section((-30, 180), (-10, 180), variable="temperature")
    assert_allclose(section["temperature"].sel(depth=60), 650, atol=1)
    assert model.compare(model, depth=100, variable="temperature")["rms"] < 0.01


def test_the_error_of_the_isotherm(variant):
    up, middle, down = (
        brentq(lambda z, by=by: analytic.vs(z, -20, 180) + by - vs_at_temperature(z, 1300), 100, 170)
        for by in (analytic.ERROR, 0, -analytic.ERROR)
    )
    model = austomo.Model(analytic.with_correlation(variant(notes=AT_50_S).dataset, 1.0))
    result = model.surface("lab", "thermal", lat=-20, lon=180)
    error = np.hypot((up - down) / 2, 0.08 * middle)  # with the manual's allowance for a smoothed base
    assert_allclose(result["lab"], middle, atol=0.02)
    assert_allclose(result["lab_error"], error, rtol=0.05)  # the tails' rule may add a little


def test_every_query_gives_vs_at_another_period(model):
    import shapely

    model = with_q(model)
    questions = [
        lambda **period: model.profile(-21, 176, **period),
        lambda **period: model.slice((60, 200), **period),
        lambda **period: model.section((-20, 175), (-15, 175), **period),
        lambda **period: model.compare("ak135", depth=100, **period),
        lambda **period: model.statistics({"box": shapely.box(171, -29, 179, -21)}, **period),
    ]
    for ask in questions:
        result = ask(period=80)
        assert_allclose(result["vs"], ask()["vs"] * softened(80), atol=1e-5)
        assert "at a period of 80 s" in result.attrs["remarks"]


def test_the_period_is_the_forward_problems(model):
    """A half-space with Q disperses as an elastic one does with the Vs that a query gives at that period."""
    model = with_q(model)
    at_1_s, at_80_s = (float(model.profile(-20, 180, 80, period=period)["vs"][0]) for period in (None, 80))

    def love(vs, **q):
        earth = austomo.LayeredModel([30], vp=[6, 9], vs=[0.8 * vs, vs], density=[2.8, 3.3], **q)
        return austomo.dispersion(earth, [80], "love")

    assert_allclose(love(at_1_s, qs=[Q, Q], qp=[Q, Q]), love(at_80_s), rtol=2e-4)


def test_a_comparison_says_what_it_assumed(model):
    foreign = austomo.Model(model.dataset[["vs"]].drop_attrs())
    assert "states no period" in model.compare(foreign, depth=100).attrs["remarks"]
    assert model.compare(foreign, depth=100, period=50)["bias"] < -0.05
    converted = model.compare("ak135", depth=100, period=50)
    assert "ak135 is converted from 1 s" in converted.attrs["remarks"]
    assert_allclose(converted["bias"], model.compare("ak135", depth=100)["bias"], atol=0.003)


@pytest.mark.parametrize("period", [0, -5, 1e6, np.nan, "long", [1, 2]])
def test_a_wrong_period_is_refused(model, period):
    with pytest.raises(austomo.InputError, match="period"):
        model.slice(100, period=period)


def test_there_is_no_temperature_below_the_olivine_mantle():
    depth = np.array([150.0, 400, 450, 1000])
    column = xr.DataArray(vs_at_temperature(depth, 1300), {"depth": depth}, attrs=AT_50_S["vs"])
    model = austomo.Model(column.expand_dims(latitude=[0, 1], longitude=[0, 1]).to_dataset(name="vs"))
    assert_allclose(model.profile(0, 0)["temperature"], [1300, 1300, np.nan, np.nan], atol=1)
