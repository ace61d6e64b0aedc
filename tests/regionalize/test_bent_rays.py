"""Maps along bent rays, of a synthetic basin whose times come from another program."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from basin import REGION, SPACING, basin_paths, velocity
from worlds import write_recipe

import austomo
from austomo.formats.paths.sets import ENDS

NOISE = 0.5  # percent, as `basin_paths` adds


def maps_of(paths, **keys):
    return austomo.make_maps(paths, region=REGION, spacing=SPACING, workers=1, **keys)


def map_errors(one_map):
    """Within the array: the map less the truth, as a fraction of the truth and in stated errors."""
    inside = one_map.sel(latitude=slice(-0.101, 0.101), longitude=slice(-0.101, 0.101))
    true = velocity(inside["latitude"], inside["longitude"])
    difference = inside["velocity"] - true
    return (difference / true).values, (difference / inside["error"]).values


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.slow
def test_bent_rays_beat_great_circles_in_a_basin():
    straight, bent = (maps_of(basin_paths(), rays=rays).isel(map=0) for rays in ("great-circle", "bent"))
    difference, in_errors = map_errors(bent)
    assert rms(difference) < 0.5 * rms(map_errors(straight)[0])
    assert 0.55 < np.mean(abs(in_errors) < 1) < 0.85
    assert bent["path_error"] < 2 * NOISE < straight["path_error"]
    assert bent["bent_paths"] == bent["paths"] and "bent_paths" not in straight
    assert bent["rays_settled"] == 1


@pytest.mark.slow
def test_rays_that_have_not_converged_are_reported(monkeypatch):
    monkeypatch.setattr("austomo.regionalize.bent_rays.MOST_ROUNDS", 2)
    with pytest.warns(austomo.AustomoWarning, match="rays of 1 of 1 maps.* had not converged"):
        maps = maps_of(basin_paths(), rays="bent", smoothing=0.05)
    assert maps["rays_settled"].item() == 0


@pytest.mark.slow
def test_a_group_takes_the_rays_of_the_phase():
    """The group is everywhere 0.8 as fast as the phase, and has fewer paths."""
    phase = basin_paths()
    group = phase.assign(kind="group", period=2.1, velocity=0.8 * phase["velocity"]).iloc[::2]
    straight, bent = (maps_of(pd.concat([phase, group]), rays=rays) for rays in ("great-circle", "bent"))
    straight_difference, bent_difference = (
        map_errors(maps.assign(velocity=maps["velocity"] / 0.8).isel(map=maps["kind"] == "group"))[0]
        for maps in (straight, bent)
    )
    assert rms(bent_difference) < 0.7 * rms(straight_difference)


def test_a_group_with_no_phase_keeps_great_circles_and_says_so():
    group = basin_paths().assign(kind="group")
    with pytest.warns(austomo.AustomoWarning, match="1 of 1 maps keep great circles"):
        bent = maps_of(group, rays="bent")
    np.testing.assert_array_equal(bent["velocity"], maps_of(group)["velocity"])


def test_the_command_counts_failed_rays_and_goes_on(run, tmp_path):
    """In a uniform Earth, the great circles between stations on the region's north edge pass far outside it."""
    stations = [(lat, lon) for lat in (50, 69.9) for lon in (1, 25, 50, 75, 99)]
    ends = [[*one, *other] for one, other in itertools.combinations(stations, 2)]
    pd.DataFrame(ends, columns=ENDS).assign(period=50, velocity=4.0).to_csv(tmp_path / "paths.csv", index=False)
    options = ["--region", "0,100,45,70", "--spacing", 5, "--rays", "bent", "--workers", 1]
    out, err = run("regionalize", "paths.csv", *options)

    maps = austomo.read_maps(tmp_path / "maps.nc")
    failed = int(maps["failed_rays"].item())
    assert 6 <= failed < 25 and maps["bent_paths"].item() == len(ends) - failed
    assert f"{failed} of {len(ends)} rays failed" in err and "failed_rays" in out
    np.testing.assert_allclose([maps["velocity"].min(), maps["velocity"].max()], 4, rtol=2e-3)


@pytest.mark.slow
def test_a_recipe_builds_a_model_that_is_tested_along_bent_rays(run, tmp_path):
    """The basin, made 30 times as wide and 1.7 times as fast, so that a continent's crust can explain it."""
    paths = basin_paths()
    paths[ENDS] *= 30
    paths = paths.assign(period=8.0, velocity=1.7 * paths["velocity"])
    paths.to_csv(tmp_path / "paths.csv", index=False)
    recipe = write_recipe(tmp_path, "paths.csv", (-4, 4, -4, 4), 0.5, extra='[maps]\nrays = "bent"')
    run("build", recipe, "--workers", 1)

    model = xr.load_dataset(tmp_path / "small.nc")
    assert "Rays: 630 of 630 bent" in model.attrs["comment"]
    assert "Fit to the paths along bent rays" in model.attrs["comment"]
    bent, straight = (
        austomo.predict(tested, paths, workers=1)["residual"]
        for tested in (tmp_path / "small.nc", model.assign_attrs(rays="great-circle"))
    )
    assert rms(bent) < 0.7 * rms(straight)
