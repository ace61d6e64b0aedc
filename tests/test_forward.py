import numpy as np
import pandas as pd
import pytest
from disba import GroupDispersion, PhaseDispersion
from hypothesis import given
from hypothesis import strategies as st
from oracles import slower_modes
from scipy.optimize import brentq

from austomo import AustomoError, LayeredModel, dispersion, kernels
from austomo.earth.layered import layer_array
from austomo.forward.curves import Solver

CONTINENT = np.array(
    [
        [2, 3.6, 2.0, 2.2],
        [15, 6, 3.5, 2.7],
        [20, 6.8, 3.9, 2.95],
        [70, 8.1, 4.6, 3.35],
        [110, 7.9, 4.3, 3.4],
        [190, 8.7, 4.75, 3.5],
        [0, 9.6, 5.3, 3.9],
    ]
)
OCEAN = np.vstack([[4, 1.5, 0, 1.02], CONTINENT])


def simple(thickness, vs, ratio=1.75):
    vp = ratio * np.array(vs)
    return LayeredModel(thickness, vp, vs, 2 if ratio == 2 else 0.32 * vp + 0.77)


def random_model(rng, water):
    count = rng.integers(2, 8)
    vs = np.r_[rng.uniform(1.5, 4.7, count), rng.uniform(4.0, 5.0)]
    rows = np.c_[
        rng.uniform(0.5, 30, count + 1), vs * rng.uniform(1.6, 2.2, count + 1), vs, rng.uniform(2, 3.5, count + 1)
    ]
    return LayeredModel(*(np.vstack([[rng.uniform(0.1, 6), 1.5, 0, 1.02], rows]) if water else rows).T)


def test_half_space_closed_form():
    model = LayeredModel([10, 0], [3 * 3**0.5] * 2, [3, 3], [2.7] * 2)
    for kind in ("phase", "group"):
        found = dispersion(model, [0.01, 1, 500], kind=kind, spherical=False)
        np.testing.assert_allclose(found, 3 * np.sqrt(2 - 2 / np.sqrt(3)), atol=1e-6)
    assert np.isnan(dispersion(model, [1, 10], "love", spherical=False)).all()


@pytest.mark.parametrize("mode", [0, 1, 5])
def test_love_layer_closed_form(mode):
    periods = np.random.default_rng(0).permutation(np.geomspace(0.5, 100, 25))

    def phase(c, period):
        up, down = np.sqrt(1 / 9 - 1 / c**2), np.sqrt(1 / c**2 - 1 / 4.5**2)
        return 2 * np.pi / period * 30 * up - np.arctan2(3.3 * 4.5**2 * down, 2.7 * 9 * up) - mode * np.pi

    exact = [brentq(phase, 3, 4.5, (t,), 1e-13) if phase(4.5, t) > 0 else np.nan for t in periods]
    found = dispersion(LayeredModel([30], [5.5, 8], [3, 4.5], [2.7, 3.3]), periods, "love", mode=mode, spherical=False)
    np.testing.assert_allclose(found, exact, atol=1e-8)
    assert np.isnan(found).any() == (mode > 0)


def test_scholte_closed_form():
    def equation(c):
        a, b, w = np.sqrt(1 - (c / np.array([3, 1.4, 1.5])) ** 2)
        return (2 - (c / 1.4) ** 2) ** 2 - 4 * a * b + 0.5 * (c / 1.4) ** 4 * a / w

    found = dispersion(LayeredModel([5], [1.5, 3], [0, 1.4], [1, 2]), [0.02, 0.5], spherical=False)
    np.testing.assert_allclose(found, brentq(equation, 0.5, 1.39), atol=1e-8)


def test_attenuation_closed_form():
    elastic, lossy = (LayeredModel([0], [7], [4], [3], qs=q, qp=q) for q in (None, 80))
    ratio = dispersion(lossy, [1, 100]) / dispersion(elastic, [1, 100])
    np.testing.assert_allclose(ratio, [1, np.sqrt(1 - 2 * np.log(100) / (np.pi * 80))], atol=1e-9)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (simple([3, 5, 4, 10, 10], [3.5, 3.4, 3.5, 3.8, 4.2, 4.5], 2), {1: 3.4479, 10: 3.7182, 100: 4.4649}),
        (simple([17.3, 83.9], [3.47, 4.16, 4.10]), {60: 4.0932, 150: 4.0992}),
        (
            simple([12.8, 3.8, 33.8, 31.3, 139.1, 38.4], [2.85, 3.29, 3.84, 3.72, 4.16, 2.89, 4.06]),
            {5: 2.9268, 6: 2.9552, 8: 3.0022},
        ),
    ],
)
def test_hard_love_models(model, expected):
    found = dispersion(model, [*expected, *np.geomspace(1, 1000, 100)], "love", spherical=False)
    np.testing.assert_allclose(found[: len(expected)], list(expected.values()), atol=6e-5)
    rest = found[len(expected) :]
    assert (np.diff(rest[np.isfinite(rest)]) > 0).all()


