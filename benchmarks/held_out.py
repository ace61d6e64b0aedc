"""The manual's table: how well models of Australia predict the paths of events that were held out.

    python benchmarks/held_out.py FOLDER [--release [AUSTOMO] | --release-model FILE] [--no-rebuild]

FOLDER gets the two parts of the paths, the models that are built from the training part, and the scores.
"""

import argparse
import logging
import subprocess
from dataclasses import dataclass
from pathlib import Path

import earlier
import numpy as np
import pandas as pd
import tomli_w
import xarray as xr
from processes import Program

import austomo
from austomo.assess.prediction.earths import Earth, WholeModel, earth_of
from austomo.assess.prediction.nodes import Nodes
from austomo.assess.prediction.scores import score_models
from austomo.assess.prediction.split import split_paths
from austomo.formats.paths.sets import Datum, labels_of
from austomo.pipeline.held_out import recipe_paths, training_recipe, write_tables
from austomo.pipeline.recipe import Recipe
from austomo.pipeline.recipe_file import load_recipe
from austomo.pipeline.validation import starting_earth
from austomo.support.workers import Workers, pool_of

SHARE = 0.2
PUBLISHED = ["cam2022", "sglobe", "fr12"]
RELEASE_DEPTH = 1000  # km. Its file holds nothing below max_depth, and overtones feel what it found there.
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
class WithOwnCurves(WholeModel):
    """A model of release 0.1.0, with the curves that its build computed wherever it had a map.

    Its file samples the crust every km or more. Columns that are rebuilt from those samples turn thin, soft sediment
    into a thick layer, and would wrong it at 30 s and below.
    """

    fit: xr.Dataset

    def slowness(self, nodes: Nodes, wanted: np.ndarray, data: list[Datum], workers: Workers) -> np.ndarray:
        slowness = super().slowness(nodes, wanted, data, workers)
        on_nodes = self.fit["predicted"].sel(latitude=nodes.latitude, longitude=nodes.longitude)
        for label, velocity in zip(labels_of(self.fit), on_nodes.values, strict=True):
            known = np.flatnonzero(velocity > 0)
            slowness[known, data.index(label)] = 1 / velocity.ravel()[known]
        return slowness


def of_release(model: Path) -> Earth:
    fit = austomo.open_model(model).fit
    if fit is None:
        raise SystemExit(f"{model}: its stage folder, with fit.nc, must lie beside it")
    return WithOwnCurves(**vars(named("Release 0.1.0", model)), fit=fit)


def named(label: str, model: Path) -> Earth:
    earth = earth_of(model, "crust1")
    earth.label = label
    return earth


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
    training, held_out, remark = split_paths(recipe_paths("australia", None, None, None), SHARE, recipe.seed)
    print(remark, flush=True)
    files = write_tables(training, folder, "training")
    write_tables(held_out, folder, "held-out")

    earths = []
    if not arguments.no_rebuild:
        austomo.build_model(training_recipe(recipe, training, files), folder / "rebuilt.nc").close()
        earths.append(named("This release", folder / "rebuilt.nc"))
    if arguments.release_model:
        earths.append(of_release(arguments.release_model))
    elif "release" in arguments:
        release = earlier.release_program(arguments.release)
        earths.append(of_release(built_by_release(release, recipe, files, folder)))
    earths += [starting_earth(recipe), *(earth_of(name, "crust1") for name in PUBLISHED)]

    with pool_of(None) as pool:
        result = score_models(earths, training, held_out, recipe.grid.grid().region, True, pool)
    austomo.export(result.scores, folder / "scores.csv")
    austomo.save_figure(austomo.plot_validation(result), folder / "validation.png")
    print(markdown(result.scores))


if __name__ == "__main__":
    main()
