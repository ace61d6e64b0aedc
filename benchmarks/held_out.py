"""The manual's table: how well models of Australia predict the paths of events that were held out.

    python benchmarks/held_out.py FOLDER [--release [AUSTOMO] | --release-model FILE] [--no-rebuild]

FOLDER gets the two parts of the paths, the models that are built from the training part, and the scores.
"""

import argparse
import logging
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import earlier
import numpy as np
import pandas as pd
import tomli_w
import xarray as xr
from processes import Program

import austomo
from austomo.assess.earth_models import CrustAndMantleModel, EarthModel, earth_model
from austomo.assess.path_averages import NodeGrid
from austomo.assess.scores import score_models, slowness_maps, split_paths
from austomo.formats.paths.sets import Datum
from austomo.pipeline.recipe import Recipe, load_recipe
from austomo.pipeline.validation import recipe_paths, starting_earth_model, training_recipe, write_tables
from austomo.support.workers import Workers, pool_of

HELD_OUT = 0.2
PUBLISHED = ["cam2022", "sglobe", "fr12"]
RELEASE_DEPTH = 1000  # km. Its file holds nothing below max_depth, and overtones are sensitive to that depth.
# Heading: wave, whether overtones, and the shortest and longest period (s).
BANDS = {
    "Rayleigh 5 s": ("rayleigh", False, 0, 10),
    "Rayleigh 25–47 s": ("rayleigh", False, 10, 50),
    "Rayleigh 51–250 s": ("rayleigh", False, 50, 300),
    "Rayleigh overtones": ("rayleigh", True, 0, 300),
    "Love 25–46 s": ("love", False, 10, 50),
    "Love 56–153 s": ("love", False, 50, 300),
    "Love overtone": ("love", True, 0, 300),
}


def built_by_release(release: Program, recipe: Recipe, files: list[Path], folder: Path) -> Path:
    """The model that an earlier release makes from the training paths, with its own defaults."""
    sections = {
        "grid": {"region": list(recipe.grid.region), "spacing": recipe.grid.grid().spacing, "max_depth": RELEASE_DEPTH},
        "paths": [{"file": path.name} for path in files],
    }
    (folder / "release.toml").write_text(tomli_w.dumps(sections), encoding="utf-8")
    subprocess.run(release.command("build", "release.toml"), cwd=folder, env=release.environment, check=True)
    return folder / "release.nc"


@dataclass
class WithOwnCurves(CrustAndMantleModel):
    """A model of release 0.1.0, with the curves that its build computed wherever it had a map.

    Its file samples the crust every km or more. Columns that are rebuilt from those samples turn thin, soft sediment
    into a thick layer, and would bias it at 30 s and below.
    """

    fit: xr.Dataset

    def slowness(
        self, grid: NodeGrid, nodes: np.ndarray, data: list[Datum], workers: Workers
    ) -> dict[Datum, np.ndarray]:
        slowness = super().slowness(grid, nodes, data, workers)
        on_grid = self.fit.sel(latitude=grid.latitude, longitude=grid.longitude)
        for datum, own in slowness_maps(on_grid, "predicted").items():
            slowness[datum] = np.where(own > 0, own, slowness[datum])
        return slowness


def of_release(model: Path) -> EarthModel:
    fit = austomo.open_model(model).fit
    if fit is None:
        raise SystemExit(f"{model}: its stage folder, with fit.nc, must lie beside it")
    return WithOwnCurves(**vars(named("Release 0.1.0", model)), fit=fit)


def named(label: str, model: Path) -> EarthModel:
    return replace(earth_model(model, "crust1"), label=label)


def markdown(scores: pd.DataFrame) -> str:
    """The RMS residual (percent of velocity) in each band, with the median variance reduction of its periods."""
    lines = ["| Model | " + " | ".join(BANDS) + " |", "|---" * (len(BANDS) + 1) + "|"]
    for model, rows in scores.groupby("model", observed=True):
        cells = []
        for wave, overtones, shortest, longest in BANDS.values():
            of_branch = (rows["wave"] == wave) & ((rows["mode"] > 0) == overtones)
            band = rows[of_branch & rows["period"].between(shortest, longest)]
            rms = np.sqrt(np.average(band["bias"] ** 2 + band["scatter"] ** 2, weights=band["paths"]))
            cells.append(f"{rms:.3f} ({band['variance_reduction'].median():.0f})")
        lines.append(f"| {model} | " + " | ".join(cells) + " |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--release", type=Path, nargs="?", default=argparse.SUPPRESS, help=earlier.HELP)
    parser.add_argument("--release-model", type=Path, help="what that built in an earlier run")
    parser.add_argument("--no-rebuild", action="store_true", help="leave out this code's own model")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    logging.basicConfig(level="INFO", format="%(message)s")

    recipe = load_recipe("australia")
    training, held_out, remark = split_paths(recipe_paths("australia", None, None, None), HELD_OUT, recipe.seed)
    print(remark, flush=True)
    files = write_tables(training, folder, "training")
    write_tables(held_out, folder, "held-out")

    models = []
    if not arguments.no_rebuild:
        austomo.build_model(training_recipe(recipe, training, files), folder / "rebuilt.nc").close()
        models.append(named("This release", folder / "rebuilt.nc"))
    if arguments.release_model:
        models.append(of_release(arguments.release_model))
    elif "release" in arguments:
        release = earlier.release_program(arguments.release)
        models.append(of_release(built_by_release(release, recipe, files, folder)))
    models += [starting_earth_model(recipe), *(earth_model(name, "crust1") for name in PUBLISHED)]

    with pool_of(None) as pool:
        result = score_models(models, training, held_out, recipe.grid.grid().region, True, pool)
    austomo.export(result.scores, folder / "scores.csv")
    austomo.save_figure(austomo.plot_validation(result), folder / "validation.png")
    print(markdown(result.scores))


if __name__ == "__main__":
    main()
