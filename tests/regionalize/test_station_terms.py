"""Station delays, on synthetic arrays 110 km across."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from worlds import random_field

import austomo
from austomo.formats.paths.sets import ENDS
from austomo.geo.grid import Region
from austomo.geo.sphere import distance, points_along
from austomo.regionalize import damping, tuning
from austomo.regionalize.solver import LeastSquares
from austomo.regionalize.station_terms import StationIndex

REGION = Region(149, 150, -35, -34)
COUNT = 30
PLACES = np.random.default_rng(0).uniform([-35, 149], [-34, 150], (COUNT, 2))
PAIRS = np.column_stack(np.triu_indices(COUNT, 1))
PAIRS = PAIRS[distance(*PLACES[PAIRS].reshape(-1, 4).T) > 20]
PATH_ENDS = PLACES[PAIRS].reshape(-1, 4)
LENGTH = distance(*PATH_ENDS.T)
DELAYS = np.random.default_rng(1).standard_normal(COUNT)  # s
FIELD = random_field(2, (40, 200), waves=20)


def flat(lat, lon):
    return np.full(np.broadcast(lat, lon).shape, 3.0)


def varied(lat, lon):
    return 3 * (1 + 0.05 * FIELD(lat, lon))


def survey(velocity, delays, period=7.5, seed=2):
    """Paths whose times have 0.05 s of noise, and the `delays` (s) of their two stations."""
    time = LENGTH * np.mean(1 / velocity(*points_along(PATH_ENDS, 40)), axis=1) + delays[PAIRS].sum(axis=1)
    time += np.random.default_rng(seed).normal(0, 0.05, len(time))
    return pd.DataFrame(PATH_ENDS, columns=ENDS).assign(period=period, velocity=LENGTH / time)


def maps_of(paths, **keys):
    return austomo.make_maps(paths, region=REGION, spacing=0.05, workers=1, **keys)


def map_errors(maps, velocity):
    """Where the first map has values: its difference in km/s, and in its errors."""
    difference = maps["velocity"].values[0] - velocity(*np.meshgrid(maps["latitude"], maps["longitude"], indexing="ij"))
    known = np.isfinite(difference)
    assert known.mean() > 0.4
    return difference[known], difference[known] / maps["error"].values[0][known]


def in_the_order_of_places(maps, name):
    return maps[name].values[0][np.argsort(np.argsort(PLACES[:, 0]))]


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_the_command_finds_a_uniform_earth_under_delays_of_a_second(run, tmp_path):
    survey(flat, DELAYS).to_csv(tmp_path / "paths.csv", index=False)
    out, err = run("regionalize", "paths.csv", "--workers", 1)
    maps = austomo.read_maps(tmp_path / "maps.nc")
    difference, in_errors = map_errors(maps, flat)
    assert abs(difference).max() < 0.05 and np.mean(abs(in_errors) < 2) > 0.9 and maps["error"].max() < 0.05

    assert "station_delay_size" in out and "Station delays: solved for in 1 of 1 maps" in err
    assert maps["station_delay_size"].item() == pytest.approx(rms(DELAYS), rel=0.1)
    np.testing.assert_allclose(np.sort(PLACES[:, 0]), maps["station_latitude"])
    delay_difference = in_the_order_of_places(maps, "station_delay") - DELAYS
    assert (
        rms(delay_difference) < 0.1 and rms(delay_difference / in_the_order_of_places(maps, "station_delay_error")) < 2
    )


@pytest.mark.parametrize(
    "method", ["cells", "splines", *(pytest.param(name, marks=pytest.mark.slow) for name in ("fourier", "montagner"))]
)
def test_every_method_finds_structure_under_delays_with_honest_errors(method):
    paths = survey(varied, 0.5 * DELAYS)
    difference, in_errors = map_errors(maps_of(paths, method=method), varied)
    without = maps_of(paths, method=method, station_terms=False)
    assert rms(difference) < 0.6 * rms(map_errors(without, varied)[0]) and "station_delay" not in without
    assert 0.55 < np.mean(abs(in_errors) < 1) < 0.95


@pytest.mark.parametrize(
    ("delays", "are_sought"),
    [(0.2 * DELAYS, True), (np.where(np.arange(COUNT) == 7, 1.5, 0), True), (np.full(COUNT, 0.4), True), (0 * DELAYS, False)],
    ids=["scattered", "one", "common", "none"],
)  # fmt: skip
def test_among_many_stations_a_preliminary_fit_spares_the_search_only_if_there_are_none(
    monkeypatch, delays, are_sought
):
    searches = []
    monkeypatch.setattr(tuning, "_MANY_STATIONS", 0)
    monkeypatch.setattr(tuning, "estimate_station_terms", lambda *arguments: searches.append(arguments))
    maps_of(survey(varied, delays))
    assert bool(searches) == are_sought


def test_structure_alone_is_not_taken_for_delays():
    maps = maps_of(survey(varied, 0 * DELAYS))
    assert maps["station_delay_size"].item() == 0 and "station_delay" not in maps


def test_one_bad_station_is_singled_out():
    delays = np.where(np.arange(COUNT) == 7, 1.5, 0.0)
    maps = maps_of(survey(varied, delays))
    assert abs(in_the_order_of_places(maps, "station_delay") - delays).max() < 0.2


def test_a_delay_that_all_stations_share_is_reported_and_is_within_the_errors():
    with pytest.warns(austomo.AustomoWarning, match="short paths disagree with long ones"):
        maps = maps_of(survey(flat, np.full(COUNT, 0.4)))
    assert maps["common_delay"].item() == pytest.approx(0.4, abs=0.05)
    assert abs(map_errors(maps, flat)[1]).max() < 1.5


def noise_of_maps(delay_size):
    """The share of two maps' error variance that is noise, and its correlation: as stated, and as found.

    Over a uniform Earth all that a map shows is noise. The two periods share their delays, but no other noise.
    """
    stated, found = [], []
    for seed in range(12):
        delays = np.random.default_rng(seed).normal(0, delay_size, COUNT)
        paths = pd.concat([survey(flat, delays, period, seed=period + 10 * seed) for period in (7, 9)])
        maps = maps_of(paths, smoothing=0.2)
        factors = maps["noise_factors"].values
        stated.append([maps["noise_share"].mean(), factors[0] @ factors[1]])
        first, second = ((maps["velocity"] - 3) / maps["error"]).values
        share = np.nanmean(first**2 + second**2) / 2
        found.append([share, np.nanmean(first * second) / share])
    return np.mean(stated, axis=0), np.mean(found, axis=0)


@pytest.mark.slow
def test_the_noise_that_maps_pass_on_has_what_delays_add_to_it():
    (stated_share, stated_correlation), (share, correlation) = noise_of_maps(0.3)
    (stated_without, _), (share_without, _) = noise_of_maps(0)
    assert stated_share / stated_without == pytest.approx(share / share_without, abs=0.15)
    assert stated_correlation == pytest.approx(correlation, abs=0.1) and stated_correlation > 0.1


def test_receivers_of_earthquakes_get_delays_too():
    events = np.random.default_rng(4).uniform([-40, 143], [-29, 156], (60, 2))
    ends = np.array([[*event, *place] for event in events for place in PLACES[:10]])
    length = distance(*ends.T)
    time = length / 3 + np.tile(DELAYS[:10], len(events)) + np.random.default_rng(5).normal(0, 0.2, len(ends))
    maps = maps_of(pd.DataFrame(ends, columns=ENDS).assign(period=20, velocity=length / time))
    found = maps["station_delay"].values[0]
    assert np.corrcoef(found, DELAYS[np.argsort(PLACES[:10, 0])])[0, 1] > 0.95


def test_stations_are_identified_by_their_coordinates():
    rounded = np.where(np.arange(len(PAIRS))[:, None] % 2, PATH_ENDS.round(4), PATH_ENDS)  # as by another table
    stations = StationIndex(rounded, LENGTH, REGION)
    assert len(stations) == COUNT and stations.are_sources
    np.testing.assert_allclose(stations.kernel.sum(axis=1), 2 / LENGTH)

    unshared = np.random.default_rng(7).uniform([-35, 149] * 2, [-34, 150] * 2, (200, 4))
    assert len(StationIndex(unshared, distance(*unshared.T), REGION)) == 0


def test_a_station_is_held_out_with_all_its_paths():
    held_out = damping.folds_by_station(PATH_ENDS, LENGTH)
    unseen = [set(range(COUNT)) - set(PAIRS[~paths].ravel()) for paths in held_out]
    assert sorted(station for stations in unseen for station in stations) == list(range(COUNT))


def test_further_unknowns_and_data_products_match_dense_algebra():
    random = np.random.default_rng(6)
    kernel, more, data = random.standard_normal((20, 6)), random.standard_normal((20, 3)), random.standard_normal(20)
    weights = random.uniform(1, 2, 20)
    identity = sparse.eye_array(6, format="csr")
    system = LeastSquares(sparse.csr_array(kernel), identity, identity[:2], np.zeros((6, 3)), 6)
    covariance = 0.5**2 * kernel @ kernel.T + np.diag(1 / weights)
    products = system.posterior(weights, 0.5).data_space_products(sparse.csr_array(more))
    np.testing.assert_allclose(products, more.T @ np.linalg.solve(covariance, more))

    larger = system.with_unknowns(sparse.csr_array(more), np.full(3, 2.0), sparse.csr_array((2, 3)), np.zeros((3, 3)))
    model, variance = larger.posterior(weights, 0.5).model(data), larger.posterior(weights, 0.5).variance()
    gain = 0.5**2 * kernel.T @ np.linalg.inv(covariance + 2.0**2 * more @ more.T)
    np.testing.assert_allclose(larger.output @ model, (gain @ data)[:2])
    np.testing.assert_allclose(variance, 0.5**2 * np.diag(np.eye(6) - gain @ kernel)[:2])


def test_impossible_velocities_are_never_returned_without_a_warning(run, tmp_path):
    survey(flat, DELAYS).to_csv(tmp_path / "paths.csv", index=False)
    options = ["--no-station-terms", "--smoothing", 0.01, "--spacing", 0.05, "--workers", 1]
    out, err = run("regionalize", "paths.csv", *options)
    maps = austomo.read_maps(tmp_path / "maps.nc")
    paths = pd.read_csv(tmp_path / "paths.csv")["velocity"]
    beyond = (maps["velocity"] > 1.3 * paths.max()) | (maps["velocity"] < 0.7 * paths.min())
    assert maps["extreme_nodes"].item() >= beyond.sum() > 0
    assert "extreme_nodes" in out and "beyond the range of their paths" in err
    assert "beyond the range of their paths" in maps.attrs["provenance"]