@pytest.mark.parametrize("rows", [CONTINENT, OCEAN], ids=["continent", "ocean"])
@pytest.mark.parametrize("wave", ["rayleigh", "love"])
@pytest.mark.parametrize("mode", [0, 1])
def test_matches_disba(rows, wave, mode):
    periods = np.geomspace(8, 60 if mode else 250, 20)
    peer = PhaseDispersion(*rows.T, algorithm="dunkin", dc=0.0005)(periods, mode, wave)
    model = LayeredModel(*rows.T)
    assert len(peer.period) == 20
    np.testing.assert_allclose(dispersion(model, periods, wave, mode=mode, spherical=False), peer.velocity, atol=1e-4)
    if mode == 0:  # disba differences over 2.5% of the period
        peer = GroupDispersion(*rows.T, algorithm="dunkin", dc=0.0005)(periods, mode, wave)
        np.testing.assert_allclose(dispersion(model, periods, wave, "group", spherical=False), peer.velocity, rtol=0.01)


@given(seed=st.integers(0, 10**6), water=st.booleans(), love=st.booleans(), mode=st.integers(0, 3))
def test_no_mode_is_skipped(seed, water, love, mode):
    rng = np.random.default_rng(seed)
    model, periods = random_model(rng, water), np.exp(rng.uniform(np.log(4), np.log(80), 3))
    found = dispersion(model, periods, "love" if love else "rayleigh", mode=mode, spherical=False)
    for period, c in zip(periods, found, strict=True):
        if np.isnan(c):
            assert slower_modes(model, period, model.vs[-1] * (1 - 1e-4), love) <= mode
        elif c < model.vs[-1] * (1 - 1e-4):
            assert (
                slower_modes(model, period, c * (1 - 1e-5), love)
                <= mode
                < slower_modes(model, period, c * (1 + 1e-5), love)
            )


def test_warm_start_from_an_unrelated_model_never_slips():
    rng = np.random.default_rng(1)
    data = np.tile(np.geomspace(2, 100, 12), 4), np.repeat([0, 0, 1, 1], 12), False, np.repeat([0, 2, 0, 1], 12)
    warm = Solver(*data, tolerance=1e-6)
    for trial in range(1500):
        layers = layer_array(random_model(rng, trial % 2))
        np.testing.assert_allclose(warm.velocity(layers), Solver(*data).velocity(layers), atol=1e-4)


@pytest.mark.parametrize("spherical", [False, True])
@pytest.mark.parametrize("kind", ["phase", "group"])
@pytest.mark.parametrize(("wave", "mode"), [("rayleigh", 0), ("rayleigh", 2), ("love", 0), ("love", 1)])
def test_kernels_match_finite_differences(wave, mode, kind, spherical):
    options = ([5, 12, 30, 45, 150], wave, kind, mode, spherical)
    found = kernels(LayeredModel(*OCEAN.T, qs=100, qp=250), *options)
    for column, name in enumerate(["thickness", "vp", "vs", "density"]):
        for layer in np.flatnonzero(OCEAN[:, column]):
            step = np.zeros_like(OCEAN)
            step[layer, column] = 1e-4 * OCEAN[layer, column]
            up, down = (dispersion(LayeredModel(*(OCEAN + s).T, qs=100, qp=250), *options) for s in (step, -step))
            np.testing.assert_allclose(
                getattr(found, name)[:, layer] * OCEAN[layer, column],
                (up - down) / 2e-4,
                rtol=2e-3,
                atol=2e-3 if kind == "group" else 2e-5,
            )


@pytest.mark.parametrize("card", ["prem_noocean_iso_elastic", "prem_ocean_iso_elastic", "ak135f_nomud_elastic"])
def test_matches_mineos(data, card):
    knots = np.loadtxt(data / f"expected/mineos-cards/{card}.txt", skiprows=3)[::-1, :4] / 1000
    knots = knots[knots[:, 0] > 3485]
    middle, thickness = (knots[1:] + knots[:-1]) / 2, -np.diff(knots[:, 0])
    model = LayeredModel(thickness, middle[:, 2], middle[:, 3], middle[:, 1])
    table = pd.read_csv(data / "expected/mineos-dispersion.csv").query("card == @card and 10 <= period_s <= 250")
    for (wave, mode), rows in table.groupby(["wave", "mode"]):
        # Beyond 200 s an overtone feels gravity and the core, which the solver leaves out.
        allowed = np.where(rows.period_s > 200, 0.0062, 0.003) if mode else 0.0025
        assert (abs(dispersion(model, rows.period_s, wave, mode=mode) / rows.phase_km_s - 1) < allowed).all()
        if mode == 0:
            np.testing.assert_allclose(
                dispersion(model, rows.period_s, wave, "group"), rows.group_mineos_km_s, rtol=0.003
            )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: LayeredModel([1], [5000, 8000], [3000, 4500], [2, 3]), "m/s"),
        (lambda: LayeredModel([1], [3, 4.5], [5, 8], [2, 3]), "swapped"),
        (lambda: LayeredModel([1, 1], [5, 1.5, 8], [3, 0, 4.5], 3), "layer 2"),
        (lambda: LayeredModel([1], [5], [3, 4, 4], [2, 3]), "each layer"),
        (lambda: dispersion(LayeredModel(*CONTINENT.T), [10, -1]), "period"),
        (lambda: dispersion(LayeredModel(*CONTINENT.T), [10], "raleigh"), "Did you mean 'rayleigh'"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(AustomoError, match=words):
        call()
