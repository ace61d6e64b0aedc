"""The manual's figures for bent rays: a synthetic basin, and stations held out in Taipei.

PYTHONPATH=tests/helpers python benchmarks/rays.py
"""

import logging
import time
import warnings

import basin
import numpy as np
import pandas as pd
import xarray as xr

import austomo
from austomo.assess.path_averages import Measurements, NodeGrid, bent_ray_time_ratios
from austomo.assess.scores import slowness_maps
from austomo.support.workers import Workers

RAYS = ("great-circle", "bent")
TAIPEI = {"region": (121.36, 121.60, 24.97, 25.19), "spacing": 0.01}
FOLDS = 5
BANDS = [0, 0.95, 1.95, 3.05]  # s
RESAMPLINGS = 2000


def synthetic_basin() -> None:
    for rays in RAYS:
        began = time.process_time()
        maps = austomo.make_maps(basin.basin_paths(), region=basin.REGION, spacing=basin.SPACING, rays=rays, workers=1)
        seconds = time.process_time() - began
        found = maps.isel(map=0).sel(latitude=slice(-0.101, 0.101), longitude=slice(-0.101, 0.101))
        true = basin.velocity(found["latitude"], found["longitude"])
        difference = found["velocity"] - true
        print(
            f"{rays}: RMS error {100 * np.sqrt(((difference / true) ** 2).mean()):.1f}%, "
            f"floor too fast by {100 * (difference / true).where(true < 1.1).mean():.1f}%, "
            f"within 1σ {100 * (abs(difference) < found['error']).mean():.0f}%, "
            f"path error {found['path_error']:.1f}%, {seconds:.1f} s"
        )


def path_velocities(maps: xr.Dataset, paths: pd.DataFrame, rays: str) -> np.ndarray:
    """The velocity of each path through its map, or NaN. Where a map has no value it has its reference velocity."""
    grid = NodeGrid.of(maps)
    slowness = slowness_maps(maps.assign(velocity=maps["velocity"].fillna(maps["reference_velocity"])), "velocity")
    measured = Measurements.of([paths])
    columns = np.column_stack([slowness.get(datum, np.full(len(grid), np.nan)) for datum in measured.data])
    mean = measured.per_row(grid.averaging_matrix(measured.ends) @ columns, np.arange(len(measured.ends)))
    if rays == "bent":
        ratios = bent_ray_time_ratios(grid, slowness, measured, np.isfinite(mean), Workers(1))
        mean *= np.nan_to_num(ratios, nan=1.0)
    return 1 / mean


def taipei() -> None:
    """Each fold holds out every path to a fifth of the stations."""
    paths = austomo.read_paths("taipei")
    places = paths[["source_lat", "source_lon", "station_lat", "station_lon"]].to_numpy().reshape(-1, 2)
    stations = np.unique(places.round(4), axis=0, return_inverse=True)[1].reshape(-1, 2)
    fold_of_station = np.random.default_rng(0).permutation(stations.max() + 1) % FOLDS

    parts = []
    for fold in range(FOLDS):
        is_held = fold_of_station[stations] == fold
        held = is_held.any(axis=1)
        training, tested = paths[~held], paths[held]
        predicted = {"uniform": tested["period"].map(training.groupby("period")["velocity"].mean())}
        for rays in RAYS:
            predicted[rays] = path_velocities(austomo.make_maps(training, **TAIPEI, rays=rays, workers=1), tested, rays)
        squares = (100 * pd.DataFrame(predicted).div(tested["velocity"], axis=0).sub(1)) ** 2
        station = stations[held, is_held[held].argmax(axis=1)]
        parts.append(squares.assign(period=tested["period"], station=station).dropna())
    squares = pd.concat(parts)

    names = ["uniform", *RAYS]
    print(f"{len(squares):,} predictions at {stations.max() + 1} stations. RMS residual, percent:")
    print(np.sqrt(squares.groupby(pd.cut(squares["period"], BANDS), observed=True)[names].mean()).round(1))
    print(np.sqrt(squares[names].mean()).round(1).to_string())
    by_station = squares.groupby("station")[list(RAYS)].sum().to_numpy()
    drawn = np.random.default_rng(0).choice(by_station, (RESAMPLINGS, len(by_station))).sum(axis=1)
    low, high = np.percentile(100 * (np.sqrt(drawn[:, 1] / drawn[:, 0]) - 1), [2.5, 97.5])
    print(f"Bent rays change the RMS by {low:+.0f}% to {high:+.0f}% of itself (95%, by resampling the stations)")


if __name__ == "__main__":
    logging.getLogger("austomo").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", austomo.AustomoWarning)
    synthetic_basin()
    taipei()
