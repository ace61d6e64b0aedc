"""Group velocities against closed forms and a layered model."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from seismograms import group_slowness, wave

import austomo
from austomo.measure.ftan import Criteria, analyse
from austomo.support.errors import UnusableError

FREQUENCY = np.fft.rfftfreq(8192)
PERIODS = np.geomspace(10, 200, 14)


def analysed(spectrum, distance, criteria=None):
    data = np.fft.irfft(spectrum * np.exp(-600j * np.pi * FREQUENCY))[:4200]
    return analyse(data, -300, 1.0, distance, (4, 400), criteria or Criteria())


def noise(random, level):
    return level * abs(wave(FREQUENCY, 0)) * ([1, 1j] @ random.normal(size=(2, len(FREQUENCY))))


@pytest.mark.parametrize("distance", [2500, 5000, 9000])
def test_closed_form(distance):
    error = abs(analysed(wave(FREQUENCY, distance), distance).curve(PERIODS).velocity * group_slowness(1 / PERIODS) - 1)
    assert np.median(error) < 0.001
    assert error.max() < 0.003


@pytest.mark.parametrize("kind", ["rayleigh", "love"])
def test_layered_model(kind):
    vs = np.array([2.3, 3.5, 3.8, 4.55, 4.35, 4.7, 5.3, 6.1])
    model = austomo.LayeredModel([2, 15, 20, 80, 100, 190, 250], 1.77 * vs, vs, 0.56 * vs + 0.9)
    nodes = np.geomspace(3, 800, 150)
    phase = CubicSpline(nodes, austomo.dispersion(model, nodes, kind))(1 / np.clip(FREQUENCY, 1 / 800, 1 / 3))
    spectrum = abs(wave(FREQUENCY, 0)) * np.exp(-2j * np.pi * FREQUENCY * 4000 / phase)
    found = analysed(spectrum, 4000, Criteria(kind)).curve(PERIODS).velocity
    assert np.median(abs(found / austomo.dispersion(model, PERIODS, kind, "group") - 1)) < 0.001


def test_time_variable_filter_beats_the_plain_one_and_errors_cover_the_noise():
    random, errors, scores = np.random.default_rng(0), [], []
    for distance in np.linspace(2500, 7000, 24):
        overtone = 0.6 * wave(FREQUENCY, distance, 1.15) * (1 - np.exp(-((70 * FREQUENCY) ** 4)))
        spectrum = wave(FREQUENCY, distance) + overtone * np.exp(2j * np.pi * random.random()) + noise(random, 0.3)
        analysis = analysed(spectrum, distance)
        curves = [analysis.curve(PERIODS, picks) for picks in (analysis.first, analysis.final)]
        errors.append([curve.velocity * group_slowness(1 / PERIODS) - 1 for curve in curves])
        scores.append(errors[-1][1] * curves[1].velocity / curves[1].error)
    both = np.isfinite(errors).all(axis=1)
    plain, filtered = np.moveaxis(np.abs(errors), 1, 0)[:, both]
    assert both.mean() > 0.7
    assert np.median(filtered) < 0.75 * np.median(plain)
    assert np.mean(abs(np.array(scores)[both]) < 2) > 0.85


def test_noise_alone_gives_nothing_and_says_why():
    random = np.random.default_rng(1)
    for _ in range(40):
        curve = analysed(noise(random, 1), 4000).curve(PERIODS)
        assert np.isnan(curve.velocity).all()
        assert all(curve.reason)


def test_short_paths_lose_their_long_periods():
    curve = analysed(wave(FREQUENCY, 800), 800).curve(np.array([20.0, 60, 80, 200]))
    assert list(curve.reason) == ["", "", *2 * ["too few wavelengths travelled"]]


def test_too_few_samples():
    with pytest.raises(UnusableError, match="too short"):
        analyse(np.ones(5), 0, 1, 10, (4, 400), Criteria())
