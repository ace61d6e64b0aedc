"""Scores against closed forms, and the choice of what is held out."""

import itertools

import numpy as np
import pandas as pd
import pytest
from block_models import blocks
from worlds import random_ends

from austomo import InputError, plot_validation, predict, validate
from austomo.assess.earth_models import earth_model
from austomo.assess.scores import score_models, split_paths
from austomo.formats.paths.sets import ENDS
from austomo.support.workers import Workers


def paths_over(region, count=300):
    return pd.DataFrame(random_ends(count, region), columns=ENDS).assign(period=40)


def test_bias_scatter_and_offset_of_known_size():
    paths = paths_over((121, 131, -5, 5))
    true = predict(blocks(), paths, workers=1)["predicted"]
    paths["velocity"] = 1.02 * true * (1 + np.resize([0.01, -0.01], len(paths)))

    (plain,) = validate(paths, blocks(), workers=1).scores.itertuples()
    assert (plain.paths, plain.share_inside) == (300, 1)
    assert (plain.bias, plain.scatter) == pytest.approx((2 / 1.02, 1))
    assert plain.variance_reduction == pytest.approx(-100 * (2 / 1.02) ** 2)

    result = validate(paths, [blocks(), blocks(4.7, 4.7)], remove_offset=True, workers=1)
    assert result.scores["offset"][0] == pytest.approx(2, abs=0.02)
    np.testing.assert_allclose(result.scores[["bias", "scatter"]], [[0, 1], [0, 1]], atol=0.02)
    figure = plot_validation(result)
    assert [text.get_text() for text in figure.legends[0].texts] == ["model (1)", "model (2)"]
    assert figure.get_supxlabel() == "SYNTHETIC DATA"
    with pytest.raises(InputError, match="result must be"):
        plot_validation("scores.csv")


def test_held_out_paths_set_neither_the_background_nor_the_offset():
    paths = paths_over((110, 142, -15, 15), 400).assign(velocity=3.9)
    training, held_out = paths[:300], paths[300:]

    def predicted(velocity):
        models = [earth_model(blocks(), "ak135")]
        scored = [held_out.assign(velocity=velocity)]
        return score_models(models, [training], scored, None, True, Workers(1)).residuals["predicted"]

    first = predicted(3.9)
    assert 20 < len(first) < 100
    np.testing.assert_allclose(first, 3.9, rtol=1e-4)
    np.testing.assert_array_equal(predicted(3.0), first)


RANDOM = np.random.default_rng(0)
EVENTS = RANDOM.uniform([-60, -180], [60, 180], (100, 2))
STATIONS = RANDOM.uniform([-30, 120], [-20, 140], (30, 2))


def table(pairs):
    return pd.DataFrame([[*source, *station] for source, station in pairs], columns=ENDS)


def places(paths, end):
    return set(zip(paths[f"{end}_lat"], paths[f"{end}_lon"], strict=True))


def test_the_same_events_leave_every_table():
    tables = [table(itertools.product(EVENTS, STATIONS[:5])), table(itertools.product(EVENTS[::-1], STATIONS[5:]))]
    training, held_out, _ = split_paths(tables, 0.2, seed=1)
    held = places(held_out[0], "source")
    assert held == places(held_out[1], "source") and 18 <= len(held) <= 24
    assert not held & places(pd.concat(training), "source")
    assert held == places(split_paths(tables, 0.2, seed=1).held_out[0], "source")
    assert held != places(split_paths(tables, 0.2, seed=2).held_out[0], "source")


def test_between_stations_a_station_leaves_with_all_its_paths():
    (training,), (held_out,), remark = split_paths([table(itertools.combinations(STATIONS, 2))], 0.2, seed=0)
    assert len(places(training, "source") | places(training, "station")) == 24
    assert len(training) == 24 * 23 / 2 and len(held_out) == 30 * 29 / 2 - len(training)
    assert "6 of 30 stations" in remark
