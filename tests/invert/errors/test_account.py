"""The account against SYNTHETIC columns that are sent through the inversion one by one, and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from austomo.earth.column import Column
from austomo.earth.stacks import ak135_crust, stack_from_layers
from austomo.formats.paths.curves import Curve
from austomo.forward.solver import Solver
from austomo.invert.errors.account import Account, draws_of
from austomo.invert.errors.data import DataErrors
from austomo.invert.errors.earths import FACTORS, PLACE, Q_ERROR, Sizes, covariance_of, parts_of
from austomo.invert.errors.sizes import Sampled, sizes_from
from austomo.invert.linear.inversion import Linear

PERIODS = np.geomspace(8, 200, 14)
DEPTH = np.array([10.0, 70, 100, 150, 200, 300])
START = Column.from_stack(*stack_from_layers(ak135_crust()))
METHOD = Linear(moho_error=2)


def curve_of(layers, error=0.01):
    none = np.zeros(len(PERIODS), bool)
    return Curve(none, none, none.astype(int), PERIODS, Solver(PERIODS).velocity(layers), np.full(len(PERIODS), error))


@pytest.fixture(scope="module")
def problem():
    return METHOD.solve(curve_of(START.layers), START).linearised


def factors(**given):
    return np.log([given.get(name, 1.0) for name in FACTORS])


def errors_of(account):
    return np.sqrt(np.diag(account.at_depths(account.total, DEPTH)))


def test_stated_errors_are_those_of_columns_inverted_one_by_one(problem):
    sizes = replace(Sizes.of_prior(), lateral=factors(shallow=0.1, crust=0.5, mantle=0.5))
    account = Account(problem, DataErrors.of_curve(curve_of(START.layers)), sizes)
    random = np.random.default_rng(0)
    misses = []
    for vector in random.multivariate_normal(np.zeros(len(account.earth)), account.earth, 200):
        true = problem.parameters.columns(vector)[0]
        true.layers[:, 4:] *= np.exp(Q_ERROR * random.standard_normal())
        curve = curve_of(true.layers)
        curve.velocity[:] += curve.error * random.standard_normal(len(curve))
        found = METHOD.solve(curve, START).linearised.column
        misses.append(found.sampler(DEPTH) @ found.vs - true.sampler(DEPTH) @ true.vs)
    np.testing.assert_allclose(np.std(misses, axis=0), errors_of(account), rtol=0.2)


def test_a_wrong_q_shifts_vs_as_causality_says(problem):
    """dVs/Vs = ln(T / 1 s) d(1/Q) / π, with PREM's Q of 80 and the 100 s waves that see 150 km."""
    account = Account(problem, DataErrors.of_curve(curve_of(START.layers)), Sizes.of_prior())
    from_q = np.sqrt(account.at_depths(account.from_q, np.array([150.0]))[0, 0])
    assert from_q == pytest.approx(4.5 * np.log(100) * Q_ERROR / 80 / np.pi, rel=0.3)


def test_noise_that_periods_share_does_not_average_out():
    curve = curve_of(START.layers, 0.04).take(np.repeat(np.arange(len(PERIODS)), 4))
    problem = METHOD.solve(curve, START).linearised
    apart = DataErrors.of_curve(curve)
    shared = replace(apart, noise=np.full(apart.noise.shape, 0.04**2))
    deep_mean = np.arange(50, 300, 5.0)

    def error_of_mean(errors):
        account = Account(problem, errors, Sizes.of_prior())
        return np.sqrt(account.at_depths(account.from_outside - account.from_q, deep_mean).mean())

    assert error_of_mean(shared) == pytest.approx(0.04 * 1.15, rel=0.25)  # Vs is about 1.15 times the phase velocity
    assert error_of_mean(apart) < 0.6 * error_of_mean(shared)


def test_maps_that_return_nothing_recover_nothing(problem):
    exact = DataErrors.of_curve(curve_of(START.layers))
    blind = replace(exact, returned=np.zeros(len(PERIODS)))
    assert Account(problem, exact, Sizes.of_prior()).data_share(DEPTH)[2] > 0.75
    assert Account(problem, blind, Sizes.of_prior()).data_share(DEPTH).max() == 0


def test_resolution_length_is_that_of_the_periods_that_see_the_depth(problem):
    errors = replace(DataErrors.of_curve(curve_of(START.layers)), resolution_length=10 * PERIODS)
    length = Account(problem, errors, Sizes.of_prior()).resolution_length(DEPTH)
    assert length[0] < 250 and 500 < length[3] < 1500 and (np.diff(length) > 0).all()


def test_the_data_give_the_size_of_the_earth(problem):
    true = factors(mantle=0.4, moho=2.0)
    random = np.random.default_rng(1)
    errors = DataErrors.of_curve(curve_of(START.layers, 0.005))
    parts = parts_of(problem.parameters)
    signal = problem.kernel @ covariance_of(parts, true) @ problem.kernel.T
    anomalies = random.multivariate_normal(np.zeros(len(PERIODS)), signal + errors.noise, 64)
    sample = [Sampled(replace(problem, anomaly=one), errors, np.ones(len(PERIODS), bool)) for one in anomalies]
    found = sizes_from(sample).lateral
    at_100_km = np.searchsorted(START.middles, 100)
    ratio = covariance_of(parts, found)[at_100_km, at_100_km] / covariance_of(parts, true)[at_100_km, at_100_km]
    assert np.sqrt(ratio) == pytest.approx(1, abs=0.25)
    assert np.exp(found[PLACE["moho"]]) == pytest.approx(2, rel=0.3)


def test_draws_have_the_covariance_and_skip_water():
    covariance = np.array([[np.nan] * 3, [np.nan, 4, 1], [np.nan, 1, 1]])
    draws = draws_of(covariance, 20_000)
    assert np.isnan(draws[:, 0]).all()
    np.testing.assert_allclose(np.cov(draws[:, 1:].T), covariance[1:, 1:], atol=0.1)
